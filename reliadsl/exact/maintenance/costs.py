"""Costs add over the units under the subject, whatever ties those units together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reliadsl.exact.answer import Answer
from reliadsl.exact.maintenance.parts import maintained
from reliadsl.exact.maintenance.routes import MaintainedRoute
from reliadsl.exact.router import ExactSolver
from reliadsl.exact.solution import Array
from reliadsl_compiler.costs import KINDS_OF_WORK, kind_of_work, priced_work, units_under
from reliadsl_compiler.model import Unit, name_order
from reliadsl_compiler.queries import Measure
from reliadsl_compiler.structure import Structure


def costs(
    structure: Structure, measure: Measure, bare: ExactSolver, route: Callable[[str], MaintainedRoute]
) -> Answer:
    nothing = np.zeros(len(measure.times) or 1)

    def by_kind(unit: Unit) -> dict[str, Array]:
        if not maintained(structure.part([unit.name])):
            found = bare.answer(replace(measure, subject=unit.name)).details["by_work"]
        elif measure.times:
            found = route(unit.name).ask("spending", np.array(measure.times))
        else:
            found = route(unit.name).ask("spending_rate")
        return {kind: nothing + found[kind] for kind in dict.fromkeys(map(kind_of_work, priced_work(unit)))}

    def figure(amounts: list[Array]) -> float | list[float]:
        total: list[float] = sum(amounts, nothing).tolist()
        return total if len(total) > 1 else total[0]

    units = sorted(units_under(structure.model, measure.subject), key=lambda unit: name_order(unit.name))
    table = {unit.name: by_kind(unit) if priced_work(unit) else {} for unit in units}
    kinds = {kind: [row[kind] for row in table.values() if kind in row] for kind in KINDS_OF_WORK}
    details = {
        "by_unit": {name: figure(list(row.values())) for name, row in table.items()},
        "by_work": {kind: figure(amounts) for kind, amounts in kinds.items() if amounts},
    }
    warnings = () if details["by_work"] else ("nothing under it has a `cost`",)
    total = sum((amount for amounts in kinds.values() for amount in amounts), nothing)
    return Answer(total, None, details, warnings)
