"""The keys under which results break down failures by cause, and costs by kind of work."""

from reliadsl_compiler.ir.model import Inspection, Mode, Model, Policy, Transition, Unit

START = "(start)"  # true from the beginning, though nothing has happened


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


def relative(model: Model, subject: str, path: str) -> str:
    """Where a unit is queried, its modes, states and parts go by their own names."""
    short = path.removeprefix(f"{subject}.")
    if short == path or isinstance(model.nodes[subject], Unit):
        return short
    # An outside event that acts on a system may be named like one of its parts.
    namesakes = {short, short.rpartition(".")[0]} & model.nodes.keys()
    return path if namesakes and namesakes & model.structure.part([subject]).nodes.keys() else short


KINDS_OF_WORK = ("repair", "transition", "planned", "inspection", "action")


def kind_of_work(work: Mode | Transition | Policy | Inspection) -> str:
    if isinstance(work, Transition):
        return "action" if work.is_review else "transition"
    return "repair" if isinstance(work, Mode) else "planned" if isinstance(work, Policy) else "inspection"


def priced_work(unit: Unit) -> list[Mode | Transition | Policy | Inspection]:
    repaired = [mode for mode in unit.component.modes if mode.repair]
    return [work for work in (*repaired, *unit.component.transitions, *unit.work) if work.cost]


def units_under(model: Model, subject: str) -> list[Unit]:
    return [node for node in model.below([subject]) if isinstance(node, Unit)]
