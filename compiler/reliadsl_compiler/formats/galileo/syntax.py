"""The text of a Galileo file: statements made of words, and the values after `=`."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report, quote, refusal
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.spelling import CURLY_QUOTES, with_plain_minus, with_plain_spaces
from reliadsl_compiler.semantics.arithmetic import FUNCTIONS
from reliadsl_compiler.source import INVISIBLE, Source, Span, visible
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import parse_override
from reliadsl_compiler.syntax.tokens import code_point
from reliadsl_compiler.units import HOURS, symbol_meant

MAX_WORDS = 2_000_000
MAX_VALUE_LENGTH = 100_000

_BARE = r"""(?:[^\s;"=/]++|/(?![/*]))++"""
_TOKEN = re.compile(
    rf"""
    (?: [\s{INVISIBLE}\x1a]++ | //[^\n]*+ | /\*.*?\*/ )*+
    (?: (?P<end> ; )
      | "(?P<quoted> [^"\n]*+ )"
      | [{CURLY_QUOTES}] (?P<curly> [^"{CURLY_QUOTES}\n]*+ ) ["{CURLY_QUOTES}]
      | (?P<bare> (?i:pand|por)<= | {_BARE} ) (?: [^\S\n]*+ = [^\S\n]*+ (?P<value> (?:{_BARE})? ) )?
      | (?P<bad> /\*.* | "[^\n;]* | = )
    )
    """,
    re.VERBOSE | re.DOTALL,
)
_BAD = {
    "/": ("this comment is never closed", "end it with `*/`"),
    '"': ("this name has no closing quote", 'end it with a straight `"`'),
    "=": ("this `=` follows no attribute", "write an attribute without quotes, such as `lambda=0.001`"),
}


class Word(NamedTuple):
    """A name, a keyword, or an attribute with its value."""

    text: str
    span: Span
    keyword: str  # the text in lower case; empty if it is quoted
    value: Span | None


def split_statements(source: Source, report: Report) -> list[list[Word]]:
    statements: list[list[Word]] = []
    words: list[Word] = []
    text, offset, count = with_plain_spaces(source.text), 0, 0
    while match := _TOKEN.match(text, offset):
        kind, offset = match.lastgroup or "", match.end()
        if kind == "end":
            statements += [words] if words else []
            words = []
        elif (count := count + 1) > MAX_WORDS:
            raise refusal(source.name, f"the file is over the limit of {MAX_WORDS:,} names and attributes")
        elif kind in ("quoted", "curly"):
            words.append(Word(match[kind], Span(source, match.start(kind) - 1, offset), "", None))
        elif kind == "bad":
            report.error(Span(source, *match.span(kind)), *_BAD[match[kind][0]])
        else:
            bare, value = match["bare"], Span(source, *match.span(kind)) if kind == "value" else None
            words.append(Word(bare, Span(source, match.start("bare"), offset), visible(bare).lower(), value))
    _warn_of_hidden_statements(source, report)
    if words and not report.errors:
        report.error(words[-1].span, "the last statement has no `;`", "end every statement with `;`")
    return statements


def _warn_of_hidden_statements(source: Source, report: Report) -> None:
    """Some editors start a new line at these characters, but a comment goes on past them."""
    for found in re.finditer("[\v\f\x85\u2028\u2029].*", source.text):
        span = Span(source, found.start(), found.start() + 1)
        number, column = span.position
        if ";" in found[0] and "//" in source.line(number)[:column]:
            message = f"a `//` comment does not end at this {code_point(found[0][0])}"
            report.warning(span, message, "type a line break, or remove it")


def lost_semicolon(words: list[Word], place: int) -> str | None:
    """A hint, if the word that is out of place is not on its statement's first line."""

    def line(word: Word) -> int:
        return word.span.position[0]

    earlier = bisect_left(words, line(words[place]), key=line)
    return f"is a `;` missing at the end of line {line(words[earlier - 1])}?" if earlier else None


def foreign_habit(words: list[Word]) -> str | None:
    """A hint, if a faulty statement has a comment or a quotation as other languages write them."""
    starts = {word.keyword[:1] for word in words[:100]}
    if starts & {"#", "%"}:
        return "a comment starts with `//`"
    return 'put a name in double quotes, `"`' if starts & {"'", "\u2018"} else None


def read_value(word: Word, params: Mapping[str, str], report: Report) -> tree.Expression | None:
    """A number, or arithmetic over numbers and params. `params` gives each one's name in the model."""
    span = word.value
    assert span
    text = with_plain_minus(span.text)
    if nodes.DECIMAL.fullmatch(text):
        return nodes.decimal(text, span, report)
    if len(text) > MAX_VALUE_LENGTH:
        report.error(span, f"this value is over the limit of {MAX_VALUE_LENGTH:,} characters")
        return None
    # With spaces round the slash, `1/y` is a division and not a rate.
    parsed = parse_override("x = " + text.replace("/", " / "), inner := Report())
    if parsed and parsed.value and "#" not in text and _is_arithmetic(parsed.value):
        return _placed(parsed.value, span, params, report)
    help = f"write a number such as `{word.text}=0.001`, with no quotes and no unit: times are hours"
    message = f"{quote(span)} is not a number" if text else f"`{word.text}=` has no value"
    message = next((found.message for found in inner.diagnostics if "limit" in found.message), message)
    report.error(span if text else word.span, message, nodes.number_hint(text) or help)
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
        if symbol_meant(name) in HOURS and f"/{name}" in span.text:
            help = "write no unit: rates are per hour, and times are hours"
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
