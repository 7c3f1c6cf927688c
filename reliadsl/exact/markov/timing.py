"""The laws that a Markov chain can hold: a mass at time zero, then exponential phases."""

from math import exp, expm1
from typing import NamedTuple

from reliadsl_compiler.model import Law, Restore


class Timing(NamedTuple):
    at_once: float  # the chance of a time of zero
    later: float  # its complement
    rate: float  # of each phase; 0 for never, and NaN for a law that has no phases
    phases: int = 1

    @property
    def markovian(self) -> bool:
        return self.rate == self.rate

    @property
    def memoryless(self) -> bool:
        return self.markovian and self.phases == 1 and self.at_once == 0


def timing(law: Law) -> Timing:
    if law.name == "probability":
        return Timing(law.arguments[0], 1 - law.arguments[0], 0.0)
    if law.always_zero:
        return Timing(1.0, 0.0, 0.0)
    start = law.hazard(0.0)
    rate, phases = _phases(law)
    return Timing(-expm1(-start), exp(-start), rate, phases)


def _phases(law: Law) -> tuple[float, int]:
    given = dict(zip((parameter.name for parameter in law.family.parameters), law.arguments, strict=True))
    if law.name == "exponential":
        return given["rate"], 1
    if law.name == "gamma" and float(given["shape"]).is_integer():
        return 1 / given["scale"], int(given["shape"])
    weibull = law.name in ("weibull", "qweibull", "qexponential")
    if weibull and given.get("shape", 1) == given.get("q", 1) == 1 and given["shift"] <= 0:
        return 1 / given["scale"], 1
    return float("nan"), 1


def renews(restore: Restore) -> bool:
    """Whether the rule always brings the age back to 0."""
    perfect_at = {"kijima1": 0, "kijima2": 0, "brown_proschan": 1}
    return restore.rule == "perfect" or restore.argument == perfect_at.get(restore.rule)


def keeps_age(restore: Restore) -> bool:
    """Whether the rule always leaves the age as it is."""
    minimal_at = {"kijima1": 1, "kijima2": 1, "brown_proschan": 0}
    return restore.rule == "minimal" or restore.argument == minimal_at.get(restore.rule)
