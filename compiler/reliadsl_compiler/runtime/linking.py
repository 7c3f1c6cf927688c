"""Decorators that compile the simulator's functions."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import overload

from reliadsl_compiler.runtime import fallback

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Wanted = Callable[[tuple[str, ...]], bool]  # given the features of an event loop


def _callable(function: _Function, inline: bool | None, wanted: _Wanted | None = None) -> _Function:
    def is_wanted(arguments: Any) -> bool:
        return wanted is None or wanted(arguments[0].features)

    fallback.linked_modules.update([__name__, function.__module__])
    if fallback.LINKER in fallback.avoided:
        register = overload(function, jit_options={"error_model": "numpy"}, strict=False)
        register(lambda *arguments: function if is_wanted(arguments) else lambda *_: 0)
        return function
    from reliadsl_compiler.runtime.private_linker import linked

    return cast(_Function, linked(function, inline, is_wanted))


def jit(function: _Function) -> _Function:
    return _callable(function, inline=False)


def inline(function: _Function) -> _Function:
    return _callable(function, inline=True)


@inline
def rows(first: int, end: int) -> range:
    """A range of 64-bit integers. With 32 bits, LLVM would work out each row's address afresh."""
    return range(first, end)


def inline_if_plain(function: _Function) -> _Function:
    """Inline only in an event loop without optional features, where the function has one caller."""
    return _callable(function, inline=None)


def only_with(feature: str) -> Callable[[_Function], _Function]:
    """In an event loop without the feature, the function does nothing, returns 0 and is never compiled."""
    return lambda function: _callable(function, inline=False, wanted=lambda features: feature in features)


def inline_with(feature: str) -> Callable[[_Function], _Function]:
    """`only_with`, for a function that is worth inlining."""
    return lambda function: _callable(function, inline=True, wanted=lambda features: feature in features)


def only_without_features(function: _Function) -> _Function:
    return _callable(function, inline=False, wanted=lambda features: not features)
