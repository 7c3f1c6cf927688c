"""The importance function: how much each variable matters to the subject, from a BDD of the surrogate tree.

These figures only steer the effort. However rough they are, the estimate has no bias.
"""

from reliadsl_compiler.lowering import records
from reliadsl_compiler.runtime.linking import inline, jit
from reliadsl_compiler.runtime.state import (
    Row,
    SimState,
    boost_at,
    clock_at,
    decision_at,
    lead_at,
    mark_at,
    node_at,
    state_at,
    tuning_at,
    unit_at,
    variable_at,
    vertex_at,
)

REACH = 4.0  # in stays: failures this long before a statistic are boosted about half as much


@jit
def _slopes(sim: SimState, ahead: float) -> None:
    """Birnbaum's importance of each variable, a short time `ahead`."""
    first = 2 + sim.n_variables
    for number in range(sim.n_variables):
        variable, vertex = variable_at(sim, number), vertex_at(sim, 2 + number)
        changed = min(variable.probability + variable.rate * ahead, 1.0)
        vertex.true, vertex.false = (1.0 - changed, changed) if variable.at_rest else (changed, 1.0 - changed)
        vertex.slope = 0.0
    for row in range(sim.n_decisions):
        decision, vertex = decision_at(sim, row), vertex_at(sim, first + row)
        test, low, high = (
            vertex_at(sim, decision.condition),
            vertex_at(sim, decision.low),
            vertex_at(sim, decision.high),
        )
        vertex.true = test.true * high.true + test.false * low.true
        vertex.false = test.true * high.false + test.false * low.false
        vertex.slope = 0.0
    vertex_at(sim, tuning_at(sim, 0).root).slope = 1.0
    for row in range(sim.n_decisions - 1, -1, -1):
        decision, slope = decision_at(sim, row), vertex_at(sim, first + row).slope
        test, low, high = (
            vertex_at(sim, decision.condition),
            vertex_at(sim, decision.low),
            vertex_at(sim, decision.high),
        )
        test.slope += slope * (high.true * low.false - low.true * high.false)
        high.slope += slope * test.true
        low.slope += slope * test.false
    sim.work += (sim.n_decisions + sim.n_variables) // 16


@inline
def _has_changed(sim: SimState, variable: Row) -> bool:
    if variable.node < 0:
        return False
    if variable.gate >= 0:
        return bool(
            node_at(sim, variable.node).users > 0 and node_at(sim, variable.gate).using != variable.node
        )
    return bool(node_at(sim, variable.node).truth != variable.at_rest)


@inline
def may_run(sim: SimState, clock: Row, boost: Row) -> bool:
    """Whether the clock runs now, or will once its unit is back in its initial state."""
    unit = unit_at(sim, clock.unit)
    return bool(boost.source < 0 or boost.source == unit.declared_state or boost.source == unit.states)


@inline
def is_running(sim: SimState, index: int) -> bool:
    """Whether the clock belongs to its unit's present state. It may still be inhibited, or a cold spare's."""
    unit, source = unit_at(sim, clock_at(sim, index).unit), boost_at(sim, index).source
    return bool(unit.state_index == source if source >= 0 else not state_at(sim, unit.state_index).down)


@inline
def atom_ahead(clock: Row, boost: Row) -> float:
    """The hazard at age zero that the clock may still meet."""
    return float(boost.atom) if boost.atom_recurs or clock.seen == records.UNSEEN else 0.0


@inline
def _set_probabilities(sim: SimState, window: float, typical: bool) -> float:
    """The probability that each variable is changed at a moment of the window. Returns the shortest stay."""
    for number in range(sim.n_variables):
        variable = variable_at(sim, number)
        variable.probability, variable.rate, variable.slope = variable.base, 0.0, 0.0
    shortest = window
    for index in range(sim.n_clocks):
        clock, boost = clock_at(sim, index), boost_at(sim, index)
        for link in range(boost.leads, boost.leads_end if may_run(sim, clock, boost) else 0):
            lead = lead_at(sim, link)
            variable = variable_at(sim, lead.variable)
            stay = min(lead.stay, window)
            shortest = min(shortest, stay)
            variable.rate += lead.probability * boost.rate
            variable.probability += lead.probability * (boost.rate * stay + atom_ahead(clock, boost))
            if clock.seen == records.WEIGHED and is_running(sim, index):
                variable.slope = max(variable.slope, lead.probability)  # it is about to fire
    for number in range(sim.n_variables):
        variable = variable_at(sim, number)
        odds, sure = variable.probability, variable.slope
        if _has_changed(sim, variable):
            passing = typical and variable.unit >= 0 and not mark_at(sim, variable.unit).episodes
            sure = min(variable.stay / window, 1.0) if passing else 1.0
        variable.probability = max(odds / (1.0 + odds), sure)
        variable.rate *= 1.0 - variable.probability
    return shortest


@jit
def evaluate_variables(sim: SimState, window: float, typical: bool) -> None:
    """Set each `slope`, by which a change makes the subject likelier, and the `growth` of that with time.

    With `typical`, a change that will soon pass counts only for its share of the window.
    """
    ahead = 0.01 * _set_probabilities(sim, window, typical)
    _slopes(sim, 0.0)
    for number in range(sim.n_variables):
        variable = variable_at(sim, number)
        variable.slope = (1 - 2 * variable.at_rest) * vertex_at(sim, 2 + number).slope
    if tuning_at(sim, 0).goal == records.FLUX:
        _slopes(sim, ahead)
        for number in range(sim.n_variables):
            variable = variable_at(sim, number)
            later = (1 - 2 * variable.at_rest) * vertex_at(sim, 2 + number).slope
            variable.growth = (later - variable.slope) / ahead


@inline
def reach(sim: SimState, stay: float, window: float, gap: float) -> float:
    """The discount for a failure that may be repaired before the statistic, which is `gap` ahead.

    A negative gap stands for any time in the window.
    """
    if tuning_at(sim, 0).goal != records.INSTANT:
        return 1.0
    return min(1.6 * stay / window, 1.0) if gap < 0.0 else 1.0 / (1.0 + (0.75 * gap / (REACH * stay)) ** 2)


@jit
def importance_of(sim: SimState, boost: Row, window: float, horizon: float, gap: float) -> float:
    """The expected gain in the estimate, should the clock fire now. For `gap`, see `reach`."""
    goal, total = tuning_at(sim, 0).goal, 0.0
    for link in range(boost.leads, boost.leads_end):
        lead = lead_at(sim, link)
        variable, stay = variable_at(sim, lead.variable), min(lead.stay, window)
        gain = variable.slope
        if goal == records.FLUX:  # it may also be that the rest fails during its stay
            gain += stay * variable.growth
        elif goal == records.DURATION:
            gain *= stay / horizon
        gain *= reach(sim, lead.stay, window, gap)
        total += lead.probability * max(gain, 0.0)
    return total
