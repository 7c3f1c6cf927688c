"""Which engines each module of a part goes to, and in what order."""

from collections.abc import Hashable
from functools import cached_property, partial

from reliadsl.engines.bdd.diagram import events_of
from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.closed_form.units import ModeSolution, UnitSolution
from reliadsl.engines.decomposition.modules import Modules, describe, is_static, stands_alone
from reliadsl.engines.decomposition.route import Engine, Route, Specialist
from reliadsl.engines.decomposition.shapes import part_shape, shape
from reliadsl.engines.decomposition.static import FirstFailureCombination, Logic, StateCombination
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.scales import laws_of
from reliadsl.engines.exact.solution import NotExact, Solution
from reliadsl_compiler.ir.features import DECISIONS, UNMAINTAINED, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Node, Unit

MAX_NESTING = 25  # of dynamic gates, for quadrature
SUPPORTS = Supports(
    "solving by modules",
    UNMAINTAINED,
    error=NotExact,
    wording=dict.fromkeys(["Policy", "Inspection"], "`{node.name}` is maintained under `{item.name}`")
    | dict.fromkeys(DECISIONS, "`{node.name}` is a decision model"),
)


class Plan:
    def __init__(self, part: Model, subject: str) -> None:
        SUPPORTS.check(part)
        self._modules = Modules(part, subject)
        self._model = self._modules.model
        self._routes: dict[str, Route] = {}
        self._parts: dict[str, Model] = {}
        self._in_fleets: dict[str, Solution] = {}
        self.root = self.route(subject)

    def route(self, name: str) -> Route:
        """The solution of a node, together with all that acts on it."""
        if name not in self._routes:
            if name in self._modules.names:
                self._routes[name] = self._new_route(name)
            else:
                self._routes[name] = Plan(self._modules.structure.part([name]), name).root
        return self._routes[name]

    def _new_route(self, name: str) -> Route:
        node = self._model.nodes[name]
        unit = self._lone_unit(node.unit if isinstance(node, InState) else name)
        if isinstance(node, InState) and unit and unit.component.down_names == [node.state]:
            return self.route(unit.name)
        part = partial(self._part, name)
        engines: list[Engine] = []
        route = Route(
            describe(self._model, name),
            name in self._modules.absorbing,
            lambda: laws_of([unit] if unit else part().nodes.values()),
            lambda: _lone_shape(unit, node) if unit else part_shape(part(), name),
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
        kind = shape(unit.component)
        return [mate.name for mate in mates if shape(mate.component) == kind]

    def _combination(self, route: Route, name: str, first_failure: bool) -> Solution:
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

    def _from_fleet(self, route: Route, name: str) -> Solution:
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

        return solve(part, name, self.route, lambda other, root: Plan(other, root).root)

    @cached_property
    def _nesting(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for node in self._model.bottom_up:
            inputs = node.inputs if isinstance(node, Gate) else ()
            found[node.name] = max((found[name] + (not is_static(node)) for name in inputs), default=0)
        return found


def state_of(unit: Unit, state: str) -> Route:
    """Whether a unit on which nothing acts is in that state."""
    probe = InState(name=f"{unit.name}.{state}", unit=unit.name, state=state)
    return Plan(Model({unit.name: unit, probe.name: probe}, None), probe.name).root


def _lone_shape(unit: Unit, node: Node) -> Hashable:
    place = unit.component.state_names.index(node.state) if isinstance(node, InState) else None
    return shape(unit.component), place


def _markov(part: Model, name: str) -> Solution:
    from reliadsl.engines.ctmc.solve import solve

    return solve(part, name)


def _one_of_many(part: Model, unit: Unit, alike: list[str]) -> Solution:
    from reliadsl.engines.ctmc.lumped import OneOfMany

    return OneOfMany(part, unit, alike)
