"""Lowering gates and the rules of `seq` and `mutex` to rows."""

from collections import defaultdict

from reliadsl_compiler.ir.gates import GateKind, GateLogic
from reliadsl_compiler.ir.model import Constant, Gate, InState, Unit, WithInputs, name_order
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.tables import Row, Tables

_KINDS = {
    GateLogic.COUNT: records.COUNTING,
    GateLogic.PAND: records.PAND,
    GateLogic.POR: records.POR,
    GateLogic.SPARE: records.SPARE,
}


def inhibition_groups(structure: Structure) -> list[list[str]]:
    """Sets of nodes, each with all the nodes that decide which of its units' clocks are inhibited."""
    if not structure.restrictions:
        return []
    import networkx as nx  # slow to load

    graph = nx.Graph()
    for index, restriction in enumerate(structure.restrictions):
        graph.add_edges_from((index, source) for source in restriction.inputs)
    waiting = [name for name in graph if isinstance(name, str)]
    while waiting:
        name = waiting.pop()
        others = structure.model.reads(name)
        others += [gate.name for gate in structure.claimants.get(name, ())]
        waiting += {other for other in others if other not in graph}
        graph.add_edges_from((name, other) for other in others)
    groups = [[name for name in group if isinstance(name, str)] for group in nx.connected_components(graph)]
    return sorted(sorted(group, key=name_order) for group in groups)


def add_nodes(
    tables: Tables,
    structure: Structure,
    units: dict[str, int],
    observers: dict[str, int],
    guards: set[str],
    given: dict[str, Row],
) -> None:
    """`given` has the fields of the nodes that are no gates or states, and the reactions of any node."""
    model = structure.model
    numbers = {name: number for number, name in enumerate(structure.order)}
    parents, triggers = defaultdict(list), defaultdict(list)
    for name in structure.order:
        if isinstance(gate := model.nodes[name], WithInputs):
            for source in gate.inputs:  # with repeats, which the graph drops
                parents[source].append(numbers[name])
    for number, trigger in enumerate(model.triggers):
        triggers[trigger.cause].append(number)
    rules = _rules(structure, numbers)
    for name in structure.order:
        node = model.nodes[name]
        if isinstance(node, Unit | InState):
            row: Row = {"kind": records.LEAF, "unit": units[node.unit if isinstance(node, InState) else name]}
        elif isinstance(node, Constant):
            row = {"kind": records.COUNTING, "least": name == "false"}  # of no inputs
        elif isinstance(node, Gate):
            least, most = node.true_counts
            row = {"kind": _KINDS[node.traits.logic], "most": most, "reverts": node.reverts}
            row["least"] = 1 if node.traits.logic == GateLogic.POR else least
        else:
            row = {}
        if isinstance(node, WithInputs):
            row |= tables.links("inputs", (numbers[source] for source in node.inputs))
        row |= given.get(name, {})
        tables.add(
            "nodes",
            observer=observers.get(name, -1),
            can_wait=name in structure.waits_with,
            waiting=name in structure.waits_with,
            guards=name in guards,
            **row,
            **tables.links("parents", parents[name]),
            **tables.more_links("triggers", triggers[name]),
            **tables.more_links("members", (numbers[member] for member in structure.members.get(name, ()))),
            **tables.span("rules", "rules", rules[name]),
        )
    tables.reserve("dirty", len(numbers))
    tables.reserve("stale", len(numbers))
    # In a trial a node flips once, counts each input's flip, and as a spare gate swaps one input.
    # Each time that a `backup` moves to the left, all that may happen again.
    backups = [gate for gate in structure.gates(GateKind.SPARE) if gate.reverts and gate.name in guards]
    rounds = 1 + sum(len(gate.inputs) for gate in backups)
    tables.reserve("journal", rounds * sum(3 + len(parents[name]) for name in guards))


def _rules(structure: Structure, numbers: dict[str, int]) -> defaultdict[str, list[Row]]:
    rules: defaultdict[str, list[Row]] = defaultdict(list)
    for restriction in structure.restrictions:
        inputs = restriction.inputs
        for position, name in enumerate(inputs):
            if not isinstance(restriction, Gate):
                rules[name] += [{"node": numbers[other], "truth": 0} for other in inputs if other != name]
            elif position:
                rules[name].append({"node": numbers[inputs[position - 1]], "truth": 1})
    return rules
