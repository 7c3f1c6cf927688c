"""Repair crews and their queues, first come first served.

A unit's code says which of its jobs have a crew. For each other job, the state holds its place in the queue.
"""

import numpy as np

from reliadsl.engines.ctmc.batch import NONE, Batch, Records
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import NO_CREW, Flags, Index


class Queues:
    def __init__(self, system: System) -> None:
        self._tables, self._jobs = system.tables, system.jobs
        self._sizes = np.array([0, *(min(crew.size, system.job_count) for crew in system.tables.crews)])
        self._units, rows = system.jobs.expand(np.arange(len(system.units)))  # by row of `queue_place`
        self._slots = rows - system.jobs.starts[self._units]
        self._most = int(system.jobs.lengths.max(initial=0))

    def withdraw(self, batch: Batch, units: Index, moving: Flags) -> None:
        """Take units that are about to move out of their queues."""
        for slot in range(self._most):
            columns = np.flatnonzero(moving & (self._jobs.lengths[units] > slot))
            rows = self._jobs.starts[units[columns]] + slot
            queued = batch.queue_place[rows, columns] > 0
            if queued.any():
                self._leave(batch, rows[queued], columns[queued])

    def ask(self, batch: Batch, units: Index, moved: Flags, records: Records) -> None:
        """Each job of a unit that has moved begins, if a member is free and no job waits, or else queues."""
        tables = self._tables
        for slot in range(self._most):
            codes = batch.code[units, np.arange(len(batch))]
            columns = np.flatnonzero(moved & (tables.queues_for[codes, slot] != NO_CREW))
            if not len(columns):
                continue
            askers, codes = units[columns], codes[columns]
            crews = tables.queues_for[codes, slot]
            queued = self._crews(tables.queues_for, batch, columns) == crews
            ahead = (queued & (batch.queue_place[:, columns] > 0)).sum(axis=0)
            waits = (ahead > 0) | ~self._free(batch, columns, crews)
            batch.queue_place[self._jobs.starts[askers] + slot, columns] = (ahead + 1) * waits
            columns, askers = columns[~waits], askers[~waits]
            outcomes = tables.outcomes.starts[tables.begin[codes[~waits], slot]]
            batch.code[askers, columns] = tables.target[outcomes]
            records.charge(batch, columns, askers, outcomes)

    def dispatch(self, batch: Batch, units: Index, steps: Index) -> None:
        """Where a crew can take its next job, that goes before all but repairs and triggered failures."""
        if not self._most:
            return
        ready = (batch.striking == NONE) & ~self._tables.is_repair[steps]
        rows, columns = np.nonzero((batch.queue_place == 1) & ready)
        codes = batch.code[self._units[rows], columns]
        crews = self._tables.queues_for[codes, self._slots[rows]]
        free = np.flatnonzero(self._free(batch, columns, crews))
        free = free[crews[free].argsort(kind="stable")]  # crews go by name
        first = free[np.unique(columns[free], return_index=True)[1]]
        rows, columns = rows[first], columns[first]
        units[columns] = self._units[rows]
        steps[columns] = self._tables.begin[codes[first], self._slots[rows]]
        self._leave(batch, rows, columns)

    def _crews(self, table: Index, batch: Batch, columns: Index) -> Index:
        """A table's entry for every job in some states."""
        return table[batch.code[:, columns][self._units], self._slots[:, None]]

    def _free(self, batch: Batch, columns: Index, crews: Index) -> Flags:
        busy = (self._crews(self._tables.served_by, batch, columns) == crews).sum(axis=0)
        return np.asarray(busy < self._sizes[crews])

    def _leave(self, batch: Batch, rows: Index, columns: Index) -> None:
        crews, places = self._crews(self._tables.queues_for, batch, columns), batch.queue_place[:, columns]
        own = rows, np.arange(len(columns))
        places -= (crews == crews[own]) & (places > places[own])
        places[own] = 0
        batch.queue_place[:, columns] = places
