"""Fitting a power law to the tail of the data (Clauset, Shalizi and Newman, 2009)."""

from collections.abc import Iterator
from dataclasses import replace
from math import exp, log, log1p, sqrt
from typing import Any

import numpy as np
from scipy.optimize import brentq

from reliadsl.data.durations import Durations
from reliadsl.estimation.lifetimes import Times, times_from_new
from reliadsl.estimation.outcome import HALF_CHI_SQUARE, Outcome, Value
from reliadsl.estimation.tails import bootstrap
from reliadsl.estimation.tails.alternatives import SIGNIFICANT, compare
from reliadsl.estimation.tails.sample import Sample, Search, Tail, whole_steps
from reliadsl.estimation.tails.scan import zeta_rest
from reliadsl.options import Options
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Fit, Unknown
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import SPLICED


def spliced(times: Array, hazards: Array, xmin: float, alpha: float) -> Law:
    """The empirical law below `xmin`, where `hazards` is -log P(T > time), and the power law above it."""
    if not len(times):
        return Law(name="powerlaw", arguments=(xmin, alpha))
    steps = np.concatenate([[len(times)], times, hazards], dtype=np.float64)
    return Law(name=SPLICED, arguments=(xmin, alpha), steps=steps.tobytes())


_OTHER_LAW = "fit another law, such as `lognormal`, by maximum likelihood"
_FEW, _SHORT_TAIL = 10, 50
_SAME = 1e-12


def estimate(fit: Fit, durations: Durations, options: Options) -> Outcome:
    times = times_from_new(fit, durations, "a `powerlaw` fit", _OTHER_LAW)
    discrete = fit.method == "discrete"
    _check(fit, times, durations.file)
    # The discrete law is worked in the column's own unit, and the continuous one in hours.
    unit = (fit.data.hours or 1.0) if discrete else 1.0
    values = np.round(times.hours / unit) if discrete else times.hours
    xmin, alpha = (None if isinstance(given, Unknown) else given for given in fit.arguments.values())
    if xmin is not None:
        xmin = (
            round(xmin / unit)
            if discrete
            else float(values[np.abs(values - xmin) <= _SAME * xmin].min(initial=xmin))
        )
    values = np.append(values, xmin or [])
    with np.errstate(divide="ignore"):
        logs = np.log(values)
    rows = len(times.hours)
    sample = Sample.tally(logs[:rows], times.count * times.failed, times.count * ~times.failed)
    # With discrete or censored times, a tail of a few failures can lie very close to any law.
    least = _FEW if xmin is None and (discrete or sample.censored.any()) else 2
    search = Search(None if xmin is None else float(logs[-1]), alpha, discrete, least)
    too_few = xmin is None and sample.failures[sample.logs > -np.inf].sum() < _FEW
    if too_few or not (found := search.best(sample)):
        needed = f"{_FEW} times above zero" if xmin is None else "2 times from `xmin` on"
        message = f"a `powerlaw` fit needs at least {needed}, not censored and not all equal"
        raise refusal(fit.span, message, _OTHER_LAW if xmin is None else "lower `xmin`, or write `xmin = ?`")
    distinct, places = np.unique(logs, return_index=True)

    def hours(log_times: Any) -> Any:
        """Looks up the original times, since exp(log(t)) may differ from t in its last digit."""
        return values[places[np.searchsorted(distinct, log_times)]] * unit

    tail = sample.since(found.log_xmin)
    draws = bootstrap.affordable_draws(sample, search)
    maker = bootstrap.Synthesiser(sample, found, discrete)
    distances = [other.distance for other in bootstrap.refit(maker, search, draws, fit.key, options)]
    p_value = float(np.mean(np.array(distances) >= found.distance * (1 - _SAME))) if distances else None
    statistics = {
        "tail_size": tail.size,
        "ks_distance": found.distance,
        "p_value": p_value,
        "draws": len(distances),
        "alternatives": compare(tail, found.alpha, discrete),
    }
    estimates = {"xmin": Value(float(hours(found.log_xmin)))}
    interval = None
    if alpha is None:
        estimates["alpha"] = _alpha(tail, found.alpha, discrete)
        interval = "profile likelihood" if xmin is not None else "profile likelihood at this xmin"
    if xmin is None and draws == bootstrap.DRAWS:
        others = bootstrap.refit(bootstrap.resampler(sample), search, draws, f"{fit.key} rows", options)
        low, high = _percentiles(others, found)
        estimates["xmin"] = Value(estimates["xmin"].value, float(hours(low[0])), float(hours(high[0])))
        if at_xmin := estimates.get("alpha"):
            ends = min(float(low[1]), at_xmin.low or 1.0), max(float(high[1]), at_xmin.high or 1.0)
            estimates["alpha"] = Value(found.alpha, *ends, at_xmin.std_error)
        interval = "bootstrap percentile"
    hazards, start = sample.hazards(found.log_xmin), estimates["xmin"].value
    has_failure = sample.failures[: len(hazards)] > 0
    steps, hazards = hours(sample.logs[: len(hazards)][has_failure]), hazards[has_failure]
    if discrete:
        numbers, further, start = whole_steps(round(start / unit), found.alpha)
        steps, hazards = (
            np.append(steps, numbers * unit),
            np.append(hazards, hazards.max(initial=0.0) + further),
        )
    warnings = [*_warnings(found, statistics, draws), *_coarseness(fit, times, tail)]
    return Outcome(
        {name: estimates[name] for name in fit.unknowns},
        replace(
            fit.estimated({"xmin": start, "alpha": found.alpha}),
            law=spliced(steps, hazards, start * unit, found.alpha),
        ),
        durations.failures,
        interval,
        statistics=statistics,
        warnings=tuple(warnings),
        rejected=p_value is not None and p_value < SIGNIFICANT,
    )


def _fractional(hours: Array, unit: float) -> Any:
    """Which times are not whole numbers of the unit."""
    return np.abs(hours / unit - np.round(hours / unit)) > _SAME * hours / unit


def _check(fit: Fit, times: Times, file: str) -> None:
    def refuse(rows: Any, fault: str, help: str) -> None:
        if rows.any():
            raise refusal(fit.span, f"row {times.row[rows][0]} of `{file}` {fault}", help)

    refuse(times.upper > times.hours, "is an interval, and a `powerlaw` fit needs exact times", _OTHER_LAW)
    if fit.method != "discrete":
        return
    unit, help = fit.data.hours, "leave out `using discrete`"
    if unit is None:
        message = '`using discrete` needs a column of whole numbers with a unit, as in `time "days" in d`'
        raise refusal(fit.span, message, help)
    refuse(_fractional(times.hours, unit), "is not a whole number, as `using discrete` needs", help)
    refuse(~times.failed, "is censored, which `using discrete` cannot take", help)
    xmin = fit.arguments["xmin"]
    if not isinstance(xmin, Unknown) and _fractional(np.array(xmin), unit):
        message = f"`xmin` is {xmin / unit:g} in the column's unit, and `using discrete` needs a whole number"
        raise refusal(fit.span, message, "round it, or write `xmin = ?`")


def _alpha(tail: Sample, alpha: float, discrete: bool) -> Value:
    """The standard error and likelihood interval of alpha, for a fixed xmin."""
    events, xmin = float(tail.failures.sum()), exp(tail.logs[0])
    mean_log = float((tail.logs - tail.logs[0]) @ (tail.failures + tail.censored)) / events

    def per_event(at: float) -> float:
        return (-log1p(zeta_rest(at, xmin)) if discrete else log(at - 1)) - at * mean_log

    def end(side: int) -> float:
        def excess(rise: float) -> float:
            drop = events * (per_event(alpha) - per_event(1 + (alpha - 1) * exp(side * rise)))
            return drop - HALF_CHI_SQUARE

        return 1 + (alpha - 1) * exp(side * brentq(excess, 0.0, 8.0))

    h = 1e-3 * (alpha - 1)
    information = (2 * per_event(alpha) - per_event(alpha - h) - per_event(alpha + h)) / h**2
    return Value(
        alpha, end(-1), end(1), 1 / sqrt(events * information) if discrete else (alpha - 1) / sqrt(events)
    )


def _percentiles(others: list[Tail], found: Tail) -> tuple[Array, Array]:
    """The bootstrap percentile interval, widened if need be to hold the estimate."""
    low, high = np.quantile([found, *others], [0.025, 0.975], axis=0, method="inverted_cdf")
    return np.minimum(low, found), np.maximum(high, found)


def _warnings(found: Tail, statistics: dict[str, Any], draws: int) -> Iterator[str]:
    p_value = statistics["p_value"]
    if p_value is None:
        yield "the times are too many to bootstrap, so there is no p-value and intervals take `xmin` as known"
    elif draws < bootstrap.DRAWS:
        yield f"with so many times, the p-value rests on {draws} draws and intervals take `xmin` as known"
    if p_value is not None and p_value < SIGNIFICANT:
        yield f"the data reject a power law: the p-value is {p_value:.3g}, below {SIGNIFICANT}; {_OTHER_LAW}"
    for name, test in statistics["alternatives"].items():
        if test["favours"] == name:
            yield f"`{name}` fits the tail better than the power law does (p-value {test['p_value']:.2g})"
    if statistics["tail_size"] < _SHORT_TAIL:
        yield f"the tail has only {statistics['tail_size']} times, too few to tell one law from another"
    if found.alpha <= 3:
        moment, limit = ("mean", 2) if found.alpha <= 2 else ("variance", 3)
        yield f"`alpha` is not above {limit}, so the {moment} is infinite and simulated averages are unsteady"


def _coarseness(fit: Fit, times: Times, tail: Sample) -> Iterator[str]:
    if fit.method == "discrete" or tail.failures.max() - 1 <= 0.3 * sqrt(tail.size):
        return  # no tie moves the Kolmogorov-Smirnov distance by as much as sampling noise does
    tied = "the tail has many equal times, which bias a continuous law and count against it"
    whole = fit.data.hours and not _fractional(times.hours, fit.data.hours).any()
    yield f"{tied}; they are all whole numbers, so `using discrete` would suit" if whole else tied
