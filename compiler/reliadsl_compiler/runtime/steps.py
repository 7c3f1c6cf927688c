"""One step of a history: whatever is due next."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.dice import mishap
from reliadsl_compiler.runtime.foresight import LARGE_QUEUE, look_ahead
from reliadsl_compiler.runtime.joint_steps import end_together, start_together
from reliadsl_compiler.runtime.linking import inline_if_plain, only_with
from reliadsl_compiler.runtime.memory import (
    World,
    clock_at,
    dependent_at,
    entry_at,
    is_dynamic,
    is_maintained,
    place_at,
    trigger_at,
    unit_at,
)
from reliadsl_compiler.runtime.moves import fire
from reliadsl_compiler.runtime.queue import enqueue, first_crew, kind_of, owner_of
from reliadsl_compiler.runtime.streams import uniform


@only_with("dynamics")
def _pull_trigger(w: World, number: int) -> None:
    trigger = trigger_at(w, number)
    trigger.due -= 1
    if not trigger.due:
        enqueue(w, w.n_units + number, records.TRIGGERING, inf)
    if not mishap(w, -1, uniform(trigger) < trigger.chance, trigger.chance):
        return
    for index in range(trigger.dependents, trigger.dependents_end):
        dependent = dependent_at(w, index)
        unit, clock = unit_at(w, dependent.unit), clock_at(w, dependent.clock)
        if not place_at(w, unit.place).down:
            clock.pending = clock.pending or trigger.cause  # -1 leaves the blame with the dependent
            if not clock.held:
                unit.next = dependent.clock
                fire(w, dependent.unit)
                w.instant = w.stamps  # what follows at this instant ties with it


# A world with neither feature has no such step, and compiles none.
_end_maintained, _end_dynamic = only_with("maintenance")(end_together), only_with("dynamics")(end_together)


@inline_if_plain
def step(w: World) -> None:
    head = entry_at(w, 1)
    owner = owner_of(head)
    w.steps += 1
    w.still += 1
    if head.due > w.now * records.SAME_INSTANT:
        w.now = head.due
        w.stamps += 1
        w.instant = w.stamps
        w.still = 0
    w.stamp = w.instant  # what clocks bring about at one instant is a tie
    if owner >= first_crew(w):
        start_together(w, kind_of(head))
    elif owner >= w.n_units:
        _pull_trigger(w, owner - w.n_units)
    elif kind_of(head) <= records.ENDING and (is_dynamic(w) or is_maintained(w)):
        _end_maintained(w) if is_maintained(w) else _end_dynamic(w)
    else:
        fire(w, owner)
    if w.n_queue >= LARGE_QUEUE:
        look_ahead(w, owner)
    if w.still > w.still_limit and owner < w.n_units:
        w.status = records.LOOP
        w.culprit = owner
