"""Writing LLVM vector code as Python expressions.

The functions of the kernels run once, at compile time, and each operation on a `Value` emits an instruction.
A value is a real, a whole number or a truth, and is either one for all lanes or one for each. The vectors are
explicit, so LLVM only has to split them into the registers of whatever processor it compiles for.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any

from llvmlite import ir

from reliadsl_compiler.vector.records import TABLES, TARGETS, WIDTH, Record

REAL, WHOLE, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
_INDEX = ir.IntType(32)
_builders: list[Any] = []


def builder() -> Any:
    return _builders[-1]


@contextmanager
def writing_to(target: Any) -> Iterator[None]:
    _builders.append(target)
    try:
        yield
    finally:
        _builders.pop()


def _operator(whole: str, real: str = "", swapped: bool = False) -> Callable[["Value", Any], "Value"]:
    def operate(one: "Value", other: Any) -> "Value":
        left, right = _alike(other, one) if swapped else _alike(one, other)
        if left.kind == TRUTH and left.varies:
            return _mask(getattr(builder(), whole)(_widened(left), _widened(right)))
        if left.kind == REAL:
            return Value(getattr(builder(), real)(left.code, right.code, flags=["contract"]))
        return Value(getattr(builder(), whole)(left.code, right.code))

    return operate


def _comparison(relation: str) -> Callable[["Value", Any], "Value"]:
    def compare(one: "Value", other: Any) -> "Value":
        left, right = _alike(one, other)
        real = builder().fcmp_unordered if relation == "!=" else builder().fcmp_ordered
        return Value((real if left.kind == REAL else builder().icmp_signed)(relation, left.code, right.code))

    return compare


class Value:
    decide: Callable[["Value"], bool] | None = None  # while a formula is traced, which way its `if` goes

    def __init__(self, code: Any) -> None:
        self.code = code
        self.wide: Any = None  # for a mask, its lanes as whole numbers
        self.varies = isinstance(code.type, ir.VectorType)
        self.kind = code.type.element if self.varies else code.type

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__, __rsub__ = _operator("sub", "fsub"), _operator("sub", "fsub", swapped=True)
    __truediv__, __rtruediv__ = _operator("", "fdiv"), _operator("", "fdiv", swapped=True)
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __neg__(self) -> "Value":
        return Value(builder().fneg(self.code)) if self.kind == REAL else 0 - self

    def __invert__(self) -> "Value":
        return _mask((as_bits(self) ^ -1).code) if self.varies and self.kind == TRUTH else self ^ -1

    def __abs__(self) -> "Value":
        return intrinsic("fabs", self)

    def __bool__(self) -> bool:
        assert Value.decide, "it is known only when the kernel runs, so use `where` or `when`"
        return Value.decide(self)

    def __getitem__(self, lane: Any) -> "Value":
        return Value(builder().extract_element(self.code, lift(lane).code))

    def bits_as(self, kind: Any) -> "Value":
        return Value(builder().bitcast(self.code, _type(kind, self.varies)))

    def as_real(self) -> "Value":
        return Value(builder().sitofp(self.code, _type(REAL, self.varies)))


def _type(kind: Any, varies: bool) -> Any:
    return ir.VectorType(kind, WIDTH) if varies else kind


@cache
def _in_each_lane(kind: Any, text: str) -> Any:
    """A constant, whose text llvmlite would be slow to write lane by lane."""
    constant = ir.FormattedConstant(_type(kind, True), "")
    constant.constant = f"<{', '.join([text] * WIDTH)}>"
    return constant


def _widened(mask: Value) -> Any:
    """A mask with 64 bits for each lane, behind a fence.

    Or else LLVM packs the lanes together wherever masks meet, and without mask registers that costs more
    than the work that they select.
    """
    if mask.wide is not None:
        return mask.wide
    return _fenced(Value(builder().sext(mask.code, _type(WHOLE, True)))).code


def _fenced(value: Value) -> Value:
    """The same value, at no cost, but LLVM no longer sees where it came from."""
    return intrinsic("arithmetic.fence", value.bits_as(REAL)).bits_as(value.kind)


def _mask(wide: Any) -> Value:
    mask = Value(wide) < 0
    mask.wide = wide
    return mask


def as_mask(bits: Value) -> Value:
    """From whole numbers that are each 0 or -1."""
    return _mask(bits.code)


def as_bits(mask: Value) -> Value:
    return Value(_widened(mask))


def lift(given: Any, kind: Any = None, varies: bool = False) -> Value:
    """A number, a row or a value as a value, which is copied to every lane if it must vary."""
    given = given.address if isinstance(given, Row) else given
    if not isinstance(given, Value):
        kind = kind or (REAL if isinstance(given, float) else WHOLE)
        number = float(given) if kind == REAL else int(given) % 2**kind.width
        return Value(_in_each_lane(kind, str(kind(number))) if varies else kind(number))
    if given.varies or not varies:
        return given
    empty = ir.VectorType(given.kind, WIDTH)(ir.Undefined)
    first = builder().insert_element(empty, given.code, _INDEX(0))
    return Value(builder().shuffle_vector(first, empty, ir.VectorType(_INDEX, WIDTH)(None)))


def _alike(*given: Any, varies: bool = False) -> list[Value]:
    values = [lift(each) for each in given if isinstance(each, Value | Row)]
    kind = values[0].kind if values else lift(given[0]).kind
    return [lift(each, kind, varies or any(value.varies for value in values)) for each in given]


def lanes() -> Value:
    """The number of each lane."""
    return Value(ir.VectorType(WHOLE, WIDTH)([*range(WIDTH)]))


def where(condition: Value, one: Any, other: Any) -> Value:
    is_masking = condition.varies and isinstance(other, int | float) and other == 0
    one, other = _alike(one, other, varies=condition.varies)
    if is_masking:
        return lift((one.bits_as(WHOLE) & as_bits(condition)).bits_as(one.kind))
    return Value(builder().select(condition.code, one.code, other.code))


def least(one: Any, other: Any) -> Value:
    return where(one < other, one, other)


def greatest(one: Any, other: Any) -> Value:
    return where(one > other, one, other)


def _call(name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder().call(builder().module.declare_intrinsic(name, fnty=kind), arguments)


def _suffix(value: Value) -> str:
    return f"v{WIDTH}" * value.varies + str(value.kind.intrinsic_name)


def intrinsic(name: str, *given: Any) -> Value:
    values = _alike(*given)
    return Value(_call(f"llvm.{name}.{_suffix(values[0])}", values[0].code.type, *(v.code for v in values)))


def reduced(name: str, value: Value) -> Value:
    return Value(_call(f"llvm.vector.reduce.{name}.{_suffix(value)}", value.kind, value.code))


def any_of(mask: Value) -> Value:
    if not mask.varies:
        return mask
    wide, count = _widened(mask), WIDTH
    while (count := count // 2) >= 4:
        wide = builder().or_(*(_shuffled(wide, wide, range(half, half + count)) for half in (0, count)))
    signs = builder().icmp_signed("<", wide, wide.type(None))
    return Value(builder().bitcast(signs, ir.IntType(4))) != 0


def _shuffled(one: Any, other: Any, places: Iterable[int]) -> Any:
    return builder().shuffle_vector(one, other, _places(tuple(places)))


@cache
def _places(numbers: tuple[int, ...]) -> Any:
    return ir.VectorType(_INDEX, len(numbers))([*numbers])


def _lane_bits(mask: Value) -> Value:
    return Value(builder().zext(builder().bitcast(mask.code, ir.IntType(WIDTH)), WHOLE))


def _lowest(bits: Value) -> Value:
    return Value(builder().cttz(bits.code, TRUTH(1)))


def first_lane(mask: Value) -> Value:
    return _lowest(_lane_bits(mask))


def _pointer(address: Value, kind: Any) -> Any:
    return builder().inttoptr(address.code, kind.as_pointer())


def load(address: Value, kind: Any, varies: bool = False) -> Value:
    return Value(builder().load(_pointer(address, _type(kind, varies)), align=8))


def store(address: Value, value: Value) -> None:
    builder().store(value.code, _pointer(address, value.code.type), align=8)


def _each_address(addresses: Value) -> Iterator[Value]:
    """They go through memory, which is quicker than taking a register apart. Atomic loads see to that."""
    room = _allocate(addresses.code.type)
    builder().store(addresses.code, room)
    for lane in range(WIDTH):
        place = builder().gep(builder().bitcast(room, WHOLE.as_pointer()), [_INDEX(lane)])
        yield Value(builder().load_atomic(place, "monotonic", 8))


def gather(addresses: Value, places: Sequence[tuple[int, int]]) -> list[Value]:
    """For each offset and stride, the real at each lane's address plus the offset plus its strides.

    Neighbours are loaded as a pair. Plain loads are as quick as gather instructions, or on many processors
    far quicker.
    """
    firsts: list[tuple[int, int, int]] = []
    for offset, stride in places:
        if firsts and not stride and firsts[-1] == (offset - 8, 0, 1):
            firsts[-1] = offset - 8, 0, 2
        else:
            firsts.append((offset, stride, 1))
    columns: list[list[Any]] = [[] for _ in firsts]
    for lane, address in enumerate(_each_address(addresses)):
        for column, (offset, stride, count) in zip(columns, firsts, strict=True):
            kind = ir.VectorType(REAL, 2) if count == 2 else REAL
            column.append(load(address + (offset + lane * stride), kind).code)
    found = []
    for column, (_, _, count) in zip(columns, firsts, strict=True):
        if count == 2:
            even, odd = _joined(column[::2]), _joined(column[1::2])
            found += [
                _shuffled(even, odd, (n // 2 * 2 + n % 2 * WIDTH + k for n in range(WIDTH))) for k in (0, 1)
            ]
            continue
        found.append(_type(REAL, True)(ir.Undefined))
        for lane, number in enumerate(column):
            found[-1] = builder().insert_element(found[-1], number, _INDEX(lane))
    return [*map(Value, found)]


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(parts[: len(parts) // 2]), _joined(parts[len(parts) // 2 :])
    return _shuffled(first, second, range(2 * first.type.count))


def copy_bytes(target: Value, source: Value, size: Value) -> None:
    pointers = [_pointer(address, ir.IntType(8)) for address in (target, source)]
    _call("llvm.memcpy.p0.p0.i64", ir.VoidType(), *pointers, size.code, TRUTH(0))


def call_address(address: Value, result: Any, *given: Any) -> Value:
    arguments = [lift(each).code for each in given]
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return Value(builder().call(_pointer(address, kind), arguments))


def constants(name: str, numbers: list[float]) -> Value:
    """The address of a table."""
    kind, module = ir.ArrayType(REAL, len(numbers)), builder().module
    table = module.globals.get(name) or ir.GlobalVariable(module, kind, name)
    table.linkage, table.global_constant, table.initializer = "internal", True, kind(numbers)
    return Value(builder().ptrtoint(table, WHOLE))


class Row:
    """A row of a table, or one for each lane. Reading a field loads it, and assigning one stores it."""

    record: Record
    address: Value

    def __init__(self, record: Record, address: Any) -> None:
        vars(self).update(record=record, address=lift(address))

    def place(self, name: str) -> Value:
        return self.address + self.offset(name)[0]

    def offset(self, name: str) -> tuple[int, int]:
        """Where the field starts, and how far apart its lanes are."""
        field, offset = self.record.fields[name][:2]  # type: ignore[index]
        return offset, 8 * bool(field.shape)

    def _kind(self, name: str) -> Any:
        return REAL if self.record[name].base.kind == "f" else WHOLE

    def fields(self, *names: str) -> list[Value]:
        """Several at once, from a row for each lane."""
        found = gather(self.address, [*map(self.offset, names)])
        return [value.bits_as(self._kind(name)) for name, value in zip(names, found, strict=True)]

    def assign(self, **fields: Any) -> None:
        """Likewise."""
        values = {name: lift(value, self._kind(name), True).bits_as(REAL) for name, value in fields.items()}
        for lane, address in enumerate(_each_address(self.address)):
            for name, value in values.items():
                store(address + (self.offset(name)[0] + 8 * lane), value[lane])

    def __getattr__(self, name: str) -> Any:
        field = self.record[name]
        if field.names:
            return Row(field, self.place(name))
        is_one = not self.address.varies
        value = (
            load(self.place(name), self._kind(name), bool(field.shape)) if is_one else self.fields(name)[0]
        )
        table = TARGETS.get(self.record, {}).get(name)
        return Row(TABLES[table], value) if table else value

    def __setattr__(self, name: str, value: Any) -> None:
        if self.address.varies:
            self.assign(**{name: value})
        else:
            store(self.place(name), lift(value, self._kind(name), bool(self.record[name].shape)))

    def update(self, mask: Value, **fields: Any) -> None:
        """Assign the fields in these lanes only. The fence prevents a masked store, which may be slow."""
        for name, value in fields.items():
            setattr(self, name, where(mask, value, _fenced(getattr(self, name))))

    def __add__(self, rows: Any) -> "Row":
        return Row(self.record, self.address + rows * self.record.itemsize)

    def exists(self) -> Value:
        return self.address != 0


def _allocate(kind: Any) -> Any:
    with builder().goto_block(entry := builder().function.entry_basic_block):
        builder().position_at_start(entry)
        return builder().alloca(kind)


def scratch(record: Record) -> Row:
    """A row on the stack."""
    room = _allocate(ir.ArrayType(WHOLE, record.itemsize // 8))
    room.align = 64
    return Row(record, Value(builder().ptrtoint(room, WHOLE)))


class Variables:
    """Values that a loop or a branch may change. Each keeps the type that it starts with."""

    def __init__(self, **first: Any) -> None:
        values = {name: lift(value) for name, value in first.items()}
        vars(self)["_slots"] = {name: (_allocate(value.code.type), value) for name, value in values.items()}
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Value:
        return Value(builder().load(vars(self)["_slots"][name][0]))

    def __setattr__(self, name: str, value: Any) -> None:
        slot, first = vars(self)["_slots"][name]
        builder().store(lift(value, first.kind, first.varies).code, slot)

    def update(self, mask: Value, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, where(mask, value, getattr(self, name)))


def each_lane(value: Any) -> Value:
    return lift(value, varies=True)


def _holds(condition: Value) -> Any:
    return any_of(condition if condition.kind == TRUTH else condition != 0).code


@contextmanager
def when(condition: Value, likely: bool | None = None) -> Iterator[None]:
    """The block runs if the condition holds in any lane. Neither Python nor the other lanes skip it."""
    with builder().if_then(_holds(condition), likely):
        yield


@contextmanager
def either(condition: Value) -> Iterator[tuple[Any, Any]]:
    """Gives the context of the block for which it holds in any lane, and that of the other."""
    with builder().if_else(_holds(condition)) as blocks:
        yield blocks


@contextmanager
def loop() -> Iterator[Callable[[Value], None]]:
    """The block repeats. It is given a function that leaves it unless a condition holds in some lane."""
    head, after = builder().append_basic_block(), builder().append_basic_block()
    builder().branch(head)
    builder().position_at_end(head)

    def only_while(condition: Value) -> None:
        rest = builder().append_basic_block()
        builder().cbranch(_holds(condition), rest, after)
        builder().position_at_end(rest)

    yield only_while
    once = builder().module.add_metadata(["llvm.loop.unroll.disable"])
    again = builder().module.add_metadata([head.name, builder().function.name])
    again.operands = (again, once)
    builder().branch(head).set_metadata("llvm.loop", again)
    builder().position_at_end(after)


def rows(first: Row, end: Row) -> Iterator[Row]:
    """For a `for` statement, whose body is written once and runs for each row."""
    at = Variables(row=first)
    with loop() as only_while:
        only_while(at.row < end.address)
        yield Row(first.record, at.row)
        at.row += first.record.itemsize


def lanes_of(mask: Value) -> Iterator[Value]:
    """Likewise, for the number of each lane in which the mask holds."""
    left = Variables(bits=_lane_bits(mask))
    with loop() as only_while:
        only_while(left.bits)
        yield _lowest(left.bits)
        left.bits &= left.bits - 1


def subroutine(function: Callable[..., Value | None]) -> Callable[..., Any]:
    """The function is compiled once and called, in place of being written out at each use."""

    @wraps(function)
    def call(*given: Any) -> Value:
        values, module = [lift(each) for each in given], builder().module
        name = "_".join([function.__name__, *map(_suffix, values)])
        is_mask = [value.varies and value.kind == TRUTH for value in values]
        codes = [_widened(value) if mask else value.code for value, mask in zip(values, is_mask, strict=True)]
        if name not in module.globals:
            kind = ir.FunctionType(ir.VoidType(), [code.type for code in codes])
            made = ir.Function(module, kind, name)
            made.linkage, made.calling_convention = "internal", "fastcc"
            made.attributes.add("noinline")
            with writing_to(ir.IRBuilder(made.append_basic_block())):
                passed = (_mask(a) if mask else Value(a) for a, mask in zip(made.args, is_mask, strict=True))
                own = zip(given, passed, strict=True)
                result = function(*(Row(g.record, v) if isinstance(g, Row) else v for g, v in own))
                if result is None:
                    builder().ret_void()
                else:  # only now is its type known
                    kind.return_type = made.return_value.type = result.code.type
                    builder().ret(result.code)
        return Value(builder().call(module.globals[name], codes, cconv="fastcc"))

    return call


def as_intrinsic(write: Callable[[Value], None]) -> Any:
    """For a `cfunc` to call with an address, so that these kernels are compiled and cached like the rest."""
    from numba import types
    from numba.extending import intrinsic as numba_intrinsic

    def generate(context: Any, target: Any, signature: Any, arguments: Any) -> None:
        with writing_to(target):
            write(Value(arguments[0]))

    return numba_intrinsic(lambda typing, address: (types.none(types.int64), generate))
