"""Improving a policy so that a saving reaches distant states in one round."""

import heapq
from decimal import Decimal

import numpy as np

from reliadsl.engines.mdp.process import Flags, Index, Numbers, Process, filled, summed


def improved(process: Process, policy: Index, allowed: Flags, excess: Numbers, doubt: Numbers) -> Index:
    """One Gauss-Seidel sweep over the excesses of the allowed choices, largest saving first.

    What a state is sure to save is credited to the choices that lead there. So a choice may be taken
    that is better only because of a change further on, which would otherwise take a round for each step.
    """
    moving = process.sources != process.targets
    leaving = summed(process.owners[moving], process.chances[moving], len(excess)).tolist()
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
            for earlier, chance in process.entering[state]:
                if allowed[earlier] and states[earlier] not in settled:
                    balance[earlier] += chance * change
                    offer(earlier)
    return policy
