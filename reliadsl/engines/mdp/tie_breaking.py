"""Tie-breaking: among equally good policies, the one that takes the first action declared.

An action may tie when it is taken once and still be worse when it is taken for ever: waiting at no cost
puts off a reward without end. So `tied` choices will do in transient states, but a recurrent class must
consist of `lasting` ones. State by state, each takes its first choice that leaves such a policy possible.
"""

import numpy as np

from reliadsl.engines.mdp.dtmc import moves_of, recurrent_classes
from reliadsl.engines.mdp.process import Flags, Index, Process


def first_declared(process: Process, tied: Flags, lasting: Flags) -> Index:
    policy = process.first(tied)
    classes = recurrent_classes(moves_of(process, policy), process.size)
    if lasting[policy[np.concatenate(classes)]].all():
        return policy
    options = _Options(process, tied, lasting)
    return np.array([options.settle(state) for state in range(process.size)])


class _Options:
    """A state is *safe* if a lasting choice leads from it only to safe states. Every state must reach one."""

    def __init__(self, process: Process, tied: Flags, lasting: Flags) -> None:
        self._states, self._entering = process.states.tolist(), process.entering
        self._targets: list[list[int]] = [[] for _ in self._states]
        for choice, target in zip(process.owners.tolist(), process.targets.tolist(), strict=True):
            self._targets[choice].append(target)
        self._open: list[list[int]] = [[] for _ in range(process.size)]
        for choice in np.flatnonzero(tied).tolist():
            self._open[self._states[choice]].append(choice)
        self._keeping = [set(choices) for choices in self._open]  # those that make the state safe
        self._drop(np.flatnonzero(~lasting).tolist())

    def settle(self, state: int) -> int:
        *earlier, last = choices = self._open[state]
        for choice in earlier:
            dropped = self._restrict(state, choices, choice)
            # Any other state that loses its way to a safe state by this still leads here.
            if self._leads_to_safe_state(state):
                return choice
            for other in dropped:
                self._keeping[self._states[other]].add(other)
        self._restrict(state, choices, last)
        return last

    def _restrict(self, state: int, choices: list[int], choice: int) -> list[int]:
        self._open[state] = [choice]
        return self._drop([other for other in choices if other != choice])

    def _drop(self, waiting: list[int]) -> list[int]:
        """Mark the choices as unsafe, with all that relied on them. Returns those that changed."""
        dropped = []
        while waiting:
            choice = waiting.pop()
            state = self._states[choice]
            if choice in self._keeping[state]:
                self._keeping[state].remove(choice)
                dropped.append(choice)
                if not self._keeping[state]:
                    waiting += [earlier for earlier, _ in self._entering[state]]
        return dropped

    def _leads_to_safe_state(self, start: int) -> bool:
        seen, waiting = {start}, [start]
        while waiting:
            state = waiting.pop()
            if self._keeping[state]:
                return True
            fresh = {target for choice in self._open[state] for target in self._targets[choice]} - seen
            seen |= fresh
            waiting += fresh
        return False
