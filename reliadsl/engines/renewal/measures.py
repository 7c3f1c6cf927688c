"""The measures and costs of a subject on which policies, inspections or `during` act."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from reliadsl.engines.decomposition.measures import read
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.decomposition.outputs import Outputs
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.calendars import BY_THE_CALENDAR
from reliadsl.engines.exact.costs import CostTable
from reliadsl.engines.exact.solution import Answer, NotExact, Solver
from reliadsl.engines.renewal.missions import by_phases
from reliadsl.engines.renewal.routes import MaintainedRoute, Routes, Shared, static_form
from reliadsl.engines.renewal.work import gates_of, has_dates, maintained
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import priced_work
from reliadsl_compiler.ir.features import OPERATIONS, features_in
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, InState, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.ir.structure import Structure

_ALL = "#unmaintained"
_MAX_PEAK_DATES = 200
# The relative slack in the share of `b_life`, which unsuccessful work can make a curve reach exactly.
_LEVEL = 3e-13


class MaintainedSolver:
    """Answers a measure from the curves that `Routes` gives for its subject."""

    def __init__(self, structure: Structure, bare: Model, solver: Callable[[Model], Solver]) -> None:
        """`bare` is the model without its work, and `solver` answers for models like that."""
        self._whole, self._bare, self._solver = structure, bare, solver
        self._routes: dict[tuple[str, bool], Routes] = {}
        self._shared = Shared()

    def precedes_work(self, measure: Measure) -> bool:
        """Whether no work can have started by the measure's last time, and none is named."""
        if not (measure.traits.follows_from_failures and measure.times):
            return False
        part = self._whole.part([measure.subject])
        states = [node for node in part.nodes.values() if isinstance(node, InState)]
        if any(node.state not in part.unit(node.unit).component.state_names for node in states):
            return False
        modes = [mode for unit in maintained(part) for mode in unit.component.modes]
        if any(mode.dormancy > 1 for mode in modes) or features_in(part) & (OPERATIONS - BY_THE_CALENDAR):
            return False
        first = min(work.start for unit in maintained(part) for work in unit.work)
        # A state is read before the work that starts at the same instant.
        return max(measure.times) < first or (measure.traits.reads_one_state and max(measure.times) == first)

    def costs(self, measure: Measure) -> Answer:
        """Costs add up over the units under the subject, however those units depend on one another."""
        self._part(measure)
        table = CostTable(self._whole.model, measure)
        priced = [unit for unit in table.units if priced_work(unit)]
        with_work = self._spending(priced, np.array(measure.times))
        for unit in (unit for unit in priced if unit.name in with_work):
            for work, cost in zip((*unit.component.modes, *unit.work), with_work[unit.name], strict=True):
                if work in priced_work(unit):
                    table.add(unit, work, cost)
        if rest := [unit for unit in priced if unit.name not in with_work]:
            answer = self._unmaintained(rest, measure)
            if answer.reason:
                return answer
            for title, totals in table.parts.items():
                totals.update({key: totals[key] + cost for key, cost in answer.details[title].items()})
        return table.answer()

    def _spending(self, units: list[Unit], times: Array) -> dict[str, Array]:
        """By unit that work bears on: its `spending`, or without `times` its rate."""
        found = {}
        by_shape: dict[Hashable, Array] = {}
        plain: set[str] = set()  # so that the units of one large crew are gathered only once
        for unit in units:
            if unit.name in plain:
                continue
            if not maintained(part := self._whole.part([unit.name])):
                plain.update(part.nodes)
                continue
            if (shape := model_key(part, unit.name)) not in by_shape:
                node = self._root(unit.name)
                by_shape[shape] = node.ask("spending", times) if len(times) else node.ask("spending_rate")
            found[unit.name] = by_shape[shape]
        return found

    def _unmaintained(self, units: list[Unit], measure: Measure) -> Answer:
        """The costs of units that no work bears on, all at once, so that one crew needs one chain."""
        names = tuple(unit.name for unit in units)
        gate = Gate(name=_ALL, kind=GateKind.OR, inputs=names, span=units[0].span)
        model = replace(self._bare, nodes=self._bare.nodes | {_ALL: gate})
        return self._solver(model).answer(replace(measure, subject=_ALL))

    def importance(self, measure: Measure) -> Answer:
        from reliadsl.engines.decomposition.importance import importance

        part, times = self._part(measure), np.array(measure.times, dtype=np.float64)
        static = rewritten(part, measure.subject, static_triggers(part))
        return importance(*static, Routes(*static).route, lambda *it: Routes(*static_form(*it)).root, times)

    def answer(self, measure: Measure) -> Answer:
        part, times = self._part(measure), np.array(measure.times, dtype=np.float64)
        with suppress(NotExact):
            if answer := by_phases(part, measure, self._solver):
                return answer
        by_cause = measure.traits.keyed_by == "cause"
        for trigger in [
            *static_triggers(part),
            *(t for t in part.triggers if t.beta is None and maintained(part)),
        ] * by_cause:
            raise NotExact(f"`{measure.name}` is not exact for triggers under maintenance", trigger.span)
        node = self._root(measure.subject, measure.traits.concern == "state")
        if measure.name in (MeasureKind.HAZARD, MeasureKind.PEAK_HAZARD):
            with suppress(NotExact):
                method = "hazard_answer" if measure.name == MeasureKind.HAZARD else "peak_answer"
                return cast(Answer, node.ask(method, times))
        if measure.name == MeasureKind.PEAK_HAZARD:
            node.hazard(np.zeros(1))
            corners = node.corners(node.maintained, 0.0, float(times.max()), _MAX_PEAK_DATES)
            node.breakpoints = tuple(sorted({*node.breakpoints, *corners.tolist()}))
        share = measure.share - _LEVEL * min(measure.share, 1 - measure.share)
        # Work is never the cause of a failure, but it does add states to a unit.
        model = self._bare if by_cause else self._whole.model
        return read(node, model, replace(measure, share=share))

    def outputs(self, measure: Measure) -> Outputs:
        """The static gates at the top of the measure's subject. Raises NotExact."""
        self._part(measure)
        routes = self._routes_of(measure.subject, measure.traits.concern == "state")
        combination = routes.combination(measure.traits.concern == "first failure")
        return Outputs(combination, {measure.subject: combination.logic.root})

    def _part(self, measure: Measure) -> Model:
        """Raises NotExact if a maintained unit may have to wait."""
        part = self._whole.part([measure.subject])
        for unit in maintained(part):
            for crew in sorted(crew.name for crew in unit.crews):
                raise NotExact(f"`{unit.name}` is maintained, and may wait for `{crew}`", unit.span)
        return part

    def _root(self, name: str, of_state: bool = False) -> MaintainedRoute:
        return cast(MaintainedRoute, self._routes_of(name, of_state).root)

    def _routes_of(self, name: str, of_state: bool) -> Routes:
        """Only under a negation can a failure depend on the order in which a trigger acts."""
        part = self._whole.part([name])
        of_state = of_state and bool(part.triggers) and any(gate.negates for gate in gates_of(part))
        if (key := (name, of_state)) not in self._routes:
            static = static_form(part, *key)  # dropping a trigger of probability 0 may leave no work
            self._routes[key] = Routes(*(static if has_dates(static[0]) else (part, name)), self._shared)
        return self._routes[key]
