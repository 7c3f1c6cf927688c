"""Which measures stay exact with a spliced law: a fitted power-law tail over an empirical body.

Such a law has no density, which the exact engines otherwise assume.
"""

from dataclasses import replace

import numpy as np

from reliadsl.engines.decomposition.conditioning import with_modes
from reliadsl.engines.decomposition.crews import fatal_nodes
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, InState, Law, Model, Restore, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.lowering.forms import features_of

_OF_SURVIVAL = (MeasureKind.RELIABILITY, MeasureKind.UNRELIABILITY)


def stand_in(model: Model, measure: Measure) -> Model | None:
    """A model with the same answer and no spliced law, or None if the model itself will do.

    Raises NotExact where there is neither.
    """
    if measure.traits.follows_from_model:
        return None
    cone = model.structure.part([measure.subject])
    units = cone.units
    spliced = [unit for unit in units if _spliced(*_repairs(unit), *_other_laws(unit))]
    if not spliced or _reads_survival_alone(cone, units, measure):
        return None
    if _means_decide(cone, units, measure) or _fails_before_repair(cone, units, spliced, measure):
        return replace(cone, nodes=cone.nodes | {u.name: _smoothed(u) for u in spliced})
    reason = f"`{spliced[0].name}` has a fitted `powerlaw`, which keeps the observed times below `xmin`"
    raise NotExact(reason, spliced[0].span)


def _spliced(*laws: Law | None) -> bool:
    return any(law and law.steps for law in laws)


def _repairs(unit: Unit) -> list[Law | None]:
    return [mode.repair for mode in unit.component.modes]


def _other_laws(unit: Unit) -> list[Law | None]:
    laws = [law for mode in unit.component.modes for law in (mode.life, mode.standby, mode.delay)]
    return laws + [step.law for step in unit.component.transitions] + [work.duration for work in unit.work]


def _independent(cone: Model, units: list[Unit]) -> bool:
    """Nothing acts on any unit, and each has modes alone."""
    return not features_of(cone) and not any(u.component.transitions or u.component.decision for u in units)


def _reads_survival_alone(cone: Model, units: list[Unit], measure: Measure) -> bool:
    """The answer is Boolean arithmetic on each life's survival at one time."""
    nodes = cone.nodes.values()
    if not _independent(cone, units) or any(
        isinstance(node, InState) or (isinstance(node, Gate) and node.negates) for node in nodes
    ):
        return False
    if any(unit.recovers for unit in units):
        return measure.name in _OF_SURVIVAL and all(
            n.kind == GateKind.OR for n in nodes if isinstance(n, Gate)
        )
    return measure.name in _OF_SURVIVAL or measure.traits.reads_one_state


def _means_decide(cone: Model, units: list[Unit], measure: Measure) -> bool:
    """In the long run, an alternating renewal process shows only its mean times."""
    if not _independent(cone, units):
        return False
    modes = [mode for unit in units for mode in unit.component.modes]
    if measure.name == MeasureKind.MTTF and len(cone.nodes) == len(modes) == 1:
        return True
    return (measure.traits.concern, measure.traits.when) == ("state", "long run") and all(
        (mode.life.family.memoryless or mode.restore == Restore())
        # Which of several modes fails for good is a race between whole laws.
        and (len(unit.component.modes) == 1 or (mode.effective_repair and mode.life.tail_index))
        for unit in units
        for mode in unit.component.modes
    )


def _fails_before_repair(cone: Model, units: list[Unit], spliced: list[Unit], measure: Measure) -> bool:
    """Only repairs are spliced, and none can start before the subject's first failure."""
    if measure.traits.concern != "first failure" or any(w.duration for unit in units for w in unit.work):
        return False
    direct = fatal_nodes(cone, measure.subject)
    return all(unit.name in direct and not _spliced(*_other_laws(unit)) for unit in spliced)


def _smoothed(unit: Unit) -> Unit:
    modes = []
    for mode in unit.component.modes:
        laws = {"life": mode.life, "repair": mode.repair, "standby": mode.standby}
        smooth = {field: _with_same_mean(law) for field, law in laws.items() if law and law.steps}
        modes.append(mode.model_copy(update=smooth))
    return with_modes(unit, modes)


def _with_same_mean(law: Law) -> Law:
    """A plain power law with the mean and the exponent of a spliced one."""
    xmin, alpha = law.arguments
    if alpha > 2:
        times, hazards = np.frombuffer(law.steps)[1:].reshape(2, -1)
        before = np.append(0.0, hazards[:-1])
        body = float(times @ (np.exp(-before) * -np.expm1(before - hazards)))
        xmin = body * (alpha - 2) / (alpha - 1) + xmin * float(np.exp(-hazards[-1]))
    return Law(name="powerlaw", arguments=(xmin, alpha))
