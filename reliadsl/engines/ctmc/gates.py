"""Evaluates the gates after a unit has changed, with the claiming and activation of spares."""

from typing import assert_never

import numpy as np

from reliadsl.engines.ctmc import flows
from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.system import Group, Operation, System
from reliadsl.engines.ctmc.tables import Codes, Flags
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
    true = count_true(group, value.take(group.inputs, 0))
    return (true >= group.least) & (true <= group.most)


def _evaluate(system: System, batch: Batch, before: Flags) -> Array:
    value, levels = batch.value, read_units(system, batch, before)
    taken = in_use(system, batch)
    for group in system.schedule:
        if isinstance(group, Operation):
            flows.evaluate(system, group, batch, levels)
            continue
        frozen = batch.frozen.take(group.nodes, 0)
        match group.logic:
            case GateLogic.COUNT:
                result = counted(group, value)
            case GateLogic.SPARE:
                result = _claim(group, batch, taken, frozen)
            case GateLogic.PAND | GateLogic.POR:
                result = _prioritise(group, batch, before)
            case unknown:
                assert_never(unknown)
        value[group.nodes] = (result & ~frozen) | (before.take(group.nodes, 0) & frozen)
    return levels


def count_true(group: Group, inputs: Flags) -> Codes:
    """Count over the second axis, in the smallest integer type that holds the result."""
    return np.asarray(np.add.reduce(inputs.view(np.uint8), 1, group.most.dtype))


def holdings(group: Group, batch: Batch) -> Flags:
    """By spare gate and position: whether that input is the one in use."""
    return np.asarray(batch.use.take(group.memory, 0)[:, None] == group.positions)


def in_use(system: System, batch: Batch) -> Flags:
    """By node: whether a spare gate uses it."""
    taken = np.zeros(batch.value.shape, dtype=bool)
    for group in system.spare_groups:
        taken[group.inputs] = taken.take(group.inputs, 0) | holdings(group, batch)
    return taken


def _claim(group: Group, batch: Batch, taken: Flags, frozen: Flags) -> Flags:
    """A gate keeps its input while that is up, and then takes the leftmost that is up and free.

    A `backup` always takes the leftmost. An input that a gate releases stays marked as taken in this pass.
    """
    up, marked = ~batch.value.take(group.inputs, 0), taken.take(group.inputs, 0)
    held = holdings(group, batch) & up
    seeks = (~held.any(axis=1) | group.reverts) & ~frozen
    options = held | (up & ~marked & seeks[:, None])
    size = group.inputs.shape[1]
    batch.use[group.memory] = use = size - np.maximum.reduce(options * (size - group.positions), 1)
    taken[group.inputs] = marked | (use[:, None] == group.positions)
    return np.asarray(use == size)


def _prioritise(group: Group, batch: Batch, before: Flags) -> Flags:
    """A pair is inverted when its first becomes true while its second already is, unless they tie."""
    value = batch.value
    first, second = group.pairs
    if not second.size:
        return value[group.inputs[:, 0]]
    overtaken = before.take(second, 0) & ~(before.take(first, 0) | batch.tied.take(second, 0))
    inverted = (
        value.take(first, 0) & value.take(second, 0) & (batch.inverted.take(group.memory, 0) | overtaken)
    )
    batch.inverted[group.memory] = inverted
    wanted = group.inputs if group.logic == GateLogic.PAND else group.inputs[:, :1]
    return np.asarray(value.take(wanted, 0).all(axis=1) & ~inverted.any(axis=1))


def activate(system: System, batch: Batch) -> None:
    """A module is active while an active gate uses it, and after that for as long as it stays down."""
    if not system.modules:
        return
    active, activation = batch.active, system.activation
    active &= batch.value.take(activation.nodes, 0) & activation.stay_active
    for rows, gates, positions in activation.turns:
        active[rows] = active.take(rows, 0) | (batch.use.take(gates, 0) == positions)
    for row, gate, position, holders in activation.nested:
        active[row] |= (batch.use[gate] == position) & active.take(holders, 0).any(axis=0)
    for units, modules in activation.waiting:
        waits = ~active.take(modules, 0).any(axis=1)
        batch.code[units] = system.tables.turned.take(2 * batch.code.take(units, 0).astype(np.intp) + waits)
