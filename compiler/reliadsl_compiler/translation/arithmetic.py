"""Operators on numbers, by numba's rules.

Whole numbers are worked in 64 bits, and are signed if either operand is. Nothing raises: a float follows
IEEE 754, and a whole number divided by zero gives 0.
"""

import ast
import operator
from typing import Any

from numba import types

from reliadsl_compiler.translation.values import (
    BOOL,
    FLOAT,
    INT,
    NUMBERS,
    UINT,
    Code,
    Type,
    Untranslatable,
    Value,
    items_of,
    layout,
    number,
    packed,
    unified,
)

_ARITHMETIC: dict[Any, str] = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITWISE: dict[Any, str] = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}
_COMPARISONS: dict[Any, str] = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_FOLDED: dict[Any, Any] = {ast.Add: operator.add, ast.Sub: operator.sub}


def is_float(kind: Type) -> bool:
    return isinstance(kind, types.Float)


def is_signed(kind: Type) -> bool:
    return isinstance(kind, types.Integer) and bool(kind.signed)


def cast(code: Code, value: Value, target: Type) -> Value:
    source = value.type
    if source is target or source == target:
        return value
    if isinstance(target, tuple):
        return packed([cast(code, *pair) for pair in zip(items_of(value), target, strict=True)])
    if not (isinstance(source, NUMBERS) and isinstance(target, NUMBERS)):
        raise Untranslatable(f"{source} in the place of {target}")
    if value.known is not None and (target is BOOL or is_float(target)):
        return number(bool(value.known) if target is BOOL else value.known, target)
    if target is BOOL:
        return compare(code, ast.NotEq, value, number(0, source))
    sign = "s" if is_signed(source) else "u"
    if is_float(source) and is_float(target):
        how = "fpext" if target is FLOAT else "fptrunc"
    elif is_float(source) or is_float(target):
        how = f"{sign}itofp" if is_float(target) else "fptosi" if target.signed else "fptoui"
    elif source is not BOOL and source.bitwidth >= target.bitwidth:
        how = "bitcast" if source.bitwidth == target.bitwidth else "trunc"
    else:
        how = "sext" if sign == "s" else "zext"
    return code.value(target, f"{how} {value.typed[0]} to {layout(target)[0]}")


def _working_type(*values: Value) -> Type:
    kinds = [value.type for value in values]
    if not all(isinstance(kind, NUMBERS) for kind in kinds):
        raise Untranslatable(f"arithmetic on {' and '.join(map(str, kinds))}")
    if any(map(is_float, kinds)):
        return unified(*kinds)
    return INT if any(map(is_signed, kinds)) or all(kind is BOOL for kind in kinds) else UINT


def binary(code: Code, how: Any, left: Value, right: Value) -> Value:
    kind = _working_type(left, right)
    if how in _FOLDED and left.known is not None and right.known is not None and kind in (INT, FLOAT):
        return number(_FOLDED[how](left.known, right.known), kind)
    if how is ast.Pow:
        return _power(code, cast(code, left, kind), right)
    if how in (ast.LShift, ast.RShift) and not is_float(kind):
        kind = _working_type(left)
        name = "shl" if how is ast.LShift else "ashr" if kind is INT else "lshr"
    elif how in _BITWISE and not is_float(kind):
        name, kind = _BITWISE[how], BOOL if left.type is right.type is BOOL else kind
    elif how is ast.Div:
        name, kind = f"fdiv{code.float_flags}", kind if is_float(kind) else FLOAT
    elif how in _ARITHMETIC:
        name = _ARITHMETIC[how]
        name = f"f{name}{code.float_flags}" if is_float(kind) else f"{name} nsw" if kind is INT else name
    elif how in (ast.FloorDiv, ast.Mod) and not is_float(kind):
        return _divided(code, cast(code, left, kind), cast(code, right, kind))[how is ast.Mod]
    else:
        raise Untranslatable(f"the operator {how.__name__} on {kind}")
    left, right = cast(code, left, kind), cast(code, right, kind)
    return code.value(kind, f"{name} {left.typed[0]}, {right.operand}")


def _divided(code: Code, left: Value, right: Value) -> tuple[Value, Value]:
    """The quotient, rounded down, and the remainder."""
    kind, sign = left.type, "s" if left.type is INT else "u"
    zero, one = number(0, kind), number(1, kind)
    by_zero = compare(code, ast.Eq, right, zero)
    left, right = select(code, by_zero, zero, left), select(code, by_zero, one, right)
    quotient = code.value(kind, f"{sign}div i64 {left.operand}, {right.operand}")
    rest = code.value(kind, f"{sign}rem i64 {left.operand}, {right.operand}")
    if kind is UINT:
        return quotient, rest
    differ = compare(code, ast.Lt, binary(code, ast.BitXor, rest, right), zero)
    rounded_up = binary(code, ast.BitAnd, differ, cast(code, rest, BOOL))
    made_up = select(code, rounded_up, right, zero)
    return binary(code, ast.Sub, quotient, rounded_up), binary(code, ast.Add, rest, made_up)


def _power(code: Code, base: Value, exponent: Value) -> Value:
    if is_float(exponent.type):
        name = f"llvm.pow.f{base.type.bitwidth}"
        return code.call_c(name, base.type, [base, cast(code, exponent, base.type)])
    if exponent.known == 2:
        return binary(code, ast.Mult, base, base)
    one = number(1, base.type)
    product = code.module.call(code, _by_squaring, [base, cast(code, exponent, INT), one], {})
    inverse = cast(code, binary(code, ast.Div, one, product), base.type)
    return select(code, compare(code, ast.Lt, exponent, number(0)), inverse, product)


def _by_squaring(base: Any, exponent: int, one: Any) -> Any:
    product, left = one, abs(exponent)
    while left:
        product = product * base if left & 1 else product
        base, left = base * base, left >> 1
    return product


def unary(code: Code, how: Any, value: Value) -> Value:
    if how is ast.Not or (how is ast.Invert and value.type is BOOL):
        truth = cast(code, value, BOOL)
        return (
            binary(code, ast.BitXor, truth, number(True)) if truth.known is None else number(not truth.known)
        )
    kind = _working_type(value)
    value = cast(code, value, kind)
    if how is ast.UAdd:
        return value
    if how is ast.Invert:
        return binary(code, ast.BitXor, value, number(-1, kind))
    if value.known is not None and kind is not UINT:
        return number(-value.known, kind)
    return code.value(kind, f"fneg {value.typed[0]}" if is_float(kind) else f"sub i64 0, {value.operand}")


def compare(code: Code, how: Any, left: Value, right: Value) -> Value:
    if how in (ast.In, ast.NotIn):
        found = number(False)
        for item in items_of(right):
            found = binary(code, ast.BitOr, found, compare(code, ast.Eq, left, item))
        return found if how is ast.In else unary(code, ast.Not, found)
    if how not in _COMPARISONS:
        raise Untranslatable(f"the comparison {how.__name__}")
    name, kind = _COMPARISONS[how], _working_type(left, right)
    if is_float(kind):
        test = "fcmp une" if name == "ne" else f"fcmp o{name}"
    else:
        test = f"icmp {name}" if name in ("eq", "ne") else f"icmp {'s' if kind is INT else 'u'}{name}"
    if kind is INT and UINT in (left.type, right.type):  # 64 bits do not hold both
        first, second = (
            code.get(f"{'sext' if is_signed(each.type) else 'zext'} {each.typed[0]} to i65")
            for each in (left, right)
        )
        return code.value(BOOL, f"{test} i65 {first}, {second}")
    return code.value(BOOL, f"{test} {cast(code, left, kind).typed[0]}, {cast(code, right, kind).operand}")


def select(code: Code, condition: Value, one: Value, other: Value) -> Value:
    """Both are of one type."""
    pairs = zip(one.typed, other.typed, strict=True)
    return Value(one.type, tuple(code.get(f"select i1 {condition.operand}, {a}, {b}") for a, b in pairs))


def extreme(code: Code, how: Any, *values: Value) -> Value:
    """The least or the greatest. As in Python, a NaN is kept only if it comes first."""
    values = tuple(items_of(values[0])) if len(values) == 1 else values
    if (kind := unified(*(value.type for value in values))) is None:
        raise Untranslatable("`min` or `max` of values that no one type holds")
    best, *others = (cast(code, value, kind) for value in values)
    for other in others:
        best = select(code, compare(code, how, other, best), other, best)
    return best
