"""Measures of the first failure: its mean, its quantiles, its causes and its hazard."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, inf, log

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.exact import law_arrays
from reliadsl.engines.simulation import intervals
from reliadsl.engines.simulation.bounds import Tail, tail_of
from reliadsl.engines.simulation.estimators import Estimator, Series, unknown
from reliadsl.engines.simulation.histories import Histories, first_failure
from reliadsl.engines.simulation.shares import Causes
from reliadsl.results.estimates import Array, Estimate, Reading, combine
from reliadsl_compiler.codegen.simulation_state import MAX_STEPS
from reliadsl_compiler.ir.breakdown import mode_of
from reliadsl_compiler.ir.flows import During
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

Window = tuple[float, float]

_CUT_OFF = (
    f"a history was cut off after {MAX_STEPS:,} steps with no failure yet, and leaving it out would bias the "
    "answer; the failure may never come, or be too rare to simulate"
)
_HALF_WINDOW = 0.05  # of the time at which a hazard is asked
_STRICT_TAIL = 1e-3  # for a test whose warning must seldom be a false alarm
_TILINGS = (5, 20, 80)  # how many windows span the time of a peak
_NARROWINGS = (40, 160, 640, 2560)  # the same, for the narrow windows that end at planned work
_DATES = 20  # the first so many dates of each piece of planned work get such windows


class Mttf(Estimator):
    def plan(self) -> list[Series]:
        self._tail: Tail = tail_of(self.model, self.measure.subject)
        return [[first_failure(self.measure.subject)]]

    def for_splitting(self) -> Estimator | None:
        return _MttfByCycles(self.model, self.measure) if self._tail.least > 2 else None

    def mean(self, histories: Histories) -> Estimate:
        return intervals.mean(histories.moments, histories.rows(self.series[0]), unseen=0.0)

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
            warning = "a life has a heavy tail, so the mean may be infinite; ask for `b_life` instead"
        else:
            verb = "is" if tail.most <= 2 else "may be"
            warning = f"a life has a heavy tail, so the variance {verb} infinite and the interval too narrow"
        return Reading(estimate, warnings=(warning,))


class _MttfByCycles(Mttf):
    """The regenerative estimator: the mean length of a cycle over its probability of a failure."""

    linear = 2

    def plan(self) -> list[Series]:
        return [*super().plan(), [Statistic(inf, records.FAILED, self.measure.subject)]]

    def pairs(self) -> Iterator[tuple[Series, Series]]:
        yield self.series[0], self.series[1]

    def mean(self, histories: Histories) -> Estimate:
        length, failed = map(histories.rows, self.series)
        return combine("/", [Estimate.sure(1), intervals.weighted_rate(histories.moments, failed, length)])


class BLife(Estimator):
    ranked = True
    linear = 0

    def plan(self) -> list[Series]:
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
    def plan(self) -> list[Series]:
        subject, causes = self.measure.subject, dict.fromkeys(self.usual() + self.others())
        return [
            [first_failure(subject)],
            *([Statistic(inf, records.FIRST_CAUSE, subject, c)] for c in causes),
        ]

    def read(self, histories: Histories) -> Reading:
        subject = self.measure.subject
        if subject in histories.abandoned:
            return unknown(_CUT_OFF)
        failing = np.array([float(histories.count - histories.never[subject])])
        if not failing[0]:
            return unknown("no history ever fails, so there are no shares")
        totals: dict[str, Array] = {}
        for series in self.series[1:]:
            key = mode_of(series[0].key) if self.measure.by_mode else series[0].key
            totals[key] = totals.get(key, 0.0) + histories.moments.total(histories.rows(series))
        return Reading(self.table({key: intervals.binomial(hits, failing) for key, hits in totals.items()}))


class _Windows(Estimator):
    """The series come in pairs: the failures in some windows of time, and the time at risk in them."""

    def plan(self) -> list[Series]:
        part = self.model.structure.part([self.measure.subject])
        units = part.units
        # The first time and the period of planned work, and of each change of the calendar.
        self._dates = {(w.start, w.interval) for unit in units for w in unit.work if w.interval < inf}
        for node in part.nodes.values():
            if isinstance(node, During):
                self._dates |= {(time, node.period or records.LATEST) for time in (node.start, node.end)}
        # Each law with its age at time zero, or with None if nothing tells when its clock reaches an age.
        self._clocks = {(m.life, None if m.speed else m.age) for u in units for m in u.component.modes}
        steps = (step for unit in units for step in unit.component.transitions)
        self._clocks |= {(s.law, None if s.speed else 0.0) for s in steps}
        return [
            [Statistic(end, kind, self.measure.subject, since=start) for start, end in windows]
            for windows in self.windows()
            for kind in (records.FAILED_IN_SERVICE, records.EXPOSURE)
        ]

    def windows(self) -> list[list[Window]]:
        raise NotImplementedError

    def first_window(self) -> Window:
        medians = [median for law, _ in self._clocks if 0 < (median := law.inverse(log(2))) < inf]
        return 0.0, _HALF_WINDOW * min(medians, default=1.0)

    def pairs(self) -> Iterator[tuple[Series, Series]]:
        return zip(self.series[::2], self.series[1::2], strict=True)

    def rates(self, histories: Histories, place: int, tail: float = intervals.TAIL) -> Estimate:
        events, exposure = map(histories.rows, self.series[2 * place : 2 * place + 2])
        if histories.weighted:
            return intervals.weighted_rate(histories.moments, events, exposure)
        return intervals.rate(histories.moments, events, exposure, tail)


class Hazard(_Windows):
    """The average over a window about each time. Parts of the window show how far the hazard is from that."""

    splits = True
    linear = 2

    def windows(self) -> list[list[Window]]:
        times = self.measure.times
        whole = self._windows = [self._between_work(time) if time else self.first_window() for time in times]
        return [
            whole,
            [(start, (start + end) / 2) for start, end in whole],
            [((start + end) / 2, end) for start, end in whole],
            [(t - (t - start) / 4, t + (end - t) / 4) for t, (start, end) in zip(times, whole, strict=True)],
        ]

    def _between_work(self, time: float) -> Window:
        """The hazard jumps at planned work, so a window stops short of it, and narrows as it nears it."""
        start, end = 0.0, inf
        for first, period in self._dates:
            done = max(ceil((time / records.SAME_INSTANT - first) / period), 0)
            start = max(start, first + (done - 1) * period if done else 0.0)
            end = min(end, first + done * period)
        half = _HALF_WINDOW * (time - start)
        return time - half, min(time + half, end)

    def read(self, histories: Histories) -> Reading:
        estimate = self.rates(histories, 0)
        reason = None if np.isfinite(estimate.value).all() else "no history survives to that time"
        reading = Reading(estimate, reason=reason, details={"windows": self._windows})
        low, high, rough = self._bounds(histories)
        warning = "a simulated hazard is the average over a window; the interval leaves out that smoothing"
        if (places := np.flatnonzero(rough & np.isfinite(estimate.value))).size:
            first, others = places[0], f" (and {len(places) - 1:,} later)" if len(places) > 1 else ""
            most = f"{high[first]:.3g} /h" if high[first] < inf else "infinity"
            warning += (
                f". At {self.measure.times[first]:.6g} h{others} the hazard may change much within the "
                f"window, and could be anywhere from {low[first]:.3g} /h to {most}"
            )
        return reading.in_doubt(warning, low, high)

    def _bounds(self, histories: Histories) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Bounds on the hazard at each time itself, and where the window's average is far from it."""
        times, (start, end) = np.array(self.measure.times), np.array(self._windows).T
        early, late, near = (self.rates(histories, place) for place in (1, 2, 3))
        # From -1 at the start of the window to 1 at its end. A straight line would rise by half as much.
        side = np.round((2 * times - start - end) / (end - start), 6)
        ahead, behind = np.maximum(side, 0), np.maximum(-side, 0)
        with np.errstate(all="ignore"):
            rise = late.value - early.value
            lows = [near.low, late.low + ahead * rise, early.low - behind * rise]
            highs = [near.high, late.high + ahead * rise, early.high - behind * rise]
        low = np.maximum(np.nan_to_num(np.min(lows, axis=0)), 0.0)
        high = np.nan_to_num(np.max(highs, axis=0), nan=inf, posinf=inf)
        whole, strict = self.rates(histories, 0).value, self.rates(histories, 3, _STRICT_TAIL)
        rough = (whole < strict.low) | (whole > strict.high)
        for law, age in ((part, age) for whole, age in self._clocks for part in whole.parts):
            for corner in (0.0, *law_arrays.breakpoints(law)):
                inside = (start <= corner - (age or 0.0)) & (corner - (age or 0.0) <= end)
                inside |= bool(corner and age is None)
                if law.steps or (not corner and law.family.memoryless):
                    continue
                density = float(law_arrays.log_density(law, np.array([corner]))[0])
                if density == inf or (corner and law.hazard(corner * records.SAME_INSTANT) == inf):
                    high, rough = np.where(inside, inf, high), rough | inside
                low = np.where(inside, 0.0, low)
        return low, high, rough


class PeakHazard(_Windows):
    """Wide windows flatten a peak and narrow ones are noisy, so the histories choose among several widths."""

    linear = 0

    def windows(self) -> list[list[Window]]:
        times, found = self.measure.times, set()
        if end := times[-1]:
            for count in _TILINGS:
                found |= set(pairwise(np.linspace(0.0, end, count + 1).tolist()))
            # A wearing unit peaks just before its planned work, and a young one at the start.
            dates = {first + k * period for first, period in self._dates for k in range(_DATES)}
            for width in (end / count for count in _NARROWINGS):
                found |= {(0.0, width), *((max(t - width, 0.0), t) for t in dates | {end} if 0 < t <= end)}
            found |= {(t * (1 - _HALF_WINDOW), t) for t in times if t}
        # Nothing precedes time zero, so it takes the narrowest window that follows it.
        start = (0.0, end / _NARROWINGS[-1]) if end else self.first_window()
        self._windows = [start, *sorted(found - {start}, key=lambda window: window[::-1])]
        return [self._windows]

    def read(self, histories: Histories) -> Reading:
        # The lower limits hold together (Bonferroni), so the peak is above the highest of them.
        rates = self.rates(histories, 0, intervals.TAIL / len(self._windows))
        if not np.isfinite(rates.value[0]):
            return unknown("every history has failed at time zero, so there is no hazard to measure")
        ends = np.array([0.0, *(end for _, end in self._windows[1:])])
        lasts = np.searchsorted(ends, np.array(self.measure.times) * records.SAME_INSTANT, side="right")
        lows = np.nan_to_num(rates.low, posinf=0.0)
        widths = np.diff(self._windows).ravel()
        ranks = np.argsort(np.lexsort((widths, lows)))  # where nothing was seen, the widest is the best
        best = np.argsort(ranks)[np.maximum.accumulate(np.where(np.isfinite(rates.value), ranks, ranks[0]))]
        best = best[lasts - 1]
        peak = Estimate(rates.value[best], lows[best], rates.high[best], rates.std_error[best], None)
        warning = (
            "a simulated peak is an average over a window, and the true peak may be any amount higher: "
            "it can show that an upper limit is not met, but never that it is"
        )
        return Reading(peak).in_doubt(warning, high=inf)
