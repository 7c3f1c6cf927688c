"""The numba kernels of the BDD engine. Loading them takes most of a second, so small jobs do without."""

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
_LONGEST_INTERPRETED = 100_000  # rows
_loaded: set[Callable[..., None]] = set()


def is_loaded(function: Callable[..., None]) -> bool:
    return function in _loaded


@cache
def kernel(function: Callable[..., None]) -> Callable[..., Any]:
    from reliadsl_compiler.codegen.cache import compiled

    _loaded.add(function)
    return compiled(function, f"void({_SIGNATURES[function]})")


def interpret(function: Callable[..., None], *arrays: Any) -> None:
    """Memory views give Python's own numbers, which are faster than NumPy's and cannot overflow."""
    function(*[array.data for array in arrays])


def run_pass(function: Callable[..., None], rows: int, *arrays: Any) -> None:
    if rows > _LONGEST_INTERPRETED or is_loaded(function):
        kernel(function)(*arrays)
    else:
        interpret(function, *arrays)
