"""A run, with all that a report shows beside its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from reliadsl.estimation.answering import answer
from reliadsl.estimation.stage import Estimation, analyse_estimated, estimate
from reliadsl.options import Options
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


def study(model: Model, request: Request) -> Study:
    # First, since a file may be edited during a long run.
    digests = {each: each.digest() for each in inputs_of(model)}
    if not model.data:
        return Study(model, request, digests, answer(model, request.options), None)
    estimation = estimate(model, request.options)
    return Study(model, request, digests, analyse_estimated(model, estimation, request.options), estimation)
