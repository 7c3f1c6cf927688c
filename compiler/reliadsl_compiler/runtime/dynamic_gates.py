"""The gates that remember: `pand`, `por` and `spare`. Here `ordered` is `pand`, and `seq` is `and`."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.heaps import push_stirred
from reliadsl_compiler.runtime.linking import inline, jit, only_with
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    is_maintained,
    link_at,
    node_at,
    trigger_at,
    undo_at,
)
from reliadsl_compiler.runtime.queue import enqueue


@inline
def linked(w: World, link: int) -> Row:
    return node_at(w, link_at(w, link).to)


@inline
def has_failed(w: World, node: Row) -> bool:
    """True, and not merely through planned downtime."""
    return bool(node.truth and not (is_maintained(w) and node.excuse == records.PLANNED_ONLY))


@only_with("dynamics")
def remember(w: World, number: int) -> None:
    """Before a node changes in a trial step, so that the step can be taken back."""
    if w.trial:
        node, undo = node_at(w, number), undo_at(w, w.journal_size)
        w.journal_size += 1
        undo.node = number
        undo.truth = node.truth
        undo.count = node.count
        undo.stamp = node.stamp
        undo.using = node.using
        undo.users = node.users


@jit
def stir(w: World, number: int) -> None:
    """Have `spares.wake` look at this node again."""
    node = node_at(w, number)
    if not node.stirred and not w.trial:
        node.stirred = 1
        push_stirred(w, w.stirred_size, -number)
        w.stirred_size += 1


@only_with("dynamics")
def follow_change(w: World, number: int) -> None:
    node = node_at(w, number)
    if node.members < node.members_end:
        stir(w, number)
    if not has_failed(w, node):
        return
    node.stamp = w.stamp
    if not w.trial:
        for link in range(node.triggers, node.triggers_end):
            index = link_at(w, link).to
            trigger_at(w, index).due += 1
            enqueue(w, w.n_units + index, records.TRIGGERING, w.now)


@jit
def use(w: World, gate: Row, number: int) -> None:
    remember(w, number)
    node_at(w, number).users += 1
    gate.using = number
    stir(w, number)


@jit
def _claim(w: World, gate: Row) -> bool:
    """Keep the input in use while it is up, else take the leftmost that is up and free."""
    if gate.using >= 0:
        if not node_at(w, gate.using).truth:
            return True
        remember(w, gate.using)
        node_at(w, gate.using).users -= 1
        gate.using = -1
    for link in range(gate.inputs, gate.inputs_end):
        candidate = linked(w, link)
        if not candidate.truth and not candidate.users:
            use(w, gate, link_at(w, link).to)
            return True
    return False


@only_with("dynamics")
def dynamic_truth(w: World, gate: Row) -> int:
    if gate.kind == records.SPARE:
        return 0 if _claim(w, gate) else 1
    if gate.count < gate.least or not has_failed(w, linked(w, gate.inputs)):
        return 0
    # Equal stamps are a tie, which counts as in order.
    for link in range(gate.inputs + 1, gate.inputs_end):
        earlier = linked(w, link - 1 if gate.kind == records.PAND else gate.inputs)
        later = linked(w, link)
        if later.stamp < earlier.stamp if has_failed(w, later) else gate.kind == records.PAND:
            return 0
    return 1
