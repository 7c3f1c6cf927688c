"""A density, tabulated by its logarithm so that small values keep their digits, and its two integrals."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from reliadsl.engines.quadrature.coordinates import Coordinate, Indices, Knots, coordinate_of, log_stretch
from reliadsl.engines.quadrature.panels import (
    DEGREE,
    FAR,
    NODES,
    REACH,
    TO_CHEBYSHEV,
    Panels,
    Polynomials,
    Unresolved,
    fit_error,
    graded,
    nodes_in,
)
from reliadsl.results.estimates import Array

_TOLERANCE = 3e-10  # on the last coefficients of a log density, and so relative on the density
_MOST_PANELS = 400  # for each piece
_STRIDE = 50.0  # over which the slope of a tail is measured

_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(12)
# From values at the nodes to values at Gauss points between -1 and each node.
_TO_PARTS = (
    TO_CHEBYSHEV @ chebyshev.chebvander(nodes_in(-np.ones(DEGREE + 1), NODES, _GAUSS).ravel(), DEGREE).T
)

Sampler = Callable[[Indices, Array], Array]  # the log density at rows of coordinates, each in one piece
Rows = tuple[Indices, Array, Array, Array]  # each panel's piece, its two ends, and a row of numbers


class Peak(NamedTuple):
    """Where a density may have a hump that sampling could step over."""

    time: float
    width: float


class Table:
    """Where the mass per unit of coordinate is below exp(`floor`), the density is taken to be zero.

    A `rounded` sampler works from times as floats, and so is noisy close to a knot.
    """

    def __init__(
        self, knots: Knots, sampler: Sampler, peaks: Sequence[Peak], floor: float, rounded: bool = False
    ) -> None:
        self.knots, self.floor = knots, floor
        inside = self._fit(sampler, peaks, rounded)
        self._adopt([inside])
        outside, drift = self._power_laws()
        self._adopt([inside, outside])
        self._accumulate()
        self.last_drift = float(drift[-1])
        self.piece_masses: Array = np.bincount(self._fine.piece, self._masses).astype(float)
        beyond = np.abs(self._fine.low + self._fine.high) > 2 * REACH
        end = self._fine.piece + len(knots) * (self._fine.low > 0)
        doubt = np.bincount(end, self._masses * beyond) * drift
        if (doubt > 1e-10 * np.tile(self.piece_masses, 2) + np.exp(floor + 20)).any():
            raise Unresolved("its life spreads over more than 200 decades")

    def log_density(self, coordinate: Coordinate) -> Array:
        return self._log_density(*self.panels.find(coordinate))

    def log_mass(self, coordinate: Coordinate) -> Array:
        """Per unit of coordinate."""
        return self.log_density(coordinate) + log_stretch(self.knots, coordinate)

    def masses(self, coordinate: Coordinate) -> tuple[Array, Array]:
        """Before each coordinate, and after it."""
        panel, x = self._fine.find(coordinate)
        x = np.clip(x, -1.0, 1.0)
        before = self._before[panel] + (1.0 + x) * np.exp(self._rising(panel, x))
        return before, self._after[panel] + (1.0 - x) * np.exp(self._falling(panel, -x))

    def _fit(self, sampler: Sampler, peaks: Sequence[Peak], rounded: bool) -> Rows:
        piece, low, high = self._first_panels(peaks)
        former = np.full(len(piece), np.inf)
        done: list[Rows] = []
        spent = 0
        while len(piece):
            spent += len(piece)
            if spent > _MOST_PANELS * len(self.knots) or (high - low).min() < 1e-9:
                raise Unresolved("its density cannot be resolved")
            u = nodes_in(low, high)
            stretch = log_stretch(self.knots, Coordinate(piece[:, None], u))
            values = sampler(piece, u)
            if not (values < np.inf).all():
                raise Unresolved("its density overflows")
            mass = values + stretch
            top = mass.max(axis=1)
            values = np.where(mass > self.floor - 1e3, values, self.floor - 1e3 - stretch)
            coefficients = values @ TO_CHEBYSHEV
            error = fit_error(coefficients)
            if rounded:
                knot = np.array([*self.knots, self.knots[-1]], dtype=float)[piece + (low >= 0)]
                error *= np.minimum(1.0, 1e4 * np.exp(stretch.max(axis=1)) / knot)
            allowed = _TOLERANCE * (1.0 + np.abs(top) / 50.0)
            # Halving does nothing for rounding noise, which is let through if it is small enough.
            good = (error < allowed) | ((error < 10.0 * allowed) & (error > 0.1 * former))
            empty = top < self.floor
            coefficients[empty] = 0.0
            coefficients[empty, 0] = -np.inf
            good |= empty | ((top < self.floor + 5.0) & (np.ptp(mass, axis=1) < 5.0))
            done.append((piece[good], low[good], high[good], coefficients[good]))
            cut = _cuts(u[~good], mass[~good] >= self.floor)
            piece, former = np.tile(piece[~good], 2), np.tile(error[~good], 2)
            low, high = np.append(low[~good], cut), np.append(cut, high[~good])
        return _joined(done)

    def _first_panels(self, peaks: Sequence[Peak]) -> tuple[Indices, Array, Array]:
        times, widths = np.array(peaks).reshape(-1, 2).T
        coordinate = coordinate_of(self.knots, times)
        own = coordinate.piece == np.arange(len(self.knots))[:, None]
        widths = widths * np.exp(-log_stretch(self.knots, coordinate))
        return graded(np.full(len(self.knots), REACH), np.where(own, coordinate.u, np.nan), widths)

    def _adopt(self, rows: list[Rows]) -> None:
        piece, low, high, coefficients = _joined(rows)
        self.panels = Panels(piece, low, high)
        self._log_density = Polynomials(coefficients)

    def _power_laws(self) -> tuple[Rows, Array]:
        """Straight lines past both ends of each piece, and how far their slopes are from having settled."""
        piece = np.tile(np.arange(len(self.knots)), 2)
        side = np.repeat([-1.0, 1.0], len(self.knots))
        coordinate = Coordinate(piece[:, None], side[:, None] * (REACH - _STRIDE * np.arange(3)))
        values = self.log_density(coordinate)
        live = np.isfinite(values).all(axis=1)
        values[~live] = 0.0
        slope, former = -np.diff(values).T / _STRIDE
        decay = np.diff(values + log_stretch(self.knots, coordinate))[:, 0] / _STRIDE
        drift = np.where(live, np.abs(slope - former) / np.abs(decay), 0.0)
        rise = np.where(np.abs(slope) < 1e-9, 0.0, slope) * 0.5 * (FAR - REACH)
        coefficients = np.zeros((len(piece), DEGREE + 1))
        coefficients[:, 0] = np.where(live, values[:, 0] + rise, -np.inf)
        coefficients[:, 1] = side * rise
        return (piece, np.where(side < 0, -FAR, REACH), np.where(side < 0, -REACH, FAR), coefficients), drift

    def _accumulate(self) -> None:
        """Split the panels until the mass varies little in each, and fit the integrals from both ends."""
        source = np.arange(len(self.panels.low))
        low, high = self.panels.low, self.panels.high
        done: list[Rows] = []
        while len(source):
            piece, start, end = self.panels.piece[source], self.panels.low[source], self.panels.high[source]
            u = nodes_in(low, high)
            x = (2.0 * u - (start + end)[:, None]) / (end - start)[:, None]
            mass = self._log_density(np.broadcast_to(source[:, None], u.shape), x)
            mass += log_stretch(self.knots, Coordinate(piece[:, None], u))
            if mass.max() > 50.0:
                raise Unresolved("its density cannot be resolved")
            empty = mass.max(axis=1) < self.floor - 10.0
            mass[empty] = 0.0
            spread = np.ptp(mass, axis=1)
            gentle = ~empty & (spread < 6.0)
            parts = np.zeros((len(source), 2 * DEGREE + 2))
            parts[gentle] = np.hstack([_log_means(mass[gentle]), _log_means(mass[gentle, ::-1])])
            good = empty | (gentle & (np.maximum(*map(fit_error, np.hsplit(parts, 2))) < 1e-10))
            parts[:, :: DEGREE + 1] += np.where(empty, -np.inf, np.log(0.5 * (high - low)))[:, None]
            done.append((piece[good], low[good], high[good], parts[good]))
            count = np.clip(np.ceil(spread[~good] / 5.0), 2, 12).astype(np.intp)
            parent, low, high = _divided(low[~good], high[~good], count)
            source = source[~good][parent]
            if len(source) > 20 * _MOST_PANELS * len(self.knots):
                raise Unresolved("its density cannot be integrated")
        piece, low, high, parts = _joined(done)
        self._fine = Panels(piece, low, high)
        self._rising, self._falling = map(Polynomials, np.hsplit(parts, 2))
        self._masses = 2.0 * np.exp(self._rising(np.arange(len(low)), np.ones(len(low))))
        self._before = np.append(0.0, np.cumsum(self._masses)[:-1])
        self._after = np.append(np.cumsum(self._masses[::-1])[-2::-1], 0.0)
        self.total = float(self._masses.sum())


def _cuts(u: Array, live: Array) -> Array:
    """Where to split each panel: at the edge of an empty end, or else in the middle."""
    first, last = live.argmax(axis=1), DEGREE - live[:, ::-1].argmax(axis=1)
    node = np.where(first > 2, first - 1, np.where(last < DEGREE - 2, last + 1, DEGREE // 2))
    cuts: Array = u[np.arange(len(u)), node]
    return cuts


def _divided(low: Array, high: Array, count: Indices) -> tuple[Indices, Array, Array]:
    """Each interval in so many equal parts, with the interval that each came from."""
    parent, coordinate = np.nonzero(np.arange(count.max(initial=0)) < count[:, None])
    shares = (coordinate + np.arange(2)[:, None]) / count[parent]
    starts, ends = low[parent] * (1.0 - shares) + high[parent] * shares
    return parent, starts, ends


def _log_means(mass: Array) -> Array:
    """Coefficients of the logarithm of the mean of exp(mass), from the start of a panel to a point in it."""
    top = mass.max(axis=1, keepdims=True)
    # Row by row: on one large product, BLAS spends more in waking its threads than it saves.
    inside = np.exp((mass - top)[:, None] @ _TO_PARTS).reshape(len(mass), DEGREE + 1, len(_GAUSS))
    means = inside @ (0.5 * _GAUSS_WEIGHTS)
    coefficients: Array = np.log(means) @ TO_CHEBYSHEV
    coefficients[:, :1] += top
    return coefficients


def _joined(rows: list[Rows]) -> Rows:
    piece, low, high, numbers = (np.concatenate(column) for column in zip(*rows, strict=True))
    order = np.lexsort((low, piece))
    return piece[order], low[order], high[order], numbers[order]
