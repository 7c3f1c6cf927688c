"""The states of a phased CTMC: units with exponential lives under calendar work, and their matrices.

A row holds the probability of each state, then the accumulated rewards: times, failures, and costs by kind.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.renewal.dates import Kind, Step
from reliadsl.engines.renewal.work import gates_of, is_instant, is_memoryless, is_shock
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import ANY_LAW, DYNAMIC, MODES, STATIC, TRIGGERS, WORK, Supports
from reliadsl_compiler.ir.model import Gate, InState, Model, Policy, Unit, name_order

MAX_STATES = 128
KINDS = ("repair", "planned", "inspection")
SUPPORTS = Supports(
    "the phased Markov chain",
    MODES - {ANY_LAW} | STATIC | WORK | {"InState"},
    TRIGGERS | {ANY_LAW, "State.down"},
    NotExact,
    dict.fromkeys(DYNAMIC, "{item.title} is a `{item.kind}` gate over maintained inputs")
    | {"Mutex": "a `mutex` acts on maintained units"},
)


class UnitState(NamedTuple):
    """The state of one unit."""

    mode: int = -1  # the failed mode, or -1 for none
    repairing: bool = False


UP = UnitState()
State = tuple[UnitState, ...]
Busy = tuple[str | None, ...]  # the work that holds each unit down


class Outcome(NamedTuple):
    weight: float  # a probability or a rate
    state: State
    failed: bool = False  # whether the subject failed
    repaired: int = -1  # the subject's mode whose repair starts


class Chain:
    def __init__(self, part: Model, subject: str, absorbing: bool) -> None:
        """If `absorbing`, a failure of the subject leads to a last state, which is never left."""
        self._below = part.below([subject])
        read, causes = {node.name for node in self._below}, {trigger.cause for trigger in part.triggers}
        self.units = sorted((u for u in part.units if u.name not in causes), key=lambda u: name_order(u.name))
        self._places = {unit.name: place for place, unit in enumerate(self.units)}
        _check(part, read)
        SUPPORTS.check(part)
        self._triggers = [(trigger, part.unit(trigger.cause)) for trigger in part.triggers]
        choices = [list(_locals(unit)) for unit in self.units]
        if math.prod(map(len, choices)) > MAX_STATES:
            reason = f"`{self.units[0].name}` and the units it depends on have more than {MAX_STATES} states"
            raise NotExact(reason, self.units[0].span)
        self._numbers = {state: number for number, state in enumerate(itertools.product(*choices))}
        self._absorbing, self._own = absorbing, self._places.get(subject, -1)
        self.size = len(self._numbers) + absorbing
        own = self.units[self._own] if self._own >= 0 else None
        self.places = own.state_names if own else []
        self._prices = [mode.cost for mode in own.component.modes] if own else []
        names = ["true", "false", "failures", *KINDS, *(f".{place}" for place in self.places)]
        self.totals = {name: self.size + place for place, name in enumerate(names)}
        self.width = self.size + len(names)
        self.idle: Busy = (None,) * len(self.units)

    def rates(self, busy: Busy) -> Array:
        """The generator between dates, without its diagonal."""
        matrix = np.zeros((self.width, self.width))
        for state, row in self._numbers.items():
            for outcome in self._moves(state, busy):
                self._add(matrix[row], outcome)
            matrix[row, row] = 0.0
            true = self._is_true(state, busy) and not self._absorbing
            matrix[row, self.totals["true" if true else "false"]] = 1.0
            if self.places:
                matrix[row, self.totals[f".{self._place(self._own, state, busy)}"]] = 1.0
        if self._absorbing:
            matrix[self.size - 1, self.totals["true"]] = 1.0
        return matrix

    def jump(self, step: Step) -> Array:
        matrix = np.eye(self.width)
        for state, row in self._numbers.items():
            matrix[row, row] = 0.0
            for outcome in self._outcomes(state, step):
                self._add(matrix[row], outcome)
            if step.starts and step.kind != Kind.UNSUCCESSFUL and step.unit == self._own:
                kind = "planned" if isinstance(step.work, Policy) else "inspection"
                matrix[row, self.totals[kind]] = step.work.cost
        return matrix

    def _add(self, row: Array, outcome: Outcome) -> None:
        lost = outcome.failed and self._absorbing
        row[self.size - 1 if lost else self._numbers[outcome.state]] += outcome.weight
        row[self.totals["failures"]] += outcome.weight * outcome.failed
        if outcome.repaired >= 0:
            row[self.totals["repair"]] += outcome.weight * self._prices[outcome.repaired]

    def _moves(self, state: State, busy: Busy) -> Iterator[Outcome]:
        for place, (unit, local) in enumerate(zip(self.units, state, strict=True)):
            modes = unit.component.modes
            if busy[place]:
                continue
            if local == UP:
                for number, mode in enumerate(modes):
                    yield self._failing(mode.life.rate, state, [(place, number)])
            elif local.repairing and (repair := modes[local.mode].repair) and repair.family.memoryless:
                yield Outcome(repair.rate, _with(state, place, UP))
        for trigger, cause in self._triggers:
            struck: dict[int, int] = {}
            for name, mode_name in trigger.dependents:
                if state[place := self._places[name]] == UP and not busy[place]:
                    names = [mode.name for mode in self.units[place].component.modes]
                    struck.setdefault(place, names.index(mode_name))
            rate = sum(mode.life.rate for mode in cause.component.modes)
            yield self._failing(rate * trigger.chance, state, struck.items())

    def _outcomes(self, state: State, step: Step) -> Iterator[Outcome]:
        place, work, local = step.unit, step.work, state[step.unit]
        if step.kind == Kind.UNSUCCESSFUL:
            yield from self._unsuccessful(state, step)
        elif isinstance(work, Policy):
            state = _with(state, place, UP)
            yield Outcome(work.success if step.kind == Kind.END else 1.0, state)
            if step.kind == Kind.END and work.success < 1:
                yield self._failing(1 - work.success, state, [(place, 0)])
        elif step.kind == Kind.REPAIR_END:
            yield Outcome(1.0, _with(state, place, UP) if local == UnitState(step.mode, True) else state)
        elif step.finishes and local != UP and not local.repairing:
            yield Outcome(1 - work.coverage, state)
            yield self._repairing(Outcome(work.coverage, state), place)
        else:
            yield Outcome(1.0, state)

    def _unsuccessful(self, state: State, step: Step) -> Iterator[Outcome]:
        """The units that the work leaves failed fail together."""
        if 2 ** len(step.successes) > MAX_STATES:
            reason = f"`{step.work.name}` and the work due with it have more than {MAX_STATES} outcomes"
            raise NotExact(reason, step.work.span)
        if any(state[place] != UP for place, _ in step.successes):  # no history is in such a state
            yield Outcome(1.0, state)
            return
        for fails in itertools.product((False, True), repeat=len(step.successes)):
            pairs = list(zip(step.successes, fails, strict=True))
            weight = math.prod(1 - success if failed else success for (_, success), failed in pairs)
            yield self._failing(weight, state, [(place, 0) for (place, _), failed in pairs if failed])

    def _failing(self, weight: float, before: State, struck: Iterable[tuple[int, int]]) -> Outcome:
        state, struck = before, list(struck)
        for place, mode in struck:
            state = _with(state, place, UnitState(mode))
        outcome = Outcome(weight, state, self._is_true(state, self.idle) > self._is_true(before, self.idle))
        for place, mode in struck:
            if not self.units[place].component.modes[mode].hidden:
                outcome = self._repairing(outcome, place)
        return outcome

    def _repairing(self, outcome: Outcome, place: int) -> Outcome:
        mode = outcome.state[place].mode
        repair = self.units[place].component.modes[mode].repair
        if repair is None:
            return outcome
        state = _with(outcome.state, place, UP if repair.always_zero else UnitState(mode, True))
        return outcome._replace(state=state, repaired=mode if place == self._own else outcome.repaired)

    def _place(self, place: int, state: State, busy: Busy) -> str:
        component, mode = self.units[place].component, state[place].mode
        return busy[place] or (component.modes[mode] if mode >= 0 else component.states[0]).name

    def _is_true(self, state: State, busy: Busy) -> bool:
        truth: dict[str, bool] = {}
        for node in self._below:
            if isinstance(node, Gate):
                least, most = node.true_counts
                truth[node.name] = least <= sum(truth[name] for name in node.inputs) <= most
            elif isinstance(node, Unit):
                truth[node.name] = state[place := self._places[node.name]] != UP or bool(busy[place])
            elif isinstance(node, InState):
                truth[node.name] = self._place(self._places[node.unit], state, busy) == node.state
            else:
                truth[node.name] = node.name == "true"
        return truth[self._below[-1].name]


def _with(state: State, place: int, local: UnitState) -> State:
    return (*state[:place], local, *state[place + 1 :])


def _locals(unit: Unit) -> Iterator[UnitState]:
    yield UP
    for number, mode in enumerate(unit.component.modes):
        if mode.hidden or not mode.repair:
            yield UnitState(number)
        if mode.repair and not is_instant(mode.repair):
            yield UnitState(number, True)


def _check(part: Model, read: set[str]) -> None:
    SUPPORTS.check(*gates_of(part), *part.mutexes)
    causes = [trigger.cause for trigger in part.triggers]
    struck = {unit for trigger in part.triggers for unit, _ in trigger.dependents}
    for trigger in part.triggers:
        cause = part.nodes[trigger.cause]
        alone = causes.count(cause.name) == 1 and cause.name not in read | struck
        if not (isinstance(cause, Unit) and is_shock(cause) and alone):
            reason = (
                f"`{cause.name}` triggers failures under maintenance, which is exact only for a cause "
                "with an exponential life, an instant repair, no maintenance and no other use"
            )
            raise NotExact(reason, trigger.span)
    for unit in part.units:
        if not is_memoryless(unit):
            raise NotExact(f"`{unit.name}` has a non-exponential life, or states of its own", unit.span)
        if unit.crews:
            raise NotExact(f"`{unit.name}` may wait for a crew, in a module under maintenance", unit.span)
        for mode in unit.component.modes:
            repair = mode.repair
            if repair and not (
                repair.always_zero or repair.family.memoryless or (mode.hidden and repair.is_fixed)
            ):
                fault = "is not exponential, instant, or a `fixed` time after an inspection"
                raise NotExact(f"the repair of `{unit.path(mode.name)}` {fault}", mode.span)
