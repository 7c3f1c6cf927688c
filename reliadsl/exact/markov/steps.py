"""The meaning of a model: what can happen next in a state, and all that follows at the same instant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reliadsl.exact.markov.batch import NONE, Batch, Packing
from reliadsl.exact.markov.budget import Budget
from reliadsl.exact.markov.gates import settle, wake
from reliadsl.exact.markov.net import Net
from reliadsl.exact.markov.tables import NO_STEP, Flags, Index
from reliadsl.exact.solution import Array, NotExact
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.model import Constant, Gate

# A loop that a coin ends is followed for this many steps, or until this chance is left in it.
LOOP_STEPS = 1500
NEGLIGIBLE = 1e-30
_LAST = np.iinfo(np.intp).max


class Clocks(NamedTuple):
    sources: Index  # the state in which each runs
    units: Index
    steps: Index
    rates: Array


@dataclass
class Failures:
    """The times that the subject became true during some instants."""

    origins: list[Index] = field(default_factory=list)
    causes: list[Index] = field(default_factory=list)  # NONE where no step made it so
    chances: list[Array] = field(default_factory=list)

    def add(self, batch: Batch, failed: Flags) -> None:
        self.origins.append(batch.origin[failed])
        self.causes.append(batch.cause[failed])
        self.chances.append(batch.chance[failed])


class Stepper:
    """With `absorbing`, an instant is not followed past a failure of the subject.

    A cause is numbered `unit * causes_per_unit + Outcome.cause`.
    """

    def __init__(self, net: Net, absorbing: bool, budget: Budget, reduce: Callable[[Batch], Batch]) -> None:
        """`reduce` gives equivalent states in a standard form."""
        self._reduce = reduce
        self._net, self._tables = net, net.tables
        self._absorbing, self._budget = absorbing, budget
        self.causes_per_unit = int(net.tables.cause.max(initial=0)) + 1
        self._prompt_units = np.flatnonzero(net.tables.units_with(net.tables.prompt))

        triggers = net.model.triggers
        self._trigger_causes = net.numbers([trigger.cause for trigger in triggers])
        self._coins = np.array([trigger.chance for trigger in triggers])
        dependents: list[tuple[int, int, int]] = []  # unit, place among its strikes, and the next dependent
        firsts = []
        for trigger in triggers:
            firsts.append(len(dependents))
            for name, mode in trigger.dependents:
                unit = net.number[name]
                place = net.roles[unit].strikes.index(net.strike(name, mode, trigger.beta is not None))
                last = (name, mode) == trigger.dependents[-1]
                dependents.append((unit, place, NONE if last else len(dependents) + 1))
        self._first_dependents = np.array(firsts, dtype=np.intp)
        self._dependents = np.array(dependents, dtype=np.intp).reshape(-1, 3)
        self._patience = 10 + 2 * (len(dependents) + len(triggers) + len(self._prompt_units))

        restrictions = net.structure.restrictions
        self._restrictions = [(isinstance(rule, Gate), net.numbers(rule.inputs)) for rule in restrictions]
        self._holdable = np.array([role.held for role in net.roles], dtype=bool)

    def start(self, packing: Packing, failures: Failures) -> Batch:
        """The states in which time zero can end."""
        net = self._net
        batch = packing.unpack(np.zeros((packing.height, 1), dtype=net.code_type))
        batch.code[:, 0] = [codes[0] for codes in self._tables.codes]
        before = batch.value.copy()
        for place, node in enumerate(net.nodes):
            if isinstance(node, Constant):
                batch.value[place] = node.name == "true"
        wake(net, batch)
        settle(net, batch, before)
        batch.due += batch.value[self._trigger_causes]
        batch = self._finish(batch, None)
        batch.passed[:] = NONE
        return self._finish(self._judge(batch, batch.value[net.subject], failures), failures)

    def clocks(self, states: Batch, copies: Index | None) -> Iterator[Clocks]:
        """Those that run, in lots of a convenient size. A unit's rates count `copies` times."""
        tables = self._tables
        self._refuse_blocked(states)
        timed = tables.timed[states.code.T]
        sources, units, slots = np.nonzero(timed if copies is None else timed * (copies.T > 0)[:, :, None])
        steps = timed[sources, units, slots]
        rates = tables.rate[steps] * (1 if copies is None else copies[units, sources])
        for start in range(0, len(steps), self._budget.lot):
            lot = np.arange(start, min(start + self._budget.lot, len(steps)))
            lot = lot[~self._held(states, sources[lot], units[lot], steps[lot])]
            yield Clocks(sources[lot], units[lot], steps[lot], rates[lot])

    def fire(self, states: Batch, clocks: Clocks, failures: Failures) -> Batch:
        """The states in which each clock's instant can end. `origin` is the place of the clock."""
        batch = states.take(clocks.sources)
        batch.origin = np.arange(len(batch))
        return self._finish(self._run(batch, clocks.units, clocks.steps, failures), failures)

    def _refuse_blocked(self, states: Batch) -> None:
        if self._tables.blocked.any():
            for unit, column in np.argwhere(self._tables.blocked[states.code])[:1]:
                raise self._tables.refusal(self._net.units[unit], states.code[unit, column])

    def _finish(self, batch: Batch, failures: Failures | None) -> Batch:
        """Run all that is due. Without `failures`, repairs wait and the subject is not judged."""
        ended = []
        left: list[float] = []
        crowded = 64 + 2 * len(batch)
        for count in range(self._patience + LOOP_STEPS):
            if len(batch) > crowded:
                batch = self._condense(batch)
            batch = self._note_holds(batch)
            units, steps, ranks = self._next_due(batch, repairs=failures is not None)
            busy = (steps != NO_STEP) | (batch.striking != NONE) | batch.due.any(axis=0)
            ended.append(batch.where(~busy))
            if not busy.any():
                return Batch.joined(ended)
            batch, units, steps, ranks = batch.where(busy), units[busy], steps[busy], ranks[busy]
            self._budget.check_size(len(batch) + sum(map(len, ended)))
            self._budget.spend(len(batch))
            tossing = (batch.striking == NONE) & (steps == NO_STEP)
            if tossing.any():
                tossed = self._toss(batch.where(tossing))
                rest = ~tossing
                waiting = np.full(len(tossed), NO_STEP)
                batch = Batch.joined([batch.where(rest), tossed])
                units, steps, ranks = (np.append(part[rest], waiting) for part in (units, steps, ranks))
            batch = self._step(batch, units, steps, ranks, failures)
            if count >= self._patience and len(batch):
                batch = batch.merged()
                batch = batch.where(batch.chance > NEGLIGIBLE)
                left.append(batch.chance.sum())
        unit = self._net.units[np.bincount(self._looping(batch)).argmax()]
        if left[-1] < left[len(left) // 2] * (1 - 1e-9):
            raise NotExact(f"`{unit.name}` can go round a loop too often before any time passes", unit.span)
        message = f"`{unit.name}` is caught in a loop in which no time passes"
        raise refusal(
            unit.span, message, "give one of the lives, repairs or transitions in it a time above zero"
        )

    def _condense(self, batch: Batch) -> Batch:
        """Coins multiply the states of an instant. Those with no tie or trigger under way can be reduced."""
        if self._net.pair_count:
            return batch
        plain = (batch.striking == NONE) & ~batch.due.any(axis=0)
        if not plain.any():
            return batch
        given = batch.where(plain)
        reduced = self._reduce(given)
        reduced.cause, reduced.origin, reduced.chance = given.cause, given.origin, given.chance
        return Batch.joined([reduced.merged(), batch.where(~plain)])

    def _note_holds(self, batch: Batch) -> Batch:
        """Mark as pending the clocks that are due and held, even those whose turn has not come."""
        tables = self._tables
        watched = self._prompt_units[self._holdable[self._prompt_units]]
        while len(watched):
            due = tables.at_once[batch.code[watched]]
            rows, columns, slots = np.nonzero(tables.otherwise[due])
            units, steps = watched[rows], due[rows, columns, slots]
            held = np.flatnonzero(self._held(batch, columns, units, steps))
            if not len(held):
                break
            marked, firsts = np.unique(columns[held], return_index=True)
            units, steps = units[held[firsts]], tables.otherwise[steps[held[firsts]]]
            others = batch.take(np.setdiff1d(np.arange(len(batch)), marked))
            batch = Batch.joined([self._run(batch.take(marked), units, steps, None), others])
            self._budget.check_size(len(batch))
        return batch

    def _looping(self, batch: Batch) -> Index:
        """For each state that is busy, a unit that is about to take a step."""
        units, steps, _ = self._next_due(batch, repairs=True)
        if len(self._dependents):
            struck = np.where(
                batch.striking == NONE, self._first_dependents[(batch.due > 0).argmax(axis=0)], batch.striking
            )
            units = np.where(steps == NO_STEP, self._dependents[struck, 0], units)
        return units

    def _next_due(self, batch: Batch, repairs: bool) -> tuple[Index, Index, Index]:
        """The unit, step and rank of the first step due at once: repairs first, then by unit."""
        prompt, columns = self._prompt_units, np.arange(len(batch))
        if not len(prompt) or not len(batch):
            return np.zeros_like(columns), np.full_like(columns, NO_STEP), np.zeros_like(columns)
        steps = self._tables.at_once[batch.code[prompt].T].reshape(len(batch), -1)
        is_repair = self._tables.is_repair[steps]
        ranks = np.arange(steps.shape[1]) + steps.shape[1] * ~is_repair
        open_to = (steps != NO_STEP) & (ranks > batch.passed[:, None]) & (repairs | ~is_repair)
        first = np.where(open_to, ranks, _LAST).argmin(axis=1)
        chosen = np.where(open_to[columns, first], steps[columns, first], NO_STEP)
        return prompt[first // self._tables.at_once.shape[1]], chosen, ranks[columns, first]

    def _toss(self, batch: Batch) -> Batch:
        """Start the first trigger that is due, if its coin says so."""
        first = (batch.due > 0).argmax(axis=0)
        batch.due[first, np.arange(len(batch))] -= 1
        coins = self._coins[first]
        spared = batch.take(np.flatnonzero(coins < 1))
        spared.chance *= 1 - coins[coins < 1]
        batch.striking = self._first_dependents[first]
        batch.chance = batch.chance * coins
        return Batch.joined([batch.where(coins > 0), spared])

    def _step(
        self, batch: Batch, units: Index, steps: Index, ranks: Index, failures: Failures | None
    ) -> Batch:
        """The next dependent of a trigger under way, or else the step given, unless it is held."""
        striking = np.flatnonzero(batch.striking != NONE)
        struck, places, following = self._dependents[batch.striking[striking]].T
        units[striking] = struck
        steps[striking] = self._tables.strike[batch.code[struck, striking], places]
        batch.striking[striking] = following
        held = self._held(batch, np.arange(len(batch)), units, steps)
        steps[held] = self._tables.otherwise[steps[held]]
        batch.passed[held] = ranks[held]
        moves = steps != NO_STEP
        if not moves.any():
            return batch
        still = batch.where(~moves)
        return Batch.joined([self._run(batch.where(moves), units[moves], steps[moves], failures), still])

    def _run(self, batch: Batch, units: Index, steps: Index, failures: Failures | None) -> Batch:
        tables = self._tables
        owners, outcomes = tables.outcomes.expand(steps)
        if len(owners) > len(batch):
            batch, units, steps = batch.take(owners), units[owners], steps[owners]
        batch.chance = batch.chance * tables.chance[outcomes]
        batch.passed[:] = NONE
        rose = self._move(batch, units, steps, tables.target[outcomes])
        batch.due += rose[self._trigger_causes]
        failed = rose[self._net.subject]
        batch.cause[failed] = units[failed] * self.causes_per_unit + tables.cause[outcomes[failed]]
        return batch if failures is None else self._judge(batch, failed, failures)

    def _move(self, batch: Batch, units: Index, steps: Index, targets: Index) -> Flags:
        """Put units in new states and let the gates settle. Returns the nodes that became true."""
        self._budget.spend(len(batch))
        batch.tied &= ~self._tables.is_late[steps]
        batch.code[units, np.arange(len(batch))] = targets
        before = batch.value.copy()
        settle(self._net, batch, before)
        return batch.value & ~before

    def _judge(self, batch: Batch, failed: Flags, failures: Failures) -> Batch:
        failures.add(batch, failed)
        return batch.where(~failed) if self._absorbing else batch

    def _held(self, batch: Batch, columns: Index, units: Index, steps: Index) -> Flags:
        """Whether each step would break a `seq` or a `mutex`, found by trying it."""
        held = np.zeros(len(columns), dtype=bool)
        tried = np.flatnonzero(self._holdable[units] & (steps != NO_STEP))
        if not len(tried):
            return held
        owners, probes = self._tables.probes.expand(steps[tried])
        tried = tried[owners]
        self._budget.check_size(len(tried))
        trial = batch.take(columns[tried])
        rose = self._move(trial, units[tried], steps[tried], self._tables.probe[probes])
        for is_seq, inputs in self._restrictions:
            true = trial.value[inputs]
            if is_seq:
                broken = (rose[inputs[1:]] & ~true[:-1]).any(axis=0)
            else:
                broken = rose[inputs].any(axis=0) & (true.sum(axis=0) > 1)
            held[tried[broken]] = True
        return held
