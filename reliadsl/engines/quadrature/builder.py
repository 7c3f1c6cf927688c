"""How a node's life is built from laws and from the lives of other nodes. Tabulation waits until `make`."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise

from reliadsl.engines.exact.used_equipment import first_life
from reliadsl.engines.quadrature.convolution import Clock
from reliadsl.engines.quadrature.coordinates import CLAIM, ONE, TIME, ZERO, Age, exactly
from reliadsl.engines.quadrature.dependencies import Dependencies, refusal, title
from reliadsl.engines.quadrature.gates import after, at_least, before, given_failure, slowed, triggered
from reliadsl.engines.quadrature.life import Life, law_life
from reliadsl.engines.quadrature.standby import Spare, Vote, in_series, own_failure, used_up
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Law, Mode, Mutex, Node, Trigger, Unit

MOST_IN_TURN = 40  # inputs of one gate, where each adds a level of tables
MOST_IN_SPARE = 24  # gates and units in a subtree that waits
_FRESH = Age(ONE, -ONE)  # the time since the claim

LazyLife = Callable[[], Life]
Clocks = list[tuple[LazyLife, Age]]


class LifeBuilder:
    """`make` is right if `needs`, with all that they need, and `draws` have nothing in common."""

    def __init__(self, dependencies: Dependencies, node: Node, lives: Mapping[str, Life]) -> None:
        self._dependencies, self._lives, self._nodes = dependencies, lives, dependencies.model.nodes
        self.needs: list[str] = []  # nodes, whose lives must be in `lives` by then
        self.draws: list[str] = []  # the units whose laws it draws from, and its constant causes
        self._lifted: list[Trigger] = []  # those that fail the whole of a spare gate
        if isinstance(node, Constant):
            law = Law(name="probability", arguments=(float(node.name == "true"),))
            self.make: LazyLife = lambda: law_life(law)
        elif isinstance(node, Unit):
            self.make = self._unit(node)
        elif isinstance(node, InState):
            self.make = self._in_state(node)
        else:
            assert isinstance(node, Gate)
            self.make = self._gate(node)

    def _need(self, name: str) -> LazyLife:
        self.needs.append(name)
        return lambda: self._lives[name]

    def _gate(self, gate: Gate) -> LazyLife:
        if gate.negates:
            raise refusal(gate, "it can become false again")
        if not gate.traits.static and len(gate.inputs) > MOST_IN_TURN:
            raise refusal(gate, f"it has more than {MOST_IN_TURN} inputs")
        if gate.kind == GateKind.SPARE:
            if self._dependencies.waits(gate.name):
                raise refusal(gate, "it is itself part of a spare")
            return self._spare(self._dependencies.queue(gate))
        if gate.kind == GateKind.SEQ:
            self._dependencies.stages(gate)
            return self._need(gate.inputs[-1])
        units = self._dependencies.series(gate.name) or []
        releases = {self._release(unit) for unit in units}
        if len(releases) == 1 and (first := releases.pop()):
            return self._held(first, units)
        inputs = [self._need(source) for source in gate.inputs]
        if gate.traits.is_vote:
            return lambda: at_least(gate.true_counts[0], _made(inputs))
        if gate.kind == GateKind.POR:
            return lambda: _first_of(inputs, 0)
        if gate.kind == GateKind.PAND:
            return lambda: reduce(after, _made(inputs))
        if gate.kind == GateKind.ORDERED:
            return lambda: given_failure(reduce(after, _made(inputs)), inputs[-1]().outline.tail)
        raise refusal(gate, f"it is a `{gate.kind}` gate")

    def _release(self, unit: Unit) -> str | None:
        restriction = self._dependencies.restriction(unit)
        return self._dependencies.released_by(unit, restriction) if isinstance(restriction, Gate) else None

    def _unit(self, unit: Unit) -> LazyLife:
        if release := self._release(unit):
            return self._held(release, [unit])
        if isinstance(mutex := self._dependencies.restriction(unit), Mutex):
            rivals = self._dependencies.rivals(unit, mutex)
            lives = [self._free(rival) for rival in rivals]
            return lambda: _first_of(lives, rivals.index(unit))
        return self._waiting(unit) if self._dependencies.waits(unit.name) else self._free(unit)

    def _in_state(self, node: InState) -> LazyLife:
        unit = self._dependencies.model.unit(node.unit)
        names = [mode.name for mode in self._modes(unit)]
        if (
            node.state not in names
            or self._dependencies.restriction(unit)
            or self._dependencies.waits(unit.name)
        ):
            raise refusal(node, "it is not a failure mode of a unit outside any `spare`, `seq` or `mutex`")
        modes = [
            _any([_law(unit, mode, first_life(mode)), *self._strikes(unit, mode)])
            for mode in unit.component.modes
        ]
        return lambda: _first_of(modes, names.index(node.state))

    def _modes(self, unit: Unit) -> tuple[Mode, ...]:
        component = unit.component
        if component.recovers:
            raise refusal(unit, "it is repaired")
        if component.transitions or component.states[0].down or not component.modes:
            raise refusal(unit, "it has states other than failure modes")
        self.draws.append(unit.name)
        return component.modes

    def _strikes(self, unit: Unit, mode: Mode) -> list[LazyLife]:
        """When each cause of a trigger would fail the mode."""
        triggers = [
            trigger
            for trigger in self._dependencies.failed_by.get(unit.name, ())
            if (unit.name, mode.name) in trigger.dependents and trigger not in self._lifted
        ]
        return self._fired(triggers, unit.path(mode.name))

    def _fired(self, triggers: Sequence[Trigger], path: str | None) -> list[LazyLife]:
        probabilities = defaultdict(list)
        for trigger in triggers:
            probabilities[trigger.cause, path if trigger.beta is None else trigger.cause].append(
                trigger.chance
            )

        def strike(cause: str, attributed: str | None) -> LazyLife:
            if isinstance(self._nodes[cause], Constant):
                self.draws.append(cause)  # nothing else would show that the outcome is shared
            life = self._need(cause)
            return lambda: triggered(life(), probabilities[cause, attributed], attributed)

        return [strike(*key) for key in probabilities]

    def _clocks(self, unit: Unit, held: bool = False) -> Clocks:
        clocks: Clocks = []
        for mode in self._modes(unit):
            age = _FRESH if held or mode.standby else Age(ONE, exactly(mode.dormancy) - 1)
            clocks.append((_law(unit, mode, first_life(mode)), age))
            if mode.standby and not held:
                clocks.append((_law(unit, mode, mode.standby), CLAIM))
            clocks += [(strike, TIME) for strike in self._strikes(unit, mode)]
        return clocks

    def _free(self, unit: Unit) -> LazyLife:
        return _any([life for life, age in self._clocks(unit, held=True)])

    def _held(self, release: str, units: Sequence[Unit]) -> LazyLife:
        first = self._need(release)
        clocks = [clock for unit in units for clock in self._clocks(unit, held=True)]
        return lambda: used_up(first(), _series(clocks), held=True)

    def _waiting(self, unit: Unit) -> LazyLife:
        claim, clocks = self._in_turn(self._dependencies.ahead_of(unit)), self._clocks(unit)
        # A life after a standby law is drawn on the claim; every other clock is there from the start.
        drawn = [life for (life, _), (_, age) in pairwise(clocks) if age == CLAIM]
        running = [(life, age.per_t + age.per_m) for life, age in clocks if life not in drawn]

        def make() -> Life:
            idle = at_least(1, [slowed(life(), speed) for life, speed in running])
            failed_start = _any(drawn)().split(ZERO).at if drawn else 0.0
            return own_failure(claim(), _series(clocks), idle, failed_start)

        return make

    def _spare(self, queue: Sequence[str]) -> LazyLife:
        """A trigger that fails every input makes the gate true, and until then it changes nothing."""
        self._lifted = self._dependencies.failing_all(queue)
        return _any([self._in_turn(queue), *self._fired(self._lifted, None)])

    def _running(self, name: str) -> LazyLife:
        """An input of a spare gate whose clocks always run."""
        return self._free(self._dependencies.model.unit(name)) if self._lifted else self._need(name)

    def _in_turn(self, queue: Sequence[str]) -> LazyLife:
        """When the last of a spare gate's first inputs is used up."""
        main = self._running(queue[0])
        steps = [self._turn(source) for source in queue[1:]]
        return lambda: reduce(lambda claim, step: step(claim), steps, main())

    def _turn(self, source: str) -> Callable[[Life], Life]:
        if not self._dependencies.waits(source):
            hot = self._running(source)
            return lambda claim: at_least(2, [claim, hot()])
        if units := self._dependencies.series(source):
            clocks = [clock for unit in units for clock in self._member(unit, source)]
            return lambda claim: used_up(claim, _series(clocks))
        clocks, votes = self._subtree(source)
        return lambda claim: used_up(claim, Spare(tuple(Clock(life(), age) for life, age in clocks), votes))

    def _member(self, unit: Unit, source: str) -> Clocks:
        if not self._dependencies.waits(unit.name):
            return [(self._need(unit.name), TIME)]
        self._dependencies.check_waits_with(unit, source)
        return self._clocks(unit)

    def _subtree(self, source: str) -> tuple[Clocks, tuple[Vote, ...]]:
        clocks: Clocks = []
        votes: list[Vote] = []
        pending = [source]
        for name in pending:  # it grows: the vote at each index is that of the node at the same index
            node = self._nodes[name]
            if isinstance(node, Unit) or not self._dependencies.waits(name):
                own = self._member(node, source) if isinstance(node, Unit) else [(self._need(name), TIME)]
                votes.append(Vote(1, range(len(clocks), len(clocks) + len(own)), range(0)))
                clocks += own
            elif isinstance(node, Gate) and node.traits.is_vote:
                indices = range(len(pending), len(pending) + len(node.inputs))
                votes.append(Vote(node.true_counts[0], range(0), indices))
                pending += node.inputs
            else:
                raise refusal(
                    self._nodes[source],
                    f"it is a spare, and {title(node)} in it is not an `and`, `or` or `atleast`",
                )
            if len(pending) > MOST_IN_SPARE:
                raise refusal(self._nodes[source], f"it is a spare of more than {MOST_IN_SPARE} nodes")
        return clocks, tuple(votes)


def _law(unit: Unit, mode: Mode, law: Law) -> LazyLife:
    return lambda: law_life(law).attributed_to(unit.path(mode.name))


def _made(lives: Sequence[LazyLife]) -> list[Life]:
    return [life() for life in lives]


def _any(lives: Sequence[LazyLife]) -> LazyLife:
    return lambda: at_least(1, _made(lives))


def _series(clocks: Clocks) -> Spare:
    return in_series([Clock(life(), age) for life, age in clocks])


def _first_of(lives: Sequence[LazyLife], index: int) -> Life:
    """One of the lives, if it ends first. A tie goes to the one on the left."""
    life = lives[index]()
    if left := lives[:index]:
        life = before(life, _any(left)(), ties=False)
    if right := lives[index + 1 :]:
        life = before(life, _any(right)())
    return life
