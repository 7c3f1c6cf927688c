"""Runs reliadsl and its peers on the same models, and prints the figures as Markdown.

The exit status is 1 if answers differ or a tool fails. A missed target or a missing peer is only reported.
"""

import argparse
import compileall
import importlib
import os
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from benchmarks import ROOT
from benchmarks.bench import Bench
from benchmarks.findings import Findings
from benchmarks.sections import TITLES
from benchmarks.workers import Failed

PEERS_PYTHON = ROOT / ".venv-peers" / "bin" / "python"
RELEASE_PYTHON = ROOT / ".venv-release" / "bin" / "python"


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(TITLES)}")
    parser.add_argument("--quick", action="store_true", help="smaller jobs and fewer turns: rough figures")
    parser.add_argument("--corpus", type=Path, metavar="FOLDER", help="fault trees with their expected.csv")
    parser.add_argument(
        "--peers-python",
        default=str(PEERS_PYTHON) if PEERS_PYTHON.exists() else sys.executable,
        metavar="PATH",
        help="a Python with benchmarks/requirements.txt (default: that of .venv-peers, or this one)",
    )
    parser.add_argument(
        "--release",
        default=str(RELEASE_PYTHON) if RELEASE_PYTHON.exists() else None,
        metavar="PYTHON",
        help="a Python with the release, commit 570076b (default: that of .venv-release, if any)",
    )
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.sections if name not in TITLES]:
        parser.error(f"there is no section {unknown[0]}; choose from {', '.join(TITLES)}")
    if options.corpus and options.sections != ["reactor"] and not any(options.corpus.rglob("expected.csv")):
        parser.error(f"there is no expected.csv under {options.corpus}")
    for name in ("peers_python", "release"):
        if given := getattr(options, name):
            if not (python := shutil.which(given)):
                parser.error(f"{given} cannot be run")
            setattr(options, name, os.path.abspath(python))  # resolving a link would leave its environment
    options.corpus = options.corpus and options.corpus.resolve()
    return options


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"


def run_section(name: str, bench: Bench, findings: Findings) -> None:
    findings.say(f"### {TITLES[name]}")
    start = time.perf_counter()
    with closing(bench):
        try:
            importlib.import_module(f"benchmarks.sections.{name.replace('-', '_')}").run(bench, findings)
        except (Failed, TimeoutError) as error:
            findings.say(findings.check(name, False, str(error)))
    print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


def sum_up(bench: Bench, findings: Findings) -> None:
    lines = [f"{findings.checks - len(findings.faults)} of {findings.checks} checks of answers pass."]
    lines += [f"**Fault**: {fault}." for fault in findings.faults]
    lines += [f"{findings.targets - len(findings.missed)} of {findings.targets} targets are met."]
    lines += [f"Missed: {what}." for what in findings.missed]
    lines += [f"Skipped: {tool}, as {why}." for tool, why in bench.skipped.items()]
    if bench.versions:
        lines += [f"Versions: {', '.join(f'{tool} {number}' for tool, number in bench.versions.items())}."]
    findings.say("### Summary")
    findings.say("\n".join(f"- {line}" for line in lines))


def main(arguments: Sequence[str] | None = None) -> int:
    options, findings = parse(arguments), Findings()
    for folder in ("reliadsl", "compiler"):  # as pip leaves them
        compileall.compile_dir(ROOT / folder, quiet=2)
    findings.say("## Figures")
    rough = " This is a quick run, so the figures are rough." if options.quick else ""
    findings.say(
        f"Measured on {machine()}, with a load average of {os.getloadavg()[0]:.1f} at the start.{rough}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.peers_python, options.release, options.corpus, options.quick)
        for name in options.sections or TITLES:
            run_section(name, bench, findings)
    sum_up(bench, findings)
    return 1 if findings.faults else 0


if __name__ == "__main__":
    sys.exit(main())
