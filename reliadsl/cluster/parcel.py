"""A job as a worker holds it."""

import pickle
import threading
import time
import traceback
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from distributed import get_worker

from reliadsl.cluster.blas import one_blas_thread
from reliadsl.cluster.identity import difference, identity
from reliadsl.cluster.scope import ClusterError, InTask, working
from reliadsl_compiler.capacity import deep_stack


@dataclass(frozen=True)
class Reply:
    answers: list[Any]
    error: Exception | None  # of the task after those
    seconds: float


class Parcel:
    """It travels as bytes. Each thread of a worker unpacks its own copy, which lasts as long as this."""

    def __init__(self, job: bytes, sender: dict[str, str]) -> None:
        self._job, self._sender = job, sender
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._job, self._sender)

    def __call__(self, tasks: bytes) -> bytes:
        """A pickled list of tasks to a pickled `Reply`. An error goes in the reply, so Dask logs nothing."""
        worker = get_worker()
        key = worker.get_current_task()

        def is_cancelled() -> bool:
            return getattr(worker.state.tasks.get(key), "state", None) == "cancelled"

        within = InTask(np.zeros(1, np.int64), is_cancelled)
        answers, error, began = [], None, time.perf_counter()
        try:
            # A worker may have joined since the cluster was checked.
            if mismatch := difference(identity(), self._sender):
                raise ClusterError(f"the worker at {worker.address} {mismatch}")
            with working(within), one_blas_thread(), deep_stack():
                if not hasattr(self._own, "answer"):
                    self._own.answer = pickle.loads(self._job)(within.stop)
                    began = time.perf_counter()
                for task in pickle.loads(tasks):
                    answers.append(self._own.answer(task))
        except Exception as raised:
            raised.add_note(f"On the worker at {worker.address}:\n{traceback.format_exc()}")
            error = raised
        reply: bytes = cloudpickle.dumps(Reply(answers, error, time.perf_counter() - began))
        return reply
