"""The time spent in a state whose exits race, and the chain that such states form."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf

import numpy as np

from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Component, Law, Transition
from reliadsl_compiler.ir.structure import reachable

# The cumulative hazards at which each law is tabulated, and those at which its table is interpolated.
_COARSE, _FINE = np.geomspace(1e-3, 400, 36).tolist(), np.geomspace(1e-3, 400, 600)
_SHORTEST, _LONGEST = 1e-100, 1e100  # hours
_DENSE = 1000  # states, for an eigenvalue


class Sojourn:
    """The least of some times, to within a few percent. It serves to plan a run, or to warn."""

    def __init__(self, laws: tuple[Law, ...]) -> None:
        parts = [part for law in laws for part in law.parts]
        grid = np.unique(np.clip([law.inverse(h) for law in parts for h in _COARSE], _SHORTEST, _LONGEST))
        each = np.array([[min(law.hazard(time), 1e3) for time in [0.0, *grid.tolist()]] for law in laws])
        total = each.sum(axis=0)
        rises = np.diff(each, prepend=0.0)
        ending = -np.diff(np.exp(-total), prepend=1.0)
        self.wins: Array = (rises / rises.sum(axis=0).clip(1e-300)) @ ending  # each law's chance to be first
        # A fixed time ends all that is left, at once.
        before = [min(sum(law.hazard(time * (1 - 1e-9)) for law in laws), 1e3) for time in grid.tolist()]
        hazards = np.maximum.accumulate(np.column_stack([before, total[1:]]).ravel())
        self._times = np.exp(np.interp(_FINE, hazards, np.log(grid).repeat(2)))
        self._chances = -np.diff(np.exp(-_FINE), append=0.0)
        self._times *= np.sqrt(np.append(self._times[1:], self._times[-1]) / self._times)
        self.index = sum(law.tail_index for law in laws)  # survival falls as t ** -index
        self.mean = float(self._times @ self._chances) if self.index > 1 else inf

    def mean_up_to(self, time: float) -> float:
        return float(np.minimum(self._times, time) @ self._chances)

    def outlasted_by(self, chance: float) -> float:
        """The time that a sojourn outlasts with this chance."""
        return float(np.interp(-np.log(chance), _FINE, self._times)) if chance < 1 else 0.0

    def share_beyond(self, time: float, power: int = 1, up_to: float = inf) -> float:
        """The share of all the time spent in such sojourns that comes after they have lasted this long.

        With a `power`, each hour also weighs as its age, until that is `up_to`, to one less than that power.
        """
        if self.mean == inf:
            return 1.0
        ages = np.minimum(self._times, up_to)
        weights = self._chances * (ages / ages[-1]) ** (power - 1)
        return float(weights @ np.maximum(self._times - time, 0.0) / max(weights @ self._times, 1e-300))


@lru_cache(maxsize=1024)
def sojourn(*laws: Law) -> Sojourn:
    return Sojourn(laws)


@dataclass(frozen=True)
class StateChain:
    """A component's declared states as a Markov chain with the same mean sojourns and branching."""

    sojourns: dict[str, Sojourn]  # of the states that can be reached and left
    shares: dict[str, float]  # of the long run, in those states
    relaxation: float  # the time in which the memory of the first state falls by the factor e


def _racing(steps: list[Transition]) -> list[Transition]:
    """A transition with `when` may wait for any time, so it is taken to be no quicker than the others."""
    plain = [step.law for step in steps if not step.guard]
    if not plain or len(plain) == len(steps) or not (rate := 1 / sojourn(*plain).mean):
        return [step for step in steps if not step.guard] or steps
    law = Law(name="exponential", arguments=(rate,))
    return [step.model_copy(update={"law": law}) if step.guard else step for step in steps]


def state_chain(component: Component) -> StateChain:
    if not component.transitions:
        return StateChain({}, {}, 0.0)
    from scipy import sparse
    from scipy.sparse import csgraph

    exits: dict[str, list[Transition]] = {state.name: [] for state in component.states}
    for step in component.transitions:
        exits[step.source] += [step] if step.law.is_timed else []
    exits = {name: _racing(steps) for name, steps in exits.items()}
    sojourns = {name: sojourn(*(step.law for step in steps)) for name, steps in exits.items() if steps}
    chances: dict[str, dict[str, float]] = {name: {} for name in exits}
    for name, stay in sojourns.items():
        for step, win in zip(exits[name], stay.wins.tolist(), strict=True):
            for target, chance in step.branches if win > 0 else ():
                chances[name][target] = chances[name].get(target, 0.0) + win * chance
    reached = reachable([component.states[0].name], chances.__getitem__)
    numbers = {name: number for number, name in enumerate(name for name in exits if name in reached)}
    sojourns = {name: stay for name, stay in sojourns.items() if name in reached}
    means = {name: stay.mean for name, stay in sojourns.items() if 1e3 * _SHORTEST < stay.mean < inf}
    if not means or len(numbers) > _DENSE:
        rarest = min(min(row.values(), default=1.0) for row in chances.values())
        return StateChain(sojourns, dict.fromkeys(sojourns, 1.0), sum(means.values()) / rarest)
    rates = np.zeros((len(numbers), len(numbers)))
    brief, endless = min(means.values()) / 1e3, max(means.values())
    for name, stay in sojourns.items():
        mean = means.get(name, endless if stay.mean == inf else brief)
        for target, chance in chances[name].items():
            rates[numbers[name], numbers[target]] = 0.0 if target == name else chance / mean
    classes, labels = csgraph.connected_components(sparse.csr_array(rates), connection="strong")
    sources, targets = labels[np.array(rates.nonzero())]
    closed = classes - len(set(sources[sources != targets]))  # each has an eigenvalue of zero
    generator = rates - np.diag(rates.sum(axis=1))
    decays = np.sort(np.abs(np.linalg.eigvals(generator).real))[closed:]
    if not len(decays):
        return StateChain(sojourns, dict.fromkeys(sojourns, 1.0), 0.0)
    slowest = max(float(decays[0]), 1e-15 * float(decays[-1]))
    restart = max(1e-2 * slowest, 1e-13 * float(decays[-1]))
    visits = np.linalg.solve(restart * np.eye(len(numbers)) - generator.T, np.eye(len(numbers))[0])
    shares = np.abs(visits) / np.abs(visits).sum()
    return StateChain(sojourns, {name: float(shares[numbers[name]]) for name in sojourns}, 1 / slowest)
