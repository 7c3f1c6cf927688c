"""How the state of other units changes a unit's clocks: the activation of spares, and inhibited clocks.

A clock is inhibited, and stands still, while a trial of its firing breaks a rule of `seq` or `mutex`.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.records import SAME_INSTANT
from reliadsl_compiler.runtime.clocks import catch_up, reschedule, set_speed, start_afresh
from reliadsl_compiler.runtime.event_queue import pop_stale
from reliadsl_compiler.runtime.gates import has_failed, linked, mark_stale
from reliadsl_compiler.runtime.linking import inline_with, jit, only_with, seldom
from reliadsl_compiler.runtime.settling import propagate_move
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    branch_at,
    clock_at,
    group_at,
    is_maintained,
    link_at,
    node_at,
    rule_at,
    state_at,
    undo_at,
    unit_at,
)


@jit
def _review_input(sim: SimState, number: int) -> None:
    """An input is active (`awake`) while an active spare gate uses it, and stays so while it is down."""
    node = node_at(sim, number)
    awake = node.awake & node.truth
    for link in range(node.parents, node.parents_end):
        gate = linked(sim, link)
        if gate.kind == records.SPARE and gate.using == number and not gate.waiting:
            awake = 1
    if awake != node.awake:
        node.awake = awake
        for link in range(node.triggers_end, node.members_end):
            linked(sim, link).wakers += 2 * awake - 1
            mark_stale(sim, link_at(sim, link).to)


@jit
def _toggle_member(sim: SimState, node: Row) -> None:
    if node.kind == records.SPARE:
        node.waiting ^= 1
        if node.using >= 0:
            mark_stale(sim, node.using)
        return
    unit = unit_at(sim, node.unit)
    if not node.truth:
        node.stamp = sim.stamp
    if unit.ignores_waiting:
        node.waiting ^= 1
        return
    catch_up(sim, unit)  # at the speeds that have applied until now
    node.waiting ^= 1
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(sim, index)
        set_speed(sim, unit, clock)
        if clock.has_standby and not sim.building:  # what is in use from the start keeps its `age`
            start_afresh(sim, unit, clock)
    if not unit.unscheduled:
        reschedule(sim, node.unit)


@only_with("dynamics")
def wake(sim: SimState) -> None:
    """Switch spares on and off, from the top down so that none is switched twice in one step."""
    while sim.stale_size:
        sim.stale_size -= 1
        number = -pop_stale(sim, sim.stale_size)
        node = node_at(sim, number)
        if node.triggers_end < node.members_end:
            _review_input(sim, number)
        node.stale = 0
        if node.can_wait and node.waiting != (node.wakers == 0):
            _toggle_member(sim, node)


@jit
def _ties(sim: SimState, clock: Row) -> bool:
    """Whether the clock is due at this instant, and so ties with the others that are."""
    return bool(sim.now + clock.left <= sim.now * SAME_INSTANT and not clock.pending and not clock.inhibited)


@jit
def _forbidden(sim: SimState, unit: Row, target: int, ties: bool) -> int:
    """Whether moving the unit to the state `target` would break a rule. The move is tried and undone."""
    sim.trial = 1
    stamp, sim.stamp = sim.stamp, max(sim.instant, node_at(sim, unit.node).stamp) if ties else sim.stamps + 1
    propagate_move(sim, unit, state_at(sim, unit.state_index), state_at(sim, target))
    sim.stamp = stamp
    sim.trial = 0
    broken = 0
    for index in range(sim.journal_size):
        undo = undo_at(sim, index)
        node = node_at(sim, undo.node)
        if node.truth > undo.truth:
            for rule in range(node.rules, node.rules_end):
                other = node_at(sim, rule_at(sim, rule).node)
                broken |= not has_failed(sim, other) if rule_at(sim, rule).truth else other.truth != 0
    while sim.journal_size:
        sim.journal_size -= 1
        undo = undo_at(sim, sim.journal_size)
        node = node_at(sim, undo.node)
        node.truth = undo.truth
        node.count = undo.count
        node.stamp = undo.stamp
        node.using = undo.using
        node.users = undo.users
        node.value = undo.value
    return broken


@jit
def _inhibit(sim: SimState, unit: Row, clock: Row, inhibited: int) -> bool:
    """Returns whether a clock due now was inhibited. It must be tried again as pending, which is no tie."""
    was_tie = bool(inhibited and _ties(sim, clock))
    if was_tie:
        clock.left = 0.0
    if clock.inhibited and not inhibited and clock.left <= 0.0 and not clock.pending:
        clock.pending = -1
    clock.inhibited = inhibited
    set_speed(sim, unit, clock)
    return was_tie


@jit
def _review_unit(sim: SimState, number: int) -> bool:
    """Decide which of the unit's clocks are inhibited. Returns whether one must be tried again."""
    unit, again = unit_at(sim, number), False
    catch_up(sim, unit)
    state = state_at(sim, unit.state_index)
    if unit.failed >= 0:
        clock = clock_at(sim, unit.failed)
        ties = unit.repair_left <= 0.0 and not clock.pending
        unit.repair_inhibited = _forbidden(sim, unit, unit.declared_state, ties)
        if ties and unit.repair_inhibited and not (is_maintained(sim) and (unit.idle or unit.job >= 0)):
            clock.pending, again = -1, True
    elif not state.down:
        for index in range(unit.modes, unit.modes_end):
            clock = clock_at(sim, index)
            again |= _inhibit(sim, unit, clock, _forbidden(sim, unit, clock.state_index, _ties(sim, clock)))
    for index in range(state.transitions, state.transitions_end):
        clock = clock_at(sim, index)
        inhibited = 0
        for branch in range(clock.branches, clock.branches_end):
            inhibited |= _forbidden(sim, unit, branch_at(sim, branch).state_index, _ties(sim, clock))
        again |= _inhibit(sim, unit, clock, inhibited)
    reschedule(sim, number)
    return again


@jit
def _review_group(sim: SimState, group: Row) -> None:
    for link in range(group.units, group.units_end):
        while _review_unit(sim, link_at(sim, link).to):
            pass
    sim.work += group.units_end - group.units


@inline_with("dynamics")
def review_inhibitions(sim: SimState, number: int) -> None:
    if seldom(number >= 0):
        _review_group(sim, group_at(sim, number))
