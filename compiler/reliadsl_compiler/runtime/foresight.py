"""A large plant does not fit the cache, so rows are fetched a few steps before they are needed.

Whatever holds a row near the top of the queue is due soon. Each level fetches what the rows fetched
for the level below point to.
"""

from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    World,
    clock_at,
    entry_at,
    link_at,
    node_at,
    place_at,
    prefetch,
    unit_at,
)
from reliadsl_compiler.runtime.queue import owner_of

LARGE_QUEUE = 2048


@inline
def _unit_in(w: World, row: int) -> int:
    return int(min(owner_of(entry_at(w, row)), w.n_units - 1))


@jit
def look_ahead(w: World, owner: int) -> None:
    """After a step of this owner, which has put new winners in the rows above its leaf."""
    leaves = w.n_queue >> 1
    row = leaves + owner
    while row >= 32:
        row >>= 1
    prefetch(unit_at(w, _unit_in(w, row)))
    number = _unit_in(w, row >> 1)
    unit = unit_at(w, number)
    prefetch(clock_at(w, max(unit.failed, unit.next)))
    prefetch(node_at(w, unit.node))
    prefetch(place_at(w, unit.places))
    prefetch(place_at(w, unit.places + 1))
    for level in range(4):
        prefetch(entry_at(w, (leaves + number) >> level))
    prefetch(link_at(w, node_at(w, unit_at(w, _unit_in(w, row >> 2)).node).parents))
    node = node_at(w, unit_at(w, _unit_in(w, row >> 3)).node)
    if node.parents < node.parents_end:
        prefetch(node_at(w, link_at(w, node.parents).to))
