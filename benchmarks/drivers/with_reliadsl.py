"""reliadsl, through its public API. An answer is the document of `reliadsl run --json`."""

import json
from importlib.metadata import version
from typing import Any

import reliadsl
from benchmarks.drivers import Work

VERSION = version("reliadsl")


def _loaded(path: str, query: str | None) -> reliadsl.Model:
    model = reliadsl.load(path)
    return model.with_queries(asked=query) if query else model


def run(path: str, query: str | None = None, threads: int = 1, **options: Any) -> Work:
    """Run a model that is already loaded."""
    model = _loaded(path, query)
    return lambda seed: json.loads(model.run(seed=seed, threads=threads, **options).to_json())


def load_and_run(path: str, query: str | None = None, **options: Any) -> Work:
    return lambda seed: run(path, query, **options)(seed)


def intervals(path: str, seeds: int, **options: Any) -> Work:
    """The ends of the interval of the query `asked`, for each of many seeds."""
    model = reliadsl.load(path)

    def work(first: int) -> list[tuple[float, float]]:
        runs = (model.run(seed=first * seeds + index, threads=1, **options) for index in range(seeds))
        return [(results["asked"].low, results["asked"].high) for results in runs]

    return work
