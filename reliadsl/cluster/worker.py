"""What runs on a Dask worker: the check that its code is the client's, and the serialised job."""

import hashlib
import pickle
import sys
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from distributed import get_worker

import reliadsl
import reliadsl_compiler
from reliadsl.cluster.blas import one_blas_thread
from reliadsl.cluster.scope import ClusterError, InTask, working
from reliadsl_compiler.capacity import deep_stack

_LIBRARIES = ("reliadsl", "numpy", "scipy", "numba", "llvmlite", "networkx", "pydantic")


@cache
def identity() -> dict[str, str]:
    """What two processes must have in common to give the same numbers."""
    versions = {name: version(name) for name in _LIBRARIES}
    return {"Python": "{}.{}".format(*sys.version_info), **versions, "reliadsl sources": _source_digest()}


def difference(worker: dict[str, str], client: dict[str, str]) -> str | None:
    for name, wanted in client.items():
        if worker.get(name) != wanted:
            return (
                f"has {name} {worker.get(name, 'of no known version')}, but this machine has {wanted}, "
                "so their numbers could differ: install the same on both, and restart the workers"
            )
    return None


def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in (reliadsl, reliadsl_compiler):
        folder = Path(package.__path__[0])
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            # A wheel keeps the grammar and the standard library inside the package, and a checkout beside it.
            if not name.startswith(("grammar/", "stdlib/")):
                digest.update(b"\0".join([name.encode(), *(folder / name).read_bytes().splitlines(), b""]))
    return digest.hexdigest()[:12]


@dataclass(frozen=True)
class Reply:
    answers: list[Any]
    error: Exception | None  # raised by the first task that has no answer
    seconds: float


class SerialisedJob:
    """A pickled job. Each thread of a worker unpickles its own copy, and keeps it for the later tasks."""

    def __init__(self, job: bytes, sender: dict[str, str]) -> None:
        self._job, self._sender = job, sender
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return SerialisedJob, (self._job, self._sender)

    def __call__(self, tasks: bytes) -> bytes:
        """Answer pickled tasks with a pickled `Reply`. An error goes in the reply, so Dask logs nothing."""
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
