"""The tables of the vectorised simulator, from those of the event loop."""

from dataclasses import dataclass
from math import inf, log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliadsl_compiler.ir.model import Unit, grouped
from reliadsl_compiler.laws.catalogue import RESTORE_RULES
from reliadsl_compiler.lowering import records as scalar
from reliadsl_compiler.lowering.forms import has_atoms
from reliadsl_compiler.lowering.plan import Plan
from reliadsl_compiler.vector import records
from reliadsl_compiler.vector.nodes import Nodes, Row

Table = NDArray[Any]
_RULE_BITS = {rule: 1 << number for number, rule in enumerate(RESTORE_RULES)}
_KINDS_OF_JOB = {
    getattr(scalar, k): getattr(records, k) for k in ("INSPECTION", "INSTANT_WORK", "PLANNED_WORK")
}
_READ_AS = {
    **dict.fromkeys((scalar.TRUE, scalar.IN_STATE), scalar.VALUE),
    **dict.fromkeys((scalar.TRUE_TIME, scalar.STATE_TIME), scalar.INTEGRAL),
    scalar.FAILED_IN_SERVICE: scalar.FAILED,  # there is no planned work to tell them apart
}
_ROOM, _ROOM_FOR_A_UNIT, _MOST_ROOM = 2048, 96, 1 << 16  # changes in a stack
_FIRST_STEPS = 8  # in the first window, where only first failures are asked for


@dataclass(frozen=True)
class VectorPlan:
    tables: dict[str, Table]  # in which the `function` of a law is its place in `laws`, or -1
    features: tuple[str, ...]
    laws: list[str]
    room: int  # for so many changes in each stack
    run: dict[str, float]  # fields of the run's record


def vectorised(plan: Plan) -> VectorPlan:
    """The plan keeps it, for all its threads."""
    if "_vectorised" not in vars(plan):
        vars(plan)["_vectorised"] = _Lowering(plan).finish()
    found: VectorPlan = vars(plan)["_vectorised"]
    return found


def _table(name: str, size: int, **columns: Any) -> Table:
    table = np.zeros(size, records.TABLES[name])
    for field in records.TARGETS[table.dtype]:
        table[field] = -1
    for field, column in columns.items():
        table[field] = column
    return table


def _packed(name: str, rows: list[Row]) -> Table:
    table = _table(name, len(rows))
    for field in set().union(*rows):
        default = table[field][0].item()
        table[field] = [row.get(field, default) for row in rows]
    return table


def _copied(table: Table, fields: str) -> dict[str, Table]:
    return {field: table[field] for field in fields.split()}


def _ranges(firsts: Table, ends: Table) -> tuple[Table, Table, Table]:
    """All the numbers in these ranges, and where each range starts and ends among them."""
    sizes = (ends - firsts).astype(np.int64)
    starts = np.cumsum(sizes) - sizes
    return np.repeat(firsts - starts, sizes) + np.arange(sizes.sum()), starts, starts + sizes


class _Lowering:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._given = plan, plan.tables
        self._laws: dict[str, int] = {}
        self._tables: dict[str, Table] = {}
        self._nodes = Nodes(plan)

    def finish(self) -> VectorPlan:
        self._add_units()
        self._add_states()
        self._add_jobs()
        self._add_statistics()
        plan, tables, statistics = self._plan, self._tables, self._tables["statistics"]
        tables["accounts"] = _table(
            "accounts", len(self._given["accounts"]), **_copied(self._given["accounts"], "rate next")
        )
        tables["stacks"] = _table("stacks", 3, is_kept=[0, 0, 1])
        is_maintained = not tables["units"]["only_modes"].all()
        # Without ties between units, only what tells states or causes apart needs tags.
        has_tags = is_maintained or bool((tables["nodes"]["operation"] >= records.IN_STATE).any())
        has_tags |= bool(np.isin(statistics["kind"], (scalar.FIRST_CAUSE, scalar.CAUSED)).any())
        components = {id(unit.component): unit.component for unit in plan.units}.values()
        has_tags |= any(has_atoms(mode.life) for component in components for mode in component.modes)
        room = min(_ROOM + _ROOM_FOR_A_UNIT * len(plan.units), _MOST_ROOM) + 4 * len(tables["nodes"])
        horizon, pace = float(statistics["time"].max()), _steps_an_hour(plan.units)
        needed = float(statistics["time"][statistics["kind"] > scalar.FIRST_CAUSE].max(initial=0.0))
        opening = min(room / 4 / pace, max(needed, _FIRST_STEPS / pace), horizon) if pace else horizon
        run = {
            "horizon": horizon,
            "needed": needed,
            "opening": opening or horizon,
            "no_cause": len(tables["states"]),
        }
        features = ("maintenance",) * is_maintained + ("tags",) * has_tags
        return VectorPlan(tables, features, [*self._laws], room, run)

    def _law(self, clocks: Table, field: str, comes: Any = True) -> Table:
        """The `life` or the `repair` of these clocks."""
        laws, forms = np.zeros(len(clocks), records.LAW), self._plan.forms
        names = (getattr(forms[clock], field) for clock in clocks.tolist())
        numbers = [self._laws.setdefault(name, len(self._laws)) if name else -1 for name in names]
        laws["function"] = np.where(comes, numbers, -1)
        for argument, column in zip(records.ARGUMENTS, self._given["clocks"][field][clocks].T, strict=True):
            laws[argument] = column
        return laws

    def _rules(self, clocks: Table) -> list[int]:
        return [_RULE_BITS[self._plan.forms[clock].rule] for clock in clocks.tolist()]

    def _add_units(self) -> None:
        units, clocks = self._given["units"], self._given["clocks"]
        numbers, firsts, ends = _ranges(units["modes"], units["modes_end"])
        given, owners = clocks[numbers], np.repeat(np.arange(len(units)), ends - firsts)
        is_alone = np.array(
            [not (unit.work or unit.component.transitions) for unit in self._plan.units], bool
        )
        is_alone &= self._given["states"]["down"][units["states"]] == 0
        is_repaired = (given["repairable"] != 0) & ~((given["hidden"] != 0) & is_alone[owners])
        modes = self._tables["modes"] = _table(
            "modes",
            len(numbers),
            life=self._law(numbers, "life"),
            repair=self._law(numbers, "repair", is_repaired),
            rule=self._rules(numbers),
            first_age=given["age"],
            state=given["state_index"],
            account=np.where(is_repaired, given["account"], -1),
            **_copied(given, "random_rule on_any_repair hidden restore beyond cost"),
        )
        made = self._tables["units"] = _table(
            "units",
            len(units),
            number=np.arange(len(units)),
            key=units["key"].view(np.int64),
            on_any_repair=units["on_any_repair"],
            only_modes=is_alone,
            has_transitions=[bool(unit.component.transitions) for unit in self._plan.units],
            has_costs=len(self._given["accounts"]) > 0,
            modes=firsts,
            modes_end=ends,
            initial=units["states"],
        )
        np.bitwise_or.at(made["rules"], owners, modes["rule"])
        np.bitwise_or.at(made["random_rule"], owners, modes["random_rule"])
        for field in ("life", "repair"):
            made[field][owners] = modes[field]["function"]
            made[field][owners[made[field][owners] != modes[field]["function"]]] = -1

    def _add_states(self) -> None:
        states, branches = self._given["states"], self._given["branches"]
        numbers, firsts, ends = _ranges(states["transitions"], states["transitions_end"])
        label = np.arange(len(states)) | np.where(states["down"] != 0, records.UNPLANNED_DOWN, 0)
        self._tables["states"] = _table("states", len(states), label=label, exits=firsts, exits_end=ends)
        self._tables["transitions"] = _table(
            "transitions",
            len(numbers),
            life=self._law(numbers, "life"),
            **_copied(self._given["clocks"][numbers], "charged_at_start cost account branches branches_end"),
        )
        self._tables["branches"] = _table(
            "branches", len(branches), up_to=branches["up_to"], state=branches["state_index"]
        )

    def _add_jobs(self) -> None:
        units, given = self._tables["units"], self._given["units"]
        links, units["jobs"], units["jobs_end"] = _ranges(given["jobs"], given["jobs_end"])
        jobs = self._given["jobs"][self._given["links"]["to"][links]]
        self._tables["jobs"] = _table(
            "jobs",
            len(jobs),
            duration=self._law(jobs["clock"], "repair"),
            rule=self._rules(jobs["clock"]),
            kind=[_KINDS_OF_JOB[kind] for kind in jobs["kind"].tolist()],
            state=jobs["state_index"],
            shown=jobs["state_index"],
            first_due=jobs["left"],
            **_copied(jobs, "is_policy by_age start interval probability when"),
            **_copied(self._given["clocks"][jobs["clock"]], "restore cost account"),
        )

    def _add_statistics(self) -> None:
        given, links = self._given, self._given["links"]["to"].tolist()
        by_cause = grouped((cause, state) for state, cause in enumerate(given["states"]["cause"].tolist()))
        by_cause.setdefault(0, []).append(len(given["states"]))
        observers: dict[tuple[int, int, float], Row] = {}
        rows, terms, tallies = list[Row](), list[int](), 0
        fields = ["kind", "time", "observer", "unit", "key", "minus", "terms", "terms_end"]
        for kind, time, subject, unit, key, minus, first, end in given["statistics"][fields].tolist():
            state = key if kind in (scalar.IN_STATE, scalar.STATE_TIME) else -1
            rate = float(given["meters"]["rate"][key]) if kind in (scalar.VALUE, scalar.INTEGRAL) else 0.0
            node = int(given["observers"]["node"][subject])
            if (node, state, rate) not in observers:
                followed = self._nodes.in_state(unit, state) if state >= 0 else self._nodes.of[node]
                observers[node, state, rate] = {"node": followed, "rate": rate, "number": len(observers)}
            observer = observers[node, state, rate]
            if kind in (scalar.STRETCHES, scalar.LONGEST):
                observer |= {"counts": 1, "has_outages": 1}
            elif kind <= scalar.FIRST_CAUSE or kind in (scalar.FAILURES, scalar.CAUSED):
                if "is_paired" not in observer:
                    paired = self._nodes.paired(node)
                    observer |= {
                        "counts": 1,
                        "is_paired": paired is not None,
                        "node": paired or observer["node"],
                    }
                observer |= {"waits_until": time} if kind <= scalar.FIRST_CAUSE else {}
            if kind == scalar.CAUSED and "tallies" not in observer:
                observer["tallies"], tallies = tallies, tallies + len(given["states"]) + 1
            own = [key] if kind == scalar.FIRST_CAUSE else links[first:end]
            own = own if kind == scalar.COST else [each for cause in own for each in by_cause.get(cause, ())]
            row = {"kind": _READ_AS.get(kind, kind), "time": time, "minus": minus, "row": len(rows)}
            rows.append(
                row
                | {"observer": observer["number"], "terms": len(terms), "terms_end": len(terms) + len(own)}
            )
            terms += own
        nodes, places = self._nodes.in_order([observer["node"] for observer in observers.values()])
        for observer in observers.values():
            observer["node"] = places[observer["node"]]
            del observer["number"]
        statistics = _packed("statistics", rows)
        barriers = np.where(statistics["kind"] == scalar.COST, statistics["time"], statistics["time"].max())
        statistics["barrier"] = np.minimum.accumulate(barriers[::-1])[::-1]
        self._tables |= {
            "nodes": _packed("nodes", nodes),
            "observers": _packed("observers", [*observers.values()]),
            "statistics": statistics,
            "terms": _table("terms", len(terms), number=terms),
            "tallies": _table("tallies", tallies),
        }


def _steps_an_hour(units: list[Unit]) -> float:
    """A guess from the median lives, which sets only the length of the first window."""
    paces: dict[int, float] = {}
    total = 0.0
    for unit in units:
        if id(component := unit.component) not in paces:
            lives = [mode.life.inverse(log(2)) for mode in component.modes if mode.repair]
            stays = [transition.law.inverse(log(2)) for transition in component.transitions]
            paces[id(component)] = sum(2 / life for life in lives if life > 0) + 2 / (
                max(stays, default=0) or inf
            )
        total += abs(paces[id(component)]) + sum(2 / work.interval for work in unit.work)
    return total
