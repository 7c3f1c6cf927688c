"""Histories a second: reliadsl against one peer, on one model."""

from statistics import median

from benchmarks.bench import Job, Timing
from benchmarks.estimates import pooled, pooled_peer
from benchmarks.findings import Findings, figure

TURNS, SECONDS = 11, 15.0
HEADER = ["Model", "Peer", "Ours, a second", "Peer's, a second", "Ratio", "Target", "Answers"]


def race_row(
    findings: Findings,
    names: tuple[str, str],
    jobs: tuple[Job, Job],
    timings: tuple[Timing, Timing],
    goal: float | None,
) -> list[str]:
    """`names` are those of the model and the peer; in the other pairs ours comes first."""
    (our_runs, peer_runs), (ours, peer) = (job.arguments["runs"] for job in jobs), timings
    what, our_rate = " against ".join(names), our_runs / ours.cpu
    if not peer:
        return [*names, figure(our_rate), peer.absence, "", "", ""]
    peer_rate = peer_runs / peer.cpu
    turns = zip(ours.turns, peer.turns, strict=True)
    ratio = median(theirs.cpu / mine.cpu for mine, theirs in turns) * our_runs / peer_runs
    target = findings.at_least(what, ratio, goal) if goal else ""
    answers = findings.consistent(what, pooled(ours), pooled_peer(peer, peer_runs, ours))
    return [*names, figure(our_rate), figure(peer_rate), figure(ratio), target, answers]
