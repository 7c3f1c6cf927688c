"""Measures of the first failure: its mean, its quantiles, its causes and its hazard."""

from collections.abc import Iterator
from math import ceil, inf, log

import numpy as np

from reliadsl.estimates import Estimate, Reading, combine
from reliadsl.simulation import intervals
from reliadsl.simulation.histories import Histories, first_failure
from reliadsl.simulation.readers import Causes, Lane, Reader, unknown
from reliadsl.simulation.tails import Tail, tail_of
from reliadsl_compiler.kernels.world import MAX_STEPS
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import Probe
from reliadsl_compiler.model import Unit

_CUT_OFF = (
    f"a history was cut off after {MAX_STEPS:,} steps with no failure yet, and leaving it out would bias the "
    "answer; the failure may never come, or be too rare to simulate"
)
_HALF_WINDOW = 0.05  # of the time at which a hazard is asked
_PEAK_WINDOWS = 20


class Mttf(Reader):
    def plan(self) -> list[Lane]:
        self._tail: Tail = tail_of(self.model, self.measure.subject)
        return [[first_failure(self.measure.subject)]]

    def for_splitting(self) -> Reader | None:
        return _MttfByCycles(self.model, self.measure) if self._tail.least > 2 else None

    def mean(self, histories: Histories) -> Estimate:
        return intervals.mean(histories.moments, histories.rows(self.lanes[0]), unseen=0.0)

    def read(self, histories: Histories) -> Reading:
        subject, tail = self.measure.subject, self._tail
        if never := histories.never[subject]:
            return unknown(
                f"the mean is infinite: {never:,} of {histories.count:,} histories never fail", inf
            )
        if tail.most <= 1:
            cause = "a life has a heavy tail" if tail.most else "the failure may never come"
            return unknown(f"the mean is infinite: {cause}", inf)
        if subject in histories.abandoned:
            return unknown(_CUT_OFF)
        estimate = self.mean(histories)
        if not np.isfinite(estimate.std_error[0]):
            return unknown("the times to failure are too large to average")
        if tail.least > 2:
            return Reading(estimate)
        if not tail.least:
            warning = "every history failed, but if one can go on without failing, the mean is infinite"
        elif tail.least <= 1:
            warning = "a life has a heavy tail, so the mean may be infinite; `b_life` is safe"
        else:
            verb = "is" if tail.most <= 2 else "may be"
            warning = f"a life has a heavy tail, so the variance {verb} infinite and the interval too narrow"
        return Reading(estimate, warnings=(warning,))


class _MttfByCycles(Mttf):
    """Where a model starts afresh whenever all is repaired: a cycle's length over its chance to fail."""

    linear = 2

    def plan(self) -> list[Lane]:
        return [*super().plan(), [Probe(inf, records.FAILED, self.measure.subject)]]

    def pairs(self) -> Iterator[tuple[Lane, Lane]]:
        yield self.lanes[0], self.lanes[1]

    def mean(self, histories: Histories) -> Estimate:
        length, failed = map(histories.rows, self.lanes)
        return combine("/", [Estimate.sure(1), intervals.weighted_rate(histories.moments, failed, length)])


class BLife(Reader):
    ranked = True
    linear = 0

    def plan(self) -> list[Lane]:
        return [[first_failure(self.measure.subject)]]

    def read(self, histories: Histories) -> Reading:
        subject = self.measure.subject
        if subject in histories.abandoned:
            return unknown(_CUT_OFF)
        estimate = intervals.quantile(histories.sketches[subject], histories.count, self.measure.share)
        if estimate.value[0] < inf:
            return Reading(estimate)
        failing = histories.count - histories.never[subject]
        reason = f"that share is never reached: only {failing:,} of {histories.count:,} histories ever fail"
        return Reading(estimate, reason=reason)


class FirstFailureShares(Causes):
    def plan(self) -> list[Lane]:
        subject = self.measure.subject
        return [
            [first_failure(subject)],
            *([Probe(inf, records.FIRST_CAUSE, subject, c)] for c in self.causes()),
        ]

    def read(self, histories: Histories) -> Reading:
        subject = self.measure.subject
        if subject in histories.abandoned:
            return unknown(_CUT_OFF)
        failing = np.array([float(histories.count - histories.never[subject])])
        if not failing[0]:
            return unknown("no history ever fails, so there is nothing to share out")
        totals = {lane[0].key: histories.moments.total(histories.rows(lane)) for lane in self.lanes[1:]}
        return Reading(self.table({key: intervals.binomial(hits, failing) for key, hits in totals.items()}))


class Hazard(Reader):
    """First failures per hour at risk, in a window about each time."""

    splits = True
    linear = 2

    def plan(self) -> list[Lane]:
        below = self.model.below([self.measure.subject])
        self._work = {
            work.name: work for node in below if isinstance(node, Unit) for work in node.work
        }.values()
        self._windows = self.windows()
        return [
            [Probe(end, kind, self.measure.subject, since=start) for start, end in self._windows]
            for kind in (records.FAILED_IN_SERVICE, records.EXPOSURE)
        ]

    def windows(self) -> list[tuple[float, float]]:
        return [self.window(time, _HALF_WINDOW * time) for time in self.measure.times]

    def window(self, time: float, half: float) -> tuple[float, float]:
        if time:
            return self._between_work(time, half)
        units = [
            node.component for node in self.model.below([self.measure.subject]) if isinstance(node, Unit)
        ]
        laws = [mode.life for unit in units for mode in unit.modes]
        laws += [transition.law for unit in units for transition in unit.transitions]
        medians = [median for law in laws if 0 < (median := law.inverse(log(2))) < inf]
        return 0.0, _HALF_WINDOW * min(medians, default=1.0)

    def _between_work(self, time: float, half: float) -> tuple[float, float]:
        """The hazard jumps at planned work, so a window stops short of it, and narrows as it nears it."""
        start, end = 0.0, inf
        for work in self._work:
            done = max(ceil((time / records.SAME_INSTANT - work.start) / work.interval), 0)
            start = max(start, work.start + (done - 1) * work.interval if done else 0.0)
            end = min(end, work.start + done * work.interval)
        half = min(half, _HALF_WINDOW * (time - start)) if start else half
        return time - half, min(time + half, end)

    def pairs(self) -> Iterator[tuple[Lane, Lane]]:
        yield self.lanes[0], self.lanes[1]

    def rates(self, histories: Histories, tail: float) -> Estimate:
        events, exposure = map(histories.rows, self.lanes)
        if histories.weighted:
            return intervals.weighted_rate(histories.moments, events, exposure)
        return intervals.rate(histories.moments, events, exposure, tail)

    def read(self, histories: Histories) -> Reading:
        estimate = self.rates(histories, intervals.TAIL)
        reason = None if np.isfinite(estimate.value).all() else "no history survives to that time"
        note = "a simulated hazard is the average over a window; the interval leaves out that smoothing"
        return Reading(estimate, reason=reason, warnings=(note,), details={"windows": self._windows})


class PeakHazard(Hazard):
    splits = False
    linear = 0

    def windows(self) -> list[tuple[float, float]]:
        end = self.measure.times[-1]
        self._centres = [0.0]
        if not end:
            return [self.window(0.0, 0.0)]
        half = end / _PEAK_WINDOWS / 2
        # A wearing unit peaks just before its planned work.
        dues = {work.start + k * work.interval for work in self._work for k in range(_PEAK_WINDOWS)}
        centres = {
            *(due for due in dues if due <= end),
            *(end * k / _PEAK_WINDOWS for k in range(1, _PEAK_WINDOWS + 1)),
            *self.measure.times,
        }
        self._centres = [0.0, *sorted(centres - {0.0})]
        return [
            (0.0, half),
            *(self.window(time, min(half, _HALF_WINDOW * time)) for time in self._centres[1:]),
        ]

    def read(self, histories: Histories) -> Reading:
        # The intervals hold together (Bonferroni), so their largest ends enclose the largest hazard.
        rates = self.rates(histories, intervals.TAIL / len(self._windows))
        centres = np.array(
            [(start + end) / 2 if index else 0 for index, (start, end) in enumerate(self._windows)]
        )
        lasts = (
            np.searchsorted(centres, np.array(self.measure.times) * records.SAME_INSTANT, side="right") - 1
        )
        seen = np.isfinite(rates.value)
        if not seen[0]:
            return unknown("no history survives its start")
        value, low, high = (
            np.maximum.accumulate(np.where(seen, figure, unseen))[lasts]
            for figure, unseen in ((rates.value, 0), (rates.low, 0), (rates.high, inf))
        )
        peaks = np.array([np.nanargmax(rates.value[: last + 1]) for last in lasts])
        note = "a simulated peak is the largest average over a window; a narrow or infinite peak is higher"
        return Reading(Estimate(value, low, high, rates.std_error[peaks], None), warnings=(note,))
