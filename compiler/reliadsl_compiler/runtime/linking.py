"""Decorators for the functions that kernels call.

Each leaves a plain function, with `jit_options` for the translator, and lets numba call it too.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

from numba.extending import overload

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OfFeatures = Callable[[tuple[str, ...]], bool]  # given the features of an event loop


def jitable(
    forceinline: bool | _OfFeatures = False,
    fastmath: frozenset[str] | set[str] = frozenset(),
    small: bool = False,
    wanted: _OfFeatures | None = None,
) -> Callable[[_Function], _Function]:
    """`fastmath` holds LLVM's flags. A `small` function is optimised for size: its loops take a few turns,
    and unrolled or vectorised they would run and compile slower. One that is not `wanted` returns 0.
    """

    def register(function: Any) -> Any:
        if wanted:  # another feature may want the same function
            function = FunctionType(function.__code__, function.__globals__, None, None, function.__closure__)
        function.jit_options = {"inline": forceinline, "fastmath": fastmath, "small": small, "wanted": wanted}
        options = {"error_model": "numpy", "fastmath": set(fastmath)}
        overload(function, jit_options=options, strict=False)(
            lambda *given: function if not wanted or wanted(given[0].features) else lambda *_: 0
        )
        return function

    return register


def with_helpers(function: _Function) -> _Function:
    """Make a function `jitable`, and the plain functions that it calls, at any depth."""
    if not hasattr(function, "jit_options"):
        jitable()(function)
        for name in function.__code__.co_names:
            if isinstance(helper := cast(FunctionType, function).__globals__.get(name), FunctionType):
                with_helpers(helper)
    return function


def jit(function: _Function) -> _Function:
    return jitable(small=True)(function)


def inline(function: _Function) -> _Function:
    return jitable(forceinline=True, small=True)(function)


@inline
def seldom(condition: Any) -> bool:
    """Marks the test of an `if` that is false in most steps, so that its body is laid out of the way."""
    return bool(condition)


def only_with(feature: str) -> Callable[[_Function], _Function]:
    """In an event loop without the feature, the function does nothing, returns 0 and is never compiled."""
    return jitable(small=True, wanted=lambda features: feature in features)


def inline_with(feature: str) -> Callable[[_Function], _Function]:
    """`only_with`, for a function that is worth inlining."""
    return jitable(forceinline=True, small=True, wanted=lambda features: feature in features)
