"""Machine code for this processor, as functions that Python can call."""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numpy as np

_NO_BYTES = ctypes.c_char * 0
_engines: list[Any] = []  # their code is called by address, so it must stay for good


@cache
def processor() -> tuple[str, str, str]:
    """The system, the processor and its instruction sets. numba's settings can name another processor."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every system
            features = ""
    return llvm.get_process_triple(), name, features


def identity() -> str:
    """What machine code depends on besides its source. Machines may share a home folder."""
    return repr((processor(), llvmlite.__version__, np.__version__, sys.implementation.cache_tag))


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")  # as LLVM's JIT needs
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True, reloc=relocation)


class ObjectFile(NamedTuple):
    code: bytes
    needed: list[str]  # the functions that it calls, which the process must have
    signatures: dict[str, Any]  # the result and the parameters of each kernel

    def load(self) -> dict[str, "Kernel"]:
        for name in self.needed:
            if name.startswith("random_"):  # NumPy's C interface to its generators
                function = getattr(ctypes.CDLL(np.random._generator.__file__), name)
                llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        engine.finalize_object()
        _engines.append(engine)
        return {
            name: Kernel(engine.get_function_address(name), *each) for name, each in self.signatures.items()
        }


class Kernel:
    """A call lets go of the GIL.

    A type is the name of a dtype, "address", "generator", a list of types for a tuple, or a `dtype` with
    `dimensions` for an array, which must be contiguous and writable.
    """

    def __init__(self, address: int, result: Any, parameters: list[Any]) -> None:
        self.address = address
        self._flatten = _flattener(parameters)
        self._results = [_c_types(each)[0] for each in result] if isinstance(result, list) else None
        if self._results is None:
            prototype = ctypes.CFUNCTYPE(result and _c_types(result)[0], *_c_types(parameters))
        else:
            prototype = ctypes.CFUNCTYPE(None, *_c_types([*parameters, "address"]))
        self.ctypes = prototype(address)

    def __call__(self, *arguments: Any) -> Any:
        flat: list[Any] = []
        self._flatten(arguments, flat)
        if self._results is None:
            return self.ctypes(*flat)
        words = (ctypes.c_int64 * len(self._results))()
        self.ctypes(*flat, words)
        return tuple(kind.from_buffer(words, 8 * index).value for index, kind in enumerate(self._results))


def _c_types(kind: Any) -> list[Any]:
    if isinstance(kind, list):
        return [each for item in kind for each in _c_types(item)]
    if isinstance(kind, dict):
        return [ctypes.c_void_p, *[ctypes.c_int64] * kind["dimensions"]]
    return [ctypes.c_void_p if kind in ("address", "generator") else np.ctypeslib.as_ctypes_type(kind)]


def _flattener(kind: Any) -> Callable[[Any, list[Any]], None]:
    """A function that checks an argument, and adds it to a list of C's arguments."""
    if isinstance(kind, list):
        inner = [_flattener(item) for item in kind]

        def add_items(given: Any, flat: list[Any]) -> None:
            for add, item in zip(inner, given, strict=True):
                add(item, flat)

        return add_items
    if isinstance(kind, dict):
        dtype, dimensions = np.dtype(kind["dtype"]), kind["dimensions"]

        def add_array(given: Any, flat: list[Any]) -> None:
            if given.dtype != dtype or given.ndim != dimensions:
                raise TypeError(f"a kernel needs {dimensions}-dimensional {dtype}, not {given!r}")
            flat += (_NO_BYTES.from_buffer(given), *given.shape)

        return add_array
    if kind == "generator":
        return lambda given, flat: flat.append(given.bit_generator.ctypes.bit_generator)
    return lambda given, flat: flat.append(given)
