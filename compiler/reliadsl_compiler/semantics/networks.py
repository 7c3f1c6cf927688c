"""Checks a `network`, and lowers it to ordinary gates."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from reliadsl_compiler.diagnostics import did_you_mean, quote
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, name_order
from reliadsl_compiler.ir.networks import (
    ENDS,
    MAX_NETWORK_GATES,
    SINK,
    SOURCE,
    Elimination,
    Network,
    TooManyGates,
)
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.words import RESERVED

if TYPE_CHECKING:
    from reliadsl_compiler.semantics.gates import Gates

_MESH_WIDTH = 6  # neighbours of a vertex as it is taken out, from which a frontier search is the quicker


class Vertex(NamedTuple):
    """Two mentions are one vertex if they start with the same word and name the same node."""

    rank: int  # 0 and 1 for the ends, 2 for a junction and 3 for an element
    word: str
    node: str = ""
    offset: int = 0  # tells apart the constants, which have no identity

    @property
    def order(self) -> tuple[object, ...]:
        return self.rank, name_order(self.word), name_order(self.node), self.offset


_JUNCTION, _ELEMENT = 2, 3


class NetworkBuilder:
    def __init__(self, line: tree.Network, gates: "Gates") -> None:
        self._line, self._gates, self._scope = line, gates, gates.level.scope
        self._report, self._name = self._scope.report, line.name.text
        self._path = gates.level.prefix + self._name
        self._spans = {Vertex(rank, word): line.name.span for rank, word in enumerate(ENDS)}  # first mentions
        self._places = {vertex.word: vertex for vertex in self._spans}
        self._links: set[tuple[Vertex, Vertex]] = set()
        self._is_damaged = any(isinstance(each, tree.Unreadable) for each in line.body)
        self._sound = not self._is_damaged

    def add(self) -> None:
        for line in (line for line in self._line.body if isinstance(line, tree.Junctions)):
            for name in line.names:
                self._add_junction(name)
        for chain in (line for line in self._line.body if isinstance(line, tree.Links)):
            self._add_links(chain)
        vertices = sorted(self._spans, key=lambda vertex: vertex.order)
        numbers = {vertex: number for number, vertex in enumerate(vertices)}
        elements = [vertex.node for vertex in vertices if vertex.rank == _ELEMENT]
        network = Network(
            junctions=tuple(vertex.word for vertex in vertices if vertex.rank == _JUNCTION),
            elements=len(elements),
            links=tuple(sorted((numbers[tail], numbers[head]) for tail, head in self._links)),
        )
        # A faulty network keeps its elements, so that a cycle through it is found in the same pass.
        self._add_gate(self._path, GateKind.OR, elements)
        if self._sound and self._is_connected(network, vertices):
            try:
                self._lower(network, elements)
            except TooManyGates:
                message = f"`{self._name}` needs over {MAX_NETWORK_GATES:,} gates, the limit"
                self._report.error(self._line.name.span, message)

    def _error(self, span: Span, message: str, help: str | None = None) -> None:
        self._sound = False
        self._report.error(span, message, help)

    def _add_junction(self, name: tree.Name) -> None:
        if name.text in ENDS or name.text in RESERVED:
            self._error(name.span, f"a junction cannot be named `{name.text}`", "choose another name")
        elif name.text in self._places:
            self._error(name.span, f"the junction `{name.text}` is declared twice", "remove one")
        else:
            self._places[name.text] = vertex = Vertex(_JUNCTION, name.text)
            self._spans[vertex] = name.span
            self._warn_of_namesake(name, "a junction")

    def _warn_of_namesake(self, name: tree.Name, what: str) -> None:
        if self._gates.names_a_node(tree.Path([tree.Part(name, None, name.span)], name.span)):
            message = f"in this network `{name.text}` is {what}, which never fails, and not its namesake"
            self._report.warning(name.span, message, "to make that an element, give it another name")

    def _add_links(self, chain: tree.Links) -> None:
        stops = [self._vertices(stop) for stop in chain.stops]
        for place, both_ways in enumerate(chain.both_ways):
            span = chain.stops[place].span.to(chain.stops[place + 1].span)
            self._gates.level.plant.budget.add_items(len(stops[place]) * len(stops[place + 1]), span)
            for tail, head in product(stops[place], stops[place + 1]):
                if tail == head:
                    self._error(span, f"`{tail.node or tail.word}` is linked to itself", "remove the link")
                elif not both_ways and (tail.rank == SINK or head.rank == SOURCE):
                    message = f"this link leads {'out of `sink`' if tail.rank == SINK else 'into `source`'}"
                    self._error(span, message, "paths run from `source` to `sink`; turn it round")
                else:
                    pairs = [(tail, head), (head, tail)][: 1 + both_ways]
                    self._links.update(p for p in pairs if p[0].rank != SINK and p[1].rank != SOURCE)

    def _vertices(self, stop: tree.Expression) -> list[Vertex]:
        """An array stands for its members, side by side."""
        first = stop.parts[0].name if isinstance(stop, tree.Path) else None
        if isinstance(stop, tree.Path) and first and stop.word in self._places:
            if stop.word in ENDS:
                self._warn_of_namesake(first, "an end")
            return [self._places[first.text]]
        known = not first or first.text in RESERVED or first.text in self._scope.declared
        if first and not (known or self._scope.incomplete):
            others = self._scope.names(tree.Gate, tree.Event, tree.Unit)
            help = did_you_mean(first.text, [*self._places, *others])
            help = help or f"add `junction {first.text}`, or declare it as an event, a unit or a gate"
            if not self._is_damaged:  # or else the faulty line may declare it
                self._error(first.span, f"`{first.text}` is not declared", help)
            return []
        names = self._gates.several([stop], self._name)
        self._sound &= names is not None
        word, is_constant = (
            (first.text, first.text in ("true", "false")) if first else (stop.span.text, False)
        )
        found = [Vertex(_ELEMENT, word, name, stop.span.start * is_constant) for name in names or ()]
        for vertex in found:
            self._spans.setdefault(vertex, stop.span)
        return found

    def _is_connected(self, network: Network, vertices: list[Vertex]) -> bool:
        onward: list[list[int]] = [[] for _ in vertices]
        back: list[list[int]] = [[] for _ in vertices]
        for tail, head in network.links:
            onward[tail].append(head)
            back[head].append(tail)
        supplied, draining = _reached(SOURCE, onward.__getitem__), _reached(SINK, back.__getitem__)
        if SINK not in supplied:
            ends = [self._title(vertices[n]) for n in sorted(supplied) if n != SOURCE and not onward[n]]
            help = (
                f"nothing leads on from {', '.join(ends[:5])}" if ends else "write `source -> a -> b -> sink`"
            )
            self._error(self._line.name.span, f"`{self._name}` has no path from `source` to `sink`", help)
            return False
        spurs = set(_spurs(network))
        for number, vertex in enumerate(vertices[SINK + 1 :], SINK + 1):
            help = "link it on the way from `source` to `sink`, or remove it"
            if number not in supplied:
                self._error(self._spans[vertex], f"no path from `source` reaches {self._title(vertex)}", help)
            elif number not in draining or number in spurs:
                message = f"{self._title(vertex)} leads nowhere: no path to `sink` goes through it"
                self._error(self._spans[vertex], message, help)
        if SINK in _reached(SOURCE, lambda n: onward[n] if n < network.first_element else []):
            message = f"`{self._name}` is never true: a path from `source` to `sink` has no element on it"
            self._report.warning(self._line.name.span, message, "a junction never fails")
        return self._sound

    def _title(self, vertex: Vertex) -> str:
        if vertex.rank != _ELEMENT:
            return f"the junction `{vertex.word}`"
        return quote(self._spans[vertex])

    def _lower(self, network: Network, elements: list[str]) -> None:
        found = Elimination(network)
        # No rewriting merges an `atleast` into other gates, so the BDD still finds a mesh and its elements.
        kind = GateKind.ATLEAST if found.width >= _MESH_WIDTH else GateKind.OR
        names = dict(enumerate(network.element_gates(self._path), network.first_element))
        for name, element in zip(names.values(), elements, strict=True):
            self._add_gate(name, kind, [element])
        for number, cut in sorted(found.gates().items()):
            names[number] = f"{self._path}#cut{number - network.size + 1}"
            self._add_gate(names[number], cut.kind, [names[source] for source in cut.inputs])
        if not found.root:
            self._gates.nodes["false"] = Constant(name="false")
        self._add_gate(self._path, kind, [names[found.root] if found.root else "false"], network)

    def _add_gate(self, name: str, kind: GateKind, inputs: list[str], network: Network | None = None) -> None:
        declared = self._line.name
        self._gates.nodes[name] = Gate(
            name=name,
            label=declared.label if name == self._path else None,
            kind=kind,
            inputs=tuple(inputs),
            threshold=1 if kind == GateKind.ATLEAST else None,
            network=network,
            span=declared.span,
        )


def _reached(start: int, step: Callable[[int], list[int]]) -> set[int]:
    found, waiting = {start}, [start]
    for vertex in waiting:
        waiting += (fresh := set(step(vertex)) - found)
        found |= fresh
    return found


def _spurs(network: Network) -> Iterator[int]:
    """The vertices from which the only way on is back."""
    around = network.neighbours()
    waiting = [vertex for vertex in range(SINK + 1, network.size) if len(around[vertex]) == 1]
    for vertex in waiting:
        yield vertex
        for other in around[vertex]:
            around[other].discard(vertex)
            if other > SINK and len(around[other]) == 1:
                waiting.append(other)
