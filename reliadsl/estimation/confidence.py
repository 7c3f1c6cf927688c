"""`confidence(EXPRESSION)`: its value at the estimates, with its 95% profile-likelihood interval."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from reliadsl.analysis import search_all
from reliadsl.data.durations import Durations
from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.dependence import Dependence, overlapping, sides
from reliadsl.estimation.mle.figures import Ranges, ranges
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.region import AroundMaximum, Region, WithoutFailures
from reliadsl.estimation.outcome import Outcome
from reliadsl.options import Options
from reliadsl.results.estimates import Array, Estimate, Reading, Table
from reliadsl.results.formulas import Formulas
from reliadsl_compiler.diagnostics import ModelError, listed, refusal
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Formula, Measure, MeasureKind, Query
from reliadsl_compiler.source import Span

_NAME = "#confidence"
_USE_CREDIBLE = "fit the law `using bayes`, and ask for `credible(...)`"
_EXACT = Options(method="exact", threads=1)


def confidences(
    model: Model,
    durations: Mapping[str, Durations],
    outcomes: Mapping[str, Outcome],
    known: Mapping[Measure, Reading],
) -> dict[Measure, Reading]:
    """`model` holds placeholders for its fitted laws, and `known` the other measures about its data."""
    assert model.bind
    formulas, dependence = Formulas(model), Dependence(model)
    fitted = model.bind({}, {key: outcome.estimated for key, outcome in outcomes.items()})
    asked = {m: span for m, span in formulas.measures().items() if m.name == MeasureKind.CONFIDENCE}
    lines = [([query.formula], query.span) for query in model.queries.values()]
    lines += [(sides(line.comparisons), line.span) for line in model.requirements]
    for own, span in lines:
        if inner := [
            measure.outcome for measure in formulas.under(*own) if measure in asked and measure.outcome
        ]:
            _refuse_draws(fitted, dependence, [*own, *inner], span)
    return {
        measure: _confidence(measure.outcome, span, fitted, dependence, durations, outcomes, known)
        for measure, span in asked.items()
        if measure.outcome
    }


def _refuse_draws(model: Model, dependence: Dependence, formulas: list[Formula], span: Span) -> None:
    """An interval by likelihood and an average over draws do not add up to an interval of either kind."""
    keys = [key for key in dependence.fits_under(formulas) if model.fits[key].method == "bayes"]
    if keys:
        message = f"`confidence` is for fits by likelihood, and this rests on the posterior of `{keys[0]}`"
        raise refusal(span, message, "fit all its laws `using bayes`, and ask for `credible(...)`")
    if model.uncertain:
        from reliadsl.estimation.bayes.params import UncertainParams

        draws = UncertainParams(model, 0)
        searches = [model.queries[name] for name in dependence.queries_under(formulas)]
        conditions = [each for query in searches if query.search for each in query.search.conditions]
        if draws.varies(*formulas, *(query.formula for query in searches), *sides(conditions)):
            message = "`confidence` is for fits by likelihood, and this also rests on an uncertain param"
            raise refusal(span, message, f"`--set` the param, or {_USE_CREDIBLE}")


def _confidence(
    formula: Formula,
    span: Span,
    model: Model,
    dependence: Dependence,
    durations: Mapping[str, Durations],
    outcomes: Mapping[str, Outcome],
    known: Mapping[Measure, Reading],
) -> Reading:
    keys = sorted(dependence.fits_under([formula]))
    regions = [_region(model.fits[key], durations[key], outcomes[key], span) for key in keys]
    queries = {name: model.queries[name] for name in dependence.queries_under([formula])}
    queries[_NAME] = Query(_NAME, None, formula, 0.0, None, span)

    def read(values: list[dict[str, float]]) -> Reading:
        estimates = {key: model.fits[key].estimated(own) for key, own in zip(keys, values, strict=True)}
        assert model.bind
        return _exactly(replace(model.bind({}, estimates), queries=queries, requirements=()), known)

    def figures(values: list[dict[str, float]]) -> Array:
        try:
            found = dict(_entries(read(values).figure))
        except ModelError:
            found = {}
        return np.concatenate([found.get(path, entry * np.nan) for path, entry in entries.items()])

    try:
        reading = read([{name: each.value for name, each in outcomes[key].values.items()} for key in keys])
    except ModelError as error:
        why = error.diagnostics[0].message
        raise refusal(
            span, f"`confidence` does not support a figure that needs simulation: {why}", _USE_CREDIBLE
        ) from None
    if not keys:
        warning = "no fit by likelihood bears on this, so it has no interval"
        return replace(reading, warnings=(*reading.warnings, warning))
    entries = dict(_entries(reading.figure))
    found = ranges(regions, figures)
    unfailed = [key for key in keys if not outcomes[key].failures]
    reason, warnings = reading.reason, list(reading.warnings)
    if unfailed == keys:
        found = _one_sided(found)
        reason = f"the data of {listed(keys, 'and')} hold no failure, so there is only a one-sided 95% bound"
    elif unfailed:
        warnings.append(
            f"the value takes {listed(unfailed, 'and')} never to end, as nothing failed; its ends do not"
        )
    for first, second in overlapping(model, durations, keys):
        warnings.append(
            f"`{first}` and `{second}` are fitted to the same records but taken as independent, so this "
            "interval may be too narrow; fit the law once, as a `param` or in one `component`"
        )
    reading = Reading(
        _refilled(reading.figure, found), reason=reason, warnings=tuple(warnings), profiled=True
    )
    for key, region in zip(keys, regions, strict=True):
        if region.is_open and model.fits[key].is_mixture:
            # Where a law has no weight, the region has branches that a local search does not reach.
            warning = f"the data leave part of the mixture `{key}` open, so this interval may be too narrow"
            reading = reading.in_doubt(f"{warning}; give an argument a number, or fit one law", -inf, inf)
    if not found.unsure.any():
        return reading
    warning = "this could not be solved for every law that the data allow, so the interval may be too narrow"
    return reading.in_doubt(
        warning, np.where(found.unsure[0], -inf, inf), np.where(found.unsure[1], inf, -inf)
    )


def _region(fit: Fit, durations: Durations, outcome: Outcome, span: Span) -> Region:
    if outcome.maximum:
        surface = outcome.maximum.surface
        if edges := [
            name for name, transform in zip(surface.names, surface.transforms, strict=True) if transform.jumps
        ]:
            message = (
                f"`confidence` does not support the `{edges[0]}` of `{fit.key}`, where the density jumps"
            )
            raise refusal(span, message, f"give it a number, or {_USE_CREDIBLE}")
        return AroundMaximum(outcome.maximum)
    if not outcome.failures:
        return WithoutFailures(Likelihood(fit, durations))
    how, help = (
        ("`using ranks`", "leave that out") if fit.method == "ranks" else ("a tail fit", _USE_CREDIBLE)
    )
    raise refusal(span, f"`confidence` is for fits by likelihood, and `{fit.key}` is {how}", help)


def _exactly(model: Model, known: Mapping[Measure, Reading]) -> Reading:
    formulas = Formulas(model)
    measures = {measure: span for measure, span in formulas.measures().items() if measure not in known}
    readings = Engines(model).solve(measures, "exact")[0] | dict(known)
    searches = {name: finding.reading for name, finding in search_all(model, _EXACT).items()}
    return formulas.queries(readings, searches)[_NAME]


def _entries(figure: Estimate | Table, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Array]]:
    if isinstance(figure, Estimate):
        yield path, figure.value
    else:
        for key, part in figure.items():
            yield from _entries(part, (*path, key))


def _one_sided(found: Ranges) -> Ranges:
    """The value is then that of a law that never ends. It is no estimate, and no limit that the data set."""
    value, ends = found.value, found.ends.copy()
    varies = ends[0] < ends[1]
    ends[0, varies & (value == ends[0])], ends[1, varies & (value == ends[1])] = -inf, inf
    return Ranges(np.where(varies, np.nan, value), ends, found.unsure)


def _refilled(figure: Estimate | Table, found: Ranges) -> Estimate | Table:
    """A figure of the same shape, with the ranges in the order of `_entries`."""
    places = iter(range(len(found.value)))

    def fill(part: Estimate | Table) -> Estimate | Table:
        if isinstance(part, dict):
            return {key: fill(each) for key, each in part.items()}
        own = [next(places) for _ in part.value]
        return Estimate(found.value[own], found.ends[0, own], found.ends[1, own], np.zeros(len(own)), None)

    return fill(figure)
