"""Failure modes in lanes, and the trajectory of a unit that has nothing but modes."""

from functools import partial
from math import inf
from typing import Any

from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import RANDOM_RULES, RESTORE_RULES
from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.draws import ask, draw_time, exponential, mixed, uniform
from reliadsl_compiler.vector.functions import exp
from reliadsl_compiler.vector.laws import traced
from reliadsl_compiler.vector.values import (
    WHOLE,
    Row,
    Value,
    Variables,
    as_bits,
    each_lane,
    either,
    gather,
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


@subroutine
def _rule_of(owner: Row) -> Value:
    return each_lane(owner.rule)


def aged(rules: Value, owner: Row, age: Value, run: Value, coin: Value) -> Value:
    """The virtual age under the owner's restore rule, which is among the bits of `rules`."""
    known = Variables(age=each_lane(0.0), restore=each_lane(0.0))
    with when(rules & sum(1 << k for k, argument in enumerate(RESTORE_RULES.values()) if argument)):
        known.restore = owner.restore
    for number, (name, argument) in enumerate(RESTORE_RULES.items()):
        arguments = [age, run, *[known.restore] * bool(argument), *[coin] * (name in RANDOM_RULES)]
        with when(rules & 1 << number):
            other, known.age = known.age, traced(getattr(ageing, name), *arguments)
            with when(rules & (1 << number) - 1):
                known.update(_rule_of(owner) != 1 << number, age=other)
    return known.age


def toss(unit: Row, wanted: Value, mode: Row) -> Value:
    """The uniform number that goes with every draw of a mode with a random rule."""
    known = Variables(coin=each_lane(0.0))
    with when(unit.random_rule, likely=False):
        known.coin = uniform(unit, wanted & (mode.random_rule != 0))
    return lift(known.coin)


def start_modes(run: Row, unit: Row) -> None:
    every, question = lanes() >= 0, scratch(records.QUESTION)
    unit.stream, unit.now, unit.worked, unit.failed = mixed(run.salt + unit.key), 0.0, 0.0, 0
    for mode in rows(unit.modes, unit.modes_end):
        toss(unit, every, mode)
        question.wanted = -1
        exponential(unit, question)
        mode.due, mode.age, mode.set_at = inf, mode.first_age, 0.0
        with when(soon := question.draw <= mode.beyond):
            question.wanted = as_bits(soon)
            mode.due = where(soon, ask(question, mode.life, mode.life.function, mode.first_age), inf)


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
    coin = toss(unit, wanted, mode)
    age, set_at = mode.fields("age", "set_at") if mode.address.varies else (mode.age, mode.set_at)
    age = aged(unit.rules, mode, age, unit.worked - set_at, coin)
    write = place.assign if place.address.varies else partial(place.update, wanted)
    write(age=age, set_at=unit.worked)
    write(due=unit.worked + draw_time(unit, wanted, mode.life, function, age))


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
    unit.failed &= ~as_bits(ends)


@subroutine
def _pay(wanted: Value, accounts: Value, costs: Value, time: Value) -> None:
    """It is given the addresses of the first account and of the cost."""
    first, cost = gather(accounts, [(0, 0)])[0].bits_as(WHOLE), gather(costs, [(0, 0)])[0]
    spare, chain = scratch(records.ACCOUNT), Variables(account=where(wanted, first, 0))
    spare.rate, spare.next, spare.total = 0.0, 0, 0.0
    with loop() as only_while:
        only_while(chain.account)
        account = Row(records.ACCOUNT, where(chain.account != 0, chain.account, spare))
        (following, rate, total), known = account.fields("next", "rate", "total"), Variables(worth=cost)
        with when(rate != 0.0):
            known.worth = cost * exp(-rate * time)
        account.total, chain.account = total + known.worth, following


def charge(unit: Row, wanted: Value, work: Row, time: Value) -> None:
    with when(unit.has_costs):
        _pay(wanted, each_lane(work.place("account")), each_lane(work.place("cost")), time)


def is_due(run: Row, time: Value, kind: Value | None = None) -> Value:
    """Whether a step lies in the window. Planned work at its very end does not."""
    due: Value = time <= run.until * SAME_INSTANT
    if kind is None:
        return due
    return lift(due & ((kind < records.INSPECTION) | (time * SAME_INSTANT < run.until)))


@subroutine
def order_of(unit: Row, steps: Value, time: Value, kind: Any) -> Value:
    """The high bits of the tag of a step. What follows a step at once stays behind it, whatever its kind."""
    kind, is_later = each_lane(kind), time > unit.changed_at * SAME_INSTANT
    last, fails = where(~is_later, unit.order, 0), kind == records.FAILURE
    is_starting = fails & (time == 0.0) & (last >> records.KIND_SHIFT == records.FAILURE_AT_START)
    own = where(~is_starting, kind << records.KIND_SHIFT, 0) | where(
        fails, unit.number << records.UNIT_SHIFT, 0
    )
    work = where(kind > records.FAILURE, kind - records.FAILURE << records.WORK_SHIFT, 0)
    count = (1 << records.UNIT_SHIFT) - (1 << records.ORDER_SHIFT)
    following = last + where(~is_later & (last & count != count), 1 << records.ORDER_SHIFT, 0)
    order = where(work > last, work, greatest(last & 3 << records.WORK_SHIFT | own, following))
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
        run.steps -= as_bits(fails) + as_bits(ends)
        only_while(ends)
        restore_modes(unit, ends)
        writer.add(
            where(ends, unit.now, inf),
            0.0,
            lambda: order_of(unit, ends, unit.now, records.ENDING) | unit.initial.label,
        )
