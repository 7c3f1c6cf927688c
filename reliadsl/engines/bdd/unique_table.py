"""The unique table of BDD and ZBDD nodes, which grows within limits on its size and on the work done."""

from collections.abc import Sequence

import numpy as np

from reliadsl.engines.bdd import apply
from reliadsl.engines.bdd.apply import HASHED, ITE, JOB, SIZE, STEPS, STEPS_AT_JOB, Table
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.bdd.kernels import WORTH_READING, interpret, is_worth_loading, kernel, run_pass, spend

MAX_NODES = 1 << 25
MAX_STEPS = 80_000_000
_INTERPRETED_STEPS = 20_000  # these take less time than compiling the kernel
_MAX_CACHE = 1 << 22  # lines
_STEPS_PER_LINE = 4  # with many more, results are forgotten too soon and the work explodes
_SAMPLES = 7  # operands still to come that are tried, to estimate the cost of the rest
_HOPELESS = 4  # give up when that estimate is this many times the steps that are left
_MANY_OPERANDS = 500  # with more, it matters in what order those of one level are taken
_LEVELS_COMPARED = 8
_LARGE = 1 << 22  # nodes; from here on the table grows in smaller strides


class TooLarge(Exception):
    """The unique table has passed its limit on nodes or on steps."""


class UniqueTable:
    def __init__(self, levels: int, may_be_small: bool = True) -> None:
        self.progress = 0, 0  # the operations finished, and the steps until the last
        self._interpreted = _INTERPRETED_STEPS if may_be_small else 0
        self._levels = levels
        self.steps, self._allowed = 0, MAX_STEPS
        self._counters = np.array([2 + levels, 2, 0, 0, 0], np.int64)
        self._stack = np.zeros((levels + 2, apply.FRAME), np.int32)
        self._nodes = np.zeros((2 + levels, 4), np.int32)
        self._nodes[:2, 0] = levels
        self._nodes[2:, 0], self._nodes[2:, 2] = np.arange(levels), 1
        self._nodes[1, 3] = 2 if levels else 0
        self._cache = np.zeros((1 << 14, 4), np.int32)
        self._resize(1 << (4 * levels + 256).bit_length())

    @staticmethod
    def variable(level: int) -> int:
        return 2 + level

    def level(self, node: int) -> int:
        return self._nodes.item(node, 0)

    def apply(self, operation: int, f: int, g: int = 0, h: int = 0) -> int:
        return self._last_of([(operation, f, g, h)])

    def apply_each(self, operation: int, f: int, g: Table, h: Table | int = 0) -> Table:
        jobs = np.empty((len(g), 4), np.int32)
        jobs[:, 0], jobs[:, 1], jobs[:, 2], jobs[:, 3] = operation, f, g, h
        return self._run(jobs)

    def negation(self, f: int) -> int:
        return self.apply(ITE, f, 0, 1)

    def at_least(self, count: int, operands: Sequence[int]) -> int:
        """The k-out-of-n function of n operands, in count * (n - count + 1) operations."""
        if count > len(operands):
            return 0
        # Deepest first, so that each operand goes on top of what is built.
        depth = self._first_levels if len(operands) > _MANY_OPERANDS else self.level
        operands = sorted(operands, key=depth, reverse=True)
        if count and count in (1, len(operands)):
            return self._join(operands, every=count > 1)
        variables = len({node for node in operands if self._is_variable(node)})
        if variables == len(operands) and count * (variables - count) > min(self._left, MAX_NODES):
            raise TooLarge
        reached = np.zeros(count + 1, np.int32)  # at least 0, 1, ... of the operands so far
        reached[0] = 1
        for done, operand in enumerate(operands, 1):
            low, high = max(1, count - len(operands) + done), min(count, done)
            reached[low : high + 1] = self.apply_each(
                ITE, operand, reached[low - 1 : high], reached[low : high + 1]
            )
        return int(reached[count])

    def _last_of(self, jobs: Sequence[tuple[int, int, int, int]]) -> int:
        return self._run(np.array(jobs, np.int32)).item(-1)

    def _first_levels(self, node: int) -> list[int]:
        """The levels along one path. They tell apart the members of a common cause, which start alike."""
        levels: list[int] = []
        while node > 1 and len(levels) < _LEVELS_COMPARED:
            level, low, high, _ = self._nodes[node].tolist()
            levels.append(level)
            node = low if low > 1 else high
        return levels

    def _join(self, operands: Sequence[int], every: bool) -> int:
        """Their `and` or their `or`. One that is growing far past the steps allowed is given up early."""

        def job(operand: int, before: int) -> tuple[int, int, int, int]:
            return (ITE, operand, before, 0) if every else (ITE, operand, 1, before)

        def joined(operand: int) -> tuple[int, int]:
            start = self.steps
            return self.apply(*job(operand, built)), self.steps - start

        built, sampled = operands[0], 0
        if len(operands) == 1:
            return built
        if len(operands) < 4 * _SAMPLES or sum(node >= 2 + self._levels for node in operands) < 4 * _SAMPLES:
            return self._last_of(list(map(job, operands[1:], (built, *range(-1, -len(operands), -1)))))
        for done, operand in enumerate(operands[1:], 2):
            built, cost = joined(operand)
            if cost * (len(operands) - done) > _HOPELESS * self._left and self.steps > 2 * sampled:
                rest = [node for node in operands[done:] if not self._is_variable(node)]
                if len(rest) >= 4 * _SAMPLES:
                    costs = sorted(joined(node)[1] for node in rest[:: -(len(rest) // _SAMPLES)])
                    if costs[len(costs) // 2] * len(rest) > _HOPELESS * self._left:
                        raise TooLarge
                sampled = self.steps
        return built

    def _is_variable(self, node: int) -> bool:
        return 2 <= node < 2 + self._levels

    @property
    def _left(self) -> int:
        return self._allowed - self.steps

    def circuit(self, roots: Sequence[int], stands_for: Table, inputs: int) -> Circuit:
        """The nodes under the roots. A level stands for the node of a module, or for input i as ~i."""
        size = int(self._counters[SIZE])
        reached = np.zeros(size, np.int32)
        reached[list(roots)] = reached[np.maximum(stands_for, 0)] = 1
        run_pass(apply.mark_reached, size, self._nodes, reached)
        kept = 2 + np.flatnonzero(reached[2:])
        # Children, and the insides of modules, lie at deeper levels.
        kept = kept[np.argsort(-self._nodes[kept, 0], kind="stable")]
        index = reached
        index[:2] = 0, 1
        index[kept] = np.arange(2 + inputs, 2 + inputs + len(kept), dtype=np.int32)
        conditions = np.where(stands_for < 0, 2 + ~stands_for, index[np.maximum(stands_for, 0)])
        rows = self._nodes[kept, :3]
        widths = np.bincount(rows[:, 0])[::-1]
        rows[:, 0], rows[:, 1:] = conditions[rows[:, 0]], index[rows[:, 1:]]
        return Circuit(rows, index[list(roots)], inputs, widths[widths > 0].tolist())

    def allow(self, steps: int) -> None:
        """Allow this many more steps."""
        self._allowed = self.steps + steps

    def _run(self, jobs: Table) -> Table:
        counters = self._counters.data  # whose items are Python's own numbers
        counters[JOB] = 0
        while (done := counters[JOB]) < len(jobs):
            if counters[SIZE] == len(self._nodes):
                self._resize(len(self._nodes) * (4 if len(self._nodes) < _LARGE else 2))
            if self.steps >= self._allowed:
                raise TooLarge
            # The run stops here even if it is compiled, so that the count of steps always repeats.
            early = self.steps < self._interpreted
            pause = WORTH_READING if self.steps < WORTH_READING else self._interpreted
            until = min(pause if early else self._widen_cache(), self._allowed)
            counters[STEPS] = until - self.steps
            arrays = self._nodes, self._slots, self._cache, self._stack, self._counters, jobs
            if early and not is_worth_loading(apply.run_jobs):
                interpret(apply.run_jobs, *arrays)
                spend(apply.run_jobs, until - counters[STEPS] - self.steps)
            else:
                kernel(apply.run_jobs)(*arrays)
            self.steps = until - counters[STEPS]
            if counters[JOB] > done:
                self.progress = self.progress[0] + counters[JOB] - done, until - counters[STEPS_AT_JOB]
        return jobs[:, 0]

    def _widen_cache(self) -> int:
        """Grow the computed table with the steps taken. Returns the step at which it must grow again."""
        while len(self._cache) < _MAX_CACHE:
            if self.steps < (enough := _STEPS_PER_LINE * len(self._cache)):
                return enough
            self._cache = np.tile(self._cache, (4, 1))  # a line goes to every slot that it may hash to
        return self._allowed

    def _resize(self, capacity: int) -> None:
        if capacity > MAX_NODES:
            raise TooLarge
        nodes = np.zeros((capacity, 4), np.int32)
        nodes[: len(self._nodes)] = self._nodes
        self._nodes = nodes
        self._slots = np.zeros(2 * capacity, np.int32)
        self._counters[HASHED] = 2
