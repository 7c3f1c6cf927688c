"""The operators and functions of expressions: their dimensions, and their values on constants."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, quote
from reliadsl_compiler.ir.tracing import added, apply
from reliadsl_compiler.source import Span

FUNCTIONS = ("exp", "log", "sqrt", "min", "max")
OF_STATE = ("capacity", "count", "if", "sum")  # the further functions of flows
_COMPUTE: dict[str, Callable[..., float]] = {
    "+": added,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negate": operator.neg,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
}


class Operand(NamedTuple):
    dimension: float
    constant: float | None
    span: Span


def dimension_of(operator: str, operands: Sequence[Operand], report: Report) -> float | None:
    first, last = operands[0], operands[-1]
    if operator in ("*", "/"):
        return round(first.dimension + last.dimension * (1 if operator == "*" else -1), 9)
    if operator == "sqrt":
        return first.dimension / 2
    if operator in ("exp", "log", "^") and last.dimension != units.PLAIN:
        role = "a power" if operator == "^" else f"the argument of `{operator}`"
        message = f"{role} must be a plain number, but {quote(last.span)} is {units.describe(last.dimension)}"
        report.error(last.span, message, f"divide it by {units.describe(last.dimension)}")
        return None
    if operator == "^" and first.dimension != units.PLAIN:
        if last.constant is None or abs(last.constant * first.dimension) > 100:
            report.error(
                last.span, f"the power of {units.describe(first.dimension)} must be a small constant"
            )
            return None
        return round(first.dimension * last.constant, 9)
    return common_dimension(operands, f"`{operator}`", report)


def common_dimension(operands: Sequence[Operand], action: str, report: Report) -> float | None:
    first = operands[0]
    for other in operands[1:]:
        if other.dimension != first.dimension:
            bare, rest = (first, other) if first.dimension == units.PLAIN else (other, first)
            help = None
            if bare.dimension == units.PLAIN and bare.constant is not None:
                help = f"give it a unit, such as `{units.show(bare.constant, rest.dimension)}`"
            message = (
                f"{action} needs like dimensions, "
                f"but {quote(first.span)} is {units.describe(first.dimension)} "
                f"and {quote(other.span)} is {units.describe(other.dimension)}"
            )
            report.error(bare.span, message, help)
            return None
    return first.dimension


def compute(operator: str, values: Sequence[float], span: Span, report: Report) -> float | None:
    try:
        result = apply(_COMPUTE[operator], *values)
        fault = None if apply(math.isfinite, result) else "is too large"
    except ZeroDivisionError:
        fault = "divides by zero"
    except OverflowError:
        fault = "is too large"
    except ValueError:
        fault = "has no real value"
    if fault:
        report.error(span, f"{quote(span)} {fault}")
        return None
    return result
