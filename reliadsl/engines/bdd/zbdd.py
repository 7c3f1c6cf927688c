"""The minimal cut sets of a diagram, held as a zero-suppressed diagram and never listed in full."""

import heapq
import itertools
import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from reliadsl.engines.bdd.apply import CLOSURE, HOLDING, LEAST, MINIMAL
from reliadsl.engines.bdd.bdd import BDD
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array

Chain = tuple[int, "Chain"] | None  # a list whose tail can be shared


class CutSets:
    """The least sets of events that make the root true when they, and no others, are true."""

    def __init__(self, diagram: BDD) -> None:
        self._diagram = diagram
        operation = MINIMAL if diagram.coherent else LEAST
        with diagram.limits("the minimal cut sets"):
            self._families = {
                name: diagram.table.apply(operation, f) for name, f in diagram.functions.items()
            }

    @cached_property
    def _sets(self) -> Circuit:
        return self._diagram.circuit_of([self._families[self._diagram.root]], self._families)

    def count(self) -> int:
        counts = [0, 1] + [1] * self._sets.inputs
        for condition, low, high in zip(*(column.data for column in self._sets.rows.T), strict=True):
            counts.append(counts[low] + counts[condition] * counts[high])
        return counts[int(self._sets.roots[0])]

    def cheapest(self, costs: list[float], count: int) -> list[list[int]]:
        """The sets with the least sum of their events' finite costs, as places in the diagram's events."""
        rows, first = self._sets.rows, 2 + len(costs)
        least = [math.inf, 0.0, *costs]
        for condition, low, high in zip(*(column.data for column in rows.T), strict=True):
            least.append(min(least[low], least[condition] + least[high]))
        root, ticket = int(self._sets.roots[0]), itertools.count()
        waiting: list[tuple[float, int, Chain, Chain]] = [(least[root], next(ticket), (root, None), None)]
        found: list[list[int]] = []
        while waiting and waiting[0][0] < math.inf and len(found) < count:
            # Finish this set in the cheapest way, and queue each turning that is not taken.
            cost, _, places, events = heapq.heappop(waiting)
            while places:
                place, places = places
                if place >= first:
                    condition, low, high = rows[place - first].tolist()
                    extra = least[low] - (least[condition] + least[high])
                    without, within = (low, places), (condition, (high, places))
                    places, other = (without, within) if extra <= 0 else (within, without)
                    heapq.heappush(waiting, (cost + abs(extra), next(ticket), other, events))
                elif place >= 2:
                    events = (place - 2, events)
            found.append([])
            while events:
                event, events = events
                found[-1].append(event)
        return found

    def chance_holding(self, inputs: Probability) -> Array:
        """For each event, the chance that some minimal cut set which holds it has failed."""
        diagram = self._diagram
        rest = dict(zip(self._rests[0], self._rests[1].chances(inputs).true, strict=True))
        for name, owner in diagram.owners.items():  # outer modules come first
            if diagram.root not in (name, owner):
                rest[name] = rest[name] * rest[owner]
        return (
            np.array([rest[name] for name in diagram.events], np.float64).reshape(inputs.true.shape)
            * inputs.true
        )

    @cached_property
    def _rests(self) -> tuple[list[str], Circuit]:
        """For each variable, whether the rest of some cut set of its module has failed."""
        diagram = self._diagram
        variables = defaultdict(list)
        for name, owner in diagram.owners.items():
            variables[owner].append(name)
        roots: list[int] = []
        with diagram.limits("the Fussell-Vesely importance"):
            closures = diagram.functions
            if not diagram.coherent:
                closures = {name: diagram.table.apply(CLOSURE, sets) for name, sets in self._families.items()}
            for owner, names in variables.items():
                levels = np.array([diagram.levels[name] for name in names], np.int32)
                roots += diagram.table.apply_each(HOLDING, self._families[owner], levels).tolist()
        return list(itertools.chain(*variables.values())), diagram.circuit_of(roots, closures)
