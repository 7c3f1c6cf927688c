"""The form of a clock: its laws and its rule, without their numbers. Code is generated once for each form."""

from collections import Counter
from typing import NamedTuple

from reliadsl_compiler.model import DYNAMIC_GATES, Gate, Mode, Model, Transition, Unit


class Form(NamedTuple):
    life: str
    repair: str | None = None
    rule: str = "perfect"
    standby: str | None = None

    @property
    def title(self) -> str:
        parts = [f"{self.life} life", f"{self.repair or 'no'} repair"]
        parts += [f"restore {self.rule}"] if self.rule != "perfect" else []
        parts += [f"{self.standby} standby"] if self.standby else []
        return ", ".join(parts)


def form_of(clock: Mode | Transition) -> Form:
    if isinstance(clock, Transition):
        return Form(clock.law.name)
    repair, standby = clock.effective_repair, clock.standby
    ages = not clock.life.family.memoryless and (repair or clock.restore.on_any_repair)
    return Form(
        clock.life.name,
        repair.name if repair else None,
        clock.restore.rule if ages else "perfect",
        standby.name if standby else None,
    )


def forms_of(model: Model) -> Counter[Form]:
    components = [node.component for node in model.nodes.values() if isinstance(node, Unit)]
    found = Counter(form_of(mode) for component in components for mode in component.modes)
    return found + Counter(form_of(step) for component in components for step in component.transitions)


def features_of(model: Model) -> tuple[str, ...]:
    """The optional parts of the simulator that the model needs."""
    gates = any(isinstance(node, Gate) and node.kind in DYNAMIC_GATES for node in model.nodes.values())
    return ("dynamics",) if gates or model.triggers or model.mutexes else ()
