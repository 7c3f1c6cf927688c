"""The kernels of the BDD engine. A process does without each until that has cost as much as loading it."""

from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

from reliadsl.engines.bdd import apply, passes, truncation

_TABLE, _LIST = "int32[:, ::1]", "int32[::1]"
_CUBE, _MATRIX = "float64[:, :, ::1]", "float64[:, ::1]"
_VECTOR, _JOB = "float64[::1]", "int64[::1], int64[::1]"
_SIGNATURES: dict[Callable[..., None], str] = {
    apply.run_jobs: f"{_TABLE}, {_LIST}, {_TABLE}, {_TABLE}, int64[::1], {_TABLE}",
    apply.mark_reached: f"{_TABLE}, {_LIST}",
    truncation.expand: (
        f"{_TABLE}, {_MATRIX}, {_TABLE}, {_VECTOR}, {_LIST}, {_LIST}, {_LIST}, {_JOB}, float64"
    ),
    truncation.collect: f"{_TABLE}, {_LIST}, {_MATRIX}, {_TABLE}, {_LIST}, {_JOB}",
    passes.each_time: f"{_TABLE}, {_LIST}, {_CUBE}, {_CUBE}, {_MATRIX}, {_MATRIX}",
    passes.least_exponents: f"{_TABLE}, {_VECTOR}",
}
# In steps of `run_jobs` as plain Python, which take about as long as:
WORTH_READING = 2500  # reading a kernel from the cache
_WORTH_COMPILING = 40_000  # compiling one
_ROWS_PER_STEP = 10
_spent: Counter[Callable[..., None]] = Counter()
_loaded: set[Callable[..., None]] = set()


def spend(function: Callable[..., None], steps: int) -> None:
    """Count work that the kernel would have spared."""
    _spent[function] += steps


def is_worth_loading(function: Callable[..., None]) -> bool:
    if function in _loaded:
        return True
    spent = _spent[function]
    return spent >= _WORTH_COMPILING or (spent >= WORTH_READING and _is_cached(function))


@cache
def _is_cached(function: Callable[..., None]) -> bool:
    from reliadsl_compiler.codegen.cache import is_cached

    return is_cached(function, f"void({_SIGNATURES[function]})")


@cache
def kernel(function: Callable[..., None]) -> Callable[..., Any]:
    from reliadsl_compiler.codegen.cache import compiled

    _loaded.add(function)
    return compiled(function, f"void({_SIGNATURES[function]})")


def interpret(function: Callable[..., None], *arrays: Any) -> None:
    """Memory views give Python's own numbers, which are faster than NumPy's and cannot overflow."""
    function(*[array.data for array in arrays])


def run_pass(function: Callable[..., None], rows: int, *arrays: Any) -> None:
    spend(function, rows // _ROWS_PER_STEP)
    if is_worth_loading(function):
        kernel(function)(*arrays)
    else:
        interpret(function, *arrays)
