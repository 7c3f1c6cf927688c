"""Running a model that has data: read the records, estimate each `?`, then answer the queries."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from reliadsl import answers
from reliadsl.analysis import analyse
from reliadsl.estimates import Estimate, Reading
from reliadsl.estimation.outcome import Outcome
from reliadsl.formulas import Formulas
from reliadsl.options import Options
from reliadsl.records.reading import Records, read_records
from reliadsl.records.spells import Spells
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.fits import Fit
from reliadsl_compiler.model import Model
from reliadsl_compiler.queries import DATA_MEASURES, Measure
from reliadsl_compiler.source import Span


@dataclass(frozen=True)
class Estimation:
    records: dict[str, Records]  # by data block
    spells: dict[str, Spells]  # by fit, as are the outcomes
    outcomes: dict[str, Outcome]
    known: dict[Measure, Reading]  # the measures that ask about the data
    warnings: tuple[Diagnostic, ...]

    def fitted(self, model: Model) -> Model:
        assert model.with_estimates
        return model.with_estimates({key: outcome.estimated for key, outcome in self.outcomes.items()})


def read_all(model: Model) -> dict[str, Records]:
    """Raises ModelError with the faults of every file."""
    found = {}
    faults: list[Diagnostic] = []
    for name, data in sorted(model.data.items()):
        with _noting(faults):
            found[name] = read_records(data)
    if faults:
        raise ModelError(faults)
    return found


def estimate_and_analyse(model: Model, options: Options) -> answers.Results:
    return analyse_estimated(model, estimate(model, options), options)


def estimate(model: Model, options: Options) -> Estimation:
    records = read_all(model)
    spells: dict[str, Spells] = {}
    outcomes: dict[str, Outcome] = {}
    known: dict[Measure, Reading] = {}
    faults: list[Diagnostic] = []
    for key, fit in model.fits.items():
        with _noting(faults):
            source = records[fit.data.name]
            spells[key] = source.repairs(fit.mode) if fit.role == "repair" else source.lives(fit.mode)
            outcomes[key] = _method(fit)(fit, spells[key], options)
    for measure, span in Formulas(model).measures().items():
        if measure.name in DATA_MEASURES:
            with _noting(faults):
                known[measure] = _about_data(measure, records, span, options)
    warnings = tuple(warning for source in records.values() for warning in source.warnings)
    if faults:
        raise ModelError([*warnings, *faults])
    return Estimation(records, spells, outcomes, known, warnings)


def analyse_estimated(model: Model, estimation: Estimation, options: Options) -> answers.Results:
    outcomes, known = estimation.outcomes, estimation.known
    if any(outcome.draws is not None for outcome in outcomes.values()):
        from reliadsl.estimation.bayes.predictive import analyse_over_posterior

        found = analyse_over_posterior(model, outcomes, options, known)
    else:
        found = analyse(estimation.fitted(model), options, known)
    # `compare` is worked out as a number, and answers with the name of a law.
    named = {name: _with_best(result) for name, result in found.items()}
    return answers.Results(
        named,
        found.requirements,
        found.seed,
        fits={key: _published(model.fits[key], outcome) for key, outcome in outcomes.items()},
        data={name: source.tally for name, source in estimation.records.items()},
        warnings=estimation.warnings,
    )


@contextmanager
def _noting(faults: list[Diagnostic]) -> Iterator[None]:
    """Go on after a fault in the input, so that one run shows them all."""
    try:
        yield
    except ModelError as error:
        faults += [found for found in error.diagnostics if found not in faults]


def _method(fit: Fit) -> Callable[[Fit, Spells, Options], Outcome]:
    if fit.method == "bayes":
        from reliadsl.estimation.bayes import sampling

        return sampling.estimate
    if fit.method == "ranks":
        from reliadsl.estimation import ranks

        return ranks.estimate
    if fit.family == "powerlaw":
        from reliadsl.estimation.tails import powerlaw

        return powerlaw.estimate
    from reliadsl.estimation.likelihood import mle

    return mle.estimate


def _about_data(measure: Measure, records: Mapping[str, Records], span: Span, options: Options) -> Reading:
    name, _, mode = measure.subject.partition(".")
    if measure.name == "compare":
        from reliadsl.estimation.likelihood.compare import compare

        answer = compare(records[name].lives(mode or None), measure.laws, span, options.threads)
    else:
        from reliadsl.estimation.homogeneity import homogeneity

        answer = homogeneity(records[name], mode or None)
    return Reading(Estimate.sure(answer.value), 0, answer.reason, None, answer.warnings, answer.details)


def _with_best(result: answers.Result) -> answers.Result:
    if "candidates" not in result.details:
        return result
    details = dict(result.details)
    return replace(result, value=details.pop("best"), details=details)


def _published(fit: Fit, outcome: Outcome) -> answers.Fit:
    parameters = {}
    for name, unknown in fit.unknowns.items():
        found, unit = outcome.values[name], units.symbol_of(unknown.parameter.dimension)
        parameters[name] = answers.Parameter(found.value, unit, found.low, found.high, found.std_error)
    warnings, tail = outcome.warnings, outcome.estimated.law.tail_index
    if 0 < tail <= 2 and not any("infinite" in warning for warning in warnings):
        warnings += (
            f"the fitted law has a heavy tail: its {'mean' if tail <= 1 else 'variance'} is infinite",
        )
    return answers.Fit(
        method=fit.method,
        law=fit.family,
        parameters=parameters,
        failures=outcome.failures,
        interval=outcome.interval,
        log_likelihood=outcome.log_likelihood,
        statistics=outcome.statistics,
        warnings=warnings,
    )
