"""The log-likelihood over the search's coordinates, and its maxima with one of them held."""

from collections.abc import Sequence
from math import inf, isfinite

import numpy as np

from reliadsl.estimation.mle.axes import Axis, Times
from reliadsl.estimation.mle.climbing import Hill, Point
from reliadsl.estimation.mle.kernel import Likelihood
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.fits import Unknown

PRECISE = 1e-9  # in log-likelihood
ROUGH = 1e-5
COARSE = 0.01  # for a long table, which is so near a parabola that the last step leaves little of this


class Surface:
    def __init__(self, likelihood: Likelihood, rows: Array, axes: list[Axis]) -> None:
        self.likelihood, self.rows, self.axes = likelihood, rows, axes
        self.names = list(likelihood.fit.unknowns)
        # Under imperfect repair, a falling hazard and a rising one may each explain the short runs.
        self._times = [Times(rows), Times(rows, worn=True)] if likelihood.ages else [Times(rows)]
        self._numbers = likelihood.numbers.copy()
        self._slots = list(zip(likelihood.places.tolist(), axes, strict=True))
        low, high = np.array([axis.box for axis in axes], dtype=np.float64).T
        self.hill = Hill(self._height, low, high)

    def values(self, x: Array) -> dict[str, float]:
        return {name: float(axis.value(at)) for name, axis, at in zip(self.names, self.axes, x, strict=True)}

    def guesses(self, held: int | None = None, at: float = 0.0) -> list[Point]:
        """Places to start from, with one coordinate given."""
        return [self.hill.at(self._guess(times, held, at)) for times in self._times]

    def _guess(self, times: Times, held: int | None, at: float) -> Array:
        fit = self.likelihood.fit
        given = {name: value for name, value in fit.arguments.items() if not isinstance(value, Unknown)}
        x = np.zeros(len(self.axes))
        if held is not None:
            x[held] = at
        values = self.values(x)
        settled = [i for i, name in enumerate(self.names) if i == held or name == "shift"]
        given |= {self.names[i]: values[self.names[i]] for i in settled if self.names[i] in fit.arguments}
        rough = times.guess(fit.family, given)
        for i, (name, axis) in enumerate(zip(self.names, self.axes, strict=True)):
            if i not in settled and name in rough and name in fit.arguments:
                x[i] = axis.coordinate(rough[name])
        return self.loosened(x, settled)

    def loosened(self, x: Array, held: Sequence[int]) -> Array:
        """Moved off the faces of the box, and off the plateaus beside them, where a climb would stay."""
        x = x.copy()
        for i, axis in enumerate(self.axes):
            if i not in held and (any(axis.closed) or not axis.box[0] < x[i] < axis.box[1]):
                x[i] = min(max(x[i], -7.0 if axis.closed[0] else -3.0), 4.0)
        return x

    def climb(
        self, start: Point, held: Sequence[int] = (), tolerance: float = PRECISE, basis: Array | None = None
    ) -> Point:
        tolerance = max(tolerance, 1e-14 * min(abs(start.height), 10 * self.likelihood.size))
        return self.hill.climb(self._possible(start, held), held, basis, tolerance)

    def moved(self, point: Point, held: int, at: float) -> Point:
        x = point.x.copy()
        x[held] = at
        return self.hill.at(x)

    def _possible(self, start: Point, held: Sequence[int]) -> Point:
        """Where the data lie outside the support, look along each axis for a place that takes them in."""
        if isfinite(start.height):
            return start
        for distance in (0.01, 0.1, 0.5, 1, 2, 4, 8, 16):
            for i in range(len(self.axes)):
                for sign in () if i in held else (1, -1):
                    if isfinite((found := self.moved(start, i, start.x[i] + sign * distance)).height):
                        return found
        return start

    def _height(self, x: Array) -> float:
        numbers = self._numbers
        for (place, axis), at in zip(self._slots, x.tolist(), strict=True):
            numbers[place] = axis.value(at)
        height = self.likelihood.kernel(numbers, self.rows)
        return height if height < inf else -inf
