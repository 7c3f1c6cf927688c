"""The files that a run reads, under names that say nothing about the machine."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reliadsl_compiler.ir.model import Model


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


def inputs_of(model: Model) -> list[Input]:
    """The model, the files that it uses however indirectly, and its data files, each once."""
    found = [Input(file.role, file.name, file.path) for file in model.sources]
    folders = {file.source: Path(file.name).parent for file in model.sources}
    for _, data in sorted(model.data.items()):
        written = Path(data.span.text.strip('"'))
        name = os.path.normpath(folders.get(data.span.source, Path()) / written)
        found.append(
            Input("data", written.name if written.is_absolute() else Path(name).as_posix(), data.path)
        )
    first: dict[str, Input] = {}
    for each in found:
        first.setdefault(os.path.realpath(each.path), each)
    return list(first.values())


def without_paths(message: str, inputs: Sequence[Input]) -> str:
    """A message names a file as it was opened."""
    names = {spelling(each.path): each.name for each in inputs for spelling in (str, os.path.normpath)}
    if not names:
        return message
    paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w/\\.])(?:{paths})(?!\w)", lambda found: names[found[0]], message)
