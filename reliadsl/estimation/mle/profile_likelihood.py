"""95% intervals by profile likelihood: the values of one unknown that the best of the others keep likely."""

from math import copysign, inf, log, sqrt

import numpy as np

from reliadsl.estimation.mle.maximum import Maximum
from reliadsl.estimation.mle.optimiser import Point, highest
from reliadsl.estimation.mle.surface import COARSE, ROUGH
from reliadsl.estimation.outcome import HALF_CHI_SQUARE
from reliadsl.results.estimates import Array

# Where the density jumps at an end of the support, the drop is exponential rather than half a chi-square.
_DROP_AT_JUMP = -log(0.05)


def interval(found: Maximum, index: int) -> tuple[float, float]:
    """An open end is the end of the domain. Gaps between separate peaks are covered."""
    return _Walk(found, index, 0).end(), _Walk(found, index, 1).end()


class _Walk:
    """Along the ridge, from the peak to one end of the interval."""

    def __init__(self, found: Maximum, index: int, side: int) -> None:
        self.found, self.index, self.side = found, index, side
        self.surface, self.axis, self.sign = found.surface, found.surface.axes[index], 2 * side - 1
        drop = _DROP_AT_JUMP if self.axis.jumps else HALF_CHI_SQUARE
        self.floor, self.target = found.peak.height - drop, sqrt(2 * drop)
        self.likely = [point for point in found.others if point.height > self.floor]
        # The last step is an interpolation, which leaves far less error than this.
        self.slack = 0.02 if found.costly else 1e-3

    def end(self) -> float:
        peak, i = self.found.peak, self.index
        inner = max([peak, *self.likely], key=lambda point: self.sign * (point.x[i] - peak.x[i]) - 1e-3)
        if abs(inner.x[i] - peak.x[i]) < 1e-3:
            inner = peak
        if inner.x[i] == self.axis.box[1 - self.side]:  # the plateau beside a bound needs no climbs
            for at in sorted(self.axis.grid, reverse=not self.side)[1:]:
                if (point := self.surface.moved(inner, i, at)).height < self.floor:
                    break
                inner = point
            inner = self._best_at(inner, np.zeros(len(inner.x)), inner.x[i])
        for _ in range(6):
            at, last = self._cross(inner)
            if at == self.axis.box[self.side] or self._boxed_in(last):
                return self.axis.ends[self.side]
            # Go on if another ridge is higher here, or if a step that strayed made a false cliff.
            inner = self._rival(last)
            if self._root(inner) > -2 * self.slack:
                break
        return float(self.axis.value(at))

    def _boxed_in(self, point: Point) -> bool:
        """Whether the profile fell only because the search stops short of the end of some domain."""
        for j, axis in enumerate(self.surface.axes):
            for side in (0, 1):
                # A shape kept above 1 is kept there on purpose.
                if axis.closed[side] or axis.ends[side] == 1 or abs(point.x[j] - axis.box[side]) > 0.2:
                    continue
                if j == self.index:
                    return side == self.side
                back = self.surface.moved(point, j, axis.box[side] + 0.7 - 1.4 * side)
                if self.surface.climb(back, [self.index, j], ROUGH).height < point.height - 0.1:
                    return True
        return False

    def _root(self, point: Point) -> float:
        """Close to linear in the coordinate, and zero at the end of the interval."""
        return sqrt(2 * max(self.found.peak.height - point.height, 0.0)) - self.target

    def _cross(self, inner: Point) -> tuple[float, Point]:
        """Where the profile meets the floor, and a point close by."""
        i, edge = self.index, self.axis.box[self.side]
        slope, step = self._tangent(inner)
        outer = None
        while outer is None:
            if inner.x[i] == edge:
                return edge, inner
            point = self._best_at(inner, slope, float(inner.x[i]) + self.sign * max(step, 1e-11))
            rise, move = self._root(point) - self._root(inner), float(point.x[i] - inner.x[i])
            if abs(self._root(point)) < self.slack < rise / 10 and point.x[i] != edge:
                return float(point.x[i]) - move * self._root(point) / rise, point
            if point.height < self.floor:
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
            inner, outer = (point, outer) if point.height > self.floor else (inner, point)
        return float(outer.x[i]), inner

    def _tangent(self, point: Point) -> tuple[Array, float]:
        """How the ridge runs, and how far a parabola would put the end."""
        basis = point.basis
        if point is not self.found.peak or basis is None or not basis[self.index].any():
            return np.zeros(len(point.x)), 0.3
        variance = float(basis[self.index] @ basis[self.index])
        return basis @ basis[self.index] / variance, min(self.target * sqrt(variance), 1.0)

    def _best_at(self, inner: Point, slope: Array, at: float) -> Point:
        surface, i = self.surface, self.index
        at = min(max(at, self.axis.box[0]), self.axis.box[1])
        x = inner.x + slope * (at - inner.x[i])
        x[i] = at
        start = surface.hill.at(x)
        if start.height < self.floor - 1:
            start = highest([start, surface.moved(inner, i, at)])
        if self.found.costly:
            return surface.climb(start, [i], COARSE, self.found.peak.basis)
        return surface.climb(start, [i], ROUGH)

    def _rival(self, point: Point) -> Point:
        """The best on other ridges at the same value, which a walk along one ridge cannot see."""
        surface, i = self.surface, self.index
        if self.found.costly:
            pinned = [j for j, axis in enumerate(surface.axes) if j != i and point.x[j] in axis.box]
            probes = [surface.moved(point, j, copysign(at, point.x[j])) for j in pinned for at in (12, 8, 5)]
            best = highest([point, *probes])
            return point if best is point else surface.climb(best, [i], COARSE)
        starts = [surface.loosened(point.x, [i]), *(guess.x for guess in surface.guesses(i, point.x[i]))]
        for j in [j for j, axis in enumerate(surface.axes) if axis.grid and j != i]:
            ordered = sorted(self.likely, key=lambda other: other.x[j])
            starts += [other.x for other in [*ordered[:: len(ordered) // 3 + 1], *ordered[-1:]]]
        fresh = [surface.moved(Point(x, 0.0), i, point.x[i]) for x in starts if (x != point.x).any()]
        return highest([point, *(surface.climb(start, [i], ROUGH) for start in fresh)])
