"""The values of a fit's unknowns that its likelihood allows at 95%, in coordinates that suit a search.

The estimate is at 0, and where the likelihood is near to quadratic the region is the unit ball.
"""

from abc import ABC, abstractmethod
from math import exp, inf, log

import numpy as np

from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import Maximum
from reliadsl.estimation.mle.profile_likelihood import limits
from reliadsl.estimation.outcome import HALF_CHI_SQUARE, ONE_SIDED_DROP
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, LOW


class Region(ABC):
    # A point u must have `low <= basis @ u <= high`.
    basis: Array
    low: Array
    high: Array
    landmarks: list[Array]  # points that are far out, or in another part of the region
    is_open = False  # whether it reaches an end of a domain that no law has

    @abstractmethod
    def values(self, u: Array) -> dict[str, float]:
        """By the names of `Fit.unknowns`."""

    @abstractmethod
    def drop(self, u: Array) -> float:
        """The fall in log-likelihood, as a share of the fall that is allowed."""


class AroundMaximum(Region):
    def __init__(self, found: Maximum) -> None:
        self._found, transforms = found, found.surface.transforms
        ends = [limits(found, index) for index in range(len(transforms))]
        reached = [
            (i, transform.closed[side])
            for i, transform in enumerate(transforms)
            for side in (0, 1)
            if ends[i][side].value == transform.ends[side]
        ]
        self.is_open = not all(closed for _, closed in reached)
        # The optimiser's coordinate is flat near a bound that an unknown may take, so its value serves.
        self._plain = [i for i, closed in reached if closed]
        self._centre = np.zeros(len(transforms))
        self._centre = self._offset(found.optimum.x)
        self.low, self.high = (
            self._offset(x) for x in (found.surface.objective.low, found.surface.objective.high)
        )
        basis = found.optimum.basis
        if reached or basis is None or basis.shape[1] < len(transforms):
            arms = np.array(
                [[abs(self._offset(end.point.x)[i]) for end in two] for i, two in enumerate(ends)]
            )
            self.basis = np.diag(
                np.clip(
                    arms.mean(axis=1), 1e-12, [inf if i in self._plain else 2.0 for i in range(len(arms))]
                )
            )
        else:
            self.basis = basis * (2 * HALF_CHI_SQUARE) ** 0.5
        likely = [
            point for point in found.others if 1e-3 < found.optimum.value - point.value < HALF_CHI_SQUARE
        ]
        points = [*(end.point for two in ends for end in two), *likely[:: len(likely) // 6 + 1]]
        self.landmarks = [np.linalg.solve(self.basis, self._offset(point.x)) for point in points]

    def _offset(self, x: Array) -> Array:
        place = x.copy()
        for i in self._plain:
            place[i] = self._found.surface.transforms[i].value(x[i])
        return place - self._centre

    def _coordinates(self, u: Array) -> Array:
        x: Array = self._centre + np.clip(self.basis @ u, self.low, self.high)
        for i in self._plain:
            x[i] = self._found.surface.transforms[i].coordinate(x[i])
        return x

    def values(self, u: Array) -> dict[str, float]:
        return self._found.surface.values(self._coordinates(u))

    def drop(self, u: Array) -> float:
        value = self._found.surface.objective.at(self._coordinates(u)).value
        return (self._found.optimum.value - value) / HALF_CHI_SQUARE


class WithoutFailures(Region):
    """For one unknown that stretches the law. The coordinate is the expected number of failures over 3.00."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        [(self._name, unknown)] = likelihood.fit.unknowns.items()
        self._power, rows = unknown.parameter.dimension, likelihood.rows
        self._longest = log(float(rows[:, LOW] @ rows[:, COUNT]))
        self.basis, self.low, self.high = np.eye(1), np.array([1e-9]), np.ones(1)
        self.landmarks = [self.low, self.high]

    def values(self, u: Array) -> dict[str, float]:
        """At 0, the limit in which the time never comes."""
        if not u[0] > 0:
            return {self._name: inf**self._power}
        short, long = self._longest - 100, self._longest + 100
        for _ in range(56):
            middle = (short + long) / 2
            if -self._likelihood([exp(middle * self._power)]) > ONE_SIDED_DROP * u[0]:
                short = middle
            else:
                long = middle
        return {self._name: exp(long * self._power)}

    def drop(self, u: Array) -> float:
        return float(u[0])
