"""The decision diagram of a network, by a frontier search.

The vertices are added one by one. The *frontier* is those added that have a neighbour still to come, and all
that matters of the elements so far is which of them reach which. Each such relation is a node of the diagram.
For bounds, the search leaves out the relations that are improbable.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.bdd.apply import ITE, Table
from reliadsl.engines.bdd.truncating_table import TruncatingTable
from reliadsl.engines.bdd.unique_table import MAX_NODES, TooLarge, UniqueTable
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate
from reliadsl_compiler.ir.networks import SINK, SOURCE, Network

MAX_RELATIONS = 2_000_000  # at one time
_SLOTS = 32  # for the source, the sink and the frontier
_JOINED, _CUT, _LEFT_OUT, _FIRST = range(4)  # the terminals, and the first of the nodes of a level
_STEPS_PER_RELATION = 6  # of a table, that take as long
_GROWTH = 3.0  # of the relations, with each vertex of the frontier

Relations = NDArray[np.uint32]  # by slot and relation: a bit for each slot that it reaches


class Level(NamedTuple):
    """For each node: the node of the next level if the element works, and if it has failed."""

    working: Table
    failed: Table


class Mesh:
    """A network whose diagram is quicker to search for than to build from its gates."""

    def __init__(self, name: str, network: Network) -> None:
        self._network, self._order = network, sweep(network)
        names = dict(enumerate(network.element_gates(name), network.first_element))
        self.inputs = tuple(names[vertex] for vertex in self._order if vertex in names)

    def node(self, table: UniqueTable, operands: Sequence[int]) -> int:
        """Given the nodes of its `inputs`."""
        return _node(table, operands, *self._diagram, _CUT)

    def truncated(self, table: TruncatingTable, operands: Sequence[int]) -> int:
        """The same, but false wherever the search was cut off, which is added to the table's errors."""
        diagram = _search(self._network, self._order, _Truncation(table, operands))
        if missed := _node(table, operands, *diagram, _LEFT_OUT):
            table.errors.append((missed, True))
        return _node(table, operands, *diagram, _CUT)

    def is_cut(self, failed: Sequence[bool]) -> bool:
        node, levels = self._diagram
        for level, has_failed in zip(levels, failed, strict=True):
            if node >= _FIRST:
                node = (level.failed if has_failed else level.working)[node - _FIRST]
        return bool(node == _CUT)

    @cached_property
    def _diagram(self) -> tuple[int, list[Level]]:
        return _search(self._network, self._order)


def _node(table: UniqueTable, operands: Sequence[int], root: int, levels: list[Level], end: int) -> int:
    """True where the elements lead to this terminal."""
    below = terminals = (np.arange(_FIRST) == end).astype(np.int32)
    for level, operand in zip(reversed(levels), reversed(operands), strict=True):
        below = np.append(
            terminals, table.apply_each(ITE, operand, below[level.failed], below[level.working])
        )
    return int(below[root])


class _Truncation:
    """Follows the probability of each relation, as if the elements were independent, to drop the least."""

    def __init__(self, table: TruncatingTable, operands: Sequence[int]) -> None:
        self._table, self._weights = table, map(table.weigh, operands)
        self._masses: Array = np.ones(1)

    def kept(self, relations: Relations, nodes: Table, is_element: bool) -> tuple[Relations, Table]:
        """Of what `_reduced` gives after each vertex. Raises TooLarge."""
        self._table.charge(_STEPS_PER_RELATION * len(nodes) // 2)
        shares = np.outer(next(self._weights) if is_element else 1.0, self._masses).ravel()
        masses = np.bincount(nodes, shares, _FIRST + relations.shape[1])[_FIRST:].astype(np.float64)
        kept = masses >= self._table.cut_off
        self._masses = masses[kept]
        renamed = np.append(np.arange(_FIRST), np.where(kept, _FIRST - 1 + np.cumsum(kept), _LEFT_OUT))
        return relations[:, kept], renamed[nodes].astype(np.int32)


def meshes_in(gates: Mapping[str, Gate]) -> dict[str, Mesh]:
    """Those that still have all their elements, which conditioning on an event may have taken out."""
    return {
        name: Mesh(name, gate.network)
        for name, gate in gates.items()
        if gate.network
        and gate.kind == GateKind.ATLEAST
        and all(element in gates for element in gate.network.element_gates(name))
    }


def sweep(network: Network) -> list[int]:
    """An order of the vertices that keeps the frontier narrow: the best of a few breadth-first searches."""
    around = network.neighbours()
    inner = range(SINK + 1, network.size)
    # An element that only links two vertices comes as soon as both are there, and never joins the frontier.
    links: set[int] = set()
    for vertex in inner[len(network.junctions) :]:
        if len(around[vertex]) == 2 and around[vertex].isdisjoint(links):
            links.add(vertex)

    def search(start: int) -> list[int]:
        found: dict[int, None] = {}
        for first in (start, *inner):
            queue = [] if first in found else [first]
            found[first] = None
            for vertex in queue:
                fresh = sorted(around[vertex] - {SOURCE, SINK}, key=lambda other: (len(around[other]), other))
                queue += [other for other in fresh if other not in found]
                found |= dict.fromkeys(fresh)
        ranks = {vertex: rank for rank, vertex in enumerate(found)} | {SOURCE: -1, SINK: -1}

        def place(vertex: int) -> tuple[int, int]:
            ends = sorted(map(ranks.__getitem__, around[vertex]))
            return (ends[1], ends[0]) if vertex in links else (ranks[vertex], -2)

        return sorted(inner, key=place)

    def cost(order: list[int]) -> float:
        return float(np.sum(_GROWTH ** np.minimum(_widths(order, around), 100)))

    orders = [search(min(around[end] - {SOURCE, SINK}, default=inner[0])) for end in (SOURCE, SINK)]
    orders += [search(order[-1]) for order in orders]
    return min(orders, key=cost)


def _last_needed(order: list[int], around: list[set[int]]) -> list[int]:
    """For each vertex in turn, the step after which it leaves the frontier."""
    steps = {vertex: step for step, vertex in enumerate(order)}
    return [max(steps.get(other, 0) for other in (vertex, *around[vertex])) for vertex in order]


def _widths(order: list[int], around: list[set[int]]) -> NDArray[np.intp]:
    """Of the frontier, after each step."""
    return np.cumsum(1 - np.bincount(_last_needed(order, around), minlength=len(order)))


def _search(
    network: Network, order: list[int], truncation: _Truncation | None = None
) -> tuple[int, list[Level]]:
    """The root, and a level for each element in that order. Raises TooLarge."""
    around, links = network.neighbours(), set(network.links)
    last = dict(zip(order, _last_needed(order, around), strict=True))
    to_come = [around[end] - {SOURCE, SINK} for end in (SOURCE, SINK)]
    widths, are_elements = _widths(order, around), np.array(order) >= network.first_element
    slots = {SOURCE: SOURCE, SINK: SINK}
    relations: Relations = np.zeros((2, 1), np.uint32)
    root, found, count = np.array([_FIRST], np.int32), list[Level](), 0
    for step, vertex in enumerate(order):
        tails = [slot for other, slot in slots.items() if (other, vertex) in links and other != SINK]
        heads = [slot for other, slot in slots.items() if (vertex, other) in links and other != SOURCE]
        slots[vertex] = own = min(set(range(len(slots) + 1)) - set(slots.values()))
        if own == _SLOTS:
            raise TooLarge
        if own == len(relations):
            relations = np.vstack([relations, np.zeros_like(relations[:1])])
        outcomes = [_with_vertex(relations, own, tails, heads)]
        if is_element := vertex >= network.first_element:
            outcomes.append(relations)
        leaving = [slots.pop(other) for other in list(slots) if last.get(other) == step]
        to_come = [ends - {vertex} for ends in to_come]
        relations, nodes = _reduced(np.hstack(outcomes), leaving, not to_come[SOURCE], not to_come[SINK])
        if truncation:
            relations, nodes = truncation.kept(relations, nodes, is_element)
        if is_element:
            found.append(Level(*np.split(nodes, 2)))
        else:  # the level before leads straight on
            onward = np.append(np.arange(_FIRST), nodes)
            for targets in found[-1] if found else [root]:
                targets[:] = onward[targets]
        # The levels to come whose frontier is wider are taken to be no smaller, which gives up early.
        count += relations.shape[1] * is_element
        wider = np.count_nonzero(are_elements[step:] & (widths[step:] > widths[step]))
        if relations.shape[1] > MAX_RELATIONS or count + wider * relations.shape[1] > MAX_NODES:
            raise TooLarge
    return int(root[0]), found


def _bits(slots: list[int]) -> np.uint32:
    return np.uint32(sum(1 << slot for slot in slots))


def _with_vertex(relations: Relations, own: int, tails: list[int], heads: list[int]) -> Relations:
    """A vertex that works has its own bit, which is how a link tells it from one that has failed."""
    reached = np.bitwise_or.reduce(relations[heads], axis=0) | _bits([own] + [SINK] * (SINK in heads))
    reaching = (relations & _bits(tails)) > 0
    reaching[SOURCE] |= SOURCE in tails
    reaching[own] = True
    return np.asarray(relations | reaching * reached)


def _reduced(
    relations: Relations, leaving: list[int], source_ended: bool, sink_ended: bool
) -> tuple[Relations, Table]:
    """The distinct relations that are still undecided, and the node of each that was given.

    An end has *ended* once it has no neighbour still to come.
    """
    relations[leaving] = 0
    relations &= ~_bits(leaving)
    own = (np.uint32(1) << np.arange(len(relations), dtype=np.uint32))[:, None]
    # It does not matter what else a vertex reaches, or is reached by, once it is joined to an end.
    supplied, draining = (relations[SOURCE] & own) > 0, (relations & _bits([SINK])) > 0
    joined = draining[SOURCE].copy()
    inner = relations[SINK + 1 :]
    inner &= ~relations[SOURCE]
    np.copyto(inner, 0, where=supplied[SINK + 1 :])
    np.copyto(inner, _bits([SINK]), where=draining[SINK + 1 :])
    cut = (source_ended & (relations[SOURCE] == 0)) | (sink_ended & ~draining.any(axis=0))
    undecided = np.flatnonzero(~(joined | cut))
    hashes = np.zeros(len(undecided), np.uint64)
    for row in relations:
        hashes = (hashes ^ hashes >> np.uint64(29) ^ row[undecided]) * np.uint64(0x9E3779B97F4A7C15)
    undecided = undecided[np.argsort(hashes, kind="stable")]
    relations = relations[:, undecided]
    fresh = np.ones(len(undecided), dtype=bool)
    fresh[1:] = (relations[:, 1:] != relations[:, :-1]).any(axis=0)
    nodes = np.where(joined, _JOINED, _CUT).astype(np.int32)
    nodes[undecided] = _FIRST - 1 + np.cumsum(fresh)
    return relations[:, fresh], nodes
