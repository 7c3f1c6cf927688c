"""Following the trajectories that the queries ask about, and reading the statistics.

The rules are those of `runtime/observers.py`.
"""

from collections.abc import Callable
from math import inf

from reliadsl_compiler.lowering import records as kinds
from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.functions import exp, expm1
from reliadsl_compiler.vector.values import (
    Row,
    Value,
    Variables,
    each_lane,
    either,
    greatest,
    least,
    lift,
    loop,
    rows,
    subroutine,
    when,
    where,
)

AT_START = -1.0  # the failures at time zero come before this


def _truth(observer: Row, value: Value) -> Value:
    return value - where((observer.is_paired != 0) & (value >= 2.0), 2.0, 0.0)


def _comes_at(change: Row) -> Value:
    """The change comes before the statistics from this time on. Planned work follows those at its time."""
    time: Value = change.time
    if change.record is not records.TAGGED_CHANGE:
        return time
    tag = change.tag
    early = where((time == 0.0) & (tag >> records.KIND_SHIFT == records.FAILURE_AT_START), AT_START, time)
    return where(tag >> records.WORK_SHIFT != 0, time * SAME_INSTANT**2 + 1e-300, early)


def open_window(observer: Row, change: records.Record) -> None:
    second = Row(change, observer.node.first) + 1
    observer.row = observer.cursor = second
    observer.next = _comes_at(second)


def start_observer(run: Row, observer: Row, change: records.Record) -> None:
    observer.paired = first = Row(change, observer.node.first).value
    observer.value, observer.since, observer.integral = _truth(observer, first), 0.0, 0.0
    with when(observer.counts):
        observer.failures = observer.stretches = observer.began = observer.ended = observer.longest = 0.0
        observer.first, observer.first_cause, observer.exempt = inf, -1, 0
        observer.cause = observer.unplanned_cause = run.no_cause


def end_start(observer: Row) -> None:
    """A node that is true after the failures at time zero has failed once."""
    with when((observer.counts != 0) & (observer.value != 0.0)):
        observer.stretches = observer.value
        _count_failure(observer, observer.value != 0.0, each_lane(0.0))


@subroutine
def _count_failure(observer: Row, fails: Value, time: Value) -> None:
    one = where(fails, 1.0, 0.0)
    observer.failures += one
    observer.update(fails & (observer.first == inf), first=time, first_cause=observer.cause)
    with when(observer.tallies.exists()):
        (observer.tallies + observer.cause).total += one


@subroutine
def _discounted(observer: Row, length: Value) -> Value:
    return lift(exp(-observer.rate * observer.since) * -expm1(-observer.rate * length) / observer.rate)


def _integral(observer: Row, time: Value) -> Value:
    known = Variables(hours=greatest(time - observer.since, 0.0))
    with when(observer.rate != 0.0, likely=False):
        known.hours = _discounted(observer, known.hours)
    total: Value = observer.integral + observer.value * known.hours
    return total


def _note_outages(observer: Row, changes: Value, time: Value, rises: Value) -> None:
    falls = changes & ~rises
    observer.stretches += where(rises, 1.0, 0.0)
    observer.update(rises & (time > observer.ended), began=time)  # a break of no length ends no outage
    observer.update(falls, ended=time, longest=greatest(observer.longest, time - observer.began))


def _note_planned(observer: Row, due: Value, rises: Value, paired: Value, tag: Value) -> Value:
    """Returns the lanes that fail. What planned work made true fails only if it outlasts some such work."""
    is_planned = tag & records.PLANNING != 0
    observer.update(rises, exempt=where(is_planned, 1, 0))
    observer.update(
        due & ((paired >= 2.0) != (observer.paired >= 2.0)), unplanned_cause=tag & records.STATE_BITS
    )
    outlasts = due & (tag & records.WORK_ENDED != 0) & (paired == 3.0) & (observer.exempt != 0)
    observer.update(outlasts, exempt=0, cause=observer.unplanned_cause)
    observer.update(due, paired=paired)
    return lift((rises & ~is_planned) | outlasts)


def advance(observer: Row, limit: Value, change: records.Record) -> None:
    """Take in the changes that come by this time."""
    is_tagged, size = change is records.TAGGED_CHANGE, change.itemsize
    found = Variables(time=each_lane(0.0), value=each_lane(0.0), next=each_lane(0.0), tag=each_lane(0))
    with loop() as only_while:
        only_while(due := observer.next <= limit)
        # The lanes that are still due have all taken the same changes, until a statistic parts them.
        with either(observer.row) as (together, apart):
            for block, place in ((together, "row"), (apart, "cursor")):
                with block:
                    row = Row(change, getattr(observer, place))
                    found.value, found.next = row.value, _comes_at(row + 1)
                    found.time = row.time if is_tagged else observer.next
                    if is_tagged:
                        found.tag = row.tag
        observer.row += where(observer.row != 0, size, 0)
        observer.cursor += where(due, size, 0)
        observer.update(due, next=found.next)
        time, value = found.time, _truth(observer, found.value) if is_tagged else found.value
        if is_tagged:
            time = where(time > observer.since * SAME_INSTANT, time, observer.since)
        changes = due & (value != observer.value)
        observer.update(changes, integral=_integral(observer, time), since=time, value=value)
        with when(observer.counts):
            rises = changes & (value != 0.0)
            if is_tagged:
                observer.update(changes, cause=found.tag & records.STATE_BITS)
            with when(limit >= 0.0):
                fails = _note_planned(observer, due, rises, found.value, found.tag) if is_tagged else rises
                with when(observer.has_outages):
                    _note_outages(observer, changes, time, rises)
                with when(fails):
                    _count_failure(observer, fails, time)
            if is_tagged:
                observer.update(due, paired=found.value)
    with when(observer.cursor != observer.row):
        observer.row = 0


def _added(statistic: Row, first: Row) -> Value:
    known = Variables(total=each_lane(0.0))
    for term in rows(statistic.terms, statistic.terms_end):
        known.total += (first + term.number).total
    return known.total


def _is_first_cause(statistic: Row) -> Value:
    known = Variables(total=each_lane(0.0))
    for term in rows(statistic.terms, statistic.terms_end):
        known.update(statistic.observer.first_cause == term.number, total=1.0)
    return known.total


def read_statistic(run: Row, statistic: Row) -> Value:
    observer, time = statistic.observer, statistic.time
    readings: dict[int, Callable[[], Value]] = {
        kinds.INTEGRAL: lambda: _integral(observer, time),
        kinds.VALUE: lambda: observer.value,
        kinds.FAILED: lambda: where(observer.first <= time * SAME_INSTANT, 1.0, 0.0),
        kinds.EXPOSURE: lambda: least(observer.first, time),
        kinds.FIRST_CAUSE: lambda: _is_first_cause(statistic),
        kinds.FAILURES: lambda: observer.failures,
        kinds.CAUSED: lambda: _added(statistic, observer.tallies),
        kinds.COST: lambda: _added(statistic, run.accounts),
        kinds.STRETCHES: lambda: observer.stretches,
        kinds.LONGEST: lambda: greatest(observer.longest, observer.value * (time - observer.began)),
    }
    known = Variables(value=each_lane(0.0))
    for kind, reading in readings.items():
        with when(statistic.kind == kind):
            known.value = reading()
    return known.value
