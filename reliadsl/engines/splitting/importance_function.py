"""The importance function of splitting, as the tables that it adds to a plain plan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliadsl.engines.splitting.surrogate import (
    Delayed,
    SurrogateTree,
    Taken,
    UnitChain,
    Variable,
    clocks_of,
    crew_times,
    has_long_tail,
    life_of,
    mean_rate,
    true_states,
    typical,
)
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Law, Mode, Model, Policy, Transition, Trigger, Unit
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.maintenance import jobs_of
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.lowering.tables import Row, Tables

_GOALS = {records.TRUE: records.INSTANT, records.TRUE_TIME: records.DURATION}
_PARTICLE_KEY = 0x5851F42D4C957F2D


@dataclass(frozen=True)
class Tuning:
    clones: float  # the clones that each boosted failure aims at
    first_clones: float  # and that a history aims at
    slack: float  # the least share of the expected answer that a clone may be worth
    step_limit: int  # of a history with its clones


def tuned(plan: Plan, tuning: Tuning) -> Plan:
    row = plan.tables["tuning"].copy()
    for name, value in vars(tuning).items():
        row[name] = value
    return replace(plan, tables=plan.tables | {"tuning": row})


def starts_running(unit: Unit, clock: Mode | Transition) -> bool:
    return isinstance(clock, Mode) or clock.source == unit.component.states[0].name


def _is_smooth(law: Law | None) -> bool:
    """Whether its hazard rises smoothly, once past time zero."""
    return bool(law and not law.has_later_atoms and not law.always_zero and not law.never_ends)


class ImportanceFunction:
    """The plan has one subject. With a statistic at infinity, a history is one regeneration cycle."""

    def __init__(self, model: Model, plan: Plan) -> None:
        structure = model.structure.part(plan.observed).structure
        self._structure, self._model, self._plan = structure, structure.model, plan
        self._tables = Tables()
        self._span = max(statistic.time for statistic in plan.statistics) or 1.0
        self._regenerates = self._span == inf
        if self._regenerates:
            first = [life_of(c) for unit in plan.units for c in clocks_of(unit) if starts_running(unit, c)]
            self._span = 1 / sum(1 / typical(law) for law in first)
        alike = {(id(unit.component), unit.work): unit for unit in plan.units}
        made = {key: UnitChain(unit, self._span) for key, unit in alike.items()}
        self._chains = {unit.name: made[id(unit.component), unit.work] for unit in plan.units}
        self._numbers = {unit.name: number for number, unit in enumerate(plan.units)}
        self._leads: defaultdict[tuple[str, int], list[Row]] = defaultdict(list)  # by unit and clock
        # The effect of a trigger's cause lasts for as long as its dependents are down.
        self._effect: defaultdict[str, float] = defaultdict(float)
        for trigger in self._model.triggers:
            for name, mode in trigger.dependents:
                stay = self._chains[name].stay(self._model.unit(name).component.mode(mode))
                self._effect[trigger.cause] = max(self._effect[trigger.cause], stay)
        self._added = self._build()

    def applied(self, plan: Plan) -> Plan:
        """The plan may differ in its seed from the one that this was built for."""
        particle = self._added["particle"].copy()
        particle["key"] = int(plan.tables["units"]["key"][0]) ^ _PARTICLE_KEY
        return replace(plan, tables=plan.tables | self._added | {"particle": particle})

    def _build(self) -> dict[str, NDArray[Any]]:
        plan, tables = self._plan, self._tables
        jobs = {
            crew: {name: self._chains[name].bounded(time) for name, time in times.items()}
            for crew, times in crew_times(plan.units).items()
        }
        tree = SurrogateTree(self._structure, plan.observed[0], jobs)
        for variable in tree.variables:
            self._add_variable(variable)
        lingering = set(self._lingering())
        for unit in plan.units:
            self._add_unit(unit, unit.name in lingering)
        tables.rows["boosts"] += [{"steady": 1, "stay": 1.0}] * (len(plan.forms) - tables.size("boosts"))
        tables.reserve("episodes", records.MAX_EPISODES + 1)
        tables.reserve("outcomes", records.MAX_OUTCOMES)
        tables.reserve("arrivals", len(plan.tables["states"]))
        tables.add("particle", weight=1.0)
        tables.rows["vertices"] = [{"false": 1.0}, {"true": 1.0}, *[{}] * (tree.circuit.size - 2)]
        clocks = plan.tables["clocks"].copy()
        clocks["stretched"] = stretched = list(self._stretched())
        kinds = {statistic.kind for statistic in plan.statistics}
        columns = [plan.tables["branches"]["probability"], plan.tables["triggers"]["probability"]]
        probabilities = np.concatenate([*columns, 1 - plan.tables["jobs"]["probability"]])
        tables.add(
            "tuning",
            goal=_GOALS.get(max(kinds), records.FLUX),
            root=tree.circuit.roots[0],
            first_only=max(kinds) <= records.FIRST_CAUSE,
            has_atoms=any(row.get("atom") for row in tables.rows["boosts"]),
            has_rare_outcomes=max(stretched) >= 0
            or ((probabilities > 0) & (probabilities <= records.RARE)).any(),
            regenerates=self._regenerates,
            span=self._span,
        )
        decisions = np.ascontiguousarray(tree.circuit.rows, np.int32).view(records.DECISION).ravel()
        added = {name: table for name, table in tables.pack().items() if len(table)}
        return added | {"clocks": clocks, "decisions": decisions}

    def _add_variable(self, variable: Variable) -> None:
        nodes, row = self._plan.nodes, {"node": -1, "unit": -1, "gate": -1, "stay": self._span}
        if isinstance(variable, Trigger):
            row["base"] = variable.chance
        elif isinstance(variable, Taken):
            row |= {"node": nodes[variable.source], "gate": nodes[variable.gate]}
            mains = [
                g.inputs[0] for g in self._structure.claimants[variable.source] if g.name != variable.gate
            ]
            for node in self._model.below(mains):
                if isinstance(node, Unit):  # a claim outlasts the repair of the main
                    self._add_leads(node, frozenset(node.component.down_names), self._span)
        else:
            stay = variable.wait if isinstance(variable, Delayed) else self._effect[variable.name]
            variable = variable.unit if isinstance(variable, Delayed) else variable
            unit, true = true_states(self._model, variable)
            at_rest = unit.state_names[0] in true
            changed = frozenset(set(unit.state_names) - true if at_rest else true)
            row |= {
                "node": nodes[variable.name],
                "unit": self._numbers[unit.name],
                "at_rest": at_rest,
                "base": self._chains[unit.name].planned_share(changed),
                "stay": self._add_leads(unit, changed, stay),
            }
        self._tables.add("variables", **row)

    def _add_leads(self, unit: Unit, states: frozenset[str], least_stay: float) -> float:
        """Link the unit's clocks to the variable that is about to be added. Returns the longest stay."""
        longest = 0.0
        for place, clock in enumerate(clocks_of(unit)):
            probability, stay = self._chains[unit.name].lead(clock, states)
            if probability:
                lead = {"variable": self._tables.size("variables"), "probability": probability}
                self._leads[unit.name, place].append(lead | {"stay": max(stay, least_stay)})
                longest = max(longest, stay, least_stay)
        return longest

    def _add_unit(self, unit: Unit, lingers: bool) -> None:
        tables, chain = self._tables, self._chains[unit.name]
        first = tables.size("ranks")
        tables.rows["ranks"] += [{"rank": chain.ranks[state]} for state in unit.state_names]
        stays = [max(chain.stay(clock), self._effect[unit.name]) for clock in clocks_of(unit)]
        tables.add("marks", state_index=first, lingers=lingers, stay=max(stays, default=self._span))
        renewed = any(isinstance(work, Policy) for work in unit.work) or len(clocks_of(unit)) > 1
        for place, clock in enumerate(clocks_of(unit)):
            life, standby = life_of(clock), clock.standby if isinstance(clock, Mode) else None
            # No clock is both boosted and stretched: a boost must not depend on when the clock will fire.
            free = isinstance(clock, Mode) or not (clock.crew or chain.rescues(clock))
            laws = [law for law in (life, standby) if law]
            tables.add(
                "boosts",
                source=-1 if isinstance(clock, Mode) else first + unit.state_names.index(clock.source),
                worsens=chain.worsens(clock),
                life=free and _is_smooth(life),
                standby=_is_smooth(standby),
                steady=bool(standby) or not (free and _is_smooth(life)),
                rate=max(mean_rate(law, self._span) for law in laws),
                cycle=min(typical(life), chain.cycle) or inf,
                atom=max((law.hazard(0.0) for law in laws if _is_smooth(law)), default=0.0),
                atom_recurs=renewed or bool(standby),
                stay=stays[place],
                **tables.span("leads", "leads", self._leads[unit.name, place]),
            )

    def _lingering(self) -> Iterator[str]:
        """The units that a failure may set going, with effects that outlast its repair.

        Those are held by `seq` or `mutex`, or wait as spares and matter beyond their own gate, or depend on
        a cause that may come true some time after the failure.
        """
        structure = self._structure
        yield from structure.held_by
        for trigger in self._model.triggers:
            cause = self._model.nodes[trigger.cause]
            if not isinstance(cause, Unit) or cause.component.transitions or structure.acting_on(cause.name):
                yield from (name for name, _ in trigger.dependents)
        read = {*self._plan.observed, *(trigger.cause for trigger in self._model.triggers)}
        for gate in structure.gates(GateKind.SPARE):
            inside = {node.name for node in self._model.below(gate.inputs)}
            readers = {parent for name in inside for parent in self._model.readers(name)}
            if readers - inside - {gate.name} or inside & read:
                yield from inside

    def _stretched(self) -> Iterator[int]:
        """For each clock, the action that draws its repair, if a long repair may be the rare event."""
        pairs = [(self._chains[unit.name], c) for unit in self._plan.units for c in clocks_of(unit)]
        delayed = any(chain.is_delayed(clock) for chain, clock in pairs)

        def stretched(law: Law | None, action: int) -> int:
            return action if law and _is_smooth(law) and (delayed or has_long_tail(law)) else -1

        for chain, clock in pairs:
            if isinstance(clock, Mode):
                yield stretched(clock.repair, records.REPAIR)
            else:
                yield stretched(clock.law if chain.rescues(clock) else None, records.LIFE)
        for work, _ in jobs_of(self._plan.units):
            yield stretched(work.duration, records.REPAIR)
