"""Answering a model's queries once its fits are estimated: at one set of numbers, or over draws."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from reliadsl.analysis import analyse
from reliadsl.options import Options
from reliadsl.results.answers import Results
from reliadsl.results.estimates import Reading
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure

if TYPE_CHECKING:
    from reliadsl.estimation.bayes.posterior import Posterior


def answer(
    model: Model,
    options: Options,
    known: Mapping[Measure, Reading] | None = None,
    posterior: "Posterior | None" = None,
) -> Results:
    """The model holds its estimates. `known` holds the measures that ask about its data."""
    needs_draws = any(q.credible or (q.search and q.search.is_sensitivity) for q in model.queries.values())
    if not (posterior or model.uncertain or needs_draws):
        return analyse(model, options, known)
    from reliadsl.estimation.bayes.params import UncertainParams
    from reliadsl.estimation.bayes.predictive import analyse_deviates, analyse_over_draws

    if any(param.at_mean for param in model.uncertain.values()):
        return analyse_deviates(model, options)
    draws = (
        posterior if posterior and not model.uncertain else UncertainParams(model, options.seed, posterior)
    )
    return analyse_over_draws(draws, options, known)
