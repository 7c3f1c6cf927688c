"""How often a condition over independent inputs becomes true, and the other measures of a comparison."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from reliadsl.engines.decomposition.combination import StateCombination
from reliadsl.engines.decomposition.distributions import Distribution
from reliadsl.engines.decomposition.flow_inputs import Answers, ConditionInput
from reliadsl.engines.decomposition.flow_modules import FlowModules
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.curves import FOREVER, Curves, Unanswered, laws_of
from reliadsl.engines.exact.integration import plain
from reliadsl.engines.exact.solution import Probability, Solution, Solver
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law, Model


class GateFrequency(StateCombination):
    def frequency(self) -> Array:
        """Each input adds its own frequency, times the probability that it decides the gate.

        That is the size of its Birnbaum importance, if it acts on the gate in only one direction. In the long
        run an input becomes false as often as it becomes true.
        """
        if not self._inputs:
            return np.zeros(1)
        self.steady_state()  # refuses inputs that may keep in step
        frequencies = self._of_inputs(lambda source: source.frequency(), 1)
        directions = self._directions()
        if any(len(directions[name]) > 1 and rate for name, [rate] in zip(self.events, frequencies, strict=True)):
            raise self.refusal("its frequency")
        slopes = self._circuit.slopes(self._probabilities(lambda source: source.steady_state(), 1))
        return np.asarray((frequencies * np.abs(slopes)).sum(axis=0))

    def _directions(self) -> dict[str, set[int]]:
        """For each node: 1 if the root may rise with it, and -1 if the root may fall as it rises."""
        found = {self.logic.root: {1}}
        for gate in reversed(list(self.logic.gates.values())):
            least, most = gate.true_counts
            own = [1] * (least > 0) + [-1] * (most < len(gate.inputs))
            for name in gate.inputs:
                found.setdefault(name, set()).update(a * b for a in own for b in found.get(gate.name, ()))
        return found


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
        later = self.integral(plain(self._of_chains.rises), 1, times, "the number of failures")[0]
        return np.asarray(self.state(np.zeros(1)).true + later)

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


class FrequencyAlone(Solution):
    """For a gate whose other measures are the BDD's."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    def frequency(self) -> Array:
        return self._comparison.frequency()


class Lasting(Solution):
    """A comparison that stays true once it is, so that its first failure is its state."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, distribution = comparison, comparison.distribution
        lasting = all(isinstance(each, ConditionInput) and each.stays_true for each in distribution.inputs)
        if not lasting or distribution.can_fall():
            raise comparison.refusal("its first failure")

    def first_failure(self, times: Array) -> Probability:
        return self._comparison.state(times)
