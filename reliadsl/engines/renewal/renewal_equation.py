"""The discrete renewal equation, for an event with any life that only planned work brings up again.

It is renewed only at dates, so it has few possible ages, whose probabilities are carried from date to date.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliadsl.engines.closed_form.lives import cumulative_hazard, has_modes_alone
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.renewal import dates
from reliadsl.engines.renewal.dates import INSTANT, Kind, Step
from reliadsl.engines.renewal.work import is_instant, renews, repair_cost
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import MODES, WORK, Supports, named
from reliadsl_compiler.ir.model import Inspection, Policy, Unit

MAX_TOTAL_AGES = 60_000  # summed over the dates
MAX_AGES = 3_000  # the tests that a life may outlast, in the long run
_NEGLIGIBLE = 1e-30
SUPPORTS = Supports("the renewal equation", MODES | WORK - {"Policy.when"}, named("State.down"), NotExact)


class Stage(NamedTuple):
    """The distribution of the unit's state just after a step."""

    time: float
    ages: Array
    hazards: Array  # cumulative, as far as they have been counted
    probabilities: Array  # of being up with each age
    undetected: float = 0.0
    repairing: float = 0.0
    busy: bool = False
    totals: tuple[float, ...] = ()  # failures, then the costs of the repairs and of each work


class RenewalEquation(Solution):
    def __init__(
        self, unit: Unit, cycle_mean: Callable[[Callable[[Array], Probability]], Probability]
    ) -> None:
        modes = unit.component.modes
        if len(modes) != 1 or not has_modes_alone(unit.component) or modes[0].effective_repair:
            raise Unanswered(f"`{unit.name}` is not an event that only maintenance repairs", unit.span)
        self._unit, self._mode, self._cycle_mean = unit, modes[0], cycle_mean
        self.title, self.span = f"`{unit.name}`", unit.span
        repair = self._mode.repair
        if repair and (not repair.is_fixed or self._mode.restore.rule != "perfect"):
            raise NotExact(f"{self.title} wears, and its repair is imperfect or random", self._mode.span)
        self._policies = [work for work in unit.work if isinstance(work, Policy)]
        for policy in (policy for policy in self._policies if not renews(policy, unit)):
            raise NotExact(f"`{policy.name}` does not always leave {self.title} as new", policy.span)
        SUPPORTS.check(unit)
        self._extend(0.0)

    def state(self, times: Array) -> Probability:
        return Probability(*np.minimum(self._read(times)[:2], 1.0))

    def failures(self, times: Array) -> Array:
        return np.asarray(self._read(times)[2])

    def spending(self, times: Array) -> Array:
        return np.asarray(self._read(times)[3:])

    def settled_state(self, times: Array) -> Probability:
        if self._policies:
            return self.state(dates.within_cycle(times, *self._cycle))
        test, ages, hazards, repairs = self._stationary
        since = dates.within_cycle(times, test.start, test.interval) - test.start
        stage = Stage(0.0, ages, hazards, repairs * np.exp(-hazards), repairs * (1 / test.coverage - 1))
        up, lost = self._survive(stage, since)
        return Probability(stage.undetected + lost.sum(axis=1), up.sum(axis=1))

    def steady_state(self) -> Probability:
        return self._cycle_mean(self.settled_state)

    def frequency(self) -> Array:
        if self._policies:
            start, period = self._cycle
            return np.diff(self.failures(np.array([start, start + period]))) / period
        test, _, _, repairs = self._stationary
        return np.array([repairs / test.interval])

    def spending_rate(self) -> Array:
        if self._policies:
            start, period = self._cycle
            spent = self.spending(np.array([start, start + period]))
            return np.diff(spent) / period
        test, _, _, repairs = self._stationary
        return np.asarray(np.array([[repairs * self._mode.cost], [test.cost]]) / test.interval)

    @cached_property
    def _cycle(self) -> tuple[float, float]:
        return dates.repeating_cycle([self._unit])

    @cached_property
    def _stationary(self) -> tuple[Inspection, Array, Array, float]:
        """The inspection, the ages at which the unit may pass it, their hazards, and repairs per test."""
        test, life = self._unit.work[0], self._mode.life
        simple = len(self._unit.work) == 1 and not test.duration and is_instant(self._mode.repair)
        if not (simple and isinstance(test, Inspection) and test.coverage):
            raise self.refusal("its long run")
        count = life.inverse(life.hazard(0.0) + 60.0) / test.interval
        if not count < MAX_AGES or life.tail_index < 3:
            raise NotExact(f"{self.title} may pass more than {MAX_AGES:,} tests by `{test.name}`", test.span)
        ages = test.interval * np.arange(math.floor(count) + 1.0)
        hazards = np.append(0.0, cumulative_hazard(life, ages[1:] * (1 + INSTANT)))
        lengths = np.flatnonzero(np.diff(np.append(np.exp(-hazards), 0.0))) + 1
        if test.coverage == 1 and np.gcd.reduce(lengths) > 1:
            raise NotExact(f"{self.title} always fails after a fixed number of tests", self.span)
        return test, ages, hazards, 1 / (float(np.exp(-hazards).sum()) + 1 / test.coverage - 1)

    def _read(self, times: Array) -> Array:
        """Rows for down, up, and the totals."""
        if (end := float(times.max(initial=0.0))) > self._end:
            self._extend(end)
        numbers, found = np.searchsorted(self._seen, times), np.zeros((4 + len(self._unit.work), len(times)))
        order = np.argsort(numbers, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(times) else ():
            stage = self._stages[numbers[chosen[0]]]
            found[2:, chosen] = np.array(stage.totals)[:, None]
            if stage.busy:
                found[0, chosen] = 1.0
                continue
            up, lost = (rows.sum(axis=1) for rows in self._survive(stage, times[chosen] - stage.time))
            found[:2, chosen] = stage.undetected + stage.repairing + lost, up
            found[2, chosen] += lost
        return found

    def _hazards(self, stage: Stage, lengths: Array) -> Array:
        ages = stage.ages + np.maximum(lengths, 0.0)[:, None]
        if self._mode.life.fixed_times:  # rounding must not decide whether it has ended
            ages = ages + INSTANT * (stage.time + lengths[:, None])
        return np.maximum(cumulative_hazard(self._mode.life, ages), stage.hazards)

    def _survive(self, stage: Stage, lengths: Array) -> tuple[Array, Array]:
        """By length and age: the probabilities of being up still, and of having failed meanwhile."""
        gain = np.nan_to_num(self._hazards(stage, lengths) - stage.hazards, nan=math.inf, posinf=math.inf)
        return stage.probabilities * np.exp(-gain), stage.probabilities * -np.expm1(-gain)

    def _extend(self, end: float) -> None:
        steps = dates.timeline([self._unit], end)
        totals = (0.0,) * (2 + len(self._unit.work))
        stages, count = [Stage(0.0, np.zeros(1), np.zeros(1), np.ones(1), totals=totals)], 0
        for last, step in zip([None, *steps], steps, strict=False):
            # A failure that is due at once waits until all the work that takes no time is done.
            joint = last and last.time == step.time and last.takes_no_time and step.takes_no_time
            stages.append(self._take(stages[-1] if joint else self._run(stages[-1], step.time), step))
            if (count := count + len(stages[-1].ages)) > MAX_TOTAL_AGES:
                raise NotExact(f"{self.title} has too many possible ages by {step.time:.6g} h", self.span)
        self._end, self._seen, self._stages = end, dates.seen_after(steps), stages

    def _run(self, stage: Stage, time: float) -> Stage:
        if stage.busy:
            return stage._replace(time=time)
        length = np.array([time - stage.time])
        (up,), lost = (rows := self._survive(stage, length))[0], float(rows[1].sum())
        kept = up > _NEGLIGIBLE * up.sum()
        ages, hazards = stage.ages + length, self._hazards(stage, length)[0]
        totals = (stage.totals[0] + lost, *stage.totals[1:])
        return Stage(
            time, ages[kept], hazards[kept], up[kept], stage.undetected + lost, stage.repairing, False, totals
        )

    def _take(self, stage: Stage, step: Step) -> Stage:
        work, new = step.work, 0.0
        failures, repairs, *spent = stage.totals
        place = self._unit.work.index(work)
        if step.kind == Kind.REPAIR_END:
            stage, new = stage._replace(repairing=0.0), stage.repairing
        elif isinstance(work, Policy):
            success = work.success if step.kind == Kind.END else dict(step.successes).get(step.unit, 1.0)
            new, unsuccessful = (success, 1 - success) if step.finishes else (0.0, 0.0)
            nobody = np.zeros(0)
            stage = Stage(stage.time, nobody, nobody, nobody, undetected=unsuccessful, busy=not step.finishes)
            failures += unsuccessful
            spent[place] += work.cost * (step.starts and step.kind != Kind.UNSUCCESSFUL)
        else:
            coverage = work.coverage if step.finishes and self._mode.repair else 0.0
            found, instant = coverage * stage.undetected, is_instant(self._mode.repair)
            new, repairing = (found, 0.0) if instant else (0.0, stage.repairing + found)
            stage = stage._replace(
                undetected=(1 - coverage) * stage.undetected, repairing=repairing, busy=not step.finishes
            )
            repairs += found * repair_cost(self._mode)
            spent[place] += work.cost * step.starts
        if new:
            ages, hazards = np.append(stage.ages, 0.0), np.append(stage.hazards, 0.0)
            stage = stage._replace(
                ages=ages, hazards=hazards, probabilities=np.append(stage.probabilities, new)
            )
        return stage._replace(totals=(failures, repairs, *spent))
