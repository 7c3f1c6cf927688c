"""Ten times the work."""

from benchmarks import plants, samples
from benchmarks.bench import US, Bench, Command, Job, asked, simulation
from benchmarks.findings import Findings, figure, seconds

ABOUT = """
From the file to the answer, on the plant written line by line and on made-up records.
"""
_DEPTH = 10_000


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)

    def simulated(units: int = 100, runs: int = 500, hours: float = 5000.0) -> Job:
        path = bench.write(f"scaled{units}.rel", plants.line_by_line(units))
        return simulation(path, plants.query(hours), bench.sized(runs), "load_and_run")

    def solved(units: int) -> Job:
        path = bench.write(f"scaled{units}.rel", plants.line_by_line(units))
        arguments = {"path": path, "query": "unavailability(top, 500 h)", "method": "exact"}
        return Job(US, "load_and_run", arguments, warm_up={} if units < 10_000 else None)

    rows = bench.sized(30_000)
    pairs = {
        "units, simulated, from 1,000": [simulated(units, runs=50) for units in (1000, 10_000)],
        "units, exact, from 1,000": [solved(units) for units in (1000, 10_000)],
        "runs": [simulated(runs=runs) for runs in (1500, 15_000)],
        "horizon": [simulated(hours=hours) for hours in (15_000.0, 150_000.0)],
    }
    for title, model in (("a table of times", samples.censored_times), ("a stop log", samples.stop_log)):
        pairs[f"rows of {title}, from {rows:,}"] = [
            Job(US, "load_and_run", {"path": model(bench, size)}, warm_up={"path": model(bench, 200)})
            for size in (rows, 10 * rows)
        ]
    table = []
    for title, jobs in pairs.items():
        small, large = bench.in_turns(*jobs, turns=3, seconds=4.0)
        ratio = large.cpu / small.cpu
        target = findings.at_most(f"ten times the {title}", ratio, 12)
        table.append([title, seconds(small.cpu), seconds(large.cpu), figure(ratio), target])
        if jobs[1].arguments.get("method") == "exact":
            findings.same(title, asked(large.answer)["value"], plants.unavailability(10_000, 500), 1e-6)
    findings.table(["Ten times the", "Before", "After", "Ratio", "Target"], table)
    _deep_chain(bench, findings)


def _deep_chain(bench: Bench, findings: Findings) -> None:
    """Alternate `and` and `or` gates, each over the gate before it and an event of its own."""
    count = bench.sized(_DEPTH)
    lines, chance = [f"event e[{count}] = probability(0.3)", "event g0 = probability(0.5)"], 0.5
    for depth in range(1, count + 1):
        kind, chance = ("and", 0.3 * chance) if depth % 2 else ("or", 0.3 + 0.7 * chance)
        lines.append(f"{'top' if depth == count else 'gate'} g{depth} = {kind}(g{depth - 1}, e[{depth}])")
    path = bench.write("chain.rel", "\n".join([*lines, "query asked = unavailability(top, 1 h)"]))
    timing = bench.once(Command(["run", path, "--json"]))
    answers = findings.same("deep chain", asked(timing.answer)["value"], chance, 1e-9)
    findings.say(
        f"A chain of gates {count:,} deep takes a whole process {seconds(timing.cpu)} and "
        f"{timing.megabytes:.0f} MB. Its answer and the closed form {answers}."
    )
