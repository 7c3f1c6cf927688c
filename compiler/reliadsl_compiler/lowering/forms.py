"""The form of a clock: its laws and its rule, without their numbers. Code is generated once for each form."""

from collections import Counter
from typing import NamedTuple

from reliadsl_compiler.ir.features import OPERATIONS, RUNNING, Supports, features_in, named
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.model import Gate, Inspection, Law, Mode, Model, Policy, Transition, Unit
from reliadsl_compiler.laws.catalogue import RANDOM_RULES

SUPPORTS = Supports("the simulator", RUNNING | OPERATIONS)
_OPERATED = OPERATIONS - named("Mode.age Gate.reverts")  # these two need no code of their own


class Form(NamedTuple):
    life: str | None  # none for planned work or a wait, whose `repair` is its duration
    repair: str | None = None
    rule: str = "perfect"
    standby: str | None = None

    @property
    def random_rule(self) -> bool:
        """Whether its restore rule takes a uniform random number."""
        return self.rule in RANDOM_RULES

    @property
    def title(self) -> str:
        parts = [f"{self.life} life", f"{self.repair or 'no'} repair"]
        parts = parts if self.life else ["planned work or a wait", f"{self.repair or 'no'} duration"]
        parts += [f"restore {self.rule}"] if self.rule != "perfect" else []
        parts += [f"{self.standby} standby"] if self.standby else []
        return ", ".join(parts)


def form_of(clock: Mode | Transition | Policy | Inspection | Law) -> Form:
    """A law by itself is a `delay` or a `lead`."""
    if isinstance(clock, Law):
        return Form(None, clock.name)
    if isinstance(clock, Transition):
        return Form(clock.law.name)
    if not isinstance(clock, Mode):
        rule = clock.restore.rule if isinstance(clock, Policy) else "perfect"
        return Form(None, clock.duration.name if clock.duration else None, rule)
    repair, standby = clock.repair, clock.standby
    return Form(
        clock.life.name,
        repair.name if repair else None,
        clock.restore.rule if repair or clock.restore.on_any_repair else "perfect",
        standby.name if standby else None,
    )


def forms_of(model: Model) -> Counter[Form]:
    found: Counter[Form] = Counter()
    for unit in model.units:
        found.update(map(form_of, (*unit.component.modes, *unit.component.transitions, *unit.work)))
        found.update(Form("fixed") for _ in unit.component.states if unit.component.decision)
        found.update(form_of(mode.delay) for mode in unit.component.modes if mode.delay)
    found.update(form_of(node.lead) for node in model.nodes.values() if isinstance(node, Stock) and node.lead)
    return found


def features_of(model: Model, costs: bool = False, blame: bool = False) -> tuple[str, ...]:
    """The optional parts of the simulator that the model needs."""
    nodes = model.nodes.values()
    gates = any(isinstance(node, Gate) and not node.traits.static for node in nodes)
    units = [node for node in nodes if isinstance(node, Unit)]
    # Only through a negation can a static gate tell whether repairs that end together are one step.
    negates = any(isinstance(node, Gate) and node.negates for node in nodes)
    gates |= negates and sum(map(has_timed_repair, units)) > 1
    operated = blame or not _OPERATED.isdisjoint(features_in(model))
    needed = {
        "dynamics": gates or model.triggers or model.mutexes,
        "maintenance": costs or operated or any(unit.work or unit.crews or _hides(unit) for unit in units),
        "planning": operated or any(unit.work for unit in units),
        "operations": operated,
    }
    return tuple(feature for feature, wanted in needed.items() if wanted)


def has_atoms(law: Law) -> bool:
    """Whether some one time may have a probability above zero, so that two clocks can fall due together."""
    return law.has_later_atoms or law.hazard(0.0) > 0.0


def has_timed_repair(unit: Unit) -> bool:
    return any(mode.repair and has_atoms(mode.repair) for mode in unit.component.modes)


def _hides(unit: Unit) -> bool:
    return any(mode.hidden and mode.repair for mode in unit.component.modes)
