"""The keys under which failures are shared out."""

from reliadsl_compiler.model import Model, Unit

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
    """Where a unit is queried, its modes and states go by their own names."""
    return path.removeprefix(f"{subject}.") if isinstance(model.nodes[subject], Unit) else path
