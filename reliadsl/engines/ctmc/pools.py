"""State-space reduction for pools of like spares: it does not matter which of them a gate has claimed."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import Index
from reliadsl.engines.exact.supported import WAITS
from reliadsl_compiler.ir.features import UNMAINTAINED, Supports

SUPPORTS = Supports("pooling like spares", UNMAINTAINED | WAITS)


class Pool(NamedTuple):
    units: Index
    modules: Index  # their rows in `active`; none if waiting makes no difference to them
    jobs: Index  # their rows in `queue_place`, by job and unit
    gates: list[tuple[int, int]]  # each claimant's row in `use`, and the position of the pool's first unit

    def arrange(self, batch: Batch) -> None:
        """Sort the units by user and state, and keep each gate with the unit that it uses."""
        size, columns = len(self.units), np.arange(len(batch))
        keys = batch.code[self.units].astype(np.intp)
        users = []
        for row, first in self.gates:
            place = batch.use[row].astype(np.intp) - first
            inside = columns[(place >= 0) & (place < size)]
            keys[place[inside], inside] -= (row + 1) << 16
            users.append((inside, place[inside]))
        order = np.lexsort([*batch.queue_place[self.jobs], keys], axis=0)
        moved = [(batch.code, self.units), (batch.value, self.units), (batch.active, self.modules)]
        for array, rows in moved + [(batch.queue_place, rows) for rows in self.jobs]:
            if len(rows):
                array[rows] = np.take_along_axis(array[rows], order, axis=0)
        new_place = order.argsort(axis=0)
        for (row, first), (inside, place) in zip(self.gates, users, strict=True):
            batch.use[row, inside] = first + new_place[place, inside]


def find_pools(system: System) -> list[Pool]:
    """Runs of like units that stand side by side in the same spare gates, and that nothing else touches."""
    if len(system.watched) or not SUPPORTS.accepts(system.model):
        return []
    modules = {module.node: row for row, module in enumerate(system.modules)}
    positions = {
        gate.name: {source: position for position, source in enumerate(gate.inputs)}
        for gate in system.spare_gates
    }
    pools = []
    for name, inputs in positions.items():

        def likeness(source: str, owner: str = name) -> object:
            claimants = [gate.name for gate in system.structure.claimants[source]]
            if claimants[0] != owner or not _interchangeable(system, source):
                return source
            shifts = [(gate, positions[gate][source] - positions[owner][source]) for gate in claimants]
            return system.tables.codes[system.number[source]], shifts

        for _, run in groupby(inputs, likeness):
            names = list(run)
            if len(names) > 1:
                units = system.numbers(names)
                rows = np.array([modules[unit] for unit in units.tolist() if unit in modules], dtype=np.intp)
                claimants = [gate.name for gate in system.structure.claimants[names[0]]]
                jobs = system.jobs.starts[units] + np.arange(system.jobs.lengths[units[0]])[:, None]
                gates = [(system.spare_row[gate], positions[gate][names[0]]) for gate in claimants]
                pools.append(Pool(units, rows, jobs, gates))
    return pools


def _interchangeable(system: System, name: str) -> bool:
    number, tables = system.number[name], system.tables
    if number >= len(system.units) or number == system.subject:
        return False
    if system.roles[number].strikes or system.roles[number].held:
        return False
    if len(system.model.readers(name)) > len(system.structure.claimants[name]):
        return False
    if any(trigger.cause == name for trigger in system.model.triggers):
        return False
    codes = tables.codes[number]
    # While it is up, its state must say no more than whether it waits.
    up = {code for code in codes if not tables.down[code]}
    return up == set(tables.turned[codes[0]].tolist()) and not tables.immediate[codes].any()
