"""Fits and durations for the tests of maximum likelihood, made without a model or a file."""

from pathlib import Path

import numpy as np

from reliadsl.data.durations import FAILURE, STILL_RUNNING, Durations
from reliadsl.estimation.mle.estimate import estimate
from reliadsl.options import Options
from reliadsl_compiler.ir.fits import DataSet, Fit, Unknown
from reliadsl_compiler.laws.catalogue import EXPONENTIAL_MEAN, LAWS, RESTORE_RULES


def fit_of(family, rule="perfect", argument=0.0, planned=None, role="life", flags=(), **given):
    """Every argument but a shift is unknown unless given. "?" makes one unknown."""
    parameters = (
        [EXPONENTIAL_MEAN] if family == "exponential" and "mean" in given else LAWS[family].parameters
    )
    arguments = {}
    for parameter in parameters:
        value = given.get(parameter.name, "?" if parameter.default is None else parameter.default)
        arguments[parameter.name] = Unknown(parameter, None, None) if value == "?" else float(value)
    argument = Unknown(RESTORE_RULES[rule], None, None) if argument == "?" else argument
    data = DataSet("d", Path("d.csv"), None, restore=planned)
    return Fit(
        "x.life",
        family,
        arguments,
        data,
        None,
        "mle",
        None,
        role,
        rule,
        argument,
        **dict.fromkeys(flags, True),
    )


def spells_of(hours, failed=True, upper=None, count=1, unit=None, ending=None):
    hours = np.array(hours, dtype=float)
    size = len(hours)
    if ending is None:
        ending = np.where(np.broadcast_to(failed, size), FAILURE, STILL_RUNNING)
    return Durations(
        np.arange(size) if unit is None else np.array(unit),
        hours,
        hours if upper is None else np.array(upper, dtype=float),
        np.broadcast_to(count, size).astype(float),
        np.array(ending, dtype=np.int8),
        np.arange(size) + 2,
        "d.csv",
    )


def fitted(durations, family, *arguments, **settings):
    return estimate(fit_of(family, *arguments, **settings), durations, Options())


def censored(times, limits):
    return spells_of(np.minimum(times, limits), times <= limits)


def repaired(random, units, failures, scale, shape, restored):
    """Weibull units, each watched to its last failure. `restored(age, run)` is the age after a repair."""
    age, runs = np.zeros(units), []
    for _ in range(failures):
        runs.append(scale * ((age / scale) ** shape + random.exponential(size=units)) ** (1 / shape) - age)
        age = restored(age, runs[-1])
    return spells_of(np.column_stack(runs).ravel(), unit=np.repeat(np.arange(units), failures))
