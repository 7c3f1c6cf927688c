"""Finds the blocks of a graph that can be swapped with one another while all else stays in place.

Colour refinement proposes them: with the vertices of unique colour taken out, the rest falls into pieces.
Two pieces count as alike only if their colours and edges match one for one.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

MAX_SPLITS = 8  # attempts to break up a piece that has no vertex of unique colour
MAX_NESTING = 30

Edges = list[list[tuple[int, int]]]  # for each vertex: a label, and the vertex at the other end


class Swaps(NamedTuple):
    nesting: int
    blocks: list[list[int]]  # vertices, in matching order


class BlockFinder:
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
        if len(piece) == 1 or nesting > MAX_NESTING:
            return piece
        colour = self._colour
        for _ in range(MAX_SPLITS):
            counts = self._refine(piece)
            parts = self._connected([vertex for vertex in piece if counts[colour[vertex]] > 1])
            if len(parts) != 1 or len(parts[0]) < len(piece):
                break
            # Like rows crossed with like columns: give up the symmetry that is worth least.
            rarest = min(counts, key=lambda shade: (counts[shade], shade))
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
        shades = 0
        while True:
            for vertices, edges in ((piece, self._below), (piece[::-1], self._above)):
                for vertex in vertices:
                    around = sorted((label, colour[v] if v in inside else v) for label, v in edges[vertex])
                    colour[vertex] = hash((colour[vertex], *around))
            counts = Counter(colour[vertex] for vertex in piece)
            if len(counts) <= shades or len(counts) == len(piece):
                return counts
            shades = len(counts)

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
