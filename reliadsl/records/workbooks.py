"""The cells of a workbook."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

from reliadsl.records.cells import Cell
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.source import Span

MAX_UNPACKED_BYTES = 1_000_000_000


def read_workbook(content: bytes, file: str, place: Span | str) -> list[tuple[str, list[list[Cell]]]]:
    """Each sheet's name and rows, from row 1."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        grids = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names]
    except Exception as error:
        help = "if it has a password, remove it; otherwise save it again as .xlsx or CSV"
        raise refusal(place, f"`{file}` cannot be read as a workbook: {error}", help) from None
    return [(name, [list(map(_cell, row)) for row in grid]) for name, grid in zip(names, grids, strict=True)]


def _cell(value: Any) -> Cell:
    if isinstance(value, int):
        return str(value).upper() if isinstance(value, bool) else float(value)
    return value  # type: ignore[no-any-return]
