"""A bound on the downtime, or the loss of a flow, in outages too rare for any history to show.

Many short outages make the interval of a mean narrow, and say nothing of a rare long one.
"""

from collections import Counter, defaultdict
from functools import cache, cached_property
from math import ceil, inf, log2, prod
from typing import NamedTuple

import numpy as np

from reliadsl.engines.decomposition.conditioning import with_modes
from reliadsl.engines.simulation.bounds import is_unconditional
from reliadsl.engines.simulation.intervals import UNSEEN
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import units_under
from reliadsl_compiler.ir.features import OPERATIONS, RUNNING, Supports
from reliadsl_compiler.ir.flows import Buffer, During, Flow, Operator, Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import (
    Component,
    Constant,
    Gate,
    Inspection,
    InState,
    Law,
    Mode,
    Model,
    Policy,
    Unit,
    Work,
    grouped,
)
from reliadsl_compiler.ir.ranges import Range, ranges

_SHARES = 0.5 ** np.arange(30)  # the lengths of outage that are tried, as shares of the period
OUTAGE_SUPPORTS = Supports("the bound on long outages", RUNNING | OPERATIONS)
_FASTEST = 1e6  # of a speed that has no upper limit
_MILD = 10.0  # a speed
_FAR_TAIL = 12.0  # the cumulative hazard of a stay that a run is likely to miss
_MOMENTS = np.arange(1, 501) * 0.6180339887498949 % 1  # shares of a time, spread evenly and with no period


class _Hindrance(NamedTuple):
    """What a speed, a guard or a crew's `while` does to a clock."""

    pace: float  # on average over the calendar, with the units that it reads as new
    pause: float  # the longest that the calendar holds it still
    blocked: Array  # by length, the expected number of times that other units hold it still for so long


class LongOutages:
    """For each length, a bound on the probability that the subject is true for so long within a period.

    A flow has such bounds for each thing that it reads, with the most that this can change it.
    """

    def __init__(self, model: Model, subject: str, period: float) -> None:
        self._period, self._lengths = period, (period * _SHARES / 2).tolist()
        self._stays = cache(self._stays)  # type: ignore[method-assign]
        self._hindrances: dict[str, _Hindrance] = {}
        self._part = part = model.structure.part([subject])
        self._is_flow = is_flow = isinstance(part.nodes[subject], Flow | Stock)
        causes = [(inf if is_flow else 1.0, np.ones(len(_SHARES)))]
        if OUTAGE_SUPPORTS.accepts(part):
            causes = self._causes(subject) if is_flow else [(1.0, self._conditions(subject)[subject])]
        # With each impact, the probability of an outage that has at least that impact.
        causes = sorted([(0.0, np.zeros(len(_SHARES))), *causes], key=lambda cause: -cause[0])
        self._impacts = np.array([impact for impact, _ in causes])
        self._bounds = np.cumsum([bound for _, bound in causes], axis=0)

    def unseen(self, histories: int) -> float:
        """The largest change in the average over the period that so many histories could all have missed."""
        missed = np.minimum(self._bounds, UNSEEN / histories)
        # The interval of a condition allows for short outages by itself, and that of a flow does not.
        # An outage counts at the first of the falling lengths that it outlasts.
        if self._is_flow:
            shares = np.diff(np.maximum.accumulate(missed, axis=1), prepend=0.0) @ _SHARES
        else:
            shares = (missed * _SHARES).max(axis=1)
        return float((self._impacts[shares > 0] * shares[shares > 0]).max(initial=0.0))

    @property
    def impact(self) -> float:
        """The most that one cause can change the subject."""
        return float(self._impacts[0])

    @cached_property
    def _limits(self) -> dict[str, Range]:
        return ranges(self._part, self._part.bottom_up)

    def _causes(self, flow: str) -> list[tuple[float, Array]]:
        part, impacts = self._part, _impacts(self._part, flow, self._limits)
        true, found = self._conditions(flow), []
        on_unit: dict[str, float] = defaultdict(float)
        for name, impact in impacts.items():
            node, lasts = part.nodes[name], self._unusual(name)
            if isinstance(node, Gate):
                lasts = np.minimum(lasts, true[name])
            elif isinstance(node, Flow):  # a buffer may stay low long after the outage
                lasts = np.ones(len(_SHARES))
            found.append((impact, lasts))
            for unit in units_under(part, name):
                on_unit[unit.name] += impact
        # One trigger may fail many units, and one condition may stop many, or their repairs.
        for trigger in part.triggers:
            struck = [unit for unit, _ in trigger.dependents]
            found.append(
                (sum(on_unit[u] for u in struck), np.max([self._unusual(u) for u in struck], axis=0))
            )
        for source, names in grouped((s, u.name) for u in part.units for s in self._stoppers(u)).items():
            found.append((sum(on_unit[name] for name in names), self._unusual(source)))
        least, most = self._limits[flow]
        return [(min(impact, most - least), lasts) for impact, lasts in found]

    def _stoppers(self, unit: Unit) -> list[str]:
        """What it follows, but for speeds that only hurry its lives a little."""
        mild = [
            mode.model_copy(update={"speed": None})
            if mode.speed and self._limits[mode.speed][1] <= _MILD
            else mode
            for mode in unit.component.modes
        ]
        return (
            with_modes(unit, mild).reacts_to
            if any(mode.speed for mode in unit.component.modes)
            else unit.reacts_to
        )

    def _unusual(self, name: str) -> Array:
        """The bound for any unit under the node being out of its initial state."""
        nodes, found = self._part.below([name]), np.zeros(len(_SHARES))
        for unit in (node for node in nodes if isinstance(node, Unit)):
            first = unit.component.states[0]
            stays = self._stays_of(unit, every_state=True)
            found = found + sum(bound for state, bound in stays.items() if state != first.name or first.down)
            found = found + sum(min(found[-1], 1.0) * self._busy[crew.name] for crew in unit.crews)
        return np.minimum(found + any(isinstance(node, Stock) for node in nodes), 1.0)

    @cached_property
    def _busy(self) -> dict[str, Array | int]:
        served_by = self._part.structure.served_by
        return {
            crew: sum(self._unit(self._part.unit(n), None, waits=False) for n in names)
            for crew, names in served_by.items()
        }

    def _conditions(self, subject: str) -> dict[str, Array]:
        structure, model = self._part.structure, self._part
        nodes = model.below([subject])
        reads = Counter(source for node in nodes for source in structure.model.reads(node.name))
        # Otherwise one failure may serve several inputs of a gate.
        independent = max(reads.values(), default=1) == 1 and not structure.model.triggers
        independent &= all(len(gates) == 1 for gates in structure.claimants.values())
        found: dict[str, Array] = {}
        for node in nodes:
            if isinstance(node, Gate):
                bound = _gate(node, [found[source] for source in node.inputs], independent)
            elif isinstance(node, Unit | InState):
                unit = node if isinstance(node, Unit) else model.unit(node.unit)
                bound = self._unit(unit, node.state if isinstance(node, InState) else None)
                bound = bound + sum(min(bound[-1], 1.0) * self._busy[crew.name] for crew in unit.crews)
            elif isinstance(node, Constant | During):
                bound = np.full(len(_SHARES), float(node.name != "false"))
            elif isinstance(node, Flow | Buffer | Stock):
                continue
            else:
                bound = self._unusual(node.name)
            found[node.name] = np.minimum(bound, 1.0)
        return found

    def _stays_of(self, unit: Unit, every_state: bool = False, waits: bool = True) -> dict[str, Array]:
        struck = self._part.structure.failed_by.get(unit.name, ())
        triggered = frozenset(mode for t in struck for name, mode in t.dependents if name == unit.name)
        return self._stays(unit.component, unit.work, triggered, every_state, waits)

    def _unit(self, unit: Unit, state: str | None, waits: bool = True) -> Array:
        stays = self._stays_of(unit, waits=waits)
        if state:
            return stays.get(state, np.ones(len(_SHARES)))
        return sum((stays[name] for name in unit.component.down_names), np.zeros(len(_SHARES)))

    def _stays(
        self,
        component: Component,
        work: tuple[Work, ...],
        triggered: frozenset[str],
        every_state: bool,
        waits: bool,
    ) -> dict[str, Array]:
        """For each down state, or every state, the expected number of stays that outlast each length.

        Without `waits`, the time for a part and the `delay` are left out, as they hold no crew.
        """
        policies = [job for job in work if isinstance(job, Policy)]
        cycle = min([self._period, *(policy.interval for policy in policies)])
        down, found = set(component.state_names if every_state else component.down_names), {}
        for mode in component.modes:
            count = sum(
                self._count(law, cycle, mode.speed, mode.age) for law in (mode.life, mode.standby) if law
            )
            count += (mode.name in triggered) + sum(
                (1 - p.success) * self._period / (self._lengths[-1] if p.upon else p.interval)
                for p in policies
            )
            lasts = self._outage(mode, count, waits)
            if mode.hidden:
                inspections = [
                    (1 - job.coverage, job.interval)
                    for job in work
                    if isinstance(job, Inspection) and not job.condition and job.acts_on(mode)
                ]
                missed = [miss ** (np.array(self._lengths) // interval) for miss, interval in inspections]
                lasts = np.maximum(lasts, np.prod([np.ones(len(_SHARES)), *missed], axis=0))
            found[mode.name] = count * lasts
        for state in down - set(found):
            count = float(state == component.states[0].name)
            lasts = np.ones(len(_SHARES))
            for step in component.transitions:
                count += self._count(step.law, cycle, step.speed) * dict(step.branches).get(state, 0.0)
            for step in (step for step in component.transitions if step.source == state):
                followed = [step.guard, step.speed, step.crew.condition if step.crew else None]
                lasts = lasts * self._lasting([step.law], followed, count)
            for policy in policies:
                is_paused = policy.crew and policy.crew.condition
                if policy.when == state and is_unconditional(policy) and not (policy.by_age or is_paused):
                    missed_once = 1 - policy.detection * policy.success
                    lasts = lasts * missed_once ** (np.array(self._lengths) // policy.interval)
            found[state] = count * lasts
        renewed = min(
            (
                p.interval
                for p in policies
                if not p.by_age and not p.when and p.success == 1 and is_unconditional(p)
            ),
            default=inf,
        )
        return {
            name: np.where(np.array(self._lengths) > renewed, 0.0, stays) for name, stays in found.items()
        }

    def _count(self, law: Law, cycle: float, speed: str | None, age: float = 0.0) -> float:
        """Roughly how often a clock fires in the period, whether or not it starts afresh in each cycle."""
        fastest = min(max(self._limits[speed][1], 1 / _FASTEST), _FASTEST) if speed else 1.0
        period, cycle = fastest * self._period, fastest * cycle
        typical = max(law.inverse(law.hazard(0.0) + 1), self._lengths[-1])
        hazard = max(law.hazard(age + period), law.hazard(cycle) * period / cycle)
        return min(hazard, 1 + period / min(typical, cycle))

    def _outage(self, mode: Mode, count: float, waits: bool) -> Array:
        stock = self._part.nodes[mode.stock] if mode.stock else None
        stages = [mode.repair, *filter(None, [mode.delay])] + (
            [stock.lead] if isinstance(stock, Stock) else []
        )
        return self._lasting(
            stages if waits else stages[:1], [mode.crew.condition if mode.crew else None], count
        )

    def _lasting(self, stages: list[Law | None], followed: list[str | None], count: float) -> Array:
        """One of `count` stays outlasts a length only if one of its stages outlasts its share of that.

        The first stage follows these speeds and conditions. The time that they hold it still is one more.
        """
        hindrances = [self._hindrance(name) for name in followed if name]
        share, pace = 1 / (1 + len(hindrances)), prod(each.pace for each in hindrances)
        # Any parts that add up to 1 give a bound. The closest comes from parts that suit the stages.
        sizes = np.clip([law.inverse(_FAR_TAIL) if law else inf for law in stages], 1e-9, self._period)
        parts = share * sizes / sizes.sum() * [pace, *[1.0] * len(stages[1:])]
        lasts = sum(map(self._survival, stages, parts.tolist()), np.zeros(len(_SHARES)))
        shorter = np.minimum(np.arange(len(_SHARES)) + ceil(-log2(share)), len(_SHARES) - 1)
        for _, pause, blocked in hindrances:
            lasts = lasts + (share * np.array(self._lengths) < pause) + blocked[shorter] / max(count, 1e-300)
        return np.asarray(np.minimum(lasts, 1.0))

    def _hindrance(self, name: str) -> _Hindrance:
        if name in self._hindrances:
            return self._hindrances[name]
        if self._limits[name][0] > 0:
            return _Hindrance(self._limits[name][0], 0.0, np.zeros(len(_SHARES)))
        # Units that hold each other still may do so for ever.
        self._hindrances[name] = _Hindrance(0.0, inf, np.ones(len(_SHARES)))
        pace, pause = _as_new(self._part, name)
        if pace > 0:
            self._hindrances[name] = _Hindrance(pace, pause, self._unusual(name))
        return self._hindrances[name]

    def _survival(self, law: Law | None, share: float) -> Array:
        if not law:
            return np.ones(len(_SHARES))
        hazard, operands = law.family.hazard, law.operands
        return np.exp([-hazard(share * length, *operands) for length in self._lengths])


def _as_new(model: Model, name: str) -> tuple[float, float]:
    """With every unit in its initial state, its least mean over the calendar, and the longest period."""
    nodes = model.below([name])
    windows = [node for node in nodes if isinstance(node, During) and node.period]
    known: dict[str, Range] = {}
    for node in (node for node in nodes if isinstance(node, Unit | InState)):
        first = (node if isinstance(node, Unit) else model.unit(node.unit)).component.states[0]
        known[node.name] = (float(first.down if isinstance(node, Unit) else first.name == node.state),) * 2
    period = max((window.period or 0.0 for window in windows), default=0.0)
    start = max((window.start for window in windows), default=0.0)
    phases = Counter(tuple(float(w.is_true_at(start + period * at)) for w in windows) for at in _MOMENTS)
    total = 0.0
    for phase, count in phases.items():
        calendar = {window.name: (truth, truth) for window, truth in zip(windows, phase, strict=True)}
        total += count * max(ranges(model, nodes, known | calendar)[name][0], 0.0)
    return total / len(_MOMENTS), max(period, start)


def _gate(gate: Gate, inputs: list[Array], independent: bool) -> Array:
    if gate.negates:
        return np.ones(len(_SHARES))
    needed = 1 if gate.kind == GateKind.POR else gate.true_counts[0]
    if not independent or needed == 1:
        return np.asarray(np.sort(inputs, axis=0)[: len(inputs) - needed + 1].sum(axis=0))
    sums = np.zeros((needed + 1, len(_SHARES)))  # of the products of each number of inputs
    sums[0] = 1.0
    for bound in inputs:
        sums[1:] = np.minimum(sums[1:] + sums[:-1] * bound, 1.0)
    return np.asarray(sums[needed])


def _impacts(model: Model, subject: str, limits: dict[str, Range]) -> dict[str, float]:
    """For each condition, stock or content that the flow reads, the most that it alone can change it."""
    found: dict[str, dict[str, float]] = {}
    for node in model.below([subject]):
        width = limits[node.name][1] - limits[node.name][0]
        if isinstance(node, During | Constant):  # the same in every history
            found[node.name] = {}
        elif not isinstance(node, Flow | Buffer) or (
            isinstance(node, Flow) and node.operator == Operator.CONTENT
        ):
            found[node.name] = {node.name: width}
        else:
            impacts: dict[str, float] = defaultdict(float)
            for source, slope in zip(node.inputs, _slopes(model, node, limits), strict=True):
                for cause, impact in found[source].items() if slope else ():
                    impacts[cause] += slope * impact if impact else 0.0
            width = inf if isinstance(node, Buffer) else width
            found[node.name] = {cause: min(impact, width) for cause, impact in impacts.items()}
    return found[subject]


def _slopes(model: Model, node: Flow | Buffer, limits: dict[str, Range]) -> list[float]:
    """Bounds on how steeply it follows each input."""
    operator = node.operator if isinstance(node, Flow) else Operator.SUM
    sizes = [max(map(abs, limits[source])) for source in node.inputs]
    match operator:
        case Operator.CAPACITY:
            inputs = (model.nodes[source] for source in node.inputs)
            return [
                max(s.capacity for s in u.component.states) if isinstance(u, Unit) else 1.0 for u in inputs
            ]
        case Operator.IF:
            return [inf, 1.0, 1.0]
        case Operator.MULTIPLY:
            return sizes[::-1]
        case Operator.DIVIDE:
            low, high = limits[node.inputs[1]]
            return [1 / low if low > 0 else -1 / high if high < 0 else inf, inf]
        case Operator.POWER | Operator.EXP | Operator.LOG | Operator.SQRT:
            return [inf] * len(sizes)
    return [1.0] * len(sizes)
