"""The files as the user sees them: an open one from its buffer, any other from the disk."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lsprotocol import types
from pygls.uris import from_fs_path

from reliadsl.lsp.positions import Positions
from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.files import read_source
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.uses import Uses


@dataclass(frozen=True)
class Buffer:
    uri: str
    path: str
    text: str
    version: int | None

    def source(self) -> Source:
        """A new one each time, as the checks mark a source with what it uses."""
        return Source(self.path, self.text)


def identity(path: str | Path) -> Path:
    """The same for every way to spell one file."""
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
