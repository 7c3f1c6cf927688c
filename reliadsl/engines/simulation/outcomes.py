"""The estimators of `percentile` and `chance`: the distribution of a figure over the histories."""

from dataclasses import replace

import numpy as np

from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.costs import NO_COST
from reliadsl.engines.simulation.estimators import Estimator, Series, unknown
from reliadsl.engines.simulation.flows import flow_statistic
from reliadsl.engines.simulation.histories import Histories
from reliadsl.engines.simulation.per_history import Outcome, Term
from reliadsl.results.distributions import Distribution
from reliadsl.results.estimates import Reading
from reliadsl_compiler.ir.breakdown import cost_keys
from reliadsl_compiler.ir.queries import Measure, MeasureKind, leaves
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

_KEPT_BINS = 2048  # of the distribution that a reading carries
_KINDS = {
    MeasureKind.FAILURES: records.FAILURES,
    MeasureKind.COST: records.COST,
    MeasureKind.LONGEST_OUTAGE: records.LONGEST,
}


def _term(measure: Measure) -> Term:
    [time] = measure.times
    if measure.traits.of_flow:
        statistic, hours = flow_statistic(measure, time)
        return Term(statistic, float(time > 0) if measure.name == MeasureKind.TOTAL else 1 / hours)
    if measure.traits.concern != "state":
        return Term(Statistic(time, _KINDS[measure.name], measure.subject, discount=measure.discount or 0.0))
    statistic = Statistic(time, records.TRUE_TIME if time else records.TRUE, measure.subject)
    return Term(statistic, 1 / (time or 1.0), complement=bool(measure.traits.complement_of))


class _OfOutcome(Estimator):
    outcome: Outcome
    linear = 0

    def plan(self) -> list[Series]:
        assert self.measure.outcome is not None
        formula = self.measure.outcome
        terms = {leaf: _term(leaf) for leaf in leaves(formula) if isinstance(leaf, Measure)}
        self.outcome = Outcome(formula, tuple(sorted(terms.items(), key=repr)))
        costs = (cost_keys(self.model, each.subject) for each in terms if each.name == MeasureKind.COST)
        self._warnings = () if all(keys["by_work"] for keys in costs) else (NO_COST,)
        return [[term.statistic] for term in terms.values()]

    def figure(self, histories: Histories) -> Reading:
        raise NotImplementedError

    def read(self, histories: Histories) -> Reading:
        if undefined := histories.undefined[self.outcome]:
            return unknown(
                f"the figure has no value in {undefined:,} of {histories.count:,} histories, as when 0 is "
                "divided by 0; keep the divisor above 0 with `max`"
            )
        distribution = Distribution(*histories.sketches[self.outcome].merged(_KEPT_BINS))
        reading = self.figure(histories)
        details = {"histogram": distribution.histogram()} | reading.details
        return replace(reading, details=details, distribution=distribution, warnings=self._warnings)


class Percentile(_OfOutcome):
    def figure(self, histories: Histories) -> Reading:
        sketch, share = histories.sketches[self.outcome], self.measure.share
        figure = intervals.quantile(sketch, histories.count, share, least=-np.inf)
        finite = np.isfinite(figure.value[0])
        return Reading(figure, reason=None if finite else "the figure is infinite in too many histories")


class Chance(_OfOutcome):
    def figure(self, histories: Histories) -> Reading:
        figure = intervals.proportion(histories.moments, histories.row_of(self.outcome))
        # Its covariance with other figures is not kept.
        return Reading(replace(figure, slopes=None), details={"threshold": self.outcome.threshold})
