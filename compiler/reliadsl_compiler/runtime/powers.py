"""The laws as the simulator draws from them: the same formulas, over a quicker power.

Powers are most of the cost of a Weibull life. The C library's spends its time on the last bit and on special
cases. This one is good to a few times 1e-16 (1 + |exponent| + |log(result)|), far below any
sampling error, and is inlined, so that the powers of several modes overlap.
"""

import inspect
from math import factorial, log
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

import reliadsl_compiler.runtime.laws  # noqa: F401
from reliadsl_compiler.laws import formulas as plain_formulas

_CELLS = 256
_LN2 = log(2)
_RECIPROCALS = 1 / (1 + (np.arange(_CELLS) + 0.5) / _CELLS)  # of the middle of each cell of [1, 2)
_NUMBERS = [
    *_RECIPROCALS,
    *-np.log2(_RECIPROCALS),
    *np.exp2(np.arange(_CELLS) / _CELLS),
    *((-1) ** (power + 1) / (power * _LN2) for power in range(1, 6)),  # the series of log2(1 + r)
    *(_LN2**power / factorial(power) for power in range(1, 5)),  # of 2 ** f - 1
    1.5 * 2.0**52 / _CELLS,  # adding this leaves a count of cells in the lowest bits
    1000.0,
]
_LOGS, _STEPS, _L = _CELLS, 2 * _CELLS, 3 * _CELLS
_E, _ROUNDER, _RANGE = _L + 5, _L + 9, _L + 10


def _number(typing: Any, index: Any) -> Any:
    """One table, which LLVM may not fold: each constant of its own would cost a further instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.ArrayType(ir.DoubleType(), len(_NUMBERS))
        table = builder.module.globals.get(_SYMBOL) or ir.GlobalVariable(builder.module, kind, _SYMBOL)
        table.linkage, table.initializer = "weak", kind([*map(float, _NUMBERS)])
        return builder.load(builder.gep(table, [arguments[0].type(0), arguments[0]]))

    return types.float64(types.int64), generate


_SYMBOL = "reliadsl_power_numbers"
_at: Any = intrinsic(_number)


def _cast(source: Any, target: Any) -> Any:
    def cast(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(cast)


_bits_of, _from_bits = _cast(types.float64, types.int64), _cast(types.int64, types.float64)


@register_jitable(error_model="numpy", forceinline=True, fastmath={"contract"})  # type: ignore[untyped-decorator]
def quick_power(base: float, exponent: float) -> float:
    """2 ** (exponent log2(base)), each from a table and a short series."""
    bits = _bits_of(base)
    cell = (bits >> 44) & (_CELLS - 1)
    r = _from_bits(bits & (2**52 - 1) | 1023 << 52) * _at(cell) - 1.0
    square = r * r
    z = exponent * ((bits >> 52) - 1023 + _at(_LOGS + cell) + r * _at(_L))
    z += exponent * square * (_at(_L + 1) + r * _at(_L + 2) + square * (_at(_L + 3) + r * _at(_L + 4)))
    if np.uint64((bits >> 52) - 1) >= np.uint64(2046) or not abs(z) < _at(_RANGE):
        return float(base**exponent)  # the base or the result is not a normal number
    rounded = z + _at(_ROUNDER)
    count, f = _bits_of(rounded), z - (rounded - _at(_ROUNDER))
    step: float = _from_bits(_bits_of(_at(_STEPS + (count & (_CELLS - 1)))) + (count >> 8 << 52))
    square = f * f
    return float(
        step + step * (f * _at(_E) + square * (_at(_E + 1) + f * _at(_E + 2) + square * _at(_E + 3)))
    )


def _over_quick_power(module: ModuleType) -> ModuleType:
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module), safe_power=quick_power)
    for name, function in vars(module).items():
        if inspect.isfunction(function) and function.__module__ == module.__name__:
            twin = FunctionType(function.__code__, vars(copy))
            setattr(copy, name, register_jitable(error_model="numpy", forceinline=True)(twin))
    return copy


formulas = _over_quick_power(plain_formulas)
