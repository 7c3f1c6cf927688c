"""The numbers that a traced history takes for what is fitted or uncertain."""

from dataclasses import replace

from reliadsl.options import Options
from reliadsl.trace.changes import Value
from reliadsl_compiler.diagnostics import Diagnostic
from reliadsl_compiler.ir.model import Model


def with_numbers(model: Model, options: Options) -> tuple[Model, tuple[Value, ...], tuple[Diagnostic, ...]]:
    """The model at its estimates and at one draw of the rest, which the seed chooses for all histories."""
    if not (model.fits or model.uncertain):
        return model, (), ()
    from reliadsl.estimation.bayes.params import PARAMS, UncertainParams
    from reliadsl.estimation.bayes.posterior import Posterior
    from reliadsl.estimation.stage import estimate

    estimation = estimate(replace(model, queries={}, requirements=()), options)
    outcomes = estimation.outcomes
    has_posterior = any(outcome.draws is not None for outcome in outcomes.values())
    posterior = Posterior(model, outcomes, options.seed) if has_posterior else None
    fitted = posterior.nominal if posterior else estimation.fitted(model)
    draws = UncertainParams(fitted, options.seed, posterior)
    [draw] = draws.sample(1, 0)
    values = [Value(name, draw[PARAMS][name], p.dimension, "draw") for name, p in model.uncertain.items()]
    warnings = list(estimation.warnings)
    for key, fit in model.fits.items():
        for name, unknown in fit.unknowns.items():
            value = draw[key][name] if key in draw else outcomes[key].values[name].value
            source = "draw" if key in draw else "estimate"
            values.append(Value(f"{key}.{name}", value, unknown.parameter.dimension, source))  # type: ignore[arg-type]
        warnings += [
            Diagnostic("warning", f"`{key}`: {text}", None, fit.span) for text in outcomes[key].warnings
        ]
    return draws.checked(draw), tuple(values), tuple(warnings)
