"""What one job does to its unit: falling due, starting and ending. The gates are told in `joint_steps`."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import draw, on_standby, start_transitions
from reliadsl_compiler.runtime.crews import charge, dismiss_crew
from reliadsl_compiler.runtime.dice import mishap
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    call_form,
    clock_at,
    job_at,
    link_at,
    place_at,
    unit_at,
)
from reliadsl_compiler.runtime.moves import end_repair
from reliadsl_compiler.runtime.queue import enqueue, first_job
from reliadsl_compiler.runtime.service_ages import note_renewal
from reliadsl_compiler.runtime.streams import uniform
from reliadsl_compiler.runtime.upkeep import call_own_work, call_repair, stop_own_work


@inline
def own_place(w: World, unit: Row) -> int:
    """Where the unit is, apart from planned work."""
    return int(clock_at(w, unit.failed).place if unit.failed >= 0 else unit.state)


@jit
def _schedule_calendar(w: World, number: int) -> None:
    job = job_at(w, number)
    enqueue(w, first_job(w) + number, job.kind, job.start + job.count * job.interval)


@only_with("maintenance")
def start_maintenance(w: World) -> None:
    w.worked_at = -1.0
    for number in range(w.n_jobs):
        _schedule_calendar(w, number)


@jit
def fall_due(w: World, number: int) -> None:
    """Take the job off the head of the queue."""
    job = job_at(w, number)
    if job.by_age:
        job.left = 0.0
        enqueue(w, first_job(w) + number, job.kind, inf)
    else:
        # An inspection that had to wait for another comes by here between its dates.
        job.count += job.start + job.count * job.interval <= w.now * records.SAME_INSTANT
        _schedule_calendar(w, number)


@jit
def is_wanted(w: World, number: int) -> bool:
    """Asked when the job falls due, and again when its crew comes."""
    job = job_at(w, number)
    unit = unit_at(w, job.unit)
    if unit.job >= 0 and (unit.job == number or job_at(w, unit.job).is_policy):
        return False
    if not job.is_policy:
        job.deferred = unit.job >= 0
        return bool(unit.job < 0)
    if job.by_age and (job.left > 0.0 or place_at(w, unit.place).down):
        return False
    if job.when >= 0 and job.when != own_place(w, unit):
        job.left = job.interval
        return False
    return True


@jit
def _take_over(w: World, unit: Row) -> None:
    """Planned work ends any repair or inspection under way."""
    if unit.job >= 0:
        dismiss_crew(w, job_at(w, unit.job).clock)
        unit.job, unit.downtime_ended = -1, 1
    stop_own_work(w, unit)
    unit.failed, unit.state = -1, unit.places


@jit
def _look(w: World, job: Row) -> bool:
    """Whether the inspection finds a hidden failure, and so calls for its repair."""
    unit = unit_at(w, job.unit)
    missed = uniform(unit) >= job.chance
    if not unit.unfound or mishap(w, job.unit, missed, 1.0 - job.chance):
        return False
    call_repair(w, unit)
    return True


@jit
def begin(w: World, number: int) -> None:
    """The job has its crew, or needs none. A policy that takes no time is only marked, for `renew`."""
    job = job_at(w, number)
    unit, clock = unit_at(w, job.unit), clock_at(w, job.clock)
    charge(w, clock)
    if job.place >= 0:
        if job.is_policy:
            _take_over(w, unit)
            unit.downtime_ended = 0
        unit.job, unit.place = number, job.place
        unit.job_end = w.now + draw(w, unit, clock, records.REPAIR)
        return
    dismiss_crew(w, job.clock)
    if job.is_policy:
        job.done = 1
    elif _look(w, job) and not unit.idle and unit.repair_left <= 0.0 and unit.end_kind == records.ENDING:
        end_repair(w, unit)


@jit
def renew(w: World, job: Row) -> None:
    """What a policy does as it ends. Its own clock carries its rule, and borrows each mode's age in turn."""
    unit = unit_at(w, job.unit)
    _take_over(w, unit)
    unit.botched |= mishap(w, job.unit, uniform(unit) >= job.chance, 1.0 - job.chance)
    rule, coin = clock_at(w, job.clock), uniform(unit)
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(w, index)
        rule.age, rule.run = clock.age, clock.run
        call_form(rule.form, records.RESTORE, rule, 1.0, coin)
        clock.age, clock.run, clock.pending = rule.age, 0.0, 0
        clock.left = draw(w, unit, clock, records.STANDBY if on_standby(w, unit, clock) else records.LIFE)
    start_transitions(w, unit)
    job.left = job.interval
    note_renewal(w, unit)
    unit.place, unit.renewed = unit.places, 1
    w.worked_at = w.now
    for link in range(unit.jobs, unit.jobs_end):
        job_at(w, link_at(w, link).to).deferred = 0


@jit
def leave_failed(w: World, unit: Row) -> None:
    """Unsuccessful work fails the unit's first mode."""
    clock = clock_at(w, unit.modes)
    unit.failed, unit.place = unit.modes, clock.place
    unit.repair_left = draw(w, unit, clock, records.REPAIR)


@jit
def finish(w: World, job: Row) -> None:
    """Work with a duration ends."""
    unit = unit_at(w, job.unit)
    dismiss_crew(w, job.clock)
    unit.job, unit.downtime_ended = -1, 1
    w.worked_at = w.now
    if job.is_policy:
        job.done = 1
        renew(w, job)
        if unit.botched:  # straight from down to down
            leave_failed(w, unit)
        unit.renewed = 0
        call_own_work(w, unit)
        return
    _look(w, job)
    unit.place = own_place(w, unit)
    for link in range(unit.jobs, unit.jobs_end):
        waiting = job_at(w, link_at(w, link).to)
        if waiting.deferred:
            waiting.deferred = 0
            enqueue(w, first_job(w) + link_at(w, link).to, waiting.kind, w.now)
