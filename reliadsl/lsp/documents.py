"""The files as the editor has them, and the mapping between source offsets and editor positions."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path

from lsprotocol import types
from pygls.uris import from_fs_path

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.files import read_source
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.uses import Uses

# The codec that counts a column, and the bytes in one step of it.
_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Positions:
    """Maps offsets in a normalised source to the editor's text and back. Only columns can differ."""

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


@dataclass(frozen=True)
class Buffer:
    uri: str
    path: str
    text: str
    version: int | None

    def source(self) -> Source:
        """A new source each time, since the checks mark a source with the files that it uses."""
        return Source(self.path, self.text)


def identity(path: str | Path) -> Path:
    """A path that is the same for every spelling of one file."""
    return Path(os.path.realpath(path))


class Documents:
    """The open buffers at one moment."""

    def __init__(self, buffers: Iterable[Buffer], encoding: str) -> None:
        self._buffers = {identity(buffer.path): buffer for buffer in buffers}
        self._encoding = encoding
        self._known: dict[Source, tuple[str, Positions]] = {}

    def buffer(self, path: str | Path) -> Buffer | None:
        return self._buffers.get(identity(path))

    def read(self, path: Path) -> Source:
        """Raises ModelError."""
        buffer = self.buffer(path)
        return buffer.source() if buffer else read_source(path)

    def positions(self, buffer: Buffer) -> Positions:
        return Positions(buffer.text, self._encoding)

    def location(self, span: Span) -> types.Location:
        source = span.source
        if source not in self._known:
            buffer = self.buffer(source.name) or Buffer(
                uri_of(source.name), source.name, _saved(source), None
            )
            self._known[source] = buffer.uri, self.positions(buffer)
        uri, positions = self._known[source]
        return types.Location(uri, positions.range(span))


def uri_of(path: str | Path) -> str:
    return from_fs_path(os.path.abspath(path)) or str(path)


def _saved(source: Source) -> str:
    """The text before it was normalised, less the byte order mark that an editor hides."""
    with suppress(OSError, UnicodeError):
        text = Path(source.name).read_text(encoding="utf-8-sig")
        if Source("", text).text == source.text:
            return text
    return source.text


class UsedFiles(Uses):
    """The compiler's way of following `use`, on unsaved text, noting where each line leads."""

    def __init__(self, documents: Documents, report: Report) -> None:
        super().__init__(report, documents.read)
        self.wanted: set[Path] = set()  # whether or not they could be read
        self.targets: dict[tree.Use, Source] = {}

    def path_of(self, line: tree.Use, user: Source) -> Path | None:
        if path := super().path_of(line, user):
            self.wanted.add(identity(path))
        return path

    def open_used(self, line: tree.Use, user: Source, trail: dict[Path, str]) -> Source | None:
        if found := super().open_used(line, user, trail):
            self.targets[line] = found
        return found
