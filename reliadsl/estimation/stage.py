"""Running a model that has data: read the records, estimate each `?`, then answer the queries."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from reliadsl.data.durations import Durations
from reliadsl.data.records import Records, read_records
from reliadsl.estimation.answering import answer
from reliadsl.estimation.dependence import Dependence, shared_records, sides
from reliadsl.estimation.outcome import Outcome
from reliadsl.options import Options
from reliadsl.results import answers
from reliadsl.results.estimates import Estimate, Reading
from reliadsl.results.formulas import Formulas
from reliadsl.results.text import counted
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, listed, refusal
from reliadsl_compiler.ir.features import OPERATIONS, PLANT, Supports, named
from reliadsl_compiler.ir.fits import DataSet, Fit
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import DATA_MEASURES, Measure, MeasureKind, Reference, Requirement
from reliadsl_compiler.source import Span

# A new feature is refused until it is listed, since it may change what the records say about a law.
SUPPORTS = Supports(
    "estimation",
    PLANT
    | OPERATIONS
    | named("measure:compare measure:homogeneity measure:trend Measure.laws Measure.of_repairs"),
)
_MANY_POSTERIORS = 4  # with fewer, the threads are better spent on the chains of each
T = TypeVar("T")


@dataclass(frozen=True)
class Estimation:
    records: dict[str, Records]  # by data block
    durations: dict[str, Durations]  # by fit, as are the outcomes
    outcomes: dict[str, Outcome]
    known: dict[Measure, Reading]  # the measures that ask about the data
    warnings: tuple[Diagnostic, ...]
    shared: tuple[tuple[str, str], ...]  # pairs of posteriors that use the same records

    def fitted(self, model: Model) -> Model:
        assert model.bind
        return model.bind({}, {key: outcome.estimated for key, outcome in self.outcomes.items()})


def check_data(model: Model) -> tuple[Diagnostic, ...]:
    """The warnings that need the records, but no estimate."""
    records = _read_all(model)
    durations = {key: _durations(fit, records) for key, fit in model.fits.items() if fit.method == "bayes"}
    found = [warning for source in records.values() for warning in source.warnings]
    return (*found, *(warning for _, warning in shared_records(model, durations)))


def _read_all(model: Model) -> dict[str, Records]:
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
    SUPPORTS.check(model)
    records = _read_all(model)
    durations: dict[str, Durations] = {}
    outcomes: dict[str, Outcome] = {}
    known: dict[Measure, Reading] = {}
    faults: list[Diagnostic] = []
    measures = Formulas(model).measures()
    profiled = [measure for measure in measures if measure.name == MeasureKind.CONFIDENCE]
    bounded = Dependence(model).fits_under([*profiled]) if profiled else []

    def attempt(fit: Fit) -> tuple[Durations, Outcome] | ModelError:
        try:
            found = _durations(fit, records)
            return found, _outcome(fit, found, options, fit.key in bounded)
        except ModelError as error:
            return error

    attempts = _side_by_side(attempt, [fit for fit in model.fits.values() if fit.method == "bayes"], options)
    for key, fit in model.fits.items():
        with _noting(faults):
            if isinstance(found := attempts.get(key) or attempt(fit), ModelError):
                raise found
            durations[key], outcomes[key] = found
    for measure, span in measures.items():
        if measure.name in DATA_MEASURES and measure not in profiled:
            with _noting(faults):
                known[measure] = _about_data(measure, model, records, span, options)
    warnings = tuple(warning for source in records.values() for warning in source.warnings)
    if faults:
        raise ModelError([*warnings, *faults])
    if profiled:
        from reliadsl.estimation.confidence import confidences

        known |= confidences(model, durations, outcomes, known, options)
    shared = list(shared_records(model, durations))
    for (_, key), warning in shared:
        text = f"{warning.message}; {warning.help}"
        outcomes[key] = replace(outcomes[key], warnings=(text, *outcomes[key].warnings))
    return Estimation(records, durations, outcomes, known, warnings, tuple(pair for pair, _ in shared))


def _side_by_side(attempt: Callable[[Fit], T], fits: list[Fit], options: Options) -> dict[str, T]:
    """Many posteriors get a thread each, so that the chains of one run while another is being tuned."""
    if len(fits) < _MANY_POSTERIORS:
        return {}
    from reliadsl.cluster.blas import one_blas_thread
    from reliadsl.cluster.pool import Pool

    found = {fits[0].key: attempt(fits[0])}  # here, where Ctrl-C reaches the compiler
    with one_blas_thread(), Pool(lambda _: attempt, options.threads, local=True).map(fits[1:]) as rest:
        return found | {fit.key: each for fit, each in zip(fits[1:], rest, strict=True)}


def analyse_estimated(model: Model, estimation: Estimation, options: Options) -> answers.Results:
    outcomes, known = estimation.outcomes, estimation.known
    if any(outcome.draws is not None for outcome in outcomes.values()):
        from reliadsl.estimation.bayes.posterior import Posterior

        posterior = Posterior(model, outcomes, options.seed)
        found = answer(posterior.nominal, options, known, posterior)
    else:
        found = answer(estimation.fitted(model), options, known)
    dependence = Dependence(model)

    def doubts(asked: str | Requirement) -> Iterator[str]:
        suspects = sorted(key for key, outcome in outcomes.items() if outcome.rejected)
        if rejected := [key for key in suspects if dependence.rests_on(asked, [key])]:
            yield f"this may be far off: it rests on {listed(rejected, 'and')}, which a test of fit rejects"
        pairs = [pair for pair in estimation.shared if dependence.rests_on(asked, pair)]
        if shared := sorted({key for pair in pairs for key in pair}):
            yield f"this takes {listed(shared, 'and')} as independent, though they share records"
        if limits := {key for key, outcome in outcomes.items() if _is_limit(outcome)}:
            formulas = [Reference(asked)] if isinstance(asked, str) else sides(asked.comparisons)
            if keys := sorted(limits & {*dependence.fits_under([*formulas], False)}):
                yield (
                    f"the data of {listed(keys, 'and')} hold no failure, so this assumes that none "
                    "can occur; `confidence(...)` gives the bound that they support"
                )

    def taken_as_sure(line: Requirement) -> tuple[str, ...]:
        keys = [key for key, outcome in outcomes.items() if outcome.maximum or _is_limit(outcome)]
        keys = keys and sorted({*keys} & {*dependence.fits_under(sides(line.comparisons), False)})
        text = (
            f"this verdict ignores the uncertainty in the fit of {listed(keys, 'and')}. To allow for it, "
            "put the figure in `confidence(...)`, or fit `using bayes`"
        )
        return (text,) if keys else ()

    # `compare` is worked out as a number, and answers with the name of a law.
    named = {name: replace(_with_best(r), warnings=(*r.warnings, *doubts(name))) for name, r in found.items()}
    verdicts, of_targets = [], list[Diagnostic]()
    for line, verdict in zip(model.requirements, found.requirements, strict=True):
        verdicts.append(replace(verdict, warnings=(*verdict.warnings, *(sure := taken_as_sure(line)))))
        of_targets += [Diagnostic("warning", text, None, line.span) for text in (*doubts(line), *sure)]
    aged = {fit.data.name for fit in model.fits.values() if fit.role == "life"}
    aged |= {
        measure.subject.partition(".")[0] for measure in known if measure.laws and not measure.of_repairs
    }
    logs = {name: _about_log(model.data[name], estimation.records[name]) for name in aged}
    return answers.Results(
        named,
        tuple(verdicts),
        found.seed,
        fits={
            key: _published(fit, outcomes[key], logs[fit.data.name] if fit.role == "life" else {})
            for key, fit in model.fits.items()
        },
        data={name: source.tally | logs.get(name, {}) for name, source in estimation.records.items()},
        warnings=(*estimation.warnings, *of_targets),
    )


def _durations(fit: Fit, records: Mapping[str, Records]) -> Durations:
    source = records[fit.data.name]
    return source.repairs(fit.mode) if fit.role == "repair" else source.lives(fit.mode)


def _outcome(fit: Fit, durations: Durations, options: Options, may_be_bound: bool) -> Outcome:
    """Data without a failure give no estimate, but they may give the bound that `confidence` needs."""
    if may_be_bound:
        from reliadsl.estimation.mle.estimate import bound_without_failures

        if bound := bound_without_failures(fit, durations):
            return bound
    return _tested(fit, durations, _method(fit)(fit, durations, options))


def _is_limit(outcome: Outcome) -> bool:
    return not outcome.failures and outcome.draws is None


def _tested(fit: Fit, durations: Durations, outcome: Outcome) -> Outcome:
    """Adds a goodness-of-fit test to rank regression and MCMC, which have none of their own."""
    if fit.method not in ("ranks", "bayes"):
        return outcome
    from reliadsl.estimation.mle.goodness_of_fit import goodness_at, with_test

    values = {name: found.value for name, found in outcome.values.items()}
    if outcome.draws is not None:
        # The test uses the most central draw, as the mean of a curved posterior may be far from all.
        draws = outcome.draws.reshape(-1, len(values))
        ranks = draws.argsort(axis=0).argsort(axis=0) - len(draws) / 2
        values = dict(zip(fit.unknowns, draws[np.square(ranks).sum(axis=1).argmin()].tolist(), strict=True))
    return with_test(outcome, fit, goodness_at(fit, durations, values))


def _about_log(data: DataSet, records: Records) -> dict[str, Any]:
    """The assumptions behind a life fitted to a stop log. A table of times has none."""
    if data.time or not data.observed:
        return {}
    count = len(records.units) or 1
    why = "a unit with no row in the log is not counted" if data.unit else "the block names no `unit` column"
    why = "`units` counts those without a row" if data.units else why
    start = f"new at the start of observation, {data.observed[0].date()}"
    if data.in_service:
        start = (
            f"new on its date in `{data.in_service.name}`. Its stops before {data.observed[0].date()} "
            "are unknown, so they are taken to have lasted no time and to have removed none of its age"
        )
    assumption = (
        f"Lives fitted to `{data.name}` take every unit as {start}. They saw {counted(count, 'unit')}; {why}."
    )
    return {"units": count, "assumption": assumption}


@contextmanager
def _noting(faults: list[Diagnostic]) -> Iterator[None]:
    """Collects errors in the input and goes on, so that one run shows them all."""
    try:
        yield
    except ModelError as error:
        faults += [found for found in error.diagnostics if found not in faults]


def _method(fit: Fit) -> Callable[[Fit, Durations, Options], Outcome]:
    """Each estimator is imported only when it is used, as some are slow to load."""
    if fit.method == "bayes":
        from reliadsl.estimation.mcmc.estimate import estimate
    elif fit.method == "ranks":
        from reliadsl.estimation.rank_regression import estimate
    elif fit.family == "powerlaw":
        from reliadsl.estimation.tails.powerlaw import estimate
    else:
        from reliadsl.estimation.mle.estimate import estimate
    return estimate


def _about_data(
    measure: Measure, model: Model, records: Mapping[str, Records], span: Span, options: Options
) -> Reading:
    if reason := SUPPORTS.why_not(measure):
        raise refusal(span, reason[0])
    name, _, mode = measure.subject.partition(".")
    if measure.name == MeasureKind.COMPARE:
        from reliadsl.estimation.mle.compare import compare

        durations = (records[name].repairs if measure.of_repairs else records[name].lives)(mode or None)
        answer = compare(durations, measure.laws, span, options.threads, model.data[name])
    elif measure.name == MeasureKind.HOMOGENEITY:
        from reliadsl.estimation.homogeneity import homogeneity

        answer = homogeneity(records[name], mode or None)
    elif measure.name == MeasureKind.TREND:
        from reliadsl.estimation.trend import trend

        answer = trend(records[name].lives(mode or None))
    else:
        raise refusal(span, f"no method gives `{measure.name}` from data")
    return Reading(Estimate.sure(answer.value), 0, answer.reason, None, answer.warnings, answer.details)


def _with_best(result: answers.Result) -> answers.Result:
    if "candidates" not in result.details:
        return result
    details = dict(result.details)
    return replace(result, value=details.pop("best"), details=details)


def _published(fit: Fit, outcome: Outcome, about_log: Mapping[str, Any]) -> answers.Fit:
    parameters = {}
    for name, unknown in fit.unknowns.items():
        found, unit = outcome.values[name], units.symbol_of(unknown.parameter.dimension)
        parameters[name] = answers.Parameter(found.value, unit, found.low, found.high, found.std_error)
        if outcome.draws is not None:
            points = np.percentile(outcome.draws[..., list(fit.unknowns).index(name)], answers.PERCENTILES)
            percentiles = dict(zip(map(str, answers.PERCENTILES), points.tolist(), strict=True))
            parameters[name] = replace(parameters[name], percentiles=percentiles)
        parameters[name] = parameters[name]._in(*fit.data.unit_for(unknown.parameter.dimension))
    stresses = {
        stress.column.name: replace(parameters.pop(name), unit="eV" if stress.model == "arrhenius" else None)
        for name, stress in fit.stresses.items()
    }
    warnings, tail = outcome.warnings, outcome.estimated.law.tail_index
    if 0 < tail <= 2 and not any("infinite" in warning for warning in warnings):
        warnings += (
            f"the fitted law has a heavy tail: its {'mean' if tail <= 1 else 'variance'} is infinite",
        )
    return answers.Fit(
        method=fit.method,
        law=fit.law_name,
        parameters=parameters,
        stresses=stresses,
        failures=outcome.failures,
        interval=outcome.interval,
        log_likelihood=outcome.log_likelihood,
        statistics=outcome.statistics,
        warnings=warnings,
        **about_log,
    )
