"""Running histories from their start to their last probe."""

from math import inf, nan

from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.kernels.runtime.clocks import reschedule, set_speed, start_afresh, start_transitions
from reliadsl_compiler.kernels.runtime.dynamic_gates import use
from reliadsl_compiler.kernels.runtime.gates import evaluate, flip_leaf, move_behind
from reliadsl_compiler.kernels.runtime.holds import review_holds
from reliadsl_compiler.kernels.runtime.linking import inline, jit, only_with
from reliadsl_compiler.kernels.runtime.memory import (
    Row,
    World,
    clock_at,
    entry_at,
    is_maintained,
    link_at,
    node_at,
    output_at,
    place_at,
    probe_at,
    stop_at,
    tally_at,
    ticket_at,
    trigger_at,
    unit_at,
    watch_at,
)
from reliadsl_compiler.kernels.runtime.outlook import may_become_true
from reliadsl_compiler.kernels.runtime.queue import build_queue, enqueue, kind_of
from reliadsl_compiler.kernels.runtime.spares import wake
from reliadsl_compiler.kernels.runtime.steps import step
from reliadsl_compiler.kernels.runtime.streams import seed_stream
from reliadsl_compiler.kernels.runtime.upkeep import start_upkeep
from reliadsl_compiler.kernels.runtime.watches import count_failure, read_probe
from reliadsl_compiler.kernels.runtime.work import start_maintenance

_LARGEST = 1e300


@inline
def _reset_records(w: World) -> None:
    w.now = 0.0
    w.stamp = w.stamps = w.instant = w.cause = w.steps = w.still = 0
    w.building = w.starting = 1
    for number in range(w.n_nodes):
        node = node_at(w, number)
        node.truth = node.count = node.users = node.wakers = node.awake = node.plain = node.plain_count = 0
        node.dirty = 1  # every gate is about to be judged, so none need queue
        node.waiting = node.can_wait
    for number in range(w.n_watches):
        watch = watch_at(w, number)
        watch.first = inf
        watch.first_cause = -1
        watch.failures = watch.true_time = watch.since = 0.0
    for number in range(w.n_tallies):
        tally_at(w, number).value = 0.0
    for number in range(w.n_places):
        place_at(w, number).time = 0.0


@jit
def _start_unit(w: World, number: int, tickets: int) -> None:
    unit = unit_at(w, number)
    seed_stream(unit, ticket_at(w, tickets + unit.ticket).value)
    unit.place = unit.state = unit.behind = unit.places
    unit.failed = unit.job = -1
    unit.repair_held = 0
    unit.since = 0.0
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(w, index)
        clock.held = clock.pending = 0
        set_speed(w, unit, clock)
        start_afresh(w, unit, clock)
    start_transitions(w, unit)
    start_upkeep(w, unit)
    reschedule(w, number)
    move_behind(w, unit, unit.place)
    place = place_at(w, unit.place)
    if place.node >= 0:
        flip_leaf(w, place.node)
    if place.down:
        flip_leaf(w, unit.node)


@only_with("dynamics")
def _start_dynamics(w: World, tickets: int) -> None:
    for number in range(w.n_triggers):
        trigger = trigger_at(w, number)
        seed_stream(trigger, ticket_at(w, tickets + trigger.ticket).value)
        trigger.due = 0
        enqueue(w, w.n_units + number, records.TRIGGERING, inf)
    for number in range(w.n_nodes):
        gate = node_at(w, number)
        if gate.kind == records.SPARE:
            use(w, gate, link_at(w, gate.inputs).to)


@jit
def _start(w: World, tickets: int) -> None:
    _reset_records(w)
    _start_dynamics(w, tickets)
    start_maintenance(w)
    for number in range(w.n_units):
        _start_unit(w, number, tickets)
    wake(w)
    for number in range(w.n_nodes):
        if node_at(w, number).kind != records.LEAF:
            evaluate(w, number)
    wake(w)
    for number in range(w.n_groups):
        review_holds(w, number)
    build_queue(w)


@jit
def _end_start(w: World) -> None:
    """Time zero has settled: judge the watched nodes, and let repairs end."""
    w.starting = 0
    for number in range(w.n_watches):
        watch = watch_at(w, number)
        if node_at(w, watch.node).truth:
            count_failure(w, watch)
    for number in range(w.n_units if w.steps else 0):
        if unit_at(w, number).failed >= 0:
            reschedule(w, number)


@jit
def _goes_on(w: World, probe: Row) -> bool:
    """The checks that are too slow for every step."""
    watch = watch_at(w, probe.watch)
    if stop_at(w, 0).to:
        w.status = records.STOPPED
    elif w.starting:
        return True
    elif probe.time == inf and not may_become_true(w, watch.node):
        return False
    elif w.steps < w.step_limit:
        return True
    elif probe.time == inf:
        watch.abandoned = 1
        w.work -= w.steps  # later histories will not wait, so this says nothing of their cost
    else:
        w.status = records.TOO_LONG
        w.culprit = probe.watch
    return False


@inline
def _advance(w: World, probe: Row) -> None:
    """Run as far as the probe needs: to its time, or to the first failure if that is all it asks."""
    head, watch = entry_at(w, 1), watch_at(w, probe.watch)
    until = min(probe.time * records.SAME_INSTANT, _LARGEST)
    first_only = probe.kind <= records.FIRST_CAUSE
    if probe.time == inf and watch.abandoned:
        return
    check_at = w.steps + 64
    while not w.status:
        if w.starting and (head.due > 0.0 or kind_of(head) >= records.AFTER_START):
            _end_start(w)
        if head.due > until or (first_only and watch.first < inf):
            return
        if (
            is_maintained(w)
            and kind_of(head) >= records.INSPECTION
            and head.due * records.SAME_INSTANT >= probe.time
        ):
            return
        if w.steps >= check_at:
            check_at = w.steps + min(w.steps, 1 << 16, 1 + (1 << 28) // w.n_nodes)
            if not _goes_on(w, probe):
                return
        step(w)


@jit
def run_histories(w: World, count: int) -> None:
    """Fill `outputs`, a row for each probe and a column for each history. `status` says if it finished."""
    width = w.n_tickets // count
    for history in range(count):
        _start(w, history * width)
        for number in range(w.n_probes):
            probe = probe_at(w, number)
            _advance(w, probe)
            value = read_probe(w, probe)
            if probe.minus >= 0:
                value -= output_at(w, probe.minus * count + history).value
            lost = probe.time == inf and watch_at(w, probe.watch).abandoned
            output_at(w, number * count + history).value = nan if lost else value
        w.work += w.steps
        if stop_at(w, 0).to:
            w.status = records.STOPPED
        if w.status:
            return
