"""Reading users' text files, and writing files whole or not at all."""

import codecs
import os
import stat
import uuid
from pathlib import Path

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
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
