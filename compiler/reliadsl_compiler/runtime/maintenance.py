"""A job is one policy or inspection on one unit. Here it falls due, starts and ends."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import (
    draw,
    has_transitions,
    note_renewal,
    on_standby,
    start_transitions,
)
from reliadsl_compiler.runtime.crews import (
    call_own_work,
    call_repair,
    charge,
    dismiss_crew,
    review_clocks,
    stop_own_work,
)
from reliadsl_compiler.runtime.event_queue import TIE, enqueue
from reliadsl_compiler.runtime.linking import inline, jit, only_with, seldom
from reliadsl_compiler.runtime.reactions import acts_on, make_due, must_wait, own_state, waits_out_work
from reliadsl_compiler.runtime.sampling import rare_outcome, uniform
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    call_form,
    clock_at,
    is_operated,
    job_at,
    link_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.stocks import take_part
from reliadsl_compiler.runtime.timescales import unqueue_paces
from reliadsl_compiler.runtime.transitions import end_repair, fail


@jit
def _schedule_calendar(sim: SimState, number: int) -> None:
    job = job_at(sim, number)
    enqueue(sim, sim.first_job + number, job.kind, job.start + job.count * job.interval)


@only_with("planning")
def start_maintenance(sim: SimState) -> None:
    sim.worked_at = -1.0
    for number in range(sim.n_jobs):
        _schedule_calendar(sim, number)


@jit
def fall_due(sim: SimState, number: int) -> None:
    """Take the job off the head of the queue."""
    job = job_at(sim, number)
    if job.by_age:
        # The unit of a job that had to wait may have been renewed meanwhile.
        if not (is_operated(sim) and clock_at(sim, job.clock).waits):
            job.left = 0.0
        enqueue(sim, sim.first_job + number, job.kind, inf)
        unqueue_paces(sim, unit_at(sim, job.unit), sim.first_job + number)
    else:
        # A job that had to wait comes by here between its dates.
        job.count += job.start + job.count * job.interval <= sim.now * records.SAME_INSTANT
        _schedule_calendar(sim, number)


@jit
def is_wanted(sim: SimState, number: int) -> bool:
    """Whether the job should be done. This is asked when it falls due, and again after each wait."""
    job = job_at(sim, number)
    unit = unit_at(sim, job.unit)
    if unit.job == number:
        return False
    if unit.job >= 0 and job_at(sim, unit.job).is_policy and not waits_out_work(sim, job):
        return False
    if not job.is_policy:
        job.deferred = unit.job >= 0
        return bool(unit.job < 0)
    if job.by_age and (job.left > 0.0 or state_at(sim, unit.state_index).down):
        return False
    if (job.when >= 0 and job.when != own_state(sim, unit)) or (
        is_operated(sim) and job.young > sim.now * TIE
    ):
        job.left = job.interval
        return False
    return not (is_operated(sim) and job.if_down == records.SKIP and state_at(sim, own_state(sim, unit)).down)


@only_with("operations")
def is_held(sim: SimState, number: int) -> bool:
    """Whether a job that is wanted must wait for its `while` or for its unit, which it then does."""
    job = job_at(sim, number)
    held = must_wait(sim, job)
    if held:
        clock_at(sim, job.clock).waits = records.HELD
    return held


@only_with("operations")
def _passes_waits(sim: SimState, number: int) -> bool:
    job = job_at(sim, number)
    clock = clock_at(sim, job.clock)
    if clock.waits and clock.waits != records.RELEASED:
        return False
    is_first_look, clock.waits = not clock.waits, records.NOT_WAITING
    if not is_wanted(sim, number):
        return False
    if (
        is_first_look
        and job.is_policy
        and job.detection < 1.0
        and uniform(unit_at(sim, job.unit)) >= job.detection
    ):
        job.left = job.interval
        return False
    if clock.stock >= 0 and not job.has_part:
        job.has_part = take_part(sim, job.clock)
    return not (clock.waits or is_held(sim, number))


@inline
def is_ready(sim: SimState, number: int) -> bool:
    """Whether a job that has fallen due, or been released from a wait, needs only its crew."""
    if clock_at(sim, job_at(sim, number).clock).queued:
        return False
    return _passes_waits(sim, number) != 0 if is_operated(sim) else is_wanted(sim, number)


@jit
def _leave_work(sim: SimState, unit: Row) -> None:
    dismiss_crew(sim, job_at(sim, unit.job).clock)
    unit.job, unit.downtime_ended = -1, 1
    sim.jobs_under_way -= 1


@inline
def _take_over(sim: SimState, unit: Row, job: Row) -> None:
    """Planned work ends any repair or inspection under way."""
    if unit.job >= 0:
        _leave_work(sim, unit)
    stop_own_work(sim, unit)
    unit.failed = -1
    if not job.is_partial:
        unit.declared_state = unit.states


@inline
def _concerns(sim: SimState, job: Row, mode: int) -> bool:
    return not (is_operated(sim) and job.is_partial and not acts_on(sim, job, mode))


@jit
def _inspect(sim: SimState, job: Row) -> bool:
    """Whether the inspection finds a hidden failure, and so calls for its repair."""
    unit = unit_at(sim, job.unit)
    missed = uniform(unit) >= job.probability
    if not _concerns(sim, job, unit.failed):
        return False
    if not unit.undetected or rare_outcome(sim, job.unit, missed, 1.0 - job.probability):
        return False
    call_repair(sim, unit)
    return True


@jit
def begin(sim: SimState, number: int) -> None:
    """Start a job that has any crew it needs. A policy that takes no time is only marked, for `renew`."""
    job = job_at(sim, number)
    unit, clock = unit_at(sim, job.unit), clock_at(sim, job.clock)
    charge(sim, clock)
    job.has_part = 0
    if job.state_index >= 0:
        if job.is_policy:
            _take_over(sim, unit, job)
            unit.downtime_ended = 0
        unit.job, unit.state_index = number, job.state_index
        sim.jobs_under_way += 1
        unit.job_end = sim.now + draw(sim, unit, clock, records.REPAIR)
        return
    dismiss_crew(sim, job.clock)
    if job.is_policy:
        job.done = 1
    elif _inspect(sim, job) and not unit.idle and unit.repair_left <= 0.0 and unit.end_kind == records.ENDING:
        end_repair(sim, unit)


@jit
def renew(sim: SimState, job: Row) -> None:
    """Apply a policy as it ends. Its own clock has its restore rule, and is given each mode's age in turn."""
    unit = unit_at(sim, job.unit)
    _take_over(sim, unit, job)
    fails = rare_outcome(sim, job.unit, uniform(unit) >= job.probability, 1.0 - job.probability)
    if seldom(fails) and not unit.unsuccessful:
        unit.unsuccessful, unit.next = 1, link_at(sim, job.modes).to if job.is_partial else unit.modes
    rule, coin = clock_at(sim, job.clock), uniform(unit)
    for index in range(unit.modes, unit.modes_end):
        if not _concerns(sim, job, index):
            continue
        clock = clock_at(sim, index)
        if seldom(not job.is_perfect):
            rule.age, rule.run = clock.age, clock.run
            call_form(rule.form, records.RESTORE, rule, 1.0, coin)
        clock.age, clock.run, clock.pending = rule.age, 0.0, 0
        clock.left = draw(sim, unit, clock, records.STANDBY if on_standby(sim, unit, clock) else records.LIFE)
    if seldom(has_transitions(state_at(sim, unit.declared_state))) and not job.is_partial:
        start_transitions(sim, unit)
    job.left, job.young = job.interval, job.older_than
    if unit.jobs + 1 < unit.jobs_end:
        note_renewal(sim, unit)
    unit.state_index, unit.renewed = unit.declared_state, 1
    sim.worked_at = sim.now
    for link in range(unit.jobs, unit.jobs_end):
        job_at(sim, link_at(sim, link).to).deferred = 0


@jit
def leave_failed(sim: SimState, unit: Row) -> None:
    """Unsuccessful work fails the first mode that it acts on, which `renew` has left in `next`."""
    fail(sim, unit)


@jit
def finish(sim: SimState, job: Row) -> None:
    """Work with a duration ends."""
    unit = unit_at(sim, job.unit)
    _leave_work(sim, unit)
    sim.worked_at = sim.now
    if job.is_policy:
        job.done = 1
        renew(sim, job)
        if unit.unsuccessful:  # straight from down to down
            leave_failed(sim, unit)
        unit.renewed = 0
        call_own_work(sim, unit)
        return
    _inspect(sim, job)
    unit.state_index = own_state(sim, unit)
    review_clocks(sim, unit)
    for link in range(unit.jobs, unit.jobs_end):
        waiting = job_at(sim, link_at(sim, link).to)
        if waiting.deferred:
            waiting.deferred = 0
            make_due(sim, link_at(sim, link).to)
