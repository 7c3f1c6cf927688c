"""Starting a history. What comes before the first draw is worked out once, and copied for each history."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import on_standby, reschedule, set_speed
from reliadsl_compiler.runtime.dynamic_gates import use
from reliadsl_compiler.runtime.gates import evaluate, flip_leaf, move_behind
from reliadsl_compiler.runtime.holds import review_holds
from reliadsl_compiler.runtime.linking import inline, jit, only_with, rows
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    call_form,
    clock_at,
    copy_bytes,
    link_at,
    node_at,
    observer_at,
    place_at,
    substream_at,
    trigger_at,
    unit_at,
)
from reliadsl_compiler.runtime.observers import count_failure
from reliadsl_compiler.runtime.queue import build_queue
from reliadsl_compiler.runtime.spares import wake
from reliadsl_compiler.runtime.streams import exponential, mixed, seed_stream, uniform
from reliadsl_compiler.runtime.upkeep import start_upkeep
from reliadsl_compiler.runtime.work import start_maintenance


@inline
def _place_unit(w: World, unit: Row) -> None:
    for index in rows(unit.modes, unit.modes_end):
        set_speed(w, unit, clock_at(w, index))
    start_upkeep(w, unit)
    move_behind(w, unit, unit.place)
    place = place_at(w, unit.place)
    if place.node >= 0:
        flip_leaf(w, place.node)
    if place.down:
        flip_leaf(w, unit.node)


@only_with("dynamics")
def _claim_mains(w: World) -> None:
    for number in range(w.n_nodes):
        gate = node_at(w, number)
        if gate.kind == records.SPARE:
            use(w, gate, link_at(w, gate.inputs).to)


@jit
def prepare(w: World) -> None:
    """From the tables as lowering leaves them, make and keep the start of a history with no clock due."""
    w.building = w.starting = 1
    _claim_mains(w)
    start_maintenance(w)
    for number in range(w.n_units):
        _place_unit(w, unit_at(w, number))
    wake(w)
    for number in range(w.n_nodes):
        if node_at(w, number).kind != records.LEAF:
            evaluate(w, number)
    wake(w)
    for index in range(w.n_clocks):
        clock_at(w, index).left = inf
    for number in range(w.n_units):
        reschedule(w, number)
    build_queue(w)
    copy_bytes(w.state + w.state_size, w.state, w.state_size)


@inline
def _wind(w: World, unit: Row, first: int, end: int) -> bool:
    """The first draws of these clocks. Returns whether any may fire before the last statistic."""
    soon = False
    for index in range(first, end):
        clock = clock_at(w, index)
        coin = uniform(unit) if clock.tosses else 0.0
        draw = exponential(unit)
        if draw <= clock.beyond:
            action = records.STANDBY if on_standby(w, unit, clock) else records.LIFE
            clock.left = call_form(clock.form, action, clock, draw, coin)
            soon = True
    return soon


@jit
def start(w: World, substreams: int) -> None:
    """`substreams` is where this history's row of them starts."""
    if w.used or w.steps:
        copy_bytes(w.state, w.state + w.state_size, w.state_size)
    w.starting = 1
    # With many units to queue, one pass over the whole queue is quicker. The last history is the guide.
    w.building = w.used * 8 > w.n_queue
    used = 0
    salt = mixed(substream_at(w, substreams).value)
    for number in range(w.n_units):
        unit = unit_at(w, number)
        seed_stream(
            unit, mixed(substream_at(w, substreams + unit.substream).value) if unit.substream else salt
        )
        place = place_at(w, unit.place)
        if _wind(w, unit, unit.modes, unit.modes_end) | _wind(
            w, unit, place.transitions, place.transitions_end
        ):
            reschedule(w, number)
            used += 1
    for number in range(w.n_triggers):
        trigger = trigger_at(w, number)
        seed_stream(trigger, mixed(substream_at(w, substreams + trigger.substream).value))
    for number in range(w.n_groups):
        review_holds(w, number)
    w.used = used + w.n_groups
    if w.building:
        build_queue(w)


@jit
def end_start(w: World) -> None:
    """Time zero has settled: judge the observed nodes, and let repairs end."""
    w.starting = 0
    for number in range(w.n_observers):
        observer = observer_at(w, number)
        if node_at(w, observer.node).truth:
            count_failure(w, observer)
            w.used += 1
    for number in range(w.n_units if w.steps else 0):
        if unit_at(w, number).failed >= 0:
            reschedule(w, number)
