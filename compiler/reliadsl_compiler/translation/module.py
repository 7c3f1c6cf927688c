"""One LLVM module for a source's kernels and all that they call, each once for each set of types."""

import ast
import inspect
import linecache
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types

from reliadsl_compiler.translation import intrinsics
from reliadsl_compiler.translation.arithmetic import cast, is_signed
from reliadsl_compiler.translation.intrinsics import Callee
from reliadsl_compiler.translation.memory import Place, store
from reliadsl_compiler.translation.statements import Statements
from reliadsl_compiler.translation.values import (
    BOOL,
    INT,
    NONE,
    NUMBERS,
    Code,
    Static,
    Type,
    Untranslatable,
    Value,
    array_of,
    from_numba,
    items_of,
    layout,
    number,
    packed,
    returned_type,
)

_FIRST_TAG = 1_000_000  # llvmlite numbers the intrinsics' metadata from 0


def translate(source: str, name: str) -> tuple[str, dict[str, Any]]:
    """LLVM's text for the functions that a source gives to `cfunc` or `njit`, and the signature of each.

    A signature is as `machine_code.Kernel` takes it.
    """
    tree, module, signatures = ast.parse(source), Module(), {}
    kernels = {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.decorator_list:
            match node.decorator_list[0]:
                case ast.Call(ast.Name("cfunc" | "njit"), [signature]):
                    kernels[node.name], node.decorator_list = ast.unparse(signature), []
    namespace: dict[str, Any] = {"__name__": name}
    exec(compile(tree, f"<{name}>", "exec"), namespace)
    module.definitions[f"<{name}>"] = _definitions_in(tree)
    for kernel, expression in kernels.items():
        given = eval(expression, namespace)
        given = eval(given, dict(vars(types))) if isinstance(given, str) else given
        result, parameters = from_numba(given.return_type), tuple(map(from_numba, given.args))
        module.export(kernel, namespace[kernel], result, parameters)
        signatures[kernel] = _described(result), _described(parameters)
    return module.text(), signatures


class Module:
    def __init__(self) -> None:
        self.definitions: dict[str, dict[tuple[str, int], ast.FunctionDef]] = {}  # of sources without a file
        self._built = ir.Module()  # the intrinsics and the declarations
        self._parts: list[str] = []
        self._callees: dict[tuple[Any, tuple[Type, ...]], Callee | None] = {}
        self._arrays: dict[int, tuple[Any, Value]] = {}
        self._tags: dict[str, str] = {}
        self._is_small = False

    def text(self) -> str:
        return "\n".join([str(self._built), f'!{_FIRST_TAG} = !{{!"fields"}}', *self._parts])

    def export(self, name: str, function: FunctionType, result: Type, parameters: tuple[Type, ...]) -> None:
        """As a C function. A truth is a byte, and a tuple is returned in the words at one more address."""
        code = Code(self)
        given = _named(code, _with_bytes(parameters))
        found = cast(code, self.call(code, function, items_of(cast(code, given, parameters)), {}), result)
        head = given.typed
        if isinstance(result, tuple):
            head.append("ptr %results")
            for index, item in enumerate(items_of(found)):
                store(code, Place(item.type, code.get(f"getelementptr i64, ptr %results, i64 {index}")), item)
            found = NONE
        found = cast(code, found, _with_bytes(found.type))
        code.give(found)
        attributes = "nounwind optsize" if self._is_small else "nounwind"
        self._parts.append(
            f"define {returned_type(found.type)} @{name}({', '.join(head)}) {attributes} {{\n{code.text()}}}"
        )

    def call(self, code: Code, function: Any, arguments: list[Value], named: dict[str, Value]) -> Value:
        if isinstance(function, FunctionType):
            wanted = _options(function).get("wanted")
            if wanted and not wanted(arguments[0].type.features):
                return number(0)
            arguments = self._bound(function, arguments, named)
            # One copy serves whole numbers of every width.
            kinds = tuple(INT if is_signed(each.type) else each.type for each in arguments)
        elif intrinsics.is_intrinsic(function) and not named:
            kinds = tuple(each.type for each in arguments)
        else:
            raise Untranslatable(f"a call of `{getattr(function, '__name__', function)}`")
        if (function, kinds) not in self._callees:
            self._callees[function, kinds] = None
            self._callees[function, kinds] = (
                self._define(function, kinds)
                if isinstance(function, FunctionType)
                else intrinsics.define(self._built, function, kinds)
            )
        if not (callee := self._callees[function, kinds]):
            raise Untranslatable(f"`{function.__name__}`, which calls itself")
        if intrinsics.takes_star(function):
            fixed = len(callee.parameters) - 1
            arguments = [*arguments[:fixed], packed(arguments[fixed:])]
        given = [cast(code, *pair) for pair in zip(arguments, callee.parameters, strict=True)]
        return callee.constant or code.call(callee.symbol, callee.result, given)

    def constant(self, item: Any) -> Value:
        if isinstance(item, int | float | np.number | np.bool_):
            return number(item)
        if isinstance(item, tuple):
            return packed([self.constant(each) for each in item])
        if not isinstance(item, np.ndarray):
            return Value(Static(item))
        if id(item) not in self._arrays:
            symbol, content = f"@array.{len(self._arrays)}", "\\" + item.tobytes().hex("\\")
            self._parts.append(f'{symbol} = private constant [{item.nbytes} x i8] c"{content}", align 64')
            kind = array_of(from_dtype(item.dtype), item.ndim)
            self._arrays[id(item)] = item, Value(kind, (symbol, *map(str, item.shape)))
        return self._arrays[id(item)][1]

    def declare(self, name: str, result: Type, parameters: tuple[Type, ...]) -> str:
        if name not in self._built.globals:
            ir.Function(self._built, intrinsics.function_type(result, parameters), name)
        return f"@{name}"

    def alias_tag(self, name: str) -> str:
        """The end of a load or a store, which tells LLVM that it overlaps none with another name."""
        if name not in self._tags:
            kind = _FIRST_TAG + 1 + 2 * len(self._tags)
            self._parts.append(f'!{kind} = !{{!"{name}", !{_FIRST_TAG}, i64 0}}')
            self._parts.append(f"!{kind + 1} = !{{!{kind}, !{kind}, i64 0}}")
            self._tags[name] = f", !tbaa !{kind + 1}"
        return self._tags[name]

    def _bound(self, function: FunctionType, arguments: list[Value], named: dict[str, Value]) -> list[Value]:
        """One value for each parameter."""
        own = function.__code__
        if not named and len(arguments) == own.co_argcount and not own.co_flags & inspect.CO_VARARGS:
            return arguments
        bound = inspect.signature(function).bind(*arguments, **named)
        found = []
        for name, parameter in bound.signature.parameters.items():
            if parameter.kind is parameter.VAR_POSITIONAL:
                found.append(packed(list(bound.arguments.get(name, ()))))
            else:
                found.append(bound.arguments.get(name) or self.constant(parameter.default))
        return found

    def _define(self, function: FunctionType, kinds: tuple[Type, ...]) -> Callee:
        own, options = function.__code__, _options(function)
        definitions = self.definitions.get(own.co_filename) or _definitions_of(own.co_filename)
        if not (node := definitions.get((own.co_name, own.co_firstlineno))):
            raise Untranslatable(f"`{function.__name__}`, whose source is missing or has changed")
        code = Statements(self, function, "".join(f" {flag}" for flag in sorted(options.get("fastmath", ()))))
        given = _named(code, kinds)
        code.variables = dict(zip(inspect.signature(function).parameters, items_of(given), strict=True))
        result = code.translate(node.body)
        inline = options.get("inline", False)
        inline = inline(kinds[0].features) if callable(inline) else inline
        self._is_small |= options.get("small", False)
        attributes = "nounwind" + " alwaysinline" * inline + " optsize" * options.get("small", False)
        symbol = f'@"{own.co_name}.{len(self._parts)}"'
        head = f"{returned_type(result)} {symbol}({', '.join(given.typed)})"
        self._parts.append(f"define internal {head} {attributes} {{\n{code.text()}}}")
        return Callee(symbol, result, kinds)


def _options(function: FunctionType) -> dict[str, Any]:
    """Those that `runtime.linking` has given it."""
    return getattr(function, "jit_options", {})


def _named(code: Code, kinds: Type) -> Value:
    return Value(kinds, tuple(code.new_name() for _ in layout(kinds)))


def _with_bytes(kind: Type) -> Type:
    return tuple(map(_with_bytes, kind)) if isinstance(kind, tuple) else types.int8 if kind is BOOL else kind


def _described(kind: Type) -> Any:
    if isinstance(kind, tuple):
        return [_described(each) for each in kind]
    if isinstance(kind, types.Array) and isinstance(kind.dtype, NUMBERS):
        return {"dtype": kind.dtype.name, "dimensions": kind.ndim}
    if isinstance(kind, types.NumPyRandomGeneratorType):
        return "generator"
    if isinstance(kind, types.Record | types.CPointer):
        return "address"
    if kind != NONE.type and not isinstance(kind, NUMBERS):
        raise Untranslatable(f"{kind} in the signature of a kernel")
    return None if kind == NONE.type else kind.name


@cache
def _definitions_of(file: str) -> dict[tuple[str, int], ast.FunctionDef]:
    return _definitions_in(ast.parse("".join(linecache.getlines(file))))


def _definitions_in(tree: Any) -> dict[tuple[str, int], ast.FunctionDef]:
    """By the name and the first line, as a function's code gives them."""
    found = {}
    for node in (*getattr(tree, "body", ()), *getattr(tree, "orelse", ())):
        if isinstance(node, ast.FunctionDef):
            found[node.name, min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
        found |= _definitions_in(node)
    return found
