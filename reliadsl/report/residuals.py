"""Cox-Snell residuals: the hazard that a fit gives each run, from the virtual age at which it began.

If the fit is right they are a censored sample of a unit exponential law, whatever the ageing.
"""

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.mle.runs import ages_of, between
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import FRESH, HIGH, LOW
from reliadsl_compiler.ir.fits import Estimated
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import RANDOM_RULES, RESTORE_RULES

MOST_FILTERED = 1000  # runs
_PARTICLES = 200


def residuals(rows: Array, rule: str, estimated: Estimated) -> tuple[Array, float]:
    """At LOW and at HIGH of each run, and the greatest age met. A run past the limit of work gets NaN."""
    known = _age_is_known(rows, rule)
    ages, found = np.zeros(len(rows)), np.full((len(rows), 2), np.nan)
    ages[known] = ages_of(rows[known], rule, estimated.rule_argument)
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for side, end in enumerate((LOW, HIGH)):
            found[known, side] = _spent(estimated.law, ages[known], rows[known, end])
        # A particle filter follows the ages that the earlier runs leave possible.
        for place in np.flatnonzero(~known)[:MOST_FILTERED].tolist():
            if known[place - 1]:
                possible = np.full(_PARTICLES, ages[place - 1])
            possible = _after(possible, rows[place - 1], rule, estimated, random)
            ages[place] = np.median(possible)
            for side, end in enumerate((LOW, HIGH)):
                spent = _spent(estimated.law, possible, rows[place, end])
                found[place, side] = -np.log1p(np.expm1(-spent).mean())
    ends = ages + np.where(np.isfinite(rows[:, HIGH]), rows[:, HIGH], rows[:, LOW])
    return found, float(ends.max())


def _age_is_known(rows: Array, rule: str) -> NDArray[np.bool_]:
    """A coin, or a failure somewhere in an interval, leaves the age open until the unit is new again."""
    fresh: NDArray[np.bool_] = rows[:, FRESH] == 1
    if rule in RANDOM_RULES:
        return fresh
    vague = between(rows)
    earlier: NDArray[np.intp] = np.cumsum(vague) - vague
    return np.asarray(earlier == np.maximum.accumulate(np.where(fresh, earlier, 0)))


def _before(law: Law, ages: Array) -> Array:
    """A new unit has yet to face any mass at zero."""
    return np.where(ages > 0, law_arrays.hazard(law, ages), 0.0)


def _spent(law: Law, ages: Array, runs: Array) -> Array:
    spent = law_arrays.hazard(law, ages + runs) - _before(law, ages)
    return np.where(np.isnan(spent), np.inf, spent)  # past the end of its support, a law fails at once


def _after(ages: Array, row: Array, rule: str, estimated: Estimated, random: np.random.Generator) -> Array:
    """Equally likely ages at the start of the next run, given how this one ended."""
    law, low, high = estimated.law, row[LOW], row[HIGH]
    first, last = _spent(law, ages, low), _spent(law, ages, high)
    runs = np.full(len(ages), low)
    if low == high:
        logs = law_arrays.log_density(law, ages + low) + _before(law, ages)
    elif np.isinf(high):
        logs = -first
    else:
        logs = np.log(-np.expm1(first - last)) - first
        drawn = first - np.log1p(random.random(len(ages)) * np.expm1(first - last))
        reached = law_arrays.inverse(law, np.nan_to_num(_before(law, ages) + drawn, nan=1.0, posinf=1.0))
        runs = np.clip(reached - ages, low, high)
    logs = np.nan_to_num(logs, nan=-1e300, neginf=-1e300)
    running = np.cumsum(np.exp(logs - logs.max()))
    # Evenly spaced picks and coins add far less noise than independent ones.
    even = (np.arange(len(ages)) + random.random()) / len(ages)
    picks = np.searchsorted(running, even * running[-1])
    columns = [ages[picks], runs[picks]]
    columns += [np.full(len(ages), estimated.rule_argument)] if RESTORE_RULES[rule] else []
    columns += [random.permutation(even)] if rule in RANDOM_RULES else []
    return np.array([getattr(ageing, rule)(*each) for each in np.column_stack(columns).tolist()])
