"""A shortcut for a dynamic tree without repair: remembering where each order of failures has led.

There the gates, the claims and the speeds of the clocks follow from that order alone. So the general steps
leave a trail, and a later history that keeps to it needs only its clocks. Their arithmetic is the same,
so it changes no digit whether a history finds a trail or not.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, only_with
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    call_form,
    choose,
    clock_at,
    entry_at,
    fork_at,
    life_at,
    output_at,
    shift_at,
    stage_at,
    statistic_at,
    substream_at,
    unit_at,
)
from reliadsl_compiler.runtime.observers import read_first_failure
from reliadsl_compiler.runtime.queue import owner_of
from reliadsl_compiler.runtime.streams import exponential, mixed, seed_stream

_LOST, _FIRST = 0, 1  # stages
_PATIENCE = 1000  # by so many may the histories that lose a full trail outnumber those that keep to it


@inline
def _is_full(w: World) -> bool:
    return bool(w.stages_used + 1 >= w.n_stages or w.shifts_used + w.n_units > w.n_shifts)


@inline
def _add_stage(w: World, observer: Row) -> int:
    """The present state, as what has shifted in this instant."""
    if _is_full(w):
        return _LOST
    w.stages_used += 1
    stage = stage_at(w, w.stages_used)
    stage.steps, stage.cause, stage.shifts = w.steps, observer.first_cause, w.shifts_used
    for number in range(w.n_units):
        if unit_at(w, number).since == w.now:
            shift = shift_at(w, w.shifts_used)
            shift.unit, shift.down = number, unit_at(w, number).failed >= 0
            shift.speed = clock_at(w, number).speed
            w.shifts_used += 1
    stage.shifts_end = w.shifts_used
    return int(w.stages_used)


@only_with("dynamics")
def leave_trail(w: World, observer: Row) -> None:
    """Before each step. A stage is one failure with the triggers that it pulls."""
    head = entry_at(w, 1)
    settled = observer.first < inf or head.due > w.now * records.SAME_INSTANT
    if w.starting or observer.first == 0.0 or w.steps >= records.FIRST_CHECK:
        w.stage = _LOST
    elif not settled:
        w.stage = w.stage if owner_of(head) >= w.n_units else _LOST  # two clocks at once
    elif not w.stages_used:
        w.stage = _add_stage(w, observer)
    elif w.steps > stage_at(w, w.stage).steps:
        fork = fork_at(w, w.stage * w.n_units + w.leader)
        w.stage = fork.to = fork.to or _add_stage(w, observer)
    if settled:
        w.leader = owner_of(head)


@inline
def _wind(w: World, salt: int) -> tuple[float, int]:
    """As `starts.start` does. Returns the first failure."""
    soonest, chosen = inf, 0
    for number in range(w.n_units):
        life, clock = life_at(w, number), clock_at(w, number)
        life.key = unit_at(w, number).key
        seed_stream(life, salt)
        draw = exponential(life)
        life.left, life.due, life.since, life.speed = inf, inf, 0.0, shift_at(w, number).speed
        if draw <= clock.beyond:
            life.left = call_form(clock.form, records.LIFE, clock, draw, 0.0)
            life.due = life.left / life.speed if life.left > 0.0 else 0.0
            soonest, chosen = min(soonest, life.due), choose(life.due < soonest, number, chosen)
    return soonest, chosen


@inline
def _shift(w: World, stage: Row, now: float) -> tuple[float, int]:
    """As `clocks.catch_up` and `schedule` do. Returns the next failure."""
    for index in range(stage.shifts, stage.shifts_end):
        shift = shift_at(w, index)
        life = life_at(w, shift.unit)
        life.left -= (now - life.since) * life.speed
        life.since, life.speed = now, shift.speed
        life.due = inf if shift.down else now + (life.left / life.speed if life.left > 0.0 else 0.0)
    soonest, chosen = inf, 0
    for number in range(w.n_units):
        due = life_at(w, number).due
        soonest, chosen = min(soonest, due), choose(due < soonest, number, chosen)
    return soonest, chosen


@only_with("dynamics")
def follow_trail(w: World, history: int, count: int) -> bool:
    """Returns whether the trail went far enough to fill this history's outputs."""
    if not w.stages_used or w.strays > _PATIENCE:
        return False
    horizon = min(statistic_at(w, w.n_statistics - 1).time * records.SAME_INSTANT, records.LATEST)
    due, number = _wind(w, mixed(substream_at(w, history).value))
    now, at = 0.0, _FIRST
    while due <= horizon:
        at = fork_at(w, at * w.n_units + number).to
        if at == _LOST or due <= now * records.SAME_INSTANT:
            w.strays += _is_full(w)
            return False
        now = due
        if stage_at(w, at).cause >= 0:
            break
        due, number = _shift(w, stage_at(w, at), now)
    stage = stage_at(w, at)
    for row in range(w.n_statistics):
        value = read_first_failure(statistic_at(w, row), now if stage.cause >= 0 else inf, stage.cause, False)
        output_at(w, row * count + history).value = value
    w.work += stage.steps
    w.strays = max(w.strays - 1, 0)
    return True
