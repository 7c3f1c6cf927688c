"""A run, with all that a report shows beside its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from reliadsl.estimation.answering import answer
from reliadsl.estimation.stage import Estimation, analyse_estimated, estimate
from reliadsl.options import Options
from reliadsl.report.rankings import Ranking, added_rankings
from reliadsl.results.answers import Results
from reliadsl.results.files import Input, inputs_of
from reliadsl_compiler.diagnostics import Diagnostic
from reliadsl_compiler.ir.model import Model


@dataclass(frozen=True)
class Request:
    overrides: Sequence[str]
    queries: Sequence[str]
    options: Options
    warnings: Sequence[Diagnostic]  # of the checks


@dataclass(frozen=True)
class Study:
    model: Model
    request: Request
    digests: Mapping[Input, str | None]  # the model first
    results: Results
    estimation: Estimation | None
    rankings: Sequence[Ranking] = ()  # those that the model does not ask for


def study(model: Model, request: Request) -> Study:
    # First, since a file may be edited during a long run.
    digests = {each: each.digest() for each in inputs_of(model)}
    options = request.options
    estimation = estimate(model, options) if model.data else None
    results = analyse_estimated(model, estimation, options) if estimation else answer(model, options)
    return Study(
        model, request, digests, results, estimation, rankings_of(model, estimation, results, options)
    )


def rankings_of(
    model: Model, estimation: Estimation | None, results: Results, options: Options
) -> Sequence[Ranking]:
    """Under uncertainty a ranking needs all the draws, and so only a query gets one."""
    if model.uncertain or any(fit.method == "bayes" for fit in model.fits.values()):
        return ()
    return added_rankings(estimation.fitted(model) if estimation else model, results, options)
