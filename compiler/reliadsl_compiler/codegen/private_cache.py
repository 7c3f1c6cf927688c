"""The cache of kernels, put in the place of numba's own through its private parts.

numba's own cache needs a source file in a writable folder, misses a change in an imported helper, and trusts
every byte that it reads.
"""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, ccallback, compiler, config, dispatcher, serialize
from numba.core.runtime import rtsys

from reliadsl_compiler.cache_files import read_entry, write_entry


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], lightly: bool) -> None:
        self._location = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
        self._lightly = lightly

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._lightly:
            context.refresh()
        rtsys.initialize(context)
        content = read_entry(self._key(signature, context.codegen()))
        return compiler.CompileResult._rebuild(context, *pickle.loads(content)) if content else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"`{self._location[1]}` holds an address of this process, so it cannot be cached")
        write_entry(self._key(signature, result.codegen), serialize.dumps(result._reduce()))

    def _key(self, signature: Any, codegen: Any) -> str:
        # The system, the processor and its instruction sets: machines may share a home folder.
        machine = codegen.magic_tuple(), config.USING_SVML, config.BOUNDSCHECK
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        versions = numba.__version__, llvmlite.__version__, np.__version__
        return repr((self._location, str(signature), machine, python, versions))


@contextmanager
def cached_by_us(module: str, lightly: bool) -> Iterator[None]:
    """Functions of other modules, which another thread may define meanwhile, keep numba's cache."""
    usual = dispatcher.FunctionCache

    def cache_of(function: Callable[..., Any]) -> Any:
        return _KernelCache(function, lightly) if function.__module__ == module else usual(function)

    dispatcher.FunctionCache = ccallback.FunctionCache = cache_of
    try:
        yield
    finally:
        dispatcher.FunctionCache = ccallback.FunctionCache = usual
