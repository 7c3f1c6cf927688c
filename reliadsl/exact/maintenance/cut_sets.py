"""Cut sets do not depend on maintenance, but the chances by which they are ranked do."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from reliadsl.exact.answer import Answer
from reliadsl.exact.maintenance.parts import maintained, with_modes, without_work
from reliadsl.exact.maintenance.routes import Routes
from reliadsl.exact.routing.cut_sets import RANKING_TIME
from reliadsl.exact.routing.router import ExactSolver
from reliadsl.exact.solution import NotExact
from reliadsl.exact.triggers import chance_event
from reliadsl_compiler.causes import relative
from reliadsl_compiler.model import InState, Law, Model, Unit
from reliadsl_compiler.queries import Measure


def cut_sets(part: Model, subject: str) -> Answer:
    """A maintained event stands in as its exact chance. Failing that, it is ranked as if it had no work."""
    nodes = dict(without_work(part).nodes)
    unknown: set[str] = set()
    for unit in maintained(part):
        if (chance := _chance(unit)) is None:
            unknown.update(map(unit.path, unit.component.state_names))
        else:
            law = Law(name="probability", arguments=(chance,))
            nodes[unit.name] = with_modes(unit.model_copy(update={"work": ()}), life=law, repair=None)
    for node in part.nodes.values():
        if isinstance(node, InState) and node.state not in part.unit(node.unit).component.state_names:
            nodes[node.name] = chance_event(node.name, 0.0, part.unit(node.unit).span)
            unknown.add(node.name)
    answer = ExactSolver(replace(part, nodes=nodes)).answer(Measure("cut_sets", subject))
    unknown = {relative(part, subject, path) for path in unknown}
    for listed in answer.details["sets"]:
        if unknown.intersection(listed["events"]):
            listed["probability"] = None
    return answer


def _chance(unit: Unit) -> float | None:
    if unit.is_event and not unit.crews:
        with suppress(NotExact):
            alone = Routes(Model({unit.name: unit}, None), unit.name).root
            return float(alone.state(np.array([RANKING_TIME])).true[0])
    return None
