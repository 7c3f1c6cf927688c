"""Bounds that the laws and the gates give on what no sample can show.

`tail_of` bounds the tail index of the first failure, which says whether its mean and variance are finite.
"""

from collections import Counter
from functools import cached_property
from math import inf
from typing import NamedTuple

from reliadsl_compiler.ir.features import OPERATIONS, RUNNING, Supports
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import (
    Constant,
    Gate,
    InState,
    Model,
    Node,
    Policy,
    Unit,
)
from reliadsl_compiler.ir.ranges import Range, ranges
from reliadsl_compiler.ir.structure import reachable, states_that_change
from reliadsl_compiler.lowering.forms import features_of

TAIL_SUPPORTS = Supports("the bound on a tail", RUNNING | OPERATIONS)
_UPPER_SUPPORTS = Supports("the upper bound on a tail", RUNNING)


def limits_of(model: Model, name: str) -> Range:
    return ranges(model, model.below([name]))[name]


def is_unconditional(policy: Policy) -> bool:
    """Whether it acts on the whole unit as it falls due, whatever the rest of the plant does."""
    waits = policy.condition or policy.stock or policy.upon
    return not (waits or policy.modes or policy.older_than) and policy.if_down == "mend"


class Tail(NamedTuple):
    """Bounds on the tail index: survival falls as t ** -index. At 0 the failure may never come."""

    least: float
    most: float = inf


def tail_of(model: Model, subject: str) -> Tail:
    part = model.structure.part([subject])
    if not TAIL_SUPPORTS.accepts(part):
        return Tail(0.0)
    nodes = part.below([subject])
    gates = [node for node in nodes if isinstance(node, Gate)]
    uses = Counter(source for gate in gates for source in gate.inputs)
    # Indices add only for inputs that are independent.
    simple = _UPPER_SUPPORTS.accepts(part) and not features_of(part)
    plain = simple and max(uses.values(), default=1) == 1
    plain &= not any(isinstance(node, InState) for node in nodes)
    excluded = {name for mutex in part.mutexes for name in mutex.inputs}
    tails: dict[str, Tail] = {}
    in_the_end = _InTheEnd(part)
    recovers: dict[str, bool] = {}
    for node in nodes:
        if isinstance(node, Unit):
            tail, again = _unit_tail(in_the_end.running(node)), node.recovers
        elif isinstance(node, InState):
            component = part.unit(node.unit).component
            again = recovers[node.unit]
            rivals = len(component.modes) > 1 or bool(component.transitions)
            tail = Tail(0.0 if rivals and not again else tails[node.unit].least)
        elif isinstance(node, Gate):
            again = any(recovers[source] for source in node.inputs)
            tail = _gate_tail(node, [tails[source] for source in node.inputs], plain, again)
        elif isinstance(node, Constant):
            tail, again = Tail(inf if node.name == "true" else 0.0), False
        else:
            tail, again = in_the_end.tail(node), in_the_end.changes(node.name)
        tails[node.name] = Tail(0.0) if node.name in excluded and not again else tail
        recovers[node.name] = again
    return tails[subject] if simple else Tail(tails[subject].least)


class _InTheEnd:
    """What becomes of flows and conditions: either they go on changing, or every unit ends up down."""

    def __init__(self, part: Model) -> None:
        self._part = part

    @cached_property
    def _values(self) -> dict[str, Range]:
        down = {unit.name: (1.0, 1.0) for unit in self._part.units if unit.component.down_names}
        return ranges(self._part, self._part.bottom_up, down)

    @cached_property
    def _changing(self) -> set[str]:
        part = self._part
        sources = [
            node.name
            for node in part.nodes.values()
            if (isinstance(node, Unit) and (node.recovers or _wanders(node)))
            or (isinstance(node, During) and node.period)
            or (isinstance(node, Stock) and node.lead)
        ]
        return reachable(sources, part.readers)

    def changes(self, name: str) -> bool:
        return name in self._changing

    def _persists(self, name: str | None) -> bool:
        """Whether this speed or condition lets a clock run again and again."""
        return not name or self.changes(name) or self._values[name][0] > 0

    def running(self, unit: Unit) -> Unit:
        """The unit without the clocks that may stand still for good."""
        if not unit.reacts_to:
            return unit
        modes = tuple(mode for mode in unit.component.modes if self._persists(mode.speed))
        steps = tuple(
            s for s in unit.component.transitions if self._persists(s.speed) and self._persists(s.guard)
        )
        component = unit.component.model_copy(update={"modes": modes, "transitions": steps})
        return unit.model_copy(update={"component": component})

    def tail(self, node: Node) -> Tail:
        """A condition on flows is no slower to come than the slowest unit is to fail, if it comes at all."""
        if isinstance(node, During):
            return Tail(inf if node.period else 0.0)
        return Tail(self._slowest if self._persists(node.name) or self._reaches_limit(node) else 0.0)

    @cached_property
    def _slowest(self) -> float:
        indices = [_unit_tail(self.running(unit)).least for unit in self._part.units]
        return min((index for index in indices if index or not self._changing), default=inf)

    def _reaches_limit(self, node: Node) -> bool:
        if not isinstance(node, AtLimit):
            return False
        buffer = self._part.nodes[node.inputs[0]]
        assert isinstance(buffer, Buffer)
        supply, demand = (self._values[name] for name in buffer.inputs)
        return supply[1] < demand[0] if node.limit == "empty" else demand[1] < supply[0]


def _wanders(unit: Unit) -> bool:
    """Whether it comes back to its first state, as the weather does."""
    first = unit.component.states[0].name
    return any(target == first for step in unit.component.transitions for target, _ in step.branches)


def _unit_tail(unit: Unit) -> Tail:
    component = unit.component
    modes = sum(mode.life.tail_index for mode in component.modes)
    if component.states[0].down or any(isinstance(w, Policy) and is_unconditional(w) for w in unit.work):
        return Tail(inf)
    if not component.transitions:
        return Tail(modes, modes)
    up = {state.name for state in component.states if not state.down}
    if up - states_that_change(component):
        return Tail(modes)
    exits = dict.fromkeys(up, 0.0)
    for transition in component.transitions:
        if transition.source in up:
            exits[transition.source] += transition.law.tail_index
    return Tail(max(modes, min(exits.values())))


def _gate_tail(gate: Gate, inputs: list[Tail], plain: bool, recovers: bool) -> Tail:
    least, most = sorted(tail.least for tail in inputs), sorted(tail.most for tail in inputs)
    if gate.negates or gate.kind in (GateKind.PAND, GateKind.POR):
        return Tail(least[0] if recovers else 0.0)
    # The gate outlives t if this many of its inputs do, and the heaviest tails decide that.
    survivors = len(inputs) - gate.true_counts[0] + 1
    if not plain:
        return Tail(least[survivors - 1], most[0] if survivors == 1 else inf)
    exact = not recovers or gate.kind == GateKind.OR
    return Tail(sum(least[:survivors]) if exact else least[survivors - 1], sum(most[:survivors]))
