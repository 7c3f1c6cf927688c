"""Properties of the planned work on a unit, and models with that work or its crews taken out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.decomposition.crews import without_idle_crews
from reliadsl.engines.decomposition.triggers import event
from reliadsl.engines.exact.calendars import BY_THE_CALENDAR, windows_of
from reliadsl.engines.exact.curves import Unanswered
from reliadsl_compiler.ir.features import PLANT, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Crew, Gate, Law, Mode, Model, Node, Policy, Unit, Work

SUPPORTS = Supports("leaving out the idle crews of planned work", PLANT | BY_THE_CALENDAR)


def gates_of(model: Model) -> list[Gate]:
    return [node for node in model.nodes.values() if isinstance(node, Gate)]


def maintained(model: Model) -> list[Unit]:
    return [unit for unit in model.units if unit.work]


def has_dates(model: Model) -> bool:
    return bool(maintained(model) or windows_of(model))


def without_work(model: Model, chosen: Callable[[Unit], bool] = lambda unit: True) -> Model:
    bare = {unit.name: unit.model_copy(update={"work": ()}) for unit in maintained(model) if chosen(unit)}
    return replace(model, nodes=model.nodes | bare)


def without_waiting(model: Model) -> Model:
    """Without the crews that have a member for every job that could want one."""
    demand: Counter[Crew] = Counter()
    for unit in model.units:
        demand.update(work.crew for work in unit.work if work.crew)
        demand.update(dict.fromkeys(unit.component.crews, len(unit.component.transitions) or 1))
    idle = {crew for crew, most in demand.items() if most <= crew.size}
    if not (idle and SUPPORTS.accepts(model)):
        return model
    eased = without_idle_crews(model)
    nodes = dict(eased.nodes)
    for unit in maintained(eased):
        work = tuple(w.model_copy(update={"crew": None}) if w.crew in idle else w for w in unit.work)
        nodes[unit.name] = unit.model_copy(update={"work": work})
    return replace(model, nodes=nodes)


def with_modes(unit: Unit, **changes: Law | None) -> Unit:
    modes = tuple(mode.model_copy(update=changes) for mode in unit.component.modes)
    return unit.model_copy(update={"component": unit.component.model_copy(update={"modes": modes})})


def is_memoryless(unit: Unit) -> bool:
    """Whether it is as new whenever it is up."""
    modes = unit.component.modes
    return has_modes_alone(unit.component) and all(mode.life.family.memoryless for mode in modes)


def is_instant(repair: Law | None) -> bool:
    return repair is not None and repair.always_zero


def repaired_at_once(unit: Unit) -> bool:
    modes = unit.component.modes
    return has_modes_alone(unit.component) and all(is_instant(mode.effective_repair) for mode in modes)


def is_shock(unit: Unit) -> bool:
    """Whether it is a Poisson process of shocks: it fails at a constant rate, and is repaired at once."""
    return not unit.work and is_memoryless(unit) and repaired_at_once(unit)


def stays_down(unit: Unit) -> bool:
    """Whether nothing brings it up again, and no work takes it down. `at age` passes over a failed unit."""
    inspected = any(not isinstance(work, Policy) for work in unit.work)
    found = inspected and any(mode.repair for mode in unit.component.modes)
    by_age = all(work.by_age for work in unit.work if isinstance(work, Policy))
    return by_age and not (found or unit.component.recovers or any(work.duration for work in unit.work))


def is_by_age(work: Work) -> bool:
    return isinstance(work, Policy) and work.by_age


def is_selective(work: Work) -> bool:
    """Whether it is a policy that leaves some failed units alone, or waits for them."""
    return isinstance(work, Policy) and bool(work.modes or work.if_down != "mend")


def mode_by_mode(unit: Unit) -> Model:
    """Up to the unit's first failure, each of its modes is an event under the policies that act on it.

    The model's top fails as the unit does.
    """
    policies = [work for work in unit.work if isinstance(work, Policy)]
    shared = any(work.by_age and not work.modes for work in policies) and len(policies) > 1
    if shared or any(work.duration or success_of(work) < 1 for work in unit.work):
        raise Unanswered(f"planned work makes the modes of `{unit.name}` depend on each other", unit.span)
    nodes: dict[str, Node] = {}
    for mode in unit.component.modes:
        own = [work for work in policies if mode.name in (work.modes or [mode.name])]
        work = tuple(each.model_copy(update={"modes": (), "if_down": "mend"}) for each in own)
        name = unit.path(mode.name)
        nodes[name] = event(name, mode.model_copy(update={"repair": None})).model_copy(update={"work": work})
    name = f"{unit.name}#modes"
    return Model(nodes | {name: Gate(name=name, kind=GateKind.OR, inputs=tuple(nodes), span=unit.span)}, name)


def renews(work: Work, unit: Unit) -> bool:
    """Whether it is a policy that leaves the unit as new, if it succeeds."""
    if not isinstance(work, Policy) or work.when:
        return False
    return work.restore.rule == "perfect" or is_memoryless(unit)


def success_of(work: Work) -> float:
    return work.success if isinstance(work, Policy) else 1.0


def repair_cost(mode: Mode) -> float:
    return mode.cost if mode.repair else 0.0
