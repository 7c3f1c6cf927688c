"""Who is to blame for what a flow loses, or for the time in which a condition is true."""

from . import flows

NO_UNIT = "(no unit)"


def value_with(history, subject, status, renewed):
    """What the subject would be with these units in their initial states."""
    views = {name: history.units[name].view(history.units[name].spec.states[0]) for name in renewed}
    limits = {limit for limit in status.scene.limits if status.true[limit]}  # The others are being left.
    scene = status.scene._replace(units=status.scene.units | views, limits=limits)
    values = {leaf: flows.of_leaf(leaf, scene) for leaf in history.tree.leaves}
    for gate in history.tree.order:
        stays_false = gate.is_spare and not status.true[gate.name]
        values[gate.name] = not stays_false and history.tree.value_if(gate, values, scene, status)
    return values[subject]


def blame(history, subject, status, of_flow):
    """The loss in each hour of this status, by the state that is to blame."""
    under = {name: history.units[name] for name in history.tree.units_under[subject]}
    now = status.value[subject]
    loss = value_with(history, subject, status, under) - now if of_flow else now
    if loss <= 1e-9:
        return {}
    views = status.scene.units
    moved = [name for name, unit in under.items() if views[name].state != unit.spec.states[0]]
    impaired = [
        name
        for name in moved
        if views[name].is_down or views[name].capacity < under[name].view(under[name].spec.states[0]).capacity
    ]
    sign = 1 if of_flow else -1
    gains = {
        blamed_path(under[name], views[name].state): max(
            sign * (value_with(history, subject, status, [name]) - now), 0
        )
        for name in impaired or moved
    }
    if sum(gains.values()) <= 1e-9:
        gains = dict.fromkeys(gains or [NO_UNIT], 1)
    return {path: loss * gain / sum(gains.values()) for path, gain in gains.items()}


def blamed_path(unit, state):
    return unit.name if state == unit.name else f"{unit.name}.{state}"
