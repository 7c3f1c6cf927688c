"""Failure modes in lanes, and the trajectory of a unit that has nothing but modes."""

from math import inf
from typing import Any

from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import RANDOM_RULES, RESTORE_RULES
from reliadsl_compiler.lowering.records import LATEST, SAME_INSTANT
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.draws import ask, draw_time, exponential, mixed, uniform
from reliadsl_compiler.vector.functions import exp
from reliadsl_compiler.vector.laws import traced
from reliadsl_compiler.vector.values import (
    Row,
    Value,
    Variables,
    each_lane,
    either,
    greatest,
    lanes,
    least,
    lift,
    loop,
    rows,
    scratch,
    subroutine,
    when,
    where,
)


def aged(rules: Value, owner: Row, age: Value, run: Value, coin: Value) -> Value:
    """The virtual age under the owner's restore rule, which is among the bits of `rules`."""
    known = Variables(age=each_lane(0.0), restore=each_lane(0.0), rule=each_lane(rules))
    with when(rules & rules - 1):
        known.rule = owner.rule
    with when(rules & sum(1 << k for k, argument in enumerate(RESTORE_RULES.values()) if argument)):
        known.restore = owner.restore
    for number, (name, argument) in enumerate(RESTORE_RULES.items()):
        arguments = [age, run, *[known.restore] * bool(argument), *[coin] * (name in RANDOM_RULES)]
        with when(rules & 1 << number):
            known.update(known.rule == 1 << number, age=traced(getattr(ageing, name), *arguments))
    return known.age


def toss(unit: Row, wanted: Value, mode: Row) -> Value:
    """The uniform number that goes with every draw of a mode with a random rule."""
    known = Variables(coin=each_lane(0.0))
    with when(unit.random_rule, likely=False):
        known.coin = uniform(unit, wanted & (mode.random_rule != 0))
    return known.coin


def start_modes(run: Row, unit: Row) -> None:
    every, question = lanes() >= 0, scratch(records.QUESTION)
    unit.stream, unit.now, unit.worked, unit.failed = mixed(run.salt + unit.key), 0.0, 0.0, 0
    for mode in rows(unit.modes, unit.modes_end):
        toss(unit, every, mode)
        exponential(unit, every, question)
        mode.due, mode.age, mode.set_at = inf, mode.first_age, 0.0
        with when(soon := question.draw <= mode.beyond):
            mode.due = where(soon, ask(question, soon, mode.life, mode.life.function, mode.first_age), inf)


def soonest_mode(unit: Row) -> tuple[Value, Value]:
    """The operating time at which the next mode fails, and that mode's address."""
    found = Variables(due=each_lane(inf), mode=each_lane(unit.modes))
    for mode in rows(unit.modes, unit.modes_end):
        due = mode.due
        found.update(due < found.due, mode=mode)
        found.due = least(due, found.due)
    return found.due, found.mode


def failed_mode(unit: Row) -> Row:
    """A lane that has not failed gets the first mode, so that it has something to read."""
    return Row(records.MODE, greatest(unit.failed, unit.modes.address))


def draw_repair(unit: Row, wanted: Value, mode: Row) -> Value:
    toss(unit, wanted, mode)
    return draw_time(unit, wanted, mode.repair, unit.repair)


def _restore(unit: Row, wanted: Value, mode: Row, function: Value, place: Row) -> None:
    """`place` is the mode to write to, which for the other lanes may be a spare row."""
    age = aged(unit.rules, mode, mode.age, unit.worked - mode.set_at, toss(unit, wanted, mode))
    due = unit.worked + draw_time(unit, wanted, mode.life, function, age)
    if place.address.varies:
        place.age, place.set_at, place.due = age, unit.worked, due
    else:
        place.update(wanted, age=age, set_at=unit.worked, due=due)


def restore_modes(unit: Row, ends: Value) -> None:
    """At the end of a repair, draw the lives of the modes that it acts on."""
    with either(unit.on_any_repair) as (several, one):
        with several:
            for mode in rows(unit.modes, unit.modes_end):
                with when(wanted := ends & ((unit.failed == mode) | (mode.on_any_repair != 0))):
                    _restore(unit, wanted, mode, mode.life.function, mode)
        with one:
            mode = failed_mode(unit)
            place = Row(records.MODE, where(ends, mode, scratch(records.MODE)))
            _restore(unit, ends, mode, unit.life, place)
    unit.update(ends, failed=0)


@subroutine
def _pay(first: Value, cost: Value, time: Value) -> None:
    spare, chain = scratch(records.ACCOUNT), Variables(account=first)
    spare.rate, spare.next, spare.total = 0.0, 0, 0.0
    with loop() as only_while:
        only_while(chain.account)
        account = Row(records.ACCOUNT, where(chain.account != 0, chain.account, spare))
        rate, known = account.rate, Variables(worth=cost)
        with when(rate != 0.0):
            known.worth = cost * exp(-rate * time)
        account.total += known.worth
        chain.account = account.next


def charge(unit: Row, wanted: Value, work: Row, time: Value) -> None:
    with when(unit.has_costs):
        _pay(where(wanted, work.account, 0), each_lane(work.cost), time)


def is_due(run: Row, time: Value, kind: Value | None = None) -> Value:
    """Whether a step lies in the window. Planned work at its very end does not."""
    due = time <= least(run.until * SAME_INSTANT, LATEST)
    if kind is None:
        return due
    return where(kind >= records.INSPECTION, time * SAME_INSTANT < run.until, due)


def order_of(unit: Row, steps: Value, time: Value, kind: Any) -> Value:
    """The high bits of the tag of a step. What follows a step at once stays behind it, whatever its kind."""
    kind = where((time == 0.0) & (lift(kind) == records.ENDING), records.AFTER_START, kind)
    own = kind << records.KIND_SHIFT | where(kind == records.FAILURE, unit.number << records.UNIT_SHIFT, 0)
    last, count = unit.order, (1 << records.UNIT_SHIFT) - (1 << records.ORDER_SHIFT)
    following = where(last & count == count, last, last + (1 << records.ORDER_SHIFT))
    order = where(time > unit.changed_at * SAME_INSTANT, own, greatest(own, following))
    unit.update(steps, order=order, changed_at=time)
    return where(steps, order, 0)


class Writer:
    """Writes a unit's trajectory, a change at a time for all lanes."""

    def __init__(self, run: Row, node: Row, change: records.Record) -> None:
        self.is_tagged = change is records.TAGGED_CHANGE
        self._run, self._node, self._change = run, node, change
        self._next = Variables(row=node.first)

    def add(self, time: Any, value: Any, tag: Any) -> None:
        row = Row(self._change, self._next.row)
        row.time, row.value = time, value
        if self.is_tagged:
            row.tag = tag()
        self._next.row = row + 1

    def has_room(self) -> Value:
        room: Value = self._next.row < self._node.stack.limit
        return room

    def close(self) -> None:
        with when(~self.has_room(), likely=False):
            self._run.status = records.OVERFLOWED
        self.add(inf, 0.0, lambda: 0)
        self._node.end = self._next.row


def run_modes(run: Row, unit: Row, writer: Writer) -> None:
    """The unit fails and is repaired by turns. While it is down, `now` is the end of its repair."""

    def label() -> Value:
        return where(unit.failed != 0, failed_mode(unit).state.label, unit.initial.label)

    writer.add(run.start, where(unit.failed != 0, 1.0, 0.0), label)
    # A lane that starts the window down has no failure to write, and repeats its state.
    known = Variables(otherwise=where(unit.failed != 0, run.start, inf))
    with loop() as only_while:
        due, soonest = soonest_mode(unit)
        due = greatest(due, unit.worked)
        time = unit.now + (due - unit.worked)
        fails, mode = (unit.failed == 0) & is_due(run, time), Row(records.MODE, soonest)
        only_while((fails | (known.otherwise < inf)) & writer.has_room())
        unit.update(fails, worked=due, failed=mode, now=time + draw_repair(unit, fails, mode))
        charge(unit, fails, mode, time)
        writer.add(
            where(fails, time, known.otherwise),
            1.0,
            lambda: order_of(unit, fails, time, records.FAILURE) | label(),
        )
        known.otherwise = inf
        ends = (unit.failed != 0) & is_due(run, unit.now)
        run.steps += where(fails, 1, 0) + where(ends, 1, 0)
        only_while(ends)
        writer.add(
            where(ends, unit.now, inf),
            0.0,
            lambda: order_of(unit, ends, unit.now, records.ENDING) | unit.initial.label,
        )
        restore_modes(unit, ends)
