"""Batched chains: the first failures of many small subtrees that have the same gates but different rates.

Thousands of unlike 2-out-of-4 groups share the states of one CTMC, which is solved for all rates at once.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.ctmc.squaring import Stack
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.solution import Probability, Solution
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import COHERENT, MODES, Supports, named
from reliadsl_compiler.ir.model import Gate, Model, Node, Unit

LEAST_MEMBERS = 16  # fewer are solved as fast one by one
_MOST_STATES = 32
_MAX_CELLS = 4_000_000  # members times times times states, held at once
_FAILED = -1  # the last state

Rates = tuple[float, ...]  # of failure and then of repair, for each mode of each unit
State = tuple[int, ...]  # for each unit, the number of its failed mode counted from 1, or 0
Move = tuple[int, int, int]  # source, target, and place among the rates

SUPPORTS = Supports("batching like chains", MODES | COHERENT, named("State.down"))


class _Form(NamedTuple):
    modes: tuple[int, ...]  # how many each unit has
    # The least number of true inputs, and their places among the units and then the gates. The root is last.
    gates: tuple[tuple[int, tuple[int, ...]], ...]

    def is_true(self, state: State) -> bool:
        values = [mode > 0 for mode in state]
        for least, inputs in self.gates:
            values.append(sum(values[place] for place in inputs) >= least)
        return values[-1]

    def moves(self) -> list[Move] | None:
        """The transitions up to the first failure. None if there are too many states, or no failure."""
        states = [(0,) * len(self.modes)]
        if self.is_true(states[0]) or not self.is_true(self.modes):
            return None
        moves = []
        for source, state in enumerate(states):  # the list grows as states are found
            for unit, failed in enumerate(state):
                for mode in [0] if failed else range(1, self.modes[unit] + 1):
                    after = (*state[:unit], mode, *state[unit + 1 :])
                    if not (true := self.is_true(after)) and after not in states:
                        states.append(after)
                    place = 2 * (sum(self.modes[:unit]) + (failed or mode) - 1) + bool(failed)
                    moves.append((source, _FAILED if true else states.index(after), place))
            if len(states) > _MOST_STATES:
                return None
        return moves


class _Chains:
    def __init__(self, moves: list[Move], rates: list[Rates]) -> None:
        self._moves, self._rates = moves, rates
        self._times, self._curves = np.zeros(0), np.zeros((len(rates), 3, 0))

    @cached_property
    def _matrices(self) -> Array:
        size = 2 + max(source for source, _, _ in self._moves)
        matrices, rates = np.zeros((len(self._rates), size, size)), np.array(self._rates)
        for source, target, place in self._moves:
            matrices[:, source, target] += rates[:, place]
        return matrices

    @cached_property
    def _stack(self) -> Stack:
        return Stack(self._matrices)

    def curves(self, times: Array) -> Array:
        """By member: unreliability, reliability and density. All members ask about the same times in turn."""
        if not np.array_equal(times, self._times):
            members, size, _ = self._matrices.shape
            curves = np.zeros((members, 3, len(times)))
            curves[:, 0] = 1.0
            finite, step = np.flatnonzero(np.isfinite(times)), max(_MAX_CELLS // (members * size), 1)
            for start in range(0, len(finite), step):
                columns = finite[start : start + step]
                probabilities = self._stack.at(times[columns])
                curves[:, 0, columns] = probabilities[..., _FAILED]
                curves[:, 1, columns] = probabilities[..., :_FAILED].sum(axis=2)
                curves[:, 2, columns] = (probabilities @ self._matrices[..., _FAILED:])[..., 0]
            curves[:, :2] /= curves[:, :2].sum(axis=1, keepdims=True)
            self._times, self._curves = times.copy(), curves
        return self._curves


class _Member(Solution):
    def __init__(self, part: Model, name: str, chains: _Chains, row: int) -> None:
        self.title, self.span = describe(part, name)
        self._chains, self._row = chains, row

    def first_failure(self, times: Array) -> Probability:
        return Probability(*self._chains.curves(times)[self._row, :2].copy())

    def density(self, times: Array) -> Array:
        return np.array(self._chains.curves(times)[self._row, 2])

    def tail(self) -> tuple[float, float]:
        return math.inf, math.inf


def solve_batched(parts: Mapping[str, Model]) -> dict[str, Solution]:
    """Solve those gates of which at least LEAST_MEMBERS have the same structure, and leave out the rest.

    `parts` holds the cone of influence of each gate.
    """
    forms: dict[_Form, dict[str, Rates]] = defaultdict(dict)
    for name, part in parts.items():
        if SUPPORTS.accepts(part) and (found := _form_and_rates(part, name)):
            forms[found[0]][name] = found[1]
    solutions: dict[str, Solution] = {}
    for form, members in forms.items():
        rows = {rates: row for row, rates in enumerate(dict.fromkeys(members.values()))}
        if len(rows) >= LEAST_MEMBERS and (moves := form.moves()):
            chains = _Chains(moves, list(rows))
            solutions |= {
                name: _Member(parts[name], name, chains, rows[own]) for name, own in members.items()
            }
    return solutions


def _form_and_rates(part: Model, root: str) -> tuple[_Form, Rates] | None:
    """None unless the part is made of voting gates over a few units with exponential modes."""
    below = part.below([root])
    units = [node for node in below if isinstance(node, Unit) and has_modes_alone(node.component)]
    gates = [node for node in below if isinstance(node, Gate) and node.traits.is_vote]
    if len(units) + len(gates) < len(part.nodes) or len(units) > _MOST_STATES:
        return None
    rates: list[float] = []
    for mode in (mode for unit in units for mode in unit.component.modes):
        laws = [law for law in (mode.life, mode.effective_repair) if law]
        if not all(law.family.memoryless and 1e-100 < law.rate < 1e100 for law in laws):
            return None
        rates += [laws[0].rate, laws[1].rate if laws[1:] else 0.0]
    nodes: list[Node] = [*units, *gates]
    places = {node.name: place for place, node in enumerate(nodes)}
    logic = tuple((gate.true_counts[0], tuple(places[name] for name in gate.inputs)) for gate in gates)
    return _Form(tuple(len(unit.component.modes) for unit in units), logic), tuple(rates)
