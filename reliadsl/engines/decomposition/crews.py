"""Removing the repair crews for which nothing can queue, so that their units are independent."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace

from reliadsl_compiler.ir.features import OPERATIONS, PLANT, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Component, Crew, Gate, InState, Mode, Model, Transition, Unit
from reliadsl_compiler.ir.structure import reachable

Assignment = Callable[[Unit, Mode | Transition], Crew | None]

IDLE_CREWS = Supports("leaving out idle crews", PLANT | OPERATIONS)
FIRST_FAILURE = Supports("stopping at the first failure", PLANT | OPERATIONS)


def without_crews(model: Model) -> Model:
    return _reassigned(model, lambda unit, work: None)


def without_idle_crews(model: Model, costs: bool = False) -> Model:
    """Without the crews for which no job can ever wait, and those of repairs that never start.

    A transition with a crew is charged as it starts. So with `costs`, it keeps a crew, but one of its own.
    """
    units = [node for node in model.nodes.values() if isinstance(node, Unit) and node.crews]
    demand: Counter[Crew] = Counter()
    for unit in units:
        demand.update(_demand(unit))

    def crew_of(unit: Unit, work: Mode | Transition) -> Crew | None:
        if work.crew is None or (isinstance(work, Mode) and not _is_repaired(unit, work)):
            return None
        if demand[work.crew] > work.crew.size or work.crew.condition:
            return work.crew
        if costs and work.cost and isinstance(work, Transition) and not _is_repair(unit, work):
            return Crew(name=f"#{unit.name}", size=len(unit.component.transitions))
        return None

    return _reassigned(model, crew_of) if units and IDLE_CREWS.accepts(model) else model


def fatal_nodes(cone: Model, subject: str) -> set[str]:
    """The single points of failure: the nodes that make the subject true whenever they are true."""

    def sufficient(name: str) -> tuple[str, ...]:
        node = cone.nodes[name]
        if not isinstance(node, Gate) or node.kind not in (GateKind.OR, GateKind.ATLEAST):
            return ()
        return node.inputs if node.true_counts[0] == 1 else ()

    return reachable([subject], sufficient)


def until_first_failure(cone: Model, subject: str) -> Model:
    """The model without the waits of work that can start only once the subject has failed."""
    fatal = fatal_nodes(cone, subject)
    states = {(node.unit, node.state) for node in map(cone.nodes.get, fatal) if isinstance(node, InState)}

    def crew_of(unit: Unit, work: Mode | Transition) -> Crew | None:
        if isinstance(work, Mode):
            return None if unit.name in fatal or (unit.name, work.name) in states else work.crew
        # A transition that takes no time may repair the unit before the subject is judged at time zero.
        prompt = any(t.source == work.source and t.law.hazard(0.0) for t in unit.component.transitions)
        too_late = unit.name in fatal or (unit.name, work.source) in states
        return None if too_late and _is_repair(unit, work) and not prompt else work.crew

    def waits(unit: Unit, mode: Mode) -> bool:
        return unit.name not in fatal and (unit.name, mode.name) not in states

    if not FIRST_FAILURE.accepts(cone) or (eased := _reassigned(cone, crew_of, waits)) is cone:
        return cone
    return without_idle_crews(eased).structure.part([subject])


def _demand(unit: Unit) -> Counter[Crew]:
    """The most members of each crew that the unit can want at one time."""
    most = Counter({mode.crew: 1 for mode in unit.component.modes if mode.crew and _is_repaired(unit, mode)})
    racing = Counter((t.crew, t.source) for t in unit.component.transitions if t.crew)
    for (crew, _), count in racing.items():
        most[crew] = max(most[crew], count)
    return most + Counter(work.crew for work in unit.work if work.crew)


def _is_repaired(unit: Unit, mode: Mode) -> bool:
    return bool(mode.effective_repair or unit.work)


def _is_repair(unit: Unit, transition: Transition) -> bool:
    return transition.source in unit.component.down_names


def _reassigned(
    model: Model, crew_of: Assignment, waits: Callable[[Unit, Mode], bool] = lambda unit, mode: True
) -> Model:
    """The same model if nothing changes. Units that shared a component and fare alike still share one.

    Only a mode that `waits` keeps its stock and its delay.
    """

    def changes_to(unit: Unit, work: Mode | Transition) -> tuple[tuple[str, object], ...]:
        wanted: dict[str, object] = (
            {"crew": crew} if (crew := crew_of(unit, work)) else {"crew": None, "priority": 0.0}
        )
        if isinstance(work, Mode) and not waits(unit, work):
            wanted |= {"stock": None, "delay": None}
        return tuple((field, value) for field, value in wanted.items() if getattr(work, field) != value)

    changed = {}
    components: dict[Hashable, Component] = {}
    for unit in model.units:
        old = unit.component
        if not (old.crews or any(mode.stock or mode.delay for mode in old.modes)):
            continue
        works: tuple[Mode | Transition, ...] = (*old.modes, *old.transitions)
        if not any(changes := tuple(changes_to(unit, work) for work in works)):
            continue
        if (id(old), changes) not in components:
            new = tuple(work.model_copy(update=dict(own)) for work, own in zip(works, changes, strict=True))
            update = {"modes": new[: len(old.modes)], "transitions": new[len(old.modes) :]}
            components[id(old), changes] = old.model_copy(update=update)
        changed[unit.name] = unit.model_copy(update={"component": components[id(old), changes]})
    return replace(model, nodes=model.nodes | changed) if changed else model
