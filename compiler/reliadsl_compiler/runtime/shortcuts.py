"""A shortcut through the event loop, which makes the same draws as its general steps.

In a dynamic fault tree without repair, the gates, the spares in use and the speeds of the clocks follow from
the order of the failures alone. So the general steps memoise each transition, and a later history with a
known order needs only its clocks. The arithmetic is the same, so no digit depends on what has been memoised.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import owner_of
from reliadsl_compiler.runtime.linking import inline, only_with
from reliadsl_compiler.runtime.observers import read_first_failure
from reliadsl_compiler.runtime.sampling import exponential, mixed, seed_stream
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    call_form,
    choose,
    clock_at,
    entry_at,
    life_at,
    output_at,
    shift_at,
    stage_at,
    statistic_at,
    substream_at,
    successor_at,
    unit_at,
)

_UNKNOWN, _FIRST = 0, 1  # stages
_MOST_MISSES = 1000  # a full table is given up once its misses outnumber its hits by so many


@inline
def _is_full(sim: SimState) -> bool:
    return bool(sim.stages_used + 1 >= sim.n_stages or sim.shifts_used + sim.n_units > sim.n_shifts)


@inline
def _add_stage(sim: SimState, observer: Row) -> int:
    """Memoise the present state, as the units that have changed at this instant."""
    if _is_full(sim):
        return _UNKNOWN
    sim.stages_used += 1
    stage = stage_at(sim, sim.stages_used)
    stage.steps, stage.cause, stage.shifts = sim.steps, observer.first_cause, sim.shifts_used
    for number in range(sim.n_units):
        if unit_at(sim, number).since == sim.now:
            shift = shift_at(sim, sim.shifts_used)
            shift.unit, shift.down = number, unit_at(sim, number).failed >= 0
            shift.speed = clock_at(sim, number).speed
            sim.shifts_used += 1
    stage.shifts_end = sim.shifts_used
    return int(sim.stages_used)


@only_with("dynamics")
def memoise_transition(sim: SimState, observer: Row) -> None:
    """Called before each step. A transition is one failure with the triggers that it sets off."""
    head = entry_at(sim, 1)
    settled = observer.first < inf or head.due > sim.now * records.SAME_INSTANT
    if sim.starting or observer.first == 0.0 or sim.steps >= records.FIRST_CHECK:
        sim.stage = _UNKNOWN
    elif not settled:
        sim.stage = sim.stage if owner_of(head) >= sim.n_units else _UNKNOWN  # two clocks at once
    elif not sim.stages_used:
        sim.stage = _add_stage(sim, observer)
    elif sim.steps > stage_at(sim, sim.stage).steps:
        successor = successor_at(sim, sim.stage * sim.n_units + sim.next_unit)
        sim.stage = successor.to = successor.to or _add_stage(sim, observer)
    if settled:
        sim.next_unit = owner_of(head)


@inline
def _draw_first_lives(sim: SimState, salt: int) -> tuple[float, int]:
    """As `event_loop.start` does. Returns the time and the unit of the first failure."""
    soonest, chosen = inf, 0
    for number in range(sim.n_units):
        life, clock = life_at(sim, number), clock_at(sim, number)
        life.key = unit_at(sim, number).key
        seed_stream(life, salt)
        draw = exponential(life)
        life.left, life.due, life.since, life.speed = inf, inf, 0.0, shift_at(sim, number).speed
        if draw <= clock.beyond:
            life.left = call_form(clock.form, records.LIFE, clock, draw, 0.0)
            life.due = life.left / life.speed if life.left > 0.0 else 0.0
            soonest, chosen = min(soonest, life.due), choose(life.due < soonest, number, chosen)
    return soonest, chosen


@inline
def _shift(sim: SimState, stage: Row, now: float) -> tuple[float, int]:
    """As `clocks.catch_up` and `schedule` do. Returns the next failure."""
    for index in range(stage.shifts, stage.shifts_end):
        shift = shift_at(sim, index)
        life = life_at(sim, shift.unit)
        life.left -= (now - life.since) * life.speed
        life.since, life.speed = now, shift.speed
        life.due = inf if shift.down else now + (life.left / life.speed if life.left > 0.0 else 0.0)
    soonest, chosen = inf, 0
    for number in range(sim.n_units):
        due = life_at(sim, number).due
        soonest, chosen = min(soonest, due), choose(due < soonest, number, chosen)
    return soonest, chosen


@only_with("dynamics")
def replay_memoised(sim: SimState, history: int, count: int) -> bool:
    """Returns whether the memoised transitions went far enough to fill this history's outputs."""
    if not sim.stages_used or sim.misses > _MOST_MISSES:
        return False
    horizon = min(statistic_at(sim, sim.n_statistics - 1).time * records.SAME_INSTANT, records.LATEST)
    due, number = _draw_first_lives(sim, mixed(substream_at(sim, history).value))
    now, at = 0.0, _FIRST
    while due <= horizon:
        at = successor_at(sim, at * sim.n_units + number).to
        if at == _UNKNOWN or due <= now * records.SAME_INSTANT:
            sim.misses += _is_full(sim)
            return False
        now = due
        if stage_at(sim, at).cause >= 0:
            break
        due, number = _shift(sim, stage_at(sim, at), now)
    stage = stage_at(sim, at)
    for row in range(sim.n_statistics):
        value = read_first_failure(
            statistic_at(sim, row), now if stage.cause >= 0 else inf, stage.cause, False
        )
        output_at(sim, row * count + history).value = value
    sim.work += stage.steps
    sim.misses = max(sim.misses - 1, 0)
    return True
