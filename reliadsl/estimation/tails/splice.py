"""The law that a model runs with: chances at single times, and a continuous power law above them."""

import numpy as np

from reliadsl.estimates import Array
from reliadsl_compiler.laws.catalogue import SPLICED
from reliadsl_compiler.model import Law


def spliced(times: Array, hazards: Array, xmin: float, alpha: float) -> Law:
    """`times` rise and lie below `xmin`; `hazards` is -log P(T > time) at each."""
    if not len(times):
        return Law(name="powerlaw", arguments=(xmin, alpha))
    steps = np.concatenate([[len(times)], times, hazards], dtype=np.float64)
    return Law(name=SPLICED, arguments=(xmin, alpha), steps=steps.tobytes())


def with_same_mean(law: Law) -> Law:
    """A plain power law with the mean and the exponent of a spliced one."""
    xmin, alpha = law.arguments
    if alpha > 2:
        times, hazards = np.frombuffer(law.steps)[1:].reshape(2, -1)
        before = np.append(0.0, hazards[:-1])
        body = float(times @ (np.exp(-before) * -np.expm1(before - hazards)))
        xmin = body * (alpha - 2) / (alpha - 1) + xmin * float(np.exp(-hazards[-1]))
    return Law(name="powerlaw", arguments=(xmin, alpha))
