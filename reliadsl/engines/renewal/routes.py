"""Chooses the methods for each maintained module, and derives means and long-run values from their curves."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache, cached_property, partial
from typing import cast

import numpy as np

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.ctmc.solve import FALSE, TRUE, MarkovSolution
from reliadsl.engines.decomposition.combination import (
    Combination,
    FirstFailureCombination,
    Logic,
    OfInputs,
    StateCombination,
    may_be_periodic,
)
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.decomposition.module_solver import Engine, ModuleSolver, Specialist
from reliadsl.engines.decomposition.modules import Modules, absorbing_nodes, describe, is_static
from reliadsl.engines.decomposition.solver import Decomposition
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.calendars import MAX_DATES, Timetable, cycle, windows_of
from reliadsl.engines.exact.curves import Curves, Unanswered, laws_of
from reliadsl.engines.exact.integration import NoConvergence, Panels, Rule, integrate, plain
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.renewal import dates
from reliadsl.engines.renewal.age_replacement import NEVER_DOWN, AgeReplacement, NeverDown, constant
from reliadsl.engines.renewal.layers import Layers
from reliadsl.engines.renewal.phased import Phased
from reliadsl.engines.renewal.regeneration import Regeneration
from reliadsl.engines.renewal.renewal_equation import RenewalEquation
from reliadsl.engines.renewal.work import (
    gates_of,
    has_dates,
    is_by_age,
    is_memoryless,
    is_selective,
    maintained,
    mode_by_mode,
    repaired_at_once,
    stays_down,
    success_of,
    without_work,
)
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Unit

_INSIDE = 4 * dates.INSTANT
_FEW_STATES = 64  # up to which one chain is quicker than an integral over several
_KEPT_TIMES = 1_000_000  # over all modules, at which their states are remembered
_FLOOR = 1e-15  # of the sum: the error allowed in a cause with a very small share


class Shared:
    """What the subjects of one model have in common, so that a module under several is solved once."""

    def __init__(self) -> None:
        self.routes: dict[Hashable, ModuleSolver] = {}
        self.room = _KEPT_TIMES


class MaintainedRoute(ModuleSolver):
    """A route whose integrals are cut at every date. Besides a Solution's methods, its engines may have:

    `settled_state(times)`: the periodic curve that `state` tends to
    `spending(times)` and `spending_rate()`: a unit's costs, with a row for each mode and then each work
    `intensity(times, settled)` and `intensity_by_cause(times)`: the rate of its failures, leaving out jumps
    `hazard_answer(times)` and `peak_answer(times)`: the hazard measures, limits and reasons included
    """

    def __init__(
        self, part: Model, name: str, absorbing: bool, engines: Sequence[Engine], shared: Shared
    ) -> None:
        laws, shape = partial(laws_of, part.nodes.values()), cache(partial(model_key, part, name))
        super().__init__(describe(part, name), absorbing, laws, shape, engines)
        self.maintained, self.timetable = maintained(part), Timetable(windows_of(part))
        self._shared, self._states = shared, dict[bytes, Array]()

    def state(self, times: Array) -> Probability:
        """Integrals for different subjects mostly ask at the same times."""
        if (found := self._states.get(key := times.tobytes())) is None:
            found = np.array(super().state(times))
            if len(times) <= self._shared.room:
                self._shared.room -= len(times)
                self._states[key] = found
        return Probability(*found.copy())

    def corners(self, units: list[Unit], start: float, end: float, limit: int = MAX_DATES) -> Array:
        """The times in (start, end] at which work on these units or a `during` makes a curve jump or bend."""
        return np.append(dates.corners(units, start, end, limit), self.timetable.edges(start, end, limit))

    def settled_state(self, times: Array) -> Probability:
        if self.absorbing:
            return constant(self.steady_state(), times)
        return cast(Probability, self.ask("settled_state", times))

    def integral(self, rule: Rule, curves: int, ends: Array, what: str, floor: float = 0.0) -> Array:
        return self._integral(rule, curves, ends, what, self.maintained, 0.0, floor)

    def cycle_mean(self, curves: Callable[[Array], Array], what: str) -> Array:
        """The means of settled curves, one to a row, over one common period of the calendars."""
        units = [unit for unit in self.maintained if not any(map(is_by_age, unit.work))]
        count = len(at_start := curves(np.zeros(1)))
        if not (units or self.timetable.windows):
            return at_start
        start, period = cycle(dates.works_of(units), self.timetable.windows)
        return self._integral(plain(curves), count, np.array([period]), what, units, start, 0.0) / period

    def mean_of_settled(self, state: Callable[[Array], Probability]) -> Probability:
        means = self.cycle_mean(lambda times: np.array(state(times)), "the long-run availability")
        return Probability(*np.minimum(means, 1.0))

    def _integral(
        self, rule: Rule, curves: int, ends: Array, what: str, units: list[Unit], start: float, floor: float
    ) -> Array:
        def inside(panels: Panels) -> tuple[Array, Array]:
            """A sample at the very edge of a panel would count as at the date, on either side of it."""
            times = panels.times + start
            margin = np.minimum(_INSIDE * times[:, -1:], panels.widths[:, None] / 2)
            return rule(panels._replace(times=np.clip(times, times[:, :1] + margin, times[:, -1:] - margin)))

        end = float(ends.max())
        corners = self.corners(units, start, start + end) - start
        rough = [*corners.tolist(), *(() if start else self.scales.breakpoints)]
        try:
            return integrate(inside, curves, ends, rough, () if start else self.scales.marks(end), floor)
        except NoConvergence:
            raise self.inaccurate(what) from None


class _GateStates(StateCombination):
    """A coherent gate fails at the rate of each input's failures times that input's Birnbaum importance."""

    def __init__(self, owner: MaintainedRoute, logic: Logic, chain_of: Callable[[str], Phased]) -> None:
        """`chain_of` solves an input without work, where only a chain gives the rate of its failures."""
        super().__init__(owner, logic, owner.integral)
        self._owner, self._chain_of = owner, cache(chain_of)

    def settled_state(self, times: Array) -> Probability:
        return self._combined(self._settled_inputs(times))

    def steady_state(self) -> Probability:
        return self._owner.mean_of_settled(self.settled_state)

    def in_the_long_run(self, function: OfInputs) -> Array:
        return self._owner.cycle_mean(
            lambda at: function(self._settled_inputs(at)), "the long-run availability"
        )

    def intensity(self, times: Array, settled: bool) -> Array:
        name_of = dict(zip(self._inputs, self.events, strict=True))
        rates = self._of_inputs(lambda each: self._intensity(name_of[each], each, times, settled), len(times))
        return np.asarray(np.sum(self._importance(times, settled) * rates, axis=0))

    def intensity_by_cause(self, times: Array) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for name, source, weight in zip(self.events, self._inputs, self._importance(times), strict=True):
            if isinstance(source, MaintainedRoute):
                rates = source.ask("intensity_by_cause", times)
            elif (unit := source.unit) and unit.is_event:
                rates = {name: self._intensity(name, source, times, False)}
            else:
                rates = self._chain_of(name).intensity_by_cause(times)
            found |= {cause: weight * rate for cause, rate in rates.items()}
        return found

    def failures(self, times: Array) -> Array:
        self._check_smooth()
        rule = plain(lambda at: self.intensity(at, False)[None])
        return np.asarray(self._at_start + self.integral(rule, 1, times, "the number of failures")[0])

    def frequency(self) -> Array:
        self._check_smooth()
        means = self._owner.cycle_mean(lambda times: self.intensity(times, True)[None], "the frequency")
        return np.asarray(means[0])

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        self._check_smooth()
        if self._at_start:
            raise self.refusal("the causes of its failures")
        causes = list(self.intensity_by_cause(np.zeros(1)))
        rule = plain(lambda at: np.array(list(self.intensity_by_cause(at).values())))
        counts = self.integral(rule, len(causes), times, "the causes of failure", _FLOOR)
        return dict(zip(causes, counts, strict=True))

    @property
    def _at_start(self) -> float:
        return float(self.state(np.zeros(1)).true[0])

    def _check_smooth(self) -> None:
        """That nothing fails at a date."""
        if self._owner.timetable.windows:
            raise self.refusal("its number of failures")
        for work in (work for unit in self._owner.maintained for work in unit.work):
            if work.duration or success_of(work) < 1:
                raise Unanswered(f"`{work.name}` may itself make {self.title} true", work.span)

    def _importance(self, times: Array, settled: bool = False) -> Array:
        if any(gate.negates for gate in self.logic.gates.values()):
            raise self.refusal("its number of failures")
        inputs = self._settled_inputs(times) if settled else self._input_curves(times)
        return np.maximum(self._circuit.slopes(inputs), 0.0)

    def _intensity(self, name: str, source: ModuleSolver, times: Array, settled: bool) -> Array:
        if isinstance(source, MaintainedRoute):
            return cast(Array, source.ask("intensity", times, settled))
        if source.unit and is_memoryless(source.unit):
            up = (_settled(source, times) if settled else source.state(times)).false
            return sum(mode.life.rate for mode in source.unit.component.modes) * up
        if source.absorbing and not any(law.fixed_times for law in source.laws()):
            return np.zeros(len(times)) if settled else source.density(times)
        chain = self._chain_of(name)
        return np.repeat(chain.frequency(), len(times)) if settled else chain.intensity(times, False)

    def _settled_inputs(self, times: Array) -> Probability:
        return self._probabilities(lambda source: _settled(source, times), len(times))


def _settled(source: ModuleSolver, times: Array) -> Probability:
    if isinstance(source, MaintainedRoute):
        return source.settled_state(times)
    if not source.absorbing and may_be_periodic(source):
        raise NotExact(
            f"{source.title} has fixed times, and may be synchronised with planned work", source.span
        )
    return constant(source.steady_state(), times)


class _Timed(MarkovSolution):
    """The CTMC of a part under `during`, and without work."""

    def state(self, times: Array) -> Probability:
        return self._values(times, False) if np.isfinite(times).all() else super().state(times)

    def settled_state(self, times: Array) -> Probability:
        return self._values(times, True)

    def mttf(self) -> float:
        with self._chain(absorbing=True) as chain:
            return float(chain.totals(np.array([np.inf]))[0, FALSE])

    def _values(self, times: Array, settled: bool) -> Probability:
        with self._chain(absorbing=self.absorbing) as chain:
            assert chain.phased
            return Probability(*np.minimum(chain.phased.values(times, [TRUE, FALSE], settled), 1.0))


class _Layered(Solution):
    def __init__(self, owner: MaintainedRoute, layers: Layers) -> None:
        self._owner, self._layers = owner, layers

    def state(self, times: Array) -> Probability:
        return self._layers.state(times, False)

    def settled_state(self, times: Array) -> Probability:
        return self._layers.state(times, True)

    def mean_state(self, times: Array) -> Probability:
        return Curves.mean_state(self._owner, times)

    def steady_state(self) -> Probability:
        return self._owner.mean_of_settled(self.settled_state)


def static_form(part: Model, subject: str, of_state: bool = False) -> tuple[Model, str]:
    """With triggers as static logic, where that changes no state and, unless `of_state`, no failure."""
    negated = not of_state and any(gate.negates for gate in gates_of(part))
    return rewritten(part, subject, [] if negated else static_triggers(part))


def _solve_bare(part: Model, subject: str) -> ModuleSolver:
    return Decomposition(*static_form(part, subject)).root


def _top_of(model: Model) -> ModuleSolver:
    return Routes(model, cast(str, model.top)).root


def _absorbing_nodes(part: Model) -> set[str]:
    return absorbing_nodes(without_work(part, stays_down))


class Routes:
    """The modules of a part. Those without dates go to the plain engines."""

    def __init__(self, part: Model, subject: str, shared: Shared | None = None) -> None:
        self._part, self._subject, self._shared = part, subject, shared or Shared()
        absorbing = subject in _absorbing_nodes(part)
        self.root = (
            self._new_route(part, subject, absorbing)
            if has_dates(part)
            else Decomposition(part, subject).root
        )
        self._routes = {subject: self.root}

    def combination(self, first_failure: bool) -> Combination:
        """The static gates at the top of a maintained part. Raises NotExact if there are none."""
        combine = self._gate_life if first_failure else self._gate_states
        return combine(cast(MaintainedRoute, self.root), self._subject)

    def route(self, name: str) -> ModuleSolver:
        if name not in self._routes:
            part = self._modules.structure.part([name])
            if not has_dates(part):
                self._routes[name] = Decomposition(part, name).root
            elif name in self._modules.names:
                absorbing = name in self._absorbing
                key, routes = (frozenset(part.nodes), model_key(part, name), absorbing), self._shared.routes
                if key not in routes:
                    routes[key] = self._new_route(part, name, absorbing)
                self._routes[name] = routes[key]
            else:
                self._routes[name] = Routes(part, name, self._shared).root
        return self._routes[name]

    @cached_property
    def _modules(self) -> Modules:
        return Modules(self._part, self._subject)

    @cached_property
    def _absorbing(self) -> set[str]:
        return _absorbing_nodes(self._modules.model)

    def _new_route(self, part: Model, name: str, absorbing: bool) -> ModuleSolver:
        node, regeneration = part.nodes[name], cache(lambda: Regeneration(part, name, _solve_bare))
        engines: list[Engine] = []
        route = MaintainedRoute(part, name, absorbing, engines, self._shared)
        lone = len(part.nodes) == 1 and not part.triggers
        if isinstance(node, Unit) and lone:
            if repaired_at_once(node) and NEVER_DOWN.accepts(node):
                engines.append(lambda: NeverDown(_solve_bare(without_work(part), name)))
            engines.append(lambda: AgeReplacement(node))
            ages = has_modes_alone(node.component) and not is_memoryless(node)
            if ages and any(work.modes or is_selective(work) for work in node.work):
                engines.append(Specialist(lambda: _top_of(mode_by_mode(node)), True))

        def add_pair(life: Engine, states: Engine) -> None:
            specialists = Specialist(life, True), Specialist(states, False)
            engines.extend((life, states) if absorbing else specialists)

        if route.maintained:
            add_pair(lambda: regeneration().life(), lambda: regeneration().states())
        if is_static(node):
            add_pair(lambda: self._gate_life(route, name), lambda: self._gate_states(route, name))
            if route.maintained and math.prod(len(unit.state_names) for unit in part.units) > _FEW_STATES:
                engines.append(
                    Specialist(lambda: _Layered(route, Layers(self._modules, name, self._state)), False)
                )
        engines.append(lambda: Phased(part, name) if route.maintained else _Timed(part, name))
        if isinstance(node, Unit) and lone:
            engines.append(lambda: RenewalEquation(node, route.mean_of_settled))
        return route

    def _state(self, name: str, times: Array, settled: bool) -> Probability:
        return _settled(self.route(name), times) if settled else self.route(name).state(times)

    def _gate_life(self, route: MaintainedRoute, name: str) -> Combination:
        for work in (work for unit in route.maintained for work in unit.work if work.duration):
            raise NotExact(f"the downtime of `{work.name}` may hide a failure of {route.title}", work.span)
        logic = self._logic(
            route, name, lambda gate: gate.kind == GateKind.OR or gate.name in self._absorbing
        )
        return FirstFailureCombination(route, logic, route.integral)

    def _gate_states(self, route: MaintainedRoute, name: str) -> Combination:
        logic = self._logic(route, name, lambda gate: True)
        return _GateStates(route, logic, lambda each: Phased(self._modules.structure.part([each]), each))

    def _logic(self, route: ModuleSolver, name: str, chosen: Callable[[Gate], bool]) -> Logic:
        if gates := self._modules.gates_over_modules(name, lambda gate: is_static(gate) and chosen(gate)):
            return Logic(name, gates, self._modules.names, self.route)
        raise Unanswered(f"the inputs of {route.title} cannot be solved separately", route.span)
