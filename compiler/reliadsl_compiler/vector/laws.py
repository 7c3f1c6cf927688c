"""The kernels of the laws, and the restore rules, traced from their definitions in `laws`."""

import inspect
from collections.abc import Callable
from functools import partial
from math import inf
from types import FunctionType
from typing import Any

from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.lowering import records as scalar
from reliadsl_compiler.vector.functions import FUNCTIONS
from reliadsl_compiler.vector.records import ARGUMENTS, LAW, QUESTION
from reliadsl_compiler.vector.values import (
    REAL,
    WHOLE,
    Row,
    Value,
    Variables,
    call_address,
    each_lane,
    greatest,
    lanes_of,
    load,
    store,
    when,
    where,
)


def traced(formula: Any, *arguments: Any) -> Value:
    """Follow every path through the formula's `if`s, and give each lane the result of its own."""
    names = formula.__globals__
    called = {
        name: partial(traced, names[name])
        for name in formula.__code__.co_names
        if inspect.isfunction(names.get(name))
    }
    twin, outer = FunctionType(formula.__code__, names | called | FUNCTIONS), Value.decide
    try:
        return each_lane(_paths(partial(twin, *arguments), []))
    finally:
        Value.decide = outer


def _paths(run: Callable[[], Any], turns: list[bool]) -> Any:
    """The result over the paths that start with these turns. LLVM merges what they have in common."""
    conditions: list[Value] = []

    def decide(condition: Value) -> bool:
        conditions.append(condition)
        return len(conditions) > len(turns) or turns[len(conditions) - 1]

    Value.decide = decide
    result = run()
    for place in reversed(range(len(turns), len(conditions))):
        other = _paths(run, [*turns, *[True] * (place - len(turns)), False])
        result = where(conditions[place], result, other)
    return result


def answer(name: str, address: Value) -> None:
    """The kernel of a law with vector formulas. It follows the event loop's, in `codegen/emit.py`."""
    family, question = LAWS[name], Row(QUESTION, address)
    law, draw, age = Row(LAW, question.law), question.draw, question.age
    arguments = law.fields(*ARGUMENTS[: len(family.parameters)])
    if family.memoryless:
        question.left = traced(family.inverse, draw, *arguments)
        return
    known = Variables(spent=each_lane(0.0))
    with when(age > 0.0):
        known.spent = where(age > 0.0, traced(family.hazard, age, *arguments), 0.0)
    rise = greatest(draw, 1e-7 * known.spent)
    question.left = greatest(traced(family.inverse, known.spent + rise, *arguments) - age, 0.0)
    with when(rise > draw, likely=False):
        question.left = where(known.spent == inf, 0.0, question.left * (draw / rise))


def answer_lane_by_lane(address: Value) -> None:
    """The kernel of every other law."""
    question = Row(QUESTION, address)
    for lane in lanes_of(question.wanted != 0):
        law = Row(LAW, load(question.place("law") + lane * 8, WHOLE))
        age, draw = (load(question.place(name) + lane * 8, REAL) for name in ("age", "draw"))
        clock = Row(scalar.CLOCK, law.clock)
        clock.age = age
        left = call_address(clock.form, REAL, scalar.LIFE, clock, draw, 0.0)
        store(question.place("left") + lane * 8, left)
