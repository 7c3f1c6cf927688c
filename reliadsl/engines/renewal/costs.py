"""Costs add over the units under the subject, whatever ties those units together."""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from reliadsl.engines.decomposition.shapes import part_shape
from reliadsl.engines.exact.answer import Answer, Solver
from reliadsl.engines.renewal.parts import maintained
from reliadsl.engines.renewal.routes import MaintainedRoute
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import KINDS_OF_WORK, kind_of_work, priced_work, units_under
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Unit, name_order
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.ir.structure import Structure

_ALL = "#unmaintained"


def costs(
    structure: Structure,
    measure: Measure,
    bare: Model,
    route: Callable[[str], MaintainedRoute],
    solver: Callable[[Model], Solver],
) -> Answer:
    units = sorted(units_under(structure.model, measure.subject), key=lambda unit: name_order(unit.name))
    priced = [unit for unit in units if priced_work(unit)]
    tended = _spending(structure, priced, np.array(measure.times), route)
    nothing = np.zeros(len(measure.times) or 1)
    kinds = {kind_of_work(work) for unit in priced for work in priced_work(unit)}
    by_unit = {unit.name: nothing for unit in units}
    by_work = {kind: nothing for kind in KINDS_OF_WORK if kind in kinds}
    for unit in (unit for unit in priced if unit.name in tended):
        found = tended[unit.name]
        for kind in dict.fromkeys(map(kind_of_work, priced_work(unit))):
            by_unit[unit.name], by_work[kind] = by_unit[unit.name] + found[kind], by_work[kind] + found[kind]
    if rest := [unit for unit in priced if unit.name not in tended]:
        answer = _unmaintained(bare, rest, measure, solver)
        if answer.reason:
            return answer
        for table, title in ((by_unit, "by_unit"), (by_work, "by_work")):
            table.update({key: table[key] + cost for key, cost in answer.details[title].items()})
    details = {"by_unit": _figures(by_unit), "by_work": _figures(by_work)}
    warnings = () if priced else ("nothing under it has a `cost`",)
    return Answer(sum(by_unit.values(), nothing), None, details, warnings)


def _spending(
    structure: Structure, units: list[Unit], times: Array, route: Callable[[str], MaintainedRoute]
) -> dict[str, dict[str, Array]]:
    """By kind of work, for the units that work bears on. Without `times`, the long-run rates."""
    found = {}
    by_shape: dict[Hashable, dict[str, Array]] = {}
    plain: set[str] = set()  # so that the units of one large crew are gathered only once
    for unit in units:
        if unit.name in plain:
            continue
        if not maintained(part := structure.part([unit.name])):
            plain.update(part.nodes)
            continue
        if (shape := part_shape(part, unit.name)) not in by_shape:
            node = route(unit.name)
            by_shape[shape] = node.ask("spending", times) if len(times) else node.ask("spending_rate")
        found[unit.name] = by_shape[shape]
    return found


def _unmaintained(
    bare: Model, units: list[Unit], measure: Measure, solver: Callable[[Model], Solver]
) -> Answer:
    """All at once, so that those which share a crew share a chain."""
    gate = Gate(name=_ALL, kind=GateKind.OR, inputs=tuple(unit.name for unit in units), span=units[0].span)
    return solver(replace(bare, nodes=bare.nodes | {_ALL: gate})).answer(replace(measure, subject=_ALL))


def _figures(table: dict[str, Array]) -> dict[str, float | list[float]]:
    return {key: cost.tolist() if len(cost) > 1 else float(cost[0]) for key, cost in table.items()}
