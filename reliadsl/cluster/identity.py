"""What two processes must have in common to give the same numbers."""

import hashlib
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

import reliadsl
import reliadsl_compiler

_LIBRARIES = ("reliadsl", "numpy", "scipy", "numba", "llvmlite", "networkx", "pydantic")


@cache
def identity() -> dict[str, str]:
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
