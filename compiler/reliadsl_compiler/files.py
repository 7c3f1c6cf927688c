"""Reading users' text files, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import platformdirs

from reliadsl_compiler.diagnostics import did_you_mean, refusal
from reliadsl_compiler.source import Source, Span

MAX_FILE_BYTES = 50_000_000

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_STREAMS = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}


def read_source(path: Path) -> Source:
    name = str(path)
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise refusal(name, "this is a folder, not a model file")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        neighbours = [str(other) for other in path.parent.glob("*")] if path.parent.is_dir() else []
        raise refusal(name, "there is no such file", did_you_mean(name, neighbours)) from None
    except OSError as error:
        raise refusal(name, f"cannot read the file: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise refusal(name, f"the file is over the limit of {MAX_FILE_BYTES // 10**6} MB")
    text = decode(data)
    if text is None or "\0" in text:
        raise refusal(name, "this is not a text file", "save the model as UTF-8 text")
    if stray := stray_byte(data, text):
        source = Source(name, data.decode("utf-8", errors="replace"))
        start = source.text.index("\N{REPLACEMENT CHARACTER}")
        message = f"this UTF-8 file holds a byte, 0x{stray:02X}, from another encoding"
        raise refusal(Span(source, start, start + 1), message, "type the character again, and save as UTF-8")
    return Source(name, text)


def stray_byte(data: bytes, text: str) -> int | None:
    """Reading a file of mixed encodings as Windows-1252 would garble all its other accents."""
    if text.isascii() or len(text) != len(data):
        return None
    read = data.decode("utf-8", errors="surrogateescape")
    strays = [ord(c) - 0xDC00 for c in read if "\udc80" <= c <= "\udcff"]
    return strays[0] if sum(not c.isascii() for c in read) >= 2 * len(strays) else None


def decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        # UTF-16 without a mark: a model starts with an ASCII character, so one byte of the pair is zero.
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def cache_folder() -> Path:
    return Path(os.environ.get("RELIADSL_CACHE") or platformdirs.user_cache_path("reliadsl")).absolute()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Whole or not at all; text as UTF-8. Raises OSError.

    A symbolic link stays one, and a file keeps its owner and mode. A device or a pipe is written straight.
    """
    data = content.encode() if isinstance(content, str) else content
    try:
        before = path.stat()
    except FileNotFoundError:
        before = None
    if before and (stream := _stream(path, before)):
        with stream:
            stream.write(data)
        return
    if before and not os.access(path, os.W_OK):  # a rename would not ask
        raise PermissionError(errno.EACCES, "it is read-only", str(path))
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".reliadsl-{os.urandom(8).hex()}")
    mode = 0o600 if before else 0o666  # a private file stays private while it is written
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if before:
            for owner in ((-1, before.st_gid), (before.st_uid, -1)):
                # Only a superuser may give a file away, and Windows has no chown.
                with suppress(OSError, AttributeError):
                    os.chown(draft, *owner)
            with suppress(PermissionError):  # some file systems have no modes
                draft.chmod(stat.S_IMODE(before.st_mode))
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _stream(path: Path, status: os.stat_result) -> BinaryIO | None:
    """What must not be replaced: a device, a pipe, or a file that the shell has opened for this process."""
    name = os.path.abspath(path)
    if number := re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]+)", _STREAMS.get(name, name)):
        if sys.stdout:
            sys.stdout.flush()
        return open(int(number[1]), "wb", closefd=False)
    return None if stat.S_ISREG(status.st_mode) else path.open("wb")
