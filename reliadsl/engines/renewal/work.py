"""Properties of the planned work on a unit, and models with that work or its crews taken out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.decomposition.crews import without_idle_crews
from reliadsl_compiler.ir.features import PLANT, Supports
from reliadsl_compiler.ir.model import Crew, Gate, Law, Mode, Model, Policy, Unit, Work

SUPPORTS = Supports("leaving out the idle crews of planned work", PLANT)


def gates_of(model: Model) -> list[Gate]:
    return [node for node in model.nodes.values() if isinstance(node, Gate)]


def maintained(model: Model) -> list[Unit]:
    return [unit for unit in model.units if unit.work]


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


def renews(work: Work, unit: Unit) -> bool:
    """Whether it is a policy that leaves the unit as new, if it succeeds."""
    if not isinstance(work, Policy) or work.when:
        return False
    return work.restore.rule == "perfect" or is_memoryless(unit)


def success_of(work: Work) -> float:
    return work.success if isinstance(work, Policy) else 1.0


def repair_cost(mode: Mode) -> float:
    return mode.cost if mode.repair else 0.0
