"""`seq` and `mutex`: a clock stands still while a trial of its firing breaks a rule."""

from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.runtime.clocks import catch_up, reschedule, set_speed
from reliadsl_compiler.runtime.dynamic_gates import has_failed
from reliadsl_compiler.runtime.gates import show_move
from reliadsl_compiler.runtime.linking import jit, only_with
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    branch_at,
    clock_at,
    group_at,
    is_maintained,
    link_at,
    node_at,
    place_at,
    rule_at,
    undo_at,
    unit_at,
)


@jit
def _ties(w: World, clock: Row) -> bool:
    """Whether it would fire as one of the clocks of this instant."""
    return bool(w.now + clock.left <= w.now * SAME_INSTANT and not clock.pending and not clock.held)


@jit
def _forbidden(w: World, unit: Row, target: int, ties: bool) -> int:
    w.trial = 1
    stamp, w.stamp = w.stamp, max(w.instant, node_at(w, unit.node).stamp) if ties else w.stamps + 1
    show_move(w, unit, place_at(w, unit.place), place_at(w, target))
    w.stamp = stamp
    w.trial = 0
    broken = 0
    for index in range(w.journal_size):
        undo = undo_at(w, index)
        node = node_at(w, undo.node)
        if node.truth > undo.truth:
            for rule in range(node.rules, node.rules_end):
                other = node_at(w, rule_at(w, rule).node)
                broken |= not has_failed(w, other) if rule_at(w, rule).truth else other.truth != 0
    while w.journal_size:
        w.journal_size -= 1
        undo = undo_at(w, w.journal_size)
        node = node_at(w, undo.node)
        node.truth = undo.truth
        node.count = undo.count
        node.stamp = undo.stamp
        node.using = undo.using
        node.users = undo.users
    return broken


@jit
def _hold(w: World, unit: Row, clock: Row, held: int) -> bool:
    """Whether it was tried as a tie and held. It is then pending, and as such it may be allowed."""
    was_tie = bool(held and _ties(w, clock))
    if was_tie:
        clock.left = 0.0
    if clock.held and not held and clock.left <= 0.0 and not clock.pending:
        clock.pending = -1
    clock.held = held
    set_speed(w, unit, clock)
    return was_tie


@jit
def _review_unit(w: World, number: int) -> bool:
    """Whether one of its clocks must be tried again."""
    unit, again = unit_at(w, number), False
    catch_up(w, unit)
    place = place_at(w, unit.place)
    if unit.failed >= 0:
        clock = clock_at(w, unit.failed)
        ties = unit.repair_left <= 0.0 and not clock.pending
        unit.repair_held = _forbidden(w, unit, unit.state, ties)
        if ties and unit.repair_held and not (is_maintained(w) and (unit.idle or unit.job >= 0)):
            clock.pending, again = -1, True
    elif not place.down:
        for index in range(unit.modes, unit.modes_end):
            clock = clock_at(w, index)
            again |= _hold(w, unit, clock, _forbidden(w, unit, clock.place, _ties(w, clock)))
    for index in range(place.transitions, place.transitions_end):
        clock = clock_at(w, index)
        held = 0
        for branch in range(clock.branches, clock.branches_end):
            held |= _forbidden(w, unit, branch_at(w, branch).place, _ties(w, clock))
        again |= _hold(w, unit, clock, held)
    reschedule(w, number)
    return again


@only_with("dynamics")
def review_holds(w: World, number: int) -> None:
    if number >= 0:
        group = group_at(w, number)
        for link in range(group.units, group.units_end):
            while _review_unit(w, link_at(w, link).to):
                pass
        w.work += group.units_end - group.units
