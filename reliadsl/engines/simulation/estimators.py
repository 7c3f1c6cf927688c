"""The estimator of each measure at a time: the statistics that it needs, and its reading from their sums."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.long_outages import LongOutages
from reliadsl.engines.simulation.per_history import Outcome
from reliadsl.results.estimates import Array, Estimate, Reading
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

Series = list[Statistic]  # one statistic for each time of the measure


class Estimator:
    ranked = False  # whether it needs the order statistics of the first failure
    outcome: Outcome | None = None  # what it needs worked out in each history
    splits = False  # whether it can be read from weighted clones
    pooled = 1  # the number of draws over which its reading is averaged
    linear = 1  # how many of the first series enter the delta method, when a formula combines estimates

    def __init__(self, model: Model, measure: Measure) -> None:
        self.model = model
        self.measure = measure
        self.series = self.plan()

    @property
    def statistics(self) -> list[Statistic]:
        return [statistic for series in self.series for statistic in series]

    def plan(self) -> list[Series]:
        raise NotImplementedError

    def read(self, histories: Histories) -> Reading:
        raise NotImplementedError

    def pairs(self) -> Iterator[tuple[Series, Series]]:
        """The series whose covariance it needs."""
        return iter(())

    def statistic_pairs(self) -> list[tuple[Statistic, Statistic]]:
        return [pair for one, other in self.pairs() for pair in paired(one, other)]

    def for_splitting(self) -> "Estimator | None":
        return self if self.splits else None

    def rare_side(self, histories: Histories) -> Reading:
        """The reading, or its complement where that is the one which failures raise."""
        reading = self.read(histories)
        if isinstance(reading.figure, Estimate):
            reading = replace(reading, figure=self.oriented(reading.figure))
        return replace(reading, runs=histories.count)

    def at_times(self, kind: int, key: str = "") -> Series:
        return [Statistic(time, kind, self.measure.subject, key) for time in self.measure.times]

    def unseen(self, histories: Histories, hours: Array) -> Array:
        """How far outages too rare for any history to show may move an average over so many hours.

        For no hours, it is how far they may move the value at one instant.
        """
        outages = self._long_outages
        most = outages.impact * intervals.UNSEEN / histories.count
        with np.errstate(all="ignore"):
            return np.fmin(outages.unseen(histories.count) * self.measure.times[-1] / hours, most)

    @cached_property
    def _long_outages(self) -> LongOutages:
        return LongOutages(self.model, self.measure.subject, self.measure.times[-1] or 1.0)

    def oriented(self, true: Estimate) -> Estimate:
        return true.complement() if self.measure.traits.complement_of else true


class Proportion(Estimator):
    splits = True

    def plan(self) -> list[Series]:
        statistics = {"first failure": records.FAILED, "state": records.TRUE}
        return [self.at_times(statistics[self.measure.traits.concern])]

    def read(self, histories: Histories) -> Reading:
        moments, rows = histories.moments, histories.rows(self.series[0])
        if histories.weighted:
            found = intervals.time_share(moments, rows, np.ones(1))
            if self.series[0][0].kind == records.FAILED:  # a later time's bound holds for an earlier one
                found = replace(found, high=np.minimum.accumulate(found.high[::-1])[::-1].clip(found.value))
            return Reading(self.oriented(found))
        return Reading(self.oriented(intervals.proportion(moments, rows)))


class Failures(Estimator):
    splits = True

    def plan(self) -> list[Series]:
        return [self.at_times(records.FAILURES)]

    def read(self, histories: Histories) -> Reading:
        return Reading(intervals.mean(histories.moments, histories.rows(self.series[0]), unseen=1.0))


class MeanState(Estimator):
    """An average over [0, 0] is the state at time zero."""

    splits = True

    def plan(self) -> list[Series]:
        return [[p if p.time else p._replace(kind=records.TRUE) for p in self.at_times(records.TRUE_TIME)]]

    def read(self, histories: Histories) -> Reading:
        share = self.share(histories, self.series[0])
        slack, most = (share.high - share.value).min(), intervals.UNSEEN / histories.count
        # Over n draws, what all their histories may miss falls with n, and the slack only with its root.
        if not histories.weighted and most > slack * self.pooled**0.5:
            unseen = self.unseen(histories, np.array(self.measure.times))
            share = replace(share, high=np.maximum(share.high, np.minimum(share.value + unseen, 1)))
        return Reading(self.oriented(share))

    def share(self, histories: Histories, series: Series) -> Estimate:
        lengths = np.array([statistic.time or 1.0 for statistic in series])
        return intervals.time_share(histories.moments, histories.rows(series), lengths)


class Occupancy(MeanState):
    splits = False

    def plan(self) -> list[Series]:
        states = self.model.unit(self.measure.subject).state_names
        times = [self.at_times(records.STATE_TIME, state) for state in states]
        return [[p if p.time else p._replace(kind=records.IN_STATE) for p in series] for series in times]

    def read(self, histories: Histories) -> Reading:
        return Reading({series[0].key: self.share(histories, series) for series in self.series})


def paired(one: Series, other: Series) -> Iterator[tuple[Statistic, Statistic]]:
    return zip(one, other, strict=True) if len(one) == len(other) else product(one, other)


def unknown(reason: str, value: float = np.nan) -> Reading:
    return Reading(Estimate.sure(value), reason=reason, warnings=(reason,))
