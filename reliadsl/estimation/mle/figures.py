"""The profile-likelihood interval of any figure that follows from the unknowns of one fit or several.

Its ends are the least and the greatest value of the figure over the region in which the fits' joint
log-likelihood is within 1.92 of its maximum. Each is found by sequential quadratic programming.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf, log
from typing import NamedTuple

import numpy as np

from reliadsl.estimation.mle.maximum import Maximum
from reliadsl.estimation.mle.region import AroundMaximum, Region
from reliadsl.results.estimates import Array

# From the values of each fit's unknowns. It is NaN where there is none.
Figures = Callable[[list[dict[str, float]]], Array]

_STEP = 1e-3  # of a difference, which must rise above the error of an exact engine
_NOISY_STEP = 0.15  # and above the noise of paired histories
_TOLERANCE = 2e-5  # of an end, as a share of its distance from the estimate
_FAR = 1e6  # in an open region, a figure that moves by this factor has no limit


class Ranges(NamedTuple):
    """Each array runs over the figures."""

    value: Array
    ends: Array  # the least and the greatest
    unsure: Array  # by end: whether the figure could not be worked out all the way in that direction


def figure_interval(found: Maximum, figure: Callable[[dict[str, float]], float]) -> tuple[float, float]:
    """The 95% interval of one function of a fit's unknowns."""
    ends = ranges([AroundMaximum(found)], lambda values: np.array([figure(values[0])])).ends
    return float(ends[0, 0]), float(ends[1, 0])


def ranges(regions: Sequence[Region], figures: Figures) -> Ranges:
    with np.errstate(all="ignore"):
        return _Search(regions, figures).ranges()


def extreme_points(
    regions: Sequence[Region], figures: Figures
) -> tuple[Ranges, list[list[list[dict[str, float]]]]]:
    """For figures from paired histories: also the values at which each end is found, by side and figure."""
    with np.errstate(all="ignore"):
        search = _NoisySearch(regions, figures)
        return search.ranges(), search.points()


class _Search:
    """Every point that is visited gives all the figures, so the points of a curve share their work."""

    _step = _STEP

    def __init__(self, regions: Sequence[Region], figures: Figures) -> None:
        self._regions, self._figures = regions, figures
        edges = np.cumsum([0, *(len(region.low) for region in regions)])
        self._slices = list(map(slice, edges[:-1], edges[1:]))
        self._basis = np.zeros((edges[-1], edges[-1]))
        for region, part in zip(regions, self._slices, strict=True):
            self._basis[part, part] = region.basis
        self._low, self._high = (
            np.concatenate([getattr(r, end) for r in regions]) for end in ("low", "high")
        )
        self._seen: dict[bytes, Array] = {}
        self._origin = np.zeros(edges[-1])
        self._value = self._at(self._origin)
        self._ends = np.array([self._value, self._value])
        self._best = np.zeros((2, len(self._value), edges[-1]))  # the point at which each end was found
        self._unsure = np.zeros(self._ends.shape, dtype=bool)

    def ranges(self) -> Ranges:
        for region, part in zip(self._regions, self._slices, strict=True):
            for landmark in region.landmarks:
                u = self._origin.copy()
                u[part] = landmark
                self._visit(u)
        if (self._low > 0).sum() > 1:  # fits without failures may matter only together
            self._visit((self._low > 0).astype(np.float64))
        for index in range(len(self._value)):
            for side in (0, 1):
                for _ in range(4):
                    if not self._improve(side, index):
                        break
        if any(region.is_open for region in self._regions):
            size = abs(self._value)
            self._ends = np.where(
                (abs(self._ends) > _FAR * size) & (size > 1 / _FAR), self._ends * inf, self._ends
            )
            self._ends[abs(self._ends) < size / _FAR] = 0.0
        return Ranges(self._value, self._ends, self._unsure)

    def points(self) -> list[list[list[dict[str, float]]]]:
        return [[self._values(u) for u in side] for side in self._best]

    def _values(self, u: Array) -> list[dict[str, float]]:
        return [region.values(u[part]) for region, part in zip(self._regions, self._slices, strict=True)]

    def _at(self, u: Array) -> Array:
        if (key := u.tobytes()) not in self._seen:
            values = self._values(u)
            try:
                self._seen[key] = self._figures(values)
            except (ArithmeticError, ValueError):  # at the far end of an open region
                if not u.any():
                    raise
                self._seen[key] = np.full(len(self._value), np.nan)
        return self._seen[key]

    def _drop(self, u: Array) -> float:
        """Far outside the region it is tamed, so that a line search can come back."""
        drop = sum(region.drop(u[part]) for region, part in zip(self._regions, self._slices, strict=True))
        return drop if drop < 2 else min(2 + 2 * log(drop / 2), 100.0)

    def _inside(self, u: Array) -> Array:
        """The point, or one on the region's edge between it and the estimate."""
        if (drop := self._drop(u)) <= 1 + 10 * _TOLERANCE:
            return u
        inner, outer = (0.0 if self._drop(u * (2 - drop)) > 1 or drop > 1.5 else 2 - drop), 1.0
        while outer - inner > _TOLERANCE * outer:
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if self._drop(middle * u) <= 1 else (inner, middle)
        return inner * u

    def _visit(self, u: Array) -> None:
        """Takes the figures at a point into their ranges."""
        u = self._inside(u)
        figures = self._at(u)
        for side, further in enumerate((figures < self._ends[0], figures > self._ends[1])):
            further |= np.isnan(self._ends[side]) & ~np.isnan(figures)
            self._ends[side, further], self._best[side, further] = figures[further], u
        if (lost := np.isnan(figures) & ~np.isnan(self._value)).any() and np.linalg.norm(u) > 0.1:
            nearer = self._inside(u / 2)
            self._visit(nearer)
            self._unsure |= lost & np.array([self._at(nearer) < self._value, self._at(nearer) > self._value])

    def _slopes(self, function: Callable[[Array], float], u: Array, size: float) -> Array:
        found, here = np.zeros(len(u)), function(u)
        for i, step in enumerate(size * np.eye(len(u))):
            place = self._basis @ (u + step)
            sign = -1.0 if ((place > self._high) | (place < self._low))[self._basis[:, i] != 0].any() else 1.0
            found[i] = sign * (function(u + sign * step) - here) / size
        return np.where(np.isfinite(found), found, 0.0)

    def _improve(self, side: int, index: int) -> bool:
        """Searches on from the best point so far. Returns whether another search may do better still."""
        low, high = self._ends[:, index]
        if not (low < high and np.isfinite(self._ends[side, index])):
            return False

        def level(u: Array) -> float:
            """To be minimised, on the scale on which such a figure is nearest to linear."""
            figure = self._at(u)[index]
            figure = np.log(np.clip(figure, 1e-300, 1e300)) if low > 0 else figure
            return float((1 - 2 * side) * figure)

        start = self._best[side, index].copy()
        before, size = level(start), float(np.linalg.norm(self._slopes(level, start, self._step)))
        if not size > 0:
            return False
        if np.isfinite(end := self._descend(level, start, size)).all():
            self._visit(end)
        return bool(before - level(self._best[side, index]) > 0.05 * size)

    def _descend(self, level: Callable[[Array], float], start: Array, size: float) -> Array:
        """Where in the region it is least. `size` is that of its slopes at the start."""
        from scipy.optimize import minimize

        path, before = [start], level(start)

        def stop_if_settled(u: Array) -> None:
            """The error of the slopes can keep the search from ever meeting its own test."""
            path.append(u.copy())
            if len(path) > 3 and abs(u - path[-3]).max() < _STEP:
                raise StopIteration

        rows, limits = np.vstack([self._basis, -self._basis]), np.concatenate([-self._low, self._high])
        with suppress(StopIteration):
            found = minimize(
                lambda u: np.nan_to_num((level(u) - before) / size, nan=1e3, posinf=1e3, neginf=-1e3),
                start,
                jac=lambda u: self._slopes(level, u, _STEP) / size,
                method="SLSQP",
                constraints=[
                    {"type": "ineq", "fun": self._room, "jac": lambda u: self._slopes(self._room, u, 1e-5)},
                    {"type": "ineq", "fun": lambda u: rows @ u + limits, "jac": lambda u: rows},
                ],
                callback=stop_if_settled,
                options={"ftol": _TOLERANCE, "maxiter": 30},
            )
            path.append(found.x)
        return np.array(path[-1])

    def _room(self, u: Array) -> float:
        return 1 - self._drop(u)


class _NoisySearch(_Search):
    """Takes slopes over long steps, and goes to the point that would be best if the figure were linear."""

    _step = _NOISY_STEP

    def __init__(self, regions: Sequence[Region], figures: Figures) -> None:
        super().__init__(regions, figures)
        self._targets: list[Array] = []  # figures that lead to nearly the same point share its histories

    def _descend(self, level: Callable[[Array], float], start: Array, size: float) -> Array:
        slopes = (self._slopes(level, start, self._step) + self._slopes(level, start, -self._step)) / 2
        end = super()._descend(lambda u: float(slopes @ u), start, size)
        self._targets.append(end)
        return next((u for u in self._targets if np.linalg.norm(u - end) < self._step / 3), end)
