"""The hazards and densities of competing risks, over arrays of times."""

import math

import numpy as np

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Component, Law


def has_modes_alone(component: Component) -> bool:
    """Such a unit first fails at the least of its modes' lives, whatever its repairs."""
    return not component.transitions and not component.states[0].down


def cumulative_hazard(law: Law, times: Array) -> Array:
    if law.family.memoryless:
        return law.rate * times if law.rate else np.zeros(times.shape)
    return law_arrays.hazard(law, times)


def density(law: Law, times: Array) -> Array:
    if law.family.memoryless:
        return law.rate * np.exp(-cumulative_hazard(law, times))
    return np.exp(law_arrays.log_density(law, times))


def hazard_rate(law: Law, times: Array) -> Array:
    """NaN where the law has ended, or where rounding in the cumulative hazard would show in the rate."""
    if law.family.memoryless:
        return np.full(times.shape, law.rate)
    hazard = cumulative_hazard(law, times)
    return np.exp(law_arrays.log_density(law, times) + np.where(hazard < 1e8, hazard, math.nan))


def ended(hazard: Array) -> Probability:
    return Probability(-np.expm1(-hazard), np.exp(-hazard))


def sums_of_others(values: Array) -> tuple[Array, Array]:
    """For each row, the sum of the rows before it and of those after it. Subtraction fails on infinity."""
    before, after = np.zeros((2, *values.shape))
    before[1:] = np.cumsum(values[:-1], axis=0)
    after[:-1] = np.cumsum(values[:0:-1], axis=0)[::-1]
    return before, after
