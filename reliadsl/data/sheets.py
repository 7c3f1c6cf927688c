"""Rows of cells: delimited text, or a sheet of a workbook."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from reliadsl.data.cells import Cell, text_of
from reliadsl_compiler.diagnostics import refusal

DELIMITERS = "\t;|,"
ONE_COLUMN = "\0"  # a delimiter that no text holds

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
        reader = self._reader(islice(self.lines, after, None))
        return enumerate(reader, after + 1) if self.is_simple else self._checked_rows(reader, after)

    def line(self, number: int) -> str:
        return self.lines[number - 1].rstrip("\n")

    def _reader(self, lines: Iterable[str], strict: bool = False) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _checked_rows(self, reader: Any, after: int) -> Iterator[Row]:
        number = after + 1
        try:
            for cells in reader:
                following = after + reader.line_num + 1
                if following > number + 1:
                    self._check_quotes(self.lines[number - 1 : following - 1], len(cells))
                yield number, cells
                number = following
        except csv.Error as error:
            message = f"row {number}: a quotation mark is left open"
            if "field limit" in str(error):
                message += f", or a cell is over the limit of {csv.field_size_limit():,} characters"
            help = 'close the quotation; inside one, write a quotation mark twice: `""`'
            raise refusal(f"{self.file}:{number}", message, help) from None

    def _check_quotes(self, lines: list[str], width: int) -> None:
        """A stray quotation mark swallows the rows up to the next one."""
        list(self._reader(lines, strict=True))
        if width > 2 and all(line.count(self.delimiter) == width - 1 for line in lines):
            raise csv.Error


@dataclass(frozen=True)
class ListedSheet:
    """Rows that were picked out of other sheets. Each keeps its number, which several may share."""

    sources: tuple["Sheet", ...]
    listed: list[Row]

    @property
    def file(self) -> str:
        return self.sources[0].file

    @property
    def height(self) -> int:
        return len(self.listed)

    def rows(self, after: int = 0) -> Iterator[Row]:
        return (row for row in self.listed if row[0] > after)

    def line(self, number: int) -> str:
        return " | ".join(sheet.line(number) for sheet in self.sources if number <= sheet.height)


Sheet = Worksheet | TextSheet | ListedSheet
