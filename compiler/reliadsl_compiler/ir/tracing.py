"""Traces a computation on floats, so that it can be done again on other floats at little cost.

The computation is given a `Traced` in place of each input. Arithmetic on one adds an operation to the trace.
Every other use, such as a comparison, adds a guard: an operation that must give the same result again.
While all guards hold, the computation would take the same path, so its result differs only in the traced
numbers. A `Traced` is no real float, so no use can go unrecorded: `math.exp(x)`, `hash(x)` or a field of
type `float` must ask for its value, and that guards the value itself. `apply` and `Number` avoid this.
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import fields, is_dataclass, replace
from datetime import datetime
from enum import Enum
from functools import partial, reduce
from pathlib import PurePath
from types import FunctionType, NoneType
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, GetPydanticSchema
from pydantic_core import core_schema

from reliadsl_compiler.source import Source, Span

T = TypeVar("T")
_ATOMS = (str, float, int, NoneType, Span, bytes, Enum, Source, PurePath, datetime, FunctionType)
# A function, what reads its operands from the values, the slot of its result, and whether it is a guard.
Operation = tuple[Callable[..., Any], Callable[[list[Any]], Sequence[Any]], int, bool]
_SET_PARTS, _SET_GIVEN, _SET_EXTRA, _SET_PRIVATE = (
    vars(BaseModel)[name].__set__
    for name in ("__dict__", "__pydantic_fields_set__", "__pydantic_extra__", "__pydantic_private__")
)
_CURRENT: ContextVar["Trace[Any] | None"] = ContextVar("trace", default=None)


class Traced:
    """A number that depends on the inputs. `slot` is its place among the values of the trace."""

    __slots__ = ("slot", "trace")
    __class__ = float  # type: ignore[assignment]  # so that `isinstance` takes the same path as for a float

    def __init__(self, trace: "Trace[Any]", slot: int) -> None:
        self.trace, self.slot = trace, slot

    def __float__(self) -> float:
        return float.fromhex(self.trace.apply(float.hex, self))

    def __hash__(self) -> int:
        return hash(float(self))

    def __getattr__(self, name: str) -> Any:
        return getattr(float(self), name)


def _overload(name: str, function: Callable[..., object]) -> None:
    setattr(Traced, f"__{name}__", lambda self, *others: self.trace.apply(function, self, *others))


REFLECTED: dict[object, Callable[[Any, Any], object]] = {}  # for `2 - x`, which is traced with x first


def _reflected(function: Callable[[Any, Any], object]) -> Callable[[Any, Any], object]:
    def swapped(right: Any, left: Any) -> object:
        return function(left, right)

    REFLECTED[swapped] = function
    return swapped


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    _overload(_name, getattr(operator, _name))
    _overload(f"r{_name}", _reflected(getattr(operator, _name)))
for _name in ("neg", "abs", "eq", "ne", "lt", "le", "gt", "ge"):
    _overload(_name, getattr(operator, _name))
for _function in (bool, int, round, repr, format, math.floor, math.ceil):
    _overload(_function.__name__, _function)

_EITHER = core_schema.union_schema(
    [core_schema.is_instance_schema(Traced), core_schema.float_schema()], mode="left_to_right"
)
Number = Annotated[float, GetPydanticSchema(lambda source, handler: _EITHER)]  # a field that can be bound


def apply(function: Callable[..., T], *operands: Any) -> T:
    """Calls a pure function. If an operand is traced, the whole call is one operation of the trace."""
    for operand in operands:
        if type(operand) is Traced:
            return operand.trace.apply(function, *operands)  # type: ignore[no-any-return]
    return function(*operands)


def added(*terms: Any) -> Any:
    """The sum from left to right, as `+` gives it."""
    return reduce(operator.add, terms)


def fsum(*terms: float) -> float:
    return apply(_fsum, *terms)


def _fsum(*terms: float) -> float:
    return math.fsum(terms)


def memo_key(key: T) -> T:
    """For a cache: the key with plain numbers. The trace guards only which of all such keys are equal."""
    trace = _CURRENT.get()
    return trace.memo_key(key) if trace else key


def _equalities(constant: set[Hashable], *keys: Hashable) -> list[Hashable]:
    """For each key, the constant one that it equals, or else the position of the first that does."""
    first: dict[Hashable, int] = {}
    return [key if key in constant else first.setdefault(key, position) for position, key in enumerate(keys)]


class Trace(Generic[T]):
    """Raises TypeError if the result holds something in which traced numbers cannot be looked for."""

    def __init__(self, compute: Callable[[Sequence[Any]], T], inputs: Sequence[float]) -> None:
        self._values: list[Any] = list(inputs)
        self._operations: list[Operation] = []
        self._slots: dict[Hashable, int] = {}  # so that each constant and each operation is held once
        self._keys: list[int] = []  # the slots of the memo keys that hold traced numbers
        self._constant_keys: set[Hashable] = set()
        token = _CURRENT.set(self)
        try:
            result = compute([Traced(self, slot) for slot in range(len(inputs))])
        finally:
            _CURRENT.reset(token)
        self._add(_equalities, [self._constant(self._constant_keys), *self._keys], may_guard=True)
        self._result = self._constant(result) if (slot := self._copy(result, {})) is None else slot
        del self._slots  # a traced number that outlives the computation is then of no use

    def run(self, inputs: Sequence[float]) -> T | None:
        """What the computation gives for these inputs, or None if it would take another path."""
        values = self._values.copy()
        values[: len(inputs)] = inputs
        try:
            for function, operands, slot, is_guard in self._operations:
                result = function(*operands(values))
                if is_guard and result != values[slot]:
                    return None
                values[slot] = result
        except (ArithmeticError, ValueError, TypeError):
            return None
        return values[self._result]  # type: ignore[no-any-return]

    def apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        slots = tuple([each.slot if type(each) is Traced else self._constant(each) for each in operands])
        if (slot := self._slots.get((function, slots))) is None:
            try:
                slot = self._slots[function, slots] = self._add(function, slots, may_guard=True)
            except Exception:  # if this is caught, the computation takes a path that is only for these values
                for each in (each for each in operands if type(each) is Traced):
                    float(each)
                raise
        return Traced(self, slot) if type(self._values[slot]) is float else self._values[slot]

    def memo_key(self, key: Any) -> Any:
        if (slot := self._copy(key, {})) is None:
            self._constant_keys.add(key)
            return key
        self._keys.append(slot)
        return self._values[slot]

    def _add(self, function: Callable[..., Any], slots: Sequence[int], may_guard: bool) -> int:
        read = operator.itemgetter(*(slots if len(slots) > 1 else [slice(slots[0], slots[0] + 1)]))
        result, slot = function(*read(self._values)), len(self._values)
        self._operations.append((function, read, slot, may_guard and type(result) is not float))
        self._values.append(result)
        return slot

    def _constant(self, value: object) -> int:
        key = repr(value) if isinstance(value, float | int) else id(value)
        if key not in self._slots:
            self._slots[key] = len(self._values)
            self._values.append(value)
        return self._slots[key]

    def _copy(self, value: Any, done: dict[int, int | None]) -> int | None:
        """The slot of a copy of `value` with plain numbers, or None if it holds no traced number."""
        if type(value) is Traced:
            return value.slot
        if isinstance(value, _ATOMS):
            return None
        if id(value) not in done:
            parts, make = _parts(value)
            slots = {key: slot for key, part in parts.items() if (slot := self._copy(part, done)) is not None}
            if not slots:
                return done.setdefault(id(value), None)
            done[id(value)] = self._add(_copier(parts, make, [*slots]), [*slots.values()], may_guard=False)
        return done[id(value)]


class Dataflow(Trace[None]):
    """A trace whose `result` keeps its traced numbers, and so shows where the inputs go.

    Its `operations` can be run on other things than floats. Memo keys are equal only if they always are.
    """

    def __init__(self, compute: Callable[[Sequence[Any]], Any], inputs: Sequence[float]) -> None:
        def keep(traced: Sequence[Any]) -> None:
            self.result = compute(traced)

        super().__init__(keep, inputs)
        self.values, self.operations = self._values, self._operations[:-1]  # less the guard on memo keys

    def memo_key(self, key: Any) -> Any:
        if type(key) is Traced:
            return Traced, key.slot
        if not self.reaches(key):
            return key
        return type(key), *map(self.memo_key, _parts(key)[0].values())

    def reaches(self, value: Any) -> bool:
        """Whether it holds a traced number."""
        if type(value) is Traced or isinstance(value, _ATOMS):
            return type(value) is Traced
        return any(map(self.reaches, _parts(value)[0].values()))


def _parts(value: Any) -> tuple[Mapping[Any, Any], Callable[[Any], Any]]:
    """What it holds, by key, and the function that makes another like it from a dictionary of such parts."""
    if isinstance(value, tuple):
        return dict(enumerate(value)), lambda parts: tuple.__new__(type(value), parts.values())
    if isinstance(value, BaseModel):
        return value.__dict__, partial(_node_like, value)
    if is_dataclass(type(value)):
        held = {each.name: getattr(value, each.name) for each in fields(value)}
        return held, lambda parts: replace(value, **parts)
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return value, lambda parts: parts
    raise TypeError(f"cannot look for traced numbers in {type(value)}")


def _copier(parts: Mapping[Any, Any], make: Callable[[Any], Any], keys: Sequence[Any]) -> Callable[..., Any]:
    """A function of new parts for these keys."""
    if len(keys) == 1:  # the usual case
        [key] = keys
        return lambda part: make({**parts, key: part})
    return lambda *new: make({**parts, **dict(zip(keys, new, strict=True))})


def _node_like(old: BaseModel, parts: dict[str, Any]) -> BaseModel:
    """`model_copy` takes three times as long."""
    node = object.__new__(type(old))
    _SET_PARTS(node, parts)
    _SET_GIVEN(node, old.__pydantic_fields_set__)
    _SET_EXTRA(node, old.__pydantic_extra__)
    _SET_PRIVATE(node, old.__pydantic_private__)
    return node
