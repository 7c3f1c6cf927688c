"""Any record of the checked model as facts. A field that nothing here knows of is compared too."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel

from reliadsl.diff.facts import Fact, Group, Listing, Number, Phrase
from reliadsl_compiler import units
from reliadsl_compiler.ir.fits import Column, Estimated, Fit, Test
from reliadsl_compiler.ir.model import Law, Restore
from reliadsl_compiler.laws.catalogue import RESTORE_RULES
from reliadsl_compiler.source import Span

ELSEWHERE = object()  # for a field that is told under another name, or that follows from others
# As harmless as the checker's own stand-ins.
_MARKS = {"shift": 1e-9, "low": 1e-300, "high": 3e299, "alpha": 4.0, "shape": 1e3}


def time(hours: float) -> Phrase:
    return (Number(hours, units.TIME),)


def numbered(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """By name, with a number after each name that comes again."""
    found: dict[str, Any] = {}
    counts: dict[str, int] = {}
    for name, value in pairs:
        counts[name] = counts.get(name, 0) + 1
        found[name if counts[name] == 1 else f"{name} ({counts[name]})"] = value
    return found


class Records:
    def __init__(self, fits: Mapping[str, Fit]) -> None:
        # Each fit gets stand-ins of its own, by which its law is known wherever a param has carried it.
        self.marks: dict[str, Estimated] = {}
        self._laws: dict[str, Law] = {}
        self._rules: set[float] = set()
        for place, (key, fit) in enumerate(fits.items(), 1):
            factor = 1 + place * math.pi * 1e-8
            mark = fit.stand_in(_MARKS, 0.875, factor)
            self.marks[key] = mark
            if not all(isinstance(value, float) for value in fit.arguments.values()):
                self._laws[key] = mark.law
            if not isinstance(fit.rule_argument, float):
                self._rules.add(mark.rule_argument)

    def group(self, record: Any, more: Mapping[str, Any] | None = None, /, **given: Any) -> Group:
        """Every field, as it is unless `given` says otherwise; and then `more`."""
        parts, usual = {}, set()
        for name, default in _defaults(record.__class__).items():
            value = getattr(record, name)
            if given.get(name) is not ELSEWHERE and not isinstance(value, Span):
                word = name.replace("_", " ")
                parts[word] = given.get(name, value)
                if value == default or (isinstance(value, Restore) and value == Restore()):
                    usual.add(word)
        facts = {name: self.fact(value) for name, value in {**parts, **(more or {})}.items()}
        return Group(facts, usual=frozenset(usual))

    def fact(self, value: Any) -> Fact:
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

    def law(self, law: Law, dimension: float = units.TIME) -> Fact:
        """A prior's times are in the `dimension` of its argument."""
        for key, mark in self._laws.items():
            pairs = zip(law.arguments, mark.arguments, strict=True)
            if law.name == mark.name and all(math.isclose(a, b, rel_tol=1e-12) for a, b in pairs):
                return (f"the fit {key}",)
        parameters = list(zip(law.family.parameters, law.arguments, strict=True))
        parts: dict[str, Fact] = {p.name: (Number(x, p.dimension * dimension + 0.0),) for p, x in parameters}
        rest = self.group(law, name=ELSEWHERE, arguments=ELSEWHERE)
        usual = rest.usual | {p.name for p, x in parameters if x == p.default}
        respelt = None
        if law.family.memoryless and law.rate:
            respelt = Group({"mean": (Number(1 / law.rate, dimension),), **rest.parts}, law.name, usual)
        return Group({**parts, **rest.parts}, law.name, usual, respelt)

    def _restore(self, restore: Restore) -> Fact:
        parameter = RESTORE_RULES[restore.rule]
        argument = "?" if restore.argument in self._rules else restore.argument
        more = {parameter.name: argument} if parameter else {}
        found = self.group(restore, more, rule=ELSEWHERE, argument=ELSEWHERE)
        return dataclasses.replace(found, form=restore.rule)


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    if issubclass(kind, BaseModel):
        return {name: field.default for name, field in kind.model_fields.items()}
    return {field.name: field.default for field in dataclasses.fields(kind)}


def _column_text(value: Column | Test) -> str:
    if isinstance(value, Column):
        return f'"{value.name}"'
    from reliadsl.data.cells import folded  # which loads NumPy

    texts = " or ".join(f'"{text}"' for text in sorted(set(map(folded, value.texts))))
    return f"{_column_text(value.column)} {value.operator} {texts}"
