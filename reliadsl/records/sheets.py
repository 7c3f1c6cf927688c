"""A data file as rows of cells: delimited text, or the sheets of a workbook."""

import codecs
import csv
import io
import re
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from reliadsl.records.cells import Cell, text_of
from reliadsl_compiler.diagnostics import did_you_mean, refusal
from reliadsl_compiler.files import decode, stray_byte
from reliadsl_compiler.source import Span

MAX_FILE_BYTES = 200_000_000
MAX_ROWS = 5_000_000
DELIMITERS = "\t;|,"
ONE_COLUMN = "\0"  # a delimiter that no text holds
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAVE_AGAIN = "save the table as CSV (UTF-8) or .xlsx"

Row = tuple[int, list[Cell]]  # its number is that of its first line, from 1


@dataclass(frozen=True)
class Worksheet:
    file: str
    name: str
    grid: list[list[Cell]]

    def rows(self, after: int = 0) -> Iterator[Row]:
        return enumerate(self.grid[after:], after + 1)

    def line(self, number: int) -> str:
        return " | ".join(map(text_of, self.grid[number - 1]))


@dataclass(frozen=True)
class TextSheet:
    """A text, as one delimiter would split it."""

    file: str
    lines: list[str]
    delimiter: str

    def rows(self, after: int = 0) -> Iterator[Row]:
        reader = csv.reader(self.lines[after:], delimiter=self.delimiter, skipinitialspace=True)
        number = after + 1
        try:
            for cells in reader:
                following = after + reader.line_num + 1
                if following > number + 1:
                    self._check_quotes(self.lines[number - 1 : following - 1], len(cells))
                yield number, cells  # type: ignore[misc]
                number = following
        except csv.Error:
            raise refusal(
                f"{self.file}:{number}",
                f"row {number}: a quotation mark is left open, or a cell is too long",
                'close the quotation; inside one, write a quotation mark twice: `""`',
            ) from None

    def line(self, number: int) -> str:
        return self.lines[number - 1].rstrip("\n")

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

        return [Worksheet(str(path), *sheet) for sheet in read_workbook(content, str(path), place)]
    text = _text(content, path, place)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise refusal(place, f"`{path}` is over the limit of {MAX_ROWS:,} rows", "count equal times together")
    lines = io.StringIO(text, newline=None).readlines()
    delimiters = ONE_COLUMN + DELIMITERS
    if declared := re.match(r'(?i)"?sep=([^"\n])"?[\t;,]*$', lines[0]):
        lines[0], delimiters = "\n", declared[1].replace(" ", "\t")
    return [TextSheet(str(path), lines, delimiter) for delimiter in delimiters]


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
    if text is None or re.search("[\0-\x08]", text):
        raise refusal(place, f"`{path}` is neither text in a known encoding nor a workbook", _SAVE_AGAIN)
    if not text.isascii() and len(text) == len(content):
        accents = re.sub(rb"[\0-\x7f]+", b" ", content.removeprefix(codecs.BOM_UTF8))
        if stray_byte(accents, accents.decode("cp1252")):
            read = content.decode("utf-8", errors="replace")
            row = read.count("\n", 0, read.index("\N{REPLACEMENT CHARACTER}")) + 1
            message = f"row {row}: this UTF-8 file holds a character from another encoding"
            raise refusal(f"{path}:{row}", message, "type the character again, and save as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise refusal(place, f"`{path}` is empty", "it needs a header, and a row for each record")
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table)|%PDF)", text):
        raise refusal(place, f"`{path}` is a web page, XML or PDF, not a table", _SAVE_AGAIN)
    return text
