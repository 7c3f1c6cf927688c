"""The estimators that share out failures, downtime and the loss of a flow by cause."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.estimators import Estimator, Series, unknown
from reliadsl.engines.simulation.histories import Histories
from reliadsl.results.estimates import Estimate, Reading, Rows, Table
from reliadsl_compiler.ir.breakdown import (
    NO_UNIT,
    START,
    blame_keys,
    blame_path,
    cause_keys,
    mode_of,
    outside_causes,
    share_key,
    units_under,
)
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic


class Causes(Estimator):
    def usual(self) -> list[str]:
        """The causes that are listed even at zero."""
        return cause_keys(self.model, self.measure.subject)

    def others(self) -> list[str]:
        cone = self.model.structure.part([self.measure.subject])
        states = sorted(unit.path(state) for unit in cone.units for state in unit.component.state_names)
        return [*states, *outside_causes(cone), START]

    def by_cause(self, whole: Series, kind: int) -> list[Series]:
        """A series for every cause that there can be, the usual ones first."""
        by_mode = self.measure.by_mode
        keys = dict.fromkeys(mode_of(path) if by_mode else path for path in self.usual() + self.others())
        return [[Statistic(p.time, kind, p.subject, key, by_mode=by_mode) for p in whole] for key in keys]

    def table(self, shares: dict[str, Estimate]) -> Table:
        usual = {share_key(self.model, self.measure, path) for path in self.usual()}
        named = {share_key(self.model, self.measure, key): share for key, share in shares.items()}
        return {key: share for key, share in named.items() if key in usual or (share.value > 0).any()}


class FailureShares(Causes):
    splits = True
    kinds = records.FAILURES, records.CAUSED  # of the whole, and of its parts
    lack = "no history has a failure by that time"

    def plan(self) -> list[Series]:
        whole = self.at_times(self.kinds[0])
        return [whole, *self.by_cause(whole, self.kinds[1])]

    def pairs(self) -> Iterator[tuple[Series, Series]]:
        return ((self.series[0], series) for series in self.series[1:])

    def shares(self, histories: Histories, parts: Rows, whole: Rows) -> Estimate:
        return intervals.share(histories.moments, parts, whole)

    def read(self, histories: Histories) -> Reading:
        moments, whole = histories.moments, histories.rows(self.series[0])
        every = self.shares(histories, np.array([histories.rows(each) for each in self.series[1:]]), whole)
        shares = {
            series[0].key: Estimate(
                every.value[row], every.low[row], every.high[row], every.std_error[row], None
            )
            for row, series in enumerate(self.series[1:])
        }
        reading = Reading(self.table(shares))
        if moments.total(whole).all():
            return reading
        reason = f"{self.lack}, so there are no shares"
        return replace(reading, reason=reason) if moments.total(whole).any() else unknown(reason)


class Blame(FailureShares):
    splits = False
    kinds = records.BLAMED, records.BLAMED
    linear = 0

    def plan(self) -> list[Series]:
        of_flow = self.measure.traits.of_flow
        self.lack = f"no history has {'a loss' if of_flow else 'any downtime'} by that time"
        return super().plan()

    def usual(self) -> list[str]:
        return blame_keys(self.model, self.measure.subject)

    def others(self) -> list[str]:
        units = units_under(self.model, self.measure.subject)
        return [*sorted(blame_path(unit, state) for unit in units for state in unit.state_names), NO_UNIT]

    def read(self, histories: Histories) -> Reading:
        if np.isnan(histories.moments.total(histories.rows(self.series[0]))).any():
            return unknown("the flow is undefined with every unit in its initial state, so it has no loss")
        reading = super().read(histories)
        if isinstance(reading.figure, Estimate) and self.unseen(histories, np.ones(1)).any():
            # More histories may yet show something to share out.
            return replace(reading, figure=replace(reading.figure, low=np.zeros(1), high=np.ones(1)))
        return reading

    def shares(self, histories: Histories, parts: Rows, whole: Rows) -> Estimate:
        """A rare long outage that no history shows may belong to this cause, or to another."""
        found, times = super().shares(histories, parts, whole), np.array(self.measure.times)
        with np.errstate(invalid="ignore"):
            seen, unseen = histories.moments.mean(whole), self.unseen(histories, times) * times
            kept = np.where(unseen < np.inf, seen / (seen + unseen), 1.0)
        low, high = found.value * kept, found.value * kept + 1 - kept
        return replace(found, low=np.minimum(found.low, low), high=np.maximum(found.high, high))
