"""The estimators of how often a condition becomes true, and for how long it stays so."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import inf

import numpy as np

from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.estimators import MeanState, Series
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.long_run import LongRun, SteadyState
from reliadsl.results.estimates import Estimate, Reading, combine
from reliadsl_compiler.lowering import records


def _per_hour(histories: Histories, series: Series, length: float) -> Estimate:
    count = intervals.mean(histories.moments, histories.rows(series), unseen=1.0)
    return combine("/", [count, Estimate.sure(length)])


class Frequency(LongRun):
    splits = True
    kind = records.FAILURES
    limits = (0.0, inf)

    def average(self, histories: Histories, series: Series, length: float) -> Estimate:
        return _per_hour(histories, series, length)


class Mtbf(Frequency):
    def read(self, histories: Histories) -> Reading:
        reading = super().read(histories)
        assert isinstance(reading.figure, Estimate)
        figure = combine("/", [Estimate.sure(1.0), reading.figure])
        bounds = reading.bounds and combine("/", [Estimate.sure(1.0), reading.bounds])
        reason = f"no history has a failure after its warm-up, so it is over {figure.low[0]:.2g} h"
        return replace(
            reading, figure=figure, bounds=bounds, reason=reason if figure.value[0] == inf else None
        )


class MeanDowntime(SteadyState):
    """The share of the time in which the subject is true, over the rate at which it becomes so."""

    splits = False
    limits = (0.0, inf)

    def plan(self) -> list[Series]:
        times = super().plan()
        self.linear = 2 * len(times)
        return [*times, *map(_stretches, times)]

    def pairs(self) -> Iterator[tuple[Series, Series]]:
        return combinations(self.series, 2)

    def average(self, histories: Histories, series: Series, length: float) -> Estimate:
        share, rate = (
            super().average(histories, series, length),
            _per_hour(histories, _stretches(series), length),
        )
        if rate.value[0]:
            return combine("/", [share, rate])
        value = np.where(share.value > 0, inf, np.nan)
        return Estimate(value, share.low / rate.high, np.full(1, inf), value, None)

    def read(self, histories: Histories) -> Reading:
        reading = super().read(histories)
        assert isinstance(reading.figure, Estimate)
        if np.isnan(value := reading.figure.value[0]):
            return replace(
                reading, reason="it is true in no history after the warm-up, so there is no outage"
            )
        if value == inf:
            return replace(reading, reason="it stays true, and no history starts an outage after its warm-up")
        return reading


def _stretches(series: Series) -> Series:
    return [statistic._replace(kind=records.STRETCHES) for statistic in series]


class LongestOutage(MeanState):
    splits = False

    def plan(self) -> list[Series]:
        return [self.at_times(records.LONGEST)]

    def read(self, histories: Histories) -> Reading:
        share = super().read(histories).figure
        assert isinstance(share, Estimate)
        return Reading(combine("*", [share, Estimate.sure(self.measure.times)]))
