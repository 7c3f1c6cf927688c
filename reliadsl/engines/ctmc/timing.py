"""The laws that a Markov chain can hold: a mass at time zero, then exponential phases."""

from math import exp, expm1, nan
from typing import NamedTuple

from reliadsl_compiler.ir.model import Law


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
    if law.on_demand:
        return Timing(law.probability, 1 - law.probability, 0.0)
    if law.always_zero:
        return Timing(1.0, 0.0, 0.0)
    start = law.hazard(0.0)
    rate, phases = law.erlang or (nan, 1)
    return Timing(-expm1(-start), exp(-start), rate, phases)
