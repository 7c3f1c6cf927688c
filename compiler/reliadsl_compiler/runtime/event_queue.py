"""The event queue, with its prefetch, and two binary heaps of node numbers.

The queue is a tournament tree with the next event in row 1. Its leaves belong to the units, the triggers, the
crews and the jobs, in that order. The heaps order the gates to evaluate from the bottom up, and the spares to
activate from the top down.
"""

from collections.abc import Callable
from typing import Any

from reliadsl_compiler.lowering.records import AFTER_START, INSPECTION, LATEST, SAME_INSTANT
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    choose,
    clock_at,
    dirty_at,
    entry_at,
    is_maintained,
    link_at,
    node_at,
    prefetch,
    stale_at,
    state_at,
    unit_at,
)

_OWNER_BITS = 32
_TIE = SAME_INSTANT - 1


@inline
def owner_of(entry: Row) -> int:
    return int(entry.rank & ((1 << _OWNER_BITS) - 1))


@inline
def kind_of(entry: Row) -> int:
    return int(entry.rank >> _OWNER_BITS)


@inline
def first_crew(sim: SimState) -> int:
    return int(sim.n_units + sim.n_triggers)


@inline
def first_job(sim: SimState) -> int:
    return int(first_crew(sim) + sim.n_crews)


@inline
def leaf_of(sim: SimState, owner: int) -> Row:
    return entry_at(sim, (sim.n_queue >> 1) + owner)


@inline
def start_is_over(sim: SimState) -> bool:
    head = entry_at(sim, 1)
    return bool(sim.starting and (head.due > 0.0 or kind_of(head) >= AFTER_START))


@inline
def is_due_by(sim: SimState, time: float) -> bool:
    """Whether the next step comes before a statistic at this time. Planned work at that time comes after."""
    head = entry_at(sim, 1)
    if is_maintained(sim) and kind_of(head) >= INSPECTION:
        return bool(head.due * SAME_INSTANT < time)
    return bool(head.due <= min(time * SAME_INSTANT, LATEST))


@inline
def _tied(due: float, other: float) -> bool:
    """Whether two times are one instant. Ties are rare, so a branch on this is well predicted."""
    return abs(due - other) <= min(due, other) * _TIE


@inline
def enqueue(sim: SimState, owner: int, kind: int, due: float) -> None:
    """Set the owner's next event. Events at one instant are ordered by kind, then by the owner's name."""
    row, rank = (sim.n_queue >> 1) + owner, kind << _OWNER_BITS | owner
    last = row if sim.building else 1
    while True:
        entry = entry_at(sim, row)
        entry.due, entry.rank = due, rank
        if row == last:
            return
        rival = entry_at(sim, row ^ 1)
        if not _tied(due, rival.due):
            due, rank = min(due, rival.due), choose(due < rival.due, rank, rival.rank)
        elif rival.rank < rank:
            due, rank = rival.due, rival.rank
        row >>= 1


@jit
def build_queue(sim: SimState) -> None:
    for row in range((sim.n_queue >> 1) - 1, 0, -1):
        left, right = entry_at(sim, 2 * row), entry_at(sim, 2 * row + 1)
        second = right.rank < left.rank if _tied(left.due, right.due) else right.due < left.due
        winner, entry = entry_at(sim, 2 * row + second), entry_at(sim, row)
        entry.due, entry.rank = winner.due, winner.rank
    sim.building = 0


def _heap(
    name: str, slot_at: Any
) -> tuple[Callable[[SimState, int, int], None], Callable[[SimState, int], int]]:
    def push(sim: SimState, size: int, item: int) -> None:
        while size and slot_at(sim, (size - 1) >> 1).to > item:
            slot_at(sim, size).to = slot_at(sim, (size - 1) >> 1).to
            size = (size - 1) >> 1
        slot_at(sim, size).to = item

    def pop(sim: SimState, size: int) -> int:
        """Remove the least item. `size` is the number of items that remain."""
        least: int = slot_at(sim, 0).to
        last = slot_at(sim, size).to
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += child + 1 < size and slot_at(sim, child + 1).to < slot_at(sim, child).to
            if last <= slot_at(sim, child).to:
                break
            slot_at(sim, hole).to = slot_at(sim, child).to
            hole = child
        slot_at(sim, hole).to = last
        return least

    # Compiled symbols are named after these, and must differ.
    push.__qualname__, pop.__qualname__ = f"push_{name}", f"pop_{name}"
    return jit(push), jit(pop)


push_dirty, pop_dirty = _heap("dirty", dirty_at)
push_stale, pop_stale = _heap("stale", stale_at)


LARGE_QUEUE = 2048


@inline
def _unit_in(sim: SimState, row: int) -> int:
    return int(min(owner_of(entry_at(sim, row)), sim.n_units - 1))


@jit
def prefetch_rows(sim: SimState, owner: int) -> None:
    """Load into the processor's cache the rows that the next few steps will need, after a step of this owner.

    A large plant does not fit that cache. The owners near the top of the queue are due soon, and each level
    fetches what the rows fetched for the level below point to.
    """
    leaves = sim.n_queue >> 1
    row = leaves + owner
    while row >= 32:
        row >>= 1
    prefetch(unit_at(sim, _unit_in(sim, row)))
    number = _unit_in(sim, row >> 1)
    unit = unit_at(sim, number)
    prefetch(clock_at(sim, max(unit.failed, unit.next)))
    prefetch(node_at(sim, unit.node))
    prefetch(state_at(sim, unit.states))
    prefetch(state_at(sim, unit.states + 1))
    for level in range(4):
        prefetch(entry_at(sim, (leaves + number) >> level))
    prefetch(link_at(sim, node_at(sim, unit_at(sim, _unit_in(sim, row >> 2)).node).parents))
    node = node_at(sim, unit_at(sim, _unit_in(sim, row >> 3)).node)
    if node.parents < node.parents_end:
        prefetch(node_at(sim, link_at(sim, node.parents).to))
