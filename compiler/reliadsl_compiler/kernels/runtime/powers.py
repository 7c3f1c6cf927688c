"""The laws as the simulator draws from them: the same formulas, over a quicker power.

Powers are most of the cost of a Weibull life. The C library's spends its time on the last bit and on special
cases. This one is good to about 1e-15 times the larger of 1 and the result's logarithm, far below any
sampling error, and is inlined, so that the powers of several modes overlap.
"""

import inspect
from math import log
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

import reliadsl_compiler.kernels.runtime.laws  # noqa: F401
from reliadsl_compiler.laws import formulas as plain_formulas
from reliadsl_compiler.laws.special import safe_power

_CELLS = 256
_INVERSES = 1 / (1 + (np.arange(_CELLS) + 0.5) / _CELLS)  # of the middle of each cell of [1, 2)
_LOGS = -np.log2(_INVERSES)
_STEPS = np.exp2(np.arange(_CELLS) / _CELLS).view(np.int64)
_ROUNDER = 1.5 * 2.0**52 / _CELLS  # adding it leaves a count of cells in the lowest bits
_LN2 = log(2)
_L1, _L2, _L3, _L4, _L5 = (sign / (power * _LN2) for power, sign in enumerate((1, -1, 1, -1, 1), 1))
_E2, _E3, _E4 = _LN2**2 / 2, _LN2**3 / 6, _LN2**4 / 24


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
    r = _from_bits(bits & (2**52 - 1) | 1023 << 52) * _INVERSES[cell] - 1.0
    square = r * r
    z = exponent * ((bits >> 52) - 1023 + _LOGS[cell] + r * _L1)
    z += exponent * square * (_L2 + r * _L3 + square * (_L4 + r * _L5))
    if not (1e-300 < base < 1e300 and abs(z) < 1000.0 and abs(exponent) < 10.0):
        return safe_power(base, exponent)
    rounded = z + _ROUNDER
    count, f = _bits_of(rounded), z - (rounded - _ROUNDER)
    step: float = _from_bits(_STEPS[count & (_CELLS - 1)] + (count >> 8 << 52))
    square = f * f
    return float(step + step * (f * _LN2 + square * (_E2 + f * _E3 + square * _E4)))


def _over_quick_power(module: ModuleType) -> ModuleType:
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module), safe_power=quick_power)
    for name, function in vars(module).items():
        if inspect.isfunction(function) and function.__module__ == module.__name__:
            twin = FunctionType(function.__code__, vars(copy))
            setattr(copy, name, register_jitable(error_model="numpy", forceinline=True)(twin))
    return copy


formulas = _over_quick_power(plain_formulas)
