"""A unique table whose `and` and `or` are truncated, and which notes where they may be wrong."""

from collections.abc import Sequence

import numpy as np

from reliadsl.engines.bdd import truncation
from reliadsl.engines.bdd.kernels import kernel
from reliadsl.engines.bdd.truncation import COUNT, EXACT, NEUTRAL, WEIGHED, F, G
from reliadsl.engines.bdd.unique_table import TooLarge, UniqueTable

MAX_TRUNCATED_NODES = 1 << 24
MAX_REQUESTS = 1 << 23  # in one operation
_EXACT_REQUESTS = 200  # an operation with no more is not worth its error
_STEPS_PER_CALL = 100  # that take as long as a call of the kernels
_FEWEST_REQUESTS = 1 << 10


class TruncatingTable(UniqueTable):
    def __init__(self, levels: int) -> None:
        self.weights = np.eye(2 + levels, 2)  # by node, the probabilities of false and of true
        super().__init__(levels, may_be_small=False)
        self.cut_off = 0.0
        self.errors: list[tuple[int, bool]] = []  # results may be wrong where a node has this value
        self._job = np.zeros(6, np.int64)
        self._job[EXACT], self._job[WEIGHED] = _EXACT_REQUESTS, 2 + levels
        self._make_room(_FEWEST_REQUESTS)

    def at_least(self, count: int, operands: Sequence[int]) -> int:
        """It only joins by `and` and `or`, so an error in any step moves the result in the same direction."""
        if not 0 < count <= len(operands):
            return int(count <= 0)
        operands = sorted(operands, key=self.level, reverse=True)
        if count in (1, len(operands)):
            while len(operands) > 1:  # in pairs, which leaves few large operations
                pairs = zip(operands[::2], operands[1::2], strict=False)
                operands = [self._joined(f, g, count > 1) for f, g in pairs] + operands[len(operands) & ~1 :]
            return operands[0]
        reached = [1] + [0] * count  # at least 0, 1, ... of the operands so far
        for done, operand in enumerate(operands, 1):
            for least in range(min(count, done), max(0, count - len(operands) + done - 1), -1):
                with_it = self._joined(operand, reached[least - 1], True)
                reached[least] = self._joined(with_it, reached[least], False)
        return reached[count]

    def both(self, f: int, g: int) -> int:
        return self._joined(f, g, True)

    def weigh(self, node: int) -> tuple[float, float]:
        """The probabilities that it is false and true."""
        if node >= self._job[WEIGHED]:
            self._expand(2, 2)
        false, true = self.weights[node].tolist()
        return false, true

    def charge(self, steps: int) -> None:
        """Count the work of one call against the steps allowed. Raises TooLarge."""
        self.steps += steps + _STEPS_PER_CALL
        if self._left < 0:
            raise TooLarge

    def _joined(self, f: int, g: int, every: bool) -> int:
        f, g = sorted((f, g))
        if f <= 1 or f == g:
            return g if f == every else f
        job = self._job
        job[NEUTRAL] = every
        self._expand(f, g)
        self.charge(int(job[COUNT]))
        while True:
            arrays = self._nodes, self._slots, self.weights, self._requests, self._turns
            kernel(truncation.collect)(*arrays, self._counters, job)
            if not job[COUNT]:
                break
            self._resize(2 * len(self._nodes))
        result, missed, sound = self._requests[1, :3].tolist()
        self.errors += [(node, side) for node, side in ((missed, True), (sound, False)) if node > 1]
        return int(result)

    def _expand(self, f: int, g: int) -> None:
        """Most operations are small, so each starts with few slots to clear, and starts again with more."""
        job, room = self._job, _FEWEST_REQUESTS
        job[F], job[G], job[COUNT] = f, g, 0
        while not job[COUNT]:
            if room > MAX_REQUESTS:
                raise TooLarge
            if room > len(self._requests):
                self._make_room(room)
            slots, heads = np.zeros(2 * room, np.int32), np.zeros(self._levels, np.int32)
            arrays = self._nodes, self.weights, self._requests[:room], self._masses, slots, heads, self._turns
            kernel(truncation.expand)(*arrays, self._counters, job, self.cut_off)
            room *= 4 if room < MAX_REQUESTS // 2 else 2

    def _make_room(self, requests: int) -> None:
        self._requests = np.empty((requests, 6), np.int32)
        self._masses, self._turns = np.empty(requests), np.empty(requests, np.int32)

    def _resize(self, capacity: int) -> None:
        if len(self._nodes) >= MAX_TRUNCATED_NODES:
            raise TooLarge
        super()._resize(min(capacity, MAX_TRUNCATED_NODES))
        self.weights = np.concatenate([self.weights, np.empty((len(self._nodes) - len(self.weights), 2))])
