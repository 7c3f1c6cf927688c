"""Arithmetic on dates that repeat: instants, common periods, and the windows of `during`."""

import math
from fractions import Fraction

import numpy as np

from reliadsl.results.estimates import Array

INSTANT = 1e-12  # times that differ by less than this share are one instant
MAX_DATES = 20_000


def merged(times: Array) -> Array:
    """Each time moved back to the first of its instant."""
    rising = np.sort(times)
    firsts = rising[np.diff(rising, prepend=-1.0) > INSTANT * rising]
    return firsts[np.searchsorted(firsts, times, side="right") - 1]


def common_period(first: float, second: float) -> float | None:
    ratio = Fraction(first / second).limit_denominator(MAX_DATES)
    return first * ratio.denominator if math.isclose(ratio, first / second, rel_tol=1e-14) else None


def periods(times: Array, start: float, period: float) -> list[int]:
    """Among the times of some steps, where each of three periods starts."""
    return list(np.searchsorted(times, (start + period * np.arange(3)) * (1 - 4 * INSTANT)).tolist())


def within_cycle(times: Array, start: float, period: float) -> Array:
    return start + np.mod(times - start, period)
