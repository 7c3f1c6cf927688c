"""Many states of a model side by side. The last axis of every array runs over them."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import Codes, Flags, Index
from reliadsl.results.estimates import Array

NONE = -1


@dataclass
class Batch:
    # The state proper.
    value: Flags  # by node
    frozen: Flags  # by node: it keeps its value, and is not worked out again
    code: Codes  # by unit
    use: Codes  # by spare gate: the position in use, or the number of inputs for none
    awake: Flags  # by module
    inverted: Flags  # by pair of a priority gate: both are true, and the first became so later
    ticket: Codes  # by job: its place in the queue for its crew, from 1; 0 if it is in none
    # How far an instant has got.
    tied: Flags  # by node: it became true in a tie with the present step
    due: NDArray[np.int32]  # by trigger: how often it has still to run
    striking: Index  # the next dependent of the trigger under way
    cause: Index  # of the subject's last becoming true
    # Where the instant came from.
    origin: Index
    chance: Array

    def __len__(self) -> int:
        return len(self.chance)

    def arrays(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def take(self, columns: Index) -> Self:
        return type(self)(*(array.take(columns, axis=-1) for array in self.arrays()))

    def where(self, wanted: Flags) -> Self:
        """Not a copy if all are wanted."""
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    @classmethod
    def joined(cls, batches: list[Self]) -> Self:
        filled = [batch for batch in batches if len(batch)] or batches[:1]
        if len(filled) == 1:
            return filled[0]
        parts = zip(*(batch.arrays() for batch in filled), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in parts))

    def merged(self) -> Self:
        """With the chances of equal states from one origin added up."""
        rows = [np.atleast_2d(array) for array in self.arrays()[:-1]]
        keys = np.hstack([np.ascontiguousarray(array.T).view(np.uint8) for array in rows if array.size])
        _, firsts, places = np.unique(as_keys(keys), return_index=True, return_inverse=True)
        merged = self.take(firsts)
        merged.chance = np.bincount(places, self.chance).astype(float)
        return merged


class Packing:
    """States between instants as the columns of one matrix of small numbers."""

    def __init__(self, system: System) -> None:
        self._system = system
        sizes = [
            len(system.nodes),
            len(system.spare_row),
            len(system.modules),
            system.pair_count,
            system.job_count,
        ]
        self._use, self._awake, self._inverted, self._ticket, self.height = map(int, np.cumsum(sizes))
        self._module_rows = {module.name: row for row, module in enumerate(system.modules)}

    def rows(self, node: int) -> list[int]:
        """Those that belong to a node."""
        name = self._system.nodes[node].name
        rows = [node]
        if node < len(self._system.units):
            first = self._ticket + self._system.jobs.starts[node]
            rows += range(first, first + self._system.jobs.lengths[node])
        if name in self._system.spare_row:
            rows.append(self._use + self._system.spare_row[name])
        if name in self._module_rows:
            rows.append(self._awake + self._module_rows[name])
        return rows + [self._inverted + row for row in self._system.pair_rows.get(name, ())]

    def pack(self, batch: Batch) -> Codes:
        units = len(self._system.units)
        status = batch.value[units:].view(np.uint8) + 2 * batch.frozen[units:].view(np.uint8)
        parts = (batch.code, status, batch.use, batch.awake, batch.inverted, batch.ticket)
        return np.concatenate(parts, dtype=self._system.code_type)

    def unpack(self, packed: Codes) -> Batch:
        system, count = self._system, packed.shape[1]
        code, status = packed[: len(system.units)], packed[len(system.units) : self._use]
        return Batch(
            value=np.concatenate([system.tables.down[code], status & 1 > 0]),
            frozen=np.concatenate([np.zeros(code.shape, dtype=bool), status > 1]),
            code=code.copy(),
            use=packed[self._use : self._awake].copy(),
            awake=packed[self._awake : self._inverted] > 0,
            inverted=packed[self._inverted : self._ticket] > 0,
            ticket=packed[self._ticket :].copy(),
            tied=np.zeros((len(system.nodes) if system.pair_count else 0, count), dtype=bool),
            due=np.zeros((len(system.model.triggers), count), dtype=np.int32),
            striking=np.full(count, NONE),
            cause=np.full(count, NONE),
            origin=np.arange(count),
            chance=np.ones(count),
        )


def as_keys(rows: NDArray[Any]) -> NDArray[np.void]:
    """Each row of a matrix as one string of bytes."""
    return np.ascontiguousarray(rows).view(np.dtype((np.void, rows.shape[1] * rows.itemsize)))[:, 0]


# MERGED: What is counted during some instants: failures of the subject, and work whose cost falls.


class Tally:
    def __init__(self) -> None:
        nothing = np.zeros(0, dtype=np.intp)
        self._entries = [(nothing, nothing, np.zeros(0))]

    def add(self, origins: Index, keys: Index, chances: Array) -> None:
        self._entries.append((origins, keys, chances))

    def weighted(self, sources: Index, rates: Array) -> tuple[Index, Index, Array]:
        """Each entry's state, key and rate, given the state and the rate of each origin."""
        origins, keys, chances = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        return sources[origins], keys, rates[origins] * chances


class Records:
    def __init__(self, system: System) -> None:
        self._tables, self._units = system.tables, len(system.units)
        self.starting = False  # until time zero has settled, repairs wait and the subject is not judged
        self.failures = Tally()  # by cause, which is NONE where no step made the subject true
        self.charges = Tally()  # by `work * units + unit`

    def charge(self, batch: Batch, columns: Index, units: Index, outcomes: Index) -> None:
        if len(self._tables.charge):
            owners, items = self._tables.charges.expand(outcomes)
            keys = self._tables.charge[items] * self._units + units[owners]
            self.charges.add(batch.origin[columns[owners]], keys, batch.chance[columns[owners]])

    def charge_at_start(self, unit: int, works: tuple[int, ...]) -> None:
        for work in works:
            self.charges.add(np.zeros(1, dtype=np.intp), np.array([work * self._units + unit]), np.ones(1))
