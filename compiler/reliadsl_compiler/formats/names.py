"""Valid, unique names for what another format names more freely."""

from collections import Counter
from collections.abc import Hashable, Mapping
from itertools import groupby
from typing import TypeVar

from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.tokens import continues_name, harmless
from reliadsl_compiler.syntax.words import RESERVED

Key = TypeVar("Key", bound=Hashable)


class Names:
    """Hands out valid names that are unique in one name space."""

    def __init__(self) -> None:
        self._taken = set(RESERVED)
        self._tries: Counter[str] = Counter()

    def assign(self, wishes: Mapping[Key, str]) -> dict[Key, str]:
        """Valid names are served first, so that a made-up name never displaces one."""
        found = {}
        for key, wish in wishes.items():
            if wish not in self._taken and valid(wish) == wish:
                self._taken.add(wish)
                found[key] = wish
        return {key: found.get(key) or self.fresh(wish) for key, wish in wishes.items()}

    def fresh(self, wish: str) -> str:
        name = stem = valid(wish)
        while name in self._taken:
            self._tries[stem] += 1
            name = f"{stem.rstrip('_')}_{self._tries[stem] + 1}"
        self._taken.add(name)
        return name

    def helper(self, owner: tree.Name, role: str) -> tree.Name:
        """For a gate or an event that the file implies but does not name."""
        return tree.Name(self.fresh(f"{owner.text}_{role}"), owner.span)


def param_wish(name: str) -> str:
    """Imported rates are written `/h`, which a param `h` would make ambiguous."""
    return "h_" if name == "h" else name


def declared(name: str, original: str, span: Span, label: str | None = None) -> tree.Name:
    """A name that had to change keeps the original in its label."""
    if name != original:
        label = f"{original}: {label}" if label else original
    return tree.Name(name, span, harmless(label or "") or None)


def valid(wish: str) -> str:
    name = wish
    if not (wish.isascii() and wish.isidentifier()):
        name = "_".join("".join(run) for allowed, run in groupby(wish, continues_name) if allowed)
    if not (name[:1].isalpha() or name[:1] == "_"):
        name = f"_{name}"
    return f"{name}_" if name in RESERVED else name
