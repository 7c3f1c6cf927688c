"""Steps in which several units may move: repairs and work that end together, and work that starts together.

The clocks that take part are listed in `batch`. First their units move, and only then are the gates told.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import catch_up, reschedule
from reliadsl_compiler.runtime.crews import ask_crew, dismiss_crew, serve_next
from reliadsl_compiler.runtime.dynamic_gates import follow_change, linked, stir, use
from reliadsl_compiler.runtime.gates import evaluate, flip_leaves, move_behind, soil
from reliadsl_compiler.runtime.heaps import pop_dirty
from reliadsl_compiler.runtime.holds import review_holds
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    batch_at,
    change_at,
    clock_at,
    crew_at,
    entry_at,
    is_maintained,
    job_at,
    link_at,
    node_at,
    observer_at,
    place_at,
    unit_at,
)
from reliadsl_compiler.runtime.moves import end_repair
from reliadsl_compiler.runtime.observers import count_failure
from reliadsl_compiler.runtime.queue import enqueue, first_crew, first_job, kind_of, leaf_of, owner_of
from reliadsl_compiler.runtime.spares import wake
from reliadsl_compiler.runtime.upkeep import begin_own_work, call_own_work
from reliadsl_compiler.runtime.work import (
    begin,
    fall_due,
    finish,
    is_wanted,
    leave_failed,
    own_place,
    renew,
)


@inline
def _is_due(w: World, kind: int) -> bool:
    head = entry_at(w, 1)
    return bool(head.due <= w.now * records.SAME_INSTANT and max(kind_of(head), records.ENDING) == kind)


@inline
def _clock(w: World, position: int) -> Row:
    return clock_at(w, batch_at(w, position).to)


@jit
def _join(w: World, position: int, index: int) -> None:
    """The clock takes part in this step."""
    batch_at(w, position).to, w.joint = index, 1
    unit = unit_at(w, clock_at(w, index).unit)
    if not unit.unscheduled:
        catch_up(w, unit)
        unit.shown, unit.unscheduled = unit.place, 1


@inline
def _note_change(w: World, number: int) -> None:
    if number >= 0:
        change_at(w, number).step, change_at(w, number).cause = w.joint_steps, w.cause


@jit
def _blame(w: World, gate: Row) -> None:
    """The cause is that of the leftmost input that this step made true, or else changed."""
    for link in range(gate.inputs_end - 1, gate.inputs - 1, -1):
        if change_at(w, link_at(w, link).to).step == w.joint_steps:
            w.cause = change_at(w, link_at(w, link).to).cause
    for link in range(gate.inputs, gate.inputs_end):
        if change_at(w, link_at(w, link).to).step == w.joint_steps and linked(w, link).truth:
            w.cause = change_at(w, link_at(w, link).to).cause
            return


@jit
def _show(w: World, count: int) -> None:
    """Tell the gates of all the moves so far, and let them settle."""
    w.joint_steps += 1
    for position in range(count):
        unit = unit_at(w, _clock(w, position).unit)
        if unit.shown == unit.place:
            continue
        old, new, behind = place_at(w, unit.shown), place_at(w, unit.place), own_place(w, unit)
        node = node_at(w, unit.node)
        before = 2 * node.truth + node.plain
        unit.shown, w.cause = unit.place, place_at(w, behind).cause
        move_behind(w, unit, behind)
        flip_leaves(w, unit, old, new)
        _note_change(w, old.node)
        _note_change(w, new.node)
        _note_change(w, unit.node if 2 * node.truth + node.plain != before else -1)
    _settle(w, count)


@jit
def _settle(w: World, count: int) -> None:
    """As `gates.settle`, but it finds each gate's cause, and judges the nodes whose planned work is over."""
    while w.dirty_size:
        w.dirty_size -= 1
        number = pop_dirty(w, w.dirty_size)
        node = node_at(w, number)
        node.dirty = 0
        if node.kind != records.LEAF:
            before = 2 * node.truth + node.plain
            # A wide gate is searched for its cause only if it is about to change.
            truth, plain = node.least <= node.count <= node.most, node.least <= node.plain_count <= node.most
            if count > 1 and (node.kind != records.COUNTING or 2 * truth + plain != before):
                _blame(w, node)
            evaluate(w, number)
            _note_change(w, number if 2 * node.truth + node.plain != before else -1)
        if change_at(w, number).downtime_ended:
            _judge_downtime(w, number)


@only_with("maintenance")
def _judge_downtime(w: World, number: int) -> None:
    """Some planned work under the node is over. If it is true even without the rest, it has now failed."""
    node, change = node_at(w, number), change_at(w, number)
    fails = node.excuse == records.PLANNED_ONLY or (node.excuse == records.TAKEN_OVER and change.botched)
    change.downtime_ended = change.botched = 0
    if not (node.truth and node.plain):
        return
    node.excuse = records.NO_EXCUSE
    if fails:
        w.cause = node.cause
        _note_change(w, number)
        follow_change(w, number)
        if node.observer >= 0:
            observer_at(w, node.observer).cause = node.cause
            count_failure(w, observer_at(w, node.observer))
        for parent in range(node.parents, node.parents_end):
            soil(w, link_at(w, parent).to)


@only_with("dynamics")
def _return_to_mains(w: World, job: Row) -> None:
    for link in range(job.gates, job.gates_end):
        gate = linked(w, link)
        main, spare = linked(w, gate.inputs), gate.using
        if spare >= 0 and not main.truth and not main.users:
            use(w, gate, link_at(w, gate.inputs).to)
            freed = node_at(w, spare)
            freed.users -= 1
            stir(w, spare)
            for parent in range(freed.parents, freed.parents_end):
                soil(w, link_at(w, parent).to)


@only_with("maintenance")
def _conclude_work(w: World, count: int) -> None:
    for position in range(count):
        clock = _clock(w, position)
        if clock.job >= 0 and job_at(w, clock.job).done:
            job_at(w, clock.job).done = 0
            if not unit_at(w, clock.unit).botched:
                _return_to_mains(w, job_at(w, clock.job))
    _settle(w, count)
    for position in range(count):
        unit_at(w, _clock(w, position).unit).botched = 0


@only_with("maintenance")
def _end_downtime(w: World, count: int) -> None:
    """Have the nodes above the units whose planned work is over judged when the gates next settle."""
    for position in range(count):
        unit = unit_at(w, _clock(w, position).unit)
        for link in range(unit.marked, unit.marked_end if unit.botched or unit.downtime_ended else 0):
            change = change_at(w, link_at(w, link).to)
            change.downtime_ended, change.botched = 1, change.botched | unit.botched
            soil(w, link_at(w, link).to)
        unit.downtime_ended = 0


@jit
def _conclude(w: World, count: int) -> None:
    _conclude_work(w, count)
    w.joint = 0
    for position in range(count):
        if unit_at(w, _clock(w, position).unit).unscheduled:
            unit_at(w, _clock(w, position).unit).unscheduled = 0
            reschedule(w, _clock(w, position).unit)
    wake(w)
    for position in range(count):
        review_holds(w, unit_at(w, _clock(w, position).unit).group)
    w.steps += count - 1


def end_together(w: World) -> None:
    """All the repairs and all the work that end at this instant."""
    count = 0
    while _is_due(w, records.ENDING):
        number = owner_of(entry_at(w, 1))
        unit = unit_at(w, number)
        enqueue(w, number, records.FAILURE, inf)
        if is_maintained(w) and unit.job >= 0:
            _join(w, count, job_at(w, unit.job).clock)
            _finish(w, unit)
        else:
            _join(w, count, unit.failed)
            end_repair(w, unit)
        count += 1
    _end_downtime(w, count)
    _show(w, count)
    _conclude(w, count)


@only_with("maintenance")
def _finish(w: World, unit: Row) -> None:
    finish(w, job_at(w, unit.job))


@jit
def _start_due_jobs(w: World, kind: int) -> int:
    """All are taken from the queue first, because one that frees a crew would put that at its head."""
    count = 0
    while _is_due(w, kind):
        number = owner_of(entry_at(w, 1)) - first_job(w)
        _join(w, count, job_at(w, number).clock)
        fall_due(w, number)
        count += 1
    for position in range(count):
        clock = _clock(w, position)
        if not clock.queued and is_wanted(w, clock.job) and ask_crew(w, batch_at(w, position).to):
            begin(w, clock.job)
    return count


@jit
def _next_crew(w: World, kind: int) -> int:
    """Of the crews that can take a job of this kind, the one whose job acts first in a step, or else -1."""
    if not w.n_jobs:  # the order of repairs and transitions with different crews changes nothing
        return owner_of(entry_at(w, 1)) - first_crew(w) if _is_due(w, kind) else -1
    chosen, least = -1, w.n_jobs + w.n_units
    for crew in range(w.n_crews):
        leaf = leaf_of(w, first_crew(w) + crew)
        if leaf.due <= w.now * records.SAME_INSTANT and kind_of(leaf) == kind:
            clock = clock_at(w, crew_at(w, crew).first)
            rank = clock.job if clock.job >= 0 else w.n_jobs + clock.unit
            if rank < least:
                chosen, least = crew, rank
    return chosen


@jit
def _serve_queues(w: World, kind: int) -> int:
    count = 0
    while True:
        crew = _next_crew(w, kind)
        if crew < 0:
            return count
        index = crew_at(w, crew).first
        clock = clock_at(w, index)
        _join(w, count, index)
        serve_next(w, crew)
        if clock.job < 0:
            begin_own_work(w, unit_at(w, clock.unit), index)
        elif is_wanted(w, clock.job):
            begin(w, clock.job)
        else:
            dismiss_crew(w, index)
        count += 1


@jit
def _work_in_no_time(w: World, count: int) -> None:
    """The policies act only now, so that each has judged the unit as it was found."""
    for position in range(count):
        if job_at(w, _clock(w, position).job).done:
            renew(w, job_at(w, _clock(w, position).job))
    _show(w, count)
    botched = 0
    for position in range(count):
        unit = unit_at(w, _clock(w, position).unit)
        if unit.renewed and job_at(w, _clock(w, position).job).done:
            unit.renewed = 0
            if unit.botched:
                leave_failed(w, unit)
                botched = 1
            call_own_work(w, unit)
    if botched:
        _show(w, count)
    _end_downtime(w, count)
    _settle(w, count)


@only_with("maintenance")
def start_together(w: World, kind: int) -> None:
    """All the jobs of one kind that fall due, or that crews come to, at this instant."""
    count = _serve_queues(w, kind) if kind <= records.DISPATCH else _start_due_jobs(w, kind)
    if kind in (records.INSTANT_DISPATCH, records.INSTANT_WORK):
        _work_in_no_time(w, count)
    else:
        w.planning = 1
        _show(w, count)
        w.planning = 0
    _conclude(w, count)
