"""Ageing transitions whose clocks start again, though nothing has renewed the unit.

A transition's clock starts whenever its source is entered. A mode keeps its age instead.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.ir.model import Component, Law, Model, Policy, Transition, grouped
from reliadsl_compiler.semantics.fits import stand_in

if TYPE_CHECKING:
    import networkx as nx

_STOPS_IN_A_LIFE = 5  # fewer stops than this in a median life look like planned renewal
_UNKNOWN_MEDIAN = 8760.0  # hours, for a law that is yet to be fitted


def warn_of_restarts(model: Model, report: Report) -> None:
    """The model's fitted laws must hold their placeholder numbers."""
    fitted = {stand_in(fit).law: fit for fit in model.fits.values()}
    units = [unit for unit in model.units if unit.component.transitions]
    components = {id(unit.component): unit.component for unit in units}
    charts = {key: _StateChart(component, fitted) for key, component in components.items()}
    for chart in charts.values():
        for transition in chart.ageing:
            if cycle := chart.restarting_cycle(transition):
                message = (
                    f"the clock of `{_title(transition)}` restarts from zero with each cycle "
                    f"`{' -> '.join(cycle)}`, so it forgets the time that has already passed"
                )
                report.warning(transition.span, message, chart.fix(transition, cycle))
    for unit in units:
        chart = charts[id(unit.component)]
        for work in unit.work:
            if isinstance(work, Policy) and not work.restore.is_perfect:
                for transition in chart.restarted_by(work):
                    message = (
                        f"the policy `{work.state}` restarts the clock of `{_title(transition)}` from zero, "
                        f"because `restore {work.restore.rule}` acts only on modes"
                    )
                    report.warning(transition.span, message, chart.fix(transition, []))


class _StateChart:
    def __init__(self, component: Component, fitted: Mapping[Law, Fit]) -> None:
        self._fitted = fitted
        self._initial = component.states[0].name
        self._down = set(component.down_names)
        self._transitions = [each for each in component.transitions if not each.law.never_ends]
        self._leaving = grouped((each.source, each) for each in self._transitions)
        self.ageing = [each for each in self._transitions if self._ages(each.law) and not each.guard]

    def restarting_cycle(self, transition: Transition) -> list[str] | None:
        """States that lead from its source back to it without a repair, before it has happened."""
        source = transition.source
        for rival in self._leaving[source]:
            is_scheduled = rival.law.is_fixed
            if rival is transition or not self._interrupts(rival, transition):
                continue
            if _is_work(rival, is_scheduled):
                continue
            for target in _targets(rival):
                if self._is_down(target) == self._is_down(source):
                    cycle = self._return(transition, target, is_scheduled)
                else:
                    cycle = self._stop(transition, rival, target) if is_scheduled else None
                if cycle and self._is_a_life(transition):
                    return [source, *cycle]
        return None

    def restarted_by(self, policy: Policy) -> Iterator[Transition]:
        """Planned work returns a unit to its initial state, from which it starts afresh."""
        if policy.when in (None, self._initial) and not self._is_down(self._initial):
            yield from (
                each for each in self.ageing if each.source == self._initial and self._is_a_life(each)
            )

    def fix(self, transition: Transition, cycle: list[str]) -> str:
        if self._is_down(transition.source):
            return (
                "give it one law for the whole time, interruptions included, "
                "or write it as the `repair` of a `mode`"
            )
        targets = _targets(transition)
        name = next(filter(self._is_down, targets), None)
        fix = (
            f"replace the transition and the state `{name}` by `mode {name} = LAW`"
            if name
            else "write the wear as a `mode`, or move the cycle into a unit of its own"
        )
        fix += ". A mode keeps its age when the state changes"
        if others := [state for state in cycle[1:-1] if not self._is_down(state)]:
            fix += f". It ages in `{others[0]}` too, so give it a life that includes that time"
        if cycle:
            fix += ". If the cycle does renew the unit, write it as a `policy`, or give its work a `crew`"
        return fix

    def _is_down(self, state: str) -> bool:
        return state in self._down

    def _ages(self, law: Law) -> bool:
        if law.on_demand or law.always_zero:  # decided on entry, as a demand is
            return False
        if (fit := self._fitted.get(law)) and "q" in fit.unknowns:
            return True
        return not (law.erlang and law.erlang[1] == 1 and law.hazard(0.0) == 0)

    def _median(self, law: Law) -> float:
        return _UNKNOWN_MEDIAN if law in self._fitted else law.inverse(math.log(2))

    def _interrupts(self, rival: Transition, transition: Transition) -> bool:
        if rival.guard:
            return True
        if rival.law.on_demand or rival.law.always_zero:
            return False
        if rival.law in self._fitted or transition.law in self._fitted:
            return True
        return transition.law.hazard(rival.law.inverse(1e-9)) < math.inf

    def _is_a_life(self, transition: Transition) -> bool:
        """Whether its law is a lifetime, and not the length of one step of a duty cycle."""
        steps = self._steps[True]
        return transition.law.family.models_wear or any(
            steps.nodes[target]["cycle"] != steps.nodes[transition.source]["cycle"]
            for target in _targets(transition)
        )

    def _return(self, transition: Transition, start: str, is_scheduled: bool) -> list[str] | None:
        import networkx as nx  # slow to load

        steps, source = self._steps[is_scheduled], transition.source
        if steps.nodes[start]["cycle"] != steps.nodes[source]["cycle"]:
            return None
        hours, path = nx.single_source_dijkstra(steps, start, source)
        # In a state that is seldom entered, such as worn or on battery, each visit is a new episode.
        is_regular = source == self._initial or hours < self._median(transition.law)
        return list(path) if is_regular else None

    def _stop(self, transition: Transition, rival: Transition, stopped: str) -> list[str] | None:
        """A frequent scheduled stop, such as a weekend, that is neither a failure nor maintenance."""
        source = transition.source
        if self._is_down(source) or rival.cost:
            return None
        if _STOPS_IN_A_LIFE * self._median(rival.law) > self._median(transition.law):
            return None
        leaving = self._leaving.get(stopped, ())
        resumes = any(source in _targets(e) and not _is_work(e, False) for e in leaving)
        return [stopped, source] if resumes and stopped not in _targets(transition) else None

    @cached_property
    def _steps(self) -> dict[bool, "nx.DiGraph"]:
        """The changes among up states and among down states that are no work, by `is_scheduled`."""
        import networkx as nx  # slow to load

        graphs = {False: nx.DiGraph(), True: nx.DiGraph()}
        for is_scheduled, graph in graphs.items():
            for each in sorted(self._transitions, key=lambda each: -self._median(each.law)):
                graph.add_nodes_from([each.source, *_targets(each)])
                for target in () if _is_work(each, is_scheduled) else _targets(each):
                    if self._is_down(target) == self._is_down(each.source):
                        graph.add_edge(each.source, target, weight=self._median(each.law))
            for number, states in enumerate(nx.strongly_connected_components(graph)):
                graph.add_nodes_from(states, cycle=number)
        return graphs


def _is_work(transition: Transition, is_scheduled: bool) -> bool:
    """In a cycle that starts on a schedule, a cost may be that of running or of starting."""
    return bool(transition.crew or (transition.cost and not is_scheduled))


def _targets(transition: Transition) -> list[str]:
    return [target for target, _ in transition.branches]


def _title(transition: Transition) -> str:
    return f"{transition.source} -> {', '.join(_targets(transition))}"
