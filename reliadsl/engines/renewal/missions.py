"""Phased missions without repair, as one static tree (Esary and Ziehms, 1975).

Within a phase such a gate can only turn true, so it has been true by t if it is at the end of some phase.
A unit is down by then if it failed in this phase or an earlier one, each of which is an independent event.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from reliadsl.engines.decomposition.triggers import probability_event, rewritten, static_triggers
from reliadsl.engines.exact.calendars import Phase, Timetable, windows_of
from reliadsl.engines.exact.solution import Answer, Solver
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import MODES, STATIC, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, Model, Node, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind

SUPPORTS = Supports("the static tree of a phased mission", MODES | STATIC | {"During"})
_AT_THE_END = {
    MeasureKind.UNRELIABILITY: MeasureKind.UNAVAILABILITY,
    MeasureKind.RELIABILITY: MeasureKind.AVAILABILITY,
}
_ROOT = "#mission"


def by_phases(part: Model, measure: Measure, solver: Callable[[Model], Solver]) -> Answer | None:
    """None if the measure or the part is of another kind. Raises NotExact."""
    if measure.name not in _AT_THE_END or not windows_of(part):
        return None
    part, subject = rewritten(part, measure.subject, static_triggers(part))
    if not (SUPPORTS.accepts(part) and windows_of(part) and _only_worsens(part)):
        return None
    asked = replace(measure, name=_AT_THE_END[measure.name], subject=_ROOT, times=(1.0,))
    values = [solver(_static(part, subject, time)).answer(asked).value for time in measure.times]
    return Answer(np.concatenate(cast(list[Array], values)))


def _only_worsens(part: Model) -> bool:
    """A life with a fixed time is left to the chain, since it may end just as a phase does."""
    of_units: set[str] = set()
    for node in part.bottom_up:
        if isinstance(node, Unit):
            if node.recovers or any(mode.life.fixed_times for mode in node.component.modes):
                return False
            of_units.add(node.name)
        elif isinstance(node, Gate) and not of_units.isdisjoint(node.inputs):
            if node.negates:
                return False
            of_units.add(node.name)
    return True


def _last_ends(timetable: Timetable, time: float) -> list[tuple[Phase, float]]:
    """Of a phase that comes again only the last end matters. They are in the order of time."""
    changes, phases = timetable.changes(time)
    ends = dict(zip(phases, np.minimum([*changes, time], time).tolist(), strict=True))
    return sorted(ends.items(), key=lambda pair: pair[1])


def _static(part: Model, subject: str, time: float) -> Model:
    """The model whose gate `_ROOT` is true from the start if the mission fails by this time."""
    timetable = Timetable(windows_of(part))
    span, ends = timetable.windows[0].span, _last_ends(timetable, time)
    nodes: dict[str, Node] = {"true": Constant(name="true"), "false": Constant(name="false")}
    names = {name: name for name in nodes}  # of each node, in the phase at hand
    hazards, roots = dict[str, float](), list[str]()

    def add_or(name: str, *inputs: str) -> str:
        nodes[name] = Gate(name=name, kind=GateKind.OR, inputs=inputs, span=span)
        return name

    for number, (phase, end) in enumerate(ends):
        for window, is_open in zip(timetable.windows, phase, strict=True):
            names[window.name] = add_or(f"{window.name}#{number}", "true" if is_open else "false")
        for node in part.bottom_up:
            name = f"{node.name}#{number}"
            if isinstance(node, Gate):
                inputs = tuple(names[source] for source in node.inputs)
                nodes[name] = node.model_copy(update={"name": name, "inputs": inputs, "network": None})
                names[node.name] = name
            elif isinstance(node, Unit):
                hazard = sum(mode.life.hazard(end) for mode in node.component.modes)
                before, hazards[node.name] = hazards.get(node.name, 0.0), hazard
                probability = -math.expm1(before - hazard) if hazard > before else 0.0
                own = f"{name}#fails"
                nodes[own] = probability_event(own, probability, node.span)
                names[node.name] = add_or(name, own, names[node.name]) if number else own
        roots.append(names[subject])
    add_or(_ROOT, *dict.fromkeys(roots))
    return Model(nodes, None).structure.part([_ROOT])
