"""Whether a node can still become true. Without this, a history that cannot fail would run for ever."""

from math import inf

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.dynamic_gates import has_failed, linked
from reliadsl_compiler.runtime.linking import jit, only_with
from reliadsl_compiler.runtime.memory import Row, World, node_at, place_at, unit_at
from reliadsl_compiler.runtime.queue import leaf_of


@only_with("dynamics")
def _out_of_order_for_good(w: World, gate: Row) -> int:
    for link in range(gate.inputs + 1, gate.inputs_end):
        later, earlier = linked(w, link), linked(w, link - 1 if gate.kind == records.PAND else gate.inputs)
        stuck = not later.may_be_false and later.stamp < w.instant
        if stuck and (not has_failed(w, earlier) or earlier.stamp > later.stamp):
            return 1
    return 0


@jit
def may_become_true(w: World, target: int) -> bool:
    """In three-valued logic, so a no is sure and a yes is not."""
    for number in range(target + 1):
        node = node_at(w, number)
        if node.kind == records.LEAF:
            unit = unit_at(w, node.unit)
            lost = unit.failed >= 0 and unit.repair_left == inf and unit.jobs == unit.jobs_end
            moves = not lost and (unit.influenced or leaf_of(w, node.unit).due < inf)
            changes = moves and (number != unit.node or place_at(w, unit.place).may_change)
            node.may_be_true = node.truth or changes
            node.may_be_false = not node.truth or changes
            continue
        fewest = most = 0
        for link in range(node.inputs, node.inputs_end):
            fewest += not linked(w, link).may_be_false
            most += linked(w, link).may_be_true
        node.may_be_true = most >= node.least and fewest <= node.most
        node.may_be_false = fewest < node.least or most > node.most
        if node.kind == records.SPARE:
            node.may_be_true = node.using < 0 or node_at(w, node.using).may_be_true
            node.may_be_false = fewest < node.inputs_end - node.inputs
        elif node.kind != records.COUNTING:
            node.may_be_true &= linked(w, node.inputs).may_be_true and not _out_of_order_for_good(w, node)
            node.may_be_false |= not node.truth or most > fewest
    return bool(node_at(w, target).may_be_true)
