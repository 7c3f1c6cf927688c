"""`minimize` and `maximize` by Monte Carlo: common random numbers to search, and fresh ones to report."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from reliadsl.cluster.pool import cluster_threads, spread
from reliadsl.engines.dispatch import Engines
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.engines.simulation.study import (
    DEFAULT_RUNS,
    DEFAULT_WORK,
    PRECISION_WORK,
    round_count,
    simulate,
    work_per_history,
)
from reliadsl.options import MAX_RUNS, Options
from reliadsl.results.estimates import Reading
from reliadsl.search.findings import (
    Attempt,
    Finding,
    best_at,
    beyond,
    nearest_value,
    nothing_feasible,
    spread_over,
)
from reliadsl.search.grid import Grid
from reliadsl.search.joint import JointSearch
from reliadsl.search.joint_optimiser import most_refinements
from reliadsl.search.optimiser import Optimiser, Scale
from reliadsl.search.problem import WORTH_A_SPLIT, Problem, View, kind_of, objectives
from reliadsl.search.trials import Range, Value
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.source import Span

_PILOT_RUNS, _PILOT_VALUES = 8, 12
_LEAST_RUNS = 32
_FIRST_LOOK = 1000
_SEED_STEP = 0x9E3779B97F4A7C15  # so that the fresh histories of one seed are not those of the next


class Sampler:
    """Chooses the number of histories, and simulates the same ones at every value."""

    def __init__(self, problem: Problem, options: Options, values: Sequence[Value], batches: int) -> None:
        """One pass of the search takes about `batches` sets of histories, at values like these."""
        self._problem = problem
        self._options = options
        self._values = values
        self._batches = batches
        self._done = self._planned = 0

    def __getstate__(self) -> dict[str, Any]:
        """A worker has nowhere to show progress."""
        return vars(self) | {"_options": replace(self._options, progress=None)}

    def view(self, runs: int, draw: int = 0) -> View:
        """Each `draw` is a set of histories independent of the others."""
        seed = (int(self._options.seed) + draw * _SEED_STEP) % 2**64
        return View(self._problem, partial(self._simulate, runs=runs, seed=seed))

    def survey(self, runs: int) -> tuple[View, list[Reading]]:
        """A view that has tried all the `values`, and the objective at each."""
        view, values = self.view(runs), self._values
        if runs > DEFAULT_RUNS and len(values) < cluster_threads():  # so spread the histories instead
            return view, list(map(view.objective, values))

        def advance() -> None:
            self._report(runs, runs)
            self._done += runs

        return view, objectives(view, values, self._options.threads, advance)

    def until_precise(self, attempt: Callable[[int], tuple[Finding, list[Reading]]]) -> Finding:
        """`attempt` takes the histories for each value, and also returns what `--precision` applies to."""
        precision = self._options.precision
        most = self._options.runs or self.affordable()
        runs = min(_FIRST_LOOK, most) if precision else most
        while True:
            self._planned = self._done + runs * self._batches
            finding, figures = attempt(runs)
            ratio = max(map(relative_half_width, figures), default=0.0) / precision if precision else 0.0
            if ratio <= 1 or runs >= most:
                return finding
            runs = min(round_count(runs * max(1.2 * min(ratio, 8) ** 2, 2)), most)

    def affordable(self) -> int:
        """The histories at each value that fit the budget of two plain runs, which is counted in steps."""
        budget, most = (PRECISION_WORK, MAX_RUNS) if self._options.precision else (DEFAULT_WORK, DEFAULT_RUNS)
        pilots = self._values[:: -(-len(self._values) // _PILOT_VALUES)]
        with spread(self._steps, pilots, self._options.threads) as each:
            steps = sum(each) / len(pilots)
        return max(min(round_count(2 * budget / (steps * self._batches)), most), _LEAST_RUNS)

    def _steps(self, value: Value) -> float:
        """The mean number of steps in one history."""
        with self._problem.trials.error_context(value):
            model, measures, _ = self._task(value)
            return work_per_history(model, measures, replace(self._options, progress=None), _PILOT_RUNS)

    def _simulate(self, value: Value, runs: int, seed: int) -> Mapping[Measure, Reading]:
        options = replace(self._options, runs=runs, precision=None, seed=seed, progress=self._report)
        with self._problem.trials.error_context(value):
            readings = simulate(*self._task(value), options)
        self._done += runs
        return readings

    def _task(self, value: Value) -> tuple[Model, dict[Measure, Span], list[set[Measure]]]:
        problem = self._problem
        measures = sorted((m for m in problem.measures(value) if kind_of(m) in problem.simulated), key=repr)
        companions = list(map(problem.trials[value].formulas.under, problem.formulas(value)))
        model = Engines(problem.trials.model(value)).running
        return model, dict.fromkeys(measures, problem.query.span), companions

    def _report(self, done: int, total: int) -> None:
        if self._options.progress:
            self._options.progress(self._done + done, max(self._planned, self._done + total))


_CELLS = 24
_RESOLUTION = 1e-3
_MOST_VALUES, _MOST_FOR_NEAREST = 36, 12  # beyond the grid
_FINAL = 4  # the histories of the last estimate, over those at each value
_CONFIRMATIONS = 4
_BISECTIONS = 3


def coarse_scale(span: Range) -> Scale:
    return Scale(span.low, span.high, span.whole, _CELLS, _RESOLUTION)


class Searcher(Protocol):
    def find(self, checks: list[View]) -> Attempt: ...


class Plan(NamedTuple):
    values: Sequence[Value]  # those to try first
    refinements: int  # how many more it may try
    searcher: Callable[[View], Searcher]


def plan_of(problem: Problem, of_one_range: "type[SimulatedSearch]") -> Plan:
    if problem.search.is_joint:
        grid = Grid(problem.trials, problem.ranges, exact=False)
        return Plan(grid.points, most_refinements(grid), lambda view: JointSearch(view, grid))
    scale = coarse_scale(problem.ranges[0])
    refinements = 0 if scale.is_complete() else _MOST_VALUES + 2 * _BISECTIONS
    return Plan(scale.grid(), refinements, lambda view: of_one_range(view, scale))


def optimise(problem: Problem, options: Options) -> Finding:
    plan = plan_of(problem, SimulatedSearch)
    sampler = Sampler(problem, options, plan.values, len(plan.values) + plan.refinements + _FINAL)

    def attempt(runs: int) -> Attempt:
        final = min(_FINAL * runs, options.runs or _FINAL * runs)
        fresh = [sampler.view(final, draw) for draw in range(1, _CONFIRMATIONS + 1)]
        return find_best(plan, sampler.survey(runs)[0], fresh)

    return sampler.until_precise(attempt)


def find_best(plan: Plan, view: View, checks: list[View]) -> Attempt:
    """If no value is shown feasible, retries on the intervals alone, without the bounds of `in_doubt`."""
    views = [view, *checks]
    for each in views:
        each.heeds_bounds = True
    finding, figures = plan.searcher(view).find(checks)
    if finding.at is not None or not any(each.has_doubt for each in views):
        return finding, figures
    for each in views:
        each.heeds_bounds = False
    finding, figures = plan.searcher(view).find(checks)
    if finding.at is None:
        return finding, figures
    warning = (
        "no value is shown to meet the conditions, because a figure in them may lie outside its interval; "
        "this is the best value if it does not, so check it by other means before you rely on it"
    )
    return replace(finding, reading=finding.reading.in_doubt(warning, -math.inf, math.inf)), figures


class SimulatedSearch:
    def __init__(self, view: View, scale: Scale) -> None:
        self._view = view
        self._scale = scale
        self._optimiser = Optimiser(scale, *view.profiles())

    def find(self, checks: list[View]) -> Attempt:
        view, optimiser = self._view, self._optimiser
        self._refine()
        if optimiser.best() is None:
            nearest = nearest_value(view, self._scale, _MOST_FOR_NEAREST, every_cell=False)
            if not optimiser.feasible(optimiser.add(nearest)):
                return self.without_feasible(nearest, checks)
            self._refine()
        return self.conclude(*self.confirm(float(optimiser.values[optimiser.best()]), checks))

    def without_feasible(self, nearest: float, checks: list[View]) -> Attempt:
        return self._nothing(self._view, nearest)

    def confirm(self, value: float, checks: list[View]) -> tuple[View, float]:
        """The first fresh sample that confirms this value or a safer one, or else the last that was tried."""
        for check in checks:
            if check is checks[-1] or min(check.margins(value), default=0.0) >= 0:
                break
            if (safer := self.best_with_room(self._view.needs(value, check))) is None:
                break
            value = safer
        return check, value

    def conclude(self, check: View, value: float) -> Attempt:
        if min(check.margins(value), default=0.0) < 0:
            return self._nothing(check, value)
        finding = self._report(check, value)
        return finding, [finding.reading, *check.sides(value)]

    def _refine(self) -> None:
        self._optimiser.run(
            _MOST_VALUES, lambda value: WORTH_A_SPLIT * self._view.error(value), every_cell=False
        )

    def _nothing(self, view: View, nearest: float) -> Attempt:
        undecided = all(most >= 0 for _, most in view.leeways(nearest))
        return nothing_feasible(view, nearest), view.sides(nearest) if undecided else []

    def best_with_room(self, needs: list[float]) -> float | None:
        """The best value at which each margin is at least what it needs."""
        view, optimiser = self._view, self._optimiser
        score, margins = view.profiles()

        def spare(other: float) -> list[float]:
            return [
                margin - need if need < math.inf else -math.inf
                for margin, need in zip(view.margins(other), needs, strict=True)
            ]

        stricter = Optimiser(self._scale, score, replace(margins, outputs=spare))
        for tried in optimiser.values:
            stricter.add(float(tried))
        stricter.run(2 * _BISECTIONS, view.error, every_cell=False)
        best = stricter.best()
        return None if best is None else float(stricter.values[best])

    def _report(self, check: View, value: float) -> Finding:
        scale, optimiser = self._scale, self._optimiser
        optimiser.add(value)
        tied = [other for other in map(float, optimiser.values) if self._view.ties(other, value)]
        flat = scale.low == tied[0] < tied[-1] == scale.high
        finding = best_at(check, scale, value, flat=flat)
        if finding.at is None:
            return finding
        first, last = self._edge(tied[0], -1, value), self._edge(tied[-1], 1, value)
        notes = finding.notes
        if flat:
            notes += ("neither end of the range can be told from the best value",)
        elif not finding.at_bound and tied[-1] == scale.high:
            hint = beyond(check.problem, scale, scale.high)
            notes += (f"the top end of the range cannot be told from the best value, so {hint}",)
        if self._view.heeds_bounds and any(map(self._view.rests_on_doubt, tied)):
            notes += ("values that may do better were left out, as a figure in their conditions is in doubt",)
        reading = finding.reading
        if not check.objective(value).runs:
            reading = replace(reading, figure=spread_over(self._view, [value, first, *tied, last]))
        return replace(finding, reading=reading, at_low=first, at_high=last, notes=notes)

    def _edge(self, inner: float, direction: int, value: float) -> float:
        """An end of the range of values that are not significantly worse, rounded outward."""
        scale, optimiser = self._scale, self._optimiser
        place = optimiser.add(inner) + direction
        if not 0 <= place < len(optimiser.values):
            return inner
        outer = float(optimiser.values[place])
        for _ in range(_BISECTIONS):
            if not scale.adjacent(inner, outer):
                middle = scale.middle(inner, outer)
                inner, outer = (middle, outer) if self._view.ties(middle, value) else (inner, middle)
        return inner if scale.whole and scale.adjacent(inner, outer) else outer
