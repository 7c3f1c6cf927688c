"""The CTMC of a model with the values of some of its nodes in every state, for the measures of flows."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliadsl.engines.ctmc.batch import Batch, Packing
from reliadsl.engines.ctmc.budget import Budget
from reliadsl.engines.ctmc.explore import Explorer
from reliadsl.engines.ctmc.flows import facts_of, levels_of
from reliadsl.engines.ctmc.rewards import Rewards, solving
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import Codes
from reliadsl.engines.decomposition.modules import describe
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.flows import Flow, Stock
from reliadsl_compiler.ir.model import Constant, Model


class Observed:
    def __init__(self, part: Model, watched: Sequence[str], counted: Collection[str] = ()) -> None:
        """`part` is the cone of influence of the `watched` nodes. The `counted` units are told apart."""
        self.naming = describe(part, watched[0])
        nodes = part.nodes | {"false": Constant(name="false")}
        self.system = System(replace(part, nodes=nodes), "false", counted, watched=watched)
        self.budget = Budget(self.system, *self.naming)
        self.explorer = Explorer(self.system, self.budget, absorbing=False, with_causes=bool(counted))
        self.space = self.explorer.explore()
        self._packing = Packing(self.system)

    def batches(self) -> Iterator[tuple[Codes, Batch]]:
        """The states in their order, some at a time."""
        for start in range(0, len(self.space.chain), self.budget.chunk):
            packed = self.space.states[:, start : start + self.budget.chunk]
            yield packed, self._packing.unpack(packed)

    def read(self, batch: Batch, levels: Array) -> Array:
        """By watched node and state. A condition is 1 while it is true."""
        rows = self.system.watched
        is_number = np.array([[isinstance(self.system.nodes[row], Flow | Stock)] for row in rows])
        return np.where(is_number, levels[rows], batch.value[rows])

    @cached_property
    def values(self) -> Array:
        return np.hstack([self.read(batch, levels_of(self.system, batch)) for _, batch in self.batches()])

    def facts(self, state: int) -> list[str]:
        return facts_of(self.system, self._packing.unpack(self.space.states[:, [state]]), 0)

    def rewards(self, columns: Array) -> "Averages":
        """`columns` are by state and measure, and none is negative."""
        return Averages(self, columns)


class Averages:
    def __init__(self, observed: Observed, columns: Array) -> None:
        self._naming, self._count = observed.naming, columns.shape[1]
        self._rewards = Rewards(observed.space.chain, columns)

    def __call__(self, times: Array, averaged: bool = False) -> Array:
        """By measure and time, which may be infinite: the expected value, or its average up to that time."""
        with solving(*self._naming):
            if (phased := self._rewards.phased) and not averaged and np.isfinite(times).all():
                return phased.values(times, list(range(self._count)), settled=False)  # averages cost far more
            return self._rewards.over(times)[averaged].T
