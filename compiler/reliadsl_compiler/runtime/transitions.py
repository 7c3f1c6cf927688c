"""A unit's own changes of state: a failure, the end of a repair, or a declared transition."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import (
    catch_up,
    choose_next,
    draw,
    on_standby,
    schedule,
    start_transitions,
)
from reliadsl_compiler.runtime.crews import after_move, before_move
from reliadsl_compiler.runtime.dependencies import review_inhibitions, wake
from reliadsl_compiler.runtime.gates import move_underlying
from reliadsl_compiler.runtime.linking import inline, jit, seldom
from reliadsl_compiler.runtime.reactions import react
from reliadsl_compiler.runtime.sampling import rare_branch, uniform
from reliadsl_compiler.runtime.settling import propagate_move
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    branch_at,
    call_form,
    clock_at,
    is_dynamic,
    node_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.timescales import enter_withheld, withhold_timescale


@inline
def fail(sim: SimState, unit: Row) -> None:
    """The unit's `next` mode fails, and its repair time is drawn."""
    clock = clock_at(sim, unit.next)
    unit.failed, unit.state_index = unit.next, clock.state_index
    unit.repair_left = draw(sim, unit, clock, records.REPAIR)
    if unit.previews:  # nothing waits for this half of the next life's formula, so it overlaps other work
        call_form(clock.form, records.PREVIEW, clock, clock.run, 0.0)


@jit
def _restore_others(sim: SimState, unit: Row, first: int, end: int) -> None:
    for index in range(first, end):
        clock = clock_at(sim, index)
        if clock.on_any_repair and not on_standby(sim, unit, clock):
            clock.left = draw(sim, unit, clock, records.RESTORE)


@inline
def _restore_modes(sim: SimState, unit: Row) -> None:
    """At the end of a repair, draw the lives of the modes that it acts on."""
    if seldom(unit.on_any_repair):
        _restore_others(sim, unit, unit.modes, unit.failed)
    clock, action = clock_at(sim, unit.failed), records.RESUME if unit.previews else records.RESTORE
    clock.left = draw(sim, unit, clock, records.STANDBY if on_standby(sim, unit, clock) else action)
    if seldom(unit.on_any_repair):
        _restore_others(sim, unit, unit.failed + 1, unit.modes_end)


@jit
def end_repair(sim: SimState, unit: Row) -> None:
    """End a repair as `fire` does, without updating the gates."""
    old = state_at(sim, unit.state_index)
    before_move(sim, unit)
    _restore_modes(sim, unit)
    unit.failed, unit.state_index = -1, unit.declared_state
    after_move(sim, unit, old)


@jit
def _take_branch(sim: SimState, unit: Row, clock: Row) -> None:
    branch = clock.branches
    if branch + 1 < clock.branches_end:
        coin = uniform(unit)
        while branch + 1 < clock.branches_end and coin >= branch_at(sim, branch).up_to:
            branch += 1
        if sim.outcome_room:
            branch = rare_branch(sim, clock, branch)
    unit.state_index = unit.declared_state = branch_at(sim, branch).state_index
    start_transitions(sim, unit)


@jit
def fire(sim: SimState, number: int) -> None:
    """The unit's `next` clock fires, or its repair ends."""
    unit = unit_at(sim, number)
    catch_up(sim, unit)
    choose_next(sim, unit)
    withhold_timescale(sim, unit)
    old = state_at(sim, unit.state_index)
    blamed = 0
    if is_dynamic(sim):  # it cannot come before the step that last failed or activated the unit
        sim.stamp = max(sim.stamp, node_at(sim, unit.node).stamp)
        clock = clock_at(sim, unit.failed if unit.failed >= 0 else unit.next)
        if seldom(clock.pending):
            sim.stamps += 1
            sim.stamp = sim.stamps  # it follows what allowed it, and is no tie with that
            blamed, clock.pending = clock.pending, 0
    before_move(sim, unit)
    if unit.failed >= 0:
        _restore_modes(sim, unit)
        unit.failed, unit.state_index = -1, unit.declared_state
    elif seldom(unit.next >= unit.modes_end):
        _take_branch(sim, unit, clock_at(sim, unit.next))
    else:
        fail(sim, unit)
    new = state_at(sim, unit.state_index)
    sim.cause = blamed if blamed > 0 else new.cause
    after_move(sim, unit, old)
    move_underlying(sim, unit, unit.state_index)
    propagate_move(sim, unit, old, new)
    if is_dynamic(sim) and sim.stale_size:
        unit.unscheduled = 1
        wake(sim)
        unit.unscheduled = 0
    schedule(sim, number)
    react(sim)
    enter_withheld(sim)
    review_inhibitions(sim, unit.group)
