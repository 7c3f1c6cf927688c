"""Which models the event loop has a shortcut for."""

from collections.abc import Collection, Iterable

from reliadsl_compiler.ir.features import MODES, STATIC, Supports, named
from reliadsl_compiler.ir.model import Unit
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.lowering.forms import form_of, has_atoms
from reliadsl_compiler.lowering.tables import Tables

_MOST_UNITS = 200  # each memoised transition scans all of them
_SUCCESSORS = 1 << 19  # rows, which take a few megabytes
SINGLE_UNIT = Supports("the loop for one unit", MODES, named("State.down"))
MEMOISED = Supports(
    "memoising transitions",
    MODES - {"Mode.repair", "Mode.standby"} | STATIC | named("gate:pand gate:por gate:spare gate:ordered"),
    named("State.down InState Trigger Trigger.beta"),
)


def is_single_unit(structure: Structure, features: Collection[str]) -> bool:
    """Whether the model is one unit with failure modes and no more, and has no random restore rule."""
    if features or len(structure.model.nodes) != 1 or not structure.model.units:
        return False
    component = structure.model.units[0].component
    random_rule = any(form_of(mode).random_rule for mode in component.modes)
    return SINGLE_UNIT.accepts(structure.model) and not (component.states[0].down or random_rule)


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
