"""The trajectory of a unit with states, policies or inspections. In each turn, every lane takes one step.

The steps are those of `runtime/transitions.py` and `runtime/maintenance.py`, without their waits.
"""

from math import inf

from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.draws import draw_time, uniform
from reliadsl_compiler.vector.modes import (
    Writer,
    aged,
    charge,
    draw_repair,
    failed_mode,
    is_due,
    order_of,
    restore_modes,
    soonest_mode,
    toss,
)
from reliadsl_compiler.vector.values import (
    Row,
    Value,
    Variables,
    as_bits,
    as_mask,
    each_lane,
    either,
    greatest,
    lanes,
    lift,
    loop,
    rows,
    subroutine,
    when,
    where,
)

_TIE = SAME_INSTANT - 1


@subroutine
def _start_transitions(unit: Row, wanted: Value) -> None:
    """Of the transitions out of the declared state, only the soonest needs to be kept."""
    state = Row(records.STATE, unit.declared)
    at, end = Variables(exit=state.exits), state.exits_end.address
    unit.update(wanted, move_left=inf)
    with loop() as only_while:
        only_while(drawn := wanted & (at.exit < end))
        move = Row(records.TRANSITION, where(drawn, at.exit, state.exits))
        left = draw_time(unit, drawn, move.life, lift(-1))
        unit.update(drawn & (left < unit.move_left), move_left=left, move=move)
        charge(unit, drawn & (move.charged_at_start != 0), move, unit.now)
        at.exit += records.TRANSITION.itemsize


@subroutine
def _note_renewal(unit: Row, wanted: Value) -> None:
    """Restart the ages of the policies where the unit is as good as new."""
    known = Variables(age=each_lane(0.0))
    for mode in rows(unit.modes, unit.modes_end):
        known.age = greatest(known.age, mode.age + (unit.worked - mode.set_at))
    with when(is_new := wanted & (unit.declared == unit.initial) & (known.age <= 0.0)):
        for job in rows(unit.jobs, unit.jobs_end):
            job.update(is_new, due=unit.worked + job.interval)


@subroutine
def _end_repair(unit: Row, ends: Value) -> None:
    restore_modes(unit, ends)
    _note_renewal(unit, ends)


def _fail(unit: Row, fails: Value, mode: Row) -> None:
    hidden = mode.hidden
    unit.update(fails, failed=mode, repair_left=draw_repair(unit, fails, mode), undetected=hidden)
    charge(unit, fails & (hidden == 0), mode, unit.now)


def _move(unit: Row, moves: Value) -> None:
    move = Row(records.TRANSITION, unit.move)
    charge(unit, moves & (move.charged_at_start == 0), move, unit.now)
    at, last = Variables(branch=move.branches), (move.branches_end + -1).address
    with when(chooses := moves & (at.branch < last)):
        coin = uniform(unit, chooses)
        with loop() as only_while:
            only_while(
                goes_on := chooses & (at.branch < last) & (coin >= Row(records.BRANCH, at.branch).up_to)
            )
            at.update(goes_on, branch=at.branch + records.BRANCH.itemsize)
    unit.update(moves, declared=Row(records.BRANCH, at.branch).state)
    _start_transitions(unit, moves)
    with when(was_down := moves & (unit.down != 0)):
        _note_renewal(unit, was_down)


@subroutine
def _inspect(unit: Row, job: Row, wanted: Value) -> None:
    """Where the inspection finds a hidden failure, the repair starts."""
    finds = wanted & (uniform(unit, wanted) < job.probability) & (unit.failed != 0) & (unit.undetected != 0)
    with when(finds):
        unit.update(finds, undetected=0)
        charge(unit, finds, failed_mode(unit), unit.now)


@subroutine
def _renew(unit: Row, job: Row, wanted: Value) -> None:
    """Apply a policy as it ends."""
    unit.update(wanted, job=0, failed=0, declared=unit.initial)
    uniform(unit, wanted)  # for its success, which is certain
    coin = uniform(unit, wanted)
    for mode in rows(unit.modes, unit.modes_end):
        age = aged(job.rule, job, mode.age, unit.worked - mode.set_at, coin)
        toss(unit, wanted, mode)
        due = unit.worked + draw_time(unit, wanted, mode.life, mode.life.function, where(wanted, age, 0.0))
        mode.update(wanted, age=age, set_at=unit.worked, due=due)
    with when(unit.has_transitions):
        _start_transitions(unit, wanted)
    job.update(wanted, due=unit.worked + job.interval)
    _note_renewal(unit, wanted)
    for other in rows(unit.jobs, unit.jobs_end):
        other.update(wanted, deferred=0)


def _finish_jobs(unit: Row, ends: Value) -> None:
    under_way = unit.job
    for job in rows(unit.jobs, unit.jobs_end):
        with when(own := ends & (under_way == job)), either(job.is_policy) as (policy, inspection):
            with policy:
                _renew(unit, job, own)
            with inspection:
                unit.update(own, job=0)
                _inspect(unit, job, own)
                for other in rows(unit.jobs, unit.jobs_end):
                    other.update(own, again=other.again | other.deferred, deferred=0)


def _own_state(unit: Row) -> Row:
    """The state that the unit is in, apart from planned work."""
    return Row(records.STATE, where(unit.failed != 0, failed_mode(unit).state, unit.declared))


def _job_under_way(unit: Row) -> Row:
    return Row(records.JOB, greatest(unit.job, unit.jobs.address))


def _fall_due(unit: Row, job: Row, due: Value) -> Value:
    """Returns the lanes in which the job is to be done."""
    has_come = job.start + job.count * job.interval <= unit.now * SAME_INSTANT
    job.update(due, again=0, count=job.count + where(has_come, 1.0, 0.0))
    is_busy, known = unit.job != 0, Variables(wanted=as_bits(due))
    with when(due & is_busy):
        is_free = due & ~(is_busy & ((unit.job == job) | (_job_under_way(unit).is_policy != 0)))
        job.update(is_free & (job.is_policy == 0), deferred=where(is_busy, 1, 0))
        known.wanted = as_bits(is_free & ~(is_busy & ((job.is_policy == 0) | (job.by_age != 0))))
    with when(job.when.exists()):
        elsewhere = as_mask(known.wanted) & (_own_state(unit).address != job.when)
        job.update(elsewhere, due=unit.worked + job.interval)
        known.wanted &= ~as_bits(elsewhere)
    return as_mask(known.wanted)


def _begin(unit: Row, job: Row, begins: Value) -> None:
    charge(unit, begins, job, unit.now)
    with either(job.state.exists()) as (lasting, instant):
        with lasting:
            unit.update(begins & (job.is_policy != 0), failed=0, declared=unit.initial)
            unit.update(begins, job=job, job_end=unit.now + draw_time(unit, begins, job.duration, lift(-1)))
        with instant, either(job.is_policy) as (policy, inspection):
            with policy:
                job.done = where(begins, 1, 0)
            with inspection:
                was_hidden = begins & (unit.failed != 0) & (unit.undetected != 0)
                _inspect(unit, job, begins)
                with when(at_once := was_hidden & (unit.undetected == 0) & (unit.repair_left <= 0.0)):
                    _end_repair(unit, at_once)


def _start_jobs(unit: Row, steps: Value, kind: Value) -> None:
    """All the jobs of one kind that are due. Policies that take no time act last, on the unit as found."""
    for job in rows(unit.jobs, unit.jobs_end):
        job.done = 0
        due = steps & (kind == job.kind) & (job.at <= unit.now * SAME_INSTANT)
        with when(due), when(begins := _fall_due(unit, job, due)):
            _begin(unit, job, begins)
    for job in rows(unit.jobs, unit.jobs_end):
        with when(done := job.done != 0):
            _renew(unit, job, done)


def _next_step(unit: Row, failure: Value) -> tuple[Value, Value]:
    """Its time and its kind. `failure` is the wait for the next failure or transition."""
    is_up, has_failed = unit.down == 0, unit.failed != 0
    repair = where(unit.undetected != 0, inf, unit.repair_left)
    wait = where(unit.job != 0, unit.job_end - unit.now, where(has_failed, repair, failure))
    kind = where((unit.job != 0) | has_failed, records.ENDING, records.FAILURE)
    step = Variables(time=unit.now + greatest(wait, 0.0), kind=kind)
    for job in rows(unit.jobs, unit.jobs_end):
        with either(job.by_age) as (by_age, by_date):
            with by_age:
                left = job.due - unit.worked
                job.at = where(is_up, unit.now + where(left > unit.now * _TIE, left, 0.0), inf)
            with by_date:
                job.at = where(job.again != 0, unit.now, job.start + job.count * job.interval)
        is_tied = (job.at <= step.time * SAME_INSTANT) & (job.kind < step.kind)
        step.update((job.at * SAME_INSTANT < step.time) | is_tied, time=job.at, kind=job.kind)
    return where(step.time > unit.now * SAME_INSTANT, step.time, unit.now), step.kind


def _catch_up(unit: Row, steps: Value, time: Value) -> None:
    passed = where(steps, time - unit.now, 0.0)
    unplanned = where(unit.job == 0, passed, 0.0)
    unit.update(steps, now=time)
    unit.worked += where(unit.down == 0, passed, 0.0)
    unit.move_left -= where(unit.failed == 0, unplanned, 0.0)
    unit.repair_left -= where(unit.undetected == 0, unplanned, 0.0)


@subroutine
def _label(unit: Row) -> Value:
    """The low bits of the tag for the unit's state. It also works out whether the unit is down."""
    known = Variables(label=_own_state(unit).label)
    unit.down = known.label & records.UNPLANNED_DOWN | unit.job
    with when(unit.job):
        beyond = (_job_under_way(unit).shown - known.label) & records.SHOWN_BITS
        known.update(unit.job != 0, label=known.label | beyond << records.SHOWN_SHIFT)
    return known.label


def start_maintained(unit: Row) -> None:
    unit.job, unit.undetected, unit.declared, unit.move = 0, 0, unit.initial, unit.initial.exits
    unit.repair_left = unit.job_end = 0.0
    unit.move_left = inf
    with when(unit.has_transitions):
        _start_transitions(unit, lanes() >= 0)
    for job in rows(unit.jobs, unit.jobs_end):
        job.count, job.due, job.deferred, job.again = 0.0, job.first_due, 0, 0


def run_maintained(run: Row, unit: Row, writer: Writer) -> None:
    def write(time: Value, order: Value) -> None:
        tag = order | _label(unit)
        writer.add(time, where(unit.down != 0, 1.0, 0.0), lambda: tag)

    write(run.start, lift(0))
    with loop() as only_while:
        due, mode = soonest_mode(unit)
        left = where(unit.down == 0, due - unit.worked, inf)
        is_move = unit.move_left < left
        time, kind = _next_step(unit, where(is_move, unit.move_left, left))
        steps = is_due(run, time, kind)
        only_while(steps & writer.has_room())
        run.steps += where(steps, 1, 0)
        _catch_up(unit, steps, time)
        was_busy, ends, fires = (
            unit.job != 0,
            steps & (kind == records.ENDING),
            steps & (kind == records.FAILURE),
        )
        with when(repaired := ends & ~was_busy):
            _end_repair(unit, repaired)
        with when(finished := ends & was_busy):
            _finish_jobs(unit, finished)
        with when(fails := fires & ~is_move):
            _fail(unit, fails, Row(records.MODE, mode))
        with when(moves := fires & is_move):
            _move(unit, moves)
        with when(starts := steps & (kind >= records.INSPECTION)):
            _start_jobs(unit, starts, kind)
        flags = where((kind == records.INSPECTION) | (kind == records.PLANNED_WORK), records.PLANNING, 0)
        flags |= where(was_busy & (unit.job == 0), records.WORK_ENDED, 0)
        write(where(steps, time, inf), order_of(unit, steps, time, kind) | flags)
