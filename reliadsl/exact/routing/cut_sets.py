"""The minimal cut sets of a node. They follow from its structure alone, whatever the laws and repairs."""

import math
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from reliadsl.exact.answer import Answer
from reliadsl.exact.crews import without_crews
from reliadsl.exact.diagrams.diagram import Diagram
from reliadsl.exact.diagrams.families import CutSets
from reliadsl.exact.modules import Modules, is_static
from reliadsl.exact.routing.planning import refuse_maintained, state_of
from reliadsl.exact.shapes import shape
from reliadsl.exact.solution import NotExact
from reliadsl.exact.triggers import chance_event, event, rewritten
from reliadsl.exact.units import UnitSolution
from reliadsl_compiler.causes import relative
from reliadsl_compiler.model import (
    DYNAMIC_GATES,
    Constant,
    Gate,
    InState,
    Model,
    Node,
    Restore,
    Unit,
    name_order,
)
from reliadsl_compiler.structure import Structure

LISTED = 20
RANKING_TIME = 8760.0
_PER_EVENT = 1e-9  # of two sets that are equally likely, the smaller comes first
_IMPOSSIBLE = 1e6  # the cost of an event with no chance


def cut_sets(model: Model, subject: str) -> Answer:
    part = Structure(without_crews(model)).part([subject])
    refuse_maintained(part.nodes.values())
    for gate in Structure(part).gates(*DYNAMIC_GATES):
        raise NotExact(f"cut sets need static gates, but {gate.title} is a `{gate.kind}` gate", gate.span)
    for mutex in part.mutexes:
        raise NotExact("cut sets need static gates, but a `mutex` acts on the events", mutex.span)
    logic = _Logic(part, subject)
    static, root = rewritten(logic.model, logic.root, logic.model.triggers)
    modules = Modules(static, root)
    diagram = Diagram(modules.gates_over_modules(root, is_static), root, modules.names)
    family = CutSets(diagram)
    ranking = _Ranking()
    queueing = {name for names in Structure(model).served_by.values() for name in names}
    chances = []
    for name in diagram.events:
        unit, state = logic.states.get(name) or _own_mode(static.unit(name))
        chance, exact = ranking.chance(unit, state)
        chances.append((chance, exact and unit.name not in queueing))
    costs = [_PER_EVENT - math.log(chance) if chance else _IMPOSSIBLE for chance, _ in chances]
    sets: list[dict[str, Any]] = []
    for places in family.cheapest(costs, LISTED):
        names = [relative(model, subject, diagram.events[place]) for place in places]
        known = all(chances[place][1] for place in places)
        probability = float(math.prod(chances[place][0] for place in places)) if known else None
        sets.append({"events": sorted(names, key=name_order), "probability": probability})
    count = family.count()
    details: dict[str, Any] = {"sets": sets, "time": RANKING_TIME}
    if count > 2**53:
        details["count"] = f"{Decimal(count):f}"  # as text, since readers of JSON would round it
    if count.bit_length() > 1023:
        return Answer(np.array([math.inf]), "the number is too large for a float; `count` holds it", details)
    return Answer(np.array([float(count)]), None, details)


def _own_mode(unit: Unit) -> tuple[Unit, str]:
    return unit, unit.component.modes[0].name


class _Logic:
    """The part with an event, named by its path, for each mode and state that it reads."""

    def __init__(self, part: Model, subject: str) -> None:
        self.states: dict[str, tuple[Unit, str]] = {}
        nodes: dict[str, Node] = {"false": Constant(name="false")}
        read: dict[str, list[str]] = defaultdict(list)
        for node in part.nodes.values():
            if isinstance(node, InState):
                read[node.unit].append(node.state)
        dependents = {unit: trigger for trigger in part.triggers for unit, _ in trigger.dependents}
        allowed = [subject]
        for node in part.nodes.values():
            if isinstance(node, Gate | Constant) or (isinstance(node, Unit) and node.is_event):
                nodes[node.name] = node
            elif isinstance(node, InState) and (unit := part.unit(node.unit)).is_event:
                kind = "or" if node.state in unit.component.down_names else "not"
                nodes[node.name] = Gate(name=node.name, kind=kind, inputs=(unit.name,), span=unit.span)
            elif isinstance(node, Unit):
                span, down = node.span, tuple(map(node.path, node.component.down_names))
                nodes[node.name] = Gate(name=node.name, kind="or", inputs=down or ("false",), span=span)
                states = {
                    node.path(state): (node, state) for state in node.component.down_names + read[node.name]
                }
                self.states.update(states)
                nodes.update({path: chance_event(path, 0.0, span) for path in states})
                if read[node.name] and len(states) > 1:  # else no minimal set could hold two of them
                    if node.name in dependents:
                        reason = f"cut sets cannot follow a trigger into the separate states of `{node.name}`"
                        raise NotExact(reason, dependents[node.name].span)
                    two, one = f"{node.name}#two", f"{node.name}#one"
                    nodes[two] = Gate(name=two, kind="atleast", threshold=2, inputs=tuple(states), span=span)
                    nodes[one] = Gate(name=one, kind="not", inputs=(two,), span=span)
                    allowed.append(one)
        _refuse_negated_causes(part)
        self.root = subject
        if len(allowed) > 1:
            self.root = f"{subject}#allowed"
            nodes[self.root] = Gate(name=self.root, kind="and", inputs=tuple(allowed), span=span)
        triggers = [
            trigger.model_copy(
                update={
                    "dependents": tuple(
                        (part.unit(unit).path(mode), mode) for unit, mode in trigger.dependents
                    )
                }
            )
            for trigger in part.triggers
        ]
        self.model = Structure(Model(nodes, None, tuple(triggers))).part([self.root])


def _refuse_negated_causes(part: Model) -> None:
    for node in part.below(trigger.cause for trigger in part.triggers):
        if isinstance(node, Gate) and node.negates:
            raise NotExact(
                f"cut sets cannot follow a trigger whose cause is negated by {node.title}", node.span
            )


class _Ranking:
    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[float, bool]] = {}

    def chance(self, unit: Unit, state: str) -> tuple[float, bool]:
        """That the unit is in the state at the ranking time; and whether that is exact, or a stand-in."""
        key = shape(unit.component), unit.component.state_names.index(state)
        if key not in self._known:
            self._known[key] = self._solve(unit, state)
        return self._known[key]

    @staticmethod
    def _solve(unit: Unit, state: str) -> tuple[float, bool]:
        time = np.array([RANKING_TIME])
        if unit.is_event and not unit.recovers:
            return float(UnitSolution(unit).state(time).true[0]), True
        with suppress(NotExact):
            return float(state_of(unit, state).state(time).true[0]), True
        for mode in unit.component.modes:
            if mode.name == state:
                alone = UnitSolution(event(state, mode.model_copy(update={"restore": Restore()})))
                with suppress(NotExact):
                    return float(
                        (alone.state(time) if alone.latched else alone.steady_state()).true[0]
                    ), False
        return 1.0, False
