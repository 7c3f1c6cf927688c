"""The laws as the simulator draws from them: the same formulas, over quicker special functions.

Powers are most of the cost of a Weibull life. The C library's spends its time on the last bit and on special
cases. This one is good to a few times 1e-16 (1 + |exponent| + |log(result)|), far below any sampling error,
and so is the exponential. A normal variate comes from a table of polynomials, and is good to 1e-13.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from math import factorial, log
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

import reliadsl_compiler.runtime.laws  # noqa: F401
from reliadsl_compiler.laws import formulas as plain_formulas
from reliadsl_compiler.laws import special
from reliadsl_compiler.runtime.linking import jitable, seldom
from reliadsl_compiler.runtime.state import bits_of, from_bits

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
# The high bits of a hazard cut the range from 2 ** -11 to 2 ** 5 into pieces, 16 to each power of two.
_PIECE_SHIFT, _TERMS = 48, 8
_FIRST_PIECE, _PIECES = (1023 - 11) * 16, 16 * 16


def _table(symbol: str, numbers: Callable[[], Iterable[float]]) -> Any:
    """A function from an index to one of the numbers, which are worked out only if it is compiled."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = builder.module.globals.get(symbol)
        if table is None:
            content = bytearray(np.fromiter(numbers(), np.float64).tobytes())
            kind = ir.ArrayType(ir.IntType(8), len(content))
            table = ir.GlobalVariable(builder.module, kind, symbol)
            # LLVM may not fold what is weak. Each constant of its own would cost a further instruction.
            table.linkage, table.align, table.initializer = "weak", 64, kind(content)
        return builder.load(builder.gep(builder.bitcast(table, ir.DoubleType().as_pointer()), arguments))

    return intrinsic(lambda typing, index: (types.float64(types.int64), generate))


_at = _table("reliadsl_power_numbers", lambda: _NUMBERS)
_quick = jitable(forceinline=True, fastmath={"contract"})


@_quick
def _two_to_the(z: float) -> float:
    rounded = z + _at(_ROUNDER)
    count, f = bits_of(rounded), z - (rounded - _at(_ROUNDER))
    step: float = from_bits(bits_of(_at(_STEPS + (count & (_CELLS - 1)))) + (count >> 8 << 52))
    square = f * f
    return float(
        step + step * (f * _at(_E) + square * (_at(_E + 1) + f * _at(_E + 2) + square * _at(_E + 3)))
    )


@_quick
def quick_power(base: float, exponent: float) -> float:
    """2 ** (exponent log2(base)), each from a table and a short series."""
    bits = bits_of(base)
    cell = (bits >> 44) & (_CELLS - 1)
    r = from_bits(bits & (2**52 - 1) | 1023 << 52) * _at(cell) - 1.0
    square = r * r
    z = exponent * ((bits >> 52) - 1023 + _at(_LOGS + cell) + r * _at(_L))
    z += exponent * square * (_at(_L + 1) + r * _at(_L + 2) + square * (_at(_L + 3) + r * _at(_L + 4)))
    if seldom(np.uint64((bits >> 52) - 1) >= np.uint64(2046)) or seldom(not abs(z) < _at(_RANGE)):
        return float(base**exponent)  # the base or the result is not a normal number
    return float(_two_to_the(z))


@_quick
def quick_exp(x: float) -> float:
    z = x * _at(_L)
    return special.safe_exp(x) if seldom(not abs(z) < _at(_RANGE)) else float(_two_to_the(z))


def _normal_pieces() -> Iterator[float]:
    """The polynomial that meets `normal_tail_inverse` at the Chebyshev points of each piece."""
    shares = (1 + np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
    powers = np.vander(shares, increasing=True)
    for piece in range(_FIRST_PIECE, _FIRST_PIECE + _PIECES):
        low, high = (np.array([piece, piece + 1]) << _PIECE_SHIFT).view(np.float64)
        exact = [special.normal_tail_inverse(float(hazard)) for hazard in low + (high - low) * shares]
        yield from np.linalg.solve(powers, exact) / 2.0 ** (_PIECE_SHIFT * np.arange(_TERMS))


_term = _table("reliadsl_normal_numbers", _normal_pieces)


@_quick
def quick_normal_tail_inverse(hazard: float) -> float:
    bits = bits_of(hazard)
    piece = (bits >> _PIECE_SHIFT) - _FIRST_PIECE
    if seldom(np.uint64(piece) >= np.uint64(_PIECES)):
        return special.normal_tail_inverse(hazard)
    x, at = float(bits & (2**_PIECE_SHIFT - 1)), piece * _TERMS
    square = x * x
    low = _term(at) + x * _term(at + 1) + square * (_term(at + 2) + x * _term(at + 3))
    high = _term(at + 4) + x * _term(at + 5) + square * (_term(at + 6) + x * _term(at + 7))
    return float(low + square * square * high)


def _over_quick_functions(module: ModuleType) -> ModuleType:
    copy = ModuleType(module.__name__)
    vars(copy).update(
        vars(module),
        safe_power=quick_power,
        safe_exp=quick_exp,
        normal_tail_inverse=quick_normal_tail_inverse,
    )
    for name, function in vars(module).items():
        if inspect.isfunction(function) and function.__module__ == module.__name__:
            twin = FunctionType(function.__code__, vars(copy))
            setattr(copy, name, jitable(forceinline=True)(twin))
    return copy


formulas = _over_quick_functions(plain_formulas)
