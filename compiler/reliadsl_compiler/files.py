"""Reading users' text files in any common encoding, and writing files atomically."""

import codecs
import errno
import os
import re
import select
import stat
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO
from unicodedata import normalize

import platformdirs

from reliadsl_compiler.diagnostics import closest, refusal
from reliadsl_compiler.source import Source, Span

_SAMPLE = 4096  # from the start of a file, to guess what it is
_BINARY = re.compile("[\x01-\x08\x0e-\x1a\x1c-\x1f]")
_DECLARATION = re.compile(rb"""<\?xml[^>]*?\sencoding\s*=\s*["']([\w.-]+)["']""")
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def source_of(name: str, data: bytes) -> Source:
    """Raises ModelError unless the bytes are text in one encoding."""
    text = _in_declared_code_page(name, data) or decode(data)
    if text is None or "\0" in text or len(_BINARY.findall(text, 0, _SAMPLE)) > 8 + len(text[:_SAMPLE]) / 20:
        raise refusal(name, "this is not a text file", "save the model as UTF-8 text")
    if stray := stray_byte(data, text):
        source = Source(name, data.decode("utf-8", errors="replace"))
        start = source.text.index("\N{REPLACEMENT CHARACTER}")
        message = f"this UTF-8 file holds a byte, 0x{stray:02X}, from another encoding"
        raise refusal(Span(source, start, start + 1), message, "type the character again, and save as UTF-8")
    return Source(name, text)


def _in_declared_code_page(name: str, data: bytes) -> str | None:
    """Decodes XML as it declares. Valid UTF-8 overrules that, as editors leave the declaration alone."""
    declared = _DECLARATION.match(data, 0, _SAMPLE)
    if not declared or _decoded(data, "utf-8"):
        return None
    word = declared[1].decode()
    try:
        encoding = codecs.lookup(word).name
        if encoding.startswith("utf") or encoding == "iso8859-1":  # often said of Windows-1252
            return None
        if "escape" not in encoding and _decoded(b"<?xml", encoding) == "<?xml":
            return _decoded(data, encoding)
    except LookupError:
        pass
    source = Source(name, data.decode("utf-8", errors="replace"))
    end = len(Source(name, declared[0].decode("utf-8", errors="replace")).text) - 1
    message = f"the encoding `{word}` is not known"
    raise refusal(Span(source, end - len(word), end), message, "save the file as UTF-8")


def _decoded(data: bytes, encoding: str) -> str | None:
    with suppress(UnicodeError):
        return data.decode(encoding)
    return None


def stray_byte(data: bytes, text: str) -> int | None:
    """The first invalid byte of a file that is mostly UTF-8, which Windows-1252 would garble."""
    if text.isascii() or len(text) != len(data):
        return None
    read = data.decode("utf-8", errors="surrogateescape")
    strays = len(read) - len(read.encode("utf-8", "ignore").decode())
    if len(read) - len(read.encode("ascii", "ignore")) < 2 * strays:
        return None
    return next((ord(found[0]) - 0xDC00 for found in re.finditer("[\udc80-\udcff]", read)), None)


def decode(data: bytes) -> str | None:
    """By its byte-order mark or its zero bytes; else as UTF-8, or failing that as Windows-1252."""
    known = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _wide(data)
    return _decoded(data, known) if known else _decoded(data, "utf-8") or _decoded(data, "cp1252")


def _wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark: the high bytes of its digits, spaces and line ends are zero."""
    zeros = [data[start:_SAMPLE:4].count(0) for start in range(4)]
    quads = len(data[:_SAMPLE]) / 4
    if quads and zeros[0] + zeros[1] > 1.9 * quads:
        return "utf-32-be"
    if quads and zeros[2] + zeros[3] > 1.9 * quads:
        return "utf-32-le"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if b"\0" in data[:2] or abs(even - odd) > max(quads / 4, 2):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


MAX_FILE_BYTES = 50_000_000
MAX_PIPE_SECONDS = 5  # for a named pipe to get a writer
_MAX_NEIGHBOURS = 10_000
_STREAMS = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}


def read_source(path: Path) -> Source:
    name = str(path)
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise refusal(name, "this is a folder, not a model file")
        data = _read(path)
    except FileNotFoundError:
        neighbours = [other.name for other in islice(path.parent.glob("*"), _MAX_NEIGHBOURS)]
        meant = closest(path.name, neighbours)
        raise refusal(
            name, "there is no such file", meant and f"did you mean `{path.parent / meant}`?"
        ) from None
    except OSError as error:
        raise refusal(name, f"cannot read the file: {error.strerror}") from None
    except ValueError:
        raise refusal(name, "no file can have this name") from None
    if len(data) > MAX_FILE_BYTES:
        raise refusal(name, f"the file is over the limit of {MAX_FILE_BYTES // 10**6} MB")
    return source_of(name, data)


def _read(path: Path) -> bytes:
    """Reads with a time limit, because opening a named pipe would wait for a writer for ever."""
    if not path.is_fifo():
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        is_ready = any(select.select([pipe], [], [], MAX_PIPE_SECONDS))
        os.set_blocking(pipe.fileno(), True)
        data = pipe.read(MAX_FILE_BYTES + 1)  # which returns at once if there is still no writer
    if not data and not is_ready:
        raise refusal(str(path), f"this is a pipe, and nothing wrote to it within {MAX_PIPE_SECONDS} s")
    return data


def as_stored(folder: Path, written: str) -> Path:
    """The file that a model names. Its accents may be stored decomposed, and Windows users write `\\`."""
    if os.path.lexists(folder / written) or (written.isascii() and "\\" not in written):
        return folder / written
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        with suppress(OSError, ValueError):
            if not os.path.lexists(path / part):
                part = next((n for n in sorted(os.listdir(path)) if normalize("NFC", n) == part), part)
        path /= part
    return path if os.path.lexists(path) else folder / written


def cache_folder() -> Path:
    return Path(os.environ.get("RELIADSL_CACHE") or platformdirs.user_cache_path("reliadsl")).absolute()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Writes the file whole or not at all, and text as UTF-8. Raises OSError.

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
