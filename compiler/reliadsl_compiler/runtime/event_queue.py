"""The event queue, with its prefetch, the binary heaps of row numbers, and the lists of clocks that wait.

The queue is a tournament tree with the next event in row 1. Its leaves belong to the units, the triggers, the
crews, the jobs, the periods of `during`, the buffers, the stocks and the timescales, in that order. The heaps
order the gates to evaluate from the bottom up, the spares to activate from the top down, and the clocks to
review.
"""

from collections.abc import Callable
from math import inf
from typing import Any

from reliadsl_compiler.lowering.records import AFTER_START, INSPECTION, LATEST, SAME_INSTANT
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    choose,
    clock_at,
    dirty_at,
    entry_at,
    is_maintained,
    is_operated,
    link_at,
    node_at,
    pace_at,
    prefetch,
    review_at,
    stale_at,
    state_at,
    subentry_at,
    timescale_at,
    unit_at,
)

_OWNER_BITS = 32
TIE = SAME_INSTANT - 1


@inline
def owner_of(entry: Row) -> int:
    return int(entry.rank & ((1 << _OWNER_BITS) - 1))


@inline
def kind_of(entry: Row) -> int:
    return int(entry.rank >> _OWNER_BITS)


@inline
def rank_of(kind: int, owner: int) -> int:
    return kind << _OWNER_BITS | owner


@inline
def first_crew(sim: SimState) -> int:
    return int(sim.n_units + sim.n_triggers)


@inline
def first_job(sim: SimState) -> int:
    return int(first_crew(sim) + sim.n_crews)


@inline
def first_period(sim: SimState) -> int:
    return int(first_job(sim) + sim.n_jobs)


@inline
def first_buffer(sim: SimState) -> int:
    return int(first_period(sim) + sim.n_periods)


@inline
def first_stock(sim: SimState) -> int:
    return int(first_buffer(sim) + sim.n_buffers)


@inline
def first_timescale(sim: SimState) -> int:
    return int(first_stock(sim) + sim.n_stocks)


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
    return abs(due - other) <= min(due, other) * TIE


@inline
def precedes(entry: Row, other: Row) -> bool:
    return bool(entry.rank < other.rank if _tied(entry.due, other.due) else entry.due < other.due)


@inline
def enqueue(sim: SimState, owner: int, kind: int, due: float) -> None:
    """Set the owner's next event. Events at one instant are ordered by kind, then by the owner's name."""
    place(sim, owner, rank_of(kind, owner), due)


@inline
def place(sim: SimState, leaf: int, rank: int, due: float) -> None:
    row = (sim.n_queue >> 1) + leaf
    if is_operated(sim) and due == inf and entry_at(sim, row).due == inf:
        return  # as is usual for a unit whose clocks are all on a timescale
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
        winner, entry = entry_at(sim, 2 * row + precedes(right, left)), entry_at(sim, row)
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
push_review, pop_review = _heap("review", review_at)


@inline
def insert_after(sim: SimState, queue: Row, before: int, index: int) -> None:
    """Put a clock in the queue of a crew or a stock, after the clock `before`, or with -1 at its head."""
    clock = clock_at(sim, index)
    clock.before = before
    if before >= 0:
        clock.after, clock_at(sim, before).after = clock_at(sim, before).after, index
    else:
        clock.after, queue.first = queue.first, index
    if clock.after >= 0:
        clock_at(sim, clock.after).before = index
    else:
        queue.last = index


@inline
def remove(sim: SimState, queue: Row, clock: Row) -> None:
    if clock.before >= 0:
        clock_at(sim, clock.before).after = clock.after
    else:
        queue.first = clock.after
    if clock.after >= 0:
        clock_at(sim, clock.after).before = clock.before
    else:
        queue.last = clock.before


LARGE_QUEUE, _HUGE_QUEUE = 2048, 16384


@inline
def _unit_in(sim: SimState, tree: int, row: int) -> int:
    """The owner of a row of the event queue, or of the timescale's queue that starts at `tree`."""
    entry = subentry_at(sim, tree + row) if is_operated(sim) and tree >= 0 else entry_at(sim, row)
    return int(min(owner_of(entry), sim.n_units - 1))


@inline
def _path_of(sim: SimState, owner: int) -> tuple[int, int]:
    """The tree in which the owner's next failure is queued, and the row above it over a 16th of them."""
    leaves = sim.n_queue >> 1
    tree, row, limit = -1, leaves + owner, 32
    if is_operated(sim) and owner < sim.n_units and unit_at(sim, owner).paces < unit_at(sim, owner).paces_end:
        pace = pace_at(sim, unit_at(sim, owner).paces)
        if pace.leaf >= 64:
            tree, row = timescale_at(sim, pace.scale).queue, pace.leaf
        else:
            row, limit = leaves + first_timescale(sim) + pace.scale, 32 * leaves // sim.n_timescales
    while row >= (4 * limit if is_operated(sim) and sim.n_queue >= _HUGE_QUEUE else limit):
        row >>= 1
    return tree, row


@only_with("operations")
def _prefetch_flows(sim: SimState, tree: int, row: int) -> None:
    """Two more levels: a unit's place on its timescale, and the flows above its gate."""
    unit = unit_at(sim, _unit_in(sim, tree, max(row >> 4, 1)))
    if unit.paces < unit.paces_end:
        pace = pace_at(sim, unit.paces)
        for level in range(4):
            prefetch(subentry_at(sim, timescale_at(sim, pace.scale).queue + (pace.leaf >> level)))
    node = node_at(sim, unit.node)
    if node.parents < node.parents_end:
        gate = node_at(sim, link_at(sim, node.parents).to)
        prefetch(link_at(sim, gate.parents))
    node = node_at(sim, unit_at(sim, _unit_in(sim, tree, max(row >> 5, 1))).node)
    if node.parents < node.parents_end:
        gate = node_at(sim, link_at(sim, node.parents).to)
        for link in range(gate.parents, min(gate.parents_end, gate.parents + 3)):
            prefetch(node_at(sim, link_at(sim, link).to))


@jit
def prefetch_rows(sim: SimState, owner: int) -> None:
    """Load into the processor's cache the rows that the next few steps will need, after a step of this owner.

    A large plant does not fit that cache. The owners near the top of the queue are due soon, and each level
    fetches what the rows fetched for the level below point to.
    """
    leaves = sim.n_queue >> 1
    tree, row = _path_of(sim, owner)
    if sim.n_queue >= _HUGE_QUEUE:
        _prefetch_flows(sim, tree, row)
    prefetch(unit_at(sim, _unit_in(sim, tree, row)))
    number = _unit_in(sim, tree, row >> 1)
    unit = unit_at(sim, number)
    prefetch(clock_at(sim, max(unit.failed, unit.next)))
    prefetch(node_at(sim, unit.node))
    prefetch(state_at(sim, unit.states))
    prefetch(state_at(sim, unit.states + 1))
    if is_operated(sim):
        prefetch(pace_at(sim, unit.paces))
    for level in range(4):
        prefetch(entry_at(sim, (leaves + number) >> level))
    prefetch(link_at(sim, node_at(sim, unit_at(sim, _unit_in(sim, tree, row >> 2)).node).parents))
    node = node_at(sim, unit_at(sim, _unit_in(sim, tree, row >> 3)).node)
    if node.parents < node.parents_end:
        prefetch(node_at(sim, link_at(sim, node.parents).to))
