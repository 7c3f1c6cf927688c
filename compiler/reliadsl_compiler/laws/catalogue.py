"""The laws and restore rules: their signatures, and the formulas behind each name."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from reliadsl_compiler.laws import formulas as f
from reliadsl_compiler.laws import spliced
from reliadsl_compiler.units import PLAIN, RATE, TIME

MAX_ARGUMENTS = 4


@dataclass(frozen=True)
class Domain:
    text: str
    holds: Callable[[float], bool]


ANY = Domain("a number", lambda value: True)
POSITIVE = Domain("above 0", lambda value: value > 0)
NOT_NEGATIVE = Domain("0 or more", lambda value: value >= 0)
CHANCE = Domain("between 0 and 1", lambda value: 0 <= value <= 1)


@dataclass(frozen=True)
class Parameter:
    name: str
    dimension: float
    domain: Domain
    default: float | None = None


def _light_tail(*arguments: float) -> float:
    return inf


def _q_tail(shape: float, q: float) -> float:
    # Rounded, so that q = 4 / 3 lands on the boundary where it belongs.
    return round(shape * (2 - q) / (q - 1), 12) if q > 1 else inf


@dataclass(frozen=True)
class Family:
    """Each formula takes its own argument first, then the parameters in this order."""

    parameters: tuple[Parameter, ...]
    hazard: Callable[..., float]
    inverse: Callable[..., float]
    log_density: Callable[..., float]
    # Survival falls as t ** -index. The mean is infinite up to 1, the variance up to 2,
    # and 0 stands for a time that may never come.
    tail_index: Callable[..., float] = _light_tail
    plain_argument: bool = False
    memoryless: bool = False


_SCALE = Parameter("scale", TIME, POSITIVE)
_SHAPE = Parameter("shape", PLAIN, POSITIVE)
_SHIFT = Parameter("shift", TIME, ANY, default=0.0)
_Q = Parameter("q", PLAIN, Domain("below 2", lambda value: value < 2))
# The gamma tail takes about sqrt(shape) steps, and loses digits as the shape grows.
_GAMMA_SHAPE = Parameter("shape", PLAIN, Domain("above 0 and at most 1e6", lambda value: 0 < value <= 1e6))

EXPONENTIAL_MEAN = Parameter("mean", TIME, POSITIVE)  # the other way to give an exponential's rate

LAWS = {
    "exponential": Family(
        (Parameter("rate", RATE, NOT_NEGATIVE),),
        f.exponential_hazard,
        f.exponential_inverse,
        f.exponential_log_density,
        tail_index=lambda rate: inf if rate else 0.0,
        memoryless=True,
    ),
    "weibull": Family((_SCALE, _SHAPE, _SHIFT), f.weibull_hazard, f.weibull_inverse, f.weibull_log_density),
    "qweibull": Family(
        (_SCALE, _SHAPE, _Q, _SHIFT),
        f.qweibull_hazard,
        f.qweibull_inverse,
        f.qweibull_log_density,
        tail_index=lambda scale, shape, q, shift: _q_tail(shape, q),
    ),
    "qexponential": Family(
        (_SCALE, _Q, _SHIFT),
        f.qexponential_hazard,
        f.qexponential_inverse,
        f.qexponential_log_density,
        tail_index=lambda scale, q, shift: _q_tail(1.0, q),
    ),
    "lognormal": Family(
        (Parameter("median", TIME, POSITIVE), Parameter("sigma", PLAIN, POSITIVE)),
        f.lognormal_hazard,
        f.lognormal_inverse,
        f.lognormal_log_density,
    ),
    "gamma": Family((_SCALE, _GAMMA_SHAPE), f.gamma_hazard, f.gamma_inverse, f.gamma_log_density),
    "uniform": Family(
        (Parameter("low", TIME, NOT_NEGATIVE), Parameter("high", TIME, POSITIVE)),
        f.uniform_hazard,
        f.uniform_inverse,
        f.uniform_log_density,
    ),
    "normal": Family(
        (Parameter("mean", TIME, ANY), Parameter("sd", TIME, POSITIVE)),
        f.normal_hazard,
        f.normal_inverse,
        f.normal_log_density,
    ),
    "powerlaw": Family(
        (Parameter("xmin", TIME, POSITIVE), Parameter("alpha", PLAIN, Domain("above 1", lambda a: a > 1))),
        f.powerlaw_hazard,
        f.powerlaw_inverse,
        f.powerlaw_log_density,
        tail_index=lambda xmin, alpha: alpha - 1,
    ),
    "fixed": Family(
        (Parameter("time", TIME, NOT_NEGATIVE),),
        f.fixed_hazard,
        f.fixed_inverse,
        f.no_density,
        plain_argument=True,
    ),
    "probability": Family(
        (Parameter("chance", PLAIN, CHANCE),),
        f.probability_hazard,
        f.probability_inverse,
        f.no_density,
        tail_index=lambda chance: inf if chance == 1 else 0.0,
        plain_argument=True,
    ),
}

# Only a fit makes this law, so it is not among the names that a model may use.
SPLICED = "spliced"
FAMILIES = LAWS | {
    SPLICED: Family(
        LAWS["powerlaw"].parameters,
        spliced.spliced_hazard,
        spliced.spliced_inverse,
        spliced.spliced_log_density,
        tail_index=lambda xmin, alpha: alpha - 1,
    )
}

# A rule's formula is the function of the same name in ageing.py.
RESTORE_RULES: dict[str, Parameter | None] = {
    "perfect": None,
    "minimal": None,
    "kijima1": Parameter("q", PLAIN, NOT_NEGATIVE),
    "kijima2": Parameter("q", PLAIN, NOT_NEGATIVE),
    "brown_proschan": Parameter("p", PLAIN, CHANCE),
}
RANDOM_RULES = frozenset({"brown_proschan"})  # these take a uniform draw as their last argument
