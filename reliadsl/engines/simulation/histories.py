"""Running histories in chunks, with sums that do not depend on the threads or workers that ran them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import TypeVar

import numpy as np

from reliadsl.cluster.pool import Pool
from reliadsl.cluster.scope import Stop
from reliadsl.engines.simulation.accumulators import Moments, QuantileSketch, Summary
from reliadsl.engines.simulation.conditioning import Conditioner
from reliadsl.engines.simulation.per_history import Outcome
from reliadsl.options import Options, Progress
from reliadsl.results.estimates import Array, Rows
from reliadsl_compiler.codegen.simulation_state import load_code
from reliadsl_compiler.codegen.vector_state import load_simulator, simulator
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.lowering.statistics import Statistic
from reliadsl_compiler.vector.records import WIDTH

PILOT = 32  # the histories of the pilot run, which shows how many steps one takes
_PILOT_CHUNK = 8
_CHUNK_WORK, _CHUNK_NUMBERS, _CHUNK_MOST = 500_000, 1 << 20, 16_384
_WORTH_LANES = 2000  # the histories of one draw that repay making the tables of the vectorised simulator
_WORTH_LOADING = 5_000_000  # the steps that repay loading the event loop too
_SORTING = 4  # the steps that it costs to rank one outcome
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Chunk:
    summary: Summary
    work: int
    first_failures: dict[str, Array]  # NaN where the history was given up
    outcomes: list[Array]


class _Runner:
    """Runs chunks on one thread. It may be sent to a worker, so it holds no reference to `Histories`."""

    def __init__(
        self,
        plan: Plan,
        conditioners: list[Conditioner],
        outcomes: list[Outcome],
        moments: Moments,
        stop: Stop,
    ) -> None:
        self._rows, self._outcomes = plan.statistics, outcomes
        self._sim_state = simulator(plan, stop)
        self._conditioners, self._moments, self._stop = conditioners, moments, stop
        self._width = _budgeted_width(plan, moments)
        self._followed = {
            p.subject: row for p, row in plan.statistics.items() if p == first_failure(p.subject)
        }

    def __call__(self, task: tuple[int, int, frozenset[str]]) -> _Chunk:
        start, count, abandoned = task
        columns, work = [np.arange(start, start + count, dtype=np.uint64)], 0
        for conditioner in self._conditioners:
            substreams, spent = conditioner.substreams(start, count, self._stop)
            columns.append(substreams)
            work += spent
        batch = self._sim_state.run(np.stack(columns, axis=1), abandoned)
        outputs = batch.outputs
        first_failures = {name: outputs[row].copy() for name, row in self._followed.items()}
        work += batch.work + count * self._width // 16
        found = [outcome.evaluate(lambda each: batch.outputs[self._rows[each]]) for outcome in self._outcomes]
        if found:
            outputs = np.vstack([outputs, *(holds for _, holds in found)])
            work += count * _SORTING * len(found)
        return _Chunk(self._moments.summarise(outputs), work, first_failures, [figure for figure, _ in found])


class Histories:
    def __init__(
        self,
        plan: Plan,
        conditioners: list[Conditioner],
        pairs: Iterable[tuple[Statistic, Statistic]],
        ranked: Iterable[str],
        options: Options,
        outcomes: Iterable[Outcome] = (),
    ) -> None:
        """`pairs` need a covariance, and the first failures of the `ranked` nodes need quantiles.

        Each of the `outcomes` gets quantiles too, and a row of its own for whether its comparison holds.
        """
        self._outcomes = sorted(set(outcomes), key=repr)
        is_draw = options.pooled > 1
        if (options.runs or inf) < (_WORTH_LANES if is_draw else WIDTH // 2):
            plan = replace(plan, fits_lanes=False)
        self._plan = plan
        rows = self._plan.statistics
        self._batch = WIDTH if plan.is_vectorised else 1  # histories that run side by side
        is_narrow = len(rows) * PILOT <= _CHUNK_NUMBERS
        self._chunk_size = max(PILOT if is_draw and is_narrow else _PILOT_CHUNK, self._batch)
        self.moments = Moments(
            len(rows) + len(self._outcomes), {(rows[first], rows[second]) for first, second in pairs}
        )
        self._conditioners, self._threads = conditioners, options.threads
        self._pool = self._new_pool()
        self.sketches: dict[str | Outcome, QuantileSketch] = {name: QuantileSketch() for name in ranked}
        self.sketches |= {outcome: QuantileSketch() for outcome in self._outcomes}
        self.undefined: Counter[Outcome] = Counter()  # histories in which it has no value
        self.never: Counter[str] = Counter()  # histories in which a node can never fail
        self.abandoned: set[str] = set()  # nodes whose first failure some history never reached
        self.work = 0

    def _new_pool(self) -> "Pool[tuple[int, int, frozenset[str]], _Chunk]":
        return Pool(
            partial(_Runner, self._plan, self._conditioners, self._outcomes, self.moments), self._threads
        )

    @property
    def count(self) -> int:
        return self.moments.count

    @property
    def weighted(self) -> bool:
        """Whether the outputs are sums over the weighted clones of splitting, rather than counts."""
        return self._plan.splits

    def rows(self, statistics: Sequence[Statistic]) -> Rows:
        return np.array([self._plan.statistics[statistic] for statistic in statistics], dtype=np.int64)

    def row_of(self, outcome: Outcome) -> Rows:
        return np.array([len(self._plan.statistics) + self._outcomes.index(outcome)])

    def extend(self, total: int, progress: Progress | None = None) -> None:
        """Run on to this many histories. Chunks are cut and summed alike whatever the threads."""
        size, abandoned = self._chunk_size, frozenset(self.abandoned)
        leaves_lanes = self._is_uneven() and self.work * total > _WORTH_LOADING * self.count
        if leaves_lanes:
            self._plan = replace(self._plan, fits_lanes=False)
            self._pool = self._new_pool()
        if not self._pool.is_remote and (leaves_lanes or not self.count):
            load_simulator(self._plan)  # compile here, where Ctrl-C reaches it
        tasks = ((start, min(size, total - start), abandoned) for start in range(self.count, total, size))
        with self._pool.map(tasks) as chunks:
            for chunk in chunks:
                self._add(chunk)
                if progress:
                    progress(self.count, total)
        by_work = _CHUNK_WORK * self.count // self.work
        by_memory = _CHUNK_NUMBERS // _budgeted_width(self._plan, self.moments)
        self._chunk_size = max(1, min(by_work, by_memory, _CHUNK_MOST) // self._batch) * self._batch

    def _is_uneven(self) -> bool:
        """Whether first failures have ended most histories early, so that lanes wait for the longest."""
        if not (self._plan.is_vectorised and self.count):
            return False
        last, row = max(self._plan.statistics.items())
        others = (each.time for each in self._plan.statistics if each.kind > records.FIRST_CAUSE)
        if last.kind > records.EXPOSURE or 2 * max(others, default=0.0) >= last.time:
            return False
        mean = float(self.moments.mean(np.array([row]))[0])
        return mean < last.time / 2 if last.kind == records.EXPOSURE else mean > 0.8

    def _add(self, chunk: _Chunk) -> None:
        self.moments.add(chunk.summary)
        self.work += chunk.work
        for outcome, figure in zip(self._outcomes, chunk.outcomes, strict=True):
            self.undefined[outcome] += int(np.isnan(figure).sum())
            self.sketches[outcome].add(figure[~np.isnan(figure)])
        for name, times in chunk.first_failures.items():
            self.never[name] += int(np.count_nonzero(times == inf))
            if np.isnan(times).any():
                self.abandoned.add(name)
            elif name in self.sketches:
                self.sketches[name].add(times)


def _budgeted_width(plan: Plan, moments: Moments) -> int:
    return moments.width - sum(not statistic.is_budgeted for statistic in plan.statistics)


def run_as_task(
    plan: Plan, job: Callable[[Stop], Answer], load: Callable[[Plan], object] = load_code
) -> Answer:
    """Run a job that simulates the plan as one task: on a cluster's worker, or where Ctrl-C can stop it."""
    pool: Pool[None, Answer] = Pool(lambda stop: lambda _: job(stop), 1)
    if not pool.is_remote:
        load(plan)
    with pool.map([None]) as answers:
        return next(answers)


def first_failure(subject: str) -> Statistic:
    """The time of the first failure, however late."""
    return Statistic(inf, records.EXPOSURE, subject)
