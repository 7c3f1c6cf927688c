"""`confidence(EXPRESSION)`: its value at the estimates, with its 95% profile-likelihood interval."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from reliadsl.analysis import search_all
from reliadsl.data.durations import Durations
from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.dependence import Dependence, overlapping, sides
from reliadsl.estimation.mle.figures import Ranges, extreme_points, ranges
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
_VALUE_STEPS, _SEARCH_STEPS = 40_000_000, 2_000_000  # of one simulation
_NOISY = 0.5  # the width of the search's own interval, as a share of the range that it finds
Values = list[dict[str, float]]  # of the unknowns of each fit


def confidences(
    model: Model,
    durations: Mapping[str, Durations],
    outcomes: Mapping[str, Outcome],
    known: Mapping[Measure, Reading],
    options: Options,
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
        measure: _confidence(measure.outcome, span, fitted, dependence, durations, outcomes, known, options)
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
    options: Options,
) -> Reading:
    keys = sorted(dependence.fits_under([formula]))
    regions = [_region(model.fits[key], durations[key], outcomes[key], span) for key in keys]
    queries = {name: model.queries[name] for name in dependence.queries_under([formula])}
    queries[_NAME] = Query(_NAME, None, formula, 0.0, None, span)

    def read(values: Values, simulation: Options | None = None) -> Reading:
        estimates = {key: model.fits[key].estimated(own) for key, own in zip(keys, values, strict=True)}
        assert model.bind
        return _answer(
            replace(model.bind({}, estimates), queries=queries, requirements=()), known, simulation
        )

    def figures(values: Values, simulation: Options | None = None) -> Array:
        """The values, and the low and the high ends of their simulation's intervals."""
        try:
            found = dict(_entries(read(values, simulation).figure))
        except ModelError:
            found = {}
        return np.hstack([found.get(path, entry * np.nan) for path, entry in entries.items()])

    estimates = [{name: each.value for name, each in outcomes[key].values.items()} for key in keys]
    try:
        reading = read(estimates)
    except ModelError as error:
        if options.method == "exact":
            raise
        is_closed = all(isinstance(each, AroundMaximum) and not each.is_open for each in regions)
        if not is_closed or any(query.search for query in queries.values()):
            what = "a search" if is_closed else "a fit that the data leave open, for a figure"
            message = f"`confidence` does not support {what} that needs simulation"
            raise refusal(span, f"{message}: {error.diagnostics[0].message}", _USE_CREDIBLE) from None
        reading = read(estimates, _simulation(options, _VALUE_STEPS))
    if not keys:
        warning = "this figure depends on no fit by likelihood, so it has no interval"
        return replace(reading, warnings=(*reading.warnings, warning))
    entries = dict(_entries(reading.figure))
    if reading.runs:
        found = _simulated_ranges(regions, figures, estimates, np.hstack([*entries.values()]), options)
    else:
        found = ranges(regions, lambda values: figures(values)[0])
    unfailed = [key for key in keys if not outcomes[key].failures]
    reason, warnings = reading.reason, list(reading.warnings)
    if unfailed == keys:
        found = _one_sided(found)
        reason = f"the data of {listed(keys, 'and')} hold no failure, so there is only a one-sided 95% bound"
    elif unfailed:
        warnings.append(
            f"the data of {listed(unfailed, 'and')} hold no failure, so the value assumes that none "
            "can occur; the interval allows for failures"
        )
    for first, second in overlapping(model, durations, keys):
        warnings.append(
            f"`{first}` and `{second}` are fitted to the same records but taken as independent, so this "
            "interval may be too narrow; fit the law once, as a `param` or in one `component`"
        )
    warning = "this could not be solved for every law that the data allow, so the interval may be too narrow"
    if reading.runs:
        warning = (
            "the histories are too few to find the laws at which this is least and greatest, so the "
            "interval may be too narrow; a larger `--runs` may find them"
        )
    reading = Reading(
        _refilled(reading.figure, found),
        reason=reason,
        why_simulated=reading.why_simulated,
        warnings=tuple(warnings),
        details={"histories": reading.runs} if reading.runs else {},
        profiled=True,
    )
    for key, region in zip(keys, regions, strict=True):
        if region.is_open and model.fits[key].is_mixture:
            # Where a law has no weight, the region has branches that a local search does not reach.
            doubt = f"the data leave part of the mixture `{key}` open, so this interval may be too narrow"
            reading = reading.in_doubt(f"{doubt}; give an argument a number, or fit one law", -inf, inf)
    if not found.unsure.any():
        return reading
    return reading.in_doubt(
        warning, np.where(found.unsure[0], -inf, inf), np.where(found.unsure[1], inf, -inf)
    )


def _simulation(options: Options, steps: int, seed: int = 0) -> Options:
    """With `--runs` histories, or else the usual number if these steps allow it."""
    from reliadsl.engines.simulation.study import DEFAULT_RUNS

    sizes = replace(options, runs=options.runs or DEFAULT_RUNS, most_steps=None if options.runs else steps)
    return replace(sizes, seed=options.seed ^ seed, precision=None, progress=None)


def _simulated_ranges(
    regions: list[Region],
    figures: Callable[[Values, Options], Array],
    estimates: Values,
    at_estimates: Array,
    options: Options,
) -> Ranges:
    """Paired histories find the laws at which a figure is least and greatest.

    Other histories then measure it there, and each end is the outer one of their own interval.
    """
    paired = _simulation(options, _SEARCH_STEPS, seed=1)
    paired = replace(paired, runs=(paired.runs or 0) // 5 + 1)
    rough, points = extreme_points(regions, lambda values: figures(values, paired)[0])
    distinct = {repr(values): values for side in points for values in side}
    final = _simulation(options, max(2 * _VALUE_STEPS // len(distinct), _SEARCH_STEPS))
    measured = {key: figures(values, final) for key, values in distinct.items()}
    low, high = (
        np.array([measured[repr(values)][1 + side, index] for index, values in enumerate(points[side])])
        for side in (0, 1)
    )
    value, least, most = at_estimates
    ends = np.array([np.fmin(low, least), np.fmax(high, most)])
    _, lower, upper = figures(estimates, paired)
    with np.errstate(invalid="ignore"):
        # A point of a curve that no history moves, such as its start, counts only if none does.
        spread = rough.ends[1] - rough.ends[0]
        is_noisy = (upper - lower > _NOISY * spread) & ((spread > 0) | (not spread.any()))
    return Ranges(value, ends, rough.unsure | is_noisy | (np.isnan([low, high]) & ~np.isnan(value)))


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


def _answer(model: Model, known: Mapping[Measure, Reading], simulation: Options | None) -> Reading:
    """Without options for a `simulation`, it raises ModelError unless all is exact."""
    formulas, engines = Formulas(model), Engines(model)
    measures = {measure: span for measure, span in formulas.measures().items() if measure not in known}
    readings, obstacles = engines.solve(measures, "auto" if simulation else "exact")
    if simulation and (rest := {m: span for m, span in measures.items() if m not in readings}):
        steps = simulation.most_steps
        readings |= engines.simulate(rest, obstacles, formulas.companions(), simulation, most_steps=steps)
    readings |= known
    searches = {name: finding.reading for name, finding in search_all(model, _EXACT).items()}
    return formulas.queries(readings, searches)[_NAME]


def _entries(figure: Estimate | Table, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Array]]:
    if isinstance(figure, Estimate):
        yield path, np.array(np.broadcast_arrays(figure.value, figure.low, figure.high))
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
