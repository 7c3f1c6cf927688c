"""The hazard of the first failure and its peak, with the limits where densities are singular."""

import math

import numpy as np

from reliadsl.estimates import Array
from reliadsl.exact.answer import Answer
from reliadsl.exact.curves import Curves
from reliadsl.exact.integration import ladder

_FLAT = 1e-6  # a power of the distance that counts as none
_NOISE = 1e-9
_GRID = 256
_ZOOMS, _ZOOM_POINTS = 8, 17
_MAX_PEAKS = 200


def hazard(node: Curves, times: Array) -> Answer:
    rates = np.array(node.hazard(times))
    reason = None
    for place in np.flatnonzero(~np.isfinite(rates)):
        time = float(times[place])
        if time >= _certain_failure(node, time):
            rates[place] = math.nan
            reason = f"there is no hazard at {time:.6g} h: {node.title} is certain to have failed by then"
            continue
        if time and time not in node.rough_times:
            raise node.inaccurate(f"the hazard at {time:.6g} h, where survival is so unlikely,")
        rates[place] = _limit(node, time, side=1)
        if rates[place] == math.inf:
            reason = f"the hazard of {node.title} is infinite at {time:.6g} h"
    return Answer(rates, reason)


def peak_hazard(node: Curves, times: Array) -> Answer:
    """The least upper bound over [0, t], as long as the node may still be running."""
    node.hazard(np.zeros(1))  # an engine's breakpoints are known once it has answered
    certain = _certain_failure(node, float(times.max()))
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
        places, values = _search(node, wanted, corners)
        where, rates = np.append(where, places), np.append(rates, values)
    order = np.argsort(where, kind="stable")
    peaks = np.maximum.accumulate(rates[order])[np.searchsorted(where[order], times, side="right") - 1]
    reason = f"the hazard of {node.title} is infinite at {singular:.6g} h"
    return Answer(peaks, reason if singular < math.inf else None)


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
    rates = _finite_rates(node, grid)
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
        values = _finite_rates(node, times.ravel()).reshape(times.shape)
        found.append((times.ravel(), values.ravel()))
        rows, best = np.arange(len(lows)), values.argmax(axis=1)
        # A hazard that is still rising at the end, looked at this closely, peaks there.
        going = (times[rows, best] < end) | (zoom == 0)
        rows, best = rows[going], best[going]
        lows, highs = (
            times[rows, np.maximum(best - 1, 0)],
            times[rows, np.minimum(best + 1, _ZOOM_POINTS - 1)],
        )
    return np.concatenate([times for times, _ in found]), np.concatenate([values for _, values in found])


def _finite_rates(node: Curves, times: Array) -> Array:
    rates = node.hazard(times)
    if not np.isfinite(rates).all():
        time = times[~np.isfinite(rates)].min()
        raise node.inaccurate(f"the hazard at {time:.6g} h, where survival is so unlikely,")
    return rates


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
    """From one side of a corner, near which the hazard goes as a power of the distance."""
    if side > 0 and not math.isnan(direct := float(node.hazard(np.array([time]))[0])):
        return direct
    nearest = time * 2.0**-40 if time else node.scales.shortest * 2.0**-100
    near, far, farther = _finite_rates(node, time + side * nearest * np.array([1.0, 16.0, 256.0])).tolist()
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
    raise node.inaccurate(f"the hazard just after {time:.6g} h")
