"""Open-PSA expressions and parameters."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.dimensions import constant_of
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.definitions import Definition, Definitions
from reliadsl_compiler.formats.openpsa.deviates import law_of
from reliadsl_compiler.formats.openpsa.elements import (
    Element,
    Mistake,
    Reporting,
    arguments,
    attribute,
    content,
    truth,
    unknown,
)
from reliadsl_compiler.formats.openpsa.laws import BUILT_INS, Laws, Linear, Value, no_law
from reliadsl_compiler.formats.openpsa.numbers import DEVIATES, OPERATIONS, Known, Numbers, literal
from reliadsl_compiler.semantics.scope import dependency_order
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

_HOURS = {"hours": units.TIME, "hours-1": units.RATE}
_OTHER_TIMES = {"years": "y", "years-1": "/y", "fit": "FIT"}
_UNITS = (*_HOURS, *_OTHER_TIMES, "bool", "int", "float", "demands")
_TESTS = ("test-initiating-event", "test-functional-event")
_LEAVES = ("float", "int", "bool", "parameter", "system-mission-time")


class Expressions:
    def __init__(
        self,
        definitions: Definitions,
        overrides: list[tree.Param],
        report: Report,
        notices: Notices,
        draws: bool,
    ) -> None:
        """If it `draws`, each deviate is a param of its own. Otherwise it is its mean."""
        self._draws = draws
        self.deviates: dict[Span, tree.Deviate] = {}  # those that are not a whole parameter
        self._definitions = definitions
        self._overrides = {override.name.text: override for override in overrides}
        self._report = report
        self._notices = notices
        self._values: dict[Definition, Value] = {}
        self._uses: dict[str, list[str]] = {}  # from a parameter to those it is defined by
        self.numbers = Numbers(report)
        self.laws = Laws(self.numbers)
        # On a path of an event tree: its initiating event, and the state of each functional event so far.
        self.path: tuple[str, Mapping[str, str]] | None = None
        self._params: dict[Definition, tree.Param] = {}
        self.dimensions: dict[str, float] = {}
        for definition in self._in_order():
            with Reporting(report):
                self._define(definition)

    def read(self, element: Element, owner: Definition) -> Value:
        tag, span = element.tag, element.span
        if tag in _LEAVES:
            return self._leaf(element, owner, converted=False)
        if tag in BUILT_INS:
            return self._built_in(element, owner)
        if tag in ("ite", "switch"):
            return self._choice(element, owner)
        if tag in DEVIATES:
            parts = arguments(element, *DEVIATES[tag])
            if tag == "histogram":
                parts[1:] = [part for each in parts[1:] for part in _pair(each, "bin")]
                help = (
                    "the specification takes it as the bin's value, and the bin's width as its weight;"
                    " if the file means that, write the mean in a `<float>`"
                )
                message = (
                    "the second number of each bin of a `<histogram>` is read as a weight, as SCRAM reads it"
                )
                self._notices.add(span, message, help)
            return self._deviate(element, [self.known(part, owner) for part in parts], owner)
        if tag in _TESTS:
            return literal(float(self._test(element)), span)
        if tag == "extern-function":
            raise Mistake(
                span, f"`<{tag}>` is not supported", "no code is run from a model; write in its value"
            )
        if tag not in OPERATIONS:
            raise unknown(
                element, "an expression", [*_LEAVES, *BUILT_INS, *DEVIATES, *OPERATIONS], self._report
            )
        operands = [self.read(child, owner) for child in arguments(element, *OPERATIONS[tag])]
        known = [operand for operand in operands if isinstance(operand, Known)]
        if len(known) < len(operands):
            return self.laws.operation(tag, operands, span)
        return self.numbers.operation(tag, known, span)

    def known(self, element: Element, owner: Definition) -> Known:
        value = self.read(element, owner)
        if not isinstance(value, Known):
            raise no_law(element.span, f"this `<{element.tag}>`")
        return value

    def statements_of(self, parameter: Definition) -> list[tree.Statement]:
        """One that depends on the mission time has none: it is written out wherever it is used."""
        if parameter not in self._values:
            return [nodes.unreadable(parameter.name)]
        return [self._params[parameter]] if parameter in self._params else []

    def folded(self) -> dict[str, Span]:
        """The params that went into a folded number, whose `--set` must therefore be a constant."""
        found = dict(self.numbers.folded)
        waiting = [definition.name.text for definition in self._params if definition.name.text in found]
        while waiting:
            name = waiting.pop()
            if name in self._overrides and constant_of(self._overrides[name]) is None:
                note = ("its value is needed", found[name])
                self._report.error(
                    self._overrides[name].span, f"`{name}` can only be set to a constant", None, note
                )
            for source in self._uses[name]:
                if source not in found:
                    found[source] = found[name]
                    waiting.append(source)
        return found

    def _deviate(self, element: Element, operands: list[Known], owner: Definition) -> Known:
        tag, span, numbers = element.tag, element.span, self.numbers
        mean = numbers.mean(tag, operands, span)
        if not self._draws:
            help = "only `credible(...)` draws the deviates"
            self._notices.add(span, "a random deviate counts as its mean: {}", help, tag)
            return mean
        help = "as in SCRAM, a probability that is drawn outside 0 to 1 is moved to that end"
        self._notices.add(span, "outside `credible`, a random deviate counts as its mean: {}", help, tag)
        if owner.kind == "parameter" and owner.name.text in self._overrides:
            return mean
        if not (law := law_of(tag, list(map(numbers.value_of, operands)), span)):
            return mean
        if span not in self.deviates:
            name = self._definitions.names.helper(owner.name, "deviate")
            self.deviates[span] = tree.Deviate(name, mean.expression, span, *law)
            numbers.drawn.add(name.text)
        return Known(nodes.path(self.deviates[span].name.text, span), mean.value)

    def _test(self, element: Element) -> bool:
        arguments(element, 0)
        if self.path is None:
            message = f"`<{element.tag}>` is supported only in the instructions of an event tree"
            raise Mistake(element.span, message, "move the test into an `<if>` or a `<collect-expression>`")
        initiating_event, states = self.path
        if element.tag == "test-initiating-event":
            return attribute(element, "name") == initiating_event
        return states.get(attribute(element, "name")) == attribute(element, "state")

    def _in_order(self) -> list[Definition]:
        """Each parameter after those it is defined by. Those in a cycle are reported and left out."""
        named = {each.name.text: each for each in self._definitions.all if each.kind == "parameter"}
        for name, definition in named.items():
            self._uses[name] = sources = []
            for element in definition.element.walk():
                if element.tag == "parameter":
                    with Reporting(self._report):
                        sources.append(self._definitions.find(element, ("parameter",), definition).name.text)
        order, caught = dependency_order(
            self._uses, lambda name: named[name].name.span, "parameters", self._report
        )
        return [named[name] for name in order if name not in caught]

    def _define(self, definition: Definition) -> None:
        name, unit = definition.name, _unit(definition.element)
        value = self.read(body := arguments(definition.element, 1)[0], definition)
        override = self._overrides.get(name.text)
        if isinstance(value, Known):
            self._params[definition] = tree.Param(name, value.expression, name.span)
            if deviate := self.deviates.pop(body.span, None):
                self._params[definition] = replace(deviate, name=name)
            if self.numbers.is_drawn(value) and not override:
                self.numbers.drawn.add(name.text)
            if unit in _HOURS or unit in _OTHER_TIMES:
                self.dimensions[name.text] = _HOURS.get(unit, units.PLAIN)
            if override and (quantity := constant_of(override)):
                value = value._replace(value=quantity.value)
        elif override:
            message = f"`{name.text}` depends on the mission time, so it cannot be set"
            raise Mistake(override.name.span, message, "set the parameters that it is made from")
        self._values[definition] = value

    def _leaf(self, element: Element, owner: Definition, converted: bool) -> Value:
        tag, span = element.tag, element.span
        arguments(element, 0)
        if tag == "parameter":
            return self._parameter(element, owner, converted)
        if tag == "bool":
            return literal(float(truth(element)), span)
        if tag == "system-mission-time":
            slope = literal(1, span)
            if attribute(element, "unit", ("hours", "years"), "hours") == "years":
                self._notices.add(span, "the mission time is converted to years here")
                slope = self._scaled(slope, 1 / units.HOURS["y"], span)
            return Linear(slope, literal(0, span))
        number = nodes.decimal(attribute(element, "value"), element.span_of("value"), self._report)
        if number is None:
            raise Mistake(span)
        if tag == "int" and not number.value.is_integer():
            raise Mistake(number.span, f"`{number.span.text}` is not a whole number", "use `<float>`")
        return Known(number, number.value)

    def _parameter(self, element: Element, owner: Definition, converted: bool) -> Value:
        definition, span = self._definitions.find(element, ("parameter",), owner), element.span_of("name")
        if definition not in self._values:
            raise Mistake(span)
        value, name, unit = self._values[definition], definition.original, _unit(definition.element)
        if _unit(element) not in ("", unit):
            message = f"`{name}` is defined with {f'the unit `{unit}`' if unit else 'no unit'}"
            raise Mistake(element.span_of("unit"), message, "give the same unit in both places")
        if isinstance(value, Known):
            value = Known(nodes.path(definition.name.text, span), value.value)
        if unit in _OTHER_TIMES and converted and isinstance(value, Known):
            self._notices.add(span, f"{{}} is converted from `{unit}`", "SCRAM ignores the unit", name)
            return self._scaled(value, units.SYMBOLS[_OTHER_TIMES[unit]][0], span)
        if unit in _OTHER_TIMES:
            help = "check that the expression brings it to the unit of the time it meets"
            self._notices.add(span, f"{{}} is not converted from `{unit}` here", help, name)
        return value

    def _scaled(self, known: Known, factor: Fraction, span: Span) -> Known:
        known = self.numbers.apply("*", span, known, literal(factor.numerator, span))
        return self.numbers.apply("/", span, known, literal(factor.denominator, span))

    def _built_in(self, element: Element, owner: Definition) -> Value:
        """A parameter's unit counts where it meets the bare mission time: no factor can have converted it."""
        counts = BUILT_INS[element.tag]
        parts = arguments(element, counts[0]) if len(counts) == 1 else content(element)
        if len(parts) not in counts:
            wanted = listed(map(str, counts)).replace("`", "")
            raise Mistake(
                element.span, f"`<{element.tag}>` takes {wanted} elements inside it, but has {len(parts)}"
            )
        in_hours = parts[-1].tag == "system-mission-time" and _unit(parts[-1]) != "years"
        operands = [
            self._leaf(part, owner, in_hours) if part.tag == "parameter" else self.read(part, owner)
            for part in parts
        ]
        if element.tag == "periodic-test" and len(parts) == 11:
            message = "in this `<periodic-test>` a bad restart can follow only a repair, as SCRAM reads it"
            self._notices.add(element.span, message, "by the specification it can also follow a test")
        return self.laws.built_in(element.tag, operands, element.span)

    def _choice(self, element: Element, owner: Definition) -> Value:
        """Only the branch that is taken is worked out: another may divide by zero."""
        if element.tag == "ite":
            condition, then, chosen = arguments(element, 3)
            cases = [[condition, then]]
        else:
            *listing, chosen = arguments(element, 1, None)
            cases = [_pair(case, "case") for case in listing]
        for inner in element.walk():
            if inner.tag == "parameter":
                name = self._definitions.find(inner, ("parameter",), owner).name.text
                if name not in self.numbers.drawn:  # which no condition may read
                    self.numbers.folded.setdefault(name, element.span)
        taken = (then for condition, then in cases if self.numbers.value_of(self.known(condition, owner)))
        return self.read(next(taken, chosen), owner)


def _unit(element: Element) -> str:
    return attribute(element, "unit", _UNITS) if "unit" in element.attributes else ""


def _pair(element: Element, tag: str) -> list[Element]:
    if element.tag != tag:
        raise Mistake(element.span, f"a `<{tag}>` belongs here, not `<{element.tag}>`")
    return arguments(element, 2)
