"""The values of params and arguments, and of settings such as `life LAW` or `cost 500`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.model import Crew, Law
from reliadsl_compiler.laws.catalogue import ANY, CHANCE, NOT_NEGATIVE, POSITIVE, Parameter
from reliadsl_compiler.semantics import time_units
from reliadsl_compiler.semantics.expressions import Argument, Expressions, Outside, describe
from reliadsl_compiler.semantics.fits import fitted_law, fitted_mode
from reliadsl_compiler.semantics.scope import definition_order
from reliadsl_compiler.semantics.uncertain import deviate, uncertain_param
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, TIME, Quantity

MAX_PARTS = 1_000_000  # in a stock, or in one order


class Deferred(NamedTuple):
    """A speed or a condition that a unit follows. It may read any unit, so it is built once all are made."""

    name: str  # of its node
    expression: tree.Expression
    is_speed: bool
    values: "Values"
    context: tuple[tuple[str, Span], ...]


class Values(Expressions):
    def define(self, params: Iterable[tree.Param], owner: str = "") -> None:
        lines = {param.name.text: param for param in params}
        definitions = {name: (param.name, [param.value]) for name, param in lines.items()}
        if not definitions:
            return
        self.params |= dict.fromkeys(definitions)
        for name in definition_order(definitions, "params", self.report):
            [expression] = definitions[name][1]
            self.owner = owner + name
            line, declared = lines[name], self.scope.own.get(name)
            if isinstance(line, tree.UncertainParam):
                self.params[name] = uncertain_param(line, self, in_file=not owner)
            elif expression and isinstance(declared, tree.TimeUnit) and not owner:
                time_units.check_name(declared, self.scope)
                is_certain = self.is_certain(expression, "a `time_unit`")
                hours = self.number(expression, time_units.LENGTH) if is_certain else None
                self.params[name] = None if hours is None else Quantity(hours, TIME)
            else:
                self.params[name] = value = self.value(expression) if expression else None
                if isinstance(line, tree.Deviate) and isinstance(value, Quantity):
                    self.scope.uncertain[name] = deviate(line, value.dimension)
            if declared is line or not owner:  # and so no parameter of a component
                source = (
                    name if name in self.scope.uncertain else expression and self.uncertainty_in(expression)
                )
                self.scope.rests_on |= {name: source} if source else {}

    def numbers(self) -> dict[str, Quantity]:
        """The file's params that hold a number, by name. A time unit is not among them."""
        names = (name for name, line in self.scope.own.items() if isinstance(line, tree.Param))
        return {
            name: value
            for name in sorted(names)
            if isinstance(value := self.params.get(name), Quantity)
            and not isinstance(self.scope.own[name], tree.TimeUnit)
        }

    def fitted(self, expression: tree.Fitted) -> Law | None:
        return fitted_law(expression, self)

    def crew(self, expression: tree.Expression) -> Crew | None:
        if not isinstance(expression, tree.Path) or not expression.word:
            help = "declare one with `crew fitters = 2`, and write `crew fitters` here"
            self.report.error(expression.span, f"{quote(expression.span)} is not the name of a crew", help)
            return None
        name = expression.parts[0].name
        found = name.text in self.local or self.scope.find(name, (tree.Crew, tree.Param), "a crew")
        crew = self.params.get(name.text) if found else None
        if crew and not isinstance(crew, Crew):
            self.report.error(name.span, f"`{name.text}` is {describe(crew)}, but a crew belongs here")
        return crew if isinstance(crew, Crew) else None

    def stock(self, expression: tree.Expression) -> str | None:
        if not isinstance(expression, tree.Path) or not expression.word:
            help = "declare one with `stock seals = 2`, and write `uses seals` here"
            self.report.error(expression.span, f"{quote(expression.span)} is not the name of a stock", help)
            return None
        name = expression.parts[0].name
        if name.text not in self.local and not self.scope.find(name, (tree.Stock, tree.Param), "a stock"):
            return None
        if name.text not in self.local and isinstance(self.scope.declared[name.text], tree.Stock):
            return self.scope.path_of(name.text)
        passed = self.params.get(name.text)
        stock = passed.stock if isinstance(passed, Outside) else None
        if passed and not stock:
            self.report.error(name.span, f"`{name.text}` is {describe(passed)}, but a stock belongs here")
        return stock

    def followed(self, expression: tree.Expression, is_speed: bool = False) -> str:
        """The name of the node that will hold this speed or condition."""
        owner = self.scope.prefix + self.owner
        others = self.scope.deferred.setdefault(owner, [])
        name = f"{owner}#{len(others) + 1}"
        word = expression.word if isinstance(expression, tree.Path) else None
        if word and word not in self.local and (line := self.scope.declared.get(word)):
            is_single = isinstance(line, tree.Gate | tree.Event | tree.Unit) and not getattr(
                line, "size", None
            )
            if isinstance(line, tree.Flow) if is_speed else is_single:
                name = self.scope.path_of(word)
        others.append(Deferred(name, expression, is_speed, self, self.report.context))
        return name

    def argument(self, expression: tree.Expression) -> Argument | None:
        """A value, or a crew."""
        if isinstance(expression, tree.Path) and (word := expression.word):
            is_declared = word not in self.local and isinstance(self.scope.declared.get(word), tree.Crew)
            if is_declared or isinstance(self.params.get(word), Crew):
                return self.crew(expression)
        return self.value(expression)


COST = Parameter("cost", PLAIN, ANY)
_NUMBERS = {
    "cost": COST,
    "dormancy": Parameter("dormancy", PLAIN, NOT_NEGATIVE),
    "success": Parameter("success", PLAIN, CHANCE),
    "coverage": Parameter("coverage", PLAIN, CHANCE),
    "every": Parameter("every", TIME, POSITIVE),
    "at": Parameter("at age", TIME, POSITIVE),
    "review": Parameter("review every", TIME, POSITIVE),
    "age": Parameter("age", TIME, NOT_NEGATIVE),
    "older_than": Parameter("older_than", TIME, NOT_NEGATIVE),
    "priority": Parameter("priority", PLAIN, ANY),
}
_SPEED = Parameter("speed", PLAIN, NOT_NEGATIVE)
_FIELDS = {"uses": "stock", "while": "condition"}  # the others are named as their keywords
_IF_DOWN = ("mend", "skip", "wait")
_AS_DEFAULT = object()  # the value of a setting that changes nothing, such as `speed 1`


def distinct_settings(body: list[tree.Statement], values: Values) -> dict[str, tree.Setting]:
    found: dict[str, tree.Setting] = {}
    for line in body:
        if isinstance(line, tree.Setting) and (first := found.setdefault(line.keyword, line)) is not line:
            note = ("it is first given", first.span)
            values.report.error(line.span, f"`{line.keyword}` is given twice", "remove one", note)
    return found


def read_settings(
    body: list[tree.Statement], values: Values, owner: str
) -> tuple[dict[str, tree.Setting], dict[str, Any] | None]:
    """The lines by keyword, and their values by field if all are sound. `owner` starts the keys of fits."""
    lines = distinct_settings(body, values)
    found = fitted_mode(lines, values, owner)
    sound = all(found.values())
    for keyword, line in lines.items():
        if keyword not in found:
            values.owner = f"{owner}.{keyword}"
            found[keyword] = value = _value(line, values)
            sound = sound and value is not None
    fields = {_FIELDS.get(word, word): value for word, value in found.items() if value is not _AS_DEFAULT}
    return lines, fields if sound else None


def _value(line: tree.Setting, values: Values) -> object:
    if line.value is None:
        return True
    if line.keyword in _NUMBERS:
        return values.number(line.value, _NUMBERS[line.keyword])
    if line.keyword == "restore":
        return values.restore(line.value, line.on_any_repair)
    if line.keyword == "crew":
        return values.crew(line.value)
    if line.keyword == "when":
        return line.value.span.text
    if line.keyword == "uses":
        return values.stock(line.value)
    if line.keyword in ("upon", "while"):
        return values.followed(line.value)
    if line.keyword == "speed":
        return _speed(line.value, values)
    if line.keyword in ("order", "reorder_at"):
        return values.whole(line.value, line.keyword, MAX_PARTS, least=1 if line.keyword == "order" else -1)
    if line.keyword == "if_down":
        if (word := line.value.span.text) not in _IF_DOWN:
            message = f"{quote(line.value.span)} is not something to do with a unit that is found down"
            values.report.error(line.value.span, message, "write `mend`, `skip` or `wait`")
        return word if word in _IF_DOWN else None
    if line.keyword in ("duration", "delay", "lead") and not isinstance(
        value := values.value(line.value), Law
    ):
        time = values.number(line.value, Parameter(line.keyword, TIME, NOT_NEGATIVE)) if value else None
        return None if time is None else Law(name="fixed", arguments=(time,))
    return values.law(line.value)


def _speed(expression: tree.Expression, values: Values) -> object:
    word = expression.word if isinstance(expression, tree.Path) else None
    if isinstance(expression, tree.Number) or isinstance(values.params.get(word or ""), Quantity):
        if (speed := values.number(expression, _SPEED)) is None:
            return None
        if speed == 1:
            return _AS_DEFAULT
    return values.followed(expression, is_speed=True)
