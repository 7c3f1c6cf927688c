"""95% confidence intervals that keep their coverage when few histories, or none, show the event."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from reliadsl.engines.simulation import special
from reliadsl.engines.simulation.accumulators import Moments, QuantileSketch
from reliadsl.results.estimates import Array, Estimate, Rows

TAIL = 0.025
UNSEEN = -float(np.log(TAIL))  # the upper end for a count of zero
_Z = 1.959963984540054
_ONE = np.ones(1)
_ROUNDING = 1e-13


def proportion(moments: Moments, rows: Rows) -> Estimate:
    """The mean of an indicator."""
    estimate = binomial(moments.total(rows), np.full(1, float(moments.count)))
    std_error = np.sqrt(moments.covariance(rows, rows))
    return replace(estimate, std_error=std_error, slopes=((moments, rows, _ONE),))


def binomial(hits: Array, trials: Array) -> Estimate:
    """Clopper and Pearson's interval. The counts need not be whole."""
    with np.errstate(all="ignore"):
        value = hits / trials
        low = np.where(hits > 0, special.betaincinv(hits, trials - hits + 1, TAIL), 0.0)
        high = np.where(hits < trials, special.betaincinv(hits + 1, trials - hits, 1 - TAIL), 1.0)
        return Estimate(value, low, high, np.sqrt(value * (1 - value) / trials), None)


def mean(moments: Moments, rows: Rows, unseen: float) -> Estimate:
    """The mean of a non-negative output. `unseen` is the size of one occurrence, if none is seen."""
    value, variance = moments.mean(rows), moments.covariance(rows, rows)
    low, high = _gamma(value, variance, moments.count, np.full(1, unseen))
    return Estimate(value, low, high, np.sqrt(variance), ((moments, rows, _ONE),))


def amount(moments: Moments, rows: Rows, largest: float, signed: bool) -> Estimate:
    """The mean of a sum of costs. Regular costs can hide a rare one, so the ends allow for the `largest`."""
    estimate = mean(moments, rows, largest)
    value, more = estimate.value, largest / moments.count
    variance = estimate.std_error**2 * _student(moments.count) if moments.count > 1 else np.inf
    half = more + _Z * np.sqrt(variance + more**2)
    if signed:
        return replace(estimate, low=value - half, high=value + half)
    return replace(estimate, high=np.fmax(estimate.high, value + half))


def time_share(moments: Moments, rows: Rows, lengths: Array) -> Estimate:
    """The mean of a time, as a share of the span that holds it."""
    count = moments.count
    value = np.clip(moments.mean(rows) / lengths, 0, 1)
    variance = moments.covariance(rows, rows) / lengths**2
    near, far = _gamma(np.minimum(value, 1 - value), variance, count, _ONE)
    low, high = np.where(value <= 0.5, near, 1 - far), np.where(value <= 0.5, far, 1 - near)
    # Histories that all agree say only that one that differs is rare.
    agreed, rare = variance <= 1e-24 * value**2, 1 - TAIL ** (1 / count)
    low, high = np.where(agreed, value * (1 - rare), low), np.where(agreed, value + (1 - value) * rare, high)
    slopes = ((moments, rows, 1 / lengths),)
    return Estimate(value, np.maximum(low, 0), np.minimum(high, 1), np.sqrt(variance), slopes)


def bounded(
    moments: Moments, rows: Rows, lengths: Array, limits: tuple[float, float], unseen: Array
) -> Estimate:
    """The average of a flow over these lengths of time.

    Outages that no history shows may move it by `unseen`. Each end allows for that, as `amount` does for a
    cost, so a flow that never varied still has an interval.
    """
    value, variance = moments.mean(rows) / lengths, moments.covariance(rows, rows) / lengths**2
    for limit in filter(np.isfinite, limits):
        value = np.where(np.abs(value - limit) <= _ROUNDING * abs(limit), limit, value)
    variance = np.where(variance > (_ROUNDING * value) ** 2 / moments.count, variance, 0.0)
    spread = variance * _student(moments.count) if moments.count > 1 else np.inf
    typical = np.maximum(np.abs(value), np.sqrt(variance * moments.count))  # for a flow without limits
    unseen = np.where((unseen < np.inf) | (typical == 0), unseen, typical * UNSEEN / moments.count)
    halves = []
    for room in np.maximum([value - limits[0], limits[1] - value], 0):
        more = np.minimum(unseen, room * UNSEEN / moments.count) / (1 + _Z)
        halves.append(np.minimum(more + _Z * np.sqrt(spread + more**2), room))
    return Estimate(
        value, value - halves[0], value + halves[1], np.sqrt(variance), ((moments, rows, 1 / lengths),)
    )


def share(moments: Moments, part: Rows, whole: Rows) -> Estimate:
    """A ratio of counts. Counts within a history are not independent, so it has fewer effective trials."""
    value, variance, slopes = _ratio(moments, part, whole)
    with np.errstate(all="ignore"):
        mean_square = moments.mean(whole) ** 2
        histories = 1 / (1 / moments.count + moments.covariance(whole, whole) / mean_square)
        trials = np.where(variance > 1e-24, value * (1 - value) / (variance * _student(histories)), histories)
        found = binomial(value * trials, trials)
    return Estimate(value, found.low, found.high, np.sqrt(variance), slopes)


def rate(moments: Moments, events: Rows, exposure: Rows, tail: float = TAIL) -> Estimate:
    """Events per hour at risk, with the exact Poisson interval."""
    value, variance, slopes = _ratio(moments, events, exposure)
    hits, hours = moments.total(events), moments.total(exposure)
    with np.errstate(all="ignore"):
        low = np.where(hits > 0, special.gammaincinv(hits, tail), 0.0) / hours
        return Estimate(
            value, low, special.gammaincinv(hits + 1, 1 - tail) / hours, np.sqrt(variance), slopes
        )


def weighted_rate(moments: Moments, events: Rows, exposure: Rows) -> Estimate:
    """`rate`, where the events are a sum of weights."""
    value, variance, slopes = _ratio(moments, events, exposure)
    with np.errstate(all="ignore"):
        low, high = _gamma(value, variance, moments.count, 1 / moments.mean(exposure))
    return Estimate(value, low, high, np.sqrt(variance), slopes)


def quantile(sketch: QuantileSketch, count: int, level: float, least: float = 0.0) -> Estimate:
    """Between the order statistics that the binomial law gives."""
    lower, upper = _binomial_rank(count, level, TAIL), _binomial_rank(count, level, 1 - TAIL) + 1
    middle = max(int(np.ceil(count * level - 1e-9)), 1)
    first, value, last = sketch.ranked([max(lower, 1), middle, min(upper, count)])
    low, high = first[0] if lower else least, last[2] if upper <= count else np.inf
    return Estimate(value[1] * _ONE, low * _ONE, high * _ONE, (high - low) / (2 * _Z) * _ONE, None)


def _binomial_rank(count: int, probability: float, level: float) -> int:
    """The least k with P(at most k) >= level."""
    return bisect_left(range(count), level, key=lambda k: special.betainc(count - k, k + 1, 1 - probability))


def _student(count: Array | int) -> Array:
    """The factor by which Student's t inflates a variance that was itself estimated."""
    return np.asarray((special.stdtrit(np.maximum(count - 1, 1), 1 - TAIL) / _Z) ** 2)


def _gamma(value: Array, variance: Array, count: int, unseen: Array) -> tuple[Array, Array]:
    """After Fay and Feuer (1997): the upper end allows for one more occurrence of typical size."""
    with np.errstate(all="ignore"):
        spread = variance * _student(count)
        more = np.where(value > 0, value / count + variance / value, unseen / count)
        low = special.gammaincinv(value**2 / spread, TAIL) * spread / value
        low = np.where(value > 0, np.fmin(low, value * TAIL ** (1 / count)), 0.0)
        raised, spread = value + more, spread + more**2
        high = special.gammaincinv(raised**2 / spread, 1 - TAIL) * spread / raised
        high = np.fmax(high, value * (1 - np.log(TAIL) / count))
    return low, np.where(np.isfinite(variance) & (count > 1), high, np.inf)


def _ratio(
    moments: Moments, top: Rows, bottom: Rows
) -> tuple[Array, Array, tuple[tuple[Moments, Rows, Array], ...]]:
    """The ratio of two means, and its variance by the delta method."""
    with np.errstate(all="ignore"):
        base = moments.mean(bottom)
        value = moments.mean(top) / base
        spread = moments.covariance(top, top) - 2 * value * moments.covariance(top, bottom)
        spread += value**2 * moments.covariance(bottom, bottom)
        return (
            value,
            np.maximum(spread, 0) / base**2,
            ((moments, top, 1 / base), (moments, bottom, -value / base)),
        )
