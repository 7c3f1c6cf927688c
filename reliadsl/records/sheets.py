"""A data file as rows of cells: delimited text, or the sheets of a workbook."""

import codecs
import csv
import io
import re
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from reliadsl.records.cells import Cell, text_of
from reliadsl_compiler.diagnostics import ModelError, did_you_mean, refusal
from reliadsl_compiler.files import decode, stray_byte
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax.controls import code_point

if TYPE_CHECKING:
    from _csv import Reader

MAX_FILE_BYTES = 200_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 100_000
DELIMITERS = "\t;|,"
ONE_COLUMN = "\0"  # a delimiter that no text holds
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile("[\0-\x08]")
_SAVE_AGAIN = "save the table as CSV (UTF-8) or .xlsx"
_NEEDS_ROWS = "it needs a header, and a row for each record"

Row = tuple[int, list[Cell]]  # its number is that of its first line, from 1


@dataclass(frozen=True)
class Worksheet:
    file: str
    name: str
    grid: list[list[Cell]]

    @property
    def height(self) -> int:
        return len(self.grid)

    def rows(self, after: int = 0) -> Iterator[Row]:
        return enumerate(islice(self.grid, after, None), after + 1)

    def line(self, number: int) -> str:
        return " | ".join(map(text_of, self.grid[number - 1]))


@dataclass(frozen=True)
class TextSheet:
    """A text, as one delimiter would split it."""

    file: str
    lines: list[str]
    delimiter: str
    is_simple: bool  # it has no quotation mark and no very long line, so each line is a sound row

    @property
    def height(self) -> int:
        return len(self.lines)

    def rows(self, after: int = 0) -> Iterator[Row]:
        reader = csv.reader(islice(self.lines, after, None), delimiter=self.delimiter, skipinitialspace=True)
        if self.is_simple:
            return enumerate(reader, after + 1)  # type: ignore[arg-type]
        return self._checked_rows(reader, after)

    def line(self, number: int) -> str:
        return self.lines[number - 1].rstrip("\n")

    def _checked_rows(self, reader: "Reader", after: int) -> Iterator[Row]:
        number = after + 1
        try:
            for cells in reader:
                following = after + reader.line_num + 1
                if following > number + 1:
                    self._check_quotes(self.lines[number - 1 : following - 1], len(cells))
                yield number, cells  # type: ignore[misc]
                number = following
        except csv.Error as error:
            message = f"row {number}: a quotation mark is left open"
            if "field limit" in str(error):
                message += f", or a cell is over the limit of {csv.field_size_limit():,} characters"
            help = 'close the quotation; inside one, write a quotation mark twice: `""`'
            raise refusal(f"{self.file}:{number}", message, help) from None

    def _check_quotes(self, lines: list[str], width: int) -> None:
        """A stray quotation mark swallows the rows up to the next one."""
        list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))
        if width > 2 and all(line.count(self.delimiter) == width - 1 for line in lines):
            raise csv.Error


Sheet = Worksheet | TextSheet


def open_sheets(path: Path, place: Span | str) -> list[Sheet]:
    """A workbook's sheets, or a text under each delimiter that it may have."""
    content = _content(path, place)
    if content.startswith(_WORKBOOK_MARKS):
        from reliadsl.records.workbooks import read_workbook

        sheets = read_workbook(content, str(path), place)
        if not any(grid for _, grid in sheets):
            raise refusal(place, f"`{path}` is empty", _NEEDS_ROWS)
        return [Worksheet(str(path), *sheet) for sheet in sheets]
    text = _text(content, path, place)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise refusal(place, f"`{path}` is over the limit of {MAX_ROWS:,} rows", "count equal times together")
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8").readlines()
    delimiters = ONE_COLUMN + DELIMITERS
    if declared := re.match(r'(?i)"?sep=([^"\n])"?[\t;,]*$', lines[0]):
        lines[0], delimiters = "\n", declared[1].replace(" ", "\t")
    longest = max(map(len, lines))
    if longest >= MAX_COLUMNS:
        _check_columns(lines, delimiters, path)
    is_simple = '"' not in text and longest < csv.field_size_limit()
    return [TextSheet(str(path), lines, delimiter, is_simple) for delimiter in delimiters]


def _check_columns(lines: list[str], delimiters: str, path: Path) -> None:
    for number, line in enumerate(lines, 1):
        if max(map(line.count, delimiters)) >= MAX_COLUMNS:
            message = f"row {number}: it is over the limit of {MAX_COLUMNS:,} columns"
            raise refusal(f"{path}:{number}", message, "give each record a row of its own")


def _content(path: Path, place: Span | str) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise refusal(place, f"`{path}` is {kind}, not a data file", "name a CSV, TSV or .xlsx file")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (FileNotFoundError, ValueError):
        neighbours = [other.name for other in path.parent.glob("*")] if path.parent.is_dir() else []
        help = did_you_mean(path.name, neighbours)
        if isinstance(place, Span):
            help = help or "the path is taken from the model's folder"
        raise refusal(place, f"there is no file `{path}`", help) from None
    except OSError as error:
        raise refusal(place, f"cannot read `{path}`: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        message = f"`{path}` is over the limit of {MAX_FILE_BYTES // 10**6} MB"
        raise refusal(place, message, "remove the columns that the model does not use")
    return content


def _text(content: bytes, path: Path, place: Span | str) -> str:
    text = decode(content)
    if text is None and content.startswith(codecs.BOM_UTF8):
        raise _mixed_encodings(content, path)
    controls = list(islice(_CONTROL.finditer(text or ""), 2))
    # In a binary file they come thick; a fixed-width export may leave one in each row.
    if text is None or (len(controls) > 1 and "\n" not in text[controls[0].end() : controls[1].start()]):
        raise refusal(place, f"`{path}` is neither text in a known encoding nor a workbook", _SAVE_AGAIN)
    if controls:
        row = text.count("\n", 0, controls[0].start()) + 1
        message = f"row {row}: it holds the control character {code_point(controls[0][0])}"
        raise refusal(f"{path}:{row}", message, f"remove it, or {_SAVE_AGAIN}")
    if stray_byte(content, text):
        raise _mixed_encodings(content, path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise refusal(place, f"`{path}` is empty", _NEEDS_ROWS)
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table)|%PDF)", text):
        raise refusal(place, f"`{path}` is a web page, XML or PDF, not a table", _SAVE_AGAIN)
    return text


def _mixed_encodings(content: bytes, path: Path) -> ModelError:
    read = content.decode("utf-8", errors="replace")
    row = read.count("\n", 0, read.index("\N{REPLACEMENT CHARACTER}")) + 1
    message = f"row {row}: this UTF-8 file holds a character from another encoding"
    return refusal(f"{path}:{row}", message, "type the character again, and save as UTF-8")
