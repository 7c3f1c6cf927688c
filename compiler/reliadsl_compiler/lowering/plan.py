"""A model and the statistics on it, lowered to tables."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from numpy.typing import NDArray

from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.ir.flows import Stock
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Constant, Model, Node, Unit, name_order
from reliadsl_compiler.ir.structure import Structure
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.accounts import Accounts
from reliadsl_compiler.lowering.equipment import Equipment
from reliadsl_compiler.lowering.flows import Flows
from reliadsl_compiler.lowering.forms import SUPPORTS, Form, features_of, has_timed_repair
from reliadsl_compiler.lowering.logic import add_nodes, inhibition_groups
from reliadsl_compiler.lowering.maintenance import add_crews, add_jobs
from reliadsl_compiler.lowering.operations import add_operations
from reliadsl_compiler.lowering.reactions import Reactions
from reliadsl_compiler.lowering.shortcuts import is_vectorised, reserve_memoised
from reliadsl_compiler.lowering.statistics import Observers, Statistic, needs_maintenance
from reliadsl_compiler.lowering.tables import Tables
from reliadsl_compiler.lowering.what_if import WhatIf

_OWNERS = ("units", "triggers", "crews", "jobs", "periods", "buffers", "stocks", "timescales")  # of events


@dataclass(frozen=True)
class Plan:
    tables: dict[str, NDArray[Any]]
    features: tuple[str, ...]
    forms: list[Form]  # of each clock
    units: list[Unit]
    nodes: dict[str, int]
    observed: list[str]
    statistics: dict[Statistic, int]  # to its row of the outputs
    conditioned: list[str]  # the outermost `ordered` gates; each takes a column of substreams after the first
    setup_work: int  # the cost of starting a history and reading its statistics, roughly in steps
    steps: list[bytes]  # of each spliced law
    flows: dict[int, Node]  # by their rows, the flows, comparisons, stocks and buffers, for errors to name
    fits_lanes: bool  # whether the vectorised simulator takes the model and the statistics

    @property
    def splits(self) -> bool:
        """Whether it has been given the tables for splitting."""
        return bool(len(self.tables["tuning"]))

    @property
    def is_vectorised(self) -> bool:
        return self.fits_lanes and not self.splits


@ample_room()
def lower(
    model: Model, statistics: Iterable[Statistic], seed: int, condition: bool = True, memoise: bool = True
) -> Plan:
    """Lower the cone of influence of the statistics' subjects.

    Without `condition`, `ordered` is plain `pand`. Without `memoise`, no room is reserved for memoised
    transitions, which splitting does not use.
    """
    wanted = set(statistics)
    wanted |= {
        statistic._replace(time=statistic.since, since=-inf) for statistic in wanted if statistic.since > -inf
    }
    observed = sorted({statistic.subject for statistic in wanted})
    what_if = WhatIf(model, {statistic.subject for statistic in wanted if statistic.kind == records.BLAMED})
    cone = what_if.model.structure.part([*observed, *what_if.roots])
    SUPPORTS.check(cone)
    features = features_of(cone, costs=needs_maintenance(wanted), blame=bool(what_if.forms))
    operated = "operations" in features
    causes = any(statistic.kind in (records.FIRST_CAUSE, records.CAUSED) for statistic in wanted)
    flows = Flows(cone, [*observed, *what_if.roots], causes)
    cone, structure = flows.model, flows.model.structure
    tables = Tables()
    nodes = {name: number for number, name in enumerate(structure.order)}
    conditioned, substreams = _substream_columns(structure) if condition else ([], {})
    groups = inhibition_groups(structure)
    group_of = {name: number for number, group in enumerate(groups) for name in group}
    accounts = Accounts(
        tables, (statistic.discount for statistic in wanted if statistic.kind == records.COST)
    )
    reactions = Reactions(tables, nodes, flows)
    equipment = Equipment(tables, nodes, max(statistic.time for statistic in wanted), accounts, reactions)
    units = sorted(cone.units, key=lambda u: name_order(u.name))
    stocks = sorted((name for name, node in cone.nodes.items() if isinstance(node, Stock)), key=name_order)
    equipment.stocks = {name: number for number, name in enumerate(stocks)}
    add_crews(tables, cone, units, equipment)
    for unit in units:
        name = unit.name
        influenced = name in structure.waits_with or name in structure.held_by or name in structure.failed_by
        influenced |= bool(unit.work or unit.crews or (operated and (unit.reacts_to or unit.stocks)))
        key, substream, group = _key(seed, name), substreams.get(name, 0), group_of.get(name, -1)
        joint = features and name not in structure.held_by and has_timed_repair(unit)
        end_kind = records.ENDING if joint else records.REPAIR_END
        equipment.add(
            unit, key=key, substream=substream, group=group, influenced=influenced, end_kind=end_kind
        )
    for members in groups:
        inhibited = (equipment.numbers[name] for name in members if name in structure.held_by)
        tables.add("groups", **tables.links("units", inhibited))
    _add_triggers(tables, cone, equipment, seed, substreams)
    add_jobs(tables, structure, units, equipment, observed)
    observers = {name: number for number, name in enumerate(observed)}
    given = add_operations(tables, cone, equipment, observed, partial(_key, seed)) if operated else {}
    add_nodes(tables, structure, equipment.numbers, observers, set(group_of), given)
    rows = Observers(tables, cone, nodes, equipment, what_if).add(wanted, observers)
    owners = sum(map(tables.size, _OWNERS))
    tables.reserve("queue", 2 << max(owners - 1, 0).bit_length())
    tables.reserve("batch", tables.size("clocks") if features else 0)
    tables.reserve("changes", len(nodes) if features else 0)
    first_only = all(
        statistic.kind <= records.FIRST_CAUSE and statistic.since == -inf for statistic in wanted
    )
    if memoise and first_only and len(observed) == 1 and not conditioned:
        reserve_memoised(tables, structure, features)
    packed = tables.pack()
    packed["queue"]["due"] = packed["subqueues"]["due"] = inf
    budgeted = sum(statistic.is_budgeted for statistic in rows)
    setup_work = 1 + (2 * len(equipment.forms) + len(nodes) + budgeted + len(packed["tallies"]) // 8) // 4
    return Plan(
        packed,
        features,
        equipment.forms,
        units,
        nodes,
        observed,
        rows,
        conditioned,
        setup_work,
        [*tables.steps],
        {nodes[name]: cone.nodes[name] for name, row in given.items() if "kind" in row},
        is_vectorised(cone, wanted),
    )


def _key(seed: int, name: str) -> int:
    return int.from_bytes(hashlib.blake2b(f"{seed} {name}".encode(), digest_size=8).digest())


def _substream_columns(structure: Structure) -> tuple[list[str], dict[str, int]]:
    gates: list[str] = []
    columns: dict[str, int] = {}
    ordered = {gate.name for gate in structure.gates(GateKind.ORDERED)}
    for name in reversed(structure.order):
        if name in ordered and name not in columns:
            gates.append(name)
            below = [node for node in structure.model.below([name]) if not isinstance(node, Constant)]
            columns |= {node.name: len(gates) for node in below}
    return gates, columns


def _add_triggers(
    tables: Tables, model: Model, equipment: Equipment, seed: int, substreams: dict[str, int]
) -> None:
    seen: Counter[tuple[str, int]] = Counter()
    for trigger in model.triggers:
        dependents = [
            {"unit": equipment.numbers[unit], "clock": equipment.clocks[unit, mode]}
            for unit, mode in trigger.dependents
        ]
        # Counted by column too, so that a trigger under `ordered` has one key with and without the rest.
        substream = substreams.get(trigger.dependents[0][0], 0)
        seen[trigger.cause, substream] += 1
        tables.add(
            "triggers",
            probability=trigger.chance,
            cause=-1 if trigger.beta is None else equipment.causes[trigger.cause],
            key=_key(seed, f"{trigger.cause} fails {seen[trigger.cause, substream]}"),
            substream=substream,
            **tables.span("dependents", "dependents", dependents),
        )
