"""Formatted text back to bytes, stored as its file was: encoding, line ends and accents."""

import re
from collections import Counter
from contextlib import suppress

from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.files import decode, stray_byte
from reliadsl_compiler.formatter import format_source
from reliadsl_compiler.formatter.pieces import with_comments
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax.tokens import COMMENT, NAME, STRING, Token

# None of these strips or adds a byte-order mark.
_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_MARK = "\ufeff"
_LINE_END = re.compile(r"\r\n?|\n")


def format_bytes(data: bytes, source: Source) -> bytes:
    """`source` is what was read from `data`. Raises ModelError."""
    formatted = format_source(source)
    for encoding in _ENCODINGS:
        with suppress(UnicodeDecodeError):
            whole = data.decode(encoding)
            written = whole.lstrip(_MARK)
            if Source(source.name, written).text == source.text:
                break
    else:
        raise refusal(source.name, "the file changed while it was being read", "try again")
    ends = Counter(_LINE_END.findall(written))
    text = _as_written(formatted, _LINE_END.sub("\n", written), source)
    text = text.replace("\n", max(ends, key=ends.__getitem__, default="\n"))
    data = (whole.removesuffix(written) + text).encode(encoding)
    # The reader guesses an unmarked encoding from the bytes, and some of those have gone.
    read = decode(data) or ""
    if stray_byte(data, read) or Source(source.name, read).text != formatted:
        message = "once formatted, this file would be taken for another encoding"
        raise refusal(source.name, message, "save it as UTF-8")
    return data


def _as_written(text: str, written: str, source: Source) -> str:
    """A Source is in NFC. This puts back the characters that the writer chose."""
    if written == source.text:
        return text
    original = Source(source.name, "")
    original.text = written
    parts, offset = [], 0
    for token, typed in zip(_free_tokens(Source(source.name, text)), _free_tokens(original), strict=True):
        parts += [text[offset : token.start], typed.text]
        offset = token.start + len(token.text)
    return "".join(parts) + text[offset:]


def _free_tokens(source: Source) -> list[Token]:
    """Those that may hold more than ASCII."""
    return [token for token in with_comments(source) if token.kind in (NAME, STRING, COMMENT)]
