"""Steady-state estimators: averages over a window of each history that follows a warm-up period."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from reliadsl.engines.plant_life import FAR, LIFE, far_warning, over_a_period
from reliadsl.engines.simulation import intervals, special
from reliadsl.engines.simulation.estimators import Estimator, Series
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.warm_up import WarmUp
from reliadsl.options import Options
from reliadsl.results.estimates import Estimate, Reading, combine
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

_FALSE_ALARM = 3e-5  # on either side: four standard errors, where histories are many
_NOTABLE = 0.01  # a relative bias that is warned of


class LongRun(Estimator):
    """The window is twice the warm-up. If its two halves differ, the model has not settled."""

    kind: int
    limits: tuple[float, float]

    def __init__(self, model: Model, measure: Measure, options: Options) -> None:
        part = model.structure.part([measure.subject])
        self.warm_up = WarmUp(part, measure.subject, self.kind == records.COST, options)
        super().__init__(model, measure)

    def average(self, histories: Histories, series: Series, length: float) -> Estimate:
        raise NotImplementedError

    def size(self, value: float) -> float:
        """The part of the figure that failures make, to which a bias is relative."""
        return min(abs(value), self.limits[1] - value)

    def plan(self) -> list[Series]:
        start = self.warm_up.length
        spans = [(start, 3 * start), (start, 2 * start), (2 * start, 3 * start)]
        spans += [(-inf, LIFE)] if 3 * start > LIFE else []
        return [[Statistic(end, self.kind, self.measure.subject, since=since)] for since, end in spans]

    def pairs(self) -> Iterator[tuple[Series, Series]]:
        yield self.series[1], self.series[2]

    def lengthen(self, histories: Histories) -> bool:
        """Plan for longer histories if these have not settled. Returns whether it did."""
        if not (self._drift(histories) and self.warm_up.lengthen()):
            return False
        self.series = self.plan()
        return True

    def read(self, histories: Histories) -> Reading:
        whole, start, (least, most) = self._over(histories, 0), self.warm_up.length, self.limits
        value, drift = float(whole.value[0]), self._drift(histories)
        size = self.size(value) if np.isfinite(value) else 0.0
        bias, culprit = self.warm_up.bias(size, most - least)
        low, high = np.clip([whole.low - drift - bias, whole.high + drift + bias], least, most)
        figure = self.oriented(replace(whole, low=low, high=high))
        reading = Reading(figure, details={"windows": [(start, 3 * start)]})
        doubts = [self.warm_up.doubt]
        if bias > _NOTABLE * size and not self.warm_up.doubt:
            doubts.append(f"{culprit} has a heavy tail, so a steady state comes slowly or never")
        if drift:
            doubts.append("the model has reached no steady state, and the figure is still moving")
        for doubt in filter(None, doubts):
            advice = f"for a given period, ask for {over_a_period(self.measure)}"
            warning = f"{doubt}; this is the average from {start:.3g} h to {3 * start:.3g} h; {advice}"
            reading = reading.in_doubt(warning, least, most)
        return replace(reading, warnings=reading.warnings + self._far_from_life(histories, low[0], high[0]))

    def _far_from_life(self, histories: Histories, low: float, high: float) -> tuple[str, ...]:
        if self.warm_up.doubt or 3 * self.warm_up.length <= LIFE:
            return ()
        life = self.average(histories, self.series[3], LIFE)
        far = life.low[0] > FAR * high > 0 or 0 < FAR * life.high[0] < low
        return (far_warning(self.measure, float(life.value[0]), "about "),) if far else ()

    def _over(self, histories: Histories, index: int) -> Estimate:
        [statistic] = self.series[index]
        return self.average(histories, [statistic], statistic.time - statistic.since)

    def _drift(self, histories: Histories) -> float:
        """The gap between the halves of the window, if it is statistically significant."""
        early, late = self._over(histories, 1), self._over(histories, 2)
        drift = combine("-", [late, early])
        gap, noise = abs(drift.value[0]), drift.std_error[0]
        threshold = noise * special.stdtrit(histories.count - 1, 1 - _FALSE_ALARM)
        return float(gap) if gap > threshold and gap > 1e-9 * abs(late.value[0]) else 0.0


class SteadyState(LongRun):
    splits = True
    kind = records.TRUE_TIME
    limits = (0.0, 1.0)

    def average(self, histories: Histories, series: Series, length: float) -> Estimate:
        found = intervals.time_share(histories.moments, histories.rows(series), np.array([length]))
        if histories.weighted:
            return found
        unseen = self.warm_up.tails.unseen(histories.count, length, float(found.value[0]))
        return replace(found, high=np.minimum(found.high + unseen, 1))
