"""What is due next: a tournament tree with its winner in row 1.

The leaves are owned by the units, the triggers, the crews and the jobs, in that order.
"""

from reliadsl_compiler.kernels.runtime.linking import inline, jit
from reliadsl_compiler.kernels.runtime.memory import Row, World, entry_at
from reliadsl_compiler.kernels.runtime.records import SAME_INSTANT

_OWNER_BITS = 32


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
def _play(w: World, row: int) -> None:
    left, right = entry_at(w, 2 * row), entry_at(w, 2 * row + 1)
    # Without branches, which a processor could not predict here.
    sooner = right.due * SAME_INSTANT < left.due
    tied = (right.due <= left.due * SAME_INSTANT) & (right.rank < left.rank)
    winner, entry = entry_at(w, 2 * row + (sooner | tied)), entry_at(w, row)
    entry.due = winner.due
    entry.rank = winner.rank


@inline
def enqueue(w: World, owner: int, kind: int, due: float) -> None:
    """Owners are numbered by name, so the rank orders one instant by kind and then by name."""
    leaf = leaf_of(w, owner)
    leaf.due = due
    leaf.rank = kind << _OWNER_BITS | owner
    row = 0 if w.building else ((w.n_queue >> 1) + owner) >> 1
    while row:
        _play(w, row)
        row >>= 1


@jit
def build_queue(w: World) -> None:
    for row in range((w.n_queue >> 1) - 1, 0, -1):
        _play(w, row)
    w.building = 0
