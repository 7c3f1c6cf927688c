"""Whole processes on the examples, beside the release."""

import subprocess
from pathlib import Path

from benchmarks import EXAMPLES, ROOT
from benchmarks.bench import Bench, Command, by_release
from benchmarks.findings import Findings, figure, seconds
from benchmarks.workers import Failed

ABOUT = """
Commands on [the centrifuge](../examples/centrifuge.rel), on every core. These targets are for the time by the
clock.
"""
AGAINST_RELEASE = """
Whole processes on the release's examples, in turns with it. A cold one starts with an empty cache.
The targets are for our share of the release's time by the clock.
"""
_EXAMPLE = EXAMPLES / "centrifuge.rel"
_RACED = ("centrifuge", "cooling", "off_season")
_COLD_GOAL, _WARM_GOAL = 0.4, 0.65


def run(bench: Bench, findings: Findings) -> None:
    _commands(bench, findings)
    if bench.has_release():
        _races(bench, findings)


def _races(bench: Bench, findings: Findings) -> None:
    findings.say(AGAINST_RELEASE)
    rows = [
        _race(bench, findings, f"{name}, {state}", Command(["run", _as_released(bench, name)], cold), goal)
        for name in _RACED
        for state, cold, goal in (("cold", True, _COLD_GOAL), ("warm", False, _WARM_GOAL))
    ]
    rows.append(
        _race(
            bench,
            findings,
            "`check` of the centrifuge",
            Command(["check", _as_released(bench, "centrifuge")]),
            1,
        )
    )
    findings.table(["Run", "Ours", "The release", "Share by the clock", "Share of CPU", "Target"], rows)


def _as_released(bench: Bench, name: str) -> Path:
    """Today's example may use what the release lacks."""
    command = ["git", "show", f"570076b:examples/{name}.rel"]
    try:
        return bench.write(f"{name}.rel", subprocess.check_output(command, cwd=ROOT, encoding="utf-8"))
    except (OSError, subprocess.CalledProcessError) as error:
        raise Failed(f"the release's examples are not in this copy's history: {error}") from None


def _race(bench: Bench, findings: Findings, title: str, command: Command, goal: float) -> list[str]:
    sides = command, by_release(command)
    if not command.cold:
        bench.in_turns(*sides, turns=1)  # fills the cache
    ours, release = bench.in_turns(*sides, turns=3 if command.cold else 7, seconds=30)
    share = ours.wall / release.wall
    shares = figure(share), figure(ours.cpu / release.cpu)
    return [title, seconds(ours.wall), seconds(release.wall), *shares, findings.at_most(title, share, goal)]


def _commands(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    bench.once(Command(["run", _EXAMPLE]))  # fills the cache
    edited = bench.write("edited.rel", _EXAMPLE.read_text(encoding="utf-8").replace("1315.68", "1400"))
    commands = (Command(["check", _EXAMPLE]), Command(["run", _EXAMPLE]))
    check, warm = bench.in_turns(*commands)
    timings = {
        "`check`": (check, 0.7),
        "`run` with a warm cache": (warm, 2),
        "`run` after a number is edited": (bench.once(Command(["run", edited])), 2),
        "`run` with a cold cache": (bench.once(Command(["run", _EXAMPLE], cold=True)), 10),
    }
    rows = [
        [
            title,
            seconds(timing.cpu),
            seconds(timing.wall),
            f"{timing.megabytes:.0f} MB",
            findings.at_most(title, timing.wall, goal, "s"),
        ]
        for title, (timing, goal) in timings.items()
    ]
    findings.table(["Command", "CPU", "By the clock", "Peak memory", "Target"], rows)
    median = ["run", _EXAMPLE, "--method", "simulate", "--query", "median = b_life(cf, 50%)", "--runs"]
    bench.once(Command([*median, 100]))  # compiling would raise the first peak
    runs = bench.sized(300_000)
    few, many = (bench.once(Command([*median, count])).megabytes for count in (runs, 10 * runs))
    target = findings.at_most("peak memory at ten times the runs", many / few, 1.1)
    findings.say(
        f"Peak memory at {10 * runs:,} histories is {figure(many / few)} times that at {runs:,} ({target})."
    )
