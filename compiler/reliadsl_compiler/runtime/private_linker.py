"""A quicker way to compile a deep call tree, through numba's private parts.

numba optimises each function that it compiles together with all that it calls, and makes machine code of it.
For a deep call tree most of that is thrown away. These functions become plain LLVM instead, and are
optimised once, in the kernel that calls them.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry
from numba.extending import intrinsic


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: dict[Any, None] = {}  # at any depth, each after all its callers

    def add_linking_library(self, library: Any) -> None:
        """Only the kernel links them. Or else each function would be copied into all those above it."""
        self.callees.pop(library, None)
        self.callees[library] = None

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                # The loops here take a few turns. Unrolled and vectorised, they run and compile slower.
                function.add_function_attribute("optsize")

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        return [compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)]


@cache
def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    target = registry.cpu_target
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model = "numpy"
    flags.forceinline = inline
    library = _Unoptimised(target.target_context.codegen(), function.__name__)
    return compiler.compile_extra(
        target.typing_context, target.target_context, function, arguments, None, flags, {}, library, _Pipeline
    )


def linked(function: Callable[..., Any], inline: bool | None, is_wanted: Callable[[Any], bool]) -> Any:
    def call(typing: Any, *given: Any) -> Any:
        # One copy serves whole numbers of every width.
        arguments = tuple(
            types.int64 if kind in (types.int8, types.int32) else kind for kind in map(types.unliteral, given)
        )
        packed = types.StarArgTuple(arguments)
        if not is_wanted(arguments):
            return types.int64(packed), lambda context, *_: context.get_constant(types.int64, 0)
        compiled = _compile(function, arguments, not arguments[0].features if inline is None else inline)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([compiled.library, *compiled.library.callees])
            unpacked = [builder.extract_value(values[0], index) for index in range(len(arguments))]
            called = compiled.fndesc, compiled.signature
            _, value = context.call_internal_no_propagate(builder, *called, unpacked)  # nothing here raises
            return value

        return compiled.signature.return_type(packed), generate

    call.__name__ = function.__name__
    return intrinsic(call)
