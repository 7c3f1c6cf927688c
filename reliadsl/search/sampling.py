"""Histories for a search: the same ones at every value, and how many."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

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
from reliadsl.search.findings import Finding
from reliadsl.search.points import objectives
from reliadsl.search.problem import Problem, View, kind_of
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.source import Span

_PILOT_RUNS, _PILOT_VALUES = 8, 12
_LEAST_RUNS = 32
_FIRST_LOOK = 1000
_SEED_STEP = 0x9E3779B97F4A7C15  # so that the fresh histories of one seed are not those of the next


class Sampler:
    def __init__(self, problem: Problem, options: Options, values: Sequence[float], batches: int) -> None:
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
        if runs > DEFAULT_RUNS and len(values) < cluster_threads():  # only their histories fill the cluster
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
        """The budget is that of two plain runs. It counts steps, so it is the same on any machine."""
        budget, most = (PRECISION_WORK, MAX_RUNS) if self._options.precision else (DEFAULT_WORK, DEFAULT_RUNS)
        pilots = self._values[:: -(-len(self._values) // _PILOT_VALUES)]
        with spread(self._steps, pilots, self._options.threads) as each:
            steps = sum(each) / len(pilots)
        return max(min(round_count(2 * budget / (steps * self._batches)), most), _LEAST_RUNS)

    def _steps(self, value: float) -> float:
        """In one history."""
        with self._problem.trials.blaming(value):
            model, measures, _ = self._task(value)
            return work_per_history(model, measures, replace(self._options, progress=None), _PILOT_RUNS)

    def _simulate(self, value: float, runs: int, seed: int) -> Mapping[Measure, Reading]:
        options = replace(self._options, runs=runs, precision=None, seed=seed, progress=self._report)
        with self._problem.trials.blaming(value):
            readings = simulate(*self._task(value), options, lambda _: [])
        self._done += runs
        return readings

    def _task(self, value: float) -> tuple[Model, dict[Measure, Span], list[set[Measure]]]:
        problem = self._problem
        measures = sorted((m for m in problem.measures(value) if kind_of(m) in problem.simulated), key=repr)
        companions = list(map(problem.trials[value].formulas.under, problem.formulas(value)))
        model = Engines(problem.trials.model(value)).running
        return model, dict.fromkeys(measures, problem.query.span), companions

    def _report(self, done: int, total: int) -> None:
        if self._options.progress:
            self._options.progress(self._done + done, max(self._planned, self._done + total))
