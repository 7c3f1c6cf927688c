"""State-space generation: builds the CTMC of a model breadth first, and reduces each state as it is found."""

from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.batch import NONE, Batch, Packing, Records, as_keys
from reliadsl.engines.ctmc.budget import Budget, least_depth
from reliadsl.engines.ctmc.chain import Chain, add_up
from reliadsl.engines.ctmc.phases import CLOCK, Phases
from reliadsl.engines.ctmc.pools import Pool, find_pools
from reliadsl.engines.ctmc.relevance import Relevance
from reliadsl.engines.ctmc.steps import Clocks, Stepper
from reliadsl.engines.ctmc.symmetry import Symmetry
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import NO_STEP, Codes, Flags, Index
from reliadsl.engines.decomposition.memo_keys import model_key, without_rates
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import CALENDAR, START
from reliadsl_compiler.ir.model import Unit

FAILED = 0  # in an absorbing chain, the state that stands for all that follows the first failure
_SPREADING_COST = 150  # the fixed cost of one search for relevant nodes, in steps
_MANY_NODES = 1000
_KEPT_UP_TO = 200_000  # transitions and cells of states, in a graph that is kept for other rates


@dataclass(frozen=True)
class StateSpace:
    chain: Chain
    true: Flags  # by state: the subject's value
    names: Index  # by state: where the subject is a unit, the place of its state in `state_names`
    causes: list[str]  # one, with no name, unless causes were asked for
    failures_at_start: Array  # by cause
    failure_rates: Array  # by state and cause
    codes: Codes  # by counted unit and state
    charges: tuple[Index, Index, Array]  # each one's state (NONE at time zero), key, and rate or number
    orbits: list[list[int]]  # the sets of units that symmetry makes interchangeable
    states: Codes  # packed, if the system has watched nodes


class _Edges(NamedTuple):
    """What timed steps lead to: states, failures by cause, or charges. At time zero the source is NONE."""

    sources: Index
    keys: Index
    steps: Index
    factors: Array

    @classmethod
    def of(cls, clocks: Clocks, origins: Index, keys: Index, probabilities: Array) -> "_Edges":
        if not len(origins):
            return cls(origins, origins, origins, probabilities)
        return cls(
            clocks.sources[origins], keys, clocks.steps[origins], clocks.factors[origins] * probabilities
        )

    def at(self, rates: Array) -> tuple[Index, Index, Array]:
        return self.sources, self.keys, rates[self.steps] * self.factors


class _Graph(NamedTuple):
    """A state space without the rates of its exponential laws."""

    moves: _Edges
    failures: _Edges
    charges: _Edges
    true: Flags
    codes: Index  # of the subject
    counted: Codes
    states: Codes


@lru_cache(maxsize=32)
def _kept(shape: Hashable) -> list[_Graph]:
    """A search or a posterior solves one small graph at many rates. The list is empty until it is found."""
    return []


def forget_graphs() -> None:
    _kept.cache_clear()


class Explorer:
    def __init__(
        self, system: System, budget: Budget, absorbing: bool, with_causes: bool, reduced: bool = True
    ):
        self._system, self._budget = system, budget
        self._absorbing, self._with_causes = absorbing, with_causes
        self._reduced = reduced
        self._packing = Packing(system)
        if len(system.nodes) > _MANY_NODES:  # it may be refused before the long search for symmetry
            budget.check_chain(self._depth + 1, 0)
        self._symmetry = Symmetry(system, self._packing, with_causes) if reduced else None
        self._orbits = self._symmetry.orbits if self._symmetry else [[u] for u in range(len(system.units))]
        self._numbers: dict[bytes, int] = {b"": FAILED} if absorbing else {}
        self._unexplored: deque[Codes] = deque()
        free = [
            not (role.held or unit.reacts_to) for unit, role in zip(system.units, system.roles, strict=True)
        ]
        self._free = np.array(free, dtype=bool)[:, None]
        self._clocks = np.count_nonzero(system.tables.timed, axis=1).astype(np.int16)  # by code
        self._promised = 0  # steps that the unexplored states are sure to take

    # Only a search needs these four, so a graph that was kept spares them.

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(
            self._system,
            self._absorbing,
            self._budget,
            lambda batch: self._packing.unpack(self._reduce(batch)),
        )

    @cached_property
    def _relevance(self) -> Relevance | None:
        return found if self._reduced and (found := Relevance(self._system)).applies else None

    @cached_property
    def _pools(self) -> list[Pool]:
        return find_pools(self._system) if self._reduced and not self._with_causes else []

    @cached_property
    def _depth(self) -> int:
        return 0 if self._relevance else least_depth(self._system, self._absorbing)

    def explore(self) -> StateSpace:
        system, kept = self._system, _kept(self._shape())
        graph = kept[0] if kept else self._search()
        if not kept and len(graph.moves.keys) + graph.states.size + graph.counted.size <= _KEPT_UP_TO:
            kept.append(graph)
        size = len(graph.true)
        self._budget.check_chain(size, 0)
        failed, causes, failing = graph.failures.at(system.rates)
        sources, targets, rates = graph.moves.at(system.rates)
        if self._absorbing:
            targets = np.append(targets, np.full(len(failed), FAILED))
            sources, rates = np.append(sources, failed), np.append(rates, failing)
        later = sources != NONE
        initial = add_up(targets[~later], rates[~later], size)
        chain = Chain.of(initial, sources[later], targets[later], rates[later])
        if system.clock:
            phases = system.tables.name[graph.counted[system.counted == system.number[CLOCK]][0]]
            chain = replace(chain, phases=Phases(system.clock, np.append([-1][: self._absorbing], phases)))
        keys, table = self._by_cause(failed + 1, causes, failing, size + 1)
        names = system.tables.name[graph.codes if system.subject < len(system.units) else []]
        lumped = graph.counted, graph.charges.at(system.rates), self._orbits, graph.states
        return StateSpace(chain, graph.true, names, keys, table[0], table[1:], *lumped)

    def _shape(self) -> Hashable:
        """All that decides the graph."""
        system = self._system
        return (
            without_rates(model_key(system.model, system.nodes[system.subject].name)),
            (
                tuple(system.number),
                tuple(system.tables.queues),
                tuple(system.tables.codes),
                tuple(system.roles),
            ),
            (system.counted.tobytes(), system.watched.tobytes(), tuple(map(tuple, self._orbits))),
            (self._absorbing, self._with_causes, self._reduced),
        )

    def _search(self) -> _Graph:
        self._budget.check_chain(self._depth + 1, 0)
        system, records = self._system, Records(self._system)
        moves, failed, charged = [], [], []

        def note(clocks: Clocks, batch: Batch, records: Records) -> None:
            moves.append(_Edges.of(clocks, batch.origin, self._number(batch), batch.probability))
            failed.append(_Edges.of(clocks, *records.failures.entries()))
            charged.append(_Edges.of(clocks, *records.charges.entries()))

        at_start = Clocks(np.array([NONE]), np.array([NONE]), np.array([NO_STEP]), np.ones(1))
        note(at_start, self._stepper.start(self._packing, records), records)
        counted = [np.zeros((len(system.counted), 0), dtype=system.code_type)]
        kept = [np.zeros((self._packing.height, 0), dtype=system.code_type)]
        explored = int(self._absorbing)
        true, codes = [np.ones(explored, dtype=bool)], [np.zeros(explored, dtype=np.intp)]
        transitions = 0
        while self._unexplored:
            packed = self._next_states()
            states = self._packing.unpack(packed)
            # Before its first failure the subject is true only through planned work.
            true.append(states.value[system.subject] & (not self._absorbing))
            codes.append(packed[system.subject].astype(np.intp))
            counted.append(packed[system.counted])
            kept += [packed] if len(system.watched) else []
            copies = self.copies(packed)
            self._promised -= self._sure_steps(packed, copies)
            for clocks in self._stepper.clocks(states, copies):
                clocks, records = self._outside_changes(clocks, states), Records(system)
                batch = self._stepper.fire(states, clocks, records)
                note(clocks._replace(sources=clocks.sources + explored), batch, records)
                transitions += len(batch)
                self._budget.check_chain(len(self._numbers), transitions)
            explored += len(states)
            self._budget.end_round(self._depth)

        def joined(parts: list[_Edges]) -> _Edges:
            return _Edges(*map(np.concatenate, zip(*parts, strict=True)))

        rest = np.concatenate(true), np.concatenate(codes), np.hstack(counted), np.hstack(kept)
        return _Graph(joined(moves), joined(failed), joined(charged), *rest)

    def _outside_changes(self, clocks: Clocks, states: Batch) -> Clocks:
        """No time passes in a change of the timetable, so nothing else happens in it."""
        if not (clock := self._system.clock):
            return clocks
        unit = self._system.number[CLOCK]
        running = self._system.tables.name[states.code[unit, clocks.sources]] < clock.first_change
        return Clocks(*(column[running | (clocks.units == unit)] for column in clocks))

    def copies(self, packed: Codes) -> Index | None:
        return self._symmetry.copies(packed) if self._symmetry else None

    def _sure_steps(self, packed: Codes, copies: Index | None) -> int:
        running = self._free if copies is None else self._free & (copies > 0)
        return int((self._clocks.take(packed[: len(self._free)]) * running).sum())

    def _next_states(self) -> Codes:
        wanted = self._budget.chunk // 4
        taken = []
        while wanted > 0 and self._unexplored:
            packed = self._unexplored.popleft()
            if packed.shape[1] > wanted:
                self._unexplored.appendleft(packed[:, wanted:])
            taken.append(packed[:, :wanted])
            wanted -= packed.shape[1]
        return np.concatenate(taken, axis=1)

    def _reduce(self, batch: Batch) -> Codes:
        if not self._with_causes:
            batch.cause[:] = NONE
        for pool in self._pools:
            pool.arrange(batch)
        if self._relevance:
            self._budget.spend(len(batch) + _SPREADING_COST)
            self._relevance.forget(batch)
        packed = self._packing.pack(batch)
        if self._symmetry:
            self._symmetry.arrange(packed)
        return packed

    def _number(self, batch: Batch) -> Index:
        """The number in the chain of each state of a batch. New states are queued to be explored."""
        if not len(batch):
            return np.zeros(0, dtype=np.intp)
        packed = self._reduce(batch)
        numbers, known = self._numbers, len(self._numbers)
        found = np.array([numbers.setdefault(key, len(numbers)) for key in as_keys(packed.T).tolist()])
        if len(numbers) > known:
            columns = np.zeros(len(numbers) - known, dtype=np.intp)
            [fresh] = (found >= known).nonzero()
            columns[found[fresh] - known] = fresh
            packed = packed.take(columns, axis=1)
            self._unexplored.append(packed)
            self._promised += self._sure_steps(packed, self.copies(packed))
            self._budget.check_ahead(self._promised)
        return found

    def _by_cause(self, rows: Index, causes: Index, rates: Array, height: int) -> tuple[list[str], Array]:
        """Units that can be swapped have equal shares, whichever of them the reduced chain blames."""
        if not self._with_causes:
            return [""], add_up(rows, rates, height)[:, None]
        orbit_of = {unit: orbit for orbit in self._orbits for unit in orbit}
        columns: dict[str, Array] = defaultdict(lambda: np.zeros(height))
        for cause in np.unique(causes).tolist():
            column = add_up(rows[causes == cause], rates[causes == cause], height)
            unit, outcome = divmod(cause, self._stepper.causes_per_unit)
            keys = [START] if cause == NONE else [self._key(u, outcome) for u in orbit_of.get(unit, [unit])]
            for key in keys:
                columns[key] += column / len(keys)
            self._budget.check_chain(0, len(columns) * height // 4)
        return list(columns), np.array(list(columns.values())).reshape(-1, height).T

    def _key(self, number: int, outcome: int) -> str:
        unit = self._system.nodes[number]
        if not isinstance(unit, Unit):  # a stock, whose parts have come
            return unit.name
        if unit.name == CLOCK:
            return CALENDAR
        names = unit.component.state_names
        if outcome < len(names):
            return unit.path(names[outcome])
        struck = (unit.name, unit.component.modes[outcome - len(names)].name)
        triggers = self._system.structure.failed_by[unit.name]
        cause, *others = (t.cause for t in triggers if t.beta is not None and struck in t.dependents)
        if others:
            raise NotExact(
                f"the Markov chain does not tell apart the common causes of `{unit.name}`", unit.span
            )
        return cause
