"""The failure paths that a model's structure allows: its cut sets, with each unit's route to its state.

They are found from the structure alone, with no guess at their probabilities. The list may hold paths that
cannot happen, but every failure lies on one of them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from reliadsl.engines.splitting.surrogate import clocks_of, crew_times, true_states
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Crew, Gate, InState, Mode, Model, Policy, Unit, Work
from reliadsl_compiler.lowering.records import BY_TRIGGER, BY_WORK

MAX_FAILURE_PATHS = 20_000
_SLOWER = 10  # a job that takes so many times longer than another may delay it greatly
_NEGLIGIBLE = 35.0  # a cumulative hazard; a duration outlasts it with probability 6e-16
_MOST_DATES = 100_000


class TooManyPaths(Exception):
    pass


@dataclass(frozen=True, order=True)
class Route:
    """The states that a unit enters in turn, each with the position of the clock that takes it there.

    BY_TRIGGER or BY_WORK may stand for the clock. A route that is `past` need only have been taken once.
    """

    unit: str
    moves: tuple[tuple[str, int], ...]
    past: bool = False


@dataclass(frozen=True, order=True)
class Condition:
    """What must hold besides, though no failure brings it about: an order of failures, or a survival."""

    node: str
    truth: bool


Path = frozenset[Route | Condition]
_ALWAYS: set[Path] = {frozenset()}


def failure_paths(model: Model, subject: str, horizon: float, with_planned: bool) -> list[Path]:
    """`with_planned` keeps the paths of planned downtime alone, which is no failure. Raises TooManyPaths."""
    finder = _Finder(model, horizon)
    try:
        found = finder.paths(subject, True)
        found = _limited(found | {longer for path in found for longer in finder.with_busy_crews(path)})
    except RecursionError:
        raise TooManyPaths from None
    kept = (path for path in found if with_planned or not finder.is_only_planned(path))
    return sorted(kept, key=lambda path: (routes_of(path), conditions_of(path)))


def routes_of(path: Path) -> list[Route]:
    return sorted(part for part in path if isinstance(part, Route))


def conditions_of(path: Path) -> list[Condition]:
    return sorted(part for part in path if isinstance(part, Condition))


def describe(model: Model, path: Path) -> str:
    def words(route: Route) -> str:
        unit, (last, means) = model.unit(route.unit), route.moves[-1]
        is_work = last not in unit.component.state_names
        name = f"`{unit.name}` in `{last}`" if is_work else f"`{unit.path(last)}`"
        earlier = ", ".join(f"`{state}`" for state, _ in route.moves[:-1])
        cause = {BY_TRIGGER: " by a trigger", BY_WORK: "" if is_work else " by unsuccessful work"}
        return name + cause.get(means, "") + (f" by way of {earlier}" if earlier else "")

    return " with ".join(map(words, routes_of(path))) or "the state at the start"


def _limited(paths: set[Path]) -> set[Path]:
    if len(paths) > MAX_FAILURE_PATHS:
        raise TooManyPaths
    return paths


def _minimal(paths: Iterable[Path]) -> set[Path]:
    kept: set[Path] = set()
    by_part: defaultdict[Route | Condition, list[Path]] = defaultdict(list)
    for path in sorted(paths, key=len):
        if not path:
            return _ALWAYS
        if not any(other <= path for part in path for other in by_part[part]):
            kept.add(path)
            by_part[min(path, key=lambda part: len(by_part[part]))].append(path)
    return kept


def _past(paths: set[Path]) -> set[Path]:
    return {frozenset(replace(route, past=True) for route in routes_of(path)) for path in paths}


class _Finder:
    def __init__(self, model: Model, horizon: float) -> None:
        self._model, self._structure, self._horizon = model, model.structure, horizon
        self._known: dict[tuple[str, bool], set[Path]] = {}
        self._open: set[tuple[str, bool]] = set()
        self._loops = 0
        self._jobs = crew_times(model.units)
        self._busy: dict[tuple[Crew, tuple[str, ...]], set[Path]] = {}
        self._may_overlap = cache(self._may_overlap)  # type: ignore[method-assign]

    def paths(self, name: str, truth: bool) -> set[Path]:
        """The minimal paths that give the node this truth value."""
        key = name, truth
        if key in self._open:  # a loop of triggers cannot start itself
            self._loops += 1
            return set()
        if key in self._known:
            return self._known[key]
        self._open.add(key)
        loops, node = self._loops, self._model.nodes[name]
        if isinstance(node, Constant):
            found = _ALWAYS if (name == "true") == truth else set()
        else:
            found = self._gate(node, truth) if isinstance(node, Gate) else self._leaf(name, truth)
        self._open.remove(key)
        if self._loops == loops:  # else it holds only within that loop
            self._known[key] = found
        elif self._loops > MAX_FAILURE_PATHS:
            raise TooManyPaths
        return found

    def _gate(self, gate: Gate, truth: bool) -> set[Path]:
        def at_least(count: int, value: bool) -> set[Path]:
            if not 0 < count <= len(gate.inputs):
                return _ALWAYS if count <= 0 else set()
            return self._at_least(count, [self.paths(source, value) for source in gate.inputs])

        if gate.traits.static:
            (least, most), size = gate.true_counts, len(gate.inputs)
            if truth:
                return self._both(at_least(least, True), at_least(size - most, False))
            return at_least(size - least + 1, False) | at_least(most + 1, True)
        itself = {Path([Condition(gate.name, truth)])}
        if not truth:
            return itself
        needed = gate.inputs[:1] if gate.kind == GateKind.POR else gate.inputs
        inputs = [self.paths(source, True) | self._taken(gate, source) for source in needed]
        return self._both(self._at_least(len(inputs), inputs), itself)

    def _taken(self, gate: Gate, source: str) -> set[Path]:
        """The paths on which another spare gate takes this input. Its claim outlasts their failures."""
        rivals = self._structure.claimants[source] if gate.kind == GateKind.SPARE else []
        mains = [rival.inputs[0] for rival in rivals if rival.name != gate.name]
        return set().union(*(_ALWAYS if main == source else _past(self.paths(main, True)) for main in mains))

    def _at_least(self, count: int, inputs: Sequence[set[Path]]) -> set[Path]:
        with_so_many = [set(_ALWAYS), *(set[Path]() for _ in range(count))]
        for done, paths in enumerate(inputs, 1):
            for size in range(min(done, count), max(count - len(inputs) + done - 1, 0), -1):
                with_so_many[size] |= self._both(with_so_many[size - 1], paths)
                _limited(with_so_many[size])
        return _minimal(with_so_many[count])

    def _both(self, first: set[Path], second: set[Path]) -> set[Path]:
        if len(first) * len(second) > 10 * MAX_FAILURE_PATHS:
            raise TooManyPaths
        joined = (one | other for one in first for other in second)
        possible = (path for path in joined if self._is_possible(path))
        return _limited(_minimal(path - _past_twins(path) for path in possible))

    def _leaf(self, name: str, truth: bool) -> set[Path]:
        node = self._model.nodes[name]
        assert isinstance(node, Unit | InState)
        unit, true = true_states(self._model, node)
        if (unit.state_names[0] in true) == truth:
            return {Path([Condition(name, truth)])}
        wanted = [state for state in unit.state_names if (state in true) == truth]
        return _limited({path for state in wanted for path in self._into(unit, state)})

    def _into(self, unit: Unit, state: str) -> Iterator[Path]:
        def after_work(work: Work) -> Iterator[tuple[tuple[str, int], ...]]:
            when = work.when if isinstance(work, Policy) else None
            found = _routes(unit, when) if when and when != state else [()]
            return ((*moves, (state, BY_WORK)) for moves in found)

        routes = list(_routes(unit, state))
        for work in unit.work:
            modes = unit.component.modes
            may_fail = isinstance(work, Policy) and work.success < 1 and modes and modes[0].name == state
            if may_fail or (work.duration and work.state == state):
                routes += after_work(work)
        yield from (Path([Route(unit.name, moves)]) for moves in routes)
        triggered = {Path([Route(unit.name, ((state, BY_TRIGGER),))])}
        for trigger in self._structure.failed_by.get(unit.name, ()):
            if trigger.chance and (unit.name, state) in trigger.dependents:
                yield from self._both(_past(self.paths(trigger.cause, True)), triggered)

    def with_busy_crews(self, path: Path) -> Iterator[Path]:
        """The same path, while far longer jobs fill a crew that one of its units needs."""
        names = {route.unit for route in routes_of(path)}
        for crew, jobs in self._jobs.items():
            if own := [jobs[name] for name in names & jobs.keys()]:
                slower = tuple(name for name, time in jobs.items() if time > _SLOWER * min(own))
                if (crew, slower) not in self._busy:
                    down = [self.paths(name, True) for name in slower]
                    self._busy[crew, slower] = self._at_least(crew.size, down) if down else set()
                yield from self._both({path}, self._busy[crew, slower])

    def is_only_planned(self, path: Path) -> bool:
        return 0 < len(self._planned(path)) == sum(not route.past for route in routes_of(path))

    def _planned(self, path: Path) -> list[Work]:
        return [
            work
            for route in path
            if isinstance(route, Route) and not route.past
            for work in self._model.unit(route.unit).work
            if work.duration and work.state == route.moves[-1][0]
        ]

    def _is_possible(self, path: Path) -> bool:
        units = [part.unit for part in path if isinstance(part, Route) and not part.past]
        if len(set(units)) < len(units):
            return False
        if self._model.mutexes:
            ends = [(route.unit, route.moves[-1][0]) for route in routes_of(path) if not route.past]
            true = {f"{unit}.{state}" for unit, state in ends}
            true |= {unit for unit, state in ends if state in self._model.unit(unit).component.down_names}
            if any(len(true.intersection(mutex.inputs)) > 1 for mutex in self._model.mutexes):
                return False
        if len(planned := self._planned(path)) < 2:
            return True
        if any(crew and jobs > crew.size for crew, jobs in Counter(work.crew for work in planned).items()):
            return False
        return all(self._may_overlap(*pair) for pair in combinations(planned, 2))

    def _may_overlap(self, one: Work, other: Work) -> bool:
        """Whether two jobs can be under way at once. Staggered calendars keep them apart."""
        dates = (self._horizon - one.start) / one.interval + 1
        if dates > _MOST_DATES or any(isinstance(work, Policy) and work.by_age for work in (one, other)):
            return True
        lags = (one.start + one.interval * np.arange(dates) - other.start) % other.interval
        return bool(((lags <= self._longest(other)) | (other.interval - lags <= self._longest(one))).any())

    def _longest(self, work: Work) -> float:
        """The longest time from the job's due date to its end, with a wait for its crew's longest job."""
        waits: Mapping[str, float] = {}
        if work.crew:
            waits = crew_times(self._model.units, lambda law: law.inverse(_NEGLIGIBLE))[work.crew]
        return max(waits.values(), default=0.0) + (work.duration.inverse(_NEGLIGIBLE) if work.duration else 0)


def _past_twins(path: Path) -> set[Route]:
    """The past routes that a path's current routes imply."""
    return {replace(part, past=True) for part in path if isinstance(part, Route) and not part.past}


def _routes(unit: Unit, target: str) -> Iterator[tuple[tuple[str, int], ...]]:
    """The routes to a state by the unit's own clocks, without a loop. A mode may fail from any up state."""
    exits: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
    for position, clock in enumerate(clocks_of(unit)):
        if isinstance(clock, Mode):
            if clock.name == target and not all(law.never_ends for law in (clock.life, clock.standby) if law):
                yield ((target, position),)
        elif not clock.law.never_ends:
            exits[clock.source] += [(state, position) for state, share in clock.branches if share]
    if all(state.name != target for state in unit.component.states):
        return
    start = unit.state_names[0]
    waiting: list[tuple[str, tuple[tuple[str, int], ...]]] = [(start, ())]
    for _ in range(10 * MAX_FAILURE_PATHS):
        if not waiting:
            return
        state, moves = waiting.pop()
        if state == target:
            yield moves
            continue
        seen = {start, *(earlier for earlier, _ in moves)}
        waiting += [(move[0], (*moves, move)) for move in exits[state] if move[0] not in seen]
    raise TooManyPaths
