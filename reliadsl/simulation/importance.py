"""Importance under static gates, from simulated unavailabilities of the events."""

import numpy as np

from reliadsl.estimates import Array, Estimate, Reading, Table
from reliadsl.exact.solution import Chance
from reliadsl.simulation.histories import Histories
from reliadsl.simulation.intervals import TAIL
from reliadsl.simulation.readers import Lane, Reader
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import Probe

_DRAWS = 1000


class SimulatedImportance(Reader):
    """The interval comes from drawing each unavailability from its Jeffreys posterior."""

    def plan(self) -> list[Lane]:
        from reliadsl.exact.diagrams.importance import Importance, static_form

        subject = self.measure.subject
        if self.model.triggers:
            self.model, subject = static_form(self.model, subject)
        self._importance = Importance(self.model, subject)
        times = self.measure.times
        lanes = [[Probe(time, records.TRUE, event) for time in times] for event in self._importance.events]
        for unit, states in self._importance.split.items():
            lanes += [[Probe(time, records.IN_PLACE, unit, state) for time in times] for state in states]
        return lanes

    def _rows(self, hits: Array, count: int, random: np.random.Generator) -> dict[str, dict[str, Array]]:
        """From one time's count for each lane: each figure, followed by its draws."""
        ranked = self._importance
        down, rest = hits[: len(ranked.events), None], hits[len(ranked.events) :]
        true = np.hstack([down / count, random.beta(down + 0.5, count - down + 0.5, (len(down), _DRAWS))])
        by_state = {}
        for unit, states in ranked.split.items():
            own, rest = rest[: len(states)], rest[len(states) :]
            place = ranked.events.index(unit)
            planned = down[place, 0] - own.sum()
            shares = random.dirichlet([*(own + 0.5), planned] if planned else own + 0.5, _DRAWS).T
            chances = np.hstack([own[:, None] / count, true[place, 1:] * shares[: len(own)]])
            by_state[unit] = (Chance(true[place], 1 - true[place]), chances)
        return ranked.table(ranked.evaluate(true), by_state)

    def read(self, histories: Histories) -> Reading:
        count, random = histories.count, np.random.default_rng(0)
        totals = np.array([histories.moments.total(histories.rows(lane)) for lane in self.lanes])
        points: dict[tuple[str, str], list[tuple[float, ...]]] = {}
        for hits in totals.T:
            for event, figures in self._rows(hits, count, random).items():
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
