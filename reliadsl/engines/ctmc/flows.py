"""Evaluates the flows and their comparisons. A flow follows from the state, and so is no part of it.

The *levels* of a batch have a row for each node: a flow's value, a stock's shelf or a unit's capacity.
A comparison has 0 there, or NaN if a side is undefined.
"""

import numpy as np

from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.phases import CLOCK
from reliadsl.engines.ctmc.system import Operation, System
from reliadsl.engines.exact import operations
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.flows import Flow, Operator, Threshold


def given_levels(system: System, batch: Batch) -> Array:
    """With the rows of the units, the stocks and the constants filled in."""
    levels = np.repeat(system.constants[:, None], len(batch), axis=1)
    levels[: len(system.units)] = system.tables.capacity[batch.code]
    for store in system.stores:
        levels[store.node] = batch.stock[store.shelf]
    return levels


def evaluate(system: System, operation: Operation, batch: Batch, levels: Array) -> None:
    kind, nodes, inputs = operation
    if kind == Operator.COUNT:
        levels[nodes] = batch.value[inputs].sum(axis=0)
    elif kind == Operator.CAPACITY:
        is_unit = (inputs < len(system.units))[..., None]
        levels[nodes] = np.where(is_unit, levels[inputs], ~batch.value[inputs]).sum(axis=0)
    elif isinstance(kind, Operator):
        operands = levels[inputs]
        if kind == Operator.IF:
            operands[0] = batch.value[inputs[0]] + 0 * operands[0]
        levels[nodes] = operations.operate(kind, operands)
    else:
        left, right = levels[inputs]
        batch.value[nodes] = operations.compare(kind, left, right)
        levels[nodes] = 0 * left + 0 * right


def levels_of(system: System, batch: Batch) -> Array:
    """For states whose gates have settled."""
    levels = given_levels(system, batch)
    for operation in system.schedule:
        if isinstance(operation, Operation):
            evaluate(system, operation, batch, levels)
    return levels


def check(system: System, batch: Batch, levels: Array) -> None:
    """Raises ModelError for a flow that is undefined, or a speed that is negative."""
    undefined, negative = np.isnan(levels[system.defined]), levels[system.speed_nodes] < 0
    if undefined.any():
        row, column = np.argwhere(undefined)[0]
        node = system.nodes[system.defined[row]]
        assert isinstance(node, Flow | Threshold)
        raise operations.undefined(node, facts_of(system, batch, column))
    if negative.any():
        row, column = np.argwhere(negative)[0]
        node = system.nodes[number := system.speed_nodes[row]]
        assert isinstance(node, Flow)
        unit = system.units[np.argwhere(system.speeds == number)[0, 0]]
        raise operations.negative_speed(
            node, levels[number, column], unit.name, facts_of(system, batch, column)
        )


def facts_of(system: System, batch: Batch, column: int) -> list[str]:
    """How one state differs from the initial one, in words."""
    states = zip(system.units, system.tables.name[batch.code[:, column]].tolist(), strict=True)
    facts = [
        operations.in_state(unit, unit.state_names[state])
        for unit, state in states
        if state > 0 and unit.name != CLOCK
    ]
    for store in system.stores:
        if (shelf := batch.stock[store.shelf, column]) != store.stock.initial:
            facts.append(f"`{store.stock.name}` has {shelf} on the shelf")
    return facts
