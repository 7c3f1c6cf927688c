"""The transitions of the CTMC: each timed step, and all the immediate steps that follow at its instant."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.batch import NONE, Batch, Packing, Records
from reliadsl.engines.ctmc.budget import Budget
from reliadsl.engines.ctmc.flows import levels_of
from reliadsl.engines.ctmc.gates import activate, settle
from reliadsl.engines.ctmc.queues import Queues
from reliadsl.engines.ctmc.reactions import Reactions
from reliadsl.engines.ctmc.system import NO_NODE, System
from reliadsl.engines.ctmc.tables import NO_STEP, Flags, Index
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Constant, Gate

# A loop of immediate steps is followed for this many steps, or until this probability is left in it.
LOOP_STEPS = 1500
NEGLIGIBLE = 1e-30


class Clocks(NamedTuple):
    sources: Index  # the state in which each runs
    units: Index  # or the node of a stock, in a chunk of its own
    steps: Index  # places in the system's `rates`
    factors: Array  # on those rates


class Stepper:
    """With `absorbing`, an instant is not followed past a failure of the subject.

    A cause is numbered `unit * causes_per_unit + Outcome.cause`.
    """

    def __init__(
        self, system: System, absorbing: bool, budget: Budget, reduce: Callable[[Batch], Batch]
    ) -> None:
        """`reduce` gives equivalent states in a standard form."""
        self._reduce = reduce
        self._system, self._tables = system, system.tables
        self._absorbing, self._budget = absorbing, budget
        self.causes_per_unit = int(system.tables.cause.max(initial=0)) + 1
        self._queues = Queues(system)
        self._reactions = Reactions(system, self._queues)
        self._stores = {store.node: store for store in system.stores}
        self._immediate_units = np.flatnonzero(system.tables.units_with(system.tables.immediate))

        triggers = system.model.triggers
        self._trigger_causes = system.numbers([trigger.cause for trigger in triggers])
        self._probabilities = np.array([trigger.chance for trigger in triggers])
        dependents: list[tuple[int, int, int]] = []  # unit, place among its strikes, and the next dependent
        firsts = []
        for trigger in triggers:
            firsts.append(len(dependents))
            for name, mode in trigger.dependents:
                unit = system.number[name]
                place = system.roles[unit].strikes.index(system.strike(name, mode, trigger.beta is not None))
                last = (name, mode) == trigger.dependents[-1]
                dependents.append((unit, place, NONE if last else len(dependents) + 1))
        self._first_dependents = np.array(firsts, dtype=np.intp)
        self._dependents = np.array(dependents, dtype=np.intp).reshape(-1, 3)
        # More steps than an instant without a loop is likely to take.
        immediate, codes = system.tables.immediate, system.tables.codes
        own_steps = sum(min(immediate[codes[unit]].sum(), 50) for unit in self._immediate_units)
        self._usual_rounds = 10 + 2 * (len(dependents) + len(triggers) + own_steps + system.job_count)
        self._usual_rounds += 2 * sum(len(unit.work) for unit in system.units)

        self._has_instants = bool(len(self._immediate_units) or triggers or system.job_count)
        self._has_instants |= any(unit.work for unit in system.units)
        self._is_blocked = bool(system.tables.blocked.any())
        self._has_permits = bool((system.permits != NO_NODE).any())

        restrictions = system.structure.restrictions
        self._restrictions = [(isinstance(rule, Gate), system.numbers(rule.inputs)) for rule in restrictions]
        self._holdable = np.array([role.held for role in system.roles], dtype=bool)
        repaired_at_once = np.asarray(system.tables.is_repair[system.tables.at_once].any(axis=1))
        self._joint_units = np.flatnonzero(system.tables.units_with(repaired_at_once) & ~self._holdable)

    def start(self, packing: Packing, records: Records) -> Batch:
        """The states in which time zero can end."""
        system = self._system
        batch = packing.unpack(np.zeros((packing.height, 1), dtype=system.code_type))
        batch.code[:, 0] = [codes[0] for codes in self._tables.codes]
        self._queues.open_stores(batch)
        for unit, codes in enumerate(self._tables.codes):
            records.charge_at_start(unit, self._tables.charged_at_start[codes[0]])
            if self._tables.job_count[codes[0]]:
                self._queues.ask(batch, np.array([unit]), np.ones(1, dtype=bool), records)
        before = batch.value.copy()
        for place, node in enumerate(system.nodes):
            if isinstance(node, Constant):
                batch.value[place] = node.name == "true"
        activate(system, batch)
        settle(system, batch, before)
        self._react(batch, batch.value, records)
        records.starting = True
        batch = self._finish(batch, records)
        records.starting = False
        return self._finish(self._count_failures(batch, batch.value[system.subject], records), records)

    def clocks(self, states: Batch, copies: Index | None) -> Iterator[Clocks]:
        """The timed steps that are enabled, in chunks. A unit's rates count `copies` times."""
        tables = self._tables
        self._refuse_blocked(states)
        timed = tables.timed.take(states.code.T, 0)
        sources, units, slots = np.nonzero(timed if copies is None else timed * (copies.T > 0)[:, :, None])
        steps = timed[sources, units, slots]
        factors = self._speeds(states, sources, units, steps) * (
            1 if copies is None else copies[units, sources]
        )
        [running] = factors.nonzero()
        for start in range(0, len(running), self._budget.chunk):
            chunk = running[start : start + self._budget.chunk]
            if self._restrictions:
                chunk = chunk[~self._held(states, sources[chunk], units[chunk], steps[chunk])]
            yield Clocks(sources[chunk], units[chunk], steps[chunk], factors[chunk])
        for store in self._system.stores:
            for row in store.orders if store.rate else ():
                if len(sources := np.flatnonzero(states.stock[row])):
                    places = np.full((2, len(sources)), [[store.node], [len(tables.rate) + row]])
                    yield Clocks(sources, places[0], places[1], states.stock[row, sources].astype(float))

    def fire(self, states: Batch, clocks: Clocks, records: Records) -> Batch:
        """The states in which each clock's instant can end. `origin` is the place of the clock."""
        batch = states.take(clocks.sources)
        batch.origin = np.arange(len(batch))
        if len(batch) and (store := self._stores.get(int(clocks.units[0]))):
            self._queues.advance_order(batch, store, int(clocks.steps[0]) - len(self._tables.rate), records)
            batch = self._conclude(batch, self._settle(batch), clocks.units * self.causes_per_unit, records)
        else:
            batch = self._run(batch, clocks.units, clocks.steps, records)
        return self._finish(batch, records)

    def _speeds(self, states: Batch, sources: Index, units: Index, steps: Index) -> Array:
        """The factor on each clock's rate: its speed, or 0 while its crew may not work."""
        if not (self._has_permits or len(self._system.speed_nodes)):
            return np.ones(len(steps))
        system, clocks = self._system, self._tables.clock[steps]
        speeds, permits = system.speeds[units, clocks], system.permits[units, clocks]
        factors: Array = ((permits == NO_NODE) | states.value[permits, sources]).astype(float)
        if len(system.speed_nodes):
            factors *= np.where(speeds == NO_NODE, 1.0, levels_of(system, states)[speeds, sources])
        return factors

    def _refuse_blocked(self, states: Batch) -> None:
        if self._is_blocked:
            for unit, column in np.argwhere(self._tables.blocked[states.code])[:1]:
                raise self._tables.refusal(self._system.units[unit], states.code[unit, column])

    def _finish(self, batch: Batch, records: Records) -> Batch:
        """Run immediate steps until none is due, which eliminates the vanishing states."""
        if not self._has_instants:
            return batch
        ended, crowded = [], 64 + 2 * len(batch)
        negligible = 0.0
        looping: list[float] = []  # the probability that is left in a loop, step by step
        for rounds in count():
            if len(batch) > crowded:
                batch = self._condense(batch)
            if rounds > self._usual_rounds and len(batch):
                negligible = negligible or NEGLIGIBLE * batch.probability.min()
                batch = self._merged(batch)
                batch = batch.where(batch.probability > negligible)
            batch, units, steps = self._next_due(batch, records)
            if self._queues.dispatch(batch, steps, records):
                self._budget.spend(len(batch))
                batch, units, steps = self._next_due(batch, records)
            busy = (steps != NO_STEP) | (batch.striking != NONE) | batch.due.any(axis=0)
            if not (len(batch.work_due) or np.count_nonzero(busy)):
                ended.append(batch)
                break
            planning = ~busy & batch.work_due.any(axis=0) & (not records.starting)
            ended.append(batch.where(~busy & ~planning))
            planned = [self._plan(batch.where(planning), records)] if planning.any() else []
            if not busy.any():
                if not planned:
                    break
                [batch] = planned
                continue
            batch, units, steps = batch.where(busy), units[busy], steps[busy]
            self._budget.check_size(len(batch) + sum(map(len, ended)))
            self._budget.spend(len(batch))
            batch, units, steps = self._branch_on_trigger(batch, units, steps)
            self._strike(batch, units, steps)
            moves = steps != NO_STEP
            if rounds > self._usual_rounds and moves.any():
                looping.append(batch.probability.sum())
                if len(looping) > LOOP_STEPS:
                    raise self._loop_fault(units[moves][0], looping)
            still = batch.where(~moves)
            moving = self._end_together(batch.where(moves), units[moves], steps[moves], records)
            batch = Batch.joined([self._run(*moving, records), still, *planned])
        return Batch.joined(ended)

    def _plan(self, batch: Batch, records: Records) -> Batch:
        """The planned work that is due is one step: all that takes no time, or else all that does."""
        tables, prompt = self._tables, self._reactions.prompt[:, None]
        later = batch.work_due & ~prompt & (batch.work_due & prompt).any(axis=0)
        origins, causes = np.arange(len(batch)), np.zeros(len(batch), dtype=np.intp)
        for unit in np.flatnonzero((batch.work_due & ~later).any(axis=1)):
            steps = tables.plan[batch.code[unit]] * (batch.work_due[unit] & ~later[unit, origins])
            passed, acts = np.flatnonzero(steps == NO_STEP), np.flatnonzero(steps)
            done, units, _, outcomes = self._begin(
                batch.take(acts), np.full(len(acts), unit), steps[acts], records
            )
            done.code[unit] = tables.target[outcomes]
            self._queues.ask(done, units, tables.moves[outcomes], records)
            acts = acts[tables.outcomes.expand(steps[acts])[0]]
            own = np.where(tables.moves[outcomes], unit * self.causes_per_unit, causes[acts])
            batch = Batch.joined([batch.take(passed), done])
            origins, causes = origins[np.append(passed, acts)], np.append(causes[passed], own)
            self._budget.check_size(len(batch))
            self._budget.spend(len(batch))
        batch.work_due = later[:, origins]
        rose = self._settle(batch)
        self._react(batch, rose, records)
        if self._system.subject < len(self._system.units):  # planned work is no failure of its own unit
            return batch
        return self._blame(batch, rose, causes, records)

    def _merged(self, batch: Batch) -> Batch:
        self._budget.spend(4 * len(batch))  # sorting costs as much as several steps
        return batch.merged()

    def _loop_fault(self, number: int, probabilities: list[float]) -> Exception:
        unit = self._system.units[number]
        if probabilities[-1] < probabilities[len(probabilities) // 2] * (1 - 1e-9):
            return NotExact(f"`{unit.name}` can go round a loop too often before any time passes", unit.span)
        help = "give one of the lives, repairs or transitions in it a time above zero"
        return refusal(unit.span, f"`{unit.name}` is caught in a loop in which no time passes", help)

    def _condense(self, batch: Batch) -> Batch:
        """Random branches multiply the states of an instant. Reduce those with no trigger under way."""
        if self._system.pair_count:
            return batch
        plain = (batch.striking == NONE) & ~batch.due.any(axis=0) & ~batch.work_due.any(axis=0)
        if not plain.any():
            return batch
        given = batch.where(plain)
        reduced = self._reduce(given)
        reduced.cause, reduced.origin, reduced.probability = given.cause, given.origin, given.probability
        return Batch.joined([self._merged(reduced), batch.where(~plain)])

    def _next_due(self, batch: Batch, records: Records) -> tuple[Batch, Index, Index]:
        """In each state, the first immediate step that is not held: repairs come first, then units in order.

        A held failure on demand is decided first. If it is to happen, it stays pending.
        """
        tables, immediate = self._tables, self._immediate_units
        while len(immediate) and len(batch):
            due = tables.at_once[batch.code[immediate].T]
            columns, rows, slots = np.nonzero(due)
            units, steps = immediate[rows], due[columns, rows, slots]
            held = self._held(batch, columns, units, steps)
            undecided = np.flatnonzero(held & (tables.otherwise[steps] != NO_STEP))
            if not len(undecided):
                free = ~held & ~(records.starting & tables.is_repair[steps])
                repairs = free & tables.is_repair[steps]
                ranks = repairs & ~self._holdable[units], repairs, free
                first = _first_of_each(columns, *map(np.flatnonzero, ranks))
                chosen = np.zeros((2, len(batch)), dtype=np.intp)
                chosen[:, columns[first]] = units[first], steps[first]
                return batch, chosen[0], chosen[1]
            first = _first_of_each(columns, undecided)
            others = batch.take(np.setdiff1d(np.arange(len(batch)), columns[first]))
            instead = tables.otherwise[steps[first]]
            decided = self._run(batch.take(columns[first]), units[first], instead, records)
            batch = Batch.joined([decided, others])
            self._budget.check_size(len(batch))
        return batch, np.zeros(len(batch), dtype=np.intp), np.full(len(batch), NO_STEP)

    def _branch_on_trigger(self, batch: Batch, units: Index, steps: Index) -> tuple[Batch, Index, Index]:
        """Where nothing else is due, branch on whether the first trigger that is due takes effect."""
        columns = np.flatnonzero((batch.striking == NONE) & (steps == NO_STEP))
        if not len(columns):
            return batch, units, steps
        first = (batch.due[:, columns] > 0).argmax(axis=0)
        batch.due[first, columns] -= 1
        probabilities = self._probabilities[first]
        either = (probabilities > 0) & (probabilities < 1)
        spared = batch.take(columns[either])
        spared.probability *= 1 - probabilities[either]
        batch.probability[columns[either]] *= probabilities[either]
        batch.striking[columns] = np.where(probabilities > 0, self._first_dependents[first], NONE)
        idle = np.full(len(spared), NO_STEP)
        return Batch.joined([batch, spared]), np.append(units, idle), np.append(steps, idle)

    def _strike(self, batch: Batch, units: Index, steps: Index) -> None:
        """Where a trigger is under way, its next dependent goes before any other step."""
        columns = np.flatnonzero(batch.striking != NONE)
        struck, places, following = self._dependents[batch.striking[columns]].T
        strikes = self._tables.strike[batch.code[struck, columns], places]
        held = self._held(batch, columns, struck, strikes)
        units[columns], steps[columns] = struck, np.where(held, self._tables.otherwise[strikes], strikes)
        batch.striking[columns] = following

    def _end_together(
        self, batch: Batch, units: Index, steps: Index, records: Records
    ) -> tuple[Batch, Index, Index]:
        """Repairs that end together are one step, so all but the last leave the gates unevaluated."""
        tables = self._tables
        for unit in self._joint_units[1:]:
            due = tables.at_once[batch.code[unit], 0]
            follows = tables.is_repair[due] & tables.is_repair[steps] & (units < unit)
            if follows.any():
                earlier = batch.where(follows)
                repaired, movers, _, outcomes = self._begin(earlier, units[follows], steps[follows], records)
                repaired.code[movers, np.arange(len(repaired))] = tables.target[outcomes]
                self._queues.ask(repaired, movers, tables.moves[outcomes], records)
                batch = Batch.joined([batch.where(~follows), repaired])
                units = np.append(units[~follows], np.full(len(repaired), unit))
                steps = np.append(steps[~follows], tables.at_once[repaired.code[unit], 0])
                self._budget.check_size(len(batch))
        return batch, units, steps

    def _begin(
        self, batch: Batch, units: Index, steps: Index, records: Records
    ) -> tuple[Batch, Index, Index, Index]:
        """Branch on the outcomes of the steps, charge for them, and take the units out of their queues."""
        tables = self._tables
        outcomes = tables.outcomes.starts[steps]
        if np.count_nonzero(tables.outcomes.lengths[steps] != 1):
            owners, outcomes = tables.outcomes.expand(steps)
            batch, units, steps = batch.take(owners), units[owners], steps[owners]
        batch.probability = batch.probability * tables.probability[outcomes]
        records.charge(batch, np.arange(len(batch)), units, outcomes)
        self._queues.withdraw(batch, units, tables.moves[outcomes])
        return batch, units, steps, outcomes

    def _run(self, batch: Batch, units: Index, steps: Index, records: Records) -> Batch:
        if not len(batch):
            return batch
        tables = self._tables
        batch, units, steps, outcomes = self._begin(batch, units, steps, records)
        rose = self._move(batch, units, steps, tables.target[outcomes], records)
        self._queues.ask(batch, units, tables.moves[outcomes], records)
        return self._conclude(batch, rose, units * self.causes_per_unit + tables.cause[outcomes], records)

    def _conclude(self, batch: Batch, rose: Flags, causes: Index, records: Records) -> Batch:
        """End a step after which the gates have settled."""
        self._react(batch, rose, records)
        return self._blame(batch, rose, causes, records)

    def _blame(self, batch: Batch, rose: Flags, causes: Index, records: Records) -> Batch:
        failed = rose[self._system.subject]
        if not np.count_nonzero(failed):
            return batch
        batch.cause[failed] = causes[failed]
        return batch if records.starting else self._count_failures(batch, failed, records)

    def _react(self, batch: Batch, rose: Flags, records: Records) -> None:
        if len(self._trigger_causes):
            batch.due += rose.take(self._trigger_causes, 0)
        self._reactions.follow(batch, rose, records)

    def _move(
        self, batch: Batch, units: Index, steps: Index, targets: Index, records: Records | None
    ) -> Flags:
        """Put units in new states and let the gates settle. Without `records` it is only a trial."""
        if len(batch.tied):
            batch.tied &= ~self._tables.is_late[steps]
        batch.code[units, np.arange(len(batch))] = targets
        if records:
            self._queues.take_parts(batch, units, records)
        return self._settle(batch, trial=not records)

    def _settle(self, batch: Batch, trial: bool = False) -> Flags:
        """Returns the nodes that became true."""
        self._budget.spend(len(batch))
        before = batch.value.copy()
        settle(self._system, batch, before, trial)
        return batch.value & ~before

    def _count_failures(self, batch: Batch, failed: Flags, records: Records) -> Batch:
        records.failures.add(batch.origin[failed], batch.cause[failed], batch.probability[failed])
        return batch.where(~failed) if self._absorbing else batch

    def _held(self, batch: Batch, columns: Index, units: Index, steps: Index) -> Flags:
        """Whether each step would break a `seq` or a `mutex`, found by trying it."""
        held = np.zeros(len(columns), dtype=bool)
        [tried] = (self._holdable[units] & (steps != NO_STEP)).nonzero()
        if not len(tried):
            return held
        owners, trials = self._tables.trials.expand(steps[tried])
        tried = tried[owners]
        self._budget.check_size(len(tried))
        trial = batch.take(columns[tried])
        rose = self._move(trial, units[tried], steps[tried], self._tables.trial[trials], None)
        for is_seq, inputs in self._restrictions:
            true = trial.value.take(inputs, 0)
            if is_seq:
                broken = (rose[inputs[1:]] & ~true[:-1]).any(axis=0)
            else:
                broken = rose[inputs].any(axis=0) & (true.sum(axis=0) > 1)
            held[tried[broken]] = True
        return held


def _first_of_each(columns: Index, *candidates: Index) -> Index:
    """The first candidate for each state, in the order given."""
    listed = np.concatenate(candidates)
    return listed[np.unique(columns[listed], return_index=True)[1]]
