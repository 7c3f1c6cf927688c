"""What is due next: a tournament tree with its winner in row 1.

The leaves are owned by the units, the triggers, the crews and the jobs, in that order.
"""

from reliadsl_compiler.lowering.records import AFTER_START, INSPECTION, LATEST, SAME_INSTANT
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import Row, World, choose, entry_at, is_maintained

_OWNER_BITS = 32
_TIE = SAME_INSTANT - 1


@inline
def owner_of(entry: Row) -> int:
    return int(entry.rank & ((1 << _OWNER_BITS) - 1))


@inline
def kind_of(entry: Row) -> int:
    return int(entry.rank >> _OWNER_BITS)


@inline
def first_crew(w: World) -> int:
    return int(w.n_units + w.n_triggers)


@inline
def first_job(w: World) -> int:
    return int(first_crew(w) + w.n_crews)


@inline
def leaf_of(w: World, owner: int) -> Row:
    return entry_at(w, (w.n_queue >> 1) + owner)


@inline
def start_is_over(w: World) -> bool:
    head = entry_at(w, 1)
    return bool(w.starting and (head.due > 0.0 or kind_of(head) >= AFTER_START))


@inline
def is_due_by(w: World, time: float) -> bool:
    """Whether the next step comes before a statistic at this time. Planned work at that time comes after."""
    head = entry_at(w, 1)
    if is_maintained(w) and kind_of(head) >= INSPECTION:
        return bool(head.due * SAME_INSTANT < time)
    return bool(head.due <= min(time * SAME_INSTANT, LATEST))


@inline
def _tied(due: float, other: float) -> bool:
    """Ties are rare, so a processor predicts this. Which time is the sooner, it could not."""
    return abs(due - other) <= min(due, other) * _TIE


@inline
def enqueue(w: World, owner: int, kind: int, due: float) -> None:
    """Owners are numbered by name, so the rank orders one instant by kind and then by name."""
    row, rank = (w.n_queue >> 1) + owner, kind << _OWNER_BITS | owner
    last = row if w.building else 1
    while True:
        entry = entry_at(w, row)
        entry.due, entry.rank = due, rank
        if row == last:
            return
        rival = entry_at(w, row ^ 1)
        if not _tied(due, rival.due):
            due, rank = min(due, rival.due), choose(due < rival.due, rank, rival.rank)
        elif rival.rank < rank:
            due, rank = rival.due, rival.rank
        row >>= 1


@jit
def build_queue(w: World) -> None:
    for row in range((w.n_queue >> 1) - 1, 0, -1):
        left, right = entry_at(w, 2 * row), entry_at(w, 2 * row + 1)
        second = right.rank < left.rank if _tied(left.due, right.due) else right.due < left.due
        winner, entry = entry_at(w, 2 * row + second), entry_at(w, row)
        entry.due, entry.rank = winner.due, winner.rank
    w.building = 0
