"""Networks: the links that were written, and the ordinary gates that say whether they are cut."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.law import Frozen

MAX_NETWORK_GATES = 200_000
ENDS = ("source", "sink")
SOURCE, SINK = 0, 1  # the first vertices. The junctions follow, and then the elements.


class Network(Frozen):
    """It is kept on the gate that it was lowered to, whose inputs give the same truth without it."""

    junctions: tuple[str, ...]
    elements: int
    links: tuple[tuple[int, int], ...]  # from one vertex to another; a two-way link is there twice

    @property
    def first_element(self) -> int:
        return SINK + 1 + len(self.junctions)

    @property
    def size(self) -> int:
        return self.first_element + self.elements

    def element_gates(self, name: str) -> list[str]:
        """Under the network of this name, the gates that each have one element as their only input."""
        return [f"{name}#element{number}" for number in range(1, self.elements + 1)]

    def neighbours(self) -> list[set[int]]:
        found: list[set[int]] = [set() for _ in range(self.size)]
        for tail, head in self.links:
            found[tail].add(head)
            found[head].add(tail)
        return found


class Cut(NamedTuple):
    """A gate. An input below `Network.size` is that vertex, and the gates are numbered from there on."""

    kind: GateKind
    inputs: tuple[int, ...]


class TooManyGates(Exception):
    pass


class Elimination:
    """Takes out the vertices one by one, and joins the neighbours of each through it.

    Two vertices are then cut from each other while they were before, and the way through it is cut too. That
    needs no list of paths, negates nothing, and gives a series-parallel network its usual tree.
    """

    def __init__(self, network: Network) -> None:
        """Raises TooManyGates. Every vertex must lie on a way from the source to the sink."""
        self._network = network
        self._numbers: dict[Cut, int] = {}
        # By tail and head: what cuts each of the ways between them. None is for a way that nothing cuts.
        self._ways: list[dict[int, list[int | None]]] = [{} for _ in range(network.size)]
        self._tails: list[set[int]] = [set() for _ in range(network.size)]
        self.width = 0  # the most neighbours that a vertex had as it was taken out
        for tail, head in network.links:
            self._add(tail, head, None)
        for vertex in self._fewest_neighbours_first():
            self._take_out(vertex)
        self.root = self._cut(self._ways[SOURCE][SINK])

    def gates(self) -> dict[int, Cut]:
        """Those under the root."""
        needed, found = {self.root}, {}
        for cut, number in reversed(self._numbers.items()):
            if number in needed:
                needed.update(cut.inputs)
                found[number] = cut
        return found

    def _degree(self, vertex: int) -> int:
        return len(self._tails[vertex].union(self._ways[vertex]))

    def _fewest_neighbours_first(self) -> Iterator[int]:
        left = set(range(SINK + 1, self._network.size))
        waiting = sorted((self._degree(vertex), -vertex) for vertex in left)
        while waiting:
            degree, negated = heapq.heappop(waiting)
            if (vertex := -negated) in left and degree == self._degree(vertex):
                left.remove(vertex)
                self.width = max(self.width, degree)
                around = self._tails[vertex].union(self._ways[vertex]) & left
                yield vertex
                for other in around:
                    heapq.heappush(waiting, (self._degree(other), -other))

    def _take_out(self, vertex: int) -> None:
        own = vertex if vertex >= self._network.first_element else None
        onward = {head: self._cut(ways) for head, ways in sorted(self._ways[vertex].items())}
        for head in onward:
            self._tails[head].remove(vertex)
        for tail in sorted(self._tails[vertex]):
            before = self._cut(self._ways[tail].pop(vertex))
            for head, after in onward.items():
                if head != tail:
                    self._add(tail, head, self._gate(GateKind.OR, {before, own, after}))

    def _add(self, tail: int, head: int, cut: int | None) -> None:
        if head != SOURCE and tail != SINK:
            self._ways[tail].setdefault(head, []).append(cut)
            self._tails[head].add(tail)

    def _cut(self, ways: list[int | None]) -> int | None:
        return None if None in ways else self._gate(GateKind.AND, set(ways))

    def _gate(self, kind: GateKind, given: set[int | None]) -> int | None:
        """The two directions of a two-way link get the same gate."""
        inputs = tuple(sorted(number for number in given if number is not None))
        if len(inputs) < 2:
            return inputs[0] if inputs else None
        if len(self._numbers) >= MAX_NETWORK_GATES:
            raise TooManyGates
        return self._numbers.setdefault(Cut(kind, inputs), self._network.size + len(self._numbers))
