"""Running a pool's tasks on the workers of a Dask client.

The scheduler sees only bytes and functions of the standard library, so it needs no reliadsl itself.
"""

import asyncio
import operator
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import cloudpickle
from distributed import Client, Future, KilledWorker

from reliadsl.cluster.scope import ClusterError, Mapper
from reliadsl.cluster.worker import Reply, SerialisedJob, difference, identity

WORKER_SECONDS = 20.0  # the longest wait while a cluster has no workers
ANSWER_SECONDS = 60.0  # for a question to the scheduler, or to every worker
_LOOK_SECONDS = 0.5  # between counts of the workers
_GROUP_SECONDS = 0.25  # of work in one Dask task, which costs some milliseconds itself
_GROWTH = 4  # of a group over the last, at most
_AHEAD = 3  # groups in flight for each thread


class Cluster:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._name = f"the scheduler at {client.scheduler.address}" if client.scheduler else "the scheduler"
        self._threads, self._counted = 0, 0.0
        self._jobs: WeakSet[Future] = WeakSet()

    def check(self) -> None:
        """Refuse at once, and not after the part of a run that needs no workers."""
        self.threads()
        with self.explaining():
            found = self.client.run(identity, on_error="return", callback_timeout=ANSWER_SECONDS)
        for address, theirs in sorted(found.items()):
            if isinstance(theirs, OSError):  # it has just died
                continue
            if isinstance(theirs, Exception):
                raise ClusterError(f"the worker at {address} {_cannot_load(theirs)}")
            if mismatch := difference(theirs, identity()):
                raise ClusterError(f"the worker at {address} {mismatch}")

    def threads(self) -> int:
        """A recent count of the threads of all the workers. If there are none, this waits for some."""
        began = time.monotonic()
        while not self._threads or time.monotonic() - self._counted > _LOOK_SECONDS:
            if self.client.status != "running":
                raise ClusterError(f"the connection to {self._name} is closed")
            with self.explaining():
                self._threads = sum(self.client.nthreads(callback_timeout=ANSWER_SECONDS).values())
            self._counted = time.monotonic()
            if not self._threads:
                if self._counted - began > WORKER_SECONDS:
                    raise ClusterError(
                        f"{self._name} has had no workers for {WORKER_SECONDS:g} s: "
                        "start some with `dask worker`"
                    )
                time.sleep(_LOOK_SECONDS / 5)
        return self._threads

    def ship(self, job: object) -> Mapper:
        """Send the job as a task, not as scattered data, so that it is made again if its workers die."""
        serialised = pickle.dumps(SerialisedJob(cloudpickle.dumps(job), identity()))
        with self.explaining(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = self.submit("job", pickle.loads, serialised)
        self._jobs.add(sent)
        return partial(self._map, sent)  # the job stays on the cluster until this is dropped

    def _map(self, job: Future, tasks: Iterable[Any], threads: int | None) -> Generator[Any, None, None]:
        """Tasks go in groups, sized by the clock. That changes no answer, and not their order."""
        left, size = iter(tasks), 1
        waiting: deque[_Group] = deque()
        try:
            while True:
                for _ in range((threads or _AHEAD * self.threads()) - len(waiting)):
                    if group := list(islice(left, size)):
                        waiting.append(_Group(self, job, cloudpickle.dumps(group)))
                if not waiting:
                    return
                reply = waiting[0].reply()
                waiting.popleft().drop()
                yield from reply.answers
                if reply.error:
                    raise reply.error
                fitting = int(_GROUP_SECONDS * len(reply.answers) / max(reply.seconds, 1e-6))
                size = max(min(fitting, _GROWTH * len(reply.answers)), 1)
        finally:
            for each in waiting:
                each.drop()

    def close(self) -> None:
        """The traceback of an error would keep its job on the workers."""
        for job in list(self._jobs):
            job.release()

    def submit(self, kind: str, function: Callable[..., Any], *arguments: object) -> Future:
        key = f"reliadsl-{kind}-{uuid4().hex}"
        # With no FIFO timeout, the oldest task runs first.
        future: Future = self.client.submit(function, *arguments, key=key, fifo_timeout="0 ms")
        return future

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn Dask's errors into a `ClusterError`. The errors of tasks come in replies instead."""
        try:
            yield
        except ClusterError:
            raise
        except KilledWorker:
            raise ClusterError(
                "worker after worker died on the same task: they may be short of memory"
            ) from None
        except (ImportError, AttributeError, pickle.UnpicklingError) as error:
            if self.client.status == "running":
                raise ClusterError(f"a worker {_cannot_load(error)}") from None
            raise ClusterError(f"the connection to {self._name} is closed") from None
        except Exception as error:
            raise ClusterError(f"{self._name} stopped answering, or lost the work ({error!r})") from error


class _Group:
    """One Dask task. Its reply is fetched in the background, since a fetch has no end if all workers die."""

    def __init__(self, cluster: Cluster, job: Future, tasks: bytes) -> None:
        self._cluster = cluster
        with cluster.explaining():
            self._task = cluster.submit("tasks", operator.call, job, tasks)
            self._fetching = asyncio.run_coroutine_threadsafe(self._fetch(), cluster.client.loop.asyncio_loop)

    async def _fetch(self) -> Any:
        return await self._cluster.client.gather(self._task, asynchronous=True)

    def reply(self) -> Reply:
        while not wait([self._fetching], _LOOK_SECONDS).done and not self._fetching.cancelled():
            self._cluster.threads()
        with self._cluster.explaining():
            pickled = self._fetching.result()
        reply: Reply = pickle.loads(pickled)
        return reply

    def drop(self) -> None:
        """A fetch is never cancelled: the client shares one among its callers, and would not recover."""
        if self._task.done():
            self._fetching.add_done_callback(lambda _: self._task.release())
        else:
            self._task.release()


def _cannot_load(error: Exception) -> str:
    return f"cannot load this version of reliadsl ({error}): install it there, and restart the worker"
