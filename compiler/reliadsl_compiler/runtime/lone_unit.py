"""A shortcut for the commonest model: one unit with failure modes, and nothing else.

Its history is a plain round of failure and repair, which needs no queue and no gates. The draws are those of
the general steps, which take over for anything but a whole round. Here the clocks stand still: `left` and
`run` are as of the shortcut's start, and times are operating time since then.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import catch_up, reschedule, soonest_mode
from reliadsl_compiler.runtime.linking import inline, only_without_features
from reliadsl_compiler.runtime.memory import Row, World, call_form, clock_at, place_at, unit_at
from reliadsl_compiler.runtime.observers import count_failure
from reliadsl_compiler.runtime.streams import exponential


@inline
def _preview(clock: Row, time: float) -> None:
    call_form(clock.form, records.PREVIEW, clock, clock.run + time, 0.0)


@inline
def _resume(unit: Row, clock: Row, time: float) -> None:
    clock.left = time + call_form(clock.form, records.RESUME, clock, exponential(unit), 0.0)
    clock.run = -time


@inline
def _next_failure(w: World, unit: Row) -> tuple[float, int]:
    due, index = soonest_mode(w, unit)
    if index >= 0 and not unit.on_any_repair:
        _preview(clock_at(w, index), due)
    return due, index


@inline
def _restore(w: World, unit: Row, failed: int, time: float) -> tuple[float, int]:
    """Returns the next failure. A life takes two slow formulas in a row, so those of several are mingled."""
    if unit.on_any_repair:
        for index in range(w.n_clocks):
            if index == failed or clock_at(w, index).on_any_repair:
                _preview(clock_at(w, index), time)
        for index in range(w.n_clocks):
            if index == failed or clock_at(w, index).on_any_repair:
                _resume(unit, clock_at(w, index), time)
        return soonest_mode(w, unit)
    clock = clock_at(w, failed)
    clock.left = inf
    due, index = _next_failure(w, unit)  # mostly, another mode is the next
    _resume(unit, clock, time)
    return (due, index) if due < clock.left else _next_failure(w, unit)


@only_without_features
def run_rounds(w: World, observer: Row, until: float, last_step: int) -> None:
    """From an up state, for as long as the next repair ends before `until`."""
    unit = unit_at(w, 0)
    catch_up(w, unit)
    now, steps, worked = w.now, w.steps, 0.0
    due, index = _next_failure(w, unit)
    while steps < last_step:
        failed_at = now + (due - worked)
        if not now * records.SAME_INSTANT < failed_at < until:
            break
        clock, stream = clock_at(w, index), unit.stream
        repair = call_form(clock.form, records.REPAIR, clock, exponential(unit), 0.0)
        if not failed_at + repair < until:
            unit.stream = stream
            break
        now, steps, worked = failed_at + repair, steps + 2, due
        place = place_at(w, clock.place)
        place.time += repair
        observer.true_time += repair
        w.now, observer.cause = failed_at, place.cause
        count_failure(w, observer)
        due, index = _restore(w, unit, index, worked)
    for index in range(w.n_clocks):
        clock_at(w, index).left -= worked
        clock_at(w, index).run += worked
    place_at(w, unit.place).time += worked
    w.now = unit.since = now
    w.steps = steps
    reschedule(w, 0)
