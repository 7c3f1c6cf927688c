"""Lowering the cut-offs of a truncated BDD, until its bounds are narrow or the budget ends."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from reliadsl.engines.bdd.frontier import Mesh
from reliadsl.engines.bdd.ordering import Order, as_listed, orders
from reliadsl.engines.bdd.simplify import Tree, simplified
from reliadsl.engines.bdd.truncated import Truncated, interval
from reliadsl.engines.bdd.truncating_table import TruncatingTable
from reliadsl.engines.bdd.unique_table import TooLarge
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array

MAX_TRUNCATED_STEPS = 80_000_000  # for all the rounds
_FIRST_CUT_OFF = 1e-3
_LEAST_CUT_OFF = 1e-290
_SMALL = 100_000  # steps. After a round with more, the orders are compared and the cut-offs fall more slowly
_LEAST_FALL, _FALL, _FAST_FALL = 3.0, 10.0, 100.0
_ROUNDING = 1e-9  # relative, by which the bounds are moved outward


class Points(Protocol):
    """The points of a measure. Each is a value or an average of a function of the events' probabilities."""

    def of(self, function: Callable[[Probability], Array]) -> Array:
        """The function's rows, with a column for each point in place of those of its argument."""

    def typical(self, point: int) -> Probability:
        """One column of probabilities like those that count at this point."""


def widths(low: Array, high: Array) -> Array:
    """By root and point, as a share of the lower bound of the probability or its complement, if smaller."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.where(high > low, (high - low) / low, 0.0).max(axis=0))


def bounds(
    tree: Tree,
    truths: Mapping[str, bool],
    events: Sequence[str],
    points: Points,
    precision: float,
    meshes: Mapping[str, Mesh],
) -> Array:
    """By end (low, high), side (true, false), root and point. Raises TooLarge if there are none.

    Several roots first share a diagram. One that stays wide then gets its own, in which more are modules.
    """
    precision, several = max(precision, 4 * _ROUNDING), len(tree.roots) > 1
    steps = MAX_TRUNCATED_STEPS // 3 if several else MAX_TRUNCATED_STEPS
    builder = _Builder(tree, truths, meshes, events, steps)
    found = _tightened(builder, points, precision)
    left = MAX_TRUNCATED_STEPS - steps + builder.left
    reached = widths(*found).max(axis=1)
    # The narrowest come first, and leave the steps that they do not need to the others.
    wide = [
        root for root in np.argsort(reached, kind="stable").tolist() if several and reached[root] > precision
    ]
    for done, root in enumerate(wide):
        steps = left // (len(wide) - done)
        builder = _Builder(tree._replace(roots=(tree.roots[root],)), truths, meshes, events, steps)
        with suppress(TooLarge):
            found[:, :, [root]] = _tightened(builder, points, precision, found[:, :, [root]])
        left -= steps - builder.left
    return found


def _tightened(builder: "_Builder", points: Points, precision: float, known: Array | None = None) -> Array:
    """What a cut-off leaves out depends on the probabilities, so each round suits one point.

    That is the most probable of those that are still wide. Every point keeps the best bounds that it has had.
    """
    truncated = builder.first(points.typical(0))
    low, high = (np.zeros(1), np.ones(1)) if known is None else known
    with suppress(TooLarge):
        while True:
            lower, upper = interval(points.of(truncated.rows).reshape(3, 2, len(truncated.roots), -1))
            low = np.maximum(low, lower * (1 - _ROUNDING))
            high = np.minimum(high, upper * (1 + _ROUNDING))
            if ((excess := widths(low, high) / precision) <= 1).all():
                break
            point = int(np.where(excess > 1, high.min(axis=0), -1.0).max(axis=0).argmax())
            typical = points.typical(point)
            falls = _falls(truncated, typical, excess[:, point])
            del truncated  # to make room for the next
            truncated = builder.finer(typical, falls, np.flatnonzero(excess[:, point] > 1).tolist())
    return np.array([low, high])


def _gaps(truncated: Truncated, typical: Probability, counted: Array | None = None) -> Array:
    """The distance between the bounds, by root and column. The smaller side has more of its digits."""
    low, high = interval(truncated.terms(typical, counted))
    return np.asarray(np.where(high[0] < high[1], *(high - low)))


def _falls(truncated: Truncated, typical: Probability, excess: Array) -> dict[str, float]:
    """By what factor to lower the cut-off of each target that causes much of a wide root's error."""
    count = len(truncated.modules)
    # A column for each module's errors alone, and one for those of the roots.
    counted = np.eye(count + 1)[[*range(count), *[count] * len(excess)]]
    gaps = _gaps(truncated, Probability(*np.tile(typical, count + 1)), counted) if count else excess[:, None]
    falls: dict[str, float] = {}
    for root, times, parts in zip(truncated.roots, excess.tolist(), gaps, strict=True):
        for target, part in zip([*truncated.modules, root], parts, strict=True):
            if times > 1 and part >= parts.max() / 4:
                # An error falls about as the root of its cut-off.
                falls[target] = max(falls.get(target, _LEAST_FALL), min(times, _FAST_FALL) ** 2)
    return falls


class _Builder:
    """Builds ever finer diagrams within one budget. Its methods raise TooLarge."""

    def __init__(
        self,
        tree: Tree,
        truths: Mapping[str, bool],
        meshes: Mapping[str, Mesh],
        events: Sequence[str],
        steps: int,
    ) -> None:
        meshed = tree.with_inputs({name: mesh.inputs for name, mesh in meshes.items()})
        is_meshed = not meshes.keys().isdisjoint(meshed.gates)  # then the order is that of their search
        self._tree = tree = meshed if is_meshed else simplified(tree, truths)
        self._events, self._meshes = events, meshes
        self._order, *self._rivals = [as_listed(tree)] if is_meshed else orders(tree)
        self._cut_offs = dict.fromkeys([*tree.gates, *tree.roots], _FIRST_CUT_OFF)
        self.left, self._last = steps, 0
        self._at_limit = False

    def first(self, typical: Probability) -> Truncated:
        return self._build(self._order, typical, self.left)

    def finer(self, typical: Probability, falls: dict[str, float], wide: list[int]) -> Truncated:
        """`wide` holds the indices of the roots by which orders are compared."""
        if self._at_limit or min(map(self._cut_offs.__getitem__, falls)) < _LEAST_CUT_OFF:
            raise TooLarge
        most = _FALL if self._last > _SMALL else _FAST_FALL
        if self._last > _SMALL and self._rivals:
            self._choose_order(typical, wide)
        before = self._cut_offs
        with suppress(TooLarge):
            self._cut_offs = before | {name: before[name] / min(falls[name], most) for name in falls}
            return self._build(self._order, typical, self.left)
        self._at_limit = True  # one last round, halfway there
        self._cut_offs = {
            name: math.sqrt(cut) * math.sqrt(before[name]) for name, cut in self._cut_offs.items()
        }
        return self._build(self._order, typical, self.left)

    def _choose_order(self, typical: Probability, wide: list[int]) -> None:
        """At the same cut-offs, a good order both takes fewer steps and leaves out less."""
        best, allowed = math.inf, min(2 * self._last, self.left // 20)
        for order in (self._order, *self._rivals):
            with suppress(TooLarge):
                gaps = _gaps(self._build(order, typical, allowed), typical)[wide]
                if (cost := math.log(self._last) + np.log(np.maximum(gaps, _LEAST_CUT_OFF)).mean()) < best:
                    best, self._order = cost, order
        self._rivals = []

    def _build(self, order: Order, typical: Probability, steps: int) -> Truncated:
        table = TruncatingTable(len(order.levels))
        table.allow(steps)
        try:
            return Truncated(self._tree, order, self._events, typical, self._cut_offs, table, self._meshes)
        finally:
            self.left, self._last = self.left - table.steps, table.steps
