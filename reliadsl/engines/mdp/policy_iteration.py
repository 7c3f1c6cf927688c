"""Policy iteration for a chain of any structure (Howard; Miller and Veinott).

A policy has three values in each state: the gain g, the bias h, and w, with
(I - P) g = 0, g + (I - P) h = c and h + (I - P) w = 0. Choices are compared by these levels in turn.
A policy that no choice beats has the least gain in every state, and among such the least bias.

Rare moves make the bias vast beside the differences that decide, so the work is done in decimals, with as
many digits as the model needs.
"""

import heapq
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, getcontext, localcontext
from functools import cached_property, lru_cache
from random import Random

import numpy as np

from reliadsl.engines.mdp.dtmc import Chain, moves_of
from reliadsl.engines.mdp.equations import LOST_DIGITS, multiplication_cost
from reliadsl.engines.mdp.horizon import finite_horizon, rough_policy
from reliadsl.engines.mdp.process import (
    PERTURBATION,
    Flags,
    Index,
    Numbers,
    Optimum,
    Process,
    TooHard,
    choices_by_state,
    filled,
    perturbed,
    summed,
)
from reliadsl.engines.mdp.tie_breaking import first_declared
from reliadsl_compiler.ir.model import Choice, Component


def improved(process: Process, policy: Index, allowed: Flags, excess: Numbers, doubt: Numbers) -> Index:
    """One Gauss-Seidel sweep over the excesses of the allowed choices, largest saving first.

    What a state is sure to save is credited to the choices that lead there. So a choice may be taken
    that is better only because of a change further on, which would otherwise take a round for each step.
    """
    moving = process.sources != process.targets
    leaving = summed(process.owners[moving], process.probabilities[moving], len(excess)).tolist()
    states, margins = process.states.tolist(), (-doubt).tolist()
    balance = np.where(np.abs(excess) > doubt, excess, filled(len(excess))).tolist()
    waiting: list[tuple[Decimal, int]] = []

    def offer(choice: int) -> None:
        if balance[choice] < margins[choice]:
            heapq.heappush(waiting, (balance[choice] / (leaving[choice] or 1), choice))

    for choice in np.flatnonzero(allowed).tolist():
        offer(choice)
    policy, settled = policy.copy(), set()
    while waiting:
        change, choice = heapq.heappop(waiting)
        if (state := states[choice]) not in settled:
            settled.add(state)
            policy[state] = choice
            for earlier, probability in process.entering[state]:
                if allowed[earlier] and states[earlier] not in settled:
                    balance[earlier] += probability * change
                    offer(earlier)
    return policy


MAX_STATES = 10_000
MAX_DIGITS = 10_000
MAX_WORK = 5_000_000  # branches, over all the policies tried
_SPARE_DIGITS = 20
_RARE = Decimal("1e-10")
_PERTURBED_COPIES = 2
_GAIN, _BIAS, _THIRD = range(3)


def digits(count: int = 100) -> AbstractContextManager[Context]:
    return localcontext(Context(count, Emin=MIN_EMIN, Emax=MAX_EMAX))


def optimum(process: Process, discount: float | None) -> Optimum:
    if process.size > MAX_STATES:
        raise TooHard(f"has {process.size:,} states, and the limit is {MAX_STATES:,}")
    with digits():
        return _Iteration(process, discount).run(rough_policy(process, discount))


class _Evaluation:
    def __init__(self, process: Process, policy: Index) -> None:
        self._process, self.policy = process, policy
        self.chain = Chain(moves_of(process, policy), process.size)

    @cached_property
    def gain(self) -> Numbers:
        return self.chain.average(self._process.costs[self.policy])

    @cached_property
    def bias(self) -> Numbers:
        return self.chain.total(self._process.costs[self.policy] - self.gain)

    def excess(self, level: int) -> Numbers:
        """By choice, how much more it costs at this level than the policy's own choice."""
        process = self._process
        if level == _GAIN:
            worth = process.change(self.gain) if (self.gain != self.gain[0]).any() else 0 * process.costs
        elif level == _BIAS:
            worth = process.costs + process.change(self.bias)
        else:
            worth = process.change(self.chain.total(-self.bias))
        return np.asarray(worth - worth[self.policy][process.states])


@dataclass(frozen=True)
class _Verdict:
    """A policy that no choice improves, and the choices that tie with it."""

    evaluation: _Evaluation
    ties: list[Flags]  # by level, the choices that are as good up to it
    excess: Numbers  # in the bias
    is_close: bool  # whether a choice loses by so little that a perturbation might make it a tie


class _Iteration:
    def __init__(self, process: Process, discount: float | None) -> None:
        self._plain = process.in_decimals()
        self._discount = None if discount is None else Decimal(repr(discount))
        self._levels = (_GAIN, _BIAS, _THIRD) if discount is None else (_GAIN, _BIAS)
        sizes = [abs(cost) for cost in self._plain.costs if cost] or [Decimal(1)]
        self._largest, self._finest = max(sizes), min(sizes) * self._plain.probabilities.min()
        if self._discount:
            self._finest *= self._discount
        self._work = 0.0
        self._allow_for(Decimal(10_000), _RARE)

    def _allow_for(self, wait: Decimal, rarest: Decimal) -> None:
        """Each level magnifies rounding by the longest wait, as does repeating a choice that seemed a tie.

        However rarely a recurrent class is reached, a policy that keeps trying may be sure to reach it.
        """
        self._wait, self._rarest = wait, rarest
        self._negligible = self._finest.scaleb(-_SPARE_DIGITS) * rarest / wait
        needed = (self._largest * wait**3 / self._negligible).adjusted() + LOST_DIGITS
        if needed > MAX_DIGITS:
            raise TooHard(f"has transitions so rare that it needs over {MAX_DIGITS:,} digits")
        getcontext().prec = needed
        self._process = self._plain if self._discount is None else self._plain.restarting(self._discount)

    def run(self, start: Index) -> Optimum:
        strict = self._iterate(self._evaluate(start), [])
        if strict is None:
            raise TooHard("has policies that cannot be ranked")
        verdict = strict
        if strict.is_close:  # the rounding of the model's own numbers may have decided a tie
            random = Random(0)
            copies = [self._perturbed(random) for _ in range(_PERTURBED_COPIES)]
            verdict = self._iterate(strict.evaluation, copies) or strict
        tied, evaluation = verdict.ties[_BIAS], verdict.evaluation
        policy = first_declared(self._process, tied, verdict.ties[-1])
        if (policy != evaluation.policy).any():
            evaluation = self._evaluate(policy)
        gains, relative = map(self._significant, (evaluation.gain, evaluation.bias - evaluation.bias[0]))
        excess = np.where(verdict.ties[_GAIN], np.where(tied, 0.0, verdict.excess.astype(float)), np.nan)
        if self._discount is None:
            costs = np.abs(self._plain.costs[policy])  # expected costs, which may have been rounded
            relative[np.abs(relative) < Decimal(PERTURBATION) * np.maximum(costs, costs[0])] = Decimal(0)
            shares = evaluation.chain.shares.astype(float)
            return Optimum(
                float(gains[0]), policy, excess, relative.astype(float), gains.astype(float), shares
            )
        # The bias of the restarting process differs between states as the discounted total does.
        values = self._significant(gains[0] / (1 - self._discount) + relative).astype(float)
        shares = Chain(moves_of(self._plain, policy), len(policy)).shares.astype(float)
        return Optimum(float(values[0]), policy, excess, values, None, shares)

    def _significant(self, values: Numbers) -> Numbers:
        """With zero for what is only rounding."""
        return np.where(np.abs(values) > self._negligible, values, filled(len(values)))

    def _perturbed(self, random: Random) -> Process:
        process = self._plain.perturbed(random)
        if self._discount is None:
            return process
        return process.restarting(1 - perturbed(filled(1, 1 - self._discount), random)[0])

    def _evaluate(self, policy: Index) -> _Evaluation:
        while True:
            self._work += (len(self._process.owners) + 100) * multiplication_cost()
            if self._work > MAX_WORK:
                raise TooHard(
                    f"needs more policies tried than the limit of {MAX_WORK:,} branches in all allows"
                )
            evaluation = _Evaluation(self._process, policy)
            wait, rarest = evaluation.chain.longest_wait, evaluation.chain.rarest_ending
            if wait <= self._wait and rarest >= self._rarest:
                return evaluation
            # A probability that is lost in the rounding shows only that more digits are needed.
            rarest = max(rarest, Decimal(1).scaleb(-getcontext().prec))
            self._allow_for(max(100 * wait, self._wait), min(rarest * _RARE, self._rarest))

    def _iterate(self, evaluation: _Evaluation, copies: list[Process]) -> _Verdict | None:
        """Improve until optimal, or return None on a cycle. What the perturbed copies reverse is a tie."""
        seen = set()
        while (key := (self._negligible, evaluation.policy.tobytes())) not in seen:
            seen.add(key)
            outcome = self._improve(evaluation, [_Evaluation(each, evaluation.policy) for each in copies])
            if isinstance(outcome, _Verdict):
                return outcome
            evaluation = self._evaluate(outcome)
        return None

    def _improve(self, evaluation: _Evaluation, copies: list[_Evaluation]) -> Index | _Verdict:
        process = self._process
        tied = np.ones(len(process.states), dtype=bool)
        ties, excesses, is_close = [], [], False
        for level in self._levels:
            excess = evaluation.excess(level) if tied.sum() > process.size else filled(len(tied))
            doubt = filled(len(tied), self._negligible)
            for other in copies if (tied & (np.abs(excess) > doubt)).any() else ():
                doubt = np.maximum(doubt, np.abs(other.excess(level) - excess))
            if (tied & (excess < -doubt)).any():
                return improved(process, evaluation.policy, tied, excess, doubt)
            reach = 100 * Decimal(PERTURBATION) * self._largest * evaluation.chain.longest_wait ** (level + 1)
            is_close |= bool((tied & (excess > doubt) & (excess < reach)).any())
            tied = tied & (excess <= doubt)
            ties.append(tied)
            excesses.append(excess)
        return _Verdict(evaluation, ties, excesses[_BIAS], is_close)


@lru_cache(maxsize=16)
def solved(component: Component, periods: int | None, discount: float | None) -> tuple[list[Choice], Optimum]:
    """The choices of a component, and the optimum, which refers to them by index. Raises TooHard."""
    choices = choices_by_state(component)
    process = Process.of(component, choices)
    if periods is None:
        return choices, optimum(process, discount)
    return choices, finite_horizon(process, periods, 1.0 if discount is None else discount)
