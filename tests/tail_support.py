"""Fitting a law to arrays, with no file in between."""

import numpy as np

from reliadsl.data.durations import FAILURE, STILL_RUNNING, Durations
from reliadsl.estimation import rank_regression
from reliadsl.estimation.tails import powerlaw
from reliadsl.options import Options
from support import checked


def durations(hours, upper=None, count=None, censored=None, ending=None, unit=None):
    hours = np.array(hours, dtype=float)
    rows = np.arange(len(hours))
    if ending is None:
        ending = np.where(np.zeros(len(hours)) if censored is None else censored, STILL_RUNNING, FAILURE)
    return Durations(
        rows if unit is None else np.array(unit),
        hours,
        hours if upper is None else np.array(upper, dtype=float),
        np.ones(len(hours)) if count is None else np.array(count, dtype=float),
        np.array(ending, dtype=np.int8),
        rows + 2,
        "times.csv",
    )


def fitted(law, data, method="mle", lines="", column='time "t" in h', **options):
    model = checked(
        f'data d from "times.csv" {{ {column} }}\nevent e {{ life {law} from d using {method}; {lines} }}'
    )
    module = rank_regression if method == "ranks" else powerlaw
    return module.estimate(model.fits["e.life"], data, Options(**options))


def values_of(outcome):
    return {name: found.value for name, found in outcome.values.items()}


def warns(outcome, words):
    return any(words in warning for warning in outcome.warnings)
