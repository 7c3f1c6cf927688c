"""Time and peak memory for each file of a corpus, beside Storm's and SCRAM's, and for a very deep chain.

    python -m benchmarks.corpus FOLDER [--storm-python PATH]

FOLDER holds `expected.csv` tables, each beside its Galileo or Open-PSA files. Every figure is the wall time
of a whole process, start-up included. A peer that is not installed is quoted from the table and marked `*`;
Storm's times there leave out its start-up. The exit status is 1 if an answer differs or a limit is passed.
"""

import argparse
import csv
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

MAX_SECONDS, MAX_MEGABYTES = 10.0, 2048
TIMEOUT_SECONDS = 120
DEPTH = 10_000
TOLERANCE = 1e-5  # SCRAM prints six digits

# Like the tables, this takes the faster of Storm's ways, with modules and without.
STORM = """
import sys, stormpy, stormpy.dft as dft
tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(sys.argv[1]))
settings = dft.DftEnvironment()
settings.analysis_environment.use_modularisation = sys.argv[3] == "modules"
settings.model_builder_environment.use_symmetry_reduction = True
asked = stormpy.parse_properties(f'Pmin=? [F<={sys.argv[2]} "failed"]')
print("\\nanswer", dft.analyze_dft(tree, asked, environment=settings)[0])
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    value: float  # NaN if the run failed

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.megabytes:5.0f} MB"


def measured(command: list[str], pattern: str) -> Run:
    """Run a command, and take its answer from the first group of the pattern in its output."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        timer = threading.Timer(TIMEOUT_SECONDS, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        timer.cancel()
        output.seek(0)
        found = re.search(pattern, output.read())
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(seconds, megabytes, float(found[1]) if found and not process.returncode else math.nan)


def ours(path: Path, measure: str, hours: str) -> Run:
    command = [sys.executable, "-c", "from reliadsl.cli import main; main()", "run", str(path), "--json"]
    command += ["--method", "exact", "--query", f"benchmark = {measure}(top, {hours} h)"]
    return measured(command, r'"benchmark":\s*{[^{}]*?"value":\s*([-+.\deE]+)')


def storm(python: str, path: Path, hours: str) -> Run:
    runs = [
        measured([python, "-c", STORM, str(path), hours, way], r"answer (\S+)")
        for way in ("modules", "whole")
    ]
    return min(runs, key=lambda run: (math.isnan(run.value), run.seconds))


def scram(path: Path, hours: str) -> Run:
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "--limit-order", "1"]
    return measured(
        [*command, "--mission-time", hours, str(path)], r'<sum-of-products [^>]*probability="([^"]+)"'
    )


def report(name: str, run: Run, peer: str, references: list[float]) -> bool:
    faults = [
        f"{run.value:.9g} differs from {value:.9g}"
        for value in references
        if not math.isclose(run.value, value, rel_tol=TOLERANCE)
    ]
    if run.seconds > MAX_SECONDS or run.megabytes > MAX_MEGABYTES:
        faults.append(f"over {MAX_SECONDS:g} s or {MAX_MEGABYTES} MB")
    print(f"{name:28}{run}   {peer:26}{'; '.join(faults) or 'agrees'}", flush=True)
    return not faults


def compare(table: Path, storm_python: str | None) -> list[bool]:
    with table.open(encoding="utf-8", newline="") as lines:
        rows = list(csv.DictReader(lines))
    passed = []
    for row in rows:
        path, hours = table.parent / row["file"], row["mission_time"] or "8760"
        if path.suffix == ".dft":
            name, measure, expected, quoted = "Storm", "unreliability", "unreliability", "storm_seconds"
            peer = storm(storm_python, path, hours) if storm_python else None
        else:
            name, measure, expected, quoted = (
                "SCRAM",
                "unavailability",
                "probability",
                "scram_probability_seconds",
            )
            peer = scram(path, hours) if shutil.which("scram") else None
        references = [float(row[expected])] if row.get(expected) else []
        if peer is None:
            shown = f"{name} {row.get(quoted) or '?':>7} s *"
        elif math.isnan(peer.value):
            shown = f"{name} failed"
        else:
            shown = f"{name} {peer}"
            references.append(peer.value)
        passed.append(report(path.name, ours(path, measure, hours), shown, references))
    return passed


def deep_chain(folder: Path) -> bool:
    """Alternate `and` and `or` gates, each over the gate before it and an event of its own."""
    lines, chance = [f"event e[{DEPTH}] = probability(0.3)", "event g0 = probability(0.5)"], 0.5
    for depth in range(1, DEPTH + 1):
        kind, chance = ("and", 0.3 * chance) if depth % 2 else ("or", 0.3 + 0.7 * chance)
        lines.append(f"{'top' if depth == DEPTH else 'gate'} g{depth} = {kind}(g{depth - 1}, e[{depth}])")
    path = folder / "chain.rel"
    path.write_text("\n".join(lines), encoding="utf-8")
    return report(f"chain of {DEPTH:,} gates", ours(path, "unavailability", "1"), "closed form", [chance])


def warm_up(folder: Path) -> Run:
    """A vote that is large enough to need the compiled kernels, and so leaves them in the cache."""
    path = folder / "vote.rel"
    path.write_text("event e[800] = probability(0.5)\ntop t = atleast(400, e)", encoding="utf-8")
    return ours(path, "unavailability", "1")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--storm-python", default=sys.executable, help="an interpreter that has stormpy")
    options = parser.parse_args()
    if not (tables := sorted(options.folder.rglob("expected.csv"))):
        parser.error(f"there is no expected.csv under {options.folder}")
    if not shutil.which(options.storm_python):
        parser.error(f"{options.storm_python} cannot be run")
    has_storm = not subprocess.run(
        [options.storm_python, "-c", "import stormpy.dft"], capture_output=True
    ).returncode
    with tempfile.TemporaryDirectory() as scratch:
        print(f"{'filling the kernel cache':28}{warm_up(Path(scratch))}")
        passed = [
            ok for table in tables for ok in compare(table, options.storm_python if has_storm else None)
        ]
        passed.append(deep_chain(Path(scratch)))
    print(f"{sum(passed)} of {len(passed)} agree within the limits. * quoted from expected.csv")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
