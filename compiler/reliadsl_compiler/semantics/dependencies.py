"""Triggers, common causes and mutual exclusion."""

import math
import re
from collections import Counter
from typing import Any

from reliadsl_compiler.diagnostics import listed, quote
from reliadsl_compiler.ir.common_causes import MODELS, Group, subsets, too_many_subsets
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, InState, Law, Mode, Mutex, Restore, Trigger, Unit
from reliadsl_compiler.ir.tracing import apply
from reliadsl_compiler.laws.catalogue import CHANCE, Parameter
from reliadsl_compiler.semantics.arguments import decimal_comma, no_names
from reliadsl_compiler.semantics.components import event_component
from reliadsl_compiler.semantics.gates import Gates
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN

Dependent = tuple[str, str]


class Dependencies:
    def __init__(self, gates: Gates) -> None:
        self._values = gates.level.values
        self._report = self._values.report
        self._gates = gates
        self._unit = gates.level.plant.unit
        self._plant = gates.level.plant

    def add_trigger(self, line: tree.Trigger) -> None:
        cause = self._gates.one(line.cause, _owner(line.cause.span))
        dependents = self._dependents(line.dependents)
        p = self._values.number(line.chance, Parameter("with", PLAIN, CHANCE)) if line.chance else 1.0
        if cause and dependents and p is not None:
            self._plant.triggers.append(Trigger(cause=cause, dependents=dependents, chance=p, span=line.span))

    def add_mutex(self, line: tree.Mutex) -> None:
        inputs = self._gates.several(no_names(line.inputs, "mutex", self._report), _owner(line.span))
        if inputs is not None and not 2 <= len(inputs) == len(set(inputs)):
            self._report.error(line.span, "`mutex` takes two or more inputs, each once")
        elif inputs:
            self._plant.mutexes.append(Mutex(inputs=tuple(inputs), span=line.span))

    def add_common_cause(self, line: tree.CommonCause) -> None:
        call, name, level = line.value, line.name, self._gates.level
        function = call.function.text if isinstance(call, tree.Call) else ""
        model = MODELS.get(function)
        if not isinstance(call, tree.Call) or not (
            model or (function == "beta_factor" and call.arguments[1:])
        ):
            functions = ["beta_factor", *MODELS]
            help = None if function in functions else self._report.suggest(function, functions)
            help = help or f"write `common_cause {name.text} = beta_factor(0.1, a, b)`"
            self._report.error(
                call.span, f"a common cause is {listed(functions)}, with factors and members", help
            )
            return
        arguments = no_names(call.arguments, function, self._report)
        count = (
            next((n for n, each in enumerate(arguments) if self._is_member(each)), len(arguments))
            if model
            else 1
        )
        what = Parameter("factor" if model else "beta", PLAIN, CHANCE)
        numbers = [self._values.number(each, what) for each in arguments[:count]]
        if not model and (comma := decimal_comma(call.arguments)):
            self._report.error(arguments[0].span, "a number cannot hold a comma", comma)
            return
        members, factors = self._dependents(arguments[count:]), [each for each in numbers if each is not None]
        if len(factors) < count or members is None or not self._may_join(members, name):
            return
        modes = [(unit, self._unit(unit).component.mode(mode)) for unit, mode in members]
        law, path = modes[0][1].life, level.prefix + name.text
        for unit, mode in modes:
            if fault := _member_fault(self._unit(unit).path(mode.name), mode.life, law):
                self._report.error(call.span, fault, None, ("it is declared", mode.span))
                return
        if model and not self._factors_fit(call, factors, len(members)):
            return
        shares = model.shares(factors, len(members)) if model else [1 - factors[0]]
        for unit, mode in modes:
            self._replace(unit, mode.model_copy(update={"life": _scaled(law, shares[0])}))
        if not model:
            self._add_cause(line, name, law, factors[0], members)
            return
        causes = []
        for subset in subsets(len(members), len(shares)):
            struck = tuple(members[place] for place in subset)
            label = listed((self._unit(unit).path(mode) for unit, mode in struck), "and").replace("`", "")
            own = tree.Name(f"{name.text}({','.join(str(place + 1) for place in subset)})", name.span, label)
            causes.append(self._add_cause(line, own, law, shares[len(subset) - 1], struck))
        self._plant.budget.add_items(len(causes) * len(shares), call.span)
        both: dict[str, Any] = {"name": path, "label": name.label, "span": name.span}
        self._gates.nodes[path] = Gate(kind=GateKind.OR, inputs=tuple(causes), **both)
        self._plant.groups[path] = Group(
            model=function, factors=tuple(factors), members=members, law=law, causes=tuple(causes), **both
        )

    def _is_member(self, argument: tree.Expression) -> bool:
        """A misspelt name is taken for a member, and so is reported as one."""
        if not isinstance(argument, tree.Path):
            return False
        return self._gates.names_a_node(argument) or argument.parts[0].name.text not in self._values.params

    def _factors_fit(self, call: tree.Call, factors: list[float], count: int) -> bool:
        function = call.function.text
        model = MODELS[function]
        largest, least = len(factors) + model.first_level - 1, 3 - model.first_level
        fault: tuple[str, str | None] | None = None
        if not 2 <= largest <= count:
            most = count - model.first_level + 1
            wanted = f"{least} to {most} factors" if most > least else f"{least} factor{'s' * (least > 1)}"
            message = f"`{function}` takes {wanted} for {count} members, but has {len(factors)}"
            fault = message, f"the factors come first, as in `{function}({model.example}, a, b, c)`"
        elif message := model.fault(factors) or "":
            fault = message, None
        if fault := fault or too_many_subsets(count, largest):
            self._report.error(call.span, *fault)
        elif doubt := model.doubt(factors):
            self._report.warning(call.span, *doubt)
        return not fault

    def _add_cause(
        self, line: tree.CommonCause, name: tree.Name, law: Law, share: float, members: tuple[Dependent, ...]
    ) -> str:
        # Members that are repaired can be struck again, so the cause must be able to come again.
        recurs = law.family.memoryless and any(
            self._unit(unit).component.mode(mode).effective_repair or self._unit(unit).work
            for unit, mode in members
        )
        repair = Law(name="fixed", arguments=(0.0,)) if recurs else None
        shock = Mode(
            name=name.text, life=_scaled(law, share), repair=repair, restore=Restore(), span=name.span
        )
        path = self._gates.level.prefix + name.text
        self._gates.nodes[path] = Unit(
            name=path, label=name.label, component=event_component(name, shock), is_event=True, span=name.span
        )
        self._plant.triggers.append(Trigger(cause=path, dependents=members, beta=share, span=line.span))
        return path

    def _may_join(self, members: tuple[Dependent, ...], group: tree.Name) -> bool:
        if len(members) < 2:
            self._report.error(group.span, "a common cause needs two or more members")
            return False
        for member in members:
            if other := self._plant.grouped.get(member):
                message = f"`{self._unit(member[0]).path(member[1])}` is in two common-cause groups"
                help = "keep it in one, and model the other cause as an event with a `trigger`"
                self._report.error(group.span, message, help, ("the other is", other.span))
                return False
            self._plant.grouped[member] = group
        return True

    def _replace(self, name: str, new: Mode) -> None:
        unit = self._unit(name)
        modes = tuple(new if mode.name == new.name else mode for mode in unit.component.modes)
        component = unit.component.model_copy(update={"modes": modes})
        self._gates.nodes[name] = unit.model_copy(update={"component": component})

    def _dependents(self, expressions: list[tree.Expression]) -> tuple[Dependent, ...] | None:
        found = [self._modes(expression) for expression in expressions]
        if None in found:
            return None
        pairs = tuple(pair for pairs in found for pair in pairs or ())
        if repeated := [self._unit(unit).path(mode) for (unit, mode), n in Counter(pairs).items() if n > 1]:
            span = expressions[0].span.to(expressions[-1].span)
            self._report.error(span, f"this list holds {listed(repeated, 'and')} twice", "list each once")
            return None
        return pairs

    def _modes(self, expression: tree.Expression) -> list[Dependent] | None:
        span = expression.span
        first = expression.parts[0].name.text if isinstance(expression, tree.Path) else ""
        if isinstance(self._values.scope.declared.get(first), tree.Gate | tree.CommonCause):
            self._report.error(span, f"{quote(span)} is not an event or a mode", "list the events that fail")
            return None
        names = self._gates.several([expression], _owner(span))
        if names is None:
            return None
        found = []
        for node in map(self._gates.nodes.get, names):
            modes = []
            if isinstance(node, Unit | InState):
                unit = node if isinstance(node, Unit) else self._unit(node.unit)
                modes = [mode.name for mode in unit.component.modes]
                if unit.is_event if isinstance(node, Unit) else node.state in modes:
                    found.append((unit.name, node.state if isinstance(node, InState) else modes[0]))
                    continue
            help = (
                f"name the mode that fails, such as `{span.text}.{modes[0]}`"
                if modes and isinstance(node, Unit)
                else None
            )
            self._report.error(span, f"{quote(span)} is not an event or a mode", help)
            return None
        return found


def _member_fault(path: str, life: Law, first: Law) -> str | None:
    if not (life.family.memoryless or life.on_demand):
        return f"a common cause needs `exponential` or `probability`, but `{path}` is `{life.name}`"
    if life.name != first.name or not apply(math.isclose, life.arguments[0], first.arguments[0]):
        return f"the members of a common cause must have the same law, but that of `{path}` differs"
    return None


def _owner(span: Span) -> str:
    """A name for the gates of a statement that has none. It must not depend on the statement's place."""
    code = re.sub("#.*", "", span.source.text[span.start : span.end])
    return "#" + "".join(filter(str.isalnum, code))[:200]


def _scaled(law: Law, share: float) -> Law:
    return Law(name=law.name, arguments=(law.arguments[0] * share,))
