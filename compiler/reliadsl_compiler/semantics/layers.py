"""Inner names in front of outer ones."""

from collections.abc import Mapping
from typing import Any, TypeVar

Held = TypeVar("Held")


class Layer(dict[str, Held]):
    """Looks a missing name up in `outer`, which it never copies or lists. ChainMap is far slower."""

    __slots__ = ("_outer",)

    def __init__(self, outer: Mapping[str, Held], own: Mapping[str, Held]) -> None:
        self.update(own)
        self._outer = outer

    def __missing__(self, name: str) -> Held:
        return self._outer[name]

    def __contains__(self, name: object) -> bool:
        return name in self.keys() or name in self._outer

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self.keys() else self._outer.get(name, default)
