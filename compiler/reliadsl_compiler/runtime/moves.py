"""A unit's own moves: a failure, the end of a repair, a transition."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import (
    catch_up,
    draw,
    on_standby,
    schedule,
    start_transitions,
)
from reliadsl_compiler.runtime.dice import rare_branch
from reliadsl_compiler.runtime.gates import move_behind, show_move
from reliadsl_compiler.runtime.holds import review_holds
from reliadsl_compiler.runtime.linking import inline, inline_if_plain, jit
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    branch_at,
    clock_at,
    is_dynamic,
    node_at,
    place_at,
    unit_at,
)
from reliadsl_compiler.runtime.spares import wake
from reliadsl_compiler.runtime.streams import uniform
from reliadsl_compiler.runtime.upkeep import after_move, before_move


@inline
def _restore_modes(w: World, unit: Row) -> None:
    """At the end of a repair, draw the lives of the modes that it acts on."""
    first, end = (unit.modes, unit.modes_end) if unit.on_any_repair else (unit.failed, unit.failed + 1)
    for index in range(first, end):
        clock = clock_at(w, index)
        standing_by = on_standby(w, unit, clock)
        if index == unit.failed or (clock.on_any_repair and not standing_by):
            clock.left = draw(w, unit, clock, records.STANDBY if standing_by else records.RESTORE)


@jit
def end_repair(w: World, unit: Row) -> None:
    """As `fire` does, but the gates are not told."""
    old = place_at(w, unit.place)
    before_move(w, unit)
    _restore_modes(w, unit)
    unit.failed, unit.place = -1, unit.state
    after_move(w, unit, old)


@jit
def _take_branch(w: World, unit: Row, clock: Row) -> None:
    branch = clock.branches
    if branch + 1 < clock.branches_end:
        coin = uniform(unit)
        while branch + 1 < clock.branches_end and coin >= branch_at(w, branch).up_to:
            branch += 1
        if w.dice_room:
            branch = rare_branch(w, clock, branch)
    unit.place = unit.state = branch_at(w, branch).place
    start_transitions(w, unit)


@inline_if_plain
def fire(w: World, number: int) -> None:
    """The unit's `next` clock fires, or its repair ends."""
    unit = unit_at(w, number)
    catch_up(w, unit)
    old = place_at(w, unit.place)
    blamed = 0
    if is_dynamic(w):  # it cannot come before the step that last failed or woke the unit
        w.stamp = max(w.stamp, node_at(w, unit.node).stamp)
        clock = clock_at(w, unit.failed if unit.failed >= 0 else unit.next)
        if clock.pending:
            w.stamps += 1
            w.stamp = w.stamps  # it follows what allowed it, and is no tie with that
            blamed, clock.pending = clock.pending, 0
    before_move(w, unit)
    if unit.failed >= 0:
        _restore_modes(w, unit)
        unit.failed, unit.place = -1, unit.state
    else:
        clock = clock_at(w, unit.next)
        if unit.next < unit.modes_end:
            unit.failed = unit.next
            unit.place = clock.place
            unit.repair_left = draw(w, unit, clock, records.REPAIR)
        else:
            _take_branch(w, unit, clock)
    new = place_at(w, unit.place)
    w.cause = blamed if blamed > 0 else new.cause
    after_move(w, unit, old)
    schedule(w, number)
    move_behind(w, unit, unit.place)
    show_move(w, unit, old, new)
    wake(w)
    review_holds(w, unit.group)
