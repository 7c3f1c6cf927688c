"""Long-run averages, from a stretch of each history that follows a warm-up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reliadsl.estimates import Estimate, Reading, combine
from reliadsl.simulation import intervals
from reliadsl.simulation.histories import Histories
from reliadsl.simulation.readers import Lane, Reader
from reliadsl.simulation.settling import doubts, warm_up
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import Probe
from reliadsl_compiler.structure import Structure


class LongRun(Reader):
    """The stretch is twice the warm-up. If its two halves differ, the model has not settled."""

    kind: int
    limits: tuple[float, float]

    def average(self, histories: Histories, lane: Lane, length: float) -> Estimate:
        raise NotImplementedError

    def plan(self) -> list[Lane]:
        self._part = Structure(self.model).part([self.measure.subject])
        start = self._start = warm_up(self._part)
        spans = [(start, 3 * start), (start, 2 * start), (2 * start, 3 * start)]
        return [[Probe(end, self.kind, self.measure.subject, since=since)] for since, end in spans]

    def pairs(self) -> Iterator[tuple[Lane, Lane]]:
        yield self.lanes[1], self.lanes[2]

    def read(self, histories: Histories) -> Reading:
        whole, early, late = (
            self.average(histories, lane, lane[0].time - lane[0].since) for lane in self.lanes[:3]
        )
        window = f"the average from {self._start:.3g} h to {3 * self._start:.3g} h"
        warnings = [f"{doubt}; this is {window}" for doubt in doubts(self._part)][:1]
        drift = combine("-", [late, early])
        gap = abs(drift.value)
        if gap[0] > max(4 * drift.std_error[0], 1e-9 * abs(whole.value[0])):
            warnings.append(
                f"the model has reached no steady state; this is {window}, and it is still moving"
            )
            low, high = np.clip([whole.low - gap, whole.high + gap], *self.limits)
            whole = replace(whole, low=low, high=high)
        details = {"windows": [(self._start, 3 * self._start)]}
        return Reading(self.oriented(whole), warnings=tuple(warnings), details=details)


class SteadyState(LongRun):
    splits = True
    kind = records.TRUE_TIME
    limits = (0.0, 1.0)

    def average(self, histories: Histories, lane: Lane, length: float) -> Estimate:
        return intervals.time_share(histories.moments, histories.rows(lane), np.array([length]))
