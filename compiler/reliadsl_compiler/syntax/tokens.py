"""Text to tokens."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from reliadsl_compiler.source import Source, Span

NAME, NUMBER, STRING, MARK, NEWLINE, BAD = "NAME", "NUMBER", "STRING", "MARK", "NEWLINE", "BAD"

_TOKEN = re.compile(
    r"""
    (?: [^\S\n]+ | \#[^\n]* )*+
    (?: (?P<NEWLINE> \n )
      | (?P<NUMBER>  (?: [0-9]+ (?:\.(?!\.)[0-9]*)? | \.[0-9]+ ) (?:[eE][-+]?[0-9]+)? )
      | (?P<NAME>    [A-Za-z_][A-Za-z0-9_]* )
      | (?P<STRING>  "(?:[^"\\\n]|\\[^\n])*+" )
      | (?P<MARK>    -> | \.\. | <= | >= | [-+*/^%=<>,.:;?~()\[\]{}] )
      | (?P<BAD>     "[^\n{}]* | [\u201c\u201e][^\n\u201d"]*[\u201d"]? | '[^\n']*' | . )
    )
    """,
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str
    span: Span


def tokenize(source: Source) -> Iterator[Token]:
    text, offset = source.text, 0
    while match := _TOKEN.match(text, offset):
        kind = match.lastgroup or BAD
        start, offset = match.span(kind)
        if kind == BAD and text[start].isalpha():
            kind = NAME
        if kind == NAME:
            # `\w` would leave out the combining marks of many scripts, and take in `²`.
            while offset < len(text) and continues_name(text[offset]):
                offset += 1
        yield Token(kind, text[start:offset], Span(source, start, offset))


def continues_name(character: str) -> bool:
    return (
        character.isalpha()
        or character.isdecimal()
        or character == "_"
        or unicodedata.category(character) in ("Mn", "Mc")
    )


def unquote(string: str) -> str:
    """The text of a STRING. A backslash escapes a quote or a backslash, and is itself elsewhere."""
    return re.sub(r'\\(["\\])', r"\1", string[1:-1])
