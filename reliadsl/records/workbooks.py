"""The cells of a workbook."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from datetime import time
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum

from reliadsl.records.cells import Cell
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.source import Span

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000  # of a sheet, from A1 to its last row and column
_FILLED = re.compile(rb'c r="([A-Z]+)(\d+)"[^>/]*>')
_ERROR = re.compile(rb'c r="([A-Z]+)(\d+)"[^>/]* t="e"[^>/]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_UNSAVED = re.compile(rb'c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>/]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_NEGATIVE = re.compile(rb'c r="([A-Z]+)(\d+)"[^>/]*>(?:<f[^<]*(?:</f>)?)?<v>-')

Grid = list[list[Cell]]


def read_workbook(content: bytes, file: str, place: Span | str) -> list[tuple[str, Grid]]:
    """Each sheet's name and rows, from row 1."""
    try:
        markup = dict(_markup(content, file, place))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = []
        for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            grid = [list(map(_cell, row)) for row in rows]
            _mark_faults(grid, markup.pop(name, b""))
            sheets.append((name, grid))
    except (ModelError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        help = "if it has a password, remove it; otherwise save it again as .xlsx or CSV"
        raise refusal(place, f"`{file}` cannot be read as a workbook: {error}", help) from None
    if not any(grid for _, grid in sheets):
        raise refusal(place, f"`{file}` is empty", "it needs a header, and a row for each record")
    return sheets


def _markup(content: bytes, file: str, place: Span | str) -> Iterator[tuple[str, bytes]]:
    """The XML of each sheet of an .xlsx file, once its size is known to be within the limits."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        message = f"`{file}` unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB"
        raise refusal(place, message, "save the one sheet as CSV")
    if "xl/workbook.xml" not in archive.namelist():
        return
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        name = sheet.attrib["name"]
        target = targets.get(next(value for key, value in sheet.items() if key.endswith("}id")))
        if not target:
            continue
        markup = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        # The library makes room for the whole rectangle, however little of it is filled.
        widths, height = set(), b"0"
        for found in _FILLED.finditer(markup):
            letters, height = found.groups()
            widths.add(letters)
        if int(height) * max(map(_column, widths), default=0) > MAX_CELLS:
            message = f"sheet `{name}` of `{file}` spans more than the limit of {MAX_CELLS:,} cells"
            raise refusal(place, message, "delete stray cells far from the table, or save it as CSV")
        yield name, markup


def _mark_faults(grid: Grid, markup: bytes) -> None:
    """The library gives `#N/A` and an unsaved formula as empty, which would read as a stop with no end."""
    for pattern, hint in ((_ERROR, b't="e"'), (_UNSAVED, b"<f"), (_NEGATIVE, b"<v>-")):
        for found in pattern.finditer(markup) if hint in markup else ():
            row, column = int(found[2]) - 1, _column(found[1]) - 1
            grid += [[] for _ in range(row + 1 - len(grid))]
            grid[row] += [""] * (column + 1 - len(grid[row]))
            if pattern is _ERROR:
                grid[row][column] = found[3].decode()
            elif pattern is _UNSAVED:
                grid[row][column] = "#formula-without-a-saved-value"
            elif isinstance(grid[row][column], time):  # it has lost its sign
                grid[row][column] = "#negative-time"


def _column(letters: bytes) -> int:
    """From 1."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _cell(value: Any) -> Cell:
    if isinstance(value, int):
        return str(value).upper() if isinstance(value, bool) else float(value)
    return "NaN" if isinstance(value, float) and math.isnan(value) else value
