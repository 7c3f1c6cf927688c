"""Components and systems with their parameters filled in."""

from collections.abc import Callable
from functools import cache

from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.model import Component
from reliadsl_compiler.ir.tracing import memo_key
from reliadsl_compiler.semantics import behaviour
from reliadsl_compiler.semantics.arguments import bind
from reliadsl_compiler.semantics.components import Layout, check_component
from reliadsl_compiler.semantics.kinds import Argument, describe
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree

Arguments = dict[str, Argument | None]
Reader = Callable[[tree.Expression], Argument | None]


class Types:
    """A type sees the file's names and its own parameters, wherever a unit is made of it."""

    def __init__(self, values: Values, read_default: Callable[[tree.Expression], Argument | None]) -> None:
        """`read_default` gives what a default names outside the type, if it is no value."""
        self._values = values
        self._report = values.report
        self._read_default = read_default
        self._made: dict[tuple[object, ...], Component | None] = {}
        self._layout = cache(lambda component: Layout(component, values.report))
        self._defaults: dict[tree.Component | tree.System, Arguments] = {}

    def check_components(self, statements: list[tree.Statement]) -> None:
        """With their defaults, so that one is checked even if no unit is made of it."""
        for line in statements:
            if isinstance(line, tree.Component):
                Scope(line.parameters, self._report)
                self.component(line, {})

    def forget(self) -> None:
        self._made.clear()

    def arguments(
        self, unit: tree.Unit, kind: tree.Component | tree.System, read: Reader
    ) -> Arguments | None:
        needed = {parameter.name.text: parameter.value is None for parameter in kind.parameters}
        bound, sound = bind(unit.component, unit.arguments, needed, self._report)
        given = {name: read(expression) for name, expression in bound.items()}
        if kind not in self._defaults:
            self._defaults[kind] = self.values(kind, {}, self._values.scope).params
        for name, value in given.items():
            default, span = self._defaults[kind].get(name), bound[name].span
            if value and default and describe(value) != describe(default):
                self._report.error(
                    span, f"`{name}` must be {describe(default)}, but {quote(span)} is {describe(value)}"
                )
                sound = False
        return given if sound and all(given.values()) else None

    def values(self, kind: tree.Component | tree.System, given: Arguments, scope: Scope) -> Values:
        values = Values(scope, self._values.params)
        values.params |= given
        values.local = {parameter.name.text for parameter in kind.parameters}
        defaults = []
        for parameter in kind.parameters:
            name, default = parameter.name.text, parameter.value
            if name in given:
                continue
            if isinstance(default, tree.Number) and not (default.unit or "").startswith("/"):
                values.params[name] = self._values.value(default)
                continue
            mentioned = set(tree.names_in(default)) if default else set()
            # In `Pump(wear = wear)`, the default is the file's own.
            outer = not mentioned & (values.local - {name})
            if default and outer and (found := self._read_default(default)):
                values.params[name] = found
            elif default and name in mentioned and name in self._values.params:
                values.params[name] = self._values.value(default)
            else:
                defaults.append(parameter)
        if defaults:
            values.define(defaults, f"{kind.name.text}.")
        return values

    def component(self, component: tree.Component, given: Arguments) -> Component | None:
        key = (component, memo_key(tuple(sorted(given.items()))))
        if key in self._made:
            return self._made[key]
        made = check_component(self._layout(component), self.values(component, given, self._values.scope))
        self._made[key] = made = made and behaviour.checked(made, self._report)
        return made
