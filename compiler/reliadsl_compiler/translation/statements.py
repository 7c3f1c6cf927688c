"""The statements of one function, for one set of types of its arguments."""

import ast
from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING

from numba import types

from reliadsl_compiler.translation.arithmetic import binary, cast, compare, select
from reliadsl_compiler.translation.expressions import Expressions, Path
from reliadsl_compiler.translation.library import FUNCTIONS
from reliadsl_compiler.translation.memory import Place, field_of, item_of, load, store
from reliadsl_compiler.translation.values import (
    INT,
    NONE,
    Block,
    Static,
    Type,
    Untranslatable,
    Value,
    items_of,
    layout,
    number,
    unified,
)

if TYPE_CHECKING:
    from reliadsl_compiler.translation.module import Module


class Statements(Expressions):
    def __init__(self, module: "Module", function: FunctionType, float_flags: str) -> None:
        super().__init__(module, function, float_flags)
        self._returns: list[tuple[Block, Value, list[str]]] = []  # each with the arrays to free
        self._breaks: list[Path] = []
        self._continues: list[Path] = []

    def translate(self, body: list[ast.stmt]) -> Type:
        """Returns the type of the result."""
        for statement in [*body, ast.Return(None, lineno=body[-1].lineno)]:
            self.outermost = self.block
            if not self._run([statement]):
                break
        kind = unified(*(value.type for _, value, _ in self._returns)) if self._returns else NONE.type
        if kind is None or (self.allocated and "ptr" in layout(kind)):
            raise Untranslatable(f"the results of `{self.function.__name__}`")
        for self.block, value, arrays in self._returns:  # noqa: B020
            for address in arrays:
                self.call_c("free", NONE.type, [Value(types.voidptr, (address,))])
            self.give(cast(self, value, kind))
        return kind

    def _run(self, body: list[ast.stmt]) -> bool:
        """Returns whether the end can be reached."""
        for statement in body:
            try:
                if not self._statement(statement):
                    return False
            except Untranslatable as error:
                if len(error.args) == 1:
                    error.args = (*error.args, f"{self.function.__code__.co_filename}:{statement.lineno}")
                raise
        return True

    def _statement(self, node: ast.stmt) -> bool:
        match node:
            case ast.Assign(targets, given):
                value = self.evaluate(given)
                for target in targets:
                    self._assign(target, value)
            case ast.If(condition, body, otherwise):
                branches = zip(self.test(condition), (body, otherwise), strict=True)
                return self.join(
                    [self.here() for paths, own in branches if self.join(paths) and self._run(own)]
                )
            case ast.Expr(ast.IfExp(condition, one, other)):  # the two need not be of one type
                sides: list[list[ast.stmt]] = [[ast.Expr(side, lineno=node.lineno)] for side in (one, other)]
                return self._statement(ast.If(condition, *sides))
            case ast.Expr(given):
                self.evaluate(given)
            case ast.Return(result):
                value = self.evaluate(result) if result else NONE
                self._returns.append((self.block, value, list(self.allocated)))
                return False
            case ast.AugAssign(ast.Name() as name, how, given):
                self._assign(name, binary(self, type(how), self.evaluate(name), self.evaluate(given)))
            case ast.AugAssign(target, how, given):
                place = self._place(target)
                store(self, place, binary(self, type(how), load(self, place), self.evaluate(given)))
            case ast.AnnAssign(target, _, initial):
                if initial:
                    self._assign(target, self.evaluate(initial))
            case ast.For():
                return self._for(node)
            case ast.While(condition):
                return self._loop(node, lambda: self.test(condition))
            case ast.Break() | ast.Continue():
                (self._breaks if isinstance(node, ast.Break) else self._continues).append(self.here())
                return False
            case ast.Pass():
                pass
            case _:
                raise Untranslatable(f"`{ast.unparse(node)}`")
        return True

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.variables[target.id] = value
        elif isinstance(target, ast.Tuple):
            for inner, item in zip(target.elts, items_of(value), strict=True):
                self._assign(inner, item)
        else:
            store(self, self._place(target), value)

    def _place(self, target: ast.expr) -> Place:
        if isinstance(target, ast.Attribute):
            return field_of(self, self.evaluate(target.value), target.attr)
        if isinstance(target, ast.Subscript):
            return self.item(self.evaluate(target.value), target.slice)
        raise Untranslatable(f"an assignment to `{ast.unparse(target)}`")

    def _for(self, node: ast.For) -> bool:
        """It counts in a variable of its own, which the body cannot change."""
        start, stop, step, item = self._sequence(node.iter)
        rises, falls = (compare(self, how, step, number(0)) for how in (ast.Gt, ast.Lt))
        counter = f"the count of line {node.lineno}"
        self.variables[counter] = start

        def go_on() -> tuple[list[Path], list[Path]]:
            count = self.variables[counter]
            below, above = (compare(self, how, count, stop) for how in (ast.Lt, ast.Gt))
            yes, no = self.fork(select(self, rises, below, binary(self, ast.BitAnd, falls, above)))
            self.join(yes)
            self.variables[counter] = binary(self, ast.Add, count, step)
            self._assign(node.target, item(count))
            return [self.here()], no

        goes_on = self._loop(node, go_on, counter)
        self.variables.pop(counter, None)
        return goes_on

    def _sequence(self, node: ast.expr) -> tuple[Value, Value, Value, Callable[[Value], Value]]:
        """The start, the stop and the step of a count, and the item for each count."""
        called = self.evaluate(node.func).type if isinstance(node, ast.Call) else None
        if isinstance(node, ast.Call) and called == Static(range):
            bounds = self.each(node.args)
            start, stop, step = [*[number(0)][: len(bounds) == 1], *bounds, number(1)][:3]
            if not all(isinstance(each.type, types.Integer) for each in bounds):
                raise Untranslatable("a range of other than whole numbers")
            return cast(self, start, INT), cast(self, stop, INT), cast(self, step, INT), lambda count: count
        whole = self.evaluate(node)

        def item(count: Value) -> Value:
            if isinstance(whole.type, tuple):
                return self.pick(whole, count)
            return load(self, item_of(self, whole, [count]))

        return number(0), FUNCTIONS[len](self, whole), number(1), item

    def _loop(
        self, node: ast.For | ast.While, go_on: Callable[[], tuple[list[Path], list[Path]]], *also_set: str
    ) -> bool:
        """The body is translated again until the types that it is given hold those that it leaves."""
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        changed = {name.id for name in names if isinstance(name.ctx, ast.Store)}.union(also_set)
        entry, outer = self.here(), (self._breaks, self._continues)
        kinds = {name: value.type for name, value in entry.variables.items() if name in changed}
        kept = {name: value for name, value in entry.variables.items() if name not in changed}
        blocks, returns = len(self.blocks), len(self._returns)
        while True:
            head = self.new_block()
            merged = {
                name: Value(kind, tuple(self.new_name() for _ in layout(kind)))
                for name, kind in kinds.items()
            }
            self.block, self.variables, self._breaks, self._continues = head, kept | merged, [], []
            yes, no = go_on()
            if self.join(yes) and self._run(node.body):
                self._continues.append(self.here())
            again = [self.here()] if self.join(self._continues) else []
            ends = [path.variables for path in again]
            found = {
                name: unified(kind, *(end[name].type for end in ends))
                for name, kind in kinds.items()
                if all(name in end for end in ends)
            }
            if found == kinds:
                break
            kinds = {name: kind for name, kind in found.items() if kind is not None}
            del self.blocks[blocks:], self._returns[returns:]
        for name, value in merged.items():
            self.merge(head, value, name, [entry, *again])
        for path in (entry, *again):
            path.block.lines.append(f"br label {head.label}")
        breaks, (self._breaks, self._continues) = self._breaks, outer
        return self.join([*([self.here()] if self.join(no) and self._run(node.orelse) else []), *breaks])
