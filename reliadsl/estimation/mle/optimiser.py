"""The local optimiser: it maximises, within bounds, an objective that may be -inf.

Newton's method takes few evaluations, which matters on a million rows. Nelder-Mead takes over where the
objective is not smooth. Both are written here because SciPy's optimisers take longer to import than a fit
does to run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import inf, isfinite

import numpy as np

from reliadsl.results.estimates import Array

_LONGEST_STEP, _SHORTEST_STEP = 3.0, 1e-10


@dataclass(frozen=True)
class Point:
    x: Array
    value: float
    # Its columns are directions in which the objective falls as u ** 2 / 2. None if it is not quadratic here.
    basis: Array | None = None


@dataclass(frozen=True)
class Objective:
    function: Callable[[Array], float]
    low: Array
    high: Array

    def at(self, x: Array) -> Point:
        x = np.minimum(np.maximum(x, self.low), self.high)
        return Point(x, self.function(x))

    def maximise(self, start: Point, fixed: Sequence[int], basis: Array | None, tolerance: float) -> Point:
        """Finds a local maximum. `fixed` coordinates do not move, and nor does any that is on a bound."""
        if not isfinite(start.value):
            return start
        point = self._newton(start, fixed, basis, tolerance)
        for _ in range(4):
            if point.basis is not None:
                break
            reached = point.value
            point = self._newton(self._simplex(point, fixed, tolerance), fixed, None, tolerance)
            if point.value - reached < 10 * tolerance:
                break
        return point

    def _free(self, x: Array, fixed: Sequence[int]) -> list[int]:
        return [i for i in range(len(x)) if i not in fixed and self.low[i] < x[i] < self.high[i]]

    def _newton(self, point: Point, fixed: Sequence[int], basis: Array | None, tolerance: float) -> Point:
        for _ in range(40):
            free = self._free(point.x, fixed)
            basis = _restricted(basis, free, len(point.x))
            if not free:
                return Point(point.x, point.value, basis)
            # Near a discontinuity the steps are lost in rounding, and any point would pass for a maximum.
            if abs(basis).max(axis=0).min() < _SHORTEST_STEP:
                break
            slopes = self._slopes(point, basis)
            for _ in range(3):
                if slopes is None:
                    basis = basis / 30
                    slopes = self._slopes(point, basis)
            if slopes is None:
                break
            curvatures, turn = np.linalg.eigh(-slopes[1])
            basis = basis @ turn
            stretch = np.minimum(
                np.maximum(abs(curvatures), 1e-4) ** -0.5, _LONGEST_STEP / abs(basis).max(axis=0)
            )
            basis, slope, curvatures = basis * stretch, (slopes[0] @ turn) * stretch, curvatures * stretch**2
            step = slope / np.maximum(abs(curvatures), 1e-6)
            gain = 0.5 * float(slope @ step)
            if gain < tolerance and stretch.min() > 0.1 and curvatures.min() > -1e-4:
                last = self.at(point.x + basis @ step)
                last = last if last.value >= point.value else point
                return Point(last.x, last.value, basis)
            better = self._along(point, basis @ step, gain)
            if better is None and stretch.min() > 0.1:  # else the differences were too coarse; try again
                break
            point = better or point
        return Point(point.x, point.value)

    def _slopes(self, point: Point, basis: Array) -> tuple[Array, Array] | None:
        """The gradient and Hessian along `basis`, by differences wide enough to rise above rounding."""
        width = min((1e-13 * max(abs(point.value), 10.0)) ** 0.25, 0.1)
        steps = width * basis.T
        up = [self.function(point.x + step) - point.value for step in steps]
        down = [self.function(point.x - step) - point.value for step in steps]
        if not abs(sum(up) + sum(down)) < 1e100:
            return None
        hessian = np.diag(np.add(up, down))
        for i, j in combinations(range(len(steps)), 2):
            both = self.function(point.x + steps[i] + steps[j]) - point.value
            if not abs(both) < 1e100:
                return None
            hessian[i, j] = hessian[j, i] = both - up[i] - up[j]
        return np.subtract(up, down) / (2 * width), hessian / width**2

    def _along(self, point: Point, step: Array, gain: float) -> Point | None:
        step = step / max(1.0, abs(step).max() / _LONGEST_STEP)
        for _ in range(8):
            found = self.at(point.x + step)
            if found.value > point.value:
                break
            step = step / 4
        else:
            return None
        # A gain beyond the quadratic model's shows that the maximum is far off, so the step is doubled.
        while found.value - point.value > 1.2 * gain:
            step = 2 * step
            further = self.at(point.x + step)
            if not further.value > found.value:
                break
            found = further
        return found

    def _simplex(self, start: Point, fixed: Sequence[int], tolerance: float) -> Point:
        """Nelder and Mead's method."""
        free = self._free(start.x, fixed)
        corners = [start, *(self.at(start.x + 0.1 * np.eye(len(start.x))[i]) for i in free)]
        for _ in range(150 * len(free)):
            corners.sort(key=lambda corner: -corner.value)
            best, worst = corners[0], corners[-1]
            if best.value - worst.value < tolerance and abs(best.x - worst.x).max() < 1e-3:
                break
            # Formed from differences, so that a held coordinate is not moved by rounding.
            away = sum((corner.x - worst.x for corner in corners[1:-1]), best.x - worst.x) / len(free)
            found = self.at(worst.x + 2 * away)
            if found.value > best.value:
                found = highest([found, self.at(worst.x + 3 * away)])
            elif found.value <= corners[-2].value:
                bar = max(found.value, worst.value)
                found = self.at(worst.x + (1.5 if found.value > worst.value else 0.5) * away)
                if found.value <= bar:
                    corners[1:] = [self.at(0.5 * (best.x + corner.x)) for corner in corners[1:]]
                    continue
            corners[-1] = found
        return highest(corners)


def highest(points: Sequence[Point]) -> Point:
    """The best of the points; in a tie, the first."""
    return max(points, key=lambda point: point.value if point.value < inf else -inf)


def _restricted(basis: Array | None, free: list[int], size: int) -> Array:
    """The part of a basis that moves only the free coordinates."""
    if basis is None or basis.shape[1] < len(free) or not basis[free].any(axis=1).all():
        return 0.1 * np.eye(size)[:, free]
    if basis.shape[1] == len(free):
        return basis
    fixed = [i for i in range(size) if i not in free and basis[i].any()]
    restricted: Array = basis @ np.linalg.svd(basis[fixed])[2][len(fixed) :].T
    restricted[fixed] = 0.0
    return restricted
