"""Params that are known only by a law, and the laws that only such a param or a prior may have."""

from dataclasses import dataclass, replace
from math import inf, lgamma, log
from typing import Any

from reliadsl_compiler.ir.law import Law
from reliadsl_compiler.laws.catalogue import LAWS, POSITIVE, Family, Parameter
from reliadsl_compiler.laws.formulas import log_power
from reliadsl_compiler.source import Span
from reliadsl_compiler.units import PLAIN

BETA = "beta"


def _special() -> Any:
    from scipy import special  # slow to load, and no check needs it

    return special


def _beta_hazard(x: float, a: float, b: float) -> float:
    above = float(_special().betainc(b, a, 1 - min(x, 1.0)))
    return -log(above) if above else inf


def _beta_inverse(hazard: float, a: float, b: float) -> float:
    return float(_special().betaincinv(a, b, -_special().expm1(-hazard)))


def _beta_log_density(x: float, a: float, b: float) -> float:
    if not 0 <= x <= 1:
        return -inf
    return log_power(x, a - 1) + log_power(1 - x, b - 1) + lgamma(a + b) - lgamma(a) - lgamma(b)


BETA_FAMILY = replace(
    LAWS["uniform"],
    meaning="The law of a probability, with mean a / (a + b). It can only follow `~`.",
    parameters=(Parameter("a", PLAIN, POSITIVE), Parameter("b", PLAIN, POSITIVE)),
    hazard=_beta_hazard,
    inverse=_beta_inverse,
    log_density=_beta_log_density,
    support=lambda a, b: (0.0, 1.0),
    hazard_shape=None,
    density_at_zero=None,
)


class Beta(Law):
    """It is the law of no time, so it is not in the catalogue and reaches no engine."""

    name: str = BETA

    @property
    def family(self) -> Family:
        return BETA_FAMILY


class Histogram(Law):
    """Open-PSA's. Its arguments are the lowest edge, and then the upper edge and the weight of each bin."""

    name: str = "histogram"


@dataclass(frozen=True)
class Uncertain:
    """The model holds a typical value in its place, from which no result may come unless `at_mean`."""

    law: Law  # its numbers are in the param's own dimension
    dimension: float
    span: Span
    # An Open-PSA deviate. The model holds its mean, and only `credible` draws it.
    at_mean: bool = False

    @property
    def is_signed(self) -> bool:
        """Whether it has a `normal` law that is not cut off at zero, as that of a time or a rate is."""
        return self.law.name == "normal" and (self.dimension == PLAIN or self.at_mean)

    def quantile(self, level: float) -> float:
        if self.is_signed:
            from statistics import NormalDist  # slow to load

            return NormalDist(*self.law.arguments).inv_cdf(level)
        return self.law.inverse(-log(1 - level))
