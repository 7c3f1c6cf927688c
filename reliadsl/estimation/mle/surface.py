"""The log-likelihood surface in transformed coordinates, such as logs and logits, and starting values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import asinh, exp, inf, isfinite, log, sinh, sqrt

import numpy as np

from reliadsl.estimation.mle.likelihood import Likelihood, ages_of, at_reference, middles, rough_coefficients
from reliadsl.estimation.mle.optimiser import Objective, Point
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, HIGH, LOW, STRESSES
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Unknown
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES
from reliadsl_compiler.units import RATE, TIME

_RANGES = {"sigma": (1e-6, 1e3), "alpha": (1e-9, 1e9), "sd": (1e-9, 1e6)}  # where they are not 1e-60 to 1e60
_SHARES = (*range(-20, -4, 2), *range(-4, 5), 6, 9)  # logits; a Kijima q may have its maximum at 1e-4
_GAPS = (-1, -2, -3, -4.5, -6, *np.arange(-0.5, 5, 0.5), 5, 6, 7, 8, 10, 12, 15)
_QS = (1, 1.1, 1.2, 1.35, 1.5, 1.7, 1.85, 1.95, 1.99, 0.85, 0.6, 0.3, -0.2, -1, -3, -8, -25, -100)


@dataclass(frozen=True)
class Transform:
    """An increasing map from the optimiser's coordinate, which lies in `box`, to an unknown's value."""

    inside: Callable[[float], float]
    place: Callable[[float], float]  # its inverse
    box: tuple[float, float]
    ends: tuple[float, float]  # of the domain, for which the ends of the box stand
    closed: tuple[bool, bool] = (False, False)  # whether the unknown may take each of those
    grid: tuple[float, ...] = ()  # the coordinates to scan, if there may be several local maxima
    jumps: bool = False  # whether the unknown is an end of the support at which the density jumps

    def value(self, x: float) -> float:
        if x <= self.box[0] and self.closed[0]:
            return self.ends[0]
        if x >= self.box[1] and self.closed[1]:
            return self.ends[1]
        return self.inside(x)

    def coordinate(self, value: float) -> float:
        low, high = (self.inside(end) for end in self.box)
        return self.box[0] if value <= low else self.box[1] if value >= high else self.place(value)


class Moments:
    """Moments of the data. They scale the coordinates, so that a fit does not depend on the unit of time."""

    def __init__(self, rows: Array, worn: bool = False) -> None:
        """`worn` assumes that ageing cut most times short, so that a new life is longer and varies less."""
        self.coefficients = rough_coefficients(rows)
        rows = at_reference(rows[rows[:, COUNT] > 0], self.coefficients)
        self.times, self.counts = middles(rows), rows[:, COUNT]
        if worn:
            self.times = 2.5 * np.cbrt(self.times * self._moments(self.times)[0] ** 2)
        self.mean, sd = self._moments(self.times)
        self.spread = sd if sd > 1e-9 * self.mean else self.mean

    def guess(self, family: str, given: Mapping[str, float]) -> dict[str, float]:
        """Starting values by the method of moments, consistent with the `given` arguments."""
        times = np.maximum(self.times - given.get("shift", 0.0), 1e-6 * self.spread)
        centre, sigma = self._moments(np.log(times))
        sigma = sigma if sigma > 1e-9 else 1.0
        shape = 0.5 + sigma**-2 if family == "gamma" else 1.28 / sigma
        shape = given.get("shape", shape if LAWS[family].density_at_zero == "power" else 1.0)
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
            "error_factor": exp(1.645 * sigma),
        }

    def _moments(self, values: Array) -> tuple[float, float]:
        total = self.counts.sum()
        mean = float((values * self.counts).sum() / total)
        return mean, sqrt(((values - mean) ** 2 * self.counts).sum() / total)


def transforms_of(likelihood: Likelihood, times: Moments) -> list[Transform]:
    """One for each of `fit.unknowns`, in their order."""
    fit = likelihood.fit
    transforms = [
        _transform(unknown, part.spelling.family, likelihood, times) if part.spelling else _share(1.0)
        for part in fit.parts
        for unknown in map(fit.arguments.get, part.names)
        if isinstance(unknown, Unknown)
    ]
    transforms += [_coefficient(float(abs(column).max())) for column in likelihood.rows[:, STRESSES:].T]
    return [*transforms, _share(1.0)] if isinstance(fit.rule_argument, Unknown) else transforms


def has_pole(likelihood: Likelihood) -> bool:
    """Whether the shift can reach an exact failure, where a falling density may grow without bound."""
    if not isinstance(likelihood.fit.arguments.get("shift"), Unknown):
        return False
    rows, first = likelihood.rows, _first_failure(likelihood)
    exact = rows[:, LOW] == rows[:, HIGH]
    if likelihood.fit.stresses:  # which failure is first depends on their coefficients
        return bool(exact.any())
    return first > 0 and bool((_ages(likelihood, oldest=False) + rows[:, HIGH] <= first)[exact].any())


def _transform(unknown: Unknown, family: str, likelihood: Likelihood, times: Moments) -> Transform:
    arguments, mean, spread = likelihood.fit.arguments, times.mean, times.spread
    name, dimension = unknown.parameter.name, unknown.parameter.dimension
    exact = bool((likelihood.rows[:, LOW] == likelihood.rows[:, HIGH]).any())
    match name:
        case "shape" if LAWS[family].density_at_zero == "power":
            return _above(1.0, 1.0, 1e-4, 1e6) if has_pole(likelihood) else _above(0.0, 1.0, 1e-3, 1e6)
        case "q":
            transform = _below(2.0, 1.0, 1e-4, 1e3)
            return replace(transform, grid=(transform.box[0], *(-log(2 - q) for q in _QS)))
        case "shift" if likelihood.fit.stresses:
            return Transform(lambda x: spread * sinh(x), lambda v: asinh(v / spread), (-12, 12), (-inf, inf))
        case "shift":
            first = _first_failure(likelihood)
            jumps = arguments.get("shape", 1.0) == 1 and has_pole(likelihood)
            transform = _below(first, spread, 1e-10, 1e3)
            return replace(transform, closed=(False, jumps), grid=(*_GAPS, transform.box[1]), jumps=jumps)
        case "low" | "xmin":
            return replace(_share(_first_failure(likelihood)), closed=(name == "low", True), jumps=exact)
        case "high":
            last = float((_ages(likelihood, oldest=False) + likelihood.rows[:, LOW]).max())
            # The density is zero at `high` itself.
            transform = _above(max(last, likelihood.numbers[0]) * (1 + 1e-15), spread, 1e-13, 1e12)
            grid = (transform.box[0], *range(-12, 6, 2))
            return replace(transform, closed=(True, False), grid=grid, jumps=exact)
    floor, top = unknown.parameter.domain.ends
    if floor > -inf and top == inf:
        unit = spread if name == "sd" else 1 / mean if dimension == RATE else mean**dimension
        return _above(floor, unit, *_RANGES.get(name, ()))
    if floor == -inf and top == inf and dimension == TIME:
        return Transform(
            lambda x: mean + spread * sinh(x), lambda v: asinh((v - mean) / spread), (-10, 12), (-inf, inf)
        )
    help = "give it a number, or add `using bayes` with a prior"
    raise refusal(unknown.span, f"the `{name}` of `{family}` cannot be estimated by maximum likelihood", help)


def _above(floor: float, unit: float, least: float = 1e-60, most: float = 1e60) -> Transform:
    return Transform(
        lambda x: floor + unit * exp(x),
        lambda v: log((v - floor) / unit),
        (log(least), log(most)),
        (floor, inf),
    )


def _below(top: float, unit: float, least: float, most: float) -> Transform:
    return Transform(
        lambda x: top - unit * exp(-x),
        lambda v: log(unit / (top - v)),
        (-log(most), -log(least)),
        (-inf, top),
    )


def _coefficient(largest: float) -> Transform:
    """The coordinate is the logarithm of the speed at the level that is farthest from the reference."""
    return Transform(lambda x: x / largest, lambda v: v * largest, (-100.0, 100.0), (-inf, inf))


def _share(whole: float) -> Transform:
    box = (-60.0, 30.0)
    return Transform(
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
    """The virtual age at each row; if it is unknown or random, its upper or its lower bound."""
    argument = likelihood.fit.rule_argument
    if isinstance(argument, Unknown) or likelihood.rule in RANDOM_RULES:
        return ages_of(likelihood.rows, "minimal", 0.0) if oldest else np.zeros(len(likelihood.rows))
    return ages_of(likelihood.rows, likelihood.rule, argument)


PRECISE = 1e-9  # in log-likelihood
ROUGH = 1e-5
COARSE = 0.01  # for a large table, whose surface is so nearly quadratic that the last step does far better


class Surface:
    def __init__(self, likelihood: Likelihood, rows: Array, transforms: list[Transform]) -> None:
        self.likelihood, self.rows, self.transforms = likelihood, rows, transforms
        self.names = list(likelihood.fit.unknowns)
        # Under imperfect repair, a falling hazard and a rising one may each explain the short runs.
        self._starts = [Moments(rows), Moments(rows, worn=True)] if likelihood.ages else [Moments(rows)]
        self._numbers = likelihood.numbers.copy()
        self._slots = list(zip(likelihood.places.tolist(), transforms, strict=True))
        low, high = np.array([transform.box for transform in transforms], dtype=np.float64).T
        self.objective = Objective(self._log_likelihood, low, high)

    def values(self, x: Array) -> dict[str, float]:
        return {
            name: float(transform.value(at))
            for name, transform, at in zip(self.names, self.transforms, x, strict=True)
        }

    def guesses(self, fixed: int | None = None, at: float = 0.0) -> list[Point]:
        """Starting points, in which the coordinate `fixed` is set to `at`."""
        return [self.objective.at(self._guess(times, fixed, at)) for times in self._starts]

    def _guess(self, times: Moments, fixed: int | None, at: float) -> Array:
        fit = self.likelihood.fit
        given = {name: value for name, value in fit.arguments.items() if not isinstance(value, Unknown)}
        x = np.zeros(len(self.transforms))
        if fixed is not None:
            x[fixed] = at
        values = self.values(x)
        kept = [i for i, name in enumerate(self.names) if i == fixed or name == "shift"]
        given |= {self.names[i]: values[self.names[i]] for i in kept if self.names[i] in fit.arguments}
        rough = times.guess(fit.family, given) | dict(zip(fit.stresses, times.coefficients, strict=True))
        for i, (name, transform) in enumerate(zip(self.names, self.transforms, strict=True)):
            if i not in kept and name in rough and (name in fit.arguments or name in fit.stresses):
                x[i] = transform.coordinate(rough[name])
        return self.loosened(x, kept)

    def is_degenerate(self, point: Point) -> bool:
        """Whether a point must be passed over, however likely it is."""
        return False

    def loosened(self, x: Array, fixed: Sequence[int]) -> Array:
        """Moves a point off the bounds and the flat regions beside them, where the optimiser would stall."""
        x = x.copy()
        for i, transform in enumerate(self.transforms):
            if i not in fixed and (any(transform.closed) or not transform.box[0] < x[i] < transform.box[1]):
                x[i] = min(max(x[i], -7.0 if transform.closed[0] else -3.0), 4.0)
        return x

    def maximise(
        self, start: Point, fixed: Sequence[int] = (), tolerance: float = PRECISE, basis: Array | None = None
    ) -> Point:
        tolerance = max(tolerance, 1e-14 * min(abs(start.value), 10 * self.likelihood.size))
        return self.objective.maximise(self._possible(start, fixed), fixed, basis, tolerance)

    def moved(self, point: Point, fixed: int, at: float) -> Point:
        x = point.x.copy()
        x[fixed] = at
        return self.objective.at(x)

    def _possible(self, start: Point, fixed: Sequence[int]) -> Point:
        """If the likelihood is zero at the start, looks along each coordinate for a positive one."""
        if isfinite(start.value):
            return start
        for distance in (0.01, 0.1, 0.5, 1, 2, 4, 8, 16):
            for i in range(len(self.transforms)):
                for sign in () if i in fixed else (1, -1):
                    if isfinite((found := self.moved(start, i, start.x[i] + sign * distance)).value):
                        return found
        return start

    def _log_likelihood(self, x: Array) -> float:
        numbers = self._numbers
        for (place, transform), at in zip(self._slots, x.tolist(), strict=True):
            numbers[place] = transform.value(at)
        found = self.likelihood.kernel(numbers, self.rows)
        return found if found < inf else -inf
