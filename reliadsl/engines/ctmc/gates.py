"""Evaluates the gates after a unit has changed, with the claiming and activation of spares."""

from typing import assert_never

import numpy as np

from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.system import Group, System
from reliadsl.engines.ctmc.tables import Flags
from reliadsl_compiler.ir.gates import GateLogic


def settle(system: System, batch: Batch, before: Flags) -> None:
    """Bring the values into line with the units' codes. `before` is a copy of the values as they were."""
    value = batch.value
    value[: len(system.units)] = system.tables.down.take(batch.code)
    if len(states := system.state_nodes):
        inside = system.tables.name[batch.code[system.state_units]] == system.state_names[:, None]
        value[states] = np.where(batch.frozen[states], before[states], inside)
    taken = in_use(system, batch)
    for group in system.groups:
        frozen = batch.frozen[group.nodes]
        match group.logic:
            case GateLogic.COUNT:
                true = count_true(value[group.inputs])
                result = (true >= group.least.astype(true.dtype)) & (true <= group.most.astype(true.dtype))
            case GateLogic.SPARE:
                result = _claim(group, batch, taken, frozen)
            case GateLogic.PAND | GateLogic.POR:
                result = _prioritise(group, batch, before)
            case unknown:
                assert_never(unknown)
        value[group.nodes] = (result & ~frozen) | (before[group.nodes] & frozen)
    if system.pair_count:
        batch.tied |= value & ~before
    activate(system, batch)


def count_true(inputs: Flags) -> np.ndarray[tuple[int, ...], np.dtype[np.unsignedinteger]]:
    """Count over the second axis, in the smallest integer type that holds the result."""
    return np.asarray(inputs.view(np.uint8).sum(axis=1, dtype=np.min_scalar_type(inputs.shape[1])))


def holdings(group: Group, batch: Batch) -> Flags:
    """By spare gate and position: whether that input is the one in use."""
    positions = np.arange(group.inputs.shape[1], dtype=batch.use.dtype)
    return np.asarray(batch.use[group.memory][:, None] == positions[:, None])


def in_use(system: System, batch: Batch) -> Flags:
    """By node: whether a spare gate uses it."""
    taken = np.zeros_like(batch.value)
    for group in system.spare_groups:
        taken[group.inputs] |= holdings(group, batch)
    return taken


def _claim(group: Group, batch: Batch, taken: Flags, frozen: Flags) -> Flags:
    """A gate keeps its input while that is up, and then takes the leftmost that is up and free.

    An input that it releases may stay marked as taken: that input is down, so no other gate wants it.
    """
    up = ~batch.value[group.inputs]
    held = holdings(group, batch) & up
    seeks = ~held.any(axis=1) & ~frozen
    options = held | (up & ~taken[group.inputs] & seeks[:, None])
    size = group.inputs.shape[1]
    from_right = np.arange(size, 0, -1, dtype=batch.use.dtype)[:, None]
    use = size - (options * from_right).max(axis=1)
    batch.use[group.memory] = use
    taken[group.inputs] |= holdings(group, batch)
    return np.asarray(use == size)


def _prioritise(group: Group, batch: Batch, before: Flags) -> Flags:
    """A pair is inverted when its first becomes true while its second already is, unless they tie."""
    value = batch.value
    first, second = group.pairs
    if not second.size:
        return value[group.inputs[:, 0]]
    overtaken = ~before[first] & before[second] & ~batch.tied[second]
    inverted = value[first] & value[second] & (batch.inverted[group.memory] | overtaken)
    batch.inverted[group.memory] = inverted
    wanted = group.inputs if group.logic == GateLogic.PAND else group.inputs[:, :1]
    return np.asarray(value[wanted].all(axis=1) & ~inverted.any(axis=1))


def activate(system: System, batch: Batch) -> None:
    """A module is active while an active gate uses it, and after that for as long as it stays down."""
    active = batch.active
    for row, module in enumerate(system.modules):
        active[row] &= batch.value[module.node] if module.stays_active else False
        for gate, position, holders in module.users:
            used = batch.use[gate] == position
            active[row] |= used & active[holders].any(axis=0) if holders else used
    for unit, holders in system.waiting_units.items():
        activated = active[holders[0]] if len(holders) == 1 else active[holders].any(axis=0)
        batch.code[unit] = system.tables.turned.take(2 * batch.code[unit].astype(np.intp) + ~activated)
