"""`using bayes`: the posterior of a fit by MCMC, with its summaries and warnings."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from reliadsl.data.durations import Durations
from reliadsl.estimation.mcmc import priors
from reliadsl.estimation.mcmc.sampler import LEAST_ESS, MAX_R_HAT, Sample, sample
from reliadsl.estimation.mcmc.target import Target
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.outcome import Outcome, Value
from reliadsl.options import Options
from reliadsl.results.estimates import Array
from reliadsl_compiler import units
from reliadsl_compiler.codegen.emit_likelihood import COUNT, FRESH, HIGH, LOW
from reliadsl_compiler.diagnostics import listed, refusal
from reliadsl_compiler.ir.fits import Fit

_PRIOR_DOMINATES = 0.72  # the prior decides if more of it than this lies in the posterior's middle 80%
_PRIOR_CONFLICT = 1e-3  # the data conflict with a prior that has less than this at or beyond their interval
_NEAR_EDGE = 0.08  # the 2.5% point's distance from an edge, over the median's; 0.05 where the density is flat


def estimate(fit: Fit, durations: Durations, options: Options) -> Outcome:
    target = Target(Likelihood(fit, durations))
    found = sample(target, options)
    columns = dict(zip(fit.unknowns, found.draws.reshape(-1, len(fit.unknowns)).T, strict=True))
    _check_ties(target, columns)
    values = {name: _value(fit, name, column) for name, column in columns.items()}
    estimated = fit.estimated({name: value.value for name, value in values.items()})
    texts = {
        name: priors.text_of(target.priors[name].law, unknown.parameter.dimension)
        + ("" if unknown.prior else " (default)")
        for name, unknown in fit.unknowns.items()
    }
    shape = estimated.law.hazard_shape
    return Outcome(
        values,
        estimated,
        durations.failures,
        interval="credible",
        statistics={"r_hat": found.r_hat, "ess": int(found.ess), "priors": texts, "hazard_shape": shape},
        warnings=(*_about_chains(found, columns), *_about_priors(target, columns, durations.failures)),
        draws=found.draws,
    )


def _value(fit: Fit, name: str, draws: Array) -> Value:
    with np.errstate(over="ignore", invalid="ignore"):
        mean, spread = float(draws.mean()), float(draws.std())
    if not isfinite(spread):
        message = f"the posterior of `{name}` is too wide to have a mean"
        raise refusal(fit.unknowns[name].span, message, "give it a prior with a lighter tail")
    low, high = np.quantile(draws, [0.025, 0.975]).tolist()
    return Value(mean, low, high, spread)


def _check_ties(target: Target, columns: dict[str, Array]) -> None:
    """With k failures tied for first, the density has no integral over `shift` if k (1 - shape) >= 1."""
    fit, rows = target.likelihood.fit, target.likelihood.rows
    if "shift" not in columns or "shape" not in fit.arguments:
        return
    first = priors.allowed_by_data("shift", rows)[1]
    ties = rows[(rows[:, FRESH] == 1) & (rows[:, LOW] == first) & (rows[:, HIGH] == first), COUNT].sum()
    shapes = np.asarray(columns.get("shape", fit.arguments["shape"]), dtype=float)
    if target.priors["shift"].most >= first and np.mean(ties * (1 - shapes) >= 1) > 0.01:
        raise refusal(
            fit.span,
            f"{ties:,.0f} failures share the shortest time, and the posterior grows without limit "
            "as `shift` nears it",
            "give `shift` a number, or give rounded times as intervals with `upper`",
        )


def _about_chains(found: Sample, columns: dict[str, Array]) -> Iterator[str]:
    if not found.converged:
        yield (
            f"DO NOT RELY ON THIS FIT: the chains have not converged within the work limit. R-hat is "
            f"{found.r_hat:.3f} ({MAX_R_HAT} at most is needed) and the effective sample size "
            f"{found.ess:,.0f} ({LEAST_ESS:,} at least). Narrow the priors, or give an argument a number"
        )
    for name, draws in columns.items():
        if found.converged and draws.std() / found.ess**0.5 > 0.25 * np.ptp(np.quantile(draws, [0.25, 0.75])):
            yield f"the posterior of `{name}` has so heavy a tail that its mean may be far off, or not exist"


def _about_priors(target: Target, columns: dict[str, Array], failures: int) -> Iterator[str]:
    fit, unmoved = target.likelihood.fit, []
    if failures <= 1:
        yield f"with {'one failure' if failures else 'no failures'}, the prior decides much of this estimate"
    for name, draws in columns.items():
        prior, unknown = target.priors[name], fit.unknowns[name]
        first, low, median, high, last = np.quantile(draws, [0.025, 0.1, 0.5, 0.9, 0.975]).tolist()
        if prior.share_below(high) - prior.share_below(low) > _PRIOR_DOMINATES:
            unmoved.append(name)
            continue
        if unknown.prior is None or unknown is fit.rule_argument:
            continue
        remote = min(1 - prior.share_below(first), prior.share_below(last)) < _PRIOR_CONFLICT
        if remote and not prior.law.family.is_range:
            yield f"the data put `{name}` far out in the tail of its prior; check the prior and its unit"
        for edge, near in ((prior.least, first), (prior.most, last)):
            own = isfinite(edge) and edge not in unknown.parameter.domain.ends
            if own and abs(near - edge) < _NEAR_EDGE * abs(median - edge):
                shown = units.show(edge, unknown.parameter.dimension)
                yield f"the prior on `{name}` ends at {shown}, and cuts off values that the data support"
    if unmoved and failures > 1:
        yield f"the data hardly constrain {listed(unmoved, 'and')}: the prior decides"
