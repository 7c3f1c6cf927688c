"""Evaluates the gates after a unit has changed, with the claiming and activation of spares."""

from typing import assert_never

import numpy as np

from reliadsl.engines.ctmc import flows
from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.system import Group, Operation, System
from reliadsl.engines.ctmc.tables import Flags
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.gates import GateLogic


def settle(system: System, batch: Batch, before: Flags, trial: bool = False) -> None:
    """Bring the values into line with the units' codes. `before` is a copy of the values as they were.

    Raises ModelError for a flow with no value, unless the step is only a `trial`.
    """
    use, inverted = batch.use.copy(), batch.inverted.copy()
    levels = _evaluate(system, batch, before)
    while system.hands_back and (use != batch.use).any():  # what a `backup` let go is offered by name
        use, batch.inverted = batch.use.copy(), inverted.copy()
        levels = _evaluate(system, batch, before)
    if system.has_flows and not trial:
        flows.check(system, batch, levels)
    if system.pair_count:
        batch.tied |= batch.value & ~before
    activate(system, batch)


def read_units(system: System, batch: Batch, before: Flags) -> Array:
    """Set the values of the units and of their states. Returns the levels that no operation gives."""
    value = batch.value
    value[: len(system.units)] = system.tables.down.take(batch.code)
    if len(states := system.state_nodes):
        inside = system.tables.name[batch.code[system.state_units]] == system.state_names[:, None]
        value[states] = np.where(batch.frozen[states], before[states], inside)
    return flows.given_levels(system, batch) if system.has_flows else np.zeros(0)


def counted(group: Group, value: Flags) -> Flags:
    """The values of gates that go by the number of their true inputs."""
    true = count_true(value[group.inputs])
    return np.asarray((true >= group.least.astype(true.dtype)) & (true <= group.most.astype(true.dtype)))


def _evaluate(system: System, batch: Batch, before: Flags) -> Array:
    value, levels = batch.value, read_units(system, batch, before)
    taken = in_use(system, batch)
    for group in system.schedule:
        if isinstance(group, Operation):
            flows.evaluate(system, group, batch, levels)
            continue
        frozen = batch.frozen[group.nodes]
        match group.logic:
            case GateLogic.COUNT:
                result = counted(group, value)
            case GateLogic.SPARE:
                result = _claim(group, batch, taken, frozen)
            case GateLogic.PAND | GateLogic.POR:
                result = _prioritise(group, batch, before)
            case unknown:
                assert_never(unknown)
        value[group.nodes] = (result & ~frozen) | (before[group.nodes] & frozen)
    return levels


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

    A `backup` always takes the leftmost. An input that a gate releases stays marked as taken in this pass.
    """
    up = ~batch.value[group.inputs]
    held = holdings(group, batch) & up
    seeks = (~held.any(axis=1) | group.reverts) & ~frozen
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
