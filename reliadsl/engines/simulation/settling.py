"""The initial transient: what a model remembers of its start, and for how long, as its laws tell."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from reliadsl.engines.simulation.bounds import is_unconditional
from reliadsl.engines.simulation.memories import (
    LATE,
    TURNS,
    WARM_UP,
    Memory,
    age_removed,
    crew_jobs,
    failures_of,
    late,
    of_reactions,
    of_shifts,
    of_stock,
    policies_of,
    services_of,
)
from reliadsl.engines.sojourns import StateChain, sojourn, state_chain
from reliadsl_compiler.ir.flows import Buffer, During, Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import (
    Gate,
    Inspection,
    InState,
    Law,
    Mode,
    Model,
    Policy,
    Unit,
    Work,
)
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.statistics import Statistic

_UNALIGNED = 200  # periods in a warm-up, where no short cycle holds whole numbers of them all
_SIGMA_BELOW, _MEDIAN, _SIGMA_ABOVE = 0.173, 0.693, 1.841  # the hazards at 16%, 50% and 84% of times
# Histories that start in phase show an oscillation, which fades as
# exp(-2 π² n spread²) over n cycles, and so to a thousandth in 0.35 / spread² of them.
_FADING = 0.35
_MOST_CYCLES = 500  # the window then holds 1,000, so that one more or less hardly counts
_REGULAR = 3  # standard deviations in a cycle; with fewer, the oscillation fades within any warm-up


class Settling:
    def __init__(self, part: Model, subject: str, additive: bool) -> None:
        """An `additive` figure, such as a cost, is a sum over the units."""
        self._part, self.structure = part, part.structure
        self._units = units = part.units
        self.additive = additive
        self._stocks = {node.name: node for node in part.nodes.values() if isinstance(node, Stock)}
        self.buffers = [node for node in part.nodes.values() if isinstance(node, Buffer)]
        # Whether the next step may come far later than any law says.
        self.may_be_slow = bool(self.buffers) or any(unit.reacts_to for unit in units)
        phases = [node for node in part.nodes.values() if isinstance(node, During)]
        self._periods = {phase.period for phase in phases if phase.period}
        # Until then the calendar has not taken up its lasting pattern, so the warm-up starts only there.
        self.onset = max((_onset(phase) for phase in phases), default=0.0)
        self.order = 1 if additive else _order(part, subject)
        components = {id(unit.component): unit.component for unit in units}
        self._chains = {key: state_chain(component) for key, component in components.items()}
        self.free = [unit for unit in units if not _renewal_time(unit)]  # which no calendar makes new
        self._regular_cycles = [cycle for unit in self.free for cycle in _regular_cycles(unit)]
        # Whether it matters how the cycles of different units are phased against each other.
        periodic = len(self._regular_cycles) + sum(bool(unit.work or _rotation(unit)) for unit in units)
        periodic += len(self._periods)
        self._phases_matter = len(units) > 1 and periodic > 1 and not additive

    def chain_of(self, unit: Unit) -> StateChain:
        return self._chains[id(unit.component)]

    def lead_of(self, work: Mode | Policy) -> Law | None:
        return self._stocks[work.stock].lead if work.stock else None

    @cached_property
    def least(self) -> tuple[float, str]:
        """The warm-up that would do if no clock ever stood still, and the name of what needs it."""
        jobs = (job for unit in self._units for job in crew_jobs(unit))
        queued = sum(min(sojourn(law).mean, late(law)) / crew.size for crew, law in jobs if law)
        slowest, name = max(((self._slowest_time(u), u.name) for u in self._units), default=(0.0, ""))
        # Long enough, too, for a history to see some failures.
        lives = [late(mode.life) for unit in self._units for mode in unit.component.modes]
        for component in (unit.component for unit in self._units):
            down = set(component.down_names)
            lives += [
                late(step.law) / probability
                for step in component.transitions
                for target, probability in step.branches
                if probability and target in down and step.source not in down
            ]
        between_failures = 1 / (LATE * sum(1 / life for life in lives if life) or math.inf)
        slowest = max(slowest, min(between_failures, _UNALIGNED * slowest))
        needs = [(WARM_UP * (slowest + 2 * queued), f"`{name}`")]
        for name, period, spread in self._regular_cycles:
            # A lone fixed cycle never fades, and need not: the window holds a whole number of them.
            if spread or len(self._regular_cycles) > 1:
                most = math.inf if spread and self._phases_matter else _MOST_CYCLES / 5
                needs.append(
                    (
                        period * _fading(period, spread, most),
                        f"the regular cycle of failure and repair of `{name}`",
                    )
                )
        needs += [(period, "the calendar") for period in self._periods]
        length, title = max(needs)
        return min(length, 1e290) or 1.0, title

    @cached_property
    def pace(self) -> float:
        """A rough upper bound on the steps in an hour."""
        laws = [mode.life for unit in self._units for mode in unit.component.modes]
        laws += [step.law for unit in self._units for step in unit.component.transitions if not step.guard]
        times = [*(late(law) / LATE for law in laws), *(w.interval for u in self._units for w in u.work)]
        return sum(2 / time for time in (*times, *self._periods) if time)

    def aligned(self, length: float) -> float:
        """Rounded up to whole calendar cycles, so that a window of that length holds a fair share of work."""
        cycle, start = self._calendar
        length += self.onset
        return cycle * math.ceil((length + start) / cycle) if cycle else length

    @cached_property
    def _calendar(self) -> tuple[float, float]:
        every_work = {
            work.name: work for unit in self._units for work in unit.work if _is_dated(work)
        }.values()
        calendar = [work for work in every_work if not (isinstance(work, Policy) and work.by_age)]
        periods = {work.interval for work in calendar} | self._periods
        steps = [step for unit in self._units for step in unit.component.transitions]
        periods |= {step.law.time for step in steps if step.is_review}
        # A unit that seldom fails is serviced by age at a fixed period.
        for work in (work for work in every_work if work not in calendar):
            fixed = work.duration and work.duration.is_fixed
            periods.add(work.interval + (late(work.duration) if fixed else 0))
        periods |= {period for _, period, spread in self._regular_cycles if not spread}
        return _common_period(periods) if periods else 0.0, max(
            (work.start for work in calendar), default=0.0
        )

    def _slowest_time(self, unit: Unit) -> float:
        if renewal := _renewal_time(unit):
            return renewal
        policies = policies_of(unit)
        times = [LATE * (p.interval / (p.detection or 1.0) + p.older_than) for p in policies if not p.upon]
        times += [p.older_than + late(self.lead_of(p)) for p in policies] + [
            late(w.duration) for w in unit.work
        ]
        for mode in unit.component.modes:
            wait = LATE * min(_detection_times(unit, mode), default=0.0)
            # A life without memory forgets its start as soon as a repair has had time to end.
            forgets = not ages(mode) and is_restored(mode, unit) and not _is_instant(mode, unit)
            life = 0.0 if forgets and unit.name not in self.structure.waits_with else late(mode.life)
            renewals = (p for p in policies if p.acts_on(mode) and p.restore.rule == "perfect" and not p.when)
            life = min([life, *(policy.interval + policy.older_than for policy in renewals)])
            outage = late(mode.repair) + late(mode.delay) + late(self.lead_of(mode))
            times.append(life + outage + (wait if mode.hidden else 0.0))
        chain = self.chain_of(unit)
        stays = [stay.mean for stay in chain.sojourns.values() if stay.mean < math.inf]
        return max(*times, LATE * max([chain.relaxation, *stays]), 0.0)

    @cached_property
    def endless(self) -> list[str]:
        """The modes that age without end."""
        return [
            f"`{unit.path(mode.name)}`"
            for unit in self._units
            for mode in unit.component.modes
            if _wears_without_end(mode, unit)
        ]

    @cached_property
    def memories(self) -> list[Memory]:
        found = [memory for unit in self.free for memory in self._memories(unit)]
        for gate in self.structure.gates(GateKind.SPARE):
            if not (gate.reverts or self.structure.overhauls(gate)):
                progress = {failures_of(gate.inputs[0]): 1 / TURNS}
                found.append(Memory(f"the input in use at {gate.title}", gate.inputs[0], progress))
        found += [memory for unit in self.free for memory in of_reactions(unit, self.least[0] / 10)]
        found += [memory for stock in self._stocks.values() for memory in of_stock(self._part, stock)]
        return [*found, *of_shifts(self._part)]

    def _memories(self, unit: Unit) -> Iterator[Memory]:
        name, component, policies = unit.name, unit.component, policies_of(unit)
        services = Statistic(0.0, records.COST, name, "planned")  # see `counting`
        age = _oldest(unit)

        def renewals(mode: Mode | None = None) -> dict[Statistic, float]:
            if not any(policy.modes for policy in policies):
                return {services: 1 / TURNS} if policies else {}
            return {services_of(unit, policy): 1 / TURNS for policy in policies if policy.acts_on(mode)}

        for mode in component.modes:
            title, own = f"`{unit.path(mode.name)}`", failures_of(unit.path(mode.name))
            if not is_restored(mode, unit):
                laws = [law for law in (mode.life, mode.standby) if law and law.is_timed]
                if any(age == math.inf or law.hazard(age) for law in laws) or self._is_struck(unit):
                    yield Memory(f"{title}, which is never repaired,", name, {own: 1 / TURNS})
            elif self.keeps_an_age(mode, unit) and not _wears_without_end(mode, unit):
                period, spread = _median_and_spread([mode.life, *filter(None, [mode.repair, mode.delay])])
                turns = max(_fading(period, spread, _MOST_CYCLES), TURNS)
                weight = age_removed(mode.restore) if mode.repair else 0.0
                others = component.modes if mode.restore.on_any_repair else ()
                progress = {failures_of(unit.path(other.name)): weight / TURNS for other in others}
                progress[own] = min(weight / TURNS, 1 / turns)
                yield Memory(f"the age of {title}", name, progress | renewals(mode))
            if mode.repair and mode.repair.is_timed and (lost := mode.repair.endless_probability):
                yield Memory(
                    f"{title}, whose repair may never end,", name, {own: lost / TURNS} | renewals(mode)
                )
        if relaxation := self.chain_of(unit).relaxation:
            if name in self.structure.held_by and any(state.down for state in component.states):
                yield Memory(f"the state of `{name}`", name, {failures_of(name): 1 / TURNS} | renewals())
            elif component.modes:
                places = (Statistic(0.0, records.STATE_TIME, name, state.name) for state in component.states)
                progress = dict.fromkeys(places, 1 / (TURNS * relaxation))
                yield Memory(f"the state of `{name}`", name, progress | renewals())
        if progress := self._shifts(unit, services):
            yield Memory(f"the timing of `{name}`", name, progress)

    def _shifts(self, unit: Unit, services: Statistic) -> dict[Statistic, float]:
        """Service by age and a fixed rotation keep their first phase, until failures shift it."""
        policies, age = policies_of(unit), _oldest(unit)
        by_age = any(
            p.by_age and p.restore.rule == "perfect" and not p.when for p in policies
        ) and not self._is_cold(unit)
        rotation = _rotation(unit)
        modes = [m.name for m in unit.component.modes if m.life.is_timed and m.life.hazard(min(age, 1e300))]
        steps = (step for step in unit.component.transitions if step.source in rotation and step.law.is_timed)
        others = {target for step in steps for target, _ in step.branches} - rotation
        counts = [failures_of(unit.path(state)) for state in [*modes, *sorted(others)]]
        overlaps = self.order > 1 or rotation or any(policy.duration for policy in policies)
        if counts and self._phases_matter and overlaps and (by_age or rotation):
            return dict.fromkeys(counts, 1 / TURNS)
        # For a lone unit, the phase only puts one service more or less in the window.
        return dict.fromkeys(counts, 2 / TURNS) | {services: 1 / _MOST_CYCLES} if by_age else {}

    def keeps_an_age(self, mode: Mode, unit: Unit) -> bool:
        """A cold spare with one clock runs from its call to its renewal, and so is new whenever it waits."""
        alone = len(unit.component.modes) == len(unit.component.states) == 1
        perfect = mode.restore.rule == "perfect" and all(map(_renews, policies_of(unit)))
        free = (
            self.structure.waits_with.get(unit.name) == [unit.name]
            and unit.name not in self.structure.held_by
        )
        return ages(mode) and not (alone and perfect and free and self._is_cold(unit))

    def _is_cold(self, unit: Unit) -> bool:
        return unit.name in self.structure.waits_with and all(
            mode.standby.family.memoryless if mode.standby else not mode.dormancy
            for mode in unit.component.modes
        )

    def _is_struck(self, unit: Unit) -> bool:
        """Whether a trigger may act on it again and again."""
        causes = [trigger.cause for trigger in self.structure.failed_by.get(unit.name, ()) if trigger.chance]
        return any(isinstance(node, Unit) and node.recovers for node in self._part.below(causes))

    @cached_property
    def counting(self) -> Model:
        """For trial histories: each state is a node, and a service costs the share of age that it removes."""
        nodes = dict(self._part.nodes)
        nodes |= {name: stock.model_copy(update={"cost": 0.0}) for name, stock in self._stocks.items()}
        for unit in self._units:
            work = [
                job.model_copy(update={"cost": age_removed(job.restore)}) if isinstance(job, Policy) else job
                for job in unit.work
            ]
            nodes[unit.name] = unit.model_copy(update={"work": tuple(work)}) if work else unit
            for state in () if unit.is_event else unit.component.state_names:
                nodes[unit.path(state)] = InState(name=unit.path(state), unit=unit.name, state=state)
        return replace(self._part, nodes=nodes)


def _order(part: Model, subject: str) -> int:
    """Roughly the order of the subject's largest minimal cut set."""
    orders: dict[str, int] = {}
    for node in part.below([subject]):
        orders[node.name] = 1
        if isinstance(node, Gate):
            inputs = sorted((orders[source] for source in node.inputs), reverse=True)
            orders[node.name] = sum(inputs[: max(node.true_counts[0], 1)])
        elif not isinstance(node, InState) and (sources := part.reads(node.name)):
            # A flow may lose nothing until several units are down.
            orders[node.name] = max(2, *(orders[source] for source in sources))
    return max(min(orders[subject], len(part.units)), 1)


def _rotation(unit: Unit) -> set[str]:
    """The states of the cycle, if any, that fixed transitions make from the initial state."""
    targets: dict[str, list[str]] = defaultdict(list)
    for step in unit.component.transitions:
        if step.law.is_fixed and not (step.is_review or step.guard):
            targets[step.source] += [target for target, _ in step.branches]
    states = reachable([unit.component.states[0].name], lambda name: targets.get(name, ()))
    return states if all(len(targets[name]) == 1 for name in states) else set()


def _regular_cycles(unit: Unit) -> Iterator[tuple[str, float, float]]:
    """The rough length and standard deviation of each regular cycle of failure and repair."""
    modes, transitions = unit.component.modes, unit.component.transitions
    age = _oldest(unit)
    cycles = [
        [m.life, m.repair, *filter(None, [m.delay])]
        for m in modes
        if m.repair and age_removed(m.restore) and m.life.hazard(age) > _MEDIAN and not m.speed
    ]
    if unit.recovers and not any(step.is_review or step.guard or step.speed for step in transitions):
        cycles.append([step.law for step in transitions])
    for period, spread in map(_median_and_spread, cycles):
        if _REGULAR * spread < period:
            yield unit.name, period, spread


def _median_and_spread(laws: list[Law]) -> tuple[float, float]:
    """Roughly the median and the standard deviation of the sum of these times."""
    times = [
        [0.0 if law.always_zero else law.inverse(law.hazard(0.0) + hazard) for law in laws]
        for hazard in (_SIGMA_BELOW, _MEDIAN, _SIGMA_ABOVE)
    ]
    return sum(times[1]), math.dist(times[0], times[2]) / 2


def _fading(period: float, spread: float, most: float) -> float:
    """The number of cycles in which histories that start together fall out of phase."""
    if not period < math.inf:
        return 0.0
    return min(_FADING * min(period / spread, 1e9) ** 2, most) if spread else most


def _common_period(periods: set[float]) -> float:
    longest = max(periods)
    ratios = [Fraction(longest / period).limit_denominator(_UNALIGNED) for period in periods]
    turns = math.lcm(*(ratio.denominator for ratio in ratios))
    aligned = all(
        math.isclose(ratio, longest / period) for ratio, period in zip(ratios, periods, strict=True)
    )
    return longest * (turns if aligned and turns < _UNALIGNED else _UNALIGNED)


def _onset(phase: During) -> float:
    return max(phase.end - phase.period, 0.0) if phase.period else phase.end


def _is_dated(work: Work) -> bool:
    return work.interval < math.inf


def _detection_times(unit: Unit, mode: Mode) -> list[float]:
    """The mean time in which each inspection finds its hidden failure."""
    inspections = (w for w in unit.work if isinstance(w, Inspection) and w.acts_on(mode))
    return [w.interval / w.coverage for w in inspections if w.coverage]


def _renews(policy: Policy) -> bool:
    return policy.restore.rule == "perfect" and not policy.when and is_unconditional(policy)


def _oldest(unit: Unit) -> float:
    """The age at which planned work renews it."""
    return min((policy.interval for policy in policies_of(unit) if _renews(policy)), default=math.inf)


def _renewal_time(unit: Unit) -> float:
    """The time within which the calendar makes it new, whatever happens; or else 0."""
    sure = [p for p in policies_of(unit) if _renews(p) and not p.by_age and not p.crew]
    brief = [p for p in sure if not p.duration or p.duration.hazard(p.interval) > 3 * LATE]
    return min((p.interval + late(p.duration) for p in brief), default=0.0)


def ages(mode: Mode) -> bool:
    return any(law.is_timed and not law.family.memoryless for law in (mode.life, mode.standby) if law)


def is_restored(mode: Mode, unit: Unit) -> bool:
    repaired = mode.repair and mode.repair.is_timed and (not mode.hidden or _detection_times(unit, mode))
    mending = (p for p in policies_of(unit) if p.if_down == "mend" and p.acts_on(mode))
    return bool(repaired) or any(not p.by_age and p.when in (None, mode.name) for p in mending)


def _is_instant(mode: Mode, unit: Unit) -> bool:
    return not (late(mode.repair) or late(mode.delay) or unit.work)


def _wears_without_end(mode: Mode, unit: Unit) -> bool:
    """Whether it is brought back to work, but never by a rule that takes away old age."""
    rules = [policy.restore for policy in policies_of(unit) if policy.acts_on(mode)]
    rules += [mode.restore] if mode.repair else []
    return ages(mode) and is_restored(mode, unit) and not any(map(age_removed, rules))
