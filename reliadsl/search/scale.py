"""The values that a search may try, and how finely it tells them apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.estimates import Array

_DECADES_FROM_ZERO = 4
_SMALLEST = 1e-6  # of a range that holds zero: nearer to zero than this, the resolution is no longer relative


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    whole: bool
    cells: int  # in the first grid
    resolution: float  # relative

    def grid(self) -> list[float]:
        """Even in the value plus its logarithm, so that neither end of a wide range is neglected."""
        if self.whole and self.high - self.low <= 2 * self.cells:
            return [float(value) for value in range(int(self.low), int(self.high) + 1)]
        shares = np.linspace(0, 1, self.cells + 1)
        values = self.low + (self.high - self.low) * shares
        if 0 <= self.low < self.high:
            fine = np.geomspace(self.low or self.high / 10**_DECADES_FROM_ZERO, self.high, 16 * self.cells)
            places = 2 * np.linspace(0, 1, len(fine)) + (fine - fine[0]) / (self.high - fine[0])
            values = np.interp(shares, places / 3, fine)
        inner = {value for value in map(self.allowed, values[1:-1]) if self.low < value < self.high}
        return sorted({self.low, *inner, self.high})

    def is_complete(self) -> bool:
        """Whether the grid leaves no value to try."""
        return bool(self.thin(np.array(self.grid())).all())

    def allowed(self, value: float) -> float:
        return float(round(value) if self.whole else f"{value:.15g}")

    def middle(self, first: float, last: float) -> float:
        return self.allowed(first + (last - first) / 2)

    def thin(self, values: Array) -> NDArray[np.bool_]:
        """For each cell between the values, whether it is too narrow to split."""
        if self.whole:
            return np.diff(values) <= 1
        least = _SMALLEST * (self.high - self.low) if self.low <= 0 <= self.high else 0.0
        sizes = np.maximum(np.abs(values[:-1]), least)
        return np.diff(values) <= self.resolution * sizes

    def adjacent(self, first: float, last: float) -> bool:
        return bool(self.thin(np.sort([first, last]))[0])


def roundest(first: float, last: float) -> float:
    """A number between the two with few digits."""
    if first <= 0 <= last:
        return 0.0
    middle = (first + last) / 2
    return next(x for digits in range(17) if first <= (x := float(f"{middle:.{digits}e}")) <= last)
