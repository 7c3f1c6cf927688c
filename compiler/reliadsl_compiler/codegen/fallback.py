"""Compiling with numba itself, which is slow and is not cached, what the translator cannot take."""

import warnings
from types import SimpleNamespace
from typing import Any

_warned = False


class SlowStartWarning(RuntimeWarning):
    """The command line shows it as one of its own."""


def compile_with_numba(source: str) -> SimpleNamespace:
    namespace: dict[str, Any] = {"__name__": "kernels"}
    exec(source.replace(", cache=True", "").replace(", _nrt=False", ""), namespace)
    return SimpleNamespace(**namespace)


def warn(fault: Exception) -> None:
    """Only for the first kernel."""
    global _warned
    if _warned:
        return
    _warned = True
    cause = f"{type(fault).__name__}: {', at '.join(map(str, fault.args))}".splitlines()[0][:300]
    warnings.warn(
        f"reliadsl could not translate a kernel ({cause}), so numba has compiled it instead. "
        "The results are as sound, but every start is slower, and a run may be too. "
        "To be fast again, update reliadsl or go back to an earlier numba",
        SlowStartWarning,
        stacklevel=1,
    )
