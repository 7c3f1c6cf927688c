"""Instantiates crews, events, components and systems with their arguments."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Component, Crew, Gate, Unit
from reliadsl_compiler.ir.tracing import memo_key
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.semantics.arguments import bind
from reliadsl_compiler.semantics.arithmetic import OF_STATE
from reliadsl_compiler.semantics.components import (
    Layout,
    check_behaviour,
    check_component,
    check_mode,
    event_component,
)
from reliadsl_compiler.semantics.expressions import Argument, Outside, describe
from reliadsl_compiler.semantics.flows import FLOW_KINDS, Flows, declare_flows
from reliadsl_compiler.semantics.gates import NODE_KINDS, Gates
from reliadsl_compiler.semantics.library import check_arguments
from reliadsl_compiler.semantics.plant import MAX_SYSTEM_DEPTH, MAX_UNITS, Level, Size
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Deferred, Values, read_settings
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.words import RESERVED
from reliadsl_compiler.units import PLAIN, Quantity
from reliadsl_compiler.units import describe as describe_dimension

Arguments = dict[str, Argument | None]
Reader = Callable[[tree.Expression], Argument | None]


def _are_alike(first: Argument, second: Argument) -> bool:
    """A number may stand for a flow. Where a path may be a flow or a condition, its use tells."""
    for one, other in ((first, second), (second, first)):
        if isinstance(one, Outside) and one.may_be_flow and isinstance(other, Quantity | Outside):
            return True
    return describe(first) == describe(second)


class Types:
    """Fills in the parameters of components and systems. Each sees only those and the file's names."""

    def __init__(self, values: Values, read_default: Reader) -> None:
        """`read_default` gives what a default names outside the type, if it is no value."""
        self._values = values
        self._report = values.report
        self._read_default = read_default
        self._made: dict[tuple[object, ...], Component | None] = {}
        self._layout = cache(lambda component: Layout(component, values.report))
        self._defaults = cache(lambda kind: self.values(kind, {}, values.scope).params)

    def check_components(self, statements: list[tree.Statement]) -> None:
        """Checks each component with its defaults, even if no unit is made of it."""
        for line in statements:
            if isinstance(line, tree.Component):
                Scope(line.parameters, self._report)
                self.component(line, {})

    def clear_cache(self) -> None:
        self._made.clear()

    def arguments(
        self, unit: tree.Unit, kind: tree.Component | tree.System, read: Reader
    ) -> Arguments | None:
        if not (unit.arguments or kind.parameters):
            return {}
        needed = {parameter.name.text: parameter.value is None for parameter in kind.parameters}
        bound, sound = bind(unit.component, unit.arguments, needed, self._report)
        given = {name: read(expression) for name, expression in bound.items()}
        sound &= check_arguments(kind, bound, given, self._report)
        defaults = self._defaults(kind)
        for name, value in given.items():
            default, span = defaults.get(name), bound[name].span
            if value and default and not _are_alike(value, default):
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
        self._made[key] = made = made and check_behaviour(made, self._report)
        return made


def _follows_state(expression: tree.Expression, gates: Gates) -> bool:
    if isinstance(expression, tree.Path):
        return gates.names_a_node(expression)
    name = expression.function.text if isinstance(expression, tree.Call) else ""
    if name in LAWS or isinstance(expression, tree.Fitted):
        return False
    if name in OF_STATE and name != "sum":
        return True
    return gates.is_condition(expression) or any(_follows_state(e, gates) for e in tree.children(expression))


class Equipment:
    def __init__(self, file: Level) -> None:
        self._plant = file.plant
        self._report = file.scope.report
        self._file = Gates(file)
        self._making: list[tree.System] = []
        self.gates: list[Gates] = []  # of each level, the file's first
        self.passed: list[Callable[[], object]] = []  # to check what is passed to a system, even if unused
        self._tried: list[Deferred] = []  # those of components with their defaults, which no unit may have
        self._types = Types(file.values, lambda default: self._outside(default, self._file))

    def make_all(self) -> None:
        file = self._file.level
        self._open(self._file)
        fits = file.scope.fitting.fits
        of_params = dict(fits)
        self._types.check_components(file.statements)
        # Units may give a fit other known arguments than the defaults do, and then theirs count.
        of_defaults = dict(fits)
        self._tried = [
            each for jobs in file.scope.deferred.values() for each in jobs if each.values is not file.values
        ]
        if of_defaults != of_params or self._tried:
            self._types.clear_cache()
            fits.clear()
            fits |= of_params
        self._fill(self._file)
        fits |= of_defaults | fits

    def add_followed(self) -> None:
        """Builds the speeds and conditions that units follow, once every name can be looked up."""
        levels = {id(gates.level.scope): gates.level for gates in self.gates}
        nodes, context, tried = self._plant.nodes, self._report.context, set(map(id, self._tried))

        def add(job: Deferred) -> None:
            self._report.context = job.context
            gates = Gates(replace(levels[id(job.values.scope)], values=job.values))
            owner = job.name.removeprefix(gates.level.prefix)
            if not job.is_speed:
                found = gates.one(job.expression, owner)
            elif (flow := Flows(gates, owner).node(job.expression)) and flow[1] != PLAIN:
                span, found = job.expression.span, None
                message = (
                    f"`speed` must be a plain number, but {quote(span)} is {describe_dimension(flow[1])}"
                )
                self._report.error(span, message, "divide it by the value at which the speed is normal")
            else:
                found = flow[0] if flow else None
            if found and found != job.name:
                gates.christen(found, owner, name=job.name, span=job.expression.span)

        for jobs in self._file.level.scope.deferred.values():
            for job in (job for job in jobs if id(job) not in tried):
                add(job)
        count = len(nodes)
        for job in self._tried:
            add(job)
        while len(nodes) > count:  # they were built only for the mistakes in them
            nodes.popitem()
        self._report.context = context

    def _open(self, gates: Gates) -> None:
        level = gates.level
        self.gates.append(gates)
        self._plant.levels[level.path] = level
        level.scope.prefix = level.prefix
        declare_flows(gates)
        tops = [line.name for line in level.statements if isinstance(line, tree.Gate) and line.is_top]
        for extra in tops[1:]:
            message = f"a {'system' if level.system else 'model'} has only one `top`"
            self._report.error(extra.span, message, "make this one a `gate`", ("the first is", tops[0].span))
        level.top = level.prefix + tops[0].text if tops else None
        for line in (line for line in level.statements if isinstance(line, tree.Crew)):
            size = level.values.whole(line.size, "size", MAX_UNITS)
            found = read_settings(line.body, level.values, level.key(line.name.text))[1]
            if level.scope.own[line.name.text] is line:
                level.values.params[line.name.text] = (
                    Crew(name=level.prefix + line.name.text, size=size, **found or {}) if size else None
                )

    def _fill(self, gates: Gates) -> None:
        level = gates.level
        for line in level.statements:
            if not isinstance(line, tree.Unit | tree.Event):
                continue
            paths = self._paths(line, level)
            if level.scope.own[line.name.text] is not line:
                paths = []  # a duplicate, which is made only for the mistakes in it
            if self._make(line, paths, gates) and paths:
                level.members[line.name.text] = paths

    def _paths(self, line: tree.Unit | tree.Event, level: Level) -> list[str]:
        path = level.prefix + line.name.text
        size = (level.values.whole(line.size, "size", MAX_UNITS) or 0) if line.size else 1
        self._plant.budget.make(line, size)
        if not line.size:
            return [path]
        level.arrays.add(line.name.text)
        return [f"{path}[{index}]" for index in range(1, size + 1)]

    def _make(self, line: tree.Unit | tree.Event, paths: list[str], gates: Gates) -> bool:
        level, name = gates.level, line.name
        component: Component | None
        if isinstance(line, tree.Event):
            mode = check_mode(name, line.body, level.values, level.key(name.text))
            component = check_behaviour(event_component(name, mode), self._report) if mode else None
        else:
            file = self._file.level.scope  # a system's own names are never types
            kind = file.own.get(line.component.text)
            if not file.find(line.component, (tree.Component, tree.System), "a component or a system"):
                return False
            assert isinstance(kind, tree.Component | tree.System)
            given = self._types.arguments(
                line, kind, lambda each: self._argument(each, kind, name.text, gates)
            )
            if given is None:
                return False
            context = self._report.context
            self._report.context += ((f"as `{name.text}` is made", name.span),) if given else ()
            try:
                if isinstance(kind, tree.System):
                    return self._make_copies(kind, given, paths, line)
                component = self._types.component(kind, given)
            finally:
                self._report.context = context
        if component is None:
            return False
        is_event = isinstance(line, tree.Event)
        for path in paths:
            self._plant.nodes[path] = Unit(
                name=path, label=name.label, component=component, is_event=is_event, span=name.span
            )
        return True

    def _make_copies(self, system: tree.System, given: Arguments, paths: list[str], line: tree.Unit) -> bool:
        budget = self._plant.budget
        before = budget.spent
        for made, path in enumerate(paths, 1):
            if not self.make_system(system, given, path, line.name):
                return False
            if made == 1:  # the others will be as large
                each = Size(budget.spent.units - before.units, budget.spent.terms - before.terms)
                budget.foresee(len(paths) - 1, each, line)
        return True

    def _argument(
        self, expression: tree.Expression, kind: tree.Component | tree.System, owner: str, gates: Gates
    ) -> Argument | None:
        scope = gates.level.scope
        name = expression.parts[0].name if isinstance(expression, tree.Path) else None
        if isinstance(kind, tree.System) and name and name.text not in RESERVED:
            kinds = (tree.Param, tree.Crew, *NODE_KINDS, *FLOW_KINDS)
            if not scope.find(name, kinds, "a param, a crew, an event, a unit or a gate"):
                return None
        return self._outside(expression, gates, owner) or gates.level.values.argument(expression)

    def _outside(self, expression: tree.Expression, gates: Gates, owner: str = "") -> Argument | None:
        """The expression as a condition, a flow, a stock or a crew, if it is one."""
        level = gates.level
        word = expression.parts[0].name.text if isinstance(expression, tree.Path) else ""
        declared = level.scope.declared.get(word)
        if isinstance(declared, tree.Crew):
            return level.values.crew(expression)
        if not _follows_state(expression, gates):
            return None
        self.passed.append(names := cache(lambda: self._looked_up(expression, owner, gates)))
        if not isinstance(expression, tree.Path):
            return Outside(names, not gates.is_condition(expression))
        passed = level.values.params.get(word)
        if len(expression.parts) > 1:
            return Outside(names, may_be_flow=True)
        if isinstance(passed, Outside):
            return replace(passed, names=names)
        stock = level.scope.path_of(word) if isinstance(declared, tree.Stock) else None
        return Outside(names, isinstance(declared, FLOW_KINDS), stock)

    def _looked_up(self, expression: tree.Expression, owner: str, gates: Gates) -> list[str] | None:
        # What was passed on comes first, or the nesting of every system around this one would add up.
        for word in reversed(list(tree.names_in(expression))):
            if isinstance(passed := gates.level.values.params.get(word), Outside):
                passed.names()
        context, self._report.context = self._report.context, gates.level.context
        if isinstance(expression, tree.Path):
            names = gates.at(expression)
        elif gates.is_condition(expression):
            names = gates.several([expression], owner)
        else:
            names = [flow[0]] if (flow := Flows(gates, owner).node(expression)) else None
        self._report.context = context
        return names

    def make_system(self, system: tree.System, given: Arguments, path: str, name: tree.Name) -> bool:
        report, title = self._report, system.name.text
        if system in self._making:
            cycle = [each.name.text for each in self._making[self._making.index(system) :]]
            report.error(
                name.span,
                f"a cycle of systems: {' -> '.join([*cycle, title])}",
                "a system cannot hold itself",
            )
            return False
        if len(self._making) >= MAX_SYSTEM_DEPTH:
            report.error(name.span, f"systems are nested over {MAX_SYSTEM_DEPTH} deep, the limit")
            return False
        scope = Scope([*system.parameters, *system.body], report, self._file.level.scope)
        # Defaults are worked out in the file's scope, and the body in the system's.
        values = self._types.values(system, given, self._file.level.scope)
        values.scope = scope
        values.params |= dict.fromkeys(scope.own.keys() - values.local)
        values.local = set()
        values.define((line for line in system.body if isinstance(line, tree.Param)), f"{title}.")
        gates = Gates(level := Level(self._plant, system.body, values, path, system, report.context))
        self._open(gates)
        if level.top:
            label = name.label or system.name.label
            self._plant.nodes[path] = Gate(
                name=path, label=label, kind=GateKind.OR, inputs=(level.top,), span=name.span
            )
        elif not (scope.damaged or level.has_only_flows):
            report.error(
                system.name.span, f"the system `{title}` has no `top`", "add `top NAME = or(a, b)` to it"
            )
        self._making.append(system)
        self._fill(gates)
        self._making.pop()
        return True
