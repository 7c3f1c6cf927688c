"""How much each variable matters to the subject, from a decision diagram of the tree.

These figures only steer the effort. However rough they are, the estimate has no bias.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.memory import (
    Row,
    World,
    boost_at,
    clock_at,
    decision_at,
    lead_at,
    mark_at,
    node_at,
    place_at,
    tuning_at,
    unit_at,
    variable_at,
    vertex_at,
)

REACH = 4.0  # in stays: failures this long before a statistic are boosted about half as much


@jit
def _slopes(w: World, ahead: float) -> None:
    """Birnbaum's importance of each variable, a short time `ahead`."""
    first = 2 + w.n_variables
    for number in range(w.n_variables):
        variable, vertex = variable_at(w, number), vertex_at(w, 2 + number)
        changed = min(variable.chance + variable.rate * ahead, 1.0)
        vertex.true, vertex.false = (1.0 - changed, changed) if variable.at_rest else (changed, 1.0 - changed)
        vertex.slope = 0.0
    for row in range(w.n_decisions):
        decision, vertex = decision_at(w, row), vertex_at(w, first + row)
        test, low, high = (
            vertex_at(w, decision.condition),
            vertex_at(w, decision.low),
            vertex_at(w, decision.high),
        )
        vertex.true = test.true * high.true + test.false * low.true
        vertex.false = test.true * high.false + test.false * low.false
        vertex.slope = 0.0
    vertex_at(w, tuning_at(w, 0).root).slope = 1.0
    for row in range(w.n_decisions - 1, -1, -1):
        decision, slope = decision_at(w, row), vertex_at(w, first + row).slope
        test, low, high = (
            vertex_at(w, decision.condition),
            vertex_at(w, decision.low),
            vertex_at(w, decision.high),
        )
        test.slope += slope * (high.true * low.false - low.true * high.false)
        high.slope += slope * test.true
        low.slope += slope * test.false
    w.work += (w.n_decisions + w.n_variables) // 16


@inline
def _has_changed(w: World, variable: Row) -> bool:
    if variable.node < 0:
        return False
    if variable.gate >= 0:
        return bool(node_at(w, variable.node).users > 0 and node_at(w, variable.gate).using != variable.node)
    return bool(node_at(w, variable.node).truth != variable.at_rest)


@inline
def may_run(w: World, clock: Row, boost: Row) -> bool:
    """Now, or once its unit is back at its start."""
    unit = unit_at(w, clock.unit)
    return bool(boost.source < 0 or boost.source == unit.state or boost.source == unit.places)


@inline
def is_running(w: World, index: int) -> bool:
    """Whether the clock belongs to the place that its unit is in. It may still be held, or a cold spare's."""
    unit, source = unit_at(w, clock_at(w, index).unit), boost_at(w, index).source
    return bool(unit.place == source if source >= 0 else not place_at(w, unit.place).down)


@inline
def atom_ahead(clock: Row, boost: Row) -> float:
    """The hazard that the clock may yet meet all at once."""
    return float(boost.atom) if boost.atom_recurs or clock.seen == records.UNSEEN else 0.0


@inline
def _chances(w: World, window: float, typical: bool) -> float:
    """Of each variable's being changed at a moment of the window. Returns the shortest stay."""
    for number in range(w.n_variables):
        variable = variable_at(w, number)
        variable.chance, variable.rate, variable.slope = variable.base, 0.0, 0.0
    shortest = window
    for index in range(w.n_clocks):
        clock, boost = clock_at(w, index), boost_at(w, index)
        for link in range(boost.leads, boost.leads_end if may_run(w, clock, boost) else 0):
            lead = lead_at(w, link)
            variable = variable_at(w, lead.variable)
            stay = min(lead.stay, window)
            shortest = min(shortest, stay)
            variable.rate += lead.chance * boost.rate
            variable.chance += lead.chance * (boost.rate * stay + atom_ahead(clock, boost))
            if clock.seen == records.WEIGHED and is_running(w, index):
                variable.slope = max(variable.slope, lead.chance)  # it is about to fire
    for number in range(w.n_variables):
        variable = variable_at(w, number)
        odds, sure = variable.chance, variable.slope
        if _has_changed(w, variable):
            passing = typical and variable.unit >= 0 and not mark_at(w, variable.unit).episodes
            sure = min(variable.stay / window, 1.0) if passing else 1.0
        variable.chance = max(odds / (1.0 + odds), sure)
        variable.rate *= 1.0 - variable.chance
    return shortest


@jit
def judge_variables(w: World, window: float, typical: bool) -> None:
    """Set each `slope`, by which a change makes the subject likelier, and the `growth` of that with time.

    With `typical`, a change that will soon pass counts only for its share of the window.
    """
    ahead = 0.01 * _chances(w, window, typical)
    _slopes(w, 0.0)
    for number in range(w.n_variables):
        variable = variable_at(w, number)
        variable.slope = (1 - 2 * variable.at_rest) * vertex_at(w, 2 + number).slope
    if tuning_at(w, 0).goal == records.FLUX:
        _slopes(w, ahead)
        for number in range(w.n_variables):
            variable = variable_at(w, number)
            later = (1 - 2 * variable.at_rest) * vertex_at(w, 2 + number).slope
            variable.growth = (later - variable.slope) / ahead


@inline
def reach(w: World, stay: float, window: float, gap: float) -> float:
    """What is over before a statistic is of no use to it. A `gap` to it below 0 stands for any in the window."""
    if tuning_at(w, 0).goal != records.INSTANT:
        return 1.0
    return min(1.6 * stay / window, 1.0) if gap < 0.0 else 1.0 / (1.0 + (0.75 * gap / (REACH * stay)) ** 2)


@jit
def importance_of(w: World, boost: Row, window: float, horizon: float, gap: float) -> float:
    """What the answer may expect to gain, should the clock fire now. For `gap`, see `reach`."""
    goal, total = tuning_at(w, 0).goal, 0.0
    for link in range(boost.leads, boost.leads_end):
        lead = lead_at(w, link)
        variable, stay = variable_at(w, lead.variable), min(lead.stay, window)
        gain = variable.slope
        if goal == records.FLUX:  # it may also be that the rest fails during its stay
            gain += stay * variable.growth
        elif goal == records.DURATION:
            gain *= stay / horizon
        gain *= reach(w, lead.stay, window, gap)
        total += lead.chance * max(gain, 0.0)
    return total
