"""A law's formulas over arrays of any shape."""

from collections.abc import Callable
from functools import cache

import numpy as np

from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.mixture import family_of

LONG = 50_000  # below this, plain Python is done before a kernel has loaded

_KERNEL = """\
from numba import njit

from reliadsl_compiler.laws import formulas
from reliadsl_compiler.runtime.laws import formulas_of

formula = formulas_of(formulas, {family!r}).{formula}


@njit("void(f8[::1], f8[::1])", nogil=True, error_model="numpy")
def kernel(values, arguments):
    for i in range(len(values)):
        values[i] = formula(values[i], {arguments})
"""


def hazard(law: Law, times: Array, calls: int = 1) -> Array:
    """Cumulative: -log P(T > time). A time is at or above zero, and may be infinite.

    `calls` is how many such calls are made in all, as together they may repay loading a kernel.
    """
    if law.on_demand:
        return np.full(np.shape(times), law.hazard(0.0))
    if law.family.memoryless and 0 < law.rate < np.inf:
        with np.errstate(over="ignore"):
            return np.asarray(law.rate * np.asarray(times, dtype=np.float64))
    return _apply(law, "hazard", times, calls)


def inverse(law: Law, hazards: Array) -> Array:
    """The first time, at or above zero, at which the cumulative hazard reaches each value above zero."""
    return np.maximum(_apply(law, "inverse", hazards), 0.0)


def log_density(law: Law, times: Array, calls: int = 1) -> Array:
    """Leaving out any mass at a single time. It is -inf at an infinite time."""
    if law.steps:
        raise NotExact("a fitted `powerlaw` keeps its observed times, which have no density")
    finite = np.isfinite(times)
    return np.where(finite, _apply(law, "log_density", np.where(finite, times, 1.0), calls), -np.inf)


def breakpoints(law: Law) -> tuple[float, ...]:
    """The times above zero at which the law jumps or is not smooth, such as the ends of its support."""
    times = {time for part in law.parts for time in (*part.support, part.named.get("mode", 0.0))}
    return tuple(sorted(time for time in times if 0.0 < time < np.inf))


def _apply(law: Law, formula: str, values: Array, calls: int = 1) -> Array:
    flat = np.array(values, dtype=np.float64).ravel()
    if flat.size * calls >= LONG and law.arguments and not law.steps:
        found = flat
        _kernel(formula, law.name)(found, np.array(law.arguments, dtype=np.float64))
    else:
        function, arguments = getattr(law.family, formula), law.operands
        found = np.array([function(value, *arguments) for value in flat.tolist()], dtype=np.float64)
    return found.reshape(np.shape(values))


@cache
def _kernel(formula: str, family: str) -> Callable[[Array, Array], None]:
    from reliadsl_compiler.codegen.cache import load

    arguments = ", ".join(f"arguments[{index}]" for index in range(len(family_of(family).parameters)))
    kernel: Callable[[Array, Array], None] = load(
        _KERNEL.format(family=family, formula=formula, arguments=arguments)
    ).kernel
    return kernel
