"""The functions of Python, `math` and NumPy that a kernel may call. Each takes the code and its arguments."""

import ast
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types

from reliadsl_compiler.translation.arithmetic import binary, cast, compare, extreme, is_float, unary
from reliadsl_compiler.translation.values import (
    BOOL,
    FLOAT,
    INT,
    Code,
    Static,
    Type,
    Untranslatable,
    Value,
    array_of,
    items_of,
    number,
)

_IN_LLVM = ("exp", "exp2", "log", "log2", "log10", "sqrt", "sin", "cos", "fabs", "copysign", "pow")
_IN_C = ("expm1", "log1p", "erf", "erfc", "lgamma", "tan", "atan", "tanh")
_SCALARS = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float32", "float64")
# The methods of a generator, and NumPy's C functions for them.
DRAWS = {
    "random": "random_standard_uniform",
    "standard_normal": "random_standard_normal",
    "standard_exponential": "random_standard_exponential",
}


def _math(name: str, code: Code, *arguments: Value) -> Value:
    if any(argument.type is types.float32 for argument in arguments):
        raise Untranslatable(f"`{name}` of a float32")
    symbol = name if name in _IN_C else f"llvm.{name}.f64"
    return code.call_c(symbol, FLOAT, [cast(code, argument, FLOAT) for argument in arguments])


def _rounded(name: str, code: Code, value: Value) -> Value:
    return cast(code, _math(name, code, value) if is_float(value.type) else value, INT)


def _converted(kind: Type, code: Code, value: Value) -> Value:
    return cast(code, value, kind)


def _absolute(code: Code, value: Value) -> Value:
    if is_float(value.type):
        return code.call_c(f"llvm.fabs.f{value.type.bitwidth}", value.type, [value])
    return extreme(code, ast.Gt, value, unary(code, ast.USub, value)) if value.type.signed else value


def _length(code: Code, value: Value) -> Value:
    if isinstance(value.type, types.Array):
        return Value(INT, value.operands[1:2])
    return number(len(items_of(value)))


def _sizes(code: Code, shape: Value) -> list[Value]:
    return [cast(code, size, INT) for size in (items_of(shape) if isinstance(shape.type, tuple) else [shape])]


def _array_at(code: Code, pointer: Value, shape: Value) -> Value:
    sizes = [size.operand for size in _sizes(code, shape)]
    return Value(array_of(pointer.type.dtype, len(sizes)), (pointer.operand, *sizes))


def size_of(code: Code, sizes: list[Value]) -> Value:
    count = number(1)
    for size in sizes:
        count = binary(code, ast.Mult, count, size)
    return count


def new_array(code: Code, shape: Value, dtype: Value | None = None) -> Value:
    """It is filled with zeros, and the caller frees it."""
    if dtype and not isinstance(dtype.type, Static):
        raise Untranslatable("a `dtype` that is not a constant")
    item, sizes = np.dtype(dtype.type.item if dtype else float), _sizes(code, shape)
    kind = numba.from_dtype(item)
    pointer = code.call_c("calloc", types.voidptr, [size_of(code, sizes), number(item.itemsize)])
    return Value(array_of(kind, len(sizes)), (pointer.operand, *(size.operand for size in sizes)))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    **{getattr(math, name): partial(_math, name) for name in (*_IN_LLVM, *_IN_C)},
    **{getattr(np, name): partial(_converted, getattr(types, name)) for name in _SCALARS},
    math.floor: partial(_rounded, "floor"),
    math.ceil: partial(_rounded, "ceil"),
    np.floor: partial(_math, "floor"),
    np.ceil: partial(_math, "ceil"),
    math.isnan: lambda code, value: compare(code, ast.NotEq, value, value),
    math.isinf: lambda code, value: compare(code, ast.Eq, _absolute(code, value), number(math.inf)),
    math.isfinite: lambda code, value: compare(code, ast.Lt, _absolute(code, value), number(math.inf)),
    round: partial(_rounded, "rint"),
    int: lambda code, value: value if isinstance(value.type, types.Integer) else cast(code, value, INT),
    float: lambda code, value: value if is_float(value.type) else cast(code, value, FLOAT),
    bool: partial(_converted, BOOL),
    abs: _absolute,
    min: lambda code, *values: extreme(code, ast.Lt, *values),
    max: lambda code, *values: extreme(code, ast.Gt, *values),
    len: _length,
    numba.carray: _array_at,
}
