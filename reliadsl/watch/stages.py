"""One save's run, in stages: a first look, the searches, the full run, and a sharper comparison."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace

from reliadsl.cluster.connection import on_scheduler
from reliadsl.diff.paired_runs import QueryDeltas, Run, compare_queries
from reliadsl.estimation.answering import answer
from reliadsl.estimation.stage import Estimation, analyse_estimated, estimate
from reliadsl.options import Options
from reliadsl.report.page import diagram_section, page
from reliadsl.report.rankings import Ranking
from reliadsl.report.study import Request, Study, rankings_of
from reliadsl.results.answers import Results
from reliadsl.results.files import inputs_of
from reliadsl.watch import moves
from reliadsl.watch.charts import Charts
from reliadsl.watch.messages import Activity, Diagrams, Figures, Job, Message, Save, Stage, Task
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import references
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.loading import load_model, read_model

# A budget of steps, unlike one of seconds, gives an unchanged figure the same value at the next save.
_FIRST_STEPS, _FIRST_RUNS = 150_000, 2000
_SEARCH_RUNS = 200  # at each value
_WORTH_CHARTS_SECONDS = 2.0  # a full run that ends sooner does not wait for provisional charts
_PROGRESS_SECONDS = 0.5


@dataclass(frozen=True)
class _Version:
    """A saved model, with its estimates."""

    model: Model
    estimation: Estimation | None

    def results(self, options: Options, model: Model | None = None) -> Results:
        if self.estimation:
            return analyse_estimated(model or self.model, self.estimation, options)
        return answer(model or self.model, options)

    def for_pairing(self, results: Results) -> Run:
        if self.estimation:
            return Run(self.estimation.fitted(self.model), results, self.estimation.known)
        return Run(self.model, results, {})


class Stages:
    """It remembers the last save that showed any figures, which the next is compared with."""

    def __init__(self, send: Callable[[Message], None], stop_if_superseded: Callable[[], None]) -> None:
        self.send, self.stop_if_superseded = send, stop_if_superseded
        self.charts = Charts(stop_if_superseded)
        self.last: tuple[Save | None, _Version | None] = None, None
        self.full_run_is_slow = True

    def run(self, job: Job) -> None:
        if self.last[0] is None:
            self.last = job.last, None
        if job.task:
            _SaveRun(self, job.task, job.time).run()


class _SaveRun:
    def __init__(self, stages: Stages, task: Task, saved_at: str) -> None:
        self._stages, self._task = stages, task
        self._old_save, self._old_version = stages.last
        model, warnings = load_model(read_model(task.paths), task.overrides, task.queries)
        self._request = Request(task.overrides, task.queries, task.options, warnings)
        self._digests = {each: each.digest() for each in inputs_of(model)}
        self._save = Save(saved_at, list(model.queries))
        self._has_simulated = False
        self._rankings: Sequence[Ranking] = ()
        estimation = estimate(model, self._doing("Fitting the data")) if model.data else None
        self._version = _Version(model, estimation)

    def run(self) -> None:
        model, results, provisional = self._version.model, None, None
        for stage, part, options in self._first_looks():
            with suppress(ModelError):  # if the fault is the model's, the full run says so
                found = self._version.results(options, part)
                if part is model and self._is_final(found):
                    results = found
                    break
                provisional = stage, part, found
                self._show(*provisional)
        if results is None:
            if provisional and self._stages.full_run_is_slow:
                self._show_charts(*provisional)
            began, self._stages.full_run_is_slow = time.monotonic(), True
            with self._cluster():
                results = self._version.results(self._doing("Running in full"))
            self._stages.full_run_is_slow = time.monotonic() - began > _WORTH_CHARTS_SECONDS
        self._show("full", model, results)
        if self._version.estimation:
            self._stages.send(Diagrams(diagram_section(model, results)))
        self._show_charts("full", model, results)
        with self._cluster():
            options = self._doing("Ranking the losses")
            self._rankings = rankings_of(model, self._version.estimation, results, options)
        if self._rankings:
            self._show("full", model, results, with_charts=True)
        with suppress(ModelError), self._cluster():  # the comparison that is shown stands, if this fails
            self._compare_in_pairs(results)

    def _first_looks(self) -> Iterator[tuple[Stage, Model, Options]]:
        model, asked = self._version.model, self._task.options.runs
        quick = _without_searches(model)
        if quick is model or quick.queries:
            options = replace(self._doing("Taking a first look"), precision=None, most_steps=_FIRST_STEPS)
            yield "first look", quick, self._with_runs(options, min(_FIRST_RUNS, asked or _FIRST_RUNS))
        if quick is not model:
            options = replace(self._doing("Searching"), precision=None)
            yield "searches", model, self._with_runs(options, min(_SEARCH_RUNS, asked or _SEARCH_RUNS))

    @staticmethod
    def _with_runs(options: Options, runs: int) -> Options:
        return options if options.method == "exact" else replace(options, runs=runs)

    def _is_final(self, results: Results) -> bool:
        """Whether the options that a first look changes had no bearing on these results."""
        if self._task.options.precision:
            return False
        is_sampled = any(result.runs or "draws" in result.details for result in results.values())
        has_draws = self._version.model.uncertain or any(f.method == "bayes" for f in results.fits.values())
        return not (self._has_simulated or is_sampled or has_draws)

    def _doing(self, activity: str) -> Options:
        """Tell the page, and give the options that keep it told of the progress."""
        self._stages.send(Activity(activity))
        told = time.monotonic()

        def progress(done: int, planned: int) -> None:
            nonlocal told
            self._has_simulated = True
            if time.monotonic() - told > _PROGRESS_SECONDS:
                told = time.monotonic()
                self._stages.send(Activity(f"{activity}: {done:,} of {planned:,} histories"))

        return replace(self._task.options, progress=progress)

    def _cluster(self) -> AbstractContextManager[None]:
        return on_scheduler(self._task.scheduler) if self._task.scheduler else nullcontext()

    def _show(
        self,
        stage: Stage,
        model: Model,
        results: Results,
        with_charts: bool = False,
        paired: dict[str, QueryDeltas] | None = None,
    ) -> None:
        self._save.results[stage] = results
        compared = moves.compare(self._old_save, stage, results) | (paired or {})
        study = Study(model, self._request, self._digests, results, self._version.estimation, self._rankings)
        with self._stages.charts.drawing(with_charts):
            report = page(study, with_diagrams=False, beside=moves.notes(compared, stage != "full"))
        self._stages.stop_if_superseded()
        self._stages.last = self._save, self._version
        awaited = [name for name in self._save.queries if name not in results]
        since = self._old_save.time if self._old_save else None
        verdicts = moves.changed_verdicts(self._old_save, stage, results)
        self._stages.send(Figures(report, self._save, stage != "full", awaited, since, verdicts))

    def _show_charts(self, stage: Stage, model: Model, results: Results) -> None:
        if self._stages.charts.are_outdated:
            self._stages.send(Activity("Drawing the charts"))
            self._show(stage, model, results, with_charts=True)

    def _compare_in_pairs(self, results: Results) -> None:
        """Runs that share their random numbers may show a change that the two intervals hide."""
        save, old, model = self._old_save, self._old_version, self._version.model
        if not (save and old):
            return
        if "full" not in save.results:  # its run was cancelled
            save.results["full"] = old.results(self._doing(f"Finishing the run of {save.time}, to compare"))
            self._show("full", model, results)
        compared = moves.compare(save, "full", results)
        if unsure := [name for name, query in compared.items() if moves.is_in_doubt(query)]:
            runs = old.for_pairing(save.results["full"]), self._version.for_pairing(results)
            paired = compare_queries(*runs, unsure, self._doing("Comparing with the last save"))
            self._show("full", model, results, paired=paired)


def _without_searches(model: Model) -> Model:
    """The model without its searches, which are slow, and without all that refers to them."""
    searches = {name for name, query in model.queries.items() if query.search}
    if not searches:
        return model
    queries = {
        name: query
        for name, query in model.queries.items()
        if not searches & reachable([name], lambda each: references(model.queries[each].formula))
    }
    requirements = tuple(
        line
        for line in model.requirements
        if all(set(references(side)) <= set(queries) for c in line.comparisons for side in (c.left, c.right))
    )
    plots = {name: plot for name, plot in model.plots.items() if set(plot.queries) <= set(queries)}
    bind = model.bind  # estimates and draws are put in through it, and must not bring the searches back
    rebind = bind and (lambda *given: _without_searches(bind(*given)))
    return replace(model, queries=queries, requirements=requirements, plots=plots, bind=rebind)
