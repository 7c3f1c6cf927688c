"""Whether several units' times between stops can be pooled: the Kruskal-Wallis test."""

import numpy as np

from reliadsl.data.cells import Floats, Integers
from reliadsl.data.durations import FAILURE, STILL_RUNNING, Durations
from reliadsl.data.records import Records
from reliadsl.engines.exact.solution import Answer

_FEW = 5  # with fewer times for a unit, the chi-squared approximation is poor


def homogeneity(records: Records, mode: str | None) -> Answer:
    """Without a mode every stop ends a time, planned ones too. With one, only its failures do."""
    durations = records.lives(mode)
    unit, hours = _times(durations, mode)
    sizes = np.bincount(unit, minlength=len(records.units))
    details = {"sizes": dict(zip(records.units, sizes.tolist(), strict=True))}
    present = sizes > 0
    _, places, ties = np.unique(hours, return_inverse=True, return_counts=True)
    reason = None
    if durations.entry is not None or durations.stress is not None:
        reason = "times with `entry`, `in_service` or `stress` differ for other reasons, and cannot be ranked"
    elif (durations.upper > durations.hours).any():
        reason = "some times are known only to an interval, and cannot be ranked"
    elif present.sum() < 2:
        reason = "fewer than two units have a time that ended in a stop"
    elif len(ties) == 1:
        reason = "all the times are equal, and cannot be ranked"
    elif sizes.max() == 1:
        reason = "each unit has only one time, so nothing shows how a unit's own times vary"
    if reason:
        return Answer(np.array([np.nan]), reason, details)
    from scipy.special import chdtrc

    # Written as a ratio of sums of squares of mid-ranks, the statistic is corrected for ties.
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[places] - (len(hours) + 1) / 2
    sums = np.bincount(unit, ranks, len(sizes))[present]
    statistic = float((len(hours) - 1) * (sums**2 / sizes[present]).sum() / (ranks**2).sum())
    freedom = int(present.sum()) - 1
    warnings = []
    if sizes[present].min() < _FEW:
        warnings.append(f"a unit has fewer than {_FEW} times, so the p-value is rough")
    if not present.all():
        warnings.append(
            f"the test leaves out the units with no time that ended in a stop: {(~present).sum()}"
        )
    found = {"statistic": statistic, "degrees_of_freedom": freedom, **details}
    return Answer(np.array([chdtrc(freedom, statistic)]), None, found, tuple(warnings))


def _times(durations: Durations, mode: str | None) -> tuple[Integers, Floats]:
    if mode is None:
        ended = durations.ending != STILL_RUNNING
        return durations.unit[ended], durations.hours[ended]
    failed = durations.ending == FAILURE
    fresh = np.append(True, failed[:-1] | (np.diff(durations.unit) != 0))[: len(failed)]
    stretch = np.cumsum(fresh) - 1
    # In whole milliseconds, so that rounding in a sum breaks no tie.
    milliseconds = np.bincount(stretch, np.round(durations.hours * 3.6e6))
    return durations.unit[failed], milliseconds[stretch[failed]] / 3.6e6
