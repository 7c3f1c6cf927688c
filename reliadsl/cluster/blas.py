"""BLAS on one thread, for work that may be spread.

The last digits of a large product depend on how many threads shared it. A Dask worker has one by default,
and a workstation one for each core. threadpoolctl would miss SciPy's BLAS unless `scipy.linalg` were
imported first, which is slow.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_NAMES = [f"{prefix}openblas_{{}}_num_threads{end}" for prefix in ("scipy_", "") for end in ("64_", "")]
_LOCK = threading.Lock()
_counts: list[list[int]] = []  # as each call under way found them; the setting is the whole process's


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _LOCK:
        _counts.append([get() for get, _ in _controls()])
        _set([1] * len(_controls()))
    try:
        yield
    finally:
        with _LOCK:
            _set(_counts.pop())


def _set(counts: list[int]) -> None:
    for (_, put), count in zip(_controls(), counts, strict=True):
        put(count)


@cache
def _controls() -> list[tuple[Any, Any]]:
    """The getter and the setter of each OpenBLAS that the wheels of NumPy and SciPy carry."""
    found = []
    for package in ("numpy", "scipy"):
        spec = find_spec(package)
        assert spec
        assert spec.origin
        folder = Path(spec.origin).parent
        for path in [*folder.parent.glob(f"{package}.libs/*openblas*"), *folder.glob(".dylibs/*openblas*")]:
            with suppress(OSError):
                library = ctypes.CDLL(str(path))
                names = [name for name in _NAMES if hasattr(library, name.format("get"))]
                found += [(library[name.format("get")], library[name.format("set")]) for name in names[:1]]
    return found
