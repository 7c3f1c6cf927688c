"""The manual's table of laws: each is its survival function, and one routine draws from them all."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from scipy.optimize import brentq
from scipy.special import gammaincc

NEVER = 1e12  # hours
UNITS = {"rate": " /h"} | dict.fromkeys(
    ["mean", "scale", "shift", "median", "low", "high", "sd", "xmin", "mode"], " h"
)


def _above(z):
    return math.erfc(z / math.sqrt(2)) / 2


def _qweibull(t, scale, shape, q, shift=0):
    z = (max(t - shift, 0) / scale) ** shape
    return math.exp(-z) if q == 1 else max(1 - (1 - q) * z, 0) ** ((2 - q) / (1 - q))


def _weibull(t, shape, scale=None, mean=None, shift=0):
    return _qweibull(t, scale or mean / math.gamma(1 + 1 / shape), shape, 1, shift)


def _lognormal(t, median=None, mean=None, sigma=None, sd=None, error_factor=None):
    if sd:
        sigma = math.sqrt(math.log(1 + (sd / mean) ** 2))
    elif error_factor:
        sigma = math.log(error_factor) / NormalDist().inv_cdf(0.95)
    return _above(math.log(t / (median or mean * math.exp(-(sigma**2) / 2))) / sigma) if t else 1


def _triangular(t, low, mode, high):
    if not low < t < high:
        return float(t <= low)
    if t <= mode:
        return 1 - (t - low) ** 2 / ((high - low) * (mode - low))
    return (high - t) ** 2 / ((high - low) * (high - mode))


SURVIVAL = {
    "exponential": lambda t, rate: math.exp(-rate * t),
    "weibull": _weibull,
    "qweibull": _qweibull,
    "qexponential": lambda t, scale, q, shift=0: _qweibull(t, scale, 1, q, shift),
    "lognormal": _lognormal,
    "gamma": lambda t, scale, shape: float(gammaincc(shape, t / scale)),
    "uniform": lambda t, low, high: min(max((high - t) / (high - low), 0), 1),
    "normal": lambda t, mean, sd: _above((t - mean) / sd) / _above(-mean / sd),
    "powerlaw": lambda t, xmin, alpha: max(t / xmin, 1) ** (1 - alpha),
    "fixed": lambda t, time: float(t < time),
    "probability": lambda t, p: 1 - p,
    "triangular": _triangular,
    "never": lambda t: 1,
    "mixture": lambda t, share, a, b: share * a.survival(t) + (1 - share) * b.survival(t),
}


@dataclass(frozen=True)
class Law:
    kind: str
    arguments: dict

    def survival(self, t):
        return SURVIVAL[self.kind](t, **self.arguments)

    def draw(self, random, age=0):
        """The remaining time, given survival to `age`. A mass at time zero counts only at age 0."""
        if self.kind == "fixed":
            return max(self.arguments["time"] - age, 0)
        if self.kind == "mixture" and (age == 0 or self.survival(age)):
            share, a, b = self.arguments.values()
            share *= a.survival(age) / self.survival(age) if age else 1
            return (a if random.random() < share else b).draw(random, age)
        level = random.random() * (self.survival(age) if age > 0 else 1)
        if self.survival(age) <= level:
            return 0
        if self.survival(NEVER) > level:
            return math.inf
        bound = 64
        while self.survival(age + bound) > level:
            bound *= 4
        return brentq(lambda t: self.survival(age + t) - level, 0, bound, xtol=1e-9)

    def __str__(self):
        if self.kind == "fixed":
            return f"fixed({self.arguments['time']} h)"
        if self.kind in ("probability", "mixture"):
            return f"{self.kind}({', '.join(map(str, self.arguments.values()))})"
        listed = ", ".join(f"{name} = {value}{UNITS.get(name, '')}" for name, value in self.arguments.items())
        return f"{self.kind}({listed})"


def law(kind, **arguments):
    return Law(kind, arguments)


def fixed(time):
    return law("fixed", time=time)
