"""The automata of all kinds of unit as lookup tables, so that a whole batch of states is stepped at once."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.ctmc.units import Automaton, Obstacle, Role, Step, UnitState
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.model import Crew, Unit, fields_of

Flags = NDArray[np.bool_]
Index = NDArray[np.intp]
Codes = NDArray[Any]  # of the least unsigned type that holds them

IDLE = 0  # the state of a unit that no longer matters: it is up, and takes no step
NO_STEP = 0
NO_CREW = 0
MAX_UNIT_STATES = 20_000  # over all kinds of unit


class _Job(NamedTuple):
    queue: int
    begin: int  # the step; none once it has begun
    priority: float


class Tables:
    """A *code* numbers a state of a kind of unit. Units that behave alike have the same codes."""

    def __init__(self, units: Sequence[Unit], roles: Sequence[Role]) -> None:
        self._steps: list[Step] = [Step(())]
        self._outcomes: list[list[tuple[float, int, int]]] = [[]]
        self._trials: list[list[int]] = [[]]
        self._otherwise = [NO_STEP]
        self._names, self._down, self._turned = [-1], [False], [(IDLE, IDLE)]
        self._capacities, self._plans = [1.0], [NO_STEP]
        self._guards: list[list[int]] = [[]]
        self._own: list[list[int]] = [[]]
        self._strikes: list[list[int]] = [[]]
        self._jobs: list[list[_Job]] = [[]]
        self.crews: list[Crew] = sorted({c for unit in units for c in unit.crews}, key=lambda c: c.name)
        self.stocks = sorted({stock for unit in units for stock in unit.stocks})
        # Each crew has a queue, and so has each stock.
        self.queues = {server: number for number, server in enumerate([None, *self.crews, *self.stocks])}
        self.charged_at_start: dict[int, tuple[int, ...]] = {}  # by initial code
        kinds: dict[Hashable, range] = {}
        self.codes: list[range] = []  # for each unit, starting with its initial state
        for unit, role in zip(units, roles, strict=True):
            key = (_behaviour(unit), role)
            if (codes := kinds.get(key)) is None:
                codes = kinds[key] = self._add_kind(unit, Automaton(unit, role))
            self.codes.append(codes)

        self.name = np.array(self._names)
        self.down = np.array(self._down)
        self.capacity = np.array(self._capacities)
        self.turned = np.array(self._turned)  # by code: the code once active, and once waiting
        steps = self._steps
        self.timed = _padded([[s for s in own if steps[s].rate is not None] for own in self._own])
        self.at_once = _padded([[s for s in own if steps[s].rate is None] for own in self._own])
        self.immediate = np.array(self.at_once.any(axis=1))  # by code: something is due at once
        self.strike = _padded(self._strikes)  # by code, and by place in the role's `strikes`
        self.guarded = _padded(self._guards)  # by code, and by twice the transition plus its guard's value
        self.plan = np.array(self._plans)
        self.blocked = np.array([any(steps[s].obstacle for s in own) for own in self._own])

        # By code and job. A job either queues for a crew or has one.
        self.queues_for = _padded([[j.queue * (j.begin != NO_STEP) for j in jobs] for jobs in self._jobs])
        self.served_by = _padded([[j.queue * (j.begin == NO_STEP) for j in jobs] for jobs in self._jobs])
        self.begin = _padded([[job.begin for job in jobs] for jobs in self._jobs])
        levels = sorted({job.priority for jobs in self._jobs for job in jobs})
        self.priority = _padded([[levels.index(job.priority) for job in jobs] for jobs in self._jobs])
        self.job_count = np.array([len(jobs) for jobs in self._jobs])
        self.finished = self.down & (self.job_count == 0) & np.array([not own for own in self._own])

        self.rate = np.array([step.rate or 0.0 for step in steps])
        self.clock = np.array([step.clock for step in steps])
        self.is_repair = np.array([step.kind == "repair" for step in steps])
        self.is_late = np.array([step.kind == "late" for step in steps])
        self.otherwise = np.array(self._otherwise)
        self.outcomes = Ragged([len(outcomes) for outcomes in self._outcomes])
        flat = [outcome for outcomes in self._outcomes for outcome in outcomes]
        self.probability = np.array([outcome[0] for outcome in flat], dtype=float)
        self.target = np.array([outcome[1] for outcome in flat], dtype=np.intp)
        self.cause = np.array([outcome[2] for outcome in flat], dtype=np.intp)
        self.moves = np.array([outcome.moves for step in steps for outcome in step.outcomes], dtype=bool)
        charged = [outcome.charged for step in steps for outcome in step.outcomes]
        self.charges = Ragged([len(works) for works in charged])
        self.charge = np.array([work for works in charged for work in works], dtype=np.intp)
        self.trials = Ragged([len(trials) for trials in self._trials])
        self.trial = np.array([code for trials in self._trials for code in trials], dtype=np.intp)

        # By code and name: whether the unit may some day be in it. A name may be one that is never reached.
        self.future = self._future_names(max((len(u.state_names) for u in units), default=0))
        kind = np.arange(1 + len(kinds)).repeat([1, *map(len, kinds.values())])  # by code; IDLE has its own
        downs = np.zeros((1 + len(kinds), self.future.shape[1]), dtype=bool)  # by kind and name
        downs[kind, self.name] = self.down
        self.may_be_up = np.asarray((self.future & ~downs[kind]).any(axis=1))
        self.may_be_down = np.asarray((self.future & downs[kind]).any(axis=1))

    def units_with(self, wanted: Flags) -> Flags:
        """By unit: whether any of its codes is among those wanted."""
        counts = [0, *wanted.cumsum().tolist()]
        return np.array([counts[codes.stop] > counts[codes.start] for codes in self.codes], dtype=bool)

    def refusal(self, unit: Unit, code: int) -> NotExact:
        """Why a unit with a `blocked` code has no place in a CTMC."""
        return _refusal(unit, next(filter(None, (self._steps[step].obstacle for step in self._own[code]))))

    def _add_kind(self, unit: Unit, automaton: Automaton) -> range:
        first = len(self._names)
        found = [automaton.start]
        codes = {found[0]: first}
        self.charged_at_start[first] = automaton.charged_on_entry(found[0])

        transitions = unit.component.transitions
        has_guard = any(transition.guard for transition in transitions)
        guards = list(product(range(len(transitions) * has_guard), (False, True)))

        def code(local: UnitState) -> int:
            if (known := codes.setdefault(local, first + len(found))) == first + len(found):
                found.append(local)
            return known

        def number(step: Step | None) -> int:
            if step is None:
                return NO_STEP
            if step.obstacle and step.obstacle.unavoidable:
                raise _refusal(unit, step.obstacle)
            self._otherwise.append(number(step.otherwise) if automaton.role.held else NO_STEP)
            self._steps.append(step)
            self._outcomes.append([(end.probability, code(end.target), end.cause) for end in step.outcomes])
            self._trials.append([code(trial.target) for trial in step.trials])
            return len(self._steps) - 1

        for local in found:  # the list grows as steps are numbered
            if first + len(found) > MAX_UNIT_STATES:
                reason = f"with the phases of `{unit.name}`, units have more than {MAX_UNIT_STATES:,} states"
                raise NotExact(reason, unit.span)
            self._names.append(automaton.name(local))
            self._down.append(automaton.down(local))
            self._own.append([number(step) for step in automaton.steps(local)])
            self._strikes.append([number(automaton.strike(local, *s)) for s in automaton.role.strikes])
            self._jobs.append(
                [_Job(self.queues[j.server], number(j.begin), j.priority) for j in automaton.jobs(local)]
            )
            self._guards.append([number(automaton.guarded(local, *case)) for case in guards])
            self._plans.append(number(automaton.plan(local)))
            self._capacities.append(automaton.capacity(local))
            active, waiting = (code(automaton.with_waiting(local, waits)) for waits in (False, True))
            self._turned.append((active, waiting))
        return range(first, first + len(found))

    def _future_names(self, declared: int) -> Flags:
        sources = defaultdict(list)
        for code, (own, strikes, jobs) in enumerate(zip(self._own, self._strikes, self._jobs, strict=True)):
            steps = own + strikes + [job.begin for job in jobs] + self._guards[code] + [self._plans[code]]
            targets = [target for step in steps for _, target, _ in self._outcomes[step]]
            for target in (*targets, *self._turned[code]):
                sources[target].append(code)
        future = np.zeros((len(self._names), declared + 1), dtype=bool)  # the last column is IDLE's
        waiting = list(enumerate(self._names))
        while waiting:
            code, name = waiting.pop()
            if not future[code, name]:
                future[code, name] = True
                waiting += [(source, name) for source in sources[code]]
        return future


class Ragged:
    """Lists of different lengths, laid end to end."""

    def __init__(self, lengths: Sequence[int] | Index) -> None:
        self.lengths = np.array(lengths, dtype=np.intp)
        self.starts = self.lengths.cumsum() - self.lengths

    def expand(self, lists: Index) -> tuple[Index, Index]:
        """For each item of the given lists: the place of its list among them, and its own place."""
        lengths = self.lengths[lists]
        owners = np.arange(len(lists)).repeat(lengths)
        shifts = self.starts[lists] - (lengths.cumsum() - lengths)
        return owners, shifts[owners] + np.arange(len(owners))


def _behaviour(unit: Unit) -> Hashable:
    """The same for units that differ only in what does not bear on their states, or in what they follow."""
    component = unit.component
    places = {state.name: place for place, state in enumerate(component.states)}
    return (
        fields_of(component, "name", "states", "modes", "transitions"),
        tuple(fields_of(state, "name") for state in component.states),
        tuple(
            (m.effective_repair, fields_of(m, "name", "repair", "hidden", "cost", "speed"))
            for m in component.modes
        ),
        tuple(
            (
                places[t.source],
                tuple((places[target], probability) for target, probability in t.branches),
                fields_of(t, "source", "branches", "cost", "speed", "guard"),
                t.guard is None,
            )
            for t in component.transitions
        ),
        tuple((fields_of(work, "name", "upon", "cost"), tuple(component.state_names)) for work in unit.work),
    )


def _padded(lists: list[list[int]]) -> Index:
    if not (width := max(map(len, lists))):
        return np.zeros((len(lists), 0), dtype=np.intp)
    return np.array([items + [NO_STEP] * (width - len(items)) for items in lists], dtype=np.intp)


def _refusal(unit: Unit, obstacle: Obstacle) -> NotExact:
    return NotExact(obstacle.reason.format(unit.name), obstacle.span)
