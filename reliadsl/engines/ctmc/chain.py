"""A continuous-time Markov chain (CTMC), as its initial distribution and its sparse rate matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from reliadsl.engines.ctmc.tables import Index
from reliadsl.results.estimates import Array

if TYPE_CHECKING:
    from reliadsl.engines.ctmc.phases import Phases

_DENSE_UP_TO = 250  # states; a small chain is not worth loading SciPy for


class Intractable(Exception):
    """A solver cannot reach its accuracy within its limits. The message goes on from "the chain ..."."""


@dataclass(frozen=True)
class Chain:
    """No transition leads from a state to itself, and they are sorted by source and then target."""

    initial: Array
    sources: Index
    targets: Index
    rates: Array
    phases: "Phases | None" = None  # with these, some of its states stand for changes at dates

    @classmethod
    def of(cls, initial: Array, sources: Index, targets: Index, rates: Array) -> "Chain":
        """From transitions in any order, which may repeat."""
        moves = sources != targets
        pairs, places = np.unique(sources[moves] * len(initial) + targets[moves], return_inverse=True)
        return cls(initial, *np.divmod(pairs, len(initial)), add_up(places, rates[moves], len(pairs)))

    def __len__(self) -> int:
        return len(self.initial)

    @cached_property
    def exit_rates(self) -> Array:
        return add_up(self.sources, self.rates, len(self))


def add_up(places: Index, amounts: Array, size: int) -> Array:
    return np.bincount(places, amounts, minlength=size).astype(float, copy=False)


def matrix(rows: Index, columns: Index, entries: Array, size: int) -> Any:
    """A square matrix for multiplying with `@`, sparse unless it is small. No entry may repeat."""
    if size <= _DENSE_UP_TO:
        dense = np.zeros((size, size))
        dense[rows, columns] = entries
        return dense
    from scipy.sparse import csr_array

    return csr_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))
