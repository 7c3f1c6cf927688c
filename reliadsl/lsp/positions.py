"""Offsets in a normalised source to positions in the editor's own text, and back."""

import re
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

from lsprotocol import types

from reliadsl_compiler.source import Source, Span

# The codec that counts a column, and the bytes in one step of it.
_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Positions:
    """Normalising keeps every line, so only columns need mapping."""

    def __init__(self, text: str, encoding: str) -> None:
        self._lines = re.split(r"\r\n?|\n", text)
        self._text = text
        self._codec, self._step = _CODECS[encoding]

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in Source("", self._text).text.split("\n"))]

    @property
    def whole(self) -> types.Range:
        end = types.Position(len(self._lines) - 1, self._width(self._lines[-1]))
        return types.Range(types.Position(0, 0), end)

    def offset(self, position: types.Position) -> int:
        if position.line >= len(self._lines):
            return self._starts[-1] - 1
        line = self._lines[position.line]
        kept = bisect_right(range(len(line) + 1), position.character, key=lambda n: self._width(line[:n])) - 1
        return self._starts[position.line] + _normal_length(line[:kept])

    def range(self, span: Span) -> types.Range:
        return types.Range(self._position(span.source, span.start), self._position(span.source, span.end))

    def _position(self, source: Source, offset: int) -> types.Position:
        number, column = source.position(offset)
        line = self._lines[number - 1]
        if line.isascii():
            return types.Position(number - 1, min(column - 1, len(line)))
        # The longest start of the line that is short enough, so that an accent stays with its letter.
        kept = bisect_right(range(len(line) + 1), column - 1, key=lambda n: _normal_length(line[:n])) - 1
        return types.Position(number - 1, self._width(line[:kept]))

    def _width(self, text: str) -> int:
        return len(text.encode(self._codec, "surrogatepass")) // self._step


def _normal_length(text: str) -> int:
    return len(Source("", text).text)
