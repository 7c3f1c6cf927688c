"""Where the conditions come nearest to being met."""

from reliadsl.search.optimiser import NO_CONDITIONS, Optimiser, Profile
from reliadsl.search.problem import View
from reliadsl.search.scale import Scale

_TOLERANCE = 1e-7


def nearest_value(view: View, scale: Scale, most: int, *, every_cell: bool) -> float:
    """Each margin counts in proportion to the plain number that it is compared with, if there is one."""
    targets = [
        next((abs(side) for side in (c.right, c.left) if isinstance(side, float) and side), 1.0)
        for c in view.problem.search.conditions
    ]

    def worst(value: float) -> list[float]:
        return [min(margin / target for margin, target in zip(view.margins(value), targets, strict=True))]

    optimiser = Optimiser(scale, Profile(worst, 1, view.problem.jumps(slice(1, None))), NO_CONDITIONS)
    optimiser.run(most, lambda value: _TOLERANCE * abs(worst(value)[0]), every_cell=every_cell)
    return float(optimiser.values[optimiser.best()])
