"""Where the work of the current call goes. It is set once, at the entrance, for every pool further in."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Stop = NDArray[np.int64]  # one number, which compiled code watches: above 0, the work is not wanted
Mapper = Callable[[Iterable[Any], int | None], Generator[Any, None, None]]  # of tasks, and the most at once


class ClusterError(ConnectionError):
    """The cluster cannot do the work. This is no `ModelError`, so nothing blames it on the model."""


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
