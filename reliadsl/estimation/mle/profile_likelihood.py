"""95% confidence intervals by profile likelihood."""

from math import copysign, inf, sqrt
from typing import NamedTuple

import numpy as np

from reliadsl.estimation.mle.maximum import Maximum
from reliadsl.estimation.mle.optimiser import Point, highest
from reliadsl.estimation.mle.surface import COARSE, ROUGH
from reliadsl.estimation.outcome import HALF_CHI_SQUARE, ONE_SIDED_DROP
from reliadsl.results.estimates import Array


class Limit(NamedTuple):
    value: float
    point: Point  # of the profile, close by


def interval(found: Maximum, index: int) -> tuple[float, float]:
    low, high = limits(found, index)
    return low.value, high.value


def limits(found: Maximum, index: int) -> tuple[Limit, Limit]:
    """An open end is given as the end of the domain. Gaps between separate local maxima are included."""
    return _Profile(found, index, 0).end(), _Profile(found, index, 1).end()


class _Profile:
    """Follows the profile likelihood from the maximum to one end of the interval."""

    def __init__(self, found: Maximum, index: int, side: int) -> None:
        self.found, self.index, self.side = found, index, side
        self.surface, self.transform, self.sign = found.surface, found.surface.transforms[index], 2 * side - 1
        drop = ONE_SIDED_DROP if self.transform.jumps else HALF_CHI_SQUARE
        self.floor, self.target = found.optimum.value - drop, sqrt(2 * drop)
        self.likely = [point for point in found.others if point.value > self.floor]
        # The last step is an interpolation, which leaves far less error than this.
        self.slack = 0.02 if found.is_large else 1e-3

    def end(self) -> Limit:
        optimum, i = self.found.optimum, self.index
        inner = max([optimum, *self.likely], key=lambda point: self.sign * (point.x[i] - optimum.x[i]) - 1e-3)
        if abs(inner.x[i] - optimum.x[i]) < 1e-3:
            inner = optimum
        if inner.x[i] == self.transform.box[1 - self.side]:  # the profile is flat near a bound
            for at in sorted(self.transform.grid, reverse=not self.side)[1:]:
                if (point := self.surface.moved(inner, i, at)).value < self.floor:
                    break
                inner = point
            inner = self._best_at(inner, np.zeros(len(inner.x)), inner.x[i])
        for _ in range(6):
            at, last = self._cross(inner)
            if at == self.transform.box[self.side] or self._boxed_in(last):
                return Limit(self.transform.ends[self.side], last)
            # Go on if another local maximum is higher here, or if the optimiser had missed this one.
            inner = self._restarted(last)
            if self._root(inner) > -2 * self.slack:
                break
        return Limit(float(self.transform.value(at)), last)

    def _boxed_in(self, point: Point) -> bool:
        """Whether the profile fell only because the search stops short of the end of some domain."""
        for j, transform in enumerate(self.surface.transforms):
            for side in (0, 1):
                # A shape kept above 1 is kept there on purpose.
                if (
                    transform.closed[side]
                    or transform.ends[side] == 1
                    or abs(point.x[j] - transform.box[side]) > 0.2
                ):
                    continue
                if j == self.index:
                    return side == self.side
                back = self.surface.moved(point, j, transform.box[side] + 0.7 - 1.4 * side)
                if self.surface.maximise(back, [self.index, j], ROUGH).value < point.value - 0.1:
                    return True
        return False

    def _root(self, point: Point) -> float:
        """The root of the likelihood-ratio statistic, less its critical value. It is nearly linear."""
        return sqrt(2 * max(self.found.optimum.value - point.value, 0.0)) - self.target

    def _cross(self, inner: Point) -> tuple[float, Point]:
        """The coordinate at which the profile falls to its threshold, and a point close by."""
        i, edge = self.index, self.transform.box[self.side]
        slope, step = self._tangent(inner)
        outer = None
        while outer is None:
            if inner.x[i] == edge:
                return edge, inner
            point = self._best_at(inner, slope, float(inner.x[i]) + self.sign * max(step, 1e-11))
            rise, move = self._root(point) - self._root(inner), float(point.x[i] - inner.x[i])
            if abs(self._root(point)) < self.slack < rise / 10 and point.x[i] != edge:
                return float(point.x[i]) - move * self._root(point) / rise, point
            if point.value < self.floor:
                outer = point
            else:
                slope, inner = (point.x - inner.x) / move, point
                step *= min(max(-1.05 * self._root(point) / rise, 0.05), 2.5) if rise > 0 else 2.5
        return self._narrow(inner, outer)

    def _narrow(self, inner: Point, outer: Point) -> tuple[float, Point]:
        """False position, with halving where that is slow."""
        i = self.index
        for attempt in range(60):
            below, above, move = self._root(inner), self._root(outer), float(outer.x[i] - inner.x[i])
            share = below / (below - above) if above < inf else 0.5
            near = inner if -below < above else outer
            if abs(self._root(near)) < self.slack and above < 2:
                return float(inner.x[i]) + share * move, near
            if abs(move) < 1e-9:
                break
            share = 0.5 if attempt % 3 == 2 else min(max(share, 0.02), 0.98)
            slope = (outer.x - inner.x) / move if above < inf else np.zeros(len(inner.x))
            point = self._best_at(inner, slope, float(inner.x[i]) + share * move)
            inner, outer = (point, outer) if point.value > self.floor else (inner, point)
        return float(outer.x[i]), inner

    def _tangent(self, point: Point) -> tuple[Array, float]:
        """The direction of the profile, and the distance to the Wald limit of the interval."""
        basis = point.basis
        if point is not self.found.optimum or basis is None or not basis[self.index].any():
            return np.zeros(len(point.x)), 0.3
        variance = float(basis[self.index] @ basis[self.index])
        return basis @ basis[self.index] / variance, min(self.target * sqrt(variance), 1.0)

    def _best_at(self, inner: Point, slope: Array, at: float) -> Point:
        surface, i = self.surface, self.index
        at = min(max(at, self.transform.box[0]), self.transform.box[1])
        x = inner.x + slope * (at - inner.x[i])
        x[i] = at
        start = surface.objective.at(x)
        if start.value < self.floor - 1:
            start = highest([start, surface.moved(inner, i, at)])
        if self.found.is_large:
            return surface.maximise(start, [i], COARSE, self.found.optimum.basis)
        return surface.maximise(start, [i], ROUGH)

    def _restarted(self, point: Point) -> Point:
        """The best point at the same value of this unknown, with the others started afresh."""
        surface, i = self.surface, self.index
        if self.found.is_large:
            pinned = [
                j for j, transform in enumerate(surface.transforms) if j != i and point.x[j] in transform.box
            ]
            probes = [surface.moved(point, j, copysign(at, point.x[j])) for j in pinned for at in (12, 8, 5)]
            best = highest([point, *probes])
            return point if best is point else surface.maximise(best, [i], COARSE)
        starts = [surface.loosened(point.x, [i]), *(guess.x for guess in surface.guesses(i, point.x[i]))]
        for j in [j for j, transform in enumerate(surface.transforms) if transform.grid and j != i]:
            ordered = sorted(self.likely, key=lambda other: other.x[j])
            starts += [other.x for other in [*ordered[:: len(ordered) // 3 + 1], *ordered[-1:]]]
        fresh = [surface.moved(Point(x, 0.0), i, point.x[i]) for x in starts if (x != point.x).any()]
        return highest([point, *(surface.maximise(start, [i], ROUGH) for start in fresh)])
