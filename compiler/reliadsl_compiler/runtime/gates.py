"""Evaluating the gates and the flows, incrementally: a change goes up only the paths that it affects.

The dynamic gates are `pand`, `por` and `spare`. Here `ordered` is `pand`, and `seq` is `and`.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.buffers import follow_flows
from reliadsl_compiler.runtime.event_queue import enqueue, push_dirty, push_stale
from reliadsl_compiler.runtime.flows import holds, value_of
from reliadsl_compiler.runtime.linking import inline, inline_with, jit, seldom
from reliadsl_compiler.runtime.observers import note_change, note_flow
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    buffer_at,
    change_at,
    changed_at,
    is_dynamic,
    is_operated,
    is_planned,
    link_at,
    node_at,
    observer_at,
    state_at,
    trigger_at,
    undo_at,
)


@inline
def linked(sim: SimState, link: int) -> Row:
    return node_at(sim, link_at(sim, link).to)


@inline
def has_failed(sim: SimState, node: Row) -> bool:
    """Whether the node is true, and not merely through planned downtime."""
    return bool(node.truth and not (is_planned(sim) and node.exemption == records.PLANNED_ONLY))


@jit
def _record(sim: SimState, number: int) -> None:
    node, undo = node_at(sim, number), undo_at(sim, sim.journal_size)
    sim.journal_size += 1
    undo.node = number
    undo.truth = node.truth
    undo.count = node.count
    undo.stamp = node.stamp
    undo.using = node.using
    undo.users = node.users
    undo.value = node.value


@inline_with("dynamics")
def remember(sim: SimState, number: int) -> None:
    """Record a node before a trial step changes it, so that the step can be undone."""
    if seldom(sim.trial):
        _record(sim, number)


@jit
def mark_stale(sim: SimState, number: int) -> None:
    """Have `dependencies.wake` look at this node again."""
    node = node_at(sim, number)
    if not node.stale and not sim.trial:
        node.stale = 1
        push_stale(sim, sim.stale_size, -number)
        sim.stale_size += 1


@inline_with("dynamics")
def follow_change(sim: SimState, number: int) -> None:
    node = node_at(sim, number)
    if node.triggers_end < node.members_end:
        mark_stale(sim, number)
    if not has_failed(sim, node):
        return
    node.stamp = sim.stamp
    if seldom(node.parents_end < node.triggers_end) and not sim.trial:
        for link in range(node.parents_end, node.triggers_end):
            index = link_at(sim, link).to
            trigger_at(sim, index).due += 1
            enqueue(sim, sim.n_units + index, records.TRIGGERING, sim.now)


@jit
def use(sim: SimState, gate: Row, number: int) -> None:
    remember(sim, number)
    node_at(sim, number).users += 1
    gate.using = number
    mark_stale(sim, number)


@jit
def switch(sim: SimState, gate: Row, number: int) -> None:
    """Use another input in place of one that is up, which other gates may then claim."""
    spare = gate.using
    use(sim, gate, number)
    remember(sim, spare)
    freed = node_at(sim, spare)
    freed.users -= 1
    mark_stale(sim, spare)
    for link in range(freed.parents, freed.parents_end):
        if linked(sim, link).guards or not sim.trial:
            mark_dirty(sim, link_at(sim, link).to)


@jit
def _claim(sim: SimState, gate: Row) -> bool:
    """Keep the input in use while it is up, unless the gate reverts; else take the leftmost free one."""
    if gate.using >= 0:
        if not node_at(sim, gate.using).truth:
            link = gate.inputs
            while seldom(gate.reverts) and link_at(sim, link).to != gate.using:
                if linked(sim, link).truth or linked(sim, link).users:
                    link += 1
                else:
                    switch(sim, gate, link_at(sim, link).to)
            return True
        remember(sim, gate.using)
        node_at(sim, gate.using).users -= 1
        gate.using = -1
    for link in range(gate.inputs, gate.inputs_end):
        candidate = linked(sim, link)
        if not candidate.truth and not candidate.users:
            use(sim, gate, link_at(sim, link).to)
            return True
    return False


@inline_with("dynamics")
def dynamic_truth(sim: SimState, gate: Row) -> int:
    if gate.kind == records.SPARE:
        return 0 if _claim(sim, gate) else 1
    if gate.count < gate.least or not has_failed(sim, linked(sim, gate.inputs)):
        return 0
    # Equal stamps are a tie, which counts as in order.
    for link in range(gate.inputs + 1, gate.inputs_end):
        earlier = linked(sim, link - 1 if gate.kind == records.PAND else gate.inputs)
        later = linked(sim, link)
        if later.stamp < earlier.stamp if has_failed(sim, later) else gate.kind == records.PAND:
            return 0
    return 1


@inline
def truth_of(sim: SimState, gate: Row) -> int:
    if is_operated(sim) and gate.kind > records.SPARE:
        return holds(sim, gate, False)
    if is_dynamic(sim) and gate.kind > records.COUNTING:
        return dynamic_truth(sim, gate)
    return 1 if gate.least <= gate.count <= gate.most else 0


@inline
def mark_dirty(sim: SimState, number: int) -> None:
    """Have the gate evaluated again."""
    if not node_at(sim, number).dirty:
        node_at(sim, number).dirty = 1
        push_dirty(sim, sim.dirty_size, number)
        sim.dirty_size += 1


@jit
def mark_source(sim: SimState, number: int, cause: int) -> None:
    """The node changes by itself. Within a unit's own step, that step is the cause."""
    if sim.joint:
        change_at(sim, number).source = cause
    mark_dirty(sim, number)


@inline_with("operations")
def _list_change(sim: SimState, number: int) -> None:
    """Have `reactions.react` look at this node, if anything follows it or its value may be wrong."""
    node = node_at(sim, number)
    if (node.reactions < node.reactions_end or not node.value >= 0.0) and not (node.listed or sim.trial):
        node.listed = 1
        changed_at(sim, sim.changed_size).to = number
        sim.changed_size += 1


@inline
def _update_parents(sim: SimState, node: Row) -> None:
    for link in range(node.parents, node.parents_end):
        number = link_at(sim, link).to
        gate = node_at(sim, number)
        if is_dynamic(sim) and seldom(sim.trial) and not gate.guards:
            continue
        remember(sim, number)
        gate.count += 2 * node.truth - 1
        changes = gate.kind > records.COUNTING or (gate.least <= gate.count <= gate.most) != gate.truth
        if changes:
            mark_dirty(sim, number)


@inline
def flip(sim: SimState, number: int) -> None:
    node = node_at(sim, number)
    remember(sim, number)
    node.truth ^= 1
    if is_planned(sim) and node.truth:
        node.exemption = records.PLANNED_ONLY if sim.planning else records.NOT_EXEMPT
    follow_change(sim, number)
    _list_change(sim, number)
    if node.observer >= 0 and not (is_dynamic(sim) and seldom(sim.trial)):
        note_change(sim, observer_at(sim, node.observer), node)
    _update_parents(sim, node)


@jit
def _flip_unplanned(sim: SimState, node: Row) -> None:
    node.unplanned = unplanned = node.unplanned ^ 1
    node.cause = sim.cause
    if sim.planning and not unplanned and node.exemption == records.NOT_EXEMPT:
        node.exemption = records.TAKEN_OVER
    elif (
        unplanned and node.exemption == records.TAKEN_OVER and not sim.joint
    ):  # a failure keeps it true again
        node.exemption = records.NOT_EXEMPT
    for link in range(node.parents, node.parents_end):
        gate = linked(sim, link)
        gate.unplanned_count += 2 * unplanned - 1
        changes = (gate.least <= gate.unplanned_count <= gate.most) != gate.unplanned
        # With operations, a joint step may also change the exemption of a gate that stays as it is.
        if changes or gate.kind > records.COUNTING or is_operated(sim):
            mark_dirty(sim, link_at(sim, link).to)


@inline
def set_unplanned(sim: SimState, number: int, unplanned: int) -> None:
    """Set the node's truth in a second evaluation of the tree, in which planned downtime counts as up."""
    if number >= 0 and node_at(sim, number).unplanned != unplanned:
        _flip_unplanned(sim, node_at(sim, number))


@inline_with("planning")
def _evaluate_unplanned(sim: SimState, number: int) -> None:
    gate = node_at(sim, number)
    if gate.kind == records.COUNTING:
        unplanned = gate.least <= gate.unplanned_count <= gate.most
    elif is_operated(sim) and gate.kind > records.SPARE:
        unplanned = holds(sim, gate, True) != 0
    elif gate.kind == records.POR:
        unplanned = gate.truth != 0 and linked(sim, gate.inputs).unplanned != 0
    else:
        unplanned = gate.truth != 0 and gate.unplanned_count == gate.count
    if not (is_dynamic(sim) and seldom(sim.trial)):
        set_unplanned(sim, number, 1 if unplanned else 0)


@inline_with("planning")
def move_underlying(sim: SimState, unit: Row, state_index: int) -> None:
    if is_operated(sim) and not sim.n_jobs:
        return
    if state_index != unit.underlying:
        set_unplanned(sim, state_at(sim, unit.underlying).node, 0)
    unit.underlying = state_index
    set_unplanned(sim, state_at(sim, state_index).node, 1)
    set_unplanned(sim, unit.node, state_at(sim, state_index).down)


@jit
def _follow_buffer(sim: SimState, node: Row) -> None:
    follow_flows(sim, node)
    buffer = buffer_at(sim, node.unit)
    for link in range(node.parents, node.parents_end):
        content = linked(sim, link)
        if content.kind == records.CONTENT and content.observer >= 0:
            note_flow(sim, observer_at(sim, content.observer), buffer.content, buffer.rate)


@inline
def _differs(value: float, other: float) -> bool:
    return value != other and not (seldom(value != value) and other != other)


@inline_with("operations")
def _evaluate_flow(sim: SimState, number: int) -> None:
    node, trial = node_at(sim, number), is_dynamic(sim) and sim.trial != 0
    if seldom(node.kind == records.BUFFER) and not trial:
        _follow_buffer(sim, node)
    value = value_of(sim, node, False)
    moved = False
    if sim.n_jobs and not trial:
        unplanned = value_of(sim, node, True) if sim.jobs_under_way else value
        moved, node.unplanned_value = _differs(unplanned, node.unplanned_value), unplanned
    if _differs(value, node.value):
        remember(sim, number)
        node.value = value
        _list_change(sim, number)
        if node.observer >= 0 and not trial:
            note_flow(sim, observer_at(sim, node.observer), value, 0.0)
    elif not moved:
        return
    if sim.joint:
        change_at(sim, number).step, change_at(sim, number).cause = sim.joint_steps, sim.cause
    for link in range(node.parents, node.parents_end):
        if not trial or linked(sim, link).guards:
            mark_dirty(sim, link_at(sim, link).to)


@inline
def evaluate(sim: SimState, number: int) -> None:
    gate = node_at(sim, number)
    if is_operated(sim) and gate.kind > records.SPARE:
        _evaluate_flow(sim, number)
        if gate.kind > records.DURING:
            return
    if truth_of(sim, gate) != gate.truth:
        flip(sim, number)
    if not is_operated(sim) or sim.n_jobs:
        _evaluate_unplanned(sim, number)


@jit
def flip_leaf(sim: SimState, number: int) -> None:
    flip(sim, number)


@inline
def flip_leaves(sim: SimState, unit: Row, old: Row, new: Row) -> None:
    if seldom(old.node != new.node):
        if old.node >= 0:
            flip_leaf(sim, old.node)
        if new.node >= 0:
            flip_leaf(sim, new.node)
    if old.down != new.down:
        flip(sim, unit.node)
