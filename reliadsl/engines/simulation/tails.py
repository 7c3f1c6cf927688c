"""How heavy the tail of a first failure is. No sample can show that a mean is infinite; the laws can."""

from collections import Counter
from math import inf
from typing import NamedTuple

from reliadsl_compiler.ir.features import RUNNING, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, InState, Model, Policy, Unit
from reliadsl_compiler.ir.structure import states_that_change
from reliadsl_compiler.lowering.forms import features_of

SUPPORTS = Supports("the bound on a tail", RUNNING)


class Tail(NamedTuple):
    """Bounds on the index: survival falls as t ** -index. At 0 the failure may never come."""

    least: float
    most: float = inf


def tail_of(model: Model, subject: str) -> Tail:
    part = model.structure.part([subject])
    if not SUPPORTS.accepts(part):
        return Tail(0.0)
    nodes = part.below([subject])
    gates = [node for node in nodes if isinstance(node, Gate)]
    uses = Counter(source for gate in gates for source in gate.inputs)
    # Indices add only for inputs that are independent.
    plain = not features_of(part) and max(uses.values(), default=1) == 1
    plain &= not any(isinstance(node, InState) for node in nodes)
    excluded = {name for mutex in part.mutexes for name in mutex.inputs}
    tails: dict[str, Tail] = {}
    recovers: dict[str, bool] = {}
    for node in nodes:
        if isinstance(node, Unit):
            tail, again = _unit_tail(node), node.recovers
        elif isinstance(node, InState):
            component = part.unit(node.unit).component
            again = recovers[node.unit]
            rivals = len(component.modes) > 1 or bool(component.transitions)
            tail = Tail(0.0 if rivals and not again else tails[node.unit].least)
        elif isinstance(node, Gate):
            again = any(recovers[source] for source in node.inputs)
            tail = _gate_tail(node, [tails[source] for source in node.inputs], plain, again)
        else:
            tail, again = Tail(inf if node.name == "true" else 0.0), False
        tails[node.name] = Tail(0.0) if node.name in excluded and not again else tail
        recovers[node.name] = again
    return tails[subject] if not features_of(part) else Tail(tails[subject].least)


def _unit_tail(unit: Unit) -> Tail:
    component = unit.component
    modes = sum(mode.life.tail_index for mode in component.modes)
    if component.states[0].down or any(isinstance(work, Policy) for work in unit.work):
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
