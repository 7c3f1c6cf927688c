"""A global search in one variable: split every cell of a grid that may still hold a better feasible value."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reliadsl.results.estimates import Array
from reliadsl.search.ceilings import Cells, Flags, beside_peaks, ceilings
from reliadsl.search.scale import Scale


@dataclass(frozen=True)
class Profile:
    """Functions of the param, where higher is better. They are never NaN."""

    heights: Callable[[float], list[float]]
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
        self.scores = np.array([score.heights(value)[0] for value in grid])
        self._margins = np.full((len(grid), margins.count), np.nan)
        self._depths = np.zeros(len(grid) - 1)
        self._jumps = self._jumps_in(grid)

    def run(self, most: int, tolerance: Callable[[float], float], *, every_cell: bool = True) -> bool:
        """Add at most this many values. Returns whether every cell was settled.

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
            ceiling, blind = self._outlook(cells, self.scores[:, None], 0, every_cell)
            promising = ~cells.thin & ((ceiling > bar) | blind)[:, 0]
            unknown = np.isnan(self._margins).any(axis=1)
            wanted = unknown & (np.r_[promising, False] | np.r_[False, promising] | (self.scores >= record))
            if wanted.any():
                self.feasible(_highest(self.scores, wanted))
                continue
            feasible = self._known_feasible()
            # The edge of the feasible set is placed as finely as can be, however little that gains.
            edges = (feasible[:-1] != feasible[1:]) & ~(unknown[:-1] | unknown[1:]) & ~cells.thin
            promising |= edges & (np.maximum(self.scores[:-1], self.scores[1:]) > record)
            room, hidden = self._outlook(cells, self._margins, 1, every_cell)
            open_cells = promising & ((room >= 0) | hidden).all(axis=1)
            if not open_cells.any() or len(self.values) >= most:
                return not open_cells.any()
            surer = open_cells & (feasible[:-1] | feasible[1:])
            self._split(_highest(ceiling[:, 0], surer if surer.any() else open_cells))

    def best(self) -> int | None:
        """Its place in `values`; of equals, the last."""
        feasible = self._known_feasible()
        return _highest(self.scores, feasible) if feasible.any() else None

    def feasible(self, place: int) -> bool:
        if np.isnan(self._margins[place]).any():
            self._margins[place] = self._profiles[1].heights(float(self.values[place]))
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

    def _outlook(self, cells: Cells, heights: Array, profile: int, every_cell: bool) -> tuple[Array, Flags]:
        """The ceiling of each cell, and the cells in which it cannot be trusted yet."""
        jumps = self._jumps[:, profile]
        unseen = jumps & (cells.depths == 0) & every_cell
        return ceilings(cells, heights, jumps), beside_peaks(cells, heights, jumps) | unseen[:, None]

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
        self.scores = np.insert(self.scores, cell + 1, [self._profiles[0].heights(x)[0] for x in values])
        self._margins = np.insert(self._margins, [cell + 1] * len(values), np.nan, axis=0)
        self.values = np.insert(self.values, cell + 1, values)

    def _jumps_in(self, values: list[float]) -> Flags:
        found = [[bool(p.jump(low, high)) for p in self._profiles] for low, high in pairwise(values)]
        return np.array(found, dtype=bool).reshape(-1, 2)


def _highest(heights: Array, among: Flags) -> int:
    places = np.flatnonzero(among)[::-1]
    return int(places[np.argmax(heights[places])])
