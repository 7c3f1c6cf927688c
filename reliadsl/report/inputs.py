"""The files that a run reads, under names that say nothing about the machine."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import format_of
from reliadsl_compiler.model import Model
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.syntax.parser import parse
from reliadsl_compiler.uses import library_files


@dataclass(frozen=True)
class Input:
    role: str
    name: str  # relative to the model
    path: Path

    def digest(self) -> str | None:
        """SHA-256 of its bytes. A pipe has none, as it can be read only once."""
        try:
            if not self.path.is_file():
                return None
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:  # its reader will say why
            return None


def inputs_of(source: Source, model: Model) -> list[Input]:
    """The model, the files that it uses however indirectly, and its data files, each once."""
    own = Input("model", Path(source.name).name, Path(source.name))
    found = {own.path.resolve(): own}
    waiting = [(own, source)] if format_of(source) == ".rel" else []
    while waiting:
        for used in _used(*waiting.pop()):
            if found.setdefault(used.path.resolve(), used) is used and used.path.is_file():
                waiting.append((used, read_source(used.path)))
    for _, data in sorted(model.data.items()):
        user = found.get(Path(data.span.source.name).resolve(), own)
        written = Path(data.span.text.strip('"'))
        found.setdefault(data.path.resolve(), Input("data", _name(user, written), data.path))
    return list(found.values())


def without_paths(message: str, inputs: Sequence[Input]) -> str:
    """A message names a file as it was opened."""
    names = {spelling(each.path): each.name for each in inputs for spelling in (str, os.path.normpath)}
    if not names:
        return message
    paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w/\\.])(?:{paths})(?!\w)", lambda found: names[found[0]], message)


def _used(user: Input, source: Source) -> Iterator[Input]:
    if not re.search(r"\buse\b", source.text):  # a large model is not worth parsing twice
        return
    for line in parse(source, Report()):
        if isinstance(line, tree.Use):
            text = line.target.text
            if line.is_path:
                yield Input("used", _name(user, Path(text)), user.path.parent / text)
            else:
                yield Input("library", text, library_files()[text])


def _name(user: Input, written: Path) -> str:
    if written.is_absolute():
        return written.name
    return Path(os.path.normpath(Path(user.name).parent / written)).as_posix()
