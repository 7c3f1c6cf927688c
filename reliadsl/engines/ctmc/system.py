"""A model in arrays: its nodes are numbered, and its gates are in groups that can be evaluated together."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reliadsl.engines.ctmc.phases import CLOCK, Clock
from reliadsl.engines.ctmc.tables import Codes, Flags, Index, Ragged, Tables
from reliadsl.engines.ctmc.timing import timing
from reliadsl.engines.ctmc.units import Role, prices, takes_time
from reliadsl.engines.exact.calendars import Timetable, windows_of
from reliadsl.engines.exact.operations import may_be_undefined
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.exact.supported import REACTING, UPON, check_work
from reliadsl_compiler.ir.features import ANY_LAW, Supports
from reliadsl_compiler.ir.flows import Flow, Operator, Relation, Stock, Threshold
from reliadsl_compiler.ir.gates import GateKind, GateLogic
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Policy, Unit, grouped, name_order

SUPPORTS = Supports(
    "the Markov chain",
    REACTING - UPON - {ANY_LAW, "gate:ordered"} | {"During"},
    UPON | {ANY_LAW},
    NotExact,
    {"gate:ordered": "{item.title} is `ordered`, which no Markov chain describes"},
)
MAX_SHELF = 2000  # parts of one stock
NO_NODE = -1


@dataclass(frozen=True)
class Group:
    """Gates of one logic and size. None reads another, or shares a spare with another."""

    logic: GateLogic
    nodes: Index
    inputs: Index  # by gate and position
    memory: Index  # a spare gate's row in `use`; a priority gate's rows in `inverted`
    least: Codes  # the range of true inputs with which a counting gate is true, as columns
    most: Codes
    positions: Codes  # those of a spare gate's inputs, as a column
    reverts: Flags  # by gate, as a column: it is a `backup`

    @cached_property
    def pairs(self) -> tuple[Index, Index]:
        """The inputs whose order a priority gate remembers: the first of each pair must not be the later."""
        return self.inputs[:, :-1] if self.logic == GateLogic.PAND else self.inputs[:, :1], self.inputs[:, 1:]


class Operation(NamedTuple):
    """Flows or comparisons of one kind and size. None reads another."""

    kind: Operator | Relation
    nodes: Index
    inputs: Index  # by position and node


class Store(NamedTuple):
    """A stock, with its rows in a batch's `stock`."""

    stock: Stock
    node: int
    queue: int
    shelf: int
    orders: range  # how many are in each phase of the lead time
    rate: float  # of each phase


class Module(NamedTuple):
    """An input of spare gates, some of whose members act differently while they wait."""

    name: str
    node: int
    users: list[tuple[int, int, list[int]]]  # row in `use`, position, and the modules that hold that gate
    stays_active: bool  # while it is down; false where that can make no difference


class Activation:
    """The modules and the units that wait in them, in arrays that are updated many rows at a time."""

    def __init__(self, modules: list[Module], waiting_units: dict[int, list[int]], code_type: Any) -> None:
        self.nodes = np.array([module.node for module in modules], dtype=np.intp)
        self.stay_active = np.array([module.stays_active for module in modules], dtype=bool)[:, None]
        self.nested: list[tuple[int, int, int, list[int]]] = []  # a module, and a user that has holders
        turns = defaultdict(list)
        for row, module in enumerate(modules):
            for turn, (gate, position, holders) in enumerate(module.users):
                if holders:
                    self.nested.append((row, gate, position, holders))
                else:
                    turns[turn].append((row, gate, position))
        # The other users, as modules, gates and positions. No module comes twice in one turn.
        self.turns = [
            (rows, gates, positions.astype(code_type)[:, None])
            for rows, gates, positions in (np.array(users).T for users in turns.values())
        ]
        alike = grouped((len(holders), unit) for unit, holders in waiting_units.items()).values()
        # Units that are in as many modules, and those modules by unit.
        self.waiting = [(np.array(units), np.array([waiting_units[u] for u in units])) for units in alike]


class System:
    """Units come first among the nodes, by name."""

    def __init__(
        self,
        model: Model,
        subject: str,
        counted: Collection[str] = (),
        costs: bool = False,
        watched: Sequence[str] = (),
    ) -> None:
        """The states of the `counted` units are asked for as well; with `costs`, their priced work.

        So are the values of the `watched` nodes, in every state.
        """
        SUPPORTS.check(model)
        _check_policies(model)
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
        self.watched = self.numbers(list(watched))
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
        observed = {subject, *(node.unit for node in states), *(() if costs else counted), *watched}
        observed.update(unit.name for unit in self.units if unit.work)
        self.roles = self._roles(observed, set(counted if costs else ()))
        self.tables = Tables(self.units, self.roles)
        # For each unit, as many places in queues as it can have jobs at one time.
        self.jobs = Ragged([self.tables.job_count[codes].max() for codes in self.tables.codes])
        self.job_count = int(self.jobs.lengths.sum())
        widest = max((len(gate.inputs) for gate in spares), default=0)
        self.stores = self._stores()
        self.stock_rows = self.stores[-1].orders.stop if self.stores else 0
        # By step, and then by row of `stock`. What happens at time zero counts once, as NO_STEP.
        leads = [store.rate for store in self.stores for _ in range(store.shelf, store.orders.stop)]
        self.rates = np.concatenate([[1.0], self.tables.rate[1:], leads])
        parts = max((_most_parts(store.stock) for store in self.stores), default=0) + self.job_count
        self.code_type = np.min_scalar_type(max(len(self.tables.name), widest, parts))
        self.schedule = self._schedule()  # each after those that it reads
        self.groups = [group for group in self.schedule if isinstance(group, Group)]
        self.speeds, self.permits = self._clock_nodes()
        self.speed_nodes = np.array(sorted(set(self.speeds.ravel().tolist()) - {NO_NODE}), dtype=np.intp)
        flows = [node.name for node in others if isinstance(node, Flow | Threshold)]
        self.has_flows = bool(flows or self.stores)
        self.constants = np.array([node.value if isinstance(node, Flow) else 0.0 for node in self.nodes])
        needed = {subject, *watched, *(name for unit in self.units for name in unit.reacts_to)}
        needed.update(trigger.cause for trigger in model.triggers)
        self.defined = self.numbers([n for n in flows if n in needed or not may_be_undefined(model, n)])
        self.hands_back = any(  # a `backup` may let go of an input that another gate wants
            len(gates) > 1 and any(gate.reverts for gate in gates) for gates in structure.claimants.values()
        )
        self.modules, self.waiting_units = self._modules()
        self.activation = Activation(self.modules, self.waiting_units, self.code_type)
        self.absorbing = self._absorbing()
        self.spare_groups = [group for group in self.groups if group.logic == GateLogic.SPARE]

    def numbers(self, names: list[str] | tuple[str, ...]) -> Index:
        return np.array([self.number[name] for name in names], dtype=np.intp)

    def state_index(self, node: InState) -> int:
        return self.model.unit(node.unit).state_names.index(node.state)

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
                observed=unit.name in observed and len(unit.state_names) > 2,
                strikes=tuple(sorted(strikes[unit.name])),
                priced=frozenset(prices(self.model, unit) if unit.name in paying else ()),
            )
            for unit in self.units
        ]

    def _stores(self) -> list[Store]:
        stores: list[Store] = []
        for stock in (node for node in self.nodes if isinstance(node, Stock)):
            lead = timing(stock.lead) if stock.lead else None
            if stock.lead and lead and (lead.at_once or not lead.markovian or lead.phases > MAX_SHELF):
                reason = f"the lead time of `{stock.name}` is `{stock.lead.name}`, not exponential"
                raise NotExact(reason, stock.span)
            if _most_parts(stock) > MAX_SHELF:
                raise NotExact(f"`{stock.name}` may hold more than {MAX_SHELF:,} parts", stock.span)
            shelf = stores[-1].orders.stop if stores else 0
            orders = range(shelf + 1, shelf + 1 + (lead.phases if lead else 0))
            queue = self.tables.queues.get(stock.name, NO_NODE)
            stores.append(
                Store(stock, self.number[stock.name], queue, shelf, orders, lead.rate if lead else 0)
            )
        return stores

    def _clock_nodes(self) -> tuple[Index, Index]:
        """By unit and clock: its speed, and the `while` of its crew. The last column is for no clock."""
        width = max(
            (2 * len(u.component.modes) + len(u.component.transitions) for u in self.units), default=0
        )
        speeds, permits = np.full((2, len(self.units), width + 1), NO_NODE)
        for number, unit in enumerate(self.units):
            if not unit.reacts_to:
                continue
            modes, transitions = unit.component.modes, unit.component.transitions
            names = [*(mode.speed for mode in modes), *(None for _ in modes), *(t.speed for t in transitions)]
            speeds[number, : len(names)] = [self.number.get(name or "", NO_NODE) for name in names]
            crews = [work.crew for work in modes] + [work.crew for work in transitions]
            conditions = [self.number.get((crew and crew.condition) or "", NO_NODE) for crew in crews]
            permits[number, len(modes) : len(names)] = conditions
        return speeds, permits

    def _schedule(self) -> list[Group | Operation]:
        level: dict[str, int] = {}
        claimed_at: dict[str, int] = {}
        alike_gates = defaultdict(list)
        flows: dict[tuple[int, Operator | Relation, int], list[Flow | Threshold]] = defaultdict(list)
        for gate in self.nodes:
            if not isinstance(gate, Gate | Flow | Threshold) or not gate.inputs:
                continue
            level[gate.name] = 1 + max(level.get(source, 0) for source in gate.inputs)
            if not isinstance(gate, Gate):
                kind = gate.operator if isinstance(gate, Flow) else gate.relation
                flows[level[gate.name], kind, len(gate.inputs)].append(gate)
                continue
            if gate.kind == GateKind.SPARE:  # after the gates that claim its spares before it
                level[gate.name] = max(level[gate.name], *(claimed_at.get(s, 0) + 1 for s in gate.inputs))
                claimed_at.update(dict.fromkeys(gate.inputs, level[gate.name]))
            alike_gates[level[gate.name], gate.traits.logic, len(gate.inputs)].append(gate)
        groups: list[tuple[int, Group | Operation]] = []
        for (height, kind, _), alike in flows.items():
            inputs = np.array([self.numbers(node.inputs) for node in alike]).T
            groups.append((height, Operation(kind, self.numbers([node.name for node in alike]), inputs)))
        for (height, logic, size), gates in sorted(alike_gates.items()):
            memory = [self.spare_row.get(gate.name, self.pair_rows.get(gate.name, ())) for gate in gates]
            counts = np.array([gate.true_counts for gate in gates]).astype(np.min_scalar_type(size))
            nodes = self.numbers([gate.name for gate in gates])
            inputs = np.array([[self.number[name] for name in gate.inputs] for gate in gates], np.intp)
            rows = np.array(memory, np.intp)
            reverts = np.array([[gate.reverts] for gate in gates])
            positions = np.arange(size * (logic == GateLogic.SPARE), dtype=self.code_type)[:, None]
            group = Group(logic, nodes, inputs, rows, counts[:, :1], counts[:, 1:], positions, reverts)
            groups.append((height, group))
        return [group for _, group in sorted(groups, key=lambda pair: pair[0])]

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
        absorbing = [not found for found in tables.units_with(recovers)]
        for node in self.nodes[len(absorbing) :]:
            if isinstance(node, InState):
                codes = tables.codes[self.number[node.unit]]
                moves = tables.future[codes].sum(axis=1) > 1
                absorbing.append(not (moves & (tables.name[codes] == self.state_index(node))).any())
            elif isinstance(node, Gate):
                inputs = node.inputs[:1] if node.kind == GateKind.POR else node.inputs
                absorbing.append(not node.negates and all(absorbing[self.number[name]] for name in inputs))
            else:
                absorbing.append(isinstance(node, Constant))
        return absorbing


def _most_parts(stock: Stock) -> int:
    return max(stock.initial, stock.reorder_at + 1 + stock.order if stock.lead else 0)


def _check_policies(model: Model) -> None:
    """A unit may have one policy, due `upon` a condition. Only failures may act on other units' states."""
    check_work(model)
    structure = model.structure
    for unit in model.units:
        for work in unit.work:
            title = f"`{unit.name}` is maintained under `{work.name}`"
            assert isinstance(work, Policy)
            if len(unit.work) > 1 or work.if_down == "wait" or unit.name in structure.held_by:
                raise NotExact(f"{title}, which may wait or overlap other work", work.span)
            ordered = structure.gates(GateKind.PAND, GateKind.POR, GateKind.SEQ)
            if takes_time(work) and (model.triggers or model.mutexes or ordered):
                reason = f"{title}, which takes time, in a model with a trigger, a `mutex` or a dynamic gate"
                raise NotExact(reason, work.span)
