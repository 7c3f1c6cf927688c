"""The ways in which a model may write a law. The checks turn each into its family's own arguments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, inf, lgamma, log, log1p, sqrt

from reliadsl_compiler.laws.catalogue import EXPONENTIAL_MEAN, LAWS, NOT_NEGATIVE, POSITIVE, Domain, Parameter
from reliadsl_compiler.units import PLAIN, TIME


@dataclass(frozen=True, eq=False)
class Spelling:
    family: str
    parameters: tuple[Parameter, ...]
    # From these parameters to the family's. None if they are the family's own.
    convert: Callable[..., tuple[float, ...]] | None = None
    meaning: str = ""  # for the editor, if the family's does not say it

    def argument(self, place: int, *given: float) -> float:
        """One of the family's arguments. It may be outside its domain, or not finite."""
        return float(self.convert(*given)[place]) if self.convert else given[place]


_UPPER_5_PERCENT = 1.6448536269514722  # of the standard normal law
_MEAN = EXPONENTIAL_MEAN
_MEDIAN, _SIGMA = LAWS["lognormal"].parameters
_, _SHAPE, _SHIFT = LAWS["weibull"].parameters
_FACTOR = Parameter("error_factor", PLAIN, Domain("above 1", lambda value: value > 1, (1.0, inf)))
_OF_FACTOR = "The `error_factor` is the 95% point over the median."


def _with_mean(mean: float, sigma: float) -> tuple[float, float]:
    return mean * exp(-0.5 * sigma * sigma), sigma


def _sigma(error_factor: float) -> float:
    return log(error_factor) / _UPPER_5_PERCENT


_OTHERS = (
    Spelling("exponential", (_MEAN,), lambda mean: (1 / mean,)),
    Spelling(
        "weibull",
        (_MEAN, _SHAPE, replace(_SHIFT, domain=NOT_NEGATIVE)),
        lambda mean, shape, shift: ((mean - shift) * exp(-lgamma(1 + 1 / max(shape, 1e-9))), shape, shift),
        "The `mean` includes the shift.",
    ),
    Spelling("lognormal", (_MEAN, _SIGMA), _with_mean),
    Spelling(
        "lognormal",
        (_MEAN, Parameter("sd", TIME, POSITIVE)),
        lambda mean, sd: _with_mean(mean, sqrt(log1p(sd / mean * (sd / mean)))),
        "`mean` and `sd` are those of the time itself.",
    ),
    Spelling("lognormal", (_MEDIAN, _FACTOR), lambda median, factor: (median, _sigma(factor)), _OF_FACTOR),
    Spelling("lognormal", (_MEAN, _FACTOR), lambda mean, factor: _with_mean(mean, _sigma(factor))),
)
# Words for a law whose arguments are all given.
ALIASES = {"never": Spelling("exponential", (), lambda: (0.0,), "A time that never comes.")}


def spellings_of(word: str) -> tuple[Spelling, ...]:
    """The family's own comes first. There is none if the word names no law, or `mixture`."""
    if word in LAWS:
        return Spelling(word, LAWS[word].parameters), *(each for each in _OTHERS if each.family == word)
    return (ALIASES[word],) if word in ALIASES else ()
