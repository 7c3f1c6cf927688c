"""A unit's clocks: drawing them, letting them run, and finding the next to fire."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.dice import stretch
from reliadsl_compiler.runtime.linking import inline, jit, rows
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    call_form,
    choose,
    clock_at,
    is_dynamic,
    is_maintained,
    node_at,
    place_at,
    unit_at,
)
from reliadsl_compiler.runtime.queue import enqueue
from reliadsl_compiler.runtime.service_ages import age_jobs, schedule_jobs
from reliadsl_compiler.runtime.streams import exponential, uniform


@inline
def draw(w: World, unit: Row, clock: Row, action: int) -> float:
    """Ask the clock's generated function for a time."""
    coin = uniform(unit) if clock.tosses else 0.0
    amount = exponential(unit)
    if w.dice_room and clock.stretched == action:
        amount = stretch(w, clock.unit, amount)
    if action == records.STANDBY:
        clock.stood_by = clock.run
    clock.seen = records.UNSEEN
    return float(call_form(clock.form, action, clock, amount, coin))


@inline
def on_standby(w: World, unit: Row, clock: Row) -> bool:
    return bool(is_dynamic(w) and clock.has_standby and node_at(w, unit.node).waiting)


@inline
def start_afresh(w: World, unit: Row, clock: Row) -> None:
    clock.age = clock.run = 0.0
    clock.left = draw(w, unit, clock, records.STANDBY if on_standby(w, unit, clock) else records.LIFE)


@inline
def set_speed(w: World, unit: Row, clock: Row) -> None:
    waiting = node_at(w, unit.node).waiting
    clock.speed = 0.0 if clock.held else clock.dormancy if waiting else 1.0


@jit
def start_transitions(w: World, unit: Row) -> None:
    state = place_at(w, unit.state)
    for index in rows(state.transitions, state.transitions_end):
        clock = clock_at(w, index)
        clock.left = draw(w, unit, clock, records.LIFE)
        clock.held = clock.pending = clock.paid = 0
        clock.speed, clock.run = 1.0, 0.0


@inline
def _repair_runs(w: World, unit: Row) -> bool:
    return not (is_dynamic(w) and unit.repair_held) and not (is_maintained(w) and unit.idle)


@inline
def catch_up(w: World, unit: Row) -> None:
    """Bring the clocks to the present. Call it before anything changes how they run."""
    passed = w.now - unit.since
    unit.since = w.now
    place = place_at(w, unit.place)
    place.time += passed
    if is_maintained(w) and unit.job >= 0:
        return
    if unit.failed >= 0:
        if _repair_runs(w, unit):
            unit.repair_left -= passed
        return
    if not place.down:
        age_jobs(w, unit, passed)
        for index in rows(unit.modes, unit.modes_end):
            clock = clock_at(w, index)
            aged = passed * clock.speed if is_dynamic(w) else passed
            clock.left -= aged
            clock.run += aged
    for index in rows(place.transitions, place.transitions_end):
        clock = clock_at(w, index)
        if not (is_maintained(w) and clock.queued):
            clock.left -= passed * clock.speed
            clock.run += passed * clock.speed


@inline
def _wait(w: World, clock: Row) -> float:
    left: float = clock.left
    if is_maintained(w) and clock.queued:
        return inf
    if not is_dynamic(w):
        return left
    if clock.held:
        return inf
    return 0.0 if clock.pending or left <= 0.0 else left / clock.speed


@inline
def soonest_mode(w: World, unit: Row) -> tuple[float, int]:
    """The wait for the first mode to fail, and its clock."""
    soonest, chosen = inf, -1
    for index in rows(unit.modes, unit.modes_end):
        wait = _wait(w, clock_at(w, index))
        chosen = choose(wait < soonest, index, chosen)
        soonest = min(soonest, wait)
    return soonest, chosen


@inline
def schedule(w: World, number: int) -> None:
    """Queue the unit's next step. Its clocks must be caught up."""
    unit = unit_at(w, number)
    soonest, chosen, kind = inf, -1, records.FAILURE
    if is_maintained(w) and unit.job >= 0:
        soonest, kind = unit.job_end - w.now, records.ENDING + unit.job - w.n_jobs
    elif unit.failed >= 0:
        soonest = unit.repair_left if _repair_runs(w, unit) else inf
        kind = records.AFTER_START if w.starting else unit.end_kind
    else:
        place = place_at(w, unit.place)
        if not place.down:
            soonest, chosen = soonest_mode(w, unit)
        for index in rows(place.transitions, place.transitions_end):
            wait = _wait(w, clock_at(w, index))
            if wait < soonest:
                soonest, chosen = wait, index
    unit.next = chosen
    enqueue(w, number, kind, w.now + max(soonest, 0.0))
    schedule_jobs(w, unit)


@jit
def reschedule(w: World, number: int) -> None:
    """`schedule`, compiled once for the callers that are not worth a copy."""
    schedule(w, number)
