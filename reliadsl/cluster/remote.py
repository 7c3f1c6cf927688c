"""Running a pool's tasks on the workers of a Dask client.

The scheduler sees only bytes and functions of the standard library, so it needs no reliadsl itself.
"""

import operator
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any
from uuid import uuid4

import cloudpickle
from distributed import Client, Future, KilledWorker

from reliadsl.cluster.identity import difference, identity
from reliadsl.cluster.parcel import Parcel, Reply
from reliadsl.cluster.scope import ClusterError

WORKER_SECONDS = 20.0  # the longest wait while a cluster has no workers
ANSWER_SECONDS = 60.0  # for a question to the scheduler, or to every worker
_LOOK_SECONDS = 0.5  # between counts of the workers
_GROUP_SECONDS = 0.25  # of work in one Dask task, which costs some milliseconds itself
_AHEAD = 3  # groups in flight for each thread


class Cluster:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._name = f"the scheduler at {client.scheduler.address}" if client.scheduler else "the scheduler"
        self._threads, self._counted = 0, 0.0

    def check(self) -> None:
        """Refuse at once, and not after the part of a run that needs no workers."""
        with self.explaining():
            self.threads()
            found = self.client.run(identity, on_error="return", callback_timeout=ANSWER_SECONDS)
        for address, theirs in sorted(found.items()):
            if isinstance(theirs, OSError):  # it has just died
                continue
            if isinstance(theirs, Exception):
                raise ClusterError(f"the worker at {address} {_cannot_load(theirs)}")
            if mismatch := difference(theirs, identity()):
                raise ClusterError(f"the worker at {address} {mismatch}")

    def threads(self) -> int:
        """Over all the workers, of late. If there are none, this waits for some."""
        began = time.monotonic()
        while not self._threads or time.monotonic() - self._counted > _LOOK_SECONDS:
            if self.client.status != "running":
                raise ClusterError(f"the connection to {self._name} is closed")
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

    def ship(self, job: object) -> "Shipment":
        """As a task and not as scattered data: the scheduler can then make it again if its holders die."""
        parcel = pickle.dumps(Parcel(cloudpickle.dumps(job), identity()))
        with self.explaining(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return Shipment(self, self.submit("job", pickle.loads, parcel))

    def submit(self, kind: str, function: Callable[..., Any], *arguments: object) -> Future:
        future: Future = self.client.submit(function, *arguments, key=f"reliadsl-{kind}-{uuid4().hex}")
        return future

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Around calls to Dask. The errors of tasks never pass through here: they come in replies."""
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
        except (Exception, CancelledError) as error:
            raise ClusterError(f"{self._name} stopped answering, or dropped the work") from error


class Shipment:
    """A job that is on the cluster, until this is dropped."""

    def __init__(self, cluster: Cluster, job: Future) -> None:
        self._cluster, self._job = cluster, job

    def map(self, tasks: Iterable[Any], threads: int | None) -> Generator[Any, None, None]:
        """Tasks go in groups, sized by the clock. That changes no answer, and not their order."""
        cluster, left, size = self._cluster, iter(tasks), 1
        waiting: deque[Future] = deque()
        try:
            while True:
                with cluster.explaining():
                    room = (threads or _AHEAD * cluster.threads()) - len(waiting)
                for _ in range(room):
                    if group := list(islice(left, size)):
                        with cluster.explaining():
                            sent = cloudpickle.dumps(group)
                            waiting.append(cluster.submit("tasks", operator.call, self._job, sent))
                if not waiting:
                    return
                reply = self._reply(waiting[0])
                waiting.popleft().release()
                yield from reply.answers
                if reply.error:
                    raise reply.error
                fitting = int(_GROUP_SECONDS * len(reply.answers) / max(reply.seconds, 1e-6))
                size = max(min(fitting, 2 * len(reply.answers)), 1)
        finally:
            for future in waiting:
                future.release()

    def _reply(self, future: Future) -> Reply:
        with self._cluster.explaining():
            while True:
                try:
                    reply: Reply = pickle.loads(future.result(_LOOK_SECONDS))
                    return reply
                except TimeoutError:
                    self._cluster.threads()


def _cannot_load(error: Exception) -> str:
    return f"cannot load this version of reliadsl ({error}): install it there, and restart the worker"
