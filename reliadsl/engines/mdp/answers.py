"""The entry points of the MDP engine: the optimal policy of a decision unit, and measures under it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from reliadsl.engines.exact.solution import Answer, NotExact
from reliadsl.engines.mdp.following import following
from reliadsl.engines.mdp.measures import Reviewed
from reliadsl.engines.mdp.policy_iteration import solved
from reliadsl.engines.mdp.process import TooHard, details_of, value_tables
from reliadsl_compiler.ir.model import InState, Model, Unit
from reliadsl_compiler.ir.queries import Measure


def optimal_policy(model: Model, measure: Measure) -> Answer:
    """Raises NotExact past a limit."""
    unit = model.unit(measure.subject)
    with _within_limits(unit):
        choices, best = solved(unit.component, measure.periods, measure.discount)
        if not np.isfinite(best.value) or np.isinf(best.excess).any():
            raise TooHard("has costs that pass the range of floating point")
    details = details_of(choices, best.policy, best.excess, best.shares)
    return Answer(
        np.array([best.value]), details=details | value_tables(unit.component, best.values, best.gains)
    )


def measure_of(model: Model, measure: Measure) -> Answer:
    """For a unit that follows its best policy, or one of its states. Raises NotExact for anything else."""
    node = model.nodes[measure.subject]
    unit = model.unit(node.unit) if isinstance(node, InState) else node
    if not isinstance(unit, Unit) or not (
        unit.component.decision or any(step.is_review for step in unit.component.transitions)
    ):
        raise NotExact(f"`{measure.subject}` is not a decision unit")
    if set(model.structure.part([node.name]).nodes) != {node.name, unit.name}:
        raise NotExact(f"other parts of the model act on the decision unit `{unit.name}`", unit.span)
    with _within_limits(unit):
        unit = unit.model_copy(update={"component": following(unit.component)})
        return Reviewed(model, unit, node.state if isinstance(node, InState) else None).answer(measure)


@contextmanager
def _within_limits(unit: Unit) -> Iterator[None]:
    try:
        yield
    except TooHard as limit:
        raise NotExact(f"`{unit.name}` {limit}", unit.span) from None
