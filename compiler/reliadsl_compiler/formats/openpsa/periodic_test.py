"""`<periodic-test>`: an event with a constant rate, whose failure stays hidden until a test."""

import math
from collections.abc import Mapping, Sequence

from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.names import Names
from reliadsl_compiler.formats.openpsa.elements import Mistake
from reliadsl_compiler.formats.openpsa.numbers import Known, Numbers, literal
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

# The arguments before the time, by the number of all.
FORMS = {
    4: ("rate", "interval", "first"),
    5: ("rate", "repair_rate", "interval", "first"),
    11: (
        *("rate", "test_rate", "repair_rate", "interval", "first"),
        *("broken_by_test", "duration", "available", "coverage", "bad_restart"),
    ),
}
_SCALED = dict.fromkeys(("rate", "test_rate", "repair_rate"), "*")
_SCALED |= dict.fromkeys(("interval", "first", "duration"), "/")
_PROBABILITIES = ("broken_by_test", "coverage", "bad_restart")

State = tuple[float, ...]  # the probabilities of being up, failed unseen, and under repair


def check(arguments: Sequence[Known], span: Span) -> None:
    given = dict(zip(FORMS[len(arguments) + 1], arguments, strict=True))
    if not given["interval"].value:
        raise Mistake(given["interval"].expression.span, "the time between tests must be above 0")
    if "duration" in given and not 0 < given["duration"].value < given["interval"].value:
        message = "the duration of a test must be above 0, and below the time between tests"
        raise Mistake(given["duration"].expression.span, message, "the form with 5 arguments has no duration")
    for known in filter(None, map(given.get, _PROBABILITIES)):
        if known.value > 1:
            message = "this argument of `<periodic-test>` is a probability, but is above 1"
            raise Mistake(known.expression.span, message)


def on_mission_time(arguments: Sequence[Known], slope: Known, numbers: Numbers) -> dict[str, Known]:
    """The arguments by name, where the time is `slope` times the mission time."""
    found = dict(zip(FORMS[len(arguments) + 1], arguments, strict=True))
    for name in found.keys() & _SCALED:
        found[name] = numbers.apply(_SCALED[name], found[name].expression.span, found[name], slope)
    if available := found.get("available"):
        found["available"] = literal(numbers.value_of(available), available.expression.span)
    return found


def declare(name: tree.Name, given: Mapping[str, Known], names: Names, span: Span) -> list[tree.Statement]:
    if "duration" in given:
        return _with_test_phase(name, given, names, span)
    repair = nodes.call("fixed", span, nodes.number(0, span))
    if "repair_rate" in given:
        repair = nodes.call("exponential", span, rate=given["repair_rate"].expression)
    life = nodes.call("exponential", span, rate=given["rate"].expression)
    event = nodes.event(name, life=life, repair=repair)
    event.body.append(tree.Setting("hidden", None, span))
    every = tree.Setting("every", given["interval"].expression, span, start=given["first"].expression)
    return [
        event,
        tree.Work("inspection", names.helper(name, "test"), [nodes.path(name.text, span)], span, [every]),
    ]


def _with_test_phase(
    name: tree.Name, given: Mapping[str, Known], names: Names, span: Span
) -> list[tree.Statement]:
    """A unit whose states follow the tests. One that is under repair as a test starts misses that test."""
    value = {key: known.expression for key, known in given.items()}
    testing, kind = names.helper(name, "testing"), names.helper(name, "type")
    end = tree.Operation("+", [value["first"], value["duration"]], span)
    phase = nodes.gate(testing, nodes.call("during", span, value["first"], end, every=value["interval"]))
    states = {
        "working": False,
        "failed": True,
        "tested": not given["available"].value,
        "failed_in_test": True,
    }
    states |= {"in_repair": True, "restarted": False, "failed_on_restart": True}
    body: list[tree.Statement] = [
        tree.State(tree.Name(state, span), down, span) for state, down in states.items()
    ]
    # Each has a rate, or else comes as a test starts or ends. With a probability, it has a second target.
    for source, when, target, *otherwise in (
        ("working", "rate", "failed"),
        ("working", "starts", "failed_in_test", "broken_by_test", "tested"),
        ("failed", "starts", "failed_in_test"),
        ("tested", "test_rate", "failed_in_test"),
        ("tested", "ends", "working"),
        ("failed_in_test", "ends", "in_repair", "coverage", "failed"),
        ("in_repair", "repair_rate", "failed_on_restart", "bad_restart", "restarted"),
        ("restarted", "rate", "failed_on_restart"),
        ("restarted", "ends", "working"),
        ("failed_on_restart", "ends", "failed"),
    ):
        share = value[otherwise[0]] if otherwise else None
        branches = [tree.Branch(tree.Name(target, span), share)]
        if share:
            rest = tree.Operation("-", [nodes.number(1, span), share], span)
            branches.append(tree.Branch(tree.Name(otherwise[1], span), rest))
        guards: dict[str, tree.Expression] = {
            "starts": nodes.path(testing.text, span),
            "ends": nodes.call("not", span, nodes.path(testing.text, span)),
        }
        law = (
            nodes.call("fixed", span, nodes.number(0, span))
            if when in guards
            else nodes.call("exponential", span, rate=value[when])
        )
        body.append(tree.Transition(tree.Name(source, span), branches, law, span, guard=guards.get(when)))
    return [tree.Component(kind, [], span, body), tree.Unit(name, None, kind, [], span), phase]


def probability(*arguments: float) -> float:
    """At a fixed time, the last argument. At the date of an instant test it is the value just before."""
    given = dict(zip(FORMS[len(arguments)], arguments, strict=False))
    rate, interval, since = given["rate"], given["interval"], arguments[-1] - given["first"]
    repair_rate, duration = given.get("repair_rate", math.inf), given.get("duration", 0.0)
    broken, coverage, bad = (
        given.get("broken_by_test", 0),
        given.get("coverage", 1),
        given.get("bad_restart", 0),
    )

    def run(state: State, time: float) -> State:
        up, failed, in_repair = state
        waits = math.exp(-repair_rate * time) if time else 1.0
        works = (1 - bad) * _repaired_and_up(rate, repair_rate, time)
        lost = -up * math.expm1(-rate * time)
        return (
            up - lost + in_repair * works,
            failed + lost + in_repair * (1 - waits - works),
            in_repair * waits,
        )

    def after_test_starts(state: State, time: float) -> State:
        up, failed, in_repair = state
        tested = min(time, duration)
        lost = up * (broken - (1 - broken) * math.expm1(-given.get("test_rate", 0) * tested))
        restarted, failed_again, in_repair = run((0, 0, in_repair), tested)  # it is not tested meanwhile
        if time < duration and not given["available"]:
            lost = up
        found = coverage * (failed + lost)
        return run(
            (up - lost + restarted, failed + lost - found + failed_again, in_repair + found), time - tested
        )

    state = run((1, 0, 0), min(arguments[-1], given["first"]))
    if since > 0:
        periods = math.floor(since / interval) if duration else math.ceil(since / interval) - 1
        rest = since - periods * interval
        step = [after_test_starts(start, interval) for start in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        while periods:  # by squaring
            state = _product(state, step) if periods % 2 else state
            step, periods = [_product(row, step) for row in step], periods // 2
        state = after_test_starts(state, rest)
    return min(max(state[1] + state[2], 0), 1)


def _repaired_and_up(rate: float, repair_rate: float, time: float) -> float:
    """The probability that a repair ends within the time, and that no failure follows in it."""
    if repair_rate == math.inf:
        return math.exp(-rate * time) if time else 0.0
    gap = abs(rate - repair_rate)
    return (
        repair_rate
        * math.exp(-min(rate, repair_rate) * time)
        * (-math.expm1(-gap * time) / gap if gap else time)
    )


def _product(state: State, step: Sequence[State]) -> State:
    return tuple(math.fsum(p * row[to] for p, row in zip(state, step, strict=True)) for to in range(3))
