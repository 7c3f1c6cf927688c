"""Which spares wait and which run."""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.clocks import catch_up, reschedule, set_speed, start_afresh
from reliadsl_compiler.runtime.dynamic_gates import linked, stir
from reliadsl_compiler.runtime.heaps import pop_stirred
from reliadsl_compiler.runtime.linking import jit, only_with
from reliadsl_compiler.runtime.memory import Row, World, clock_at, link_at, node_at, unit_at


@jit
def _review_input(w: World, number: int) -> None:
    """An input is awake while an awake gate uses it, and stays so while it is down."""
    node = node_at(w, number)
    awake = node.awake & node.truth
    for link in range(node.parents, node.parents_end):
        gate = linked(w, link)
        if gate.kind == records.SPARE and gate.using == number and not gate.waiting:
            awake = 1
    if awake != node.awake:
        node.awake = awake
        for link in range(node.members, node.members_end):
            linked(w, link).wakers += 2 * awake - 1
            stir(w, link_at(w, link).to)


@jit
def _toggle_member(w: World, node: Row) -> None:
    if node.kind == records.SPARE:
        node.waiting ^= 1
        if node.using >= 0:
            stir(w, node.using)
        return
    unit = unit_at(w, node.unit)
    catch_up(w, unit)  # at the speeds that have held until now
    node.waiting ^= 1
    if not node.truth:
        node.stamp = w.stamp
    for index in range(unit.modes, unit.modes_end):
        clock = clock_at(w, index)
        set_speed(w, unit, clock)
        if clock.has_standby:
            start_afresh(w, unit, clock)
    reschedule(w, node.unit)


@only_with("dynamics")
def wake(w: World) -> None:
    """From the top down, so that nothing wakes and waits again within one step."""
    while w.stirred_size:
        w.stirred_size -= 1
        number = -pop_stirred(w, w.stirred_size)
        node = node_at(w, number)
        if node.members < node.members_end:
            _review_input(w, number)
        node.stirred = 0
        if node.can_wait and node.waiting != (node.wakers == 0):
            _toggle_member(w, node)
