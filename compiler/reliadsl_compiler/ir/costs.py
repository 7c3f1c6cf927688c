"""The keys under which costs are broken down."""

from reliadsl_compiler.ir.model import Inspection, Mode, Model, Policy, Transition, Unit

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
