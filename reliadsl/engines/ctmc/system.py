"""A model in arrays: its nodes are numbered, and its gates are in groups that can be evaluated together."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.phases import CLOCK, Clock
from reliadsl.engines.ctmc.tables import Index, Ragged, Tables
from reliadsl.engines.ctmc.units import Role, prices
from reliadsl.engines.exact.calendars import Timetable, windows_of
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.ir.features import ANY_LAW, UNMAINTAINED, Supports
from reliadsl_compiler.ir.gates import GateKind, GateLogic
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Unit, name_order

SUPPORTS = Supports(
    "the Markov chain",
    UNMAINTAINED - {ANY_LAW, "gate:ordered"} | {"During"},
    frozenset({ANY_LAW}),
    NotExact,
    {"gate:ordered": "{item.title} is `ordered`, which no Markov chain describes"},
)


@dataclass(frozen=True)
class Group:
    """Gates of one logic and size. None reads another, or shares a spare with another."""

    logic: GateLogic
    nodes: Index
    inputs: Index  # by gate and position
    memory: Index  # a spare gate's row in `use`; a priority gate's rows in `inverted`
    least: Index  # the range of true inputs with which a counting gate is true, as columns
    most: Index

    @property
    def pairs(self) -> tuple[Index, Index]:
        """The inputs whose order a priority gate remembers: the first of each pair must not be the later."""
        return self.inputs[:, :-1] if self.logic == GateLogic.PAND else self.inputs[:, :1], self.inputs[:, 1:]


class Module(NamedTuple):
    """An input of spare gates, some of whose members act differently while they wait."""

    name: str
    node: int
    users: list[tuple[int, int, list[int]]]  # row in `use`, position, and the modules that hold that gate
    stays_active: bool  # while it is down; false where that can make no difference


class System:
    """Units come first among the nodes, by name."""

    def __init__(
        self, model: Model, subject: str, counted: Collection[str] = (), costs: bool = False
    ) -> None:
        """The states of the `counted` units are asked for as well; with `costs`, their priced work."""
        SUPPORTS.check(model)
        self.clock = Clock(Timetable(windows)) if (windows := windows_of(model)) else None
        if self.clock:
            model, counted = self.clock.added_to(model), [*counted, CLOCK]
        self.model = model
        self.structure = structure = model.structure
        self.units = sorted(model.units, key=lambda unit: name_order(unit.name))
        others = [model.nodes[name] for name in structure.order if not isinstance(model.nodes[name], Unit)]
        self.nodes = [*self.units, *others]
        self.number = {node.name: place for place, node in enumerate(self.nodes)}
        self.subject = self.number[subject]
        self.gates = [node for node in others if isinstance(node, Gate)]
        self.spare_gates = spares = [gate for gate in self.gates if gate.kind == GateKind.SPARE]
        self.spare_row = {gate.name: row for row, gate in enumerate(spares)}
        self.pair_rows: dict[str, range] = {}
        self.pair_count = 0
        for gate in self.gates:
            if gate.kind in (GateKind.PAND, GateKind.POR):
                self.pair_rows[gate.name] = range(self.pair_count, self.pair_count + len(gate.inputs) - 1)
                self.pair_count += len(gate.inputs) - 1

        states = [node for node in others if isinstance(node, InState)]
        self.state_nodes = self.numbers([node.name for node in states])
        self.state_units = self.numbers([node.unit for node in states])
        self.state_names = np.array(list(map(self.state_index, states)), dtype=np.intp)
        self.counted = self.numbers(sorted(counted, key=name_order))
        observed = {subject, *(node.unit for node in states), *(() if costs else counted)}
        self.roles = self._roles(observed, set(counted if costs else ()))
        self.tables = Tables(self.units, self.roles)
        # For each unit, as many places in queues as it can have jobs at one time.
        self.jobs = Ragged([self.tables.job_count[codes].max() for codes in self.tables.codes])
        self.job_count = int(self.jobs.lengths.sum())
        widest = max((len(gate.inputs) for gate in spares), default=0)
        self.code_type = np.min_scalar_type(max(len(self.tables.name), widest, self.job_count))
        self.groups = self._groups()
        self.modules, self.waiting_units = self._modules()
        self.absorbing = self._absorbing()
        self.spare_groups = [group for group in self.groups if group.logic == GateLogic.SPARE]

    def numbers(self, names: list[str] | tuple[str, ...]) -> Index:
        return np.array([self.number[name] for name in names], dtype=np.intp)

    def state_index(self, node: InState) -> int:
        return self.model.unit(node.unit).component.state_names.index(node.state)

    def strike(self, unit: str, mode: str, common: bool) -> tuple[int, bool]:
        return [other.name for other in self.model.unit(unit).component.modes].index(mode), common

    def _roles(self, observed: set[str], paying: set[str]) -> list[Role]:
        strikes = defaultdict(set)
        for trigger in self.model.triggers:
            for name, mode in trigger.dependents:
                strikes[name].add(self.strike(name, mode, trigger.beta is not None))
        return [
            Role(
                waits=unit.name in self.structure.waits_with
                and any(mode.standby or mode.dormancy != 1 for mode in unit.component.modes),
                held=unit.name in self.structure.held_by,
                observed=unit.name in observed and len(unit.component.state_names) > 2,
                strikes=tuple(sorted(strikes[unit.name])),
                priced=frozenset(prices(unit.component) if unit.name in paying else ()),
            )
            for unit in self.units
        ]

    def _groups(self) -> list[Group]:
        level: dict[str, int] = {}
        claimed_at: dict[str, int] = {}
        grouped = defaultdict(list)
        for gate in self.gates:
            level[gate.name] = 1 + max(level.get(source, 0) for source in gate.inputs)
            if gate.kind == GateKind.SPARE:  # after the gates that claim its spares before it
                level[gate.name] = max(level[gate.name], *(claimed_at.get(s, 0) + 1 for s in gate.inputs))
                claimed_at.update(dict.fromkeys(gate.inputs, level[gate.name]))
            grouped[level[gate.name], gate.traits.logic, len(gate.inputs)].append(gate)
        groups = []
        for (_, logic, _), gates in sorted(grouped.items()):
            memory = [self.spare_row.get(gate.name, self.pair_rows.get(gate.name, ())) for gate in gates]
            counts = np.array([gate.true_counts for gate in gates])
            nodes = self.numbers([gate.name for gate in gates])
            inputs = np.array([self.numbers(gate.inputs) for gate in gates])
            rows = np.array(memory, np.intp)
            groups.append(Group(logic, nodes, inputs, rows, counts[:, :1], counts[:, 1:]))
        return groups

    def _modules(self) -> tuple[list[Module], dict[int, list[int]]]:
        """The modules, each after those that hold its gates, and for each unit that waits its modules."""
        structure = self.structure
        waiting = [unit.name for unit, role in zip(self.units, self.roles, strict=True) if role.waits]
        matter = set(waiting)
        names = []
        for name in structure.order:
            if name in self.spare_row:
                inside = (member for source in self.model.reads(name) for member in structure.members[source])
                if not matter.isdisjoint(inside):
                    matter.add(name)
            if not matter.isdisjoint(structure.members.get(name, ())):
                names.append(name)
        rows = {name: row for row, name in enumerate(reversed(names))}

        def holders(member: str) -> list[int]:
            return [rows[source] for source in structure.waits_with.get(member, ())]

        modules = []
        for name in rows:
            node = self.model.nodes[name]
            users = [
                (self.spare_row[gate.name], gate.inputs.index(name), holders(gate.name))
                for gate in structure.claimants[name]
            ]
            plain = isinstance(node, Unit) and (
                node.is_event or not any(mode.standby for mode in node.component.modes)
            )
            modules.append(Module(name, self.number[name], users, stays_active=not plain))
        return modules, {self.number[name]: holders(name) for name in waiting}

    def _absorbing(self) -> list[bool]:
        """For each node, whether it is sure to stay true once it is."""
        tables = self.tables
        recovers = tables.down & tables.may_be_up
        moves = tables.future.sum(axis=1) > 1
        absorbing = [not found for found in tables.units_with(recovers)]
        for node in self.nodes[len(absorbing) :]:
            if isinstance(node, InState):
                codes = tables.codes[self.number[node.unit]]
                absorbing.append(not (moves[codes] & (tables.name[codes] == self.state_index(node))).any())
            elif isinstance(node, Gate):
                inputs = node.inputs[:1] if node.kind == GateKind.POR else node.inputs
                absorbing.append(not node.negates and all(absorbing[self.number[name]] for name in inputs))
            else:
                absorbing.append(isinstance(node, Constant))
        return absorbing
