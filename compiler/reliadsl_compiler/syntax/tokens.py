"""The lexer, and its warnings about control characters that disguise a line."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate, chain, repeat
from typing import NamedTuple

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, refusal
from reliadsl_compiler.source import INVISIBLE, Source, Span, visible

NAME, NUMBER, STRING, MARK, NEWLINE, BAD = "NAME", "NUMBER", "STRING", "MARK", "NEWLINE", "BAD"
COMMENT, UNIT_SYMBOL = "COMMENT", "UNIT_SYMBOL"
MAX_TOKENS = 10_000_000


class Token(NamedTuple):
    kind: str
    text: str
    source: Source
    start: int
    end: int

    @property
    def span(self) -> Span:
        return Span(self.source, self.start, self.end)


_token: Callable[[tuple[object, ...]], Token] = partial(tuple.__new__, Token)  # without a Python call


def tokenize(source: Source, comments: bool = False) -> list[Token]:
    """Raises ModelError only for a text with too many tokens."""
    text = visible(source.text)
    forms = _forms(text)
    # `\Z` takes the last gap, which would otherwise be searched again from each of its characters.
    scanner = re.compile(rf"([^\S\n]*+)({'|'.join(forms.values())}|\Z)")
    if len(text) > MAX_TOKENS and scanner.subn("", text, MAX_TOKENS + 2)[1] > MAX_TOKENS + 1:
        message = f"the file has over {MAX_TOKENS:,} words, numbers and marks, the limit"
        raise refusal(source.name, message, "use arrays and systems for what repeats")
    # A large plant has a million tokens, so no step here runs Python code for each one.
    pieces = list(chain.from_iterable(scanner.findall(text)))  # gaps and tokens by turns
    while pieces and not pieces[-1]:
        del pieces[-2:]
    words, offsets = pieces[1::2], list(accumulate(map(len, pieces)))
    sorter = re.compile("|".join(f"(?P<{kind}>{form})" for kind, form in forms.items()))
    kinds = {word: match.lastgroup for word in set(words) if (match := sorter.match(word))}
    fields = zip(map(kinds.get, words), words, repeat(source), offsets[::2], offsets[1::2])
    tokens: Iterable[Token] = map(_token, fields)
    if len(text) < len(source.text):
        tokens = _placed_among_invisible(tokens, source.text)
    return list(tokens) if comments or "#" not in text else [t for t in tokens if t.kind != COMMENT]


def _forms(text: str) -> dict[str, str]:
    """A pattern for each kind. `\\w` would leave out the combining marks of many scripts, and take in `²`."""
    foreign = "" if text.isascii() else "".join(sorted(c for c in set(text) if not c.isascii()))
    letters, others = "".join(filter(str.isalpha, foreign)), "".join(filter(continues_name, foreign))
    return {
        NAME: f"[A-Za-z_{letters}][A-Za-z0-9_{others}]*",
        NUMBER: r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
        MARK: r"->|<->|\.\.|<=|>=|[-+*/^%=<>,.:;?~()\[\]{}]",
        NEWLINE: r"\n",
        STRING: r'"(?:[^"\\\n]|\\[^\n])*+"',
        COMMENT: "#.*",
        BAD: r""""(?:.*")?[^\n{}]*|[\u201c\u201e][^\n\u201d"]*[\u201d"]?|'[^\n']*'|.""",
    }


def _placed_among_invisible(tokens: Iterable[Token], text: str) -> Iterable[Token]:
    """From offsets in the visible text to offsets in the whole. Labels and comments keep all they hold."""
    gaps = [found.start() - count for count, found in enumerate(re.finditer(f"[{INVISIBLE}]", text))]
    for kind, word, source, start, end in tokens:
        start, end = start + bisect_right(gaps, start), end + bisect_left(gaps, end)
        yield Token(kind, text[start:end] if kind in (STRING, COMMENT) else word, source, start, end)


def continues_name(character: str) -> bool:
    return (
        character.isalpha()
        or character.isdecimal()
        or character == "_"
        or unicodedata.category(character) in ("Mn", "Mc")
    )


def with_units(tokens: list[Token]) -> list[Token]:
    """Mark the unit symbols: they are such only straight after a number, and `%` also after `in`."""
    marked = tokens.copy()
    for position in range(len(tokens) - 1, 0, -1):
        if tokens[position - 1].kind == NUMBER or (
            tokens[position].text == "%" and tokens[position - 1].text == "in"
        ):
            _, text, source, start, end = slash = tokens[position]
            if text == "/" and _is_rate(slash, tokens[position + 1 : position + 3]):
                symbol = marked.pop(position + 1)
                text, end = text + symbol.text, symbol.end
            if text in units.SYMBOLS:
                marked[position] = _token((UNIT_SYMBOL, text, source, start, end))
    return marked


def _is_rate(slash: Token, following: list[Token]) -> bool:
    if not following or following[0].text not in units.HOURS or following[0].text == units.MONTH:
        return False
    gap = visible(slash.source.text[slash.end : following[0].start])
    return not gap and [token.text for token in following] != ["min", "("]


def unquote(string: str) -> str:
    """The text of a STRING. A backslash escapes a quote or a backslash, and is itself elsewhere."""
    return re.sub(r'\\(["\\])', r"\1", string[1:-1]) if "\\" in string else string[1:-1]


_DIRECTIONS = "\u202a-\u202e\u2066-\u2069"
_BREAKS = "\v\f\x85\u2028\u2029"  # some editors start a new line at these
_CONTROL = re.compile(f"[\x01-\x08\x0e-\x1f\x7f-\x9f{_BREAKS}{_DIRECTIONS}]")


def harmless(label: str) -> str:
    """The label without control characters, so that it is safe to print or draw."""
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else "", label)


def warn_of_controls(source: Source, report: Report) -> None:
    """Warns of control characters in labels and comments. Elsewhere they are spaces or errors."""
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
