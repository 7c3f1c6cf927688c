"""Importance under static gates, from simulated unavailabilities of the events."""

import numpy as np

from reliadsl.estimates import Estimate, Reading, Table
from reliadsl.simulation.histories import Histories
from reliadsl.simulation.intervals import TAIL
from reliadsl.simulation.readers import Lane, Reader
from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.lowering.plan import Probe

_DRAWS = 1000


class SimulatedImportance(Reader):
    """The interval comes from drawing each unavailability from its Jeffreys posterior."""

    def plan(self) -> list[Lane]:
        from reliadsl.exact.importance import Importance, static_form

        subject = self.measure.subject
        if self.model.triggers:
            self.model, subject = static_form(self.model, subject)
        self._importance = Importance(self.model, subject)
        times = self.measure.times
        return [[Probe(time, records.TRUE, event) for time in times] for event in self._importance.events]

    def read(self, histories: Histories) -> Reading:
        count, random = histories.count, np.random.default_rng(0)
        totals = np.array([histories.moments.total(histories.rows(lane)) for lane in self.lanes])
        points: dict[tuple[str, str], list[tuple[float, ...]]] = {}
        for hits in totals.T[:, :, None]:
            draws = random.beta(hits + 0.5, count - hits + 0.5, (len(hits), _DRAWS))
            for event, figures in self._importance.evaluate(np.hstack([hits / count, draws])).items():
                for name, (value, *spread) in figures.items():
                    with np.errstate(all="ignore"):
                        low, high = np.quantile(spread, [TAIL, 1 - TAIL], method="nearest")
                        point = (value, np.fmin(low, value), np.fmax(high, value), np.std(spread))
                    points.setdefault((event, name), []).append(point)
        table: dict[str, Table] = {}
        for (event, name), rows in points.items():
            value, low, high, std_error = np.array(rows).T
            table.setdefault(event, {})[name] = Estimate(value, low, high, std_error, None)
        finite = all(np.isfinite(point[0]) for rows in points.values() for point in rows)
        return Reading(dict(table), reason=None if finite else "a ratio divides by a probability of zero")
