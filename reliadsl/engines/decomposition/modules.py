"""Finding the modules of a fault tree: the subtrees that share nothing with the rest of it."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from reliadsl.engines.exact.operations import title
from reliadsl_compiler.ir.features import OPERATIONS, PLANT, Supports, features_in
from reliadsl_compiler.ir.flows import During, Flow, Threshold
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Node, Unit
from reliadsl_compiler.ir.structure import Structure, reachable
from reliadsl_compiler.source import Span

_GROUPED = (GateKind.AND, GateKind.OR)
SUPPORTS = Supports("splitting into modules", PLANT | OPERATIONS)


def is_static(node: Node) -> bool:
    return isinstance(node, Gate) and node.traits.static


def _negates(node: Node) -> bool:
    return isinstance(node, Gate) and node.negates


def stands_alone(structure: Structure, unit: str) -> bool:
    """Whether the unit is independent. It may have a crew to itself, but no trigger may fail it."""
    acting = structure.acting_on(unit)
    if acting and (acting != [unit] or unit in structure.failed_by or structure.model.unit(unit).reacts_to):
        return False
    return SUPPORTS.accepts(structure.model)


def describe(model: Model, name: str) -> tuple[str, Span | None]:
    """How a message names a node, and where it points."""
    node = model.nodes[name]
    if isinstance(node, Gate):
        return node.title, node.span
    if isinstance(node, Constant):
        return f"`{name}`", None
    if isinstance(node, During):
        return "a `during`" if "#" in name else f"`{name}`", node.span
    if isinstance(node, Flow | Threshold):
        return title(node), node.span
    return f"`{name}`", (model.unit(node.unit) if isinstance(node, InState) else node).span


def absorbing_nodes(model: Model) -> set[str]:
    """The nodes that are sure to stay true once they are true."""
    found: set[str] = set()
    for node in model.bottom_up:
        if isinstance(node, Unit):
            stays = not node.recovers
        elif isinstance(node, InState):
            unit = model.unit(node.unit)
            modes = {mode.name: mode for mode in unit.component.modes}
            stays = node.state in modes and not unit.work and not modes[node.state].effective_repair
        elif isinstance(node, Gate):
            stays = not node.negates and found.issuperset(node.inputs)
        else:
            stays = isinstance(node, Constant)
        if stays:
            found.add(node.name)
    return found


class Modules:
    """A cone of influence, with its `and` and `or` gates regrouped so that modules are as small as can be.

    With `widest`, independent inputs are also nested so that no gate has more of them than that.
    """

    def __init__(self, cone: Model, subject: str, widest: int | None = None) -> None:
        self._serial, self._cone = itertools.count(), cone
        if not SUPPORTS.accepts(cone):
            self.model, self.structure, self.names = cone, cone.structure, {subject}
            return
        self.model, links = cone, _links(cone)
        if (flat := _flattened(cone, links, subject)).nodes != cone.nodes:
            self.model, links = flat, _relinked(links, cone, flat)
        blocks = hanging_blocks(links, subject)
        if (grouped := self._regrouped(self.model, blocks, widest)).nodes != self.model.nodes:
            self.model, links = grouped, _relinked(links, self.model, grouped)
            blocks = hanging_blocks(links, subject)
        self.structure = self.model.structure
        self.names = {name for name, ends in links.items() if all((name, end) in blocks for end in ends)}

    def stands_alone(self, unit: str) -> bool:
        return stands_alone(self._cone.structure, unit)  # regrouping changes nothing that acts on a unit

    @cached_property
    def absorbing(self) -> set[str]:
        return absorbing_nodes(self.model)

    @cached_property
    def lasting(self) -> set[str]:
        """`absorbing`, and any static logic that is settled at time zero, before which no node is judged."""
        settled: set[str] = set()
        found = set(self.absorbing)
        for node in self.model.bottom_up if any(map(_negates, self.model.nodes.values())) else ():
            if isinstance(node, Unit) and node.is_event and node.name in found:
                if node.component.modes[0].life.on_demand and self.stands_alone(node.name):
                    settled.add(node.name)
            elif isinstance(node, Constant):
                settled.add(node.name)
            elif isinstance(node, Gate) and is_static(node):
                if settled.issuperset(node.inputs):
                    settled.add(node.name)
                if node.name in settled or (not node.negates and found.issuperset(node.inputs)):
                    found.add(node.name)
        return found

    def gates_over_modules(self, root: str, transparent: Callable[[Gate], bool]) -> dict[str, Gate]:
        """The gates for one BDD: transparent ones, from the root down to modules that hold the rest."""
        below = self.model.below([root])
        opaque: set[str] = set()
        for node in below:
            if isinstance(node, Gate) and transparent(node):
                if any(source in opaque and source not in self.names for source in node.inputs):
                    opaque.add(node.name)
            elif not isinstance(node, Constant):
                opaque.add(node.name)
        kept = reachable([root], lambda name: () if name in opaque else self.model.reads(name)) - opaque
        return {node.name: node for node in below if isinstance(node, Gate) and node.name in kept}

    def _regrouped(self, model: Model, blocks: dict[tuple[str, str], int], widest: int | None) -> Model:
        nodes = dict(model.nodes)

        def joined(gate: Gate, inputs: list[str]) -> str:
            if len(inputs) == 1:
                return inputs[0]
            name = f"{gate.name}#group{next(self._serial)}"
            nodes[name] = gate.model_copy(update={"name": name, "inputs": tuple(inputs)})
            return name

        for gate in model.nodes.values():
            if not (isinstance(gate, Gate) and gate.kind in _GROUPED):
                continue
            groups: dict[int | None, list[str]] = defaultdict(list)
            for source in dict.fromkeys(gate.inputs):
                groups[blocks.get((gate.name, source))].append(source)
            shared = groups.pop(None, [])
            if not groups or (len(groups) == 1 and not shared):
                continue
            own = [joined(gate, inputs) for inputs in groups.values()]
            while widest and len(own) > widest:
                own = [joined(gate, own[start : start + widest]) for start in range(0, len(own), widest)]
            inputs = tuple([joined(gate, own), *shared] if shared else own)
            if inputs != gate.inputs:
                nodes[gate.name] = gate.model_copy(update={"inputs": inputs})
        return replace(model, nodes=nodes)


def _links(cone: Model) -> dict[str, list[str]]:
    """The dependencies of each node. Constants are left out."""
    links, timed, acting_on = {}, _timed(cone), cone.structure.acting_on
    for name, node in cone.nodes.items():
        ends = acting_on(name)  # for a static gate, its inputs
        if timed and isinstance(node, Unit):  # units that follow one timetable are still independent
            ends = [end for end in ends if end not in timed]
        links[name] = ends and [end for end in ends if end not in (name, "true", "false")]
    return links


def _relinked(links: dict[str, list[str]], before: Model, after: Model) -> dict[str, list[str]]:
    """The links once some static gates have been regrouped."""
    return {
        name: links[name]
        if node is before.nodes.get(name)
        else [end for end in after.reads(name) if end not in ("true", "false")]
        for name, node in after.nodes.items()
    }


def _timed(model: Model) -> set[str]:
    """The nodes that depend on the time alone."""
    if "During" not in features_in(model):
        return set()
    found = {name for name, node in model.nodes.items() if isinstance(node, During)}
    for node in model.bottom_up:
        if isinstance(node, Constant | Flow | Threshold) or is_static(node):
            found |= {node.name} if found.issuperset(model.reads(node.name)) else set()
    return found


def hanging_blocks(links: dict[str, list[str]], subject: str) -> dict[tuple[str, str], int]:
    """The edges from each cut vertex into what it separates from the subject, by biconnected component.

    This is Hopcroft and Tarjan's search. networkx's takes four times as long for 10,000 units.
    """
    neighbours = defaultdict(list)
    for name, ends in links.items():
        for end in ends:
            neighbours[name].append(end)
            neighbours[end].append(name)
    found = {}
    rank, lowest = {subject: 0}, {subject: 0}  # in the order of discovery, and the least that it reaches
    path, unplaced = [(subject, iter(neighbours[subject]), 0)], [subject]
    while path:
        name, rest, index = path[-1]
        for other in rest:
            if other not in rank:
                rank[other] = lowest[other] = len(rank)
                if len(neighbours[other]) == 1:  # a leaf, as most events are
                    found[name, other] = rank[other]
                    continue
                path.append((other, iter(neighbours[other]), len(unplaced)))
                unplaced.append(other)
                break
            if rank[other] < lowest[name]:
                lowest[name] = rank[other]
        else:
            path.pop()
            if path:
                head = path[-1][0]
                lowest[head] = min(lowest[head], lowest[name])
                if lowest[name] >= rank[head]:
                    for member in unplaced[index:]:
                        found[head, member] = rank[name]
                    del unplaced[index:]
    return found


def _flattened(model: Model, links: dict[str, list[str]], subject: str) -> Model:
    """Merge an `and` or an `or` into the gate of its kind that alone reads it."""
    readers = Counter(end for ends in links.values() for end in set(ends))
    readers[subject] += 1
    readers.update(trigger.cause for trigger in model.triggers)
    nodes = dict(model.nodes)
    for gate in reversed(model.bottom_up):
        if not (isinstance(gate, Gate) and gate.kind in _GROUPED and gate.name in nodes):
            continue
        inputs, waiting = [], list(reversed(gate.inputs))
        while waiting:
            node = model.nodes[waiting.pop()]
            if not (isinstance(node, Gate) and node.kind == gate.kind and readers[node.name] == 1):
                inputs.append(node.name)
            elif nodes.pop(node.name, None):
                waiting += reversed(node.inputs)
        if tuple(inputs) != gate.inputs:
            nodes[gate.name] = gate.model_copy(update={"inputs": tuple(inputs)})
    return replace(model, nodes=nodes)
