"""The keys under which failures are shared out."""

from reliadsl_compiler.ir.model import Model, Unit

START = "(start)"  # true from the beginning, though nothing has happened


def cause_keys(model: Model, subject: str) -> list[str]:
    """The causes that a table of shares lists even at zero, as full paths.

    They are the modes and the down states under the subject, and the common causes that strike those modes.
    Any other cause, such as a repair under a `not`, is listed only where it has a share.
    """
    units = {node.name: node for node in model.below([subject]) if isinstance(node, Unit)}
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
