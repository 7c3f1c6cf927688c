"""What a model says, in a form that can be compared and told."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from reliadsl_compiler import units

_ROUNDING = 1e-13  # several hundred times what converting a unit can cost
_USUAL_DIGITS, _WRITTEN_DIGITS, _ALL_DIGITS = 6, 10, 15
_SHORT_LIST = 8


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    dimension: float = units.PLAIN

    def agrees(self, other: object) -> bool:
        return (
            isinstance(other, Number)
            and self.dimension == other.dimension
            and math.isclose(self.value, other.value, rel_tol=_ROUNDING)
        )

    def text(self, digits: int) -> str:
        """A number that is short, as written ones are, keeps all its digits."""
        written = f"{self.value + 0.0:.{_WRITTEN_DIGITS}g}"
        is_short = digits <= _WRITTEN_DIGITS and self.agrees(Number(float(written), self.dimension))
        figure = written if is_short else f"{self.value + 0.0:.{digits}g}"
        return f"{figure} {units.symbol_of(self.dimension) or ''}".rstrip()


Phrase = tuple[str | Number, ...]


@dataclass(frozen=True, slots=True)
class Listing:
    names: tuple[str, ...]  # sorted, if their order has no meaning
    only_order: bool = False  # each is told of elsewhere, so one more or less is no change here


@dataclass(frozen=True, slots=True)
class Group:
    """Two of one form are compared part by part, and others as wholes."""

    parts: Mapping[str, "Fact"]
    form: str = ""
    usual: frozenset[str] = frozenset()  # the parts that go without saying
    respelt: "Group | None" = None  # the same in other terms, which are used where their numbers are rounder


Fact = Phrase | Listing | Group


@dataclass(frozen=True, slots=True)
class Difference:
    aspect: tuple[str, ...]
    old: str | None
    new: str | None


def joined(phrases: Iterable[Phrase], between: str = ", ") -> Phrase:
    return tuple(word for phrase in phrases for word in (between, *phrase))[1:]


def text(fact: Fact, digits: int = _USUAL_DIGITS) -> str:
    if isinstance(fact, Group) and fact.respelt:
        return min(_spelt(_phrase(fact), digits), text(fact.respelt, digits), key=_roughness)
    return _spelt(_phrase(fact), digits)


def key_text(fact: Fact) -> str:
    """Fit to name or to sort by: it hides rounding, and nothing more."""
    return text(fact, _ALL_DIGITS - 2)


def differences(old: Fact | None, new: Fact | None, aspect: tuple[str, ...] = ()) -> Iterator[Difference]:
    if old is None or new is None:
        if not any(isinstance(fact, Listing) and fact.only_order for fact in (old, new)):
            yield Difference(aspect, *(None if fact is None else text(fact) for fact in (old, new)))
    elif isinstance(old, Group) and isinstance(new, Group) and old.form == new.form:
        found = [
            difference
            for name in {**old.parts, **new.parts}
            for difference in differences(old.parts.get(name), new.parts.get(name), (*aspect, name))
        ]
        if found and old.respelt and new.respelt:
            found = min(found, list(differences(old.respelt, new.respelt, aspect)) or found, key=_roughness)
        yield from found
    elif isinstance(old, Listing) and isinstance(new, Listing):
        if _reordered(old.names, new.names) if old.only_order else old.names != new.names:
            yield Difference(aspect, *_contrasted(old.names, new.names))
    elif apart := _told_apart(_phrase(old), _phrase(new)):
        wholes = text(old), text(new)
        yield Difference(aspect, *(apart if isinstance(old, tuple) and isinstance(new, tuple) else wholes))


def _roughness(words: object) -> int:
    """What was written is most often rounder than what was worked out from it."""
    return sum(map(str(words).count, "123456789"))


def _phrase(fact: Fact) -> Phrase:
    if isinstance(fact, Listing):
        return (", ".join(fact.names),)
    if not isinstance(fact, Group):
        return fact
    said = []
    for name, part in fact.parts.items():
        if name not in fact.usual and not (isinstance(part, Listing) and part.only_order):
            words = (text(part),) if isinstance(part, Group) else _phrase(part)
            if isinstance(part, Group) and not part.form:
                words = ("{", *words, "}") if words != ("",) else ()
            between = " = " if fact.form else " " * bool(words)
            said.append((name.lstrip("."), between, *words))
    if not fact.form:
        return joined(said, "; ")
    return (fact.form, "(", *joined(said), ")") if said else (fact.form,)


def _spelt(phrase: Phrase, digits: int) -> str:
    return "".join(word if isinstance(word, str) else word.text(digits) for word in phrase)


def _told_apart(old: Phrase, new: Phrase) -> tuple[str, str] | None:
    """With as many digits as show each difference. None if there is none."""
    unlike = [
        (a, b)
        for a, b in zip(old, new, strict=False)
        if not (a.agrees(b) if isinstance(a, Number) else a == b)
    ]
    if not unlike and len(old) == len(new):
        return None
    digits = _USUAL_DIGITS
    while digits < _ALL_DIGITS and any(_spelt((a,), digits) == _spelt((b,), digits) for a, b in unlike):
        digits += 1
    return _spelt(old, digits), _spelt(new, digits)


def _reordered(old: tuple[str, ...], new: tuple[str, ...]) -> bool:
    """Being first has a meaning of its own."""
    shared = set(old) & set(new)
    kept = [[name for name in names if name in shared] for names in (old, new)]
    return bool(shared) and (old[0] != new[0] or kept[0] != kept[1])


def _contrasted(old: tuple[str, ...], new: tuple[str, ...]) -> tuple[str, str]:
    """Of long lists, only what differs."""
    if max(len(old), len(new)) <= _SHORT_LIST:
        return ", ".join(old), ", ".join(new)
    shared = Counter(old) & Counter(new)
    parts = [_split(names, shared) for names in (old, new)]
    if parts[0][0] == parts[1][0]:
        ends = [[*own, f"({shared.total():,} others)"] if shared else own for _, own in parts]
    else:
        start = _shared_start(old, new)
        end = _shared_start(old[start:][::-1], new[start:][::-1])
        ends = [
            ["..."] * bool(start) + list(names[start : len(names) - end]) + ["..."] * bool(end)
            for names in (old, new)
        ]
    return ", ".join(ends[0]), ", ".join(ends[1])


def _shared_start(old: tuple[str, ...], new: tuple[str, ...]) -> int:
    unlike = (place for place, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
    return next(unlike, min(len(old), len(new)))


def _split(names: tuple[str, ...], shared: Counter[str]) -> tuple[list[str], list[str]]:
    """Those that the other list has too, and the rest."""
    left = shared.copy()
    parts: tuple[list[str], list[str]] = ([], [])
    for name in names:
        parts[left[name] <= 0].append(name)
        left[name] -= 1
    return parts
