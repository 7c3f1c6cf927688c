"""State-space reduction by "don't care" propagation: states that differ only in irrelevant nodes become one.

A node is *fixed* once its value cannot change. Relevance spreads from the subject to whatever acts on a
relevant node, and stops at the fixed ones. Every node that it does not reach is given one standard state.
"""

from heapq import heappop, heappush
from typing import assert_never

import numpy as np

from reliadsl.engines.ctmc.batch import Batch
from reliadsl.engines.ctmc.gates import count_true, holdings, in_use
from reliadsl.engines.ctmc.system import Group, System
from reliadsl.engines.ctmc.tables import IDLE, Flags
from reliadsl.engines.exact.supported import WAITS
from reliadsl_compiler.ir.features import UNMAINTAINED, Supports
from reliadsl_compiler.ir.gates import GateLogic

_Edges = list[list[tuple[int, int]]]  # by vertex: each target, and the row of `_conditions` that enables it
ALWAYS = -1
_BITS = 1 << np.arange(63)  # a set of so few states is one machine word
SUPPORTS = Supports("forgetting irrelevant states", UNMAINTAINED | WAITS)


class Relevance:
    """The graph has a vertex for each node, for the claim on each spare, and for each module's activation."""

    def __init__(self, system: System) -> None:
        self._system = system
        tables, structure = system.tables, system.structure
        self._absorbing = np.array(system.absorbing)[:, None]
        self._steady = tables.may_be_up != tables.may_be_down
        self._still = tables.future.sum(axis=1) == 1
        self._observed = np.array([role.observed for role in system.roles], dtype=bool)[:, None]
        # These matter to a queue or to a cost for as long as they do anything at all.
        priced = np.array([bool(role.priced) for role in system.roles], dtype=bool)
        self._working = ((system.jobs.lengths > 0) | priced)[:, None]
        self._any_observed, self._any_working = bool(self._observed.any()), bool(self._working.any())
        self._spares = system.numbers(list(system.spare_row))
        self._no_input = np.array([[len(gate.inputs)] for gate in system.spare_gates])
        self._pair_gates = system.numbers([name for name, rows in system.pair_rows.items() for _ in rows])
        self._causes = system.numbers(list(dict.fromkeys(trigger.cause for trigger in system.model.triggers)))
        self._constants = system.numbers([name for name in ("true", "false") if name in system.number])
        may_end = self._steady[1:].any() or not tables.future[1:, system.state_names].all()
        self.applies = bool(may_end or len(self._constants)) and SUPPORTS.accepts(system.model)
        self.applies &= not len(system.watched)

        claim = {name: len(system.nodes) + place for place, name in enumerate(structure.claimants)}
        self._first_activation = len(system.nodes) + len(claim)
        self._edges: _Edges = [[] for _ in range(self._first_activation + len(system.modules))]
        self._add_node_edges()
        condition = len(self._causes)
        for group in system.spare_groups:
            for gate, inputs in zip(group.nodes.tolist(), group.inputs.tolist(), strict=True):
                for source in inputs:
                    self._edges[gate].append((claim[system.nodes[source].name], ALWAYS))
                    self._edges[claim[system.nodes[source].name]].append((gate, condition))
                    condition += 1
        for row, module in enumerate(system.modules):
            self._edges[self._first_activation + row] += [(module.node, ALWAYS), (claim[module.name], ALWAYS)]
            for gate, _, holders in module.users:
                self._edges[self._spares[gate]] += [(self._first_activation + h, ALWAYS) for h in holders]
        for unit, holders in system.waiting_units.items():
            self._edges[unit] += [(self._first_activation + holder, ALWAYS) for holder in holders]

    def _add_node_edges(self) -> None:
        system, structure = self._system, self._system.structure
        cause_rows = {cause: row for row, cause in enumerate(self._causes.tolist())}
        # Each `seq` or `mutex` has a vertex, which saves an edge from each of its units to each input.
        first_rule = len(self._edges)
        for rule in structure.restrictions:
            self._edges.append([(system.number[source], ALWAYS) for source in rule.inputs])
        for names in structure.served_by.values():  # and one for each crew
            for name in names:
                self._edges[system.number[name]].append((len(self._edges), ALWAYS))
            self._edges.append([(system.number[name], ALWAYS) for name in names])
        for edges, node in zip(self._edges, system.nodes, strict=False):
            edges += [(system.number[source], ALWAYS) for source in system.model.reads(node.name)]
            causes = (system.number[trigger.cause] for trigger in structure.failed_by.get(node.name, ()))
            edges += [(cause, cause_rows[cause]) for cause in causes]
            edges += [(first_rule + place, ALWAYS) for place in structure.held_by.get(node.name, ())]

    def forget(self, batch: Batch) -> None:
        system, units = self._system, len(self._system.units)
        fixed = self._fixed(batch)
        # A fixed spare gate that is false still holds its input, and a fixed unit may still change state.
        inert = fixed.copy()
        if len(self._spares):
            inert[self._spares] &= batch.value.take(self._spares, 0)
        if self._any_observed:
            inert[:units] &= ~self._observed | self._still[batch.code]
        if self._any_working:
            inert[:units] &= ~self._working | system.tables.finished[batch.code]
        relevant = self._spread(_to_bits(~inert), _to_bits(self._conditions(batch, fixed)), len(batch))
        nodes = relevant[: len(system.nodes)]
        batch.value &= nodes
        batch.frozen[units:] = inert[units:] | ~nodes[units:]
        batch.code[~nodes[:units]] = IDLE
        if system.job_count:
            batch.queue_place[~nodes[:units].repeat(system.jobs.lengths, axis=0)] = 0
        if len(self._spares):
            batch.use[:] = np.where(batch.frozen.take(self._spares, 0), self._no_input, batch.use)
            batch.active &= relevant[self._first_activation :][: len(system.modules)]
        if system.pair_count:
            batch.inverted &= ~batch.frozen.take(self._pair_gates, 0)

    def _fixed(self, batch: Batch) -> Flags:
        system, value = self._system, batch.value
        fixed: Flags = batch.frozen | (self._absorbing & value)
        fixed[: len(system.units)] = self._steady.take(batch.code)
        fixed[self._constants] = True
        if len(system.state_nodes):
            codes = batch.code[system.state_units]
            reachable = system.tables.future[codes, system.state_names[:, None]]
            fixed[system.state_nodes] |= self._still[codes] | ~reachable
        for group in system.groups:
            fixed[group.nodes] = fixed.take(group.nodes, 0) | _fixed_gates(group, batch, fixed)
        return fixed

    def _conditions(self, batch: Batch, fixed: Flags) -> Flags:
        """Whether each trigger's cause can still fire, and whether each gate bears on each of its spares."""
        rows = [~fixed.take(self._causes, 0)]
        if len(self._spares):
            gone = (fixed & batch.value) | (self._absorbing & in_use(self._system, batch))
            for group in self._system.spare_groups:
                rows.append((holdings(group, batch) | ~gone.take(group.inputs, 0)).reshape(-1, len(batch)))
        return np.concatenate(rows)

    def _spread(self, changing: list[int], conditions: list[int], count: int) -> Flags:
        """Find the relevant vertices in all states at once. Each integer is a bit set over the states."""
        everywhere = (1 << count) - 1
        conditions.append(everywhere)
        changing += [everywhere] * (len(self._edges) - len(changing))
        relevant = [0] * len(self._edges)
        queued = {self._system.subject, *self._system.counted.tolist()}
        waiting = sorted(-point for point in queued)
        for point in queued:
            relevant[point] = everywhere
        while waiting:
            point = -heappop(waiting)  # from the top down, so that most points come up once
            queued.remove(point)
            active = relevant[point] & changing[point]
            for target, condition in self._edges[point] if active else ():
                widened = relevant[target] | (active & conditions[condition])
                if widened != relevant[target]:
                    relevant[target] = widened
                    if self._edges[target] and target not in queued:
                        queued.add(target)
                        heappush(waiting, -target)
        return _from_bits(relevant, count)


def _fixed_gates(group: Group, batch: Batch, fixed: Flags) -> Flags:
    value, known = batch.value.take(group.inputs, 0), fixed.take(group.inputs, 0)
    match group.logic:
        case GateLogic.SPARE:
            return np.asarray((holdings(group, batch) & known).any(axis=1))
        case GateLogic.COUNT:
            low, high = count_true(group, value & known), count_true(group, value | ~known)
            least, most = group.least, group.most
            return np.asarray((high < least) | (low > most) | ((low >= least) & (high <= most)))
        case GateLogic.PAND | GateLogic.POR:
            wanted = slice(None) if group.logic == GateLogic.PAND else slice(1)
        case unknown:
            assert_never(unknown)
    # If the second input of a pair stays true, a first input that is false or came late can never precede it.
    first = batch.value.take(group.pairs[0], 0)
    lost = (value & known)[:, 1:] & (~first | batch.inverted.take(group.memory, 0))
    never = lost.any(axis=1) | (known & ~value)[:, wanted].any(axis=1)
    return np.asarray(never | (known[:, wanted].all(axis=1) & batch.value.take(group.nodes, 0)))


def _to_bits(flags: Flags) -> list[int]:
    if flags.shape[1] <= len(_BITS):
        return list(flags.dot(_BITS[: flags.shape[1]]).tolist())
    packed = np.packbits(flags, axis=1, bitorder="little")
    data, size = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(data[start : start + size], "little") for start in range(0, len(data), size)]


def _from_bits(numbers: list[int], count: int) -> Flags:
    if count <= len(_BITS):
        return np.asarray(np.array(numbers)[:, None] & _BITS[:count] > 0)
    size = (count + 7) // 8
    data = np.frombuffer(b"".join([number.to_bytes(size, "little") for number in numbers]), dtype=np.uint8)
    return np.unpackbits(data.reshape(-1, size), axis=1, count=count, bitorder="little").view(bool)
