"""What is counted during some instants: failures of the subject, and work whose cost falls."""

import numpy as np

from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.net import Net
from reliadsl.engines.ctmc.tables import Index
from reliadsl.results.estimates import Array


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
    def __init__(self, net: Net) -> None:
        self._tables, self._units = net.tables, len(net.units)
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
