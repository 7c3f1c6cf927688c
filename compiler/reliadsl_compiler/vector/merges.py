"""The trajectory of a gate or a flow, merged from those of its two operands. Each lane has its own place."""

from collections.abc import Callable
from math import inf, nan
from typing import Any

from reliadsl_compiler.ir.flows import TOLERANCE
from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.values import (
    REAL,
    WHOLE,
    Row,
    Value,
    Variables,
    each_lane,
    either,
    gather,
    greatest,
    intrinsic,
    lanes,
    lanes_of,
    least,
    lift,
    load,
    loop,
    reduced,
    scratch,
    store,
    subroutine,
    when,
    where,
)

_Operation = Callable[[Row, Value, Value], Value]


def _within(node: Row, x: Value) -> Value:
    return where((x >= node.least) & (x <= node.most), 1.0, 0.0)


def _compared(node: Row, left: Value, right: Value) -> Value:
    net = left - right
    is_equal = abs(net) <= TOLERANCE * greatest(abs(left), abs(right))
    return _within(node, where(is_equal, 0.0, where(net > 0.0, 1.0, -1.0))) + 0.0 * left * right


def _lane_by_lane(name: str, *operands: Value) -> Value:
    """The C library's function, as in the event loop."""
    room, results = scratch(records.CHANGE), scratch(records.CHANGE)
    room.time, room.value = operands[0], operands[-1]
    for lane in lanes_of(lanes() >= 0):
        own = [load(room.place(field) + lane * 8, REAL) for field in ("time", "value")[: len(operands)]]
        store(results.place("value") + lane * 8, intrinsic(name, *own))
    found: Value = results.value
    return found


# As in `runtime/flows.py`, what is undefined or infinite is NaN, and so is all that uses it.
_ARITHMETIC: dict[int, _Operation] = {
    records.SUM: lambda node, a, b: a + b,
    records.SUBTRACT: lambda node, a, b: a - b,
    records.MULTIPLY: lambda node, a, b: a * b,
    records.DIVIDE: lambda node, a, b: a / b,
    records.MIN: lambda node, a, b: least(a, b) + 0.0 * a,
    records.MAX: lambda node, a, b: greatest(a, b) + 0.0 * a,
    records.COMPARE: _compared,
    records.IF: lambda node, a, b: where(a == node.least, b, 0.0 * a),
    records.POWER: lambda node, a, b: _lane_by_lane("pow", a, b) + 0.0 * (a + b),
    records.EXP: lambda node, a, b: _lane_by_lane("exp", a),
    records.LOG: lambda node, a, b: _lane_by_lane("log", a),
    records.SQRT: lambda node, a, b: intrinsic("sqrt", a),
    records.COUNT: lambda node, a, b: node.weight * (node.least + node.most * (a + b)),
    records.PAIR: lambda node, a, b: a + 2.0 * b,
}


@subroutine
def _arithmetic(node: Row, left: Value, right: Value) -> Value:
    known = Variables(value=left)
    for operation, function in _ARITHMETIC.items():
        with when(node.operation == operation):
            known.value = function(node, left, right)
    return where(abs(known.value) < inf, known.value, nan)


def _of_state(node: Row, tag: Value) -> Value:
    own = tag & records.STATE_BITS
    state = own + where(
        node.operation == records.IN_STATE, tag >> records.SHOWN_SHIFT & records.SHOWN_BITS, 0
    )
    is_down = tag & records.UNPLANNED_DOWN != 0
    return where(
        node.operation == records.UNPLANNED, where(is_down, 1.0, 0.0), where(state == node.state, 1.0, 0.0)
    )


def _operate(run: Row, node: Row, left: Value, right: Value, tag: Value | None, live: Value) -> Value:
    known = Variables(value=left + right)
    with when(node.operation == records.VOTE):
        known.value = _within(node, known.value)
    with when((node.operation >= records.SUM) & (node.operation < records.IN_STATE)):
        is_swapped = node.swapped != 0
        known.value = _arithmetic(node, where(is_swapped, right, left), where(is_swapped, left, right))
        with when(live & (known.value != known.value) & (node.checked != 0), likely=False):
            run.status = records.DECLINED
    if tag is not None:
        with when(node.operation >= records.IN_STATE):
            known.value = _of_state(node, tag)
    return lift(known.value)


class _Operand:
    """The `value` so far in each lane, and the `time` and the `tag` of the change that is at the `cursor`."""

    def __init__(self, first: Row, is_tagged: bool) -> None:
        after = first + 1
        tag = {"tag": after.tag} if is_tagged else {}
        self.at = Variables(cursor=each_lane(after), value=first.value, time=after.time, **tag)
        self._is_tagged = is_tagged

    def comes_first(self, other: "_Operand") -> Value:
        """Changes of one step come together, so that no gate sees half of it."""
        if not self._is_tagged:
            return self.at.time <= other.at.time
        in_order = self.at.tag >> records.ORDER_SHIFT <= other.at.tag >> records.ORDER_SHIFT
        is_before = self.at.time * SAME_INSTANT < other.at.time
        return is_before | (in_order & (self.at.time <= other.at.time * SAME_INSTANT))


def _advance(change: records.Record, *moving: tuple[_Operand, Value]) -> None:
    """Each lane moves on in at most one of these operands, so one look serves them all."""
    (first, in_first), (last, _) = moving[0], moving[-1]
    row = Row(change, where(in_first, first.at.cursor, last.at.cursor))
    ahead = {"value": 0, "time": 1} | ({"tag": 1} if change is records.TAGGED_CHANGE else {})
    numbers = gather(row.address, [(row.offset(f)[0] + k * change.itemsize, 8) for f, k in ahead.items()])
    found: dict[str, Any] = dict(zip(ahead, numbers, strict=True))
    found |= {"tag": found["tag"].bits_as(WHOLE)} if "tag" in found else {}
    for operand, mask in moving:
        operand.at.update(mask, **found)
        operand.at.cursor += where(mask, change.itemsize, 0)


def merge(run: Row, node: Row, change: records.Record) -> None:
    is_tagged, is_binary = change is records.TAGGED_CHANGE, node.right.exists()
    first = Row(change, node.left.first)
    left, right = _Operand(first, is_tagged), _Operand(Row(change, node.right_or_left.first), is_tagged)
    right.at.update(~is_binary, value=node.constant)
    # `row` is the next change of a lone operand, and `out` the next to write unless the lanes have their own.
    at = Variables(row=first + 1, out=node.first, cursor=each_lane(node.first), last=each_lane(nan))
    step = Variables(time=each_lane(run.start), tag=first.tag if is_tagged else 0)
    with loop() as only_while:
        live = step.time < inf
        value = _operate(run, node, left.at.value, right.at.value, step.tag if is_tagged else None, live)
        fields = {"time": step.time, "value": value} | ({"tag": step.tag} if is_tagged else {})
        with either(node.filters) as (filtered, whole):
            with filtered:
                Row(change, at.cursor).assign(**fields)
                matters = (value != at.last) | (step.tag & node.keeps != 0) if is_tagged else value != at.last
                at.cursor, at.last = at.cursor + where(live & matters, change.itemsize, 0), value
            with whole:
                for name, field in fields.items():
                    setattr(Row(change, at.out), name, field)
                at.out += change.itemsize
        only_while(live)
        with either(is_binary) as (binary, unary):
            with binary:
                _take_next(change, left, right, step)
            with unary:
                row_now = Row(change, at.row)
                step.time, left.at.value = greatest(row_now.time, step.time), row_now.value
                if is_tagged:
                    step.tag = row_now.tag
                at.row = row_now + 1
    node.end = where(node.filters != 0, reduced("smax", at.cursor) + change.itemsize, at.out)


def _take_next(change: records.Record, left: _Operand, right: _Operand, step: Variables) -> None:
    step.time = least(left.at.time, right.at.time)
    live = step.time < inf
    in_left, in_right = live & left.comes_first(right), live & right.comes_first(left)
    if change is records.TAGGED_CHANGE:
        flags = where(in_right, right.at.tag & records.WORK_ENDED, 0)
        step.tag = where(in_left, left.at.tag | flags, right.at.tag)
    with when(both := in_left & in_right, likely=False):
        _advance(change, (right, both))
    _advance(change, (left, in_left), (right, in_right & ~in_left))


def write_constant(run: Row, node: Row, change: records.Record) -> None:
    first = Row(change, node.first)
    first.time, first.value, (first + 1).time = run.start, node.constant, lift(inf)
    node.end = first + 2
