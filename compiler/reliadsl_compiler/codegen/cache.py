"""Generated source to machine code, which is kept on disk between runs. Reading it needs no numba."""

import hashlib
import inspect
import marshal
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from reliadsl_compiler.cache_files import entry_name, read_entry, write_entry
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.codegen.compiling import compile_source
from reliadsl_compiler.codegen.machine_code import ObjectFile, identity

_COMPILER = Path(__file__).parent.parent
# What any kernel may import, and what compiles it.
_SHARED = (
    "runtime/*.py",
    "laws/*.py",
    "lowering/records.py",
    "translation/*.py",
    "codegen/compiling.py",
    "codegen/machine_code.py",
)
_LOCK = threading.RLock()
_loaded: dict[str, SimpleNamespace] = {}


def load(source: str, helpers: Sequence[Path] = ()) -> SimpleNamespace:
    """The functions that a source gives to `cfunc` or `njit` with a signature, as `machine_code.Kernel`s.

    `helpers` are the folders that it imports from, besides `laws` and `runtime`.
    """
    key = _key(source, helpers)
    with _LOCK:
        if key not in _loaded:
            with ample_room():
                entry = read_entry(key)
                _loaded[key] = _kernels_in(entry) if entry else _compile(source, key)
        return _loaded[key]


@cache
def compiled(function: Callable[..., Any], signature: str) -> Callable[..., Any]:
    """A function as a cached kernel. Its own helpers must stand in its folder, in `laws` or in `runtime`."""
    kernel: Callable[..., Any] = load(*_source_of(function, signature)).kernel
    return kernel


def is_cached(function: Callable[..., Any], signature: str) -> bool:
    """Whether `compiled` would only have to read it."""
    return bool(read_entry(_key(*_source_of(function, signature))))


def _key(source: str, helpers: Sequence[Path]) -> str:
    return "\0".join([source, identity(), _shared_digest(), *map(_folder_digest, helpers)])


def _source_of(function: Callable[..., Any], signature: str) -> tuple[str, list[Path]]:
    arguments = ", ".join(inspect.signature(function).parameters)
    source = (
        "from numba import njit\n\n"
        f"from {function.__module__} import {function.__name__}\n"
        "from reliadsl_compiler.runtime.linking import with_helpers\n\n"
        f"with_helpers({function.__name__})\n\n\n"
        f'@njit({signature!r}, nogil=True, error_model="numpy")\n'
        f"def kernel({arguments}):\n"
        f"    return {function.__name__}({arguments})\n"
    )
    return source, [Path(inspect.getfile(function)).parent]


def _compile(source: str, key: str) -> SimpleNamespace:
    made = compile_source(source, entry_name(key))
    if not isinstance(made, ObjectFile):
        return made
    write_entry(key, entry := marshal.dumps(tuple(made)))
    return _kernels_in(entry)


def _kernels_in(entry: bytes) -> SimpleNamespace:
    return SimpleNamespace(**ObjectFile(*marshal.loads(entry)).load())


@cache
def _shared_digest() -> str:
    return _digest(path for pattern in _SHARED for path in _COMPILER.glob(pattern))


@cache
def _folder_digest(folder: Path) -> str:
    return _digest(folder.glob("*.py"))


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths))).hexdigest()
