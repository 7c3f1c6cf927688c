"""A gamma posterior for a rate, given outright, so that no chain need be run."""

import numpy as np
from scipy import special

from reliadsl.estimation.bayes.posterior import Posterior
from reliadsl.estimation.bayes.predictive import analyse_over_draws
from reliadsl.estimation.outcome import Outcome
from reliadsl.options import Options
from tests.support import checked


def gamma_rates(shape, hours):
    """Equally likely, so that a mean over them is a quadrature."""
    return special.gammaincinv(shape, (np.arange(20_000) + 0.5) / 20_000) / hours


def run_over(rates, text, overrides=(), **options):
    model = checked(text, overrides)
    draws, statistics = rates.reshape(4, -1, 1), {"ess": len(rates)}
    outcomes = {
        key: Outcome({}, fit.estimated({"rate": rates.mean()}), 1, statistics=statistics, draws=draws)
        for key, fit in model.fits.items()
    }
    given = Options(**options)
    return analyse_over_draws(Posterior(model, outcomes, given.seed), given)
