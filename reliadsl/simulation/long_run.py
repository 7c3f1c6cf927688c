"""The long-run average, from a stretch of each history that follows a warm-up."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from reliadsl.estimates import Reading, combine
from reliadsl.simulation import intervals
from reliadsl.simulation.histories import Histories
from reliadsl.simulation.readers import Lane, Reader
from reliadsl_compiler.kernels.runtime import records
from reliadsl_compiler.lowering.forms import features_of
from reliadsl_compiler.lowering.plan import Probe
from reliadsl_compiler.model import Law, Mode, Model, Unit
from reliadsl_compiler.structure import Structure

_LATE = 4.6  # the hazard at which 99% of times have come
_WARM_UP = 4  # in the longest of those times


class LongRun(Reader):
    """The stretch is twice the warm-up. If its two halves differ, the model has not settled."""

    def plan(self) -> list[Lane]:
        subject = self.measure.subject
        self._part = Structure(self.model).part([subject])
        start = self._start = _WARM_UP * _slowest_time(self._part)
        spans = [(start, 3 * start), (start, 2 * start), (2 * start, 3 * start)]
        return [[Probe(end, records.TRUE_TIME, subject, since=since)] for since, end in spans]

    def pairs(self) -> Iterator[tuple[Lane, Lane]]:
        yield self.lanes[1], self.lanes[2]

    def read(self, histories: Histories) -> Reading:
        whole, early, late = (
            intervals.time_share(histories.moments, histories.rows(lane), np.array([length * self._start]))
            for lane, length in zip(self.lanes, (2, 1, 1), strict=True)
        )
        window = f"the average from {self._start:.3g} h to {3 * self._start:.3g} h"
        warnings = [f"{doubt}; this is {window}" for doubt in _doubts(self._part)][:1]
        drift = combine("-", [late, early])
        if abs(drift.value[0]) > max(4 * drift.std_error[0], 1e-9):
            warnings.append(
                f"the model has not reached a steady state; this is {window}, and it is still moving"
            )
            low, high = whole.low - abs(drift.value), whole.high + abs(drift.value)
            whole = replace(whole, low=np.maximum(low, 0), high=np.minimum(high, 1))
        details = {"windows": [(self._start, 3 * self._start)]}
        return Reading(self.oriented(whole), warnings=tuple(warnings), details=details)


def _late(law: Law | None) -> float:
    time = law.inverse(law.hazard(0.0) + _LATE) if law and not law.always_zero else 0.0
    return time if time < inf else 0.0


def _slowest_time(part: Model) -> float:
    times = []
    alone = not features_of(part)
    rarest_coin = min((trigger.chance for trigger in part.triggers if trigger.chance), default=1.0)
    for unit in part.nodes.values():
        if not isinstance(unit, Unit):
            continue
        for mode in unit.component.modes:
            repair = _late(mode.effective_repair)
            # A life without memory forgets its start as soon as a repair has had time to end.
            forgets = alone and mode.life.family.memoryless and repair
            times.append(repair + (0.0 if forgets else _late(mode.life) / rarest_coin))
        # A rare branch is taken only after many rounds.
        rounds = max((1 / p for step in unit.component.transitions for _, p in step.branches), default=1.0)
        times.append(rounds * sum(_late(step.law) for step in unit.component.transitions))
    return min(max(times, default=0.0), 1e290) or 1.0


def _doubts(part: Model) -> Iterator[str]:
    for unit in part.nodes.values():
        for mode in unit.component.modes if isinstance(unit, Unit) else ():
            assert isinstance(unit, Unit)
            if _wears_without_end(mode):
                yield f"`{unit.path(mode.name)}` ages without end, so there may be no steady state"
            laws = filter(None, [mode.life, mode.effective_repair])
            if any(0 < law.tail_index <= 2 for law in laws):
                yield f"`{unit.path(mode.name)}` has a heavy tail, so a steady state comes slowly or never"


def _wears_without_end(mode: Mode) -> bool:
    rule, argument = mode.restore.rule, mode.restore.argument
    grows = {
        "minimal": True,
        "kijima1": argument > 0,
        "kijima2": argument >= 1,
        "brown_proschan": argument == 0,
    }
    return bool(mode.effective_repair) and not mode.life.family.memoryless and grows.get(rule, False)
