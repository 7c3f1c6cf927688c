"""The cells of a workbook. A script, which imports nothing of reliadsl so that it starts quickly.

It takes the file on standard input, and gives its sheets or the cause of a refusal on standard output.
"""

import contextlib
import faulthandler
import io
import math
import pickle
import re
import sys
import zipfile
from collections.abc import Iterator
from datetime import time
from typing import Any
from xml.etree import ElementTree

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000  # of a sheet, from A1 to its last row and column
MAX_CELL_LENGTH = 131_072  # as in a text file
MAX_MEMORY_BYTES = 4_000_000_000
MAX_SECONDS = 300
STRAY_CELLS = "delete stray cells far from the table, or save it as CSV"

_FILLED = re.compile(rb"""<c\s[^<>]*?r=["']([A-Z]{1,3})(\d{1,12})["'][^<>]*+(?<!/)>""")
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d+)")
# Signs of an error, of a negative number and of a formula with no value.
_DOUBTFUL = (
    rb"""t=["']e["']""",
    rb"v>-",
    rb"f>(?<=[/:]f>)\s*+(?:</|<[\w:]*v\s*/>|<[\w:]*v></)",
    rb"f(?<=[<:]f)(?:\s[^<>]*)?/>\s*+(?:</|<[\w:]*v\s*/>|<[\w:]*v></)",
)
_OUTSIDE_TEXT = (rb"<!(?:DOCTYPE|ENTITY)", rb"""=\s*+["']http://www\.w3\.org/200\d/XInclude""")

Grid = list[list[Any]]


class _Refusal(Exception):
    """With the cause, in which `{}` stands for the file; and the mend."""


def sheets_or_refusal(content: bytes) -> list[tuple[str, Grid]] | tuple[str, str]:
    """Each sheet's name and rows, from row 1. Raises MemoryError."""
    try:
        return list(_sheets(content))
    except _Refusal as refusal:
        return refusal.args[0], refusal.args[1]
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        help = "if it has a password, remove it; otherwise save it again as .xlsx or CSV"
        return f"{{}} cannot be read as a workbook: {str(error)[:200]}", help


def _sheets(content: bytes) -> Iterator[tuple[str, Grid]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    markup = dict(_markup(zipfile.ZipFile(io.BytesIO(content)))) if content.startswith(b"PK") else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
        sheet = book.get_sheet_by_name(name)
        if sheet.end:
            _check_extent(name, sheet.end[0] + 1, sheet.end[1] + 1)
        texts: dict[str, str] = {}  # so that a text is handed over once, however many cells hold it
        grid = [
            [texts.setdefault(cell, cell) if type(cell) is str else _cell(cell) for cell in row]
            for row in sheet.to_python(skip_empty_area=False)
        ]
        if max(map(len, texts), default=0) > MAX_CELL_LENGTH:
            message = f"{{}} has a cell over the limit of {MAX_CELL_LENGTH:,} characters, in sheet `{name}`"
            raise _Refusal(message, "shorten it")
        _mark_faults(name, grid, markup.pop(name, b""))
        yield name, grid


def _markup(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    """The XML of each sheet of an .xlsx file, once it is known to be plain and within the limits."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        message = f"{{}} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB"
        raise _Refusal(message, "save the one sheet as CSV")
    names = archive.namelist()
    read = [name for name in names if re.fullmatch(r"(?i)content\.xml|xl/[^/]*\.xml|.*\.rels", name)]
    parts = {name: _plain_part(archive, name) for name in read}
    if "xl/workbook.xml" not in parts:
        return
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind("{*}sheets/{*}sheet"):
        target = targets.get(next(value for key, value in sheet.items() if key.endswith("}id")))
        if not target:
            continue
        markup = _plain_part(archive, target[1:] if target.startswith("/") else f"xl/{target}")
        # The library makes room for the whole rectangle, however little of it is filled.
        places = _FILLED.findall(markup)
        height = max((int(row) for _, row in places), default=0)
        width = max((_column(letters.decode()) for letters in {letters for letters, _ in places}), default=0)
        _check_extent(sheet.attrib["name"], height, width)
        yield sheet.attrib["name"], markup


def _plain_part(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as part:
        markup = part.read(archive.getinfo(name).file_size + 1)  # which may understate what would unpack
    narrow = markup.replace(b"\0", b"")  # UTF-16 too
    if any(re.search(pattern, narrow) for pattern in _OUTSIDE_TEXT):
        message = f"{{}} holds a DTD or an XInclude, in `{name}`; XML entities are not expanded"
        raise _Refusal(message, "save it again from a spreadsheet program")
    return markup


def _check_extent(name: str, height: int, width: int) -> None:
    if height * width > MAX_CELLS:
        raise _Refusal(
            f"{{}} spans more than the limit of {MAX_CELLS:,} cells, in sheet `{name}`", STRAY_CELLS
        )


def _mark_faults(name: str, grid: Grid, markup: bytes) -> None:
    """The library gives `#N/A` and an unsaved formula as empty, which would read as a stop with no end."""
    if not any(re.search(pattern, markup) for pattern in _DOUBTFUL):
        return
    height = width = 0
    for row, column, cell in _placed_cells(markup):
        parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
        value, kind = parts.get("v", ""), cell.get("t")
        if kind == "e":
            mark = value[:20] if value.startswith("#") else "#ERROR!"
        elif "f" in parts and not value and kind not in ("str", "inlineStr"):
            mark = "#formula-without-a-saved-value"
        elif value.startswith("-") and isinstance(grid[row - 1][column - 1], time):  # it has lost its sign
            mark = "#negative-time"
        else:
            continue
        height, width = max(height, row), max(width, column)
        _check_extent(name, height, width)
        grid += [[] for _ in range(row - len(grid))]
        grid[row - 1] += [""] * (column - len(grid[row - 1]))
        grid[row - 1][column - 1] = mark


def _placed_cells(markup: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """With row and column, from 1. A row or a cell that gives no place follows the one before it."""
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(markup)):
        if row.tag.rpartition("}")[2] == "row":
            number, column = int(row.get("r") or number + 1), 0
            for cell in row:
                place = _REFERENCE.fullmatch(cell.get("r", "").upper())
                column = _column(place[1]) if place else column + 1
                yield int(place[2]) if place else number, column, cell
            row.clear()


def _column(letters: str) -> int:
    """From 1."""
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _cell(value: Any) -> Any:
    if isinstance(value, int):
        return str(value).upper() if isinstance(value, bool) else float(value)
    return "NaN" if isinstance(value, float) and math.isnan(value) else value


def _confine() -> None:
    faulthandler.dump_traceback_later(MAX_SECONDS, exit=True)
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or soft > MAX_MEMORY_BYTES:
            resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, hard))


if __name__ == "__main__":
    _confine()
    pickle.dump(sheets_or_refusal(sys.stdin.buffer.read()), sys.stdout.buffer)
