"""Crews with their queues, first come first served, and the costs of the work that they start.

A unit's own work is its repairs and transitions, as opposed to its policies and inspections.
"""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import note_renewal
from reliadsl_compiler.runtime.event_queue import enqueue, first_crew
from reliadsl_compiler.runtime.linking import jit, only_with
from reliadsl_compiler.runtime.observers import pay
from reliadsl_compiler.runtime.state import Row, SimState, clock_at, crew_at, job_at, state_at


@jit
def charge(sim: SimState, clock: Row) -> None:
    clock.paid = 1
    pay(sim, clock.account, clock.cost, clock.is_review != 0)


@jit
def _call_next(sim: SimState, number: int) -> None:
    crew = crew_at(sim, number)
    ready = crew.free and crew.first >= 0
    job = clock_at(sim, crew.first).job if ready else -1
    kind = records.INSTANT_DISPATCH if job >= 0 and job_at(sim, job).state_index < 0 else records.DISPATCH
    enqueue(sim, first_crew(sim) + number, kind, sim.now if ready else inf)


@jit
def ask_crew(sim: SimState, index: int) -> bool:
    """Whether the clock's work can start now. If not, it queues."""
    clock = clock_at(sim, index)
    if clock.crew < 0:
        return True
    crew = crew_at(sim, clock.crew)
    if crew.free and crew.first < 0:
        crew.free -= 1
        clock.serving = 1
        return True
    clock.queued = 1
    clock.before, clock.after = crew.last, -1
    if crew.last >= 0:
        clock_at(sim, crew.last).after = index
    else:
        crew.first = index
    crew.last = index
    return False


@jit
def dismiss_crew(sim: SimState, index: int) -> None:
    """Take the clock out of its crew's queue, or release the member who serves it."""
    clock = clock_at(sim, index)
    if not clock.queued and not clock.serving:
        return
    crew = crew_at(sim, clock.crew)
    if clock.queued:
        if clock.before >= 0:
            clock_at(sim, clock.before).after = clock.after
        else:
            crew.first = clock.after
        if clock.after >= 0:
            clock_at(sim, clock.after).before = clock.before
        else:
            crew.last = clock.before
    crew.free += clock.serving
    clock.queued = clock.serving = 0
    _call_next(sim, clock.crew)


@jit
def serve_next(sim: SimState, number: int) -> None:
    """Give a free member to the clock that has waited longest."""
    crew = crew_at(sim, number)
    index: int = crew.first
    crew.free -= 1
    dismiss_crew(sim, index)
    clock_at(sim, index).serving = 1


@jit
def stop_own_work(sim: SimState, unit: Row) -> None:
    """Release the crews of the unit's repair and transitions."""
    if unit.failed >= 0:
        dismiss_crew(sim, unit.failed)
    state = state_at(sim, unit.declared_state)
    for index in range(state.transitions, state.transitions_end):
        dismiss_crew(sim, index)


@jit
def begin_own_work(sim: SimState, unit: Row, index: int) -> None:
    """Start a repair or a transition that has its crew, or needs none."""
    clock = clock_at(sim, index)
    if index == unit.failed:
        unit.idle = 0
        charge(sim, clock)
    elif clock.charged_at_start and not clock.paid:
        charge(sim, clock)


@jit
def call_repair(sim: SimState, unit: Row) -> None:
    unit.undetected = 0
    if clock_at(sim, unit.failed).repairable and ask_crew(sim, unit.failed):
        begin_own_work(sim, unit, unit.failed)


@jit
def call_own_work(sim: SimState, unit: Row) -> None:
    """The unit has entered a state, so ask for the crews of the repair or transitions that leave it."""
    if unit.failed >= 0:
        unit.idle = unit.undetected = 1
        if not clock_at(sim, unit.failed).hidden:
            call_repair(sim, unit)
        return
    unit.idle = unit.undetected = 0
    state = state_at(sim, unit.declared_state)
    for index in range(state.transitions, state.transitions_end):
        if ask_crew(sim, index):
            begin_own_work(sim, unit, index)


@only_with("maintenance")
def start_own_work(sim: SimState, unit: Row) -> None:
    call_own_work(sim, unit)


@only_with("maintenance")
def before_move(sim: SimState, unit: Row) -> None:
    stop_own_work(sim, unit)
    if unit.failed < 0 and unit.next >= unit.modes_end and not clock_at(sim, unit.next).charged_at_start:
        charge(sim, clock_at(sim, unit.next))


@only_with("maintenance")
def after_move(sim: SimState, unit: Row, old: Row) -> None:
    if old.down and unit.failed < 0:
        note_renewal(sim, unit)
    call_own_work(sim, unit)
