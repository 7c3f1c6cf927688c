"""States that differ only by a swap of like units or subtrees are one state of the chain."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from reliadsl.engines.ctmc.batch import Packing
from reliadsl.engines.ctmc.blocks import BlockFinder, Edges, Swaps
from reliadsl.engines.ctmc.net import Net
from reliadsl.engines.ctmc.tables import Codes, Index
from reliadsl.engines.ctmc.ties import Ties
from reliadsl_compiler.ir.features import UNMAINTAINED, Supports
from reliadsl_compiler.ir.model import Gate, InState

SUPPORTS = Supports("the use of symmetry", UNMAINTAINED)


class Symmetry:
    def __init__(self, net: Net, packing: Packing, with_causes: bool) -> None:
        from networkx.utils import UnionFind  # slow to load, and many models get no chain

        self._units = len(net.units)
        orbits = UnionFind(range(self._units))
        shaped = defaultdict(list)
        for nesting, blocks in _swaps(net, with_causes):
            rows = [[r for v in block if v < len(net.nodes) for r in packing.rows(v)] for block in blocks]
            if rows[0]:
                shaped[-nesting, len(rows), len(rows[0])].append(rows)
            for vertices in zip(*blocks, strict=True):
                if vertices[0] < self._units:
                    orbits.union(*vertices)
        # Rows of the packed state by set of swaps, block and place in the block. Inner blocks come first.
        self._sets = [np.array(shaped[shape]) for shape in sorted(shaped)]
        self._weights = np.random.default_rng(0).integers(1 << 40, size=packing.height) if shaped else None
        self._height = packing.height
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


def _swaps(net: Net, with_causes: bool) -> list[Swaps]:
    """In a graph of the nodes, then the triggers, then the mutexes."""
    kinds = [codes.start for codes in net.tables.codes]
    if len(set(kinds)) == len(kinds) or not SUPPORTS.accepts(net.model):
        return []
    ties = Ties(net, with_causes)
    colours: list[Hashable] = []
    below: Edges = []
    stays_awake = {module.name: module.stays_awake for module in net.modules}
    for place, node in enumerate(net.nodes):
        kind: Hashable = kinds[place] if place < len(kinds) else node.name
        edges = []
        if isinstance(node, Gate):
            kind = node.kind, node.threshold
            in_order = node.traits.symmetric_from != 0
            # Only the first input of a `por` is special, but what it remembers goes by position.
            edges = [(position * in_order, net.number[name]) for position, name in enumerate(node.inputs)]
        elif isinstance(node, InState):
            kind = "state", net.model.unit(node.unit).component.state_names.index(node.state)
            edges = [(0, net.number[node.unit])]
        colours.append(
            (kind, place == net.subject, ties.node_rank.get(node.name), stays_awake.get(node.name))
        )
        below.append(edges)
    labels: dict[Hashable, int] = {}
    for number, trigger in enumerate(net.model.triggers):
        colours.append(("trigger", trigger.chance))
        below.append([(-1, net.number[trigger.cause])])
        for place, (name, mode) in enumerate(trigger.dependents):
            label = net.strike(name, mode, trigger.beta is not None), ties.strike_rank.get((number, place))
            below[-1].append((labels.setdefault(label, len(labels)), net.number[name]))
    for mutex in net.model.mutexes:
        colours.append(("mutex",))
        below.append([(0, net.number[name]) for name in mutex.inputs])
    return BlockFinder(colours, below).found
