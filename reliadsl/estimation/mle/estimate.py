"""`using mle`: the maximum likelihood estimate, with its intervals and warnings."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from reliadsl.data.durations import Durations
from reliadsl.estimation.mle.goodness_of_fit import goodness_of_fit, with_test
from reliadsl.estimation.mle.likelihood import Likelihood, rule_of
from reliadsl.estimation.mle.maximum import maximum
from reliadsl.estimation.mle.mixtures import MixtureSurface
from reliadsl.estimation.mle.profile_likelihood import interval
from reliadsl.estimation.mle.region import WithoutFailures
from reliadsl.estimation.mle.surface import Transform, has_pole
from reliadsl.estimation.outcome import Outcome, Value
from reliadsl.options import Options
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.fits import Fit, Unknown

_FEW = 10


def estimate(fit: Fit, durations: Durations, options: Options) -> Outcome:
    """Nothing here is random, so `options` changes nothing."""
    # A constant hazard is the same at every age, so even hidden failures need no latent times.
    ageless = fit.memoryless and not isinstance(fit.rule_argument, Unknown)
    likelihood = Likelihood(replace(fit, rule="perfect") if ageless else fit, durations)
    found = maximum(likelihood)
    values = {}
    warnings = list(found.warnings)
    for index, (name, value) in enumerate(found.values.items()):
        values[name] = Value(value, *interval(found, index))
        warnings += _about_interval(name, values[name], found.surface.transforms[index])
    if isinstance(found.surface, MixtureSurface):
        warnings += _about_mixture(fit, found.surface, values)
    if has_pole(likelihood) and {"shape", "q"} & set(values) & set(fit.arguments):
        warnings.append(
            "with `shift` unknown the likelihood can grow without bound at the first failure, "
            "so this is its local maximum, sought among shapes of 1 or more"
        )
    if rule_of(fit) != "perfect" and not likelihood.ages:
        cause = (
            "the hazard is constant" if ageless else "no unit keeps running after work that the rule acts on"
        )
        warnings.append(f"`restore {fit.rule}` has no effect on this fit: {cause}")
    if durations.failures < _FEW:
        warnings.append(f"with so few failures, {durations.failures}, the intervals may cover less than 95%")
    estimated = fit.estimated(found.values)
    statistics: dict[str, Any] = {"aicc": found.aicc, "hazard_shape": estimated.law.hazard_shape}
    outcome = Outcome(
        values,
        estimated,
        durations.failures,
        interval="profile likelihood",
        log_likelihood=found.log_likelihood,
        statistics={key: value for key, value in statistics.items() if value is not None},
        warnings=tuple(warnings),
        maximum=found,
    )
    return with_test(outcome, fit, goodness_of_fit(found))


def bound_without_failures(fit: Fit, durations: Durations) -> Outcome | None:
    """For a law of known shape: the limit in which it never ends, and a one-sided bound on its scale."""
    name, *others = fit.unknowns
    if durations.failures or others or fit.method != "mle" or name not in ("scale", "mean", "median", "rate"):
        return None
    if not (likelihood := Likelihood(fit, durations)).size:
        return None
    limit, bound = (WithoutFailures(likelihood).values(np.array([u]))[name] for u in (0.0, 1.0))
    warning = f"nothing failed, so `{name}` has no estimate, and only a one-sided 95% bound"
    values = {name: Value(limit, *sorted((limit, bound)))}
    return Outcome(values, fit.estimated({name: limit}), 0, "one-sided likelihood", warnings=(warning,))


def _about_mixture(fit: Fit, surface: MixtureSurface, values: dict[str, Value]) -> Iterator[str]:
    for name in [part.names[0] for part in fit.parts if not part.spelling and part.names[0] in values]:
        if values[name].low == 0 or values[name].high == 1:
            yield f"the data may hold one population only: the interval of `{name}` reaches 0 or 1"
    counts = surface.failures_by_law({name: each.value for name, each in values.items()})
    for part, count in counts.items() if len(counts) > 1 else ():
        if count < _FEW - 0.5:
            names = listed([name for name in part.names if name in values], "and")
            yield f"only about {count:.0f} failures support {names}, and they may be a chance cluster"


def _about_interval(name: str, found: Value, transform: Transform) -> Iterator[str]:
    low, high, is_share = found.low, found.high, transform.ends == (0.0, 1.0) and all(transform.closed)
    assert low is not None
    assert high is not None
    if found.value in transform.ends:
        where = f"its bound of {found.value:g}" if is_share or found.value == 0 else "the edge of the data"
        yield f"`{name}` is at {where}"
    unbounded = any(
        end == transform.ends[side] and not transform.closed[side] for side, end in enumerate((low, high))
    )
    if is_share:
        loose = high - low > 0.5
    elif transform.ends == (0.0, inf):
        loose = unbounded or high > 100 * low
    else:
        loose = low == -inf or high == inf
    if loose:
        yield f"the data hardly constrain `{name}`: its 95% interval is very wide or open"
