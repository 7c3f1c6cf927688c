"""Statistics, and their lowering to rows, with the observers, meters and tallies that they read."""

from collections.abc import Collection
from functools import cache
from itertools import chain
from math import inf
from typing import NamedTuple

from reliadsl_compiler.ir.breakdown import NO_UNIT, blame_path, is_impaired, mode_of, units_under
from reliadsl_compiler.ir.flows import AtLimit
from reliadsl_compiler.ir.model import Model, grouped
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.accounts import hourly_rate
from reliadsl_compiler.lowering.equipment import Equipment
from reliadsl_compiler.lowering.tables import Row, Tables
from reliadsl_compiler.lowering.what_if import WhatIf


class Statistic(NamedTuple):
    """One number that each history yields. At an infinite time, it waits for the first failure."""

    time: float
    kind: int  # one of the statistic kinds in `records`
    subject: str
    key: str = ""  # a cause's path or a state; for a cost, a kind of work; or none, for the whole
    since: float = -inf  # with a time here, the rise since then
    discount: float = 0.0  # yearly, for a cost or an integral
    by_mode: bool = False  # whether the key is a mode, and stands for all the causes or costs of that name

    @property
    def is_budgeted(self) -> bool:
        """Costs by mode come unasked, and so do not lessen the histories that a budget of steps allows."""
        return not (self.by_mode and self.kind == records.COST)


def needs_maintenance(statistics: Collection[Statistic]) -> bool:
    """Whether any is kept only by the event loop that is compiled for maintenance."""
    kinds = (records.COST, records.STRETCHES, records.LONGEST)
    return any(statistic.kind in kinds for statistic in statistics)


class Observers:
    def __init__(
        self, tables: Tables, model: Model, nodes: dict[str, int], equipment: Equipment, what_if: WhatIf
    ) -> None:
        self._tables, self._model, self._nodes = tables, model, nodes
        self._equipment, self._what_if = equipment, what_if
        self._tallies = 0
        self._meters: dict[tuple[str, float], int] = {}
        self._blames: dict[str, Row] = {}
        self._terms = cache(self._terms)  # type: ignore[method-assign]
        self._by_key = cache(self._by_key)  # type: ignore[method-assign]

    def add(self, statistics: set[Statistic], observers: dict[str, int]) -> dict[Statistic, int]:
        """Returns each statistic's row."""
        tables, by_subject = self._tables, grouped((statistic.subject, statistic) for statistic in statistics)
        for name in observers:
            self._add_observer(name, by_subject[name])
        tables.reserve("tallies", self._tallies)
        tables.reserve("abandoned", len(observers))
        if self._blames:
            self._add_blame_tables()
        rows: dict[Statistic, int] = {}
        for statistic in sorted(statistics):
            earlier = statistic._replace(time=statistic.since, since=-inf)
            rows[statistic] = tables.add(
                "statistics",
                kind=statistic.kind,
                time=statistic.time,
                observer=observers[statistic.subject],
                minus=rows[earlier] if statistic.since > -inf else -1,
                **self._source(statistic),
            )
        return rows

    def _add_observer(self, name: str, statistics: list[Statistic]) -> None:
        tables, kinds = self._tables, {statistic.kind for statistic in statistics}
        discounts = sorted({s.discount for s in statistics if s.kind in (records.VALUE, records.INTEGRAL)})
        self._meters |= {(name, each): tables.size("meters") + k for k, each in enumerate(discounts)}
        tables.add(
            "observers",
            node=self._nodes[name],
            tallies=self._reserve(len(self._equipment.causes)) if records.CAUSED in kinds else -1,
            first=inf,
            first_cause=-1,
            **tables.span("meters", "meters", ({"rate": hourly_rate(each)} for each in discounts)),
        )
        if times := [statistic.time for statistic in statistics if statistic.kind == records.BLAMED]:
            live, new = self._what_if.forms[name]
            row = {"node": self._nodes[live], "new": self._nodes[new] if new else -1, "until": max(times)}
            row["tallies"] = self._reserve(tables.size("states") + 1)
            self._blames[name] = row | {"number": len(self._blames)}

    def _reserve(self, tallies: int) -> int:
        self._tallies += tallies
        return self._tallies - tallies

    def _add_blame_tables(self) -> None:
        tables, equipment = self._tables, self._equipment
        for name, row in self._blames.items():
            tables.add("blames", **{field: value for field, value in row.items() if field != "number"})
            under = self._tried(name)
            tables.rows["tried"] += ({"to": node in under} for node in self._nodes)
        for (unit, state), index in equipment.states.items():
            tables.rows["states"][index]["impaired"] = is_impaired(self._model.unit(unit), state)
        tables.reserve("suspects", tables.size("units"))
        tables.reserve("trials", len(self._nodes))

    def _tried(self, subject: str) -> set[str]:
        """The units under the subject, and the nodes through which their states reach it."""
        model, live = self._model, self._what_if.forms[subject][0]
        found = reachable(
            [live], lambda name: () if isinstance(model.nodes[name], AtLimit) else model.reads(name)
        )
        return found | {unit.name for unit in units_under(model, subject)}

    def _source(self, statistic: Statistic) -> Row:
        """The fields that say where its value is kept."""
        kind, subject, equipment = statistic.kind, statistic.subject, self._equipment
        if kind in (records.IN_STATE, records.STATE_TIME):
            return {"unit": equipment.numbers[subject], "key": equipment.states[subject, statistic.key]}
        if kind in (records.VALUE, records.INTEGRAL):
            return {"key": self._meters[subject, statistic.discount]}
        if kind not in (records.COST, records.CAUSED, records.BLAMED):
            return {"key": equipment.causes[statistic.key]} if statistic.key else {}
        terms = self._terms(statistic._replace(time=0.0, since=-inf))
        return terms | {"key": self._blames[subject]["number"]} if kind == records.BLAMED else terms

    def _terms(self, statistic: Statistic) -> Row:
        """The accounts or the tallies that it adds up."""
        if statistic.kind == records.COST and not statistic.by_mode:
            units, of_kind = units_under(self._model, statistic.subject), self._equipment.accounts.of_kind
            terms = [row for unit in units for row in of_kind(unit.name, statistic.key, statistic.discount)]
        else:
            by_key = self._by_key(statistic._replace(key=""))
            terms = by_key.get(statistic.key, []) if statistic.key else [*chain(*by_key.values())]
        return self._tables.links("terms", terms)

    def _by_key(self, statistic: Statistic) -> dict[str, list[int]]:
        equipment, units = self._equipment, units_under(self._model, statistic.subject)
        if statistic.kind == records.COST:
            return grouped(p for u in units for p in equipment.accounts.by_mode(u.name, statistic.discount))
        paths = list(equipment.causes.items())
        if statistic.kind == records.BLAMED:
            paths = [(blame_path(u, s), equipment.states[u.name, s]) for u in units for s in u.state_names]
            paths.append((NO_UNIT, self._tables.size("states")))
        return grouped((mode_of(path) if statistic.by_mode else path, term) for path, term in paths)
