"""Units and events, made from their declarations."""

from reliadsl_compiler.checks import behaviour
from reliadsl_compiler.checks.arguments import bind
from reliadsl_compiler.checks.components import check_component, check_mode, event_component
from reliadsl_compiler.checks.scope import Scope
from reliadsl_compiler.checks.values import Value, Values, describe
from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.model import Component, Unit
from reliadsl_compiler.syntax import tree

MAX_UNITS = 200_000


class Equipment:
    def __init__(self, values: Values) -> None:
        self._values = values
        self._report = values.report
        self._made: dict[tuple[object, ...], Component | None] = {}
        self._defaults: dict[str, dict[str, Value | None]] = {}
        self._count = 0
        self.units: dict[str, list[Unit]] = {}  # by declared name; a faulty declaration is left out
        self.arrays: set[str] = set()

    def add_all(self, statements: list[tree.Statement]) -> None:
        declared = self._values.scope.declared
        fits = self._values.scope.fitting.fits
        of_params = dict(fits)
        for statement in statements:
            if isinstance(statement, tree.Component):
                # With its defaults, so that a component is checked even if no unit is made of it.
                Scope(statement.parameters, self._report)
                self._make(statement, {})
        # Units may give a fit other known arguments than the defaults do, and then theirs count.
        of_defaults = dict(fits)
        if of_defaults != of_params:
            self._made.clear()
            fits.clear()
            fits |= of_params
        for statement in statements:
            if isinstance(statement, tree.Unit | tree.Event):
                units = self._units(statement)
                if units and declared[statement.name.text] is statement:
                    self.units[statement.name.text] = units
        fits |= of_defaults | fits

    def _units(self, statement: tree.Unit | tree.Event) -> list[Unit] | None:
        name = statement.name
        component = self._event(statement) if isinstance(statement, tree.Event) else self._unit(statement)
        names = [name.text]
        if statement.size:
            size = self._values.whole(statement.size, "size", MAX_UNITS)
            if size is None:
                return None
            if self._count + size > MAX_UNITS:
                self._report.error(statement.size.span, f"the model has over {MAX_UNITS:,} units, the limit")
                return None
            names = [f"{name.text}[{index}]" for index in range(1, size + 1)]
            self.arrays.add(name.text)
        self._count += len(names)
        if component is None:
            return None
        is_event = isinstance(statement, tree.Event)
        return [
            Unit(name=each, label=name.label, component=component, is_event=is_event, span=name.span)
            for each in names
        ]

    def _event(self, event: tree.Event) -> Component | None:
        mode = check_mode(event.name, event.body, self._values, event.name.text)
        return behaviour.checked(event_component(event.name, mode), self._report) if mode else None

    def _unit(self, unit: tree.Unit) -> Component | None:
        scope = self._values.scope
        found = scope.find(unit.component, (tree.Component,), "a component")
        component = scope.declared.get(unit.component.text)
        if not found or not isinstance(component, tree.Component):
            return None
        names = [parameter.name.text for parameter in component.parameters]
        needed = [parameter.name.text for parameter in component.parameters if parameter.value is None]
        bound, sound = bind(unit.component, unit.arguments, names, needed, self._report)
        given = {name: self._values.value(expression) for name, expression in bound.items()}
        for name, value in given.items():
            default, span = self._defaults[component.name.text].get(name), bound[name].span
            if value and default and describe(value) != describe(default):
                message = f"`{name}` must be {describe(default)}, but {quote(span)} is {describe(value)}"
                self._report.error(span, message)
                sound = False
        if not sound or None in given.values():
            return None
        context = self._report.context
        self._report.context += ((f"as `{unit.name.text}` is made", unit.name.span),) if given else ()
        made = self._make(component, given)
        self._report.context = context
        return made

    def _make(self, component: tree.Component, given: dict[str, Value | None]) -> Component | None:
        key = (component, *sorted(given.items()))
        if key not in self._made:
            values = Values(self._values.scope, self._values.params | given)
            defaults = []
            for parameter in component.parameters:
                name = parameter.name.text
                if name in given:
                    continue
                if parameter.value and name in tree.names_in(parameter.value) and name in values.params:
                    # In `Pump(wear = wear)`, the default is the file's param.
                    values.params[name] = self._values.value(parameter.value)
                else:
                    defaults.append(parameter)
            values.local = {parameter.name.text for parameter in component.parameters}
            values.define(defaults)
            self._defaults.setdefault(
                component.name.text, {name: values.params[name] for name in values.local}
            )
            made = check_component(component, values)
            self._made[key] = made and behaviour.checked(made, self._report)
        return self._made[key]
