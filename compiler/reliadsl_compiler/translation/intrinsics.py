"""Calls of numba's intrinsics, whose instructions are written with llvmlite.

An intrinsic is given stand-ins for numba's contexts, which know only types, constants and tuples.
"""

import inspect
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from reliadsl_compiler.translation.values import (
    NONE,
    NUMBERS,
    Type,
    Untranslatable,
    Value,
    from_numba,
    llvm_type,
    number,
    to_numba,
    unified,
)


class Callee(NamedTuple):
    symbol: str
    result: Type
    parameters: tuple[Type, ...]
    constant: Value | None = None  # its result, if it does nothing but return that


def _aggregate(builder: Any, kind: Any, items: Any) -> Any:
    whole = kind(ir.Undefined)
    for index, item in enumerate(items):
        whole = builder.insert_value(whole, item, index)
    return whole


_TYPING = SimpleNamespace(unify_types=unified)
_CONTEXT = SimpleNamespace(
    get_value_type=llvm_type,
    get_constant=lambda kind, item: llvm_type(kind)(item),
    get_dummy_value=lambda: None,
    make_array=lambda kind: lambda context, builder, array: array,
    make_tuple=lambda builder, kind, items: _aggregate(builder, llvm_type(kind), items),
)


def is_intrinsic(function: Any) -> bool:
    return type(function).__name__ == "_Intrinsic"


def takes_star(function: Any) -> bool:
    """Whether it is an intrinsic whose last parameter is a tuple of all further arguments."""
    return is_intrinsic(function) and bool(function.__wrapped__.__code__.co_flags & inspect.CO_VARARGS)


def flat_types(kind: Type) -> list[Any]:
    """`layout`, as llvmlite's types."""
    if isinstance(kind, tuple):
        return [each for item in kind for each in flat_types(item)]
    if isinstance(kind, types.Array):
        return [llvm_type(types.CPointer(kind.dtype)), *[ir.IntType(64)] * kind.ndim]
    if isinstance(kind, types.NumPyRandomGeneratorType):
        return [llvm_type(types.voidptr)]
    return [] if kind == NONE.type else [llvm_type(kind)]


def function_type(result: Type, parameters: tuple[Type, ...]) -> Any:
    kinds = flat_types(result)
    returned = ir.VoidType() if not kinds else kinds[0] if len(kinds) == 1 else ir.LiteralStructType(kinds)
    return ir.FunctionType(returned, flat_types(parameters))


def define(module: Any, intrinsic: Any, given: tuple[Type, ...]) -> Callee:
    """Add it to an llvmlite module, as a function that is always inlined."""
    if not (typed := intrinsic.__wrapped__(_TYPING, *map(to_numba, given))):
        raise Untranslatable(f"`{intrinsic.__name__}` of these types")
    signature, generate = typed
    result, parameters = from_numba(signature.return_type), tuple(map(from_numba, signature.args))
    name = module.get_unique_name(f"intrinsic.{intrinsic.__name__}")
    function = ir.Function(module, function_type(result, parameters), name)
    function.linkage = "internal"
    function.attributes.add("alwaysinline")
    builder, operands = ir.IRBuilder(function.append_basic_block()), iter(function.args)
    found = generate(_CONTEXT, builder, signature, [_built(builder, kind, operands) for kind in parameters])
    is_constant = isinstance(found, ir.Constant) and not any(block.instructions for block in function.blocks)
    parts = _flattened(builder, result, found)
    if not parts:
        builder.ret_void()
    else:
        builder.ret(parts[0] if len(parts) == 1 else _aggregate(builder, function.ftype.return_type, parts))
    constant = number(found.constant, result) if is_constant and isinstance(result, NUMBERS) else None
    return Callee(function.get_reference(), result, parameters, constant)


def _built(builder: Any, kind: Type, operands: Iterator[Any]) -> Any:
    if isinstance(kind, tuple):
        return _aggregate(
            builder, llvm_type(to_numba(kind)), [_built(builder, each, operands) for each in kind]
        )
    if isinstance(kind, types.Array):
        data, *sizes = (next(operands) for _ in range(1 + kind.ndim))
        return SimpleNamespace(
            data=data, shape=_aggregate(builder, ir.ArrayType(sizes[0].type, kind.ndim), sizes)
        )
    return next(operands)


def _flattened(builder: Any, kind: Type, whole: Any) -> list[Any]:
    if not isinstance(kind, tuple):
        return [] if kind == NONE.type else [whole]
    items = (_flattened(builder, each, builder.extract_value(whole, i)) for i, each in enumerate(kind))
    return [part for item in items for part in item]
