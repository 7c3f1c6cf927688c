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
from reliadsl_compiler.runtime.gates import move_underlying, propagate_move
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.reactions import react
from reliadsl_compiler.runtime.sampling import rare_branch, uniform
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    branch_at,
    clock_at,
    is_dynamic,
    node_at,
    state_at,
    unit_at,
)
from reliadsl_compiler.runtime.timescales import enter_withheld, withhold_timescale


@inline
def _restore_modes(sim: SimState, unit: Row) -> None:
    """At the end of a repair, draw the lives of the modes that it acts on."""
    first, end = (unit.modes, unit.modes_end) if unit.on_any_repair else (unit.failed, unit.failed + 1)
    for index in range(first, end):
        clock = clock_at(sim, index)
        standing_by = on_standby(sim, unit, clock)
        if index == unit.failed or (clock.on_any_repair and not standing_by):
            clock.left = draw(sim, unit, clock, records.STANDBY if standing_by else records.RESTORE)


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
        if clock.pending:
            sim.stamps += 1
            sim.stamp = sim.stamps  # it follows what allowed it, and is no tie with that
            blamed, clock.pending = clock.pending, 0
    before_move(sim, unit)
    if unit.failed >= 0:
        _restore_modes(sim, unit)
        unit.failed, unit.state_index = -1, unit.declared_state
    else:
        clock = clock_at(sim, unit.next)
        if unit.next < unit.modes_end:
            unit.failed = unit.next
            unit.state_index = clock.state_index
            unit.repair_left = draw(sim, unit, clock, records.REPAIR)
        else:
            _take_branch(sim, unit, clock)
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
