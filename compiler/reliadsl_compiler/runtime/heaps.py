"""Two binary heaps of node numbers: gates to settle from the bottom up, spares to wake from the top down."""

from collections.abc import Callable
from typing import Any

from reliadsl_compiler.runtime.linking import jit
from reliadsl_compiler.runtime.memory import World, dirty_at, stirred_at


def _heap(name: str, slot_at: Any) -> tuple[Callable[[World, int, int], None], Callable[[World, int], int]]:
    def push(w: World, size: int, item: int) -> None:
        while size and slot_at(w, (size - 1) >> 1).to > item:
            slot_at(w, size).to = slot_at(w, (size - 1) >> 1).to
            size = (size - 1) >> 1
        slot_at(w, size).to = item

    def pop(w: World, size: int) -> int:
        """The least item. `size` is what remains."""
        least: int = slot_at(w, 0).to
        last = slot_at(w, size).to
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += child + 1 < size and slot_at(w, child + 1).to < slot_at(w, child).to
            if last <= slot_at(w, child).to:
                break
            slot_at(w, hole).to = slot_at(w, child).to
            hole = child
        slot_at(w, hole).to = last
        return least

    # Compiled symbols are named after these, and must differ.
    push.__qualname__, pop.__qualname__ = f"push_{name}", f"pop_{name}"
    return jit(push), jit(pop)


push_dirty, pop_dirty = _heap("dirty", dirty_at)
push_stirred, pop_stirred = _heap("stirred", stirred_at)
