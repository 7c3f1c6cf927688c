"""Gives units to the bare numbers of an imported file and of its `--set` values. Times are hours."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, RATE, TIME, Quantity, symbol_of

_KEEP_DIMENSION = ("+", "-", "negate", "min", "max")


class Slot(NamedTuple):
    """Where a number stands, and the dimension that it must have there."""

    holder: object
    field: str
    value: tree.Expression
    dimension: float


def give_units(statements: list[tree.Statement], stated: Mapping[str, float]) -> dict[str, float]:
    """Rewrites the statements, and returns the dimension of each param.

    That is the one stated for it, or else that of the first law's argument that it stands as.
    """
    found = list(slots(statements))
    dimensions = dict(stated)
    for _, _, value, dimension in found:
        if isinstance(value, tree.Path) and value.word:
            dimensions.setdefault(value.word, dimension)
    for line in statements:
        if isinstance(line, tree.Param) and line.value:
            found.append(Slot(line, "value", line.value, dimensions.get(line.name.text, PLAIN)))
    writer = _UnitWriter(dimensions)
    for holder, field, value, dimension in found:
        setattr(holder, field, writer.express(value, dimension))
    return dimensions


class _UnitWriter:
    def __init__(self, dimensions: Mapping[str, float]) -> None:
        self._dimensions = dimensions

    def _natural(self, expression: tree.Expression) -> float:
        """The dimension that the params in an expression suggest."""
        if isinstance(expression, tree.Path):
            return self._dimensions.get(expression.word or "", PLAIN)
        parts = [self._natural(part) for part in tree.children(expression)]
        operator = _operator(expression)
        if operator in ("*", "/"):
            total = parts[0] + (parts[1] if operator == "*" else -parts[1])
            return total if abs(total) == 1 else PLAIN
        return next(filter(None, parts), PLAIN) if operator in _KEEP_DIMENSION else PLAIN

    def express(self, expression: tree.Expression, dimension: float) -> tree.Expression:
        """The same number of hours, with this dimension."""
        span = expression.span
        if isinstance(expression, tree.Number):
            return nodes.number(expression.value, span, symbol_of(dimension))
        if isinstance(expression, tree.Path):
            return _converted(expression, self._natural(expression), dimension)
        operator, parts = _operator(expression), tree.children(expression)
        reached, wanted = PLAIN, [PLAIN] * len(parts)
        if operator in _KEEP_DIMENSION:
            reached, wanted = dimension, [dimension] * len(parts)
        elif operator in ("*", "/") and (shares := self._shares(operator, parts, dimension)):
            reached, wanted = dimension, shares
        parts = [self.express(part, share) for part, share in zip(parts, wanted, strict=True)]
        if isinstance(expression, tree.Call):
            return _converted(nodes.call(operator, span, *parts), reached, dimension)
        return _converted(tree.Operation(operator, parts, span), reached, dimension)

    def _shares(self, operator: str, parts: list[tree.Expression], dimension: float) -> list[float] | None:
        """The dimensions of two factors: a literal number takes up whatever the params leave over."""
        sign = 1 if operator == "*" else -1
        left, right = map(self._natural, parts)
        missing = dimension - left - sign * right
        literal = [isinstance(part, tree.Number) for part in parts]
        if not missing:
            return [left, right]
        if abs(missing) == 1 and literal[1] and (not literal[0] or nodes.is_literal(parts[0], 1)):
            return [left, sign * missing]
        return [missing, right] if abs(missing) == 1 and literal[0] else None


def _operator(expression: tree.Expression) -> str:
    if isinstance(expression, tree.Call):
        return expression.function.text
    return expression.operator if isinstance(expression, tree.Operation) else ""


def _converted(expression: tree.Expression, have: float, want: float) -> tree.Expression:
    span = expression.span
    for _ in range(round(abs(want - have))):
        hour = nodes.number(1, span, "h")
        expression = tree.Operation("*" if want > have else "/", [expression, hour], span)
    return expression


def slots(statements: Sequence[tree.Statement]) -> Iterator[Slot]:
    """Every number but a param's value."""
    for line in statements:
        if isinstance(line, tree.Setting) and line.value:
            if line.keyword in ("dormancy", "initiator"):
                yield Slot(line, "value", line.value, PLAIN if line.keyword == "dormancy" else RATE)
            elif line.keyword == "every" and line.start:
                yield from (Slot(line, "value", line.value, TIME), Slot(line, "start", line.start, TIME))
            else:
                yield from _law_slots(line.value)
        elif isinstance(line, (tree.Event, tree.Component, tree.Work)):
            yield from slots(line.body)
        elif isinstance(line, tree.Transition):
            for branch in line.branches:
                if branch.probability:
                    yield Slot(branch, "probability", branch.probability, PLAIN)
            yield from _law_slots(line.law)
        elif (
            isinstance(line, tree.Gate)
            and isinstance(line.value, tree.Call)
            and line.value.function.text == "during"
        ):
            yield from (Slot(each, "value", each.value, TIME) for each in line.value.arguments)
        elif isinstance(line, tree.Trigger) and line.chance:
            yield Slot(line, "chance", line.chance, PLAIN)
        elif isinstance(line, tree.CommonCause) and isinstance(line.value, tree.Call):
            yield from (Slot(each, "value", each.value, PLAIN) for each in line.value.arguments)
        elif isinstance(line, tree.EventTree):
            steps = (step for each in line.body if isinstance(each, tree.Sequence) for step in each.steps)
            yield from (
                Slot(step, "weight", step.weight, PLAIN) for step in dict.fromkeys(steps) if step.weight
            )
            yield from slots([each for each in line.body if getattr(each, "keyword", "") == "initiator"])


def _law_slots(law: tree.Expression) -> Iterator[Slot]:
    assert isinstance(law, tree.Call)
    for argument in law.arguments:
        for parameter in LAWS[law.function.text].parameters:
            if argument.name is None or argument.name.text == parameter.name:
                yield Slot(argument, "value", argument.value, parameter.dimension)


def constant_of(override: tree.Param) -> Quantity | None:
    """None unless it is a quantity that depends on no other param."""
    value = Values(Scope([], Report())).value(override.value) if override.value else None
    return value if isinstance(value, Quantity) else None


def adopt_units(overrides: list[tree.Param], dimensions: dict[str, float]) -> None:
    """A bare number given for an imported param is in hours, like the numbers in its file."""
    for override in overrides:
        value, dimension = constant_of(override), dimensions.get(override.name.text, PLAIN)
        if override.value and value and value.dimension == PLAIN:
            override.value = nodes.number(value.value, override.value.span, symbol_of(dimension))
