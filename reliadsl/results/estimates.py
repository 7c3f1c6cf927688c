"""Estimates with confidence intervals, and arithmetic on them by the delta method and MOVER."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.distributions import Distribution

Array = NDArray[np.float64]
Rows = NDArray[np.int64]


class Sample(Hashable, Protocol):
    def covariance(self, first: Rows, second: Rows) -> Array:
        """The covariance of the means of two rows of outputs, element by element."""


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval. The arrays run over the times of a curve, or have one element."""

    value: Array
    low: Array
    high: Array
    std_error: Array
    # To first order, the error is the sum of slope times the error in the mean of a row.
    # It is empty for an exact figure, and None where no such form is known.
    slopes: tuple[tuple[Sample, Rows, Array], ...] | None = ()

    @classmethod
    def sure(cls, value: Any) -> "Estimate":
        array = np.atleast_1d(np.asarray(value, dtype=float))
        return cls(array, array, array, np.zeros_like(array))

    def complement(self) -> "Estimate":
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low, self.std_error, _scaled(self, -1.0))


Table = dict[str, "Estimate | Table"]


@dataclass(frozen=True)
class Reading:
    """The result of a measure or a formula, with how it was found and any warnings."""

    figure: Estimate | Table
    runs: int = 0  # none, if it is exact
    reason: str | None = None  # for a value that is not finite
    why_simulated: str | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    # Where the method may be biased by more than its interval, the range that still holds the true value.
    # Requirements are judged on it.
    bounds: Estimate | None = None
    distribution: Distribution | None = None  # of the figure under `percentile` or `chance`
    bounded: bool = False  # whether the figure rests on proved bounds, and is their midpoint
    profiled: bool = False  # whether its interval is, or holds, one by profile likelihood
    small_entries_count: bool = False  # whether a precision is of each entry of the table, however small

    @property
    def method(self) -> Literal["exact", "bounds", "likelihood", "simulation"]:
        if self.runs:
            return "simulation"
        return "likelihood" if self.profiled else "bounds" if self.bounded else "exact"

    def in_doubt(
        self, warning: str, low: float | Array | None = None, high: float | Array | None = None
    ) -> "Reading":
        """The same reading, with the warning that its true value may be as low or as high as this."""
        bounds = self.bounds or self.figure
        if not isinstance(bounds, Estimate):  # no requirement reads a table
            return replace(self, warnings=(*self.warnings, warning))
        bounds = replace(
            bounds,
            low=bounds.low if low is None else np.fmin(bounds.low, low),
            high=bounds.high if high is None else np.fmax(bounds.high, high),
            slopes=None,
        )
        return replace(self, warnings=(*self.warnings, warning), bounds=bounds)


# Each operator's function, and its slope in each operand.
OPERATORS: dict[str, tuple[Callable[..., Array], Callable[..., tuple[Any, ...]]]] = {
    "+": (np.add, lambda a, b: (1.0, 1.0)),
    "-": (np.subtract, lambda a, b: (1.0, -1.0)),
    "*": (np.multiply, lambda a, b: (b, a)),
    "/": (np.divide, lambda a, b: (1 / b, -a / b**2)),
    "^": (np.power, lambda a, b: (b * a ** (b - 1), a**b * np.log(a))),
    "min": (np.minimum, lambda a, b: (1.0 * (a <= b), 1.0 * (a > b))),
    "max": (np.maximum, lambda a, b: (1.0 * (a >= b), 1.0 * (a < b))),
    "negate": (np.negative, lambda a: (-1.0,)),
    "exp": (np.exp, lambda a: (np.exp(a),)),
    "log": (np.log, lambda a: (1 / a,)),
    "sqrt": (np.sqrt, lambda a: (0.5 / np.sqrt(a),)),
}


def combine(operator: str, operands: list[Estimate]) -> Estimate:
    """The interval is recovered from the operands' own ends and their correlation (MOVER: Zou, 2008).

    Where the correlation is unknown, or an operand has shown no spread yet, it is the widest possible.
    """
    while len(operands) > 2:  # min and max
        operands = [combine(operator, operands[:2]), *operands[2:]]
    with np.errstate(all="ignore"):
        (function, slopes_at), values = OPERATORS[operator], [operand.value for operand in operands]
        value = function(*values)
        if all(operand.slopes is not None and not operand.slopes for operand in operands):
            return Estimate.sure(value)
        slopes = slopes_at(*values)
        errors = [
            np.where(o.std_error == 0, 0.0, s * o.std_error) for s, o in zip(slopes, operands, strict=True)
        ]
        parts = [_scaled(operand, slope) for operand, slope in zip(operands, slopes, strict=True)]
        joined = (
            None
            if any(part is None for part in parts)
            else tuple(term for part in parts for term in part or ())
        )
        widest = Estimate(
            value, *_hull(operator, operands), sum(map(np.abs, errors), 0 * np.isnan(value)), joined
        )
        if len(operands) == 1 or (correlation := _correlation(*operands)) is None:
            return widest
        correlation = np.nan_to_num(correlation * np.sign(errors[0] * errors[1]))
        narrowed = replace(widest, std_error=_added(np.abs(errors[0]), np.abs(errors[1]), correlation))
        return narrowed if operator in ("min", "max") else _narrow(narrowed, function, operands, correlation)


def _scaled(estimate: Estimate, factor: Any) -> tuple[tuple[Sample, Rows, Array], ...] | None:
    if estimate.slopes is None:
        return None
    return tuple((sample, rows, slope * factor) for sample, rows, slope in estimate.slopes)


def _hull(operator: str, operands: list[Estimate]) -> tuple[Array, Array]:
    """The range of the result while each operand stays within its interval."""
    ends = [[operand.low, operand.value, operand.high] for operand in operands]
    if operator in ("^", "log", "sqrt"):  # these turn, or begin, at zero
        ends[0].append(np.clip(0.0, operands[0].low, operands[0].high))
    corners = np.broadcast_arrays(*(OPERATORS[operator][0](*corner) for corner in product(*ends)))
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    pole = operands[-1] if operator == "/" else operands[0]
    if operator in ("/", "^"):
        crosses = (pole.low < 0) & (pole.high >= 0) & ((operands[1].low < 0) | (operator == "/"))
        low, high = np.where(crosses, -np.inf, low), np.where(crosses, np.inf, high)
    return low, high


def _correlation(first: Estimate, second: Estimate) -> Array | None:
    if not first.slopes or not second.slopes:
        return None
    total = np.zeros(1)
    for (sample, rows, slope), (other, other_rows, other_slope) in product(first.slopes, second.slopes):
        if sample is not other:
            return None
        total = total + slope * other_slope * sample.covariance(rows, other_rows)
    return np.clip(total / (first.std_error * second.std_error), -1, 1)


def _added(first: Array, second: Array, correlation: Array) -> Array:
    return np.sqrt(np.maximum(first**2 + second**2 + 2 * correlation * first * second, 0))


def _narrow(
    widest: Estimate, function: Callable[..., Array], operands: list[Estimate], correlation: Array
) -> Estimate:
    a, b = operands
    moves = [
        np.array([function(a.low, b.value), function(a.high, b.value)]) - widest.value,
        np.array([function(a.value, b.low), function(a.value, b.high)]) - widest.value,
    ]
    falls, rises = [-move.min(axis=0) for move in moves], [move.max(axis=0) for move in moves]
    # Only where each operand alone moves the result both ways, and the result stays bounded.
    sound = (np.minimum.reduce([*falls, *rises]) > 0) & np.isfinite(widest.high - widest.low)
    sound &= (a.std_error > 0) & (b.std_error > 0)
    low = np.maximum(widest.value - _added(falls[0], falls[1], correlation), widest.low)
    high = np.minimum(widest.value + _added(rises[0], rises[1], correlation), widest.high)
    return replace(widest, low=np.where(sound, low, widest.low), high=np.where(sound, high, widest.high))
