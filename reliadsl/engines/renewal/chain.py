"""The states of a phased CTMC: units with exponential lives under calendar work, and their moves.

A state has a code for each unit. All the states are worked on at once, as the columns of an array.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.exponential import Moves
from reliadsl.engines.ctmc.piecewise import Timeline
from reliadsl.engines.ctmc.tables import Flags, Index
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.renewal import dates
from reliadsl.engines.renewal.dates import Kind, Step
from reliadsl.engines.renewal.work import (
    gates_of,
    is_instant,
    is_memoryless,
    is_selective,
    is_shock,
    maintained,
    success_of,
)
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import ANY_LAW, DYNAMIC, MODES, STATIC, TRIGGERS, WORK, Supports
from reliadsl_compiler.ir.model import (
    Constant,
    Gate,
    Inspection,
    InState,
    Law,
    Mode,
    Model,
    Node,
    Policy,
    Unit,
    name_order,
)

MAX_STATES = 30_000
MAX_OUTCOMES = 128  # of the work that is due at one instant
TRUE, FALSE, FAILURES = range(3)  # the first totals. The costs follow, then causes and states.
SUPPORTS = Supports(
    "the phased Markov chain",
    MODES - {ANY_LAW} | STATIC | WORK | {"InState"},
    TRIGGERS | {ANY_LAW, "State.down", "Work.modes", "Policy.if_down"},
    NotExact,
    dict.fromkeys(DYNAMIC, "{item.title} is a `{item.kind}` gate over maintained inputs")
    | {"Mutex": "a `mutex` acts on maintained units"},
)
UP = 0
_YEAR = 8760.0
Busy = tuple[str | None, ...]  # the work that holds each unit down


def _failed(mode: int) -> int:
    """The code of a unit that has failed in this mode. The next code is for its repair."""
    return 1 + 2 * mode


class Outcome(NamedTuple):
    """What may happen to each of some states."""

    sources: Index
    codes: Index  # afterwards, by unit and source
    weight: float | Array  # a probability or a rate
    failed: Flags | bool = False  # whether the subject fails
    cause: str = ""
    repairs: tuple[tuple[Mode, Flags], ...] = ()  # of the subject, with the states in which each starts


class Chain:
    def __init__(self, part: Model, subject: str, absorbing: bool, observed: Sequence[str] = ()) -> None:
        """If `absorbing`, a failure of the subject leads to a last state, which is never left.

        Each pattern of the truths of the `observed` nodes, which lie under the subject, has a total.
        """
        self._below = part.below([subject])
        read, causes = {node.name for node in self._below}, {trigger.cause for trigger in part.triggers}
        self.units = sorted((u for u in part.units if u.name not in causes), key=lambda u: name_order(u.name))
        self._places = {unit.name: place for place, unit in enumerate(self.units)}
        _check(part, read)
        SUPPORTS.check(part)
        if self.units and not maintained(part):  # the long run is found period by period
            idle = Inspection(name="", interval=_YEAR, start=_YEAR, coverage=0.0, span=self.units[0].span)
            self.units[0] = self.units[0].model_copy(update={"work": (idle,)})
        self._triggers = [(trigger, part.unit(trigger.cause)) for trigger in part.triggers]
        self._absorbing, self._own = absorbing, self._places.get(subject, -1)
        self._idle: Busy = (None,) * len(self.units)
        self._number_states(part)
        self.depth = 2 * len(self.units)
        self.places = self.units[self._own].state_names if self._own >= 0 else []
        self.causes = [unit.path(mode.name) for unit in self.units for mode in unit.component.modes]
        self.causes += sorted(causes)
        own = [self.units[self._own]] if self._own >= 0 else []
        self.payees = [f"mode {mode.name}" for unit in own for mode in unit.component.modes]
        self.payees += [work.name for unit in own for work in unit.work]
        keys = [("cost", payee) for payee in self.payees] + [("cause", cause) for cause in self.causes]
        keys += [("place", place) for place in self.places]
        self._columns = {key: column for column, key in enumerate(keys, FAILURES + 1)}
        self._observed, patterns = observed, np.arange(1 << len(observed) if observed else 0)
        self.patterns = patterns >> np.arange(len(observed))[:, None] & 1 > 0  # by node and pattern
        self.pattern_columns = (FAILURES + 1 + len(keys) + patterns).tolist()
        self.initial = np.eye(1, self.size + FAILURES + 1 + len(keys) + len(patterns))[0]

    def columns(self, kind: str, names: Sequence[str]) -> list[int]:
        """Of the totals for each `cost`, `cause` or `place` of these."""
        return [self._columns[kind, name] for name in names]

    def timeline(self, end: float) -> Timeline:
        steps, phases = dates.timeline(self.units, end), [self._idle]
        for step in steps:
            busy = list(phases[-1])
            if step.starts or step.finishes:
                busy[step.unit] = None if step.finishes else step.work.state
            phases.append(tuple(busy))
        jumps = [step._replace(time=0.0) for step in steps]
        return Timeline(np.array([step.time for step in steps]), dates.seen_after(steps), jumps, phases)

    def cycle(self) -> tuple[float, float]:
        return dates.repeating_cycle(self.units)

    def generator(self, busy: Busy) -> Moves:
        moves = self._gathered(self._moves(busy))
        true = self._is_true(self._codes, busy) & (not self._absorbing)
        moves.rewards[self._states, np.where(true, TRUE, FALSE)] = 1.0
        moves.rewards[len(self._states) :, TRUE] = 1.0
        for name, column in zip(self.places, self.columns("place", self.places), strict=True):
            moves.rewards[self._states, column] = self._is_in(self._own, name, self._codes, busy)
        if self._observed:
            moves.rewards[self._states, self.pattern_columns[0] + self._pattern_of(busy)] = 1.0
        return moves

    def jump(self, step: Step) -> Moves:
        sources, targets, weights, rewards = self._gathered(self._outcomes(step))
        if step.starts and step.kind != Kind.UNSUCCESSFUL and step.unit == self._own:
            rewards[self._states, self._columns["cost", step.work.name]] = step.work.cost * self._acts(step)
        last = np.arange(len(self._states), self.size)
        weights = np.append(weights, np.ones(len(last)))
        return Moves(np.append(sources, last), np.append(targets, last), weights, rewards)

    def _number_states(self, part: Model) -> None:
        struck = {dependent for trigger in part.triggers for dependent in trigger.dependents}
        read = {node.unit for node in self._below if isinstance(node, InState)} | {self._below[-1].name}
        read |= {unit.name for unit in self.units if any(map(is_selective, unit.work))}
        found = [_codes_of(unit, struck, unit.name in read) for unit in self.units]
        choices, self._repairs = [codes for codes, _ in found], [repairs for _, repairs in found]
        if math.prod(map(len, choices)) > MAX_STATES:
            reason = (
                f"`{self.units[0].name}` and the units it depends on have more than {MAX_STATES:,} states"
            )
            raise NotExact(reason, self.units[0].span)
        self._choices = [np.array(codes) for codes in choices]
        codes = np.array(list(itertools.product(*choices)), dtype=np.intp).T
        kept = ~(self._is_true(codes, self._idle) & self._absorbing)
        kept[0] = True
        self._codes, self._states = codes[:, kept], np.arange(np.count_nonzero(kept))
        self.size = len(self._states) + self._absorbing
        self._numbers = np.where(kept, np.cumsum(kept) - 1, self.size - 1)

    def _gathered(self, outcomes: Iterator[Outcome]) -> Moves:
        rewards = np.zeros((self.size, len(self.initial) - self.size))
        found = [(self._states[:0], self._states[:0], np.zeros(0))]
        for sources, codes, weight, failed, cause, repairs in outcomes:
            if not (len(sources) and np.any(weight)):
                continue
            number = np.zeros(len(sources), dtype=np.intp)
            for choices, row in zip(self._choices, codes, strict=True):
                number = number * len(choices) + np.searchsorted(choices, row)
            targets = np.where(failed & self._absorbing, self.size - 1, self._numbers[number])
            found.append((sources, targets, np.broadcast_to(weight, len(sources))))
            for column in (FAILURES, *self.columns("cause", [cause] if cause else [])):
                rewards[sources, column] += weight * failed
            for mode, starts in repairs:
                rewards[sources, self._columns["cost", f"mode {mode.name}"]] += weight * mode.cost * starts
        sources, targets, weights = map(np.concatenate, zip(*found, strict=True))
        return Moves(sources, targets, weights, rewards)

    def _where(self, chosen: Flags, weight: float = 1.0) -> Outcome:
        """The chosen states as they are."""
        return Outcome(self._states[chosen], self._codes[:, chosen], weight)

    def _moves(self, busy: Busy) -> Iterator[Outcome]:
        for place, (unit, codes) in enumerate(zip(self.units, self._codes, strict=True)):
            for number, mode in enumerate(() if busy[place] else unit.component.modes):
                yield self._failing(self._where(codes == UP, mode.life.rate), [(place, number)])
                if mode.repair and mode.repair.family.memoryless:
                    yield _set(self._where(codes == _failed(number) + 1, mode.repair.rate), place, UP)
        for trigger, cause in self._triggers:
            struck = [
                (place, [mode.name for mode in self.units[place].component.modes].index(mode))
                for place, mode in ((self._places[name], mode) for name, mode in trigger.dependents)
                if not busy[place]
            ]
            rate = sum(mode.life.rate for mode in cause.component.modes) * trigger.chance
            yield self._failing(self._where(self._states >= 0, rate), struck)._replace(cause=cause.name)

    def _outcomes(self, step: Step) -> Iterator[Outcome]:
        place, work, codes = step.unit, step.work, self._codes[step.unit]
        if step.kind == Kind.UNSUCCESSFUL:
            yield from self._unsuccessful(step)
        elif isinstance(work, Policy):
            success = work.success if step.kind == Kind.END else 1.0
            yield from (
                _set(self._where(self._acts(step), success), place, UP),
                self._where(~self._acts(step)),
            )
            if success < 1:
                yield self._failing(_set(self._where(codes >= UP, 1 - success), place, UP), [(place, 0)])
        elif step.kind == Kind.REPAIR_END:
            ending = codes == _failed(step.mode) + 1
            yield from (_set(self._where(ending), place, UP), self._where(~ending))
        else:
            hidden = np.zeros(len(codes), dtype=bool)
            for number in self._modes_of(step) if step.finishes else ():
                hidden |= (failed := codes == _failed(number))
                yield self._repairing(self._where(failed, work.coverage), place, number, failed[failed])
            yield from (self._where(hidden, 1 - work.coverage), self._where(~hidden))

    def _modes_of(self, step: Step) -> list[int]:
        names = [mode.name for mode in self.units[step.unit].component.modes]
        return [names.index(name) for name in step.work.modes or names]

    def _acts(self, step: Step) -> Flags:
        """Whether the work is done now. A policy that waits for the unit to be up then changes nothing."""
        codes = self._codes[step.unit]
        if not isinstance(step.work, Policy):
            return np.ones(len(codes), dtype=bool)
        mended = self._modes_of(step) if step.work.if_down == "mend" else []
        return np.asarray((codes == UP) | np.isin((codes - 1) // 2, mended))

    def _unsuccessful(self, step: Step) -> Iterator[Outcome]:
        """The units that the work leaves failed fail together."""
        if 2 ** len(step.successes) > MAX_OUTCOMES:
            reason = f"`{step.work.name}` and the work due with it have more than {MAX_OUTCOMES} outcomes"
            raise NotExact(reason, step.work.span)
        up = (self._codes[[place for place, _ in step.successes]] == UP).all(axis=0)
        yield self._where(~up)  # no history is in such a state
        for fails in itertools.product((False, True), repeat=len(step.successes)):
            pairs = list(zip(step.successes, fails, strict=True))
            weight = math.prod(1 - success if failed else success for (_, success), failed in pairs)
            yield self._failing(
                self._where(up, weight), [(place, 0) for (place, _), failed in pairs if failed]
            )

    def _failing(self, outcome: Outcome, struck: list[tuple[int, int]]) -> Outcome:
        """Fails each of these modes, by unit and number, whose unit is up."""
        codes, before, hits = outcome.codes, self._is_true(outcome.codes, self._idle), []
        for place, number in struck:
            hits.append(codes[place] == UP)
            codes[place, hits[-1]] = _failed(number)
        outcome = outcome._replace(failed=self._is_true(codes, self._idle) & ~before)
        for (place, number), hit in zip(struck, hits, strict=True):
            mode = self.units[place].component.modes[number]
            outcome = outcome._replace(cause=self.units[place].path(mode.name))
            if not mode.hidden:
                outcome = self._repairing(outcome, place, number, hit)
        return outcome

    def _repairing(self, outcome: Outcome, place: int, number: int, chosen: Flags) -> Outcome:
        mode = self.units[place].component.modes[number]
        if mode.repair is None:
            return outcome
        outcome.codes[place, chosen] = self._repairs[place][number]
        return outcome._replace(repairs=(*outcome.repairs, (mode, chosen))) if place == self._own else outcome

    def _is_in(self, place: int, state: str, codes: Index, busy: Busy) -> Flags:
        if busy[place]:
            return np.full(codes.shape[1], busy[place] == state)
        names = np.array(self.units[place].component.state_names)
        return np.asarray((names == state)[(codes[place] + 1) // 2])

    def _is_true(self, codes: Index, busy: Busy) -> Flags:
        return self._truths(codes, busy)[self._below[-1].name]

    def _truths(self, codes: Index, busy: Busy) -> dict[str, Flags]:
        known: dict[str, Flags] = {}
        for node in self._below:
            if isinstance(node, Unit):
                known[node.name] = (codes[place := self._places[node.name]] != UP) | bool(busy[place])
            elif isinstance(node, InState):
                known[node.name] = self._is_in(self._places[node.unit], node.state, codes, busy)
        return truths(self._below, known, codes.shape[1])

    def _pattern_of(self, busy: Busy) -> Index:
        """By state: the observed nodes that are true, as the bits of a number."""
        known = self._truths(self._codes, busy)
        return sum(
            (known[name] << bit for bit, name in enumerate(self._observed)), np.zeros_like(self._states)
        )


def truths(nodes: Iterable[Node], known: dict[str, Flags], count: int) -> dict[str, Flags]:
    """Adds the gates and constants among the nodes, which come after their inputs, in `count` cases."""
    for node in nodes:
        if isinstance(node, Gate):
            (least, most), true = node.true_counts, np.sum([known[name] for name in node.inputs], axis=0)
            known[node.name] = (least <= true) & (true <= most)
        elif isinstance(node, Constant):
            known[node.name] = np.full(count, node.name == "true")
    return known


def _set(outcome: Outcome, place: int, code: int) -> Outcome:
    outcome.codes[place] = code
    return outcome


def _codes_of(unit: Unit, struck: set[tuple[str, str]], is_read: bool) -> tuple[list[int], list[int]]:
    """Those that it can stay in, in order, and that of the repair of each mode.

    Unless its mode `is_read`, repairs with one exponential law share a code.
    """
    codes, repairs, first = {UP}, [], dict[Law, int]()
    spoilt = any(success_of(work) < 1 for work in unit.work)
    for number, mode in enumerate(unit.component.modes):
        repairs.append(UP if is_instant(mode.repair) else _failed(number) + 1)
        if mode.life.never_ends and (unit.name, mode.name) not in struck and not (spoilt and number == 0):
            continue
        if mode.repair and mode.repair.family.memoryless and not is_read:
            repairs[-1] = first.setdefault(mode.repair, repairs[-1])
        codes |= {repairs[-1]} if mode.repair else set()
        codes |= {_failed(number)} if mode.hidden or not mode.repair else set()
    return sorted(codes), repairs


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
        for policy in filter(is_selective, unit.work):
            if any(work.duration or success_of(work) < 1 for work in unit.work):
                reason = f"the state of `{unit.name}` decides when `{policy.name}` is done, and its work "
                raise NotExact(reason + "takes time or may be unsuccessful", policy.span)
        if unit.crews:
            raise NotExact(f"`{unit.name}` may wait for a crew, in a module under maintenance", unit.span)
        for mode in unit.component.modes:
            repair = mode.repair
            if repair and not (
                repair.always_zero or repair.family.memoryless or (mode.hidden and repair.is_fixed)
            ):
                fault = "is not exponential, instant, or a `fixed` time after an inspection"
                raise NotExact(f"the repair of `{unit.path(mode.name)}` {fault}", mode.span)
