"""One step of a history: a failure, the end of a repair, a transition or a trigger."""

from math import inf

from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.kernels.runtime.clocks import (
    catch_up,
    draw,
    on_standby,
    schedule,
    start_transitions,
)
from reliadsl_compiler.kernels.runtime.gates import show_move
from reliadsl_compiler.kernels.runtime.holds import review_holds
from reliadsl_compiler.kernels.runtime.linking import inline, jit, only_with
from reliadsl_compiler.kernels.runtime.memory import (
    Row,
    World,
    branch_at,
    clock_at,
    dependent_at,
    entry_at,
    is_dynamic,
    place_at,
    trigger_at,
    unit_at,
)
from reliadsl_compiler.kernels.runtime.queue import enqueue, owner_of
from reliadsl_compiler.kernels.runtime.spares import wake
from reliadsl_compiler.kernels.runtime.streams import uniform


@inline
def _end_repair(w: World, unit: Row) -> None:
    first, end = (unit.modes, unit.modes_end) if unit.on_any_repair else (unit.failed, unit.failed + 1)
    for index in range(first, end):
        clock = clock_at(w, index)
        standing_by = on_standby(w, unit, clock)
        if index == unit.failed or (clock.on_any_repair and not standing_by):
            clock.left = draw(unit, clock, records.STANDBY if standing_by else records.RESTORE)
    unit.failed = -1
    unit.place = unit.state


@jit
def _take_branch(w: World, unit: Row, clock: Row) -> None:
    branch = clock.branches
    if branch + 1 < clock.branches_end:
        coin = uniform(unit)
        while branch + 1 < clock.branches_end and coin >= branch_at(w, branch).up_to:
            branch += 1
    unit.place = unit.state = branch_at(w, branch).place
    start_transitions(w, unit)


@jit
def _fire(w: World, number: int) -> None:
    """The unit's `next` clock fires, or its repair ends."""
    unit = unit_at(w, number)
    catch_up(w, unit)
    old = place_at(w, unit.place)
    blamed = 0
    if unit.failed >= 0:
        _end_repair(w, unit)
    else:
        clock = clock_at(w, unit.next)
        if is_dynamic(w) and clock.pending:
            w.stamp += 1  # it follows what allowed it, and is no tie with that
            blamed, clock.pending = clock.pending, 0
        if unit.next < unit.modes_end:
            unit.failed = unit.next
            unit.place = clock.place
            unit.repair_left = draw(unit, clock, records.REPAIR)
        else:
            _take_branch(w, unit, clock)
    new = place_at(w, unit.place)
    w.cause = blamed if blamed > 0 else new.cause
    schedule(w, number)
    show_move(w, unit, old, new)
    wake(w)
    review_holds(w, unit.group)


@only_with("dynamics")
def _pull_trigger(w: World, number: int) -> None:
    trigger = trigger_at(w, number)
    trigger.due -= 1
    if not trigger.due:
        enqueue(w, w.n_units + number, records.TRIGGERING, inf)
    if uniform(trigger) >= trigger.chance:
        return
    for index in range(trigger.dependents, trigger.dependents_end):
        dependent = dependent_at(w, index)
        unit, clock = unit_at(w, dependent.unit), clock_at(w, dependent.clock)
        if not place_at(w, unit.place).down:
            clock.pending = clock.pending or trigger.cause  # -1 leaves the blame with the dependent
            if not clock.held:
                unit.next = dependent.clock
                _fire(w, dependent.unit)


@inline
def step(w: World) -> None:
    head = entry_at(w, 1)
    owner = owner_of(head)
    w.steps += 1
    w.still += 1
    if head.due > w.now * records.SAME_INSTANT:
        w.now = head.due
        w.stamp += 1
        w.still = 0
    if owner < w.n_units:
        _fire(w, owner)
    else:
        _pull_trigger(w, owner - w.n_units)
    if w.still > w.still_limit and owner < w.n_units:
        w.status = records.LOOP
        w.culprit = owner
