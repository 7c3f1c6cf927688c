"""A finished BDD with its modules, as an arithmetic circuit that is evaluated at many times at once."""

import numpy as np

from reliadsl.engines.bdd import passes
from reliadsl.engines.bdd.apply import Table
from reliadsl.engines.bdd.kernels import is_loaded, kernel, run_pass
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array

_NUMPY_WORK = 40_000  # rows that NumPy passes in about the time it takes to load the compiled code
_TIMES_PER_ROW = 500  # NumPy takes as long for this many time points as for one more row


class Circuit:
    def __init__(self, rows: Table, roots: Table, inputs: int) -> None:
        self.rows = rows
        self.roots = roots
        self.inputs = inputs
        self.size = 2 + inputs + len(rows)
        self._work = 0.0

    def probabilities(self, inputs: Probability) -> Probability:
        """Takes a row for each input, and gives a row for each root. Columns are times."""
        return self._evaluate(inputs, with_slopes=False)[0]

    def slopes(self, inputs: Probability) -> Array:
        """The derivative of the first root by each input: its Birnbaum importance."""
        return self._evaluate(inputs, with_slopes=True)[1]

    def survival_exponent(self, inputs: Array) -> float:
        """The power of 1 / t with which a coherent first root's survival function falls."""
        false = np.concatenate([[0.0, np.inf], inputs, np.zeros(len(self.rows))])
        if len(self.rows):
            run_pass(passes.least_exponents, len(self.rows), self.rows, false)
        return float(false[self.roots[0]])

    def _evaluate(self, inputs: Probability, with_slopes: bool) -> tuple[Probability, Array]:
        times = inputs.true.shape[1]
        self._work += self.size * (1 + times / _TIMES_PER_ROW) * (2 if with_slopes else 1)
        if self._work > _NUMPY_WORK or is_loaded(passes.each_time):
            outputs = np.empty((2, len(self.roots), times))
            slopes = np.empty((self.inputs if with_slopes else 0, times))
            given, scratch = np.array(inputs, order="C"), np.zeros((3, self.size))
            kernel(passes.each_time)(self.rows, self.roots, given, outputs, slopes, scratch)
        else:
            true, false, slopes = np.zeros((3, self.size, times))
            true[1] = false[0] = 1.0
            true[2 : 2 + self.inputs], false[2 : 2 + self.inputs] = inputs
            passes.forward(self.rows, true, false)
            if with_slopes:
                slopes[self.roots[0]] = 1.0
                passes.backward(self.rows, true, false, slopes)
            outputs, slopes = np.array([true[self.roots], false[self.roots]]), slopes[2 : 2 + self.inputs]
        return Probability(*np.minimum(outputs, 1.0)), slopes
