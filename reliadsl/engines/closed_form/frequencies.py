"""Failures by cause, for a coherent function of independent units with modes alone.

A mode brings failures about at the rate at which it strikes, times the Birnbaum importance of its unit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from reliadsl.engines.closed_form.lives import cumulative_hazard, density, ended, hazard_rate, sums_of_others
from reliadsl.engines.exact.curves import FOREVER, Curves
from reliadsl.engines.exact.integration import ACCEPTED, Panels, ladder
from reliadsl.engines.exact.solution import Probability
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Component, Law, Unit, name_order

_FLOOR = 1e-15  # of the sum: the error allowed in a cause with a very small share
_MAX_CELLS = 2_000_000


def strikes_regardless(component: Component) -> bool:
    """Whether each mode strikes at a known rate while the unit is up, whatever has gone before."""
    if all(mode.life.family.memoryless for mode in component.modes):
        return True
    return all(
        (repair := mode.effective_repair)
        and repair.always_zero
        and (mode.life.family.memoryless or (mode.restore.rule == "minimal" and _is_smooth(mode.life)))
        for mode in component.modes
    )


def _is_smooth(law: Law) -> bool:
    """No mass at one time, and no end at which minimal repair would fail again at once."""
    return law.hazard(0.0) == 0 and law.inverse(np.inf) == np.inf


@dataclass(frozen=True)
class FailureFrequencies:
    owner: Curves
    units: Sequence[Unit]
    recurring: Sequence[bool]  # of each unit: whether failures after its first count
    chances: Callable[[Array], Probability]  # a row for each unit
    importance: Callable[[Probability], Array]

    @property
    def causes(self) -> list[str]:
        return [unit.path(mode.name) for unit in self.units for mode in unit.component.modes]

    def until(self, times: Array) -> dict[str, Array]:
        """The expected failures from each cause. Where none recurs, a time may be infinite."""
        if not (causes := self.causes):
            return {}
        unending = np.isinf(times)
        ends = np.where(unending, self._end(), times) if unending.any() else times
        found = self.owner.integral(self._rule, len(causes), ends, "the causes of failure", _FLOOR)
        for time in (0.0, *self.owner.scales.breakpoints):
            if time <= times.max():
                found += np.outer(self._jumps(time), times >= time)
        return dict(zip(causes, found, strict=True))

    def ever(self) -> dict[str, float]:
        found = {cause: float(chance[0]) for cause, chance in self.until(FOREVER).items()}
        expected = float(self.owner.first_failure(FOREVER).true[0])
        if not abs(sum(found.values()) - expected) <= ACCEPTED * expected:
            raise self.owner.inaccurate("the causes of the first failure")
        return found

    def _end(self) -> float:
        scales = self.owner.scales
        times = np.append(ladder(scales.shortest, scales.longest), scales.longest)
        chance = self.owner.first_failure(times)
        return float(np.min(times[chance.false <= 1e-20 * chance.true], initial=scales.longest))

    def _rule(self, panels: Panels) -> tuple[Array, Array]:
        """Each mode's exact mass in a panel, times the mean of its weight there.

        So the error is bounded by how far the weight varies, even where the density is singular.
        """
        times = panels.times
        hazard = cache(lambda law: cumulative_hazard(law, times))
        rate = cache(lambda law, recurs: (hazard_rate if recurs else density)(law, times))
        chances = self.chances(times.ravel())
        importance = self.importance(chances).reshape(-1, *times.shape)
        weight_rows, rate_rows, mass_rows = [], [], []
        for place, (unit, recurs) in enumerate(zip(self.units, self.recurring, strict=True)):
            laws = [mode.life for mode in unit.component.modes]
            hazards = np.array([hazard(law) for law in laws]).reshape(-1, *times.shape)
            start, gain = hazards[..., 0], hazards[..., -1] - hazards[..., 0]
            if recurs:
                up = np.broadcast_to(chances.false[place].reshape(times.shape), hazards.shape)
                mass_rows.append(gain)
            else:
                up = np.exp(-np.add(*sums_of_others(hazards)))
                mass_rows.append(np.where(np.isinf(start), 0.0, np.exp(-start) * -np.expm1(-gain)))
            weight_rows.append(importance[place] * up)
            rate_rows += [rate(law, recurs) for law in laws]
        weights, masses = np.concatenate(weight_rows), np.concatenate(mass_rows)
        rates = np.nan_to_num(np.array(rate_rows), posinf=0.0)
        seen, weighted = np.array(panels.sums(rates)), np.array(panels.sums(rates * weights))
        fine, coarse = np.where(seen > 0, weighted / seen, weights.mean(axis=-1))
        unseen = np.minimum(np.abs(masses - seen[0]), masses)
        return masses * fine, masses * np.abs(fine - coarse) + unseen * np.ptp(weights, axis=-1)

    def _jumps(self, time: float) -> Array:
        """Failures due at one instant run by the name of the unit, and then by mode."""
        sides = np.array([np.nextafter(time, 0.0), time])
        gains, jumping = [], []
        for place, (unit, recurs) in enumerate(zip(self.units, self.recurring, strict=True)):
            before, after = (
                np.array([_around(mode.life, sides) for mode in unit.component.modes]).reshape(-1, 2).T
            )
            survived = np.exp(-sums_of_others(after)[0] - before - sums_of_others(before)[1])
            gains.append(
                np.where((after > before) & ~np.bool_(recurs), survived * -np.expm1(before - after), 0.0)
            )
            if gains[-1].any():
                jumping.append((name_order(unit.name), place, before.sum()))
        if jumping:
            jumping.sort()
            places = np.array([place for _, place, _ in jumping])
            earlier = np.array(ended(np.array([hazard for *_, hazard in jumping])))[..., None]
            later = np.array(self.chances(sides[1:]))
            turns = np.arange(len(places))
            for batch in np.array_split(
                turns, min(len(turns), 1 + len(turns) * len(self.units) // _MAX_CELLS)
            ):
                inputs = np.repeat(later, len(batch), axis=2)
                inputs[:, places] = np.where(turns[:, None] > batch, earlier, inputs[:, places])
                importance = self.importance(Probability(*inputs))
                for column, place in enumerate(places[batch]):
                    gains[place] *= importance[place, column]
        return np.concatenate(gains)


def _around(law: Law, sides: Array) -> tuple[float, float]:
    """The cumulative hazard just before an instant and at it, which differ only if the law jumps there."""
    after = law.hazard(float(sides[1]))
    if sides[1] == 0:
        return 0.0, after
    return law.hazard(float(sides[0])) if law.is_fixed else after, after
