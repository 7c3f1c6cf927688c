"""The disk cache of compiled kernels and of the parser's table.

A damaged or unreadable entry counts as missing. Each entry is one file that appears by a rename, so
processes need no lock.
"""

import hashlib
import os
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

from reliadsl_compiler.files import cache_folder, write_atomically

UNUSED_DAYS = 60  # after which an entry is deleted

_DAY = 86_400
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Entries, their abandoned drafts, and the folders of earlier versions. The user may keep other files here.
_OURS = re.compile(r"reliadsl_kernel_[0-9a-f]{24}(\.bin)?|\.reliadsl-[0-9a-f]{16}")
_NO_FOLDER = (OSError, RuntimeError)  # the second, if the user has no home


def entry_name(key: str) -> str:
    return "reliadsl_kernel_" + hashlib.sha256(key.encode()).hexdigest()[:24]


def read_entry(key: str) -> bytes | None:
    with suppress(*_NO_FOLDER):
        path = _path(key)
        if not path.is_file():  # a pipe would block
            return None
        stored = path.read_bytes()
        content = stored[_CHECKSUM_BYTES:]
        # Machine code with one wrong byte may still run, and give wrong numbers.
        if stored[:_CHECKSUM_BYTES] == _checksum(key, content):
            _mark_used(path)
            return content
    return None


def write_entry(key: str, content: bytes) -> None:
    with suppress(*_NO_FOLDER):
        path = _path(key)
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        _prune(path.parent)  # first, as it may make room
        if os.path.lexists(path):  # it may be a link, a pipe or read-only
            _remove(path)
        write_atomically(path, _checksum(key, content) + content)


def _path(key: str) -> Path:
    return cache_folder() / f"{entry_name(key)}.bin"


def _checksum(key: str, content: bytes) -> bytes:
    """The checksum covers the key too, so an intact file under the wrong name is rejected."""
    return hashlib.sha256(hashlib.sha256(key.encode()).digest() + content).digest()


def _mark_used(path: Path) -> None:
    """Updates the modification time, because many file systems keep no time of access."""
    with suppress(OSError):
        if time.time() - path.stat().st_mtime > _DAY:
            os.utime(path)


def _prune(folder: Path) -> None:
    oldest = time.time() - UNUSED_DAYS * _DAY
    for path in folder.iterdir():
        with suppress(OSError):  # another process may have been quicker
            if _OURS.fullmatch(path.name) and path.lstat().st_mtime < oldest:
                _remove(path)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()
