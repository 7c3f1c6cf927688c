"""Searches and sweeps of a mean over draws, with the same draws at every value (common random numbers)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from statistics import fmean
from typing import Any

from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes import ensemble
from reliadsl.estimation.bayes.averaging import Figures, average
from reliadsl.estimation.bayes.ensemble import Batch, work_per_draw
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.estimation.dependence import sides
from reliadsl.options import Options
from reliadsl.results.estimates import Reading
from reliadsl.results.formulas import margin
from reliadsl.search.findings import Attempt, Finding
from reliadsl.search.problem import Problem, View, figure_of, kind_of
from reliadsl.search.simulated import Sampler, SimulatedSearch, find_best, plan_of
from reliadsl.search.sweep import tabulate
from reliadsl.search.trials import Value
from reliadsl_compiler.ir.queries import Formula

_PLAIN_QUERIES = 10  # a whole search may solve as many draws as this many plain queries
_PRECISE = 5  # and so many times that for `--precision`
_USUAL_REFINEMENTS = 24
_PILOT_VALUES = 8
# Draws vary more than their histories do, so the usual simulation budget is divided by this.
_BUDGET_DIVISOR = 4
_STEPS_OF_A_DRAW = 300_000  # at one value; an extreme draw at an extreme value may fail without end
_CORRECTIONS = 5
_SPARE = 0.1  # of a margin's standard error: the room that each correction adds


def search_over_draws(draws: Draws, options: Options, problem: Problem) -> Finding | None:
    """Returns None if the draws affect none of the search's figures."""
    plan = None if problem.search.goal == "sweep" else plan_of(problem, _AveragedSearch)
    values = plan.values if plan else problem.ranges[0].listed
    if not any(draws.of(problem.trials.model(x)).varies(*problem.formulas(x)) for x in values):
        return None
    tries = len(values) + (min(plan.refinements, _USUAL_REFINEMENTS * len(problem.ranges)) if plan else 0)
    batch, most = _batches(problem, options, values, tries)
    progress = _Progress(options, tries)
    last = _AveragedView(problem, draws, options, None, progress)
    while True:
        view = _AveragedView(problem, draws, options, batch, progress)
        if not plan:
            finding = tabulate(problem, [view.objective(value) for value in values])
            finding, judged = replace(finding, **view.sample_sizes(values[-1])), values
            if not (problem.simulated or options.precision):
                finding = replace(finding, notes=(*finding.notes, *ensemble.few_draws(batch.draws)))
        else:
            finding = find_best(plan, view, [last])[0]
            judged = [] if finding.best is None else [finding.best]
        ratio = max(map(view.half_width, judged), default=0.0) / (options.precision or math.inf)
        if ratio <= 1 or batch.draws >= most.draws:
            return finding
        growth = max(1.2 * min(ratio, 8) ** 2, 2)
        count, runs = int(growth * batch.draws), int(growth * batch.runs)
        batch = replace(batch, draws=min(count, most.draws), runs=min(runs, most.runs))
        progress.plan_again()


def _batches(problem: Problem, options: Options, values: Sequence[Value], tries: int) -> tuple[Batch, Batch]:
    """The batch to start with at each value, and the largest that `--precision` may take."""
    trials, span = problem.trials, problem.query.span
    for value in values:  # raises NeedsSimulation before any draw is spent
        trials.solve(value, {m: span for m in problem.measures(value) if kind_of(m) not in problem.simulated})
    works = []
    for value in values[:: -(-len(values) // _PILOT_VALUES)]:
        model = trials.model(value)
        solved = Engines(model).solve(dict.fromkeys(problem.measures(value), span), options.method)[0]
        works.append(work_per_draw(model, solved))
    usual = ensemble.SIMULATED_DRAWS if problem.simulated else ensemble.SOLVED_DRAWS
    budget = int(min(_PLAIN_QUERIES * usual, ensemble.SOLVING_WORK / max(fmean(works), 1)) / tries)
    credible = any(query.credible for query in problem.queries_under(values[-1]))
    least = ensemble.LEAST_CREDIBLE_DRAWS if credible else ensemble.LEAST_DRAWS
    counts = max(min(budget, usual), least), max(min(_PRECISE * budget, ensemble.MAX_DRAWS), least)
    if not problem.simulated:  # the draws of a plain query, if they are as many
        first, most = (Batch(1, n, options.runs or ensemble.USUAL_HISTORIES * n) for n in counts)
        return first, most

    def simulated(count: int, given: Options) -> Batch:
        fewest = ensemble.LEAST_HISTORIES * count
        batches = tries if given.precision else _BUDGET_DIVISOR * tries
        runs = options.runs or max(Sampler(problem, given, values, batches).affordable(), fewest)
        most_steps = None if options.runs or options.precision else _STEPS_OF_A_DRAW
        return Batch(0, min(count, runs), runs, most_steps)

    first = simulated(counts[0], replace(options, precision=None))
    return first, simulated(counts[1], options) if options.precision else first


class _Progress:
    """Adds up the draws or histories of all the values tried."""

    def __init__(self, options: Options, tries: int) -> None:
        self._show, self._tries = options.progress, tries
        self._left, self._before, self._done = tries, 0, 0

    def plan_again(self) -> None:
        self._left = self._tries

    def start_value(self) -> None:
        self._left, self._before = max(self._left - 1, 0), self._done

    def __call__(self, done: int, planned: int) -> None:
        self._done = self._before + done
        if self._show:
            self._show(self._done, self._before + planned * (1 + self._left))


class _AveragedView(View):
    """With a `batch`, every value gets those draws and seeds. Without, it gets what a plain query would."""

    def __init__(
        self, problem: Problem, draws: Draws, options: Options, batch: Batch | None, progress: _Progress
    ) -> None:
        super().__init__(problem)
        self._batch, self._progress = batch, progress
        self._options = replace(options, progress=progress)
        self._averages: dict[Value, Figures] = {}
        self._draws_at = lru_cache(1)(lambda value: draws.of(problem.trials.model(value)))
        self._readings: dict[tuple[Value, Formula], Reading] = {}

    def read(self, value: Value, formula: Formula) -> Reading:
        if (value, formula) not in self._readings:
            self._readings[value, formula] = (
                self._at(value).read(formula)
                if self._varies(value, formula)
                else super().read(value, formula)
            )
        return self._readings[value, formula]

    def outcome(self, value: Value) -> Reading:
        reading = super().outcome(value)
        return replace(reading, warnings=reading.warnings + self._at(value).warnings)

    def sample_sizes(self, value: Value) -> dict[str, Any]:
        figures = self._at(value)
        return {"draws": figures.count, "histories": figures.histories(self.problem.measures(value))}

    def error(self, value: Value) -> float:
        """For a credible interval, the error is that of its median, and not its width."""
        formula = self.problem.objective(value)
        if self.objective(value).runs and self._at(value).is_aggregate(formula):
            error = 1.96 * float(figure_of(self.objective(value)).std_error[0])
            return error if math.isfinite(error) else 0.0
        return super().error(value)

    def joint_error(self, first: Value, second: Value) -> float:
        """The error of the paired difference, since a draw affects both values in much the same way."""
        pair = [(value, self.problem.objective(value)) for value in (first, second)]
        if not all(self.read(x, f).runs and not self._at(x).is_aggregate(f) for x, f in pair):
            return super().joint_error(first, second)
        gap = self._at(first).less(pair[0][1], self._at(second), pair[1][1])
        error = float(gap.high[0] - gap.low[0]) / 2
        return error if math.isfinite(gap.value[0]) and error > 0 else 0.0

    def half_width(self, value: Value) -> float:
        """The largest relative half-width among the figures that `--precision` applies to."""
        return self._at(value).accuracy(self._sides(value)).half_width

    def _sides(self, value: Value) -> list[Formula]:
        return [self.problem.objective(value), *sides(self.problem.conditions(value))]

    def _varies(self, value: Value, formula: Formula) -> bool:
        measures = self.problem.trials[value].formulas.under(formula)
        if any(kind_of(measure) in self.problem.simulated for measure in measures):
            return True
        return self._draws_at(value).varies(formula)

    def _at(self, value: Value) -> Figures:
        if value not in self._averages:
            problem = self.problem
            spans = dict.fromkeys(problem.measures(value), problem.query.span)
            self._progress.start_value()
            with problem.trials.error_context(value):
                self._averages[value] = average(
                    self._draws_at(value), self._sides(value), spans, self._options, batch=self._batch
                )
        return self._averages[value]


class _AveragedSearch(SimulatedSearch):
    def without_feasible(self, nearest: float, checks: list[View]) -> Attempt:
        """The final, larger sample may still show a value feasible that the search left undecided."""
        return self.conclude(*self.confirm(nearest, checks))

    def confirm(self, value: float, checks: list[View]) -> tuple[View, float]:
        """The last estimate is sharper than the search's own, and may move a condition's edge either way.

        Each margin is shifted by what that estimate adds to it, and the best value is looked for again.
        """
        view, check, held = self._view, checks[0], None
        for attempt in range(1, _CORRECTIONS + 1):
            conditions, margins = view.problem.conditions(value), check.margins(value)
            if min(margins, default=0.0) >= 0:
                held = value
            errors = [float(figure_of(check.read(value, margin(c))).std_error.max()) for c in conditions]
            needs = [
                had - least + attempt * _SPARE * error if math.isfinite(had - least + error) else 0.0
                for had, least, error in zip(view.margins(value), margins, errors, strict=True)
            ]
            other = self.best_with_room(needs) if conditions and attempt < _CORRECTIONS else None
            if other is None or (held is not None and view.score(other) <= view.score(held)):
                break
            value = other
        return check, value if held is None else held
