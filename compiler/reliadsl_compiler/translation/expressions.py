"""Expressions, and the paths that conditions split and join.

Each variable names a value, as in LLVM. Where paths join, a variable takes the type that holds all its
values. It is dropped if there is none, or if a path has not set it, and to read it then is refused.
"""

import ast
import builtins
from types import FunctionType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numba import types

from reliadsl_compiler.runtime.linking import seldom
from reliadsl_compiler.translation import library
from reliadsl_compiler.translation.arithmetic import binary, cast, compare, select, unary
from reliadsl_compiler.translation.memory import Place, Slice, field_of, item_of, load
from reliadsl_compiler.translation.values import (
    BOOL,
    FLOAT,
    INT,
    Block,
    Code,
    Static,
    Untranslatable,
    Value,
    items_of,
    layout,
    number,
    packed,
    unified,
)

if TYPE_CHECKING:
    from reliadsl_compiler.translation.module import Module

Variables = dict[str, Value]
_RESULT = "the value of a choice"  # no variable can have this name
_SELDOM = ', !prof !{!"branch_weights", i32 1, i32 50}'


class Path(NamedTuple):
    """A block that has no last instruction yet, and the variables at its end."""

    block: Block
    variables: Variables


class Expressions(Code):
    def __init__(self, module: "Module", function: FunctionType, float_flags: str) -> None:
        super().__init__(module, float_flags)
        self.function = function
        self.variables: Variables = {}
        self.allocated: list[str] = []  # the arrays to free on return
        self.outermost = self.block  # where the latest statement outside all loops and branches began
        self._locals = {*function.__code__.co_varnames, *function.__code__.co_cellvars}
        self._closure = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))

    def here(self) -> Path:
        return Path(self.block, self.variables)

    def join(self, paths: list[Path]) -> bool:
        """Go on from where these paths meet. Returns False if there are none."""
        if len(paths) < 2:
            self.block, self.variables = paths[0] if paths else self.here()
            return bool(paths)
        meeting, variables = self.new_block(), {}
        for name, first in paths[0].variables.items():
            values = [path.variables[name] for path in paths if name in path.variables]
            if len(values) < len(paths):
                continue
            if all(value is first for value in values):
                variables[name] = first
            elif (kind := unified(*(value.type for value in values))) is not None:
                variables[name] = Value(kind, tuple(self.new_name() for _ in layout(kind)))
                self.merge(meeting, variables[name], name, paths)
        for path in paths:
            path.block.lines.append(f"br label {meeting.label}")
        self.block, self.variables = meeting, variables
        return True

    def merge(self, meeting: Block, merged: Value, name: str, paths: list[Path]) -> None:
        """Define `merged` as the value that a variable has on whichever path leads to `meeting`."""
        incoming = []
        for path in paths:
            self.block = path.block
            operands = cast(self, path.variables[name], merged.type).operands
            incoming.append([f"[{operand}, {path.block.label}]" for operand in operands])
        for operand, kind, *pairs in zip(merged.operands, layout(merged.type), *incoming, strict=True):
            meeting.lines.insert(0, f"{operand} = phi {kind} {', '.join(pairs)}")

    def fork(self, condition: Value, hint: str = "") -> tuple[list[Path], list[Path]]:
        """The paths on which it is true, and false. What a constant rules out is never translated."""
        truth = cast(self, condition, BOOL)
        if truth.known is not None:
            return ([self.here()], []) if truth.known else ([], [self.here()])
        yes, no = self.new_block(), self.new_block()
        self.do(f"br i1 {truth.operand}, label {yes.label}, label {no.label}{hint}")
        return [Path(yes, dict(self.variables))], [Path(no, dict(self.variables))]

    def test(self, node: ast.expr) -> tuple[list[Path], list[Path]]:
        """`fork`, which needs no value for `and`, `or` and `not`."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            yes, no = self.test(node.operand)
            return no, yes
        match node:
            case ast.Call(ast.Name() as name, [condition], []) if self.evaluate(name).type == Static(seldom):
                return self.fork(self.evaluate(condition), _SELDOM)
        if not isinstance(node, ast.BoolOp):
            return self.fork(self.evaluate(node))
        is_and, decided, undecided = isinstance(node.op, ast.And), list[Path](), [self.here()]
        for operand in node.values:
            if self.join(undecided):
                undecided, ended = self.test(operand)[:: 1 if is_and else -1]
                decided += ended
        return (undecided, decided) if is_and else (decided, undecided)

    def evaluate(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name):
                return self.variables.get(name) or self._outer(name)
            case ast.Attribute(owner, name):
                return self._attribute(self.evaluate(owner), name)
            case ast.Call():
                return self._call(node)
            case ast.Constant(item):
                return self.module.constant(item)
            case ast.BinOp() if _is_literal(node):  # Python works it out, and not in 64 bits
                return number(eval(ast.unparse(node)))
            case ast.BinOp(left, how, right):
                return binary(self, type(how), self.evaluate(left), self.evaluate(right))
            case ast.UnaryOp(how, operand):
                return unary(self, type(how), self.evaluate(operand))
            case ast.Compare():
                return self._comparison(node)
            case ast.Subscript(owner, index):
                whole = self.evaluate(owner)
                if isinstance(whole.type, tuple):
                    return self._of_tuple(whole, index)
                return load(self, self.item(whole, index))
            case ast.Tuple(items):
                return packed(self.each(items))
            case ast.BoolOp():
                return self._first_deciding(node)
            case ast.IfExp(condition, one, other):
                ends = []
                for paths, chosen in zip(self.test(condition), (one, other), strict=True):
                    if self.join(paths):
                        ends.append(self._with_result(self.evaluate(chosen)))
                return self._result(ends)
            case ast.NamedExpr(ast.Name(name), given):
                value = self.evaluate(given)
                self.variables[name] = value
                return value
        raise Untranslatable(f"`{ast.unparse(node)}`")

    def each(self, nodes: list[ast.expr]) -> list[Value]:
        values = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values += items_of(self.evaluate(node.value))
            else:
                values.append(self.evaluate(node))
        return values

    def item(self, array: Value, index: ast.expr) -> Place:
        indices: list[Value | Slice] = []
        for node in index.elts if isinstance(index, ast.Tuple) else [index]:
            indices.append(self._slice(node) if isinstance(node, ast.Slice) else self.evaluate(node))
        return item_of(self, array, indices)

    def pick(self, whole: Value, position: Value) -> Value:
        """An item of a tuple."""
        items = items_of(whole)
        *others, found = items
        if position.known is not None:
            return items[int(position.known)]
        if len(set(whole.type)) > 1:
            raise Untranslatable("a tuple of several types, at an index that is not a constant")
        for index, other in enumerate(others):
            places = packed([number(index), number(index - len(items))])
            found = select(self, compare(self, ast.In, position, places), other, found)
        return found

    def _slice(self, node: ast.Slice) -> Slice:
        if node.step:
            raise Untranslatable("a slice with a step")
        return Slice(*(self.evaluate(bound) if bound else None for bound in (node.lower, node.upper)))

    def _of_tuple(self, whole: Value, index: ast.expr) -> Value:
        if not isinstance(index, ast.Slice):
            return self.pick(whole, self.evaluate(index))
        bounds = self._slice(index)
        if any(bound and bound.known is None for bound in bounds):
            raise Untranslatable("a slice of a tuple whose ends are not constants")
        return packed(items_of(whole)[slice(*(bound and bound.known for bound in bounds))])

    def _outer(self, name: str) -> Value:
        if name in self._locals:
            raise Untranslatable(f"`{name}`, which may be unset here, or has types that no one type holds")
        if name in self._closure:
            item = self._closure[name].cell_contents
        elif name in self.function.__globals__:
            item = self.function.__globals__[name]
        elif hasattr(builtins, name):
            item = getattr(builtins, name)
        else:
            raise NameError(f"name {name!r} is not defined")
        return self.module.constant(item)

    def _attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner.type, Static):
            return self.module.constant(getattr(owner.type.item, name))
        if isinstance(owner.type, types.Array) and name in ("shape", "size"):
            shape = Value((INT,) * owner.type.ndim, owner.operands[1:])
            return shape if name == "shape" else library.size_of(self, items_of(shape))
        return load(self, field_of(self, owner, name))

    def _with_result(self, value: Value, path: Path | None = None) -> Path:
        block, variables = path or self.here()
        return Path(block, variables | {_RESULT: value})

    def _result(self, ends: list[Path]) -> Value:
        self.join(ends)
        if _RESULT not in self.variables:
            raise Untranslatable("a choice of values that no one type holds")
        return self.variables.pop(_RESULT)

    def _first_deciding(self, node: ast.BoolOp) -> Value:
        ends = []
        for operand in node.values[:-1]:
            value = self.evaluate(operand)
            undecided, decided = self.fork(value)[:: 1 if isinstance(node.op, ast.And) else -1]
            ends += [self._with_result(value, path) for path in decided]
            if not self.join(undecided):
                return self._result(ends)
        return self._result([*ends, self._with_result(self.evaluate(node.values[-1]))])

    def _comparison(self, node: ast.Compare) -> Value:
        ends, left = list[Path](), self.evaluate(node.left)
        for how, operand in zip(node.ops, node.comparators, strict=True):
            right = self.evaluate(operand)
            truth, left = compare(self, type(how), left, right), right
            if operand is not node.comparators[-1]:
                yes, no = self.fork(truth)
                ends += [self._with_result(number(False), path) for path in no]
                self.join(yes)
        return self._result([*ends, self._with_result(truth)]) if ends else truth

    def _call(self, node: ast.Call) -> Value:
        if isinstance(node.func, ast.Attribute):
            owner, name = self.evaluate(node.func.value), node.func.attr
            is_draw = isinstance(owner.type, types.NumPyRandomGeneratorType) and name in library.DRAWS
            if is_draw and not node.args and not node.keywords:
                return self.call_c(library.DRAWS[name], FLOAT, [owner])
            called = self._attribute(owner, name)
        else:
            called = self.evaluate(node.func)
        if not isinstance(called.type, Static) or not all(keyword.arg for keyword in node.keywords):
            raise Untranslatable(f"`{ast.unparse(node)}`")
        function, arguments = called.type.item, self.each(node.args)
        named = {str(keyword.arg): self.evaluate(keyword.value) for keyword in node.keywords}
        if function is np.empty or function is np.zeros:
            if self.block is not self.outermost:
                raise Untranslatable("a new array within a loop or a branch")
            array = library.new_array(self, *arguments, **named)
            self.allocated.append(array.operand)
            return array
        if function in library.FUNCTIONS and not named:
            return library.FUNCTIONS[function](self, *arguments)
        return self.module.call(self, function, arguments, named)


def _is_literal(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_literal(node.left) and _is_literal(node.right)
    return _is_literal(node.operand) if isinstance(node, ast.UnaryOp) else isinstance(node, ast.Constant)
