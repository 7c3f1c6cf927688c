"""Exact answers for fault trees, beside Storm's solver and SCRAM."""

from typing import NamedTuple

from benchmarks.bench import US, Bench, Job, Timing, asked
from benchmarks.findings import Findings, figure, merged, seconds
from benchmarks.trees import Tree, corpus_trees, stations, tangle

ABOUT = """
From the file to one figure, checked against the peer and against `expected.csv`. Storm uses symmetry
reduction, and for an unreliability the faster of its ways, with modules and without. SCRAM uses its BDD, and
is stopped before it lists the cut sets; the time of its run on three events is taken off. Our `cut_sets` also
finds the most probable sets. A ratio above 1 means that reliadsl is faster. The target holds for each figure
for which the peer needs over 0.5 s, and for the total of the rest.
"""
_SLOW_SECONDS = 0.5
_PATIENCE_SECONDS, _QUICK_PATIENCE_SECONDS = 15.0, 2.0
_QUERIES = {
    "unreliability": "unreliability(top, {} h)",
    "mttf": "mttf(top)",
    "probability": "unavailability(top, {} h)",
    "minimal_cut_sets": "cut_sets(top)",
}
_TOLERANCES = {"unreliability": 1e-6, "mttf": 1e-6, "probability": 1e-5, "minimal_cut_sets": 0.0}
# Storm's symmetry reduction changes its answers for this file, and so those of the table that it made.
_WRONG_WITH_SYMMETRY = "ftpp_standard.dft"


class Solved(NamedTuple):
    file: str
    measure: str
    ours: float  # seconds
    peer: str
    theirs: float | None  # seconds; with an absence, the least that it can be
    absence: str
    answers: str


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    if bench.corpus:
        trees = corpus_trees(bench.corpus)
    else:
        findings.say("No corpus was given, so the trees are generated.")
        trees = [stations(bench, 1), stations(bench, 2), tangle(bench, 27), tangle(bench, 81)]
    start = bench.in_turns(*_peer_jobs(tangle(bench, 3), "probability", _PATIENCE_SECONDS))[0]
    set_aside = {"SCRAM": start.cpu if start else 0.0, "Storm": 0.0}
    solved = [
        _solve(bench, findings, tree, measure, set_aside) for tree in trees for measure in tree.expected
    ]
    slow = [each for each in solved if (each.theirs or 0) > _SLOW_SECONDS]
    if slow:
        header = ["File", "Figure", "Ours", "Peer", "Peer's", "Ratio", "Target", "Answers"]
        findings.table(header, [_slow_row(findings, each) for each in slow])
    rest = [[each for each in solved if each.measure == measure and each not in slow] for measure in _QUERIES]
    header = [
        "The rest",
        "Files",
        "Ours in all",
        "Our slowest",
        "Peer",
        "Peer's in all",
        "Ratio",
        "Target",
        "Answers",
    ]
    findings.table(header, [_rest_row(findings, group) for group in rest if group])
    first = next((tree for tree in trees if "mttf" in tree.expected), None)
    if first:
        jobs = {US: _our_job(first, "mttf"), "Storm": _peer_jobs(first, "mttf", _PATIENCE_SECONDS)[0]}
        findings.say(bench.start_ups(jobs) + (f" SCRAM starts in {seconds(start.cpu)}." if start else ""))


def _our_job(tree: Tree, measure: str) -> Job:
    query = _QUERIES[measure].format(tree.hours)
    return Job(US, "solve", {"path": tree.path, "query": query}, warm_up={})


def _peer_jobs(tree: Tree, measure: str, limit: float) -> list[Job]:
    file, timed = {"path": tree.path}, {"path": tree.path, "hours": tree.hours}
    if measure == "unreliability":
        return [Job("Storm", "solve", timed | {"modules": way}, limit=limit) for way in (True, False)]
    if measure == "mttf":
        return [Job("Storm", "solve", file | {"hours": None, "modules": False}, limit=limit)]
    if measure == "probability":
        return [Job("SCRAM", "probability", timed, limit=limit)]
    return [Job("SCRAM", "cut_sets", file, limit=limit)]


def _solve(bench: Bench, findings: Findings, tree: Tree, measure: str, set_aside: dict[str, float]) -> Solved:
    patience = _QUICK_PATIENCE_SECONDS if bench.quick else _PATIENCE_SECONDS
    jobs = _peer_jobs(tree, measure, patience)
    ours, *ways = bench.in_turns(_our_job(tree, measure), *jobs, turns=3, seconds=2.0)
    peer, tool = min(filter(None, ways), key=lambda way: way.cpu, default=ways[0]), jobs[0].tool
    references, note = [tree.expected[measure], peer.answer if peer else None], ""
    if tree.path.name == _WRONG_WITH_SYMMETRY:
        plain = jobs[0]._replace(arguments=jobs[0].arguments | {"symmetry": False}, limit=4 * patience)
        again = bench.once(plain)
        references = [again.answer if again else None]
        note = f" with symmetry reduction off ({seconds(again.cpu) if again else again.absence})"
    value = asked(ours.answer)["value"]
    verdicts = [
        findings.same(
            f"{tree.path.name}, {measure}",
            float("inf") if value is None else value,
            other,
            _TOLERANCES[measure],
        )
        for other in references
        if other is not None
    ]
    answers = merged(verdicts) or "unchecked"
    theirs = _net_seconds(peer, set_aside[tool], patience)
    return Solved(tree.path.name, measure, ours.cpu, tool, theirs, peer.absence, answers + note)


def _net_seconds(peer: Timing, start_up: float, patience: float) -> float | None:
    if peer:
        return max(peer.cpu - start_up, 0.0)
    return patience if peer.timed_out else None


def _slow_row(findings: Findings, solved: Solved) -> list[str]:
    file, measure, ours, peer, theirs, absence, answers = solved
    ratio = theirs / ours
    what = f"{file}, {measure}, against {peer}"
    target = "undecided" if absence and ratio < 1 else findings.at_least(what, ratio, 1)
    shown = [absence, f"over {figure(ratio)}"] if absence else [seconds(theirs), figure(ratio)]
    return [f"`{file}`", measure.replace("_", " "), seconds(ours), peer, *shown, target, answers]


def _rest_row(findings: Findings, group: list[Solved]) -> list[str]:
    first, slowest = group[0], max(group, key=lambda each: each.ours)
    ours, theirs = sum(each.ours for each in group), sum(each.theirs or 0 for each in group)
    shown = [first.absence, "", ""]
    if not first.absence:
        what = f"{first.measure.replace('_', ' ')} of {len(group)} small trees, against {first.peer}"
        shown = [seconds(theirs), figure(theirs / ours), findings.at_least(what, theirs / ours, 1)]
    others = [f"`{each.file}` {each.answers}" for each in group if each.answers != "agree"]
    return [
        first.measure.replace("_", " "),
        str(len(group)),
        seconds(ours),
        f"{seconds(slowest.ours)}, `{slowest.file}`",
        first.peer,
        *shown,
        "; ".join([f"{len(group) - len(others)} agree", *others]),
    ]
