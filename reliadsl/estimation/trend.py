"""Whether failures come at a constant rate: the Laplace test, pooled over units."""

import math

import numpy as np

from reliadsl.data.durations import FAILURE, Durations
from reliadsl.engines.exact.solution import Answer

_FEW = 4  # with fewer failures, the normal approximation is poor


def trend(durations: Durations) -> Answer:
    """At a constant rate, a unit's failures are spread evenly over its observed operating time."""
    if (durations.upper > durations.hours).any():
        return Answer(np.array([np.nan]), "some times are known only to an interval")
    unit = np.unique(durations.unit, return_inverse=True)[1]
    observed = durations.hours if durations.entry is None else durations.hours - durations.entry
    spans = np.bincount(unit, observed)
    ages = np.cumsum(observed) - (np.cumsum(spans) - spans)[unit]
    # A failure that ends its unit's observation is at that end by definition, and so tells nothing.
    counted = (durations.ending == FAILURE) & np.append(unit[1:] == unit[:-1], False)
    lengths = spans[unit[counted]]
    if not lengths.any():
        return Answer(np.array([np.nan]), "no unit has a failure before the end of its observation")
    statistic = float((ages[counted] - lengths / 2).sum() / math.sqrt((lengths**2).sum() / 12))
    details = {"statistic": statistic, "direction": "worsening" if statistic > 0 else "improving"}
    warnings = (f"fewer than {_FEW} failures count, so the p-value is rough",) if counted.sum() < _FEW else ()
    return Answer(np.array([math.erfc(abs(statistic) / math.sqrt(2))]), None, details, warnings)
