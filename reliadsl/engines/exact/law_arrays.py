"""A law's formulas over arrays of any shape."""

from collections.abc import Callable
from functools import cache

import numpy as np

from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import LAWS

LONG = 50_000  # below this, plain Python is done before numba has loaded

_KERNEL = """\
import numpy as np
from numba import njit

import reliadsl_compiler.runtime.laws
from reliadsl_compiler.laws.formulas import {formula}


@njit("f8[::1](f8[::1], f8[::1])", cache=True, nogil=True, error_model="numpy")
def kernel(values, arguments):
    found = np.empty_like(values)
    for i in range(len(values)):
        found[i] = {formula}(values[i], {arguments})
    return found
"""


def hazard(law: Law, times: Array) -> Array:
    """Cumulative: -log P(T > time). A time is at or above zero, and may be infinite."""
    return _apply(law, law.family.hazard, times)


def inverse(law: Law, hazards: Array) -> Array:
    """The first time, at or above zero, at which the cumulative hazard reaches each value above zero."""
    return np.maximum(_apply(law, law.family.inverse, hazards), 0.0)


def log_density(law: Law, times: Array) -> Array:
    """Leaving out any mass at a single time. It is -inf at an infinite time."""
    if law.steps:
        raise NotExact("a fitted `powerlaw` keeps its observed times, which have no density")
    finite = np.isfinite(times)
    return np.where(finite, _apply(law, law.family.log_density, np.where(finite, times, 1.0)), -np.inf)


def breakpoints(law: Law) -> tuple[float, ...]:
    """The times above zero at which the law jumps or is not smooth: the ends of its support."""
    return tuple(sorted({time for time in law.support if 0.0 < time < np.inf}))


def _apply(law: Law, formula: Callable[..., float], values: Array) -> Array:
    flat = np.array(values, dtype=np.float64).ravel()
    if flat.size >= LONG and not law.steps:
        found = _kernel(formula.__name__, law.name)(flat, np.array(law.arguments, dtype=np.float64))
    else:
        arguments = law.operands
        found = np.array([formula(value, *arguments) for value in flat.tolist()], dtype=np.float64)
    return found.reshape(np.shape(values))


@cache
def _kernel(formula: str, family: str) -> Callable[[Array, Array], Array]:
    from reliadsl_compiler.codegen.cache import load

    arguments = ", ".join(f"arguments[{index}]" for index in range(len(LAWS[family].parameters)))
    kernel: Callable[[Array, Array], Array] = load(
        _KERNEL.format(formula=formula, arguments=arguments)
    ).kernel
    return kernel
