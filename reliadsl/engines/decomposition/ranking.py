"""The probabilities by which minimal cut sets are ranked."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliadsl.engines.closed_form.units import LeastLife, UnitSolution
from reliadsl.engines.decomposition.conditioning import (
    conditioned,
    truths_in,
    with_modes,
    without_own_failures,
)
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.decomposition.modules import absorbing_nodes
from reliadsl.engines.decomposition.triggers import coins, event
from reliadsl.engines.exact.solution import NotExact, Solver
from reliadsl.engines.exact.used_equipment import first_life
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, InState, Law, Mode, Model, Policy, Restore, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.ir.structure import reachable

RANKING_TIME = 8760.0  # unless the query gives one
_RARE_OVERLAP = 1e-3  # the shocks expected during a repair, which is the order of the relative error
_INSTANT = Law(name="fixed", arguments=(0.0,))


class SetProbability(NamedTuple):
    value: float
    exact: bool  # or else an estimate


class Ranking:
    """A set's probability is the subject's unavailability if no other event can occur.

    That is the product of its events' probabilities, unless a cause and its dependents are down for
    different times.
    """

    def __init__(
        self,
        cone: Model,
        subject: str,
        solver: Callable[[Model], Solver],
        served_by: Mapping[str, list[str]],
        time: float,
    ) -> None:
        """`served_by` also holds the units outside the cone that want its crews."""
        self._cone, self._subject, self._solver = cone, subject, solver
        self._served_by, self._time = served_by, time
        self._known: dict[Hashable, SetProbability] = {}
        self._coins = coins(cone, cone.triggers)
        self._causes = [{node.name for node in cone.below([t.cause])} for t in cone.triggers]
        absorbing = absorbing_nodes(cone) if cone.triggers else set()
        failed_by = cone.structure.failed_by
        # The nodes under a cause that can become false again, or whose dependents are repaired.
        self.sources = reachable(
            (t.cause for t in cone.triggers if not absorbing.issuperset([t.cause, *dict(t.dependents)])),
            lambda name: [*cone.reads(name), *(trigger.cause for trigger in failed_by.get(name, ()))],
        )

    def of_event(self, unit: Unit, state: str) -> SetProbability:
        """The probability that the unit is in the state by its own failure."""
        if unit.is_event and not unit.recovers:
            return SetProbability(-math.expm1(-first_life(unit.component.modes[0]).hazard(self._time)), True)
        idle = [mode.name for mode in unit.component.modes if mode.life.never_ends and not mode.standby]
        if state in idle and not (
            unit.component.transitions or any(isinstance(w, Policy) for w in unit.work)
        ):
            return SetProbability(0.0, True)
        alone, name = self._cone.with_nodes({unit.name: unit}), unit.name
        if not (unit.is_event and state in unit.component.down_names):
            name = f"{unit.name}.{state}"
            alone.nodes[name] = InState(name=name, unit=unit.name, state=state)
        key = model_key(alone, name)
        if key not in self._known:
            self._known[key] = self._first_exact(_lone_forms(alone, unit, state, self._time), name)
        return self._unless_queueing(self._known[key], alone)

    def most_of_source(self, unit: Unit, state: str) -> float:
        """An upper bound for a cause: its effects are no more likely than that it has ever occurred."""
        lives = [first_life(mode) for mode in unit.component.modes if mode.name == state]
        ever = -math.expm1(-lives[0].hazard(self._time)) if lives else 1.0
        return max(ever, self.of_event(unit, state).value)

    def of_set(
        self, events: Mapping[str, tuple[Unit, str]], own: Mapping[str, SetProbability]
    ) -> SetProbability:
        states = {unit.name: state for unit, state in events.values()}
        factors = [own[name] for name in events]
        if not self.sources.isdisjoint(states):
            model, linked = self._with_only(states)
            factors = [own[name] for name, (unit, _) in events.items() if unit.name not in linked]
            factors.append(self._of_linked(model))
        return SetProbability(math.prod((f.value for f in factors), start=1.0), all(f.exact for f in factors))

    def _with_only(self, states: dict[str, str]) -> tuple[Model | bool, set[str]]:
        """The model in which only these events occur, and the units that triggers still link in it."""
        cone = self._cone
        drawn = states.keys() & set(self._coins)
        usable = [
            (trigger, causes)
            for trigger, causes, coin in zip(cone.triggers, self._causes, self._coins, strict=True)
            if not (drawn and coin and coin not in drawn)
        ]
        linked = reachable(
            (name for name in states if any(name in causes for _, causes in usable)),
            lambda name: [unit for t, causes in usable if name in causes for unit, _ in t.dependents],
        )
        nodes = dict(cone.nodes)
        for unit in map(cone.unit, linked):
            component, state = unit.component, states.get(unit.name)
            modes = {mode.name for mode in component.modes}
            if state is None or state in modes:
                unit = unit.model_copy(update={"component": component.model_copy(update={"transitions": ()})})
            nodes[unit.name] = without_own_failures(unit, modes - {state})
        for unit in cone.units:
            if unit.name not in linked and unit.crews:  # it must not join the queue
                nodes[unit.name] = event(
                    unit.name, Mode(name="", life=_INSTANT, restore=Restore(), span=unit.span)
                )
        truths = truths_in(cone, {u.name: states.get(u.name) for u in cone.units if u.name not in linked})
        model = replace(cone, nodes=nodes, triggers=tuple(trigger for trigger, _ in usable))
        return conditioned(model, self._subject, truths), linked | drawn

    def _of_linked(self, model: Model | bool) -> SetProbability:
        if isinstance(model, bool):
            return SetProbability(float(model), True)
        key = model_key(model, self._subject)
        if key not in self._known:
            found = self._first_exact(iter([model]), self._subject)
            if not found.exact:
                found = self._after_shock(model) or self._first_exact(
                    _simpler(model, self._time), self._subject, False
                )
            if not found.exact:
                lives = [first_life(mode) for unit in model.units for mode in unit.component.modes]
                ever = -math.expm1(-sum(life.hazard(self._time) for life in lives))
                found = found._replace(value=min(found.value, ever or 1.0))
            self._known[key] = found
        return self._unless_queueing(self._known[key], model)

    def _unless_queueing(self, found: SetProbability, model: Model) -> SetProbability:
        """A figure is an estimate if it leaves out units that want the same crew."""
        rivals = (name for unit in model.units for crew in unit.crews for name in self._served_by[crew.name])
        return found._replace(exact=found.exact and all(name in model.nodes for name in rivals))

    def _first_exact(self, forms: Iterator[Model | float], name: str, exact: bool = True) -> SetProbability:
        """Solve the first form that can be. Only the first is exact, and if none is solved the bound is 1."""
        for form in forms:
            with suppress(NotExact):
                if isinstance(form, Model):
                    form = self._solve(form, MeasureKind.UNAVAILABILITY, name)
                return SetProbability(form, exact)
            exact = False
        return SetProbability(1.0, False)

    def _solve(self, model: Model, measure: MeasureKind, name: str) -> float:
        value = self._solver(model).answer(Measure(measure, name, (self._time,))).value
        assert not isinstance(value, dict)
        return float(value[0])

    def _after_shock(self, model: Model) -> SetProbability | None:
        """For any repair law: the shock's rate times the mean time for which it keeps the subject down."""
        below = model.below([self._subject])
        if len(model.triggers) != 1 or any(unit.work or unit.crews for unit in model.units):
            return None
        if any(mode.delay for unit in model.units for mode in unit.component.modes):
            return None
        (trigger,) = model.triggers
        shock, struck = model.nodes[trigger.cause], dict(reversed(trigger.dependents))
        if not (isinstance(shock, Unit) and shock.is_event) or shock in below:
            return None
        life, pause = shock.component.modes[0].life, shock.component.modes[0].effective_repair
        if not (life.family.memoryless and pause and pause.always_zero):
            return None
        nodes, repairs = dict(model.nodes), {}
        for node in below:
            if isinstance(node, InState) and struck.get(node.unit) == node.state:
                nodes[node.name] = Gate(
                    name=node.name, kind=GateKind.OR, inputs=(node.unit,), span=trigger.span
                )
            elif isinstance(node, Unit) and node.name in struck:
                if not (repair := node.component.mode(struck[node.name]).effective_repair) or repair.steps:
                    return None
                repaired = f"{node.name}#mended"
                nodes[repaired] = event(
                    repaired, Mode(name=repaired, life=repair, restore=Restore(), span=node.span)
                )
                nodes[node.name] = Gate(name=node.name, kind=GateKind.NOT, inputs=(repaired,), span=node.span)
                repairs[repair] = node
            elif not isinstance(node, Gate) or node.negates:
                return None
        rate = life.rate * trigger.chance
        with suppress(NotExact):
            mean = self._solve(self._cone.with_nodes(nodes), MeasureKind.MEAN_UNAVAILABILITY, self._subject)
            down = rate * self._time * mean
            longest = max(LeastLife([law], unit).mttf() for law, unit in repairs.items())
            # Members that are repaired together are one alternating renewal process, which soon settles.
            together = [law.is_fixed for law in repairs] == [True]
            as_one = together and longest < self._time / 20 and down < 0.1
            return SetProbability(down / (1 + down), as_one or rate * longest < _RARE_OVERLAP)
        return None


def _lone_forms(alone: Model, unit: Unit, state: str, time: float) -> Iterator[Model | float]:
    """A unit's state as it is, and then in forms that are ever easier to solve."""
    yield alone
    if unit.work:
        yield from _simpler(alone, time)
    for mode in unit.component.modes:
        if mode.name == state:
            bare = UnitSolution(event(state, mode.model_copy(update={"restore": Restore()})))
            with suppress(NotExact):
                found = bare.state(np.array([time])) if bare.absorbing else bare.steady_state()
                yield float(found.true[0])
    yield from _simpler(alone, time)


def _simpler(model: Model, time: float) -> Iterator[Model]:
    """With constant rates and work on the calendar; then also without the repairs that follow a test."""
    for brief in (False, True):
        with suppress(NotExact):
            units = {unit.name: _with_rates(unit, brief, time) for unit in model.units}
            yield replace(model, nodes=model.nodes | units)


def _with_rates(unit: Unit, brief: bool, time: float) -> Unit:
    age = min([time or RANKING_TIME, *(work.interval for work in unit.work if isinstance(work, Policy))])
    modes = []
    for mode in unit.component.modes:
        life, repair = mode.life, mode.repair
        if not life.on_demand and (hazard := first_life(mode).hazard(age)) < math.inf:
            life = Law(name="exponential", arguments=(hazard / age,))
        if repair and brief and mode.hidden:
            repair = _INSTANT
        elif repair and not repair.always_zero:
            mean = repair.inverse(1.0) if repair.steps else LeastLife([repair], unit).mttf()
            repair = Law(name="exponential", arguments=(1 / mean,))
        crew = None if brief or unit.work else mode.crew
        modes.append(
            mode.model_copy(update={"life": life, "repair": repair, "crew": crew, "restore": Restore()})
        )
    calendar = {"by_age": False, "when": None, "restore": Restore()}
    works = []
    for work in unit.work:
        duration = work.duration and Law(name="fixed", arguments=(work.duration.inverse(1.0),))
        changes = {"crew": None, "duration": duration, **(calendar if isinstance(work, Policy) else {})}
        works.append(work.model_copy(update=changes))
    return with_modes(unit, modes).model_copy(update={"work": tuple(works)})
