"""A global optimiser in one variable: branch and bound on a grid, with bounds estimated from the samples."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.estimates import Array

_DECADES_FROM_ZERO = 4
_SMALLEST = 1e-6  # of a range that holds zero: nearer to zero than this, the resolution is no longer relative


@dataclass(frozen=True)
class Scale:
    """The values that a search may try, and how finely it tells them apart."""

    low: float
    high: float
    whole: bool
    cells: int  # in the first grid
    resolution: float  # relative

    def grid(self) -> list[float]:
        """Evenly spaced in the value plus its logarithm, so that neither end of a wide range is neglected."""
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


Flags = NDArray[np.bool_]

_SAFETY = 2.0
_SPLITS_AT_MAXIMUM = 6
_NOISE = 1e-9


class Cells(NamedTuple):
    widths: Array
    thin: Flags
    depths: Array  # how many times the cell of the first grid was split


def upper_bounds(cells: Cells, outputs: Array, jumps: Flags) -> Array:
    """Estimates an upper bound in each cell by extending the chords of its neighbours across it.

    Rows are samples or cells, and columns are functions. A cell that is known to hold a discontinuity may
    vary as much as any cell near it does.
    """
    widths = cells.widths[:, None]
    with np.errstate(all="ignore"):
        rises = _rises(outputs)
        slopes = _padded(np.where((cells.thin | jumps)[:, None], np.nan, rises / widths), 1)
        top = np.fmax(outputs[:-1], outputs[1:])
        excess = np.fmax(outputs[:-1] + slopes[:-2] * widths, outputs[1:] - slopes[2:] * widths) - top
        sizes = _padded(np.abs(rises), 2)
        swings = np.fmax.reduce([sizes[shift : shift + len(rises)] for shift in range(5)])
        excess = np.where(jumps[:, None], swings, np.where(np.isnan(excess), np.abs(rises), excess))
        return np.asarray(top + _SAFETY * np.where(np.isfinite(top), np.fmax(excess, 0), 0))


def beside_maxima(cells: Cells, outputs: Array, jumps: Flags) -> Flags:
    """The wide cells next to a sampled local maximum, which may hide a much sharper one."""
    rises = np.where((cells.thin | jumps)[:, None], np.nan, _rises(outputs))
    noise = _NOISE * np.abs(outputs[1:-1])
    maxima = _padded(((rises[:-1] > noise) & (rises[1:] < -noise)).astype(float), 1) == 1
    return np.asarray((maxima[:-1] | maxima[1:]) & (cells.depths < _SPLITS_AT_MAXIMUM)[:, None])


def _rises(outputs: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.diff(np.where(np.isfinite(outputs), outputs, np.nan), axis=0)


def _padded(rows: Array, count: int) -> Array:
    edge = np.full((count, rows.shape[1]), np.nan)
    return np.concatenate([edge, rows, edge])


@dataclass(frozen=True)
class Profile:
    """Functions of the param, where higher is better. They are never NaN."""

    outputs: Callable[[float], list[float]]
    count: int
    jump: Callable[[float, float], tuple[float, ...]]  # both sides of a jump between two values


NO_CONDITIONS = Profile(lambda _: [], 0, lambda low, high: ())


class Optimiser:
    """Finds the highest score among the values at which no margin is below zero.

    Margins are worked out only where the score could beat the best so far.
    """

    def __init__(self, scale: Scale, score: Profile, margins: Profile) -> None:
        self._scale = scale
        self._profiles = (score, margins)
        grid = scale.grid()
        self.values = np.array(grid)
        self.scores = np.array([score.outputs(value)[0] for value in grid])
        self._margins = np.full((len(grid), margins.count), np.nan)
        self._depths = np.zeros(len(grid) - 1)
        self._jumps = self._jumps_in(grid)

    def run(self, most: int, tolerance: Callable[[float], float], *, every_cell: bool = True) -> bool:
        """Add at most this many values. Returns whether the search converged.

        A gain within the `tolerance` at the best value is not worth a split.
        With `every_cell`, each cell of the grid that holds jumps has one of them looked at.
        """
        most += len(self.values)
        while True:
            best = self.best()
            record = -np.inf if best is None else self.scores[best]
            bar = record
            if best is not None and np.isfinite(record):
                bar += tolerance(float(self.values[best]))
            cells = Cells(np.diff(self.values), self._scale.thin(self.values), self._depths)
            upper, untrusted = self._bounds(cells, self.scores[:, None], 0, every_cell)
            promising = ~cells.thin & ((upper > bar) | untrusted)[:, 0]
            unknown = np.isnan(self._margins).any(axis=1)
            wanted = unknown & (np.r_[promising, False] | np.r_[False, promising] | (self.scores >= record))
            if wanted.any():
                self.feasible(_highest(self.scores, wanted))
                continue
            feasible = self._known_feasible()
            # The edge of the feasible set is placed as finely as can be, however little that gains.
            edges = (feasible[:-1] != feasible[1:]) & ~(unknown[:-1] | unknown[1:]) & ~cells.thin
            promising |= edges & (np.maximum(self.scores[:-1], self.scores[1:]) > record)
            room, hidden = self._bounds(cells, self._margins, 1, every_cell)
            open_cells = promising & ((room >= 0) | hidden).all(axis=1)
            if not open_cells.any() or len(self.values) >= most:
                return not open_cells.any()
            surer = open_cells & (feasible[:-1] | feasible[1:])
            self._split(_highest(upper[:, 0], surer if surer.any() else open_cells))

    def best(self) -> int | None:
        """The index in `values` of the best feasible value; in a tie, the last."""
        feasible = self._known_feasible()
        return _highest(self.scores, feasible) if feasible.any() else None

    def feasible(self, place: int) -> bool:
        if np.isnan(self._margins[place]).any():
            self._margins[place] = self._profiles[1].outputs(float(self.values[place]))
        return bool((self._margins[place] >= 0).all())

    def add(self, value: float) -> int:
        """Try one more value of the range. Returns its place."""
        place = int(np.searchsorted(self.values, value))
        if self.values[place] != value:
            self._insert(place - 1, [value])
        return place

    def jumps_beside(self, place: int) -> list[float]:
        """The neighbours of a value that lie just across a jump."""
        across = self._scale.thin(self.values) & self._jumps.any(axis=1)
        sides = [(place - 1, place - 1), (place, place + 1)]
        return [
            float(self.values[other]) for cell, other in sides if 0 <= cell < len(across) and across[cell]
        ]

    def _known_feasible(self) -> Flags:
        return np.asarray((self._margins >= 0).all(axis=1))

    def _bounds(self, cells: Cells, outputs: Array, profile: int, every_cell: bool) -> tuple[Array, Flags]:
        """The upper bound of each cell, and the cells in which it cannot be trusted yet."""
        jumps = self._jumps[:, profile]
        unseen = jumps & (cells.depths == 0) & every_cell
        return upper_bounds(cells, outputs, jumps), beside_maxima(cells, outputs, jumps) | unseen[:, None]

    def _split(self, cell: int) -> None:
        low, high = map(float, self.values[cell : cell + 2])
        sides = self._profiles[0].jump(low, high) or self._profiles[1].jump(low, high)
        inside = sorted({value for value in map(self._scale.allowed, sides) if low < value < high})
        self._insert(cell, inside or [self._scale.middle(low, high)])

    def _insert(self, cell: int, values: list[float]) -> None:
        jumps = self._jumps_in([float(self.values[cell]), *values, float(self.values[cell + 1])])
        self._jumps = np.concatenate([self._jumps[:cell], jumps, self._jumps[cell + 1 :]])
        self._depths[cell] += 1
        self._depths = np.insert(self._depths, cell, [self._depths[cell]] * len(values))
        self.scores = np.insert(self.scores, cell + 1, [self._profiles[0].outputs(x)[0] for x in values])
        self._margins = np.insert(self._margins, [cell + 1] * len(values), np.nan, axis=0)
        self.values = np.insert(self.values, cell + 1, values)

    def _jumps_in(self, values: list[float]) -> Flags:
        found = [[bool(p.jump(low, high)) for p in self._profiles] for low, high in pairwise(values)]
        return np.array(found, dtype=bool).reshape(-1, 2)


def _highest(outputs: Array, among: Flags) -> int:
    places = np.flatnonzero(among)[::-1]
    return int(places[np.argmax(outputs[places])])
