"""Random numbers and times. Each lane draws just what the event loop would draw in that history."""

from math import inf
from typing import Any

from llvmlite import ir

from reliadsl_compiler.runtime import sampling
from reliadsl_compiler.vector.records import QUESTION
from reliadsl_compiler.vector.values import (
    REAL,
    WHOLE,
    Row,
    Value,
    Variables,
    as_bits,
    as_mask,
    call_address,
    constants,
    each_lane,
    either,
    first_lane,
    gather,
    intrinsic,
    lanes_of,
    lift,
    load,
    loop,
    scratch,
    store,
    subroutine,
    when,
    where,
)


def mixed(z: Value) -> Value:
    z = (z ^ z >> 30) * sampling.FIRST
    z = (z ^ z >> 27) * sampling.SECOND
    return z ^ z >> 31


def _share(bits: Value) -> Value:
    return (bits >> 12 | 0x3FF0000000000000).bits_as(REAL) - (1 - 2.0**-53)


def _next_bits(unit: Row, wanted: Value) -> Value:
    stream = unit.stream + where(wanted, int(sampling.GOLDEN), 0)
    unit.stream = stream
    return mixed(stream)


@subroutine
def uniform(unit: Row, wanted: Value) -> Value:
    return _share(_next_bits(unit, wanted))


def _layer(table: str, bits: Value) -> tuple[Value, Value]:
    """From one of the ziggurat's tables, the entries for the layer of these bits and the one above."""
    entry = constants(table, getattr(sampling, table).tolist()) + (bits & sampling.LAYERS - 1) * 8
    own, above = gather(entry, [(0, 0), (8, 0)]) if bits.varies else (load(entry + k, REAL) for k in (0, 8))
    return own, above


def _from_edge(stream: Value, bits: Value) -> Value:
    """As in `sampling`, for the one lane whose stream is at this address."""

    def next_bits() -> Value:
        store(stream, load(stream, WHOLE) + sampling.GOLDEN)
        return mixed(load(stream, WHOLE))

    draw = Variables(bits=bits, start=0.0, x=0.0)
    with loop() as only_while:
        width, core = _layer("WIDTHS", draw.bits)
        draw.x = _share(draw.bits) * width
        only_while(draw.x >= core)
        with either(draw.bits & sampling.LAYERS - 1) as (wedge, tail):
            with wedge:
                low, high = _layer("HEIGHTS", draw.bits)
                only_while(low + _share(next_bits()) * (high - low) >= intrinsic("exp", -draw.x))
            with tail:
                draw.start += sampling.EDGE
        draw.bits = next_bits()
    return lift(draw.start + draw.x)


@subroutine
def exponential(unit: Row, question: Row) -> None:
    """Fill in the question's `draw`, where it is `wanted`."""
    wanted = as_mask(question.wanted)
    bits = _next_bits(unit, wanted)
    width, core = _layer("WIDTHS", bits)
    question.draw = x = _share(bits) * width
    question.law = bits
    for lane in lanes_of(wanted & (x >= core)):
        own = load(question.place("law") + lane * 8, WHOLE)
        store(question.place("draw") + lane * 8, _from_edge(unit.place("stream") + lane * 8, own))


@subroutine
def _ask_each_law(question: Row, law: Row) -> None:
    functions, todo = law.function, Variables(wanted=question.wanted, left=each_lane(inf))
    with loop() as only_while:
        only_while(todo.wanted)
        function = functions[first_lane(todo.wanted != 0)]
        alike = functions == function
        with when(function):
            question.wanted = where(alike, todo.wanted, 0)
            call_address(function, ir.VoidType(), question)
            todo.update(alike, left=question.left)
        todo.update(alike, wanted=0)
    question.left = todo.left


def ask(question: Row, law: Row, function: Value, age: Any = 0.0) -> Value:
    """The time for the question's draw. `function` is that of all the lanes' laws, or -1 if they differ."""
    question.law, question.age = law, age
    with either(function > 0) as (alike, unlike):
        with alike:
            call_address(function, ir.VoidType(), question)
        with unlike:
            _ask_each_law(question, Row(law.record, question.law))
    left: Value = question.left
    return left


def draw_time(unit: Row, wanted: Value, law: Row, function: Value, age: Any = 0.0) -> Value:
    question = scratch(QUESTION)
    question.wanted = as_bits(wanted)
    exponential(unit, question)
    return ask(question, law, function, age)
