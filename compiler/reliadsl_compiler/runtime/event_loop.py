"""The event loop of the Monte Carlo simulation: starting a history, taking its steps and reading its
statistics.

`serve` is its one entry. It runs whole histories or, for splitting, one step at a time.
"""

from math import inf, nan

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.blame import blame_until, start_blame
from reliadsl_compiler.runtime.clocks import catch_up, on_standby, reschedule, set_speed
from reliadsl_compiler.runtime.crews import call_own_work
from reliadsl_compiler.runtime.dependencies import review_inhibitions, wake
from reliadsl_compiler.runtime.event_queue import (
    build_queue,
    enqueue,
    first_buffer,
    first_period,
    is_due_by,
    kind_of,
    leaf_of,
    number_leaves,
    owner_of,
    start_is_over,
)
from reliadsl_compiler.runtime.gates import flip_leaf, has_failed, linked, mark_dirty, move_underlying, use
from reliadsl_compiler.runtime.joint_steps import end_together, start_together
from reliadsl_compiler.runtime.linking import inline, jit, only_with, seldom
from reliadsl_compiler.runtime.maintenance import start_maintenance
from reliadsl_compiler.runtime.observers import count_failure, read_statistic
from reliadsl_compiler.runtime.outside_steps import start_calendar, step_outside
from reliadsl_compiler.runtime.prefetch import LARGE_PLANT, prefetch_rows
from reliadsl_compiler.runtime.reactions import react
from reliadsl_compiler.runtime.sampling import exponential, mixed, rare_outcome, seed_stream, uniform
from reliadsl_compiler.runtime.settling import settle
from reliadsl_compiler.runtime.shortcuts import memoise_transition, replay_memoised
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    abandoned_at,
    call_form,
    clock_at,
    copy_bytes,
    dependent_at,
    entry_at,
    is_dynamic,
    is_maintained,
    is_operated,
    job_at,
    link_at,
    node_at,
    observer_at,
    output_at,
    particle_at,
    state_at,
    statistic_at,
    stop_at,
    substream_at,
    trigger_at,
    unit_at,
)
from reliadsl_compiler.runtime.stocks import start_stocks
from reliadsl_compiler.runtime.transitions import fire


@inline
def _start_unit(sim: SimState, unit: Row) -> None:
    for index in range(unit.modes, unit.modes_end):
        set_speed(sim, unit, clock_at(sim, index))
    call_own_work(sim, unit)
    move_underlying(sim, unit, unit.state_index)
    state = state_at(sim, unit.state_index)
    if state.node >= 0:
        flip_leaf(sim, state.node)
    if state.down:
        flip_leaf(sim, unit.node)


@only_with("dynamics")
def _claim_mains(sim: SimState) -> None:
    for number in range(sim.n_nodes):
        gate = node_at(sim, number)
        if gate.kind == records.SPARE:
            use(sim, gate, link_at(sim, gate.inputs).to)


@jit
def prepare(sim: SimState) -> None:
    """Work out once what precedes the first draw, and keep a copy from which each history starts."""
    sim.building = sim.starting = 1
    number_leaves(sim)
    _claim_mains(sim)
    start_maintenance(sim)
    start_calendar(sim)
    for number in range(sim.n_units):
        _start_unit(sim, unit_at(sim, number))
    wake(sim)
    for number in range(sim.n_nodes):
        if node_at(sim, number).kind != records.LEAF:
            mark_dirty(sim, number)
    settle(sim, 0)
    wake(sim)
    react(sim)
    for index in range(sim.n_clocks):
        clock_at(sim, index).left = inf
    for number in range(sim.n_units):
        reschedule(sim, number)
    build_queue(sim)
    copy_bytes(sim.block + sim.block_size, sim.block, sim.block_size)


@inline
def _draw_first_lives(sim: SimState, unit: Row, first: int, end: int) -> bool:
    """Draw this range of clocks. Returns whether any may fire before the last statistic."""
    soon = False
    for index in range(first, end):
        clock = clock_at(sim, index)
        coin = uniform(unit) if clock.random_rule else 0.0
        draw = exponential(unit)
        if draw <= clock.beyond:
            action = records.STANDBY if on_standby(sim, unit, clock) else records.LIFE
            clock.left = call_form(clock.form, action, clock, draw, coin)
            soon = True
    return soon


@jit
def start(sim: SimState, substreams: int) -> None:
    """Start a history, whose row of substreams begins at the index `substreams`."""
    if sim.used or sim.steps:
        copy_bytes(sim.block, sim.block + sim.block_size, sim.block_size)
    sim.starting = 1
    # With many units to queue, one pass over the whole queue is quicker. The last history is the guide.
    sim.building = sim.used * 8 > sim.n_queue
    used = 0
    salt = mixed(substream_at(sim, substreams).value)
    start_blame(sim, salt)
    for number in range(sim.n_units):
        unit = unit_at(sim, number)
        seed_stream(
            unit, mixed(substream_at(sim, substreams + unit.substream).value) if unit.substream else salt
        )
        state = state_at(sim, unit.state_index)
        soon = _draw_first_lives(sim, unit, unit.modes, unit.modes_end)
        if soon | _draw_first_lives(sim, unit, state.transitions, state.transitions_end):
            reschedule(sim, number)
            used += 1
    for number in range(sim.n_triggers):
        trigger = trigger_at(sim, number)
        seed_stream(trigger, mixed(substream_at(sim, substreams + trigger.substream).value))
    for number in range(sim.n_groups):
        review_inhibitions(sim, number)
    start_stocks(sim, salt)
    sim.used = used + sim.n_groups + sim.n_stocks
    if sim.building:
        build_queue(sim)


@jit
def end_start(sim: SimState) -> None:
    """After the events at time zero, count the observed nodes that are failed, and let repairs end."""
    sim.starting = 0
    for number in range(sim.n_observers):
        observer = observer_at(sim, number)
        if node_at(sim, observer.node).truth:
            count_failure(sim, observer)
            observer.stretches = 1.0
            sim.used += 1
    for number in range(sim.n_units if sim.steps else 0):
        if unit_at(sim, number).failed >= 0:
            reschedule(sim, number)


@only_with("dynamics")
def _pull_trigger(sim: SimState, number: int) -> None:
    trigger = trigger_at(sim, number)
    trigger.due -= 1
    if not trigger.due:
        enqueue(sim, sim.n_units + number, records.TRIGGERING, inf)
    if not rare_outcome(sim, -1, uniform(trigger) < trigger.probability, trigger.probability):
        return
    for index in range(trigger.dependents, trigger.dependents_end):
        dependent = dependent_at(sim, index)
        unit, clock = unit_at(sim, dependent.unit), clock_at(sim, dependent.clock)
        if not state_at(sim, unit.state_index).down:
            clock.pending = clock.pending or trigger.cause  # with -1, the dependent is its own cause
            if not clock.inhibited:
                unit.next = dependent.clock
                fire(sim, dependent.unit)
                sim.instant = sim.stamps  # what follows at this instant ties with it


# A model with neither feature has no such step, and compiles none.
_end_maintained, _end_dynamic = only_with("maintenance")(end_together), only_with("dynamics")(end_together)


@jit
def _report_loop(sim: SimState, owner: int) -> None:
    if owner < sim.n_units:
        sim.status, sim.culprit = records.LOOP, owner
    elif is_operated(sim) and sim.first_job <= owner < first_period(sim):
        sim.status, sim.culprit = records.LOOP, job_at(sim, owner - sim.first_job).unit


@inline
def _step(sim: SimState) -> None:
    head = entry_at(sim, 1)
    owner, kind = owner_of(head), kind_of(head)
    sim.steps += 1
    if head.due > sim.now * records.SAME_INSTANT:
        sim.now, sim.instant_steps = head.due, 0
        if is_dynamic(sim):
            sim.stamps += 1
            sim.instant = sim.stamps
    else:
        sim.instant_steps += 1
        if seldom(sim.instant_steps > sim.instant_limit):
            _report_loop(sim, owner)
    if is_dynamic(sim):
        sim.stamp = sim.instant  # clocks that fire at one instant are tied
    if is_operated(sim) and records.CALENDAR <= kind <= records.DELAY_END:
        step_outside(sim, kind, owner)
    elif is_maintained(sim) and owner >= sim.first_crew:
        start_together(sim, kind)
    elif is_dynamic(sim) and seldom(owner >= sim.n_units):
        _pull_trigger(sim, owner - sim.n_units)
    elif kind <= records.ENDING and (is_dynamic(sim) or is_maintained(sim)):
        _end_maintained(sim) if is_maintained(sim) else _end_dynamic(sim)
    else:
        fire(sim, owner)
    if sim.n_units > LARGE_PLANT:
        prefetch_rows(sim, owner)


@jit
def _take_steps(sim: SimState, last_step: int, statistic: Row) -> None:
    """Take one step, and more up to `last_step` for as long as the statistic needs them."""
    observer, time = observer_at(sim, statistic.observer), statistic.time
    enough = inf if statistic.kind <= records.FIRST_CAUSE else 0.0
    while True:
        _step(sim)
        if seldom(sim.steps >= last_step) or seldom(sim.status) or seldom(observer.first < enough):
            return
        if seldom(not is_due_by(sim, time)):
            return
        blame_until(sim, entry_at(sim, 1).due)


@only_with("dynamics")
def _out_of_order_for_good(sim: SimState, gate: Row) -> int:
    for link in range(gate.inputs + 1, gate.inputs_end):
        later, earlier = (
            linked(sim, link),
            linked(sim, link - 1 if gate.kind == records.PAND else gate.inputs),
        )
        stuck = not later.may_be_false and later.stamp < sim.instant
        if stuck and (not has_failed(sim, earlier) or earlier.stamp > later.stamp):
            return 1
    return 0


@only_with("operations")
def _may_change(sim: SimState, node: Row) -> bool:
    """For a flow, or a condition on flows or on the calendar."""
    if node.kind == records.DURING:
        return bool(leaf_of(sim, first_period(sim) + node.unit).due < inf)
    changes = node.kind == records.STOCK
    if node.kind == records.BUFFER:
        changes = leaf_of(sim, first_buffer(sim) + node.unit).due < inf
    for link in range(node.inputs, node.inputs_end):
        changes |= linked(sim, link).may_be_true != 0 and linked(sim, link).may_be_false != 0
    return bool(changes)


@jit
def may_become_true(sim: SimState, target: int) -> bool:
    """Reachability, without which a history that cannot fail would run for ever.

    It uses three-valued logic, so a no is certain and a yes is not.
    """
    for number in range(target + 1):
        node = node_at(sim, number)
        if node.kind == records.LEAF:
            unit = unit_at(sim, node.unit)
            lost = unit.failed >= 0 and unit.repair_left == inf and unit.jobs == unit.jobs_end
            moves = not lost and (unit.influenced or leaf_of(sim, node.unit).due < inf)
            changes = moves and (number != unit.node or state_at(sim, unit.state_index).may_change)
            node.may_be_true = node.truth or changes
            node.may_be_false = not node.truth or changes
            continue
        if is_operated(sim) and node.kind > records.SPARE:
            changes = _may_change(sim, node) != 0
            node.may_be_true, node.may_be_false = node.truth or changes, not node.truth or changes
            continue
        fewest = most = 0
        for link in range(node.inputs, node.inputs_end):
            fewest += not linked(sim, link).may_be_false
            most += linked(sim, link).may_be_true
        node.may_be_true = most >= node.least and fewest <= node.most
        node.may_be_false = fewest < node.least or most > node.most
        if node.kind == records.SPARE:
            node.may_be_true = node.using < 0 or node_at(sim, node.using).may_be_true
            node.may_be_false = fewest < node.inputs_end - node.inputs
        elif node.kind != records.COUNTING:
            node.may_be_true &= linked(sim, node.inputs).may_be_true and not _out_of_order_for_good(sim, node)
            node.may_be_false |= not node.truth or most > fewest
    return bool(node_at(sim, target).may_be_true)


@jit
def _goes_on(sim: SimState, statistic: Row) -> bool:
    """Whether the history should go on. These checks are too slow to make at every step."""
    observer = observer_at(sim, statistic.observer)
    if stop_at(sim, 0).value:
        sim.status = records.STOPPED
    elif sim.starting:
        return True
    elif statistic.time == inf and not may_become_true(sim, observer.node):
        return False
    elif sim.steps < sim.step_limit:
        return True
    elif statistic.time == inf:
        abandoned_at(sim, statistic.observer).to = 1
        sim.work -= sim.steps  # later histories will not wait, so this says nothing of their cost
    else:
        sim.status = records.TOO_LONG
        sim.culprit = statistic.observer
    return False


@inline
def _advance(sim: SimState, statistic: Row) -> None:
    """Run as far as the statistic needs: to its time, or to the first failure if that is all it asks."""
    observer = observer_at(sim, statistic.observer)
    first_only = statistic.kind <= records.FIRST_CAUSE
    if statistic.time == inf and abandoned_at(sim, statistic.observer).to:
        return
    check_at = sim.steps + records.FIRST_CHECK
    while not sim.status:
        if start_is_over(sim):
            end_start(sim)
        if is_dynamic(sim) and sim.stage:
            memoise_transition(sim, observer)
        if not is_due_by(sim, statistic.time) or (first_only and observer.first < inf):
            return
        if sim.steps >= check_at:
            check_at = sim.steps + min(sim.steps, 1 << 16, 1 + (1 << 28) // sim.n_nodes)
            if not _goes_on(sim, statistic):
                return
        blame_until(sim, entry_at(sim, 1).due)
        _take_steps(sim, 0 if sim.starting or sim.stage else check_at, statistic)


@inline
def run_histories(sim: SimState, count: int) -> None:
    """Fill `outputs`, a row for each statistic and a column for each history, and set `status`."""
    width = sim.n_substreams // count
    for history in range(count):
        if replay_memoised(sim, history, count):
            continue
        start(sim, history * width)
        sim.stage = sim.n_stages > 0
        for number in range(sim.n_statistics):
            statistic = statistic_at(sim, number)
            _advance(sim, statistic)
            value = read_statistic(sim, statistic)
            if statistic.minus >= 0:
                value -= output_at(sim, statistic.minus * count + history).value
            lost = statistic.time == inf and abandoned_at(sim, statistic.observer).to
            output_at(sim, number * count + history).value = nan if lost else value
        sim.work += sim.steps
        if stop_at(sim, 0).value:
            sim.status = records.STOPPED
        if sim.status:
            return


@jit
def _force(sim: SimState, index: int) -> None:
    """Make a running clock due at the particle's `until`."""
    clock = clock_at(sim, index)
    catch_up(sim, unit_at(sim, clock.unit))
    clock.left = (particle_at(sim, 0).until - sim.now) * clock.speed
    reschedule(sim, clock.unit)


@jit
def serve(sim: SimState, action: int, number: int) -> None:
    if action == records.RUN:
        run_histories(sim, number)
    elif action == records.STEP:
        _take_steps(sim, 0, statistic_at(sim, 0))
    elif action == records.FORCE:
        _force(sim, number)
    elif action == records.START:
        start(sim, number)
    elif action == records.END_START:
        end_start(sim)
    else:
        prepare(sim)
