"""Doing without numba's private parts, where a version of numba has changed them.

They only shorten the start. `cache` needs them to keep compiled code on disk, and `runtime.linking` to
compile the event loop quickly. A fault may show anywhere from an import to the last step of a compilation,
so the whole load is tried again without them.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")

CACHE, LINKER = "cache", "linker"
avoided: set[str] = set()  # for the rest of the process
linked_modules: set[str] = set()  # whose functions `runtime.linking` has decorated
_warned = False


class SlowStartWarning(RuntimeWarning):
    """The command line shows it as one of its own."""


def with_fallback(load: Callable[[], _Result]) -> _Result:
    """A fault that remains without any private part is reliadsl's own, and is raised."""
    before = set(avoided)
    faults: list[Exception] = []
    # The cache goes first, as it may fail only after a whole compilation.
    for parts in (before, {CACHE}, {LINKER}, {CACHE, LINKER}):
        if faults and not parts > before:
            continue
        _avoid(parts)
        try:
            result = load()
        except Exception as error:
            faults.append(error)
            if isinstance(error, MemoryError):
                break
        else:
            if faults:
                _warn(faults[0])
            return result
    _avoid(before)
    raise faults[-1]


@cache
def no_reference_counts() -> dict[str, bool]:
    """The private option that turns them off, or none if numba lacks it."""
    try:
        from numba.core.cpu import CPUTargetOptions

        CPUTargetOptions._nrt  # noqa: B018
    except (ImportError, AttributeError) as error:
        _warn(error)
        return {}
    return {"_nrt": False}


def _avoid(parts: set[str]) -> None:
    if LINKER in parts ^ avoided:  # a function is decorated for one linker, as its module is imported
        while linked_modules:
            name = linked_modules.pop()
            sys.modules.pop(name, None)
            package, _, module = name.rpartition(".")
            if package:
                vars(sys.modules[package]).pop(module, None)
    avoided.clear()
    avoided.update(parts)


def _warn(fault: Exception) -> None:
    global _warned
    if _warned:
        return
    _warned = True
    import numba

    cause = f"{type(fault).__name__}: {fault}".splitlines()[0][:200]
    warnings.warn(
        f"a private part of numba {numba.__version__} is not as reliadsl expects ({cause}), so its public "
        "interface is used instead. The results are the same, but start-up is slower, and a run may be too. "
        "To be fast again, update reliadsl or go back to an earlier numba",
        SlowStartWarning,
        stacklevel=1,
    )
