"""The values of params and arguments, and of settings such as `life LAW` or `cost 500`."""

from collections.abc import Iterable
from typing import Any

from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.model import Crew, Law
from reliadsl_compiler.laws.catalogue import ANY, CHANCE, NOT_NEGATIVE, POSITIVE, Parameter
from reliadsl_compiler.semantics.expressions import Argument, Expressions, describe
from reliadsl_compiler.semantics.fits import fitted_law, fitted_mode
from reliadsl_compiler.semantics.scope import definition_order
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, TIME


class Values(Expressions):
    def define(self, params: Iterable[tree.Param], owner: str = "") -> None:
        definitions = {param.name.text: (param.name, [param.value]) for param in params}
        if not definitions:
            return
        self.params |= dict.fromkeys(definitions)
        for name in definition_order(definitions, "params", self.report):
            [expression] = definitions[name][1]
            self.owner = owner + name
            self.params[name] = self.value(expression) if expression else None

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
}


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
    """The lines by keyword, and their values unless one is faulty. `owner` starts the keys of fits."""
    lines = distinct_settings(body, values)
    found = fitted_mode(lines, values, owner)
    sound = all(found.values())
    for keyword, line in lines.items():
        if keyword not in found:
            values.owner = f"{owner}.{keyword}"
            found[keyword] = value = _value(line, values)
            sound = sound and value is not None
    return lines, found if sound else None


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
    if line.keyword == "duration" and not isinstance(value := values.value(line.value), Law):
        time = values.number(line.value, Parameter("duration", TIME, NOT_NEGATIVE)) if value else None
        return None if time is None else Law(name="fixed", arguments=(time,))
    return values.law(line.value)
