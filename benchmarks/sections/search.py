"""Exact searches for an interval."""

from benchmarks.bench import US, Bench, Job, asked
from benchmarks.findings import Findings, seconds

_PART = """
param T = 500 h
event part {{ life qweibull(scale = 1000 h, shape = 2.5, q = 1.5); repair fixed(0 h); cost 10000 }}
policy renewal on part {{ at age T; success {success}; cost 500 }}
query asked = {goal} over T in 10 h .. 3000 h {condition}
"""
_SEARCHES = {
    "least cost rate": (1, "minimize cost_rate(part)", ""),
    "reliability target": (1, "maximize T", "where reliability(part, 3000 h) >= 0.9"),
    "hazard limit": (1, "maximize T", "where peak_hazard(part, 3000 h) <= 0.0003 /h"),
    "narrow island": (0.95, "maximize T", "where reliability(part, 1000 h) >= 0.8"),
    "nothing feasible": (0.85, "maximize T", "where reliability(part, 1000 h) >= 0.8"),
    "objective that jumps": (0.99, "maximize reliability(part, 3000 h)", ""),
}


def run(bench: Bench, findings: Findings) -> None:
    findings.say("The age of renewal T of one part, searched from 10 h to 3000 h.")
    rows = []
    for index, (title, (success, goal, condition)) in enumerate(_SEARCHES.items()):
        path = bench.write(
            f"search{index}.rel", _PART.format(success=success, goal=goal, condition=condition)
        )
        timing = bench.in_turns(Job(US, "run", {"path": path, "method": "exact"}, warm_up={}), turns=2)[0]
        best = asked(timing.answer)["at"]
        rows.append([title, seconds(timing.cpu), "none" if best is None else f"{best:.7g} h"])
    findings.table(["Search", "Time", "Best T"], rows)
