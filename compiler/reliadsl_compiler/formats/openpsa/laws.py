"""Translates Open-PSA expressions of the mission time into lifetime laws."""

import math
from collections.abc import Callable
from typing import NamedTuple

from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.openpsa import periodic_test
from reliadsl_compiler.formats.openpsa.elements import Mistake
from reliadsl_compiler.formats.openpsa.numbers import CHAINS, Known, Numbers, literal
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

# How many arguments each may have. The last is the time.
BUILT_INS = {"exponential": (2,), "Weibull": (4,), "GLM": (4,), "periodic-test": tuple(periodic_test.FORMS)}


class Linear(NamedTuple):
    """slope * time + offset"""

    slope: Known
    offset: Known


class Decay(NamedTuple):
    """exp(-rate * time)"""

    rate: Known


class Life(NamedTuple):
    """The probability that an event is failed at the mission time."""

    law: str  # one of the language's, or `periodic-test`
    arguments: dict[str, Known]
    repair_rate: Known | None = None
    starts_failed: Known | None = None  # a probability; only with a repair


Value = Known | Linear | Decay | Life


def no_law(span: Span, what: str) -> Mistake:
    help = f"use {listed(f'<{tag}>' for tag in BUILT_INS)}, with the mission time in the last argument only"
    return Mistake(span, f"{what} depends on the mission time in a way that no law can say", help)


class Laws:
    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers
        self._apply = numbers.apply

    def operation(self, tag: str, operands: list[Value], span: Span) -> Value:
        """Arithmetic in which some operand depends on the mission time."""
        match tag, operands:
            case "neg", [Linear() as line]:
                return Linear(*(self._apply("negate", span, part) for part in line))
            case "exp", [Linear(slope, offset)] if offset.is_literal(0):
                return Decay(self._negated(slope, span))
            case "sub", [Known() as one, Decay(rate)] if one.is_literal(1):
                return Life("exponential", {"rate": rate})
            case (("add" | "sub" | "mul" | "div"), [result, *others]):
                for other in others:
                    result = self._linear(tag, result, other, span)
                return result
        raise no_law(span, f"this `<{tag}>`")

    def _negated(self, known: Known, span: Span) -> Known:
        if isinstance(known.expression, tree.Operation) and known.expression.operator == "negate":
            return Known(known.expression.operands[0], -known.value, known.size - 1)
        return self._apply("negate", span, known)

    def _linear(self, tag: str, left: Value, right: Value, span: Span) -> Value:
        symbol, zero = CHAINS[tag], literal(0, span)
        match symbol, left, right:
            case _, Known() as first, Known() as second:
                return self._apply(symbol, span, first, second)
            case (("*" | "/"), Linear() as line, Known() as factor) | (
                "*",
                Known() as factor,
                Linear() as line,
            ):
                return Linear(*(p if p.is_literal(0) else self._apply(symbol, span, p, factor) for p in line))
            case (("+" | "-"), (Known() | Linear()) as one, (Known() | Linear()) as two):
                lines = [Linear(zero, each) if isinstance(each, Known) else each for each in (one, two)]
                return Linear(*(self._apply(symbol, span, *pair) for pair in zip(*lines, strict=True)))
        raise no_law(span, f"this `<{tag}>`")

    def built_in(self, tag: str, operands: list[Value], span: Span) -> Value:
        *given, time = operands
        known = [each for each in given if isinstance(each, Known)]
        if len(known) < len(given) or not isinstance(time, Known | Linear):
            raise no_law(span, f"this `<{tag}>`")
        _check_domains(tag, known, time, span)
        if isinstance(time, Known):
            if tag != "periodic-test" and any(map(self._numbers.is_drawn, [*known, time])):
                return self._at_a_time(tag, known, time, span)
            return self._numbers.fold(_AT_A_TIME[tag], [*known, time], span)
        if tag == "periodic-test":
            if not time.offset.is_literal(0):
                raise no_law(span, f"this `<{tag}>`")
            return Life(tag, periodic_test.on_mission_time(known, time.slope, self._numbers))
        if tag == "Weibull":
            scale, shape, start = known
            return self._weibull(scale, shape, start, time, span)
        if time.offset.is_literal(0):
            if tag == "GLM":
                return self._glm(known[0], *(self._apply("*", span, rate, time.slope) for rate in known[1:]))
            return Life("exponential", {"rate": self._apply("*", span, known[0], time.slope)})
        if tag == "GLM":
            raise no_law(span, "this `<GLM>`")
        one = literal(1, span)
        return self._weibull(self._apply("/", span, one, known[0]), one, literal(0, span), time, span)

    def _at_a_time(self, tag: str, given: list[Known], time: Known, span: Span) -> Known:
        """As an expression, which each draw works out anew."""

        def of(symbol: str, *operands: Known) -> Known:
            return self._apply(symbol, span, *operands)

        def ended(hazard: Known) -> Known:
            return of("-", literal(1, span), of("exp", of("negate", hazard)))

        if tag == "exponential":
            return ended(of("*", given[0], time))
        if tag == "Weibull":
            scale, shape, start = given
            return ended(of("^", of("/", of("max", of("-", time, start), literal(0, span)), scale), shape))
        at_start, rate, total = given[0], given[1], of("+", *given[1:])
        return of(
            "+", at_start, of("*", of("-", of("/", rate, total), at_start), ended(of("*", total, time)))
        )

    def _weibull(self, scale: Known, shape: Known, start: Known, time: Linear, span: Span) -> Life:
        arguments = {"scale": self._apply("/", span, scale, time.slope), "shape": shape}
        if not start.is_literal(0):
            arguments["shift"] = self._apply(
                "/", span, self._apply("-", span, start, time.offset), time.slope
            )
        elif not time.offset.is_literal(0):
            arguments["shift"] = self._apply("/", span, self._negated(time.offset, span), time.slope)
        return Life("weibull", arguments)

    def _glm(self, at_start: Known, rate: Known, repair_rate: Known) -> Life:
        span = at_start.expression.span
        if not repair_rate.is_literal(0):
            return Life(
                "exponential", {"rate": rate}, repair_rate, None if at_start.is_literal(0) else at_start
            )
        if self._numbers.value_of(at_start) == 0:
            return Life("exponential", {"rate": rate})
        if at_start.value == 1 or self._numbers.value_of(rate) == 0:
            return Life("probability", {"": at_start})
        # The mass that a negative shift puts below zero is the probability of being failed from the start.
        shift = self._numbers.fold(
            lambda probability, rate: math.log1p(-probability) / rate, [at_start, rate], span
        )
        one = literal(1, span)
        return Life("weibull", {"scale": self._apply("/", span, one, rate), "shape": one, "shift": shift})

    def life(self, value: Value, span: Span) -> Life:
        """The law of a basic event with this expression."""
        match value:
            case Life():
                return value
            case Known() if self._numbers.is_drawn(value) and 0 <= value.value <= 1:
                above_zero = self._apply("max", span, value, literal(0, span))
                return Life("probability", {"": self._apply("min", span, above_zero, literal(1, span))})
            case Known():
                return Life("probability", {"": value})
            case Linear(slope, offset) if offset.is_literal(0) and slope.value > 0:  # rate * time
                return Life(
                    "uniform", {"low": offset, "high": self._apply("/", span, literal(1, span), slope)}
                )
        raise no_law(span, "this probability")


def declare(name: tree.Name, life: Life, names: Names, span: Span) -> list[tree.Statement]:
    """An event, or a unit of its own component where it may start under repair."""
    if life.law == "periodic-test":
        return periodic_test.declare(name, life.arguments, names, span)

    def law() -> tree.Call:
        arguments = {key: known.expression for key, known in life.arguments.items()}
        plain = [arguments.pop("")] if "" in arguments else []
        return nodes.call(life.law, span, *plain, **arguments)

    if life.repair_rate is None:
        return [nodes.event(name, life=law())]
    repair = nodes.call("exponential", span, rate=life.repair_rate.expression)
    if life.starts_failed is None:
        return [nodes.event(name, life=law(), repair=repair)]
    component_name = names.helper(name, "type")
    start, working, failed = (tree.Name(word, span) for word in ("start", "working", "failed"))
    probability = life.starts_failed.expression
    rest = tree.Operation("-", [nodes.number(1, span), probability], span)
    at_once = nodes.call("fixed", span, nodes.number(0, span))
    body: list[tree.Statement] = [
        *(tree.State(state, state is failed, span) for state in (start, working, failed)),
        tree.Transition(start, [tree.Branch(failed, probability), tree.Branch(working, rest)], at_once, span),
        tree.Transition(working, [tree.Branch(failed, None)], law(), span),
        tree.Transition(failed, [tree.Branch(working, None)], repair, span),
    ]
    return [tree.Component(component_name, [], span, body), tree.Unit(name, None, component_name, [], span)]


def _check_domains(tag: str, known: list[Known], time: Known | Linear, span: Span) -> None:
    if isinstance(time, Linear) and time.slope.value <= 0:
        raise Mistake(span, f"the time in this `<{tag}>` must grow with the mission time")
    for each in [*known, time] if isinstance(time, Known) else known:
        if each.value < 0:
            raise Mistake(
                each.expression.span, f"an argument of `<{tag}>` must be 0 or more, not {each.value:g}"
            )
    if tag == "periodic-test":
        periodic_test.check(known, span)
    if tag == "Weibull" and not (known[0].value and known[1].value):
        raise Mistake(span, "the scale and shape of `<Weibull>` must be above 0")
    if tag == "GLM" and known[0].value > 1:
        raise Mistake(
            known[0].expression.span, "the first argument of `<GLM>` is a probability, but is above 1"
        )


def _exponential(rate: float, time: float) -> float:
    return -math.expm1(-rate * time)


def _weibull(scale: float, shape: float, start: float, time: float) -> float:
    return -math.expm1(-math.pow(max(time - start, 0) / scale, shape))


def _glm(at_start: float, rate: float, repair_rate: float, time: float) -> float:
    total = rate + repair_rate
    return at_start * math.exp(-total * time) + (rate / total * _exponential(total, time) if rate else 0)


_AT_A_TIME: dict[str, Callable[..., float]] = {
    "exponential": _exponential,
    "Weibull": _weibull,
    "GLM": _glm,
    "periodic-test": periodic_test.probability,
}
