"""Lumped chains over many like units. No unit is singled out, so symmetry holds and all share equally."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliadsl.engines.ctmc.batch import NONE
from reliadsl.engines.ctmc.budget import Budget
from reliadsl.engines.ctmc.explore import Explorer, StateSpace
from reliadsl.engines.ctmc.rewards import Rewards, solving
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.decomposition.crews import without_crews
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.exact.supported import REACTING, UPON
from reliadsl.engines.renewal.work import is_memoryless
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import Supports
from reliadsl_compiler.ir.model import Constant, Model, Unit

SUPPORTS = Supports("lumping like units", REACTING - UPON, error=Unanswered)


def _explore(part: Model, unit: Unit, counted: Collection[str], costs: bool) -> tuple[System, StateSpace]:
    """The chain of the `counted` units, with a constant as its subject. A refusal names `unit`."""
    nodes = part.nodes | {"false": Constant(name="false")}
    system = System(replace(part, nodes=nodes), "false", counted, costs)
    budget = Budget(system, f"`{unit.name}`", unit.span)
    return system, Explorer(system, budget, absorbing=False, with_causes=True).explore()


class LumpedUnit(Solution):
    """The state of a unit is the average over all the units that it can be swapped with."""

    def __init__(self, part: Model, unit: Unit, alike: Collection[str]) -> None:
        SUPPORTS.check(part)
        self.title, self.span = f"`{unit.name}`", unit.span
        self._part, self._unit, self._alike = part, unit, alike
        self._names = unit.component.state_names
        self._down = np.isin(self._names, unit.component.down_names)

    def state(self, times: Array) -> Probability:
        return self._probability(self._shares(times)[0])

    def mean_state(self, times: Array) -> Probability:
        return self._probability(self._shares(times)[1])

    def steady_state(self) -> Probability:
        return self.state(np.array([np.inf]))

    def failures(self, times: Array) -> Array:
        return sum(self.failures_by_cause(times).values(), np.zeros(len(times)))

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        rates = self._rates()
        up = self.mean_state(times).false * times
        return {path: rate * up for path, rate in rates.items()}

    def frequency(self) -> Array:
        return sum(self._rates().values()) * self.steady_state().false

    def _rates(self) -> dict[str, float]:
        """Where only queues act on it, an exponential mode fails at its own rate while the unit is up."""
        unit = self._unit
        acting = without_crews(self._part).structure.acting_on(unit.name)
        if not is_memoryless(unit) or set(acting) - set(unit.stocks):
            raise Unanswered(self.refusal("its number of failures").reason, self.span)
        return {unit.path(mode.name): mode.life.rate for mode in unit.component.modes}

    def occupancy(self, times: Array) -> dict[str, Array]:
        return dict(zip(self._names, self._shares(times)[1].T, strict=True))

    @cached_property
    def _rewards(self) -> Rewards | NotExact:
        """A refusal is kept, so that the next question does not search again."""
        try:
            system, space = _explore(self._part, self._unit, self._alike, costs=False)
        except NotExact as refused:
            return NotExact(refused.reason, refused.span)
        orbit = next(orbit for orbit in space.orbits if system.number[self._unit.name] in orbit)
        codes = space.codes[np.isin(system.counted, orbit)]
        shares = [(system.tables.name == name)[codes].mean(axis=0) for name in range(len(self._names))]
        return Rewards(space.chain, np.column_stack(shares))

    def _shares(self, times: Array) -> tuple[Array, Array]:
        if isinstance(self._rewards, NotExact):
            raise self._rewards
        with solving(self.title, self.span):
            return self._rewards.over(times)

    def _probability(self, shares: Array) -> Probability:
        down, up = shares[:, self._down].sum(axis=1), shares[:, ~self._down].sum(axis=1)
        return Probability(down / (down + up), up / (down + up))


class Charges:
    """How often each repair or transition of the `payers` is charged for. They lie in the cone of `unit`."""

    def __init__(self, part: Model, unit: Unit, payers: Collection[str]) -> None:
        self._naming = f"`{unit.name}`", unit.span
        system, space = _explore(part, unit, payers, costs=True)
        sources, keys, rates = space.charges
        works, units = np.divmod(keys, len(system.units))
        leaders = np.zeros(len(system.units), dtype=np.intp)
        for orbit in space.orbits:
            leaders[orbit] = orbit[0]
        kinds, columns = np.unique(works * len(system.units) + leaders[units], return_inverse=True)
        Budget(system, *self._naming).check_chain(0, len(kinds) * len(space.chain) // 4)
        table = np.zeros((len(space.chain) + 1, len(kinds)))
        np.add.at(table, (sources - NONE, columns), rates / np.bincount(leaders)[leaders[units]])
        self._at_start, self._rewards = table[0], Rewards(space.chain, table[1:])
        self._columns: dict[str, dict[int, int]] = {name: {} for name in payers}  # by unit and work
        for column, kind in enumerate(kinds.tolist()):
            work, leader = divmod(kind, len(system.units))
            for number in np.flatnonzero(leaders == leader):
                self._columns[system.units[number].name][work] = column

    def counts(self, times: Array) -> dict[str, dict[int, Array]]:
        """By unit and work: the expected number in [0, t]."""
        with solving(*self._naming):
            return self._by_unit(self._at_start + self._rewards.totals(times))

    def rates(self) -> dict[str, dict[int, Array]]:
        with solving(*self._naming):
            return self._by_unit(self._rewards.over(np.array([np.inf]))[0])

    def _by_unit(self, table: Array) -> dict[str, dict[int, Array]]:
        return {
            name: {work: table[:, column] for work, column in columns.items()}
            for name, columns in self._columns.items()
        }
