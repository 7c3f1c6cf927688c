"""The functions that the laws' formulas call, as polynomials without branches or tables.

The logarithm, the exponential and the normal tails are good to about 1e-12. The polynomials
are interpolated at compile time, those of the tails from `laws/special.py`.
"""

import math
from collections.abc import Callable
from functools import cache
from math import inf
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from reliadsl_compiler.laws import special
from reliadsl_compiler.vector.values import REAL, WHOLE, Value, greatest, intrinsic, least, lift, where

_LN2 = math.log(2.0)
_ONE, _ROOT_HALF = (int(np.float64(each).view(np.int64)) for each in (1.0, math.sqrt(0.5)))
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding this leaves a biased exponent in the lowest bits


def _interpolated(function: Callable[[float], float], low: float, high: float, degree: int) -> list[float]:
    """The coefficients of a polynomial that is close to the best on this range."""
    series = chebyshev.Chebyshev.interpolate(np.vectorize(function), degree, [low, high])
    return [*map(float, series.convert(kind=np.polynomial.Polynomial).coef)]


@cache
def _series() -> dict[str, list[float]]:
    def log2_ratio(square: float) -> float:
        return 2 * math.atanh(math.sqrt(square)) / math.sqrt(square) / _LN2

    def tail_rest(x: float) -> float:
        z = 8 / (1 + x) - 4
        if z > 30:  # the square would swamp the rest
            w = 1 / z**2
            mills = sum(math.prod(range(1, 2 * n, 2)) * (-w) ** n for n in range(1, 9))
            return math.log(z / (z + 4)) + special.LOG_ROOT_TWO_PI - math.log1p(mills)
        return special.normal_tail(z) - 0.5 * z * z - math.log(z + 4)

    def quantile_rest(x: float) -> float:
        w = 6 / (1 + x) - 3  # the logarithm of t, from its least
        t = math.sqrt(2 * _LN2) * math.exp(min(w, 25.0))
        gap = 0.0
        for _ in range(200):  # t ** 2 / 2 is the tail at t - gap / t
            z = max(t - gap / t, 0.0)
            gap += 0.7 * (0.5 * (gap / t) ** 2 + math.log(z + 4) + tail_rest(8 / (z + 4) - 1) - gap)
        return gap - min(w, 25.0)

    return {
        "log2": _interpolated(log2_ratio, 0.0, (3 - 2 * math.sqrt(2)) ** 2, 4),
        "exp2": _interpolated(lambda f: math.expm1(f * _LN2) / f if f else _LN2, -0.5, 0.5, 7),
        "tail": _interpolated(tail_rest, -1.0, 1.0, 22),
        "quantile": _interpolated(quantile_rest, -1.0, 1.0, 33),
    }


def _polynomial(name: str, x: Value) -> Value:
    *rest, highest = _series()[name]
    total = lift(highest)
    for coefficient in reversed(rest):
        total = total * x + coefficient
    return total


def _log2(x: Any) -> Value:
    """For x >= 0. Infinity counts as 2 ** 1024."""
    x = lift(x, REAL)
    shifted = x.bits_as(WHOLE) + (_ONE - _ROOT_HALF)
    power = (shifted >> 52 | 0x4330000000000000).bits_as(REAL) - (2.0**52 + 1023)
    mantissa = ((shifted & 2**52 - 1) + _ROOT_HALF).bits_as(REAL)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    power = where(x > 0.0, power, -inf)
    return lift(power + ratio * _polynomial("log2", ratio * ratio))


def _exp2_parts(x: Value) -> tuple[Value, Value]:
    """2 ** x is the first times one more than the second. The clamps give exactly 0 and infinity."""
    x = least(greatest(x, -1023.0), 1024.0)
    rounded = x + _ROUNDER
    fraction = x - (rounded - _ROUNDER)
    return (rounded.bits_as(WHOLE) << 52).bits_as(REAL), fraction * _polynomial("exp2", fraction)


def _exp2(x: Value) -> Value:
    scale, rest = _exp2_parts(x)
    return scale * (rest + 1.0)


def log(x: Any) -> Value:
    return _log2(x) * _LN2


def log1p(x: Value) -> Value:
    """The quotient undoes the rounding of the sum."""
    rounded = 1.0 + x
    return where((rounded == 1.0) | (x == inf), x, log(rounded) * (x / (rounded - 1.0)))


def exp(x: Value) -> Value:
    return _exp2(x * (1 / _LN2))


def expm1(x: Value) -> Value:
    scale, rest = _exp2_parts(x * (1 / _LN2))
    return where(scale == 1.0, rest, scale * (rest + 1.0) - 1.0)


def power(base: Any, exponent: Any) -> Value:
    """For an exponent above 0."""
    return _exp2(exponent * _log2(base))


def _other_tail(hazard: Value) -> Value:
    """`special.complement_hazard`, for a hazard of at most log 2."""
    return -log(-expm1(-hazard))


def normal_tail(z: Value) -> Value:
    size = abs(z)
    small = 0.5 * z * z + log(size + 4.0) + _polynomial("tail", 8.0 / (size + 4.0) - 1.0)
    return where(z < 0.0, -log1p(-exp(-small)), small)


def normal_tail_inverse(hazard: Value) -> Value:
    is_low = hazard < _LN2
    small = where(is_low, _other_tail(hazard), hazard)
    t, w = intrinsic("sqrt", 2.0 * small), 0.5 * log(small * (1 / _LN2))
    z = where(small < inf, t - (w + _polynomial("quantile", 6.0 / (w + 3.0) - 1.0)) / t, inf)
    return where(is_low, -z, z)


# What stands for each name that a formula may use.
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "log": log,
    "log1p": log1p,
    "sqrt": lambda x: intrinsic("sqrt", x),
    "safe_exp": exp,
    "safe_expm1": expm1,
    "safe_power": power,
    "normal_tail": normal_tail,
    "normal_tail_inverse": normal_tail_inverse,
    "min": least,
    "max": greatest,
}
