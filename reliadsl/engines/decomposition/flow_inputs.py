"""The independent inputs of a flow. Each takes a few joint values, with probabilities that follow time.

An infinite time stands for the long run.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliadsl.engines.closed_form.semi_markov import cycle_of, is_lattice
from reliadsl.engines.ctmc.observed import Averages, Observed
from reliadsl.engines.ctmc.tables import Index
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.decomposition.modules import absorbing_nodes, describe, stands_alone
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.operations import in_state
from reliadsl.engines.exact.solution import NotExact, Solver
from reliadsl.engines.renewal.age_replacement import AgeReplacement
from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.flows import During
from reliadsl_compiler.ir.model import InState, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind

CAPACITY = "#capacity"  # after the name of a unit, it names that unit's capacity
Ask = Callable[[MeasureKind, tuple[float, ...]], Array]  # a measure of one condition, at some times


class Moves(NamedTuple):
    """The steps between the rows of a table, with their expected numbers per hour, by step and time."""

    sources: Index
    targets: Index
    rates: Array


class Input:
    """It has a row for each joint value of its outputs."""

    values: Array  # by output and row

    def __init__(self, cone: Model, outputs: Sequence[str]) -> None:
        self.cone, self.outputs = cone, list(outputs)
        self.title, self.span = describe(cone, outputs[0].removesuffix(CAPACITY))

    def probabilities(self, times: Array, averaged: bool = False) -> Array:
        """By row and time."""
        raise NotImplementedError

    def moves(self, times: Array) -> Moves:
        raise Unanswered(f"for {self.title}, no exact engine gives how often it changes", self.span)

    def facts(self, row: int) -> list[str]:
        """How the row differs from the initial state, in words."""
        raise NotImplementedError

    def expected(self, output: str, times: Array, averaged: bool) -> Array:
        return np.asarray(self.values[self.outputs.index(output)] @ self.probabilities(times, averaged))

    @cached_property
    def is_periodic(self) -> bool:
        return is_periodic(self.cone)


def is_periodic(cone: Model) -> bool:
    """Whether it may keep to a calendar of its own, so that its state need not tend to a limit."""
    if any(isinstance(node, During) for node in cone.nodes.values()):
        return True
    return any(is_lattice(unit) or _keeps_dates(unit) for unit in cone.units)


def _keeps_dates(unit: Unit) -> bool:
    """Under `at age` alone, failures may spread the dates of the work until the state has a limit."""
    if all(work.interval == np.inf for work in unit.work):
        return False
    try:
        AgeReplacement(unit).settled_state(np.zeros(1))
    except NotExact:
        return True
    return False


class Answers:
    """The measures of conditions. Those that differ only in their names are solved once."""

    def __init__(self, solver: Callable[[Model], Solver]) -> None:
        self._solver = solver
        self._solved: dict[Hashable, Ask] = {}

    def of(self, cone: Model, name: str) -> Ask:
        if (key := model_key(cone, name)) not in self._solved:
            solver = self._solver(cone)
            latest: dict[MeasureKind, tuple[tuple[float, ...], object]] = {}

            def ask(kind: MeasureKind, times: tuple[float, ...]) -> Array:
                if kind not in latest or latest[kind][0] != times:
                    latest[kind] = times, solver.answer(Measure(kind, name, times)).value
                return np.asarray(latest[kind][1])

            self._solved[key] = ask
        return self._solved[key]


_K = MeasureKind
_OF_TRUE = _K.UNAVAILABILITY, _K.MEAN_UNAVAILABILITY, _K.STEADY_UNAVAILABILITY
_OF_FALSE = _K.AVAILABILITY, _K.MEAN_AVAILABILITY, _K.STEADY_AVAILABILITY


def _share(ask: Ask, kinds: Sequence[MeasureKind], times: Array, averaged: bool) -> Array:
    found, finite = np.empty(len(times)), np.isfinite(times)
    if finite.any():
        rising, places = np.unique(times[finite], return_inverse=True)
        found[finite] = ask(kinds[averaged], tuple(rising.tolist()))[places]
    if not finite.all():
        found[~finite] = ask(kinds[2], ())
    return found


class NoInput(Input):
    """The one row from which an operation on constants starts."""

    def __init__(self) -> None:
        self.outputs, self.values, self.is_periodic = [""], np.zeros((1, 1)), False

    def probabilities(self, times: Array, averaged: bool = False) -> Array:
        return np.ones((1, len(times)))

    def moves(self, times: Array) -> Moves:
        return Moves(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, len(times))))

    def facts(self, row: int) -> list[str]:
        return []


class ConditionInput(Input):
    """One condition, solved by any engine. Its rows are false and true."""

    def __init__(
        self, cone: Model, name: str, answers: Answers, outputs: Sequence[str], values: Array
    ) -> None:
        super().__init__(cone, outputs)
        self._name, self._ask, self.values = name, answers.of(cone, name), values

    @property
    def stays_true(self) -> bool:
        return self._name in absorbing_nodes(self.cone)

    def probabilities(self, times: Array, averaged: bool = False) -> Array:
        true = _share(self._ask, _OF_TRUE, times, averaged)
        return np.array(
            [_share(self._ask, _OF_FALSE, times, averaged) if true.max() > 0.99 else 1 - true, true]
        )

    def moves(self, times: Array) -> Moves:
        if np.isfinite(times).any():
            return super().moves(times)
        return Moves(np.arange(2), np.arange(2)[::-1], np.tile(self._ask(_K.FREQUENCY, ()), (2, len(times))))

    def facts(self, row: int) -> list[str]:
        return [
            f"{self.title} is {'down' if isinstance(self.cone.nodes[self._name], Unit) else 'true'}"
        ] * row


class UnitInput(Input):
    """One unit, with a row for each of its states."""

    def __init__(
        self, cone: Model, unit: Unit, answers: Answers, outputs: Sequence[str], values: Array
    ) -> None:
        super().__init__(cone, outputs)
        self._unit, self._answers, self.values = unit, answers, values

    @cached_property
    def _asks(self) -> list[Ask]:
        cone, unit = self.cone, self._unit
        states = [
            InState(name=f"{unit.name}.{name}", unit=unit.name, state=name) for name in unit.state_names
        ]
        models = [
            cone.with_nodes(cone.nodes | {node.name: node}, cone.triggers, cone.mutexes) for node in states
        ]
        return [self._answers.of(model, node.name) for model, node in zip(models, states, strict=True)]

    def probabilities(self, times: Array, averaged: bool = False) -> Array:
        return np.array([_share(ask, _OF_TRUE, times, averaged) for ask in self._asks])

    def moves(self, times: Array) -> Moves:
        if np.isfinite(times).any() or not stands_alone(self.cone.structure, self._unit.name):
            return super().moves(times)
        cycle = cycle_of(self._unit)
        return Moves(cycle.sources, cycle.targets, np.outer(cycle.rates, np.ones(len(times))))

    def facts(self, row: int) -> list[str]:
        return [in_state(self._unit, self._unit.state_names[row])] if row else []


def unit_input(cone: Model, unit: Unit, outputs: Sequence[str], answers: Answers) -> Input:
    """The outputs are the unit, its capacity and its states."""
    names, up = unit.state_names, {state.name for state in unit.component.states if not state.down}

    def values_of(output: str) -> list[float]:
        node = cone.nodes.get(output)
        if isinstance(node, InState):
            return [float(name == node.state) for name in names]
        return [float(name not in up) if node else unit.capacity(name) for name in names]

    values, down = np.array(list(map(values_of, outputs))), np.array([name not in up for name in names])
    sides = [values[:, ~down], values[:, down]]
    if all(side.size and (side == side[:, :1]).all() for side in sides):
        return ConditionInput(cone, unit.name, answers, outputs, np.hstack([side[:, :1] for side in sides]))
    return UnitInput(cone, unit, answers, outputs, values)


class ChainInput(Input):
    """Any nodes over units that act on each other, solved as one Markov chain."""

    def __init__(self, cone: Model, outputs: Sequence[str], whole: bool = False) -> None:
        """Unless it is the `whole` subject, an `if` outside it may leave its nameless outputs unchosen."""
        super().__init__(cone, outputs)
        self._whole = whole
        self._means: dict[str, Averages] = {}

    @cached_property
    def _chain(self) -> Observed:
        try:
            return Observed(self.cone, self.outputs)
        except ModelError:
            if self._whole or not any("#" in name for name in self.outputs):
                raise
            raise Unanswered(
                f"{self.title} may be undefined in a branch that its `if` does not take"
            ) from None

    @cached_property
    def _rows(self) -> tuple[Array, Index, Index]:
        """The values, a state of each row, and the row of each state."""
        values, states, rows = np.unique(self._chain.values, axis=1, return_index=True, return_inverse=True)
        self._chain.budget.check_chain(0, len(states) * len(rows) // 4)
        return values, states, rows.ravel()

    @property
    def values(self) -> Array:  # type: ignore[override]
        return self._rows[0]

    @cached_property
    def _shares(self) -> Averages:
        _, states, rows = self._rows
        return self._chain.rewards((rows[:, None] == np.arange(len(states))).astype(float))

    @cached_property
    def _moves(self) -> tuple[Index, Index, Averages]:
        """A value that lasts no time is in no state, so the chain must have no step that is due at once."""
        observed, (_, states, rows) = self._chain, self._rows
        if (
            observed.system.tables.immediate.any()
            or self.cone.triggers
            or any(u.work for u in self.cone.units)
        ):
            raise Unanswered(f"{self.title} may change more than once at one instant", self.span)
        chain = observed.space.chain
        changes = rows[chain.sources] != rows[chain.targets]
        sources, targets = chain.sources[changes], chain.targets[changes]
        pairs, columns = np.unique(rows[sources] * len(states) + rows[targets], return_inverse=True)
        observed.budget.check_chain(0, len(pairs) * len(chain) // 4)
        table = np.zeros((len(chain), len(pairs)))
        np.add.at(table, (sources, columns), chain.rates[changes])
        return pairs // len(states), pairs % len(states), observed.rewards(table)

    def probabilities(self, times: Array, averaged: bool = False) -> Array:
        return self._shares(times, averaged)

    def moves(self, times: Array) -> Moves:
        sources, targets, rates = self._moves
        return Moves(sources, targets, rates(times))

    def facts(self, row: int) -> list[str]:
        return self._chain.facts(int(self._rows[1][row]))

    def expected(self, output: str, times: Array, averaged: bool) -> Array:
        if output not in self._means:
            values = self._chain.values[self.outputs.index(output)]
            self._means[output] = self._chain.rewards(np.column_stack([values, -values]).clip(0.0))
        return np.asarray(np.subtract(*self._means[output](times, averaged)))
