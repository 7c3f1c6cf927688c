"""A finished BDD with its modules, as an arithmetic circuit that is evaluated at many times at once."""

from collections.abc import Sequence

import numpy as np

from reliadsl.engines.bdd import passes
from reliadsl.engines.bdd.apply import Table
from reliadsl.engines.bdd.kernels import interpret, is_worth_loading, kernel, run_pass, spend
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array

# The work of a pass is counted in rows that NumPy takes one by one.
_ROWS_PER_STEP = 2  # take as long as one of the steps that `spend` counts
_TIMES_PER_ROW = 500  # NumPy takes as long for this many time points as for one more row
_NUMBERS_PER_ROW = 10  # and Python as long for this many rows of its own numbers
_ROWS_PER_LEVEL = 2  # and NumPy as long for a whole level


class Circuit:
    def __init__(self, rows: Table, roots: Table, inputs: int, widths: Sequence[int]) -> None:
        """`widths` has the number of rows of each level in turn. These share their condition."""
        self.rows = rows
        self._widths = widths
        self.roots = roots
        self.inputs = inputs
        self.size = 2 + inputs + len(rows)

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
        steps = len(self.rows) if with_slopes else _ROWS_PER_LEVEL * len(self._widths)
        in_numpy, in_python = steps + self.size * times / _TIMES_PER_ROW, self.size * times / _NUMBERS_PER_ROW
        spend(passes.each_time, int(min(in_numpy, in_python) * (2 if with_slopes else 1) / _ROWS_PER_STEP))
        if is_worth_loading(passes.each_time):
            outputs = np.empty((2, len(self.roots), times))
            slopes = np.empty((self.inputs if with_slopes else 0, times))
            given, scratch = np.array(inputs, order="C"), np.zeros((3, self.size))
            kernel(passes.each_time)(self.rows, self.roots, given, outputs, slopes, scratch)
        else:
            true, false, slopes = np.zeros((3, self.size, times))
            true[1] = false[0] = 1.0
            true[2 : 2 + self.inputs], false[2 : 2 + self.inputs] = inputs
            slopes[self.roots[:1]] = 1.0
            if in_python < in_numpy:
                for time in range(times):
                    interpret(passes.forward, self.rows, true[:, time], false[:, time])
                    if with_slopes:
                        interpret(passes.backward, self.rows, true[:, time], false[:, time], slopes[:, time])
            else:
                self._forward_by_levels(true, false)
                if with_slopes:
                    passes.backward(self.rows, true, false, slopes)
            outputs, slopes = np.array([true[self.roots], false[self.roots]]), slopes[2 : 2 + self.inputs]
        return Probability(*np.minimum(outputs, 1.0)), slopes

    def _forward_by_levels(self, true: Array, false: Array) -> None:
        """`passes.forward` for all the rows of a level at once, as none of them reads another."""
        first, start = self.size - len(self.rows), 0
        conditions, lows, highs = self.rows.T.astype(np.intp)
        for width in self._widths:
            end = start + width
            condition, low, high = conditions[start], lows[start:end], highs[start:end]
            yes, no = true[condition], false[condition]
            for side in (true, false):
                side[first + start : first + end] = yes * side.take(high, 0) + no * side.take(low, 0)
            start = end
