"""Lowering the cut-offs of a truncated BDD, until its bounds are narrow or the budget ends."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from reliadsl.engines.bdd.ordering import Order, orders
from reliadsl.engines.bdd.simplify import Tree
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


def bounds(tree: Tree, events: Sequence[str], points: Points, precision: float) -> tuple[Array, Array]:
    """Lower and upper bounds, by side (true, false), root and point. Raises TooLarge if there are none.

    What a cut-off leaves out depends on the probabilities, so each round suits one point, the most probable
    of those that are still wide. Its bounds hold at every point, and each keeps the best that it has had.
    """
    builder = _Builder(tree, events)
    truncated = builder.first(typical := points.typical(0))
    low, high = np.zeros(1), np.ones(1)
    with suppress(TooLarge):
        while True:
            terms = points.of(
                lambda inputs, each=truncated: each.terms(inputs).reshape(-1, inputs.true.shape[1])
            )
            lower, upper = interval(terms.reshape(3, 2, len(tree.roots), -1))
            low = np.maximum(low, lower * (1 - _ROUNDING))
            high = np.minimum(high, upper * (1 + _ROUNDING))
            excess = widths(low, high) / max(precision, 4 * _ROUNDING)
            if (excess <= 1).all():
                break
            point = int(np.where(excess > 1, high.min(axis=0), -1.0).max(axis=0).argmax())
            typical = points.typical(point)
            falls = _falls(truncated, typical, excess[:, point])
            del truncated
            truncated = builder.finer(typical, falls, np.flatnonzero(excess[:, point] > 1))
    return low, high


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

    def __init__(self, tree: Tree, events: Sequence[str]) -> None:
        self._tree, self._events = tree, events
        self._order, *self._rivals = orders(tree)
        self._cut_offs = dict.fromkeys([*tree.gates, *tree.roots], _FIRST_CUT_OFF)
        self._left, self._last = MAX_TRUNCATED_STEPS, 0  # steps
        self._at_limit = False

    def first(self, typical: Probability) -> Truncated:
        return self._build(self._order, typical, self._left)

    def finer(self, typical: Probability, falls: dict[str, float], wide: Array) -> Truncated:
        """`wide` holds the indices of the roots by which orders are compared."""
        if self._at_limit or min(map(self._cut_offs.__getitem__, falls)) < _LEAST_CUT_OFF:
            raise TooLarge
        most = _FALL if self._last > _SMALL else _FAST_FALL
        if self._last > _SMALL and self._rivals:
            self._choose_order(typical, wide)
        before = self._cut_offs
        with suppress(TooLarge):
            self._cut_offs = before | {name: before[name] / min(falls[name], most) for name in falls}
            return self._build(self._order, typical, self._left)
        self._at_limit = True  # one last round, halfway there
        self._cut_offs = {
            name: math.sqrt(cut) * math.sqrt(before[name]) for name, cut in self._cut_offs.items()
        }
        return self._build(self._order, typical, self._left)

    def _choose_order(self, typical: Probability, wide: Array) -> None:
        """At the same cut-offs, a good order both takes fewer steps and leaves out less."""
        best, allowed = math.inf, min(2 * self._last, self._left // 20)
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
            return Truncated(self._tree, order, self._events, typical, self._cut_offs, table)
        finally:
            self._left, self._last = self._left - table.steps, table.steps
