"""Adjusts the interpreter's recursion limit and garbage collector for large or deeply nested models."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_MANY_OBJECTS = 200_000
_FRAMES = 3000  # for the deepest expression in the deepest system
_LOCK = threading.Lock()
_limits_found: list[int] = []  # by each call under way; the limit is the whole process's


@contextmanager
def deep_stack() -> Iterator[None]:
    """Raises the recursion limit for code that walks expressions. The last call to end restores it."""
    with _LOCK:
        _limits_found.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(_limits_found[-1], _FRAMES))
    try:
        yield
    finally:
        with _LOCK:
            found = _limits_found.pop()
            if sys.getrecursionlimit() == _FRAMES:  # or else the caller has set its own since
                sys.setrecursionlimit(found)


@contextmanager
def ample_room() -> Iterator[None]:
    """`deep_stack`, with a pause of the garbage collector, which would rescan objects that all survive."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with deep_stack():
            yield
    finally:
        if was_collecting:
            if gc.get_count()[0] > _MANY_OBJECTS:
                _skip_one_collection()
            gc.enable()


@cache
def _skip_one_collection() -> None:
    """Moves all objects to the oldest generation unscanned. Only once, or garbage would pile up."""
    if not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()
