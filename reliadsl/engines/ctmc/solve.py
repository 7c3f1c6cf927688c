"""The measures of one node of a model, from its CTMC."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from reliadsl.engines.ctmc.budget import Budget
from reliadsl.engines.ctmc.explore import FAILED, Explorer, StateSpace
from reliadsl.engines.ctmc.rewards import Rewards, solving
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Model, Unit

TRUE, FALSE, FAILING = range(3)  # the first measures of a chain; those by cause or by state follow


def solve(part: Model, subject: str) -> Solution:
    """`part` is the subject's cone of influence.

    Raises NotExact for a life that is not exponential. Each chain is built when a question first needs it,
    so a question may still be refused for a repair that is not exponential, or for its size.
    """
    return MarkovSolution(part, subject)


class _Measures(Rewards):
    def __init__(self, space: StateSpace, further: Array) -> None:
        self.space = space
        failing = space.failure_rates.sum(axis=1)
        super().__init__(space.chain, np.column_stack([space.true, ~space.true, failing, further]))


class MarkovSolution(Solution):
    def __init__(self, part: Model, subject: str, reduced: bool = True) -> None:
        """Without `reduced`, neither symmetry nor irrelevance is used."""
        self._node = part.nodes[subject]
        self.title, self.span = describe(part, subject)
        self._system = System(part, subject)
        self._reduced = reduced
        self.absorbing = self._system.absorbing[self._system.subject]
        self._built: dict[tuple[bool, bool], _Measures | NotExact] = {}

    def state(self, times: Array) -> Probability:
        with self._chain(absorbing=self.absorbing) as chain:
            return _probability(chain.over(times)[0])

    def first_failure(self, times: Array) -> Probability:
        with self._chain(absorbing=True) as chain:
            return _probability(chain.over(times)[0])

    def density(self, times: Array) -> Array:
        with self._chain(absorbing=True) as chain:
            return chain.over(times)[0][:, FAILING]

    def mean_state(self, times: Array) -> Probability:
        with self._chain(absorbing=self.absorbing) as chain:
            return _probability(chain.over(times)[1])

    def steady_state(self) -> Probability:
        return self.state(np.array([np.inf]))

    def mttf(self) -> float:
        with self._chain(absorbing=True) as chain:
            never = np.delete(chain.long_run.closed, FAILED).any()
            return float("inf") if never else float(chain.long_run.sojourn.sum())

    def tail(self) -> tuple[float, float]:
        """The survival of a finite chain falls faster than any power of the time, or else not to zero."""
        with self._chain(absorbing=True) as chain:
            power = 0.0 if np.delete(chain.long_run.closed, FAILED).any() else np.inf
            return power, power

    def failures(self, times: Array) -> Array:
        with self._chain(absorbing=self.absorbing) as chain:
            return np.asarray(chain.space.failures_at_start.sum() + chain.totals(times)[:, FAILING])

    def frequency(self) -> Array:
        with self._chain(absorbing=self.absorbing) as chain:
            return chain.over(np.array([np.inf]))[0][:, FAILING]

    def outage_rate(self) -> Array:
        """The chain counts each time that a gate becomes true, but of a unit only its failures."""
        if isinstance(self._node, Unit) and any(work.duration for work in self._node.work):
            raise self.refusal("how often it is down")
        return self.frequency()

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        return self._by_cause(times, absorbing=self.absorbing)

    def first_failure_by_cause(self) -> dict[str, float]:
        found = self._by_cause(np.array([np.inf]), absorbing=True)
        return {cause: float(probabilities[0]) for cause, probabilities in found.items()}

    def occupancy(self, times: Array) -> dict[str, Array]:
        if not isinstance(self._node, Unit):
            raise self.refusal("its occupancy")
        with self._chain(absorbing=False) as chain:
            shares = chain.over(times)[1][:, FAILING + 1 :]
            return dict(zip(self._node.state_names, shares.T, strict=True))

    def _by_cause(self, times: Array, absorbing: bool) -> dict[str, Array]:
        with self._chain(absorbing, with_causes=True) as chain:
            counts = chain.space.failures_at_start + chain.totals(times)[:, FAILING + 1 :]
            return dict(zip(chain.space.causes, counts.T, strict=True))

    @contextmanager
    def _chain(self, absorbing: bool, with_causes: bool = False) -> Iterator[_Measures]:
        key = absorbing, with_causes
        if key not in self._built:
            try:
                self._built[key] = self._build(*key)
            except NotExact as refused:  # kept, so that the next question does not search again
                self._built[key] = NotExact(refused.reason, refused.span)
        found = self._built[key]
        if isinstance(found, NotExact):
            raise found
        with solving(self.title, self.span):
            yield found

    def _build(self, absorbing: bool, with_causes: bool) -> _Measures:
        budget = Budget(self._system, self.title, self.span)
        space = Explorer(self._system, budget, absorbing, with_causes, self._reduced).explore()
        if with_causes:
            return _Measures(space, space.failure_rates)
        if isinstance(self._node, Unit) and not absorbing:
            states = np.arange(len(self._node.state_names))
            return _Measures(space, (space.names[:, None] == states).astype(float))
        return _Measures(space, np.zeros((len(space.chain), 0)))


def _probability(measures: Array) -> Probability:
    """Scaled to a sum of 1, which takes out the rounding that both share."""
    total = measures[:, TRUE] + measures[:, FALSE]
    return Probability(measures[:, TRUE] / total, measures[:, FALSE] / total)
