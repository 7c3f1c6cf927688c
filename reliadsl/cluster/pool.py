"""An ordered map of one job over many tasks, on this machine's threads or on a cluster."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from itertools import chain, islice
from typing import Generic, TypeVar

import numpy as np

from reliadsl.cluster.blas import one_blas_thread
from reliadsl.cluster.scope import InTask, Mapper, Stop, current, working
from reliadsl.options import available_cores

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Pool(Generic[Task, Answer]):
    """Answers come in the order of the tasks, and so does the first error, wherever the tasks run.

    Each thread that takes part calls `start` once, for the function that answers a task. An answer must
    depend on its task alone, since a cluster does lost tasks again. `start` is pickled once, if at all.
    """

    def __init__(
        self, start: Callable[[Stop], Callable[[Task], Answer]], threads: int | None, local: bool = False
    ) -> None:
        """`threads` is the most at work at once. A `local` job has state of its own, and is never sent."""
        self._start, self._threads = start, threads
        place = current()
        self._outer = place if isinstance(place, InTask) else None
        self._cluster = None if local or isinstance(place, InTask) else place
        self._shipped: Mapper | None = None
        self._answer: Callable[[Task], Answer] | None = None  # on the outer task's thread

    @property
    def is_remote(self) -> bool:
        return self._cluster is not None

    def map(self, tasks: Iterable[Task]) -> AbstractContextManager[Iterator[Answer]]:
        """Only a few tasks are taken ahead. Leaving the `with` block cancels the rest."""
        if self._outer:
            return closing(self._in_turn(tasks, self._outer))
        if self._cluster:
            self._shipped = self._shipped or self._cluster.ship(self._start)
            return closing(self._shipped(tasks, self._threads))
        return closing(self._on_threads(tasks))

    def _in_turn(self, tasks: Iterable[Task], outer: InTask) -> Generator[Answer, None, None]:
        answer = self._answer = self._answer or self._start(outer.stop)
        for task in tasks:
            if outer.is_cancelled():
                raise CancelledError
            yield answer(task)

    def _on_threads(self, tasks: Iterable[Task]) -> Generator[Answer, None, None]:
        """No task runs on the caller's thread, which stays free to see Ctrl-C."""
        threads, stop, own = self._threads or available_cores(), np.zeros(1, np.int64), threading.local()
        within = InTask(stop, lambda: bool(stop[0]))

        def run(task: Task) -> Answer:
            with working(within):
                if not hasattr(own, "answer"):
                    own.answer = self._start(stop)
                found: Answer = own.answer(task)
                return found

        waiting: deque[Future[Answer]] = deque()
        executor = ThreadPoolExecutor(threads)
        try:
            for task in tasks:
                waiting.append(executor.submit(run, task))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            stop[0] = 1
            executor.shutdown(cancel_futures=True)


def cluster_threads() -> int:
    """The threads of the workers that a pool made here would use, or 0 without a cluster."""
    place = current()
    return 0 if place is None or isinstance(place, InTask) else place.threads()


@contextmanager
def spread(
    answer: Callable[[Task], Answer], tasks: Iterable[Task], threads: int | None, compiled: bool = False
) -> Iterator[Iterator[Answer]]:
    """On the cluster if there is one. Otherwise in turn, since plain Python gains nothing from threads.

    Tasks that run `compiled` code do gain. The first is then done here, where Ctrl-C reaches the compiler.
    """
    if cluster_threads():
        with Pool(lambda _: answer, threads).map(tasks) as answers:
            yield answers
    elif compiled:
        tasks = iter(tasks)
        with one_blas_thread(), Pool(lambda _: answer, threads).map(tasks) as answers:
            yield chain(map(answer, islice(tasks, 1)), answers)
    else:
        with one_blas_thread():
            yield map(answer, tasks)
