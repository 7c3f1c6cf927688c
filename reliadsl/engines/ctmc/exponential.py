"""The matrix exponential of a CTMC with rewards, by uniformisation and squaring.

Nothing is subtracted, so small probabilities keep their digits. A *row* holds the probability of each state,
and then the totals of the rewards so far.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reliadsl.engines.ctmc.chain import Intractable, add_up
from reliadsl.engines.ctmc.tables import Flags, Index
from reliadsl.results.estimates import Array

MAX_WORK = 10_000_000_000  # transitions followed, in a chain that is too large to square
SMALL = 128  # states, up to which matrices are dense from the start
_DENSE_UP_TO = 1000  # states, of a matrix that fills in as it is squared
_MAX_PRODUCTS = 60_000_000  # in one squaring of a sparse matrix
_DENSE_SPEEDUP = 50  # of one product, over a sparse one
_STEP_COST = 10_000  # of one step however small the chain, in transitions
_TERMS = 18  # of the series, over a stride in which half a jump is expected
_LONGEST_SERIES = 512.0  # expected jumps
_NODES = 24  # of the interpolation over one octave of lengths
_POINTS = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
_SHARES, _BELOW = np.frexp(
    (_POINTS + 1) / 2
)  # each point, less the start of its octave, lies in an earlier one
_EARLIER = chebyshev.chebvander(4 * _SHARES - 3, _NODES - 1) @ _TO_SERIES  # the weights of the values there
_BY_OCTAVE = [  # how many octaves earlier, and the points that lie there
    (below, slice(np.sum(below < _BELOW), np.sum(below <= _BELOW))) for below in sorted(set(_BELOW.tolist()))
]
_TRUSTED = 1e-3  # of the largest value in its octave: a smaller one may have lost digits to interpolation
_MANY = 2_000  # times by states, from which a table is quicker than moving each row
_BLOCK = 2048  # times that are interpolated at once, which then fit in the processor's cache
_CELLS = 4_000_000  # of the rows that are held at once


class Moves(NamedTuple):
    """The rates of a generator with its reward rates, or the probabilities of a jump with its rewards."""

    sources: Index
    targets: Index
    weights: Array
    rewards: Array  # by state and total


class Transfer(NamedTuple):
    """What a stretch of time or a jump does to a row."""

    matrix: Any  # dense or sparse
    gains: Array  # by state and total

    @classmethod
    def of(cls, moves: Moves) -> "Transfer":
        size = len(moves.rewards)
        if size <= SMALL:
            flat = add_up(moves.sources * size + moves.targets, moves.weights, size * size)
            return cls(flat.reshape(size, size), moves.rewards)
        from scipy.sparse import csr_array

        places = moves.sources.astype(np.int32), moves.targets.astype(np.int32)
        return cls(csr_array((moves.weights, places), shape=(size, size)), moves.rewards)

    def apply(self, rows: Array) -> Array:
        states, totals = rows[..., : len(self.gains)], rows[..., len(self.gains) :]
        return np.concatenate([states @ self.matrix, totals + states @ self.gains], axis=-1)

    def then(self, other: "Transfer") -> "Transfer":
        return Transfer(_normalised(self.matrix @ other.matrix), self.gains + self.matrix @ other.gains)

    def dense(self) -> "Transfer":
        return self if isinstance(self.matrix, np.ndarray) else self._replace(matrix=self.matrix.toarray())


def _normalised(matrix: Any) -> Any:
    """Rounding would otherwise add or lose probability at each squaring. Subnormal numbers are slow."""
    entries, sums = matrix if isinstance(matrix, np.ndarray) else matrix.data, matrix.sum(axis=1)
    entries[entries < 1e-305] = 0.0
    entries /= sums[:, None] if entries is matrix else np.repeat(sums, np.diff(matrix.indptr))
    return matrix


def _polynomials(points: Array) -> Array:
    """The Chebyshev polynomials, by point and degree."""
    found, twice = np.empty((_NODES, len(points))), 2 * points
    found[0], found[1] = 1.0, points
    for before, last, row in zip(found, found[1:], found[2:], strict=False):
        np.multiply(twice, last, out=row)
        row -= before
    return np.ascontiguousarray(found.T)


class MatrixExponential:
    def __init__(self, generator: Moves, depth: int) -> None:
        """`depth` jumps reach any state."""
        sources, targets, rates, self.rewards = generator
        self._size, self._depth = len(self.rewards), depth
        moving = (sources != targets) & (rates > 0)
        sources, targets, rates = sources[moving], targets[moving], rates[moving]
        exits, states = add_up(sources, rates, self._size), np.arange(self._size)
        self._speed, self._moves = float(exits.max()) or 1.0, bool(len(rates))
        weights = np.append(rates, self._speed - exits) / self._speed
        self._jump = Transfer.of(
            Moves(np.append(sources, states), np.append(targets, states), weights, self.rewards)
        ).matrix
        self._forward = self._jump.T if self._size <= SMALL else self._jump.T.tocsr()
        self._stride = 2.0 ** math.floor(math.log2(0.5 / self._speed))  # so that whole hours leave no rest
        self.work = 0  # transitions followed
        self._transfers: dict[float, Transfer] = {}
        self._tables: dict[tuple[int, ...], list[Array]] = {}

    def transfer(self, length: float) -> Transfer:
        """For a chain whose dense matrix can be held."""
        if length not in self._transfers:
            if len(self._transfers) * self._size**2 > _CELLS:
                self._transfers.clear()
            rows = np.eye(self._size, self._size + self.rewards.shape[1])
            matrix, gains = np.hsplit(self.move(rows, np.full(self._size, length)), [self._size])
            self._transfers[length] = Transfer(_normalised(matrix.copy()), gains)
        return self._transfers[length]

    def move(self, rows: Array, lengths: Array) -> Array:
        """Each row after its own length of time."""
        if lengths.max() * self._speed < 1 or not self._doublings:
            pieces = math.ceil(lengths.max() * self._speed / _LONGEST_SERIES)
            self._spend(len(rows), lengths.max())
            for _ in range(pieces):
                rows = self._series(rows, lengths / pieces)
            return rows
        strides, rest = np.divmod(lengths, self._stride)
        rows = self._series(rows, rest) if rest.any() else rows.copy()
        for power in range(math.frexp(strides.max())[1]):
            strides, odd = np.divmod(strides, 2.0)
            if odd.any():
                rows[odd > 0] = self._doubled(power).apply(rows[odd > 0])
        return rows

    def rows_after(self, starts: Array, chosen: Index, lengths: Array) -> Iterator[Array]:
        """`move` for the chosen rows, some at a time."""
        step = max(_CELLS // self._size, 1)
        for at in range(0, len(chosen), step):
            yield self.move(starts[chosen[at : at + step]], lengths[at : at + step])

    def rates_after(self, starts: Array, chosen: Index, lengths: Array, totals: list[int]) -> Array:
        """By chosen row and total: the rate at which that total grows after the row's length of time."""
        if not (self._moves and lengths.any()):
            distinct, places = np.unique(chosen, return_inverse=True)
            return np.asarray(starts[distinct, : self._size] @ self.rewards[:, totals])[places]
        found = np.zeros((len(chosen), len(totals)))
        direct = np.ones(len(chosen), dtype=bool)
        if len(chosen) > _MANY // self._size + 2 * _NODES:  # as for an integral
            first = lengths < self._stride
            if len(among := np.flatnonzero(first)):
                distinct, places = np.unique(chosen[among], return_inverse=True)
                terms = np.tensordot(starts[distinct, : self._size], self._tables_to(0, totals)[0], 1)
                found[among] = (self._weights(lengths[among])[:, None] @ terms[places])[:, 0]
                direct[among] = False
            if len(among := np.flatnonzero(~first)):
                found[among], direct[among] = self._interpolated(
                    starts, chosen[among], lengths[among], totals
                )
        if direct.any():
            rows = self.rows_after(starts, chosen[direct], lengths[direct])
            found[direct] = np.vstack([each[:, : self._size] @ self.rewards[:, totals] for each in rows])
        return found

    def _weights(self, lengths: Array) -> Array:
        """By length: the Poisson probabilities of 0, 1, 2 and more jumps, as far as they matter."""
        expected = self._speed * lengths[:, None]
        most = float(expected.max())
        count = _TERMS + self._depth + (math.ceil(most + 10 * math.sqrt(most)) if most > 0.5 else 0)
        return np.cumprod(np.hstack([np.exp(-expected), expected / np.arange(1, count)]), axis=1)

    def _series(self, rows: Array, lengths: Array) -> Array:
        weights = self._weights(lengths).T
        stays = np.cumsum(weights[:0:-1], axis=0)[::-1] / self._speed  # the time between two jumps
        term = np.ascontiguousarray(rows[:, : self._size].T)
        states, spent = weights[0] * term, np.zeros_like(term)
        for weight, stay in zip(weights[1:], stays, strict=True):
            spent += stay * term
            term = self._forward @ term
            states += weight * term
        return np.hstack([states.T, rows[:, self._size :] + spent.T @ self.rewards])

    def _spend(self, rows: int, length: float) -> None:
        if self._size > SMALL:
            steps = 1.5 * length * self._speed + _TERMS + self._depth
            self.work += math.ceil(steps * (_STEP_COST + rows * (self._jump.nnz + 4 * self._size)))
            if self.work > MAX_WORK:
                raise Intractable(
                    f"has {self._size:,} states, and rates too far apart to be followed for so long"
                )

    @cached_property
    def _doublings(self) -> list[Transfer]:
        """Over 1, 2, 4 and more strides, as far as they were needed. Empty where squaring costs too much."""
        states = np.arange(self._size)
        if self._size > SMALL and self._stays_sparse():
            identity = Transfer.of(Moves(states, states, np.ones(self._size), self.rewards)).matrix
        elif self._size <= _DENSE_UP_TO:
            identity = np.eye(self._size)
        else:
            return []
        [weights] = self._weights(np.array([self._stride]))
        matrix, gains, stay = weights[-1] * identity, np.zeros_like(self.rewards), 0.0
        for count in range(len(weights) - 2, -1, -1):
            stay += weights[count + 1] / self._speed
            matrix = self._jump @ matrix + weights[count] * identity
            gains = self._jump @ gains + stay * self.rewards
        return [Transfer(_normalised(matrix), gains)]

    def _stays_sparse(self) -> bool:
        """Hidden failures keep the squares sparse, as nothing leads back from them before the next date."""
        reach, before = self._jump.copy(), 0
        while reach.nnz > before:
            products = np.diff(reach.indptr)[reach.indices].sum()
            if products > min(_MAX_PRODUCTS, self._size**3 / _DENSE_SPEEDUP):
                return False
            reach.data[:] = 1.0
            before, reach = reach.nnz, reach @ reach
        return True

    def _doubled(self, power: int) -> Transfer:
        while len(self._doublings) <= power:
            self._doublings.append(self._doublings[-1].then(self._doublings[-1]))
        return self._doublings[power]

    def _interpolated(
        self, starts: Array, chosen: Index, lengths: Array, totals: list[int]
    ) -> tuple[Array, Flags]:
        """`rates_after` for lengths of a stride or more, and which of its rows may have lost digits."""
        shares, octaves = np.frexp(lengths / self._stride)
        cells, places = np.unique(octaves.astype(np.intp) * len(starts) + chosen, return_inverse=True)
        octaves, rows = np.divmod(cells, len(starts))
        tables = self._tables_to(int(octaves[-1]), totals)
        values = np.empty((len(cells), _NODES * len(totals)))
        cuts = [0, *(np.flatnonzero(np.diff(octaves)) + 1).tolist(), len(cells)]
        for low, high in pairwise(cuts):
            table = tables[octaves[low]].reshape(self._size, -1)
            values[low:high] = starts[rows[low:high], : self._size] @ table
        values = values.reshape(len(cells), _NODES, -1).swapaxes(1, 2).reshape(-1, _NODES)
        series = (values @ _TO_SERIES.T).reshape(len(cells), -1, _NODES)
        found = np.empty((len(lengths), len(totals)))
        for at in range(0, len(lengths), _BLOCK):
            block = slice(at, at + _BLOCK)
            basis = _polynomials(4 * shares[block] - 3)
            found[block] = np.einsum("ntk,nk->nt", series.take(places[block], axis=0), basis)
        least = _TRUSTED * values.max(axis=1).reshape(len(cells), -1)
        return found, np.asarray((found < least.take(places, axis=0)).any(axis=1))

    def _tables_to(self, octave: int, totals: list[int]) -> list[Array]:
        """By octave, starting state, entry and total: the expected reward rates after its lengths.

        Octave 0 is the first stride, and holds the terms of the series. Octave k runs from 2 ^ (k - 1) to
        2 ^ k strides, and holds the values at Chebyshev points, which follow from the shorter octaves.
        """
        tables = self._tables.setdefault(tuple(totals), [])
        if not tables:
            terms = [self.rewards[:, totals]]
            while len(terms) < _TERMS + self._depth:
                terms.append(self._jump @ terms[-1])
            tables.append(np.stack(terms, axis=1))
        while (power := len(tables) - 1) < octave:
            values = np.empty((self._size, _NODES, len(totals)))
            first = power + _BELOW <= 0
            if first.any():
                values[:, first] = (
                    self._weights(self._stride * 2.0**power * (_POINTS[first] + 1) / 2) @ tables[0]
                )
            for below, among in _BY_OCTAVE:
                if power + below > 0:
                    values[:, among] = _EARLIER[among] @ tables[power + below]
            tables.append(self._backward(values.reshape(self._size, -1), power).reshape(values.shape))
        return tables

    def _backward(self, columns: Array, power: int) -> Array:
        """The expected values of the columns after 2 ^ power strides, by starting state."""
        if self._doublings:
            return np.asarray(self._doubled(power).matrix @ columns)
        length = self._stride * 2.0**power
        self._spend(columns.shape[1], length)
        pieces = math.ceil(length * self._speed / _LONGEST_SERIES)
        [weights] = self._weights(np.array([length / pieces]))
        for _ in range(pieces):
            total = np.zeros_like(columns)
            for weight in weights[::-1]:
                total = self._jump @ total + weight * columns
            columns = total
        return columns
