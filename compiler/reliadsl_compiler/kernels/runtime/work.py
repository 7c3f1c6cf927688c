"""Planned work and inspections: falling due, starting and ending."""

from reliadsl_compiler.kernels.runtime.clocks import catch_up, draw, on_standby, reschedule, start_transitions
from reliadsl_compiler.kernels.runtime.crews import ask_crew, charge, dismiss_crew, serve_next
from reliadsl_compiler.kernels.runtime.dice import mishap
from reliadsl_compiler.kernels.runtime.dynamic_gates import follow_change, linked, stir, use
from reliadsl_compiler.kernels.runtime.gates import move_behind, settle, show_move, soil
from reliadsl_compiler.kernels.runtime.holds import review_holds
from reliadsl_compiler.kernels.runtime.linking import jit, only_with
from reliadsl_compiler.kernels.runtime.memory import (
    Row,
    World,
    call_form,
    clock_at,
    crew_at,
    job_at,
    link_at,
    node_at,
    place_at,
    unit_at,
    watch_at,
)
from reliadsl_compiler.kernels.runtime.moves import fire
from reliadsl_compiler.kernels.runtime.queue import enqueue, first_crew, first_job
from reliadsl_compiler.kernels.runtime.service_ages import note_renewal
from reliadsl_compiler.kernels.runtime.spares import wake
from reliadsl_compiler.kernels.runtime.streams import uniform
from reliadsl_compiler.kernels.runtime.upkeep import begin_own_work, call_own_work, call_repair, stop_own_work
from reliadsl_compiler.kernels.runtime.watches import count_failure
from reliadsl_compiler.lowering import records


@jit
def _judge_downtime(w: World, unit: Row, botched: bool) -> None:
    """The unit's planned downtime is over. What is true even without the rest of it has now failed."""
    for link in range(unit.marked, unit.marked_end):
        node = linked(w, link)
        if not (node.truth and node.plain and node.excuse):
            continue
        excuse, node.excuse = node.excuse, records.NO_EXCUSE
        if excuse == records.PLANNED_ONLY or botched:
            w.cause = node.cause
            follow_change(w, link_at(w, link).to)
            if node.watch >= 0:
                watch_at(w, node.watch).cause = node.cause
                count_failure(w, watch_at(w, node.watch))
            for parent in range(node.parents, node.parents_end):
                soil(w, link_at(w, parent).to)
            settle(w)


@jit
def _go(w: World, number: int, place: int, behind: int) -> None:
    unit = unit_at(w, number)
    old, unit.place = place_at(w, unit.place), place
    w.cause = place_at(w, behind).cause
    reschedule(w, number)
    move_behind(w, unit, behind)
    show_move(w, unit, old, place_at(w, place))


@jit
def _restore(w: World, unit: Row, job: Row) -> None:
    """The job's own clock carries the policy's rule, and borrows each mode's age in turn."""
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


@only_with("dynamics")
def _return_to_mains(w: World, job: Row) -> None:
    for link in range(job.gates, job.gates_end):
        gate = linked(w, link)
        main, spare = linked(w, gate.inputs), gate.using
        if spare >= 0 and not main.truth and not main.users:
            use(w, gate, link_at(w, gate.inputs).to)
            freed = node_at(w, spare)
            freed.users -= 1
            stir(w, spare)
            for parent in range(freed.parents, freed.parents_end):
                soil(w, link_at(w, parent).to)
            settle(w)


@jit
def _finish(w: World, job: Row) -> None:
    unit = unit_at(w, job.unit)
    dismiss_crew(w, job.clock)
    lasted = job.place >= 0
    lucky = uniform(unit) < job.chance
    if job.is_policy or unit.unfound:
        lucky = not mishap(w, job.unit, not lucky, 1.0 - job.chance)
    botched = job.is_policy and not lucky
    if job.is_policy or lasted:
        unit.job = -1
        w.worked_at = w.now
    place = unit.behind
    if job.is_policy:
        _restore(w, unit, job)
        place = unit.places
        if botched and lasted:  # straight from down to down
            unit.failed, place = unit.modes, clock_at(w, unit.modes).place
            unit.repair_left = draw(w, unit, clock_at(w, unit.modes), records.REPAIR)
        if lasted or not botched:
            call_own_work(w, unit)
    elif lucky and unit.unfound:
        call_repair(w, unit)
    _go(w, job.unit, place, place)
    if not botched:
        _return_to_mains(w, job)
    if lasted:
        _judge_downtime(w, unit, botched != 0)
    elif botched:
        unit.next = unit.modes
        fire(w, job.unit)
    for link in range(unit.jobs, unit.jobs_end):
        waiting = job_at(w, link_at(w, link).to)
        if waiting.deferred and not job.is_policy:
            enqueue(w, first_job(w) + link_at(w, link).to, records.INSPECTION, w.now)
        waiting.deferred = 0


@jit
def _begin(w: World, number: int) -> None:
    job = job_at(w, number)
    unit, clock = unit_at(w, job.unit), clock_at(w, job.clock)
    charge(w, clock)
    if job.is_policy:
        if unit.job >= 0:
            dismiss_crew(w, job_at(w, unit.job).clock)
        stop_own_work(w, unit)
        unit.failed, unit.state = -1, unit.places
    if job.place < 0:
        interrupted = unit.job >= 0
        _finish(w, job)
        if interrupted:
            _judge_downtime(w, unit, False)
        return
    unit.job = number
    unit.job_end = w.now + draw(w, unit, clock, records.REPAIR)
    w.planning = 1
    _go(w, job.unit, job.place, unit.places if job.is_policy else unit.behind)
    w.planning = 0


@jit
def _wanted(w: World, number: int) -> bool:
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
    if job.when >= 0 and job.when != unit.behind:
        job.left = job.interval
        return False
    return True


@jit
def _schedule_calendar(w: World, number: int) -> None:
    job = job_at(w, number)
    kind = records.PLANNED_WORK if job.is_policy else records.INSPECTION
    enqueue(w, first_job(w) + number, kind, job.start + job.count * job.interval)


@jit
def _fall_due(w: World, number: int) -> None:
    job = job_at(w, number)
    if job.by_age:
        job.left = 0.0
    else:
        # An inspection that had to wait for another comes by here between its dates.
        job.count += job.start + job.count * job.interval <= w.now * records.SAME_INSTANT
        _schedule_calendar(w, number)
    if not clock_at(w, job.clock).queued and _wanted(w, number) and ask_crew(w, job.clock):
        _begin(w, number)


@jit
def _settle_unit(w: World, number: int) -> None:
    reschedule(w, number)
    wake(w)
    review_holds(w, unit_at(w, number).group)


@jit
def _catch_up(w: World, number: int) -> None:
    catch_up(w, unit_at(w, number))


@only_with("maintenance")
def run_maintenance(w: World, owner: int) -> None:
    """A job falls due, or a crew takes the next in its queue."""
    if owner >= first_job(w):
        number = job_at(w, owner - first_job(w)).unit
        _catch_up(w, number)
        _fall_due(w, owner - first_job(w))
    else:
        number = clock_at(w, crew_at(w, owner - first_crew(w)).first).unit
        _catch_up(w, number)
        index = serve_next(w, owner - first_crew(w))
        if clock_at(w, index).job < 0:
            begin_own_work(w, unit_at(w, number), index)
        elif _wanted(w, clock_at(w, index).job):
            _begin(w, clock_at(w, index).job)
        else:
            dismiss_crew(w, index)
    _settle_unit(w, number)


@only_with("maintenance")
def end_work(w: World, number: int) -> None:
    _catch_up(w, number)
    _finish(w, job_at(w, unit_at(w, number).job))
    _settle_unit(w, number)


@only_with("maintenance")
def start_maintenance(w: World) -> None:
    w.worked_at = -1.0
    for number in range(w.n_jobs):
        _schedule_calendar(w, number)
