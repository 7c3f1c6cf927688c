"""A Markov decision process (MDP) as sparse arrays, in floats or in decimals."""

from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cached_property
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.ir.features import Supports, named
from reliadsl_compiler.ir.model import Choice, Component

Index = NDArray[np.intp]
Flags = NDArray[np.bool_]
Numbers = NDArray[Any]  # floats, or Decimals

PERTURBATION = 1e-13  # a difference is a tie if this relative change in rounded inputs would undo it
_AS_WRITTEN = Context(prec=13)  # a number with no more digits has not been rounded
SUPPORTS = Supports("a decision process", named("Decision State.down"))


class TooHard(Exception):
    """A limit is exceeded. The message is a sentence without its subject, which is the name of the unit."""


@dataclass(frozen=True)
class Optimum:
    value: float  # from state 0
    policy: Index  # for a finite horizon, that of the first period
    excess: Numbers  # by choice, over the best; NaN where it raises the long-run cost per period
    values: Numbers  # by state: the least total, or in the long run the bias less that of state 0
    gains: Numbers | None = None  # by state, the long-run cost per period, if that is the criterion
    shares: Numbers | None = None  # of the periods in the long run, from state 0


def details_of(
    choices: list[Choice], policy: Index, excess: Numbers, shares: Numbers | None
) -> dict[str, Any]:
    """The details of an `optimal_policy` result. The arrays are as in Optimum."""
    actions = {choices[index].state: choices[index].action for index in policy}
    details: dict[str, Any] = {"policy": actions}
    if shares is not None:
        details["shares"] = dict(zip(actions, shares.tolist(), strict=True))
    details["alternatives"] = {state: {} for state in actions}
    for choice, extra in zip(choices, excess.tolist(), strict=True):
        details["alternatives"][choice.state][choice.action] = None if np.isnan(extra) else extra
    return details


def value_tables(component: Component, values: Numbers, gains: Numbers | None) -> dict[str, dict[str, float]]:
    """The details that give the value of every state. The arrays are as in Optimum."""
    tables = {"state_values": values} if gains is None else {"relative_values": values, "gains": gains}
    names = [state.name for state in component.states]
    return {key: dict(zip(names, table.tolist(), strict=True)) for key, table in tables.items()}


def decimals(values: Numbers) -> Numbers:
    """Convert floats by their shortest digits, which makes 0.1 + 0.2 equal to 0.3."""
    return np.array([Decimal(repr(value)) for value in values.tolist()], dtype=object)


def perturbed(values: Numbers, random: Random) -> Numbers:
    """Each Decimal that may have been rounded is changed by a random share of at most PERTURBATION."""
    changed = {
        value: value * (1 + Decimal(random.uniform(-PERTURBATION, PERTURBATION)))
        for value in dict.fromkeys(values)
        if value != _AS_WRITTEN.plus(value)
    }
    return np.array([changed.get(value, value) for value in values], dtype=object)


def filled(size: int, value: Decimal | int = 0) -> Numbers:
    return np.full(size, Decimal(value), dtype=object)


def summed(places: Index, amounts: Numbers, size: int) -> Numbers:
    totals = filled(size)
    np.add.at(totals, places, amounts)
    return totals


def choices_by_state(component: Component) -> list[Choice]:
    """The choices sorted by state, and within a state as declared."""
    SUPPORTS.check(component)
    assert component.decision
    position = {state.name: index for index, state in enumerate(component.states)}
    return sorted(component.decision.choices, key=lambda choice: position[choice.state])


@dataclass(frozen=True)
class Process:
    """Choices lie in the order of their states, and branches in that of their choices. State 0 starts.

    A policy is an array that holds one choice for each state.
    """

    states: Index  # by choice
    costs: Numbers
    owners: Index  # by branch: its choice
    targets: Index
    probabilities: Numbers

    @classmethod
    def of(cls, component: Component, choices: list[Choice]) -> "Process":
        position = {state.name: index for index, state in enumerate(component.states)}
        return cls(
            states=np.array([position[choice.state] for choice in choices]),
            costs=np.array([choice.cost for choice in choices]),
            owners=np.repeat(np.arange(len(choices)), [len(choice.branches) for choice in choices]),
            targets=np.array([position[target] for choice in choices for target, _ in choice.branches]),
            probabilities=np.array([probability for choice in choices for _, probability in choice.branches]),
        )

    @property
    def size(self) -> int:
        return int(self.states[-1]) + 1

    @cached_property
    def sources(self) -> Index:
        return self.states[self.owners]

    @cached_property
    def _first_choices(self) -> Index:
        return np.searchsorted(self.states, np.arange(self.size))

    @cached_property
    def _first_branches(self) -> Index:
        return np.searchsorted(self.owners, np.arange(len(self.states)))

    @cached_property
    def entering(self) -> list[list[tuple[int, Any]]]:
        """By state, the choices that may lead to it, each with its probability."""
        found: list[list[tuple[int, Any]]] = [[] for _ in range(self.size)]
        branches = zip(self.owners.tolist(), self.targets.tolist(), self.probabilities, strict=True)
        for choice, target, probability in branches:
            found[target].append((choice, probability))
        return found

    def expected(self, values: Numbers) -> Numbers:
        """By choice, the mean over the next state."""
        return np.add.reduceat(self.probabilities * values[self.targets], self._first_branches)

    def change(self, values: Numbers) -> Numbers:
        """By choice, the mean change. The probability of staying, which may be rounded, is not used."""
        steps = values[self.targets] - values[self.sources]
        return np.add.reduceat(self.probabilities * steps, self._first_branches)

    def least(self, values: Numbers) -> Numbers:
        """By state, the least over its choices."""
        return np.minimum.reduceat(values, self._first_choices)

    def first(self, allowed: Flags) -> Index:
        """The policy that takes the first allowed choice in each state."""
        return self.least(np.where(allowed, np.arange(len(allowed)), len(allowed)))

    def best(self, values: Numbers) -> Index:
        return self.first(values == self.least(values)[self.states])

    def in_decimals(self) -> "Process":
        return replace(self, costs=decimals(self.costs), probabilities=decimals(self.probabilities))

    def perturbed(self, random: Random) -> "Process":
        costs = perturbed(self.costs, random)
        return replace(self, costs=costs, probabilities=perturbed(self.probabilities, random))

    def restarting(self, discount: Decimal) -> "Process":
        """Each period starts afresh from state 0 with the probability 1 - discount.

        The long-run cost per period is then 1 - discount times the discounted total, and each choice
        costs as much more than another as it does with the discount.
        """
        ends = np.append(self._first_branches[1:], len(self.owners))
        return replace(
            self,
            owners=np.insert(self.owners, ends, np.arange(len(ends))),
            targets=np.insert(self.targets, ends, 0),
            probabilities=np.insert(self.probabilities * discount, ends, filled(len(ends), 1 - discount)),
        )
