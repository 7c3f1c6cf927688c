"""Refusals for data on which the maximum likelihood estimate (MLE) does not exist."""

from math import inf

from reliadsl.estimation.mle.likelihood import Likelihood, between
from reliadsl.estimation.mle.surface import has_pole
from reliadsl_compiler.codegen.emit_likelihood import COUNT, HIGH, LOW
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.ir.fits import Unknown

_MORE = "give an argument a value, choose a law with fewer, or add `using bayes` with a prior"
_FIX_SHIFT = "give `shift` a value, or leave it out"
# With both location and spread unknown, the law can collapse onto a single time.
_LOCATION_AND_SPREAD = (
    {"scale", "shape"},
    {"median", "sigma"},
    {"median", "error_factor"},
    *({"mean", spread} for spread in ("sd", "shape", "sigma", "error_factor")),
    {"low", "high"},
    {"xmin", "alpha"},
)


def check(likelihood: Likelihood) -> None:
    """Refuses the cases that can be seen without optimising."""
    fit, rows = likelihood.fit, likelihood.rows
    failed = rows[rows[:, HIGH] < inf]
    if not len(failed):
        raise refusal(
            fit.span,
            f"the data hold no {_event(likelihood)}, so the likelihood has no maximum",
            "check the tests that pick the rows, or add `using bayes` with a prior. With a `?` for its scale "
            "alone, `confidence(...)` gives a one-sided bound",
        )
    if isinstance(fit.rule_argument, Unknown) and not likelihood.ages:
        raise no_effect(likelihood)
    if len(likelihood.latent):
        raise refusal(
            fit.span,
            f"some failures are known only to an interval, and under `{fit.rule}` the ages after them "
            "depend on when they happened",
            "use bayes, which treats those times as unknowns: add `using bayes` after the data's name",
        )
    if failed[:, HIGH].max() == 0 and (rows[:, LOW].max() == 0 or not likelihood.ages):
        raise refusal(fit.span, f"every {_event(likelihood)} is at time zero", "check the column of times")
    if not likelihood.ages and any(pair <= set(fit.unknowns) for pair in _LOCATION_AND_SPREAD):
        _check_spread(likelihood)
    shape = fit.arguments.get("shape", 1.0)
    if not isinstance(shape, Unknown) and shape < 1 and has_pole(likelihood):
        raise pole(likelihood)


def _check_spread(likelihood: Likelihood) -> None:
    rows, event = likelihood.rows, _event(likelihood)
    if rows[:, LOW].max() > (time := rows[:, HIGH].min()):
        return
    which = f"{'the only' if _failures(likelihood) == 1 else 'every'} {event}"
    which += " may be" if between(rows).any() else " is"
    raise refusal(
        likelihood.fit.span,
        f"{which} at {time:g} h and no time is longer, so the likelihood grows as the law narrows "
        "to that one time, and has no maximum",
        _MORE,
    )


def no_effect(likelihood: Likelihood) -> ModelError:
    fit = likelihood.fit
    name = list(fit.unknowns)[-1]
    if likelihood.ages:
        cause = "the failures are equally likely whatever it is"
        help = "a restore rule has no effect on a constant hazard"
    else:
        cause = "no unit in the data keeps running after a repair or other work that the rule acts on"
        help = "name the `unit` column in the data block, or give the rule a value"
    return refusal(fit.span, f"the `{name}` of `{fit.rule}` cannot be estimated: {cause}", help)


def no_maximum(likelihood: Likelihood, name: str, limit: float) -> ModelError:
    count = _failures(likelihood)
    towards = {inf: "grows without bound", -inf: "falls without bound"}.get(limit, f"tends to {limit:g}")
    help = _MORE
    if likelihood.fit.is_mixture:
        help = f"if one population does not fail, write `never()` for its law. Otherwise {help}"
    elif likelihood.fit.stresses:
        help = f"the effect of a stress needs failures at two levels or more. Otherwise {help}"
    return refusal(
        likelihood.fit.span,
        f"the likelihood of {count:,} {_event(likelihood)}{'s' * (count != 1)} has no maximum under "
        f"`{likelihood.fit.law_name}`: it does not fall as `{name}` {towards}",
        help,
    )


def degenerate(likelihood: Likelihood) -> ModelError:
    return refusal(
        likelihood.fit.span,
        "the data do not show these populations: at every maximum of the likelihood, one of the laws "
        f"narrows to a single time or has too few {_event(likelihood)}s for its unknowns",
        f"fit one law, write `never()` for a population that does not fail, or {_MORE}",
    )


def pole(likelihood: Likelihood) -> ModelError:
    return refusal(
        likelihood.fit.span,
        f"the likelihood has no maximum in `shift`: it rises all the way to the first {_event(likelihood)}, "
        "where the density can grow without bound",
        _FIX_SHIFT,
    )


def impossible(likelihood: Likelihood) -> ModelError:
    return refusal(
        likelihood.fit.span,
        f"no values of the unknowns were found under which `{likelihood.fit.law_name}` can give every "
        f"{_event(likelihood)} and running time in the data",
        "check the given arguments, such as `shift`, against the shortest and longest times",
    )


def _event(likelihood: Likelihood) -> str:
    return "finished repair" if likelihood.fit.role == "repair" else "failure"


def _failures(likelihood: Likelihood) -> int:
    return int(likelihood.rows[likelihood.rows[:, HIGH] < inf, COUNT].sum())
