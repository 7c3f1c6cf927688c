"""Durations as independent lifetimes from new, for the estimators that cannot follow a virtual age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, Durations
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Fit, Unknown
from reliadsl_compiler.laws.catalogue import RULES


@dataclass(frozen=True)
class Times:
    hours: Array
    upper: Array  # above `hours` for a failure known only to an interval
    count: Array
    failed: NDArray[np.bool_]  # or else censored at `hours`
    row: NDArray[np.int64]

    @property
    def grouped(self) -> bool:
        return bool((self.upper > self.hours).any())


def sums_by(group: NDArray[np.intp], amounts: Array) -> Array:
    return np.asarray(np.bincount(group, amounts), dtype=np.float64)


def times_from_new(fit: Fit, durations: Durations, method: str, help: str) -> Times:
    """Joins each duration that leaves the age unchanged to the next. Refusals quote `method` and `help`."""
    if durations.stress is not None:
        raise refusal(fit.span, f"{method} does not support a `stress`", help)
    if durations.entry is not None:
        line = (
            "`entry`"
            if fit.data.entry
            else "`in_service`"
            if fit.data.in_service
            else "a date before `observed`"
        )
        message = f"{method} does not support units that came under observation at an age, as {line} gives"
        raise refusal(fit.span, message, help)
    if fit.hidden:
        message = f"{method} needs the times of failures, and a `hidden` mode gives only inspection intervals"
        raise refusal(fit.span, message, help)
    if isinstance(fit.rule_argument, Unknown):
        raise refusal(fit.span, f"{method} cannot estimate the `?` in `restore`", help)
    if not durations.failures:
        what = "finished repair" if fit.role == "repair" else "failure"
        raise refusal(
            fit.span, f"there is no {what} in `{durations.file}` to fit this law to", "check the data block"
        )
    goes_on = np.zeros(len(durations.hours), dtype=bool)
    if fit.role == "life":
        followed = np.append(durations.unit[1:] == durations.unit[:-1], False)
        for ending in np.unique(durations.ending[followed]).tolist():
            these = followed & (durations.ending == ending)
            rule = _rule_after(fit, ending)
            if rule[1] == RULES[rule[0]].minimal_at and ending != FAILURE:
                goes_on |= these
            elif not _renews(fit, rule):
                message = (
                    f"{method} takes each life to start from new, but under `restore {rule[0]}` "
                    f"the unit is not new after row {durations.row[these][0]} of `{durations.file}`"
                )
                raise refusal(fit.span, message, help)
    last = ~goes_on
    life = np.cumsum(last) - last
    carried = sums_by(life, np.where(goes_on, durations.hours, 0.0))
    # Rounded, so that equal lives tie however they were split.
    hours, upper = (
        np.where(carried > 0, np.round(carried + end[last], 9), end[last])
        for end in (durations.hours, durations.upper)
    )
    failed = (durations.ending[last] == FAILURE) & np.isfinite(upper)
    return Times(hours, np.where(failed, upper, hours), durations.count[last], failed, durations.row[last])


def _rule_after(fit: Fit, ending: int) -> tuple[str, float]:
    if ending == PLANNED and fit.planned_work != "like_repair":
        return fit.planned_work, 0.0
    if ending in (FAILURE, PLANNED) or (ending == OTHER_REPAIR and fit.on_any_repair):
        assert not isinstance(fit.rule_argument, Unknown)
        return fit.rule, fit.rule_argument
    return "minimal", 0.0


def _renews(fit: Fit, rule: tuple[str, float]) -> bool:
    if fit.memoryless:  # a constant hazard does not depend on age
        return True
    traits = RULES[rule[0]]
    return rule[1] == traits.perfect_at and not (traits.keeps_set_age and fit.planned_work == "minimal")
