"""Histories of dynamic fault trees, beside Storm's simulator."""

from benchmarks import races
from benchmarks.bench import US, Bench, Job, simulation
from benchmarks.estimates import Estimate, pooled
from benchmarks.findings import Findings
from benchmarks.trees import corpus_trees, stations

ABOUT = """
The unreliability at each tree's mission time. Storm's side is `DFTSimulator.simulate_traces`, which makes one
call into C++ for each history.
"""
_FILES = ("cas.dft", "hecs_2_2.dft")


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    trees = [tree for tree in corpus_trees(bench.corpus) if tree.path.name in _FILES] if bench.corpus else []
    if not trees:
        findings.say(f"No corpus with {' or '.join(_FILES)} was given, so the trees are generated.")
        trees = [stations(bench, 1), stations(bench, 4)]
    rows = []
    for path, hours, expected in trees:
        ours = simulation(path, f"unreliability(top, {hours} h)", bench.sized(1_000_000))
        # Fewer histories would say little about a probability of 2%.
        arguments = {"path": path, "hours": hours, "runs": 25_000 if bench.quick else 60_000}
        storm = Job("Storm", "unreliability", arguments, warm_up={"runs": 10})
        our_timing, timing = bench.in_turns(ours, storm, turns=races.TURNS, seconds=races.SECONDS)
        names = (f"`{path.name}`", "Storm's simulator")
        rows.append(races.race_row(findings, names, (ours, storm), (our_timing, timing), 20))
        if known := expected["unreliability"]:
            rows[-1].append(findings.consistent(path.name, pooled(our_timing), Estimate(known)))
        else:
            rows[-1].append("")
    findings.table([*races.HEADER, "Ours and `expected.csv`"], rows)
    findings.say(bench.start_ups({US: ours, "Storm": storm}))
