"""Steps in which several units may move: repairs and work that end together, and work that starts together.

The clocks that take part are listed in `batch`. First their units move, and only then are the gates updated.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import catch_up, reschedule
from reliadsl_compiler.runtime.crews import ask_crew, begin_own_work, call_own_work, dismiss_crew, serve_next
from reliadsl_compiler.runtime.dependencies import review_inhibitions, wake
from reliadsl_compiler.runtime.event_queue import (
    enqueue,
    first_crew,
    first_job,
    kind_of,
    owner_of,
    pop_dirty,
)
from reliadsl_compiler.runtime.gates import (
    evaluate,
    flip_leaves,
    follow_change,
    linked,
    mark_dirty,
    move_underlying,
    switch,
)
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.maintenance import (
    begin,
    fall_due,
    finish,
    is_held,
    is_ready,
    is_wanted,
    leave_failed,
    renew,
)
from reliadsl_compiler.runtime.observers import count_failure
from reliadsl_compiler.runtime.reactions import own_state, react
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    batch_at,
    change_at,
    clock_at,
    crew_at,
    entry_at,
    is_operated,
    is_planned,
    job_at,
    link_at,
    node_at,
    observer_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.timescales import unqueue_paces
from reliadsl_compiler.runtime.transitions import end_repair


@inline
def is_due(sim: SimState, kind: int) -> bool:
    head = entry_at(sim, 1)
    return bool(head.due <= sim.now * records.SAME_INSTANT and max(kind_of(head), records.ENDING) == kind)


@inline
def _clock(sim: SimState, position: int) -> Row:
    return clock_at(sim, batch_at(sim, position).to)


@jit
def join(sim: SimState, position: int, index: int) -> None:
    """Add the clock to this step."""
    batch_at(sim, position).to, sim.joint = index, 1
    unit = unit_at(sim, clock_at(sim, index).unit)
    if not unit.unscheduled:
        catch_up(sim, unit)
        unit.shown, unit.unscheduled = unit.state_index, 1


@inline
def _note_change(sim: SimState, number: int) -> None:
    if number >= 0:
        change_at(sim, number).step, change_at(sim, number).cause = sim.joint_steps, sim.cause


@jit
def _find_cause(sim: SimState, gate: Row) -> None:
    """The cause is that of the leftmost input that this step made true, or else changed."""
    is_first = True
    for link in range(gate.inputs, gate.inputs_end):
        change = change_at(sim, link_at(sim, link).to)
        if change.step == sim.joint_steps:
            if linked(sim, link).truth:
                sim.cause = change.cause
                return
            if is_first:
                sim.cause, is_first = change.cause, False


@jit
def propagate(sim: SimState, count: int) -> None:
    """Pass all the moves so far on to the gates, and evaluate them."""
    sim.joint_steps += 1
    for position in range(count):
        unit = unit_at(sim, _clock(sim, position).unit)
        if unit.shown == unit.state_index:
            continue
        old, new, underlying = (
            state_at(sim, unit.shown),
            state_at(sim, unit.state_index),
            own_state(sim, unit),
        )
        node = node_at(sim, unit.node)
        before = 2 * node.truth + node.unplanned
        unit.shown, sim.cause = unit.state_index, state_at(sim, underlying).cause
        move_underlying(sim, unit, underlying)
        flip_leaves(sim, unit, old, new)
        _note_change(sim, old.node)
        _note_change(sim, new.node)
        _note_change(sim, unit.node if 2 * node.truth + node.unplanned != before else -1)
    if sim.dirty_size:
        _settle(sim, count)


@inline
def _may_change(sim: SimState, gate: Row) -> bool:
    """A wide gate is searched for its cause only if it is about to change."""
    truth = gate.least <= gate.count <= gate.most
    unplanned = sim.n_jobs > 0 and gate.least <= gate.unplanned_count <= gate.most
    return bool(gate.kind != records.COUNTING or truth != gate.truth or unplanned != gate.unplanned)


@jit
def _settle(sim: SimState, count: int) -> None:
    """As `gates.settle`, but also find each gate's cause, and review nodes whose planned work is over."""
    has_source = False
    while sim.dirty_size:
        sim.dirty_size -= 1
        number = pop_dirty(sim, sim.dirty_size)
        node = node_at(sim, number)
        node.dirty = 0
        if node.kind != records.LEAF:
            before = 2 * node.truth + node.unplanned
            if is_operated(sim) and change_at(sim, number).source:
                sim.cause, has_source = change_at(sim, number).source, True
                change_at(sim, number).source = 0
            elif (count > 1 or has_source) and _may_change(sim, node):
                _find_cause(sim, node)
            evaluate(sim, number)
            _note_change(sim, number if 2 * node.truth + node.unplanned != before else -1)
            # What a stock or a buffer makes true is a failure, unless that takes planned downtime too.
            if has_source and sim.planning and 2 * node.truth > before:
                change_at(sim, number).downtime_ended = 1
            # From here on the calendar or a buffer keeps it true, and not only planned work.
            if has_source and not count and node.unplanned and node.exemption == records.TAKEN_OVER:
                node.exemption = records.NOT_EXEMPT
        if is_planned(sim) and change_at(sim, number).downtime_ended:
            _review_downtime(sim, number)


@only_with("planning")
def _review_downtime(sim: SimState, number: int) -> None:
    """Some planned work under the node is over. If it is true even without the rest, it has now failed."""
    node, change = node_at(sim, number), change_at(sim, number)
    fails = node.exemption == records.PLANNED_ONLY or (
        node.exemption == records.TAKEN_OVER and change.unsuccessful
    )
    change.downtime_ended = change.unsuccessful = 0
    if not (node.truth and node.unplanned):
        return
    node.exemption = records.NOT_EXEMPT
    if fails:
        sim.cause = node.cause
        _note_change(sim, number)
        follow_change(sim, number)
        if node.observer >= 0:
            observer_at(sim, node.observer).cause = node.cause
            count_failure(sim, observer_at(sim, node.observer))
        for parent in range(node.parents, node.parents_end):
            mark_dirty(sim, link_at(sim, parent).to)


@only_with("dynamics")
def _return_to_mains(sim: SimState, job: Row) -> None:
    for link in range(job.gates, job.gates_end):
        gate = linked(sim, link)
        main = linked(sim, gate.inputs)
        if gate.using >= 0 and not main.truth and not main.users:
            switch(sim, gate, link_at(sim, gate.inputs).to)


@only_with("planning")
def _conclude_work(sim: SimState, count: int) -> None:
    for position in range(count):
        clock = _clock(sim, position)
        if clock.job >= 0 and job_at(sim, clock.job).done:
            job_at(sim, clock.job).done = 0
            if not unit_at(sim, clock.unit).unsuccessful:
                _return_to_mains(sim, job_at(sim, clock.job))
    if sim.dirty_size:
        _settle(sim, count)
    for position in range(count):
        unit_at(sim, _clock(sim, position).unit).unsuccessful = 0


@only_with("planning")
def _end_downtime(sim: SimState, count: int) -> None:
    """Mark the nodes above the units whose planned work is over, for `_review_downtime`."""
    for position in range(count):
        unit = unit_at(sim, _clock(sim, position).unit)
        for link in range(unit.jobs_end, unit.marked_end if unit.unsuccessful or unit.downtime_ended else 0):
            change = change_at(sim, link_at(sim, link).to)
            change.downtime_ended, change.unsuccessful = 1, change.unsuccessful | unit.unsuccessful
            mark_dirty(sim, link_at(sim, link).to)
        unit.downtime_ended = 0


@jit
def conclude(sim: SimState, count: int) -> None:
    _conclude_work(sim, count)
    sim.joint = 0
    wake(sim)
    for position in range(count):
        if unit_at(sim, _clock(sim, position).unit).unscheduled:
            unit_at(sim, _clock(sim, position).unit).unscheduled = 0
            reschedule(sim, _clock(sim, position).unit)
    react(sim)
    for position in range(count if sim.n_groups else 0):
        review_inhibitions(sim, unit_at(sim, _clock(sim, position).unit).group)
    sim.steps += max(count - 1, 0)


def end_together(sim: SimState) -> None:
    """All the repairs and all the work that end at this instant."""
    count = 0
    while is_due(sim, records.ENDING):
        number = owner_of(entry_at(sim, 1))
        unit = unit_at(sim, number)
        enqueue(sim, number, records.FAILURE, inf)
        unqueue_paces(sim, unit, number)
        if is_planned(sim) and unit.job >= 0:
            join(sim, count, job_at(sim, unit.job).clock)
            _finish(sim, unit)
        else:
            join(sim, count, unit.failed)
            end_repair(sim, unit)
        count += 1
    _end_downtime(sim, count)
    propagate(sim, count)
    conclude(sim, count)


@only_with("planning")
def _finish(sim: SimState, unit: Row) -> None:
    finish(sim, job_at(sim, unit.job))


@only_with("planning")
def _start_due_jobs(sim: SimState, kind: int) -> int:
    """All the jobs leave the event queue before any starts, since a freed crew would go to its head."""
    count = 0
    while is_due(sim, kind):
        number = owner_of(entry_at(sim, 1)) - first_job(sim)
        join(sim, count, job_at(sim, number).clock)
        fall_due(sim, number)
        count += 1
    for position in range(count):
        clock = _clock(sim, position)
        if is_ready(sim, clock.job) and ask_crew(sim, batch_at(sim, position).to):
            begin(sim, clock.job)
    return count


@jit
def _next_crew(sim: SimState, kind: int) -> int:
    """Of the crews that can take a job of this kind, the one whose job acts first in a step, or else -1."""
    if not (is_planned(sim) and sim.n_jobs):
        # The order of repairs and transitions with different crews changes nothing.
        return owner_of(entry_at(sim, 1)) - first_crew(sim) if is_due(sim, kind) else -1
    chosen, least = -1, sim.n_jobs + sim.n_units
    first = (sim.n_queue >> 1) + first_crew(sim)
    root, last = first, first + sim.n_crews - 1
    while root != last:
        root, last = root >> 1, last >> 1
    row = root
    while True:  # a walk over the rows above the crews, into those that have something due
        entry = entry_at(sim, row)
        if entry.due <= sim.now * records.SAME_INSTANT and kind_of(entry) <= kind:
            if row < sim.n_queue >> 1:
                row *= 2
                continue
            if kind_of(entry) == kind:
                clock = clock_at(sim, crew_at(sim, row - first).first)
                rank = clock.job if clock.job >= 0 else sim.n_jobs + clock.unit
                if rank < least:
                    chosen, least = row - first, rank
        while row & 1 and row != root:
            row >>= 1
        if row == root:
            return chosen
        row += 1


@only_with("planning")
def _begin_if_wanted(sim: SimState, number: int) -> None:
    if is_wanted(sim, number) and not is_held(sim, number):
        begin(sim, number)
    else:
        dismiss_crew(sim, job_at(sim, number).clock)


@jit
def _serve_queues(sim: SimState, kind: int) -> int:
    count = 0
    while True:
        crew = _next_crew(sim, kind)
        if crew < 0:
            return count
        index = crew_at(sim, crew).first
        clock = clock_at(sim, index)
        join(sim, count, index)
        serve_next(sim, crew)
        if is_planned(sim) and clock.job >= 0:
            _begin_if_wanted(sim, clock.job)
        else:
            begin_own_work(sim, unit_at(sim, clock.unit), index)
        count += 1


@only_with("planning")
def _work_in_no_time(sim: SimState, count: int) -> None:
    """The policies act only now, so that each one's condition has been tested on the unit as it was found."""
    for position in range(count):
        if job_at(sim, _clock(sim, position).job).done:
            renew(sim, job_at(sim, _clock(sim, position).job))
    propagate(sim, count)
    unsuccessful = 0
    for position in range(count):
        unit = unit_at(sim, _clock(sim, position).unit)
        if unit.renewed and job_at(sim, _clock(sim, position).job).done:
            unit.renewed = 0
            if unit.unsuccessful:
                leave_failed(sim, unit)
                unsuccessful = 1
            call_own_work(sim, unit)
    if unsuccessful:
        propagate(sim, count)
    _end_downtime(sim, count)
    if sim.dirty_size:
        _settle(sim, count)


@only_with("maintenance")
def start_together(sim: SimState, kind: int) -> None:
    """All the jobs of one kind that fall due, or that crews come to, at this instant."""
    count = _serve_queues(sim, kind) if kind <= records.DISPATCH else _start_due_jobs(sim, kind)
    if kind in (records.INSTANT_DISPATCH, records.INSTANT_WORK):
        _work_in_no_time(sim, count)
    elif is_planned(sim):  # a repair or a transition that starts moves no unit
        sim.planning = 1
        propagate(sim, count)
        sim.planning = 0
    conclude(sim, count)
