"""Standard output and error, made safe to print on.

A write that fails is noted and dropped, so a command still writes its files, and no library can take the
failure for its own. Text cannot drive the terminal, and what the encoding lacks is written as an escape.
"""

import io
import os
import re
import select
import sys
from typing import Any, TextIO

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Watched(io.RawIOBase):
    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.name = raw.name
        self.fault: OSError | None = None

    def write(self, data: Any) -> int:
        if not self.fault:
            try:
                while (count := self._raw.write(data)) is None:  # the caller made the pipe non-blocking
                    select.select([], [self._raw], [])
                return int(count)
            except OSError as error:
                self.fault = error
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def isatty(self) -> bool:
        return bool(self._raw.isatty())


class _PlainText(io.TextIOWrapper):
    def write(self, text: str) -> int:
        return super().write(_CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text))


def watch_streams() -> tuple[Watched, Watched]:
    # A closed descriptor would go to the next file that is opened. This holds its place, and takes no writes.
    while (number := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
    sys.stdin = sys.stdin or io.TextIOWrapper(io.BytesIO())
    sys.stdout, output = _watched(sys.stdout, 1)
    sys.stderr, errors = _watched(sys.stderr, 2)
    return output, errors


def _watched(stream: TextIO | None, number: int) -> tuple[TextIO, Watched]:
    raw = getattr(stream.buffer, "raw", stream.buffer) if stream else io.FileIO(number, "w", closefd=False)
    watched = Watched(raw)
    text = _PlainText(
        io.BufferedWriter(watched),
        encoding=stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=number == 2 or raw.isatty() or getattr(stream, "write_through", False),
    )
    return text, watched
