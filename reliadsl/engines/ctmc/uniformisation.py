"""The transient solution of a CTMC by uniformisation (Jensen's method). Every term is positive."""

from math import ceil, exp, inf, sqrt

import numpy as np

from reliadsl.engines.ctmc.chain import Chain, Intractable, matrix
from reliadsl.engines.ctmc.tables import Flags
from reliadsl.results.estimates import Array

MAX_WORK = 5_000_000_000  # transitions followed
MAX_KEPT = 30_000_000  # steps times measures
TOLERANCE = 1e-9
_STEP_COST = 6000  # of one step however small the chain, in transitions
_TAILS = (60.0, 160.0, 750.0)  # -log of the Poisson mass left out; a smaller result needs a later one
_FEW_STEPS = 250.0  # expected; the probability of none is then far from underflow
_FIRST_CHECK = 64
_TINY = 64  # states, up to which many steps are taken by one product of matrices
_FIRST_TINY_CHECK = 2048
_ROUNDING = 1e-15  # a drift that could go unseen


class Uniformisation:
    """Keeps the measures of every step taken, so that a new time costs only a sum."""

    def __init__(self, chain: Chain, rewards: Array) -> None:
        self.rate = 1.05 * float(chain.exit_rates.max()) or 1.0  # the margin keeps the diagonal accurate
        self._chain = chain
        self._rewards = np.ascontiguousarray(rewards.T)
        self._largest = np.concatenate([rewards.max(axis=0)] * 2)  # for the rewards, and for their averages
        self._live = chain.exit_rates > 0
        self._vector = self._checked = chain.initial
        # The steps between checks, and the step of the next.
        self._span = self._check = _FIRST_CHECK if len(chain) > _TINY else _FIRST_TINY_CHECK
        self._work = 0
        self._keep(np.ones(len(chain), dtype=bool))
        self._terms = np.array([self._rewards @ chain.initial])
        self._sums = np.zeros_like(self._terms)
        self._tail: _Tail | None = None

    def _keep(self, states: Flags) -> None:
        """Make the matrix of one step, for the states that can still be visited."""
        chain, moves = self._chain, states[self._chain.sources]
        kept = np.flatnonzero(states)
        rows, columns = np.append(chain.targets[moves], kept), np.append(chain.sources[moves], kept)
        entries = np.append(chain.rates[moves] / self.rate, 1 - chain.exit_rates[kept] / self.rate)
        self._step = matrix(rows, columns, entries, len(chain))
        self._kept = len(kept)
        self.step_cost = _STEP_COST + len(rows) + 2 * len(chain) + self._rewards.size // 2

    def at_each(self, times: Array) -> Array:
        """`at`, by time. Those that span few steps are summed side by side."""
        found = np.empty((len(times), 2 * len(self._rewards)))
        few = (self.rate * times <= _FEW_STEPS) & (len(times) > 1)
        for row in sorted(np.flatnonzero(~few).tolist(), key=times.item, reverse=True):  # it may be refused
            found[row] = self.at(times.item(row))
        rows = np.flatnonzero(few)
        for tail in _TAILS:
            if not len(rows):
                break
            means = self.rate * times[rows, None]
            most = float(means.max())
            high = ceil(most + sqrt(2 * most * tail) + tail)
            self._extend(high, to_the_end=True)
            counts = np.arange(1, high + 2)
            weights = np.cumprod(np.hstack([np.exp(-means), means / counts[:-1]]), axis=1)
            weights[weights < 1e-305] = 0.0  # subnormal numbers are slow
            weights /= weights.sum(axis=1, keepdims=True)
            averages = self._sums[: high + 1] / counts[:, None]
            found[rows] = sums = weights @ np.hstack([self._terms[: high + 1], averages])
            rows = rows[(sums < 1e13 * exp(-tail) * self._largest).any(axis=1)]
        return found

    def at(self, time: float) -> Array:
        """The expected rewards at a time, and then their averages up to it."""
        mean = self.rate * time
        for tail in _TAILS:
            spread = sqrt(2 * mean * tail)
            last = mean + spread + tail
            self._extend(last)
            if self._tail and last + 1 >= len(self._terms):
                if self._tail.holds_alone(mean):
                    return self._tail.at(mean)
                self._extend(last, to_the_end=True)
            low, high = max(int(mean - spread), 0), ceil(last)
            weights = _poisson(mean, low, high)
            # The average over [0, t] given k steps in it is that of the first k + 1 terms.
            averages = (weights / np.arange(low + 1, high + 2)) @ self._sums[low : high + 1]
            found = np.append(weights @ self._terms[low : high + 1], averages)
            if (found >= 1e13 * exp(-tail) * self._largest).all():
                break
        return found

    def _extend(self, last: float, to_the_end: bool = False) -> None:
        """Take steps up to the last, or until the rest are known to follow from those taken."""
        while len(self._terms) <= last + 1 and (to_the_end or not (self._tail and last <= self._tail.last)):
            taken = len(self._terms) - 1
            goal = ceil(min(self._check, max(last + 1, taken * 1.1)))
            work = self._work + (goal - taken) * self.step_cost
            if work > MAX_WORK or goal * len(self._rewards) > MAX_KEPT:
                raise Intractable(
                    f"has {len(self._chain):,} states, and rates too far apart to be followed for so long"
                )
            terms, vector = self._steps(goal - taken)
            vector[vector < 1e-305] = 0.0  # subnormal numbers are slow
            self._vector, self._work = vector, work
            self._terms = np.concatenate([self._terms, terms])
            self._sums = np.cumsum(self._terms, axis=0)
            if goal == self._check:
                self._look_for_tail(goal)
                self._drop_unreachable()
                self._span = max(_FIRST_CHECK, goal // 4)
                self._check += self._span

    def _steps(self, count: int) -> tuple[Array, Array]:
        """The measures after each of the next steps, and the distribution after the last."""
        if len(self._chain) <= _TINY:
            vectors, power, known = np.empty((count + 1, len(self._chain))), self._step.T, 1
            vectors[0] = self._vector
            while known <= count:  # `power` takes `known` steps
                vectors[known : 2 * known] = vectors[: min(known, count + 1 - known)] @ power
                power, known = power @ power, 2 * known
            return vectors[1:] @ self._rewards.T, vectors[-1].copy()
        terms = np.empty((count, len(self._rewards)))
        vector, step, measure = self._vector, self._step.dot, self._rewards.dot
        for row in terms:
            measure(vector := step(vector), row)
        return terms, vector

    def _drop_unreachable(self) -> None:
        visited = self._vector > 0
        for _ in range(8):
            if 2 * visited.sum() > self._kept:
                return
            wider = visited | (self._step @ visited.astype(float) > 0)
            if (wider == visited).all():
                self._keep(visited)
                return
            visited = wider

    def _look_for_tail(self, steps: int) -> None:
        """If the last span of steps changed all live states by nearly one factor, so will the next."""
        now, earlier = self._vector[self._live], self._checked[self._live]
        self._checked = self._vector
        seen = np.maximum(now, earlier) > 1e-290
        if not (now[seen].all() and earlier[seen].all()):
            return
        drift = _ROUNDING + (float(np.ptp(np.log(now[seen] / earlier[seen]))) if seen.any() else 0.0)
        if drift > TOLERANCE / 10:
            return
        forgets = not seen.any() or (drift < 1e-12 and self._coupling(self._span) * TOLERANCE > drift)
        last = inf if forgets else steps + self._span * TOLERANCE / drift
        if self._tail is None or last > self._tail.last:
            self._tail = _Tail(self._chain, self._vector, self._rewards, self.rate, self._sums, last)

    def _coupling(self, steps: int) -> float:
        """The least probability, from any live state, of standing in the likeliest one after some steps.

        The chain forgets its past at least that fast, so drifts do not add up beyond 1 / probability spans.
        """
        present = self._vector * self._live
        likeliest = int(present.argmax())
        probabilities = np.column_stack([self._live, np.arange(len(present)) == likeliest]).astype(float)
        backwards = self._step.T
        for _ in range(steps):
            probabilities = backwards @ probabilities
        alive, there = probabilities[present > 0].T
        if not alive.all():
            return 0.0
        return float((there / alive).min() * probabilities[likeliest, 0] / alive.max())


class _Tail:
    """The quasi-stationary regime: transient states keep their proportions and drain into absorbing ones."""

    def __init__(
        self, chain: Chain, vector: Array, rewards: Array, rate: float, sums: Array, last: float
    ) -> None:
        """`sums` holds the running sums of the measures so far. The proportions hold up to step `last`."""
        self.start, self._earlier = len(sums) - 1, sums[-2]
        live = chain.exit_rates > 0
        draining = ~live[chain.targets]
        flows = vector[chain.sources[draining]] * chain.rates[draining] / rate
        mass = vector[live].sum()
        self._loss = float(flows.sum() / mass) if mass else 0.0  # in one step
        self._now = rewards[:, live] @ vector[live]
        self._dead = rewards[:, ~live] @ vector[~live]
        self._drained = rewards[:, chain.targets[draining]] @ flows / (self._loss or 1.0)
        self.last = inf if self._loss and self._loss * (last - self.start) > _TAILS[-1] else last

    def holds_alone(self, mean: float) -> bool:
        """Whether the steps before the start have negligible weight, though less has drained by then."""
        mean *= 1 - self._loss
        return mean - sqrt(2 * mean * _TAILS[0]) > self.start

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
