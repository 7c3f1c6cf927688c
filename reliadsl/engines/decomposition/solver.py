"""Solving a subject without maintenance by modules: which engines each module goes to, and in what order."""

from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from reliadsl.engines.bdd.bdd import events_of
from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.closed_form.units import ModeSolution, UnitSolution
from reliadsl.engines.decomposition.combination import (
    Combination,
    FirstFailureCombination,
    Logic,
)
from reliadsl.engines.decomposition.crews import until_first_failure, without_idle_crews
from reliadsl.engines.decomposition.gate_frequency import GateFrequency
from reliadsl.engines.decomposition.measures import read
from reliadsl.engines.decomposition.memo_keys import component_key, model_key
from reliadsl.engines.decomposition.module_solver import Engine, ModuleSolver, Specialist
from reliadsl.engines.decomposition.modules import Modules, describe, is_static
from reliadsl.engines.decomposition.outputs import SHARED, Outputs, gathered
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.curves import Unanswered, laws_of
from reliadsl.engines.exact.solution import Answer, NoDiagram, NotExact, Solution
from reliadsl.engines.exact.supported import SOLVED, UPON, check_work
from reliadsl_compiler.ir.breakdown import units_under
from reliadsl_compiler.ir.features import DECISIONS, OPERATIONS, Supports, features_in
from reliadsl_compiler.ir.flows import Threshold
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Node, Unit
from reliadsl_compiler.ir.queries import Measure, Traits

if TYPE_CHECKING:
    from reliadsl.engines.decomposition.comparisons import Comparison

MAX_NESTING = 25  # of dynamic gates, for quadrature
SUPPORTS = Supports(
    "solving by modules",
    SOLVED - UPON,
    UPON,
    error=NotExact,
    wording=dict.fromkeys(["Policy", "Inspection"], "`{node.name}` is maintained under `{item.name}`")
    | dict.fromkeys(DECISIONS, "`{node.name}` is a decision model"),
)


class Decomposition:
    def __init__(self, cone: Model, subject: str) -> None:
        check_work(cone)
        SUPPORTS.check(cone)
        self._modules = Modules(cone, subject)
        self._model = self._modules.model
        self._solvers: dict[str, ModuleSolver] = {}
        self._cone = cache(lambda name: self._model.structure.part([name]))
        self._batched: dict[str, Solution] = {}
        self._component_keys: dict[int, Hashable] = {}
        self.subject, self.root = subject, self.solver(subject)

    def combination(self, first_failure: bool) -> Combination:
        """The static gates at the top. Raises NotExact if there are none."""
        return self._combination(self.root, self.subject, first_failure)

    def solver(self, name: str) -> ModuleSolver:
        """The solution of a node, together with all that acts on it."""
        if name not in self._solvers:
            if name in self._modules.names:
                self._solvers[name] = self._new_solver(name)
            else:
                self._solvers[name] = Decomposition(self._modules.structure.part([name]), name).root
        return self._solvers[name]

    def _new_solver(self, name: str) -> ModuleSolver:
        node = self._model.nodes[name]
        unit = self._lone_unit(node.unit if isinstance(node, InState) else name)
        if isinstance(node, InState) and unit and unit.component.down_names == [node.state]:
            return self.solver(unit.name)
        cone = partial(self._cone, name)
        engines: list[Engine] = []
        solver = ModuleSolver(
            describe(self._model, name),
            name in self._modules.absorbing,
            lambda: laws_of([unit] if unit else cone().nodes.values()),
            lambda: self._unit_key(unit, node) if unit else model_key(cone(), name),
            engines,
        )

        def compares() -> bool:
            return "Threshold" in features_in(cone())

        solver.is_periodic = lambda: _is_periodic(cone())
        comparisons: list[Comparison] = []

        def by_values() -> (
            "Comparison"
        ):  # `cache` would take longer to set up than the rest of a unit's solver
            if not comparisons:
                comparisons.append(_comparison(cone(), name))
            return comparisons[0]

        if isinstance(node, Threshold):
            engines += [Specialist(by_values, False), Specialist(lambda: by_values().lasting(), True)]
        elif is_static(node) or isinstance(node, Constant):
            life, states = (partial(self._combination, solver, name, first) for first in (True, False))
            if solver.absorbing:
                engines.append(life)
            else:
                batch = partial(self._from_batch, solver, name)
                engines += [Specialist(life, True), Specialist(states, False), Specialist(batch, True)]
                engines.append(
                    Specialist(lambda: by_values() if compares() else by_values().long_run(), False)
                )
        elif isinstance(node, Unit) and unit:
            if has_modes_alone(unit.component):
                solver.unit = unit
                engines.append(lambda: UnitSolution(unit))
        elif isinstance(node, InState) and unit:
            if has_modes_alone(unit.component) and solver.absorbing and not unit.recovers:
                engines.append(lambda: ModeSolution(UnitSolution(unit), node.state))
        elif isinstance(node, Unit) and len(alike := self._mates_like(node, cone)) > 1:
            engines.append(lambda: _one_of_many(cone(), node, alike))
        engines.append(lambda: _markov(cone(), name))
        if unit:
            engines.append(Specialist(lambda: _semi_markov(unit, node), False))
        engines.append(lambda: self._quadrature(cone(), name))
        return solver

    def _lone_unit(self, name: str) -> Unit | None:
        node = self._model.nodes[name]
        return node if isinstance(node, Unit) and self._modules.stands_alone(name) else None

    def _unit_key(self, unit: Unit, node: Node) -> Hashable:
        component = unit.component
        if id(component) not in self._component_keys:
            self._component_keys[id(component)] = component_key(component)
        state = component.state_names.index(node.state) if isinstance(node, InState) else None
        return self._component_keys[id(component)], state

    def _mates_like(self, unit: Unit, cone: Callable[[], Model]) -> list[str]:
        """The like units that share its crew, its stock or what it follows."""
        served = self._modules.structure.served_by
        mates = list(
            map(self._model.unit, served[min(crew.name for crew in unit.crews)] if unit.crews else ())
        )
        if unit.stocks or unit.reacts_to:
            mates = cone().units
        kind = component_key(unit.component)
        return [mate.name for mate in mates if component_key(mate.component) == kind]

    def _combination(self, solver: ModuleSolver, name: str, first_failure: bool) -> Combination:
        modules = self._modules

        def transparent(gate: Gate) -> bool:
            return is_static(gate) and (
                not first_failure or gate.kind == GateKind.OR or gate.name in modules.lasting
            )

        gates = modules.gates_over_modules(name, transparent)
        if not gates and not isinstance(self._model.nodes[name], Constant):
            raise Unanswered(f"the inputs of {solver.title} cannot be solved independently", solver.span)
        if first_failure:
            self._solve_in_batches(events_of(gates, name))
        kind = FirstFailureCombination if first_failure else GateFrequency
        return kind(solver, Logic(name, gates, modules.names, self.solver))

    def _solve_in_batches(self, inputs: list[str]) -> None:
        nodes, absorbing = self._model.nodes, self._modules.absorbing
        groups = [name for name in inputs if is_static(nodes[name]) and name not in absorbing]
        if len(groups) > 1:
            from reliadsl.engines.ctmc.batched import solve_batched

            self._batched |= solve_batched({name: self._cone(name) for name in groups})

    def _from_batch(self, solver: ModuleSolver, name: str) -> Solution:
        if name not in self._batched:
            raise solver.refusal("this measure")
        return self._batched[name]

    def _quadrature(self, cone: Model, name: str) -> Solution:
        if self._nesting[name] > MAX_NESTING:
            title, span = describe(cone, name)
            raise NotExact(f"dynamic gates nest more than {MAX_NESTING} deep in {title}", span)
        for unit in cone.nodes.values():
            if isinstance(unit, Unit) and unit.crews:
                raise Unanswered(f"`{unit.name}` may wait for a crew", unit.span)
            if isinstance(unit, Unit) and unit.recovers and features_in(cone) & (OPERATIONS - {"Mode.age"}):
                raise Unanswered(f"`{unit.name}` is repaired", unit.span)
        from reliadsl.engines.quadrature.solve import solve

        return solve(cone, name, self.solver, lambda other, root: Decomposition(other, root).root)

    @cached_property
    def _nesting(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for node in self._model.bottom_up:
            inputs = node.inputs if isinstance(node, Gate) else ()
            found[node.name] = max((found[name] + (not is_static(node)) for name in inputs), default=0)
        return found


def _markov(cone: Model, name: str) -> Solution:
    from reliadsl.engines.ctmc.solve import solve

    return solve(cone, name)


def _semi_markov(unit: Unit, node: Node) -> Solution:
    from reliadsl.engines.closed_form.semi_markov import SemiMarkov

    return SemiMarkov(unit, node.state if isinstance(node, InState) else None)


def _is_periodic(cone: Model) -> bool:
    from reliadsl.engines.decomposition.flow_inputs import is_periodic

    return is_periodic(cone)


def _comparison(cone: Model, name: str) -> "Comparison":
    from reliadsl.engines.decomposition.comparisons import Comparison

    return Comparison(cone, name, ModularSolver)


def _one_of_many(cone: Model, unit: Unit, alike: list[str]) -> Solution:
    from reliadsl.engines.ctmc.lumped import LumpedUnit

    return LumpedUnit(cone, unit, alike)


class _Subject:
    """One node's cone of influence, as it stands and with its triggers as static logic."""

    def __init__(self, cone: Model, name: str) -> None:
        self._name = name
        self._cone = cone
        self._static = static_triggers(cone)

    @cached_property
    def until_first_failure(self) -> "_Subject":
        cone = until_first_failure(self._cone, self._name)
        return self if cone is self._cone else _Subject(cone, self._name)

    @cached_property
    def static_form(self) -> tuple[Model, str]:
        return rewritten(self._cone, self._name, self._static)

    @cached_property
    def static_decomposition(self) -> Decomposition:
        return Decomposition(*self.static_form) if self._static else self._decomposition

    @cached_property
    def _decomposition(self) -> Decomposition:
        return Decomposition(self._cone, self._name)

    def decompositions(self, measure: Traits) -> Iterator[Callable[[], Decomposition]]:
        if self._static and self._keeps(measure):
            yield lambda: self.static_decomposition
        yield lambda: self._decomposition

    def check_planned_downtime(self, measure: Traits) -> None:
        """Only a unit's own failures are told from planned downtime here."""
        cone = self._cone
        if measure.concern not in ("first failure", "failures") or isinstance(cone.nodes[self._name], Unit):
            return
        for unit in cone.units if cone.structure.claimants else units_under(cone, self._name):
            for work in (work for work in unit.work if work.duration and not work.duration.always_zero):
                title = describe(cone, self._name)[0]
                raise NotExact(f"the downtime of `{work.name}` may hide a failure of {title}", work.span)

    def _keeps(self, measure: Traits) -> bool:
        """Triggers as gates keep every state, but not the order or the causes of simultaneous failures."""
        if measure.concern == "state":
            return True
        if measure.concern == "unit states":
            return len(self._cone.unit(self._name).component.state_names) == 2
        if any(isinstance(node, Gate) and node.negates for node in self._cone.nodes.values()):
            return False
        return measure.keyed_by != "cause" or all(
            trigger.beta is not None
            and self._cone.unit(trigger.cause).component.modes[0].life.family.memoryless
            for trigger in self._static
        )


def _solve(cone: Model, name: str) -> ModuleSolver:
    return _Subject(cone, name).static_decomposition.root


class ModularSolver:
    """Keeps the decomposition of each subject, for its next measure."""

    def __init__(self, model: Model, asked: Collection[Measure] = ()) -> None:
        """The outcomes of an event tree that are `asked` for share their work."""
        self._asked, self._outcomes = asked, cache(self._together)
        self.model = eased = without_idle_crews(model)
        self._subject = cache(lambda name: _Subject(eased.structure.part([name]), name))

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        if outputs := self._shared(measure):
            try:
                return outputs.answer(measure)
            except NoDiagram:
                raise
            except NotExact:  # for a module that this outcome may not read
                pass
        subject, refusals = self._subject(measure.subject), []
        subject.check_planned_downtime(measure.traits)
        if measure.traits.concern == "first failure":
            subject = subject.until_first_failure
        for decompose in subject.decompositions(measure.traits):
            try:
                return read(decompose().root, self.model, measure)
            except NotExact as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def outputs(self, measure: Measure) -> Outputs:
        """The static gates at the top of the measure's subject. Raises NotExact."""
        if outputs := self._shared(measure):
            return outputs
        subject, first_failure = self._subject(measure.subject), measure.traits.concern == "first failure"
        subject = subject.until_first_failure if first_failure else subject
        combination = next(subject.decompositions(measure.traits))().combination(first_failure)
        return Outputs(combination, {measure.subject: combination.logic.root})

    def _shared(self, measure: Measure) -> Outputs | None:
        for tree in self.model.event_trees.values() if measure.name in SHARED else ():
            asked = {each.subject for each in self._asked if each.name in SHARED}
            nodes = asked.intersection(node for outcome in tree.outcomes for _, node in outcome.terms)
            if measure.subject in nodes and len(nodes) > 1:
                return self._outcomes(tree.name, tuple(sorted(nodes)))
        return None

    def _together(self, tree: str, names: tuple[str, ...]) -> Outputs | None:
        cone, root = gathered(self.model, self.model.event_trees[tree], names)
        with suppress(NotExact):
            combination = _Subject(cone, root).static_decomposition.combination(first_failure=False)
            logic = combination.logic
            return Outputs(combination, dict(zip(names, logic.gates[logic.root].inputs, strict=True)))
        return None

    def importance(self, measure: Measure) -> Answer:
        from reliadsl.engines.decomposition.importance import importance

        subject = self._subject(measure.subject)
        return importance(
            *subject.static_form, subject.static_decomposition.solver, _solve, np.array(measure.times)
        )
