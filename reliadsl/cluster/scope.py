"""Where the work of the current call goes. It is set once, at the entrance, for every pool further in."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from reliadsl.cluster.remote import Cluster

    Stop = NDArray[np.int64]  # one number, which compiled code watches: above 0, the work is not wanted


class ClusterError(ConnectionError):
    """The cluster cannot do the work. This is no `ModelError`, so nothing blames it on the model."""


@dataclass(frozen=True)
class InTask:
    """The call is itself a task of a pool. Further pools stay on its thread, so none waits for a free one."""

    stop: "Stop"
    is_cancelled: Callable[[], bool]


_PLACE: "ContextVar[Cluster | InTask | None]" = ContextVar("place", default=None)


def current() -> "Cluster | InTask | None":
    """None stands for the threads of this machine."""
    return _PLACE.get()


@contextmanager
def working(place: "Cluster | InTask | None") -> Iterator[None]:
    token = _PLACE.set(place)
    try:
        yield
    finally:
        _PLACE.reset(token)
