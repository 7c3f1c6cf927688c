"""The solution of a CTMC that is piecewise in time: it runs between dates, and jumps at each."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from reliadsl.engines.ctmc.chain import Intractable
from reliadsl.engines.ctmc.exponential import MAX_WORK, SMALL, MatrixExponential, Moves, Transfer
from reliadsl.engines.ctmc.tables import Index
from reliadsl.engines.exact.calendars import MAX_DATES, periods, within_cycle
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array

MAX_STORED = 60_000_000  # states times steps
MAX_DENSE_STATES = 1_500  # for a long run that many periods do not reach
_PERIODS = 150  # that a large chain is followed for, before its matrix of one period is squared
_DOUBLINGS = 200  # of a period, to reach the long run
_SETTLED = 1e-13
_MANY_STAGES = 500  # from which a walk looks for a period that repeats the one before it
_PATIENCE = MAX_WORK // 5  # spent in looking for one, where the whole walk would cost too much


class Timeline(NamedTuple):
    """The steps up to some time. Stage n lasts from the nth step to the next."""

    times: Array
    seen: Array  # searching this for a time gives the number of steps that a measure then has seen
    jumps: Sequence[Hashable]  # by step
    phases: Sequence[Hashable]  # by stage


class _Repeat(NamedTuple):
    """Every period from `start` on is like the first."""

    start: float
    period: float
    gains: Array  # of the totals, in one period


class Process(Protocol):
    initial: Array  # a row
    size: int
    depth: int  # the jumps that reach any state

    def timeline(self, end: float) -> Timeline: ...

    def cycle(self) -> tuple[float, float]:
        """A time from which the steps repeat, and their period."""

    def generator(self, phase: Any) -> Moves: ...

    def jump(self, key: Any) -> Moves: ...


class Walk:
    """Totals go by their columns among the rewards. Answers have a row for each. Raises Intractable."""

    def __init__(self, process: Process) -> None:
        self._process, self.size = process, process.size
        self._exponentials: dict[Hashable, MatrixExponential] = {}
        self._jumps: dict[Hashable, Transfer] = {}
        self._lay_out(0.0)
        self._after = process.initial[None]
        self._repeat: _Repeat | None = None

    def totals(self, times: Array, totals: list[int]) -> Array:
        after, times, skipped = self._transient(times)
        found = np.outer(skipped, self._repeat.gains[totals] if self._repeat else np.zeros(len(totals)))
        for exponential, among, stages, lengths in self._by_phase(times):
            rows = exponential.rows_after(after, stages, lengths)
            found[among] += np.vstack([each[:, self.size :][:, totals] for each in rows])
        return found.T

    def rates(self, times: Array, totals: list[int], settled: bool = False) -> Array:
        """How fast the totals grow at each time. With `settled`, the periodic curve that this tends to."""
        if settled:
            after, times = self._settled, within_cycle(times, *self._cycle)
        else:
            after, times, _ = self._transient(times)
        found = np.empty((len(times), len(totals)))
        for exponential, among, stages, lengths in self._by_phase(times):
            found[among] = exponential.rates_after(after, stages, lengths, totals)
        return found.T

    def means(self, times: Array, totals: list[int]) -> Array:
        """The averages of `rates` over [0, t]."""
        return np.where(times > 0, self.totals(times, totals) / times, self.rates(np.zeros(1), totals))

    def long_run(self, totals: list[int]) -> Array:
        """The long-run rates of the totals, in one column."""
        return np.asarray(self._settled[self._window[1], self.size :][totals, None] / self._cycle[1])

    @cached_property
    def forever(self) -> Array:
        """The row after so many periods that nothing changes any more but the totals."""
        if self.size > MAX_DENSE_STATES:
            raise Intractable(f"has {self.size:,} states, and is too slow to reach its long run")
        period = Transfer(np.eye(self.size), np.zeros((self.size, len(self._after[0]) - self.size)))
        for stage in range(*self._window):
            if length := self._length(stage):
                period = period.then(self._exponential(stage).transfer(length))
            period = period.then(self._jump(stage))
        for _ in range(_DOUBLINGS):
            before, period = period, period.then(period)
            if np.allclose(period.matrix, before.matrix, rtol=_SETTLED, atol=0.0):
                return period.apply(self._up_to(self._window[0])[self._window[0]])
        raise Intractable("is too slow to reach its long run")

    def _lay_out(self, end: float) -> None:
        self._end, self._timeline = end, self._process.timeline(end)
        self._starts = np.append(0.0, self._timeline.times)
        numbers: dict[Hashable, int] = {}
        self._phase_of = np.array([numbers.setdefault(each, len(numbers)) for each in self._timeline.phases])

    def _transient(self, times: Array) -> tuple[Array, Array, Array]:
        """The rows by stage, and each time as an earlier one that is like it, with the periods between."""
        if (end := float(times.max(initial=0.0))) > self._end and not self._repeat:
            self._lay_out(end)
            self._after = self._after[:1]  # the last steps were not yet all known
        last, skipped = int(np.searchsorted(self._timeline.seen, end)), np.zeros(len(times))
        if not self._repeat and last >= max(_MANY_STAGES, len(self._after)):
            self._repeat = self._find_repeat(last)
        if self._repeat:
            start, period, _ = self._repeat
            skipped = np.maximum((times - start) // period, 0.0)
            times = times - skipped * period
        return self._up_to(int(np.searchsorted(self._timeline.seen, times.max(initial=0.0)))), times, skipped

    def _find_repeat(self, last: int) -> _Repeat | None:
        """A repaired plant soon forgets its start, so twenty years of shifts need no walk to the end."""
        first, stages = last, 1
        with suppress(NotExact):
            start, period = self._cycle
            if start + 4 * period < self._end:
                first, second, _ = periods(self._timeline.times, start, period)
                stages = second - first
        count, spent = 0, self._work
        while stages and (stage := first + count * stages) + 2 * stages < last:
            before, after = self._up_to(stage + stages)[[stage, stage + stages]]
            if np.allclose(after[: self.size], before[: self.size], rtol=10 * _SETTLED, atol=1e-200):
                return _Repeat(start + count * period, period, (after - before)[self.size :])
            work = self._work - spent
            if work > _PATIENCE and work * last / (stage + stages) > MAX_WORK:
                raise Intractable(f"has {self.size:,} states, too many for {last:,} steps")
            count += count // 4 + 1
        return None

    @property
    def _work(self) -> int:
        return sum(each.work for each in self._exponentials.values())

    def _up_to(self, last: int) -> Array:
        """The row at the start of each stage, as far as this one or further."""
        if last * self.size > MAX_STORED:
            raise Intractable(f"has {self.size:,} states, too many for {last:,} steps")
        if (known := len(self._after) - 1) < last:
            self._after = np.vstack([self._after[:-1], self._through(self._after[-1], known, last)])
        return self._after

    def _through(self, row: Array, first: int, last: int) -> Array:
        """The row at the start of each stage from `first` to `last`, given the first."""
        rows = [row]
        for stage in range(first, last):
            if (length := self._length(stage)) and self.size <= SMALL:
                row = self._exponential(stage).transfer(length).apply(row)
            elif length:
                [row] = self._exponential(stage).move(row[None], np.array([length]))
            rows.append(row := self._jump(stage).apply(row))
        return np.array(rows)

    def _length(self, stage: int) -> float:
        return float(self._starts[stage + 1] - self._starts[stage])

    def _jump(self, stage: int) -> Transfer:
        if (key := self._timeline.jumps[stage]) not in self._jumps:
            self._jumps[key] = Transfer.of(self._process.jump(key))
        return self._jumps[key]

    def _exponential(self, stage: int) -> MatrixExponential:
        if (phase := self._timeline.phases[stage]) not in self._exponentials:
            self._exponentials[phase] = MatrixExponential(self._process.generator(phase), self._process.depth)
        return self._exponentials[phase]

    def _by_phase(self, times: Array) -> Iterator[tuple[MatrixExponential, Index, Index, Array]]:
        """Each phase with the times in it, their stages, and how far into those they lie."""
        stages = np.searchsorted(self._timeline.seen, times)
        lengths, phases = np.maximum(times - self._starts[stages], 0.0), self._phase_of[stages]
        for phase in np.flatnonzero(np.bincount(phases)):
            among = np.flatnonzero(phases == phase)
            yield self._exponential(stages[among[0]]), among, stages[among], lengths[among]

    @cached_property
    def _cycle(self) -> tuple[float, float]:
        return self._process.cycle()

    @cached_property
    def _window(self) -> tuple[int, int]:
        """The stages in which a settled period starts and ends."""
        start, period = self._cycle
        if start + 2 * period > self._end:
            self._lay_out(start + 2 * period)
            self._after = self._after[:1]
        first, last, _ = periods(self._timeline.times, start, period)
        return first, last

    @cached_property
    def _settled(self) -> Array:
        """The rows of two periods in the long run, by stage, with the totals since the first began."""
        first, last = self._window

        def from_start(row: Array, end: int) -> Array:
            states = row[: self.size] / row[: self.size].sum()
            return self._through(np.append(states, np.zeros(len(row) - self.size)), first, end)

        row = self._process.initial
        most = _PERIODS if self.size <= MAX_DENSE_STATES else MAX_DATES // (last - first)
        for count in range(most if self.size > SMALL else 0):
            before = row if count else self._up_to(first)[first]
            row = from_start(before, last)[-1]
            if np.allclose(row[: self.size], before[: self.size], rtol=_SETTLED, atol=1e-200):
                break
        else:
            row = self.forever
        rows = from_start(row, min(2 * last - first, len(self._timeline.times)))
        return np.vstack([np.zeros((first, len(row))), rows])
