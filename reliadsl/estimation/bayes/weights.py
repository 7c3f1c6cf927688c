"""Means and quantiles of weighted draws, and their sampling errors. Arrays have a row for each draw."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from reliadsl.engines.simulation import special
from reliadsl.estimation.bayes.design import REPLICATES
from reliadsl.estimation.bayes.influence import Mask
from reliadsl.results.estimates import Array


class Weights:
    """Draws whose replicate is None count as independent, which overstates the error of stratified ones.

    `ess` is the effective size of the MCMC sample that they are taken from, whose own error is added.
    """

    def __init__(self, weights: Sequence[float] | Array, replicates: Sequence[Hashable], ess: float) -> None:
        self.shares: Array = np.divide(weights, np.sum(weights) or 1.0)
        self.are_even = bool((self.shares == self.shares[0]).all())
        self._replicates, self._ess = replicates, ess
        numbers: dict[Hashable, int] = {}
        keys = (place if each is None else each for place, each in enumerate(replicates))
        self._groups = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        self._count, self._is_replicated = len(numbers), replicates[0] is not None
        # The last batch, which is the largest, may hold most of the error.
        self.freedom = min(self._count, REPLICATES if self._is_replicated else self._count) - 1

    def of(self, rows: Mask) -> "Weights":
        return Weights(
            self.shares[rows], [self._replicates[row] for row in np.flatnonzero(rows).tolist()], self._ess
        )

    def mean(self, values: Array) -> Array:
        found = (self.shares[:, None] * values).sum(axis=0)
        return np.asarray(np.where((values == values[0]).all(axis=0), values[0], found))

    def error(self, values: Array, noise: Array) -> Array:
        """The standard error of the mean. `noise` is that of each value, from its own histories."""
        gaps, totals = values - self.mean(values), np.zeros((self._count, values.shape[1]))
        np.add.at(totals, self._groups, self.shares[:, None] * gaps)
        sampling = (totals**2).sum(axis=0) * self._count / max(self._count - 1, 1)
        return np.asarray(np.sqrt(sampling + np.maximum(self.mean(gaps**2 - noise**2), 0) / self._ess))

    def error_of_half(self, below: Mask) -> float:
        """The standard error of the share of the draws below their median."""
        count = len(self.shares)
        if not self._is_replicated:
            return float(0.5 * np.sqrt(1 / count + 1 / self._ess))
        return max(float(self.error(below.astype(np.float64), np.zeros(1)).max()), 0.5 / count)

    def least_likely(self, probability: float) -> Mask:
        """The draws of least weight that together have no more than this probability."""
        return np.asarray(self._cumulative <= probability)

    @cached_property
    def _cumulative(self) -> Array:
        order, found = np.argsort(self.shares), np.empty(len(self.shares))
        found[order] = np.cumsum(self.shares[order])
        return found

    def quantile(self, values: Array, level: float) -> Array:
        """Hazen's quantile, which suits a stratified sample. NumPy's gives NaN beside an infinity."""
        order, columns = np.argsort(values, axis=0, kind="stable"), np.arange(values.shape[1])
        levels = np.cumsum(self.shares[order], axis=0) - self.shares[order] / 2
        first = np.maximum((levels <= level + 1e-12).sum(axis=0) - 1, 0)
        last = np.minimum((levels < level - 1e-12).sum(axis=0), len(values) - 1)
        below, above = (values[order[rows, columns], columns] for rows in (first, last))
        start, end = levels[first, columns], levels[last, columns]
        between = below + (level - start) / np.where(end > start, end - start, np.inf) * (above - below)
        return np.asarray(np.where(np.isfinite(between), between, above if level >= 0.5 else below))

    def blurred_quantile(self, values: Array, noise: Array, level: float) -> Array:
        """The quantile of the values with normal noise added, found by bisection."""
        reach, centre = 6 * noise.max(axis=0), self.quantile(values, level)
        low, high = centre - reach, centre + reach
        for _ in range(40):
            middle = (low + high) / 2
            short = self.mean(special.ndtr(np.nan_to_num((middle - values) / noise))) < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.asarray((low + high) / 2)
