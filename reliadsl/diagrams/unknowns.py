"""Taking the stand-in numbers out of a model with `?`, so that no picture shows them."""

import math
from dataclasses import replace
from typing import Any

from reliadsl_compiler.ir.model import Frozen, Model

# Other stand-ins than the checker's, and as harmless.
_OTHERS = {"shift": 1e-9, "low": 1e-300, "high": 3e299, "alpha": 4.375, "shape": 1375.0}


def masked(model: Model) -> Model:
    """With NaN for each number that depends on an estimate: those that move when the estimates do."""
    if not (model.fits and model.bind):
        return model
    other = model.bind({}, {key: fit.stand_in(_OTHERS, 0.875) for key, fit in model.fits.items()})
    units = {unit.name: _agreed(unit, other.nodes[unit.name]) for unit in model.units}
    return replace(model, nodes=model.nodes | units)


def _agreed(one: Any, other: Any) -> Any:
    if one == other:
        return one
    if isinstance(one, Frozen):
        return one.model_copy(update={name: _agreed(value, getattr(other, name)) for name, value in one})
    if isinstance(one, tuple):
        return tuple(_agreed(*pair) for pair in zip(one, other, strict=True))
    return math.nan if isinstance(one, float) else one
