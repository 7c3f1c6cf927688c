"""What a run finds: its Markdown, the answers that differ and the targets missed."""

import math
from collections.abc import Iterable, Sequence

from benchmarks.estimates import Estimate

SIGMAS = 4.0  # a sound check then fails once in 16,000 times
WIDEST_MARGIN = 0.15  # of the value; a check that would pass a larger error shows nothing


def figure(number: float) -> str:
    """To three significant digits, with no exponent."""
    if not number or not math.isfinite(number):
        return f"{number:g}"
    places = 2 - math.floor(math.log10(abs(number)))
    return f"{round(number, places):,.{max(places, 0)}f}"


def seconds(number: float) -> str:
    return f"{figure(number)} s"


def merged(verdicts: Iterable[str]) -> str:
    """One cell for several checks."""
    return "; ".join(dict.fromkeys(verdicts))


class Findings:
    def __init__(self) -> None:
        self.checks = 0
        self.faults: list[str] = []
        self.targets = 0
        self.missed: list[str] = []

    def say(self, text: str) -> None:
        print(text.strip(), end="\n\n", flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
        self.say("\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]))

    def check(self, what: str, holds: bool, fault: str, verdict: str = "agree") -> str:
        """Like the methods below, this returns the text of a cell."""
        self.checks += 1
        if holds:
            return verdict
        self.faults.append(f"{what}: {fault}")
        return f"**{fault}**"

    def same(self, what: str, ours: float, theirs: float, tolerance: float) -> str:
        close = math.isclose(ours, theirs, rel_tol=tolerance)
        return self.check(what, close, f"{ours:.12g} differs from {theirs:.12g}")

    def consistent(self, what: str, ours: Estimate, theirs: Estimate) -> str:
        margin = SIGMAS * math.hypot(ours.std_error, theirs.std_error)
        if not abs(ours.value - theirs.value) <= margin:
            return self.check(what, False, f"{ours.value:.6g} differs from {theirs.value:.6g} ± {margin:.2g}")
        share = margin / abs(theirs.value) if theirs.value else math.inf
        verdict = f"agree within {100 * share:.2g}%"
        return self.check(what, share <= WIDEST_MARGIN, "too few histories to tell", verdict)

    def target(self, what: str, met: bool, goal: str) -> str:
        self.targets += 1
        if not met:
            self.missed.append(what)
        return f"{goal}: {'met' if met else '**missed**'}"

    def at_least(self, what: str, measured: float, goal: float) -> str:
        return self.target(what, measured >= goal, f"at least {goal:,g}")

    def at_most(self, what: str, measured: float, goal: float, unit: str = "") -> str:
        return self.target(what, measured <= goal, f"at most {goal:,g} {unit}".strip())
