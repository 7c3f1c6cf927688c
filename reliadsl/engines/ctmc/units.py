"""One unit as an automaton: the states that it can be in, and the steps that lead out of each.

Its *work* is numbered: the repair of each mode, and then each transition. A *job* is work that needs a crew.
A *strike* is the failure of a mode by a trigger.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import exp, expm1, fsum, nan
from typing import Literal, NamedTuple

from reliadsl_compiler.ir.model import Component, Crew, Law, Mode, Transition
from reliadsl_compiler.laws.catalogue import Kind
from reliadsl_compiler.source import Span


class Timing(NamedTuple):
    """A law as a phase-type distribution: a mass at time zero, then exponential phases."""

    at_once: float  # the probability of a time of zero
    later: float  # its complement
    rate: float  # of each phase; 0 for never, and NaN for a law that has no phases
    phases: int = 1
    # For a mixture, in place of `rate`: each phase's rate, and the probabilities of ending and of going on.
    coxian: tuple[tuple[float, float, float], ...] = ()

    @property
    def markovian(self) -> bool:
        return self.rate == self.rate

    @property
    def memoryless(self) -> bool:
        return self.markovian and self.phases == 1 and self.at_once == 0


def timing(law: Law) -> Timing:
    if law.family.kind is Kind.MIXED:
        return _mixed_timing(law)
    if law.on_demand:
        return Timing(law.probability, 1 - law.probability, 0.0)
    if law.always_zero:
        return Timing(1.0, 0.0, 0.0)
    start = law.hazard(0.0)
    rate, phases = law.erlang or (nan, 1)
    return Timing(-expm1(-start), exp(-start), rate, phases)


MAX_PHASES = 2000
_MOST_MIXED_PHASES = 200


@lru_cache(maxsize=1024)
def _mixed_timing(law: Law) -> Timing:
    """A mixture of Erlang laws in Coxian form: one row of phases, after each of which it may end.

    Each phase has the greatest rate of the laws that may still be running. A slower law takes it for one of
    its own phases with the probability of its rate over that one.
    """
    parts = [(weight, timing(part)) for weight, part in law.weighted_parts]
    at_once, later = (fsum(weight * part[side] for weight, part in parts) for side in (0, 1))
    count = sum(part.phases for _, part in parts)
    if count > _MOST_MIXED_PHASES or not all(part.markovian for _, part in parts):
        return Timing(at_once, later, nan)
    running: dict[tuple[float, int], float] = defaultdict(float)  # by rate and phases left
    for weight, part in parts:
        running[part.rate, part.phases if part.rate else 1] += weight * part.later
    phases = []
    while running := {key: mass for key, mass in running.items() if mass}:
        fastest, before, running = max(running)[0], running, defaultdict(float)
        if not fastest:
            phases.append((0.0, 0.0, 1.0))
            break
        ended, total = 0.0, fsum(before.values())
        for (rate, left), mass in before.items():
            running[rate, left] += mass / total * (fastest - rate) / fastest
            if left > 1:
                running[rate, left - 1] += mass / total * rate / fastest
            else:
                ended += mass / total * rate / fastest
        phases.append((fastest, ended, fsum(running.values())))
    if len(phases) < 2:
        return Timing(at_once, later, phases[0][0] if phases else 0.0)
    return Timing(at_once, later, nan, len(phases), tuple(phases))


# A clock's stage is its phase, counted from 0, or one of these.
UNDECIDED = -1  # its law has a mass at zero, and the branch is taken only when the result matters
HELD = -2  # it is due at once, but a `seq` or a `mutex` holds it


class Role(NamedTuple):
    """What the rest of the model does with a unit. Units of one component and role share their states."""

    waits: bool
    held: bool  # it lies under an input of a `seq` or a `mutex`
    observed: bool  # something tells its states apart, beyond up and down
    strikes: tuple[tuple[int, bool], ...]  # the modes that triggers fail, and whether as a common cause
    priced: frozenset[int]  # the work whose cost is asked for


@dataclass(frozen=True)
class UnitState:
    state: int
    lives: tuple[int, ...]  # a stage for each mode
    transitions: tuple[int, ...]  # and for each transition
    failed: int | None = None  # the mode
    repair: int = 0
    waiting: bool = False
    pending: frozenset[tuple[int, bool]] = frozenset()  # strikes that were held
    served: frozenset[int] = frozenset()  # the jobs that have their crew
    paid: frozenset[int] = frozenset()  # transitions, which cost nothing more if they go on after a failure


class Outcome(NamedTuple):
    probability: float
    target: UnitState
    cause: int = 0  # a place in `state_names`, past their end for a common cause
    moves: bool = False  # it fails, is repaired or enters a state: all its jobs end, and new ones may begin
    charged: tuple[int, ...] = ()  # the priced work that is charged for


class Job(NamedTuple):
    crew: Crew
    begin: "Step | None"  # what happens when the crew comes; None if it has


class Obstacle(NamedTuple):
    """Why a clock has no place in a Markov chain. `{}` stands for the unit."""

    reason: str
    span: Span
    unavoidable: bool  # otherwise the question may be settled before the clock starts


@dataclass(frozen=True)
class Step:
    outcomes: tuple[Outcome, ...]
    trials: tuple[Outcome, ...] = ()  # the step is held if any of these would break a restriction
    rate: float | None = None  # None for a step that is due at once
    kind: Literal["repair", "clock", "late"] = "clock"  # a late step does not tie with earlier ones
    otherwise: "Step | None" = None  # what happens instead if it is held
    obstacle: Obstacle | None = None


class Automaton:
    def __init__(self, component: Component, role: Role) -> None:
        self.component = component
        self.role = role
        self._modes = component.modes
        self._states = {state.name: place for place, state in enumerate(component.states)}
        self._work: tuple[Mode | Transition, ...] = (*component.modes, *component.transitions)

    @property
    def start(self) -> UnitState:
        lives = tuple(_fresh(mode.life) for mode in self._modes)
        return self._entered(UnitState(0, lives, ()), 0)

    def name(self, local: UnitState) -> int:
        """A place in the component's `state_names`."""
        return local.state if local.failed is None else len(self._states) + local.failed

    def down(self, local: UnitState) -> bool:
        return local.failed is not None or self.component.states[local.state].down

    def jobs(self, local: UnitState) -> Iterator[Job]:
        """The jobs of a state, in the order in which they ask for their crews."""
        for work in self._open(local):
            if crew := self._work[work].crew:
                charged = self._priced(work) if work not in local.paid else ()
                paid = local.paid.union(charged if local.failed is None else ())
                begun = replace(local, served=local.served | {work}, paid=paid)
                begin = Step((Outcome(1.0, begun, charged=charged),))
                yield Job(crew, None if work in local.served else begin)

    def charged_on_entry(self, local: UnitState) -> tuple[int, ...]:
        """Work that leads out of a down state and needs no crew starts at once."""
        started = self._open(local) if self.down(local) else []
        return self._priced(*(work for work in started if not self._work[work].crew))

    def steps(self, local: UnitState) -> Iterator[Step]:
        """The steps out of a state, in the order in which they run if they are due together."""
        if local.failed is not None:
            if self._runs(local, local.failed):
                yield from self._repair(local, local.failed)
            return
        if not self.down(local):
            for place in range(len(self._modes)):
                for strike in sorted(local.pending):
                    if strike[0] == place:
                        failure = (self._failure(local, *strike),)
                        yield Step(failure, failure, kind="late")
                yield from self._life(local, place)
        for work in self._open(local):
            if self._runs(local, work):
                yield from self._transition(local, work - len(self._modes))

    def strike(self, local: UnitState, mode: int, common: bool) -> Step | None:
        """What a trigger does to the mode."""
        if self.down(local):
            return None
        common = dict(local.pending).get(mode, common)  # the first trigger stays the cause
        failure = (self._failure(local, mode, common),)
        pending = replace(local, pending=local.pending | {(mode, common)})
        return Step(failure, failure, kind="late", otherwise=Step((Outcome(1.0, pending),)))

    def with_waiting(self, local: UnitState, waiting: bool) -> UnitState:
        if not self.role.waits or waiting == local.waiting or self._lost(local.failed):
            return local
        lives = tuple(
            _fresh(_life_law(mode, waiting)) if mode.standby and place != local.failed else stage
            for place, (mode, stage) in enumerate(zip(self._modes, local.lives, strict=True))
        )
        return replace(local, waiting=waiting, lives=lives)

    def _open(self, local: UnitState) -> list[int]:
        """The work that leads out of a state."""
        if local.failed is not None:
            return [] if self._lost(local.failed) else [local.failed]
        transitions = enumerate(self.component.transitions, len(self._modes))
        return [work for work, transition in transitions if self._states[transition.source] == local.state]

    def _runs(self, local: UnitState, work: int) -> bool:
        return not self._work[work].crew or work in local.served

    def _priced(self, *work: int) -> tuple[int, ...]:
        return tuple(place for place in work if place in self.role.priced)

    def _move(
        self, probability: float, target: UnitState, cause: int, charged: tuple[int, ...] = ()
    ) -> Outcome:
        target = replace(target, served=frozenset())
        return Outcome(probability, target, cause, True, charged + self.charged_on_entry(target))

    def _life(self, local: UnitState, place: int) -> Iterator[Step]:
        mode = self._modes[place]
        law = _life_law(mode, local.waiting)
        role = "life" if law is mode.life else "standby life"
        steps = _clock(
            timing(law),
            local.lives[place],
            lambda stage: replace(local, lives=_put(local.lives, place, stage)),
            (self._failure(local, place, common=False),),
            _law_obstacle(law, f"the {role} of {self._title(mode)}", mode.span, unavoidable=True),
        )
        for step in steps:
            if step.rate is None:
                yield step
            elif speed := mode.dormancy if local.waiting else 1.0:
                yield replace(step, rate=step.rate * speed)

    def _transition(self, local: UnitState, place: int) -> Iterator[Step]:
        transition = self.component.transitions[place]
        targets = [(probability, self._states[target]) for target, probability in transition.branches]
        title = f"the time that `{{}}` stays in `{transition.source}`"
        damage = () if transition.crew or self.down(local) else self._priced(len(self._modes) + place)
        return _clock(
            timing(transition.law),
            local.transitions[place],
            lambda stage: replace(local, transitions=_put(local.transitions, place, stage)),
            tuple(
                self._move(probability, self._entered(local, state), state, damage)
                for probability, state in targets
            ),
            _law_obstacle(transition.law, title, transition.span, unavoidable=not self.down(local)),
        )

    def _repair(self, local: UnitState, failed: int) -> Iterator[Step]:
        mode = self._modes[failed]
        law = mode.effective_repair
        if law is None:
            return
        obstacle = _law_obstacle(law, f"the repair of {self._title(mode)}", mode.span, unavoidable=False)
        lives = list(local.lives)
        for place, other in enumerate(self._modes):
            life = _life_law(other, local.waiting)
            if place != failed and not (other.restore.on_any_repair and life is other.life):
                continue
            if place != failed and other.restore.is_minimal and not timing(life).at_once:
                continue
            lives[place] = _fresh(life)
            if life is other.life and not self._as_new(place, own_repair=place == failed):
                reason = (
                    f"`restore {other.restore.rule}` leaves {self._title(other)} with an age, "
                    f"on which its `{life.name}` life depends"
                )
                obstacle = Obstacle(reason, other.span, unavoidable=timing(law).at_once > 0)
        repaired = replace(local, failed=None, repair=0, lives=tuple(lives))
        outcomes = (self._move(1.0, repaired, local.state),)
        for step in _clock(timing(law), local.repair, lambda s: replace(local, repair=s), outcomes, obstacle):
            yield replace(step, kind="repair", otherwise=None)

    def _as_new(self, place: int, own_repair: bool) -> bool:
        """Whether a repair is sure to leave the mode with a fresh life."""
        mode = self._modes[place]
        life = timing(mode.life)
        # A life that is zero or endless ends at age 0, unless a trigger ends it.
        unaged = own_repair and life.rate == 0 and all(struck != place for struck, _ in self.role.strikes)
        return mode.restore.is_perfect or life.memoryless or (unaged and not mode.standby)

    def _failure(self, local: UnitState, mode: int, common: bool) -> Outcome:
        cause = len(self._states) + mode + (len(self._modes) if common else 0)
        repair = self._modes[mode].effective_repair
        if repair is None:  # nothing more can happen, so all else is forgotten
            alike = mode if self.role.observed else next(filter(self._lost, range(len(self._modes))))
            return self._move(1.0, UnitState(0, (), (), failed=alike), cause)
        pending = frozenset(strike for strike in local.pending if strike[0] != mode)
        lives = _put(local.lives, mode, 0)
        target = replace(local, failed=mode, repair=_fresh(repair), lives=lives, pending=pending)
        return self._move(1.0, target, cause)

    def _entered(self, local: UnitState, state: int) -> UnitState:
        stages = tuple(
            _fresh(transition.law) if self._states[transition.source] == state else 0
            for transition in self.component.transitions
        )
        return replace(local, state=state, transitions=stages, paid=frozenset())

    def _lost(self, mode: int | None) -> bool:
        return mode is not None and self._modes[mode].effective_repair is None

    def _title(self, mode: Mode) -> str:
        return f"`{{}}.{mode.name}`" if len(self.component.state_names) > 2 else "`{}`"


def prices(component: Component) -> dict[int, Mode | Transition]:
    """The work that has a cost and can be done, by its number."""
    work: tuple[Mode | Transition, ...] = (*component.modes, *component.transitions)
    return {
        place: item
        for place, item in enumerate(work)
        if item.cost and (isinstance(item, Transition) or item.effective_repair)
    }


def _clock(
    law: Timing,
    stage: int,
    at_stage: Callable[[int], UnitState],
    fired: tuple[Outcome, ...],
    obstacle: Obstacle | None,
) -> Iterator[Step]:
    """The step that a clock offers at a stage, if any."""
    if stage == HELD:
        yield Step(fired, fired, kind="late", obstacle=obstacle)
    elif stage == UNDECIDED:
        later = (Outcome(law.later, at_stage(0)),) if law.later else ()
        now = tuple(outcome._replace(probability=outcome.probability * law.at_once) for outcome in fired)
        held = Step((Outcome(law.at_once, at_stage(HELD)), *later))
        yield Step(now + later, fired, otherwise=held, obstacle=obstacle)
    elif law.coxian:
        rate, ends, goes_on = law.coxian[stage]
        ending = tuple(each._replace(probability=each.probability * ends) for each in fired if ends)
        if rate:
            later = (Outcome(goes_on, at_stage(stage + 1)),) if goes_on else ()
            yield Step(ending + later, fired, rate=rate, obstacle=obstacle)
    elif law.rate:
        outcomes = fired if stage == law.phases - 1 else (Outcome(1.0, at_stage(stage + 1)),)
        yield Step(outcomes, fired, rate=law.rate, obstacle=obstacle)


def _law_obstacle(law: Law, title: str, span: Span, unavoidable: bool) -> Obstacle | None:
    found = timing(law)
    if found.phases > MAX_PHASES:
        return Obstacle(f"{title} has more than {MAX_PHASES:,} phases", span, unavoidable=True)
    if found.markovian or found.coxian:
        return None
    return Obstacle(f"{title} is `{law.name}`, not exponential", span, unavoidable or found.at_once > 0)


def _life_law(mode: Mode, waiting: bool) -> Law:
    return mode.standby if waiting and mode.standby else mode.life


def _fresh(law: Law) -> int:
    return UNDECIDED if timing(law).at_once else 0


def _put(stages: tuple[int, ...], place: int, stage: int) -> tuple[int, ...]:
    return (*stages[:place], stage, *stages[place + 1 :])
