"""The hazard of the first failure and its peak, with the limits where densities are singular."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from reliadsl.engines.closed_form.units import LeastLife
from reliadsl.engines.exact.curves import Curves
from reliadsl.engines.exact.integration import ladder
from reliadsl.engines.exact.solution import Answer, Mask, NotExact
from reliadsl.results.estimates import Array

_INSTANT = 1e-12  # times that differ by less than this share are one
_FLAT = 1e-6  # an exponent below this counts as zero
_SETTLING = 1e-4  # with an exponent below this, the limit may be extrapolated
_NOISE = 1e-9
_GRID = 256
_ZOOMS, _ZOOM_POINTS = 8, 17
_MAX_PEAKS = 200


def hazard(node: Curves, times: Array) -> Answer:
    """A point without a finite value leaves the others as they are."""
    times, certain = _on_corners(node, times)
    rates = np.where(times < certain, node.hazard(times), math.nan)
    for index in np.flatnonzero(~np.isfinite(rates) & (times < certain)):
        rates[index] = math.nan
        if (time := float(times[index])) in (0.0, *node.rough_times):
            with suppress(NotExact):
                rates[index] = _limit(node, time, side=1)
    unknown = np.isnan(rates) & (times < certain)
    return Answer(rates, gaps(node.title, times, rates, unknown), {}, _jumps(node, times), unknown)


def gaps(title: str, times: Array, rates: Array, unknown: Mask) -> str | None:
    """Why some points of a hazard curve have no value."""
    reasons = []
    if (infinite := times[np.isinf(rates)]).size:
        reasons.append(f"the hazard of {title} is infinite at {_some(infinite)}")
    if unknown.any():
        reasons.append(
            f"the hazard of {title} cannot be computed to the required accuracy at {_some(times[unknown])}, "
            "as happens where survival is extremely unlikely"
        )
    if (over := times[np.isnan(rates) & ~unknown]).size:
        reasons.append(f"there is no hazard at {_some(over)}: {title} is certain to have failed by then")
    return "; ".join(reasons) or None


def _some(times: Array) -> str:
    later = "" if len(times) == 1 else f" and {len(times) - 1:,} later time{'s' * (len(times) > 2)}"
    return f"{times.min():.6g} h{later}"


def _on_corners(node: Curves, times: Array) -> tuple[Array, float]:
    """The times, moved onto any breakpoint within rounding of them, and when failure becomes certain."""
    node.hazard(np.zeros(1))  # an engine's breakpoints are known once it has answered
    certain = _certain_failure(node, float(times.max()) * (1 + _INSTANT))
    for corner in node.rough_times:
        # Just before any other corner, a time may stand for the limit from the left.
        least = corner * (1 - _INSTANT) if corner == certain else corner
        times = np.where((least <= times) & (times <= corner * (1 + _INSTANT)), corner, times)
    return times, certain


def _jumps(node: Curves, times: Iterable[float]) -> tuple[str, ...]:
    """A warning where failure has a probability of its own at one of these times, which no rate shows."""
    if not any(law.is_fixed or law.on_demand or law.hazard(0.0) for law in node.scales.laws):
        return ()
    corners = {0.0, *node.rough_times}
    for time in (time for time in times if time in corners):
        # The drop over one step of rounding stands out from that over the step before it.
        earlier, before, after = node.first_failure(time * (1 - _INSTANT * np.array([2.0, 1.0, 0.0]))).false
        drop = before - after if time else 1 - after
        if drop > _NOISE * before and drop > 100 * (earlier - before):
            return (
                f"{node.title} fails at the very instant {time:.6g} h with probability {drop:.3g}, "
                "which a hazard leaves out; `unreliability` counts it",
            )
    return ()


def peak_hazard(node: Curves, times: Array) -> Answer:
    """The least upper bound over [0, t], as long as the node may still be running."""
    times, certain = _on_corners(node, times)
    if certain == 0:
        reason = f"there is no hazard: {node.title} has failed from the start"
        return Answer(np.full(len(times), math.nan), reason)
    end = min(float(times.max()), certain)
    corners = [0.0, *(time for time in node.rough_times if time <= end)]
    limits = [(time, _limit(node, time, side=1)) for time in corners if time < certain]
    limits += [(time, _limit(node, time, side=-1)) for time in corners[1:]]
    where, rates = np.array(limits).T
    singular = float(np.min(where[np.isinf(rates)], initial=math.inf))
    if (wanted := np.minimum(times, end)[times < singular]).size and wanted.max() > 0:
        indices, values = _search(node, wanted, corners)
        where, rates = np.append(where, indices), np.append(rates, values)
    order = np.argsort(where, kind="stable")
    peaks = np.maximum.accumulate(rates[order])[np.searchsorted(where[order], times, side="right") - 1]
    peaks[times >= singular] = math.inf
    reasons = []
    if (unknown := np.isnan(peaks)).any():
        reasons.append(
            f"the hazard of {node.title} cannot be computed to the required accuracy from "
            f"{where[np.isnan(rates)].min():.6g} h on, where survival is so unlikely"
        )
    if singular < math.inf:
        reasons.append(f"the hazard of {node.title} is infinite at {singular:.6g} h")
    return Answer(peaks, "; ".join(reasons) or None, {}, _jumps(node, corners[1:]), unknown)


def _search(node: Curves, ends: Array, corners: list[float]) -> tuple[Array, Array]:
    """The hazard on a grid that is fine at every scale of the laws, and at the top of each rise on it."""
    end = float(ends.max())
    marks = np.unique([*corners, *node.scales.marks(end), end])
    marks = marks[marks <= end]
    pieces = [ends, np.linspace(0.0, end, _GRID), np.linspace(marks[:-1], marks[1:], 17).ravel()]
    pieces.append(ladder(min(node.scales.shortest, end) * 1e-12, end, 1.5))
    pieces += [time + ladder(time * 1e-9, time, 1.5) for time in corners[1:]]
    grid = np.unique(np.concatenate(pieces))
    grid = grid[(grid <= end) & ~np.isin(grid, corners)]
    grid, rates = _refined(node, grid, corners)
    padded = np.pad(rates, 1, constant_values=-1.0)
    before, after = padded[:-2], padded[2:]
    tops = np.flatnonzero(
        (rates >= before) & (rates >= after) & (rates > np.minimum(before, after) * (1 + 1e-10))
    )
    if len(tops) > _MAX_PEAKS:
        raise node.inaccurate("the peak of the hazard")
    lows, highs = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    found = [(grid, rates)]
    for zoom in range(_ZOOMS):
        if not len(lows):
            break
        times = np.linspace(lows, highs, _ZOOM_POINTS, axis=1)
        times = np.where(np.isin(times, corners), lows[:, None], times)
        values = _rates(node, times.ravel()).reshape(times.shape)
        found.append((times.ravel(), values.ravel()))
        rows, best = np.arange(len(lows)), values.argmax(axis=1)
        # A hazard that is still rising at the end, looked at this closely, peaks there.
        going = (times[rows, best] < end) | (zoom == 0)
        rows, best = rows[going], best[going]
        lows = times[rows, np.maximum(best - 1, 0)]
        highs = times[rows, np.minimum(best + 1, _ZOOM_POINTS - 1)]
    return np.concatenate([times for times, _ in found]), np.concatenate([values for _, values in found])


def _refined(node: Curves, grid: Array, corners: list[float]) -> tuple[Array, Array]:
    """The grid and its hazards, with more points where survival falls by more than these account for.

    That finds a narrow peak where no law has one of its own, as at the sum of two lives that vary little.
    """
    rates = _rates(node, grid)
    for _ in range(_ZOOMS if node.scales.narrow and not isinstance(node, LeastLife) else 0):
        failed, survived = node.first_failure(grid)
        cumulative = np.where(failed < 0.5, -np.log1p(-failed), -np.log(survived))
        excess = np.diff(cumulative) - np.maximum(rates[:-1], rates[1:]) * np.diff(grid)
        smooth = np.diff(np.searchsorted(corners, grid)) == 0
        cells = np.flatnonzero(smooth & (excess > _FLAT * cumulative[1:]) & (cumulative[1:] < math.inf))
        if not len(cells):
            break
        if len(cells) > _MAX_PEAKS:
            raise node.inaccurate("the peak of the hazard")
        added = np.linspace(grid[cells], grid[cells + 1], _ZOOM_POINTS)[1:-1].ravel()
        grid, order = np.unique(np.append(grid, added), return_index=True)
        rates = np.append(rates, _rates(node, added))[order]
    return grid, rates


def _rates(node: Curves, times: Array) -> Array:
    """Away from corners a hazard is finite, so anything else is one that could not be computed."""
    rates = node.hazard(times)
    return np.where(np.isfinite(rates), rates, math.nan)


def _certain_failure(node: Curves, until: float) -> float:
    """The first time up to `until` by which a failure is certain, not just all but certain; or infinity."""
    corners = np.array([0.0, *(time for time in node.rough_times if time <= until)])
    for time in corners[node.first_failure(corners).false == 0].tolist():
        # Survival is zero by underflow alone unless some life ends here, and it was above zero just before.
        ends = any(law.inverse(math.inf) <= time for law in node.scales.laws)
        if not time or (ends and node.first_failure(np.array([0.999 * time])).false[0]):
            return float(time)
    return math.inf


def _limit(node: Curves, time: float, side: int) -> float:
    """The one-sided limit at a corner, near which the hazard is a power of the distance."""
    if side > 0 and not math.isnan(direct := float(node.hazard(np.array([time]))[0])):
        return direct
    nearest = time * 2.0**-40 if time else node.scales.shortest * 2.0**-100
    near, far, farther = _rates(node, time + side * nearest * np.array([1.0, 16.0, 256.0])).tolist()
    if math.isnan(near + far + farther):
        return math.nan
    if min(near, far, farther) == 0:
        return float(near)
    power, outer_power = math.log(far / near, 16.0), math.log(farther / far, 16.0)
    if side < 0:  # the hazard can only grow without bound where survival ends, and then as 1 / distance
        return math.inf if power < -0.5 else float(near)
    if power < -_NOISE and near - far > far - farther > 0:  # it rises by more with each step closer
        return math.inf
    if abs(power) < _FLAT:
        return float(near)
    if abs(outer_power - power) < 0.05 * power:
        return 0.0
    if abs(power) < _SETTLING and 0 < (ratio := (near - far) / (far - farther)) < 0.5:
        return float(near + (near - far) * ratio / (1 - ratio))  # the steps shrink geometrically
    raise node.inaccurate(f"the hazard just after {time:.6g} h")
