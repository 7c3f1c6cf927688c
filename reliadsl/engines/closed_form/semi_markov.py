"""The long run of an independent unit with any laws, whose states form a semi-Markov process.

Its transitions start anew in each state. Its modes are renewal processes in the time for which it is up,
and the transitions stand still while a mode's failure holds it down.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reliadsl.engines.closed_form.units import UnitSolution, mean_of, renews
from reliadsl.engines.ctmc.chain import Chain, add_up
from reliadsl.engines.ctmc.longrun import classes, long_run
from reliadsl.engines.ctmc.tables import Flags, Index
from reliadsl.engines.exact.curves import Unanswered
from reliadsl.engines.exact.solution import NotExact, Probability, Solution
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import MODES, STATES, Supports, named
from reliadsl_compiler.ir.model import Component, Law, Mode, Restore, State, Unit
from reliadsl_compiler.source import Span

SUPPORTS = Supports(
    "the semi-Markov process", MODES | STATES | named("Mode.delay Mode.age"), error=Unanswered
)


class Cycle(NamedTuple):
    """A unit in the long run. States go by their places in `state_names`."""

    shares: Array  # of the time, by state
    sources: Index  # of each move
    targets: Index
    rates: Array
    is_lattice: bool  # it may move only at fixed times, and so keep in step with another


def cycle_of(unit: Unit) -> Cycle:
    SUPPORTS.check(unit)
    try:
        return _cycle(unit.component)
    except Unanswered:
        raise Unanswered(f"for `{unit.name}`, no exact engine gives its long run", unit.span) from None


def is_lattice(unit: Unit) -> bool:
    """Whether the unit, left to itself, may go on moving only at fixed times."""
    modes = unit.component.modes
    if any(mode.life.is_discrete and mode.repair and _is_exact(mode.repair) for mode in modes):
        return True
    if not any(each.law.is_discrete and not each.law.always_zero for each in unit.component.transitions):
        return False
    try:
        return cycle_of(unit).is_lattice
    except NotExact:
        return True


class SemiMarkov(Solution):
    """For a unit, or for one state of it."""

    def __init__(self, unit: Unit, state: str | None) -> None:
        self.title, self.span = f"`{unit.name}`", unit.span
        self._unit = unit
        self._true = np.isin(unit.component.state_names, [state] if state else unit.component.down_names)

    def steady_state(self) -> Probability:
        shares = cycle_of(self._unit).shares
        return Probability(shares[self._true].sum(keepdims=True), shares[~self._true].sum(keepdims=True))

    def frequency(self) -> Array:
        _, sources, targets, rates, _ = cycle_of(self._unit)
        return np.asarray(rates[~self._true[sources] & self._true[targets]].sum(keepdims=True))


@lru_cache(maxsize=1024)
def _cycle(component: Component) -> Cycle:
    size, modes = len(component.states), component.modes
    sojourns, spreads, sources, targets, probabilities = _embedded(component)
    # With one jump an hour, the shares of time are the shares of the visits. Each closed class is apart.
    jumps = Chain.of(np.eye(size)[0], sources, targets, probabilities)
    visits, label = long_run(jumps).limit, classes(jumps)
    up = np.array([not state.down for state in component.states])
    lives, outages = np.array([_mean_times(mode, component) for mode in modes]).reshape(-1, 2).T
    failures = np.outer(sojourns * up, 1 / lives)  # in one visit, by state and mode
    lengths = add_up(label, visits * (sojourns + failures @ outages), size)[label]
    if not lengths[visits > 0].all():
        raise Unanswered("no time passes")
    visits *= add_up(label, visits, size)[label] / np.where(visits > 0, lengths, 1.0)  # per hour
    failures *= visits[:, None]
    states, failed = np.nonzero(failures)
    moving = np.isin(np.arange(size), sources) & (visits > 0)
    return Cycle(
        np.append(visits * sojourns, failures.sum(axis=0) * outages),
        np.concatenate([sources, states, size + failed]),
        np.concatenate([targets, size + failed, states]),
        np.concatenate([visits[sources] * probabilities, np.tile(failures[states, failed], 2)]),
        bool((moving & (add_up(label, spreads.astype(float), size)[label] == 0)).any()),
    )


def _embedded(component: Component) -> tuple[Array, Flags, Index, Index, Array]:
    """By state, its mean sojourn and whether that has a density; then the jumps, with their probabilities.

    A state that is never left is a closed class of its own, so any sojourn serves for it.
    """
    places = {state.name: place for place, state in enumerate(component.states)}
    sojourns, spreads = np.ones(len(places)), np.zeros(len(places), dtype=bool)
    jumps = []
    for name, place in places.items():
        exits = [each for each in component.transitions if each.source == name and not each.law.never_ends]
        if not exits:
            continue
        sojourns[place], wins = _race([each.law for each in exits], exits[0].span)
        for each, win in zip(exits, wins, strict=True):
            spreads[place] |= bool(win) and not _is_exact(each.law) and not each.law.has_later_atoms
            jumps += [(place, places[to], win * share) for to, share in each.branches if win * share > 0]
    sources, targets, probabilities = np.array(jumps).reshape(-1, 3).T
    return sojourns, spreads, sources.astype(np.intp), targets.astype(np.intp), probabilities


def _race(laws: list[Law], span: Span) -> tuple[float, list[float]]:
    """The mean of the least of some times, and the probability that each is least. The first wins a tie."""
    modes = tuple(Mode(name=str(k), life=law, restore=Restore(), span=span) for k, law in enumerate(laws))
    component = Component(name="", states=(State(name="", span=span),), modes=modes)
    try:
        race = UnitSolution(Unit(name="", component=component, span=span))
        mean = race.mttf()
        if mean == math.inf:
            raise Unanswered("the unit may never leave one of its states")
        if all(law.family.memoryless for law in laws):
            return mean, [law.rate * mean for law in laws]
        return mean, [1.0] if len(laws) == 1 else list(race.first_failure_by_cause().values())
    except NotExact as refusal:
        raise Unanswered(refusal.reason) from None


def _mean_times(mode: Mode, component: Component) -> tuple[float, float]:
    """Of its life, and of the outage that follows."""
    if mode.life.never_ends:
        return math.inf, 0.0
    repair = mode.effective_repair
    if not (repair and renews(mode)) or (mode.life.has_later_atoms and component.transitions):
        raise Unanswered("a mode is not renewed by a repair, or has a `fixed` life beside transitions")
    life, outage = mean_of(mode.life), mean_of(repair) + (mean_of(mode.delay) if mode.delay else 0.0)
    if not (0 < life < math.inf and outage < math.inf):
        raise Unanswered("a mean time is zero or infinite")
    return life, outage


def _is_exact(law: Law) -> bool:
    """Whether it is always one of a few times."""
    return all(part.is_fixed or part.on_demand for part in law.parts)
