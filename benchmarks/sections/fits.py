"""Fits, beside SurPyval and powerlaw."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import samples
from benchmarks.bench import US, Bench, Job, fitted
from benchmarks.findings import Findings, figure, merged, seconds

ABOUT = """
From a CSV file to the estimates, which must agree to 0.1%. The work is not quite the same. Our time includes
checking the model and each cell, and for a likelihood the intervals and a test of fit. For the power law it
includes 1,000 draws for the p-value and 1,000 resamples, where the peer fits once. A ratio above 1 means that
reliadsl is faster.
"""


class Case(NamedTuple):
    title: str
    model: Callable[[Bench, int], Path]
    sizes: tuple[int, ...]
    tool: str
    function: str


_RANKED = partial(samples.censored_times, method="ranks")
_CASES = (
    Case("censored Weibull, likelihood", samples.censored_times, (100, 100_000), "SurPyval", "likelihood"),
    Case("truncated Weibull, likelihood", samples.truncated_times, (100_000,), "SurPyval", "likelihood"),
    Case("censored Weibull, ranks", _RANKED, (100, 100_000), "SurPyval", "ranks"),
    Case("Weibull with Kijima's first rule", samples.kijima_runs, (200, 10_000), "SurPyval", "kijima"),
    Case("power law, xmin and alpha", samples.heavy_tail, (4046,), "powerlaw", "tail"),
)


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    rows, started = [], {}
    for case in _CASES:
        small = case.model(bench, 200)
        for size in case.sizes[:1] if bench.quick else case.sizes:
            path, what = case.model(bench, size), f"{case.title}, {size:,} rows"
            table, small_table = path.with_suffix(".csv"), small.with_suffix(".csv")
            jobs = (
                Job(US, "load_and_run", {"path": path}, warm_up={"path": small}),
                Job(case.tool, case.function, {"path": table}, warm_up={"path": small_table}),
            )
            started = {job.tool: job for job in jobs} | started
            ours, peer = bench.in_turns(*jobs, turns=3)
            row = [case.title, f"{size:,}", seconds(ours.cpu), case.tool]
            if not peer:
                rows.append([*row, peer.absence, "", ""])
                continue
            verdicts = [
                findings.same(f"{what}, {name}", parameter["value"], peer.answer[name], 1e-3)
                for name, parameter in fitted(ours.answer).items()
            ]
            rows.append([*row, seconds(peer.cpu), figure(peer.cpu / ours.cpu), merged(verdicts)])
    findings.table(["Fit", "Rows", "Ours", "Peer", "Peer's", "Ratio", "Answers"], rows)
    findings.say(bench.start_ups(started))
