"""Source texts, and the spans that locate things in them."""

import re
import unicodedata
from bisect import bisect_right
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

# What word processors and web pages leave in text. Outside labels and comments it counts for nothing.
INVISIBLE = "\u00ad\u061c\u180e\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_WITHOUT_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))


def visible(text: str) -> str:
    return text if text.isascii() else text.translate(_WITHOUT_INVISIBLE)


class Source:
    """A named text, in NFC and with `\\n` line ends."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.used: set[Source] | None = None  # for a file that another uses: what it uses in turn
        self.companions: tuple[Source, ...] = ()  # further Open-PSA files that make one model with it
        self.text = unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")))

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def position(self, offset: int) -> tuple[int, int]:
        """Line and column, both from 1."""
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def line_bounds(self, number: int) -> tuple[int, int]:
        """Its offsets, without the line end."""
        starts = self._line_starts
        return starts[number - 1], starts[number] - 1 if number < len(starts) else len(self.text)

    def line(self, number: int) -> str:
        start, end = self.line_bounds(number)
        return self.text[start:end]


class SourceFile(NamedTuple):
    """One of the texts that a model was read from."""

    role: Literal["model", "used", "library"]
    name: str  # says nothing about the machine: relative to the model's folder, or `std.NAME`
    source: Source

    @property
    def path(self) -> Path:
        """As it was opened. A model that was given as text has no such file."""
        return Path(self.source.name)


class Span:
    """A stretch of a source."""

    __slots__ = ("end", "source", "start")

    def __init__(self, source: Source, start: int, end: int) -> None:
        self.source = source
        self.start = start
        self.end = end

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    @property
    def text(self) -> str:
        """The text on one line."""
        return " ".join(visible(self.source.text[self.start : self.end]).split())

    @property
    def position(self) -> tuple[int, int]:
        return self.source.position(self.start)

    def __repr__(self) -> str:
        line, column = self.position
        return f"{self.source.name}:{line}:{column}"
