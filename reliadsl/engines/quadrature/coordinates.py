"""Times held as distances from the knots on either side, so that none is lost to rounding.

A Weibull life of shape 0.2 has 0.06% of its mass within one rounding error of its shift. So knots are exact
fractions, and a time between knots a and b is u = log((t - a) / (b - t)), or log(t - a) past the last knot.
"""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.estimates import Array

Indices = NDArray[np.intp]
Knots = tuple[Fraction, ...]  # rising from zero; piece i starts at knot i
ZERO, ONE = Fraction(0), Fraction(1)


def exactly(value: float) -> Fraction:
    """The simple fraction that a float stands for, so that 20 min and 40 min make 1 h."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(value)


class Coordinate(NamedTuple):
    piece: Indices
    u: Array


def coordinate_of(knots: Knots, times: Array) -> Coordinate:
    starts = np.array(knots, dtype=float)
    piece = np.searchsorted(starts, times, side="right") - 1
    last = piece == len(knots) - 1
    right = np.where(last, 1.0, starts[np.where(last, 0, piece + 1)] - times)
    return Coordinate(piece, np.log(times - starts[piece]) - np.log(right))


def log_stretch(knots: Knots, coordinate: Coordinate) -> Array:
    """log(dt / du)."""
    widths = np.array([*(end - start for start, end in pairwise(knots)), 1], dtype=float)
    bounded = np.log(widths[coordinate.piece]) + log_logistic_slope(coordinate.u)
    return np.where(coordinate.piece == len(knots) - 1, coordinate.u, bounded)


def log_logistic_slope(u: Array) -> Array:
    slope: Array = -np.abs(u) - 2.0 * np.log1p(np.exp(-np.abs(u)))
    return slope


def logistic_weights(u: Array) -> tuple[Array, Array]:
    odds = np.exp(u)
    return 1.0 / (1.0 + odds), odds / (1.0 + odds)


class Corner(NamedTuple):
    """A point of the plane of the time t and a claim time m. With `finite` zero it is a direction."""

    finite: Fraction
    t: Fraction
    m: Fraction


class Age(NamedTuple):
    """What a clock shows: `per_t` t + `per_m` m."""

    per_t: Fraction
    per_m: Fraction

    def at(self, corner: Corner) -> Fraction:
        return self.per_t * corner.t + self.per_m * corner.m


TIME, CLAIM = Age(ONE, ZERO), Age(ZERO, ONE)


class Cells:
    """Segments or trapezoids, within each of which every clock stays between two of its knots.

    Its distance from a knot is then a weighted sum of those at the corners, in which nothing cancels.
    """

    def __init__(self, corners: Sequence[Sequence[Corner]]) -> None:
        self.corners = corners
        self._gaps: dict[tuple[int, Age], tuple[Knots, Indices, Array]] = {}

    def gaps(self, knots: Knots, age: Age) -> tuple[Indices, Array]:
        """The piece that each cell lies in, and the distances to its ends, by side, corner and cell."""
        if (id(knots), age) not in self._gaps:
            pieces, gaps = [], []
            for cell in self.corners:
                shown = [(corner.finite, age.at(corner)) for corner in cell]
                inside = sum(value for _, value in shown) / sum((finite for finite, _ in shown), ZERO)
                piece = bisect_right(knots, inside) - 1
                pieces.append(piece)
                left = [value - finite * knots[piece] for finite, value in shown]
                last = piece == len(knots) - 1
                gaps.append([left, [h if last else h * knots[piece + 1] - value for h, value in shown]])
            table = np.array(gaps, dtype=float).transpose(1, 2, 0).copy()
            self._gaps[id(knots), age] = knots, np.array(pieces), table  # holding `knots` keeps its id taken
        return self._gaps[id(knots), age][1:]


class Points(NamedTuple):
    """Rows of points. Each row lies in one cell, and each corner has an array of weights."""

    cells: Cells
    cell: Indices
    weights: tuple[Array, ...]

    def distances(self, knots: Knots, age: Age = TIME) -> tuple[Indices, Array, Array]:
        pieces, gaps = self.cells.gaps(knots, age)
        left, right = (self.blend(side) for side in gaps)
        return pieces[self.cell, None], left, right

    def coordinate(self, knots: Knots, age: Age = TIME) -> Coordinate:
        piece, left, right = self.distances(knots, age)
        return Coordinate(piece, np.log(left / right))

    def blend(self, values: Array) -> Array:
        """At each point, a linear function given by corner and cell."""
        total = values[0][self.cell, None] * self.weights[0]
        for value, weight in zip(values[1:], self.weights[1:], strict=True):
            total += value[self.cell, None] * weight
        blended: Array = total
        return blended


def diagonal(knots: Knots) -> Cells:
    """The pieces between knots, as cells on the line m = t."""
    ends = [*(Corner(ONE, knot, knot) for knot in knots), Corner(ZERO, ONE, ONE)]
    return Cells(list(pairwise(ends)))


def along(pieces: Cells, piece: Indices, u: Array) -> Points:
    """Rows of coordinates in the cells of a `diagonal`."""
    last = (piece == len(pieces.corners) - 1)[:, None]
    start, end = logistic_weights(u)
    return Points(pieces, piece, (np.where(last, 1.0, start), np.where(last, np.exp(u), end)))
