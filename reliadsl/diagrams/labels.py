"""What the box of a gate or an event says, in a fault tree or a block diagram."""

from reliadsl.diagrams.figures import Figures
from reliadsl.diagrams.lettering import PLAIN, SMALL, SMALL_STRONG, STRONG, Line, wrapped
from reliadsl.diagrams.outline import Item, heading
from reliadsl.diagrams.wording import law_text, names_text, percent, unit_text
from reliadsl_compiler.ir.model import InState, Model, Mutex, Trigger, Unit


def label_lines(item: Item, model: Model, figures: Figures | None, width: float) -> list[Line]:
    label, name = heading(item)
    node, details = item.node, []
    if isinstance(node, Trigger):
        targets = names_text([model.unit(unit).path(mode) for unit, mode in node.dependents])
        label, details = ("Trigger" if node.beta is None else "Common cause"), [f"fails {targets}"]
        details += [f"beta factor {percent(node.beta)}"] if node.beta is not None else []
        details += [f"with chance {percent(node.chance)}"] if node.chance != 1 else []
    elif isinstance(node, Mutex):
        label = "Mutually exclusive"
    elif isinstance(node, Unit):
        # A common cause is given an instant repair only so that it can come again.
        is_cause = any(each.cause == node.name and each.beta is not None for each in model.triggers)
        details = ["common cause", unit_text(node)[0]] if is_cause else unit_text(node)
    elif isinstance(node, InState):
        component = model.unit(node.unit).component
        labels = {state.name: state.label for state in component.states}
        label = (labels | {mode.name: mode.label for mode in component.modes}).get(node.state)
        details = [law_text(mode.life) for mode in component.modes if mode.name == node.state]
    if item.inputs and item.members[1:]:
        details.append(f"{item.members[0]} is shown")
    if item.repeated:
        details.append("(repeated)")
    lines = wrapped(label or "", PLAIN, width) + wrapped(name, SMALL_STRONG if label else STRONG, width)
    lines += wrapped(details, SMALL, width)
    if figures and item.members:
        lines += wrapped(figures.texts(item.members), SMALL_STRONG, width)
    return lines


def tip_of(item: Item) -> str:
    label, name = heading(item)
    return f"{name}: {label}" if label else name


def count_text(item: Item) -> str:
    return f"x{len(item.members)}" if item.members[1:] else ""
