"""A unit's clocks and service ages: drawing them, letting them run, and finding the next to fire."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.blame import note_suspect
from reliadsl_compiler.runtime.event_queue import enqueue, first_job
from reliadsl_compiler.runtime.linking import inline, jit, only_with, rows
from reliadsl_compiler.runtime.sampling import exponential, stretch, uniform
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    call_form,
    choose,
    clock_at,
    is_dynamic,
    is_maintained,
    job_at,
    link_at,
    node_at,
    state_at,
    unit_at,
)


@inline
def _speed(sim: SimState, unit: Row) -> float:
    return float(unit.waiting_speed) if node_at(sim, unit.node).waiting else 1.0


@only_with("maintenance")
def age_jobs(sim: SimState, unit: Row, passed: float) -> None:
    for link in range(unit.jobs, unit.jobs_end):
        job = job_at(sim, link_at(sim, link).to)
        job.left -= passed * _speed(sim, unit)
        # Rounding must not leave a moment to go, which a spare that starts to wait would never run.
        if job.left <= _speed(sim, unit) * sim.now * (records.SAME_INSTANT - 1):
            job.left = 0.0


@only_with("maintenance")
def schedule_jobs(sim: SimState, unit: Row) -> None:
    for link in range(unit.jobs, unit.jobs_end):
        number = link_at(sim, link).to
        job = job_at(sim, number)
        if job.by_age:
            wait = job.left / _speed(sim, unit) if job.left > 0.0 else 0.0
            paused = state_at(sim, unit.state_index).down or clock_at(sim, job.clock).queued
            enqueue(sim, first_job(sim) + number, job.kind, inf if paused else sim.now + wait)


@jit
def note_renewal(sim: SimState, unit: Row) -> None:
    """If the unit is as good as new, restart the ages of its `at age` policies."""
    if unit.declared_state != unit.states:
        return
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(sim, index)
        wakes_as_new = clock.has_standby and node_at(sim, unit.node).waiting
        if clock.age + clock.run > 0.0 and not wakes_as_new:
            return
    for link in range(unit.jobs, unit.jobs_end):
        job = job_at(sim, link_at(sim, link).to)
        job.left = job.interval


@inline
def draw(sim: SimState, unit: Row, clock: Row, action: int) -> float:
    """Ask the clock's generated function for a time."""
    coin = uniform(unit) if clock.random_rule else 0.0
    amount = exponential(unit)
    if sim.outcome_room and clock.stretched == action:
        amount = stretch(sim, clock.unit, amount)
    if action == records.STANDBY:
        clock.stood_by = clock.run
    clock.seen = records.UNSEEN
    return float(call_form(clock.form, action, clock, amount, coin))


@inline
def on_standby(sim: SimState, unit: Row, clock: Row) -> bool:
    return bool(is_dynamic(sim) and clock.has_standby and node_at(sim, unit.node).waiting)


@inline
def start_afresh(sim: SimState, unit: Row, clock: Row) -> None:
    clock.age = clock.run = 0.0
    clock.left = draw(sim, unit, clock, records.STANDBY if on_standby(sim, unit, clock) else records.LIFE)


@inline
def set_speed(sim: SimState, unit: Row, clock: Row) -> None:
    waiting = node_at(sim, unit.node).waiting
    clock.speed = 0.0 if clock.inhibited else clock.dormancy if waiting else 1.0


@jit
def start_transitions(sim: SimState, unit: Row) -> None:
    state = state_at(sim, unit.declared_state)
    for index in rows(state.transitions, state.transitions_end):
        clock = clock_at(sim, index)
        clock.left = draw(sim, unit, clock, records.LIFE)
        clock.inhibited = clock.pending = clock.paid = 0
        clock.speed, clock.run = 1.0, 0.0


@inline
def _repair_runs(sim: SimState, unit: Row) -> bool:
    return not (is_dynamic(sim) and unit.repair_inhibited) and not (is_maintained(sim) and unit.idle)


@inline
def catch_up(sim: SimState, unit: Row) -> None:
    """Bring the clocks to the present. Call it before anything changes how they run."""
    passed = sim.now - unit.since
    unit.since = sim.now
    state = state_at(sim, unit.state_index)
    state.time += passed
    if is_maintained(sim) and unit.job >= 0:
        return
    if unit.failed >= 0:
        if _repair_runs(sim, unit):
            unit.repair_left -= passed
        return
    if not state.down:
        age_jobs(sim, unit, passed)
        for index in rows(unit.modes, unit.modes_end):
            clock = clock_at(sim, index)
            aged = passed * clock.speed if is_dynamic(sim) else passed
            clock.left -= aged
            clock.run += aged
    for index in rows(state.transitions, state.transitions_end):
        clock = clock_at(sim, index)
        if not (is_maintained(sim) and clock.queued):
            clock.left -= passed * clock.speed
            clock.run += passed * clock.speed


@inline
def _wait(sim: SimState, clock: Row) -> float:
    left: float = clock.left
    if is_maintained(sim) and clock.queued:
        return inf
    if not is_dynamic(sim):
        return left
    if clock.inhibited:
        return inf
    return 0.0 if clock.pending or left <= 0.0 else left / clock.speed


@inline
def soonest_mode(sim: SimState, unit: Row) -> tuple[float, int]:
    """The time until the first mode fails, and that mode's clock."""
    soonest, chosen = inf, -1
    for index in rows(unit.modes, unit.modes_end):
        wait = _wait(sim, clock_at(sim, index))
        chosen = choose(wait < soonest, index, chosen)
        soonest = min(soonest, wait)
    return soonest, chosen


@inline
def schedule(sim: SimState, number: int) -> None:
    """Queue the unit's next step. Its clocks must be caught up."""
    unit = unit_at(sim, number)
    soonest, chosen, kind = inf, -1, records.FAILURE
    if is_maintained(sim) and unit.job >= 0:
        soonest, kind = unit.job_end - sim.now, records.ENDING + unit.job - sim.n_jobs
    elif unit.failed >= 0:
        soonest = unit.repair_left if _repair_runs(sim, unit) else inf
        kind = records.AFTER_START if sim.starting else unit.end_kind
    else:
        state = state_at(sim, unit.state_index)
        if not state.down:
            soonest, chosen = soonest_mode(sim, unit)
        for index in rows(state.transitions, state.transitions_end):
            wait = _wait(sim, clock_at(sim, index))
            if wait < soonest:
                soonest, chosen = wait, index
    unit.next = chosen
    enqueue(sim, number, kind, sim.now + max(soonest, 0.0))
    schedule_jobs(sim, unit)
    note_suspect(sim, number)


@jit
def reschedule(sim: SimState, number: int) -> None:
    """`schedule` as a call, for the callers into which it is not worth inlining."""
    schedule(sim, number)
