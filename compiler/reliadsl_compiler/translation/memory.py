"""Reading and writing the fields of records and the items of arrays. No bounds are checked."""

import ast
from typing import NamedTuple

from numba import types

from reliadsl_compiler.translation.arithmetic import binary, cast, compare, extreme, is_signed, select
from reliadsl_compiler.translation.values import (
    BOOL,
    INT,
    NUMBERS,
    Code,
    Type,
    Untranslatable,
    Value,
    array_of,
    layout,
    number,
)


class Slice(NamedTuple):
    start: Value | None
    stop: Value | None


class Place(NamedTuple):
    """An address, and the type of what lies there. An array has its `sizes`."""

    type: Type
    address: str
    alias_tag: str = ""
    sizes: tuple[str, ...] = ()


def stored_type(kind: Type) -> str:
    if isinstance(kind, types.Record):
        return f"[{kind.size} x i8]"
    return "i8" if kind is BOOL else layout(kind)[0]


def load(code: Code, place: Place) -> Value:
    kind = place.type
    if isinstance(kind, types.Array | types.Record):
        return Value(kind, (place.address, *place.sizes), None, place.alias_tag)
    name = code.get(f"load {stored_type(kind)}, ptr {place.address}{place.alias_tag}")
    return code.value(BOOL, f"icmp ne i8 {name}, 0") if kind is BOOL else Value(kind, (name,))


def store(code: Code, place: Place, value: Value) -> None:
    if not isinstance(place.type, NUMBERS):
        raise Untranslatable(f"an assignment to a whole {place.type}")
    value = cast(code, value, place.type)
    value = cast(code, value, types.int8) if place.type is BOOL else value
    code.do(f"store {value.typed[0]}, ptr {place.address}{place.alias_tag}")


def field_of(code: Code, row: Value, name: str) -> Place:
    """LLVM is told that different fields never overlap, so no memory may be read as two kinds of record."""
    if not isinstance(row.type, types.Record) or name not in row.type.fields:
        raise Untranslatable(f"the attribute `{name}`")
    field = row.type.fields[name]
    if not row.type.aligned and field.offset % 8:
        raise Untranslatable("a record that is not aligned")
    address = code.get(f"getelementptr inbounds i8, ptr {row.operand}, i64 {field.offset}")
    tag = code.module.alias_tag(f"{name} at {field.offset} of {row.type.size}")
    if isinstance(field.type, types.NestedArray):
        sizes = tuple(map(str, field.type.shape))
        return Place(array_of(field.type.dtype, len(sizes)), address, tag, sizes)
    return Place(field.type, address, tag)


def item_of(code: Code, array: Value, indices: list[Value | Slice]) -> Place:
    """Only the last index may be a slice, so that the result is contiguous too."""
    is_pointer = isinstance(array.type, types.CPointer)
    if not is_pointer and not isinstance(array.type, types.Array):
        raise Untranslatable(f"an index of {array.type}")
    sizes = [number(0)] if is_pointer else [Value(INT, (size,)) for size in array.operands[1:]]
    if len(indices) > len(sizes) or any(isinstance(index, Slice) for index in indices[:-1]):
        raise Untranslatable("too many indices, or a slice before the last")
    offset, left = number(0), sizes[len(indices) :]
    for index, size in zip(indices, sizes, strict=False):
        if isinstance(index, Slice):
            start = _clipped(code, index.start, size) if index.start else number(0)
            stop = _clipped(code, index.stop, size) if index.stop else size
            position, length = start, extreme(code, ast.Gt, binary(code, ast.Sub, stop, start), number(0))
            left = [length, *left]
        else:
            position = _position(code, index, size)
        offset = position if offset.known == 0 else _add_product(code, position, offset, size)
    for size in sizes[len(indices) :]:
        offset = binary(code, ast.Mult, offset, size)
    item = array.type.dtype
    address = code.get(f"getelementptr inbounds {stored_type(item)}, ptr {array.operand}, {offset.typed[0]}")
    kind = array_of(item, len(left)) if left else item
    return Place(kind, address, array.alias_tag, tuple(size.operand for size in left))


def _add_product(code: Code, term: Value, first: Value, second: Value) -> Value:
    return binary(code, ast.Add, term, binary(code, ast.Mult, first, second))


def _position(code: Code, index: Value, size: Value) -> Value:
    """A negative index counts from the end."""
    if not isinstance(index.type, types.Integer):
        raise Untranslatable(f"{index.type} as an index")
    position = cast(code, index, INT)
    if not is_signed(index.type) or (index.known is not None and index.known >= 0):
        return position
    is_negative = compare(code, ast.Lt, position, number(0))
    return select(code, is_negative, binary(code, ast.Add, position, size), position)


def _clipped(code: Code, bound: Value, size: Value) -> Value:
    return extreme(code, ast.Lt, extreme(code, ast.Gt, _position(code, bound, size), number(0)), size)
