"""Records as the estimators see them: durations of operation or of repair, and how each ended."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A duration ends in the event that is being fitted, or is censored by planned work, by the repair of
# another mode, or by the end of the record.
FAILURE, PLANNED, OTHER_REPAIR, STILL_RUNNING = range(4)


@dataclass(frozen=True)
class Durations:
    """Sorted by unit, and within a unit by time. A unit is new at the start of its first duration.

    Without a `unit` column each row of a table is a unit of its own. So is each repair.
    """

    unit: NDArray[np.int64]
    hours: NDArray[np.float64]
    upper: NDArray[np.float64]  # a failure lies between `hours` and this; equal to `hours` if it is exact
    count: NDArray[np.float64]  # whole, and above zero; 1 wherever a unit has several durations
    ending: NDArray[np.int8]
    row: NDArray[np.int64]  # in the file, from 1, of the row that ended it; 0 for the end of observation
    file: str
    empty_edges: tuple[float, ...] = ()  # the upper ends of the intervals that have a count of 0
    # Left truncation: this much of `hours` had passed before the duration came under observation, so the row
    # is there only because it lasted that long. None if that is 0 for all.
    entry: NDArray[np.float64] | None = None
    # A column for each of the block's `stresses`: time runs exp(b z) times as fast as at its reference value.
    stress: NDArray[np.float64] | None = None

    def chosen(self, rows: NDArray[np.bool_]) -> "Durations":
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    @property
    def entries(self) -> NDArray[np.float64]:
        return np.zeros(len(self.hours)) if self.entry is None else self.entry

    @property
    def failures(self) -> int:
        return int(self.count[self.ending == FAILURE].sum())
