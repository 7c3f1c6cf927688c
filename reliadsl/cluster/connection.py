"""Connecting to the address of a scheduler."""

import asyncio
import gc
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from reliadsl.cluster.scope import ClusterError, on_client

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10.0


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


def _connect(address: str) -> "Client":
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError, ImportError):
        host, port = "", 0
    if not (host and 0 < port < 1 << 16):
        raise ClusterError(f"{address!r} is not the address of a scheduler: write tcp://HOST:PORT")
    if obstacle := asyncio.run(_greet(address)):
        gc.collect()  # a connection that was given up logs as it goes, so let it go while all is quiet
        raise ClusterError(f"no Dask scheduler answered at {address}{obstacle}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # such as a version of Dask that this one cannot talk to
        raise ClusterError(f"cannot join the scheduler at {address} ({error})") from None


async def _greet(address: str) -> str | None:
    """What is wrong, if anything. A `Client` would wait for ever on a port that is open and says nothing."""
    from distributed import Security, rpc

    try:
        security = Security().get_connection_args("client")
        async with asyncio.timeout(CONNECT_SECONDS):
            async with rpc(address, timeout=2 * CONNECT_SECONDS, connection_args=security) as peer:
                kind = (await peer.identity())["type"]
    except TimeoutError:
        return f" within {CONNECT_SECONDS:g} s"
    except Exception as error:  # whatever listens there decides what goes wrong
        return f" ({str(error) or type(error).__name__})"
    return f": that is a {kind.lower()}" if kind in ("Worker", "Nanny") else None


@contextmanager
def _quiet() -> Iterator[None]:
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        logging.disable(logging.NOTSET)
