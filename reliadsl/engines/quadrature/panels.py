"""Piecewise polynomials on Chebyshev points, and adaptive integration from logarithms."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre

from reliadsl.engines.quadrature.coordinates import Coordinate, Indices
from reliadsl.results.estimates import Array

DEGREE = 16
NODES = chebyshev.chebpts2(DEGREE + 1)
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, DEGREE - n)) for n in range(DEGREE + 1)]
)

REACH = 250.0  # coordinates are sampled this far, which is 108 decades
FAR = 1e4  # and are carried on as a power law to here
_GRADING = np.array([-36.0, -12.0, -4.0, 0.0, 4.0, 12.0, 36.0])

# Lobatto's rule has nodes at the ends, so it sees a peak that has been put on an edge.
_LOBATTO = np.array([-1.0, *legendre.legroots(legendre.legder([0] * 15 + [1])).real, 1.0])
_MEAN_AND_TAIL = np.linalg.inv(legendre.legvander(_LOBATTO, 15))[[0, -2, -1]].T
_TOLERANCE = 2e-11
_BATCH = 1500  # panels whose arrays fit the processor's cache


class Unresolved(Exception):
    """The error could not be brought under control, or a limit was passed."""


def nodes_in(low: Array, high: Array, nodes: Array = NODES) -> Array:
    return (0.5 * (low + high))[:, None] + (0.5 * (high - low))[:, None] * nodes


def fit_error(coefficients: Array) -> Array:
    error: Array = np.abs(coefficients[:, -3:]).max(axis=1)
    return error


class Panels:
    """Intervals that cover every piece from -FAR to FAR, in order."""

    def __init__(self, piece: Indices, low: Array, high: Array) -> None:
        self.piece, self.low, self.high = piece, low, high
        self._keys = piece * (4 * FAR) + low
        self._middle, self._scale = 0.5 * (low + high), 2.0 / (high - low)

    def find(self, coordinate: Coordinate) -> tuple[Indices, Array]:
        """The panel of each coordinate, and the position in it from -1 to 1."""
        u = np.clip(coordinate.u, -FAR, FAR)
        panel = np.searchsorted(self._keys, coordinate.piece * (4 * FAR) + u, side="right") - 1
        return panel, (u - self._middle[panel]) * self._scale[panel]


class Polynomials:
    """One for each panel. A constant term of -inf stands for the logarithm of zero."""

    def __init__(self, coefficients: Array) -> None:
        powers = coefficients[:, 1:] @ _TO_POWERS[1:]
        powers[:, 0] += coefficients[:, 0]
        self._powers = powers.T[::-1].copy()

    def __call__(self, panel: Indices, x: Array) -> Array:
        value: Array = self._powers[0].take(panel)
        for power in self._powers[1:]:
            value *= x
            value += power.take(panel)
        return value


def graded(reach: Array, peaks: Array, widths: Array) -> tuple[Indices, Array, Array]:
    """For each row, panels from -reach to reach that widen outwards, with edges where a peak could hide."""
    hides = widths < 0.1 * (2.0 + np.abs(peaks))
    flank = np.where(hides & (widths < 0.1), 10.0 * widths, np.nan)
    grading = np.broadcast_to(_GRADING, (len(reach), len(_GRADING)))
    limit = reach[:, None]
    edges = np.hstack([-limit, grading, limit, np.where(hides, peaks, np.nan), peaks - flank, peaks + flank])
    edges = np.sort(np.clip(edges, -limit, limit), axis=1)
    row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return row, edges[row, column], edges[row, column + 1]


def log_integrals(
    integrand: Callable[[Indices, Array], Array],
    panels: tuple[Indices, Array, Array],
    target: Indices,
    negligible: Array,
) -> Array:
    """Each row of `panels` is added to its `target`. An error below exp(`negligible`) is not pursued."""
    row, low, high = panels
    size, error = _lobatto(integrand, row, low, high)
    for _ in range(40):
        owner = target[row]
        largest = np.full(len(negligible), -1e300)
        np.maximum.at(largest, owner, size)
        total: Array = largest + np.log(np.bincount(owner, np.exp(size - largest[owner]), len(negligible)))
        rough = size + error > np.maximum(total + np.log(_TOLERANCE), negligible)[owner]
        if not rough.any():
            return total
        if len(row) > 400 * len(target):
            break
        middle = 0.5 * (low + high)[rough]
        halves = np.tile(row[rough], 2), np.append(low[rough], middle), np.append(middle, high[rough])
        fresh = (*halves, *_lobatto(integrand, *halves))
        row, low, high, size, error = (
            np.append(old[~rough], new) for old, new in zip((row, low, high, size, error), fresh, strict=True)
        )
    raise Unresolved("an integral does not converge")


def _lobatto(
    integrand: Callable[[Indices, Array], Array], row: Indices, low: Array, high: Array
) -> tuple[Array, Array]:
    """The logarithms of each panel's integral and of its relative error."""
    size, error = np.empty(len(row)), np.empty(len(row))
    for start in range(0, len(row), _BATCH):
        batch = slice(start, start + _BATCH)
        values = integrand(row[batch], nodes_in(low[batch], high[batch], _LOBATTO))
        top = np.maximum(values.max(axis=1), -1e300)
        mean, *tail = np.abs(np.exp(values - top[:, None]) @ _MEAN_AND_TAIL).T
        size[batch] = top + np.log(mean * (high[batch] - low[batch]))
        # The rule is exact to twice the degree of the last coefficients; the power 1.5 is QUADPACK's caution.
        error[batch] = 1.5 * np.log((tail[0] + tail[1]) / np.maximum(mean, 1e-300))
    return size, error
