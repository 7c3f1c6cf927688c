"""A sample of counted times, and the power law that fits its tail."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliadsl.estimation.lifetimes import sums_by
from reliadsl.estimation.tails import scan
from reliadsl.estimation.tails.scan import zeta_rest
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.cache import compiled


@dataclass(frozen=True)
class Sample:
    logs: Array  # of the times, distinct and rising; -inf for a time of zero
    failures: Array
    censored: Array

    @staticmethod
    def tally(logs: Array, failures: Array, censored: Array) -> "Sample":
        distinct, index = np.unique(logs, return_inverse=True)
        return Sample(distinct, sums_by(index, failures), sums_by(index, censored))

    @cached_property
    def at_risk(self) -> Array:
        return _from_each_on(self.failures + self.censored)

    @property
    def size(self) -> int:
        return int(self.at_risk[0])

    def since(self, log_xmin: float) -> "Sample":
        """The tail. Its first row is xmin, even if no time lies there."""
        place = int(np.searchsorted(self.logs, log_xmin))
        columns = [column[place:] for column in (self.logs, self.failures, self.censored)]
        if log_xmin not in columns[0][:1]:
            columns = [np.append(head, rest) for head, rest in zip((log_xmin, 0, 0), columns, strict=True)]
        return Sample(*columns)

    def hazards(self, log_xmin: float) -> Array:
        """The Kaplan-Meier estimate of -log P(T > time) at each time below xmin."""
        below = self.logs < log_xmin
        return np.cumsum(-np.log1p(-self.failures[below] / self.at_risk[below]))


class Tail(NamedTuple):
    log_xmin: float
    alpha: float
    distance: float


@dataclass(frozen=True)
class Search:
    """The search for xmin and alpha. Whichever is None is estimated."""

    log_xmin: float | None
    alpha: float | None
    discrete: bool
    least_tail: int = 2  # in failures

    def best(self, sample: Sample) -> Tail | None:
        """The fit with the least Kolmogorov-Smirnov distance, or None if no tail has enough times."""
        if self.log_xmin is not None:
            sample = sample.since(self.log_xmin)
        logs, failures, at_risk = sample.logs, sample.failures, sample.at_risk
        exposure = np.append(_from_each_on(at_risk[1:] * np.diff(logs)), 0.0)
        weight = np.ones(len(logs))
        if sample.censored.any():  # a censored time hands its weight to those above it
            weight[1:] = np.cumprod(1 + sample.censored[:-1] / at_risk[1:])
        last = at_risk - (failures if self.discrete else np.maximum(failures - 1, 0))
        columns = [logs, at_risk * weight, last * weight, _from_each_on(failures), exposure]
        kept = failures > 0
        kept[0] |= self.log_xmin is not None
        if not kept.all():
            columns = [column[kept] for column in columns]
        logs, events, exposure = columns[0], columns[3], columns[4]
        enough = (events >= self.least_tail) & (exposure > 0)
        start = int(np.searchsorted(logs, -np.inf, side="right"))
        stop = int((enough if self.log_xmin is None else enough[:1]).sum())
        if start >= stop:
            return None
        kernel = compiled(scan.least_distance, scan.SIGNATURE)
        place, alpha, distance = kernel(*columns, start, stop, self.alpha or 0.0, self.discrete)
        return Tail(float(logs[place]), alpha, distance) if place >= 0 else None


def _from_each_on(amounts: Array) -> Array:
    sums = np.empty(len(amounts))
    np.cumsum(amounts[::-1], out=sums[::-1])
    return sums


TABULATED = 1000


def whole_steps(xmin: float, alpha: float) -> tuple[Array, Array, float]:
    """Tabulates the discrete law: whole numbers from xmin, -log P(T > k), and where the table ends."""
    numbers = xmin + np.arange(TABULATED, dtype=np.float64)
    rests = np.array([zeta_rest(alpha, number) for number in numbers.tolist()])
    # The discrete hazard at each number is 1 / (1 + rest).
    return numbers, np.cumsum(np.log1p(1 / np.maximum(rests, 1e-300))), float(numbers[-1]) + 0.5
