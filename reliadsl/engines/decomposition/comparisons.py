"""The measures of a comparison of flows, from the distributions of its independent inputs."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from math import comb, prod

import numpy as np

from reliadsl.engines.decomposition.distributions import Distribution
from reliadsl.engines.decomposition.flow_inputs import Answers, ConditionInput
from reliadsl.engines.decomposition.flow_modules import FlowModules
from reliadsl.engines.decomposition.memo_keys import component_key
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.curves import FOREVER, Curves, Unanswered, laws_of
from reliadsl.engines.exact.integration import plain
from reliadsl.engines.exact.solution import Probability, Solution, Solver
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law, Model

_SMALL_CHAIN = 1500  # states, up to which one chain is quicker than an integral over many


class Comparison(Curves):
    """A comparison of flows or a static gate, from the joint values of what it reads."""

    def __init__(self, cone: Model, name: str, solver: Callable[[Model], Solver]) -> None:
        self.title, self.span = describe(cone, name)
        self._cone, self._name, self._answers = cone, name, Answers(solver)
        self.distribution = self._split(chains=False)

    def laws(self) -> Iterable[Law]:
        return laws_of(self._cone.nodes.values())

    def state(self, times: Array) -> Probability:
        probabilities, true = self.distribution.probabilities(times), self.distribution.values > 0
        return Probability(probabilities[true].sum(axis=0), probabilities[~true].sum(axis=0))

    def steady_state(self) -> Probability:
        return self.state(FOREVER)

    def frequency(self) -> Array:
        return self.distribution.rises(FOREVER)

    def failures(self, times: Array) -> Array:
        if _lumped_states(self._cone) <= _SMALL_CHAIN:
            raise self.refusal("its number of failures")
        later = self.integral(plain(self._of_chains.rises), 1, times, "the number of failures")[0]
        return np.asarray(self.state(np.zeros(1)).true + later)

    def long_run(self) -> Solution:
        return _LongRun(self)

    def lasting(self) -> Solution:
        """Its first failure is its state, if it stays true once it is."""
        inputs = self.distribution.inputs
        if not all(isinstance(each, ConditionInput) and each.stays_true for each in inputs):
            raise self.refusal("its first failure")
        if self.distribution.can_fall():
            raise self.refusal("its first failure")
        return _Lasting(self)

    @cached_property
    def _of_chains(self) -> Distribution:
        """Only a Markov chain gives how often an input changes at a given time."""
        found = self._split(chains=True)
        found.rises(np.zeros(1))
        return found

    def _split(self, chains: bool) -> Distribution:
        modules = FlowModules(self._cone, self._name, self._answers, chains)
        if not modules.inputs or self._name not in modules.operands:
            raise Unanswered(f"the inputs of {self.title} cannot be solved independently", self.span)
        return Distribution(modules, self._name)


class _LongRun(Solution):
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    def steady_state(self) -> Probability:
        return self._comparison.steady_state()

    def frequency(self) -> Array:
        return self._comparison.frequency()


class _Lasting(Solution):
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    def first_failure(self, times: Array) -> Probability:
        return self._comparison.state(times)


def _lumped_states(cone: Model) -> int:
    """About how many states the chain has, if its like units can be swapped."""
    kinds = Counter((component_key(unit.component), len(unit.state_names)) for unit in cone.units)
    return prod(comb(count + states - 1, count) for (_, states), count in kinds.items())
