"""An exact cost, added up by unit, by kind of work and by mode."""

from typing import Any

import numpy as np

from reliadsl.engines.exact.solution import Answer
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import AnyWork, cost_keys, kind_of_work, mode_of_work
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.ir.queries import Measure


def cost_details(tables: dict[str, dict[str, Array]]) -> dict[str, Any]:
    return {
        title: {key: cost.tolist() if len(cost) > 1 else cost.item() for key, cost in table.items()}
        for title, table in tables.items()
    }


class CostTable:
    def __init__(self, model: Model, measure: Measure) -> None:
        keys = cost_keys(model, measure.subject)
        self.units = [model.unit(name) for name in keys["by_unit"]]
        self.zero = np.zeros(len(measure.times) or 1)
        self.parts = {title: dict.fromkeys(names, self.zero) for title, names in keys.items()}

    def add(self, unit: Unit, work: AnyWork, cost: Array, kind: str | None = None) -> None:
        """The work's own cost, or one of another `kind`."""
        keys = unit.name, kind or kind_of_work(work), mode_of_work(unit, work)
        for table, key in zip(self.parts.values(), keys, strict=True):
            table[key] = table[key] + cost

    def answer(self) -> Answer:
        warnings = () if self.parts["by_work"] else ("nothing under it has a `cost`",)
        return Answer(
            sum(self.parts["by_unit"].values(), self.zero), None, cost_details(self.parts), warnings
        )
