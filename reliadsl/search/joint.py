"""`minimize` and `maximize` over several params, or over listed values: choosing and reporting the best."""

import math
import operator
from dataclasses import replace
from functools import partial
from typing import Any

from reliadsl.search.exact import APART, at_limit, jump_notes, tie_tolerance
from reliadsl.search.findings import Attempt, Finding, nothing_feasible, spread_over, without_value
from reliadsl.search.grid import Grid, moved
from reliadsl.search.joint_optimiser import JointOptimiser, most_refinements
from reliadsl.search.problem import WORTH_A_SPLIT, View, figure_of
from reliadsl.search.trials import Point
from reliadsl_compiler.diagnostics import listed

_CONFIRMATIONS, _BISECTIONS = 4, 6
_RIVALS_NAMED = 3


class JointSearch:
    def __init__(self, view: View, grid: Grid) -> None:
        self._view, self._grid, self._problem = view, grid, view.problem
        self._axes = view.problem.search.axes
        self._optimiser = JointOptimiser(view, grid, self._tolerance)

    def find(self, checks: list[View]) -> Attempt:
        """`checks` are fresh samples, of which an exact search has none."""
        converged, view = self._optimiser.run(), self._view
        check, point = view, self._optimiser.best()
        if self._optimiser.rank(point)[0]:
            check, point = self._confirmed(checks) if checks else (view, self._first_of_ties())
        if min(check.margins(point), default=0.0) < 0:
            undecided = all(most >= 0 for _, most in check.leeways(point))
            finding, figures = nothing_feasible(check, point), check.sides(point) if undecided else []
        else:
            finding = self._report(check, point, is_exact=not checks)
            figures = [finding.reading, *check.sides(point)]
        finding = replace(finding, notes=finding.notes + self._coverage_notes())
        return finding if converged else at_limit(finding, most_refinements(self._grid)), figures

    def _tolerance(self, point: Point) -> float:
        return tie_tolerance(self._view, point) + WORTH_A_SPLIT * self._view.error(point)

    def _feasible(self) -> list[Point]:
        """The best first."""
        ranks = self._optimiser.ranks
        return sorted((point for point in ranks if ranks[point][0]), key=ranks.__getitem__, reverse=True)

    def _exact_ties(self) -> list[Point]:
        view, feasible = self._view, self._feasible()
        bar = view.score(feasible[0]) - tie_tolerance(view, feasible[0])
        return [point for point in feasible if view.score(point) >= bar]

    def _first_of_ties(self) -> Point:
        """The least whole or listed values, and then the top or the bottom end of a continuous range."""
        grid = self._grid

        def order(point: Point) -> tuple[Point, list[tuple[bool, bool]]]:
            ends = [
                (point[p] != grid.ranges[p].high, point[p] != grid.ranges[p].low) for p in grid.continuous
            ]
            return grid.discrete_part(point), ends

        return min(self._exact_ties(), key=order)

    def _confirmed(self, checks: list[View]) -> tuple[View, Point]:
        """The first fresh sample that confirms the best point or a safer one, or else the last one tried."""
        point = self._optimiser.best()
        for turn in range(_CONFIRMATIONS):
            check = checks[min(turn, len(checks) - 1)]
            if min(check.margins(point), default=0.0) >= 0 or turn == _CONFIRMATIONS - 1:
                break
            if (safer := self._best_with_room(self._view.needs(point, check), point)) is None:
                break
            point = safer
        return check, point

    def _best_with_room(self, needs: list[float], missed: Point) -> Point | None:
        """The best point that has the margins it needs, looking also on the way back from `missed`."""
        view, grid = self._view, self._grid

        def has_room(point: Point) -> bool:
            return self._optimiser.rank(point)[0] and all(map(operator.ge, view.margins(point), needs))

        roomy = list(filter(has_room, self._feasible()))
        safe = next((each for each in roomy if grid.discrete_part(each) == grid.discrete_part(missed)), None)
        for _ in range(_BISECTIONS if safe and grid.continuous else 0):
            middle = tuple((a + b) / 2 for a, b in zip(safe or (), missed, strict=True))
            safe, missed = (middle, missed) if has_room(middle) else (safe, middle)
        return max([*roomy[:1], *filter(None, [safe])], key=view.score, default=None)

    def _report(self, check: View, point: Point, is_exact: bool) -> Finding:
        view, grid = self._view, self._grid
        reading = check.outcome(point)
        found = Finding(reading, self._named(point), False, **check.sample_sizes(point))
        if math.isnan(figure_of(reading).value[0]):
            return without_value(found, check.problem)
        tried = self._optimiser.ranks
        tied = self._exact_ties() if is_exact else [other for other in tried if view.ties(other, point)]
        notes = self._bound_notes(point, tied, is_exact) + self._tie_notes(point, tied, is_exact)
        if is_exact:
            for place, line in self._optimiser.lines.items():
                if place in grid.continuous and point[place] in line.values:
                    notes += jump_notes(view, line, point[place], partial(moved, point, place), place)
        else:
            if view.heeds_bounds and any(map(view.rests_on_doubt, tied)):
                notes.append(
                    "values that may do better were left out, as a figure in their conditions is in doubt"
                )
            if not check.objective(point).runs:
                reading = replace(reading, figure=spread_over(view, [point, *tied]))
            low, high = zip(*(self._extent(place, tied) for place in range(len(point))), strict=True)
            found = replace(found, at_low=self._named(low), at_high=self._named(high))
        if len(point) > 1:
            reading = replace(reading, details={**reading.details, "profiles": self._profiles(point)})
        at_bound = any(value in (r.low, r.high) for value, r in zip(point, grid.ranges, strict=True))
        return replace(found, reading=reading, at_bound=at_bound, notes=tuple(notes))

    def _named(self, point: Point) -> Any:
        return dict(zip(self._problem.search.params, point, strict=True)) if len(point) > 1 else point[0]

    def _extent(self, place: int, tied: list[Point]) -> tuple[float, float]:
        """Where the values between those tried are unknown, it is rounded outward to the grid."""
        grid, values = self._grid, [point[place] for point in tied]
        low, high = min(values), max(values)
        if place not in (*grid.continuous, *grid.gapped):
            return low, high
        below, above = [x for x in grid.values[place] if x < low], [x for x in grid.values[place] if x > high]
        return max(below, default=low), min(above, default=high)

    def _bound_notes(self, point: Point, tied: list[Point], is_exact: bool) -> list[str]:
        notes = []
        for place, (axis, span) in enumerate(zip(self._axes, self._grid.ranges, strict=True)):
            reached = {other[place] for other in tied} & {span.low, span.high}
            if len(reached) == 2 and not is_exact:
                notes.append(f"neither end of the range of `{axis.param}` can be told from the best value")
            if len(reached) != 1 or span.low == span.high:
                continue
            [end] = reached
            side, outward = ("top", 1) if end == span.high else ("bottom", -1)
            if span.whole and not self._grid.is_valid(moved(point, place, end + outward)):
                continue  # such as a stock of 0
            ends = moved(point, place, span.low), moved(point, place, span.high)
            fails = (
                side == "top"
                and all(map(self._grid.is_valid, ends))
                and self._problem.lengthens_a_policy(*ends)
            )
            hint = "running to failure may be best" if fails else "a wider range may hold a better one"
            if point[place] == end:
                notes.append(f"the best `{axis.param}` is at the {side} end of its range, so {hint}")
            elif not is_exact:
                notes.append(
                    f"the {side} end of the range of `{axis.param}` cannot be told from the best value"
                )
        return notes

    def _tie_notes(self, point: Point, tied: list[Point], is_exact: bool) -> list[str]:
        grid, setting = self._grid, self._problem.trials.setting
        rivals: dict[Point, Point] = {}
        for other in sorted(tied, key=self._view.score, reverse=True):
            far = any(not math.isclose(other[p], point[p], rel_tol=APART) for p in grid.continuous)
            if grid.discrete_part(other) != grid.discrete_part(point) or (far and is_exact):
                rivals.setdefault(grid.discrete_part(other), other)
        if not rivals:
            return []
        names = "; ".join(f"`{setting(other)}`" for other in [*rivals.values()][:_RIVALS_NAMED])
        names += f"; and {len(rivals) - _RIVALS_NAMED:,} more" * (len(rivals) > _RIVALS_NAMED)
        if is_exact:
            return [f"other values do equally well, to 9 digits: {names}"]
        return [f"the best cannot be told apart from {names}. `--precision` may settle it"]

    def _coverage_notes(self) -> tuple[str, ...]:
        grid, notes = self._grid, []
        if grid.gapped:
            params = listed([self._axes[place].param for place in grid.gapped], "and")
            notes.append(
                f"there are too many combinations to try every whole value of {params}, so a better one "
                "may lie between those tried; narrow the ranges to try them all"
            )
        if len(grid.continuous) > 1 or self._optimiser.unrefined:
            params = listed([self._axes[place].param for place in grid.continuous], "and")
            size = " by ".join(str(len(values)) for values in grid.values)
            notes.append(
                f"the search in {params} is local, from the best points of a grid of {size}, so a "
                "better combination may lie elsewhere; narrow the ranges to look more closely"
            )
        if invalid := [point for point in grid.faults if all(map(list.__contains__, grid.values, point))]:
            cause = grid.faults[invalid[0]].diagnostics[0].message
            notes.append(
                f"combinations that make the model invalid were left out: {len(invalid):,}, such as "
                f"`{self._problem.trials.setting(invalid[0])}`, where {cause}"
            )
        return tuple(notes)

    def _profiles(self, point: Point) -> dict[str, dict[str, list[float]]]:
        """By param: some of its values, and the best objective of the feasible points tried with each."""
        profiles, feasible = {}, self._feasible()
        for place, axis in enumerate(self._axes):
            leaders = {other[place]: other for other in reversed(feasible)}
            values = sorted({*self._grid.values[place], point[place]})
            profiles[axis.param] = {
                "at": values,
                "value": [
                    float(figure_of(self._view.objective(leaders[x])).value[0]) if x in leaders else math.nan
                    for x in values
                ],
            }
        return profiles
