"""Crews with their queues, by priority and then first come first served, and the work that they start.

A unit's own work is its repairs and transitions, as opposed to its policies and inspections.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import has_transitions, note_renewal, redraw
from reliadsl_compiler.runtime.event_queue import enqueue, insert_after, push_review, remove
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, only_with, seldom
from reliadsl_compiler.runtime.observers import pay
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    clock_at,
    crew_at,
    is_operated,
    is_planned,
    job_at,
    link_at,
    node_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.stocks import stop_waiting, take_part


@inline
def charge(sim: SimState, clock: Row) -> None:
    clock.paid = 1
    pay(sim, clock.account, clock.cost, clock.is_review != 0)


@inline
def _is_ready(sim: SimState, crew: Row) -> bool:
    """Whether it has a member who is free and on shift."""
    return bool(
        crew.free
        and not (is_operated(sim) and crew.condition >= 0 and not node_at(sim, crew.condition).truth)
    )


@inline_with("operations")
def _must_queue(sim: SimState, crew: Row, index: int) -> bool:
    """Whether the crew must first see what else this step brings."""
    clock = clock_at(sim, index)
    if crew.chooses == records.NEVER or clock.job >= 0:
        return False
    return bool(crew.chooses == records.ALWAYS or sim.joint or index != unit_at(sim, clock.unit).failed)


@inline
def _last_before(sim: SimState, crew: Row, clock: Row) -> int:
    """The last clock in the queue whose priority is no lower than this one's."""
    before: int = crew.last
    if is_operated(sim) and before >= 0 and clock_at(sim, before).priority < clock.priority:
        after = crew.first
        while clock_at(sim, after).priority >= clock.priority:
            after = clock_at(sim, after).after
        before = clock_at(sim, after).before
    return before


@jit
def call_next(sim: SimState, number: int) -> None:
    crew = crew_at(sim, number)
    ready = _is_ready(sim, crew) and crew.first >= 0
    job = clock_at(sim, crew.first).job if is_planned(sim) and ready else -1
    kind = records.INSTANT_DISPATCH if job >= 0 and job_at(sim, job).state_index < 0 else records.DISPATCH
    enqueue(sim, sim.first_crew + number, kind, sim.now if ready else inf)


@jit
def _join_queue(sim: SimState, crew: Row, index: int) -> None:
    clock = clock_at(sim, index)
    clock.queued = 1
    insert_after(sim, crew, _last_before(sim, crew, clock), index)
    if is_operated(sim) and crew.free and crew.first == index:
        call_next(sim, clock.crew)


@inline
def ask_crew(sim: SimState, index: int) -> bool:
    """Whether the clock's work can start now. If not, it queues."""
    clock = clock_at(sim, index)
    if clock.crew < 0:
        return True
    crew = crew_at(sim, clock.crew)
    if _is_ready(sim, crew) and crew.first < 0 and not _must_queue(sim, crew, index):
        crew.free -= 1
        clock.serving = 1
        return True
    _join_queue(sim, crew, index)
    return False


@jit
def _leave_queue(sim: SimState, clock: Row) -> None:
    remove(sim, crew_at(sim, clock.crew), clock)
    clock.queued = 0
    call_next(sim, clock.crew)


@inline
def dismiss_crew(sim: SimState, index: int) -> None:
    """Take the clock out of its crew's queue, or release the member who serves it."""
    clock = clock_at(sim, index)
    if seldom(clock.queued):
        _leave_queue(sim, clock)
    elif clock.serving:
        crew = crew_at(sim, clock.crew)
        crew.free += 1
        clock.serving = 0
        if crew.first >= 0:  # without a queue, the crew has no step in the event queue
            call_next(sim, clock.crew)


@jit
def serve_next(sim: SimState, number: int) -> None:
    """Give a free member to the clock at the head of the queue."""
    crew = crew_at(sim, number)
    clock = clock_at(sim, crew.first)
    crew.free -= 1
    clock.serving = 1
    _leave_queue(sim, clock)


@inline
def stop_own_work(sim: SimState, unit: Row) -> None:
    """Release the crews of the unit's repair and transitions, and end any wait before the repair."""
    if unit.failed >= 0:
        stop_waiting(sim, clock_at(sim, unit.failed))
        dismiss_crew(sim, unit.failed)
    state = state_at(sim, unit.declared_state)
    if seldom(has_transitions(state)):
        for index in range(state.transitions, state.transitions_end):
            dismiss_crew(sim, index)


@inline
def begin_own_work(sim: SimState, unit: Row, index: int) -> None:
    """Start a repair or a transition that has its crew, or needs none."""
    clock = clock_at(sim, index)
    if index == unit.failed:
        unit.idle = 0
        charge(sim, clock)
    elif clock.charged_at_start and not clock.paid:
        charge(sim, clock)


@inline
def request_repair(sim: SimState, unit: Row) -> None:
    if ask_crew(sim, unit.failed):
        begin_own_work(sim, unit, unit.failed)


@jit
def start_delay(sim: SimState, unit: Row) -> bool:
    """Returns whether the failed mode has a `delay`."""
    clock = clock_at(sim, unit.failed)
    if clock.delay >= 0:
        delay = clock_at(sim, clock.delay)
        delay.left, clock.waits = redraw(sim, unit, delay, records.REPAIR), records.IN_DELAY
    return bool(clock.delay >= 0)


@inline_with("operations")
def _waits_for_logistics(sim: SimState, unit: Row) -> bool:
    clock = clock_at(sim, unit.failed)
    lacks_part = clock.stock >= 0 and not take_part(sim, unit.failed)
    return bool(lacks_part or (clock.delay >= 0 and start_delay(sim, unit)))


@inline
def call_repair(sim: SimState, unit: Row) -> None:
    unit.undetected = 0
    if clock_at(sim, unit.failed).repairable and not _waits_for_logistics(sim, unit):
        request_repair(sim, unit)


@jit
def review_later(sim: SimState, index: int) -> None:
    """Have `reactions.react` decide whether the clock starts, once the step has settled."""
    if not clock_at(sim, index).listed:
        clock_at(sim, index).listed = 1
        push_review(sim, sim.reviews_size, index)
        sim.reviews_size += 1


@inline_with("operations")
def review_clocks(sim: SimState, unit: Row) -> None:
    """The unit has moved, which may let a transition with `when` start, or a job that is held."""
    state = state_at(sim, unit.declared_state)
    for index in range(state.transitions, state.transitions_end):
        if clock_at(sim, index).guard >= 0:
            review_later(sim, index)
    for link in range(unit.jobs, unit.jobs_end):
        index = job_at(sim, link_at(sim, link).to).clock
        if clock_at(sim, index).waits == records.HELD:
            review_later(sim, index)


@jit
def _call_transitions(sim: SimState, unit: Row, state: Row) -> None:
    for index in range(state.transitions, state.transitions_end):
        if not (is_operated(sim) and clock_at(sim, index).guard >= 0) and ask_crew(sim, index):
            begin_own_work(sim, unit, index)


@inline
def _call_own_work(sim: SimState, unit: Row) -> None:
    """The unit has entered a state, so ask for the crews of the repair or transitions that leave it."""
    review_clocks(sim, unit)
    if unit.failed >= 0:
        unit.idle = unit.undetected = 1
        if not seldom(clock_at(sim, unit.failed).hidden):
            call_repair(sim, unit)
        return
    unit.idle = unit.undetected = 0
    state = state_at(sim, unit.declared_state)
    if seldom(has_transitions(state)):
        _call_transitions(sim, unit, state)


@only_with("maintenance")
def call_own_work(sim: SimState, unit: Row) -> None:
    _call_own_work(sim, unit)


@inline_with("maintenance")
def before_move(sim: SimState, unit: Row) -> None:
    stop_own_work(sim, unit)
    if (
        seldom(unit.next >= unit.modes_end)
        and unit.failed < 0
        and not clock_at(sim, unit.next).charged_at_start
    ):
        charge(sim, clock_at(sim, unit.next))


@inline_with("maintenance")
def after_move(sim: SimState, unit: Row, old: Row) -> None:
    if old.down and unit.failed < 0 and unit.jobs < unit.jobs_end:
        note_renewal(sim, unit)
    _call_own_work(sim, unit)
