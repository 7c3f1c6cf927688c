"""Order statistics of a stream of times, in bounded memory."""

import numpy as np

from reliadsl.results.estimates import Array

_KEPT_WHOLE = 1 << 18
_BINS = 1 << 16


class Sketch:
    """Exact until it holds 262,144 values. After that, neighbours share a bin that keeps its ends."""

    def __init__(self) -> None:
        self._fresh: list[Array] = []
        self._fresh_count = 0
        self._least, self._most, self._counts = np.empty(0), np.empty(0), np.empty(0, dtype=np.int64)
        self._shift = 0

    def add(self, times: Array) -> None:
        self._fresh.append(times)
        self._fresh_count += len(times)
        if self._fresh_count > _KEPT_WHOLE:
            self._least, self._most, self._counts = self._merged(_BINS)
            self._fresh, self._fresh_count = [], 0

    def ranked(self, ranks: list[int]) -> list[tuple[float, float, float]]:
        """For each rank, from 1: a lower bound on the value, an estimate of it, and an upper bound."""
        least, most, counts = self._merged(_KEPT_WHOLE + _BINS)
        ends = np.cumsum(counts)
        found = []
        for rank in ranks:
            place = np.searchsorted(ends, rank)
            low, high = float(least[place]), float(most[place])
            share = float((ends[place] - rank) / max(counts[place] - 1, 1))
            found.append((low, low if low == high else high - share * (high - low), high))
        return found

    def _merged(self, bins: int) -> tuple[Array, Array, np.ndarray]:
        fresh = np.sort(np.concatenate([np.empty(0), *self._fresh])) + 0.0
        order = np.argsort(least := np.concatenate([self._least, fresh]), kind="stable")
        least, most = least[order], np.concatenate([self._most, fresh])[order]
        counts = np.concatenate([self._counts, np.ones(len(fresh), dtype=np.int64)])[order]
        # The bits of a float that is not negative rise with it, so dropping the last few gives a log scale.
        while True:
            starts = np.flatnonzero(np.diff(least.view(np.int64) >> self._shift, prepend=-1))
            if len(starts) <= bins:
                return least[starts], np.maximum.reduceat(most, starts), np.add.reduceat(counts, starts)
            self._shift += 1
