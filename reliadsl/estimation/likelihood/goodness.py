"""A chi-square test of fit: failures seen against failures expected, in bands of virtual age.

What is expected in a band is the hazard that units were exposed to there, so censoring and ageing are
allowed for. Whatever part of the misfit a change of parameters could remove is projected out (Dzhaparidze
and Nikulin's statistic), which takes one degree of freedom for each.
"""

from collections.abc import Mapping
from math import exp, inf
from typing import Any

import numpy as np

from reliadsl.estimates import Array
from reliadsl.estimation.likelihood.peaks import Maximum
from reliadsl.estimation.likelihood.runs import ages_of, between
from reliadsl.exact import law_arrays
from reliadsl_compiler.kernels.emit_likelihood import COUNT, HIGH, LOW
from reliadsl_compiler.laws.catalogue import RANDOM_RULES
from reliadsl_compiler.laws.special import gamma_tail

_LEAST_IN_BAND = 5
_STEP = 1e-6


def goodness_of_fit(found: Maximum) -> dict[str, Any] | str:
    """The test, or why there is none."""
    likelihood, surface = found.surface.likelihood, found.surface
    if likelihood.rule in RANDOM_RULES:
        return "the virtual ages depend on coins that the data do not show"
    fit = likelihood.fit
    ages = ages_of(likelihood.rows, likelihood.rule, fit.estimated(found.values).rule_argument)
    table = _LifeTable(likelihood.rows, ages)
    if table.grouped and not table.on_grid:
        return "other times fall inside the intervals that hold the failures"
    if "high" in fit.unknowns and not table.grouped:  # the law ends at the last failure, by construction
        table.at_risk[-1] = table.failures[-1] = 0

    def chances(values: Mapping[str, float]) -> Array:
        return table.chances(law_arrays.hazard(fit.estimated(values).law, table.edges))

    fitted = chances(found.values)
    # An unknown on a bound, or on the edge of the data, has not been tuned to the bands.
    tuned = [
        i
        for i, axis in enumerate(surface.axes)
        if surface.names[i] in fit.arguments and axis.box[0] < found.peak.x[i] < axis.box[1]
    ]
    bands = _bands(table.at_risk * fitted, len(tuned))
    if len(bands) <= len(tuned):
        return "there are too few failures, or too few distinct times"

    def by_band(each: Array) -> Array:
        return np.add.reduceat(table.at_risk * each, bands)

    spread = np.sqrt(by_band(fitted * (1 - fitted) if table.grouped else fitted))
    if not (np.isfinite(spread) & (spread > 0)).all():
        return "the fitted law leaves nothing to chance at some ages"
    misfit = (np.add.reduceat(table.failures, bands) - by_band(fitted)) / spread
    if tuned:
        moves = found.peak.x + _STEP * np.eye(len(found.peak.x))[tuned]
        slopes = np.column_stack([by_band(chances(surface.values(x)) - fitted) / spread for x in moves])
        if not np.isfinite(slopes).all():
            return "the fitted law ends at the longest time"
        misfit -= slopes @ np.linalg.lstsq(slopes, misfit, rcond=1e-10)[0]
    statistic, freedom = float(misfit @ misfit), len(bands) - len(tuned)
    return {
        "test": "chi-square",
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "p_value": exp(-gamma_tail(statistic / 2, freedom / 2)),
    }


class _LifeTable:
    """Who was at risk, and who failed, in the step of age up to each edge."""

    def __init__(self, rows: Array, ages: Array) -> None:
        failed, counts, wide = rows[:, HIGH] < inf, rows[:, COUNT], between(rows)
        ends = ages + np.where(failed, rows[:, HIGH], rows[:, LOW])
        aged, opens = ages > 0, (ages + rows[:, LOW])[wide]
        self.edges, places = np.unique(np.concatenate([ends, ages[aged], opens]), return_inverse=True)
        leave, enter, before = np.split(places, np.cumsum([len(ends), aged.sum()]))
        size = len(self.edges)
        change = np.bincount(enter + 1, counts[aged], size + 1) - np.bincount(leave + 1, counts, size + 1)
        self.at_risk = counts[~aged].sum() + np.cumsum(change)[:size]
        self.failures = np.bincount(leave[failed], counts[failed], size)
        self.grouped = bool(wide.any())
        self.on_grid = bool((wide == failed).all() and (leave[wide] == before + 1).all())

    def chances(self, hazards: Array) -> Array:
        """The failures expected of one unit at risk in each step."""
        if self.edges[0] == 0:  # a mass at zero is a chance, not a rate; an interval from zero takes it in
            hazards = hazards.copy()
            hazards[0] = 0.0 if self.grouped else hazards[0]
        steps = np.diff(np.minimum(hazards, 1e300), prepend=0.0)
        return -np.expm1(-steps) if self.grouped else steps


def _bands(expected: Array, unknowns: int) -> list[int]:
    """Where each starts. They expect about equal numbers of failures; few bands give the most power."""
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
