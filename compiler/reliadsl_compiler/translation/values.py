"""Types and values, and the blocks of instructions that work them out.

A type is one of numba's, a Python tuple of types, or a `Static`. A value is a flat list of LLVM operands:
one for a number or a record's address, an address and the sizes for an array, and its items' for a tuple.
"""

import struct
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.core.datamodel import default_manager

if TYPE_CHECKING:
    from reliadsl_compiler.translation.module import Module

Type = Any
BOOL, INT, UINT, FLOAT = types.boolean, types.int64, types.uint64, types.float64
NUMBERS = (types.Boolean, types.Integer, types.Float)
_ADDRESSES = (types.Record, types.CPointer, types.NumPyRandomGeneratorType)


class Untranslatable(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Static:
    """The type of an object that exists only at compile time, such as a module, a function or None."""

    item: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and other.item is self.item

    def __hash__(self) -> int:
        return id(self.item)


class Value(NamedTuple):
    type: Type
    operands: tuple[str, ...] = ()
    known: Any = None  # the number, if it is a constant
    alias_tag: str = ""  # of the items of an array that is a record's field

    @property
    def operand(self) -> str:
        return self.operands[0]

    @property
    def typed(self) -> list[str]:
        return [f"{kind} {name}" for kind, name in zip(layout(self.type), self.operands, strict=True)]


NONE = Value(Static(None))


@cache
def layout(kind: Type) -> tuple[str, ...]:
    """The LLVM types of a value's operands."""
    if isinstance(kind, tuple):
        return tuple(each for item in kind for each in layout(item))
    if isinstance(kind, Static):
        return ()
    if isinstance(kind, types.Array):
        return ("ptr", *["i64"] * kind.ndim)
    return ("ptr",) if isinstance(kind, _ADDRESSES) else (str(llvm_type(kind)),)


def llvm_type(kind: Type) -> Any:
    return default_manager.lookup(kind).get_value_type()


def from_numba(kind: Type) -> Type:
    if isinstance(kind, types.BaseTuple):
        return tuple(map(from_numba, kind))
    if isinstance(kind, types.Array) and kind.layout != "C":
        raise Untranslatable("an array that is not contiguous")
    return NONE.type if kind == types.none else types.unliteral(kind)


def to_numba(kind: Type) -> Type:
    return types.Tuple([*map(to_numba, kind)]) if isinstance(kind, tuple) else kind


@cache
def array_of(item: Type, dimensions: int) -> Type:
    return types.Array(item, dimensions, "C")


def number(item: Any, kind: Type = None) -> Value:
    if kind is None and isinstance(item, np.generic):
        kind, item = from_dtype(item.dtype), item.item()
    elif kind is None:
        kind = {bool: BOOL, float: FLOAT}.get(type(item)) or (INT if item < 2**63 else UINT)
    if isinstance(kind, types.Float):
        item = float(np.dtype(kind.name).type(item))
        return Value(kind, ("0x" + struct.pack(">d", item).hex(),), item)
    if not -(2**63) <= item < 2**64:
        raise Untranslatable("a whole number of over 64 bits")
    return Value(kind, (str(int(item)),), item)


def packed(items: list[Value]) -> Value:
    return Value(tuple(item.type for item in items), tuple(name for item in items for name in item.operands))


def items_of(value: Value) -> list[Value]:
    if not isinstance(value.type, tuple):
        raise Untranslatable(f"{value.type} in the place of a tuple")
    operands = iter(value.operands)
    return [Value(kind, tuple(next(operands) for _ in layout(kind))) for kind in value.type]


@cache
def unified(*kinds: Type) -> Type | None:
    """The type that holds values of all these. None if there is none, or only a float for whole numbers."""
    first = kinds[0]
    if all(kind == first for kind in kinds):
        return first
    if all(isinstance(kind, tuple) and len(kind) == len(first) for kind in kinds):
        items = tuple(unified(*column) for column in zip(*kinds, strict=True))
        return None if None in items else items
    if not all(isinstance(kind, NUMBERS) for kind in kinds):
        return None
    found = from_dtype(np.result_type(*(kind.name for kind in kinds)))
    is_exact = not isinstance(found, types.Float) or any(isinstance(kind, types.Float) for kind in kinds)
    return found if is_exact else None


@dataclass
class Block:
    label: str
    lines: list[str] = field(default_factory=list)


class Code:
    """The body of one function. Instructions go to the end of `block`."""

    def __init__(self, module: "Module", float_flags: str = "") -> None:
        self.module, self.float_flags = module, float_flags
        self.blocks: list[Block] = []
        self._count = 0
        self.block = self.new_block()

    def new_name(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def new_block(self) -> Block:
        self.blocks.append(Block(self.new_name()))
        return self.blocks[-1]

    def do(self, instruction: str) -> None:
        self.block.lines.append(instruction)

    def get(self, instruction: str) -> str:
        name = self.new_name()
        self.block.lines.append(f"{name} = {instruction}")
        return name

    def value(self, kind: Type, instruction: str) -> Value:
        return Value(kind, (self.get(instruction),))

    def call(self, symbol: str, result: Type, arguments: list[Value]) -> Value:
        given = ", ".join(each for argument in arguments for each in argument.typed)
        returned = returned_type(result)
        instruction = f"call {returned} {symbol}({given})"
        if returned == "void":
            self.do(instruction)
            return Value(result)
        name, count = self.get(instruction), len(layout(result))
        if count == 1:
            return Value(result, (name,))
        return Value(result, tuple(self.get(f"extractvalue {returned} {name}, {i}") for i in range(count)))

    def call_c(self, name: str, result: Type, arguments: list[Value]) -> Value:
        """Call a function of the C library or of LLVM."""
        symbol = self.module.declare(name, result, tuple(argument.type for argument in arguments))
        return self.call(symbol, result, arguments)

    def give(self, value: Value) -> None:
        returned, typed = returned_type(value.type), value.typed
        whole = typed[0] if len(typed) == 1 else f"{returned} poison" if typed else "void"
        for index, each in enumerate(typed if len(typed) > 1 else ()):
            whole = f"{returned} {self.get(f'insertvalue {whole}, {each}, {index}')}"
        self.do(f"ret {whole}")

    def text(self) -> str:
        return "".join(f"{block.label[1:]}:\n  " + "\n  ".join(block.lines) + "\n" for block in self.blocks)


def returned_type(kind: Type) -> str:
    kinds = layout(kind)
    return "void" if not kinds else kinds[0] if len(kinds) == 1 else f"{{{', '.join(kinds)}}}"
