"""Compiled code, kept on disk between runs.

numba's own cache needs a source file in a writable folder, misses a change in an imported helper, and trusts
every byte that it reads. So the kernels of a generated source get a `_KernelCache` in its place.
"""

import hashlib
import inspect
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, ccallback, compiler, config, dispatcher, serialize
from numba.core.runtime import rtsys

from reliadsl_compiler.cache_files import entry_name, read_entry, write_entry

_KERNELS = Path(__file__).parent
_SHARED_HELPERS = (_KERNELS / "runtime", _KERNELS.parent / "laws", _KERNELS.parent / "lowering")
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

    Its own helpers must stand in its folder, in `laws` or in `kernels.runtime`.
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


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], lightly: bool) -> None:
        self._place = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
        self._lightly = lightly

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._lightly:
            context.refresh()
        rtsys.initialize(context)
        content = read_entry(self._key(signature, context.codegen()))
        return compiler.CompileResult._rebuild(context, *pickle.loads(content)) if content else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"`{self._place[1]}` holds an address of this process, so it cannot be cached")
        write_entry(self._key(signature, result.codegen), serialize.dumps(result._reduce()))

    def _key(self, signature: Any, codegen: Any) -> str:
        # The system, the processor and its instruction sets: machines may share a home folder.
        machine = codegen.magic_tuple(), config.USING_SVML, config.BOUNDSCHECK
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        versions = numba.__version__, llvmlite.__version__, np.__version__
        return repr((self._place, str(signature), machine, python, versions))


def _load(source: str, helpers: Sequence[Path], lightly: bool) -> ModuleType:
    name = entry_name("\0".join([source, _shared_digest(), *map(_folder_digest, helpers)]))
    with _LOCK:
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)  # a cached kernel looks for its globals here
            try:
                with _cached_by_us(name, lightly):
                    exec(compile(source, f"<{name}>", "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


@contextmanager
def _cached_by_us(module: str, lightly: bool) -> Iterator[None]:
    """Functions of other modules, which another thread may define meanwhile, keep numba's cache."""
    usual = dispatcher.FunctionCache

    def cache_of(function: Callable[..., Any]) -> Any:
        return _KernelCache(function, lightly) if function.__module__ == module else usual(function)

    dispatcher.FunctionCache = ccallback.FunctionCache = cache_of
    try:
        yield
    finally:
        dispatcher.FunctionCache = ccallback.FunctionCache = usual


@cache
def _shared_digest() -> str:
    return _digest(path for folder in _SHARED_HELPERS for path in folder.rglob("*.py"))


@cache
def _folder_digest(folder: Path) -> str:
    return _digest(folder.glob("*.py"))


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths))).hexdigest()
