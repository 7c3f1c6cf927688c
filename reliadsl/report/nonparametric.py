"""What the records say without a law: Kaplan-Meier and Turnbull curves, and the mean cumulative function."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.lifetimes import Times, sums_by
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law

MOST_POINTS = 400
FEW_UNITS = 10  # with fewer, the scatter between units says too little of the variance
_Z = 1.959963984540054
_LEAST_AT_RISK = 3
_MOST_EDGES = 200
_MOST_STEPS = 3000
_CELLS = 100


@dataclass(frozen=True)
class Steps:
    """A cumulative hazard, or a mean number of failures, just after each of some rising ages."""

    ages: Array
    values: Array
    variance: Array
    # The part of `values` that is the fitted law's, for ages at which too few units were under observation.
    borrowed: Array
    start: float  # the age from which the records speak
    end: float

    @property
    def band(self) -> tuple[Array, Array]:
        """The pointwise 95% limits, symmetric in the logarithm."""
        own = self.values - self.borrowed
        with np.errstate(all="ignore"):
            factor = np.where(own > 0, np.exp(_Z * np.sqrt(self.variance) / own), 1.0)
            low = self.borrowed + own / factor
            # Where the last unit fails, the curve falls to zero, but what is known of it does not.
            before = low[np.isfinite(own)].max(initial=0.0) if np.isinf(own).any() else 0.0
            return np.where(np.isinf(own), before, low), np.where(
                np.isinf(own), np.inf, self.borrowed + own * factor
            )


def spaced(count: int) -> NDArray[np.intp]:
    """Which of so many ordered points to draw: all at both ends, and fewer in the crowded middle."""
    if count <= MOST_POINTS:
        return np.arange(count)
    half = np.geomspace(1, count / 2, MOST_POINTS // 2).astype(np.intp)
    return np.unique(np.concatenate([half - 1, count - half]))


def hazard_at(law: Law, ages: Array) -> Array:
    """The cumulative hazard at each age. It is zero when new, even if the law has mass at zero."""
    return np.where(ages > 0, law_arrays.hazard(law, ages), 0.0)


def _below(values: Array, counts: Array, ages: Array) -> Array:
    """How many of the values are below each age."""
    order = np.argsort(values)
    return np.asarray(np.append(0.0, np.cumsum(counts[order]))[np.searchsorted(values[order], ages)])


def _at_risk(entry: Array, leaving: Array, counts: Array, ages: Array) -> Array:
    """Those that entered before each age, or new, and had not left before it."""
    return _below(np.where(entry > 0, entry, -1.0), counts, ages) - _below(leaving, counts, ages)


def kaplan_meier(times: Times, entry: Array, law: Law) -> Steps:
    """With delayed entry and Greenwood's variance.

    One failure among very few units would decide the whole curve beyond it. So at such ages, unless they are
    the last, the curve follows the `law`, as it must where no unit was under observation.
    """
    ages, index = np.unique(np.concatenate([times.hours, entry[entry > 0]]), return_inverse=True)
    failures = np.bincount(index[: len(entry)], times.count * times.failed, len(ages))
    at_risk = _at_risk(entry, times.hours, times.count, ages)
    has_enough = at_risk >= np.clip(at_risk.max(), 1, _LEAST_AT_RISK)
    is_thin = (~has_enough | (failures >= at_risk)) & (ages <= entry.max()) & (entry.max() > 0)
    failures = np.where(is_thin, 0.0, np.minimum(failures, at_risk))
    with np.errstate(all="ignore"):
        rises = np.where(failures > 0, -np.log1p(-failures / at_risk), 0.0)
        variance = np.where(failures > 0, failures / (at_risk * (at_risk - failures)), 0.0)
        borrowed = np.cumsum(np.where(is_thin, np.diff(hazard_at(law, ages), prepend=0.0), 0.0))
    first = int((~is_thin).argmax())
    kept = (failures > 0) | is_thin | np.append(is_thin[1:], True)
    kept[: max(first - 1, 0)] = False
    columns = ages, borrowed + np.cumsum(rises), np.cumsum(variance), borrowed
    ages, values, variance, borrowed = (column[kept] for column in columns)
    return Steps(ages, values, variance, borrowed, float(ages[0]) if first else 0.0, float(ages[-1]))


def turnbull(times: Times, entry: Array, law: Law) -> Steps:
    """Turnbull's estimate for failures in intervals, by EM, at the intervals' upper edges.

    Where the edges are many, each interval is widened to the nearest of a few. Under delayed entry it follows
    the `law` where no unit is known to have lasted while under observation.
    """
    edges = np.unique(np.concatenate([times.upper[times.failed], entry[entry > 0]]))
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, _MOST_EDGES).round().astype(np.intp))]
    # Cell j ends at edge j, and one more holds what outlasts them all.
    cells = len(edges) + 1
    last = np.where(times.failed, np.searchsorted(edges, times.upper), cells - 1)
    first = np.minimum(np.searchsorted(edges, times.hours, side="right"), last)
    entered = np.where(entry > 0, np.minimum(np.searchsorted(edges, entry, side="right"), first), 0)
    to_come = times.count.sum() - np.cumsum(np.bincount(entered, times.count, cells))
    lasted = np.cumsum(np.bincount(entered, times.count, cells) - np.bincount(first, times.count, cells))
    is_thin = (lasted == 0) & (to_come > 0)
    fitted = np.append(np.minimum(np.diff(hazard_at(law, edges), prepend=0.0), 30), 0.0)
    spans, index = np.unique(first * cells + last, return_inverse=True)
    (first, last), weight = np.divmod(spans, cells), sums_by(index, times.count)
    # Only a cell in which an interval ends can hold mass, and without late entries one must start there too.
    holders = np.unique(last) if entry.any() else np.intersect1d(first, last)
    failing = np.zeros(cells)  # the probability of failing in a cell, for a unit that reaches it
    failing[holders] = 1 / np.arange(len(holders), 0, -1)
    for _ in range(_MOST_STEPS):
        failing = np.where(is_thin, -np.expm1(-fitted), failing)
        mass = failing * np.append(1.0, np.cumprod(1 - failing)[:-1])
        left = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        pull = weight / np.maximum(left[first] - left[last + 1], 1e-12 * left[first] + 1e-250)
        change = np.bincount(first, pull, cells + 1) - np.bincount(last + 1, pull, cells + 1)
        failures = mass * np.maximum(np.cumsum(change)[:cells], 0.0)
        at_risk = np.cumsum(failures[::-1])[::-1] - to_come
        failing, before = np.minimum(failures / np.maximum(at_risk, 1e-250), 1.0), failing
        if np.abs(failing - before)[~is_thin].max() < 1e-10:
            break
    least = 0.01  # of a unit; EM only approaches a mass of zero
    is_step = (failures > least) & ~is_thin
    is_end = is_step & (at_risk - failures <= least)
    with np.errstate(divide="ignore"):
        rises = np.where(is_end, np.inf, np.where(is_step, -np.log1p(-failing), 0.0))
    borrowed = np.cumsum(np.where(is_thin, fitted, 0.0))
    values, level = borrowed + np.cumsum(rises), np.append(0, np.cumsum(is_step))
    before_cell = np.append(0.0, values)
    with np.errstate(all="ignore"):
        variance = _variances(
            level[first], level[last + 1], before_cell[last + 1] - before_cell[first], weight
        )
    begins = int((~is_thin).argmax())
    kept = np.flatnonzero((is_step | is_thin)[:-1])
    kept = kept[kept >= begins - 1]
    start = float(edges[begins - 1]) if begins else 0.0
    at = np.minimum(level[kept + 1], len(variance) - 1)
    return Steps(edges[kept], values[kept], variance[at], borrowed[kept], start, float(times.upper.max()))


def _variances(low: NDArray[np.intp], high: NDArray[np.intp], rise: Array, weight: Array) -> Array:
    """Of the cumulative hazard after each step, from the observed information.

    An interval covers the steps after `low` up to `high`, over which the hazard has this `rise`.
    """
    size = int(high.max()) + 1
    curvature = np.nan_to_num(weight / (np.expm1(rise) * -np.expm1(-rise)), posinf=0.0)
    information = np.zeros((size, size))
    for one, two, sign in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
        np.add.at(information, (one, two), sign * curvature)
    return np.append(0.0, np.diag(np.linalg.pinv(information[1:, 1:], hermitian=True)))


@dataclass(frozen=True)
class Histories:
    """The runs of repaired units in their order, on the axis of operating time since each unit was new."""

    unit: NDArray[np.intp]
    entry: Array
    end: Array
    failed: NDArray[np.bool_]
    count: Array
    lag: Array  # the operating time less the virtual age
    expected: Array  # the failures that the fit expects of the run

    @property
    def units(self) -> Array:
        """How many units each history stands for."""
        return np.asarray(self.count[np.append(True, np.diff(self.unit) > 0)])

    def at_risk(self, ages: Array) -> Array:
        return _at_risk(self.entry, self.end, self.count, ages)


def mean_cumulative(runs: Histories) -> Steps:
    """Nelson's estimate, with Lawless and Nadeau's variance, or Poisson's if the units are few."""
    order = np.flatnonzero(runs.failed)[np.argsort(runs.end[runs.failed], kind="stable")]
    ages, counts = runs.end[order], runs.count[order]
    shares = 1 / np.maximum(runs.at_risk(ages), counts)
    values, poisson = np.cumsum(counts * shares), np.append(0.0, np.cumsum(counts * shares**2))
    distinct = np.flatnonzero(np.append(np.diff(ages) > 0, True))[: len(ages)]
    kept = distinct[spaced(len(distinct))]
    variance, units = poisson[kept + 1], runs.units
    if units.sum() >= FEW_UNITS:
        enters = np.where(runs.entry > 0, np.searchsorted(ages, runs.entry, side="right"), 0)
        leaves = np.searchsorted(ages, runs.end, side="right")
        for place, seen in enumerate((kept + 1).tolist()):
            own = np.bincount(runs.unit[order[:seen]], shares[:seen], len(units))
            common = poisson[np.minimum(leaves, seen)] - poisson[np.minimum(enters, seen)]
            variance[place] = units @ (own - np.bincount(runs.unit, common)) ** 2
    start, end = float(runs.entry.min()), float(runs.end.max())
    return Steps(ages[kept], values[kept], variance, np.zeros(len(kept)), start, end)


def expected_cumulative(runs: Histories, law: Law) -> tuple[Array, Array]:
    """Ages, and the mean by then of the failures that the fit expects, given each unit's own repairs."""
    ends = np.concatenate([runs.entry, runs.end])
    # Cells are narrow where the number of units changes fast.
    grid = np.union1d(
        np.linspace(ends.min(), ends.max(), _CELLS), np.quantile(ends, np.linspace(0, 1, _CELLS))
    )
    rises = np.zeros(len(grid))
    with np.errstate(all="ignore"):
        whole = hazard_at(law, runs.end - runs.lag) - hazard_at(law, runs.entry - runs.lag)
        weight = runs.count * np.nan_to_num(runs.expected / whole, posinf=0.0)
        for cell in range(1, len(grid)):
            own = np.flatnonzero((runs.entry < grid[cell]) & (runs.end > grid[cell - 1]))
            low, high = np.maximum(runs.entry[own], grid[cell - 1]), np.minimum(runs.end[own], grid[cell])
            spent = hazard_at(law, high - runs.lag[own]) - hazard_at(law, low - runs.lag[own])
            at_risk = runs.count[own] @ (high - low) / (grid[cell] - grid[cell - 1])
            rises[cell] = weight[own] @ np.nan_to_num(spent, posinf=0.0) / max(at_risk, 1.0)
    return grid, np.cumsum(rises)
