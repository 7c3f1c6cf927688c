"""The exponential of a small generator with totals. Sums of products keep the digits of small chances."""

import math

import numpy as np

from reliadsl.results.estimates import Array

_TERMS = 18  # of the series, over a stride in which half a jump is expected


def normalised(rows: Array, size: int) -> Array:
    """Rounding would otherwise add or lose chance at each squaring."""
    rows[:size, :size] /= rows[:size, :size].sum(axis=1, keepdims=True)
    rows[size:] = np.eye(len(rows))[size:]
    return rows


class Flow:
    def __init__(self, rates: Array, size: int, depth: int) -> None:
        """The first `size` columns are states, and `depth` jumps reach any of them."""
        self._size, self._terms = size, _TERMS + depth
        exits = np.append(rates[:size, :size].sum(axis=1), np.zeros(len(rates) - size))
        self._speed = float(exits.max()) or 1.0
        self._jump = (rates + np.diag(self._speed - exits)) / self._speed
        self._stride = 0.5 / self._speed
        self._doublings: list[Array] = []
        self._matrices: dict[float, Array] = {}

    def matrix(self, length: float) -> Array:
        if length not in self._matrices:
            if len(self._matrices) > 100:
                self._matrices.clear()
            width = len(self._jump)
            self._matrices[length] = normalised(self.move(np.eye(width), np.full(width, length)), self._size)
        return self._matrices[length]

    def move(self, rows: Array, lengths: Array) -> Array:
        """Each row after its own length of time."""
        strides, rest = np.divmod(lengths, self._stride)
        rows = self._series(rows, rest)
        for power in range(math.frexp(strides.max())[1]):
            strides, odd = np.divmod(strides, 2.0)
            rows[odd > 0] = rows[odd > 0] @ self._doubled(power)
        return rows

    def _series(self, rows: Array, lengths: Array) -> Array:
        expected = self._speed * lengths[:, None]
        term = rows * np.exp(-expected)
        total = term.copy()
        for count in range(1, self._terms):
            term = term @ self._jump * (expected / count)
            total += term
        return total

    def _doubled(self, power: int) -> Array:
        while len(self._doublings) <= power:
            if self._doublings:
                matrix = self._doublings[-1] @ self._doublings[-1]
            else:
                width = len(self._jump)
                matrix = self._series(np.eye(width), np.full(width, self._stride))
            self._doublings.append(normalised(matrix, self._size))
        return self._doublings[power]
