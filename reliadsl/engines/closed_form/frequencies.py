"""Failure frequencies by cause, for a coherent function of independent units that have only failure modes.

A mode's contribution is its own failure frequency times the Birnbaum importance of its unit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from reliadsl.engines.closed_form.lives import cumulative_hazard, density, ended, hazard_rate, sums_of_others
from reliadsl.engines.exact.curves import FOREVER, Curves
from reliadsl.engines.exact.integration import ACCEPTED, Panels, ladder
from reliadsl.engines.exact.solution import Probability
from reliadsl.engines.exact.used_equipment import first_life
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Component, Law, Unit, name_order

_FLOOR = 1e-15  # of the sum: the error allowed in a cause with a very small share
_MAX_CELLS = 2_000_000


def strikes_regardless(component: Component) -> bool:
    """Whether each mode has a known failure intensity while the unit is up, whatever its past."""
    if all(mode.life.family.memoryless for mode in component.modes):
        return True
    return all(
        (repair := mode.effective_repair)
        and repair.always_zero
        and not mode.delay
        and (mode.life.family.memoryless or (mode.restore.rule == "minimal" and _is_smooth(mode.life)))
        for mode in component.modes
    )


def _is_smooth(law: Law) -> bool:
    """Whether it has no atom, and no upper bound, where minimal repair would fail again at once."""
    return law.hazard(0.0) == 0 and not law.has_later_atoms and law.inverse(np.inf) == np.inf


@dataclass(frozen=True)
class FailureFrequencies:
    owner: Curves
    units: Sequence[Unit]
    recurring: Sequence[bool]  # of each unit: whether failures after its first count
    probabilities: Callable[[Array], Probability]  # a row for each unit
    importance: Callable[[Probability], Array]

    def until(self, times: Array) -> dict[str, Array]:
        """The expected failures from each cause. Where none recurs, a time may be infinite."""
        causes = [unit.path(mode.name) for unit in self.units for mode in unit.component.modes]
        if not causes:
            return {}
        unending = np.isinf(times)
        ends = np.where(unending, self._end(), times) if unending.any() else times
        found = self.owner.integral(self._rule, len(causes), ends, "the causes of failure", _FLOOR)
        for time in (0.0, *self.owner.scales.breakpoints):
            if time <= times.max():
                found += np.outer(self._jumps(time), times >= time)
        return dict(zip(causes, found, strict=True))

    def ever(self) -> dict[str, float]:
        found = {cause: float(probability[0]) for cause, probability in self.until(FOREVER).items()}
        expected = float(self.owner.first_failure(FOREVER).true[0])
        if not abs(sum(found.values()) - expected) <= ACCEPTED * expected:
            raise self.owner.inaccurate("the causes of the first failure")
        return found

    def _end(self) -> float:
        scales = self.owner.scales
        times = np.append(ladder(scales.shortest, scales.longest), scales.longest)
        probability = self.owner.first_failure(times)
        return float(np.min(times[probability.false <= 1e-20 * probability.true], initial=scales.longest))

    def _rule(self, panels: Panels) -> tuple[Array, Array]:
        """Each mode's exact mass in a panel, times the mean of its weight there.

        So the error is bounded by how far the weight varies, even where the density is singular.
        """
        times = panels.times
        hazard = cache(lambda law: cumulative_hazard(law, times))
        rate = cache(lambda law, recurs: (hazard_rate if recurs else density)(law, times))
        probabilities = self.probabilities(times.ravel())
        importance = self.importance(probabilities).reshape(-1, *times.shape)
        weight_rows, rate_rows, mass_rows = [], [], []
        for index, (unit, recurs) in enumerate(zip(self.units, self.recurring, strict=True)):
            laws = list(map(first_life, unit.component.modes))
            hazards = np.array([hazard(law) for law in laws]).reshape(-1, *times.shape)
            start, gain = hazards[..., 0], hazards[..., -1] - hazards[..., 0]
            if recurs:
                up = np.broadcast_to(probabilities.false[index].reshape(times.shape), hazards.shape)
                mass_rows.append(gain)
            else:
                up = np.exp(-np.add(*sums_of_others(hazards)))
                mass_rows.append(np.where(np.isinf(start), 0.0, np.exp(-start) * -np.expm1(-gain)))
            weight_rows.append(importance[index] * up)
            rate_rows += [rate(law, recurs) for law in laws]
        weights, masses = np.concatenate(weight_rows), np.concatenate(mass_rows)
        rates = np.nan_to_num(np.array(rate_rows), posinf=0.0)
        seen, weighted = np.array(panels.sums(rates)), np.array(panels.sums(rates * weights))
        fine, coarse = np.where(seen > 0, weighted / seen, weights.mean(axis=-1))
        unseen = np.minimum(np.abs(masses - seen[0]), masses)
        return masses * fine, masses * np.abs(fine - coarse) + unseen * np.ptp(weights, axis=-1)

    def _jumps(self, time: float) -> Array:
        """The failures at one instant, by cause. They occur in the order of unit names, and then of modes."""
        sides = np.array([np.nextafter(time, 0.0), time])
        gains, jumping = [], []
        for index, (unit, recurs) in enumerate(zip(self.units, self.recurring, strict=True)):
            before, after = (
                np.array([_around(first_life(mode), sides) for mode in unit.component.modes]).reshape(-1, 2).T
            )
            survived = np.exp(-sums_of_others(after)[0] - before - sums_of_others(before)[1])
            gains.append(
                np.where((after > before) & ~np.bool_(recurs), survived * -np.expm1(before - after), 0.0)
            )
            if gains[-1].any():
                jumping.append((name_order(unit.name), index, before.sum()))
        if jumping:
            jumping.sort()
            indices = np.array([index for _, index, _ in jumping])
            earlier = np.array(ended(np.array([hazard for *_, hazard in jumping])))[..., None]
            later = np.array(self.probabilities(sides[1:]))
            turns = np.arange(len(indices))
            for batch in np.array_split(
                turns, min(len(turns), 1 + len(turns) * len(self.units) // _MAX_CELLS)
            ):
                inputs = np.repeat(later, len(batch), axis=2)
                inputs[:, indices] = np.where(turns[:, None] > batch, earlier, inputs[:, indices])
                importance = self.importance(Probability(*inputs))
                for column, index in enumerate(indices[batch]):
                    gains[index] *= importance[index, column]
        return np.concatenate(gains)


def _around(law: Law, sides: Array) -> tuple[float, float]:
    """The cumulative hazard just before an instant and at it, which differ only if the law jumps there."""
    after = law.hazard(float(sides[1]))
    if sides[1] == 0:
        return 0.0, after
    return law.hazard(float(sides[0])) if sides[1] in law.fixed_times else after, after
