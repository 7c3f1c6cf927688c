"""Plotting positions for a probability plot: median ranks, Kaplan-Meier, Turnbull and Cox-Snell residuals."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reliadsl.data.durations import Durations
from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.lifetimes import Times, sums_by, times_from_new
from reliadsl.estimation.mle.likelihood import ages_of, between, rule_of, runs_of
from reliadsl.estimation.rank_regression import median_ranks, plotting_points
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, FRESH, HIGH, LOW
from reliadsl_compiler.ir.fits import Estimated, Fit
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES, RESTORE_RULES

MOST_FILTERED = 1000  # runs
_PARTICLES = 200
MOST_POINTS = 400
_MOST_EDGES = 200
_MOST_STEPS = 3000


def residuals(rows: Array, rule: str, estimated: Estimated) -> tuple[Array, float]:
    """The Cox-Snell residuals at LOW and HIGH of each run, and the greatest virtual age reached.

    A residual is the fitted cumulative hazard of a run, from the virtual age at which it began. If the fit is
    right, they are a censored sample of a unit exponential law. A run past MOST_FILTERED gets NaN.
    """
    known = _age_is_known(rows, rule)
    ages, found = np.zeros(len(rows)), np.full((len(rows), 2), np.nan)
    ages[known] = ages_of(rows[known], rule, estimated.rule_argument)
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for side, end in enumerate((LOW, HIGH)):
            found[known, side] = _residual(estimated.law, ages[known], rows[known, end])
        # A particle filter follows the ages that the earlier runs leave possible.
        for index in np.flatnonzero(~known)[:MOST_FILTERED].tolist():
            if known[index - 1]:
                possible = np.full(_PARTICLES, ages[index - 1])
            possible = _filter_step(possible, rows[index - 1], rule, estimated, random)
            ages[index] = np.median(possible)
            for side, end in enumerate((LOW, HIGH)):
                spent = _residual(estimated.law, possible, rows[index, end])
                found[index, side] = -np.log1p(np.expm1(-spent).mean())
    ends = ages + np.where(np.isfinite(rows[:, HIGH]), rows[:, HIGH], rows[:, LOW])
    return found, float(ends.max())


def _age_is_known(rows: Array, rule: str) -> NDArray[np.bool_]:
    """A random restore rule or an interval-censored failure leaves the age unknown until renewal."""
    fresh: NDArray[np.bool_] = rows[:, FRESH] == 1
    if rule in RANDOM_RULES:
        return fresh
    interval_censored = between(rows)
    earlier: NDArray[np.intp] = np.cumsum(interval_censored) - interval_censored
    return np.asarray(earlier == np.maximum.accumulate(np.where(fresh, earlier, 0)))


def _hazard_at(law: Law, ages: Array) -> Array:
    """The cumulative hazard at each age. It is zero when new, even if the law has mass at zero."""
    return np.where(ages > 0, law_arrays.hazard(law, ages), 0.0)


def _residual(law: Law, ages: Array, runs: Array) -> Array:
    spent = law_arrays.hazard(law, ages + runs) - _hazard_at(law, ages)
    return np.where(np.isnan(spent), np.inf, spent)  # past the end of its support, a law fails at once


def _filter_step(
    ages: Array, row: Array, rule: str, estimated: Estimated, random: np.random.Generator
) -> Array:
    """One step of the particle filter: the ages at the start of the next run, given how this one ended."""
    law, low, high = estimated.law, row[LOW], row[HIGH]
    first, last = _residual(law, ages, low), _residual(law, ages, high)
    runs = np.full(len(ages), low)
    if low == high:
        logs = law_arrays.log_density(law, ages + low) + _hazard_at(law, ages)
    elif np.isinf(high):
        logs = -first
    else:
        logs = np.log(-np.expm1(first - last)) - first
        drawn = first - np.log1p(random.random(len(ages)) * np.expm1(first - last))
        reached = law_arrays.inverse(law, np.nan_to_num(_hazard_at(law, ages) + drawn, nan=1.0, posinf=1.0))
        runs = np.clip(reached - ages, low, high)
    logs = np.nan_to_num(logs, nan=-1e300, neginf=-1e300)
    running = np.cumsum(np.exp(logs - logs.max()))
    # Systematic resampling and stratified draws add far less noise than independent ones.
    even = (np.arange(len(ages)) + random.random()) / len(ages)
    picks = np.searchsorted(running, even * running[-1])
    columns = [ages[picks], runs[picks]]
    columns += [np.full(len(ages), estimated.rule_argument)] if RESTORE_RULES[rule] else []
    columns += [random.permutation(even)] if rule in RANDOM_RULES else []
    return np.array([getattr(ageing, rule)(*each) for each in np.column_stack(columns).tolist()])


@dataclass(frozen=True)
class Positions:
    """The points of a probability plot, in rising order."""

    x: Array  # hours from new; under ageing, the hazard that the fit gives each run up to its failure
    hazard: Array  # -log(1 - F), as the data alone give it
    aged: bool
    grouped: bool
    oldest: float  # the greatest virtual age in the data
    left_out: int = 0  # failures past the limit of `residuals`


def positions(fit: Fit, durations: Durations, estimated: Estimated) -> Positions:
    if fit.method == "ranks":
        times = times_from_new(fit, durations, "", "")
        points = plotting_points(times, durations, fit.span)
        return Positions(points.hours, points.hazard, False, times.grouped, float(times.upper.max()))
    if LAWS[fit.family].memoryless:
        fit = replace(fit, rule="perfect")
    rows = runs_of(fit, durations)
    ends = rows[:, [LOW, HIGH]]
    oldest, left_out = float(ends[np.isfinite(ends)].max(initial=0.0)), 0
    if aged := bool((rows[:, FRESH] == 0).any()):
        ends, oldest = residuals(rows, rule_of(fit), estimated)
        kept = ~np.isnan(ends[:, 0])
        left_out = int(np.isfinite(rows[~kept, HIGH]).sum())
        rows, ends = rows[kept], ends[kept]
    failed, grouped = np.isfinite(rows[:, HIGH]), bool(between(rows).any())
    low, high = ends[:, 0], np.where(failed, ends[:, 1], ends[:, 0])
    if not failed.any():
        return Positions(np.empty(0), np.empty(0), aged, grouped, oldest, left_out)
    times = Times(low, high, rows[:, COUNT], failed, np.arange(len(rows)))
    x, hazard = turnbull(times) if grouped else median_ranks(times)[:2]
    return Positions(x, hazard, aged, grouped, oldest, left_out)


def survivors(times: Times) -> tuple[Array, Array]:
    """Each distinct time of failure, and the Kaplan-Meier probability of lasting at least so long."""
    hours, index = np.unique(times.hours, return_inverse=True)
    failures = sums_by(index, times.count * times.failed)
    at_risk = np.cumsum(sums_by(index, times.count)[::-1])[::-1]
    lasting = np.cumprod(np.append(1.0, 1 - failures / at_risk))[:-1]
    return hours[failures > 0], lasting[failures > 0]


def turnbull(times: Times) -> tuple[Array, Array]:
    """Turnbull's nonparametric estimate for interval-censored data, by EM, at the intervals' upper edges.

    Where the edges are many, each interval is widened to the nearest of a few.
    """
    edges = np.unique(times.upper[times.failed])
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, _MOST_EDGES).round().astype(np.intp))]
    # Cell j ends at edge j, and one more holds what outlasts them all.
    cells = len(edges) + 1
    last = np.where(times.failed, np.searchsorted(edges, times.upper), cells - 1)
    first = np.minimum(np.searchsorted(edges, times.hours, side="right"), last)
    spans, index = np.unique(first * cells + last, return_inverse=True)
    (first, last), weight = np.divmod(spans, cells), sums_by(index, times.count) / times.count.sum()
    # Only a cell in which one interval starts and one ends can hold mass.
    mass = np.zeros(cells)
    mass[np.intersect1d(first, last)] = 1.0
    for _ in range(_MOST_STEPS):
        running = np.append(0.0, np.cumsum(mass))
        pull = weight / (running[last + 1] - running[first])
        change = np.bincount(first, pull, cells + 1) - np.bincount(last + 1, pull, cells + 1)
        mass, before = mass * np.cumsum(change)[:cells], mass
        if np.abs(mass - before).max() < 1e-10:
            break
    gone, left = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[::-1][1:]
    least = 0.01 / times.count.sum()  # EM only approaches a mass of zero
    kept = (mass[:-1] > least) & (left > least)
    return edges[kept], np.log1p(gone[kept] / left[kept])


def spaced(count: int) -> NDArray[np.intp]:
    """Which of so many ordered points to draw: all at both ends, and fewer in the crowded middle."""
    if count <= MOST_POINTS:
        return np.arange(count)
    half = np.geomspace(1, count / 2, MOST_POINTS // 2).astype(np.intp)
    return np.unique(np.concatenate([half - 1, count - half]))
