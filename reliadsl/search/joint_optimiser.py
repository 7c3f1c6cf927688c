"""The optimiser for several params: a grid, and then local searches from its best points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from reliadsl.results.estimates import Array
from reliadsl.search.findings import relative_margins
from reliadsl.search.grid import Grid, moved
from reliadsl.search.optimiser import NO_CONDITIONS, Optimiser, Profile, Scale
from reliadsl.search.problem import View
from reliadsl.search.trials import Point

Rank = tuple[bool, float]  # whether the conditions hold, and then the score or else the worst margin
_INVALID: Rank = (False, -math.inf)
_BISECTIONS, _ROUNDS, _PEAKS, _FINE_CELLS = 30, 3, 3, 64
_FAR = 1e6  # stands for a score or a margin that is not finite, relative to those at the start


def most_refinements(grid: Grid) -> int:
    return 0 if not grid.continuous and not grid.gapped else 6000 if grid.exact else 60 * len(grid.ranges)


class JointOptimiser:
    """`tolerance` gives the gain at a point that is not worth looking for."""

    def __init__(self, view: View, grid: Grid, tolerance: Callable[[Point], float]) -> None:
        self._view, self._grid, self._tolerance = view, grid, tolerance
        self.ranks: dict[Point, Rank] = {}  # of every point tried
        self.lines: dict[int, Optimiser] = {}  # the last search along each continuous param
        self.unrefined = 0  # combinations of the other params, at which the continuous ones kept to the grid
        self._most = len(grid.points) + most_refinements(grid)
        self._starts, self._on_a_line = (40, 150) if grid.exact else (5, 8)

    def run(self) -> bool:
        """Returns whether it ended within its limit."""
        grid = self._grid
        ordered = sorted(grid.points, key=self.rank, reverse=True)
        leaders: dict[Point, Point] = {}
        for point in ordered if grid.continuous else ():
            leaders.setdefault(grid.discrete_part(point), point)
        starts = [*leaders.values()][: self._starts]
        self.unrefined = len(leaders) - len(starts)
        if len(grid.continuous) > 1:
            starts += [point for point in ordered if self._is_peak(point)][: _PEAKS if grid.exact else 1]
        for start in dict.fromkeys(starts):
            self._refine(start)
        for _ in range(_ROUNDS):
            before = self.best()
            self._step_through_gaps()
            for place in (*grid.gapped, *grid.continuous):
                scale = replace(grid.scales[place], cells=_FINE_CELLS) if grid.exact else grid.scales[place]
                self._along(self.best(), place, scale)
            if self.best() == before or not self._gains(self.best(), before):
                break
            self._refine(self.best())
        return not grid.exact or not self._is_spent or not most_refinements(grid)

    def best(self) -> Point:
        return max(self.ranks, key=self.ranks.__getitem__)

    def rank(self, point: Point) -> Rank:
        if point not in self.ranks:
            if not self._grid.is_valid(point):
                return _INVALID
            margins = relative_margins(self._view, point)
            holds = all(margin >= 0 for margin in margins)
            self.ranks[point] = (True, self._view.score(point)) if holds else (False, min(margins))
        return self.ranks[point]

    @property
    def _is_spent(self) -> bool:
        return len(self.ranks) >= self._most

    def _gains(self, new: Point, old: Point) -> bool:
        holds, figure = self.rank(old)
        return self.rank(new) > (holds, figure + (self._tolerance(old) if holds else 0.0))

    def _is_peak(self, point: Point) -> bool:
        """Whether no neighbour on the grid is better, in the continuous params."""
        near = [
            values[max(values.index(value) - 1, 0) : values.index(value) + 2]
            if place in self._grid.continuous
            else [value]
            for place, (value, values) in enumerate(zip(point, self._grid.values, strict=True))
        ]
        return all(self.rank(other) <= self.rank(point) for other in product(*near))

    def _refine(self, start: Point) -> Point:
        """The best point found from this one, by moving only the continuous params."""
        places = self._grid.continuous
        if not places or self._is_spent or self.rank(start) == _INVALID:
            return start
        if len(places) == 1:
            return self._along(start, places[0], self._grid.scales[places[0]])
        return self._by_cobyla(start, places)

    def _step_through_gaps(self) -> None:
        """A pattern search in the whole params whose grid skips values, with steps that halve down to 1."""
        grid, point = self._grid, self.best()
        reach = [
            max(int(r.high - r.low) // len(v) // 2, 1) for r, v in zip(grid.ranges, grid.values, strict=True)
        ]
        seen = {grid.discrete_part(point)}
        while grid.gapped and not self._is_spent:
            near = {grid.discrete_part(other): other for other in grid.neighbours(point, reach)}
            found = [self._refine(other) for part, other in near.items() if part not in seen]
            seen.update(near)
            if (better := max([point, *found], key=self.rank)) != point:
                point = better
            elif all(reach[place] == 1 for place in grid.gapped):
                return
            else:
                reach = [max(step // 2, 1) for step in reach]

    def _along(self, start: Point, place: int, scale: Scale) -> Point:
        """The best point of a line through this one, by the optimiser for one param."""
        view, at, tried = self._view, partial(moved, start, place), [start]
        count = len(view.problem.search.conditions)

        def profile(outputs: Callable[[Point], list[float]], size: int, part: slice) -> Profile:
            jumps = view.problem.jumps(part, at)

            def guarded(value: float) -> list[float]:
                tried.append(at(value))
                return outputs(at(value)) if self.rank(at(value)) != _INVALID else [-math.inf] * size

            def jump(low: float, high: float) -> tuple[float, ...]:
                return jumps(low, high) if all(self._grid.is_valid(at(x)) for x in (low, high)) else ()

            return Profile(guarded, size, jump)

        def tolerance(value: float) -> float:
            return self._tolerance(at(value)) if self.rank(at(value)) != _INVALID else 0.0

        score = profile(lambda point: [view.score(point)], 1, slice(1))
        line = Optimiser(scale, score, profile(view.margins, count, slice(1, None)))
        line.add(start[place])
        line.run(self._on_a_line, tolerance, every_cell=self._grid.exact)
        if line.best() is None:  # there may be an island where the conditions come nearest
            worst = profile(lambda point: [min(relative_margins(view, point))], 1, slice(1, None))
            nearest = Optimiser(scale, worst, NO_CONDITIONS)
            nearest.run(self._on_a_line // 4, lambda x: 1e-4 * abs(worst.outputs(x)[0]), every_cell=False)
            if line.feasible(line.add(float(nearest.values[nearest.best()]))):
                line.run(self._on_a_line, tolerance, every_cell=self._grid.exact)
        self.lines[place] = line
        return max(tried, key=self.rank)

    def _by_cobyla(self, start: Point, places: Sequence[int]) -> Point:
        """Powell's method needs no derivatives, and follows the edge of a condition across several params."""
        from scipy.optimize import minimize

        view, grid, tried = self._view, self._grid, [start]
        axes = [_Axis(grid.scales[place]) for place in places]
        size = abs(view.score(start)) if 0 < abs(view.score(start)) < math.inf else 1.0
        size = min(size, 1 - size) if size < 1 else size  # a probability near 1 varies in its complement

        def at(shares: Array) -> Point:
            point = start
            for place, axis, share in zip(places, axes, shares.tolist(), strict=True):
                point = moved(point, place, axis.value(share))
            tried.append(point)
            return point

        def loss(shares: Array) -> float:
            score = view.score(point) if self.rank(point := at(shares)) != _INVALID else -math.inf
            return -score / size if math.isfinite(score) else -math.copysign(_FAR / size, score)

        def room(shares: Array) -> Array:
            is_valid = self.rank(point := at(shares)) != _INVALID
            margins = (
                relative_margins(view, point) if is_valid else [-1.0] * len(view.problem.search.conditions)
            )
            return np.array([*margins, *shares, *(1 - shares)], dtype=np.float64).clip(-_FAR, _FAR)

        first = np.array([axis.share(start[place]) for place, axis in zip(places, axes, strict=True)])
        steps, last = (150 * len(places), 1e-7) if grid.exact else (12 * len(places), 5e-3)
        end = minimize(
            loss,
            first,
            method="COBYLA",
            constraints={"type": "ineq", "fun": room},
            options={"rhobeg": 0.1, "tol": last, "maxiter": steps, "catol": 0.0},
        ).x
        # It may end just outside the conditions, so come back to them from there.
        inside = max(tried, key=self.rank)
        if self.rank(inside)[0] and not self.rank(at(end))[0]:
            safe = np.array([axis.share(inside[place]) for place, axis in zip(places, axes, strict=True)])
            for _ in range(_BISECTIONS if grid.exact else 3):
                middle = (safe + end) / 2
                safe, end = (middle, end) if self.rank(at(middle))[0] else (safe, middle)
        return max(tried, key=self.rank)


class _Axis:
    """A range as shares from 0 to 1: by the logarithm if it is wide and above zero."""

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._is_wide = 0 < 10 * scale.low < scale.high

    def value(self, share: float) -> float:
        low, high = self._scale.low, self._scale.high
        if not 1e-9 < share < 1 - 1e-9:
            return high if share > 0.5 else low
        return self._scale.allowed(
            low * (high / low) ** share if self._is_wide else low + (high - low) * share
        )

    def share(self, value: float) -> float:
        low, high = self._scale.low, self._scale.high
        return math.log(value / low, high / low) if self._is_wide else (value - low) / (high - low)
