"""Descriptions of the records of a model, which can be compared and printed.

They are made by reflection, so a field that this package does not know is compared too.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import BaseModel

from reliadsl_compiler import units
from reliadsl_compiler.ir.fits import Column, Estimated, Fit, Test
from reliadsl_compiler.ir.model import Law, Restore
from reliadsl_compiler.laws.catalogue import RESTORE_RULES
from reliadsl_compiler.source import Span

_ROUNDING = 1e-13  # several hundred times what converting a unit can cost
_USUAL_DIGITS, _WRITTEN_DIGITS, _ALL_DIGITS = 6, 10, 15
_SHORT_LIST = 8
SKIP = object()  # for a field that is described under another name, or that follows from others
# Valid values for the parameters that are estimated.
_PLACEHOLDERS = {"shift": 1e-9, "low": 1e-300, "high": 3e299, "alpha": 4.0, "shape": 1e3}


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
    only_order: bool = False  # the members are compared elsewhere, so only their order counts here


@dataclass(frozen=True, slots=True)
class Group:
    """Named parts. Two groups of the same `form` are compared part by part, and others as wholes."""

    parts: Mapping[str, "Description"]
    form: str = ""
    implied: frozenset[str] = frozenset()  # the parts that have their defaults, and are not printed
    alternative: "Group | None" = None  # such as a mean for a rate; used if its numbers are rounder


Description = Phrase | Listing | Group


@dataclass(frozen=True, slots=True)
class Difference:
    aspect: tuple[str, ...]
    old: str | None
    new: str | None


def joined(phrases: Iterable[Phrase], between: str = ", ") -> Phrase:
    return tuple(word for phrase in phrases for word in (between, *phrase))[1:]


def text(entry: Description, digits: int = _USUAL_DIGITS) -> str:
    if isinstance(entry, Group) and entry.alternative:
        return min(_rendered(_phrase(entry), digits), text(entry.alternative, digits), key=_nonzero_digits)
    return _rendered(_phrase(entry), digits)


def key_text(entry: Description) -> str:
    """Text for naming or sorting, with enough digits to hide only rounding errors."""
    return text(entry, _ALL_DIGITS - 2)


def differences(
    old: Description | None, new: Description | None, aspect: tuple[str, ...] = ()
) -> Iterator[Difference]:
    if old is None or new is None:
        if not any(isinstance(entry, Listing) and entry.only_order for entry in (old, new)):
            yield Difference(aspect, *(None if entry is None else text(entry) for entry in (old, new)))
    elif isinstance(old, Group) and isinstance(new, Group) and old.form == new.form:
        found = [
            difference
            for name in {**old.parts, **new.parts}
            for difference in differences(old.parts.get(name), new.parts.get(name), (*aspect, name))
        ]
        if found and old.alternative and new.alternative:
            found = min(
                found,
                list(differences(old.alternative, new.alternative, aspect)) or found,
                key=_nonzero_digits,
            )
        yield from found
    elif isinstance(old, Listing) and isinstance(new, Listing):
        if _reordered(old.names, new.names) if old.only_order else old.names != new.names:
            yield Difference(aspect, *_contrasted(old.names, new.names))
    elif apart := _distinguished(_phrase(old), _phrase(new)):
        wholes = text(old), text(new)
        yield Difference(aspect, *(apart if isinstance(old, tuple) and isinstance(new, tuple) else wholes))


def _nonzero_digits(words: object) -> int:
    """The form that the user wrote usually has fewer digits than one that is derived from it."""
    return sum(map(str(words).count, "123456789"))


def _phrase(entry: Description) -> Phrase:
    if isinstance(entry, Listing):
        return (", ".join(entry.names),)
    if not isinstance(entry, Group):
        return entry
    phrases = []
    for name, part in entry.parts.items():
        if name not in entry.implied and not (isinstance(part, Listing) and part.only_order):
            words = (text(part),) if isinstance(part, Group) else _phrase(part)
            if isinstance(part, Group) and not part.form:
                words = ("{", *words, "}") if words != ("",) else ()
            between = " = " if entry.form else " " * bool(words)
            phrases.append((name.lstrip("."), between, *words))
    if not entry.form:
        return joined(phrases, "; ")
    return (entry.form, "(", *joined(phrases), ")") if phrases else (entry.form,)


def _rendered(phrase: Phrase, digits: int) -> str:
    return "".join(word if isinstance(word, str) else word.text(digits) for word in phrase)


def _distinguished(old: Phrase, new: Phrase) -> tuple[str, str] | None:
    """Both phrases, with enough digits to show each difference, or None if they agree."""
    unlike = [
        (a, b)
        for a, b in zip(old, new, strict=False)
        if not (a.agrees(b) if isinstance(a, Number) else a == b)
    ]
    if not unlike and len(old) == len(new):
        return None
    digits = _USUAL_DIGITS
    while digits < _ALL_DIGITS and any(_rendered((a,), digits) == _rendered((b,), digits) for a, b in unlike):
        digits += 1
    return _rendered(old, digits), _rendered(new, digits)


def _reordered(old: tuple[str, ...], new: tuple[str, ...]) -> bool:
    """Whether the shared names are in another order, or another name comes first."""
    shared = set(old) & set(new)
    kept = [[name for name in names if name in shared] for names in (old, new)]
    return bool(shared) and (old[0] != new[0] or kept[0] != kept[1])


def _contrasted(old: tuple[str, ...], new: tuple[str, ...]) -> tuple[str, str]:
    """Both lists as text. Long lists show only what differs."""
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
    unlike = (index for index, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
    return next(unlike, min(len(old), len(new)))


def _split(names: tuple[str, ...], shared: Counter[str]) -> tuple[list[str], list[str]]:
    """The names that the other list has too, and the rest."""
    left = shared.copy()
    parts: tuple[list[str], list[str]] = ([], [])
    for name in names:
        parts[left[name] <= 0].append(name)
        left[name] -= 1
    return parts


def time(hours: float) -> Phrase:
    return (Number(hours, units.TIME),)


def numbered(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A dict of the pairs, with a number added to each name that is repeated."""
    found: dict[str, Any] = {}
    counts: dict[str, int] = {}
    for name, value in pairs:
        counts[name] = counts.get(name, 0) + 1
        found[name if counts[name] == 1 else f"{name} ({counts[name]})"] = value
    return found


class Describer:
    def __init__(self, fits: Mapping[str, Fit]) -> None:
        # Each fit gets its own placeholders, which identify its law wherever a param has carried it.
        self.placeholders: dict[str, Estimated] = {}
        self._laws: dict[str, Law] = {}
        self._rules: set[float] = set()
        for index, (key, fit) in enumerate(fits.items(), 1):
            factor = 1 + index * math.pi * 1e-8
            placeholder = fit.stand_in(_PLACEHOLDERS, 0.875, factor)
            self.placeholders[key] = placeholder
            if not all(isinstance(value, float) for value in fit.arguments.values()):
                self._laws[key] = placeholder.law
            if not isinstance(fit.rule_argument, float):
                self._rules.add(placeholder.rule_argument)

    def group(self, record: Any, more: Mapping[str, Any] | None = None, /, **given: Any) -> Group:
        """Describe each field of a record, and then `more`. `given` replaces a field's value, or skips it."""
        parts, implied = {}, set()
        for name, default in _defaults(record.__class__).items():
            value = getattr(record, name)
            if given.get(name) is not SKIP and not isinstance(value, Span):
                word = name.replace("_", " ")
                parts[word] = given.get(name, value)
                if value == default or (isinstance(value, Restore) and value == Restore()):
                    implied.add(word)
        described = {name: self.describe(value) for name, value in {**parts, **(more or {})}.items()}
        return Group(described, implied=frozenset(implied))

    def describe(self, value: Any) -> Description:
        match value:
            case None | ():
                return ("none",)
            case str():
                return (value,)
            case Group() | Listing():
                return value
            case bool():
                return ("yes" if value else "no",)
            case int() | float():
                return (Number(value),)
            case units.Quantity():
                return (Number(value.value, value.dimension),)
            case Law():
                return self.law(value)
            case Restore():
                return self._restore(value)
            case Column() | Test():
                return (_column_text(value),)
            case tuple() if all(isinstance(word, str | Number) for word in value):
                return value
        if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
            return self.group(value)
        return (str(value),)

    def law(self, law: Law, dimension: float = units.TIME) -> Description:
        """Describe a law. For a prior, `dimension` is that of the parameter which it is a prior of."""
        for key, placeholder in self._laws.items():
            pairs = zip(law.arguments, placeholder.arguments, strict=True)
            if law.name == placeholder.name and all(math.isclose(a, b, rel_tol=1e-12) for a, b in pairs):
                return (f"the fit {key}",)
        if mixed := law.mixed:
            share, first, second = mixed
            halves = {"first": self.law(first, dimension), "second": self.law(second, dimension)}
            return Group({"share": (Number(share, units.PLAIN),), **halves}, "mixture")
        parameters = list(zip(law.family.parameters, law.arguments, strict=True))
        parts: dict[str, Description] = {
            p.name: (Number(x, p.dimension * dimension + 0.0),) for p, x in parameters
        }
        rest = self.group(law, name=SKIP, arguments=SKIP)
        implied = rest.implied | {p.name for p, x in parameters if x == p.default}
        alternative = None
        if law.family.memoryless and law.rate:
            alternative = Group({"mean": (Number(1 / law.rate, dimension),), **rest.parts}, law.name, implied)
        return Group({**parts, **rest.parts}, law.name, implied, alternative)

    def _restore(self, restore: Restore) -> Description:
        parameter = RESTORE_RULES[restore.rule]
        argument = "?" if restore.argument in self._rules else restore.argument
        more = {parameter.name: argument} if parameter else {}
        found = self.group(restore, more, rule=SKIP, argument=SKIP)
        return dataclasses.replace(found, form=restore.rule)


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    if issubclass(kind, BaseModel):
        return {name: field.default for name, field in kind.model_fields.items()}
    return {field.name: field.default for field in dataclasses.fields(kind)}


def _column_text(value: Column | Test) -> str:
    if isinstance(value, Column):
        return f'"{value.name}"'
    if value.limit is not None:
        return f"{_column_text(value.column)} {value.operator} {value.limit}"
    from reliadsl.data.cells import folded  # which loads NumPy

    texts = " or ".join(f'"{text}"' for text in sorted(set(map(folded, value.texts))))
    return f"{_column_text(value.column)} {value.operator} {texts}"
