"""Open-PSA's arithmetic: an expression where the language has the operation, and a number elsewhere."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report, quote
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.openpsa.elements import Mistake
from reliadsl_compiler.semantics import arithmetic
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

_MAX_SIZE = 40  # a larger expression is folded, which bounds both its depth and its growth through reuse

CHAINS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "min": "min", "max": "max"}
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}
_KEPT = {"neg": "negate", "exp": "exp", "log": "log", "sqrt": "sqrt", "pow": "^"}
_OF_ONE = ("acos", "asin", "atan", "cos", "cosh", "log10", "sin", "sinh", "tan", "tanh", "ceil", "floor")
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
_FOLDED: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _OF_ONE},
    **{tag: getattr(operator, name) for tag, name in _COMPARISONS.items()},
    "abs": abs,
    "pi": lambda: math.pi,
    "mod": lambda a, b: math.fmod(int(a), int(b)),
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
}
# The least and the most arguments.
OPERATIONS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys((*_KEPT, *_FOLDED), (1, 1)),
    **dict.fromkeys((*CHAINS, "mean", "and", "or"), (1, None)),
    **dict.fromkeys((*_COMPARISONS, "pow", "mod"), (2, 2)),
    "pi": (0, 0),
}
DEVIATES: dict[str, tuple[int, int | None]] = {
    **{f"{law}-deviate": (2, 2) for law in ("uniform", "normal", "gamma", "beta")},
    "lognormal-deviate": (2, 3),
    "histogram": (2, None),
}


class Known(NamedTuple):
    """A number that does not depend on the mission time."""

    expression: tree.Expression
    value: float
    size: int = 1

    def is_literal(self, value: float) -> bool:
        return nodes.is_literal(self.expression, value)


def literal(value: float, span: Span) -> Known:
    return Known(nodes.number(value, span), value)


class Numbers:
    def __init__(self, report: Report) -> None:
        self._report = report
        self.folded: dict[str, Span] = {}
        self.drawn: set[str] = set()  # the params that rest on a deviate which is drawn

    def is_drawn(self, known: Known) -> bool:
        return bool(self.drawn) and not self.drawn.isdisjoint(tree.names_in(known.expression))

    def value_of(self, known: Known) -> float:
        """For a use that leaves no trace of its params in the model."""
        if self.is_drawn(known):
            message = "`credible` cannot draw a deviate here, where one number is needed as the file is read"
            help = "use only the arithmetic that a .rel file has, or give the parameter a value with `--set`"
            raise Mistake(known.expression.span, message, help)
        for name in tree.names_in(known.expression):
            self.folded.setdefault(name, known.expression.span)
        return known.value

    def fold(self, function: Callable[..., float], operands: Sequence[Known], span: Span) -> Known:
        try:
            value = float(function(*map(self.value_of, operands)))
        except (ValueError, ArithmeticError):
            value = math.nan
        if not math.isfinite(value):
            raise Mistake(span, f"{quote(span)} has no finite value")
        return literal(value, span)

    def apply(self, symbol: str, span: Span, *operands: Known) -> Known:
        """One of the language's operators or functions."""
        first, last = operands[0], operands[-1]
        if symbol in _NEUTRAL and last.is_literal(_NEUTRAL[symbol]):
            return first
        if symbol in ("+", "*") and first.is_literal(_NEUTRAL[symbol]):
            return last
        value = arithmetic.compute(symbol, [each.value for each in operands], span, self._report)
        if value is None:
            raise Mistake(span)
        size, parts = 1 + sum(each.size for each in operands), [each.expression for each in operands]
        most = _MAX_SIZE * (5 if any(map(self.is_drawn, operands)) else 1)  # which cannot be folded
        if size > most or (symbol == "negate" and isinstance(first.expression, tree.Number)):
            return self.fold(lambda *_: value, operands, span)
        if symbol in arithmetic.FUNCTIONS:
            return Known(nodes.call(symbol, span, *parts), value, size)
        return Known(tree.Operation(symbol, parts, span), value, size)

    def operation(self, tag: str, operands: list[Known], span: Span) -> Known:
        if tag in CHAINS:
            return reduce(lambda left, right: self.apply(CHAINS[tag], span, left, right), operands)
        if tag == "mean":
            return self.apply("/", span, self.operation("add", operands, span), literal(len(operands), span))
        if tag in _KEPT:
            return self.apply(_KEPT[tag], span, *operands)
        return self.fold(_FOLDED[tag], operands, span)

    def mean(self, tag: str, operands: list[Known], span: Span) -> Known:
        """A deviate's mean. A histogram comes as its lower edge, then each bin's upper edge and weight."""
        first, second = operands[:2]
        if tag == "histogram":
            return self.fold(lambda *values: _histogram_mean(values, span), operands, span)
        if tag == "uniform-deviate":
            if first.value > second.value:
                raise Mistake(span, "the bounds of `<uniform-deviate>` are the wrong way round")
            return self.operation("mean", operands, span)
        if second.value <= 0 or (first.value <= 0 and tag in ("gamma-deviate", "beta-deviate")):
            raise Mistake(span, f"the shape and spread of `<{tag}>` must be above 0")
        if tag == "gamma-deviate":
            return self.apply("*", span, first, second)
        if tag == "beta-deviate":
            return self.apply("/", span, first, self.apply("+", span, first, second))
        if tag == "lognormal-deviate" and len(operands) == 2:  # those of the logarithm
            half_variance = self.apply("/", span, self.apply("*", span, second, second), literal(2, span))
            return self.apply("exp", span, self.apply("+", span, first, half_variance))
        for spread in operands[1:]:
            self.value_of(spread)
        return first


def _histogram_mean(values: Sequence[float], span: Span) -> float:
    edges, weights = [values[0], *values[1::2]], values[2::2]
    bins = list(zip(edges, edges[1:], weights, strict=False))
    if any(high <= low or weight < 0 for low, high, weight in bins):
        raise Mistake(span, "a `<histogram>` needs rising edges, and weights of 0 or more")
    return math.fsum((low + high) / 2 * weight for low, high, weight in bins) / math.fsum(weights)
