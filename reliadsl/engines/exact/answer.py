"""An exact answer to one measure."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.queries import Measure

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Answer:
    """Each array has an element for each of the measure's times, or one. Infinity and NaN need a `reason`."""

    value: Array | dict[str, Array] | dict[str, dict[str, Array]]
    reason: str | None = None  # why there is no finite value
    details: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON result, such as `sets`
    warnings: tuple[str, ...] = ()
    unknown: Mask | None = None  # the points that are NaN only because they could not be computed


class Solver(Protocol):
    """The dispatcher for one model, as it is passed to the engines that derive models of their own."""

    def answer(self, measure: Measure) -> Answer: ...
