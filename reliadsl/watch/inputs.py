"""Noticing that an input was saved. Polling works on every file system, and for files that do not exist."""

import hashlib
import os
import stat
import time
from pathlib import Path
from typing import NamedTuple

_QUIET_SECONDS = 0.03  # a save is over once the files stay the same for this long
_ABSENT_SECONDS = 0.7  # an editor may remove or empty a file before it writes it
_LONGEST_SAVE_SECONDS = 2.0  # a log may never stop growing
# Some file systems keep times so coarsely that a second save within this time leaves the same status.
_COARSE_SECONDS = 2.5
_HASHED_BYTES = 2_000_000


class _Stamp(NamedTuple):
    """What is known of a regular file."""

    status: tuple[int, ...]
    size: int
    digest: bytes | None  # none if it is large or cannot be read
    is_recent: bool

    @property
    def content(self) -> object:
        return self.digest or self.status


def _stamp(path: Path, before: _Stamp | None = None) -> _Stamp | None:
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    status = found.st_mtime_ns, found.st_ctime_ns, found.st_ino, found.st_size
    if before and before.status == status and not before.is_recent:
        return before
    try:
        digest = hashlib.sha256(path.read_bytes()).digest() if found.st_size <= _HASHED_BYTES else None
    except OSError:
        digest = None
    return _Stamp(status, found.st_size, digest, abs(time.time() - found.st_mtime) < _COARSE_SECONDS)


class Inputs:
    """The files that one save of a model was read from, as they were then."""

    def __init__(self) -> None:
        self._stamps: dict[Path, _Stamp | None] = {}

    def add(self, path: Path) -> None:
        """Call it before the file is read, so that no save is missed."""
        if path not in self._stamps:
            self._stamps[path] = _stamp(path)

    def were_saved(self, even_unchanged: bool) -> bool:
        """If a save is under way, this waits for its end."""
        now = self._look(self._stamps)
        if _marks(now, even_unchanged) != _marks(self._stamps, even_unchanged):
            began, before = time.monotonic(), self._stamps
            while (waited := time.monotonic() - began) < _LONGEST_SAVE_SECONDS:
                vanished = any(
                    _has_content(old) and not _has_content(now[p]) for p, old in self._stamps.items()
                )
                if _marks(now, True) == _marks(before, True) and not (vanished and waited < _ABSENT_SECONDS):
                    break
                time.sleep(_QUIET_SECONDS)
                before, now = now, self._look(now)
        before, self._stamps = self._stamps, now
        return _marks(now, even_unchanged) != _marks(before, even_unchanged)

    @staticmethod
    def _look(stamps: dict[Path, _Stamp | None]) -> dict[Path, _Stamp | None]:
        return {path: _stamp(path, before) for path, before in stamps.items()}


def _marks(stamps: dict[Path, _Stamp | None], with_status: bool) -> list[object]:
    return [each and (each.content, with_status and each.status) for each in stamps.values()]


def _has_content(stamp: _Stamp | None) -> bool:
    return bool(stamp and stamp.size)
