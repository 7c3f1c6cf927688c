"""The queues for crews, by priority and then first come first served, and those for parts.

A unit's code says which of its jobs have a crew. For each other job, the state holds its place in the queue.
"""

import numpy as np

from reliadsl.engines.ctmc.batch import NONE, Batch, Records
from reliadsl.engines.ctmc.system import NO_NODE, Store, System
from reliadsl.engines.ctmc.tables import NO_CREW, NO_STEP, Flags, Index


class Queues:
    def __init__(self, system: System) -> None:
        self._tables, self._jobs = system.tables, system.jobs
        tables, self._stores = system.tables, system.stores
        # By queue. That of a stock has no members, so only a delivery serves it.
        self._sizes, self._conditions = (
            np.zeros(len(tables.queues), np.intp),
            np.full(len(tables.queues), NO_NODE),
        )
        self._chooses = np.zeros(len(tables.queues), dtype=bool)  # among all the jobs of a step, after it
        for crew in tables.crews:
            queue = tables.queues[crew]
            self._sizes[queue] = min(crew.size, system.job_count)
            self._conditions[queue] = system.number.get(crew.condition or "", NO_NODE)
            priorities = np.unique(tables.priority[tables.queues_for == queue])
            self._chooses[queue] = crew.condition is not None or len(priorities) > 1
        self._has_conditions = bool((self._conditions != NO_NODE).any())
        self._units, rows = system.jobs.expand(np.arange(len(system.units)))  # by row of `queue_place`
        self._slots = rows - system.jobs.starts[self._units]
        self._most = int(system.jobs.lengths.max(initial=0))

    def withdraw(self, batch: Batch, units: Index, moving: Flags, targets: Index | None = None) -> None:
        """Take units that are about to move out of their queues, but for jobs that their `targets` keep."""
        for slot in range(self._most):
            ends = moving if targets is None else moving & (self._tables.queues_for[targets, slot] == NO_CREW)
            columns = np.flatnonzero(ends & (self._jobs.lengths[units] > slot))
            rows = self._jobs.starts[units[columns]] + slot
            queued = batch.queue_place[rows, columns] > 0
            if queued.any():
                self._leave(batch, rows[queued], columns[queued])

    def take_parts(self, batch: Batch, units: Index, records: Records) -> None:
        """A unit that has just failed takes its part or queues for it, and the stocks are reordered."""
        for store in self._stores if self._most else ():
            columns = self._asking(batch, units, np.ones(len(batch), dtype=bool), 0)
            columns = columns[self._tables.queues_for[batch.code[units[columns], columns], 0] == store.queue]
            stocked = batch.stock[store.shelf, columns] > 0
            self._join(batch, units[columns[~stocked]], columns[~stocked], 0)
            batch.stock[store.shelf, columns[stocked]] -= 1
            self._begin(batch, units[columns[stocked]], columns[stocked], 0, records)
            self._reorder(batch, store)

    def open_stores(self, batch: Batch) -> None:
        for store in self._stores:
            batch.stock[store.shelf] = store.stock.initial
            self._reorder(batch, store)

    def advance_order(self, batch: Batch, store: Store, row: int, records: Records) -> None:
        """One order leaves this phase of its lead time. After the last, its parts go to those that wait."""
        batch.stock[row] -= 1
        if row != store.orders[-1]:
            batch.stock[row + 1] += 1
            return
        batch.stock[store.shelf] += store.stock.order
        while self._most:
            waiting = self._crews(self._tables.queues_for, batch, np.arange(len(batch))) == store.queue
            rows, columns = np.nonzero(waiting & (batch.queue_place == 1) & (batch.stock[store.shelf] > 0))
            if not len(rows):
                break
            self._leave(batch, rows, columns)
            batch.stock[store.shelf, columns] -= 1
            self._begin(batch, self._units[rows], columns, 0, records)
            units, supplied = np.zeros(len(batch), dtype=np.intp), np.zeros(len(batch), dtype=bool)
            units[columns], supplied[columns] = self._units[rows], True
            self.ask(batch, units, supplied, records)

    def ask(self, batch: Batch, units: Index, moved: Flags, records: Records) -> None:
        """Each new job of a unit begins, if a member is free and no job waits, or else queues."""
        tables = self._tables
        for slot in range(self._most):
            if not len(columns := self._asking(batch, units, moved, slot)):
                continue
            askers = units[columns]
            crews = tables.queues_for[batch.code[askers, columns], slot]
            queued = self._crews(tables.queues_for, batch, columns) == crews
            waits = (queued & (batch.queue_place[:, columns] > 0)).any(axis=0) | self._chooses[crews]
            waits |= ~self._free(batch, columns, crews)
            self._join(batch, askers[waits], columns[waits], slot)
            self._begin(batch, askers[~waits], columns[~waits], slot, records)

    def dispatch(self, batch: Batch, steps: Index, records: Records) -> bool:
        """Crews take their next jobs, unless a repair or a triggered failure is due. Whether any did."""
        if not self._most:
            return False
        ready, began = (batch.striking == NONE) & ~self._tables.is_repair[steps], False
        while True:
            rows, columns = np.nonzero((batch.queue_place == 1) & ready)
            crews = self._tables.queues_for[batch.code[self._units[rows], columns], self._slots[rows]]
            if not len(free := np.flatnonzero(self._free(batch, columns, crews))):
                break
            first = free[np.unique(columns[free], return_index=True)[1]]
            rows, columns, began = rows[first], columns[first], True
            self._leave(batch, rows, columns)
            self._begin(batch, self._units[rows], columns, self._slots[rows], records)
        return began

    def _asking(self, batch: Batch, units: Index, moved: Flags, slot: int) -> Index:
        """The states in which the unit has a job in this slot that is neither begun nor in its queue."""
        if not self._most:
            return np.zeros(0, dtype=np.intp)
        codes = batch.code[units, np.arange(len(batch))]
        columns = np.flatnonzero(moved & (self._tables.begin[codes, slot] != NO_STEP))
        places = batch.queue_place[self._jobs.starts[units[columns]] + slot, columns]
        return np.asarray(columns[places == 0])

    def _begin(
        self, batch: Batch, units: Index, columns: Index, slots: Index | int, records: Records
    ) -> None:
        if len(columns):
            outcomes = self._tables.outcomes.starts[self._tables.begin[batch.code[units, columns], slots]]
            batch.code[units, columns] = self._tables.target[outcomes]
            records.charge(batch, columns, units, outcomes)

    def _join(self, batch: Batch, units: Index, columns: Index, slot: int) -> None:
        if not len(columns):
            return
        tables, places = self._tables, batch.queue_place[:, columns]
        own = self._jobs.starts[units] + slot, np.arange(len(columns))
        crews, priorities = (
            self._crews(table, batch, columns) for table in (tables.queues_for, tables.priority)
        )
        queued = (crews == crews[own]) & (places > 0)
        behind = queued & (priorities < priorities[own])
        places += behind
        places[own] = (queued & ~behind).sum(axis=0) + 1
        batch.queue_place[:, columns] = places

    def _reorder(self, batch: Batch, store: Store) -> None:
        if not store.orders:
            return
        stock, held = store.stock, batch.stock.astype(np.intp)
        position = held[store.shelf] + stock.order * held[store.orders].sum(axis=0)
        if self._most:
            position -= (
                self._crews(self._tables.queues_for, batch, np.arange(len(batch))) == store.queue
            ).sum(0)
        orders = np.maximum((stock.reorder_at - position) // stock.order + 1, 0)
        batch.stock[store.orders[0]] = held[store.orders[0]] + orders

    def _crews(self, table: Index, batch: Batch, columns: Index) -> Index:
        """A table's entry for every job in some states."""
        return np.asarray(table[batch.code[:, columns][self._units], self._slots[:, None]])

    def _free(self, batch: Batch, columns: Index, crews: Index) -> Flags:
        busy = (self._crews(self._tables.served_by, batch, columns) == crews).sum(axis=0)
        free: Flags = busy < self._sizes[crews]
        if self._has_conditions:
            free &= batch.value[self._conditions[crews], columns] | (self._conditions[crews] == NO_NODE)
        return free

    def _leave(self, batch: Batch, rows: Index, columns: Index) -> None:
        crews, places = self._crews(self._tables.queues_for, batch, columns), batch.queue_place[:, columns]
        own = rows, np.arange(len(columns))
        places -= (crews == crews[own]) & (places > places[own])
        places[own] = 0
        batch.queue_place[:, columns] = places
