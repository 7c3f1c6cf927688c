"""Rewriting triggers and common causes as gates: a dependent is down by itself, or as a cause is true."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from reliadsl.engines.decomposition.modules import absorbing_nodes, describe
from reliadsl.engines.exact.calendars import BY_THE_CALENDAR
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.exact.supported import UNLINKED
from reliadsl_compiler.ir.features import PLANT, Supports
from reliadsl_compiler.ir.gates import DYNAMIC_GATES, GateKind
from reliadsl_compiler.ir.model import (
    Component,
    Constant,
    Gate,
    InState,
    Law,
    Mode,
    Model,
    Node,
    Restore,
    State,
    Trigger,
    Unit,
)
from reliadsl_compiler.ir.structure import Dependency, reachable
from reliadsl_compiler.source import Span

MAX_UNROLLED_GATES = 50_000
SUPPORTS = Supports("rewriting triggers as gates", PLANT | BY_THE_CALENDAR | UNLINKED)


def event(name: str, mode: Mode) -> Unit:
    component = Component(name=name, states=(State(name="up", span=mode.span),), modes=(mode,))
    return Unit(name=name, component=component, is_event=True, span=mode.span)


def probability_event(name: str, probability: float, span: Span) -> Unit:
    law = Law(name="probability", arguments=(probability,))
    return event(name, Mode(name=name, life=law, restore=Restore(), span=span))


def static_triggers(cone: Model) -> list[Trigger]:
    """The triggers whose rewriting leaves the state of every node as it was.

    The cause must stay true, the dependents must stay down, and nothing may see the order within an instant.
    """
    if not (cone.triggers and SUPPORTS.accepts(cone)):
        return []
    structure, absorbing = cone.structure, absorbing_nodes(cone)
    by_state = {node.unit for node in cone.nodes.values() if isinstance(node, InState)}

    def plain(name: str) -> bool:
        component = cone.unit(name).component
        return name in absorbing and name not in by_state and not component.transitions

    def tied(name: str) -> list[str]:
        triggers = structure.failed_by.get(name, ())
        return cone.reads(name) + [end for t in triggers for end in (t.cause, *dict(t.dependents))]

    waiting = [gate.name for gate in structure.gates(*DYNAMIC_GATES)]
    waiting += [source for mutex in cone.mutexes for source in mutex.inputs]
    for trigger in cone.triggers:
        if trigger.cause not in absorbing or not all(plain(unit) for unit, _ in trigger.dependents):
            waiting += [unit for unit, _ in trigger.dependents]
    dynamic = reachable(waiting, tied)
    return [trigger for trigger in cone.triggers if trigger.dependents[0][0] not in dynamic]


def rewritten(cone: Model, subject: str, triggers: Sequence[Trigger]) -> tuple[Model, str]:
    """The model with gates in place of these triggers, and the subject's name in it.

    A dependent keeps its name for its own failure. Whether a trigger with a probability takes effect is an
    event too, which results name `(coin of CAUSE)`.
    """
    if not triggers:
        return cone, subject
    struck = {unit: f"{unit}#struck" for trigger in triggers for unit, _ in trigger.dependents}
    nodes = {name: _reading(node, struck) for name, node in cone.nodes.items()}
    causes = defaultdict(list)
    for trigger, coin in zip(triggers, coins(cone, triggers), strict=True):
        cause = struck.get(trigger.cause, trigger.cause)
        if trigger.chance == 0:
            nodes[cause := "false"] = Constant(name="false")
        elif coin:
            nodes[coin] = probability_event(coin, trigger.chance, trigger.span)
            both = Gate(
                name=f"{trigger.cause}#{coin}", kind=GateKind.AND, inputs=(cause, coin), span=trigger.span
            )
            nodes[cause := both.name] = both
        for unit, _ in trigger.dependents:
            causes[unit].append(cause)
    for unit, name in struck.items():
        inputs = tuple(dict.fromkeys([unit, *causes[unit]]))
        nodes[name] = Gate(name=name, kind=GateKind.OR, inputs=inputs, span=cone.unit(unit).span)
    gone = set(map(id, triggers))
    kept = tuple(trigger for trigger in cone.triggers if id(trigger) not in gone)
    model = replace(cone, nodes=nodes, triggers=kept)
    subject = struck.get(subject, subject)
    return _without_cycles(model, set(struck.values())).structure.part([subject]), subject


def coins(cone: Model, triggers: Sequence[Trigger]) -> list[str]:
    """For each trigger, the name of the event that it takes effect, or "" where the outcome is sure."""
    names, taken = [], set(cone.nodes)
    for trigger in triggers:
        coin = f"(coin of {trigger.cause})" if 0 < trigger.chance < 1 else ""
        while coin and coin in taken:
            coin += "'"
        taken.add(coin)
        names.append(coin)
    return names


def _reading(node: Node, renamed: dict[str, str]) -> Node:
    if isinstance(node, Gate) and any(source in renamed for source in node.inputs):
        return node.model_copy(update={"inputs": tuple(renamed.get(name, name) for name in node.inputs)})
    return node


def _without_cycles(model: Model, struck: set[str]) -> Model:
    """Unroll each cycle to its least fixed point. Every round but the last fails a further dependent."""
    nodes = {**model.nodes, "false": Constant(name="false")}
    if not model.has_cycle:
        return replace(model, nodes=nodes)
    import networkx as nx  # slow to load

    graph = model.structure.graph_of(Dependency.INPUT)
    for cycle in nx.strongly_connected_components(graph):
        if len(cycle) == 1 and not any(graph.has_edge(name, name) for name in cycle):
            continue
        rounds = len(cycle & struck)
        if rounds * len(cycle) > MAX_UNROLLED_GATES:
            title, span = describe(model, min(cycle & struck).removesuffix("#struck"))
            limit = f"the limit of {MAX_UNROLLED_GATES:,} gates"
            raise NotExact(f"the cycle of triggers through {title} would pass {limit}", span)
        before = dict.fromkeys(cycle, "false")
        for number in range(rounds + 1):
            now = {name: f"{name}#round{number}" if number < rounds else name for name in sorted(cycle)}
            for name, copy in now.items():
                gate = _reading(model.nodes[name], before if name in struck else now)
                nodes[copy] = gate.model_copy(update={"name": copy})
            before = now
    return replace(model, nodes=nodes)
