"""Generated source to compiled code, which is kept on disk between runs."""

import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from reliadsl_compiler.cache_files import entry_name
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.runtime import fallback

_COMPILER = Path(__file__).parent.parent
# What any kernel may import.
_SHARED_HELPERS = ("runtime/*.py", "laws/*.py", "lowering/records.py")
_LOCK = threading.RLock()


def load(source: str, helpers: Sequence[Path] = ()) -> ModuleType:
    """Run a source whose kernels have `cache=True` and signatures. `helpers` are folders that it imports."""
    return _load(source, helpers, lightly=False)


def load_lightly(source: str, helpers: Sequence[Path] = ()) -> ModuleType:
    """`load`, for code that calls nothing outside libm.

    To read a cached kernel, numba first imports all that it could compile: a quarter of a short run.
    Should the kernel be missing, its compiler does that itself.
    """
    return _load(source, helpers, lightly=True)


@cache
def compiled(function: Callable[..., Any], signature: str) -> Callable[..., Any]:
    """A `register_jitable` function as a cached kernel that releases the GIL.

    Its own helpers must stand in its folder, in `laws` or in `runtime`.
    """
    arguments = ", ".join(inspect.signature(function).parameters)
    source = (
        "from numba import njit\n\n"
        f"from {function.__module__} import {function.__name__}\n\n\n"
        f'@njit({signature!r}, cache=True, nogil=True, error_model="numpy")\n'
        f"def kernel({arguments}):\n"
        f"    return {function.__name__}({arguments})\n"
    )
    kernel: Callable[..., Any] = load(source, [Path(inspect.getfile(function)).parent]).kernel
    return kernel


def _load(source: str, helpers: Sequence[Path], lightly: bool) -> ModuleType:
    if not fallback.no_reference_counts():
        source = source.replace(", _nrt=False", "")
    key = "\0".join([source, _shared_digest(), *map(_folder_digest, helpers)])
    with _LOCK:
        return sys.modules.get(_name(key)) or fallback.with_fallback(lambda: _run(source, key, lightly))


def _name(key: str) -> str:
    """Each linker makes its own code."""
    return entry_name(f"{key}\0{fallback.LINKER in fallback.avoided}")


def _run(source: str, key: str, lightly: bool) -> ModuleType:
    name = _name(key)
    caching: AbstractContextManager[None]
    if fallback.CACHE in fallback.avoided:
        source, caching = source.replace("cache=True", "cache=False"), nullcontext()
    else:
        from reliadsl_compiler.codegen.private_cache import cached_by_us

        caching = cached_by_us(name, lightly)
    module = sys.modules[name] = ModuleType(name)  # a cached kernel looks for its globals here
    try:
        with caching, ample_room():
            exec(compile(source, f"<{name}>", "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module


@cache
def _shared_digest() -> str:
    return _digest(path for pattern in _SHARED_HELPERS for path in _COMPILER.glob(pattern))


@cache
def _folder_digest(folder: Path) -> str:
    return _digest(folder.glob("*.py"))


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths))).hexdigest()
