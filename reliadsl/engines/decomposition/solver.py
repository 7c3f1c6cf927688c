"""The measures of a subject without maintenance, from the routes of its modules."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial

import numpy as np

from reliadsl.engines.bdd.bdd import events_of
from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.closed_form.units import ModeSolution, UnitSolution
from reliadsl.engines.decomposition.combination import FirstFailureCombination, Logic, StateCombination
from reliadsl.engines.decomposition.crews import until_first_failure, without_idle_crews
from reliadsl.engines.decomposition.measures import read
from reliadsl.engines.decomposition.memo_keys import component_key, model_key
from reliadsl.engines.decomposition.module_solver import Engine, ModuleSolver, Specialist
from reliadsl.engines.decomposition.modules import Modules, describe, is_static, stands_alone
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.curves import Unanswered, laws_of
from reliadsl.engines.exact.solution import Answer, NotExact, Solution
from reliadsl_compiler.ir.features import DECISIONS, UNMAINTAINED, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Node, Unit
from reliadsl_compiler.ir.queries import Measure, Traits

# MERGED: Which engines each module of a part goes to, and in what order.

MAX_NESTING = 25  # of dynamic gates, for quadrature
SUPPORTS = Supports(
    "solving by modules",
    UNMAINTAINED,
    error=NotExact,
    wording=dict.fromkeys(["Policy", "Inspection"], "`{node.name}` is maintained under `{item.name}`")
    | dict.fromkeys(DECISIONS, "`{node.name}` is a decision model"),
)


class Decomposition:
    def __init__(self, part: Model, subject: str) -> None:
        SUPPORTS.check(part)
        self._modules = Modules(part, subject)
        self._model = self._modules.model
        self._routes: dict[str, ModuleSolver] = {}
        self._parts: dict[str, Model] = {}
        self._in_fleets: dict[str, Solution] = {}
        self.root = self.route(subject)

    def route(self, name: str) -> ModuleSolver:
        """The solution of a node, together with all that acts on it."""
        if name not in self._routes:
            if name in self._modules.names:
                self._routes[name] = self._new_route(name)
            else:
                self._routes[name] = Decomposition(self._modules.structure.part([name]), name).root
        return self._routes[name]

    def _new_route(self, name: str) -> ModuleSolver:
        node = self._model.nodes[name]
        unit = self._lone_unit(node.unit if isinstance(node, InState) else name)
        if isinstance(node, InState) and unit and unit.component.down_names == [node.state]:
            return self.route(unit.name)
        part = partial(self._part, name)
        engines: list[Engine] = []
        route = ModuleSolver(
            describe(self._model, name),
            name in self._modules.absorbing,
            lambda: laws_of([unit] if unit else part().nodes.values()),
            lambda: _lone_shape(unit, node) if unit else model_key(part(), name),
            engines,
        )
        if is_static(node) or isinstance(node, Constant):
            life, states = (partial(self._combination, route, name, first) for first in (True, False))
            if route.absorbing:
                engines.append(life)
            else:
                fleet = partial(self._from_fleet, route, name)
                engines += [Specialist(life, True), Specialist(states, False), Specialist(fleet, True)]
        elif isinstance(node, Unit) and unit:
            if has_modes_alone(unit.component):
                route.unit = unit
                engines.append(lambda: UnitSolution(unit))
        elif isinstance(node, InState) and unit:
            if has_modes_alone(unit.component) and route.absorbing and not unit.recovers:
                engines.append(lambda: ModeSolution(UnitSolution(unit), node.state))
        elif isinstance(node, Unit) and len(alike := self._crew_mates_like(node)) > 1:
            engines.append(lambda: _one_of_many(part(), node, alike))
        engines += [lambda: _markov(part(), name), lambda: self._quadrature(part(), name)]
        return route

    def _part(self, name: str) -> Model:
        if name not in self._parts:
            self._parts[name] = self._modules.structure.part([name])
        return self._parts[name]

    def _lone_unit(self, name: str) -> Unit | None:
        node = self._model.nodes[name]
        return node if isinstance(node, Unit) and stands_alone(self._modules.structure, name) else None

    def _crew_mates_like(self, unit: Unit) -> list[str]:
        served = self._modules.structure.served_by
        mates = map(self._model.unit, served[min(crew.name for crew in unit.crews)] if unit.crews else ())
        kind = component_key(unit.component)
        return [mate.name for mate in mates if component_key(mate.component) == kind]

    def _combination(self, route: ModuleSolver, name: str, first_failure: bool) -> Solution:
        modules = self._modules

        def transparent(gate: Gate) -> bool:
            return is_static(gate) and (
                not first_failure or gate.kind == GateKind.OR or gate.name in modules.absorbing
            )

        gates = modules.gates_over_modules(name, transparent)
        if not gates and not isinstance(self._model.nodes[name], Constant):
            raise Unanswered(f"the inputs of {route.title} cannot be solved one by one", route.span)
        if first_failure:
            self._form_fleets(events_of(gates, name))
        kind = FirstFailureCombination if first_failure else StateCombination
        return kind(route, Logic(name, gates, modules.names, self.route))

    def _form_fleets(self, inputs: list[str]) -> None:
        nodes, absorbing = self._model.nodes, self._modules.absorbing
        groups = [name for name in inputs if is_static(nodes[name]) and name not in absorbing]
        if len(groups) > 1:
            from reliadsl.engines.ctmc.batched import solve_batched

            self._in_fleets |= solve_batched({name: self._part(name) for name in groups})

    def _from_fleet(self, route: ModuleSolver, name: str) -> Solution:
        if name not in self._in_fleets:
            raise route.refusal("this measure")
        return self._in_fleets[name]

    def _quadrature(self, part: Model, name: str) -> Solution:
        if self._nesting[name] > MAX_NESTING:
            title, span = describe(part, name)
            raise NotExact(f"dynamic gates nest more than {MAX_NESTING} deep in {title}", span)
        for unit in part.nodes.values():
            if isinstance(unit, Unit) and unit.crews:
                raise Unanswered(f"`{unit.name}` may wait for a crew", unit.span)
        from reliadsl.engines.quadrature.solve import solve

        return solve(part, name, self.route, lambda other, root: Decomposition(other, root).root)

    @cached_property
    def _nesting(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for node in self._model.bottom_up:
            inputs = node.inputs if isinstance(node, Gate) else ()
            found[node.name] = max((found[name] + (not is_static(node)) for name in inputs), default=0)
        return found


def state_of(unit: Unit, state: str) -> ModuleSolver:
    """Whether a unit on which nothing acts is in that state."""
    probe = InState(name=f"{unit.name}.{state}", unit=unit.name, state=state)
    return Decomposition(Model({unit.name: unit, probe.name: probe}, None), probe.name).root


def _lone_shape(unit: Unit, node: Node) -> Hashable:
    place = unit.component.state_names.index(node.state) if isinstance(node, InState) else None
    return component_key(unit.component), place


def _markov(part: Model, name: str) -> Solution:
    from reliadsl.engines.ctmc.solve import solve

    return solve(part, name)


def _one_of_many(part: Model, unit: Unit, alike: list[str]) -> Solution:
    from reliadsl.engines.ctmc.lumped import OneOfMany

    return OneOfMany(part, unit, alike)


class _Subject:
    """One node's part, as it stands and with its triggers as static logic."""

    def __init__(self, part: Model, name: str) -> None:
        self._name = name
        self._part = part
        self._static = static_triggers(part)

    @cached_property
    def until_first_failure(self) -> "_Subject":
        part = until_first_failure(self._part, self._name)
        return self if part is self._part else _Subject(part, self._name)

    @cached_property
    def static_form(self) -> tuple[Model, str]:
        return rewritten(self._part, self._name, self._static)

    @cached_property
    def static_plan(self) -> Decomposition:
        return Decomposition(*self.static_form) if self._static else self._plan

    @cached_property
    def _plan(self) -> Decomposition:
        return Decomposition(self._part, self._name)

    def plans(self, measure: Traits) -> Iterator[Callable[[], Decomposition]]:
        if self._static and self._keeps(measure):
            yield lambda: self.static_plan
        yield lambda: self._plan

    def _keeps(self, measure: Traits) -> bool:
        """Static logic keeps every state, but not the steps within an instant, nor whose fault they are."""
        if measure.concern == "state":
            return True
        if measure.concern == "unit states":
            return len(self._part.unit(self._name).component.state_names) == 2
        if any(isinstance(node, Gate) and node.negates for node in self._part.nodes.values()):
            return False
        return measure.keyed_by != "cause" or all(
            trigger.beta is not None
            and self._part.unit(trigger.cause).component.modes[0].life.family.memoryless
            for trigger in self._static
        )


def _solve(part: Model, name: str) -> ModuleSolver:
    return _Subject(part, name).static_plan.root


class ModularSolver:
    """Keeps the plan of each subject, for its next measure."""

    def __init__(self, model: Model) -> None:
        self.model = without_idle_crews(model)
        self._structure = self.model.structure
        self._subjects: dict[str, _Subject] = {}

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        subject, refusals = self._subject(measure.subject), []
        if measure.traits.concern == "first failure":
            subject = subject.until_first_failure
        for plan in subject.plans(measure.traits):
            try:
                return read(plan().root, self.model, measure)
            except NotExact as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def importance(self, measure: Measure) -> Answer:
        from reliadsl.engines.decomposition.importance import importance

        subject = self._subject(measure.subject)
        return importance(*subject.static_form, subject.static_plan.route, _solve, np.array(measure.times))

    def _subject(self, name: str) -> _Subject:
        if name not in self._subjects:
            self._subjects[name] = _Subject(self._structure.part([name]), name)
        return self._subjects[name]
