"""Short ways to make the syntax-tree nodes that an imported file stands for."""

import math
import re
from collections.abc import Iterable

from reliadsl_compiler.diagnostics import Report, quote
from reliadsl_compiler.formats.spelling import with_plain_minus
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

DECIMAL = re.compile(r"[-+]?(?P<digits>[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")


def number(value: float, span: Span, unit: str | None = None) -> tree.Number:
    return tree.Number(value, unit, span)


def decimal(text: str, span: Span, report: Report) -> tree.Number | None:
    match = DECIMAL.fullmatch(text := with_plain_minus(text))
    if not match:
        help = number_hint(text) or "write one such as `0.001` or `1e-3`, with no unit"
        report.error(span, f"{quote(span)} is not a number", help)
    elif math.isinf(value := float(text)) or (value == 0 and match["digits"].strip("0.")):
        report.error(span, f"{quote(span)} is out of range", "numbers run from about 1e-308 to 1e308")
    else:
        return number(value, span)
    return None


def number_hint(text: str) -> str | None:
    """The help for a number in another convention. `1,500` may be either of two, so none is guessed."""
    if len(text) > 40:
        return None
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        return f"write `{text.replace(',', '.')}` with a decimal point, or `{text.replace(',', '')}`"
    if DECIMAL.fullmatch(pointed := text.replace(",", ".")) and text[-1] != ",":
        return f"write a decimal point: `{pointed}`"
    if DECIMAL.fullmatch(share := pointed.removesuffix("%").rstrip()) and text[-1] == "%":
        return f"write it as a fraction of 1: `{float(share) / 100:.12g}`"
    return None


def path(name: str, span: Span) -> tree.Path:
    return tree.Path([tree.Part(tree.Name(name, span), None, span)], span)


def plain_arguments(values: Iterable[tree.Expression]) -> list[tree.Argument]:
    return [tree.Argument(None, value, value.span) for value in values]


def call(function: str, span: Span, /, *plain: tree.Expression, **named: tree.Expression) -> tree.Call:
    arguments = plain_arguments(plain)
    for key, value in named.items():
        arguments.append(tree.Argument(tree.Name(key, value.span), value, value.span))
    return tree.Call(tree.Name(function, span), arguments, span)


def event(name: tree.Name, size: tree.Expression | None = None, **settings: tree.Expression) -> tree.Event:
    body: list[tree.Statement] = [tree.Setting(key, value, value.span) for key, value in settings.items()]
    return tree.Event(name, size, name.span, body)


def gate(name: tree.Name, value: tree.Expression, is_top: bool = False) -> tree.Gate:
    return tree.Gate(name, value, is_top, name.span)


def unreadable(name: tree.Name) -> tree.Unreadable:
    """In place of a definition with a mistake, so that its uses raise no more."""
    return tree.Unreadable("gate", name, name.span)


def is_literal(expression: tree.Expression, value: float) -> bool:
    return isinstance(expression, tree.Number) and expression.value == value


def constant(value: bool, span: Span) -> tree.Path:
    return path("true" if value else "false", span)


def is_true(expression: tree.Expression) -> bool:
    return isinstance(expression, tree.Path) and expression.word == "true"
