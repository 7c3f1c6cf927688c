"""Working on a Dask client that the caller owns."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from reliadsl.cluster.scope import working

if TYPE_CHECKING:
    from distributed import Client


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
