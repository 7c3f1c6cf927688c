"""The two ways onto a cluster: the address of a scheduler, or a client that the caller owns."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from reliadsl.cluster.scope import ClusterError, working

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10.0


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
    with working(cluster):
        yield


@contextmanager
def on_scheduler(address: str) -> Iterator[None]:
    """For the command line, which owns the process: Dask's own logs and warnings are silenced."""
    if not find_spec("distributed"):
        raise ClusterError("Dask is not installed: in the checkout of reliadsl, run `pip install '.[dask]'`")
    with _quiet():
        client = _connect(address)
        try:
            with on_client(client):
                yield
        finally:
            with suppress(OSError):
                client.close(timeout=2)


def _is_blocking_client(client: object) -> bool:
    from distributed import Client

    return isinstance(client, Client) and not client.asynchronous


def _connect(address: str) -> "Client":
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError, ImportError):
        host, port = "", 0
    if not (host and 0 < port < 1 << 16):
        raise ClusterError(f"{address!r} is not the address of a scheduler: write tcp://HOST:PORT")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever listens there decides what goes wrong
        cause = f"within {CONNECT_SECONDS:g} s" if isinstance(error, OSError) else f"({error})"
        raise ClusterError(f"no Dask scheduler answered at {address} {cause}") from None


@contextmanager
def _quiet() -> Iterator[None]:
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        logging.disable(logging.NOTSET)
