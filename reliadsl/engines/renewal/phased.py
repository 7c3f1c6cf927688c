"""A phased CTMC, for exponential lives under any calendars: it runs between dates, and jumps at each."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.curves import SMALLEST
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.renewal import dates
from reliadsl.engines.renewal.chain import KINDS, Busy, Chain
from reliadsl.engines.renewal.work import gates_of, maintained
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Constant, InState, Model

_TERMS = 18  # of the series, over a stride in which half a jump is expected


def normalised(rows: Array, size: int) -> Array:
    """Rounding would otherwise add or lose probability at each squaring."""
    rows[:size, :size] /= rows[:size, :size].sum(axis=1, keepdims=True)
    rows[size:] = np.eye(len(rows))[size:]
    return rows


class MatrixExponential:
    """exp(Qt) for a small generator with rewards. Nothing is subtracted, so small values stay accurate."""

    def __init__(self, rates: Array, size: int, depth: int) -> None:
        """The first `size` columns are states, and `depth` jumps reach any of them."""
        self._size, self._terms = size, _TERMS + depth
        exits = np.append(rates[:size, :size].sum(axis=1), np.zeros(len(rates) - size))
        self._speed = float(exits.max()) or 1.0
        self._jump = (rates + np.diag(self._speed - exits)) / self._speed
        self._stride = 0.5 / self._speed
        self._doublings: list[Array] = []
        self._matrices: dict[float, Array] = {}

    def matrix(self, length: float) -> Array:
        if length not in self._matrices:
            if len(self._matrices) > 100:
                self._matrices.clear()
            width = len(self._jump)
            self._matrices[length] = normalised(self.move(np.eye(width), np.full(width, length)), self._size)
        return self._matrices[length]

    def move(self, rows: Array, lengths: Array) -> Array:
        """Each row after its own length of time."""
        strides, rest = np.divmod(lengths, self._stride)
        rows = self._series(rows, rest)
        for power in range(math.frexp(strides.max())[1]):
            strides, odd = np.divmod(strides, 2.0)
            rows[odd > 0] = rows[odd > 0] @ self._doubled(power)
        return rows

    def _series(self, rows: Array, lengths: Array) -> Array:
        expected = self._speed * lengths[:, None]
        term = rows * np.exp(-expected)
        total = term.copy()
        for count in range(1, self._terms):
            term = term @ self._jump * (expected / count)
            total += term
        return total

    def _doubled(self, power: int) -> Array:
        while len(self._doublings) <= power:
            if self._doublings:
                matrix = self._doublings[-1] @ self._doublings[-1]
            else:
                width = len(self._jump)
                matrix = self._series(np.eye(width), np.full(width, self._stride))
            self._doublings.append(normalised(matrix, self._size))
        return self._doublings[power]


_DOUBLINGS = 200  # of a period, to reach the long run


class _Walk:
    """The transient and periodic solutions of a chain, from date to date."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._rates: dict[Busy, Array] = {}
        self._exponentials: dict[Busy, MatrixExponential] = {}
        self._jumps: dict[Hashable, Array] = {}
        self._extend(0.0)

    def read(self, times: Array, *totals: str) -> Array:
        """The totals by each time, one to a row."""
        rows, _ = self._rows(times)
        return rows[:, [self.chain.totals[name] for name in totals]].T

    def slopes(self, times: Array, *totals: str, settled: bool = False) -> Array:
        """The rates at which the totals grow at each time."""
        if settled:
            times = dates.within_cycle(times, *self._cycle)
        rows, stages = self._rows(times, self._settled if settled else None)
        columns = [self.chain.totals[name] for name in totals]
        found = np.empty((len(times), len(columns)))
        for busy, chosen in self._by_phase(stages):
            found[chosen] = rows[chosen] @ self._rates[busy][:, columns]
        return found.T

    def long_run(self, *totals: str) -> Array:
        """The long-run rates of the totals."""
        row = self._settled[self._window[0]] @ self._period
        return np.asarray(row[[self.chain.totals[name] for name in totals], None] / self._cycle[1])

    @cached_property
    def forever(self) -> Array:
        """The row after so many periods that nothing changes any more but the totals."""
        matrix = self._period
        for _ in range(_DOUBLINGS):
            matrix = normalised(matrix @ matrix, self.chain.size)
        return np.asarray(self._after[self._window[0]] @ matrix)

    def _extend(self, end: float) -> None:
        """Stage n lasts from the nth step to the next."""
        self._end, self._steps = end, dates.timeline(self.chain.units, end)
        self._seen = dates.seen_after(self._steps)
        self._starts = np.array([0.0, *(step.time for step in self._steps)])
        self._busy = [self.chain.idle]
        for step in self._steps:
            busy = list(self._busy[-1])
            if step.starts or step.finishes:
                busy[step.unit] = None if step.finishes else step.work.state
            self._busy.append(tuple(busy))
        self._phases = {busy: number for number, busy in enumerate(dict.fromkeys(self._busy))}
        self._phase_of = np.array([self._phases[busy] for busy in self._busy])
        self._after = self._through(np.eye(self.chain.width)[0], 0, len(self._steps))

    def _through(self, row: Array, first: int, last: int) -> Array:
        """The row at the start of each stage up to `last`, given the row at the start of `first`."""
        rows = np.tile(row, (last + 1, 1))
        for stage in range(first, last):
            rows[stage + 1] = self._cross(rows[stage], stage)
        return rows

    def _cross(self, rows: Array, stage: int) -> Array:
        step = self._steps[stage]
        if length := step.time - self._starts[stage]:
            rows = rows @ self._exponential(self._busy[stage]).matrix(length)
        key = step.kind, step.unit, step.work.name, step.mode, step.successes
        if key not in self._jumps:
            self._jumps[key] = self.chain.jump(step)
        return rows @ self._jumps[key]

    def _exponential(self, busy: Busy) -> MatrixExponential:
        if busy not in self._exponentials:
            self._rates[busy] = self.chain.rates(busy)
            depth = 2 * len(self.chain.units)
            self._exponentials[busy] = MatrixExponential(self._rates[busy], self.chain.size, depth)
        return self._exponentials[busy]

    def _by_phase(self, stages: np.ndarray) -> list[tuple[Busy, np.ndarray]]:
        chosen = ((busy, self._phase_of[stages] == number) for busy, number in self._phases.items())
        return [(busy, mask) for busy, mask in chosen if mask.any()]

    def _rows(self, times: Array, after: Array | None = None) -> tuple[Array, np.ndarray]:
        if (end := float(times.max(initial=0.0))) > self._end:
            self._extend(end)
        stages = np.searchsorted(self._seen, times)
        rows = (self._after if after is None else after)[stages]
        lengths = np.maximum(times - self._starts[stages], 0.0)
        for busy, chosen in self._by_phase(stages):
            rows[chosen] = self._exponential(busy).move(rows[chosen], lengths[chosen])
        return rows, stages

    @cached_property
    def _cycle(self) -> tuple[float, float]:
        return dates.cycle(self.chain.units)

    @cached_property
    def _window(self) -> tuple[int, int]:
        """The stages in which a settled period starts and ends."""
        start, period = self._cycle
        self._extend(max(self._end, start + 2 * period))
        return dates.repeating(self._steps, start, period)

    @cached_property
    def _period(self) -> Array:
        matrix = np.eye(self.chain.width)
        for stage in range(*self._window):
            matrix = self._cross(matrix, stage)
        return normalised(matrix, self.chain.size)

    @cached_property
    def _settled(self) -> Array:
        row = np.where(np.arange(self.chain.width) < self.chain.size, self.forever, 0.0)
        first, last = self._window
        return self._through(row, first, min(2 * last - first, len(self._steps)))


class Phased(Solution):
    def __init__(self, part: Model, subject: str) -> None:
        self._part, self._subject = part, subject
        self.title, self.span = describe(part, subject)
        self._walk = _Walk(Chain(part, subject, absorbing=False))

    def state(self, times: Array) -> Probability:
        return _probability(self._walk.slopes(times, "true", "false"))

    def settled_state(self, times: Array) -> Probability:
        return _probability(self._walk.slopes(times, "true", "false", settled=True))

    def mean_state(self, times: Array) -> Probability:
        return _probability(self._means(times, "true", "false"))

    def steady_state(self) -> Probability:
        return _probability(self._walk.long_run("true", "false"))

    def occupancy(self, times: Array) -> dict[str, Array]:
        places = self._walk.chain.places
        return dict(zip(places, self._means(times, *(f".{place}" for place in places)), strict=True))

    def spending(self, times: Array) -> dict[str, Array]:
        return dict(zip(KINDS, self._walk.read(times, *KINDS), strict=True))

    def spending_rate(self) -> dict[str, Array]:
        return dict(zip(KINDS, self._walk.long_run(*KINDS), strict=True))

    def failures(self, times: Array) -> Array:
        self._check_failures()
        return np.asarray(self._walk.read(times, "failures")[0])

    def first_failure(self, times: Array) -> Probability:
        finite = np.isfinite(times)
        found = self._life.slopes(np.where(finite, times, 0.0), "true", "false")
        if not finite.all():
            found[:, ~finite] = self._ever
        return _probability(found)

    def density(self, times: Array) -> Array:
        return np.asarray(self._life.slopes(times, "failures")[0])

    def tail(self) -> tuple[float, float]:
        return (0.0, 0.0) if self._ever[1, 0] > SMALLEST else (math.inf, math.inf)

    def mttf(self) -> float:
        return float(self._life.forever[self._life.chain.totals["false"]]) if self.tail()[0] else math.inf

    @cached_property
    def _life(self) -> _Walk:
        self._check_failures()
        return _Walk(Chain(self._part, self._subject, absorbing=True))

    @property
    def _ever(self) -> Array:
        states = self._life.forever[: self._life.chain.size]
        return np.array([[states[-1]], [states[:-1].sum()]])

    def _means(self, times: Array, *totals: str) -> Array:
        start = self._walk.slopes(np.zeros(1), *totals)
        return np.where(times > 0, self._walk.read(times, *totals) / times, start)

    def _check_failures(self) -> None:
        """The chain counts a failure only where a mode's failure makes the subject true."""
        for work in (work for unit in maintained(self._part) for work in unit.work if work.duration):
            if self._subject not in [unit.name for unit in self._walk.chain.units]:
                raise NotExact(f"the downtime of `{work.name}` may hide a failure of {self.title}", work.span)
        others = any(isinstance(node, InState | Constant) for node in self._part.nodes.values())
        if others or any(gate.negates for gate in gates_of(self._part)):
            raise NotExact(f"maintenance or a repair may itself make {self.title} true", self.span)


def _probability(sides: Array) -> Probability:
    return Probability(*np.minimum(sides, 1.0))
