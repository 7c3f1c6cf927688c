"""Expressions to quantities and laws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.gates import GATES
from reliadsl_compiler.ir.model import Crew, Law, Restore
from reliadsl_compiler.ir.queries import MEASURES
from reliadsl_compiler.ir.tracing import apply
from reliadsl_compiler.laws import catalogue
from reliadsl_compiler.laws.catalogue import LAWS, RESTORE_RULES, Parameter
from reliadsl_compiler.semantics import arithmetic, hints
from reliadsl_compiler.semantics.arguments import bind, decimal_comma, no_names
from reliadsl_compiler.semantics.kinds import Argument, Outside, Term, Value, describe
from reliadsl_compiler.semantics.layers import Layer
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.units import Quantity


class Expressions(ABC):
    """Evaluates expressions, given the params in scope."""

    def __init__(self, scope: Scope, params: Mapping[str, Argument | None] | None = None) -> None:
        self.scope = scope
        self.report = scope.report
        self.owner = ""  # the key of a fit that is met now
        self.params: dict[str, Argument | None] = {} if params is None else Layer(params, {})
        self.local: set[str] = set()  # a component's parameters, which hide the file's names

    def value(self, expression: tree.Expression) -> Value | None:
        if isinstance(expression, tree.Number):
            return self._number(expression)
        if isinstance(expression, tree.Path):
            return self.path(expression)
        if isinstance(expression, tree.Call):
            return self.call(expression)
        if isinstance(expression, tree.Operation):
            hints.warn_of_inverse_unit(expression, self.report)
            return self._operation(expression.operator, expression.operands, expression.span)
        if isinstance(expression, tree.Fitted):
            return self.fitted(expression)
        if isinstance(expression, tree.Unknown):
            help = "name the data after the law: `weibull(scale = ?, shape = ?) from DATA`"
            self.report.error(expression.span, "there is nothing to estimate this `?` from", help)
            return None
        self.report.error(expression.span, "a range can only be the time of a measure", "give one value")
        return None

    def number(self, expression: tree.Expression, parameter: Parameter) -> float | None:
        """A constant of the parameter's dimension, within its domain."""
        value = self.value(expression)
        if (
            isinstance(value, Quantity)
            and value.dimension == parameter.dimension
            and parameter.domain.holds(value.value)
        ):
            return value.value
        if value is not None:
            self.report.error(expression.span, *hints.unfit(expression, value, parameter))
        return None

    def whole(self, expression: tree.Expression, name: str, most: int) -> int | None:
        def holds(value: float) -> bool:
            return abs(value - round(value)) < 1e-9 and 1 <= round(value) <= most

        domain = catalogue.Domain(f"a whole number from 1 to {most:,}", holds)
        value = self.number(expression, Parameter(name, units.PLAIN, domain))
        return None if value is None else round(value)

    def law(self, expression: tree.Expression) -> Law | None:
        value = self.value(expression)
        if value is None or isinstance(value, Law):
            return value
        text = expression.span.text
        help = {
            units.TIME: f"write `fixed({text})` or `exponential(mean = {text})`",
            units.RATE: f"write `exponential(rate = {text})`",
            units.PLAIN: f"write `probability({text})`, or a law such as `exponential(mean = {text} h)`",
        }.get(value.dimension)
        message = f"a law belongs here, but {quote(expression.span)} is {describe(value)}"
        self.report.error(expression.span, message, help)
        return None

    @abstractmethod
    def fitted(self, expression: tree.Fitted) -> Law | None:
        """A law with `?`, whose known arguments are expressions in turn."""

    def restore(self, expression: tree.Expression, on_any_repair: bool) -> Restore | None:
        call = expression
        if isinstance(expression, tree.Path) and expression.word:
            call = tree.Call(expression.parts[0].name, [], expression.span)
        if not isinstance(call, tree.Call) or call.function.text not in RESTORE_RULES:
            span = call.function.span if isinstance(call, tree.Call) else call.span
            help = (
                self.report.suggest(span.text, RESTORE_RULES, terms.RESTORE_RULES)
                or f"write {listed(RESTORE_RULES)}"
            )
            self.report.error(span, f"{quote(span)} is not a restore rule", help)
            return None
        parameter = RESTORE_RULES[call.function.text]
        found = self._arguments(call, [parameter] if parameter else [], plain=True)
        if found is None:
            return None
        return Restore(rule=call.function.text, argument=sum(found), on_any_repair=on_any_repair)

    def path(self, path: tree.Path) -> Value | None:
        name = path.parts[0].name
        if name.text not in self.local:
            if name.text not in self.scope.declared and (mistake := hints.misplaced_word(name.text)):
                self.report.error(name.span, *mistake)
                return None
            if not self.scope.find(name, (tree.Param,), "a param", self.local):
                return None
        if not path.word:
            self.report.error(
                path.span, f"the param `{name.text}` has no parts", f"write `{name.text}` alone"
            )
            return None
        value = self.params.get(name.text)
        if not isinstance(value, Quantity) and isinstance(value, Crew | Outside):
            self.report.error(name.span, f"`{name.text}` is {describe(value)}, but a value belongs here")
            return None
        return value

    def call(self, call: tree.Call) -> Value | None:
        name = call.function.text
        if name in LAWS:
            return self._law(call)
        if name not in arithmetic.FUNCTIONS:
            self.report.error(call.function.span, *self.unknown_function(name))
            return None
        several = name in ("min", "max")
        if len(call.arguments) < 2 if several else len(call.arguments) != 1:
            wanted = "two or more values" if several else "one value"
            self.report.error(call.span, f"`{name}` takes {wanted}", decimal_comma(call.arguments))
            return None
        if comma := decimal_comma(call.arguments):
            message = f"each comma in this `{name}` parts two values, even between digits"
            self.report.warning(call.span, message, f"put a space after it; or {comma}")
        return self._operation(name, no_names(call.arguments, name, self.report), call.span)

    def unknown_function(self, name: str) -> tuple[str, str | None]:
        if name in MEASURES:
            return f"the measure `{name}` can only stand in a query or a `require`", None
        if name in GATES:
            return f"`{name}` is a gate, but a value belongs here", f"declare it: `gate NAME = {name}(...)`"
        help = self.report.suggest(name, [*LAWS, *arithmetic.FUNCTIONS], terms.LAWS | terms.FUNCTIONS)
        return f"`{name}` is not a law or a function", help or f"the laws are {listed(LAWS, 'and')}"

    def combine(
        self, operator: str, operands: list[Quantity | Term], dimension: float, span: Span
    ) -> Value | None:
        values = [operand.value for operand in operands if isinstance(operand, Quantity)]
        result = arithmetic.compute(operator, values, span, self.report)
        return None if result is None else Quantity(result, dimension)

    def operands(
        self, expressions: Sequence[tree.Expression]
    ) -> tuple[list[Quantity | Term], list[arithmetic.Operand]] | None:
        values, described = [], []
        for expression in expressions:
            value, span = self.value(expression), expression.span
            if isinstance(value, Law):
                self.report.error(span, f"{quote(span)} is a law, but a number belongs here")
            elif isinstance(value, Term) and value.keyed:
                message = f"{quote(span)} is a table, but a number belongs here"
                self.report.error(span, message, "give it a query of its own")
            elif value is not None:
                values.append(value)
                constant = value.value if isinstance(value, Quantity) else None
                described.append(arithmetic.Operand(value.dimension, constant, span))
        return (values, described) if len(values) == len(expressions) else None

    def _operation(self, operator: str, expressions: Sequence[tree.Expression], span: Span) -> Value | None:
        found = self.operands(expressions)
        dimension = None if found is None else arithmetic.dimension_of(operator, found[1], self.report)
        return (
            None if found is None or dimension is None else self.combine(operator, found[0], dimension, span)
        )

    def _number(self, number: tree.Number) -> Quantity | None:
        unit = number.unit
        if unit and unit[0] == "/" and isinstance(self.params.get(unit[1:], ""), Quantity | None):
            help = f"write `/ {unit[1:]}` to divide by the param, or rename the param"
            self.report.error(number.span, f"`{unit}` could be a unit or a division by `{unit[1:]}`", help)
            return None
        quantity = units.quantity(number.value, number.unit)
        if not apply(math.isfinite, quantity.value):
            self.report.error(number.span, f"{quote(number.span)} is too large")
            return None
        return quantity

    def _law(self, call: tree.Call) -> Law | None:
        name = call.function.text
        family = LAWS[name]
        by_mean = False
        if family.memoryless:
            given = [argument.name.text for argument in call.arguments if argument.name]
            if (by_mean := "mean" in given) and "rate" in given:
                self.report.error(call.span, f"`{name}` takes `rate` or `mean`, not both", "remove one")
                return None
        parameters = [catalogue.EXPONENTIAL_MEAN] if by_mean else family.parameters
        found = self._arguments(call, parameters, plain=family.plain_argument)
        if found is None:
            return None
        if by_mean and not (found := [1 / found[0]])[0] < math.inf:
            self.report.error(call.span, "this mean is too small")
            return None
        if family.is_range and found[0] >= found[1]:
            self.report.error(call.span, "`high` must be above `low`", "for one sure time, use `fixed`")
            return None
        return Law(name=name, arguments=tuple(found))

    def _arguments(self, call: tree.Call, parameters: Sequence[Parameter], plain: bool) -> list[float] | None:
        needed = {parameter.name: parameter.default is None for parameter in parameters}
        spellings = catalogue.other_spellings(call.function.text)
        bound, sound = bind(call.function, call.arguments, needed, self.report, plain, spellings)
        found = []
        for parameter in parameters:
            given = bound.get(parameter.name)
            if (value := self.number(given, parameter) if given else parameter.default) is not None:
                found.append(value)
        return found if sound and len(found) == len(parameters) else None
