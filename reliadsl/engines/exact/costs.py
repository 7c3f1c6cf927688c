"""An exact cost, added up by unit and by kind of work."""

import numpy as np

from reliadsl.engines.exact.solution import Answer
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import KINDS_OF_WORK, kind_of_work, priced_work, units_under
from reliadsl_compiler.ir.model import Model, name_order
from reliadsl_compiler.ir.queries import Measure


class CostTable:
    def __init__(self, model: Model, measure: Measure) -> None:
        self.units = sorted(units_under(model, measure.subject), key=lambda unit: name_order(unit.name))
        self.zero = np.zeros(len(measure.times) or 1)
        kinds = {kind_of_work(work) for unit in self.units for work in priced_work(unit)}
        self.by_unit = {unit.name: self.zero for unit in self.units}
        self.by_work = {kind: self.zero for kind in KINDS_OF_WORK if kind in kinds}

    def add(self, unit: str, kind: str, cost: Array) -> None:
        self.by_unit[unit] = self.by_unit[unit] + cost
        self.by_work[kind] = self.by_work[kind] + cost

    def answer(self) -> Answer:
        details = {
            title: {key: cost.tolist() if len(cost) > 1 else cost.item() for key, cost in table.items()}
            for title, table in (("by_unit", self.by_unit), ("by_work", self.by_work))
        }
        warnings = () if self.by_work else ("nothing under it has a `cost`",)
        return Answer(sum(self.by_unit.values(), self.zero), None, details, warnings)
