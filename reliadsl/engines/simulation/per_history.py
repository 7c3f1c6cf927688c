"""Arithmetic on the statistics of each single history, for `percentile` and `chance`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from reliadsl.results.estimates import OPERATORS, Array
from reliadsl_compiler.ir.flows import TOLERANCE
from reliadsl_compiler.ir.queries import Arithmetic, Formula, Measure, leaves
from reliadsl_compiler.lowering.statistics import Statistic

_RELATIONS = ("<", "<=", ">", ">=")
_DIGITS = 12  # that are kept, so that histories which differ only by rounding have one value
Outputs = Callable[[Statistic], Array]


class Term(NamedTuple):
    """A measure in one history is its statistic times the `factor`, or 1 less that."""

    statistic: Statistic
    factor: float = 1.0
    complement: bool = False


@dataclass(frozen=True)
class Outcome:
    formula: Formula
    terms: tuple[tuple[Measure, Term], ...]

    @property
    def sides(self) -> tuple[Formula, ...]:
        """Those of its comparison, if it is one."""
        formula = self.formula
        return formula.operands if isinstance(formula, Arithmetic) and formula.operator in _RELATIONS else ()

    @property
    def threshold(self) -> float:
        """What the figure is compared with: the constant side, or else 0 for the difference of the sides."""
        constants = [side for side in self.sides if not any(leaves(side))]
        return float(self._value(constants[0], lambda _: np.empty(0))) if constants else 0.0

    def evaluate(self, outputs: Outputs) -> tuple[Array, Array]:
        """The figure in each history, NaN where it has none; and 1 where the comparison holds, or else 0."""
        with np.errstate(all="ignore"):
            if not self.sides:
                figure = _rounded(self._value(self.formula, outputs))
                return figure, np.zeros_like(figure)
            assert isinstance(self.formula, Arithmetic)
            relation, values = self.formula.operator, [self._value(side, outputs) for side in self.sides]
            gap = np.where(values[0] == values[1], 0.0, _difference(values[0], values[1], TOLERANCE))
            holds = np.where(gap == 0, relation.endswith("="), (gap < 0) == relation.startswith("<"))
            varying = [value for value, side in zip(values, self.sides, strict=True) if any(leaves(side))]
            return _rounded(varying[0] if len(varying) == 1 else gap), holds.astype(float)

    def _value(self, formula: Formula, outputs: Outputs) -> Array:
        if isinstance(formula, Measure):
            term = dict(self.terms)[formula]
            value = outputs(term.statistic) * term.factor
            return _difference(np.ones(1), value) if term.complement else value
        if not isinstance(formula, Arithmetic):
            return np.asarray(formula, dtype=float)
        operands = [self._value(operand, outputs) for operand in formula.operands]
        if formula.operator in ("+", "-"):
            return _difference(operands[0], operands[1] if formula.operator == "-" else -operands[1])
        function = OPERATORS[formula.operator][0]
        return reduce(function, operands) if len(operands) > 1 else function(operands[0])


def _difference(left: Array, right: Array, tolerance: float = 10.0**-_DIGITS) -> Array:
    """It is 0 where they differ only by rounding, as a full output does from its mean over a year."""
    gap = left - right
    return np.where(np.abs(gap) < tolerance * np.maximum(np.abs(left), np.abs(right)), 0.0, gap)


def _rounded(values: Array) -> Array:
    scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.abs(values))))
    rounded = np.where(
        scale >= 1, np.round(values * scale) / scale, np.round(values * scale) * np.round(1 / scale)
    )
    return np.where(np.isfinite(rounded), rounded, values)
