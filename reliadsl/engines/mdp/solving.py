"""The best policy of a component, found once however many units and measures ask for it."""

from functools import lru_cache

from reliadsl.engines.mdp.horizon import finite_horizon
from reliadsl.engines.mdp.iteration import optimum
from reliadsl.engines.mdp.process import Optimum, Process, choices_by_state
from reliadsl_compiler.ir.model import Choice, Component


@lru_cache(maxsize=16)
def solved(component: Component, periods: int | None, discount: float | None) -> tuple[list[Choice], Optimum]:
    """With the choices that the optimum's numbers stand for. Raises TooHard."""
    choices = choices_by_state(component)
    process = Process.of(component, choices)
    if periods is None:
        return choices, optimum(process, discount)
    return choices, finite_horizon(process, periods, 1.0 if discount is None else discount)
