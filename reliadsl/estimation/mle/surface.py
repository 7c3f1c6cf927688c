"""The log-likelihood over the search's coordinates, and its maxima with one of them held."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import asinh, exp, inf, isfinite, log, sinh, sqrt

import numpy as np

from reliadsl.estimation.mle.likelihood import Likelihood, ages_of
from reliadsl.estimation.mle.optimiser import Hill, Point
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, HIGH, LOW
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Unknown
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES
from reliadsl_compiler.units import RATE, TIME

_RANGES = {"sigma": (1e-6, 1e3), "alpha": (1e-9, 1e9), "sd": (1e-9, 1e6)}  # where they are not 1e-60 to 1e60
_SHARES = (*range(-20, -4, 2), *range(-4, 5), 6, 9)  # logits: a Kijima q may peak at 1e-4 and nowhere else
_GAPS = (-1, -2, -3, -4.5, -6, *np.arange(-0.5, 5, 0.5), 5, 6, 7, 8, 10, 12, 15)
_QS = (1, 1.1, 1.2, 1.35, 1.5, 1.7, 1.85, 1.95, 1.99, 0.85, 0.6, 0.3, -0.2, -1, -3, -8, -25, -100)


@dataclass(frozen=True)
class Axis:
    """A rising map from a coordinate in `box` to an unknown's value."""

    inside: Callable[[float], float]
    place: Callable[[float], float]  # its inverse
    box: tuple[float, float]
    ends: tuple[float, float]  # of the domain, for which the ends of the box stand
    closed: tuple[bool, bool] = (False, False)  # whether the unknown may take each of those
    grid: tuple[float, ...] = ()  # where to scan an unknown that may have several peaks
    jumps: bool = False  # an end of the support at which the density jumps

    def value(self, x: float) -> float:
        if x <= self.box[0] and self.closed[0]:
            return self.ends[0]
        if x >= self.box[1] and self.closed[1]:
            return self.ends[1]
        return self.inside(x)

    def coordinate(self, value: float) -> float:
        low, high = (self.inside(end) for end in self.box)
        return self.box[0] if value <= low else self.box[1] if value >= high else self.place(value)


class Times:
    """The sizes in the data that give the axes their units, so that days and hours fit alike."""

    def __init__(self, rows: Array, worn: bool = False) -> None:
        """`worn` supposes that most runs were cut short by wear, so that a new life is longer and surer."""
        self.times = np.where(rows[:, HIGH] < inf, 0.5 * (rows[:, LOW] + rows[:, HIGH]), rows[:, LOW])
        self.counts = rows[:, COUNT]
        if worn:
            self.times = 2.5 * np.cbrt(self.times * self._moments(self.times)[0] ** 2)
        self.mean, sd = self._moments(self.times)
        self.spread = sd if sd > 1e-9 * self.mean else self.mean

    def guess(self, family: str, given: Mapping[str, float]) -> dict[str, float]:
        """Rough values from moments, to suit those that are given. They only start the search."""
        times = np.maximum(self.times - given.get("shift", 0.0), 1e-6 * self.spread)
        centre, sigma = self._moments(np.log(times))
        sigma = sigma if sigma > 1e-9 else 1.0
        shape = given.get("shape", {"gamma": 0.5 + sigma**-2, "qexponential": 1.0}.get(family, 1.28 / sigma))
        scale = self.mean / shape if family == "gamma" else exp(centre + 0.45 * sigma)
        if (q := given.get("q", 1.0)) < 1:  # the support must hold the longest time
            scale = max(scale, float(times.max()) * exp(min(log(1.2 - 1.2 * q) / shape, 100.0)))
        return {
            "scale": scale,
            "shape": shape,
            "q": 1.0,
            "median": exp(centre),
            "sigma": sigma,
            "mean": self.mean,
            "rate": 1 / self.mean,
            "sd": self.spread,
            "alpha": 2.0,
        }

    def _moments(self, values: Array) -> tuple[float, float]:
        total = self.counts.sum()
        mean = float((values * self.counts).sum() / total)
        return mean, sqrt(((values - mean) ** 2 * self.counts).sum() / total)


def axes_of(likelihood: Likelihood, times: Times) -> list[Axis]:
    """In the order of `fit.unknowns`."""
    fit = likelihood.fit
    axes = [_axis(v, likelihood, times) for v in fit.arguments.values() if isinstance(v, Unknown)]
    return [*axes, _share(1.0)] if isinstance(fit.rule_argument, Unknown) else axes


def has_pole(likelihood: Likelihood) -> bool:
    """Whether the shift can reach an exact failure, where a falling density may grow without bound."""
    if not isinstance(likelihood.fit.arguments.get("shift"), Unknown):
        return False
    rows, first = likelihood.rows, _first_failure(likelihood)
    exact = rows[:, LOW] == rows[:, HIGH]
    return first > 0 and bool((_ages(likelihood, oldest=False) + rows[:, HIGH] <= first)[exact].any())


def _axis(unknown: Unknown, likelihood: Likelihood, times: Times) -> Axis:
    arguments, mean, spread = likelihood.fit.arguments, times.mean, times.spread
    name, dimension, family = unknown.parameter.name, unknown.parameter.dimension, likelihood.fit.family
    match name:
        case "shape" if LAWS[family].density_at_zero == "power":
            return _above(1.0, 1.0, 1e-4, 1e6) if has_pole(likelihood) else _above(0.0, 1.0, 1e-3, 1e6)
        case "q":
            axis = _below(2.0, 1.0, 1e-4, 1e3)
            return replace(axis, grid=(axis.box[0], *(-log(2 - q) for q in _QS)))
        case "shift":
            first = _first_failure(likelihood)
            jumps = arguments.get("shape", 1.0) == 1 and has_pole(likelihood)
            axis = _below(first, spread, 1e-10, 1e3)
            return replace(axis, closed=(False, jumps), grid=(*_GAPS, axis.box[1]), jumps=jumps)
        case "low" | "xmin":
            exact = bool((likelihood.rows[:, LOW] == likelihood.rows[:, HIGH]).any())
            return replace(_share(_first_failure(likelihood)), closed=(name == "low", True), jumps=exact)
        case "high":
            rows = likelihood.rows
            last = float((_ages(likelihood, oldest=False) + rows[:, LOW]).max())
            # The density is zero at `high` itself.
            axis = _above(max(last, likelihood.numbers[0]) * (1 + 1e-15), spread, 1e-13, 1e12)
            jumps = bool((rows[:, LOW] == rows[:, HIGH]).any())
            return replace(axis, closed=(True, False), grid=(axis.box[0], *range(-12, 6, 2)), jumps=jumps)
    floor, top = unknown.parameter.domain.ends
    if floor > -inf and top == inf:
        unit = spread if name == "sd" else 1 / mean if dimension == RATE else mean**dimension
        return _above(floor, unit, *_RANGES.get(name, ()))
    if floor == -inf and top == inf and dimension == TIME:
        return Axis(
            lambda x: mean + spread * sinh(x), lambda v: asinh((v - mean) / spread), (-10, 12), (-inf, inf)
        )
    help = "give it a number, or add `using bayes` with a prior"
    raise refusal(unknown.span, f"the `{name}` of `{family}` cannot be estimated by maximum likelihood", help)


def _above(floor: float, unit: float, least: float = 1e-60, most: float = 1e60) -> Axis:
    return Axis(
        lambda x: floor + unit * exp(x),
        lambda v: log((v - floor) / unit),
        (log(least), log(most)),
        (floor, inf),
    )


def _below(top: float, unit: float, least: float, most: float) -> Axis:
    return Axis(
        lambda x: top - unit * exp(-x),
        lambda v: log(unit / (top - v)),
        (-log(most), -log(least)),
        (-inf, top),
    )


def _share(whole: float) -> Axis:
    box = (-60.0, 30.0)
    return Axis(
        lambda x: whole / (1 + exp(-x)),
        lambda v: log(v / (whole - v)),
        box,
        (0.0, whole),
        closed=(True, True),
        grid=(box[0], *_SHARES, box[1]),
    )


def _first_failure(likelihood: Likelihood) -> float:
    """No support can start later than this."""
    return float((_ages(likelihood, oldest=True) + likelihood.rows[:, HIGH]).min())


def _ages(likelihood: Likelihood, oldest: bool) -> Array:
    """Where the rule leaves them in doubt, the most or the least that they can be."""
    argument = likelihood.fit.rule_argument
    if isinstance(argument, Unknown) or likelihood.rule in RANDOM_RULES:
        return ages_of(likelihood.rows, "minimal", 0.0) if oldest else np.zeros(len(likelihood.rows))
    return ages_of(likelihood.rows, likelihood.rule, argument)


PRECISE = 1e-9  # in log-likelihood
ROUGH = 1e-5
COARSE = 0.01  # for a long table, which is so near a parabola that the last step leaves little of this


class Surface:
    def __init__(self, likelihood: Likelihood, rows: Array, axes: list[Axis]) -> None:
        self.likelihood, self.rows, self.axes = likelihood, rows, axes
        self.names = list(likelihood.fit.unknowns)
        # Under imperfect repair, a falling hazard and a rising one may each explain the short runs.
        self._times = [Times(rows), Times(rows, worn=True)] if likelihood.ages else [Times(rows)]
        self._numbers = likelihood.numbers.copy()
        self._slots = list(zip(likelihood.places.tolist(), axes, strict=True))
        low, high = np.array([axis.box for axis in axes], dtype=np.float64).T
        self.hill = Hill(self._height, low, high)

    def values(self, x: Array) -> dict[str, float]:
        return {name: float(axis.value(at)) for name, axis, at in zip(self.names, self.axes, x, strict=True)}

    def guesses(self, held: int | None = None, at: float = 0.0) -> list[Point]:
        """Places to start from, with one coordinate given."""
        return [self.hill.at(self._guess(times, held, at)) for times in self._times]

    def _guess(self, times: Times, held: int | None, at: float) -> Array:
        fit = self.likelihood.fit
        given = {name: value for name, value in fit.arguments.items() if not isinstance(value, Unknown)}
        x = np.zeros(len(self.axes))
        if held is not None:
            x[held] = at
        values = self.values(x)
        settled = [i for i, name in enumerate(self.names) if i == held or name == "shift"]
        given |= {self.names[i]: values[self.names[i]] for i in settled if self.names[i] in fit.arguments}
        rough = times.guess(fit.family, given)
        for i, (name, axis) in enumerate(zip(self.names, self.axes, strict=True)):
            if i not in settled and name in rough and name in fit.arguments:
                x[i] = axis.coordinate(rough[name])
        return self.loosened(x, settled)

    def loosened(self, x: Array, held: Sequence[int]) -> Array:
        """Moved off the faces of the box, and off the plateaus beside them, where a climb would stay."""
        x = x.copy()
        for i, axis in enumerate(self.axes):
            if i not in held and (any(axis.closed) or not axis.box[0] < x[i] < axis.box[1]):
                x[i] = min(max(x[i], -7.0 if axis.closed[0] else -3.0), 4.0)
        return x

    def climb(
        self, start: Point, held: Sequence[int] = (), tolerance: float = PRECISE, basis: Array | None = None
    ) -> Point:
        tolerance = max(tolerance, 1e-14 * min(abs(start.height), 10 * self.likelihood.size))
        return self.hill.climb(self._possible(start, held), held, basis, tolerance)

    def moved(self, point: Point, held: int, at: float) -> Point:
        x = point.x.copy()
        x[held] = at
        return self.hill.at(x)

    def _possible(self, start: Point, held: Sequence[int]) -> Point:
        """Where the data lie outside the support, look along each axis for a place that takes them in."""
        if isfinite(start.height):
            return start
        for distance in (0.01, 0.1, 0.5, 1, 2, 4, 8, 16):
            for i in range(len(self.axes)):
                for sign in () if i in held else (1, -1):
                    if isfinite((found := self.moved(start, i, start.x[i] + sign * distance)).height):
                        return found
        return start

    def _height(self, x: Array) -> float:
        numbers = self._numbers
        for (place, axis), at in zip(self._slots, x.tolist(), strict=True):
            numbers[place] = axis.value(at)
        height = self.likelihood.kernel(numbers, self.rows)
        return height if height < inf else -inf
