"""Draws of the uncertain rates of a static tree, beside SCRAM's uncertainty analysis."""

import random

from benchmarks.bench import US, Bench, Command, Job, asked
from benchmarks.findings import Findings, figure, seconds

ABOUT = """
A made-up tree of 1,000 events, whose rates rest on 100 lognormal deviates with an error factor of 3.
Both tools read the same Open-PSA file and solve 10,000 draws exactly. Our first time leaves out the start of
the process. A ratio above 1 means that reliadsl is faster.
"""
_PARAMS, _EVENTS, _DRAWS, _HOURS = 100, 1000, 10_000, 1000.0
_MOST_SECONDS, _AGREEMENT = 3.0, 0.02


def run(bench: Bench, findings: Findings) -> None:
    path, query = bench.write("deviates.xml", _tree()), f"credible(unavailability(top, {_HOURS} h))"
    ours, whole, theirs = bench.in_turns(
        Job(US, "load_and_run", {"path": path, "query": query, "threads": 1}, warm_up={}),
        Command(["run", path, "--json", "--threads", 1, "--query", f"asked = {query}"]),
        Job("SCRAM", "median", {"path": path, "hours": _HOURS, "draws": _DRAWS}),
    )
    result = asked(whole.answer)
    findings.check("draws", result["draws"] == _DRAWS, f"{result['draws']:,} were taken")
    row = [
        seconds(ours.cpu),
        seconds(whole.cpu),
        findings.at_most("10,000 draws", whole.cpu, _MOST_SECONDS, "s"),
    ]
    if theirs:
        verdict = findings.same("the median", result["value"], theirs.answer, _AGREEMENT)
        row += [seconds(theirs.cpu), figure(theirs.cpu / whole.cpu), verdict]
    else:
        row += [theirs.absence, "", "unchecked"]
    findings.say(ABOUT)
    findings.table(["Ours", "As a process", "Target", "SCRAM", "Ratio", "Medians"], [row])


def _tree() -> str:
    """A ring of pairs of trains, each of which shares an event with the next."""
    chosen = random.Random(1)

    def number(value: float) -> str:
        return f'<float value="{value:.3g}"/>'

    def train(events: range) -> str:
        return "<or>" + "".join(f'<basic-event name="e{k % _EVENTS}"/>' for k in events) + "</or>"

    starts = range(0, _EVENTS, 10)
    gates = {"root": "<or>" + "".join(f'<gate name="pair{k}"/>' for k in starts) + "</or>"}
    for k in starts:
        gates[f"pair{k}"] = f'<and><gate name="left{k}"/><gate name="right{k}"/></and>'
        gates |= {f"left{k}": train(range(k, k + 5)), f"right{k}": train(range(k + 5, k + 11))}
    lines = [f'<define-gate name="{name}">{formula}</define-gate>' for name, formula in gates.items()]
    for k in range(_PARAMS):
        mean = number(chosen.uniform(1e-7, 9e-7))
        law = f"<lognormal-deviate>{mean}{number(3)}{number(0.95)}</lognormal-deviate>"
        lines.append(f'<define-parameter name="r{k}">{law}</define-parameter>')
    for k in range(_EVENTS):
        rate = f'<mul>{number(chosen.uniform(1, 9))}<parameter name="r{k % _PARAMS}"/></mul>'
        law = f"<exponential>{rate}<system-mission-time/></exponential>"
        lines.append(f'<define-basic-event name="e{k}">{law}</define-basic-event>')
    return "\n".join(['<opsa-mef><define-fault-tree name="ring">', *lines, "</define-fault-tree></opsa-mef>"])
