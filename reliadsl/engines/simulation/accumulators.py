"""Running means, covariances and quantiles, in memory that does not grow with the number of histories."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from reliadsl.results.estimates import Array, Rows


@dataclass(frozen=True)
class Summary:
    count: int
    totals: Array
    squares: Array  # about the mean, so that a small spread of large values keeps its digits
    products: Array  # likewise, for each pair of rows


class Moments:
    def __init__(self, rows: int, pairs: set[tuple[int, int]]) -> None:
        """`pairs` are those whose covariance will be asked for."""
        ordered = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
        self._first, self._second = np.array(ordered, dtype=np.int64).reshape(-1, 2).T
        self._keys = self._first * rows + self._second
        self._sum = Summary(0, np.zeros(rows), np.zeros(rows), np.zeros(len(ordered)))

    @property
    def count(self) -> int:
        return self._sum.count

    @property
    def width(self) -> int:
        """The numbers that summarising one history touches."""
        return len(self._sum.totals) + 2 * len(self._keys)

    def summarise(self, outputs: Array) -> Summary:
        """Safe in any thread. It overwrites `outputs`."""
        with np.errstate(over="ignore", invalid="ignore"):
            totals = outputs.sum(axis=1)
            outputs -= (totals / outputs.shape[1])[:, None]
            squares = np.einsum("ij,ij->i", outputs, outputs)
            products = np.einsum("ij,ij->i", outputs[self._first], outputs[self._second])
        return Summary(outputs.shape[1], totals, squares, products)

    def add(self, new: Summary) -> None:
        """Chan's update. The order of the calls decides the last digits."""
        old = self._sum
        with np.errstate(over="ignore", invalid="ignore"):
            gap = new.totals / new.count - old.totals / max(old.count, 1)
            weight = old.count * new.count / (old.count + new.count)
            self._sum = Summary(
                old.count + new.count,
                old.totals + new.totals,
                old.squares + new.squares + weight * gap * gap,
                old.products + new.products + weight * gap[self._first] * gap[self._second],
            )

    def raised(self, amounts: Array) -> "Moments":
        """As if each history's outputs were greater by so much."""
        other = copy(self)
        other._sum = replace(self._sum, totals=self._sum.totals + self.count * amounts)
        return other

    def total(self, rows: Rows) -> Array:
        return self._sum.totals[rows]

    def mean(self, rows: Rows) -> Array:
        return self.total(rows) / self.count

    def covariance(self, first: Rows, second: Rows) -> Array:
        """The covariance of the means of two rows."""
        first, second = np.broadcast_arrays(first, second)
        found = self._sum.squares[first]
        differ = first != second
        keys = (np.minimum(first, second) * len(self._sum.totals) + np.maximum(first, second))[differ]
        places = np.searchsorted(self._keys, keys)
        assert (self._keys[places] == keys).all()
        found[differ] = self._sum.products[places]
        return found / (self.count * max(self.count - 1, 1))


_KEPT_WHOLE = 1 << 18
_BINS = 1 << 16


class QuantileSketch:
    """Order statistics, exact until it holds 262,144 values. After that, neighbours share a bin."""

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

    def merged(self, bins: int) -> tuple[Array, Array, np.ndarray]:
        """The least and the greatest value in each of so many bins at most, and its count."""
        return copy(self)._merged(bins)

    def _merged(self, bins: int) -> tuple[Array, Array, np.ndarray]:
        fresh = np.sort(np.concatenate([np.empty(0), *self._fresh])) + 0.0
        order = np.argsort(least := np.concatenate([self._least, fresh]), kind="stable")
        least, most = least[order], np.concatenate([self._most, fresh])[order]
        counts = np.concatenate([self._counts, np.ones(len(fresh), dtype=np.int64)])[order]
        # The bits of a float rise with its size, so dropping the last few gives a log scale.
        bits = np.abs(least).view(np.int64)
        bits = np.where(least < 0, ~bits, bits)
        while True:
            keys = bits >> self._shift
            starts = np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
            if len(starts) <= bins:
                return least[starts], np.maximum.reduceat(most, starts), np.add.reduceat(counts, starts)
            self._shift += 1
