"""New numbers in a checked model, as a search or a draw needs them."""

from benchmarks.bench import US, Bench, Job
from benchmarks.findings import Findings, figure

_EVENTS, _VALUES = 1000, 20
_TARGETS = {1: 50, _EVENTS: 2}  # by how many events depend on the param


def run(bench: Bench, findings: Findings) -> None:
    findings.say(
        f"One new value of a param in a model of {_EVENTS:,} events, "
        "against checking the parsed text again. The first few values are checked, and are set aside."
    )
    rows = []
    for dependent, goal in _TARGETS.items():
        events = [
            f"event e{k} = exponential(mean = {k + 1} h{' * x' * (k < dependent)})" for k in range(_EVENTS)
        ]
        top = f"top t = or({', '.join(f'e{k}' for k in range(_EVENTS))})"
        path = bench.write(f"binding{dependent}.rel", "\n".join(["param x = 1", *events, top]))
        job = {"path": path, "param": "x", "values": _VALUES}
        bound, checked = bench.in_turns(*(Job(US, "vary", job | {"binds": b}, {}) for b in (True, False)))
        what, ratio = f"binding with {dependent:,} dependent events", checked.cpu / bound.cpu
        times = [f"{figure(1000 * timing.cpu / _VALUES)} ms" for timing in (bound, checked)]
        target = findings.at_least(what, ratio, goal)
        answers = findings.same(what, bound.answer, checked.answer, 0)
        rows.append([f"{dependent:,}", *times, figure(ratio), target, answers])
    findings.table(["Events that depend on it", "Binding", "Checking", "Ratio", "Target", "Answers"], rows)
