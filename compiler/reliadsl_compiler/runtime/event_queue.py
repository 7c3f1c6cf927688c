"""The event queue, the binary heaps of row numbers, and the lists of clocks that wait.

The queue is a tournament tree with the next event in row 1. Its leaves belong to the units, the triggers, the
crews, the jobs, the periods of `during`, the buffers, the stocks and the timescales, in that order. The heaps
order the gates to evaluate from the bottom up, the spares to activate from the top down, and the clocks to
review.
"""

from collections.abc import Callable
from math import ceil, inf
from typing import Any

import numpy as np

from reliadsl_compiler.lowering.records import AFTER_START, ENTRY, INSPECTION, LATEST, SAME_INSTANT
from reliadsl_compiler.runtime.linking import inline, jit, seldom
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    beyond,
    bits_of,
    choose,
    clock_at,
    dirty_at,
    entry_at,
    from_bits,
    is_planned,
    review_at,
    stale_at,
)

_OWNER_BITS = 32
TIE = SAME_INSTANT - 1
_CLOSE = 2 * ceil(TIE * 2**53)  # the bits of two times of one instant differ by less
_NEVER = int(np.float64(inf).view(np.int64))
_ENTRY_SIZE = ENTRY.itemsize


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
def number_leaves(sim: SimState) -> None:
    sim.first_leaf = sim.n_queue >> 1
    sim.first_crew = sim.n_units + sim.n_triggers
    sim.first_job = sim.first_crew + sim.n_crews
    sim.first_timescale = first_stock(sim) + sim.n_stocks


@inline
def first_period(sim: SimState) -> int:
    return int(sim.first_job + sim.n_jobs)


@inline
def first_buffer(sim: SimState) -> int:
    return int(first_period(sim) + sim.n_periods)


@inline
def first_stock(sim: SimState) -> int:
    return int(first_buffer(sim) + sim.n_buffers)


@inline
def leaf_of(sim: SimState, owner: int) -> Row:
    return entry_at(sim, sim.first_leaf + owner)


@inline
def start_is_over(sim: SimState) -> bool:
    head = entry_at(sim, 1)
    return bool(sim.starting and (head.due > 0.0 or kind_of(head) >= AFTER_START))


@inline
def is_due_by(sim: SimState, time: float) -> bool:
    """Whether the next step comes before a statistic at this time. Planned work at that time comes after."""
    head = entry_at(sim, 1)
    if is_planned(sim) and kind_of(head) >= INSPECTION:
        return bool(head.due * SAME_INSTANT < time)
    return bool(head.due <= min(time * SAME_INSTANT, LATEST))


@inline
def _precedes(time: int, rank: int, other: int, rival: Row) -> bool:
    """`time` and `other` are the bits of two times. Those of one instant go by rank."""
    earlier, later = from_bits(min(time, other)), from_bits(max(time, other))
    return bool(rank < rival.rank if later - earlier <= earlier * TIE else time < other)


@inline
def climb(tree: Row, row: int, rank: int, due: float) -> bool:
    """Set a leaf of the tournament tree that starts at `tree`. Returns whether that changed the winner.

    It stops at the first row that stays as it is. Times are never negative, so their bits are in their order.
    """
    offset, time = row * _ENTRY_SIZE, bits_of(due)
    while True:
        entry = beyond(tree, offset)
        if seldom(bits_of(entry.due) == time) and (entry.rank == rank or time == _NEVER):
            return False
        entry.due, entry.rank = from_bits(time), rank
        if offset == _ENTRY_SIZE:
            return True
        rival = beyond(tree, offset ^ _ENTRY_SIZE)
        other = bits_of(rival.due)
        if not seldom(np.uint64(time - other + _CLOSE) <= np.uint64(2 * _CLOSE)):
            time, rank = choose(time < other, time, other), choose(time < other, rank, rival.rank)
        elif not _precedes(time, rank, other, rival):
            time, rank = other, rival.rank
        offset = (offset >> 1) & -_ENTRY_SIZE


@inline
def place(sim: SimState, leaf: int, rank: int, due: float) -> None:
    row = sim.first_leaf + leaf
    if seldom(sim.building):
        entry_at(sim, row).due, entry_at(sim, row).rank = due, rank
    else:
        climb(entry_at(sim, 0), row, rank, due)


@jit
def enqueue(sim: SimState, owner: int, kind: int, due: float) -> None:
    """Set the owner's next event. Events at one instant are ordered by kind, then by the owner's name."""
    place(sim, owner, rank_of(kind, owner), due)


@jit
def build_queue(sim: SimState) -> None:
    row = sim.first_leaf
    while row > 1:
        row -= 1
        left, right = entry_at(sim, 2 * row), entry_at(sim, 2 * row + 1)
        winner = entry_at(sim, 2 * row + _precedes(bits_of(right.due), right.rank, bits_of(left.due), left))
        entry_at(sim, row).due, entry_at(sim, row).rank = winner.due, winner.rank
    sim.building = 0


def _heap(
    name: str, slot_at: Any, link: Callable[[Any], Any] = jit
) -> tuple[Callable[[SimState, int, int], None], Callable[[SimState, int], int]]:
    def push(sim: SimState, size: int, item: int) -> None:
        while size and slot_at(sim, (size - 1) >> 1).to > item:
            slot_at(sim, size).to = slot_at(sim, (size - 1) >> 1).to
            size = (size - 1) >> 1
        slot_at(sim, size).to = item

    def pop(sim: SimState, size: int) -> int:
        """Remove the least item. `size` is the number of items that remain."""
        least: int = slot_at(sim, 0).to
        if not size:
            return least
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
    return link(push), link(pop)


push_dirty, pop_dirty = _heap("dirty", dirty_at, inline)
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
