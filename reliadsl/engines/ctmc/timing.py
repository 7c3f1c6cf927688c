"""Laws as phase-type distributions, which a Markov chain can follow."""

from collections import defaultdict
from functools import lru_cache
from math import exp, expm1, fsum, nan
from typing import NamedTuple

from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import Kind


class Timing(NamedTuple):
    """A law as a phase-type distribution: a mass at time zero, then exponential phases."""

    at_once: float  # the probability of a time of zero
    later: float  # its complement
    rate: float  # of each phase; 0 for never, and NaN for a law that has no phases
    phases: int = 1
    # For a mixture, in place of `rate`: each phase's rate, and the probabilities of ending and of going on.
    coxian: tuple[tuple[float, float, float], ...] = ()

    @property
    def markovian(self) -> bool:
        return self.rate == self.rate

    @property
    def memoryless(self) -> bool:
        return self.markovian and self.phases == 1 and self.at_once == 0


def timing(law: Law) -> Timing:
    if law.family.kind is Kind.MIXED:
        return _mixed_timing(law)
    if law.on_demand:
        return Timing(law.probability, 1 - law.probability, 0.0)
    if law.always_zero:
        return Timing(1.0, 0.0, 0.0)
    start = law.hazard(0.0)
    rate, phases = law.erlang or (nan, 1)
    return Timing(-expm1(-start), exp(-start), rate, phases)


MAX_PHASES = 2000
_MOST_MIXED_PHASES = 200


@lru_cache(maxsize=1024)
def _mixed_timing(law: Law) -> Timing:
    """A mixture of Erlang laws in Coxian form: one row of phases, after each of which it may end.

    Each phase has the greatest rate of the laws that may still be running. A slower law takes it for one of
    its own phases with the probability of its rate over that one.
    """
    parts = [(weight, timing(part)) for weight, part in law.weighted_parts]
    at_once = fsum(weight * part.at_once for weight, part in parts)
    later = fsum(weight * part.later for weight, part in parts)
    count = sum(part.phases for _, part in parts)
    if count > _MOST_MIXED_PHASES or not all(part.markovian for _, part in parts):
        return Timing(at_once, later, nan)
    running: dict[tuple[float, int], float] = defaultdict(float)  # by rate and phases left
    for weight, part in parts:
        running[part.rate, part.phases if part.rate else 1] += weight * part.later
    phases = []
    while running := {key: mass for key, mass in running.items() if mass}:
        fastest, before, running = max(running)[0], running, defaultdict(float)
        if not fastest:
            phases.append((0.0, 0.0, 1.0))
            break
        ended, total = 0.0, fsum(before.values())
        for (rate, left), mass in before.items():
            running[rate, left] += mass / total * (fastest - rate) / fastest
            if left > 1:
                running[rate, left - 1] += mass / total * rate / fastest
            else:
                ended += mass / total * rate / fastest
        phases.append((fastest, ended, fsum(running.values())))
    if len(phases) < 2:
        return Timing(at_once, later, phases[0][0] if phases else 0.0)
    return Timing(at_once, later, nan, len(phases), tuple(phases))
