"""Transient measures as Poisson mixtures of the steps of a discrete chain. Every term is positive."""

from math import ceil, exp, sqrt

import numpy as np

from reliadsl.exact.markov.chain import Chain, Intractable, matrix
from reliadsl.exact.markov.tables import Flags
from reliadsl.exact.solution import Array

MAX_WORK = 6_000_000_000  # transitions followed
MAX_KEPT = 30_000_000  # steps times measures
TOLERANCE = 1e-9
_STEP_COST = 6000  # of one step however small the chain, in transitions
_TAILS = (60.0, 750.0)  # -log of the Poisson mass left out: at first, and for results too small for that
_FIRST_CHECK = 64


class Uniformisation:
    """Keeps the measures of every step taken, so that a new time costs only a sum."""

    def __init__(self, chain: Chain, rewards: Array) -> None:
        size = len(chain)
        self.rate = 1.05 * float(chain.exit_rates.max()) or 1.0  # the margin keeps the diagonal accurate
        states = np.arange(size)
        stay = 1 - chain.exit_rates / self.rate
        rows, columns = np.append(chain.targets, states), np.append(chain.sources, states)
        self._step = matrix(rows, columns, np.append(chain.rates / self.rate, stay), size)
        self.step_cost = _STEP_COST + len(rows) + rewards.size // 2
        self._most_steps = min(MAX_WORK // self.step_cost, MAX_KEPT // rewards.shape[1])
        self._rewards = np.ascontiguousarray(rewards.T)
        self._largest = rewards.max(axis=0)
        self._live = chain.exit_rates > 0
        self._chain = chain
        self._vector = self._checked = chain.initial
        self._terms = np.array([self._rewards @ chain.initial])
        self._sums = np.zeros_like(self._terms)
        self._tail: _Tail | None = None

    def at(self, time: float) -> Array:
        """The expected rewards at a time, and then their averages up to it."""
        mean = self.rate * time
        for tail in _TAILS:
            spread = sqrt(2 * mean * tail)
            last = mean + spread + tail
            self._extend(last)
            if self._tail and last >= len(self._terms):
                if mean - sqrt(2 * mean * _TAILS[-1]) > self._tail.start:
                    return self._tail.at(mean)
                self._extend(last, to_the_end=True)
            low, high = max(int(mean - spread), 0), ceil(last)
            weights = _poisson(mean, low, high)
            # The average over [0, t] given k steps in it is that of the first k + 1 terms.
            averages = (weights / np.arange(low + 1, high + 2)) @ self._sums[low : high + 1]
            found = np.append(weights @ self._terms[low : high + 1], averages)
            if (found >= 1e13 * exp(-tail) * np.tile(self._largest, 2)).all():
                break
        return found

    def _extend(self, last: float, to_the_end: bool = False) -> None:
        """Take steps up to the last, or until the rest are known to follow from those taken."""
        while len(self._terms) <= last + 1 and (to_the_end or not (self._tail and self._tail.covers(last))):
            taken = len(self._terms) - 1
            check = max(_FIRST_CHECK, 1 << taken.bit_length())
            goal = ceil(min(check, max(last + 1, taken * 1.1)))
            if goal > self._most_steps:
                raise Intractable(
                    f"has {len(self._chain):,} states, and rates too far apart to be followed for so long"
                )
            terms = np.empty((goal - taken, len(self._rewards)))
            vector = self._vector
            for row in terms:
                vector = self._step @ vector
                np.dot(self._rewards, vector, out=row)
            vector[vector < 1e-305] = 0.0  # subnormal numbers are slow
            self._vector = vector
            self._terms = np.concatenate([self._terms, terms])
            self._sums = np.cumsum(self._terms, axis=0)
            if goal == check:
                self._look_for_tail(goal)

    def _look_for_tail(self, steps: int) -> None:
        """If half the steps changed all live states by nearly one factor, so will each further such span."""
        now, earlier = self._vector[self._live], self._checked[self._live]
        self._checked = self._vector
        seen = np.maximum(now, earlier) > 1e-290
        if (earlier[seen] > 0).all() and (now[seen] > 0).all():
            ratios = np.log(now[seen] / earlier[seen])
            drift = float(np.ptp(ratios)) if len(ratios) else 0.0
            if drift <= TOLERANCE and not (
                self._tail and self._tail.covers(2 * steps * TOLERANCE / (drift or 1e-99))
            ):
                reach = steps / 2 * TOLERANCE / drift if drift else float("inf")
                self._tail = _Tail(self._chain, self._live, self._vector, self._rewards, self.rate)
                self._tail.begin(steps, reach, self._sums[-2])


class _Tail:
    """From some step on, the live states keep their proportions while they drain into the dead ends."""

    def __init__(self, chain: Chain, live: Flags, vector: Array, rewards: Array, rate: float) -> None:
        draining = ~live[chain.targets]
        flows = vector[chain.sources[draining]] * chain.rates[draining] / rate
        mass = vector[live].sum()
        self._loss = float(flows.sum() / mass) if mass else 0.0  # in one step
        self._now = rewards[:, live] @ vector[live]
        self._dead = rewards[:, ~live] @ vector[~live]
        self._drained = rewards[:, chain.targets[draining]] @ flows / (self._loss or 1.0)

    def begin(self, start: int, reach: float, earlier: Array) -> None:
        self.start, self._reach, self._earlier = start, reach, earlier

    def covers(self, step: float) -> bool:
        return step <= self.start + self._reach or self._loss * self._reach > 750

    def at(self, mean: float) -> Array:
        # E[(1 - loss) ** (steps - start)] for Poisson steps, nearly all of which lie past the start.
        loss, span = self._loss, mean - self.start
        excess = -np.log1p(-loss) - loss if loss > 1e-5 else loss * loss * (0.5 + loss / 3)
        decay = loss * span - self.start * excess
        left, gone = exp(-decay), -np.expm1(-decay)
        staying = gone / loss if loss else span
        if decay < 1e-3:  # span - staying would cancel
            shortfall = decay * decay * (1 / 2 - decay / 6 + decay * decay / 24 - decay**3 / 120)
            away = (self.start * excess + shortfall) / loss if loss else 0.0
        else:
            away = span - staying
        total = self._earlier + self._now * staying + self._dead * span + self._drained * away
        return np.append(self._dead + self._now * left + self._drained * gone, total / mean)


def _poisson(mean: float, low: int, high: int) -> Array:
    """The weights of low to high, by ratios outwards from the mode."""
    mode = int(mean)
    above = np.cumprod(mean / np.arange(mode + 1, high + 1))
    below = np.cumprod(np.arange(mode, low, -1) / mean)[::-1] if mode > low else np.zeros(0)
    weights = np.concatenate([below, [1.0], above])
    return np.asarray(weights / weights.sum())
