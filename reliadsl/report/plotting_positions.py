"""A fit's records as its plots show them: at the reference stress, and allowing for entry and virtual age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reliadsl.data.durations import Durations
from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.lifetimes import Times, times_from_new
from reliadsl.estimation.mle.likelihood import (
    ages_of,
    at_reference,
    between,
    coefficients_in,
    middles,
    rule_of,
    runs_of,
)
from reliadsl.estimation.rank_regression import median_ranks, plotting_points
from reliadsl.report.nonparametric import Histories, Steps, hazard_at, kaplan_meier, turnbull
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, ENTRY, FRESH, HIGH, LOW
from reliadsl_compiler.ir.fits import Estimated, Fit
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import RANDOM_RULES, RESTORE_RULES

MOST_FILTERED = 1000  # runs
_PARTICLES = 200


def residuals(rows: Array, rule: str, estimated: Estimated) -> tuple[Array, Array]:
    """The Cox-Snell residuals at LOW and HIGH of each run, and the virtual age at which it began.

    A residual is the fitted cumulative hazard of a run, from the virtual age at which it came under
    observation. If the fit is right, they are a censored sample of a unit exponential law. A run past
    MOST_FILTERED gets NaN.
    """
    known = _age_is_known(rows, rule)
    ages, found = np.zeros(len(rows)), np.full((len(rows), 2), np.nan)
    ages[known] = ages_of(rows[known], rule, estimated.rule_argument)
    entry, random = rows[:, ENTRY], np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for side, end in enumerate((LOW, HIGH)):
            found[known, side] = _residual(
                estimated.law, (ages + entry)[known], (rows[:, end] - entry)[known]
            )
        # A particle filter follows the ages that the earlier runs leave possible.
        for index in np.flatnonzero(~known)[:MOST_FILTERED].tolist():
            if known[index - 1]:
                possible = np.full(_PARTICLES, ages[index - 1])
            possible = _filter_step(possible, rows[index - 1], rule, estimated, random)
            ages[index] = np.median(possible)
            for side, end in enumerate((LOW, HIGH)):
                spent = _residual(estimated.law, possible + entry[index], rows[index, end] - entry[index])
                found[index, side] = -np.log1p(np.expm1(-spent).mean())
    return found, ages


def _age_is_known(rows: Array, rule: str) -> NDArray[np.bool_]:
    """A random restore rule or an interval-censored failure leaves the age unknown until renewal."""
    fresh: NDArray[np.bool_] = rows[:, FRESH] == 1
    if rule in RANDOM_RULES:
        return fresh
    interval_censored = between(rows)
    earlier: NDArray[np.intp] = np.cumsum(interval_censored) - interval_censored
    return np.asarray(earlier == np.maximum.accumulate(np.where(fresh, earlier, 0)))


def _residual(law: Law, ages: Array, runs: Array) -> Array:
    spent = law_arrays.hazard(law, ages + runs) - hazard_at(law, ages)
    return np.where(np.isnan(spent), np.inf, spent)  # past the end of its support, a law fails at once


def _filter_step(
    ages: Array, row: Array, rule: str, estimated: Estimated, random: np.random.Generator
) -> Array:
    """One step of the particle filter: the ages at the start of the next run, given how this one ended."""
    law, low, high = estimated.law, row[LOW], row[HIGH]
    first, last = _residual(law, ages, low), _residual(law, ages, high)
    runs = np.full(len(ages), low)
    if low == high:
        logs = law_arrays.log_density(law, ages + low) + hazard_at(law, ages)
    elif np.isinf(high):
        logs = -first
    else:
        logs = np.log(-np.expm1(first - last)) - first
        drawn = first - np.log1p(random.random(len(ages)) * np.expm1(first - last))
        reached = law_arrays.inverse(law, np.nan_to_num(hazard_at(law, ages) + drawn, nan=1.0, posinf=1.0))
        runs = np.clip(reached - ages, low, high)
    logs = np.nan_to_num(logs + _residual(law, ages, row[ENTRY]), nan=-1e300, neginf=-1e300)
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
    """The points of a probability plot in rising order, and what the other plots need."""

    x: Array  # hours from new; under ageing, the hazard that the fit gives each run up to its failure
    hazard: Array  # -log(1 - F), as the data alone give it
    grouped: bool
    late: bool  # whether some rows came under observation at an age
    oldest: float  # the greatest virtual age in the data
    survival: Steps | None = None  # of lives from new
    histories: Histories | None = None  # of repaired units
    left_out: int = 0  # failures past the limit of `residuals`

    @property
    def aged(self) -> bool:
        return self.histories is not None


def positions(fit: Fit, durations: Durations, values: Mapping[str, float]) -> Positions:
    """`values` are those of the fit's unknowns."""
    estimated = fit.estimated(values)
    law = estimated.law
    if fit.method == "ranks":
        times = times_from_new(fit, durations, "", "")
        points = plotting_points(times, durations, fit.span)
        steps = (turnbull if times.grouped else kaplan_meier)(times, np.zeros(len(times.hours)), law)
        return Positions(points.hours, points.hazard, times.grouped, False, float(times.upper.max()), steps)
    if fit.memoryless:
        fit = replace(fit, rule="perfect")
    rows = at_reference(runs_of(fit, durations), coefficients_in(fit, values))
    ends, ages, entry = rows[:, [LOW, HIGH]], np.zeros(len(rows)), rows[:, ENTRY]
    late, left_out, histories = bool(entry.any()), 0, None
    if (rows[:, FRESH] == 0).any():
        ends, ages = residuals(rows, rule_of(fit), estimated)
        kept = ~np.isnan(ends[:, 0])
        left_out = int(np.isfinite(rows[~kept, HIGH]).sum())
        rows, ends, ages, entry = rows[kept], ends[kept], ages[kept], np.zeros(kept.sum())
        histories = _histories(rows, ages, ends)
    failed, grouped = np.isfinite(rows[:, HIGH]), bool(between(rows).any())
    oldest = float((ages + np.where(failed, rows[:, HIGH], rows[:, LOW])).max(initial=0.0))
    if not failed.any():
        return Positions(np.empty(0), np.empty(0), grouped, late, oldest, None, histories, left_out)
    times = Times(
        ends[:, 0], np.where(failed, ends[:, 1], ends[:, 0]), rows[:, COUNT], failed, np.arange(len(rows))
    )
    with np.errstate(all="ignore"):
        steps = (turnbull if grouped else kaplan_meier)(times, entry, law)
        x, hazard = _points(steps, grouped) if grouped or entry.any() else median_ranks(times)[:2]
    return Positions(x, hazard, grouped, late, oldest, None if histories else steps, histories, left_out)


def _points(steps: Steps, grouped: bool) -> tuple[Array, Array]:
    """An interval's point is at the top of its step, and an exact failure's half way up."""
    is_own = np.diff(steps.values - steps.borrowed, prepend=0.0) > 1e-12 * steps.borrowed
    lasting = np.exp(-steps.values)
    hazard = steps.values if grouped else -np.log((lasting + np.append(1.0, lasting[:-1])) / 2)
    kept = is_own & np.isfinite(hazard)
    return steps.ages[kept], hazard[kept]


def _histories(rows: Array, ages: Array, spent: Array) -> Histories:
    """A failure in an interval is put at its middle. `spent` are the residuals."""
    fresh, lengths = rows[:, FRESH] == 1, middles(rows)
    unit = np.cumsum(fresh) - 1
    # Summed unit by unit, so that a run starts exactly where the one before it ends.
    end = np.concatenate([np.cumsum(own) for own in np.split(lengths, np.flatnonzero(fresh)[1:])])
    start = np.where(fresh, 0.0, np.roll(end, 1))
    with np.errstate(all="ignore"):
        width = np.minimum(spent[:, 1] - spent[:, 0], 700)
        # The mean of a unit exponential law that is cut off at `width`.
        within = np.where(between(rows) & (width > 0), 1 - width / np.expm1(width), 0.0)
    failed = np.isfinite(rows[:, HIGH])
    return Histories(
        unit, start + rows[:, ENTRY], end, failed, rows[:, COUNT], start - ages, spent[:, 0] + within
    )
