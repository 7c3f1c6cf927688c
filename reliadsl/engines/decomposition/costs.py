"""Expected costs. Expectation is linear, so they add up unit by unit even where units are dependent."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.closed_form.units import UnitSolution
from reliadsl.engines.ctmc.lumped import Charges
from reliadsl.engines.ctmc.units import prices
from reliadsl.engines.decomposition.crews import without_idle_crews
from reliadsl.engines.decomposition.memo_keys import model_key
from reliadsl.engines.decomposition.modules import stands_alone
from reliadsl.engines.decomposition.solver import SUPPORTS
from reliadsl.engines.exact.costs import CostTable
from reliadsl.engines.exact.solution import Answer, NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.ir.queries import Measure

Counts = dict[int, Array]  # by the number of a unit's work: how often its cost falls, or at what rate


class Costs:
    def __init__(self, model: Model) -> None:
        self._given = model
        self._model = without_idle_crews(model, costs=True)
        self._structure = self._model.structure
        self._chains: dict[tuple[str, ...], Charges] = {}

    def answer(self, measure: Measure) -> Answer:
        table = CostTable(self._model, measure)
        SUPPORTS.check(*table.units)
        times = np.array(measure.times) if measure.times else None
        counts = self._counts([unit for unit in table.units if prices(self._model, unit)], times)
        for unit in table.units:
            for index, price in prices(self._model, unit).items():
                count = counts[unit.name].get(index, table.zero)
                if times is None and np.isinf(count).any():
                    reason = f"there is no long-run rate: `{unit.name}` fails ever more often"
                    return Answer(price.amount * count, reason)
                table.add(unit, price.work, price.amount * count, price.kind)
        return table.answer()

    def _counts(self, units: list[Unit], times: Array | None) -> dict[str, Counts]:
        """Without `times`, the long-run rates."""
        found: dict[str, Counts] = {}
        alone: dict[Hashable, Counts] = {}
        for unit in units:
            if stands_alone(self._structure, unit.name):
                kind: Hashable = id(self._given.unit(unit.name).component)
                if kind not in alone:
                    alone[kind] = self._alone(unit, times)
                found[unit.name] = alone[kind]
        dependent: dict[Hashable, list[Counts]] = {}
        wanted = {unit.name for unit in units}
        for unit in units:
            if unit.name not in found:
                cone = self._structure.part([unit.name])
                # Identical units are counted with it, since singling it out would prevent lumping.
                payers = [
                    node.name
                    for node in cone.nodes.values()
                    if isinstance(node, Unit)
                    and (node.name in wanted or node.component is unit.component)
                    and node.name not in found
                ]
                kind = model_key(cone, unit.name), tuple(map(set(payers).__contains__, cone.nodes))
                if kind not in dependent:
                    counts = self._from_chain(cone, unit, payers, times)
                    dependent[kind] = [counts[name] for name in payers]
                found.update(zip(payers, dependent[kind], strict=True))
        return found

    def _alone(self, unit: Unit, times: Array | None) -> Counts:
        if has_modes_alone(unit.component):
            with suppress(NotExact):
                solution = UnitSolution(unit)
                by_mode = solution.failure_rates() if times is None else solution.failures_by_cause(times)
                return {index: by_mode[unit.path(m.name)] for index, m in enumerate(unit.component.modes)}
        alone = self._given.with_nodes({unit.name: unit})
        return self._from_chain(alone, unit, [unit.name], times)[unit.name]

    def _from_chain(
        self, cone: Model, unit: Unit, payers: list[str], times: Array | None
    ) -> dict[str, Counts]:
        SUPPORTS.check(*cone.units)
        key = (unit.name, *payers)
        if key not in self._chains:
            self._chains[key] = Charges(cone, unit, payers)
        return self._chains[key].rates() if times is None else self._chains[key].counts(times)
