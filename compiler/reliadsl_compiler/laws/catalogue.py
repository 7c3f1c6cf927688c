"""One record for each law and each restore rule. The rest of the product knows them only by these traits.

`tests/compiler/laws/test_traits.py` checks every trait against the formulas.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise
from math import inf, nan
from typing import Literal, TypeVar

from reliadsl_compiler.laws import formulas as f
from reliadsl_compiler.laws import spliced
from reliadsl_compiler.units import PLAIN, RATE, TIME

MAX_ARGUMENTS = 4

HazardShape = Literal["falling", "constant", "rising", "unimodal", "bathtub"]
_T = TypeVar("_T")


@dataclass(frozen=True)
class Domain:
    text: str
    holds: Callable[[float], bool]
    ends: tuple[float, float] = (nan, nan)  # needed only by estimators, so only a law or a rule gives them

    def inside(self, value: float) -> float:
        """The value if it is allowed. Otherwise one that is, and that differs for each value above 0."""
        low, high = self.ends
        if self.holds(value):
            return value
        return high - value if low == -inf else low + min(high - low, 1.0) * value / (1 + value)


ANY = Domain("a number", lambda value: True, (-inf, inf))
POSITIVE = Domain("above 0", lambda value: value > 0, (0.0, inf))
NOT_NEGATIVE = Domain("0 or more", lambda value: value >= 0, (0.0, inf))
CHANCE = Domain("between 0 and 1", lambda value: 0 <= value <= 1, (0.0, 1.0))


@dataclass(frozen=True)
class Parameter:
    """Some names have a fixed meaning: see `STARTS`. `high` ends the support, and `q` is the q-Weibull's.

    At `mode` the density has a corner.
    """

    name: str
    dimension: float
    domain: Domain
    default: float | None = None


STARTS = ("shift", "low", "xmin")  # the support starts at a parameter with one of these names


class Kind(Enum):
    CONTINUOUS = auto()  # a density that is smooth but at its `mode`; mass before time zero falls at zero
    FIXED = auto()  # always the time that its only argument gives
    ON_DEMAND = auto()  # at once, with the probability that its only argument gives, and otherwise never
    EMPIRICAL = auto()  # observed times with a probability each, and then a continuous tail
    MIXED = auto()  # one of two laws, by chance: see mixture.py


@dataclass(frozen=True, kw_only=True)
class Family:
    """A law without its numbers. Each function takes the arguments in the order of `parameters`."""

    meaning: str  # for the editor
    parameters: tuple[Parameter, ...]
    kind: Kind
    # The functions NAME_hazard, NAME_inverse and NAME_log_density of formulas.py.
    hazard: Callable[..., float]
    inverse: Callable[..., float]
    log_density: Callable[..., float]
    support: Callable[..., tuple[float, float]]  # where the law starts and ends, leaving out observed times
    # Survival falls as t ** -index: `inf` if faster than any power, and 0 if the time may never come.
    tail_index: Callable[..., float]
    hazard_limit: Callable[..., float]  # of H(t) / t as t grows: `inf` for a law that has an end
    hazard_shape: Callable[..., HazardShape] | None  # of the rate over the support; None unless continuous
    erlang: Callable[..., tuple[float, int] | None]  # the rate and number of phases from time zero, if any
    # Without a shift. "power" means that the density starts as t ** (shape - 1). None if it depends on more.
    density_at_zero: Literal["positive", "zero", "power"] | None
    memoryless: bool  # always: then the only parameter is the rate, and a model may give the mean instead
    is_qweibull: bool  # a special case of the q-Weibull law, whose parameters have the same names
    models_wear: bool  # an engineer uses it for a life, and hardly ever for one step of a duty cycle

    @property
    def plain_argument(self) -> bool:
        """Whether its argument is written without a name."""
        return self.kind in (Kind.FIXED, Kind.ON_DEMAND)

    @property
    def is_range(self) -> bool:
        """Whether its arguments must rise from `low` to `high`."""
        return (self.parameters[0].name, self.parameters[-1].name) == ("low", "high")

    @property
    def can_be_fitted(self) -> bool:
        return self.kind is Kind.CONTINUOUS and self.density_at_zero is not None

    def misorder(self, arguments: Sequence[float]) -> str | None:
        """What is wrong with the order of a range's arguments."""
        if not self.is_range:
            return None
        if arguments[0] >= arguments[-1]:
            return "`high` must be above `low`"
        return "`mode` must lie from `low` to `high`" if any(a > b for a, b in pairwise(arguments)) else None


def _slope(slope: float) -> HazardShape:
    return "rising" if slope > 0 else "falling" if slope < 0 else "constant"


def _qweibull(meaning: str, name: str, *parameters: Parameter) -> Family:
    """The q-Weibull law, with `shape` and `q` at 1 unless they are among the parameters."""
    places = {parameter.name: place for place, parameter in enumerate(parameters)}

    def trait(of: Callable[[float, float, float, float], _T]) -> Callable[..., _T]:
        where = [places.get(name, -1) for name in ("scale", "shape", "q", "shift")]
        return lambda *given: of(*(given[place] if place >= 0 else 1.0 for place in where))

    def support(scale: float, shape: float, q: float, shift: float) -> tuple[float, float]:
        return shift, f.qweibull_inverse(inf, scale, shape, q, shift) if q < 1 else inf

    def tail_index(scale: float, shape: float, q: float, shift: float) -> float:
        # Rounded, so that q = 4 / 3 lands on the boundary where it belongs.
        return round(shape * (2 - q) / (q - 1), 12) if q > 1 else inf

    def hazard_limit(scale: float, shape: float, q: float, shift: float) -> float:
        growth = 1 - q or shape - 1
        return inf if growth > 0 else 0.0 if growth < 0 else 1 / scale

    def hazard_shape(scale: float, shape: float, q: float, shift: float) -> HazardShape:
        # The rate has the slope of (shape - 1) + (1 - q) z, where z is the Weibull law's cumulative hazard.
        early, late = shape - 1, 1 - q
        early += late and late * f.weibull_hazard(0.0, scale, shape, shift)
        return ("unimodal" if early > 0 else "bathtub") if early * late < 0 else _slope(early or late)

    def erlang(scale: float, shape: float, q: float, shift: float) -> tuple[float, int] | None:
        return (1 / scale, 1) if shape == q == 1 and shift <= 0 else None

    return Family(
        meaning=meaning,
        parameters=parameters,
        kind=Kind.CONTINUOUS,
        hazard=getattr(f, f"{name}_hazard"),
        inverse=getattr(f, f"{name}_inverse"),
        log_density=getattr(f, f"{name}_log_density"),
        support=trait(support),
        tail_index=trait(tail_index) if "q" in places else lambda *given: inf,
        hazard_limit=trait(hazard_limit),
        hazard_shape=trait(hazard_shape),
        erlang=trait(erlang),
        density_at_zero="power" if "shape" in places else "positive",
        memoryless=False,
        is_qweibull=True,
        models_wear="shape" in places,
    )


_SCALE = Parameter("scale", TIME, POSITIVE)
_SHAPE = Parameter("shape", PLAIN, POSITIVE)
_SHIFT = Parameter("shift", TIME, ANY, default=0.0)
_Q = Parameter("q", PLAIN, Domain("below 2", lambda value: value < 2, (-inf, 2.0)))
_ALPHA = Parameter("alpha", PLAIN, Domain("above 1", lambda value: value > 1, (1.0, inf)))
# The gamma tail takes about sqrt(shape) steps, and loses digits as the shape grows.
_GAMMA_SHAPES = Domain("above 0 and at most 1e6", lambda value: 0 < value <= 1e6, (0.0, 1e6))

_LOW, _HIGH = Parameter("low", TIME, NOT_NEGATIVE), Parameter("high", TIME, POSITIVE)

EXPONENTIAL_MEAN = Parameter("mean", TIME, POSITIVE)  # the other way to give a memoryless law's rate

LAWS = {
    "exponential": Family(
        meaning="A constant hazard: survival is exp(-rate t). Give `rate` or `mean`.",
        parameters=(Parameter("rate", RATE, NOT_NEGATIVE),),
        kind=Kind.CONTINUOUS,
        hazard=f.exponential_hazard,
        inverse=f.exponential_inverse,
        log_density=f.exponential_log_density,
        support=lambda rate: (0.0, inf),
        tail_index=lambda rate: inf if rate else 0.0,
        hazard_limit=lambda rate: rate,
        hazard_shape=lambda rate: "constant",
        erlang=lambda rate: (rate, 1),
        density_at_zero="positive",
        memoryless=True,
        is_qweibull=False,  # it has a rate in place of a scale
        models_wear=False,
    ),
    "weibull": _qweibull(
        "Survival is exp(-z), where z = ((t - shift) / scale) ^ shape.", "weibull", _SCALE, _SHAPE, _SHIFT
    ),
    "qweibull": _qweibull(
        "Survival is (1 - (1 - q) z) ^ ((2 - q) / (1 - q)), with Weibull's z. Bounded for q < 1.",
        "qweibull",
        *(_SCALE, _SHAPE, _Q, _SHIFT),
    ),
    "qexponential": _qweibull("The q-Weibull law with shape 1.", "qexponential", _SCALE, _Q, _SHIFT),
    "lognormal": Family(
        meaning="The logarithm of the time is normal, with standard deviation `sigma`.",
        parameters=(Parameter("median", TIME, POSITIVE), Parameter("sigma", PLAIN, POSITIVE)),
        kind=Kind.CONTINUOUS,
        hazard=f.lognormal_hazard,
        inverse=f.lognormal_inverse,
        log_density=f.lognormal_log_density,
        support=lambda median, sigma: (0.0, inf),
        tail_index=lambda median, sigma: inf,
        hazard_limit=lambda median, sigma: 0.0,
        hazard_shape=lambda median, sigma: "unimodal",
        erlang=lambda median, sigma: None,
        density_at_zero="zero",
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
    "gamma": Family(
        meaning="With a whole `shape`, the sum of that many exponential stages, each of mean `scale`.",
        parameters=(_SCALE, Parameter("shape", PLAIN, _GAMMA_SHAPES)),
        kind=Kind.CONTINUOUS,
        hazard=f.gamma_hazard,
        inverse=f.gamma_inverse,
        log_density=f.gamma_log_density,
        support=lambda scale, shape: (0.0, inf),
        tail_index=lambda scale, shape: inf,
        hazard_limit=lambda scale, shape: 1 / scale,
        hazard_shape=lambda scale, shape: _slope(shape - 1),
        erlang=lambda scale, shape: (1 / scale, int(shape)) if float(shape).is_integer() else None,
        density_at_zero="power",
        memoryless=False,
        is_qweibull=False,
        models_wear=True,
    ),
    "uniform": Family(
        meaning="Any time from `low` to `high`, all equally likely.",
        parameters=(_LOW, _HIGH),
        kind=Kind.CONTINUOUS,
        hazard=f.uniform_hazard,
        inverse=f.uniform_inverse,
        log_density=f.uniform_log_density,
        support=lambda low, high: (low, high),
        tail_index=lambda low, high: inf,
        hazard_limit=lambda low, high: inf,
        hazard_shape=lambda low, high: "rising",
        erlang=lambda low, high: None,
        density_at_zero="positive",
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
    "triangular": Family(
        meaning="The density rises in a straight line from `low` to `mode`, and falls from there to `high`.",
        parameters=(_LOW, Parameter("mode", TIME, NOT_NEGATIVE), _HIGH),
        kind=Kind.CONTINUOUS,
        hazard=f.triangular_hazard,
        inverse=f.triangular_inverse,
        log_density=f.triangular_log_density,
        support=lambda low, mode, high: (low, high),
        tail_index=lambda low, mode, high: inf,
        hazard_limit=lambda low, mode, high: inf,
        hazard_shape=lambda low, mode, high: "rising",
        erlang=lambda low, mode, high: None,
        density_at_zero=None,
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
    "normal": Family(
        meaning="The normal law, given a time above zero.",
        parameters=(Parameter("mean", TIME, ANY), Parameter("sd", TIME, POSITIVE)),
        kind=Kind.CONTINUOUS,
        hazard=f.normal_hazard,
        inverse=f.normal_inverse,
        log_density=f.normal_log_density,
        support=lambda mean, sd: (0.0, inf),
        tail_index=lambda mean, sd: inf,
        hazard_limit=lambda mean, sd: inf,
        hazard_shape=lambda mean, sd: "rising",
        erlang=lambda mean, sd: None,
        density_at_zero="positive",
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
    "powerlaw": Family(
        meaning="Survival is (t / xmin) ^ (1 - alpha) from `xmin` on.",
        parameters=(Parameter("xmin", TIME, POSITIVE), _ALPHA),
        kind=Kind.CONTINUOUS,
        hazard=f.powerlaw_hazard,
        inverse=f.powerlaw_inverse,
        log_density=f.powerlaw_log_density,
        support=lambda xmin, alpha: (xmin, inf),
        tail_index=lambda xmin, alpha: alpha - 1,
        hazard_limit=lambda xmin, alpha: 0.0,
        hazard_shape=lambda xmin, alpha: "falling",
        erlang=lambda xmin, alpha: None,
        density_at_zero="zero",
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
    "fixed": Family(
        meaning="Always this time.",
        parameters=(Parameter("time", TIME, NOT_NEGATIVE),),
        kind=Kind.FIXED,
        hazard=f.fixed_hazard,
        inverse=f.fixed_inverse,
        log_density=f.no_density,
        support=lambda time: (time, time),
        tail_index=lambda time: inf,
        hazard_limit=lambda time: inf,
        hazard_shape=None,
        erlang=lambda time: None,
        density_at_zero="zero",
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
    "probability": Family(
        meaning="Failed from time zero with this chance, and otherwise never.",
        parameters=(Parameter("chance", PLAIN, CHANCE),),
        kind=Kind.ON_DEMAND,
        hazard=f.probability_hazard,
        inverse=f.probability_inverse,
        log_density=f.no_density,
        support=lambda chance: (0.0, 0.0 if chance == 1 else inf),
        tail_index=lambda chance: inf if chance == 1 else 0.0,
        hazard_limit=lambda chance: inf if chance == 1 else 0.0,
        hazard_shape=None,
        erlang=lambda chance: None,
        density_at_zero="zero",
        memoryless=False,
        is_qweibull=False,
        models_wear=False,
    ),
}

# Only a fit makes this law, so it is not among the names that a model may use.
SPLICED = "spliced"
FAMILIES = LAWS | {
    SPLICED: replace(
        LAWS["powerlaw"],
        kind=Kind.EMPIRICAL,
        hazard=spliced.spliced_hazard,
        inverse=spliced.spliced_inverse,
        log_density=spliced.spliced_log_density,
        hazard_shape=None,
    )
}


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A restore rule. Its formula is the function of the same name in ageing.py."""

    meaning: str  # for the editor
    parameter: Parameter | None  # without one, the argument is 0
    perfect_at: float | None  # the argument with which it is as good as new
    minimal_at: float | None  # the argument with which it is as bad as old
    removed: Callable[[float], float]  # of the argument: the mean share of a great age that it takes away
    keeps_set_age: bool  # it reduces only the age gained since the last work, so the order of work matters
    is_random: bool  # perfect with the probability of its argument; its formula takes a uniform draw last


RULES = {
    "perfect": Rule(
        meaning="As good as new: the virtual age returns to 0.",
        parameter=None,
        perfect_at=0.0,
        minimal_at=None,
        removed=lambda _: 1.0,
        keeps_set_age=False,
        is_random=False,
    ),
    "minimal": Rule(
        meaning="As bad as old: the virtual age is kept.",
        parameter=None,
        perfect_at=None,
        minimal_at=0.0,
        removed=lambda _: 0.0,
        keeps_set_age=False,
        is_random=False,
    ),
    "kijima1": Rule(
        meaning="The virtual age v becomes v + q x, where x is the operating time since v was set.",
        parameter=Parameter("q", PLAIN, NOT_NEGATIVE),
        perfect_at=0.0,  # as long as nothing else has set an age
        minimal_at=1.0,
        removed=lambda q: float(q == 0),
        keeps_set_age=True,
        is_random=False,
    ),
    "kijima2": Rule(
        meaning="The virtual age v becomes q (v + x), where x is the operating time since v was set.",
        parameter=Parameter("q", PLAIN, NOT_NEGATIVE),
        perfect_at=0.0,
        minimal_at=1.0,
        removed=lambda q: max(1 - q, 0.0),
        keeps_set_age=False,
        is_random=False,
    ),
    "brown_proschan": Rule(
        meaning="Perfect with probability p, and otherwise minimal.",
        parameter=Parameter("p", PLAIN, CHANCE),
        perfect_at=1.0,
        minimal_at=0.0,
        removed=lambda p: p,
        keeps_set_age=False,
        is_random=True,
    ),
}
RESTORE_RULES = {name: rule.parameter for name, rule in RULES.items()}
RANDOM_RULES = frozenset(name for name, rule in RULES.items() if rule.is_random)
