"""The long-run frequency of static gates over independent modules."""

import numpy as np

from reliadsl.engines.decomposition.combination import StateCombination
from reliadsl.results.estimates import Array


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
        if any(
            len(directions[name]) > 1 and rate for name, [rate] in zip(self.events, frequencies, strict=True)
        ):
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
