"""Age replacement: the long run of a unit under `at age`, by the renewal-reward theorem."""

import math

import numpy as np

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.closed_form.units import LeastLife
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.integration import plain
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.engines.renewal.work import renews, repair_cost
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import MODES, POLICIES, WORK, Supports, named
from reliadsl_compiler.ir.model import Law, Mode, Policy, Unit

SUPPORTS = Supports("age replacement", MODES | POLICIES - {"Policy.when"}, named("State.down"), NotExact)
NEVER_DOWN = Supports(
    "the formula for instant repairs", MODES | WORK - {"Work.duration"}, named("State.down")
)


def constant(probability: Probability, times: Array) -> Probability:
    return Probability(*(np.repeat(side, len(times)) for side in probability))


class AgeReplacement(Solution):
    """A cycle runs from one renewal to the next, be that by the policy or by a repair."""

    def __init__(self, unit: Unit) -> None:
        policy, modes = unit.work[0], unit.component.modes
        if len(unit.work) > 1 or not (isinstance(policy, Policy) and policy.by_age):
            raise Unanswered(f"`{unit.name}` is not under one `at age` policy alone", unit.span)
        if not (modes and has_modes_alone(unit.component) and renews(policy, unit)):
            reason = f"`{unit.name}` has states of its own, or `{policy.name}` does not leave it as new"
            raise NotExact(reason, policy.span)
        SUPPORTS.check(unit)
        self._unit, self._policy = unit, policy
        self.title, self.span = f"`{unit.name}`", unit.span
        if len(modes) == 1 and (modes[0].restore.rule == "perfect" or not modes[0].effective_repair):
            self._up, self._services, failures = self._until_failure(modes[0].life)
        else:
            self._up, self._services, failures = policy.interval, 1.0, list(map(self._failures, modes))
        if len(modes) > 1 and any(mode.restore.on_any_repair for mode in modes):
            raise NotExact(f"a repair of one mode of {self.title} also restores others", unit.span)
        failures[0] += self._services * (1 - policy.success)
        self._repairs = [(mode, count) for mode, count in zip(modes, failures, strict=True) if count]
        self._down = sum(count * self._mean(mode.effective_repair) for mode, count in self._repairs)
        if policy.duration and self._services:
            self._down += self._services * self._mean(policy.duration)
        if not self._up + self._down:
            raise NotExact(f"no time passes in a cycle of {self.title}", unit.span)

    def steady_state(self) -> Probability:
        cycle = self._up + self._down
        down = self._down / cycle if cycle < math.inf else 1.0
        return Probability(np.array([down]), np.array([self._up / cycle]))

    def settled_state(self, times: Array) -> Probability:
        """The state has a limit if the length of a cycle has a density somewhere."""
        age = self._policy.interval
        spread = any(
            any(not part.is_fixed and part.hazard(age) > part.hazard(0.0) for part in mode.life.parts)
            and (
                self._services < 1
                or not (mode.repair and all(part.is_fixed or part.on_demand for part in mode.repair.parts))
            )
            for mode, _ in self._repairs
        )
        if 0 < self._down < math.inf and not spread:
            raise NotExact(
                f"{self.title} has a fixed cycle, and may be synchronised with other units", self.span
            )
        return constant(self.steady_state(), times)

    def frequency(self) -> Array:
        return np.array([sum(count for _, count in self._repairs) / (self._up + self._down)])

    def outage_rate(self) -> Array:
        """A service that fails is one outage with its repair, which `frequency` has counted."""
        policy = self._policy
        services = self._services * policy.success * bool(policy.duration and not policy.duration.always_zero)
        return self.frequency() + services / (self._up + self._down)

    def spending_rate(self) -> Array:
        repairs = {mode.name: count * repair_cost(mode) for mode, count in self._repairs}
        costs = [repairs.get(mode.name, 0.0) for mode in self._unit.component.modes]
        return np.asarray(
            np.array([*costs, self._services * self._policy.cost])[:, None] / (self._up + self._down)
        )

    def _until_failure(self, life: Law) -> tuple[float, float, list[float]]:
        """The time up, the services and the failures in a cycle that a failure ends."""
        bare, age = LeastLife([life], self._unit), np.array([self._policy.interval])
        failed, survived = bare.first_failure(age)
        up = bare.integral(plain(lambda ages: bare.first_failure(ages).false), 1, age, "the mean cycle")
        return float(up[0, 0]), float(survived[0]), [float(failed[0])]

    def _failures(self, mode: Mode) -> float:
        """The expected failures of a mode in one cycle, if its repair is minimal or its life exponential."""
        life, age = mode.life, self._policy.interval
        minimal = mode.restore.rule == "minimal" and life.hazard(0.0) == 0 and life.hazard(age) < math.inf
        minimal = minimal and not any(0 < time <= age for time in life.fixed_times)
        several = len(self._unit.component.modes) > 1
        if not (minimal or (life.family.memoryless and several)):
            reason = f"the repairs of `{self._unit.path(mode.name)}` are neither perfect nor minimal"
            raise NotExact(reason, mode.span)
        return life.hazard(age)

    def _mean(self, law: Law | None) -> float:
        if law and law.is_fixed:
            return law.time
        return LeastLife([law], self._unit).mttf() if law else math.inf


class NeverDown(Solution):
    """A unit whose work and repairs take no time."""

    def __init__(self, bare: Solution) -> None:
        self._bare = bare

    def state(self, times: Array) -> Probability:
        return self._bare.state(times)

    settled_state = mean_state = state

    def steady_state(self) -> Probability:
        return self._bare.state(np.zeros(1))
