"""One reading from the readings of many draws: their mean, or their credible interval."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from reliadsl.engines.simulation import special
from reliadsl.estimation.bayes.cut_sets import mean_sets
from reliadsl.estimation.bayes.weights import Weights
from reliadsl.results.answers import PERCENTILES
from reliadsl.results.distributions import Distribution
from reliadsl.results.estimates import Array, Estimate, Reading, Table
from reliadsl_compiler.ir.breakdown import COST_TABLES, STATE_TABLES

LEVELS = (0.05, 0.5, 0.95)
_RARE = 1e-3  # the probability of the draws with a warning, below which it is not passed on
_NEGLIGIBLE = 1e-6  # the probability of the draws with no value, below which they are passed over
_FAR_OUT, _DOMINANT_TAIL = 1e-6, 0.1  # the least likely draws, and the share of a mean that they may hold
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

    weights: Weights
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
        pooled = Distribution.mixture(parts, self.weights.shares)
        value = pooled.bin_at(share)[1]
        runs = np.array([part.weights.sum() for part in parts])
        variances = [share * (1 - share) / runs.sum()]
        for limit in (np.nextafter(value, -np.inf), value):  # which differ much at an atom
            shares = np.array([part.share_up_to(limit) for part in parts])
            noise = np.sqrt(shares * (1 - shares) / runs)
            variances.append(self.weights.error(shares[:, None], noise[:, None])[0] ** 2)
        half = special.stdtrit(max(self.weights.freedom, 1), 0.975) * np.sqrt(max(variances)) + 1 / runs.sum()
        low = pooled.bin_at(share - half)[0] if share > half else -np.inf
        high = pooled.bin_at(share + half)[1] if share + half < 1 else np.inf
        ends = np.array([low]), np.array([high])
        return Estimate(np.array([value]), ends[0], ends[1], (ends[1] - ends[0]) / 3.92, None)

    def credible(self, readings: Sequence[Reading]) -> Reading:
        reading = self._over(readings, self._credible, credible=True)
        with np.errstate(all="ignore"):
            inner = _merged([each.figure for each in readings], Summary(self.weights)._quartiles)
        return replace(reading, details={"percentiles": percentiles(reading.figure, inner)})

    def _over(self, readings: Sequence[Reading], summarise: _Summarise, credible: bool = False) -> Reading:
        with np.errstate(all="ignore"):
            figure = _merged([reading.figure for reading in readings], summarise)
        faults = [reading.reason for reading in readings if reading.reason]
        reason = None
        if not _is_finite(figure, credible):
            cause = faults[0] if faults else "it passes the range of floating point"
            reason = f"in {len(faults) or 1:,} of {len(readings):,} draws, {cause}"
            reason += "; a larger `--runs` may give it a value" if self._lacks_runs else ""
        details = {} if credible else self._details([each.details for each in readings])
        parts = [reading.distribution for reading in readings if reading.distribution]
        if len(parts) == len(readings) and not credible:
            details["histogram"] = Distribution.mixture(parts, self.weights.shares).histogram()
        return Reading(
            figure,
            sum(reading.runs for reading in readings) or len(readings),
            reason,
            next(filter(None, (reading.why_simulated for reading in readings)), None),
            (*_warnings(readings, self.weights), *dict.fromkeys(self.warnings)),
            details,
            _bounds(readings, figure, credible, self.weights),
        )

    def _details(self, details: Sequence[dict[str, Any]]) -> dict[str, Any]:
        found = _mean_details(details, self.weights)
        if "sets" in details[0]:
            with np.errstate(all="ignore"):
                sets, warnings = mean_sets(
                    details, self.weights.shares, lambda x: self._mean(Estimate.sure(x), Curvature.NONE)
                )
            self.warnings += warnings
            found = {key: found[key] for key in found if key not in ("candidates", "next")} | {"sets": sets}
        return found

    def _mean(self, stack: Estimate, curvature: Curvature, weights: Weights | None = None) -> Estimate:
        weights, undefined = weights or self.weights, np.asarray(np.isnan(stack.value).any(axis=1))
        if undefined.any() and weights.shares[undefined].sum() < _NEGLIGIBLE:  # far out in a stretched tail
            stack, weights = _rows(stack, ~undefined), weights.of(~undefined)
        count, value = len(stack.value), weights.mean(stack.value)
        parts = weights.shares[:, None] * (stack.value - value)
        squares = parts**2
        noise = np.nan_to_num(stack.std_error, posinf=0.0)
        error = weights.error(stack.value, noise)
        # What lies beyond the farthest draws is unknown, and may be as much as they hold themselves.
        beyond = np.abs(parts[weights.least_likely(_FAR_OUT / 10)].sum(axis=0))
        half = special.stdtrit(weights.freedom, 0.975) * error + beyond if count > 1 else np.inf
        bias = np.zeros(1)
        if curvature:
            smooth = np.fmin(noise**2 / np.abs(stack.value), noise)
            bias = weights.mean(2 * noise if curvature == Curvature.KINKED else smooth)
            final = error * min(count / _USUAL_DRAWS, 1) ** 0.5  # a pilot's own error would hide the bias
            self._ask_for_runs(np.nan_to_num(2 * bias / final, posinf=0.0).max() ** curvature)
        if np.isnan(value).any() and np.isfinite(stack.value).any(axis=0).all() and noise.any():
            self._lacks_runs = True
            self._ask_for_runs(np.inf)
        dominated = squares.max(axis=0) > _DOMINANT_DRAW * squares.sum(axis=0)
        dominated |= np.abs(parts[weights.least_likely(_FAR_OUT)]).sum(axis=0) > _DOMINANT_TAIL * np.abs(
            value
        )
        if count >= 100 and dominated[count * squares.sum(axis=0) > 1e-20 * value**2].any():
            self.warnings.append(
                "a few draws dominate this mean, so it may be far off or infinite; use `credible`"
            )
        # An event that no history showed appears only in the intervals of the draws.
        below, above = (
            weights.mean(np.nan_to_num(gap, posinf=0.0)) / count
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
            rows, known = seen[:, point], self.weights.shares[seen[:, point]].sum()
            parts = (stack.value, stack.low, stack.high, stack.std_error)
            value, low, high, error = (part[rows, point, None] for part in parts)
            mean = self._mean(Estimate(value, low, high, error), Curvature.SMOOTH, self.weights.of(rows))
            low, high = known * mean.low, known * mean.high + 1 - known
            found[:, point] = np.concatenate([mean.value, low, high, mean.std_error])
        if missed := (~seen).sum(axis=0)[seen.any(axis=0)].max(initial=0):
            self.warnings.append(
                f"in {missed:,} of {len(seen):,} draws no history has a failure, so the shares are "
                "those of the other draws, with an interval that allows for any; a larger `--runs` narrows it"
            )
        return Estimate(found[0], found[1], found[2], found[3], None)

    def _quartiles(self, stack: Estimate) -> Estimate:
        return self._credible(stack, (0.25, 0.75))

    def _credible(self, stack: Estimate, levels: tuple[float, float] = (LEVELS[0], LEVELS[2])) -> Estimate:
        """Infinite draws are ranked. An undefined one is lowest for `low`, and highest for `high`."""
        undefined, weights, quantile = np.isnan(stack.value), self.weights, self.weights.quantile
        least, most = (np.where(undefined, end, stack.value) for end in (-np.inf, np.inf))
        low = quantile(np.where(_no_variance(stack), stack.low, least), levels[0])
        high = quantile(np.where(_no_variance(stack), stack.high, most), levels[1])
        value = (quantile(least, 0.5) + quantile(most, 0.5)) / 2
        step = min(weights.error_of_half(least <= value), 0.25)
        error = (quantile(most, 0.5 + 2 * step) - quantile(least, 0.5 - 2 * step)) / 4
        if weights.shares[undefined.any(axis=1)].sum() >= _NEGLIGIBLE:
            self.warnings.append(
                f"{undefined.sum(axis=0).max():,} of {len(least):,} draws have no value, "
                "and widen the interval on both sides"
            )
        if (stack.high > stack.low).any():
            low, high = self._denoised(stack, least, most, value, (low, high), levels)
        return Estimate(value, low, high, error, None)

    def _denoised(
        self,
        stack: Estimate,
        least: Array,
        most: Array,
        median: Array,
        ends: tuple[Array, Array],
        levels: tuple[float, float],
    ) -> tuple[Array, Array]:
        """Removes simulation noise from a credible interval, by measuring what the same noise again adds."""
        noise = np.nan_to_num(stack.std_error, posinf=0.0)
        found, quantile = [], self.weights.quantile
        for values, level, end in zip((least, most), levels, ends, strict=True):
            seen = quantile(values, level)
            arm, longer = seen - median, self.weights.blurred_quantile(values, noise, level) - median
            share = np.clip(np.nan_to_num((longer / arm) ** 2 - 1, posinf=0.0), 0, 0.75)
            found.append(np.where((seen == end) & np.isfinite(arm), median + arm * np.sqrt(1 - share), end))
        # That estimate is too noisy to plan sample sizes by, so the typical noise is used.
        spread = (quantile(most, LEVELS[2]) - quantile(least, LEVELS[0])) / 3.29
        typical = np.median(np.where(_no_variance(stack), (stack.high - stack.low) / 4, noise), axis=0)
        judged = (spread > 0) | (not spread.any())  # a curve may be sure at some times
        shares = np.nan_to_num((typical / spread)[judged] ** 2, posinf=np.inf)
        worst = float(shares.max(initial=0.0))
        self._ask_for_runs(worst / _TOLERATED_NOISE / max(1 - worst, 0.1))
        if worst > _EXCESSIVE_NOISE:
            self.warnings.append(
                "the histories of a draw are too few to tell the spread of the draws from their own noise, "
                "so the median and the interval are rough; a larger `--runs` sharpens them"
            )
        return found[0], found[1]

    def _ask_for_runs(self, factor: float) -> None:
        self.runs_factor = max(self.runs_factor, float(factor))


def percentiles(outer: Estimate | Table, inner: Estimate | Table) -> dict[str, Any]:
    """From a credible interval and the quartiles. Each has the shape of the figure's value."""

    def plain(figure: Estimate | Table, field: str) -> Any:
        if isinstance(figure, dict):
            return {key: plain(part, field) for key, part in figure.items()}
        numbers = getattr(figure, field).tolist()
        return numbers if len(numbers) > 1 else numbers[0]

    places = (outer, "low"), (inner, "low"), (outer, "value"), (inner, "high"), (outer, "high")
    return {str(level): plain(*place) for level, place in zip(PERCENTILES, places, strict=True)}


def _rows(stack: Estimate, rows: np.typing.NDArray[np.bool_]) -> Estimate:
    return Estimate(stack.value[rows], stack.low[rows], stack.high[rows], stack.std_error[rows])


def _no_variance(stack: Estimate) -> np.typing.NDArray[np.bool_]:
    """Where the histories all agreed, so that only their interval tells of the noise."""
    return np.asarray((stack.std_error == 0) & (stack.high > stack.low))


def _is_finite(figure: Estimate | Table, with_ends: bool) -> bool:
    if isinstance(figure, dict):
        return all(_is_finite(part, with_ends) for part in figure.values())
    return bool(np.isfinite([figure.value, figure.low, figure.high] if with_ends else figure.value).all())


def _bounds(
    readings: Sequence[Reading], summary: Estimate | Table, credible: bool, weights: Weights
) -> Estimate | None:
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
            low, high = weights.quantile(lows, LEVELS[0]), weights.quantile(highs, LEVELS[2])
        else:
            low = np.maximum(weights.mean(lows) - (summary.value - summary.low), lows.min(axis=0))
            high = np.minimum(weights.mean(highs) + (summary.high - summary.value), highs.max(axis=0))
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


def _warnings(readings: Sequence[Reading], weights: Weights) -> list[str]:
    """One warning of each kind. Those that differ only in their numbers are of one kind."""
    kinds = defaultdict(list)
    for reading, share in zip(readings, weights.shares.tolist(), strict=True):
        for warning in reading.warnings:
            kinds[re.sub(r"\d[\d.,]*(e[-+]?\d+)?", "", warning)].append((share, warning))
    found = []
    for alike in kinds.values():
        total, likeliest = sum(share for share, _ in alike), max(alike, key=lambda each: each[0])[1]
        if sum(warning == likeliest for _, warning in alike) == len(readings):
            found.append(likeliest)
        elif weights.are_even:
            found.append(f"in {len(alike):,} of {len(readings):,} draws, such as this one: {likeliest}")
        elif total >= _RARE:
            found.append(f"in draws with a probability of {min(total, 1):.2g}, such as this one: {likeliest}")
    return found


def _mean_details(details: Sequence[dict[str, Any]], weights: Weights) -> dict[str, Any]:
    """The parts of a cost and the values of states are averaged. The rest stays only if all draws agree."""
    found = {}
    for key, first in details[0].items():
        others = [other.get(key) for other in details]
        if key in (*COST_TABLES, *STATE_TABLES):
            totals: dict[str, Any] = defaultdict(float)
            for other, share in zip(others, weights.shares, strict=True):
                for name, amount in (other or {}).items():
                    totals[name] = totals[name] + share * np.asarray(amount, dtype=float)
            found[key] = {name: total.tolist() for name, total in totals.items()}
        elif all(other == first for other in others):
            found[key] = first
    return found
