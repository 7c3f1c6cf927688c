"""The one way to write a user's file: whole or not at all, and never over an input or another output."""

import os
import stat
from collections.abc import Hashable, Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from reliadsl.results.inputs import Input
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.files import write_atomically

Name = str | PathLike[str]


class Outputs:
    def __init__(self, inputs: Iterable[Input] = ()) -> None:
        self._holders: dict[Hashable, str] = {}
        for each in inputs:
            self._hold(_identities(each.path), f"the input `{each.name}`")

    def spare_standard_output(self) -> None:
        """For a command that prints, as the shell may have sent that to a file."""
        with suppress(OSError):
            self._hold(_inodes(os.fstat(1)), "what is printed on standard output")

    def claim(self, name: Name, purpose: str) -> None:
        """`purpose` tells this output from the others, as "the report". Raises ModelError."""
        identities = self._check(name, purpose)
        self._hold(identities, purpose)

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
    """Two names of one file share one of these, whether by a link or by another spelling."""
    place = os.path.normcase(os.path.realpath(name))
    try:
        status = os.stat(name)
    except OSError:
        return [place]
    return [] if stat.S_ISCHR(status.st_mode) else [place, *_inodes(status)]


def _inodes(status: os.stat_result) -> list[Hashable]:
    """A terminal or the null device holds nothing to lose, and some file systems number no files."""
    return [(status.st_dev, status.st_ino)] if status.st_ino and not stat.S_ISCHR(status.st_mode) else []
