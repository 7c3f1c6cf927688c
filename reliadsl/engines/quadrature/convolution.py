"""Convolution integrals over the time m at which a spare is claimed, for each time t at which it may fail."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from reliadsl.engines.quadrature.coordinates import (
    ONE,
    ZERO,
    Age,
    Cells,
    Corner,
    Indices,
    Knots,
    Points,
    diagonal,
    log_logistic_slope,
    logistic_weights,
)
from reliadsl.engines.quadrature.life import Life
from reliadsl.engines.quadrature.panels import REACH, Unresolved, graded, log_integrals
from reliadsl.results.estimates import Array

MOST_CELLS = 400


class Clock(NamedTuple):
    life: Life
    age: Age


class Line(NamedTuple):
    """m = start + slope t."""

    start: Fraction
    slope: Fraction

    def over(self, corner: Corner) -> Corner:
        return Corner(corner.finite, corner.t, self.start * corner.finite + self.slope * corner.t)

    def midway(self, piece: Sequence[Corner]) -> Fraction:
        """Its m at a time inside the piece, as a share of that time."""
        return sum(self.over(corner).m for corner in piece) / sum((corner.t for corner in piece), ZERO)


def line_where(age: Age, shown: Fraction) -> Line:
    return Line(shown / age.per_m, -age.per_t / age.per_m)


def knot_lines(clocks: Sequence[Clock]) -> set[Line]:
    """Where an integrand is not smooth, and the bounds m = 0 and m = t."""
    lines = {line_where(age, knot) for life, age in clocks if age.per_m for knot in life.knots}
    return lines | {Line(ZERO, ZERO), Line(ZERO, ONE)}


def crossings(lines: set[Line]) -> set[Fraction]:
    """The times at which two lines meet with 0 <= m <= t. These are the knots of the integral."""
    found = set()
    for one, other in combinations(lines, 2):
        if one.slope != other.slope:
            time = (other.start - one.start) / (one.slope - other.slope)
            if 0 <= one.start + one.slope * time <= time:
                found.add(time)
    return found


def on_line(line: Line, knots: Knots, points: Points) -> tuple[Points, Array]:
    """Points of the diagonal moved to a line, and 0 or -inf for whether 0 <= m < t there."""
    pieces = diagonal(knots).corners
    inside = [0 <= line.midway(piece) < 1 for piece in pieces]
    moved = [
        [*map(line.over, piece)] if holds else piece for piece, holds in zip(pieces, inside, strict=True)
    ]
    return points._replace(cells=Cells(moved)), np.where(inside, 0.0, -np.inf)[points.cell, None]


class Convolution:
    """The region 0 < m < t, cut by the knots of the result and of the clocks into trapezoids."""

    def __init__(self, clocks: Sequence[Clock], knots: Knots, live: Callable[[Cells], Indices]) -> None:
        """`live` picks the cells in which the integrand is not zero."""
        self._clocks = clocks
        lines = knot_lines(clocks)
        pieces, corners = [], []
        for index, piece in enumerate(diagonal(knots).corners):
            ranked = sorted((line.midway(piece), line) for line in lines)
            for pair in pairwise(line for share, line in ranked if 0 <= share <= 1):
                pieces.append(index)
                corners.append([line.over(end) for line in pair for end in piece])
        kept = live(Cells(corners))
        if len(kept) > MOST_CELLS:
            raise Unresolved(f"its integral has more than {MOST_CELLS} smooth pieces")
        self._piece = np.array(pieces)[kept]
        self._cells = Cells([corners[cell] for cell in kept])
        heights = [[cell[2].m - cell[0].m, cell[3].m - cell[1].m] for cell in self._cells.corners]
        self._heights = np.array(heights, dtype=float).reshape(-1, 2).T

    def log_integral(
        self, integrand: Callable[[Points], Array], times: Points, u: Array, negligible: Array
    ) -> Array:
        """At points of the diagonal, whose coordinates are `u`."""
        target, cell = np.nonzero(np.repeat(times.cell, u.shape[1])[:, None] == self._piece)
        if not len(target):
            return np.full(u.shape, -np.inf)
        ends = Points(self._cells, cell, tuple(weight.reshape(-1, 1)[target] for weight in times.weights))
        log_height = np.log(ends.blend(self._heights))

        def sampled(row: Indices, v: Array) -> Array:
            weights = tuple(side * end[row] for side in logistic_weights(v) for end in ends.weights)
            found: Array = integrand(Points(self._cells, cell[row], weights))
            return found + log_logistic_slope(v) + log_height[row]

        reach = REACH + np.abs(u.ravel()[target])
        total = log_integrals(sampled, graded(reach, *self._peaks(ends)), target, negligible.ravel())
        left_out = sampled(np.arange(len(target)), reach[:, None] * [-1.0, 1.0]).max(axis=1)
        if (left_out > np.maximum(total - 23.0, negligible.ravel())[target]).any():
            raise Unresolved("a density in it is too steep at its start")
        return total.reshape(u.shape)

    def _peaks(self, ends: Points) -> tuple[Array, Array]:
        """Where the clocks' peaks lie in each integral's own coordinate, and how wide they are there."""
        peaks, widths = [np.empty((len(ends.cell), 0))], [np.empty((len(ends.cell), 0))]
        for life, age in self._clocks:
            if age.per_m and life.outline.peaks:
                piece, (left, _) = self._cells.gaps(life.knots, age)
                times, spreads = np.array(life.outline.peaks).T
                times = times - np.array(life.knots, dtype=float)[piece[ends.cell], None]
                below, above = times - ends.blend(left[:2]), ends.blend(left[2:]) - times
                peaks.append(np.log(below / above))
                widths.append(spreads * np.abs(1.0 / below + 1.0 / above))
        return np.hstack(peaks), np.hstack(widths)
