"""One policy for a decision model whose numbers are uncertain: the best on average over its draws.

A draw holds for all periods, so the model with the mean chances is another problem, and Bellman's equation
does not hold. This is a multi-model MDP, which is NP-hard (Steimle, Kaufman and Denton, 2021).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from reliadsl.engines.mdp.policy_iteration import optimum
from reliadsl.engines.mdp.process import Index, Process, TooHard, choices_by_state
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Component

MAX_WORK = 2_000_000_000  # draws times choices times states, times either states squared or periods
_MOST_POLICIES = 512  # so many are all tried
_TIE = 1e-10
_MOST_SQUARINGS = 200


@dataclass(frozen=True)
class CommonPolicy:
    choices: Index  # a row for each period of a finite horizon, or else one; as in `choices_by_state`
    periods: int | None
    discount: float | None
    is_proven: bool  # to be the best, and not only better than its neighbours
    details: dict[str, Any]  # of the result, averaged over the draws

    def cost(self, component: Component) -> float:
        """From the initial state, in one draw."""
        draw = _Draws([component])
        if self.periods is None:
            return float(draw.worth(self.choices[0], self.discount).levels[0][0, 0])
        values = np.zeros((1, draw.size))
        for policy in self.choices[::-1]:
            values = draw.totals(values, self.discount)[:, policy]
        return float(values[0, 0])

    def imposed(self, component: Component) -> Component:
        """With no other action left to choose."""
        assert component.decision
        choices = choices_by_state(component)
        decision = component.decision.model_copy(
            update={"choices": tuple(choices[i] for i in self.choices[0])}
        )
        return component.model_copy(update={"decision": decision})


def best_on_average(
    components: Sequence[Component], periods: int | None, discount: float | None
) -> CommonPolicy:
    """Of one component in each of some equally likely draws. Raises TooHard."""
    listed, size = choices_by_state(components[0]), len(components[0].states)
    if len(components) * len(listed) * size * (periods or size**2) > MAX_WORK:
        raise TooHard("is too large for a policy to be chosen over uncertain numbers")
    draws = _Draws(components)
    shares = None
    with np.errstate(all="ignore"):
        if periods is None:
            policy, is_proven = _stationary(draws, discount)
            choices, excess = policy[None], draws.excess(policy, discount)
            shares = _limit(draws.chances[:, policy])[:, 0].mean(axis=0)
        else:
            choices, excess = _by_period(draws, periods, discount)
            is_proven = draws.has_sure_chances or periods == 1
    actions = {listed[index].state: listed[index].action for index in choices[0]}
    details: dict[str, Any] = {"policy": actions}
    if shares is not None:
        details["shares"] = dict(zip(actions, shares.tolist(), strict=True))
    details["alternatives"] = {state: {} for state in actions}
    for choice, extra in zip(listed, excess.tolist(), strict=True):
        details["alternatives"][choice.state][choice.action] = None if math.isnan(extra) else extra
    return CommonPolicy(choices, periods, discount, is_proven, details)


class _Worth(NamedTuple):
    levels: list[Array]  # by draw and state: the discounted total, or else the gain and the bias

    def beats(self, other: "_Worth") -> bool:
        """At each level the initial state comes first. The sum decides for states that it never reaches."""
        for own, others in zip(self.levels, other.levels, strict=True):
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
        self.chances = np.zeros((*self.costs.shape, self.size))
        for chances, process in zip(self.chances, processes, strict=True):
            np.add.at(chances, (process.owners, process.targets), process.chances)
        self.has_sure_chances = bool((self.chances == self.chances[0]).all())

    def mean(self) -> Process:
        chances = self.chances[0] if self.has_sure_chances else self.chances.mean(axis=0)
        owners, targets = np.nonzero(chances)
        return Process(self.states, self.costs.mean(axis=0), owners, targets, chances[owners, targets])

    def totals(self, later: Array, discount: float | None) -> Array:
        """By draw and choice: its cost, and what is expected after it."""
        return np.asarray(
            self.costs + (1.0 if discount is None else discount) * _applied(self.chances, later)
        )

    def worth(self, policy: Index, discount: float | None) -> _Worth:
        moves, costs, one = self.chances[:, policy], self.costs[:, policy], np.eye(self.size)
        try:
            if discount is not None:
                return _Worth([np.linalg.solve(one - discount * moves, costs[..., None])[..., 0]])
            limit = _limit(moves)
            gain = _applied(limit, costs)
            return _Worth([gain, np.linalg.solve(one - moves + limit, (costs - gain)[..., None])[..., 0]])
        except np.linalg.LinAlgError:
            raise TooHard("has moves too rare for a policy to be chosen over uncertain numbers") from None

    def excess(self, policy: Index, discount: float | None) -> Array:
        """By choice, the mean extra cost of taking it once. It is NaN where that raises the mean gain."""
        *gains, values = self.worth(policy, discount).levels
        extra = self.over(self.totals(values, discount), policy)
        for gain in gains:
            rise = self.over(_applied(self.chances, gain), policy)
            extra[rise > _TIE * np.abs(gain).mean()] = np.nan
        return extra

    def over(self, totals: Array, policy: Index) -> Array:
        """By choice, the mean of its total less that of the policy's own choice."""
        means = totals.mean(axis=0)
        gaps = means - means[policy][self.states]
        return np.where(np.abs(gaps) > _TIE * np.abs(means), gaps, 0.0)


def _applied(chances: Array, values: Array) -> Array:
    return np.asarray((chances @ values[..., None])[..., 0])


def _limit(moves: Array) -> Array:
    """The long-run shares from each state. A chain that also pauses has the same, and is never periodic."""
    limit = (moves + np.eye(moves.shape[-1])) / 2
    for _ in range(_MOST_SQUARINGS):
        before, limit = limit, limit @ limit
        limit /= limit.sum(axis=-1, keepdims=True)
        if (np.abs(limit - before) <= 1e-13 * limit).all():
            break
    return limit


def _stationary(draws: _Draws, discount: float | None) -> tuple[Index, bool]:
    """The policy, and whether it is proven best."""
    if draws.has_sure_chances:  # the cost of every policy is then linear in the uncertain numbers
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
            if (worth := draws.worth(policy, discount)).beats(record):
                best, record = policy, worth
        if every:
            break
    return best, every


def _by_period(draws: _Draws, periods: int, discount: float | None) -> tuple[Index, Array]:
    """The choices of each period, and the excess of each choice in the first.

    Backward induction weighs each draw by its chance of being in the state under the policy before, and is
    repeated while the cost falls (coordinate ascent: Su and Petrik, 2023).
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
            shares = _applied(draws.chances[:, policy].swapaxes(1, 2), shares)
