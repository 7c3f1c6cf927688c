"""Components and systems that a file declares and makes nothing of, as a file of parts does."""

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

from reliadsl.diff.facts import Number, key_text
from reliadsl_compiler import units
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

Type = tree.Component | tree.System
TRIAL = "'"  # ends the name of a unit that is made only to be compared; no declared name can
_KEEP_ORDER = (tree.State, tree.Mode, tree.Action)


def made_types(statements: Sequence[tree.Statement]) -> set[str]:
    systems = {line.name.text: line for line in statements if isinstance(line, tree.System)}
    made: set[str] = set()
    waiting = list(statements)
    while waiting:
        if isinstance(line := waiting.pop(), tree.Unit) and (name := line.component.text) not in made:
            made.add(name)
            waiting += systems[name].body if name in systems else ()
    return made


def own_types(statements: Sequence[tree.Statement]) -> dict[str, Type]:
    types = (line for line in statements if isinstance(line, Type) and line.span.source.used is None)
    return {line.name.text: line for line in types}


def trial_unit(kind: Type) -> tree.Unit:
    name = tree.Name(kind.name.text + TRIAL, kind.name.span)
    return tree.Unit(name=name, size=None, component=kind.name, arguments=[], span=kind.span)


def fingerprint(kind: Type) -> str:
    """Of its syntax, without layout, comments, units and the order of its lines."""
    return hashlib.sha256(_written(kind).encode()).hexdigest()[:12]


def _written(part: Any) -> str:
    if isinstance(part, tree.Number):
        quantity = units.quantity(part.value, part.unit)
        return key_text((Number(quantity.value, quantity.dimension),))
    if isinstance(part, list | tuple):
        return f"[{','.join(map(_written, part))}]"
    if not dataclasses.is_dataclass(part):
        return "" if isinstance(part, Span) else repr(part)
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if "body" in values:
        values["body"] = sorted(
            values["body"],
            key=lambda line: type(line).__name__ if isinstance(line, _KEEP_ORDER) else _written(line),
        )
    return type(part).__name__ + _written(list(values.values()))
