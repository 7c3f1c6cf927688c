"""The cells of a workbook. A script, which imports nothing of reliadsl so that it starts quickly.

It takes the file on standard input, and gives its sheets or the cause of a refusal on standard output.
"""

import contextlib
import faulthandler
import io
import math
import pickle
import re
import struct
import sys
import zipfile
from collections.abc import Iterable, Iterator
from datetime import time
from typing import Any
from xml.etree import ElementTree

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000  # of a sheet, from A1 to its last row and column
MAX_CELL_LENGTH = 131_072  # as in a text file
MAX_MEMORY_BYTES = 4_000_000_000
MAX_SECONDS = 300
_STRAY_CELLS = "delete stray cells far from the table, or save it as CSV"
OVER_THE_LIMITS = (
    "{} cannot be read in the memory there is, "
    f"within the limits of {MAX_MEMORY_BYTES // 10**6:,} MB and {MAX_SECONDS} s",
    _STRAY_CELLS,
)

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
# By their codes in .xls and .xlsb files.
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#ERROR!"
_UNSAVED = "#formula-without-a-saved-value"

Grid = list[list[Any]]
Fault = tuple[int, int, str]  # a cell's row and column, from 1, and the text that stands for it


class _Refusal(Exception):
    """Its arguments are the cause, in which `{}` stands for the file, and the hint."""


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

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    markup = dict(_markup(archive)) if archive else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if not archive:
        faults = dict(zip(book.sheet_names, _xls_faults(_xls_stream(content)), strict=True))
    elif "xl/workbook.bin" in archive.namelist():
        faults = dict(_xlsb_faults(archive))
    else:
        faults = dict(_ods_faults(archive.read("content.xml"))) if "content.xml" in archive.namelist() else {}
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
        _mark_faults(name, grid, faults.get(name) or _xlsx_faults(markup.pop(name, b""), grid))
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
            f"{{}} spans more than the limit of {MAX_CELLS:,} cells, in sheet `{name}`", _STRAY_CELLS
        )


def _mark_faults(name: str, grid: Grid, faults: Iterable[Fault]) -> None:
    """The library gives `#N/A` and an unsaved formula as empty, which would read as a stop with no end.

    It has no way to tell them from empty cells, so each format is searched for them here.
    """
    height = width = 0
    for row, column, mark in faults:
        height, width = max(height, row), max(width, column)
        _check_extent(name, height, width)
        grid += [[] for _ in range(row - len(grid))]
        grid[row - 1] += [""] * (column - len(grid[row - 1]))
        grid[row - 1][column - 1] = mark


def _xlsx_faults(markup: bytes, grid: Grid) -> Iterator[Fault]:
    if not any(re.search(pattern, markup) for pattern in _DOUBTFUL):
        return
    for row, column, cell in _placed_cells(markup):
        parts = {_local(part.tag): part.text or "" for part in cell}
        value, kind = parts.get("v", ""), cell.get("t")
        if kind == "e":
            yield row, column, value[:20] if value.startswith("#") else _OTHER_ERROR
        elif "f" in parts and not value and kind not in ("str", "inlineStr"):
            yield row, column, _UNSAVED
        elif value.startswith("-") and isinstance(grid[row - 1][column - 1], time):  # it has lost its sign
            yield row, column, "#negative-time"


def _placed_cells(markup: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """With row and column, from 1. A row or a cell that gives no place follows the one before it."""
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(markup)):
        if _local(row.tag) == "row":
            number, column = int(row.get("r") or number + 1), 0
            for cell in row:
                place = _REFERENCE.fullmatch(cell.get("r", "").upper())
                column = _column(place[1]) if place else column + 1
                yield int(place[2]) if place else number, column, cell
            row.clear()


def _column(letters: str) -> int:
    """The number of a column, from 1."""
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _ods_faults(markup: bytes) -> Iterator[tuple[str, list[Fault]]]:
    """The error cells of each sheet. The format writes equal rows, or cells, once with their number."""
    faults: list[Fault] = []
    row = column = 1
    marks: list[tuple[range, str]] = []  # of this row
    for _, element in ElementTree.iterparse(io.BytesIO(markup)):
        kind, given = _local(element.tag), {_local(key): value for key, value in element.items()}
        if kind in ("table-cell", "covered-table-cell"):
            columns = range(column, column + int(given.get("number-columns-repeated", 1)))
            column = columns.stop
            if mark := _ods_mark(element, given):
                marks.append((columns, mark))
        elif kind == "table-row":
            rows = range(row, row + int(given.get("number-rows-repeated", 1)))
            faults += [(down, across, mark) for columns, mark in marks for down in rows for across in columns]
            row, column, marks = rows.stop, 1, []
            element.clear()
        elif kind == "table":
            yield given.get("name", ""), faults
            faults, row = [], 1


def _ods_mark(cell: ElementTree.Element, given: dict[str, str]) -> str | None:
    """Some programs give an error a type. Others save it as 0 or as no text, and only show it."""
    shown = "".join(text for part in cell if _local(part.tag) == "p" for text in part.itertext())
    is_typed = any(_local(key) == "value-type" and value == "error" for key, value in cell.items())
    if is_typed or "error-value" in given or ("formula" in given and re.match(r"#[A-Z]|Err: ?\d", shown)):
        return shown if shown in _ERRORS.values() else _OTHER_ERROR
    return _UNSAVED if "formula" in given and "value-type" not in given and not len(cell) else None


def _xlsb_faults(archive: zipfile.ZipFile) -> Iterator[tuple[str, list[Fault]]]:
    """The error cells of each sheet. The records are named as in the specification, [MS-XLSB]."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    for sheet in (body for kind, body in _xlsb_records(archive.read("xl/workbook.bin")) if kind == 156):
        # BrtBundleSh ends with the link and the name, each after its length.
        end = 12 + 2 * int.from_bytes(sheet[8:12], "little")
        if not (target := targets.get(sheet[12:end].decode("utf-16-le", "replace"))):
            continue
        faults, row = [], 0
        for kind, body in _xlsb_records(archive.read(target[1:] if target[0] == "/" else f"xl/{target}")):
            if kind == 0:  # BrtRowHdr
                row = int.from_bytes(body[:4], "little") + 1
            elif kind in (3, 11):  # BrtCellError, BrtFmlaError
                faults.append(
                    (row, int.from_bytes(body[:4], "little") + 1, _ERRORS.get(body[8], _OTHER_ERROR))
                )
        yield sheet[end + 4 :].decode("utf-16-le"), faults


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its kind and its size, in seven bits to a byte."""
    stream = io.BytesIO(part)

    def number() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(part):
        yield number(), stream.read(number())


def _xls_faults(stream: bytes) -> Iterator[list[Fault]]:
    """The error cells of each sheet in turn. The records are named as in the specification, [MS-XLS]."""
    for sheet in (body for kind, body in _xls_records(stream, 0) if kind == 0x85):  # BoundSheet8
        faults = []
        for kind, body in _xls_records(stream, int.from_bytes(sheet[:4], "little")):
            in_cell = kind == 0x205 and body[7] == 1  # BoolErr
            if in_cell or (kind == 0x06 and body[6] == 2 and body[12:14] == b"\xff\xff"):  # Formula
                row, column = struct.unpack_from("<HH", body)
                faults.append((row + 1, column + 1, _ERRORS.get(body[6 if in_cell else 8], _OTHER_ERROR)))
        yield faults


def _xls_records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Up to the first EOF record."""
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        if kind == 0x0A:
            return
        yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _xls_stream(content: bytes) -> bytes:
    """The workbook in a compound file, [MS-CFB], where a table links each sector to the next."""

    def numbers(packed: bytes) -> list[int]:
        return [number for (number,) in struct.iter_unpack("<i", packed)]

    def chain(sectors: bytes, size: int, links: list[int], sector: int) -> bytes:
        parts: list[bytes] = []
        while 0 <= sector < len(links) and len(parts) < len(links):
            parts.append(sectors[sector * size : (sector + 1) * size])
            sector = links[sector]
        return b"".join(parts)

    size = 1 << int.from_bytes(content[30:32], "little")
    directory, _, cutoff, short_table, _, more, extra, *table = numbers(content[48:512])
    sectors = content[size:]
    for _ in range(min(extra, len(sectors) // size)):
        *places, more = numbers(sectors[more * size : (more + 1) * size])
        table += places
    links = numbers(b"".join(sectors[place * size : (place + 1) * size] for place in table if place >= 0))
    entries = list(struct.iter_unpack("<64sH50xiI4x", chain(sectors, size, links, directory)))
    named = {
        name[: length - 2].decode("utf-16-le", "replace").lower(): at for name, length, *at in entries[::-1]
    }
    first, length = named.get("workbook") or named["book"]
    if length < cutoff:  # short streams share the stream of the first entry, in sectors of 64 bytes
        shared, table_bytes = (chain(sectors, size, links, start) for start in (entries[0][2], short_table))
        return chain(shared, 64, numbers(table_bytes), first)[:length]
    return chain(sectors, size, links, first)[:length]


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
