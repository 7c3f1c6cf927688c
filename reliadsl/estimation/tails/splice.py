"""The law that a model runs with: chances at single times, and a continuous power law above them."""

import numpy as np

from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import SPLICED


def spliced(times: Array, hazards: Array, xmin: float, alpha: float) -> Law:
    """`times` rise and lie below `xmin`; `hazards` is -log P(T > time) at each."""
    if not len(times):
        return Law(name="powerlaw", arguments=(xmin, alpha))
    steps = np.concatenate([[len(times)], times, hazards], dtype=np.float64)
    return Law(name=SPLICED, arguments=(xmin, alpha), steps=steps.tobytes())
