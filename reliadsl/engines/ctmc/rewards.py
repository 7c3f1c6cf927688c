"""Markov reward measures of a CTMC, over time and in the long run.

Each time is solved by uniformisation or by squaring. Where there are many times, they are interpolated.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from reliadsl.engines.ctmc import squaring
from reliadsl.engines.ctmc.chain import Chain, Intractable
from reliadsl.engines.ctmc.longrun import LongRun, long_run
from reliadsl.engines.ctmc.phases import PhasedRewards
from reliadsl.engines.ctmc.uniformisation import Uniformisation
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.source import Span

_NODES = 32
_POINTS = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
_TOLERANCE = 1e-11  # for the last coefficients of a series
_MAX_HALVINGS = 8


@dataclass
class _Piece:
    """A stretch of time, with Chebyshev series for the logarithms of the measures once that is worth it."""

    low: float
    high: float
    halvings: int = 0
    asked: int = 0
    series: Array | None = None
    scale: Array | None = None
    halves: list["_Piece"] = field(default_factory=list)


class Rewards:
    def __init__(self, chain: Chain, rewards: Array) -> None:
        """`rewards` are by state and measure, and none is negative."""
        self._chain, self._all = chain, rewards
        self._used = np.flatnonzero(rewards.any(axis=0))
        self._count = rewards.shape[1]
        self._rewards = rewards[:, self._used]
        self._octaves: dict[int, _Piece] = {}
        self.phased = chain.phases and PhasedRewards(chain, chain.phases, rewards)

    def at(self, times: Array) -> tuple[Array, Array]:
        """By finite time and measure: the expected reward, and its average up to that time."""
        if self.phased:
            return self.phased.over(times)
        found = np.zeros((len(times), 2 * self._count))
        if len(self._used):
            found[:, np.concatenate([self._used, self._used + self._count])] = self._of_used(times)
        return found[:, : self._count], found[:, self._count :]

    def _of_used(self, times: Array) -> Array:
        """The times of all the octaves that are not yet worth a series are solved together."""
        start, direct = self._chain.initial @ self._rewards, times > 0
        found = np.concatenate([start, start])[None].repeat(len(times), axis=0)
        octaves = np.frexp(times)[1]
        for octave, count in sorted(Counter(octaves[direct].tolist()).items(), reverse=True):
            piece = self._octaves.setdefault(octave, _Piece(2.0 ** (octave - 1), 2.0 ** min(octave, 1023)))
            if piece.asked + count <= _NODES:
                piece.asked += count
            else:  # the longest goes first, as it may be refused
                rows = (octaves == octave) & direct
                found[rows], direct[rows] = self._within(piece, times[rows]), False
        if direct.any():
            found[direct] = self._solve(times[direct])
        return found

    def _within(self, piece: _Piece, times: Array) -> Array:
        middle, radius = (piece.low + piece.high) / 2, (piece.high - piece.low) / 2
        piece.asked += len(times)
        if piece.series is None and not piece.halves:
            if piece.asked <= _NODES or piece.halvings > _MAX_HALVINGS:
                return self._solve(times)
            self._fit(piece, middle, radius)
        if piece.series is not None:
            logarithms = chebyshev.chebvander((times - middle) / radius, _NODES - 1) @ piece.series
            return np.asarray(np.exp(logarithms) * piece.scale)
        found = np.empty((len(times), 2 * len(self._used)))
        for half, rows in zip(piece.halves, (times < middle, times >= middle), strict=True):
            if rows.any():
                found[rows] = self._within(half, times[rows])
        return found

    def _fit(self, piece: _Piece, middle: float, radius: float) -> None:
        values = self._solve(middle + radius * _POINTS)
        vanished = (values < 1e-280).all(axis=0)
        values[:, vanished] = 1.0
        if (values > 0).all():
            # Relative to one of the values, so that the logarithms keep their digits.
            series = _TO_SERIES @ np.log(np.maximum(values / values.max(axis=0), 1e-300))
            if np.abs(series[-6:]).max() <= _TOLERANCE:
                piece.series, piece.scale = series, values.max(axis=0) * ~vanished
                return
        ends = ((piece.low, middle), (middle, piece.high))
        piece.halves = [_Piece(low, high, piece.halvings + 1) for low, high in ends]

    def _solve(self, times: Array) -> Array:
        size, method = len(self._chain), self._uniformisation
        # Squaring costs about as much as this many steps. It needs more steps than there are states.
        break_even = max(200, 2 * size, 2 * size**3 // method.step_cost)
        times = np.minimum(times, 1e280 / max(method.rate, 1.0))
        long = (method.rate * times > break_even) & (size <= squaring.MAX_STATES)
        found = np.empty((len(times), 2 * len(self._used)))
        if long.any():
            found[long] = self._squaring.at(times[long])
        if not long.all():
            found[~long] = method.at_each(times[~long])
        return found

    @cached_property
    def _uniformisation(self) -> Uniformisation:
        return Uniformisation(self._chain, self._rewards)

    @cached_property
    def _squaring(self) -> squaring.Squaring:
        return squaring.Squaring(self._chain, self._rewards, self._uniformisation.rate)

    @cached_property
    def long_run(self) -> LongRun:
        if self.phased:
            raise Intractable("changes with `during`, and so has no steady state")
        return long_run(self._chain)

    def over(self, times: Array) -> tuple[Array, Array]:
        """By time, which may be infinite, and measure: the value, and its average up to that time."""
        if self.phased:
            return self.phased.over(times)
        finite = np.isfinite(times)
        values, averages = np.empty((2, len(times), self._count))
        values[finite], averages[finite] = self.at(times[finite])
        if not finite.all():
            values[~finite] = averages[~finite] = self.long_run.limit @ self._all
        return values, averages

    def totals(self, times: Array) -> Array:
        """By time and measure: the integral up to that time."""
        if self.phased:
            return self.phased.totals(times)
        finite = np.isfinite(times)
        totals = self.over(times)[1]
        totals[finite] *= times[finite, None]
        if not finite.all():
            endless = self._all[self.long_run.closed].any(axis=0)
            totals[~finite] = np.where(endless, np.inf, self.long_run.sojourn @ self._all)
        return totals


@contextmanager
def solving(title: str, span: Span | None) -> Iterator[None]:
    try:
        yield
    except Intractable as fault:
        raise NotExact(f"the Markov chain of {title} {fault}", span) from None
