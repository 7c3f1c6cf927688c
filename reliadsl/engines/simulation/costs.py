"""Expected costs, with their breakdown by unit, by kind of work and by mode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.estimators import Estimator, Series
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.long_run import LongRun
from reliadsl.results.estimates import Estimate, Reading, combine
from reliadsl_compiler.ir.breakdown import charges, cost_keys
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.lowering import records

NO_COST = "nothing under it has a `cost`"


class _Prices:
    def __init__(self, model: Model, measure: Measure) -> None:
        self._keys = cost_keys(model, measure.subject)
        priced = [charge for name in self._keys["by_unit"] for charge in charges(model, model.unit(name))]
        # A repair or a service may pay for its work and for a part at once.
        self._largest = sum(
            max((abs(charge.amount) for charge in priced if (charge.kind == "parts") == parts), default=0.0)
            for parts in (False, True)
        )
        self.signed = any(charge.amount < 0 for charge in priced)
        self.warnings = () if priced else (NO_COST,)

    def subtotals(self, total: Series) -> Iterator[Series]:
        units, kinds, modes = self._keys.values()
        yield from ([statistic._replace(subject=unit) for statistic in total] for unit in units)
        yield from ([statistic._replace(key=kind) for statistic in total] for kind in kinds)
        yield from ([each._replace(key=mode, by_mode=True) for each in total] for mode in modes)

    def estimate(self, histories: Histories, series: Series) -> Estimate:
        return intervals.amount(histories.moments, histories.rows(series), self._largest, self.signed)

    def breakdown(self, histories: Histories, total: Series, per: float = 1.0) -> dict[str, Any]:
        means = [
            (histories.moments.mean(histories.rows(series)) / per).tolist()
            for series in self.subtotals(total)
        ]
        figures = (mean if len(mean) > 1 else mean[0] for mean in means)
        return {title: {key: next(figures) for key in keys} for title, keys in self._keys.items()}


class Cost(Estimator):
    def plan(self) -> list[Series]:
        self._prices = _Prices(self.model, self.measure)
        total = [each._replace(discount=self.measure.discount or 0.0) for each in self.at_times(records.COST)]
        return [total, *self._prices.subtotals(total)]

    def read(self, histories: Histories) -> Reading:
        prices, total = self._prices, self.series[0]
        details = prices.breakdown(histories, total)
        return Reading(prices.estimate(histories, total), warnings=prices.warnings, details=details)


class CostRate(LongRun):
    kind = records.COST

    def plan(self) -> list[Series]:
        self._prices = _Prices(self.model, self.measure)
        self.limits = (-np.inf if self._prices.signed else 0.0, np.inf)
        series = super().plan()
        return [*series, *self._prices.subtotals(series[0])]

    def average(self, histories: Histories, series: Series, length: float) -> Estimate:
        return combine("/", [self._prices.estimate(histories, series), Estimate.sure(length)])

    def read(self, histories: Histories) -> Reading:
        reading, [whole] = super().read(histories), self.series[0]
        details = self._prices.breakdown(histories, [whole], whole.time - whole.since) | reading.details
        return replace(reading, details=details, warnings=reading.warnings + self._prices.warnings)
