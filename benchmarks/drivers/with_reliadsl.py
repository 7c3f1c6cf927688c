"""reliadsl, through its public API but for `vary`. A run's answer is that of `reliadsl run --json`."""

import json
from importlib.metadata import version
from pathlib import Path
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


def solve(path: str, query: str) -> Work:
    """From the file to one exact figure, as `reliadsl run FILE --query` goes: the file is read once.

    A process keeps the state graphs that it has explored, which would spare every turn but the first.
    """
    from reliadsl.engines.ctmc.explore import forget_graphs
    from reliadsl_compiler.loading import read_model

    def work(seed: int) -> Any:
        forget_graphs()
        model = reliadsl.Model(read_model([path]), {}, [f"asked = {query}"])
        return json.loads(model.run(method="exact", seed=seed, threads=1).to_json())

    return work


def intervals(path: str, seeds: int, **options: Any) -> Work:
    """The ends of the interval of the query `asked`, for each of many seeds."""
    model = reliadsl.load(path)

    def work(first: int) -> list[tuple[float, float]]:
        runs = (model.run(seed=first * seeds + index, threads=1, **options) for index in range(seeds))
        return [(results["asked"].low, results["asked"].high) for results in runs]

    return work


def vary(path: str, param: str, values: int, binds: bool) -> Work:
    """The model at many values of a param. The answer is the sum of the last one's rates."""
    # The release, which shares this driver, lacks these.
    from reliadsl_compiler.diagnostics import Report
    from reliadsl_compiler.loading import load_with_syntax, parse_overrides
    from reliadsl_compiler.semantics.build import build_model
    from reliadsl_compiler.source import Source

    loaded = load_with_syntax(Source(path, Path(path).read_text(encoding="utf-8")), (), ())

    def work(seed: int) -> float:
        for value in (seed + 1 + step / values for step in range(values)):
            if binds:
                model = loaded.model.bind({param: value}, {})
            else:
                overrides = parse_overrides([f"{param}={value!r}"], Report())
                model = build_model(loaded.statements, overrides, Report())
        return sum(unit.component.modes[0].life.arguments[0] for unit in model.units)

    return work
