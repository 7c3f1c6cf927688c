"""Whether the dates of periodic work are regeneration points, at which a whole part is as at time zero."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.closed_form.units import UnitSolution
from reliadsl.engines.decomposition.memo_keys import component_key
from reliadsl.engines.decomposition.modules import is_static
from reliadsl.engines.exact.curves import Curves, Unanswered
from reliadsl.engines.exact.solution import NotExact, Solution
from reliadsl.engines.renewal.dates import interval_of, pause_of
from reliadsl.engines.renewal.periodic import Calendar, RenewedLife, RenewedStates, RenewedUnit, Untouched
from reliadsl.engines.renewal.work import (
    gates_of,
    is_by_age,
    is_instant,
    is_memoryless,
    is_shock,
    renews,
    repaired_at_once,
    success_of,
    with_modes,
    without_work,
)
from reliadsl_compiler.ir.features import MODES, RUNNING, STATIC, Supports
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Gate, Inspection, InState, Model, Policy, Unit, Work

SUPPORTS = Supports("periodic renewal", MODES | STATIC, RUNNING - {"Work.crew"}, NotExact)


class Regeneration:
    """It refuses whatever could carry a state over from one period to the next."""

    def __init__(self, part: Model, subject: str, solve_bare: Callable[[Model, str], Curves]) -> None:
        SUPPORTS.check(part)
        self._part, self._subject, self._solve_bare = part, subject, solve_bare
        self._structure = part.structure
        self._units, self._gates = part.units, gates_of(part)
        self._single = len(self._units) == 1 and not part.triggers

    def life(self) -> Solution:
        in_series = self._in_series
        works = {
            unit.name: [
                work for work in unit.work if not (unit.name in in_series and _is_neutral(work, unit))
            ]
            for unit in self._units
        }
        for unit in self._units:
            if any(map(is_by_age, works[unit.name])):
                # A policy that changes no life may still renew the unit, which puts off its `at age` work.
                kept = works[unit.name]
                works[unit.name] = [work for work in unit.work if work in kept or isinstance(work, Policy)]
        # The subject fails with a unit in series, so that unit's repair does not matter.
        unrepaired = {u.name: with_modes(u, repair=None) for u in self._units if u.name in in_series}
        bare = without_work(replace(self._part, nodes=self._part.nodes | unrepaired))
        if not any(works.values()):
            return Untouched(self._bare_life(bare))
        calendar = self._calendar(works, in_series)
        successes = [success_of(work) for listed in works.values() for work in listed]
        work_hazard = -sum(math.log(success) if success else -math.inf for success in successes)
        blamed = "" if self._single or not (work_hazard or any(map(_moves_at_once, self._units))) else None
        if work_hazard and self._single:
            blamed = self._units[0].path(self._units[0].component.modes[0].name)
        return RenewedLife(self._bare_life(bare), calendar, work_hazard, blamed)

    def states(self) -> Solution:
        unit = self._part.nodes[self._subject]
        if not (self._single and isinstance(unit, Unit)):
            calendar = self._calendar({unit.name: list(unit.work) for unit in self._units}, set())
            counts = self._is_coherent and not any(isinstance(n, Constant) for n in self._part.nodes.values())
            return RenewedStates(self._solve_bare(without_work(self._part), self._subject), calendar, counts)
        for work in unit.work:
            if is_by_age(work):
                raise Unanswered(f"the times of `{work.name}` depend on `{unit.name}`", work.span)
            may_fail = success_of(work) < 1
            if may_fail and unit.component.modes[0].effective_repair and not repaired_at_once(unit):
                raise NotExact(f"`{work.name}` may leave `{unit.name}` under repair", work.span)
        calendar = self._calendar({unit.name: list(unit.work)}, {unit.name})
        bare = self._solve_bare(without_work(self._part), unit.name)
        return RenewedUnit(bare, calendar, unit, unit.work[0])

    def _bare_life(self, bare: Model) -> Curves:
        unit = bare.nodes[self._subject]
        if self._single and isinstance(unit, Unit) and has_modes_alone(unit.component):
            return UnitSolution(unit)  # a search asks for hundreds of these, and a plan would double the time
        return self._solve_bare(bare, self._subject)

    @cached_property
    def _in_series(self) -> set[str]:
        """The units in series: they always run, and the failure of any one is a failure of the subject."""
        reached = {self._subject}
        for node in reversed(self._part.below([self._subject])):
            if node.name in reached and isinstance(node, Gate) and node.kind == GateKind.OR:
                reached.update(node.inputs)
        hindered = {*self._structure.waits_with, *self._structure.held_by}
        return {unit.name for unit in self._units if unit.name in reached and unit.name not in hindered}

    @cached_property
    def _is_coherent(self) -> bool:
        """Whether a unit's return to its initial state can make nothing true."""
        states = [node for node in self._part.nodes.values() if isinstance(node, InState)]
        return not (
            any(gate.negates or gate.kind == GateKind.POR for gate in self._gates)
            or any(node.state == self._part.unit(node.unit).component.states[0].name for node in states)
        )

    def _calendar(self, works: dict[str, list[Policy | Inspection]], in_series: set[str]) -> Calendar:
        renewed = [unit for unit in self._units if works[unit.name]]
        first = works[renewed[0].name][0]
        calendar = _calendar_of(first)
        for unit in self._units:
            if works[unit.name]:
                self._check_unit(unit, works[unit.name], unit.name in in_series)
                if _calendar_of(work := works[unit.name][0]) != calendar:
                    raise NotExact(f"`{first.name}` and `{work.name}` do not keep the same dates", work.span)
            elif first.duration or not (is_shock(unit) or (unit.name in in_series and is_memoryless(unit))):
                raise NotExact(f"`{first.name}` renews `{renewed[0].name}` but not `{unit.name}`", unit.span)
        self._check_logic(first)
        return calendar

    def _check_unit(self, unit: Unit, works: list[Policy | Inspection], in_series: bool) -> None:
        work, name = works[0], f"`{unit.name}`"
        if len(works) > 1:
            reason = f"{name} is under both `{work.name}` and `{works[1].name}`"
        elif not (renews(work, unit) or _is_full_test(work, unit)):
            reason = f"`{work.name}` does not always leave {name} as new"
        elif unit.component.states[0].down:
            reason = f"{name} starts down"
        elif in_series:
            return
        elif is_by_age(work):
            reason = f"a failure of {name} shifts the dates of `{work.name}`"
        elif success_of(work) < 1 or (_moves_at_once(unit) and not (self._single and self._is_coherent)):
            reason = f"a period of `{work.name}` may start with {name} failed"
        else:
            return
        raise NotExact(reason, work.span)

    def _check_logic(self, work: Work) -> None:
        nodes = self._part.nodes.values()
        if work.duration and not (
            all(isinstance(node, Unit) or is_static(node) for node in nodes)
            and not any(gate.negates for gate in self._gates)
        ):
            reason = f"the downtime of `{work.name}` is exact only under `and`, `or` and `atleast`"
            raise NotExact(reason, work.span)
        for mutex in self._part.mutexes:
            raise NotExact(f"under a `mutex`, `{work.name}` may allow a blocked failure", mutex.span)
        static = all(map(is_static, self._gates))
        may_trigger = self._part.triggers and "true" in self._part.nodes
        if may_trigger or not (self._is_coherent or (self._single and static)):
            raise NotExact(f"`{work.name}` may itself make a gate true, or leave one true", work.span)
        for gate in self._gates:
            if gate.kind == GateKind.SPARE and (self._returns(gate, work) or self._has_like_spares(gate)):
                continue
            if gate.kind in (GateKind.ORDERED, GateKind.SPARE):
                raise NotExact(f"`{work.name}` does not return {gate.title} to its initial state", gate.span)

    def _returns(self, gate: Gate, work: Work) -> bool:
        """Whether an overhaul of all its units puts the first input back in use."""
        own_main = len(self._structure.claimants[gate.inputs[0]]) == 1
        return own_main and (work.start, work.interval) in self._structure.overhauls(gate)

    def _has_like_spares(self, gate: Gate) -> bool:
        """Whether the inputs are interchangeable, so that it does not matter which one stays in use."""
        units = [unit for unit in map(self._part.nodes.get, gate.inputs) if isinstance(unit, Unit)]
        private = all(
            len(self._part.readers(name)) == 1
            and name not in (self._subject, *self._structure.failed_by, *self._structure.held_by)
            and all(trigger.cause != name for trigger in self._part.triggers)
            for name in gate.inputs
        )
        kinds = {
            (
                component_key(unit.component),
                tuple((mode.dormancy, mode.standby) for mode in unit.component.modes),
            )
            for unit in units
        }
        in_order = len(units) == 2 or not any(unit.component.recovers for unit in units)
        return private and len(units) == len(gate.inputs) and len(kinds) == 1 and in_order


def _calendar_of(work: Work) -> Calendar:
    pause, interval = pause_of(work), interval_of(work)
    if pause >= interval:
        raise NotExact(f"`{work.name}` lasts as long as its interval", work.span)
    return Calendar(work.start, interval, pause)


def _is_neutral(work: Work, unit: Unit) -> bool:
    """Whether it changes nothing in a unit that has not failed."""
    if work.duration or not isinstance(work, Policy):
        return not work.duration
    keeps_age = work.restore.rule == "minimal" and not _moves_at_once(unit)
    return work.success == 1 and (is_memoryless(unit) or (keeps_age and has_modes_alone(unit.component)))


def _is_full_test(work: Work, unit: Unit) -> bool:
    sure = isinstance(work, Inspection) and work.coverage == 1 and not work.duration
    return sure and is_memoryless(unit) and all(is_instant(mode.repair) for mode in unit.component.modes)


def _moves_at_once(unit: Unit) -> bool:
    component = unit.component
    laws = [law for mode in component.modes for law in (mode.life, mode.standby) if law]
    return any(law.hazard(0.0) > 0 for law in (*laws, *(move.law for move in component.transitions)))
