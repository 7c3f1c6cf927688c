"""What is earned in the states of a chain, over time and in the long run."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from reliadsl.engines.ctmc.chain import Chain, Intractable
from reliadsl.engines.ctmc.longrun import LongRun, long_run
from reliadsl.engines.ctmc.transient import Transient
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.source import Span


class Rewards:
    def __init__(self, chain: Chain, rewards: Array) -> None:
        """`rewards` are by state and measure, and none is negative."""
        self._chain, self._rewards = chain, rewards
        self._transient = Transient(chain, rewards)

    @cached_property
    def long_run(self) -> LongRun:
        return long_run(self._chain)

    def over(self, times: Array) -> tuple[Array, Array]:
        """By time and measure: the value, and its average up to that time."""
        finite = np.isfinite(times)
        values, averages = np.empty((2, len(times), self._rewards.shape[1]))
        values[finite], averages[finite] = self._transient.at(times[finite])
        if not finite.all():
            values[~finite] = averages[~finite] = self.long_run.limit @ self._rewards
        return values, averages

    def totals(self, times: Array) -> Array:
        """By time and measure: the integral up to that time."""
        finite = np.isfinite(times)
        totals = self.over(times)[1]
        totals[finite] *= times[finite, None]
        if not finite.all():
            endless = self._rewards[self.long_run.closed].any(axis=0)
            totals[~finite] = np.where(endless, np.inf, self.long_run.sojourn @ self._rewards)
        return totals


@contextmanager
def solving(title: str, span: Span | None) -> Iterator[None]:
    try:
        yield
    except Intractable as fault:
        raise NotExact(f"the Markov chain of {title} {fault}", span) from None
