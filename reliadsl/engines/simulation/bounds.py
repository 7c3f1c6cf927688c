"""Bounds that the laws and the gates give on what no sample can show.

`tail_of` bounds the tail index of the first failure, which says whether its mean and variance are finite.
`LongOutages` bounds the downtime in outages too rare for any history to show: many short outages make the
interval of a mean unavailability narrow, and say nothing of a rare long one.
"""

from collections import Counter
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from reliadsl.engines.simulation.intervals import UNSEEN
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.features import RUNNING, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Component, Gate, Inspection, InState, Law, Model, Policy, Unit, Work
from reliadsl_compiler.ir.structure import Structure, states_that_change
from reliadsl_compiler.lowering.forms import features_of

TAIL_SUPPORTS = Supports("the bound on a tail", RUNNING)


class Tail(NamedTuple):
    """Bounds on the tail index: survival falls as t ** -index. At 0 the failure may never come."""

    least: float
    most: float = inf


def tail_of(model: Model, subject: str) -> Tail:
    part = model.structure.part([subject])
    if not TAIL_SUPPORTS.accepts(part):
        return Tail(0.0)
    nodes = part.below([subject])
    gates = [node for node in nodes if isinstance(node, Gate)]
    uses = Counter(source for gate in gates for source in gate.inputs)
    # Indices add only for inputs that are independent.
    plain = not features_of(part) and max(uses.values(), default=1) == 1
    plain &= not any(isinstance(node, InState) for node in nodes)
    excluded = {name for mutex in part.mutexes for name in mutex.inputs}
    tails: dict[str, Tail] = {}
    recovers: dict[str, bool] = {}
    for node in nodes:
        if isinstance(node, Unit):
            tail, again = _unit_tail(node), node.recovers
        elif isinstance(node, InState):
            component = part.unit(node.unit).component
            again = recovers[node.unit]
            rivals = len(component.modes) > 1 or bool(component.transitions)
            tail = Tail(0.0 if rivals and not again else tails[node.unit].least)
        elif isinstance(node, Gate):
            again = any(recovers[source] for source in node.inputs)
            tail = _gate_tail(node, [tails[source] for source in node.inputs], plain, again)
        else:
            tail, again = Tail(inf if node.name == "true" else 0.0), False
        tails[node.name] = Tail(0.0) if node.name in excluded and not again else tail
        recovers[node.name] = again
    return tails[subject] if not features_of(part) else Tail(tails[subject].least)


def _unit_tail(unit: Unit) -> Tail:
    component = unit.component
    modes = sum(mode.life.tail_index for mode in component.modes)
    if component.states[0].down or any(isinstance(work, Policy) for work in unit.work):
        return Tail(inf)
    if not component.transitions:
        return Tail(modes, modes)
    up = {state.name for state in component.states if not state.down}
    if up - states_that_change(component):
        return Tail(modes)
    exits = dict.fromkeys(up, 0.0)
    for transition in component.transitions:
        if transition.source in up:
            exits[transition.source] += transition.law.tail_index
    return Tail(max(modes, min(exits.values())))


def _gate_tail(gate: Gate, inputs: list[Tail], plain: bool, recovers: bool) -> Tail:
    least, most = sorted(tail.least for tail in inputs), sorted(tail.most for tail in inputs)
    if gate.negates or gate.kind in (GateKind.PAND, GateKind.POR):
        return Tail(least[0] if recovers else 0.0)
    # The gate outlives t if this many of its inputs do, and the heaviest tails decide that.
    survivors = len(inputs) - gate.true_counts[0] + 1
    if not plain:
        return Tail(least[survivors - 1], most[0] if survivors == 1 else inf)
    exact = not recovers or gate.kind == GateKind.OR
    return Tail(sum(least[:survivors]) if exact else least[survivors - 1], sum(most[:survivors]))


_SHARES = 0.5 ** np.arange(30)  # the lengths of outage that are tried, as shares of the period
OUTAGE_SUPPORTS = Supports("the bound on long outages", RUNNING)


class LongOutages:
    """For each length, a bound on the probability that the subject is true for so long within a period."""

    def __init__(self, model: Model, subject: str, period: float) -> None:
        self._period, self._lengths = period, (period * _SHARES / 2).tolist()
        self._stays = cache(self._stays)  # type: ignore[method-assign]
        structure = model.structure.part([subject]).structure
        if not OUTAGE_SUPPORTS.accepts(structure.model):
            self._bounds = np.ones(len(_SHARES))
            return
        nodes = structure.model.below([subject])
        reads = Counter(source for node in nodes for source in structure.model.reads(node.name))
        # Otherwise one failure may serve several inputs of a gate.
        independent = max(reads.values(), default=1) == 1 and not structure.model.triggers
        independent &= all(len(gates) == 1 for gates in structure.claimants.values())
        busy = {
            crew: sum(self._unit(structure, model.unit(name), None) for name in names)
            for crew, names in structure.served_by.items()
        }
        found: dict[str, Array] = {}
        for node in nodes:
            if isinstance(node, Gate):
                bound = _gate(node, [found[source] for source in node.inputs], independent)
            elif isinstance(node, Unit | InState):
                unit = node if isinstance(node, Unit) else model.unit(node.unit)
                bound = self._unit(structure, unit, node.state if isinstance(node, InState) else None)
                bound = bound + sum(min(bound[-1], 1.0) * busy[crew.name] for crew in unit.crews)
            else:
                bound = np.full(len(_SHARES), float(node.name == "true"))
            found[node.name] = np.minimum(bound, 1.0)
        self._bounds = found[subject]

    def unseen(self, histories: int) -> float:
        """The largest share of the period, on average, that so many histories could all have missed."""
        return float((np.minimum(self._bounds, UNSEEN / histories) * _SHARES).max())

    def _unit(self, structure: Structure, unit: Unit, state: str | None) -> Array:
        struck = structure.failed_by.get(unit.name, ())
        triggered = frozenset(mode for t in struck for name, mode in t.dependents if name == unit.name)
        stays = self._stays(unit.component, unit.work, triggered)
        if state:
            return stays.get(state, np.ones(len(_SHARES)))
        return sum((stays[name] for name in unit.component.down_names), np.zeros(len(_SHARES)))

    def _stays(
        self, component: Component, work: tuple[Work, ...], triggered: frozenset[str]
    ) -> dict[str, Array]:
        """For each down state, the expected number of stays there that outlast each length."""
        policies = [job for job in work if isinstance(job, Policy)]
        cycle = min([self._period, *(policy.interval for policy in policies)])
        down, found = set(component.down_names), {}
        for mode in component.modes:
            count = sum(self._count(law, cycle) for law in (mode.life, mode.standby) if law)
            count += (mode.name in triggered) + sum(
                (1 - p.success) * self._period / p.interval for p in policies
            )
            lasts = self._survival(mode.repair)
            if mode.hidden:
                inspections = [
                    (1 - job.coverage, job.interval) for job in work if isinstance(job, Inspection)
                ]
                missed = [miss ** (np.array(self._lengths) // interval) for miss, interval in inspections]
                lasts = np.maximum(lasts, np.prod([np.ones(len(_SHARES)), *missed], axis=0))
            found[mode.name] = count * lasts
        for state in down - set(found):
            count = float(state == component.states[0].name)
            lasts = np.ones(len(_SHARES))
            for step in component.transitions:
                count += self._count(step.law, cycle) * dict(step.branches).get(state, 0.0)
                if step.source == state:
                    lasts = lasts * self._survival(step.law)
            found[state] = count * lasts
        renewed = min(
            (p.interval for p in policies if not p.by_age and not p.when and p.success == 1), default=inf
        )
        return {
            name: np.where(np.array(self._lengths) > renewed, 0.0, stays) for name, stays in found.items()
        }

    def _count(self, law: Law, cycle: float) -> float:
        """Roughly how often a clock fires in the period, whether or not it starts afresh in each cycle."""
        typical = max(law.inverse(law.hazard(0.0) + 1), self._lengths[-1])
        hazard = max(law.hazard(self._period), law.hazard(cycle) * self._period / cycle)
        return min(hazard, 1 + self._period / min(typical, cycle))

    def _survival(self, law: Law | None) -> Array:
        return np.exp([-law.hazard(length) if law else 0.0 for length in self._lengths])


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
