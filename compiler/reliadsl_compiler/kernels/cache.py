"""Compiled code, kept on disk between runs.

numba caches only what stands in a real file, and does not notice a change in a helper that the file imports.
So each source is written to a folder named by a hash of the source, its helpers and numba's version.
"""

import atexit
import hashlib
import importlib.util
import inspect
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
from numba.core.caching import Cache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from reliadsl_compiler.files import cache_folder, write_atomically

_KERNELS = Path(__file__).parent
_SHARED_HELPERS = (_KERNELS / "runtime", _KERNELS.parent / "laws")
_LOCK = threading.RLock()


def load(source: str, helpers: Sequence[Path] = ()) -> ModuleType:
    """Run a source whose kernels have `cache=True` and signatures. `helpers` are folders that it imports."""
    parts = [source, numba.__version__, llvmlite.__version__, *map(_digest, (*_SHARED_HELPERS, *helpers))]
    name = "reliadsl_kernel_" + hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]
    with _LOCK:
        if name in sys.modules:
            return sys.modules[name]
        folder = cache_folder() / name
        try:
            return _run(source, name, folder)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # a damaged cache raises whatever unpickling happens to
            shutil.rmtree(folder, ignore_errors=True)
        try:
            return _run(source, name, folder)
        except Exception:  # the folder is read-only or full
            return _run(source, name, _scratch_folder() / name)


def load_lightly(source: str) -> ModuleType:
    """`load`, for code that calls nothing outside libm.

    To read a cached kernel, numba first imports all that it could compile: a quarter of a short run.
    Should the kernel be missing, its compiler does that itself.
    """

    def load_overload(self: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    with _LOCK, global_compiler_lock:
        usual, Cache.load_overload = Cache.load_overload, load_overload
        try:
            return load(source)
        finally:
            Cache.load_overload = usual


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


def _run(source: str, name: str, folder: Path) -> ModuleType:
    path = folder / "kernel.py"
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    # Writing it again would change its date, which numba takes for an edit.
    if not path.exists() or path.read_bytes() != source.encode():
        write_atomically(path, source)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)  # numba looks for it here
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module


@cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="reliadsl-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
