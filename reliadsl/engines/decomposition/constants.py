"""Taking out what cannot matter: a constant `speed`, and an `age`, `delay` or `backup` to no effect."""

from dataclasses import replace
from functools import cache

import numpy as np

from reliadsl.engines.decomposition.modules import absorbing_nodes
from reliadsl.engines.exact.operations import operate
from reliadsl_compiler.ir.features import OPERATIONS, PLANT, Supports, features_in, named
from reliadsl_compiler.ir.flows import Flow, Operator
from reliadsl_compiler.ir.model import Component, Gate, Law, Mode, Model, Policy, Transition, Unit

SUPPORTS = Supports("folding constant speeds into the laws", PLANT | OPERATIONS)
_FOLDED = named(
    "Mode.speed Transition.speed Mode.age Mode.delay Mode.priority Transition.priority Gate.reverts"
)


def folded(model: Model) -> Model:
    """A model that behaves alike. Units that shared a component still do."""
    if _FOLDED.isdisjoint(features_in(model)) or not SUPPORTS.accepts(model):
        return model
    constants = constant_flows(model)

    def of_mode(mode: Mode) -> Mode:
        changes: dict[str, object] = {} if mode.crew else {"priority": 0.0}
        if mode.delay and mode.delay.always_zero and not mode.crew:
            changes["delay"] = None
        age = 0.0 if mode.life.family.memoryless and not mode.standby else mode.age
        speed = constants.get(mode.speed or "", -1.0)
        if all(_can_speed_up(law, speed) for law in (mode.life, mode.standby) if law) and (speed or not age):
            standby = mode.standby and _sped_up(mode.standby, speed)
            changes |= {"life": _sped_up(mode.life, speed), "standby": standby, "speed": None}
            age = age and age / speed
        return mode.model_copy(update=changes | {"age": age})

    def of_transition(transition: Transition) -> Transition:
        changes: dict[str, object] = {} if transition.crew else {"priority": 0.0}
        if _can_speed_up(transition.law, speed := constants.get(transition.speed or "", -1.0)):
            changes |= {"law": _sped_up(transition.law, speed), "speed": None}
        return transition.model_copy(update=changes)

    components = {id(unit.component): unit.component for unit in model.units}

    @cache
    def of_component(key: int) -> Component:
        old = components[key]
        modes, transitions = tuple(map(of_mode, old.modes)), tuple(map(of_transition, old.transitions))
        return old.model_copy(update={"modes": modes, "transitions": transitions})

    changed = {
        unit.name: unit.model_copy(update={"component": of_component(id(unit.component))})
        for unit in model.units
        if not (_FOLDED.isdisjoint(features_in(unit)) or _counts_operating_time(unit))
    }
    return replace(model, nodes=model.nodes | changed | _as_spares(model))


def _as_spares(model: Model) -> dict[str, Gate]:
    """No `backup` ever goes back, if none has an input that can come up again."""
    backups = [node for node in model.nodes.values() if isinstance(node, Gate) and node.reverts]
    if not backups or not absorbing_nodes(model).issuperset(name for gate in backups for name in gate.inputs):
        return {}
    return {gate.name: gate.model_copy(update={"reverts": False}) for gate in backups}


def constant_flows(model: Model) -> dict[str, float]:
    """The flows that read nothing of the state. An undefined one is left out."""
    found: dict[str, float] = {}
    for node in model.bottom_up:
        if isinstance(node, Flow) and node.operator == Operator.CONSTANT:
            found[node.name] = node.value
        elif isinstance(node, Flow) and all(name in found for name in node.inputs):
            value = float(operate(node.operator, np.array([found[name] for name in node.inputs])))
            found |= {} if np.isnan(value) else {node.name: value}
    return found


def _counts_operating_time(unit: Unit) -> bool:
    return any(isinstance(work, Policy) and (work.by_age or work.older_than) for work in unit.work)


def _can_speed_up(law: Law, speed: float) -> bool:
    return not law.steps and (speed > 0 or (speed == 0 and law.hazard(0.0) == 0))


def _sped_up(law: Law, speed: float) -> Law:
    """Each of its times is divided by the speed, and each rate multiplied."""
    if not speed:
        return Law(name="exponential", arguments=(0.0,))
    pairs = zip(law.arguments, law.family.parameters, strict=True)
    return Law(name=law.name, arguments=tuple(value / speed**each.dimension for value, each in pairs))
