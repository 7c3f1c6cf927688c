"""The files that a run reads and writes.

Inputs are named relative to the model, so that no output holds a path of the machine. An output is written
atomically, and never over an input or another output.
"""

import hashlib
import os
import re
import stat
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.files import write_atomically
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
    """Replace the paths in a message by the inputs' relative names."""
    names = {spelling(each.path): each.name for each in inputs for spelling in (str, os.path.normpath)}
    if not names:
        return message
    paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w/\\.])(?:{paths})(?!\w)", lambda found: names[found[0]], message)


Name = str | PathLike[str]


class Outputs:
    def __init__(self, inputs: Iterable[Input] = ()) -> None:
        self._holders: dict[Hashable, str] = {}
        for each in inputs:
            self._hold(_identities(each.path), f"the input `{each.name}`")

    def spare_standard_output(self) -> None:
        """Protect the file, if any, to which the shell has sent standard output."""
        with suppress(OSError):
            self._hold(_inodes(os.fstat(1)), "what is printed on standard output")

    def claim(self, name: Name, purpose: str) -> None:
        """`purpose` tells this output from the others, as "the report". Raises ModelError."""
        self._hold(self._check(name, purpose), purpose)

    def write(self, name: Name, content: str | bytes, purpose: str | None = None) -> None:
        """Raises ModelError and OSError."""
        self._check(name, purpose)
        write_atomically(Path(name), content)
        if purpose:  # only now can a file system that ignores letter case say what else names it
            self._hold(_identities(name), purpose)

    def _check(self, name: Name, purpose: str | None) -> list[Hashable]:
        identities = _identities(name)
        for holder in filter(None, map(self._holders.get, identities)):
            if holder != purpose:
                raise refusal(os.fspath(name), f"the output would overwrite {holder}", "choose another name")
        return identities

    def _hold(self, identities: Iterable[Hashable], holder: str) -> None:
        for identity in identities:
            self._holders.setdefault(identity, holder)


def _identities(name: Name) -> list[Hashable]:
    """Keys that two names of the same file share, whether through a link or another spelling."""
    place = os.path.normcase(os.path.realpath(name))
    try:
        status = os.stat(name)
    except OSError:
        return [place]
    return [] if stat.S_ISCHR(status.st_mode) else [place, *_inodes(status)]


def _inodes(status: os.stat_result) -> list[Hashable]:
    """There is none for a terminal or the null device, nor on a file system without inode numbers."""
    return [(status.st_dev, status.st_ino)] if status.st_ino and not stat.S_ISCHR(status.st_mode) else []
