"""One reading from the readings of many posterior draws: their mean, or their credible interval."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
from scipy import special

from reliadsl.estimation.bayes.cut_sets import mean_sets
from reliadsl.results.distributions import Distribution
from reliadsl.results.estimates import Array, Estimate, Reading, Table
from reliadsl_compiler.ir.breakdown import COST_TABLES

LEVELS = (0.05, 0.5, 0.95)
_TOLERATED_NOISE = 0.1  # as a share of the variance between draws
_EXCESSIVE_NOISE = 0.4
_USUAL_DRAWS = 400
_DOMINANT_DRAW = 0.4  # as a share of the sum of squares
_Summarise = Callable[[Estimate], Estimate]


class Curvature(IntEnum):
    """How nonlinear a figure is in its histories, which decides its bias in a finite sample."""

    NONE = 0  # a mean has no bias
    SMOOTH = 1  # a ratio or a quantile is biased by about its variance over its value
    KINKED = 2  # a maximum or minimum is biased by about its standard error


@dataclass
class Summary:
    """`runs_factor` is the factor by which the histories of a draw should grow.

    A `stack` is an estimate whose arrays have a row for each draw.
    """

    ess: float
    runs_factor: float = 0.0
    warnings: list[str] = field(default_factory=list)
    _lacks_runs: bool = False  # some draws have no value, perhaps for want of histories

    def mean(self, readings: Sequence[Reading], curvature: Curvature) -> Reading:
        return self._over(readings, lambda stack: self._mean(stack, curvature))

    def mean_shares(self, readings: Sequence[Reading]) -> Reading:
        """Averages shares of causes. A draw with no simulated failure may have any share from 0 to 1."""
        return self._over(readings, self._mean_share)

    def percentile(self, readings: Sequence[Reading], share: float) -> Reading:
        """That of the predictive distribution, which pools the histories of all the draws."""
        parts = [reading.distribution for reading in readings if reading.distribution]
        if len(parts) < len(readings):
            return self.mean(readings, Curvature.NONE)  # which says why there is no value
        return self._over(readings, lambda _: self._pooled(parts, share))

    def _pooled(self, parts: Sequence[Distribution], share: float) -> Estimate:
        """Woodruff's interval: that of the share of the histories up to the value, carried over to values."""
        pooled, count = Distribution.mixture(parts), len(parts)
        value = pooled.bin_at(share)[1]
        runs = np.array([part.weights.sum() for part in parts])
        variances = [share * (1 - share) / runs.sum()]
        for limit in (np.nextafter(value, -np.inf), value):  # which differ much at an atom
            shares = np.array([part.share_up_to(limit) for part in parts])
            variance, noise = shares.var(ddof=count > 1), (shares * (1 - shares) / runs).mean()
            variances.append(variance / count + max(variance - noise, 0) / self.ess)
        half = special.stdtrit(max(count - 1, 1), 0.975) * np.sqrt(max(variances)) + 1 / runs.sum()
        low = pooled.bin_at(share - half)[0] if share > half else -np.inf
        high = pooled.bin_at(share + half)[1] if share + half < 1 else np.inf
        ends = np.array([low]), np.array([high])
        return Estimate(np.array([value]), ends[0], ends[1], (ends[1] - ends[0]) / 3.92, None)

    def credible(self, readings: Sequence[Reading]) -> Reading:
        return self._over(readings, self._credible)

    def _over(self, readings: Sequence[Reading], summarise: _Summarise) -> Reading:
        credible = summarise == self._credible
        with np.errstate(all="ignore"):
            figure = _merged([reading.figure for reading in readings], summarise)
        faults = [reading.reason for reading in readings if reading.reason]
        reason = None
        if not _is_finite(figure, credible):
            cause = faults[0] if faults else "it passes the range of floating point"
            reason = f"in {len(faults) or 1:,} of {len(readings):,} posterior draws, {cause}"
            reason += "; a larger `--runs` may give it a value" if self._lacks_runs else ""
        details = {} if credible else self._details([each.details for each in readings])
        parts = [reading.distribution for reading in readings if reading.distribution]
        if len(parts) == len(readings) and not credible:
            details["histogram"] = Distribution.mixture(parts).histogram()
        return Reading(
            figure,
            sum(reading.runs for reading in readings) or len(readings),
            reason,
            next(filter(None, (reading.why_simulated for reading in readings)), None),
            (*_warnings(readings), *dict.fromkeys(self.warnings)),
            details,
            _bounds(readings, figure, credible),
        )

    def _details(self, details: Sequence[dict[str, Any]]) -> dict[str, Any]:
        found = _mean_details(details)
        if "sets" in details[0]:
            with np.errstate(all="ignore"):
                sets, warnings = mean_sets(details, lambda x: self._mean(Estimate.sure(x), Curvature.NONE))
            self.warnings += warnings
            found = {key: found[key] for key in found if key not in ("candidates", "next")} | {"sets": sets}
        return found

    def _mean(self, stack: Estimate, curvature: Curvature) -> Estimate:
        count, value = len(stack.value), stack.value.mean(axis=0)
        squares = (stack.value - value) ** 2
        variance = squares.sum(axis=0) / max(count - 1, 1)
        noise = np.nan_to_num(stack.std_error, posinf=0.0)
        # The draws are taken from MCMC chains, whose Monte Carlo error is added.
        error = np.sqrt(variance / count + np.maximum(variance - (noise**2).mean(axis=0), 0) / self.ess)
        half = special.stdtrit(count - 1, 0.975) * error if count > 1 else np.inf
        bias = np.zeros(1)
        if curvature:
            smooth = np.fmin(noise**2 / np.abs(stack.value), noise)
            bias = (2 * noise if curvature == Curvature.KINKED else smooth).mean(axis=0)
            final = error * min(count / _USUAL_DRAWS, 1) ** 0.5  # a pilot's own error would hide the bias
            self._ask_for_runs(np.nan_to_num(2 * bias / final, posinf=0.0).max() ** curvature)
        if np.isnan(value).any() and np.isfinite(stack.value).any(axis=0).all() and noise.any():
            self._lacks_runs = True
            self._ask_for_runs(np.inf)
        dominated = squares.max(axis=0) > _DOMINANT_DRAW * squares.sum(axis=0)
        if count >= 100 and dominated[variance > 1e-20 * value**2].any():
            self.warnings.append(
                "a few posterior draws decide this mean, so it may be far off or infinite; use `credible`"
            )
        # An event that no history showed appears only in the intervals of the draws.
        below, above = (
            np.nan_to_num(gap, posinf=0.0).mean(axis=0) / count
            for gap in (stack.value - stack.low, stack.high - stack.value)
        )
        low = np.fmax(value - half - bias - below, stack.low.min(axis=0))
        high = np.fmin(value + half + bias + above, stack.high.max(axis=0))
        sound = np.isfinite(value)
        low, high = np.minimum(low, value), np.maximum(high, value)
        return Estimate(value, np.where(sound, low, value), np.where(sound, high, value), error, None)

    def _mean_share(self, stack: Estimate) -> Estimate:
        """Point by point, since the early times of a curve miss more draws than the late ones."""
        seen = ~np.isnan(stack.value)
        if seen.all():
            return self._mean(stack, Curvature.SMOOTH)
        self._ask_for_runs(np.inf)
        found = np.full((4, seen.shape[1]), np.nan)
        for point in np.flatnonzero(seen.any(axis=0)):
            rows, known = seen[:, point], seen[:, point].mean()
            parts = (stack.value, stack.low, stack.high, stack.std_error)
            value, low, high, error = (part[rows, point, None] for part in parts)
            mean = self._mean(Estimate(value, low, high, error), Curvature.SMOOTH)
            low, high = known * mean.low, known * mean.high + 1 - known
            found[:, point] = np.concatenate([mean.value, low, high, mean.std_error])
        if missed := (~seen).sum(axis=0)[seen.any(axis=0)].max(initial=0):
            self.warnings.append(
                f"in {missed:,} of {len(seen):,} posterior draws no history has a failure, so the shares are "
                "those of the other draws, with an interval that allows for any; a larger `--runs` narrows it"
            )
        return Estimate(found[0], found[1], found[2], found[3], None)

    def _credible(self, stack: Estimate) -> Estimate:
        """Infinite draws are ranked. An undefined one is lowest for `low`, and highest for `high`."""
        undefined = np.isnan(stack.value)
        least, most = (np.where(undefined, end, stack.value) for end in (-np.inf, np.inf))
        low = _quantile(np.where(_no_variance(stack), stack.low, least), LEVELS[0])
        high = _quantile(np.where(_no_variance(stack), stack.high, most), LEVELS[2])
        step = min(0.5 * np.sqrt(1 / len(least) + 1 / self.ess), 0.25)
        error = (_quantile(most, 0.5 + 2 * step) - _quantile(least, 0.5 - 2 * step)) / 4
        value = (_quantile(least, 0.5) + _quantile(most, 0.5)) / 2
        if undefined.any():
            self.warnings.append(
                f"{undefined.sum(axis=0).max():,} of {len(least):,} posterior draws have no value, "
                "and widen the interval on both sides"
            )
        if (stack.high > stack.low).any():
            low, high = self._denoised(stack, least, most, value, (low, high))
        return Estimate(value, low, high, error, None)

    def _denoised(
        self, stack: Estimate, least: Array, most: Array, median: Array, ends: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Removes simulation noise from a credible interval, by measuring what the same noise again adds."""
        noise = np.nan_to_num(stack.std_error, posinf=0.0)
        found = []
        for values, level, end in zip((least, most), LEVELS[::2], ends, strict=True):
            seen = _quantile(values, level)
            arm, longer = seen - median, _blurred_quantile(values, noise, level) - median
            share = np.clip(np.nan_to_num((longer / arm) ** 2 - 1, posinf=0.0), 0, 0.75)
            found.append(np.where((seen == end) & np.isfinite(arm), median + arm * np.sqrt(1 - share), end))
        # That estimate is too noisy to plan sample sizes by, so the typical noise is used.
        spread = (_quantile(most, LEVELS[2]) - _quantile(least, LEVELS[0])) / 3.29
        typical = np.median(np.where(_no_variance(stack), (stack.high - stack.low) / 4, noise), axis=0)
        judged = (spread > 0) | (not spread.any())  # a curve may be sure at some times
        shares = np.nan_to_num((typical / spread)[judged] ** 2, posinf=np.inf)
        worst = float(shares.max(initial=0.0))
        self._ask_for_runs(worst / _TOLERATED_NOISE / max(1 - worst, 0.1))
        if worst > _EXCESSIVE_NOISE:
            self.warnings.append(
                "the histories of a draw are too few to tell the posterior's spread from their own noise, "
                "so the median and the interval are rough; a larger `--runs` sharpens them"
            )
        return found[0], found[1]

    def _ask_for_runs(self, factor: float) -> None:
        self.runs_factor = max(self.runs_factor, float(factor))


def _no_variance(stack: Estimate) -> np.typing.NDArray[np.bool_]:
    """Where the histories all agreed, so that only their interval tells of the noise."""
    return np.asarray((stack.std_error == 0) & (stack.high > stack.low))


def _is_finite(figure: Estimate | Table, with_ends: bool) -> bool:
    if isinstance(figure, dict):
        return all(_is_finite(part, with_ends) for part in figure.values())
    return bool(np.isfinite([figure.value, figure.low, figure.high] if with_ends else figure.value).all())


def _bounds(readings: Sequence[Reading], summary: Estimate | Table, credible: bool) -> Estimate | None:
    """The summary's interval, moved out as far as it would go if each draw in doubt were at its bound."""
    if not isinstance(summary, Estimate) or not any(reading.bounds for reading in readings):
        return None
    lows, highs = np.empty((2, len(readings), len(summary.value)))
    for row, reading in enumerate(readings):
        figure = reading.figure
        assert isinstance(figure, Estimate)
        bounds = reading.bounds or figure
        lows[row] = np.where(bounds.low < figure.low, bounds.low, figure.value)
        highs[row] = np.where(bounds.high > figure.high, bounds.high, figure.value)
    with np.errstate(all="ignore"):
        if credible:
            low, high = _quantile(lows, LEVELS[0]), _quantile(highs, LEVELS[2])
        else:
            low = np.maximum(lows.mean(axis=0) - (summary.value - summary.low), lows.min(axis=0))
            high = np.minimum(highs.mean(axis=0) + (summary.high - summary.value), highs.max(axis=0))
    return replace(summary, low=np.fmin(summary.low, low), high=np.fmax(summary.high, high), slopes=None)


def _merged(figures: Sequence[Estimate | Table], summarise: _Summarise) -> Estimate | Table:
    """Summarises tables key by key. A missing key counts as 0, and a draw with no table enters every key."""
    keys = dict.fromkeys(key for figure in figures if isinstance(figure, dict) for key in figure)
    if any(isinstance(figure, dict) for figure in figures):
        zero = Estimate.sure(0.0)
        return {
            key: _merged([f.get(key, zero) if isinstance(f, dict) else f for f in figures], summarise)
            for key in keys
        }
    points = max(len(figure.value) for figure in figures if isinstance(figure, Estimate))
    value, low, high, error = np.empty((4, len(figures), points))
    for row, figure in enumerate(figures):
        assert isinstance(figure, Estimate)
        value[row], low[row], high[row], error[row] = figure.value, figure.low, figure.high, figure.std_error
    return summarise(Estimate(value, low, high, error))


def _quantile(values: Array, level: float) -> Array:
    """Hazen's quantile, which suits a stratified sample. NumPy's gives NaN beside an infinity."""
    ordered, place = np.sort(values, axis=0), float(np.clip(level * len(values) - 0.5, 0, len(values) - 1))
    below, above = ordered[int(np.floor(place))], ordered[int(np.ceil(place))]
    between = below + (place % 1) * (above - below)
    return np.asarray(np.where(np.isfinite(between), between, above if level >= 0.5 else below))


def _blurred_quantile(values: Array, noise: Array, level: float) -> Array:
    """The quantile of the values with normal noise added, found by bisection."""
    reach, centre = 6 * noise.max(axis=0), _quantile(values, level)
    low, high = centre - reach, centre + reach
    for _ in range(40):
        middle = (low + high) / 2
        short = special.ndtr(np.nan_to_num((middle - values) / noise)).mean(axis=0) < level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray((low + high) / 2)


def _warnings(readings: Sequence[Reading]) -> list[str]:
    """One warning of each kind. Those that differ only in their numbers are of one kind."""
    kinds = defaultdict(list)
    for reading in readings:
        for warning in reading.warnings:
            kinds[re.sub(r"\d[\d.,]*(e[-+]?\d+)?", "", warning)].append(warning)
    return [
        alike[0]
        if alike.count(alike[0]) == len(readings)
        else f"in {len(alike):,} of {len(readings):,} posterior draws, such as this one: {alike[0]}"
        for alike in kinds.values()
    ]


def _mean_details(details: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The parts of a cost are averaged. Anything else stays only if every draw agrees on it."""
    found = {}
    for key, first in details[0].items():
        others = [other.get(key) for other in details]
        if key in COST_TABLES:
            totals: dict[str, Any] = defaultdict(float)
            for other in filter(None, others):
                for name, amount in other.items():
                    totals[name] = totals[name] + np.asarray(amount, dtype=float)
            found[key] = {name: (total / len(details)).tolist() for name, total in totals.items()}
        elif all(other == first for other in others):
            found[key] = first
    return found
