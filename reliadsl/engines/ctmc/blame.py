"""`loss_shares` and `downtime_shares`: in each state of the chain, the loss is shared among the units."""

from collections import defaultdict

import numpy as np

from reliadsl.engines.ctmc import flows
from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.gates import counted, read_units
from reliadsl.engines.ctmc.observed import Observed
from reliadsl.engines.ctmc.system import Operation
from reliadsl.engines.ctmc.tables import Codes, Index
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import NO_UNIT, blame_path, is_impaired, units_under
from reliadsl_compiler.ir.flows import Flow, Stock
from reliadsl_compiler.ir.gates import GateLogic
from reliadsl_compiler.ir.model import Model


class Blame:
    def __init__(self, part: Model, subject: str) -> None:
        units = units_under(part, subject)
        self._chain = chain = Observed(part, [subject], [unit.name for unit in units])
        self._system = system = chain.system
        self._of_flow = isinstance(part.nodes[subject], Flow | Stock)
        self._units = system.numbers([unit.name for unit in units])
        self._starts = np.array([codes[0] for codes in system.tables.codes])
        self._width = width = max((len(unit.state_names) for unit in units), default=1)
        self._impaired = np.zeros((len(self._units), width), dtype=bool)  # by unit and state
        for row, unit in enumerate(system.units[number] for number in self._units):
            self._impaired[row, : len(unit.state_names)] = [is_impaired(unit, s) for s in unit.state_names]
        # Units that can be swapped share one set of columns.
        self._orbits = [orbit for orbit in chain.space.orbits if orbit[0] in self._units]
        places = {unit: place for place, orbit in enumerate(self._orbits) for unit in orbit}
        self._first_columns = np.array([places[unit] * width for unit in self._units.tolist()], dtype=np.intp)
        chain.budget.check_chain(0, len(self._orbits) * width * len(chain.space.chain) // 4)
        self._averages = chain.rewards(np.vstack([self._losses(*states) for states in chain.batches()]))

    def amounts(self, times: Array) -> dict[str, Array]:
        """By full path: its average loss over [0, t]."""
        averages = self._averages(times, averaged=True)
        found: dict[str, Array] = defaultdict(lambda: np.zeros(len(times)))
        for place, orbit in enumerate(self._orbits):
            for unit in (self._system.units[number] for number in orbit):
                for column, state in enumerate(unit.state_names, place * self._width):
                    found[blame_path(unit, state)] += averages[column] / len(orbit)
        return {**found, NO_UNIT: averages[-1]}

    def _losses(self, packed: Codes, states: Batch) -> Array:
        """By state: the loss of each orbit in each of its states, and last the loss that is no unit's."""
        system, count = self._system, len(states)
        now = self._output(states, flows.levels_of(system, states))
        loss = (
            np.maximum(self._restored(states, np.arange(count), None) - now, 0.0) if self._of_flow else -now
        )
        names = system.tables.name[states.code[self._units]]
        impaired = np.take_along_axis(self._impaired, names, axis=1)
        suspects = np.where(impaired.any(axis=0), impaired, names > 0) & (loss > 0)
        copies = self._chain.explorer.copies(packed)
        weights = suspects * (1 if copies is None else copies[self._units])
        rows, columns = np.nonzero(weights)
        gains, step = np.zeros(len(rows)), self._chain.budget.chunk
        for start in range(0, len(rows), step):
            some = slice(start, start + step)
            gains[some] = self._restored(states, columns[some], self._units[rows[some]]) - now[columns[some]]
        gains = np.where(gains > 1e-12 * np.abs(now[columns]), gains, 0.0)  # less is rounding
        gains = np.where(np.bincount(columns, gains, count)[columns] > 0, gains, 1.0) * weights[rows, columns]
        shares = gains / np.bincount(columns, gains, count)[columns]
        table = np.zeros((count, len(self._orbits) * self._width + 1))
        np.add.at(table, (columns, self._first_columns[rows] + names[rows, columns]), shares * loss[columns])
        table[:, -1] = loss * ~suspects.any(axis=0)
        return table

    def _restored(self, states: Batch, columns: Index, units: Index | None) -> Array:
        """The output with one unit of each state, or else every unit, in its initial state.

        Stocks stay as they are. A dynamic gate can only become false, as an input that it rests on does.
        """
        system, batch = self._system, states.take(columns)
        self._chain.budget.spend(len(batch))
        before = batch.value.copy()
        if units is None:
            batch.code[self._units] = self._starts[self._units, None]
        else:
            batch.code[units, np.arange(len(batch))] = self._starts[units]
        levels = read_units(system, batch, before)
        for group in system.schedule:
            if isinstance(group, Operation):
                flows.evaluate(system, group, batch, levels)
            elif group.logic == GateLogic.COUNT:
                batch.value[group.nodes] = counted(group, batch.value)
            else:
                inputs = group.inputs[:, :1] if group.logic == GateLogic.POR else group.inputs
                batch.value[group.nodes] &= ~(before[inputs] & ~batch.value[inputs]).any(axis=1)
        return self._output(batch, levels)

    def _output(self, batch: Batch, levels: Array) -> Array:
        """More is better, so a condition gives -1 while it is true. An undefined value gains nothing."""
        [row] = self._system.watched
        return np.asarray(
            np.nan_to_num(levels[row], nan=-np.inf) if self._of_flow else -1.0 * batch.value[row]
        )
