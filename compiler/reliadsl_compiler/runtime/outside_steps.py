"""Steps that move no unit: the calendar, a buffer that reaches a limit, a delivery, the end of a delay."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.buffers import reach_limit
from reliadsl_compiler.runtime.crews import request_repair, start_delay
from reliadsl_compiler.runtime.event_queue import (
    enqueue,
    first_buffer,
    first_period,
    first_stock,
    owner_of,
)
from reliadsl_compiler.runtime.flows import value_of
from reliadsl_compiler.runtime.gates import mark_source
from reliadsl_compiler.runtime.joint_steps import conclude, is_due, join, propagate
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.reactions import make_due
from reliadsl_compiler.runtime.state import (
    SimState,
    buffer_at,
    clock_at,
    entry_at,
    job_at,
    node_at,
    period_at,
    stock_at,
    unit_at,
)
from reliadsl_compiler.runtime.stocks import receive, serve_first


@jit
def _schedule_period(sim: SimState, number: int) -> None:
    period = period_at(sim, number)
    cycles = period.changes >> 1
    due = (period.end if period.changes & 1 else period.start) + (cycles * period.every if cycles else 0.0)
    enqueue(sim, first_period(sim) + number, records.CALENDAR, due)


@only_with("operations")
def start_calendar(sim: SimState) -> None:
    for number in range(sim.n_periods):
        _schedule_period(sim, number)


@inline
def _turn_calendar(sim: SimState) -> None:
    while is_due(sim, records.CALENDAR):
        number = owner_of(entry_at(sim, 1)) - first_period(sim)
        period = period_at(sim, number)
        period.changes += 1
        _schedule_period(sim, number)
        mark_source(sim, period.node, period.cause)


@inline
def _reach_limits(sim: SimState) -> None:
    while is_due(sim, records.LIMIT):
        number = owner_of(entry_at(sim, 1)) - first_buffer(sim)
        buffer = buffer_at(sim, number)
        reach_limit(sim, number)
        mark_source(sim, buffer.node, buffer.empty_cause if buffer.content <= 0.0 else buffer.full_cause)
        if sim.n_jobs and not value_of(sim, node_at(sim, buffer.node), True):
            sim.planning = 1  # only planned downtime keeps it at the limit


@inline
def _deliver(sim: SimState, number: int) -> int:
    stock, count = stock_at(sim, number), 0
    receive(sim, number)
    while stock.shelf and stock.waiting:
        clock = clock_at(sim, stock.first)
        join(sim, count, stock.first, clock.unit)
        serve_first(sim, stock)
        if clock.job >= 0:
            job_at(sim, clock.job).has_part, clock.waits = 1, records.RELEASED
            make_due(sim, clock.job)
        elif not start_delay(sim, unit_at(sim, clock.unit)):
            request_repair(sim, unit_at(sim, clock.unit))
        count += 1
    return count


@only_with("operations")
def step_outside(sim: SimState, kind: int, owner: int) -> None:
    sim.joint, count = 1, 0
    if kind == records.CALENDAR:
        _turn_calendar(sim)
    elif kind == records.LIMIT:
        _reach_limits(sim)
    elif kind == records.DELIVERY:
        count = _deliver(sim, owner - first_stock(sim))
    else:
        unit, count = unit_at(sim, owner), 1
        join(sim, 0, unit.failed, owner)
        clock_at(sim, unit.failed).waits = records.NOT_WAITING
        request_repair(sim, unit)
    propagate(sim, count)
    sim.planning = 0
    conclude(sim, count)
