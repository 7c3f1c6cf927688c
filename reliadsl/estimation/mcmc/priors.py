"""Prior distributions: the defaults, and any law truncated to the domain of its argument."""

from dataclasses import dataclass
from math import expm1, hypot, inf, log1p

import numpy as np

from reliadsl.estimation.mle.likelihood import at_reference, middles, rough_coefficients
from reliadsl.results.estimates import Array
from reliadsl_compiler import units
from reliadsl_compiler.codegen.emit_likelihood import COUNT, ENTRY, FRESH, HIGH, LOW, STRESSES
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Fit, Unknown
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws import special
from reliadsl_compiler.laws.catalogue import STARTS, Kind


@dataclass(frozen=True)
class Prior:
    """The law between `least` and `most`. Here a law may reach below zero, and `normal` is not truncated."""

    law: Law
    least: float
    most: float

    def _hazard(self, value: float) -> float:
        name, arguments = self.law.name, self.law.arguments
        if value <= support(self.law)[0] or value == inf:
            return inf if value == inf else 0.0
        if name == "normal":
            return special.normal_tail((value - arguments[0]) / arguments[1])
        return self.law.hazard(value)

    @property
    def is_empty(self) -> bool:
        return not self._hazard(self.least) < self._hazard(self.most)

    def share_below(self, value: float) -> float:
        start = self._hazard(self.least)
        return expm1(start - self._hazard(value)) / expm1(start - self._hazard(self.most))

    def quantile(self, share: float) -> float:
        start, arguments = self._hazard(self.least), self.law.arguments
        hazard = start - log1p(share * expm1(start - self._hazard(self.most)))
        if self.law.name == "normal":
            return arguments[0] + arguments[1] * special.normal_tail_inverse(hazard)
        return self.law.family.inverse(hazard, *arguments)

    def within(self, least: float, most: float) -> "Prior":
        return Prior(self.law, max(self.least, least), min(self.most, most))


def support(law: Law) -> tuple[float, float]:
    return (-inf, inf) if law.name == "normal" else law.support


def prior_of(name: str, unknown: Unknown, law: Law) -> Prior:
    domain = unknown.parameter.domain
    if law.family.kind in (Kind.FIXED, Kind.ON_DEMAND):
        raise refusal(
            unknown.span, f"`{law.name}` has no spread, so it cannot be a prior", "give a number instead"
        )
    if law.mixed:
        raise refusal(
            unknown.span, "a `mixture` cannot be a prior", "write one law that is wide enough for both"
        )
    prior = Prior(law, *support(law)).within(*domain.ends)
    if law.never_ends or prior.is_empty:
        message = f"`{name}` must be {domain.text}, and its prior gives such values a probability of 0"
        raise refusal(unknown.span, message, "widen the prior, or leave it out for the default")
    return prior


def allowed_by_data(name: str, rows: Array) -> tuple[float, float]:
    """The range outside which the likelihood is zero. A chain mixes far better if it is bounded so."""
    if rows.shape[1] > STRESSES:  # the range depends on the coefficients
        return -inf, inf
    if name in STARTS:
        return -inf, float(rows[rows[:, FRESH] == 1, HIGH].min(initial=inf))
    return (float(rows[:, LOW].max(initial=0.0)) if name == "high" else -inf), inf


def time_scale(fit: Fit, rows: Array) -> float:
    """The operating time per failure, or the total operating time if nothing failed.

    It is at least the mean age of a late entry's run. For a mixture it is the mean time of the failures.
    """
    rows = at_reference(rows, rough_coefficients(rows))
    failed, hours, counts = rows[:, HIGH] < inf, middles(rows), rows[:, COUNT]
    if fit.is_mixture and hours[failed].any():
        return float(np.average(hours[failed], weights=counts[failed]))
    scale = float((hours - rows[:, ENTRY]) @ counts / max(counts[failed].sum(), 1))
    return max(scale, float(np.average(hours, weights=counts))) if rows[:, ENTRY].any() else scale


def default_law(fit: Fit, key: str, rows: Array) -> Law | None:
    """The default prior of one of `fit.unknowns`, or None if it needs a time scale and the data give none."""
    unknown, stress = fit.unknowns[key], rows[:, STRESSES:]
    name, dimension, scale = unknown.parameter.name, unknown.parameter.dimension, time_scale(fit, rows)
    family = next((way.family for part, way in fit.laws if key in part.names), None)
    # The wider the gap from the data's levels to the reference, the less the data's times say of a scale.
    spreads = [3 / float(column.std()) for column in stress.T]
    sigma = hypot(2.0, *(spread * column.mean() for spread, column in zip(spreads, stress.T, strict=True)))
    if key in fit.stresses:
        return Law(name="normal", arguments=(0.0, spreads[list(fit.stresses).index(key)]))
    if not family:  # the argument of a rule, or a share
        return Law(name="uniform", arguments=(0.0, 1.0))
    if name == "q":
        return Law(name="normal", arguments=(1.0, 1.0))
    if unknown.parameter.domain.ends[0] == -inf and name != "shift":  # a location
        unit = scale**dimension if scale or not dimension else None
        return Law(name="normal", arguments=(unit, 1.5 * sigma * unit)) if unit else None
    if dimension == units.PLAIN:  # a gamma's shape is like the square of a Weibull's
        median = {"alpha": 2.0, "error_factor": 5.0}.get(name, 1.0)
        return Law(name="lognormal", arguments=(median, 1.0 + (family == "gamma")))
    if not scale:
        return None
    if name == "shift" and allowed_by_data(name, rows)[1] == 0:  # a failure at time zero
        return Law(name="normal", arguments=(0.0, scale))
    if name in ("shift", "low"):
        return Law(name="exponential", arguments=(1 / scale,))
    return Law(name="lognormal", arguments=(scale**dimension, sigma))


def text_of(law: Law, dimension: float) -> str:
    """A prior as a model would write it for an argument of this dimension."""
    parts = [
        (parameter.name, value, parameter.dimension * dimension + 0.0)
        for parameter, value in zip(law.family.parameters, law.arguments, strict=True)
        if value != parameter.default
    ]
    if law.family.memoryless:
        parts = [("mean", 1 / law.rate, dimension)]
    shown = (f"{name} = {units.show(float(f'{value:.6g}'), power)}" for name, value, power in parts)
    return f"{law.name}({', '.join(shown)})"
