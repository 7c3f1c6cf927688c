"""Running histories on several threads, with sums that do not depend on how many."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from math import inf

import numpy as np

from reliadsl.estimates import Array, Rows
from reliadsl.options import Options
from reliadsl.simulation.conditioning import Conditioner
from reliadsl.simulation.moments import Moments, Summary
from reliadsl.simulation.quantiles import Sketch
from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.kernels.world import World, load_code
from reliadsl_compiler.lowering.plan import Probe, lower
from reliadsl_compiler.model import Model

PILOT = 32  # histories that show what one costs
_PILOT_CHUNK = 8
_CHUNK_WORK, _CHUNK_NUMBERS, _CHUNK_MOST = 500_000, 1 << 20, 16_384


@dataclass(frozen=True)
class _Chunk:
    summary: Summary
    work: int
    first_failures: dict[str, Array]  # NaN where the history was given up


class Histories:
    def __init__(
        self,
        model: Model,
        probes: Iterable[Probe],
        pairs: Iterable[tuple[Probe, Probe]],
        ranked: Iterable[str],
        options: Options,
    ) -> None:
        """`pairs` need a covariance, and the first failures of the `ranked` nodes need quantiles."""
        self._options = options
        self._plan = lower(model, probes, options.seed)
        self._stop = np.zeros(1, dtype=np.int64)
        self._conditioners = [Conditioner(model, gate, options.seed) for gate in self._plan.conditioned]
        self._local = threading.local()
        rows = self._plan.probes
        self._followed = {p.subject: row for p, row in rows.items() if p == first_failure(p.subject)}
        self._chunk_size = _PILOT_CHUNK
        self.moments = Moments(len(rows), {(rows[first], rows[second]) for first, second in pairs})
        self.sketches = {name: Sketch() for name in ranked}
        self.never: Counter[str] = Counter()  # histories in which a node can never fail
        self.abandoned: set[str] = set()  # nodes whose first failure some history never reached
        self.work = 0

    @property
    def count(self) -> int:
        return self.moments.count

    def rows(self, probes: Sequence[Probe]) -> Rows:
        return np.array([self._plan.probes[probe] for probe in probes], dtype=np.int64)

    def extend(self, total: int, report: Callable[[int], None]) -> None:
        """Run on to this many histories. Chunks are cut and summed alike whatever the threads."""
        workers, abandoned = self._options.workers, frozenset(self.abandoned)
        waiting: deque[Future[_Chunk]] = deque()
        load_code(self._plan)  # compile here, where Ctrl-C reaches it
        with ThreadPoolExecutor(workers) as pool:
            try:
                for start in range(self.count, total, self._chunk_size):
                    count = min(self._chunk_size, total - start)
                    waiting.append(pool.submit(self._run_chunk, start, count, abandoned))
                    if len(waiting) > 2 * workers:
                        self._add(waiting.popleft().result(), report)
                while waiting:
                    self._add(waiting.popleft().result(), report)
            except BaseException:
                self._stop[0] = 1
                pool.shutdown(cancel_futures=True)
                raise
        by_work = _CHUNK_WORK * self.count // self.work
        self._chunk_size = max(1, min(by_work, _CHUNK_NUMBERS // self.moments.width, _CHUNK_MOST))

    def _run_chunk(self, start: int, count: int, abandoned: frozenset[str]) -> _Chunk:
        if not hasattr(self._local, "world"):
            self._local.world = World(self._plan, self._stop)
        columns, work = [np.arange(start, start + count, dtype=np.uint64)], 0
        for conditioner in self._conditioners:
            tickets, spent = conditioner.tickets(start, count, self._stop)
            columns.append(tickets)
            work += spent
        batch = self._local.world.run(np.stack(columns, axis=1), abandoned)
        outputs = batch.outputs
        first_failures = {name: outputs[row].copy() for name, row in self._followed.items()}
        work += batch.work + count * self.moments.width // 16
        return _Chunk(self.moments.summarise(outputs), work, first_failures)

    def _add(self, chunk: _Chunk, report: Callable[[int], None]) -> None:
        self.moments.add(chunk.summary)
        self.work += chunk.work
        for name, times in chunk.first_failures.items():
            self.never[name] += int(np.count_nonzero(times == inf))
            if np.isnan(times).any():
                self.abandoned.add(name)
            elif name in self.sketches:
                self.sketches[name].add(times)
        report(self.count)


def first_failure(subject: str) -> Probe:
    """The time of the first failure, however late."""
    return Probe(inf, records.EXPOSURE, subject)
