"""The simulator on the centrifuge: throughput, whole-process times and memory. Needs two idle cores."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import reliadsl
import reliadsl_compiler
from benchmarks import hand_written

EXAMPLE = Path(__file__).parent.parent / "examples" / "centrifuge.rel"
RUNS = 500_000
REPEATS = 5

Row = tuple[str, float, str, float]  # what, figure, comparison, target


def best_times(*jobs: Callable[[], object]) -> list[float]:
    """Taken in turns, so that a slow spell of the machine falls on all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(REPEATS):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def throughput(on_any_repair: bool) -> list[Row]:
    text = EXAMPLE.read_text(encoding="utf-8").partition("\nquery")[0]
    model = reliadsl.loads(text if on_any_repair else text.replace(" on any repair", ""))
    model = model.with_queries(uptime="mean_availability(cf, season)")

    def ours(threads: int) -> reliadsl.Result:
        return model.run(method="simulate", runs=RUNS, threads=threads)["uptime"]

    def theirs() -> float:
        return hand_written.mean_availability(hand_written.MODES, 5640.0, RUNS, 1, on_any_repair)

    result = ours(1)
    if abs(result.value - theirs()) > 6 * result.std_error:
        sys.exit("the hand-written loop and the simulator disagree")
    by_hand, one, two = best_times(theirs, lambda: ours(1), lambda: ours(2))
    name = "repairs act on all modes" if on_any_repair else "repairs act on one mode"
    print(f"{name}: histories a second: {RUNS / by_hand:,.0f} by hand, {RUNS / one:,.0f} ours")
    return [
        (f"{name}: one core over the hand-written loop", by_hand / one, ">=", 0.7),
        (f"{name}: two cores over one", one / two, ">=", 1.7),
    ]


def whole_process(cache: Path, *arguments: object) -> tuple[float, float]:
    """Seconds, and the peak memory in the system's unit."""
    command = [sys.executable, "-m", "reliadsl", *map(str, arguments)]
    environment = os.environ | {"RELIADSL_CACHE": str(cache)}
    start = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss


def processes(folder: Path) -> list[Row]:
    def run(*arguments: object) -> tuple[float, float]:
        return whole_process(folder / "cache", *arguments)

    def after_an_edit(scale: int) -> float:
        edited = folder / "edited.rel"
        edited.write_text(
            EXAMPLE.read_text(encoding="utf-8").replace("1315.68", str(scale)), encoding="utf-8"
        )
        return run("run", edited)[0]

    cold = run("run", EXAMPLE)[0]
    median = ["--method", "simulate", "--query", "median = b_life(cf, 50%)"]
    few, many = (run("run", EXAMPLE, *median, "--runs", runs)[1] for runs in (600_000, 6_000_000))
    return [
        ("check, seconds", min(run("check", EXAMPLE)[0] for _ in range(REPEATS)), "<=", 0.7),
        ("run with a warm cache, seconds", min(run("run", EXAMPLE)[0] for _ in range(REPEATS)), "<=", 2.0),
        (
            "run after editing a number, seconds",
            min(map(after_an_edit, range(1400, 1400 + REPEATS))),
            "<=",
            2.0,
        ),
        ("run with a cold cache, seconds", cold, "<=", 10.0),
        ("peak memory at ten times the runs, ratio", many / few, "<=", 1.1),
    ]


def main() -> int:
    for package in (reliadsl, reliadsl_compiler):  # as pip leaves them
        compileall.compile_dir(package.__path__[0], quiet=1)
    # Processes first: a child's peak memory starts from this process's, which grows as it compiles.
    with tempfile.TemporaryDirectory() as folder:
        rows = processes(Path(folder))
    rows += throughput(False) + throughput(True)
    missed = 0
    for name, figure, comparison, target in rows:
        met = figure >= target if comparison == ">=" else figure <= target
        missed += not met
        print(f"{name:<64}{figure:6.2f}   target {comparison} {target:<5} {'met' if met else 'MISSED'}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
