"""The estimators of a flow's expected value, its integral and its averages."""

import numpy as np

from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.bounds import limits_of
from reliadsl.engines.simulation.estimators import Estimator, Series
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.long_outages import LongOutages
from reliadsl.engines.simulation.long_run import LongRun
from reliadsl.results.estimates import Estimate, Reading, combine
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.accounts import hourly_rate
from reliadsl_compiler.lowering.statistics import Statistic


def flow_statistic(measure: Measure, time: float) -> tuple[Statistic, float]:
    """With the hours that it covers, after any discount. An average over [0, 0] is the value at time zero."""
    if measure.name == MeasureKind.EXPECTED or not time:
        return Statistic(time, records.VALUE, measure.subject), 1.0
    rate = hourly_rate(discount := measure.discount or 0.0)
    hours = -float(np.expm1(-rate * time)) / rate if rate else time
    return Statistic(time, records.INTEGRAL, measure.subject, discount=discount), hours


class FlowMean(Estimator):
    def plan(self) -> list[Series]:
        statistics, hours = zip(*(flow_statistic(self.measure, t) for t in self.measure.times), strict=True)
        self._hours = np.array(hours)
        self._limits = limits_of(self.model, self.measure.subject)
        return [list(statistics)]

    def read(self, histories: Histories) -> Reading:
        is_integral = [statistic.kind == records.INTEGRAL for statistic in self.series[0]]
        unseen = self.unseen(histories, self._hours * is_integral)
        rows = histories.rows(self.series[0])
        mean = intervals.bounded(histories.moments, rows, self._hours, self._limits, unseen)
        if self.measure.name != MeasureKind.TOTAL:
            return Reading(mean)
        return Reading(combine("*", [mean, Estimate.sure(np.where(self.measure.times, self._hours, 0.0))]))


class SteadyMean(LongRun):
    kind = records.INTEGRAL

    def plan(self) -> list[Series]:
        self.limits = limits_of(self.model, self.measure.subject)
        self._long_outages = LongOutages(self.model, self.measure.subject, 2 * self.warm_up.length)
        return super().plan()

    def size(self, value: float) -> float:
        """What failures make of a flow is mostly its distance from the nearer of its limits."""
        nearest = min(abs(value - limit) for limit in self.limits)
        return nearest if nearest < np.inf else abs(value)

    def average(self, histories: Histories, series: Series, length: float) -> Estimate:
        unseen = np.array([self._long_outages.unseen(histories.count)])
        rows, lengths = histories.rows(series), np.array([length])
        return intervals.bounded(histories.moments, rows, lengths, self.limits, unseen)
