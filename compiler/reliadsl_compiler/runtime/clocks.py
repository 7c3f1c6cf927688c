"""A unit's clocks and service ages: drawing them, letting them run, and finding the next to fire."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.blame import note_suspect
from reliadsl_compiler.runtime.event_queue import TIE, enqueue, place, rank_of
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, only_with, seldom
from reliadsl_compiler.runtime.sampling import exponential, stretch, uniform
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    call_form,
    choose,
    clock_at,
    is_dynamic,
    is_maintained,
    is_operated,
    is_planned,
    job_at,
    link_at,
    node_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.timescales import offer, paced, queue_paces, read_paces, real_wait


@inline
def _ageing(sim: SimState, unit: Row, job: Row) -> tuple[int, float]:
    """The pace at which the job's ages run, and the multiple of it."""
    if node_at(sim, unit.node).waiting:
        return int(job.waiting_pace), float(job.waiting_speed)
    return int(clock_at(sim, job.clock).pace) if is_operated(sim) else -1, 1.0


@inline_with("planning")
def age_jobs(sim: SimState, unit: Row, passed: float) -> None:
    for link in range(unit.jobs, unit.jobs_end):
        job = job_at(sim, link_at(sim, link).to)
        pace, speed = _ageing(sim, unit, job)
        job.left -= paced(sim, pace, passed) * speed
        job.young -= paced(sim, pace, passed) * speed
        # Rounding must not leave a moment to go, which a spare that starts to wait would never run.
        if seldom(job.left <= speed * sim.now * TIE):
            job.left = 0.0


@inline_with("planning")
def schedule_jobs(sim: SimState, unit: Row) -> None:
    for link in range(unit.jobs, unit.jobs_end):
        number = link_at(sim, link).to
        job = job_at(sim, number)
        if job.by_age and not (is_operated(sim) and clock_at(sim, job.clock).waits):
            pace, speed = _ageing(sim, unit, job)
            paused = state_at(sim, unit.state_index).down or clock_at(sim, job.clock).queued
            wait = inf if paused else offer(sim, pace, job.kind, job.left / speed) if job.left > 0.0 else 0.0
            enqueue(sim, sim.first_job + number, job.kind, sim.now + wait)


@inline
def _is_new(sim: SimState, unit: Row, index: int) -> bool:
    clock = clock_at(sim, index)
    wakes_as_new = clock.has_standby and node_at(sim, unit.node).waiting
    return bool(clock.age + clock.run <= 0.0 or wakes_as_new)


@only_with("planning")
def note_renewal(sim: SimState, unit: Row) -> None:
    """Restart the ages of each policy whose unit, or whose modes, are as good as new."""
    whole = unit.declared_state == unit.states
    for index in range(unit.modes, unit.modes_end):
        whole &= _is_new(sim, unit, index)
    for link in range(unit.jobs, unit.jobs_end):
        job = job_at(sim, link_at(sim, link).to)
        renewed = whole or job.is_partial != 0
        for mode in range(job.modes, job.modes_end):
            renewed &= _is_new(sim, unit, link_at(sim, mode).to)
        if renewed:
            job.left, job.young = job.interval, job.older_than


@inline
def draw(sim: SimState, unit: Row, clock: Row, action: int) -> float:
    """Ask the clock's generated function for a time."""
    coin = uniform(unit) if seldom(clock.random_rule) else 0.0
    amount = exponential(unit)
    if seldom(sim.outcome_room) and clock.stretched == action:
        amount = stretch(sim, clock.unit, amount)
    if action == records.STANDBY:
        clock.stood_by = clock.run
    clock.seen = records.UNSEEN
    return float(call_form(clock.form, action, clock, amount, coin))


@jit
def redraw(sim: SimState, unit: Row, clock: Row, action: int) -> float:
    """`draw` as a call, for the callers into which it is not worth inlining."""
    return draw(sim, unit, clock, action)


@inline
def on_standby(sim: SimState, unit: Row, clock: Row) -> bool:
    return bool(is_dynamic(sim) and seldom(clock.has_standby) and node_at(sim, unit.node).waiting)


@inline
def start_afresh(sim: SimState, unit: Row, clock: Row) -> None:
    clock.age = clock.run = 0.0
    clock.left = redraw(sim, unit, clock, records.STANDBY if on_standby(sim, unit, clock) else records.LIFE)


@inline
def set_speed(sim: SimState, unit: Row, clock: Row) -> None:
    waiting = node_at(sim, unit.node).waiting
    clock.speed = 0.0 if seldom(clock.inhibited) else clock.dormancy if waiting else 1.0


@jit
def start_transitions(sim: SimState, unit: Row) -> None:
    state = state_at(sim, unit.declared_state)
    for index in range(state.transitions, state.transitions_end):
        clock = clock_at(sim, index)
        clock.left = redraw(sim, unit, clock, records.LIFE)
        clock.inhibited = clock.pending = clock.paid = 0
        clock.speed, clock.run = 1.0, 0.0
        if is_operated(sim) and clock.guard >= 0:
            clock.waits = records.DROPPED  # until the step has settled


@inline
def _repair_runs(sim: SimState, unit: Row) -> bool:
    return not (is_dynamic(sim) and seldom(unit.repair_inhibited)) and not (is_maintained(sim) and unit.idle)


@inline
def _work_pace(sim: SimState, unit: Row) -> int:
    """The pace of the unit's planned work, or else of its repair."""
    if not is_operated(sim):
        return -1
    return int(clock_at(sim, job_at(sim, unit.job).clock if unit.job >= 0 else unit.failed).work_pace)


@inline
def _in_delay(sim: SimState, unit: Row) -> bool:
    return bool(is_operated(sim) and clock_at(sim, unit.failed).waits == records.IN_DELAY)


@inline
def _is_idle(sim: SimState, clock: Row) -> bool:
    """Whether a transition waits for its crew or its guard."""
    return bool((is_maintained(sim) and clock.queued) or (is_operated(sim) and clock.waits))


@inline
def has_transitions(state: Row) -> bool:
    return bool(state.transitions < state.transitions_end)


@jit
def _age_transitions(sim: SimState, state: Row, passed: float) -> None:
    for index in range(state.transitions, state.transitions_end):
        clock = clock_at(sim, index)
        if not _is_idle(sim, clock):
            aged = paced(sim, clock.pace, passed) * clock.speed
            clock.left -= aged
            clock.run += aged


@inline
def catch_up(sim: SimState, unit: Row) -> None:
    """Bring the clocks to the present. Call it before anything changes how they run."""
    passed = sim.now - unit.since
    unit.since = sim.now
    state = state_at(sim, unit.state_index)
    state.time += passed
    read_paces(sim, unit)
    if is_planned(sim) and unit.job >= 0:
        if is_operated(sim):
            unit.job_end += passed - paced(sim, _work_pace(sim, unit), passed)
        return
    if unit.failed >= 0:
        if _repair_runs(sim, unit):
            unit.repair_left -= paced(sim, _work_pace(sim, unit), passed)
        elif _in_delay(sim, unit):
            clock_at(sim, clock_at(sim, unit.failed).delay).left -= passed
        return
    if not state.down:
        age_jobs(sim, unit, passed)
        for index in range(unit.modes, unit.modes_end):
            clock = clock_at(sim, index)
            aged = paced(sim, clock.pace, passed) * (clock.speed if is_dynamic(sim) else 1.0)
            clock.left -= aged
            clock.run += aged
    if seldom(has_transitions(state)):
        _age_transitions(sim, state, passed)


@inline
def _wait(sim: SimState, clock: Row) -> float:
    """The time until it fires, on the scale of its pace if it has one."""
    left: float = clock.left
    if not is_dynamic(sim):
        return left
    if seldom(clock.inhibited):
        return inf
    return 0.0 if seldom(clock.pending) or seldom(left <= 0.0) else left / clock.speed


@inline
def _choose_among(sim: SimState, unit: Row, first: int, end: int, soonest: float) -> float:
    for index in range(first, end):
        clock = clock_at(sim, index)
        wait = inf if _is_idle(sim, clock) else real_wait(sim, clock.pace, _wait(sim, clock))
        if wait < soonest - sim.now * TIE:
            soonest, unit.next = wait, index
    return soonest


@inline_with("operations")
def choose_next(sim: SimState, unit: Row) -> None:
    """Where clocks run at several paces, which of them fires is known only once the unit is due."""
    if (
        unit.paces < unit.paces_end
        and unit.failed < 0
        and not (unit.next >= 0 and clock_at(sim, unit.next).pending)
    ):
        state = state_at(sim, unit.state_index)
        soonest = inf if state.down else _choose_among(sim, unit, unit.modes, unit.modes_end, inf)
        _choose_among(sim, unit, state.transitions, state.transitions_end, soonest)


@inline
def soonest_mode(sim: SimState, unit: Row) -> tuple[float, int]:
    """The time until the first mode fails, and that mode's clock."""
    soonest, chosen = inf, -1
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(sim, index)
        wait = offer(sim, clock.pace, records.FAILURE, _wait(sim, clock))
        chosen = choose(wait < soonest, index, chosen)
        soonest = min(soonest, wait)
    return soonest, chosen


@jit
def _soonest_transition(sim: SimState, state: Row, soonest: float, chosen: int) -> tuple[float, int]:
    """The wait and the clock of the first transition, if that is sooner than those given."""
    for index in range(state.transitions, state.transitions_end):
        clock = clock_at(sim, index)
        wait = inf if _is_idle(sim, clock) else offer(sim, clock.pace, records.FAILURE, _wait(sim, clock))
        if wait < soonest:
            soonest, chosen = wait, index
    return soonest, chosen


@inline
def schedule(sim: SimState, number: int) -> None:
    """Queue the unit's next step. Its clocks must be caught up."""
    unit = unit_at(sim, number)
    soonest, chosen, kind = inf, -1, records.FAILURE
    if is_planned(sim) and unit.job >= 0:
        kind = records.ENDING + unit.job - sim.n_jobs
        soonest = offer(sim, _work_pace(sim, unit), kind, unit.job_end - sim.now)
    elif unit.failed >= 0:
        kind = records.AFTER_START if seldom(sim.starting) else unit.end_kind
        if _repair_runs(sim, unit):
            soonest = offer(sim, _work_pace(sim, unit), kind, unit.repair_left)
        elif _in_delay(sim, unit):
            soonest, kind = clock_at(sim, clock_at(sim, unit.failed).delay).left, records.DELAY_END
    else:
        state = state_at(sim, unit.state_index)
        if not state.down:
            soonest, chosen = soonest_mode(sim, unit)
        if seldom(has_transitions(state)):
            soonest, chosen = _soonest_transition(sim, state, soonest, chosen)
    unit.next = chosen
    place(sim, number, rank_of(kind, number), sim.now + max(soonest, 0.0))
    schedule_jobs(sim, unit)
    queue_paces(sim, unit)
    note_suspect(sim, number)


@jit
def reschedule(sim: SimState, number: int) -> None:
    """`schedule` as a call, for the callers into which it is not worth inlining."""
    schedule(sim, number)
