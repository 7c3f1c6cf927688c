"""Room in the interpreter for a large or deeply nested model."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_MANY_OBJECTS = 200_000
_FRAMES = 3000  # for the deepest expression in the deepest system


@contextmanager
def ample_room() -> Iterator[None]:
    """Pauses the garbage collector, which would look again and again at objects that all stay alive.

    The recursion limit stays raised, as later stages recurse over the same expressions.
    """
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES))
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            if gc.get_count()[0] > _MANY_OBJECTS:
                _skip_one_collection()
            gc.enable()


@cache
def _skip_one_collection() -> None:
    """Counts everything as old without a look. Only once, or the garbage of many models would pile up."""
    if not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()
