"""The long run of the discrete-time Markov chain (DTMC) that a policy induces, in decimals."""

from decimal import Decimal
from functools import cached_property
from random import Random

import networkx as nx
import numpy as np

from reliadsl.engines.mdp.equations import Equations, Moves
from reliadsl.engines.mdp.process import Index, Numbers, Process, filled, summed

_SELDOM = Decimal("1e-6")


def moves_of(process: Process, policy: Index) -> Moves:
    taken = (policy[process.sources] == process.owners) & (process.sources != process.targets)
    moves = Moves(process.sources, process.targets, process.probabilities).where(taken)
    return moves.where(moves.probabilities != 0)


def recurrent_classes(moves: Moves, size: int) -> list[Index]:
    graph = nx.empty_graph(size, create_using=nx.DiGraph)
    graph.add_edges_from(zip(moves.sources.tolist(), moves.targets.tolist(), strict=True))
    classes = nx.strongly_connected_components(graph)
    closed = (states for states in classes if all(states.issuperset(graph[state]) for state in states))
    return [np.array(sorted(states)) for states in closed]


class Chain:
    """Limits are averages over time, so they hold for a periodic chain too."""

    def __init__(self, moves: Moves, size: int) -> None:
        self._moves, self._size = moves, size
        self._classes = recurrent_classes(moves, size)
        self.recurrent = np.isin(np.arange(size), np.concatenate(self._classes))
        self._settling = moves.where(~self.recurrent[moves.sources] & self.recurrent[moves.targets])
        self._root_at(self._rough_shares())
        if self._stationary[self._roots].min() < _SELDOM:
            self._root_at(self._stationary)

    def _root_at(self, shares: Numbers) -> None:
        """A much visited root in each class keeps the waits short, and the equations well conditioned."""
        roots = [states[shares[states].argmax()] for states in self._classes]
        self._roots = np.isin(np.arange(self._size), roots)
        self._equations = Equations(self._moves, self._roots)
        leaving = self._moves.where(self._roots[self._moves.sources])
        visits = self._equations.visits(summed(leaving.targets, leaving.probabilities, self._size))
        visits[self._roots] = Decimal(1)
        self._stationary = filled(self._size)  # each recurrent state's share of its class
        for states in self._classes:
            self._stationary[states] = visits[states] / visits[states].sum()

    def _rough_shares(self) -> Numbers:
        """A rough guess at the logarithms of the long-run shares."""
        sources, targets, size = self._moves.sources, self._moves.targets, self._size
        probabilities = self._moves.probabilities.astype(float) + 1e-300
        leaving = np.bincount(sources, probabilities, size) + 1e-300
        jumps, weight = probabilities / leaving[sources], np.ones(size)
        for _ in range(min(size, 200)):
            weight = (weight + np.bincount(targets, weight[sources] * jumps, size)) / 2
        return np.asarray(np.log(weight) - np.log(leaving))

    @cached_property
    def longest_wait(self) -> Decimal:
        """At least 1, and the mean number of periods from any state to a root. Errors grow with it."""
        return Decimal(1 + self._equations.until_root(filled(self._size, 1)).max())

    @cached_property
    def rarest_ending(self) -> Decimal:
        """An estimate of the least probability that a state ends outside its likeliest recurrent class."""
        if not (undecided := self._undecided()):
            return Decimal(1)
        random, marks = Random(0), filled(self._size)
        for states in self._classes:
            marks[states] = Decimal(random.random())
        ordered = np.sort(marks[self._roots])
        means = self.average(marks)[undecided]
        above = np.searchsorted(ordered, means).clip(1, len(ordered) - 1)
        return Decimal(np.minimum(np.abs(means - ordered[above - 1]), np.abs(means - ordered[above])).min())

    def _undecided(self) -> list[int]:
        entering: list[list[int]] = [[] for _ in range(self._size)]
        for source, target in zip(self._moves.sources.tolist(), self._moves.targets.tolist(), strict=True):
            entering[target].append(source)
        endings: list[list[int]] = [[] for _ in entering]  # at most two roots that each state leads to
        waiting = [(root, root) for root in np.flatnonzero(self._roots).tolist()]
        for state, root in waiting:
            if len(endings[state]) < 2 and root not in endings[state]:
                endings[state].append(root)
                waiting += [(source, root) for source in entering[state]]
        return [state for state, roots in enumerate(endings) if len(roots) > 1]

    @cached_property
    def visits(self) -> Numbers:
        """From state 0, the expected number of periods in each transient state."""
        visits = self._equations.visits(self._start * ~self.recurrent)
        visits[self.recurrent] = Decimal(0)
        return visits

    @cached_property
    def shares(self) -> Numbers:
        """From state 0, the long-run share of periods in each state."""
        sources, targets, probabilities = self._settling
        arriving = self._start + summed(targets, self.visits[sources] * probabilities, self._size)
        shares = self._stationary.copy()
        for states in self._classes:
            shares[states] *= arriving[states].sum()
        return shares

    @property
    def _start(self) -> Numbers:
        return np.append(filled(1, 1), filled(self._size - 1))

    def average(self, amounts: Numbers) -> Numbers:
        """By starting state, the long-run average of the amounts."""
        weighted = self._stationary * amounts
        if len(self._classes) == 1:
            return filled(self._size, weighted.sum())
        means = filled(self._size)
        for states in self._classes:
            means[states] = weighted[states].sum()
        sources, targets, probabilities = self._settling
        ahead = self._equations.until_root(summed(sources, probabilities * means[targets], self._size))
        return np.where(self.recurrent, means, ahead)

    def total(self, amounts: Numbers) -> Numbers:
        """By starting state, the sum over all periods of amounts whose long-run average is zero."""
        relative = self._equations.until_root(amounts)
        return np.asarray(relative - self.average(relative))
