"""The bootstrap of a power-law fit: synthetic samples and resamples, each fitted as the data were."""

import hashlib
from collections.abc import Callable
from math import exp

import numpy as np

from reliadsl.cluster.pool import Pool, cluster_threads
from reliadsl.estimation.tails.sample import Sample, Search, Tail, whole_steps
from reliadsl.options import Options
from reliadsl.results.estimates import Array

DRAWS = 1000
LEAST_DRAWS = 50
MOST_TIMES = 5_000_000
_BUDGET = 50_000_000  # times over all draws, unless that would leave fewer than the least
_DISCRETE_COST = 20  # of a candidate for xmin, in times
_LARGEST_LOG = 600.0

Maker = Callable[[np.random.Generator], Sample]


def affordable_draws(sample: Sample, search: Search) -> int:
    """The number of bootstrap samples. It depends on the data alone, and not on the machine."""
    cost = sample.size + (_DISCRETE_COST * len(sample.logs) if search.discrete else 0)
    return min(max(_BUDGET // cost, LEAST_DRAWS), DRAWS) if cost <= MOST_TIMES else 0


def refit(make: Maker, search: Search, draws: int, key: str, options: Options) -> list[Tail]:
    """The fits of the samples that have a tail. Each sample has its own random number stream."""
    entropy = int.from_bytes(hashlib.blake2b(f"{options.seed} {key}".encode(), digest_size=16).digest())
    # Few draws mean large samples, and each thread of this machine holds one.
    threads = options.threads if cluster_threads() else min(options.workers, 1 + draws // 16)

    def fit(draw: int) -> Tail | None:
        return search.best(make(np.random.default_rng([entropy, draw])))

    with Pool(lambda _: fit, threads).map(range(draws)) as fits:
        return list(filter(None, fits))


def resampler(sample: Sample) -> Maker:
    """Draws rows of the data, with replacement."""
    counts = np.append(sample.failures, sample.censored)

    def make(random: np.random.Generator) -> Sample:
        failures, censored = (
            random.multinomial(sample.size, counts / sample.size).reshape(2, -1).astype(float)
        )
        drawn = failures + censored > 0
        return Sample(sample.logs[drawn], failures[drawn], censored[drawn])

    return make


class Synthesiser:
    """Draws from the fitted law, and censors as the data were censored."""

    def __init__(self, sample: Sample, tail: Tail, discrete: bool) -> None:
        self._size, self._alpha, self._discrete = sample.size, tail.alpha, discrete
        hazards = np.append(0.0, sample.hazards(tail.log_xmin))
        self._logs, self._start = sample.logs[: len(hazards) - 1], tail.log_xmin
        if discrete:
            numbers, further, start = whole_steps(round(exp(tail.log_xmin)), tail.alpha)
            self._logs, self._start = np.append(self._logs, np.log(numbers)), float(np.log(start))
            hazards = np.append(hazards, hazards[-1] + further)
        self._probabilities = -np.diff(np.exp(-hazards), append=0.0)  # of each step, and last of the tail
        cut = sample.censored > 0
        self._stops = np.append(sample.logs[cut], np.inf)
        self._stopped = 1 - np.cumprod(1 - sample.censored[cut] / (sample.at_risk - sample.failures)[cut])

    def __call__(self, random: np.random.Generator) -> Sample:
        counts = random.multinomial(self._size, self._probabilities)
        beyond, drawn = int(counts[-1]), np.flatnonzero(counts[:-1])
        # Renyi's spacings give exponential draws in order.
        rises = np.cumsum(random.standard_exponential(beyond) / np.arange(beyond, 0, -1))
        logs, ties = self._start + rises / (self._alpha - 1), np.ones(beyond, dtype=np.int64)
        if self._discrete:
            logs, ties = np.unique(
                np.log(np.floor(np.exp(np.minimum(logs, _LARGEST_LOG)) + 0.5)), return_counts=True
            )
        logs, ties = np.append(self._logs[drawn], logs), np.append(counts[drawn], ties)
        if not len(self._stopped):
            return Sample(logs, ties.astype(np.float64), np.zeros(len(logs)))
        logs = np.repeat(logs, ties)
        stops = self._stops[np.searchsorted(self._stopped, random.random(self._size))]
        failed: Array = (logs <= stops).astype(np.float64)
        return Sample.tally(np.minimum(logs, stops), failed, 1 - failed)
