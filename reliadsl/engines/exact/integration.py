"""Adaptive Clenshaw-Curtis integration of many curves at once, to many upper limits.

The rule samples both ends of a panel, so no step of a monotone curve can hide between its points.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array

TOLERANCE = 1e-10  # the relative error that is aimed at
ACCEPTED = 1e-7  # where rounding in the curves stops the estimate from falling further
RATIO = 4.0  # of the ends of a first panel
MAX_VALUES = 50_000_000  # curves times panels
_MAX_ROUNDS = 150
_MAX_EXTRA_PANELS = 5000
_MAX_SAMPLES = 1_000_000  # held at once, over all curves


class NoConvergence(Exception):
    pass


class Panels(NamedTuple):
    times: Array  # a row for each panel; the last point is just short of its end, and so before any jump
    widths: Array
    fine: Array  # the weights of a panel of width 1
    coarse: Array  # those of the rule on every other point

    def sums(self, values: Array) -> tuple[Array, Array]:
        """The sums by the two rules, of values indexed by curve, panel and point."""
        return values @ self.fine * self.widths, values[..., ::2] @ self.coarse * self.widths


Rule = Callable[[Panels], tuple[Array, Array]]  # integrals and their errors, by curve and panel


def plain(curves: Callable[[Array], Array]) -> Rule:
    """The rule for integrating over time curves that are given one to a row."""

    def rule(panels: Panels) -> tuple[Array, Array]:
        fine, coarse = panels.sums(curves(panels.times.ravel()).reshape(-1, *panels.times.shape))
        return fine, np.abs(fine - coarse)

    return rule


def ladder(low: float, high: float, ratio: float = RATIO) -> Array:
    """A geometric sequence of times, from `high` down to about `low`."""
    count = max(math.ceil((math.log(high) - math.log(low)) / math.log(ratio)), 0)
    return np.exp(math.log(high) - math.log(ratio) * np.arange(count, 0, -1))


def integrate(
    rule: Rule, curves: int, ends: Array, rough: Iterable[float], marks: Iterable[float], floor: float = 0.0
) -> Array:
    """The integrals of curves that are not negative, from 0 to each end, indexed by curve and end.

    Panels start at the `marks`, and shrink fast towards the `rough` times, where a curve may be singular.
    An error below `floor` times the sum over the curves does not count.
    """
    limits, order = np.unique(ends, return_inverse=True)
    corners = np.array([0.0, *rough])
    edges = np.unique(np.concatenate([limits, corners, np.fromiter(marks, np.float64)]))
    edges = edges[edges <= limits[-1]]
    if len(edges) == 1:
        return np.zeros((curves, len(ends)))
    if curves * len(edges) > MAX_VALUES:
        need = f"{curves:,} curves over {len(edges) - 1:,} panels"
        raise NotExact(f"the integrals of {need} pass the limit of {MAX_VALUES:,} values")
    intervals = 32 if len(edges) < 500 else 8
    lows, highs = edges[:-1], edges[1:]
    values, errors = _apply(rule, curves, lows, highs, intervals)
    previous = math.inf
    for _ in range(_MAX_ROUNDS):
        owners = np.searchsorted(limits, highs)
        totals, total_errors = (_running(part, owners, len(limits)) for part in (values, errors))
        scale = np.abs(totals) + floor / TOLERANCE * np.abs(totals).sum(axis=0) + 1e-290
        worst = float(np.max(total_errors / scale))
        stalled = worst < 100 * TOLERANCE and worst > 0.9 * previous
        if not worst > TOLERANCE or stalled or len(lows) > len(edges) + _MAX_EXTRA_PANELS:
            break
        previous = worst
        split = np.any(errors > TOLERANCE * scale[:, owners] / len(lows), axis=0)
        split &= highs - lows > 1024 * np.spacing(highs)
        if not split.any():
            break
        new_lows, new_highs = _split(lows[split], highs[split], corners)
        new_values, new_errors = _apply(rule, curves, new_lows, new_highs, intervals)
        lows, highs = np.append(lows[~split], new_lows), np.append(highs[~split], new_highs)
        values = np.hstack([values[:, ~split], new_values])
        errors = np.hstack([errors[:, ~split], new_errors])
    if not worst <= ACCEPTED:
        raise NoConvergence
    return totals[:, order]


def _running(values: Array, owners: np.ndarray, count: int) -> Array:
    sums = np.zeros((count, len(values)))
    np.add.at(sums, owners, values.T)
    return np.cumsum(sums, axis=0).T


def _split(lows: Array, highs: Array, corners: Array) -> tuple[Array, Array]:
    shares = np.tile([0.0, 1 / 64, 1 / 8, 1 / 2, 7 / 8, 63 / 64, 1.0], (len(lows), 1))
    shares[~np.isin(lows, corners), 1:3] = 0.5
    shares[~np.isin(highs, corners), 4:6] = 0.5
    cuts = lows[:, None] + (highs - lows)[:, None] * shares
    cuts[:, -1] = highs
    wide = cuts[:, 1:] > cuts[:, :-1]
    return cuts[:, :-1][wide], cuts[:, 1:][wide]


def _apply(rule: Rule, curves: int, lows: Array, highs: Array, intervals: int) -> tuple[Array, Array]:
    points = np.sin(np.pi / 2 * np.arange(intervals + 1) / intervals) ** 2
    widths = highs - lows
    times = np.minimum(lows[:, None] + widths[:, None] * points, np.nextafter(highs, 0.0)[:, None])
    weights = _weights(intervals), _weights(intervals // 2)
    step = max(_MAX_SAMPLES // (curves * len(points)), 1)
    parts = [
        rule(Panels(times[at : at + step], widths[at : at + step], *weights))
        for at in range(0, len(lows), step)
    ]
    return np.hstack([values for values, _ in parts]), np.hstack([errors for _, errors in parts])


@cache
def _weights(intervals: int) -> Array:
    even = np.arange(0, intervals + 1, 2)
    moments = 2.0 / (1.0 - even**2)
    moments[[0, -1]] /= 2
    weights: Array = (
        np.cos(np.pi * np.outer(np.arange(intervals + 1), even) / intervals) @ moments / intervals
    )
    weights[[0, -1]] /= 2
    return weights
