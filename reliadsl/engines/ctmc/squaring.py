"""The transient solution of a small CTMC by scaling and squaring of its matrix exponential.

All entries are sums of products of positive numbers. Each row is scaled back to a sum of 1, which stops
the rounding of a diagonal near 1 from doubling with every square.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from reliadsl.engines.ctmc.chain import Chain, Intractable
from reliadsl.results.estimates import Array

MAX_STATES = 1500
MAX_ENTRIES = 80_000_000  # over all the squares kept
_STACK_ENTRIES = 10_000_000  # kept for a stack; further squares are made again when they are needed
_TERMS = 26  # of the series for one step, in which at most one jump is expected


class Squaring:
    """It is accurate for times that span more steps than the longest path through the chain has."""

    def __init__(self, chain: Chain, rewards: Array, rate: float) -> None:
        """No state is left faster than at `rate`."""
        self._unit = 2.0 ** -np.ceil(np.log2(rate))  # so that a time splits into steps without rounding
        self._rewards = rewards
        jump = np.diag(1 - chain.exit_rates * self._unit)
        jump[chain.sources, chain.targets] = chain.rates * self._unit
        self._starts = np.array(_powers(chain.initial, jump))
        weights, beyond = _weights(np.ones(1))
        step = _polynomial(jump, weights[0])
        # For 2 ** k steps: the transition matrix, and by initial state the average of the rewards.
        self._squares = [_stochastic(step)]
        self._averages = [np.tensordot(beyond[0], _powers(rewards.T, jump.T), 1).T]
        self._settled = False

    def at(self, times: Array) -> Array:
        """By time: the expected rewards, and then their averages up to it."""
        steps, part = np.divmod(times / self._unit, 1.0)
        weights, beyond = _weights(part)
        vectors = weights @ self._starts
        whole = steps + part
        averages = beyond @ (self._starts @ self._rewards) / whole[:, None]
        level = 0
        while steps.any():
            square, average = self._level(level)
            steps, odd = np.divmod(steps, 2.0)
            if len(rows := np.flatnonzero(odd)):
                averages[rows] += vectors[rows] @ average * (2.0**level / whole[rows, None])
                vectors[rows] = vectors[rows] @ square
            level += 1
        return np.hstack([vectors @ self._rewards, averages])

    def _level(self, level: int) -> tuple[Array, Array]:
        while len(self._squares) <= level:
            square, average = self._squares[-1], self._averages[-1]
            self._averages.append((average + square @ average) / 2)
            if not self._settled:
                if (len(self._squares) + 1) * square.size > MAX_ENTRIES:
                    raise Intractable(
                        f"has {len(square):,} states, and rates too far apart for so long a time"
                    )
                earlier, square = square, _stochastic(square @ square)
                self._settled = bool((np.abs(square - earlier) <= 1e-13 * square).all())
            self._squares.append(square)
        return self._squares[level], self._averages[level]


class Stack:
    """Many chains of one size, squared side by side. Each starts in state 0, a few jumps from any other."""

    def __init__(self, rates: Array) -> None:
        """`rates` are by chain, source and target."""
        exits = rates.sum(axis=2, keepdims=True)
        self._unit = 2.0 ** -np.ceil(np.log2(exits.max()))
        identity = np.eye(rates.shape[1])
        jump = rates * self._unit + identity * (1 - exits * self._unit)
        self._starts = np.concatenate(_powers(np.tile(identity[:1], (len(rates), 1, 1)), jump), axis=1)
        self._kept = [_stochastic(_polynomial(jump, _weights(np.ones(1))[0][0]))]

    def at(self, times: Array) -> Array:
        """The probabilities by chain, finite time and state."""
        steps, part = np.divmod(np.minimum(times / self._unit, 1e280), 1.0)
        vectors: Array = _weights(part)[0] @ self._starts
        squares = self._squares()
        while steps.any():
            square = next(squares)
            steps, odd = np.divmod(steps, 2.0)
            if len(rows := np.flatnonzero(odd)):
                vectors[:, rows] = vectors[:, rows] @ square
        return vectors

    def _squares(self) -> Iterator[Array]:
        yield from self._kept
        square = self._kept[-1]
        for level in count(len(self._kept)):
            square = _stochastic(square @ square)
            if level * square.size <= _STACK_ENTRIES:
                self._kept.append(square)
            yield square


def _powers(start: Array, jump: Array) -> list[Array]:
    found = [start]
    while len(found) < _TERMS:
        found.append(found[-1] @ jump)
    return found


def _polynomial(jump: Array, coefficients: Array) -> Array:
    """By Horner's rule in the fifth power (Paterson and Stockmeyer), which takes few products."""
    powers = [np.eye(jump.shape[-1]), jump]
    while len(powers) < 6:
        powers.append(powers[-1] @ jump)
    total = np.zeros_like(jump)
    for start in reversed(range(0, len(coefficients), 5)):
        if total.any():
            total = total @ powers[5]
        for coefficient, power in zip(coefficients[start : start + 5], powers, strict=False):
            total += coefficient * power
    return total


def _weights(means: Array) -> tuple[Array, Array]:
    """By mean and k: the Poisson probabilities of k jumps, and of more than k."""
    ratios = np.hstack([np.exp(-means)[:, None], means[:, None] / np.arange(1, _TERMS + 1)])
    weights = np.cumprod(ratios, axis=1)
    return weights[:, :-1], np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1]


def _stochastic(square: Array) -> Array:
    square[square < 1e-305] = 0.0  # subnormal numbers are slow
    square /= square.sum(axis=-1, keepdims=True)
    return square
