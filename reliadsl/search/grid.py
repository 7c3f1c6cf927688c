"""The combinations of values that a search over several params, or over listed values, tries first."""

import math
from collections.abc import Sequence
from itertools import product

from reliadsl.search.jumps import STEP
from reliadsl.search.optimiser import Scale
from reliadsl.search.trials import Point, Range, Trials
from reliadsl_compiler.diagnostics import ModelError

_FEWEST_CELLS, _FEW_CELLS = 2, 4


class Grid:
    """Raises ModelError if some value of a param makes the model invalid whatever the others are.

    A combination that is invalid, such as a k above its n, is left out.
    """

    def __init__(self, trials: Trials, ranges: Sequence[Range], *, exact: bool) -> None:
        self.trials, self.ranges, self.exact = trials, ranges, exact
        self.faults: dict[Point, ModelError] = {}
        most, cells, resolution = (2000, 16, 2 * STEP) if exact else (150, 8, 1e-3)
        counts = [min(int(r.high - r.low) + 1, most) if r.whole else cells for r in ranges]
        self.continuous = [place for place, r in enumerate(ranges) if r.low < r.high and not r.is_discrete]
        most //= 2 if self.continuous else 1
        while True:
            self.scales = [Scale(*r[:3], count, resolution) for r, count in zip(ranges, counts, strict=True)]
            self.values = [
                sorted(r.listed) or scale.grid() for r, scale in zip(ranges, self.scales, strict=True)
            ]
            coarser = [
                place for place, r in enumerate(ranges) if not r.listed and counts[place] > _FEWEST_CELLS
            ]
            if math.prod(map(len, self.values)) <= most or not coarser:
                break
            # A continuous param gives way first, since it is refined afterwards.
            first = [place for place in self.continuous if counts[place] > _FEW_CELLS]
            place = max(first or coarser, key=counts.__getitem__)
            counts[place] = counts[place] * 4 // 5
        self.gapped = [
            place
            for place, r in enumerate(ranges)
            if r.whole and len(self.values[place]) <= r.high - r.low  # which whole numbers are not all tried
        ]
        self.points = list(filter(self.is_valid, product(*self.values)))
        used = {pair for point in self.points for pair in enumerate(point)}
        for point, fault in self.faults.items():
            if not used.issuperset(enumerate(point)):
                raise fault

    def is_valid(self, point: Point) -> bool:
        if point not in self.faults:
            try:
                self.trials[point]
            except ModelError as error:
                self.faults[point] = error
        return point not in self.faults

    def discrete_part(self, point: Point) -> Point:
        return tuple(value for place, value in enumerate(point) if place not in self.continuous)

    def neighbours(self, point: Point, reach: Sequence[int]) -> list[Point]:
        """The points that differ in one or two whole params, each by its `reach`."""
        moves = [(place, sign * reach[place]) for place in self.gapped for sign in (-1, 1)]
        found = []
        for (first, step), (second, other) in product(moves, moves):
            if first < second or (first, step) == (second, other):
                near = list(point)
                for place, move in {first: step, second: other}.items():
                    near[place] = min(
                        max(point[place] + move, self.ranges[place].low), self.ranges[place].high
                    )
                found.append(tuple(near))
        return found


def moved(point: Point, place: int, value: float) -> Point:
    return (*point[:place], value, *point[place + 1 :])
