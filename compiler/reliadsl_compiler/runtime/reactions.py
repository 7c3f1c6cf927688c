"""How units react to the plant, once a step has settled.

Each node lists the timescales, crews and clocks that follow it, and only those of the nodes that changed are
visited. Transitions with `when` and held jobs are then reviewed, in the order of their clocks.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import catch_up, redraw, reschedule
from reliadsl_compiler.runtime.crews import ask_crew, begin_own_work, call_next, dismiss_crew, review_later
from reliadsl_compiler.runtime.dependencies import review_inhibitions
from reliadsl_compiler.runtime.event_queue import enqueue, pop_review
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, only_with
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    changed_at,
    clock_at,
    job_at,
    link_at,
    node_at,
    reaction_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.timescales import change_speed


@inline
def own_state(sim: SimState, unit: Row) -> int:
    """The index of the state that the unit is in, apart from planned work."""
    return int(clock_at(sim, unit.failed).state_index if unit.failed >= 0 else unit.declared_state)


@jit
def acts_on(sim: SimState, job: Row, mode: int) -> bool:
    found = False
    for link in range(job.modes, job.modes_end):
        found |= link_at(sim, link).to == mode
    return found


@inline_with("operations")
def waits_out_work(sim: SimState, job: Row) -> bool:
    """Whether the job waits for the policy that is under way on its unit, in place of being skipped."""
    is_partial = job.is_partial or job_at(sim, unit_at(sim, job.unit).job).is_partial
    return bool(
        job.is_policy and (job.if_down == records.WAIT or (job.if_down == records.MEND and is_partial))
    )


@jit
def must_wait(sim: SimState, job: Row) -> bool:
    """Whether the job's `while`, or the state of its unit, holds it back."""
    unit, guard = unit_at(sim, job.unit), clock_at(sim, job.clock).guard
    if guard >= 0 and not node_at(sim, guard).truth:
        return True
    if not job.is_policy:
        return False
    if job.if_down == records.WAIT:
        return bool(state_at(sim, unit.state_index).down)
    if unit.job >= 0:
        return bool(waits_out_work(sim, job) if job_at(sim, unit.job).is_policy else job.is_partial)
    elsewhere = state_at(sim, unit.state_index).down and not acts_on(sim, job, unit.failed)
    return bool(job.is_partial and job.if_down == records.MEND and elsewhere)


@jit
def make_due(sim: SimState, number: int) -> None:
    """The job comes up in the next step of its kind."""
    enqueue(sim, sim.first_job + number, job_at(sim, number).kind, sim.now)


@inline
def _is_armed(sim: SimState, index: int) -> bool:
    """Whether the transition leads out of the state that its unit is in."""
    state = state_at(sim, unit_at(sim, clock_at(sim, index).unit).declared_state)
    return bool(state.transitions <= index < state.transitions_end)


@inline
def _review_transition(sim: SimState, index: int) -> None:
    clock = clock_at(sim, index)
    unit, wanted = unit_at(sim, clock.unit), node_at(sim, clock.guard).truth
    if (unit.failed >= 0 or unit.job >= 0) if wanted else clock.waits == records.DROPPED:
        return
    catch_up(sim, unit)
    if not wanted:
        clock.waits = records.DROPPED
        dismiss_crew(sim, index)
    else:
        if clock.waits == records.DROPPED:
            clock.left = redraw(sim, unit, clock, records.LIFE)
            clock.waits = clock.inhibited = clock.pending = clock.paid = 0
            clock.speed, clock.run = 1.0, 0.0
        if not (clock.queued or clock.serving) and ask_crew(sim, index):
            begin_own_work(sim, unit, index)
    reschedule(sim, clock.unit)
    if not sim.building:
        review_inhibitions(sim, unit.group)


@jit
def _review(sim: SimState, index: int) -> None:
    clock = clock_at(sim, index)
    clock.listed = 0
    if clock.job < 0:
        if _is_armed(sim, index):
            _review_transition(sim, index)
    elif clock.waits == records.HELD and not must_wait(sim, job_at(sim, clock.job)):
        clock.waits = records.RELEASED
        make_due(sim, clock.job)


@jit
def _follow_condition(sim: SimState, node: Row) -> None:
    node.seen = node.truth
    for index in range(node.reactions, node.reactions_end):
        kind, target = reaction_at(sim, index).kind, reaction_at(sim, index).target
        if kind == records.SHIFT_CHANGE:
            call_next(sim, target)
        elif kind == records.UPON:
            if node.truth:
                make_due(sim, target)
        elif _is_armed(sim, target) if kind == records.GUARD else clock_at(sim, target).waits == records.HELD:
            review_later(sim, target)


@inline
def _follow(sim: SimState, number: int) -> None:
    node = node_at(sim, number)
    node.listed = 0
    if node.checked and not (
        node.value >= 0.0 if node.checked == records.NOT_NEGATIVE else node.value == node.value
    ):
        if sim.status != records.BAD_FLOW or number < sim.culprit:
            sim.status, sim.culprit = records.BAD_FLOW, number
    elif node.truth != node.seen:
        _follow_condition(sim, node)
    elif node.kind > records.DURING and node.reactions < node.reactions_end:
        change_speed(sim, reaction_at(sim, node.reactions).target, node.value)


@only_with("operations")
def react(sim: SimState) -> None:
    for position in range(sim.changed_size):
        _follow(sim, changed_at(sim, position).to)
    sim.changed_size = 0
    while sim.reviews_size:
        sim.reviews_size -= 1
        _review(sim, pop_review(sim, sim.reviews_size))
    # The calendar, a buffer or a stock may have changed a node of any group.
    for group in range(
        sim.n_groups if sim.n_periods + sim.n_buffers + sim.n_stocks and not sim.building else 0
    ):
        review_inhibitions(sim, group)
