"""Closed forms for an independent unit that has failure modes and no other states."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from reliadsl.engines.closed_form.frequencies import FailureFrequencies, strikes_regardless
from reliadsl.engines.closed_form.lives import cumulative_hazard, density, ended, hazard_rate, sums_of_others
from reliadsl.engines.exact.curves import FOREVER, Curves, laws_of
from reliadsl.engines.exact.integration import plain
from reliadsl.engines.exact.solution import NotExact, Probability
from reliadsl.engines.exact.used_equipment import first_life
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import MODES, Supports, named
from reliadsl_compiler.ir.model import Law, Mode, Unit

SUPPORTS = Supports(
    "the closed form of a unit",
    MODES,
    named("Mode.crew Mode.priority Mode.delay Mode.age State.down"),
    NotExact,
)


class LeastLife(Curves):
    """Competing risks: the minimum of independent lives."""

    def __init__(self, lives: list[Law], owner: Unit | None = None) -> None:
        self._lives = lives
        if owner:
            self.title, self.span = f"`{owner.name}`", owner.span

    def laws(self) -> Iterable[Law]:
        return self._lives

    def first_failure(self, times: Array) -> Probability:
        return ended(sum((cumulative_hazard(law, times) for law in self._lives), np.zeros(len(times))))

    def density(self, times: Array) -> Array:
        return np.asarray(self.densities(times).sum(axis=0))

    def densities(self, times: Array) -> Array:
        """For each life, the density of its ending first."""
        shape = len(self._lives), len(times)
        hazards = np.reshape([cumulative_hazard(law, times) for law in self._lives], shape)
        own = np.reshape([density(law, times) for law in self._lives], shape)
        return np.asarray(own * np.exp(-np.add(*sums_of_others(hazards))))

    def hazard(self, times: Array) -> Array:
        return sum((hazard_rate(law, times) for law in self._lives), np.zeros(len(times)))

    def tail(self) -> tuple[float, float]:
        power = round(math.fsum(law.tail_index for law in self._lives), 12)
        return power, power

    def mttf(self) -> float:
        if all(law.family.memoryless for law in self._lives):
            rate = math.fsum(law.rate for law in self._lives)
            return 1 / rate if rate else math.inf
        return super().mttf()


@lru_cache(maxsize=1024)
def mean_of(law: Law) -> float:
    return law.time if law.is_fixed else LeastLife([law]).mttf()


class UnitSolution(LeastLife):
    def __init__(self, unit: Unit) -> None:
        SUPPORTS.check(unit)
        super().__init__(list(map(first_life, unit.component.modes)), unit)
        self.unit = unit
        self._modes = [mode for mode in unit.component.modes if not mode.life.never_ends]
        self.absorbing = not any(mode.effective_repair for mode in self._modes)

    def laws(self) -> Iterable[Law]:
        return laws_of([self.unit])

    def state(self, times: Array) -> Probability:
        if self.absorbing:
            return self.first_failure(times)
        if self._is_never_down:
            return Probability(np.zeros(len(times)), np.ones(len(times)))
        fail, repair = self._rates
        both = fail + repair
        return Probability(
            fail / both * -np.expm1(-both * times), (repair + fail * np.exp(-both * times)) / both
        )

    def steady_state(self) -> Probability:
        """Each mode is a renewal process in operating time, and adds its own downtime to every hour up."""
        if self.absorbing or self._is_never_down:
            return self.state(FOREVER)
        ratio = math.fsum(map(self._downtime_ratio, self._modes))
        return Probability(
            np.array([1.0 if ratio == math.inf else ratio / (1 + ratio)]), np.array([1 / (1 + ratio)])
        )

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        if self.absorbing:
            return self._frequencies.until(times)
        if not strikes_regardless(self.unit.component):
            raise self.refusal("its number of failures")
        up = 1.0 if self._is_never_down else self.mean_state(times).false
        return {
            self.unit.path(m.name): cumulative_hazard(first_life(m), times) * up
            for m in self.unit.component.modes
        }

    def failure_rates(self) -> dict[str, Array]:
        """The long-run failure frequency of each mode: once in a mean life of operating time."""
        rates = {self.unit.path(mode.name): 0.0 for mode in self.unit.component.modes}
        if self._is_never_down and strikes_regardless(self.unit.component):
            rates |= {self.unit.path(mode.name): mode.life.hazard_limit for mode in self._modes}
        elif not self.absorbing:
            up = float(self.steady_state().false[0])
            for mode in self._modes:
                if not (life := self._mean(mode.life)):
                    raise self.refusal("its long-run rate of failure")
                rates[self.unit.path(mode.name)] = up / life
        return {path: np.array([rate]) for path, rate in rates.items()}

    def frequency(self) -> Array:
        return sum(self.failure_rates().values(), np.zeros(1))

    def first_failure_by_cause(self) -> dict[str, float]:
        return self._frequencies.ever()

    def occupancy(self, times: Array) -> dict[str, Array]:
        component = self.unit.component
        shares = {name: np.zeros(len(times)) for name in component.state_names}
        down, shares[component.states[0].name] = self.mean_state(times)
        if len(self._modes) == 1:
            shares[self._modes[0].name] = down
        elif self._modes and self.absorbing:

            def failed(at: Array) -> Array:
                return np.array(list(self.failures_by_cause(at).values()))

            totals = self.integral(plain(failed), len(component.modes), times, "the occupancy", 1e-15)
            means = np.where(times > 0, totals / times, failed(np.zeros(1)))
            shares.update(zip((mode.name for mode in component.modes), means, strict=True))
        elif self._modes and not self._is_never_down:
            total, _ = self._rates
            shares.update({m.name: down * m.life.rate / total for m in self._modes})
        return shares

    @property
    def _frequencies(self) -> FailureFrequencies:
        def probabilities(times: Array) -> Probability:
            return Probability(*np.array(self.first_failure(times))[:, None])

        return FailureFrequencies(
            self, [self.unit], [False], probabilities, lambda inputs: np.ones_like(inputs.true)
        )

    @cached_property
    def _is_never_down(self) -> bool:
        """Every repair takes no time, and failures cannot pile up at one instant."""
        instant = all(
            (repair := mode.effective_repair) and repair.always_zero and not mode.delay
            for mode in self._modes
        )
        return instant and (strikes_regardless(self.unit.component) or all(map(renews, self._modes)))

    @cached_property
    def _rates(self) -> tuple[float, float]:
        """The rates of failure and of repair, where the unit is in effect a two-state Markov chain."""
        repair, *others = {mode.effective_repair for mode in self._modes}
        laws = [mode.life for mode in self._modes]
        if (
            others
            or repair is None
            or any(mode.delay for mode in self._modes)
            or not all(law.family.memoryless for law in (repair, *laws))
        ):
            raise self.refusal("its state")
        return math.fsum(law.rate for law in laws), repair.rate

    def _mean(self, law: Law) -> float:
        try:
            return mean_of(law)
        except NotExact:
            raise self.inaccurate(f"the mean of its `{law.name}` law") from None

    def _downtime_ratio(self, mode: Mode) -> float:
        """The mean delay and repair over the mean life."""
        repair = mode.effective_repair
        if not renews(mode) or (len(self._modes) > 1 and not (repair and mode.life.tail_index)):
            raise self.refusal("its long-run availability")
        up, down = (self._mean(law) if law else math.inf for law in (mode.life, repair))
        down += self._mean(mode.delay) if mode.delay else 0.0
        if up == down == math.inf:
            reason = f"the life and the repair of `{self.unit.path(mode.name)}` both have an infinite mean"
            raise NotExact(reason, mode.span)
        return down / up if up else math.inf


def renews(mode: Mode) -> bool:
    restore = mode.restore
    return mode.life.family.memoryless or (restore.rule == "perfect" and not restore.on_any_repair)


class ModeSolution(Curves):
    """Whether an unrepaired unit has failed in one of its several modes."""

    absorbing = True

    def __init__(self, whole: UnitSolution, mode: str) -> None:
        self._whole = whole
        self._path = whole.unit.path(mode)
        self._index = [mode.name for mode in whole.unit.component.modes].index(mode)
        self.title, self.span = f"`{self._path}`", whole.span

    def laws(self) -> Iterable[Law]:
        return self._whole.laws()

    def first_failure(self, times: Array) -> Probability:
        causes = self._whole.failures_by_cause(times)
        if np.isinf(times).any():
            self._whole.first_failure_by_cause()  # refuses if a tail was cut short
        own = causes.pop(self._path)
        return Probability(own, sum(causes.values(), self._whole.first_failure(times).false))

    def state(self, times: Array) -> Probability:
        return self.first_failure(times)

    def density(self, times: Array) -> Array:
        return np.asarray(self._whole.densities(times)[self._index])

    def tail(self) -> tuple[float, float]:
        return (0.0, 0.0) if self.first_failure(FOREVER).false[0] else self._whole.tail()

    def failures_by_cause(self, times: Array) -> dict[str, Array]:
        return {self._path: self.first_failure(times).true}

    def first_failure_by_cause(self) -> dict[str, float]:
        return {self._path: float(self.first_failure(FOREVER).true[0])}
