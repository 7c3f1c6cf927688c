"""Symmetry reduction: states that differ only by a swap of like units or subtrees become one."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.batch import Packing
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import Codes, Index
from reliadsl.engines.ctmc.tie_breaking import TieBreaking
from reliadsl.engines.exact.graphs import UnionFind
from reliadsl.engines.exact.operations import FOLDS
from reliadsl.engines.exact.supported import REACTING
from reliadsl_compiler.ir.features import Supports
from reliadsl_compiler.ir.flows import Flow, Operator, Threshold
from reliadsl_compiler.ir.model import Gate, InState, Policy, fields_of

_MAX_SPLITS = 8  # attempts to break up a piece that has no vertex of unique colour
_MAX_NESTING = 30

Edges = list[list[tuple[int, int]]]  # for each vertex: a label, and the vertex at the other end


class Swaps(NamedTuple):
    nesting: int
    blocks: list[list[int]]  # vertices, in matching order


class BlockFinder:
    """Finds the blocks of a graph that can be swapped with one another while all else stays in place.

    Colour refinement proposes them: without the vertices of unique colour, the graph falls into pieces.
    Two pieces count as alike only if their colours and edges match one for one.
    """

    def __init__(self, colours: Sequence[Hashable], below: Edges) -> None:
        """Every edge leads to an earlier vertex."""
        numbers: dict[Hashable, int] = {}
        self._given = [numbers.setdefault(colour, len(numbers)) for colour in colours]
        self._colour = list(self._given)
        self._below = below
        self._above: Edges = [[] for _ in below]
        for vertex, edges in enumerate(below):
            for label, other in edges:
                self._above[other].append((label, vertex))
        self.found: list[Swaps] = []
        self._arrange(list(range(len(below))), 0)

    def _arrange(self, piece: list[int], nesting: int) -> list[int]:
        """The vertices in an order that like pieces share. Notes the swaps inside the piece."""
        if len(piece) == 1 or nesting > _MAX_NESTING:
            return piece
        colour = self._colour
        for _ in range(_MAX_SPLITS):
            counts = self._refine(piece)
            parts = self._connected([vertex for vertex in piece if counts[colour[vertex]] > 1])
            if len(parts) != 1 or len(parts[0]) < len(piece):
                break
            # Two symmetries cross, as in a grid of like rows and like columns. Give up the smaller one.
            rarest = min(counts, key=lambda value: (counts[value], value))
            for place, vertex in enumerate(vertex for vertex in piece if colour[vertex] == rarest):
                colour[vertex] = hash((rarest, place))
        else:
            return piece
        order = sorted((vertex for vertex in piece if counts[colour[vertex]] == 1), key=colour.__getitem__)
        parts.sort(key=lambda part: sorted(colour[vertex] for vertex in part))
        alike = defaultdict(list)
        for part in parts:
            block = self._arrange(part, nesting + 1)
            alike[self._description(block)].append(block)
            order += block
        self.found += [Swaps(nesting, blocks) for blocks in alike.values() if len(blocks) > 1]
        return order

    def _refine(self, piece: list[int]) -> Counter[int]:
        """Recolour by the neighbours' colours, upwards and then downwards, until no colour splits."""
        colour, inside = self._colour, set(piece)
        colours = 0
        while True:
            for vertices, edges in ((piece, self._below), (piece[::-1], self._above)):
                for vertex in vertices:
                    around = sorted((label, colour[v] if v in inside else v) for label, v in edges[vertex])
                    colour[vertex] = hash((colour[vertex], *around))
            counts = Counter(colour[vertex] for vertex in piece)
            if len(counts) <= colours or len(counts) == len(piece):
                return counts
            colours = len(counts)

    def _connected(self, vertices: list[int]) -> list[list[int]]:
        left, parts = set(vertices), []
        for vertex in vertices:
            if vertex in left:
                left.remove(vertex)
                part = [vertex]
                for member in part:
                    fresh = left.intersection(v for _, v in (*self._below[member], *self._above[member]))
                    left -= fresh
                    part += fresh
                parts.append(sorted(part))
        return parts

    def _description(self, block: list[int]) -> Hashable:
        places = {vertex: -1 - place for place, vertex in enumerate(block)}
        return tuple(
            (self._given[vertex], tuple(sorted((label, places.get(v, v)) for label, v in edges[vertex])))
            for vertex in block
            for edges in (self._below, self._above)
        )


SUPPORTS = Supports("the use of symmetry", REACTING)
_COMMUTING = (*FOLDS, Operator.MULTIPLY, Operator.CAPACITY, Operator.COUNT)


class Symmetry:
    def __init__(self, system: System, packing: Packing, with_causes: bool) -> None:
        self._units = len(system.units)
        orbits = UnionFind(range(self._units))
        shaped = defaultdict(list)
        for nesting, blocks in _swaps(system, with_causes):
            rows = [[r for v in block if v < len(system.nodes) for r in packing.rows(v)] for block in blocks]
            if rows[0]:
                shaped[-nesting, len(rows), len(rows[0])].append(rows)
            for vertices in zip(*blocks, strict=True):
                if vertices[0] < self._units:
                    orbits.union(*vertices)
        # Rows of the packed state by set of swaps, block and place in the block. Inner blocks come first.
        self._sets = [np.array(shaped[shape]) for shape in sorted(shaped)]
        self._weights = np.random.default_rng(0).integers(1 << 40, size=packing.height) if shaped else None
        self.orbits: list[list[int]] = [sorted(orbit) for orbit in orbits.to_sets()]  # of units

    def arrange(self, packed: Codes) -> None:
        """Sort each set of blocks. Any order would be sound, so a hash serves as the key."""
        for rows in self._sets:
            assert self._weights is not None
            blocks = packed[rows]
            keys = np.einsum("sbrc,r->sbc", blocks, self._weights[: rows.shape[2]])
            order = keys.argsort(axis=1, kind="stable")
            packed[rows] = np.take_along_axis(blocks, order[:, :, None], axis=1)

    def copies(self, packed: Codes) -> Index | None:
        """By unit and state: how many units it stands for. Of equal blocks, the first stands for all."""
        if not self._sets:
            return None
        copies = np.ones(packed.shape, dtype=np.intp)
        for rows in self._sets:
            blocks, count = packed[rows], rows.shape[1]
            starts = np.ones((len(rows), count + 1, packed.shape[1]), dtype=bool)
            starts[:, 1:-1] = (blocks[:, 1:] != blocks[:, :-1]).any(axis=2)
            places = np.arange(count + 1)[:, None]
            next_start = np.minimum.accumulate(np.where(starts, places, count)[:, ::-1], axis=1)[:, ::-1]
            copies[rows] *= ((next_start[:, 1:] - places[:-1]) * starts[:, :-1])[:, :, None]
        return copies[: self._units]


def _swaps(system: System, with_causes: bool) -> list[Swaps]:
    """Search a graph whose vertices are the nodes, the triggers, the mutexes and what each unit follows."""
    kinds = [codes.start for codes in system.tables.codes]
    if len(set(kinds)) == len(kinds) or not SUPPORTS.accepts(system.model):
        return []
    ties = TieBreaking(system, with_causes)
    colours: list[Hashable] = []
    below: Edges = []
    stays_active = {module.name: module.stays_active for module in system.modules}
    # A unit's kind names its crews and stocks, so these stay in place, and so must the condition of a crew.
    fixed = {system.subject, *system.watched.tolist(), *system.permits.ravel().tolist()}
    for place, node in enumerate(system.nodes):
        kind: Hashable = kinds[place] if place < len(kinds) else node.name
        edges = []
        if isinstance(node, Gate):
            kind = fields_of(node, "name", "inputs")
            in_order = node.traits.symmetric_from != 0
            # Only the first input of a `por` is special, but what it remembers goes by position.
            edges = [(position * in_order, system.number[name]) for position, name in enumerate(node.inputs)]
        elif isinstance(node, Flow | Threshold):
            kind = type(node), fields_of(node, "name", "inputs")
            in_order = not (isinstance(node, Flow) and node.operator in _COMMUTING)
            edges = [(position * in_order, system.number[name]) for position, name in enumerate(node.inputs)]
        elif isinstance(node, InState):
            kind = "state", system.state_index(node)
            edges = [(0, system.number[node.unit])]
        rank = ties.node_rank.get(node.name)
        colours.append((kind, place if place in fixed else None, rank, stays_active.get(node.name)))
        below.append(edges)
    labels: dict[Hashable, int] = {}
    for number, trigger in enumerate(system.model.triggers):
        colours.append(("trigger", fields_of(trigger, "cause", "dependents", "beta")))
        below.append([(-1, system.number[trigger.cause])])
        for place, (name, mode) in enumerate(trigger.dependents):
            label = system.strike(name, mode, trigger.beta is not None), ties.strike_rank.get((number, place))
            below[-1].append((labels.setdefault(label, len(labels)), system.number[name]))
    for mutex in system.model.mutexes:
        colours.append(("mutex", fields_of(mutex, "inputs")))
        below.append([(0, system.number[name]) for name in mutex.inputs])
    for place, unit in enumerate(system.units):
        names = [mode.speed for mode in unit.component.modes]
        names += [name for each in unit.component.transitions for name in (each.speed, each.guard)]
        names += [work.upon for work in unit.work if isinstance(work, Policy)]
        if any(names):
            colours.append("reactions")
            below.append([(-1, place), *((k, system.number[name]) for k, name in enumerate(names) if name)])
    return BlockFinder(colours, below).found
