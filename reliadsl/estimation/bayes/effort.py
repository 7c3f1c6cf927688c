"""What the exact answers at one draw may cost, from the model's shape, so that all machines plan alike."""

from collections import Counter
from collections.abc import Iterable
from math import comb, prod

from reliadsl.engines.decomposition.modules import is_static
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Unit
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.ir.structure import Structure

_MOST_COHORTS = 100


def work_per_draw(model: Model, measures: Iterable[Measure]) -> int:
    """For each measure: its nodes, the joint states of units that cannot be solved apart, and its cohorts."""
    structure, measures = model.structure, list(measures)
    questions = Counter((measure.subject, measure.traits.concern == "first failure") for measure in measures)
    work = sum(count * _work(structure, *question) for question, count in questions.items())
    return work + sum(_cohorts(structure, measure) for measure in measures)


def _cohorts(structure: Structure, measure: Measure) -> int:
    """An ageing unit that is renewed only when a test finds it failed may be of any of that many ages."""
    if not measure.times or measure.traits.concern == "first failure":
        return 0
    intervals = {
        unit.component: min(work.interval for work in unit.work)
        for unit in structure.part([measure.subject]).units
        if unit.work and any(mode.hidden and not mode.life.family.memoryless for mode in unit.component.modes)
    }
    return sum(int(min(measure.times[-1] / interval, _MOST_COHORTS)) for interval in intervals.values())


def _work(structure: Structure, subject: str, first_failure: bool) -> int:
    nodes = structure.part([subject]).nodes
    # The first time that repaired inputs are down together does not follow from their own curves.
    repaired = first_failure and any(isinstance(node, Unit) and node.recovers for node in nodes.values())
    states, seen = 0, set[str]()
    for name in (name for name in reversed(structure.order) if name in nodes):
        node = nodes[name]
        if isinstance(node, Gate):
            ties = not is_static(node) or (repaired and node.kind != GateKind.OR)
        else:
            ties = isinstance(node, Unit) and not set(structure.acting_on(name)) <= {name}
        if ties and name not in seen:
            tied = structure.part([name]).nodes
            seen.update(tied)
            states += _joint_states([unit for unit in tied.values() if isinstance(unit, Unit)])
    return len(nodes) + states


def _joint_states(units: list[Unit]) -> int:
    """Like units are counted, not told apart."""
    kinds = Counter(
        (len(unit.component.state_names), tuple((mode.life, mode.repair) for mode in unit.component.modes))
        for unit in units
    )
    return prod(comb(count + states - 1, count) for (states, _), count in kinds.items())
