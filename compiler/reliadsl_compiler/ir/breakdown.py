"""The keys under which results break down failures and losses by cause, and costs by mode and by work."""

from typing import NamedTuple

from reliadsl_compiler.ir.flows import Buffer, During, Stock
from reliadsl_compiler.ir.model import Inspection, Mode, Model, Policy, Transition, Unit, name_order, stem
from reliadsl_compiler.ir.queries import Measure

START = "(start)"  # true from the beginning, though nothing has happened
CALENDAR = "(calendar)"  # a change of `during`
NO_UNIT = "(no unit)"  # true while every unit is in its initial state


def cause_keys(model: Model, subject: str) -> list[str]:
    """The causes that a table of shares lists even at zero, as full paths.

    They are the modes and the down states under the subject, and the common causes that strike those modes.
    Any other cause, such as a repair under a `not`, is listed only where it has a share.
    """
    units = {unit.name: unit for unit in units_under(model, subject)}
    keys = [unit.path(state) for unit in units.values() for state in unit.component.down_names]
    for trigger in model.triggers:
        if trigger.beta is not None and any(unit in units for unit, _ in trigger.dependents):
            keys.append(trigger.cause)
    return list(dict.fromkeys(keys))


def outside_causes(model: Model) -> list[str]:
    """The causes of failure that are no unit's: the calendar, each stock, and each buffer at each limit."""
    found = set()
    for name, node in model.nodes.items():
        if isinstance(node, Buffer):
            found |= {f"{name}.empty", f"{name}.full"}
        elif isinstance(node, During | Stock):
            found.add(name if isinstance(node, Stock) else CALENDAR)
    return sorted(found)


def is_impaired(unit: Unit, state: str) -> bool:
    """Whether the unit is down in that state, or below its initial capacity."""
    states = unit.component.states
    is_up = any(each.name == state and not each.down for each in states)
    return not is_up or unit.capacity(state) < unit.capacity(states[0].name)


def blame_keys(model: Model, subject: str) -> list[str]:
    """The states that `loss_shares` and `downtime_shares` list even at zero, as full paths.

    Any other state, and `NO_UNIT`, is listed only where it has a share.
    """
    return [
        blame_path(unit, state)
        for unit in units_under(model, subject)
        for state in unit.state_names
        if is_impaired(unit, state)
    ]


def blame_path(unit: Unit, state: str) -> str:
    """As `Unit.path`, but planned work on an event has a key of its own."""
    return unit.path(state) if state in unit.component.state_names else f"{unit.name}.{state}"


def mode_of(path: str) -> str:
    """For `by = mode`: `train[1].fouled` is `fouled`, and `pump[2]` is `pump`."""
    return stem(path.rpartition(".")[2])


def share_key(model: Model, measure: Measure, path: str) -> str:
    """The key of a cause in a table of shares. The shares of causes with one key add up."""
    return mode_of(path) if measure.by_mode else relative(model, measure.subject, path)


def possible_keys(model: Model, table: Measure) -> list[str] | None:
    """The keys that a query may name in a table, or None if they are known only once it is worked out."""
    if table.traits.keyed_by == "state":
        return model.unit(table.subject).state_names
    if table.traits.keyed_by != "cause":
        return None
    cone = model.structure.part([table.subject])
    paths = [blame_path(unit, state) for unit in cone.units for state in unit.state_names]
    paths += outside_causes(cone)
    listed = (blame_keys if table.traits.concern == "blame" else cause_keys)(model, table.subject)
    return list(dict.fromkeys(share_key(model, table, path) for path in listed + paths))


def relative(model: Model, subject: str, path: str) -> str:
    """Where a unit is queried, its modes, states and parts go by their own names."""
    short = path.removeprefix(f"{subject}.")
    if short == path or isinstance(model.nodes[subject], Unit):
        return short
    # An outside event that acts on a system may be named like one of its parts.
    namesakes = {short, short.rpartition(".")[0]} & model.nodes.keys()
    return path if namesakes and namesakes & model.structure.part([subject]).nodes.keys() else short


KINDS_OF_WORK = ("repair", "transition", "planned", "inspection", "action", "parts")
COST_TABLES = {"by_unit": "unit", "by_work": "kind of work", "by_mode": "mode"}  # with what their keys are
STATE_TABLES = ("state_values", "relative_values", "gains")  # the details of `optimal_policy`, by state
AnyWork = Mode | Transition | Policy | Inspection


class Charge(NamedTuple):
    """A cost that may fall on a unit."""

    kind: str
    mode: str
    amount: float


def kind_of_work(work: AnyWork) -> str:
    if isinstance(work, Transition):
        return "action" if work.is_review else "transition"
    return "repair" if isinstance(work, Mode) else "planned" if isinstance(work, Policy) else "inspection"


def mode_of_work(unit: Unit, work: AnyWork) -> str:
    """The key of its cost in `by_mode`: the mode, the planned work, or for a transition a state.

    That is the state which it leaves, unless it is damage: a move down, or out of the first state.
    """
    if isinstance(work, Mode):
        return mode_of(unit.path(work.name))
    if not isinstance(work, Transition):
        return mode_of(work.name)
    down, targets = unit.component.down_names, [target for target, _ in work.branches]
    damages = work.source == unit.component.states[0].name or targets[0] in down
    is_damage = damages and len(targets) == 1 and work.source not in down and not work.is_review
    return targets[0] if is_damage else work.source


def charges(model: Model, unit: Unit) -> list[Charge]:
    """Those that are not zero, for its work and for its parts."""
    found = [Charge(kind_of_work(work), mode_of_work(unit, work), work.cost) for work in priced_work(unit)]
    for work in (*unit.component.modes, *unit.work):
        stock = model.nodes[work.stock] if isinstance(work, Mode | Policy) and work.stock else None
        if isinstance(stock, Stock) and stock.cost:
            found.append(Charge("parts", mode_of_work(unit, work), stock.cost))
    return found


def cost_keys(model: Model, subject: str) -> dict[str, list[str]]:
    """The keys of each of the `COST_TABLES`: every unit, and the kinds of work and modes that have a cost."""
    units = sorted(units_under(model, subject), key=lambda unit: name_order(unit.name))
    priced = [charge for unit in units for charge in charges(model, unit)]
    kinds = {charge.kind for charge in priced}
    keys = (
        [unit.name for unit in units],
        [kind for kind in KINDS_OF_WORK if kind in kinds],
        sorted({charge.mode for charge in priced}),
    )
    return dict(zip(COST_TABLES, keys, strict=True))


def priced_work(unit: Unit) -> list[AnyWork]:
    repaired = [mode for mode in unit.component.modes if mode.repair]
    return [work for work in (*repaired, *unit.component.transitions, *unit.work) if work.cost]


def units_under(model: Model, subject: str) -> list[Unit]:
    return [node for node in model.below([subject]) if isinstance(node, Unit)]
