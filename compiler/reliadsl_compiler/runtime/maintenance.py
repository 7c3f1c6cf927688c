"""A job is one policy or inspection on one unit. Here it falls due, starts and ends."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import draw, note_renewal, on_standby, start_transitions
from reliadsl_compiler.runtime.crews import call_own_work, call_repair, charge, dismiss_crew, stop_own_work
from reliadsl_compiler.runtime.event_queue import enqueue, first_job
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.sampling import rare_outcome, uniform
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    call_form,
    clock_at,
    job_at,
    link_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.transitions import end_repair


@inline
def own_state(sim: SimState, unit: Row) -> int:
    """The index of the state that the unit is in, apart from planned work."""
    return int(clock_at(sim, unit.failed).state_index if unit.failed >= 0 else unit.declared_state)


@jit
def _schedule_calendar(sim: SimState, number: int) -> None:
    job = job_at(sim, number)
    enqueue(sim, first_job(sim) + number, job.kind, job.start + job.count * job.interval)


@only_with("maintenance")
def start_maintenance(sim: SimState) -> None:
    sim.worked_at = -1.0
    for number in range(sim.n_jobs):
        _schedule_calendar(sim, number)


@jit
def fall_due(sim: SimState, number: int) -> None:
    """Take the job off the head of the queue."""
    job = job_at(sim, number)
    if job.by_age:
        job.left = 0.0
        enqueue(sim, first_job(sim) + number, job.kind, inf)
    else:
        # An inspection that had to wait for another comes by here between its dates.
        job.count += job.start + job.count * job.interval <= sim.now * records.SAME_INSTANT
        _schedule_calendar(sim, number)


@jit
def is_wanted(sim: SimState, number: int) -> bool:
    """Whether the job should be done. This is asked when it falls due, and again when its crew comes."""
    job = job_at(sim, number)
    unit = unit_at(sim, job.unit)
    if unit.job >= 0 and (unit.job == number or job_at(sim, unit.job).is_policy):
        return False
    if not job.is_policy:
        job.deferred = unit.job >= 0
        return bool(unit.job < 0)
    if job.by_age and (job.left > 0.0 or state_at(sim, unit.state_index).down):
        return False
    if job.when >= 0 and job.when != own_state(sim, unit):
        job.left = job.interval
        return False
    return True


@jit
def _take_over(sim: SimState, unit: Row) -> None:
    """Planned work ends any repair or inspection under way."""
    if unit.job >= 0:
        dismiss_crew(sim, job_at(sim, unit.job).clock)
        unit.job, unit.downtime_ended = -1, 1
    stop_own_work(sim, unit)
    unit.failed, unit.declared_state = -1, unit.states


@jit
def _inspect(sim: SimState, job: Row) -> bool:
    """Whether the inspection finds a hidden failure, and so calls for its repair."""
    unit = unit_at(sim, job.unit)
    missed = uniform(unit) >= job.probability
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
    if job.state_index >= 0:
        if job.is_policy:
            _take_over(sim, unit)
            unit.downtime_ended = 0
        unit.job, unit.state_index = number, job.state_index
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
    _take_over(sim, unit)
    unit.unsuccessful |= rare_outcome(sim, job.unit, uniform(unit) >= job.probability, 1.0 - job.probability)
    rule, coin = clock_at(sim, job.clock), uniform(unit)
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(sim, index)
        rule.age, rule.run = clock.age, clock.run
        call_form(rule.form, records.RESTORE, rule, 1.0, coin)
        clock.age, clock.run, clock.pending = rule.age, 0.0, 0
        clock.left = draw(sim, unit, clock, records.STANDBY if on_standby(sim, unit, clock) else records.LIFE)
    start_transitions(sim, unit)
    job.left = job.interval
    note_renewal(sim, unit)
    unit.state_index, unit.renewed = unit.states, 1
    sim.worked_at = sim.now
    for link in range(unit.jobs, unit.jobs_end):
        job_at(sim, link_at(sim, link).to).deferred = 0


@jit
def leave_failed(sim: SimState, unit: Row) -> None:
    """Unsuccessful work fails the unit's first mode."""
    clock = clock_at(sim, unit.modes)
    unit.failed, unit.state_index = unit.modes, clock.state_index
    unit.repair_left = draw(sim, unit, clock, records.REPAIR)


@jit
def finish(sim: SimState, job: Row) -> None:
    """Work with a duration ends."""
    unit = unit_at(sim, job.unit)
    dismiss_crew(sim, job.clock)
    unit.job, unit.downtime_ended = -1, 1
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
    for link in range(unit.jobs, unit.jobs_end):
        waiting = job_at(sim, link_at(sim, link).to)
        if waiting.deferred:
            waiting.deferred = 0
            enqueue(sim, first_job(sim) + link_at(sim, link).to, waiting.kind, sim.now)
