"""One unit as an automaton: the states that it can be in, and the steps that lead out of each.

Its *work* is numbered: the repair of each mode, and then each transition. A *job* is work that needs a crew,
or a repair that needs a part. A *strike* is the failure of a mode by a trigger.
Its *clocks* are numbered too: the life of each mode, and then its work.
"""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Literal, NamedTuple

from reliadsl.engines.ctmc.timing import MAX_PHASES, Timing, timing
from reliadsl_compiler.ir.breakdown import AnyWork
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.model import Crew, Law, Mode, Model, Policy, Transition, Unit
from reliadsl_compiler.source import Span

# A clock's stage is its phase, counted from 0, or one of these.
UNDECIDED = -1  # its law has a mass at zero, and the branch is taken only when the result matters
HELD = -2  # it is due at once, but a `seq` or a `mutex` holds it
NO_CLOCK = -1


class Wait(Enum):
    """What a failure waits for before it asks for its crew."""

    PART = auto()
    DELAY = auto()


class Role(NamedTuple):
    """What the rest of the model does with a unit. Units of one component and role share their states."""

    waits: bool
    held: bool  # it lies under an input of a `seq` or a `mutex`
    observed: bool  # something tells its states apart, beyond up and down
    strikes: tuple[tuple[int, bool], ...]  # the modes that triggers fail, and whether as a common cause
    priced: frozenset[int]  # the costs that are asked for, as `prices` numbers them


class UnitState(NamedTuple):
    state: int
    lives: tuple[int, ...]  # a stage for each mode
    transitions: tuple[int, ...]  # and for each transition
    failed: int | None = None  # the mode
    repair: int = 0  # the stage of the repair, or of the delay before it
    waiting: bool = False
    pending: frozenset[tuple[int, bool]] = frozenset()  # strikes that were held
    served: frozenset[int] = frozenset()  # the jobs that have their crew
    paid: frozenset[int] = frozenset()  # transitions, which cost nothing more if they go on after a failure
    wait: Wait | None = None
    allowed: frozenset[int] = frozenset()  # the transitions with a guard whose clocks have started
    planned: int | None = None  # the stage of the planned work that holds it down


class Outcome(NamedTuple):
    probability: float
    target: UnitState
    cause: int = 0  # a place in `state_names`, past their end for a common cause
    moves: bool = False  # it fails, is repaired or enters a state: all its jobs end, and new ones may begin
    charged: tuple[int, ...] = ()  # the priced work that is charged for


class Job(NamedTuple):
    server: Crew | str | None  # a crew, or the name of a stock; None while its guard is false
    begin: "Step | None"  # what happens when the crew or the part comes; None if it has
    priority: float = 0.0


class Obstacle(NamedTuple):
    """Why a clock has no place in a Markov chain. `{}` stands for the unit."""

    reason: str
    span: Span
    unavoidable: bool  # otherwise the question may be settled before the clock starts


class Step(NamedTuple):
    outcomes: tuple[Outcome, ...]
    trials: tuple[Outcome, ...] = ()  # the step is held if any of these would break a restriction
    rate: float | None = None  # None for a step that is due at once
    kind: Literal["repair", "clock", "late"] = "clock"  # a late step does not tie with earlier ones
    otherwise: "Step | None" = None  # what happens instead if it is held
    obstacle: Obstacle | None = None
    clock: int = NO_CLOCK  # a speed, or the `while` of a crew, may act on it


class Automaton:
    def __init__(self, unit: Unit, role: Role) -> None:
        """The unit has at most one policy, which is due `upon` a condition."""
        self.component = component = unit.component
        self._policy = next((work for work in unit.work if isinstance(work, Policy)), None)
        self.role = role
        self._modes = component.modes
        self._states = {state.name: place for place, state in enumerate(component.states)}
        self._work: tuple[Mode | Transition, ...] = (*component.modes, *component.transitions)

    @property
    def start(self) -> UnitState:
        lives = tuple(_fresh(mode.life) for mode in self._modes)
        return self._entered(UnitState(0, lives, ()), 0)

    def name(self, local: UnitState) -> int:
        """A place in the unit's `state_names`."""
        if local.planned is not None:
            return len(self._states) + len(self._modes)
        return local.state if local.failed is None else len(self._states) + local.failed

    def down(self, local: UnitState) -> bool:
        return self._stopped(local) or self.component.states[local.state].down

    def capacity(self, local: UnitState) -> float:
        return 0.0 if self.down(local) else self.component.states[local.state].capacity

    def jobs(self, local: UnitState) -> Iterator[Job]:
        """The jobs of a state, in the order in which they ask for their crews."""
        if local.failed is not None and local.wait == Wait.PART:
            supplied = self._after_part(local, local.failed)
            charged = self._priced(len(self._work) + local.failed) + self.charged_on_entry(supplied)
            yield Job(self._modes[local.failed].stock, Step((Outcome(1.0, supplied, charged=charged),)))
        for work in self._exits(local):
            if (crew := self._work[work].crew) and not self._allowed(local, work):
                yield Job(None, None)  # it keeps its place among the jobs
            elif crew:
                charged = self._priced(work) if work not in local.paid else ()
                paid = local.paid.union(charged if local.failed is None else ())
                begun = local._replace(served=local.served | {work}, paid=paid)
                begin = Step((Outcome(1.0, begun, charged=charged),))
                yield Job(crew, None if work in local.served else begin, self._work[work].priority)

    def charged_on_entry(self, local: UnitState) -> tuple[int, ...]:
        """Work that leads out of a down state and needs no crew starts at once."""
        started = self._open(local) if self.down(local) else []
        return self._priced(*(work for work in started if not self._work[work].crew))

    def steps(self, local: UnitState) -> Iterator[Step]:
        """The steps out of a state, in the order in which they run if they are due together."""
        if local.planned is not None:
            yield from self._planned_work(local, local.planned)
            return
        if local.failed is not None:
            if local.wait == Wait.DELAY:
                yield from self._delay(local, local.failed)
            elif not local.wait and self._runs(local, local.failed):
                yield from self._repair(local, local.failed)
            return
        if not self.down(local):
            for place in range(len(self._modes)):
                for strike in sorted(local.pending):
                    if strike[0] == place:
                        failure = (self._failure(local, *strike),)
                        yield Step(failure, failure, kind="late")
                yield from (step._replace(clock=place) for step in self._life(local, place))
        for work in self._open(local):
            if self._runs(local, work):
                steps = self._transition(local, work - len(self._modes))
                yield from (step._replace(clock=len(self._modes) + work) for step in steps)

    def strike(self, local: UnitState, mode: int, common: bool) -> Step | None:
        """What a trigger does to the mode."""
        if self.down(local):
            return None
        common = dict(local.pending).get(mode, common)  # the first trigger stays the cause
        failure = (self._failure(local, mode, common),)
        pending = local._replace(pending=local.pending | {(mode, common)})
        return Step(failure, failure, kind="late", otherwise=Step((Outcome(1.0, pending),)))

    def guarded(self, local: UnitState, place: int, true: bool) -> Step | None:
        """What the value of its guard does to a transition, if anything."""
        transition, work = self.component.transitions[place], len(self._modes) + place
        if not (transition.guard and local.transitions) or self._states[transition.source] != local.state:
            return None
        if true == (work in local.allowed) or (true and local.failed is not None):
            return None
        target = local._replace(
            transitions=_put(local.transitions, place, _fresh(transition.law)),
            allowed=local.allowed ^ {work},
            served=local.served - {work},
            paid=local.paid - {work},
        )
        starts_work = true and self.down(local) and not transition.crew
        return Step((Outcome(1.0, target, charged=self._priced(work) if starts_work else ()),))

    def plan(self, local: UnitState) -> Step | None:
        """What its policy does as it falls due."""
        policy = self._policy
        if not policy or local.planned is not None or (policy.if_down == "skip" and self.down(local)):
            return None
        if policy.when and policy.when != self.component.state_names[self.name(local)]:
            return None
        target = UnitState(0, (), (), planned=0) if takes_time(policy) else self.start
        done = self._move(policy.detection, target, 0, self._priced(len(self._work) + len(self._modes)))
        outcomes = tuple(each for each in (done, Outcome(1 - policy.detection, local)) if each.probability)
        if policy.restore.is_perfect or all(timing(mode.life).memoryless for mode in self._modes):
            return Step(outcomes)
        reason = f"`restore {policy.restore.rule}` leaves `{{}}` with an age, on which its life depends"
        return Step(outcomes, obstacle=Obstacle(reason, policy.span, unavoidable=True))

    def with_waiting(self, local: UnitState, waiting: bool) -> UnitState:
        forgotten = self._lost(local.failed) or local.planned is not None
        if not self.role.waits or waiting == local.waiting or forgotten:
            return local
        lives = tuple(
            _fresh(_life_law(mode, waiting)) if mode.standby and place != local.failed else stage
            for place, (mode, stage) in enumerate(zip(self._modes, local.lives, strict=True))
        )
        return local._replace(waiting=waiting, lives=lives)

    def _stopped(self, local: UnitState) -> bool:
        return local.failed is not None or local.planned is not None

    def _open(self, local: UnitState) -> list[int]:
        """The work that leads out of a state, and waits for nothing but a crew."""
        return [work for work in self._exits(local) if self._allowed(local, work)]

    def _allowed(self, local: UnitState, work: int) -> bool:
        item = self._work[work]
        return isinstance(item, Mode) or not item.guard or work in local.allowed

    def _exits(self, local: UnitState) -> list[int]:
        if self._stopped(local):
            return [] if local.failed is None or local.wait or self._lost(local.failed) else [local.failed]
        transitions = enumerate(self.component.transitions, len(self._modes))
        return [work for work, transition in transitions if self._states[transition.source] == local.state]

    def _runs(self, local: UnitState, work: int) -> bool:
        return not self._work[work].crew or work in local.served

    def _priced(self, *work: int) -> tuple[int, ...]:
        return tuple(place for place in work if place in self.role.priced)

    def _move(
        self, probability: float, target: UnitState, cause: int, charged: tuple[int, ...] = ()
    ) -> Outcome:
        target = target._replace(served=frozenset()) if target.served else target
        return Outcome(probability, target, cause, True, charged + self.charged_on_entry(target))

    def _life(self, local: UnitState, place: int) -> Iterator[Step]:
        mode = self._modes[place]
        law = _life_law(mode, local.waiting)
        role = "life" if law is mode.life else "standby life"
        steps = _clock(
            timing(law),
            local.lives[place],
            lambda stage: local._replace(lives=_put(local.lives, place, stage)),
            (self._failure(local, place, common=False),),
            _law_obstacle(law, f"the {role} of {self._title(mode)}", mode.span, unavoidable=True),
        )
        for step in steps:
            if step.rate is None:
                yield step
            elif speed := mode.dormancy if local.waiting else 1.0:
                yield step._replace(rate=step.rate * speed)

    def _transition(self, local: UnitState, place: int) -> Iterator[Step]:
        transition = self.component.transitions[place]
        targets = [(probability, self._states[target]) for target, probability in transition.branches]
        title = f"the time that `{{}}` stays in `{transition.source}`"
        damage = () if transition.crew or self.down(local) else self._priced(len(self._modes) + place)
        return _clock(
            timing(transition.law),
            local.transitions[place],
            lambda stage: local._replace(transitions=_put(local.transitions, place, stage)),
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
        repaired = local._replace(failed=None, repair=0, lives=tuple(lives))
        outcomes = (self._move(1.0, repaired, local.state),)
        for step in _clock(timing(law), local.repair, lambda s: local._replace(repair=s), outcomes, obstacle):
            yield step._replace(kind="repair", otherwise=None, clock=len(self._modes) + failed)

    def _delay(self, local: UnitState, failed: int) -> Iterator[Step]:
        mode = self._modes[failed]
        assert mode.delay
        assert mode.repair
        over = self._move(1.0, local._replace(wait=None, repair=_fresh(mode.repair)), self.name(local))
        title = f"the delay of {self._title(mode)}"
        return _timed(mode.delay, local.repair, lambda s: local._replace(repair=s), over, title, mode.span)

    def _planned_work(self, local: UnitState, stage: int) -> Iterator[Step]:
        policy = self._policy
        assert policy
        assert policy.duration
        over, title = self._move(1.0, self.start, 0), f"the duration of `{policy.name}`"
        return _timed(policy.duration, stage, lambda s: local._replace(planned=s), over, title, policy.span)

    def _after_part(self, local: UnitState, failed: int) -> UnitState:
        mode = self._modes[failed]
        assert mode.repair
        if mode.delay:
            return local._replace(wait=Wait.DELAY, repair=0)
        return local._replace(wait=None, repair=_fresh(mode.repair))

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
        target = local._replace(failed=mode, wait=Wait.PART, lives=lives, pending=pending)
        return self._move(1.0, target if self._modes[mode].stock else self._after_part(target, mode), cause)

    def _entered(self, local: UnitState, state: int) -> UnitState:
        stages = tuple(
            _fresh(transition.law) if self._states[transition.source] == state else 0
            for transition in self.component.transitions
        )
        return local._replace(state=state, transitions=stages, paid=frozenset(), allowed=frozenset())

    def _lost(self, mode: int | None) -> bool:
        return mode is not None and self._modes[mode].effective_repair is None

    def _title(self, mode: Mode) -> str:
        return f"`{{}}.{mode.name}`" if len(self.component.state_names) > 2 else "`{}`"


class Price(NamedTuple):
    work: AnyWork
    amount: float
    kind: str | None = None  # unless it is the work's own cost


def prices(model: Model, unit: Unit) -> dict[int, Price]:
    """The costs that can fall, by number: the unit's work, then the part of each mode, then its policy."""
    modes, transitions = unit.component.modes, unit.component.transitions

    def of_part(mode: Mode) -> Price:
        stock = model.nodes.get(mode.stock or "")
        return Price(mode, stock.cost if isinstance(stock, Stock) else 0.0, "parts")

    found = [
        *(Price(mode, mode.cost) if mode.effective_repair else None for mode in modes),
        *(Price(transition, transition.cost) for transition in transitions),
        *(of_part(mode) if mode.effective_repair else None for mode in modes),
        *(Price(work, work.cost) for work in unit.work),
    ]
    return {place: price for place, price in enumerate(found) if price and price.amount}


def takes_time(policy: Policy) -> bool:
    return policy.duration is not None and not policy.duration.always_zero


def _timed(
    law: Law, stage: int, at_stage: Callable[[int], UnitState], over: Outcome, title: str, span: Span
) -> Iterator[Step]:
    """The step of a clock that nothing holds, and that must take some time."""
    obstacle = _law_obstacle(law, title, span, unavoidable=False)
    if timing(law).at_once:
        obstacle = Obstacle(f"{title} may be zero", span, unavoidable=True)
    for step in _clock(timing(law), UNDECIDED if timing(law).at_once else stage, at_stage, (over,), obstacle):
        yield step._replace(trials=())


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
