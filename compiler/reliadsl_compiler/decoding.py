"""Bytes to text, in whichever encoding an editor saved them."""

import codecs
import re
from contextlib import suppress

from reliadsl_compiler.diagnostics import refusal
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
    """For XML. Sound UTF-8 overrules the declaration, which an editor leaves as it was when it saves."""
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
    """Reading a file of mixed encodings as Windows-1252 would garble all its other accents."""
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
