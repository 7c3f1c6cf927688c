"""How long a model takes to forget its start, and signs that it never does."""

import math
from collections.abc import Iterator
from fractions import Fraction

from reliadsl_compiler.lowering.forms import features_of
from reliadsl_compiler.model import Inspection, Law, Mode, Model, Policy, Restore, Unit
from reliadsl_compiler.structure import Structure

_LATE = 4.6  # the hazard at which 99% of times have come
_WARM_UP = 4  # in the slowest of those times
_UNALIGNED = 200  # periods in a warm-up, where no short cycle holds whole numbers of them all
_SIGMA_BELOW, _MEDIAN, _SIGMA_ABOVE = 0.173, 0.693, 1.841  # the hazards at 16%, 50% and 84% of times
# A cycle's beat fades as exp(-2 π² n spread²) over n cycles: to a thousandth in 0.35 / spread².
_FADING = 0.35
_MOST_BEATS = 100
_REGULAR = 3  # standard deviations in a round; with fewer, the beat fades within any warm-up


def warm_up(part: Model) -> float:
    """A whole number of calendar cycles, so that a window of that length holds a fair share of work."""
    units = part.units
    rarest_coin = min((trigger.chance for trigger in part.triggers if trigger.chance), default=1.0)
    # A change that lasts, such as a claim or a failure for good, may wait on a life however long.
    lasting = Structure(part).claimants or (features_of(part) and not all(unit.recovers for unit in units))
    times = [_slowest_time(unit, not lasting, rarest_coin) for unit in units]
    # Long enough, too, for a history to see some failures.
    lives = [_late(mode.life) for unit in units for mode in unit.component.modes]
    between_failures = 1 / (_LATE * sum(1 / life for life in lives if life) or math.inf)
    times.append(min(between_failures, _UNALIGNED * max(times, default=0.0)))
    queued = sum(
        _late(mode.repair) / _LATE / mode.crew.size for u in units for mode in u.component.modes if mode.crew
    )
    beats = [beat for unit in units for beat in _beats(unit)]
    # A lone fixed beat never fades, and need not: the window holds it whole.
    fading = [_fading(*beat) for beat in beats if beat[1] or len(beats) > 1]
    length = min(max([_WARM_UP * (max(times, default=0.0) + queued), *fading]), 1e290) or 1.0
    every_work = {work.name: work for unit in units for work in unit.work}.values()
    calendar = [work for work in every_work if not (isinstance(work, Policy) and work.by_age)]
    periods = {work.interval for work in calendar}
    periods |= {
        step.law.arguments[0] for unit in units for step in unit.component.transitions if step.is_review
    }
    # A unit that seldom fails keeps to the beat of its service age.
    for work in (work for work in every_work if work not in calendar):
        periods.add(
            work.interval + (_late(work.duration) if work.duration and work.duration.name == "fixed" else 0)
        )
    periods |= {period for period, spread in beats if not spread}
    if not periods:
        return length
    cycle = _cycle(periods)
    return cycle * math.ceil((length + max((work.start for work in calendar), default=0.0)) / cycle)


def _beats(unit: Unit) -> Iterator[tuple[float, float]]:
    """The rough length and standard deviation of each regular round of failure and repair."""
    if any(isinstance(work, Policy) and _renews(work) and not work.by_age for work in unit.work):
        return
    modes, transitions = unit.component.modes, unit.component.transitions
    rounds = [[m.life, m.repair] for m in modes if m.repair and not _keeps_age(m.restore)]
    if unit.recovers and not any(step.is_review for step in transitions):
        rounds.append([step.law for step in transitions])
    for laws in rounds:
        times = [
            [0.0 if law.always_zero else law.inverse(law.hazard(0.0) + hazard) for law in laws]
            for hazard in (_SIGMA_BELOW, _MEDIAN, _SIGMA_ABOVE)
        ]
        period, spread = sum(times[1]), math.dist(times[0], times[2]) / 2
        if _REGULAR * spread < period:
            yield period, spread


def _fading(period: float, spread: float) -> float:
    """How long histories that start together take to fall out of step."""
    regularity = min(period / spread, _MOST_BEATS) if spread else _MOST_BEATS
    return period * min(_FADING * regularity**2, _MOST_BEATS)


def _cycle(periods: set[float]) -> float:
    longest = max(periods)
    ratios = [Fraction(longest / period).limit_denominator(_UNALIGNED) for period in periods]
    turns = math.lcm(*(ratio.denominator for ratio in ratios))
    aligned = all(
        math.isclose(ratio, longest / period) for ratio, period in zip(ratios, periods, strict=True)
    )
    return longest * (turns if aligned and turns < _UNALIGNED else _UNALIGNED)


def _late(law: Law | None) -> float:
    time = law.inverse(law.hazard(0.0) + _LATE) if law and not law.always_zero else 0.0
    return time if time < math.inf else 0.0


def _slowest_time(unit: Unit, alone: bool, rarest_coin: float) -> float:
    policies = [work for work in unit.work if isinstance(work, Policy)]
    renewals = [
        p.interval + _late(p.duration) for p in policies if _renews(p) and not p.by_age and not p.crew
    ]
    if renewals:
        return min(renewals)
    looks = [w.interval / w.coverage for w in unit.work if isinstance(w, Inspection) and w.coverage]
    times = [_LATE * (work.interval + _late(work.duration)) for work in policies]
    times += [_LATE * work.interval * _rounds(work.restore) for work in policies]
    for mode in unit.component.modes:
        mended = mode.repair if not mode.hidden or looks else None
        repair = _late(mended) + (_LATE * min(looks) if mode.hidden and looks else 0.0)
        # A life without memory forgets its start as soon as a repair has had time to end.
        forgets = alone and mode.life.family.memoryless and repair and not policies
        life = 0.0 if forgets else _late(mode.life) / rarest_coin
        times.append((repair + life) * (1.0 if mode.life.family.memoryless else _rounds(mode.restore)))
    # A rare branch is taken only after many rounds.
    transitions = unit.component.transitions
    rounds = max((1 / chance for step in transitions for _, chance in step.branches), default=1.0)
    return max(*times, rounds * sum(_late(step.law) for step in transitions), 0.0)


def _rounds(restore: Restore) -> float:
    """Roughly how many repairs a rule remembers."""
    forgotten = {"kijima2": 1 - restore.argument, "brown_proschan": restore.argument}.get(restore.rule, 1.0)
    return max(1 / forgotten / _LATE, 1.0) if forgotten > 0 else 1.0


def doubts(part: Model) -> Iterator[str]:
    for unit in part.units:
        if any(isinstance(work, Policy) and _renews(work) for work in unit.work):
            continue
        for mode in unit.component.modes:
            if _wears_without_end(mode, unit):
                yield f"`{unit.path(mode.name)}` ages without end, so there may be no steady state"
            if any(0 < law.tail_index <= 2 for law in filter(None, [mode.life, mode.repair])):
                yield f"`{unit.path(mode.name)}` has a heavy tail, so a steady state comes slowly or never"


def _renews(policy: Policy) -> bool:
    return policy.restore.rule == "perfect" and not policy.when


def _wears_without_end(mode: Mode, unit: Unit) -> bool:
    """Whether it is brought back to work, but never by a rule that takes away old age."""
    rules = [work.restore for work in unit.work if isinstance(work, Policy)]
    rules += [mode.restore] if mode.repair else []
    return bool(rules) and not mode.life.family.memoryless and all(map(_keeps_age, rules))


def _keeps_age(restore: Restore) -> bool:
    q = restore.argument
    return {"minimal": True, "kijima1": q > 0, "kijima2": q >= 1, "brown_proschan": q == 0}.get(
        restore.rule, False
    )
