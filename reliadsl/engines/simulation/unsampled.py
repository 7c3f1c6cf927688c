"""Widening an interval for the failure paths that no history took."""

from copy import copy
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.engines.simulation.readers import Reader
from reliadsl.results.estimates import Array, Estimate, Reading, Table

_NOTABLE = 1.25  # an interval that grows by this factor gets a warning


@dataclass(frozen=True)
class Unsampled:
    bounds: Array | None  # the most that they may add to the mean of each output, if that is known
    reason: str

    def widen(self, reading: Reading, reader: Reader, histories: Histories) -> Reading:
        if self.bounds is None:
            warning = (
                f"splitting cannot show that it has found every way to the failure: {self.reason}; "
                "the failure may be likelier than the interval says, so ask about smaller parts of the model"
            )
            rises = not reader.measure.traits.more_is_better
            return reading.in_doubt(warning, high=inf) if rises else reading.in_doubt(warning, low=0.0)
        # A share is highest if the paths add to its own cause, and lowest if they add only to the whole.
        first = np.zeros_like(self.bounds)
        rows = histories.rows(reader.lanes[0])
        first[rows] = self.bounds[rows]
        figure = reading.figure
        for bounds in (self.bounds, first):
            raised = copy(histories)
            raised.moments = histories.moments.raised(bounds)
            figure = _hull(figure, reader.read(raised).figure)
        widened = replace(reading, figure=figure)
        if reading.bounds and isinstance(figure, Estimate):
            widened = replace(widened, bounds=_ends(reading.bounds, figure))
        if relative_half_width(widened) <= _NOTABLE * relative_half_width(reading):
            return widened
        warning = f"{self.reason}; the value may leave that out, and the interval is widened to allow for it"
        return replace(widened, warnings=(*widened.warnings, warning))


def _ends(one: Estimate, other: Estimate) -> Estimate:
    return replace(one, low=np.fmin(one.low, other.low), high=np.fmax(one.high, other.high))


def _hull(one: Estimate | Table, other: Estimate | Table) -> Estimate | Table:
    if isinstance(one, dict) and isinstance(other, dict):
        return {key: _hull(part, other.get(key, part)) for key, part in one.items()}
    return _ends(one, other) if isinstance(one, Estimate) and isinstance(other, Estimate) else one
