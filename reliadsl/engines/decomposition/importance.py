"""The `importance` measure, from the unavailability of each event."""

from collections.abc import Callable, Hashable

import numpy as np

from reliadsl.engines.bdd.importance import Importance
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.decomposition.module_solver import ModuleSolver
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.solution import Answer, NotExact, Probability
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import InState, Model, Unit


def _alone(unit: Unit, state: str) -> tuple[Model, str]:
    """The model of one state of an independent unit."""
    node = InState(name=f"{unit.name}.{state}", unit=unit.name, state=state)
    return Model({unit.name: unit, node.name: node}, None), node.name


def importance(
    cone: Model,
    subject: str,
    solver: Callable[[str], ModuleSolver],
    solve: Callable[[Model, str], ModuleSolver],
    times: Array,
) -> Answer:
    """The measures of every event, and of every down state of a unit that has several.

    `solver` solves a node of this model, and `solve` one of another model.
    """
    ranked = Importance(cone, subject)
    solved: dict[Hashable, Probability] = {}

    def state_in(model: Model, name: str) -> Probability:
        if (key := model_key(model, name)) not in solved:
            solved[key] = solve(model, name).state(times)
        return solved[key]

    states = [
        state_in(ranked.dependent[name].cone, name) if name in ranked.dependent else solver(name).state(times)
        for name in ranked.events
    ]
    by_case = {
        name: np.array([state_in(case, name).true for case in module.cases])
        for name, module in ranked.dependent.items()
    }
    by_event = ranked.evaluate(*np.reshape(states, (len(states), 2, len(times))).swapaxes(0, 1))
    by_state, warnings = {}, []
    for name, state in zip(ranked.events, states, strict=True):
        if name in ranked.split:
            try:
                own = [state_in(*_alone(cone.unit(name), down)).true for down in ranked.split[name]]
            except NotExact as refusal:
                warnings.append(f"the importance of `{name}` is not split by mode: {refusal.reason}")
            else:
                by_state[name] = (state, np.array(own))
    table = ranked.table(by_event, by_state, by_case)
    title, reason = describe(cone, subject)[0], None
    if not all(np.isfinite(row["raw"]).all() for row in table.values()):
        reason = f"ratios to the unavailability of {title} are not finite where that is zero"
    elif not all(np.isfinite(row["rrw"]).all() for row in table.values()):
        reason = f"`rrw` is infinite for an event without which {title} cannot be true"
    reason = "; ".join(filter(None, [ranked.omission, reason])) or None
    return Answer(table, reason, warnings=tuple(warnings))
