"""The cost of `loss_shares` for each event, as a plant grows."""

from benchmarks.bench import Bench, simulation
from benchmarks.estimates import Estimate, pooled
from benchmarks.findings import Findings, figure

ABOUT = """
Machines that are each down a twentieth of the time, a tenth of them five times as large as the rest. The time
for an event leaves out that of a run of two histories. It is given for the mean output alone, and for the
share of the loss that the large machines cause.
"""
_EVENTS = 200_000  # in a history
_SHARE = 5 / (5 + 9)


def _plant(units: int) -> str:
    laws = "life exponential(mean = 190 h); repair exponential(mean = 10 h)"
    return f"""
        event small[{units - units // 10}] {{ {laws} }}
        event large[{units // 10}] {{ {laws} }}
        flow output = capacity(small) + 5 * capacity(large)
        param period = {100 * _EVENTS // units} h
    """


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    runs, rows, costs = 12 if bench.quick else 42, [], []
    for units in (100, 1000, 10_000):
        plain = bench.write(f"mean{units}.rel", _plant(units))
        blamed = _plant(units) + "query blame = loss_shares(output, period, by = mode)"
        asked = [(plain, "mean(output, period)"), (bench.write(f"blame{units}.rel", blamed), "blame.large")]
        timings = bench.in_turns(*(simulation(*each, n) for each in asked for n in (runs, 2)), turns=3)
        mean, blame = ((timings[k].cpu - timings[k + 1].cpu) / ((runs - 2) * _EVENTS) for k in (0, 2))
        costs.append(blame)
        answers = findings.consistent(f"blame among {units} units", pooled(timings[2]), Estimate(_SHARE))
        rows.append([f"{units:,}", f"{figure(mean * 1e9)} ns", f"{figure(blame * 1e9)} ns", answers])
    findings.table(["Units", "An event, for the mean", "With blame", "Answers"], rows)
    growth = costs[2] / costs[1]
    target = findings.at_most("blame for ten times the units", growth, 2)
    findings.say(
        f"Ten times the units take {figure(growth)} times as long for an event with blame; {target}."
    )
