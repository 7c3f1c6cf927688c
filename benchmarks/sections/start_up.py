"""Whole processes on the main example."""

from benchmarks import EXAMPLES
from benchmarks.bench import Bench, Command
from benchmarks.findings import Findings, figure, seconds

ABOUT = """
Commands on [the centrifuge](../examples/centrifuge.rel), on every core. These targets are for the time by the
clock.
"""
_EXAMPLE = EXAMPLES / "centrifuge.rel"


def run(bench: Bench, findings: Findings) -> None:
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
