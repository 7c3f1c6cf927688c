"""`during` in a CTMC: the chain runs between the changes of the timetable, and jumps at each.

The timetable becomes one more unit, so the usual search finds all that a change brings about. That unit has a
state for each phase, and one for each change, which it leaves at the rate 1 while all other clocks stand
still. The rates out of such a state are then the probabilities of the jump.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.chain import Chain, Intractable
from reliadsl.engines.ctmc.exponential import Moves
from reliadsl.engines.ctmc.piecewise import Timeline, Walk
from reliadsl.engines.ctmc.tables import Index
from reliadsl.engines.exact.calendars import INSTANT, Phase, Timetable
from reliadsl.engines.exact.curves import SMALLEST
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Component, Gate, InState, Law, Model, Node, State, Transition, Unit

CLOCK = "#clock"
Change = tuple[Phase, Phase]
_DEPTH = 60  # the most jumps that a series allows for, beyond those that are likely


class Clock:
    """The unit that stands for a timetable. Each phase also has a change to itself, which does nothing."""

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        phases = timetable.all_phases()
        self._phases = list(dict.fromkeys(phases))
        changes = [*zip(self._phases, self._phases, strict=True), *pairwise(phases)]
        self.first_change = len(self._phases)  # among its states, which start with the phases
        self.changes = {each: place for place, each in enumerate(dict.fromkeys(changes), self.first_change)}

    def added_to(self, model: Model) -> Model:
        """With each `during` as a gate over the states of the unit."""
        span, law = self.timetable.windows[0].span, Law(name="exponential", arguments=(1.0,))
        phases = [*self._phases, *(before for before, _ in self.changes)]
        steps = [(self._phases.index(before), place) for (before, _), place in self.changes.items()]
        steps += [(place, self._phases.index(after)) for (_, after), place in self.changes.items()]
        component = Component(
            name=CLOCK,
            states=tuple(State(name=str(place), span=span) for place in range(len(phases))),
            modes=(),
            transitions=tuple(
                Transition(source=str(source), branches=((str(target), 1.0),), law=law, span=span)
                for source, target in steps
            ),
        )
        nodes: dict[str, Node] = {CLOCK: Unit(name=CLOCK, component=component, span=span)}
        for number, window in enumerate(self.timetable.windows):
            states = {f"{CLOCK}.{place}": str(place) for place, phase in enumerate(phases) if phase[number]}
            nodes |= {name: InState(name=name, unit=CLOCK, state=state) for name, state in states.items()}
            inputs = tuple(states) or (CLOCK,)  # which is never down
            nodes[window.name] = Gate(name=window.name, kind=GateKind.OR, inputs=inputs, span=window.span)
        return replace(model, nodes=model.nodes | nodes)


class Phases(NamedTuple):
    clock: Clock
    states: Index  # by state of the chain: that of the clock, or -1 once the subject has failed


class PhasedRewards:
    """What `Rewards` gives, for a chain with a clock. It is also the `Process` that it solves."""

    def __init__(self, chain: Chain, phases: Phases, rewards: Array) -> None:
        self._chain, (self._clock, self._states), self._rewards = chain, phases, rewards
        self._running = self._states < self._clock.first_change
        self._numbers = np.cumsum(self._running) - 1
        self._columns = list(range(rewards.shape[1]))
        self.size = int(self._running.sum())
        self.depth = min(self.size, _DEPTH)
        self.initial = np.append(chain.initial[self._running], np.zeros(len(self._columns)))
        self._walk = Walk(self)

    def over(self, times: Array) -> tuple[Array, Array]:
        """At an infinite time, both are the long-run average."""
        finite = np.isfinite(times)
        at = np.where(finite, times, 0.0)
        values, averages = self._walk.rates(at, self._columns).T, self._walk.means(at, self._columns).T
        if not finite.all():
            values[~finite] = averages[~finite] = self._walk.long_run(self._columns)[:, 0]
        return values, averages

    def values(self, times: Array, columns: list[int], settled: bool) -> Array:
        """By column and finite time. With `settled`, the periodic curve that the values tend to."""
        return self._walk.rates(times, columns, settled)

    def totals(self, times: Array) -> Array:
        finite = np.isfinite(times)
        totals = self._walk.totals(np.where(finite, times, 0.0), self._columns).T
        if not finite.all():
            endless = self._walk.long_run(self._columns)[:, 0] > SMALLEST
            totals[~finite] = np.where(endless, np.inf, self._walk.forever[self.size :])
        return totals

    def timeline(self, end: float) -> Timeline:
        times, phases = self._clock.timetable.changes(end)
        return Timeline(times, times * (1 - INSTANT), list(pairwise(phases)), [None] * len(phases))

    def cycle(self) -> tuple[float, float]:
        return self._clock.timetable.cycle()

    def generator(self, phase: None) -> Moves:
        """One serves all phases, since each has states of its own."""
        chain = self._chain
        kept = self._running[chain.sources] & self._running[chain.targets]
        sources, targets = self._numbers[chain.sources[kept]], self._numbers[chain.targets[kept]]
        return Moves(sources, targets, chain.rates[kept], self._rewards[self._running])

    def jump(self, change: Change) -> Moves:
        """A reward for being in a state is the same in the change that does nothing, and so drops out."""
        if change not in self._clock.changes:
            raise Intractable("has phases whose order does not repeat")
        chain, rewards = self._chain, np.zeros((self.size, len(self._columns)))
        (origins, passing), (_, idle) = map(self._entries, (change, (change[0], change[0])))
        rewards[origins] = self._rewards[passing] - self._rewards[idle]
        origin_of = np.full(len(chain), -1)
        origin_of[passing] = origins
        leaving, others = origin_of[chain.sources] >= 0, np.setdiff1d(np.arange(self.size), origins)
        sources = np.append(origin_of[chain.sources[leaving]], others)
        targets = np.append(self._numbers[chain.targets[leaving]], others)
        return Moves(sources, targets, np.append(chain.rates[leaving], np.ones(len(others))), rewards)

    def _entries(self, change: Change) -> tuple[Index, Index]:
        """The states of the phase before, by their new numbers, and where each takes the change."""
        entering = self._states[self._chain.targets] == self._clock.changes[change]
        return self._numbers[self._chain.sources[entering]], self._chain.targets[entering]
