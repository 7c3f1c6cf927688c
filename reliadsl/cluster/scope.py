"""Where the pools of the current call run their tasks: on local threads, or on the caller's Dask client."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from distributed import Client

Stop = NDArray[np.int64]  # one number, which compiled code watches: above 0, the work is not wanted
Mapper = Callable[[Iterable[Any], int | None], Generator[Any, None, None]]  # of tasks, and the most at once


class ClusterError(ConnectionError):
    """The cluster cannot do the work. It is not a `ModelError`, so nothing blames it on the model."""


class Workers(Protocol):
    """What a pool needs of a cluster. Only `remote`, which has one, imports Dask."""

    def threads(self) -> int: ...

    def ship(self, job: object) -> Mapper: ...


@dataclass(frozen=True)
class InTask:
    """The call is itself a task of a pool. Further pools stay on its thread, so none waits for a free one."""

    stop: Stop
    is_cancelled: Callable[[], bool]


_PLACE: ContextVar[Workers | InTask | None] = ContextVar("place", default=None)


def current() -> Workers | InTask | None:
    """None stands for the threads of this machine."""
    return _PLACE.get()


@contextmanager
def working(place: Workers | InTask | None) -> Iterator[None]:
    token = _PLACE.set(place)
    try:
        yield
    finally:
        _PLACE.reset(token)


@contextmanager
def on_client(client: "Client | None") -> Iterator[None]:
    """Within this, pools use the client's workers. Without a client, they use this machine."""
    if client is None:
        with working(None):
            yield
        return
    if not (find_spec("distributed") and _is_blocking_client(client)):
        raise TypeError(f"client must be a dask.distributed.Client that is not asynchronous, not {client!r}")
    from reliadsl.cluster.remote import Cluster

    cluster = Cluster(client)
    cluster.check()
    with closing(cluster), working(cluster):
        yield


def _is_blocking_client(client: object) -> bool:
    from distributed import Client

    return isinstance(client, Client) and not client.asynchronous
