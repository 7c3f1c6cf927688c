"""A batch of CTMC states, which take each step together. The last axis of every array runs over them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import Codes, Flags, Index
from reliadsl.results.estimates import Array

NONE = -1


@dataclass
class Batch:
    # The state itself.
    value: Flags  # by node
    frozen: Flags  # by node: it keeps its value, and is not evaluated again
    code: Codes  # by unit
    use: Codes  # by spare gate: the position in use, or the number of inputs for none
    active: Flags  # by module
    inverted: Flags  # by pair of a priority gate: both are true, and the first became so later
    queue_place: Codes  # by job: its place in the queue for its crew or part, from 1; 0 if it is in none
    stock: Codes  # for each stock, the parts on the shelf and then the orders in each phase
    # The progress through the steps of the present instant.
    tied: Flags  # by node: it became true in a tie with the present step
    due: NDArray[np.int32]  # by trigger: how often it has still to run
    work_due: Flags  # by unit, if any has a policy
    striking: Index  # the next dependent of the trigger under way
    cause: Index  # of the subject's latest failure
    # The timed transition that began the instant, and the probability of this branch of it.
    origin: Index
    probability: Array

    def __len__(self) -> int:
        return len(self.probability)

    def arrays(self) -> list[NDArray[Any]]:
        return list(vars(self).values())

    def take(self, columns: Index) -> Self:
        return type(self)(*[array.take(columns, -1) for array in vars(self).values()])

    def where(self, wanted: Flags) -> Self:
        """The wanted states. If all are wanted, the result is not a copy."""
        [columns] = wanted.nonzero()
        return self if len(columns) == len(wanted) else self.take(columns)

    @classmethod
    def joined(cls, batches: list[Self]) -> Self:
        filled = [batch for batch in batches if len(batch)] or batches[:1]
        if len(filled) == 1:
            return filled[0]
        parts = zip(*(batch.arrays() for batch in filled), strict=True)
        return cls(*[np.concatenate(arrays, -1) for arrays in parts])

    def merged(self) -> Self:
        """Merge the equal states of each origin, and add up their probabilities."""
        rows = [np.atleast_2d(array) for array in self.arrays()[:-1]]
        keys = np.hstack([np.ascontiguousarray(array.T).view(np.uint8) for array in rows if array.size])
        _, firsts, places = np.unique(as_keys(keys), return_index=True, return_inverse=True)
        merged = self.take(firsts)
        merged.probability = np.bincount(places, self.probability).astype(float)
        return merged


class Packing:
    """Stores the states between instants compactly, as the columns of one matrix of small integers."""

    def __init__(self, system: System) -> None:
        self._system = system
        sizes = np.cumsum([len(system.nodes), len(system.spare_row), len(system.modules), system.pair_count])
        self._use, self._active, self._inverted, self._queue_place = map(int, sizes)
        self._stock = self._queue_place + system.job_count
        self.height = self._stock + system.stock_rows
        self._maintained = any(unit.work for unit in system.units)
        self._module_rows = {module.name: row for row, module in enumerate(system.modules)}

    def rows(self, node: int) -> list[int]:
        """The rows that hold the state of a node."""
        name = self._system.nodes[node].name
        rows = [node]
        if node < len(self._system.units):
            first = self._queue_place + self._system.jobs.starts[node]
            rows += range(first, first + self._system.jobs.lengths[node])
        if name in self._system.spare_row:
            rows.append(self._use + self._system.spare_row[name])
        if name in self._module_rows:
            rows.append(self._active + self._module_rows[name])
        return rows + [self._inverted + row for row in self._system.pair_rows.get(name, ())]

    def pack(self, batch: Batch) -> Codes:
        units = len(self._system.units)
        status = batch.value[units:].view(np.uint8) + 2 * batch.frozen[units:].view(np.uint8)
        parts = (batch.code, status, batch.use, batch.active, batch.inverted, batch.queue_place, batch.stock)
        return np.concatenate(parts, dtype=self._system.code_type)

    def unpack(self, packed: Codes) -> Batch:
        system, count = self._system, packed.shape[1]
        code, status = packed[: len(system.units)], packed[len(system.units) : self._use]
        nowhere = np.full(count, NONE)
        return Batch(
            value=np.concatenate([system.tables.down.take(code), status & 1 > 0]),
            frozen=np.concatenate([np.zeros(code.shape, dtype=bool), status > 1]),
            code=code.copy(),
            use=packed[self._use : self._active].copy(),
            active=packed[self._active : self._inverted] > 0,
            inverted=packed[self._inverted : self._queue_place] > 0,
            queue_place=packed[self._queue_place : self._stock].copy(),
            stock=packed[self._stock :].copy(),
            tied=np.zeros((len(system.nodes) if system.pair_count else 0, count), dtype=bool),
            due=np.zeros((len(system.model.triggers), count), dtype=np.int32),
            work_due=np.zeros((len(system.units) * self._maintained, count), dtype=bool),
            striking=nowhere,
            cause=nowhere.copy(),
            origin=np.arange(count),
            probability=np.ones(count),
        )


def as_keys(rows: NDArray[Any]) -> NDArray[np.void]:
    """Each row of a matrix as one string of bytes."""
    return np.ascontiguousarray(rows).view(np.dtype((np.void, rows.shape[1] * rows.itemsize)))[:, 0]


_NO_ENTRIES = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0)


class Tally:
    def __init__(self) -> None:
        self._entries: list[tuple[Index, Index, Array]] = []

    def add(self, origins: Index, keys: Index, probabilities: Array) -> None:
        self._entries.append((origins, keys, probabilities))

    def entries(self) -> tuple[Index, Index, Array]:
        """The origin, the key and the probability of each."""
        if len(self._entries) < 2:
            return self._entries[0] if self._entries else _NO_ENTRIES
        origins, keys, probabilities = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        return origins, keys, probabilities


class Records:
    """The impulse rewards of some transitions: failures of the subject, and work that is charged for."""

    def __init__(self, system: System) -> None:
        self._tables, self._units = system.tables, len(system.units)
        self.starting = False  # until time zero has settled, repairs wait and no failure is counted
        self.failures = Tally()  # by cause, which is NONE where no step made the subject true
        self.charges = Tally()  # by `work * units + unit`

    def charge(self, batch: Batch, columns: Index, units: Index, outcomes: Index) -> None:
        if len(self._tables.charge):
            owners, items = self._tables.charges.expand(outcomes)
            keys = self._tables.charge[items] * self._units + units[owners]
            self.charges.add(batch.origin[columns[owners]], keys, batch.probability[columns[owners]])

    def charge_at_start(self, unit: int, works: tuple[int, ...]) -> None:
        for work in works:
            self.charges.add(np.zeros(1, dtype=np.intp), np.array([work * self._units + unit]), np.ones(1))
