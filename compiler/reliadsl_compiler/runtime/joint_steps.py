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
    kind_of,
    owner_of,
)
from reliadsl_compiler.runtime.gates import (
    flip_leaves,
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
from reliadsl_compiler.runtime.reactions import own_state, react
from reliadsl_compiler.runtime.settling import has_rival_causes, note_cause, settle
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    batch_at,
    change_at,
    clock_at,
    crew_at,
    entry_at,
    is_dynamic,
    is_planned,
    job_at,
    link_at,
    node_at,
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
    return clock_at(sim, batch_at(sim, position).clock)


@inline
def _unit(sim: SimState, position: int) -> Row:
    return unit_at(sim, batch_at(sim, position).unit)


@jit
def join(sim: SimState, position: int, index: int, number: int) -> None:
    """Add the clock to this step. `number` is its unit."""
    batch_at(sim, position).clock, batch_at(sim, position).unit, sim.joint = index, number, 1
    unit = unit_at(sim, number)
    if not unit.unscheduled:
        catch_up(sim, unit)
        unit.shown, unit.unscheduled = unit.state_index, 1


@jit
def propagate(sim: SimState, count: int) -> None:
    """Pass all the moves so far on to the gates, and evaluate them."""
    sim.joint_steps += 1
    for position in range(count):
        unit = _unit(sim, position)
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
        if has_rival_causes(sim, count):
            note_cause(sim, old.node)
            note_cause(sim, new.node)
            note_cause(sim, unit.node if 2 * node.truth + node.unplanned != before else -1)
    settle(sim, count)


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
    settle(sim, count)


@only_with("planning")
def _end_downtime(sim: SimState, count: int) -> None:
    """Have `settle` review the nodes that planned work kept from failing, where some of it is over."""
    for position in range(count):
        unit = _unit(sim, position)
        for link in range(unit.jobs_end, unit.marked_end if unit.unsuccessful or unit.downtime_ended else 0):
            if linked(sim, link).truth and linked(sim, link).exemption != records.NOT_EXEMPT:
                change = change_at(sim, link_at(sim, link).to)
                change.downtime_ended, change.unsuccessful = 1, change.unsuccessful | unit.unsuccessful
                mark_dirty(sim, link_at(sim, link).to)
        unit.downtime_ended = 0


@jit
def conclude(sim: SimState, count: int) -> None:
    _conclude_work(sim, count)
    sim.joint = 0
    if is_dynamic(sim) and sim.stale_size:
        wake(sim)
    for position in range(count):
        unit = _unit(sim, position)
        if unit.unscheduled:
            unit.unscheduled = unit.unsuccessful = 0
            reschedule(sim, batch_at(sim, position).unit)
    react(sim)
    for position in range(count if sim.n_groups else 0):
        review_inhibitions(sim, _unit(sim, position).group)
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
            join(sim, count, job_at(sim, unit.job).clock, number)
            _finish(sim, unit)
        else:
            join(sim, count, unit.failed, number)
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
        number = owner_of(entry_at(sim, 1)) - sim.first_job
        join(sim, count, job_at(sim, number).clock, job_at(sim, number).unit)
        fall_due(sim, number)
        count += 1
    for position in range(count):
        clock = _clock(sim, position)
        if is_ready(sim, clock.job) and ask_crew(sim, batch_at(sim, position).clock):
            begin(sim, clock.job)
    return count


@jit
def _next_crew(sim: SimState, kind: int) -> int:
    """Of the crews that can take a job of this kind, the one whose job acts first in a step, or else -1."""
    if not (is_planned(sim) and sim.n_jobs):
        # The order of repairs and transitions with different crews changes nothing.
        return owner_of(entry_at(sim, 1)) - sim.first_crew if is_due(sim, kind) else -1
    chosen, least = -1, sim.n_jobs + sim.n_units
    first = sim.first_leaf + sim.first_crew
    root, last = first, first + sim.n_crews - 1
    while root != last:
        root, last = root >> 1, last >> 1
    row = root
    while True:  # a walk over the rows above the crews, into those that have something due
        entry = entry_at(sim, row)
        if entry.due <= sim.now * records.SAME_INSTANT and kind_of(entry) <= kind:
            if row < sim.first_leaf:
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
        join(sim, count, index, clock.unit)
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
        unit = _unit(sim, position)
        if unit.renewed and job_at(sim, _clock(sim, position).job).done:
            unit.renewed = 0
            if unit.unsuccessful:
                leave_failed(sim, unit)
                unsuccessful = 1
            call_own_work(sim, unit)
    if unsuccessful:
        propagate(sim, count)
    _end_downtime(sim, count)
    settle(sim, count)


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
