"""The power-law fit with its bootstrap, beside one fit by the powerlaw package if that is installed."""

import importlib.util
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import reliadsl

MODEL = """\
data jobs from "jobs.csv" { time "hours" in h }
event job = powerlaw(xmin = ?, alpha = ?) from jobs
"""
TARGETS = {4046: 20.0, 1_000_000: 15.0}  # seconds, by the number of times


def made_up_times(size: int) -> NDArray[np.float64]:
    """A fifth lie in a tail with alpha 2.16 above 10.7 h."""
    random = np.random.default_rng(1)
    tail = 10.7 * (1 + random.pareto(1.16, size // 5))
    return np.append(10.7 * random.beta(2, 3, size - len(tail)), tail).round(6)


def ours(times: NDArray[np.float64]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "jobs.csv"), times, fmt="%.6f", header="hours", comments="")
        Path(folder, "jobs.rel").write_text(MODEL, encoding="utf-8")
        start, cpu = time.perf_counter(), time.process_time()
        fit = reliadsl.load(Path(folder, "jobs.rel")).run().fits["job.life"]
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu
    xmin, alpha = (parameter.value for parameter in fit.parameters.values())
    print(f"{len(times):,} times, read and fitted with {fit.statistics['draws']:,} draws:")
    print(f"  {wall:.2f} s ({cpu:.2f} s of CPU); xmin {xmin:.4f} h, alpha {alpha:.4f}")
    return wall


def theirs(times: NDArray[np.float64]) -> None:
    if not importlib.util.find_spec("powerlaw"):
        print("The powerlaw package is not installed.")
        return
    package = importlib.import_module("powerlaw")
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = package.Fit(times, verbose=False)
    print(f"{len(times):,} times, one fit by the powerlaw package with no bootstrap:")
    cpu = time.process_time() - start
    print(f"  {cpu:.2f} s of CPU; xmin {fit.xmin:.4f} h, alpha {fit.power_law.alpha:.4f}")


def main() -> int:
    print("Loading the kernel, and compiling it if need be.")
    ours(made_up_times(100))
    missed = [size for size, target in TARGETS.items() if ours(made_up_times(size)) > target]
    theirs(made_up_times(4046))
    for size in missed:
        print(f"Missed: {size:,} times in {TARGETS[size]:g} s")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
