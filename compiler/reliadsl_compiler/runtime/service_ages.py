"""`at age`: the operating time that a unit has left until each of its services."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.memory import Row, World, clock_at, job_at, link_at, node_at, place_at
from reliadsl_compiler.runtime.queue import enqueue, first_job


@inline
def _speed(w: World, unit: Row) -> float:
    return float(unit.waiting_speed) if node_at(w, unit.node).waiting else 1.0


@only_with("maintenance")
def age_jobs(w: World, unit: Row, passed: float) -> None:
    for link in range(unit.jobs, unit.jobs_end):
        job = job_at(w, link_at(w, link).to)
        job.left -= passed * _speed(w, unit)
        # Rounding must not leave a moment to go, which a spare that starts to wait would never run.
        if job.left <= _speed(w, unit) * w.now * (records.SAME_INSTANT - 1):
            job.left = 0.0


@only_with("maintenance")
def schedule_jobs(w: World, unit: Row) -> None:
    for link in range(unit.jobs, unit.jobs_end):
        number = link_at(w, link).to
        job = job_at(w, number)
        if job.by_age:
            wait = job.left / _speed(w, unit) if job.left > 0.0 else 0.0
            paused = place_at(w, unit.place).down or clock_at(w, job.clock).queued
            enqueue(w, first_job(w) + number, job.kind, inf if paused else w.now + wait)


@jit
def note_renewal(w: World, unit: Row) -> None:
    """If the unit is as new, every service age starts again."""
    if unit.state != unit.places:
        return
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(w, index)
        wakes_as_new = clock.has_standby and node_at(w, unit.node).waiting
        if clock.age + clock.run > 0.0 and not wakes_as_new:
            return
    for link in range(unit.jobs, unit.jobs_end):
        job = job_at(w, link_at(w, link).to)
        job.left = job.interval
