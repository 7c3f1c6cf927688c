"""Which models the simulator has a quicker way for than the general steps of the event loop."""

from collections.abc import Collection, Iterable
from math import inf

from reliadsl_compiler.ir.features import (
    COHERENT,
    FLOWS,
    MODES,
    STATES,
    STATIC,
    WORK,
    Supports,
    features_in,
    named,
)
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.forms import form_of, has_atoms, has_timed_repair
from reliadsl_compiler.lowering.statistics import Statistic
from reliadsl_compiler.lowering.tables import Tables

_MOST_UNITS = 200  # each memoised transition scans all of them
_SUCCESSORS = 1 << 19  # rows, which take a few megabytes
_UNITS_ALONE = MODES | STATES | WORK - {"Policy.success"} | {"Mode.age"}
VECTORISED = Supports("the vectorised simulator", _UNITS_ALONE | STATIC | FLOWS)
# Where nothing can fail by a repair or by the end of planned work, a failure has only one possible cause.
_ONE_CAUSE = _UNITS_ALONE - {"InState"} | COHERENT
_TAGGED_UNITS, _TAGGED_STATES = 1 << 18, 128  # that the tag of a change has room for
_WIDEST, _COST_TIMES = 1 << 16, 12  # statistics of a batch; times at which costs are read, which end windows
MEMOISED = Supports(
    "memoising transitions",
    MODES - {"Mode.repair", "Mode.standby"} | STATIC | named("gate:pand gate:por gate:spare gate:ordered"),
    named("State.down InState Trigger Trigger.beta"),
)


def is_vectorised(model: Model, statistics: Collection[Statistic]) -> bool:
    """Whether nothing acts on any unit from outside, and the statistics can be read from trajectories."""
    if not (
        VECTORISED.accepts(model) and 0 < len(model.units) < _TAGGED_UNITS and len(statistics) <= _WIDEST
    ):
        return False
    kinds, has_work = {statistic.kind for statistic in statistics}, any(unit.work for unit in model.units)
    if records.BLAMED in kinds or (has_work and records.FAILED_IN_SERVICE in kinds):
        return False
    has_joint_steps = has_work or any(map(has_timed_repair, model.units))
    is_plain = all(feature.startswith("law:") for feature in features_in(model) - _ONE_CAUSE)
    if kinds & {records.FIRST_CAUSE, records.CAUSED} and has_joint_steps and not is_plain:
        return False
    cost_times = {statistic.time for statistic in statistics if statistic.kind == records.COST}
    is_bounded = len(cost_times) <= _COST_TIMES and all(statistic.time < inf for statistic in statistics)
    return is_bounded and all(map(_fits_lanes, model.units))


def _fits_lanes(unit: Unit) -> bool:
    is_usual = not unit.component.states[0].down and all(work.interval < inf for work in unit.work)
    return not unit.work or (is_usual and len(unit.state_names) <= _TAGGED_STATES)


def reserve_memoised(tables: Tables, structure: Structure, features: Iterable[str]) -> None:
    """Make room for memoised transitions, if the order of the failures determines the rest of the state."""
    model = structure.model
    if tuple(features) != ("dynamics",) or not 0 < len(model.units) <= _MOST_UNITS:
        return
    if MEMOISED.accepts(model) and all(map(_fails_once, model.units)):
        count = len(model.units)
        stages = min(_SUCCESSORS // count, 1 << 15)
        sizes = {"lives": count, "stages": stages, "successors": stages * count, "shifts": 4 * stages}
        for name, size in sizes.items():
            tables.reserve(name, size)


def _fails_once(unit: Unit) -> bool:
    """Whether it has one mode, with a life that is unlikely to end at the same time as another."""
    component = unit.component
    if len(component.modes) != 1 or component.states[0].down:
        return False
    mode = component.modes[0]
    return not has_atoms(mode.life) and not form_of(mode).random_rule
