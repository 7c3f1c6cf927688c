"""Mends for characters, numbers and units that are written as in print, or as in another country."""

import re
import unicodedata
from typing import NamedTuple

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import did_you_mean, listed
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax.controls import code_point
from reliadsl_compiler.syntax.tokens import NAME, NUMBER, UNIT_SYMBOL, Token

_LOOKALIKES = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{ASTERISK OPERATOR}": "*",
    "\N{MIDDLE DOT}": "*",
    "\N{DOT OPERATOR}": "*",
    "\N{DIVISION SIGN}": "/",
    "\N{DIVISION SLASH}": "/",
    "\N{FRACTION SLASH}": "/",
    "\N{RIGHTWARDS ARROW}": "->",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{HORIZONTAL ELLIPSIS}": "..",
    "\N{PER MILLE SIGN}": "/ 1000",
    "&": "and(a, b)",
    "|": "or(a, b)",
    "!": "not(a)",
}
QUOTES = "'`\u00ab\u00bb\u2018\u2019\u201a\u201c\u201d\u201e\u2033"
_SUPERSCRIPTS = re.compile("[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_MONTHS = ("mo", "month", "months")


class Mistake(NamedTuple):
    span: Span
    message: str
    help: str | None


def bad_character(token: Token) -> Mistake:
    first, text = token.text[0], token.source.text
    if first == '"':
        curly = any(quote in token.text for quote in "\u201c\u201d")
        help = 'end it with a straight `"`' if curly else 'end it with `"` on the same line'
        return Mistake(token.span, "this label has no closing quote", help)
    if first in QUOTES and text[max(token.start - 1, 0) : token.start].isdigit():
        return Mistake(token.span, "a number cannot hold an apostrophe", "write its digits together")
    if first in QUOTES:
        return Mistake(token.span, "a label needs straight double quotes", 'write it as `"text"`')
    return Mistake(
        token.span, f"the character `{first}` ({code_point(first)}) has no meaning here", _mend(token)
    )


def _mend(token: Token) -> str:
    first, text = token.text[0], token.source.text
    if raised := _SUPERSCRIPTS.match(text, token.start):
        power = unicodedata.normalize("NFKC", raised[0]).replace("\N{MINUS SIGN}", "-")
        word = re.search(r"[a-z]*$", text[max(token.start - 5, 0) : token.start])
        if power == "-1" and word and word[0] in units.HOURS:
            return f"for a rate, write `/{word[0]}`"
        return f"write `^{power}`, or a number such as `2.5e{power}`"
    if unicodedata.category(first) == "Sc":
        return "remove it: a cost is a plain number"
    if first.isdecimal():
        return f"write `{int(first)}`"
    meant = "-" if unicodedata.category(first) == "Pd" else _LOOKALIKES.get(first)
    meant = meant or unicodedata.normalize("NFKC", first).replace("\N{FRACTION SLASH}", "/")
    return f"write `{meant}`" if meant != first else "remove it"


def comma_mend(whole: str, rest: str) -> str:
    """For `1,5`, `1,000`, `1,000.5` and `1.000,5`."""
    decimal = f"`{whole.replace('.', '')}.{rest}` for a decimal point"
    if not re.match(r"[0-9]{3}(?![0-9])", rest) or "." in whole or not whole.strip("0"):
        return f"write {decimal}"
    return f"write `{whole}{rest}` for thousands" + ("" if "." in rest else f", or {decimal}")


def number_slip(tokens: list[Token], position: int) -> Mistake | None:
    """The parser stops at a comma in a number, or just after it where a list may go on."""
    for start in range(max(position - 2, 0), position):
        match tokens[start : start + 3]:
            case [whole, comma, rest] if (whole.kind, comma.text, rest.kind) == (NUMBER, ",", NUMBER):
                if start == position - 1 or rest.start == comma.end:
                    mend = comma_mend(whole.text, rest.text)
                    return Mistake(comma.span, "a number cannot hold a comma", mend)
    before, token = tokens[max(position - 1, 0)], tokens[position]
    if position and before.kind == NUMBER and re.fullmatch(r"[._]?[0-9][0-9_.]*", token.text):
        return Mistake(token.span, "the digits of a number cannot be grouped", "write them together")
    return None


def unit_slip(tokens: list[Token], position: int, expected: frozenset[str]) -> Mistake | None:
    token, before = tokens[position], tokens[max(position - 1, 0)]
    if before.kind == NUMBER and token.kind == NAME:
        help = _unit_meant(before.text, [each.text for each in tokens[position : position + 2]])
        if (
            not help
            and UNIT_SYMBOL in expected
            and not did_you_mean(token.text, filter(str.islower, expected))
        ):
            help = f"times take {listed(units.HOURS)}; rates take `/h` and the like, or `FIT`; `*` multiplies"
        return Mistake(token.span, f"`{token.text}` is not a unit", help) if help else None
    if token.text in units.SYMBOLS and "*" in expected:
        return Mistake(token.span, "a unit follows only a number", f"multiply instead: `* 1 {token.text}`")
    return None


def _unit_meant(number: str, words: list[str]) -> str | None:
    if words[0].lower() in _MONTHS:
        return f"months differ in length; write `({number} y / 12)`, or give days"
    if words[0].lower() == "per" and (symbol := units.symbol_meant(words[-1])) in units.HOURS:
        return f"did you mean `{number} /{symbol}`?"
    symbol = units.symbol_meant(words[0])
    return symbol and f"did you mean `{number} {symbol}`?"
