"""A large plant: checking it, compiling it, the cost of an event, and memory."""

from benchmarks import plants
from benchmarks.bench import Bench, Command, simulation
from benchmarks.estimates import Estimate, pooled
from benchmarks.findings import Findings, figure, seconds

ABOUT = """
Repairable pumps under four levels of votes of ten. The checks and the peak memory are those of whole
processes. Compile time is a run with an empty cache less the same run with a full one. An event is a failure
or the end of a repair, and its cost leaves out the time of a run of two histories. The answers are checked
against a closed form.
"""
_UNITS, _HOURS = 10_000, 5000.0
_QUERY = plants.query(_HOURS)


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    rows = _events(bench, findings)  # first, as this fills the cache
    rows = [*_checks(bench, findings), *_compiling(bench, findings), *rows]
    findings.table(["Work", "Measured", "Target", "Answers"], rows)


def _checks(bench: Bench, findings: Findings) -> list[list[str]]:
    forms = {"as arrays": plants.as_arrays, "line by line": plants.line_by_line}
    paths = [bench.write(f"{form.__name__}.rel", form(_UNITS)) for form in forms.values()]
    timings = bench.in_turns(*(Command(["check", path]) for path in paths), turns=3)
    return [
        [f"`check`, written {name}", seconds(cpu), findings.at_most(f"plant check {name}", cpu, 3, "s"), ""]
        for name, cpu in zip(forms, (timing.cpu for timing in timings), strict=True)
    ]


def _compiling(bench: Bench, findings: Findings) -> list[list[str]]:
    commands = []
    for units in (10, _UNITS):
        path = bench.write(f"compiled{units}.rel", plants.line_by_line(units))
        arguments = ["run", path, "--query", f"asked = {_QUERY}", "--method", "simulate", "--runs", 50]
        commands += [Command(arguments, cold=True), Command(arguments)]
    small_cold, small_warm, cold, warm = bench.in_turns(*commands)
    small, large = small_cold.cpu - small_warm.cpu, cold.cpu - warm.cpu
    peak = max(cold.megabytes, warm.megabytes)
    return [
        [
            "compile time over that of 10 units",
            f"{figure(large / small)} ({seconds(large)} over {seconds(small)})",
            findings.at_most("plant compile time", large / small, 1.25),
            "",
        ],
        ["`run` of 50 histories, written line by line", seconds(warm.cpu), "", ""],
        [
            "peak memory, compiling included",
            f"{peak:.0f} MB",
            findings.at_most("plant memory", peak, 1000, "MB"),
            "",
        ],
    ]


def _events(bench: Bench, findings: Findings) -> list[list[str]]:
    sizes = {units: (400_000 if bench.quick else 1_000_000) // units for units in (100, _UNITS)}
    jobs = []
    for units, runs in sizes.items():
        path = bench.write(f"events{units}.rel", plants.as_arrays(units))
        jobs += [simulation(path, _QUERY, runs), simulation(path, _QUERY, 2)]
    timings = bench.in_turns(*jobs)
    rows, costs = [], []
    for (units, runs), many, few in zip(sizes.items(), timings[::2], timings[1::2], strict=True):
        costs.append((many.cpu - few.cpu) / ((runs - 2) * plants.events(units, _HOURS)))
        known = Estimate(plants.mean_unavailability(units, _HOURS))
        answers = findings.consistent(f"plant of {units:,}", pooled(many), known)
        rows.append([f"an event among {units:,} units", f"{figure(costs[-1] * 1e9)} ns", "", answers])
    ratio = costs[1] / costs[0]
    return [
        *rows,
        ["the second over the first", figure(ratio), findings.at_most("plant cost per event", ratio, 3), ""],
    ]
