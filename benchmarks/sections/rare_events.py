"""Small probabilities by simulation: speed, and how often the intervals hold the true value."""

import numpy as np
from scipy.linalg import expm
from scipy.stats import binom

from benchmarks.bench import US, Bench, Job, asked
from benchmarks.estimates import Estimate
from benchmarks.findings import Findings, merged, seconds

ABOUT = """
The unreliability at 1000 h under `--method simulate --precision 2%`, with a new seed each turn. Coverage is
the share of seeds whose 95% interval holds the closed form at `--precision 20%`. It is a fault if true 95%
intervals would cover so seldom only once in 10,000 times.
"""
_RATE, _REPAIR, _HOURS = 1e-6, 8.0, 1000.0
_LIMIT_SECONDS = 30.0


def _text(count: int, repair: str) -> str:
    return (
        f"event part[{count}] {{ life exponential(rate = {_RATE} /h); repair {repair} }}\n"
        f"top lost = atleast(2, part)\nquery asked = unreliability(top, {_HOURS} h)\n"
    )


def _models() -> dict[str, tuple[str, float]]:
    """Each with its true value. That for fixed repairs is to first order, and good to 0.01%."""
    back, on = 1 / _REPAIR, 2 * _RATE
    generator = np.array([[-3 * _RATE, 3 * _RATE, 0], [back, -back - on, on], [0, 0, 0]])
    vote = float(expm(generator * _HOURS)[0, 2])
    pair = 2 * _RATE**2 * (_REPAIR * _HOURS - _REPAIR**2 / 2)
    return {
        "two of three, exponential repairs": (_text(3, f"exponential(mean = {_REPAIR} h)"), vote),
        "a pair, fixed repairs": (_text(2, f"fixed({_REPAIR} h)"), pair),
    }


def run(bench: Bench, findings: Findings) -> None:
    findings.say(ABOUT)
    rows = []
    for index, (title, (text, truth)) in enumerate(_models().items()):
        arguments = {"path": bench.write(f"rare{index}.rel", text), "method": "simulate"}
        job = Job(US, "run", arguments | {"precision": 0.02}, {"precision": 0.5}, 2 * _LIMIT_SECONDS)
        timing = bench.in_turns(job)[0]
        row = [title, f"{truth:.3g}"]
        if not timing:
            rows.append(
                [*row, "", timing.absence, findings.at_most(title, job.limit, _LIMIT_SECONDS, "s"), "", ""]
            )
            continue
        results = [asked(document) for document in timing.answers]
        faults = len(findings.faults)
        verdicts = [
            findings.consistent(title, Estimate(result["value"], result["std_error"]), Estimate(truth))
            for result in results
        ]
        slowest = max(turn.cpu for turn in timing.turns)
        row += [f"{max(result['runs'] for result in results):,}", seconds(slowest)]
        row += [findings.at_most(title, slowest, _LIMIT_SECONDS, "s")]
        row += [merged(verdicts) if len(findings.faults) > faults else f"all {len(results)} runs agree"]
        rows.append([*row, _coverage(bench, findings, title, arguments, truth)])
    header = ["Model", "True value", "Most histories", "Slowest run", "Target", "Answers", "Coverage"]
    findings.table(header, rows)


def _coverage(
    bench: Bench, findings: Findings, title: str, arguments: dict[str, object], truth: float
) -> str:
    seeds = bench.sized(100)
    timing = bench.once(
        Job(US, "intervals", arguments | {"precision": 0.2, "seeds": seeds}, limit=6.0 * seeds)
    )
    held = sum(low <= truth <= high for low, high in timing.answer)
    shown = f"{held} of {seeds}"
    return findings.check(f"{title}, coverage", binom.cdf(held, seeds, 0.95) > 1e-4, f"only {shown}", shown)
