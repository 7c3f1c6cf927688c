"""Characters that can make a line look other than it is read, or that a terminal would obey."""

import re
import unicodedata

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax.tokens import COMMENT, STRING, tokenize

_DIRECTIONS = "\u202a-\u202e\u2066-\u2069"
_BREAKS = "\v\f\x85\u2028\u2029"  # some editors start a new line at these
_CONTROL = re.compile(f"[\x01-\x08\x0e-\x1f\x7f-\x9f{_BREAKS}{_DIRECTIONS}]")


def harmless(label: str) -> str:
    """As it may be printed or drawn."""
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else "", label)


def warn_of_controls(source: Source, report: Report) -> None:
    """In labels and comments. Anywhere else they are spaces or errors."""
    for token in tokenize(source, comments=True) if _CONTROL.search(source.text) else ():
        if token.kind in (STRING, COMMENT) and (found := _CONTROL.search(token.text.rstrip())):
            start = token.start + found.start()
            what = "comment" if token.kind == COMMENT else "text"
            message = f"this {what} holds {code_point(found[0])}, which can change how the line is shown"
            help = "the comment goes on after it; type a line break, or remove it"
            is_break = token.kind == COMMENT and found[0] in _BREAKS
            report.warning(Span(source, start, start + 1), message, help if is_break else "remove it")


def code_point(character: str) -> str:
    return f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()
