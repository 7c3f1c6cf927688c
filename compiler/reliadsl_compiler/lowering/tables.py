"""Collecting rows, and packing them into arrays."""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS
from reliadsl_compiler.laws.mixture import mixed_names
from reliadsl_compiler.lowering.records import NONE_BY_DEFAULT, TABLES

Row = dict[str, Any]
_EMPTY = {name: np.zeros(0, kind) for name, kind in TABLES.items()}


class Tables:
    def __init__(self) -> None:
        self.rows: dict[str, list[Row]] = {name: [] for name in TABLES}
        self._links: list[int] = []
        self._blank: dict[str, int] = {}
        self.steps: dict[bytes, int] = {}  # the numbers for which a clock has no room, each set numbered

    def add(self, table: str, **fields: Any) -> int:
        self.rows[table].append(fields)
        return len(self.rows[table]) - 1

    def size(self, table: str) -> int:
        return len(self.rows[table])

    def span(self, field: str, table: str, rows: Iterable[Row]) -> Row:
        """Add rows, and give the pair of fields that is their range."""
        start = self.size(table)
        self.rows[table] += rows
        return {field: start, f"{field}_end": self.size(table)}

    def links(self, field: str, targets: Iterable[int]) -> Row:
        start = len(self._links)
        self._links += targets
        return {field: start, f"{field}_end": len(self._links)}

    def more_links(self, field: str, targets: Iterable[int]) -> Row:
        """A range that starts where the last one ended, so that only its end takes a field."""
        self._links += targets
        return {f"{field}_end": len(self._links)}

    def law(self, law: Law | None) -> list[float]:
        """A clock's field for it. The last place numbers a spliced law's steps, or a mixture's arguments."""
        numbers, apart = (list(law.arguments), law.steps) if law else ([], b"")
        if law and mixed_names(law.name):
            numbers, apart = [], array("d", numbers).tobytes()
        numbers += [0.0] * (MAX_ARGUMENTS - len(numbers))
        if apart:
            numbers[-1] = self.steps.setdefault(apart, len(self.steps))
        return numbers

    def reserve(self, table: str, size: int) -> None:
        """A table that only the simulator writes."""
        self._blank[table] = size

    def pack(self) -> dict[str, NDArray[Any]]:
        """A field that a row leaves out is zero, or -1 if it is one of `NONE_BY_DEFAULT`."""
        packed = dict(_EMPTY)
        for name, rows in self.rows.items():
            if not (size := self._blank.get(name, len(rows))):
                continue
            table = packed[name] = np.zeros(size, TABLES[name])
            for field in NONE_BY_DEFAULT.get(name, ()):
                table[field] = -1
            for field in set().union(*rows):
                column = table[field]
                default = column[0].tolist()
                column[:] = [row.get(field, default) for row in rows]
        packed["links"] = np.array(self._links, dtype=np.int32).view(TABLES["links"])
        return packed
