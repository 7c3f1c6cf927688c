"""Local maximisation in a box, of a function that may be -inf.

Newton's method takes few evaluations, which counts on a million rows. The simplex takes over at walls and
kinks. Both are written here because SciPy's optimisers take longer to import than a fit does to run.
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
    height: float
    # Directions, by column, along each of which the height falls as u ** 2 / 2. None where that is not so.
    basis: Array | None = None


@dataclass(frozen=True)
class Hill:
    height: Callable[[Array], float]
    low: Array
    high: Array

    def at(self, x: Array) -> Point:
        x = np.minimum(np.maximum(x, self.low), self.high)
        return Point(x, self.height(x))

    def climb(self, start: Point, held: Sequence[int], basis: Array | None, tolerance: float) -> Point:
        """`held` coordinates stay as they are, and so does any that is on a face of the box."""
        if not isfinite(start.height):
            return start
        point = self._newton(start, held, basis, tolerance)
        for _ in range(4):
            if point.basis is not None:
                break
            reached = point.height
            point = self._newton(self._simplex(point, held, tolerance), held, None, tolerance)
            if point.height - reached < 10 * tolerance:
                break
        return point

    def _free(self, x: Array, held: Sequence[int]) -> list[int]:
        return [i for i in range(len(x)) if i not in held and self.low[i] < x[i] < self.high[i]]

    def _newton(self, point: Point, held: Sequence[int], basis: Array | None, tolerance: float) -> Point:
        for _ in range(40):
            free = self._free(point.x, held)
            basis = _restricted(basis, free, len(point.x))
            if not free:
                return Point(point.x, point.height, basis)
            # A cliff leaves steps so short that rounding swallows them, and any slope would pass for a peak.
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
                last = last if last.height >= point.height else point
                return Point(last.x, last.height, basis)
            better = self._along(point, basis @ step, gain)
            if better is None and stretch.min() > 0.1:  # else the differences were too coarse; try again
                break
            point = better or point
        return Point(point.x, point.height)

    def _slopes(self, point: Point, basis: Array) -> tuple[Array, Array] | None:
        """The gradient and Hessian along `basis`, by differences wide enough to rise above rounding."""
        width = min((1e-13 * max(abs(point.height), 10.0)) ** 0.25, 0.1)
        steps = width * basis.T
        up = [self.height(point.x + step) - point.height for step in steps]
        down = [self.height(point.x - step) - point.height for step in steps]
        if not abs(sum(up) + sum(down)) < 1e100:
            return None
        hessian = np.diag(np.add(up, down))
        for i, j in combinations(range(len(steps)), 2):
            both = self.height(point.x + steps[i] + steps[j]) - point.height
            if not abs(both) < 1e100:
                return None
            hessian[i, j] = hessian[j, i] = both - up[i] - up[j]
        return np.subtract(up, down) / (2 * width), hessian / width**2

    def _along(self, point: Point, step: Array, gain: float) -> Point | None:
        step = step / max(1.0, abs(step).max() / _LONGEST_STEP)
        for _ in range(8):
            found = self.at(point.x + step)
            if found.height > point.height:
                break
            step = step / 4
        else:
            return None
        # More than the parabola promised is the mark of a slope that levels off far away.
        while found.height - point.height > 1.2 * gain:
            step = 2 * step
            further = self.at(point.x + step)
            if not further.height > found.height:
                break
            found = further
        return found

    def _simplex(self, start: Point, held: Sequence[int], tolerance: float) -> Point:
        """Nelder and Mead's method."""
        free = self._free(start.x, held)
        corners = [start, *(self.at(start.x + 0.1 * np.eye(len(start.x))[i]) for i in free)]
        for _ in range(150 * len(free)):
            corners.sort(key=lambda corner: -corner.height)
            best, worst = corners[0], corners[-1]
            if best.height - worst.height < tolerance and abs(best.x - worst.x).max() < 1e-3:
                break
            # Formed from differences, so that a held coordinate is not moved by rounding.
            away = sum((corner.x - worst.x for corner in corners[1:-1]), best.x - worst.x) / len(free)
            found = self.at(worst.x + 2 * away)
            if found.height > best.height:
                found = highest([found, self.at(worst.x + 3 * away)])
            elif found.height <= corners[-2].height:
                bar = max(found.height, worst.height)
                found = self.at(worst.x + (1.5 if found.height > worst.height else 0.5) * away)
                if found.height <= bar:
                    corners[1:] = [self.at(0.5 * (best.x + corner.x)) for corner in corners[1:]]
                    continue
            corners[-1] = found
        return highest(corners)


def highest(points: Sequence[Point]) -> Point:
    """The first of them, in a tie."""
    return max(points, key=lambda point: point.height if point.height < inf else -inf)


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
