"""What stocks, speeds, guards and conditional work keep of the start, and how trials show that it is lost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from reliadsl_compiler.ir.breakdown import mode_of
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.model import Crew, Law, Model, Policy, Restore, Transition, Unit, grouped
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.laws.catalogue import RULES
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

LATE = 4.6  # the hazard at which 99% of times have come
WARM_UP = 4  # in the slowest of those times
TURNS = 8  # renewals in a warm-up, of a clock that is not regular
_MOST_ORDERS = 50


@dataclass(frozen=True)
class Memory:
    """Something that keeps a trace of the start, such as an age. Trial histories show how soon it is lost."""

    title: str
    node: str | None  # while this stays true, there is nothing more to wait for
    progress: dict[Statistic, float]  # it is lost once the sum of these counts, each times its weight, is 1


def failures_of(node: str) -> Statistic:
    return Statistic(0.0, records.FAILURES, node)


def services_of(unit: Unit, policy: Policy) -> Statistic:
    """In trial histories, each service costs the share of age that it removes."""
    return Statistic(0.0, records.COST, unit.name, mode_of(policy.name), by_mode=True)


def age_removed(restore: Restore) -> float:
    """The share of the age that a rule takes away."""
    return RULES[restore.rule].removed(restore.argument)


def late(law: Law | None) -> float:
    time = law.inverse(law.hazard(0.0) + LATE) if law and not law.always_zero else 0.0
    if time < math.inf:
        return time
    return max(map(late, law.parts)) if law and law.mixed else 0.0


def crew_jobs(unit: Unit) -> list[tuple[Crew, Law | None]]:
    """The crew and the duration of each repair, transition and planned job that needs a crew."""
    jobs = [(mode.crew, mode.repair) for mode in unit.component.modes]
    jobs += [(step.crew, step.law) for step in unit.component.transitions]
    jobs += [(work.crew, work.duration) for work in unit.work]
    return [(crew, law) for crew, law in jobs if crew]


def policies_of(unit: Unit) -> list[Policy]:
    return [work for work in unit.work if isinstance(work, Policy)]


def of_stock(part: Model, stock: Stock) -> Iterator[Memory]:
    """The first parts must be used up, and then the histories must fall out of phase in ordering batches."""
    users = [part.unit(name) for name in part.structure.users_of.get(stock.name, ())]
    if stock.lead:
        orders = min(max(stock.order / 2, 3), _MOST_ORDERS) if stock.order > 1 else 0
        surplus = max(stock.initial - stock.reorder_at - stock.order, 0)
        parts = surplus + 3 * math.sqrt(surplus) + orders * stock.order
    else:  # more than can ever be asked for, so the trials go on until the demand ends
        parts = stock.initial + TURNS * len(users)
    progress: dict[Statistic, float] = {}
    for unit in users if parts else ():
        modes = (mode for mode in unit.component.modes if mode.stock == stock.name)
        progress |= {failures_of(unit.path(mode.name)): 1 / parts for mode in modes}
        for policy in policies_of(unit):
            if policy.stock == stock.name and (removed := age_removed(policy.restore)):
                progress[services_of(unit, policy)] = 1 / (parts * removed)
    if progress:
        yield Memory(f"the stock `{stock.name}`", None, progress)


def of_shifts(part: Model) -> Iterator[Memory]:
    """A crew with `while` needs as many hours at work as another needs hours."""
    for crew, laws in grouped(job for unit in part.units for job in crew_jobs(unit)).items():
        times = [late(law) for law in laws]
        if crew.condition and (hours := WARM_UP * (max(times) + 2 * sum(times) / LATE / crew.size)):
            progress = {Statistic(0.0, records.TRUE_TIME, crew.condition): 1 / hours}
            yield Memory(f"the work that waits for `{crew.name}`", None, progress)


def of_reactions(unit: Unit, brief: float) -> Iterator[Memory]:
    """The laws do not say how long a unit waits for a condition. A `brief` time is as good as none."""
    component, title = unit.component, f"the state of `{unit.name}`"
    first, exits = component.states[0].name, grouped((step.source, step) for step in component.transitions)

    def onward(state: str) -> set[str]:
        return reachable(
            [state], lambda name: (to for step in exits.get(name, ()) for to, _ in step.branches)
        )

    for source, steps in exits.items() if any(map(_reacts, component.transitions)) else ():
        visits = {failures_of(unit.path(source)): 1 / TURNS}
        for step in filter(_reacts, steps):
            for target, probability in step.branches:
                if probability and not policies_of(unit) and source not in onward(target):
                    yield Memory(title, unit.path(target), {failures_of(unit.path(target)): 1 / TURNS})
        # The first state is no trace of the start, unless a clock that ages there is slowed.
        slowed = [
            step for step in steps if step.speed and step.law.is_timed and not step.law.family.memoryless
        ]
        waits = source != first and all(_reacts(step) or not step.law.is_timed for step in steps)
        progress: dict[Statistic, float] = {}
        for step in slowed or (filter(_reacts, steps) if waits else ()):
            hours = TURNS * late(step.law) or brief
            if step.speed:
                progress[Statistic(0.0, records.INTEGRAL, step.speed)] = 1 / hours
            elif step.guard:
                progress |= _while_true(step.guard, hours, at_once=not late(step.law))
        if progress:
            yield Memory(title, None, progress | visits)
    returns = all(first in onward(state.name) for state in component.states) if unit.work else True
    if not (returns and all(mode.effective_repair for mode in component.modes)):
        yield from _of_conditional_work(unit)


def _of_conditional_work(unit: Unit) -> Iterator[Memory]:
    """For a unit that only planned work or an inspection brings back."""
    for work in unit.work:
        title = f"the wait of `{unit.name}` for `{work.name}`"
        if isinstance(work, Policy) and work.upon:
            yield Memory(title, None, {Statistic(0.0, records.STRETCHES, work.upon): 1 / TURNS})
        if work.condition:
            yield Memory(title, None, _while_true(work.condition, TURNS * work.interval, at_once=True))


def _while_true(condition: str, hours: float, at_once: bool) -> dict[Statistic, float]:
    """It must be true for so many hours or, for what happens `at_once`, become so often enough."""
    progress = {Statistic(0.0, records.TRUE_TIME, condition): 1 / min(hours, 1e300)}
    return progress | {Statistic(0.0, records.STRETCHES, condition): 1 / TURNS} if at_once else progress


def _reacts(step: Transition) -> bool:
    return bool(step.guard or step.speed)
