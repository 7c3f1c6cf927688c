"""Where tie-breaking limits symmetry: like units are not interchangeable if one of them always goes first.

Simultaneous steps run in the order of names, or of a trigger's dependents. Those whose order can matter get
a rank. Ranks are counted within each group that interacts, so independent like subtrees keep equal ranks.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from itertools import compress, groupby

import numpy as np

from reliadsl.engines.ctmc.system import System
from reliadsl.engines.ctmc.tables import NO_STEP, Flags
from reliadsl.engines.exact.graphs import UnionFind
from reliadsl_compiler.ir.flows import Flow, Operator, Threshold
from reliadsl_compiler.ir.gates import GateLogic
from reliadsl_compiler.ir.model import Constant, Gate, InState, Policy, Unit
from reliadsl_compiler.ir.structure import reachable


class TieBreaking:
    def __init__(self, system: System, with_causes: bool) -> None:
        """`with_causes` if it matters which of several steps made the subject true."""
        self._system = system
        self._with_causes = with_causes
        self._causes = {trigger.cause for trigger in system.model.triggers}
        self._counts_failures = not isinstance(system.nodes[system.subject], Constant)
        self._followed = {name for unit in system.units for name in unit.reacts_to}
        self._immediate = self._moving_in_turn()
        self._pools = UnionFind[str]()  # spare gates that share inputs
        for gates in system.structure.claimants.values():
            self._pools.union(*(gate.name for gate in gates))
        self.node_rank = self._claim_ranks()
        self.strike_rank: dict[tuple[int, int], int] = {}  # by trigger, and place among its dependents

        group, ordered = self._groups()
        counts: Counter[str] = Counter()
        for _, run in groupby(self._immediate, self._likeness):
            for turn, name in enumerate(name for name in run if name in ordered):
                counts[group[name]] += turn == 0
                self.node_rank[name] = counts[group[name]]
        for number, trigger in enumerate(system.model.triggers):
            names = enumerate(name for name, _ in trigger.dependents)
            for likeness, struck in groupby(names, lambda pair: self._likeness(pair[1])):
                for turn, (place, name) in enumerate(pair for pair in struck if pair[1] in ordered):
                    counts[group[name]] += turn == 0 or likeness == name
                    self.strike_rank[number, place] = counts[group[name]]

    def _moving_in_turn(self) -> list[str]:
        """The units that may move at the same instant as others, where their names then give the order."""
        system, tables = self._system, self._system.tables
        starts = np.zeros_like(tables.immediate)
        starts[[codes[0] for codes in tables.codes]] = True
        # Units queue by name if they have a job from the start, or if one step makes their guards true.
        queueing = set(self._units_with(starts & (tables.job_count > 0)))
        queueing.update(
            u.name for u in system.units if any(t.guard and t.crew for t in u.component.transitions)
        )
        if self._with_causes and self._counts_failures:
            queueing.update(unit.name for unit in system.units if unit.work)
        immediate = set(self._units_with(tables.immediate)) - set(self._repaired_together())
        if not self._counts_failures:
            immediate -= self._unseen(immediate)
        return [unit.name for unit in system.units if unit.name in immediate or unit.name in queueing]

    def _repaired_together(self) -> Iterator[str]:
        """Repairs that take no time are one step. These units have no other step that does."""
        system, tables = self._system, self._system.tables
        others = ((tables.at_once != NO_STEP) & ~tables.is_repair[tables.at_once]).any(axis=1)
        for unit, role, other in zip(system.units, system.roles, tables.units_with(others), strict=True):
            sure = all(
                mode.repair.always_zero
                for mode in unit.component.modes
                if mode.repair and mode.repair.hazard(0.0)
            )
            if sure and not (other or role.held or role.strikes or role.waits or unit.component.transitions):
                yield unit.name

    def _unseen(self, immediate: set[str]) -> set[str]:
        """The units whose immediate steps touch no queue, and neither see nor are seen by any other step."""
        system, tables, structure = self._system, self._system.tables, self._system.structure
        remembered = [*self._causes, *(name for rule in structure.restrictions for name in rule.inputs)]
        remembered += [gate.name for gate in system.gates if not gate.traits.static]
        remembered += [name for unit in system.units for name in _conditions(unit)]
        seen = reachable(remembered, system.model.reads)
        moving = [*self._units_with(tables.immediate), *structure.failed_by, *system.structure.users_of]
        moving += [unit.name for unit in system.units if unit.work]
        changing = reachable(moving, system.model.readers)
        codes, slots = np.nonzero(tables.at_once)
        owners, outcomes = tables.outcomes.expand(tables.at_once[codes, slots])
        queues = np.zeros_like(tables.immediate)
        queues[
            codes[owners][tables.job_count[codes[owners]] + tables.job_count[tables.target[outcomes]] > 0]
        ] = True
        free = immediate - seen - set(self._units_with(queues)) - structure.failed_by.keys()
        return {name for name in free if changing.isdisjoint(_conditions(system.model.unit(name)))}

    def _likeness(self, name: str) -> Hashable:
        """Equal for units that join a queue one straight after the other, and that nothing tells apart.

        Whichever goes first, the states are alike. The units then have unequal shares of failures and costs.
        """
        system, tables = self._system, self._system.tables
        number, triggers = system.number[name], system.structure.failed_by.get(name, [])
        codes, role = tables.codes[number], system.roles[number]
        if self._with_causes or not system.jobs.lengths[number] or tables.immediate[codes].any():
            return name
        if number == system.subject or name in self._causes or role.held or role.waits:
            return name
        if name in self._followed or number in system.watched or system.units[number].reacts_to:
            return name
        always_as_new = not tables.down[codes[0]] and tables.down[codes[1:]].all()
        if triggers and not (always_as_new and len(triggers) == len(role.strikes) == 1):
            return name
        readers = [system.model.nodes[reader] for reader in system.model.readers(name)]
        gates = [
            node
            for node in readers
            if (isinstance(node, Gate) and node.traits.static)
            or (isinstance(node, Flow) and node.operator in (Operator.CAPACITY, Operator.COUNT))
        ]
        if len(gates) < len(readers):
            return name
        return codes, tuple(map(id, triggers)), frozenset((g.name, g.inputs.count(name)) for g in gates)

    def _units_with(self, codes: Flags) -> list[str]:
        return [unit.name for unit in compress(self._system.units, self._system.tables.units_with(codes))]

    def _claim_ranks(self) -> dict[str, int]:
        """Gates compete for a spare at one step only if their inputs are repaired, or fail together."""
        system = self._system
        pools = defaultdict(list)
        for gate in system.spare_gates:
            pools[self._pools[gate.name]].append(gate)
        contested = (gates for gates in pools.values() if len(gates) > 1 and self._contested(gates))
        return {gate.name: rank for gates in contested for rank, gate in enumerate(gates)}

    def _contested(self, gates: list[Gate]) -> bool:
        system = self._system
        inputs = {source for gate in gates for source in gate.inputs}
        if len({gate.inputs[0] for gate in gates}) < len(gates):
            return True
        if not all(system.absorbing[system.number[source]] for source in inputs):
            return True
        seen: set[str] = set()
        for source in inputs:
            below = system.model.below([source])
            names = {node.name for node in below}
            # An input that is true from the start makes its gate claim along with any other such.
            if not seen.isdisjoint(names) or "true" in names or any(map(self._may_start_true, names)):
                return True
            seen |= names
        return False

    def _may_start_true(self, name: str) -> bool:
        system = self._system
        node = system.model.nodes[name]
        if isinstance(node, Gate):
            return node.negates
        number = system.number[name]
        if number < len(system.units):
            return bool(system.tables.down[system.tables.codes[number][0]])
        return isinstance(node, InState)

    def _groups(self) -> tuple[UnionFind[str], set[str]]:
        """Group the units whose steps within an instant reach a node that depends on their order.

        The second result holds all that reaches such a node.
        """
        system, structure = self._system, self._system.structure
        affected = reachable([*self._immediate, *structure.failed_by], structure.acted_on)
        acted_on_by = {name: affected.intersection(structure.acting_on(name)) - {name} for name in affected}
        order_dependent = affected if self._with_causes else self._order_dependent() & affected
        ordered = reachable(order_dependent, lambda name: acted_on_by.get(name, ()))
        group = UnionFind[str]()
        for name in ordered:
            group.union(name, *acted_on_by[name])
        # Any triggered failure ends a tie, even one elsewhere, and a step due at once may come after it.
        later = reachable(self._immediate, structure.acted_on)
        if system.model.triggers and not later.isdisjoint(system.pair_rows):
            group.union(*affected)
            return group, affected
        return group, ordered

    def _order_dependent(self) -> set[str]:
        """The nodes whose state can depend on the order of simultaneous steps."""
        system, tables = self._system, self._system.tables
        found = set(system.structure.held_by).union(*system.structure.served_by.values())
        found.update(*system.structure.users_of.values())
        found.update(u.name for u in system.units if len(u.component.state_names) > 2 or _conditions(u))
        # A node that can become both true and false within an instant may make a gate true for a moment.
        non_monotone = set(self._units_with(tables.down & tables.immediate))
        for node in system.nodes:
            if isinstance(node, InState | Threshold):
                non_monotone.add(node.name)
            elif isinstance(node, Gate):
                if node.negates or not non_monotone.isdisjoint(node.inputs):
                    non_monotone.add(node.name)
                if node.traits.logic != GateLogic.COUNT:
                    found.add(node.name)
        return found | non_monotone


def _conditions(unit: Unit) -> list[str]:
    """Those whose changes within an instant can change what the unit does."""
    names = [transition.guard for transition in unit.component.transitions]
    names += [work.upon for work in unit.work if isinstance(work, Policy)]
    return list(filter(None, names + [crew.condition for crew in unit.crews]))
