"""Passing a change up the tree, along the paths that it affects and no others."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.dynamic_gates import dynamic_truth, follow_change, linked, remember
from reliadsl_compiler.runtime.heaps import pop_dirty, push_dirty
from reliadsl_compiler.runtime.linking import inline, jit, only_with, rows
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    is_dynamic,
    is_maintained,
    link_at,
    node_at,
    observer_at,
    place_at,
)
from reliadsl_compiler.runtime.observers import note_change


@inline
def truth_of(w: World, gate: Row) -> int:
    if is_dynamic(w) and gate.kind > records.COUNTING:
        return dynamic_truth(w, gate)
    return 1 if gate.least <= gate.count <= gate.most else 0


@inline
def soil(w: World, number: int) -> None:
    """Have the gate judged again."""
    if not node_at(w, number).dirty:
        node_at(w, number).dirty = 1
        push_dirty(w, w.dirty_size, number)
        w.dirty_size += 1


@jit
def _tell_parents(w: World, node: Row) -> None:
    for link in rows(node.parents, node.parents_end):
        number = link_at(w, link).to
        gate = node_at(w, number)
        if is_dynamic(w) and w.trial and not gate.guards:
            continue
        remember(w, number)
        gate.count += 2 * node.truth - 1
        changes = gate.kind > records.COUNTING or (gate.least <= gate.count <= gate.most) != gate.truth
        if changes:
            soil(w, number)


@inline
def flip(w: World, number: int) -> None:
    node = node_at(w, number)
    remember(w, number)
    node.truth ^= 1
    if is_maintained(w) and node.truth:
        node.excuse = records.PLANNED_ONLY if w.planning else records.NO_EXCUSE
    follow_change(w, number)
    if node.observer >= 0 and not (is_dynamic(w) and w.trial):
        note_change(w, observer_at(w, node.observer), node)
    if node.parents < node.parents_end:
        _tell_parents(w, node)


@only_with("maintenance")
def set_plain(w: World, number: int, plain: int) -> None:
    """A second tree beside the first, in which planned downtime counts as up."""
    if number < 0 or node_at(w, number).plain == plain:
        return
    node = node_at(w, number)
    node.plain = plain
    node.cause = w.cause
    if w.planning and not plain and node.excuse == records.NO_EXCUSE:
        node.excuse = records.TAKEN_OVER
    elif plain and node.excuse == records.TAKEN_OVER and not w.joint:  # a failure keeps it true again
        node.excuse = records.NO_EXCUSE
    for link in rows(node.parents, node.parents_end):
        node_at(w, link_at(w, link).to).plain_count += 2 * plain - 1
        soil(w, link_at(w, link).to)


@only_with("maintenance")
def _judge_plain(w: World, number: int) -> None:
    gate = node_at(w, number)
    if gate.kind == records.COUNTING:
        plain = gate.least <= gate.plain_count <= gate.most
    elif gate.kind == records.POR:
        plain = gate.truth != 0 and linked(w, gate.inputs).plain != 0
    else:
        plain = gate.truth != 0 and gate.plain_count == gate.count
    if not w.trial:
        set_plain(w, number, 1 if plain else 0)


@only_with("maintenance")
def move_behind(w: World, unit: Row, place: int) -> None:
    if place != unit.behind:
        set_plain(w, place_at(w, unit.behind).node, 0)
    unit.behind = place
    set_plain(w, place_at(w, place).node, 1)
    set_plain(w, unit.node, place_at(w, place).down)


@jit
def evaluate(w: World, number: int) -> None:
    gate = node_at(w, number)
    gate.dirty = 0
    if truth_of(w, gate) != gate.truth:
        flip(w, number)
    _judge_plain(w, number)


@inline
def settle(w: World) -> None:
    """Each gate is judged once, after all its inputs."""
    while w.dirty_size:
        w.dirty_size -= 1
        evaluate(w, pop_dirty(w, w.dirty_size))


@jit
def flip_leaf(w: World, number: int) -> None:
    flip(w, number)


@inline
def flip_leaves(w: World, unit: Row, old: Row, new: Row) -> None:
    if old.node != new.node:
        if old.node >= 0:
            flip_leaf(w, old.node)
        if new.node >= 0:
            flip_leaf(w, new.node)
    if old.down != new.down:
        flip(w, unit.node)


@inline
def show_move(w: World, unit: Row, old: Row, new: Row) -> None:
    """Settle the gates after a unit moves between two places."""
    flip_leaves(w, unit, old, new)
    settle(w)
