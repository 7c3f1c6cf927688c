"""One policy for a decision model whose numbers are uncertain: the best on average over its draws.

A draw holds for all periods, so the model with the mean probabilities is another problem, and Bellman's
equation does not hold. This is a multi-model MDP, which is NP-hard (Steimle, Kaufman and Denton, 2021).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from reliadsl.engines.mdp.policy_iteration import optimum
from reliadsl.engines.mdp.process import Index, Process, TooHard, choices_by_state, details_of, value_tables
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Component

MAX_WORK = 2_000_000_000  # draws times choices times states, times either states squared or periods
_MOST_POLICIES = 512  # up to this number, every policy is tried
_TIE = 1e-10
_MOST_SQUARINGS = 200


@dataclass(frozen=True)
class CommonPolicy:
    choices: Index  # a row for each period of a finite horizon, or else one; as in `choices_by_state`
    periods: int | None
    discount: float | None
    is_proven: bool  # to be the best, and not only better than its neighbours
    details: dict[str, Any]  # of the result, averaged over the draws

    def cost(self, component: Component) -> tuple[float, dict[str, dict[str, float]]]:
        """In one draw: the cost of the policy from the initial state, and the value of every state."""
        draw = _Draws([component])
        if self.periods is not None:
            values = np.zeros((1, draw.size))
            for policy in self.choices[::-1]:
                values = draw.totals(values, self.discount)[:, policy]
        else:
            *gains, values = draw.worth(self.choices[0], self.discount)
            if gains:
                return float(gains[0][0, 0]), value_tables(component, values[0] - values[0, 0], gains[0][0])
        return float(values[0, 0]), value_tables(component, values[0], None)

    def imposed(self, component: Component) -> Component:
        """The component with only this policy's actions left to choose."""
        assert component.decision
        choices = choices_by_state(component)
        kept = {"choices": tuple(choices[index] for index in self.choices[0])}
        return component.model_copy(update={"decision": component.decision.model_copy(update=kept)})


def best_on_average(
    components: Sequence[Component], periods: int | None, discount: float | None
) -> CommonPolicy:
    """`components` are equally likely draws of one component. Raises TooHard."""
    listed, size = choices_by_state(components[0]), len(components[0].states)
    if len(components) * len(listed) * size * (periods or size**2) > MAX_WORK:
        raise TooHard("is too large for a policy to be chosen over uncertain numbers")
    draws = _Draws(components)
    shares = None
    with np.errstate(all="ignore"):
        if periods is None:
            policy, is_proven = _stationary(draws, discount)
            choices, excess = policy[None], draws.excess(policy, discount)
            shares = _limit(draws.probabilities[:, policy])[:, 0].mean(axis=0)
        else:
            choices, excess = _by_period(draws, periods, discount)
            is_proven = draws.has_sure_probabilities or periods == 1
    return CommonPolicy(choices, periods, discount, is_proven, details_of(listed, choices[0], excess, shares))


def _beats(levels: list[Array], other: list[Array]) -> bool:
    """Compare the values of two policies: from the initial state, and then on average over all states."""
    for own, others in zip(levels, other, strict=True):
        tie = _TIE * np.abs(others).mean()
        for gap in ((own - others)[:, 0].mean(), (own - others).mean()):
            if abs(gap) > tie:
                return bool(gap < 0)
    return False


class _Draws:
    """Dense arrays by draw, choice and next state."""

    def __init__(self, components: Sequence[Component]) -> None:
        processes = [Process.of(component, choices_by_state(component)) for component in components]
        self.states, self.size = processes[0].states, processes[0].size
        self.options = [np.flatnonzero(self.states == state) for state in range(self.size)]
        self.costs = np.array([process.costs for process in processes], dtype=float)
        self.probabilities = np.zeros((*self.costs.shape, self.size))
        for probabilities, process in zip(self.probabilities, processes, strict=True):
            np.add.at(probabilities, (process.owners, process.targets), process.probabilities)
        self.has_sure_probabilities = bool((self.probabilities == self.probabilities[0]).all())

    def mean(self) -> Process:
        mean = self.probabilities[0] if self.has_sure_probabilities else self.probabilities.mean(axis=0)
        owners, targets = np.nonzero(mean)
        return Process(self.states, self.costs.mean(axis=0), owners, targets, mean[owners, targets])

    def totals(self, later: Array, discount: float | None) -> Array:
        """By draw and choice: its cost, and what is expected after it."""
        weight = 1.0 if discount is None else discount
        return np.asarray(self.costs + weight * _applied(self.probabilities, later))

    def worth(self, policy: Index, discount: float | None) -> list[Array]:
        """By draw and state: the discounted total, or else the gain and the bias."""
        moves, costs, one = self.probabilities[:, policy], self.costs[:, policy], np.eye(self.size)
        try:
            if discount is not None:
                return [np.linalg.solve(one - discount * moves, costs[..., None])[..., 0]]
            limit = _limit(moves)
            gain = _applied(limit, costs)
            return [gain, np.linalg.solve(one - moves + limit, (costs - gain)[..., None])[..., 0]]
        except np.linalg.LinAlgError:
            raise TooHard("has transitions too rare to choose a policy over uncertain numbers") from None

    def excess(self, policy: Index, discount: float | None) -> Array:
        """By choice, the mean extra cost of taking it once. It is NaN where that raises the mean gain."""
        *gains, values = self.worth(policy, discount)
        extra = self.over(self.totals(values, discount), policy)
        for gain in gains:
            rise = self.over(_applied(self.probabilities, gain), policy)
            extra[rise > _TIE * np.abs(gain).mean()] = np.nan
        return extra

    def over(self, totals: Array, policy: Index) -> Array:
        """By choice, the mean of its total less that of the policy's own choice."""
        means = totals.mean(axis=0)
        gaps = means - means[policy][self.states]
        return np.where(np.abs(gaps) > _TIE * np.abs(means), gaps, 0.0)


def _applied(probabilities: Array, values: Array) -> Array:
    return np.asarray((probabilities @ values[..., None])[..., 0])


def _limit(moves: Array) -> Array:
    """The long-run shares from each state, by squaring the lazy chain (P + I) / 2, which is aperiodic."""
    limit = (moves + np.eye(moves.shape[-1])) / 2
    for _ in range(_MOST_SQUARINGS):
        before, limit = limit, limit @ limit
        limit /= limit.sum(axis=-1, keepdims=True)
        if (np.abs(limit - before) <= 1e-13 * limit).all():
            break
    return limit


def _stationary(draws: _Draws, discount: float | None) -> tuple[Index, bool]:
    """The policy, and whether it is proven best."""
    if draws.has_sure_probabilities:  # the cost of every policy is then linear in the uncertain numbers
        return optimum(draws.mean(), discount).policy, True
    count = math.prod(map(len, draws.options))
    every = count <= min(_MOST_POLICIES, MAX_WORK // (len(draws.costs) * draws.size**3))
    best = np.array([own[0] for own in draws.options]) if every else optimum(draws.mean(), discount).policy
    record, seen = draws.worth(best, discount), set()

    def neighbours() -> Iterator[Index]:
        for choice, state in enumerate(draws.states):
            yield np.where(np.arange(draws.size) == state, choice, best)

    while best.tobytes() not in seen:
        seen.add(best.tobytes())
        for policy in map(np.array, product(*draws.options)) if every else neighbours():
            if _beats(worth := draws.worth(policy, discount), record):
                best, record = policy, worth
        if every:
            break
    return best, every


def _by_period(draws: _Draws, periods: int, discount: float | None) -> tuple[Index, Array]:
    """The choices of each period, and the excess of each choice in the first.

    Backward induction weighs each draw by its probability of being in the state under the policy before,
    and is repeated while the cost falls (coordinate ascent: Su and Petrik, 2023).
    """
    count = len(draws.costs)
    weights = np.ones((periods, count, draws.size))
    choices, record = np.zeros((periods, draws.size), np.intp), math.inf
    while True:
        values = np.zeros((count, draws.size))
        for period in reversed(range(periods)):
            totals = draws.totals(values, discount)
            means = np.average(totals, axis=0, weights=weights[period][:, draws.states])
            for state, own in enumerate(draws.options):
                least = means[own].min()
                choices[period, state] = own[np.argmax(means[own] <= least + _TIE * abs(least))]
            values = totals[:, choices[period]]
        before, record = record, float(values[:, 0].mean())
        if not record < before - _TIE * abs(record):
            return choices, draws.over(totals, choices[0])
        shares = np.broadcast_to(np.eye(draws.size)[0], values.shape)
        for period, policy in enumerate(choices):
            weights[period] = shares + 1e-200  # in a state that no draw reaches, all count alike
            shares = _applied(draws.probabilities[:, policy].swapaxes(1, 2), shares)
