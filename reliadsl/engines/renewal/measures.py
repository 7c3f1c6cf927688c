"""The measures of a subject on which policies or inspections act."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from reliadsl.engines.decomposition.readings import read
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.answer import Answer, Solver
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.renewal import dates
from reliadsl.engines.renewal.parts import maintained
from reliadsl.engines.renewal.routes import MaintainedRoute, Routes, static_form
from reliadsl_compiler.ir.model import InState, Model
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.ir.structure import Structure

_MAX_PEAK_DATES = 200
# Of a share: unsuccessful work can bring a curve to exactly that, and rounding must not matter.
_LEVEL = 3e-13


class MaintainedSolver:
    """It reads measures off routes as the router does, but its routes know of work."""

    def __init__(self, structure: Structure, bare: Model, solver: Callable[[Model], Solver]) -> None:
        """`bare` is the model without its work, and `solver` answers for models like that."""
        self._whole, self._bare, self._solver = structure, bare, solver
        self._routes: dict[str, Routes] = {}

    def precedes_work(self, measure: Measure) -> bool:
        """Whether no work can have started by the measure's last time, and none is named."""
        if not (measure.traits.follows_from_failures and measure.times):
            return False
        part = self._whole.part([measure.subject])
        states = [node for node in part.nodes.values() if isinstance(node, InState)]
        if any(node.state not in part.unit(node.unit).component.state_names for node in states):
            return False
        if any(mode.dormancy > 1 for unit in maintained(part) for mode in unit.component.modes):
            return False
        first = min(work.start for unit in maintained(part) for work in unit.work)
        # A state is read before the work that starts at the same instant.
        return max(measure.times) < first or (measure.traits.reads_one_state and max(measure.times) == first)

    def costs(self, measure: Measure) -> Answer:
        from reliadsl.engines.renewal.costs import costs

        self._part(measure)
        return costs(self._whole, measure, self._bare, self._root, self._solver)

    def importance(self, measure: Measure) -> Answer:
        from reliadsl.engines.decomposition.importance import importance

        part, times = self._part(measure), np.array(measure.times, dtype=np.float64)
        static = rewritten(part, measure.subject, static_triggers(part))
        return importance(*static, Routes(*static).route, lambda *it: Routes(*static_form(*it)).root, times)

    def answer(self, measure: Measure) -> Answer:
        part, times = self._part(measure), np.array(measure.times, dtype=np.float64)
        by_cause = measure.traits.keyed_by == "cause"
        for trigger in part.triggers if by_cause else ():
            raise NotExact("no exact engine shares out triggered failures under maintenance", trigger.span)
        node = self._root(measure.subject)
        if measure.name in (MeasureKind.HAZARD, MeasureKind.PEAK_HAZARD):
            with suppress(NotExact):
                method = "hazard_answer" if measure.name == MeasureKind.HAZARD else "peak_answer"
                return cast(Answer, node.ask(method, times))
        if measure.name == MeasureKind.PEAK_HAZARD:
            node.hazard(np.zeros(1))
            corners = dates.corners(node.maintained, 0.0, float(times.max()), _MAX_PEAK_DATES)
            node.breakpoints = tuple(sorted({*node.breakpoints, *corners.tolist()}))
        share = measure.share - _LEVEL * min(measure.share, 1 - measure.share)
        # No cause is put down to work, but work has states of its own.
        model = self._bare if by_cause else self._whole.model
        return read(node, model, replace(measure, share=share))

    def _part(self, measure: Measure) -> Model:
        """Raises NotExact if a maintained unit may have to wait."""
        part = self._whole.part([measure.subject])
        for unit in maintained(part):
            for crew in sorted(crew.name for crew in unit.crews):
                raise NotExact(f"`{unit.name}` is maintained, and may wait for `{crew}`", unit.span)
        return part

    def _root(self, name: str) -> MaintainedRoute:
        if name not in self._routes:
            part = self._whole.part([name])
            static = static_form(part, name)  # a trigger with no chance may take all the work with it
            self._routes[name] = Routes(*static) if maintained(static[0]) else Routes(part, name)
        return cast(MaintainedRoute, self._routes[name].root)
