"""Evaluates expressions to quantities and laws, and checks their dimensions and domains."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.ir.gates import GATES
from reliadsl_compiler.ir.model import Crew, Law, Restore
from reliadsl_compiler.ir.queries import MEASURES, Formula
from reliadsl_compiler.ir.tracing import apply
from reliadsl_compiler.laws import catalogue
from reliadsl_compiler.laws.catalogue import LAWS, RESTORE_RULES, Parameter
from reliadsl_compiler.laws.mixture import MIXTURE
from reliadsl_compiler.semantics import arithmetic, laws, time_units
from reliadsl_compiler.semantics.arguments import bind, decimal_comma, no_names
from reliadsl_compiler.semantics.scope import Layer, Scope
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.units import Quantity

T = TypeVar("T")


@dataclass(frozen=True)
class Term:
    """A value that is known only once the model has run."""

    formula: Formula
    dimension: float
    times: tuple[float, ...] | None = None
    keyed: bool = False
    searched: bool = False  # it rests on a search or on data, and so cannot be worked out inside a search


@dataclass(frozen=True)
class Outside:
    """A condition, a flow or a stock that is passed as an argument. Its nodes are found when needed."""

    names: Callable[[], list[str] | None]
    may_be_flow: bool = False
    stock: str | None = None


Value = Quantity | Law | Term
Argument = Value | Crew | Outside  # what a param or a parameter may hold


def describe(value: Argument) -> str:
    if isinstance(value, (Quantity, Term)):
        return units.describe(value.dimension)
    if isinstance(value, Outside):
        if value.stock:
            return "a stock"
        return "a part of the plant's state" if value.may_be_flow else "an event, a unit or a gate"
    return "a law" if isinstance(value, Law) else "a crew"


class Expressions(ABC):
    """Evaluates expressions, given the params in scope."""

    def __init__(self, scope: Scope, params: Mapping[str, Argument | None] | None = None) -> None:
        self.scope = scope
        self.report = scope.report
        self.owner = ""  # the key that a fit gets if the expression in hand holds one
        self.params: dict[str, Argument | None] = {} if params is None else Layer(params, {})
        self.local: set[str] = set()  # a component's parameters, which hide the file's names

    def value(self, expression: tree.Expression) -> Value | None:
        if isinstance(expression, tree.Number):
            return self._number(expression)
        if isinstance(expression, tree.Call):
            return self.call(expression)
        if isinstance(expression, tree.UnitName):
            return self.time_unit(expression.parts[0].name)
        if isinstance(expression, tree.Path):
            return self.path(expression)
        if isinstance(expression, tree.Operation) and expression.operator in tree.RELATIONS:
            message = f"{quote(expression.span)} is a condition, but a value belongs here"
            self.report.error(expression.span, message, "in a flow, `if(CONDITION, a, b)` gives a value")
            return None
        if isinstance(expression, tree.Operation):
            _warn_of_inverse_unit(expression, self.report)
            expression = time_units.regrouped(expression, self._is_time_unit)
            return self._operation(expression.operator, expression.operands, expression.span)
        if isinstance(expression, tree.Fitted):
            return self.fitted(expression)
        if isinstance(expression, tree.Unknown):
            help = "name the data after the law: `weibull(scale = ?, shape = ?) from DATA`"
            self.report.error(expression.span, "there is nothing to estimate this `?` from", help)
            return None
        self.report.error(expression.span, "a range can only be the time of a measure", "give one value")
        return None

    def time_unit(self, name: tree.Name) -> Quantity | None:
        """The length of the unit that a `time_unit` line declares."""
        is_unit = time_units.find(name, self.scope, self.local)
        value = self.params.get(name.text) if is_unit else None
        return value if isinstance(value, Quantity) else None

    def _is_time_unit(self, word: str) -> bool:
        line = self.scope.declared.get(word)
        return word not in self.local and (isinstance(line, tree.TimeUnit) if line else word == units.MONTH)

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
            self.report.error(expression.span, *_unfit(expression, value, parameter))
        return None

    def whole(self, expression: tree.Expression, name: str, most: int, least: int = 1) -> int | None:
        def holds(value: float) -> bool:
            return abs(value - round(value)) < 1e-9 and least <= round(value) <= most

        if not self.is_certain(expression, f"`{name}`, which is a whole number,"):
            return None
        domain = catalogue.Domain(f"a whole number from {least} to {most:,}", holds)
        value = self.number(expression, Parameter(name, units.PLAIN, domain))
        return None if value is None else round(value)

    def uncertainty_in(self, expression: tree.Expression) -> str | None:
        """An uncertain param that it rests on. One that is passed as an argument shows only in a draw."""
        scope, file = self.scope, self.scope.outer or self.scope
        for word in tree.names_in(expression) if file.rests_on else ():
            home = scope if word in scope.own else file
            if word not in self.local and word in home.rests_on:
                return home.rests_on[word]
        return None

    def is_certain(self, expression: tree.Expression, what: str) -> bool:
        if param := self.uncertainty_in(expression):
            self.scope.used.update(tree.names_in(expression))
            message = f"{what} must be the same in every draw, but it rests on the uncertain param `{param}`"
            self.report.error(expression.span, message, f"give it a known number, or `--set {param}=VALUE`")
        return not param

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
            help = self.report.choices(span.text, RESTORE_RULES, terms.RESTORE_RULES)
            self.report.error(span, f"{quote(span)} is not a restore rule", help)
            return None
        parameter = RESTORE_RULES[call.function.text]
        found = self.arguments(call, [parameter] if parameter else [], self.number, plain=True)
        if found is None:
            return None
        return Restore(rule=call.function.text, argument=sum(found.values()), on_any_repair=on_any_repair)

    def path(self, path: tree.Path) -> Value | None:
        name = path.parts[0].name
        if name.text not in self.local:
            if path.word == units.MONTH and name.text not in self.scope.declared:
                return units.quantity(1.0, units.MONTH)
            if name.text not in self.scope.declared and (mistake := _misplaced_word(name.text)):
                self.report.error(name.span, *mistake)
                return None
            if isinstance(self.scope.declared.get(name.text), tree.Flow | tree.Stock | tree.Buffer):
                self.scope.used.add(name.text)
                self.report.error(path.span, *self.not_constant(quote(path.span)))
                return None
            if not self.scope.find(name, (tree.Param,), "a param", self.local):
                return None
        if not path.word:
            self.report.error(
                path.span, f"the param `{name.text}` has no parts", f"write `{name.text}` alone"
            )
            return None
        value = self.params.get(name.text)
        if isinstance(value, Outside) and value.may_be_flow:
            self.report.error(name.span, *self.not_constant(f"`{name.text}`"))
            return None
        if not isinstance(value, Quantity) and isinstance(value, Crew | Outside):
            self.report.error(name.span, f"`{name.text}` is {describe(value)}, but a value belongs here")
            return None
        return value

    def call(self, call: tree.Call) -> Value | None:
        name = call.function.text
        if name in LAWS or name in laws.law_words():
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

    def not_constant(self, what: str) -> tuple[str, str]:
        help = "give it a name with `flow`; to make a life or a transition follow it, use `speed`"
        return f"{what} follows the state of the plant, but a constant belongs here", help

    def unknown_function(self, name: str) -> tuple[str, str | None]:
        if name in (*arithmetic.OF_STATE, "during"):
            return self.not_constant(f"`{name}`")
        if name in MEASURES:
            return f"the measure `{name}` can only stand in a query or a `require`", None
        if name in GATES:
            return f"`{name}` is a gate, but a value belongs here", f"declare it: `gate NAME = {name}(...)`"
        words = laws.law_words()
        help = self.report.suggest(name, [*words, *arithmetic.FUNCTIONS], terms.LAWS | terms.FUNCTIONS)
        return f"`{name}` is not a law or a function", help or f"the laws are {listed(words, 'and')}"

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
        if (found := self.operands(expressions)) is None:
            return None
        dimension = arithmetic.dimension_of(operator, found[1], self.report)
        return None if dimension is None else self.combine(operator, found[0], dimension, span)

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
        if call.function.text == MIXTURE:
            return laws.mixture_law(call, self.number, self.law, self.report)
        if not (way := laws.spelling_of(call, self.report)):
            return None
        given = self.arguments(call, way.parameters, self.number, LAWS[way.family].plain_argument)
        return None if given is None else laws.spelt_law(call, way, [*given.values()], self.report)

    def arguments(
        self,
        call: tree.Call,
        parameters: Sequence[Parameter],
        read: Callable[[tree.Expression, Parameter], T | None],
        plain: bool = False,
    ) -> dict[str, T | float] | None:
        """The value or the default of each parameter of a law or a rule. With `plain`, names are optional."""
        needed = {parameter.name: parameter.default is None for parameter in parameters}
        bound, sound = bind(call.function, call.arguments, needed, self.report, plain)
        found: dict[str, T | float] = {}
        for parameter in parameters:
            given = bound.get(parameter.name)
            if (value := read(given, parameter) if given else parameter.default) is not None:
                found[parameter.name] = value
        return found if sound and len(found) == len(parameters) else None


def _misplaced_word(word: str) -> tuple[str, str | None] | None:
    if word in laws.law_words():
        return f"the law `{word}` needs its arguments", f"write `{laws.usual_call(word)}`"
    if word in ("top", "true", "false"):
        return f"`{word}` is a state of the system, but a value belongs here", None
    if word in units.HOURS:
        return (
            f"`{word}` is not declared",
            f"a unit follows only a number: `1 {word}`, or `2 /{word}` for a rate",
        )
    return None


def _warn_of_inverse_unit(operation: tree.Operation, report: Report) -> None:
    """`0.001 h^-1` is how a rate is often printed, but here it is 1000 an hour."""
    base, power = operation.operands[0], operation.operands[-1]
    if operation.operator != "^":
        return
    if isinstance(base, tree.Operation) and isinstance(base.operands[-1], tree.UnitName):
        rate = " /".join(each.span.text for each in base.operands)
    elif isinstance(base, tree.Number) and base.unit in units.HOURS:
        rate = f"{base.value:g} /{base.unit}"
    else:
        return
    if not (text := base.span.text).startswith("(") and power.span.text.lstrip("( ").startswith("-"):
        message = f"the power acts on the whole of `{text}`, not on its unit alone"
        help = f"for a rate, write `{rate}`; or else put `({text})` in brackets"
        report.warning(operation.span, message, help)


def _unfit(expression: tree.Expression, value: Value, parameter: Parameter) -> tuple[str, str | None]:
    name, span, domain = parameter.name, expression.span, parameter.domain
    if isinstance(value, Term):
        return f"`{name}` must be a constant, but {quote(span)} is a result", None
    if isinstance(value, Law) or value.dimension != parameter.dimension:
        message = (
            f"`{name}` must be {units.describe(parameter.dimension)}, but {quote(span)} is {describe(value)}"
        )
        return message, _unit_hint(expression, value, parameter)
    shown = units.show(value.value, value.dimension)
    is_percent = domain is catalogue.CHANCE and 1 < value.value <= 100
    help = f"for a percentage, write `{shown}%`" if is_percent else f"give a value that is {domain.text}"
    return f"`{name}` must be {domain.text}, not {shown}", help


def _unit_hint(expression: tree.Expression, value: Value, parameter: Parameter) -> str | None:
    if not isinstance(value, Quantity):
        return None
    text = expression.span.text
    if value.dimension == units.PLAIN:
        unit = units.symbol_of(parameter.dimension)
        digits = isinstance(expression, tree.Number) and not expression.unit
        return f"give it a unit, such as `{text if digits else f'({text}) * 1'} {unit}`"
    of_exponential = parameter in (catalogue.EXPONENTIAL_MEAN, *LAWS["exponential"].parameters)
    if of_exponential and value.dimension == -parameter.dimension:
        return f"did you mean `{'mean' if parameter.name == 'rate' else 'rate'} = {text}`?"
    return "drop the unit" if parameter.dimension == units.PLAIN else None
