"""The text of a Galileo file: statements made of words, and the values after `=`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from reliadsl_compiler.checks.arithmetic import FUNCTIONS
from reliadsl_compiler.diagnostics import Report, quote
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import parse_override

_BARE = r"""(?:[^\s;"=/]|/(?![/*]))++"""
_TOKEN = re.compile(
    rf"""
    (?: \s+ | //[^\n]* | /\*.*?\*/ )*+
    (?: (?P<end> ; )
      | "(?P<quoted> [^"\n]* )"
      | (?P<bare> (?i:pand|por)<= | {_BARE} ) (?: [^\S\n]*+ = [^\S\n]*+ (?P<value> (?:{_BARE})? ) )?
      | (?P<bad> /\*.* | "[^\n;]* | = )
    )
    """,
    re.VERBOSE | re.DOTALL,
)
_BAD = {
    "/": ("this comment is never closed", "end it with `*/`"),
    '"': ("this name has no closing quote", 'end it with `"`'),
    "=": ("this `=` follows no attribute", "write an attribute without quotes, such as `lambda=0.001`"),
}


class Word(NamedTuple):
    """A name, a keyword, or an attribute with its value."""

    text: str
    span: Span
    quoted: bool
    value: Span | None

    @property
    def keyword(self) -> str:
        return "" if self.quoted else self.text.lower()


def split_statements(source: Source, report: Report) -> list[list[Word]]:
    statements: list[list[Word]] = []
    words: list[Word] = []
    offset = 0
    while match := _TOKEN.match(source.text, offset):
        offset = match.end()
        if match["end"]:
            statements += [words] if words else []
            words = []
        elif match["bad"]:
            report.error(Span(source, *match.span("bad")), *_BAD[match["bad"][0]])
        elif match["bare"]:
            value = None if match["value"] is None else Span(source, *match.span("value"))
            words.append(Word(match["bare"], Span(source, match.start("bare"), offset), False, value))
        else:
            words.append(Word(match["quoted"], Span(source, match.start("quoted") - 1, offset), True, None))
    if words and not report.errors:
        report.error(words[-1].span, "the last statement has no `;`", "end every statement with `;`")
    return statements


def lost_semicolon(words: list[Word], place: int) -> str | None:
    """The mend, if the word that is out of place is not on its statement's first line."""
    lines = [word.span.position[0] for word in words[: place + 1]]
    earlier = [line for line in lines if line < lines[-1]]
    return f"is a `;` missing at the end of line {earlier[-1]}?" if earlier else None


def read_value(word: Word, params: Mapping[str, str], report: Report) -> tree.Expression | None:
    """A number, or arithmetic over numbers and params. `params` gives each one's name in the model."""
    span = word.value
    assert span
    if nodes.DECIMAL.fullmatch(span.text):
        return nodes.decimal(span.text, span, report)
    # With spaces round the slash, `1/y` is a division and not a rate.
    parsed = parse_override("x = " + span.text.replace("/", " / "), Report())
    if parsed and parsed.value and "#" not in span.text and _is_arithmetic(parsed.value):
        return _placed(parsed.value, span, params, report)
    help = f"write a number such as `{word.text}=0.001`, with no unit: times are hours"
    if re.fullmatch(r"\d+,\d\S*", span.text):
        help = f"write a decimal point: `{span.text.replace(',', '.')}`"
    message = f"{quote(span)} is not a number" if span.text else f"`{word.text}=` has no value"
    report.error(span if span.text else word.span, message, help)
    return None


def _is_arithmetic(expression: tree.Expression) -> bool:
    match expression:
        case tree.Number():
            return expression.unit is None
        case tree.Path():
            return expression.word is not None
        case tree.Call() if expression.function.text not in FUNCTIONS or not expression.arguments:
            return False
        case tree.Call() if any(argument.name for argument in expression.arguments):
            return False
    return not isinstance(expression, tree.Range) and all(map(_is_arithmetic, tree.children(expression)))


def _placed(
    expression: tree.Expression, span: Span, params: Mapping[str, str], report: Report
) -> tree.Expression | None:
    """The expression with its place in the file, and the model's names for its params."""
    if isinstance(expression, tree.Number):
        return nodes.number(expression.value, span)
    if isinstance(expression, tree.Path):
        name = expression.word or ""
        if name in params:
            return nodes.path(params[name], span)
        help = report.suggest(name, params) or f"write a number, or add `param {name};`"
        report.error(span, f"`{name}` is not a number or a declared param", help)
        return None
    found = [_placed(part, span, params, report) for part in tree.children(expression)]
    parts = [part for part in found if part]
    if len(parts) < len(found):
        return None
    if isinstance(expression, tree.Operation):
        return tree.Operation(expression.operator, parts, span)
    assert isinstance(expression, tree.Call)
    return nodes.call(expression.function.text, span, *parts)
