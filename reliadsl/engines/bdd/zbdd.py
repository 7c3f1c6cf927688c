"""Minimal cut sets, held as a zero-suppressed binary decision diagram (ZBDD) and never listed in full."""

import heapq
import itertools
import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from reliadsl.engines.bdd.apply import CLOSURE, CRITICAL, HOLDING, LEAST, MINIMAL
from reliadsl.engines.bdd.bdd import BDD
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array

Chain = tuple[int, "Chain"] | None  # a linked list, so that tails are shared


class CutSets:
    """The least sets of events that make the root true when they, and no others, are true."""

    def __init__(self, bdd: BDD) -> None:
        self._bdd = bdd
        operation = MINIMAL if bdd.coherent else LEAST
        with bdd.limits("the minimal cut sets"):
            self._zbdds = {name: bdd.table.apply(operation, f) for name, f in bdd.functions.items()}

    @cached_property
    def _sets(self) -> Circuit:
        return self._bdd.circuit_of([self._zbdds[self._bdd.root]], self._zbdds)

    def count(self) -> int:
        counts = [0, 1] + [1] * self._sets.inputs
        for condition, low, high in zip(*(column.data for column in self._sets.rows.T), strict=True):
            counts.append(counts[low] + counts[condition] * counts[high])
        return counts[int(self._sets.roots[0])]

    def cheapest(self, costs: list[float], count: int) -> list[list[int]]:
        """The sets with the least sum of their events' finite costs, as indices into the BDD's events."""
        rows, first = self._sets.rows, 2 + len(costs)
        least = [math.inf, 0.0, *costs]
        for condition, low, high in zip(*(column.data for column in rows.T), strict=True):
            least.append(min(least[low], least[condition] + least[high]))
        root, serial = int(self._sets.roots[0]), itertools.count()
        waiting: list[tuple[float, int, Chain, Chain]] = [(least[root], next(serial), (root, None), None)]
        found: list[list[int]] = []
        while waiting and waiting[0][0] < math.inf and len(found) < count:
            # Finish this set in the cheapest way, and queue each branch that is not taken.
            cost, _, indices, events = heapq.heappop(waiting)
            while indices:
                index, indices = indices
                if index >= first:
                    condition, low, high = rows[index - first].tolist()
                    extra = least[low] - (least[condition] + least[high])
                    without, within = (low, indices), (condition, (high, indices))
                    indices, other = (without, within) if extra <= 0 else (within, without)
                    heapq.heappush(waiting, (cost + abs(extra), next(serial), other, events))
                elif index >= 2:
                    events = (index - 2, events)
            found.append([])
            while events:
                event, events = events
                found[-1].append(event)
        return found

    def probability_containing(self, inputs: Probability) -> Array:
        """For each event, the probability that a minimal cut set containing it has failed."""
        bdd = self._bdd
        rest = dict(zip(self._rests[0], self._rests[1].probabilities(inputs).true, strict=True))
        for name, owner in bdd.owners.items():  # outer modules come first
            if owner:
                rest[name] = rest[name] * rest[owner]
        nowhere = np.zeros(inputs.true.shape[1])  # for an event that simplifying has shown not to matter
        return np.reshape([rest.get(name, nowhere) for name in bdd.events], inputs.true.shape) * inputs.true

    @cached_property
    def _rests(self) -> tuple[list[str], Circuit]:
        """For each variable, whether the rest of some cut set of its module has failed."""
        bdd = self._bdd
        variables = defaultdict(list)
        for name, owner in bdd.owners.items():
            variables[owner or bdd.root].append(name)
        roots: list[int] = []
        with bdd.limits("the Fussell-Vesely importance"):
            closures = bdd.functions
            if not bdd.coherent:
                closures = {name: bdd.table.apply(CLOSURE, sets) for name, sets in self._zbdds.items()}
            for owner, names in variables.items():
                levels = np.array([bdd.levels[name] for name in names], np.int32)
                if bdd.coherent and bdd.is_meshed:
                    # These rests are the least states in which the variable is critical. A network's cut sets
                    # have a far larger diagram than its function has, so this way takes fewer steps.
                    critical = bdd.table.apply_each(CRITICAL, bdd.functions[owner], levels).tolist()
                    roots += [bdd.table.apply(CLOSURE, states) for states in critical]
                else:
                    roots += bdd.table.apply_each(HOLDING, self._zbdds[owner], levels).tolist()
        return list(itertools.chain(*variables.values())), bdd.circuit_of(roots, closures)
