"""Static gates over independent modules, combined by a BDD whose variables are the modules."""

import itertools
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliadsl.engines.bdd.bdd import events_of
from reliadsl.engines.bdd.circuit import Circuit
from reliadsl.engines.bdd.votes import VotingCircuit, circuit_for
from reliadsl.engines.closed_form.frequencies import FailureFrequencies, strikes_regardless
from reliadsl.engines.decomposition.module_solver import Hopeless, ModuleSolver
from reliadsl.engines.exact.curves import Curves
from reliadsl.engines.exact.integration import Rule, plain
from reliadsl.engines.exact.solution import NoDiagram, NotExact, Probability
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import START
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Law

MAX_EVALUATIONS = 200_000_000  # distinct inputs times time points, for one curve
_MAX_CELLS = 2_000_000  # inputs times time points, held at once

Integral = Callable[[Rule, int, Array, str, float], Array]
OfInputs = Callable[[Probability], Array]  # gives rows that are not negative, with the columns of the inputs


class Logic(NamedTuple):
    root: str
    gates: Mapping[str, Gate]  # each after its inputs
    modules: Container[str]
    solver: Callable[[str], ModuleSolver]  # of an input that is none of the gates


class TooLargeToCombine(Hopeless, NoDiagram):
    """Static gates have no BDD within the limits, though they may have bounds."""


class Combination(Curves):
    def __init__(self, owner: ModuleSolver, logic: Logic, integral: Integral | None = None) -> None:
        """`integral` replaces the default one, where the inputs have breakpoints that are not their laws'."""
        self.title, self.span, self.absorbing = owner.title, owner.span, owner.absorbing
        self.logic = logic
        self._integral = integral
        self._circuits: dict[Hashable, Circuit | VotingCircuit | NotExact] = {}
        self.events = events_of(logic.gates, logic.root)
        self._inputs = [logic.solver(name) for name in self.events]
        kinds: dict[Hashable, int] = {}
        numbers = [kinds.setdefault(each.memo_key(), len(kinds)) for each in self._inputs]
        firsts = dict(zip(reversed(numbers), reversed(self._inputs), strict=True))
        self._kind, self._distinct = np.array(numbers, np.intp), [firsts[kind] for kind in range(len(kinds))]

    def integral(self, rule: Rule, curves: int, ends: Array, what: str, floor: float = 0.0) -> Array:
        return (self._integral or super().integral)(rule, curves, ends, what, floor)

    def laws(self) -> Iterable[Law]:
        return itertools.chain.from_iterable(source.laws() for source in self._distinct)

    @cached_property
    def truths(self) -> dict[str, bool]:
        """The events of probability 0 or 1, which large models use as switches."""
        known = [_truth(source) for source in self._distinct]
        found = zip(self.events, map(known.__getitem__, self._kind.tolist()), strict=True)
        return {name: truth for name, truth in found if truth is not None}

    def circuit(self, outputs: tuple[str, ...] = (), for_causes: bool = False) -> Circuit | VotingCircuit:
        """Of the root, or else of `outputs`. An event that is sure to occur is still a cause of failure."""
        truths = {name: truth for name, truth in self.truths.items() if not (for_causes and truth)}
        if (key := (outputs, len(truths))) not in self._circuits:
            root, gates, modules, _ = self.logic
            try:
                self._circuits[key] = circuit_for(gates, root, modules, truths, outputs)
            except NotExact as refusal:  # its traceback holds the nodes
                kind = TooLargeToCombine if isinstance(refusal, NoDiagram) else Hopeless
                self._circuits[key] = kind(refusal.reason, refusal.span)
        if isinstance(found := self._circuits[key], NotExact):
            raise found.with_traceback(None)
        return found

    @cached_property
    def _circuit(self) -> Circuit | VotingCircuit:
        return self.circuit()

    def _of_inputs(self, ask: Callable[[ModuleSolver], Array | Probability], *shape: int) -> Array:
        """One answer for each input, along the first axis."""
        found = np.reshape([ask(source) for source in self._distinct], (len(self._distinct), *shape))
        self.breakpoints = tuple(sorted({time for source in self._distinct for time in source.breakpoints}))
        return found[self._kind]

    def _probabilities(self, ask: Callable[[ModuleSolver], Probability], columns: int) -> Probability:
        return Probability(*self._of_inputs(ask, 2, columns).swapaxes(0, 1))

    def _input_curves(self, times: Array) -> Probability:
        raise NotImplementedError

    def _combined(self, inputs: Probability) -> Probability:
        true, false = self._circuit.probabilities(inputs)
        return Probability(true[0], false[0])

    def _batches(self, times: Array) -> list[Array]:
        if len(self._distinct) * len(times) > MAX_EVALUATIONS:
            need = f"{len(self._distinct):,} different inputs at {len(times):,} times"
            reason = f"{self.title} needs {need}, past the limit of {MAX_EVALUATIONS:,} values"
            raise Hopeless(reason, self.span)
        cuts = min(len(times), len(times) * len(self._inputs) // _MAX_CELLS)
        return np.array_split(times, cuts + 1) if cuts else [times]

    def _curve(self, times: Array) -> Probability:
        return Probability(*self.curves(lambda inputs: np.array(self._combined(inputs)), times))

    def curves(self, function: OfInputs, times: Array) -> Array:
        return np.hstack([function(self._input_curves(at)) for at in self._batches(times)])

    def means(self, function: OfInputs, times: Array) -> Array:
        """The average of each of the `curves` over [0, t]."""
        start = self.curves(function, np.zeros(1))
        rule = plain(lambda at: self.curves(function, at))
        totals = self.integral(rule, len(start), times, "the mean availability")
        return np.where(times > 0, totals / times, start)

    def in_the_long_run(self, function: OfInputs) -> Array:
        """The long-run average of each of the `curves`, as one column."""
        raise self.refusal("its long-run availability")

    def _frequencies(self, recurring: list[bool]) -> FailureFrequencies:
        units = [source.unit for source in self._inputs if source.unit]
        if len(units) < len(self._inputs) or any(gate.negates for gate in self.logic.gates.values()):
            raise self.refusal("the causes of its failures")
        if not all(strikes_regardless(unit.component) for unit in itertools.compress(units, recurring)):
            raise self.refusal("its number of failures")
        return FailureFrequencies(
            self,
            units,
            recurring,
            self._input_curves,
            lambda inputs: self.circuit(for_causes=True).slopes(inputs),
        )

    @property
    def _initially_true(self) -> bool:
        shape = len(self._inputs), 1
        found = self.circuit(for_causes=True).probabilities(Probability(np.zeros(shape), np.ones(shape)))
        return bool(found.true[0, 0])

    def _by_cause(self, times: Array, recurring: list[bool]) -> dict[str, Array]:
        found = self._frequencies(recurring).until(times)
        return {START: np.ones(len(times))} if self._initially_true else found


def _truth(source: ModuleSolver) -> bool | None:
    if not (source.unit and source.absorbing and len(source.unit.component.modes) == 1):
        return None
    life = source.unit.component.modes[0].life
    return bool(life.probability) if life.on_demand and life.probability in (0, 1) else None


class StateCombination(Combination):
    """The state of any static gates follows from the states of their inputs."""

    def _input_curves(self, times: Array) -> Probability:
        return self._probabilities(lambda source: source.state(times), len(times))

    def state(self, times: Array) -> Probability:
        return self._curve(times)

    def steady_state(self) -> Probability:
        return Probability(*self.in_the_long_run(lambda inputs: np.array(self._combined(inputs))))

    def in_the_long_run(self, function: OfInputs) -> Array:
        inputs = self._probabilities(lambda source: source.steady_state(), 1)
        # Only an input whose state settles is independent of the others in the long-run average too.
        periodic = [source for source in self._inputs if not source.absorbing and may_be_periodic(source)]
        if len(periodic) > 1:
            reason = f"{periodic[0].title} and {periodic[1].title} have fixed cycles, and may be synchronised"
            raise NotExact(reason, periodic[1].span)
        return function(inputs)

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        return self._by_cause(times, [not source.absorbing for source in self._inputs])


def may_be_periodic(source: ModuleSolver) -> bool:
    if source.is_periodic and not source.unit:
        return source.is_periodic()
    if source.unit:
        return any(
            mode.life.is_discrete and mode.repair and mode.repair.is_discrete
            for mode in source.unit.component.modes
        )
    return any(law.is_discrete and not law.always_zero for law in source.laws())


class FirstFailureCombination(Combination):
    """The first failure follows from those of the inputs, through `or` gates and gates that stay true."""

    def _input_curves(self, times: Array) -> Probability:
        return self._probabilities(lambda source: source.first_failure(times), len(times))

    def first_failure(self, times: Array) -> Probability:
        return self._curve(times)

    def state(self, times: Array) -> Probability:
        return self._curve(times) if self.absorbing else super().state(times)

    def density(self, times: Array) -> Array:
        def batch(at: Array) -> Array:
            densities = self._of_inputs(lambda source: source.density(at), len(at))
            inputs = self._input_curves(at)
            return np.asarray(np.sum(densities * np.maximum(self._circuit.slopes(inputs), 0.0), axis=0))

        return np.concatenate([batch(at) for at in self._batches(times)])

    def hazard(self, times: Array) -> Array:
        if all(gate.kind == GateKind.OR and "true" not in gate.inputs for gate in self.logic.gates.values()):
            # The sum holds where survival itself would underflow.
            counts = np.bincount(self._kind, minlength=len(self._distinct))
            rates = (
                count * source.hazard(times) for count, source in zip(counts, self._distinct, strict=True)
            )
            return sum(rates, np.zeros(len(times)))
        return super().hazard(times)

    def tail(self) -> tuple[float, float]:
        if any(gate.negates for gate in self.logic.gates.values()):
            raise self.refusal("its mean time to failure")
        bounds = self._of_inputs(lambda source: np.array(source.tail()), 2).T
        least, most = (round(self._circuit.survival_exponent(powers), 12) for powers in bounds)
        return least, most

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        if not self.absorbing:
            raise self.refusal("the causes of its failures")
        return self._by_cause(times, [False] * len(self._inputs))

    def first_failure_by_cause(self) -> dict[str, float]:
        frequencies = self._frequencies([False] * len(self._inputs))
        return {START: 1.0} if self._initially_true else frequencies.ever()
