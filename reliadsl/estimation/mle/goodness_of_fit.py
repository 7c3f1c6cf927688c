"""A chi-square test of fit: failures seen against failures expected, in bands of virtual age.

What is expected in a band is the hazard that units were exposed to there, so censoring and ageing are
allowed for. Whatever part of the misfit a change of parameters could remove is projected out (Dzhaparidze
and Nikulin's statistic), which takes one degree of freedom for each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import exp, inf
from typing import Any

import numpy as np

from reliadsl.data.durations import Durations
from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.mle.likelihood import (
    ages_of,
    at_reference,
    between,
    coefficients_in,
    followed,
    rule_of,
    runs_of,
)
from reliadsl.estimation.mle.maximum import Maximum
from reliadsl.estimation.outcome import Outcome
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, ENTRY, HIGH, LOW
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.laws.catalogue import POSITIVE, RANDOM_RULES
from reliadsl_compiler.laws.special import gamma_tail

Test = dict[str, Any] | str  # the statistics of the test, or the reason why there is none

REJECTED_BELOW = 0.01  # a model may hold a dozen fits, and at 0.05 one would often be rejected by chance
_TOO_FEW = "there are too few failures, or too few distinct times"
_LEAST_IN_BAND = 5
_STEP = 1e-6


def goodness_of_fit(found: Maximum) -> Test:
    """The test at the maximum likelihood estimate."""
    likelihood, surface, x = found.surface.likelihood, found.surface, found.optimum.x
    # An unknown on a bound, or on the edge of the data, takes no degree of freedom.
    moves = [
        surface.values(x + _STEP * np.eye(len(x))[i])
        for i, transform in enumerate(surface.transforms)
        if surface.names[i] in likelihood.fit.arguments and transform.box[0] < x[i] < transform.box[1]
    ]
    return _chi_square(likelihood.fit, likelihood.rows, likelihood.rule, found.values, moves)


def goodness_at(fit: Fit, durations: Durations, values: Mapping[str, float]) -> Test:
    """The test at any other estimate, which need only be near the maximum of the likelihood."""
    if fit.memoryless:
        fit = replace(fit, rule="perfect")
    rows = runs_of(fit, durations)
    if not durations.failures:
        return _TOO_FEW
    if (between(rows) & followed(rows)).any():
        return "the virtual ages depend on failure times that the data do not show"
    typical = float(np.median(durations.upper))
    moves = []
    for name, unknown in fit.unknowns.items():
        if name in fit.arguments:
            parameter = unknown.parameter
            least = 0.0 if parameter.domain is POSITIVE else (typical or 1.0) ** parameter.dimension
            moves.append({**values, name: values[name] - _STEP * max(abs(values[name]), least)})
    return _chi_square(fit, rows, rule_of(fit) if followed(rows).any() else "perfect", values, moves)


def with_test(outcome: Outcome, fit: Fit, test: Test) -> Outcome:
    """Adds the test to the statistics, with a warning if it rejects the law."""
    if isinstance(test, str):
        return replace(outcome, statistics={**outcome.statistics, "no_goodness_of_fit": test})
    outcome = replace(outcome, statistics={**outcome.statistics, "goodness_of_fit": test})
    if not test["p_value"] < REJECTED_BELOW:
        return outcome
    others = [law for law in ("weibull", "lognormal", "gamma") if law != fit.family]
    fix = f"try another law, such as {listed(others)}"
    if fit.data.time or fit.role == "life":
        source = ".".join(filter(None, [fit.data.name, fit.mode]))
        laws = others if fit.is_mixture else [fit.family, *others]
        fix = f"rank other laws with `compare({source}, {', '.join(laws)})`"
    arguments = [
        (fit.arguments[part.prefix + p.name], p.default) for part, way in fit.laws for p in way.parameters
    ]
    if any(isinstance(value, float) and value != default for value, default in arguments):
        fix = f"write `?` for the arguments that are given, or {fix}"
    if any(unknown.prior for unknown in fit.unknowns.values()):
        fix = f"check the priors, or {fix}"
    p_value = f"{test['p_value']:.2g}" if test["p_value"] else "about 0"
    warning = (
        f"the data reject this `{fit.law_name}` law: the p-value of the test of fit is {p_value}, below "
        f"{REJECTED_BELOW}, so results that rest on it may be far off. {fix[0].upper()}{fix[1:]}"
    )
    if fit.data.time and not fit.data.upper:
        warning += ". If the times are coarsely rounded, give them as intervals with `upper`"
    return replace(outcome, warnings=(warning, *outcome.warnings), rejected=True)


def _chi_square(
    fit: Fit, rows: Array, rule: str, values: Mapping[str, float], moves: Sequence[Mapping[str, float]]
) -> Test:
    """Each of `moves` is `values` with a small change in one argument that was tuned to the data."""
    if rule in RANDOM_RULES:
        return "the virtual ages depend on which repairs were perfect, and the data do not show that"
    rows = at_reference(rows, coefficients_in(fit, values))
    table = _LifeTable(rows, ages_of(rows, rule, fit.estimated(values).rule_argument))
    if table.grouped and not table.on_grid:
        return "other times fall inside the intervals that hold the failures"
    if "high" in fit.unknowns and not table.grouped:  # the law ends at the last failure, by construction
        table.at_risk[-1] = table.failures[-1] = 0

    def probabilities(values: Mapping[str, float]) -> Array:
        return table.probabilities(law_arrays.hazard(fit.estimated(values).law, table.edges))

    fitted = probabilities(values)
    if table.at_risk @ fitted > 1e100:
        return "the fitted law ends before the longest time"
    bands = _bands(table.at_risk * fitted, len(moves))
    if len(bands) <= len(moves):
        return _TOO_FEW

    def by_band(each: Array) -> Array:
        return np.add.reduceat(table.at_risk * each, bands)

    spread = np.sqrt(by_band(fitted * (1 - fitted) if table.grouped else fitted))
    if not (np.isfinite(spread) & (spread > 0)).all():
        return "at some ages the fitted law makes failure certain or impossible"
    misfit = (np.add.reduceat(table.failures, bands) - by_band(fitted)) / spread
    if moves:
        slopes = np.column_stack([by_band(probabilities(moved) - fitted) / spread for moved in moves])
        if not np.isfinite(slopes).all():
            return "the fitted law ends at the longest time"
        misfit -= slopes @ np.linalg.lstsq(slopes, misfit, rcond=1e-10)[0]
    statistic, freedom = float(misfit @ misfit), len(bands) - len(moves)
    return {
        "test": "chi-square",
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "p_value": exp(-gamma_tail(statistic / 2, freedom / 2)),
    }


class _LifeTable:
    """The numbers at risk and failed in each step of age. A step ends at each of `edges`."""

    def __init__(self, rows: Array, ages: Array) -> None:
        failed, counts, wide = rows[:, HIGH] < inf, rows[:, COUNT], between(rows)
        ends = ages + np.where(failed, rows[:, HIGH], rows[:, LOW])
        entries, opens = ages + rows[:, ENTRY], (ages + rows[:, LOW])[wide]
        aged = entries > 0
        self.edges, places = np.unique(np.concatenate([ends, entries[aged], opens]), return_inverse=True)
        leave, enter, before = np.split(places, np.cumsum([len(ends), aged.sum()]))
        size = len(self.edges)
        change = np.bincount(enter + 1, counts[aged], size + 1) - np.bincount(leave + 1, counts, size + 1)
        self.at_risk = counts[~aged].sum() + np.cumsum(change)[:size]
        self.failures = np.bincount(leave[failed], counts[failed], size)
        self.grouped = bool(wide.any())
        self.on_grid = bool((wide == failed).all() and (leave[wide] == before + 1).all())

    def probabilities(self, hazards: Array) -> Array:
        """The failures expected of one unit at risk in each step."""
        if self.edges[0] == 0:  # a mass at zero belongs to the first interval, if times are grouped
            hazards = hazards.copy()
            hazards[0] = 0.0 if self.grouped else hazards[0]
        steps = np.diff(np.minimum(hazards, 1e300), prepend=0.0)
        return -np.expm1(-steps) if self.grouped else steps


def _bands(expected: Array, unknowns: int) -> list[int]:
    """The first step of each band. Bands expect about equal numbers of failures; few give the most power."""
    running = np.cumsum(expected)
    total = float(running[-1])
    wanted = min(round(total) // _LEAST_IN_BAND, unknowns + 2 + int(total**0.2))
    starts: list[int] = []
    start, used = 0, 0.0
    while start < len(running) and wanted > 0 and total - used >= 0.8 * _LEAST_IN_BAND:
        starts.append(start)
        goal = used + (total - used) / wanted
        end = min(int(np.searchsorted(running, goal)), len(running) - 1)
        if end > start and goal - running[end - 1] < min(running[end] - goal, 0.2 * (goal - used)):
            end -= 1
        start, used, wanted = end + 1, float(running[end]), wanted - 1
    return starts
