"""Evaluating the gates and flows that a step has marked dirty, from the bottom up.

In a joint step each gate also finds its own cause, and a node is reviewed if planned work under it is over.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.event_queue import pop_dirty
from reliadsl_compiler.runtime.gates import evaluate, flip_leaves, follow_change, linked, mark_dirty
from reliadsl_compiler.runtime.linking import inline, jit, only_with, seldom
from reliadsl_compiler.runtime.observers import count_failure
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    change_at,
    is_dynamic,
    is_maintained,
    is_operated,
    is_planned,
    link_at,
    node_at,
    observer_at,
)


@inline
def note_cause(sim: SimState, number: int) -> None:
    if number >= 0:
        change_at(sim, number).step, change_at(sim, number).cause = sim.joint_steps, sim.cause


@jit
def _find_cause(sim: SimState, gate: Row) -> None:
    """The cause is that of the leftmost input that this step made true, or else changed."""
    is_first = True
    for link in range(gate.inputs, gate.inputs_end):
        change = change_at(sim, link_at(sim, link).to)
        if change.step == sim.joint_steps:
            if linked(sim, link).truth:
                sim.cause = change.cause
                return
            if is_first:
                sim.cause, is_first = change.cause, False


@inline
def _may_change(sim: SimState, gate: Row) -> bool:
    """A wide gate is searched for its cause only if it is about to change."""
    truth = gate.least <= gate.count <= gate.most
    unplanned = sim.n_jobs > 0 and gate.least <= gate.unplanned_count <= gate.most
    return bool(gate.kind != records.COUNTING or truth != gate.truth or unplanned != gate.unplanned)


@only_with("planning")
def _review_downtime(sim: SimState, number: int) -> None:
    """Some planned work under the node is over. If it is true even without the rest, it has now failed."""
    node, change = node_at(sim, number), change_at(sim, number)
    fails = node.exemption == records.PLANNED_ONLY or (
        node.exemption == records.TAKEN_OVER and change.unsuccessful
    )
    change.downtime_ended = change.unsuccessful = 0
    if not (node.truth and node.unplanned):
        return
    node.exemption = records.NOT_EXEMPT
    if fails:
        sim.cause = node.cause
        note_cause(sim, number)
        follow_change(sim, number)
        if node.observer >= 0:
            observer_at(sim, node.observer).cause = node.cause
            count_failure(sim, observer_at(sim, node.observer))
        for parent in range(node.parents, node.parents_end):
            mark_dirty(sim, link_at(sim, parent).to)


@inline
def has_rival_causes(sim: SimState, count: int) -> bool:
    """Whether a step with this many clocks may give its gates different causes."""
    if is_operated(sim):
        return bool(sim.joint)
    return (is_dynamic(sim) or is_maintained(sim)) and count > 1


@jit
def _settle(sim: SimState, count: int) -> None:
    has_source, notes_causes = False, has_rival_causes(sim, count)
    while sim.dirty_size:
        sim.dirty_size -= 1
        number = pop_dirty(sim, sim.dirty_size)
        node = node_at(sim, number)
        node.dirty, before = 0, 2 * node.truth + node.unplanned
        if node.kind != records.LEAF:
            if notes_causes:
                if is_operated(sim) and change_at(sim, number).source:
                    sim.cause, has_source = change_at(sim, number).source, True
                    change_at(sim, number).source = 0
                elif (count > 1 or has_source) and _may_change(sim, node):
                    _find_cause(sim, node)
            evaluate(sim, number)
            if notes_causes and 2 * node.truth + node.unplanned != before:
                note_cause(sim, number)
            if has_source:
                # What a stock or a buffer makes true is a failure, unless that takes planned downtime too.
                if sim.planning and 2 * node.truth > before:
                    change_at(sim, number).downtime_ended = 1
                # From here on the calendar or a buffer keeps it true, and not only planned work.
                if not count and node.unplanned and node.exemption == records.TAKEN_OVER:
                    node.exemption = records.NOT_EXEMPT
        if is_planned(sim) and sim.joint and seldom(change_at(sim, number).downtime_ended):
            _review_downtime(sim, number)


@inline
def settle(sim: SimState, count: int) -> None:
    """Evaluate each dirty gate once, after all its inputs. `count` is the clocks of a joint step, or 0."""
    if sim.dirty_size:
        _settle(sim, count)


@inline
def propagate_move(sim: SimState, unit: Row, old: Row, new: Row) -> None:
    """Update the gates after a unit moves between two states."""
    flip_leaves(sim, unit, old, new)
    settle(sim, 0)
