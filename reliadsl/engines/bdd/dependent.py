"""Importance within a module whose triggers are not static logic, as when a common cause is repaired.

Its events are not independent, so the module is solved again for each: with the event held true, and with
the event made impossible.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reliadsl.engines.decomposition.conditions import (
    conditioned,
    inputs_and_causes,
    propagated,
    truths_in,
    without_own_failures,
)
from reliadsl.engines.decomposition.modules import is_static
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Gate, InState, Model, Trigger, Unit

MAX_CASES = 2_000

Mixture = list[tuple[float, int | bool]]  # weights, each with a place in `cases` or a sure truth


class DependentEvents:
    def __init__(self, part: Model, name: str) -> None:
        self.part, self.name = part, name
        self.coherent = not any(isinstance(node, Gate) and node.negates for node in part.nodes.values())
        self.cases = [part]  # the models in which the module's unavailability is needed
        self._failed_by = part.structure.failed_by
        self._given: dict[str, tuple[Mixture, Mixture]] = {}  # with each event true, and impossible
        for path, unit, states in self._events():
            held = [(weight, self._place(case)) for weight, case in self._held({unit.name: states[0]}, ())]
            self._given[path] = held, [(1.0, self._place(self._without(unit, states)))]

    def rows(self, module: dict[str, Array], cases: Array) -> dict[str, dict[str, Array]]:
        """From the module's own measures, and its unavailability in each case."""
        found = {}
        for path, mixtures in self._given.items():
            true, false = (
                sum(weight * (case if isinstance(case, bool) else cases[case]) for weight, case in mixture)
                + np.zeros_like(cases[0])
                for mixture in mixtures
            )
            # A member under repair escapes a shock, but its failure is given no credit for that.
            if self.coherent:
                true, false = np.maximum(true, cases[0]), np.minimum(false, cases[0])
            with np.errstate(all="ignore"):
                share = np.where(cases[0] > 0, 1 - false / cases[0], 0.0)
                found[path] = {
                    "birnbaum": module["birnbaum"] * (true - false),
                    "criticality": module["criticality"] * share,
                    "fussell_vesely": module["fussell_vesely"] * (share if self.coherent else np.nan),
                    "raw": true * module["raw"] + (1 - true) / module["rrw"],
                    "rrw": 1 / (false * module["raw"] + (1 - false) / module["rrw"]),
                }
        return found

    def _events(self) -> Iterator[tuple[str, Unit, list[str]]]:
        """Each with its unit, and the states of that which it stands for."""
        part, failed_by = self.part, self._failed_by
        need = "importance needs static gates, but"
        for gate in part.nodes.values():
            if isinstance(gate, Gate) and not is_static(gate):
                raise NotExact(f"{need} {gate.title} is a dynamic gate", gate.span)
        for mutex in part.mutexes:
            raise NotExact(f"{need} a `mutex` acts on the events", mutex.span)
        for node in map(part.nodes.__getitem__, sorted(inputs_and_causes(part.structure, self.name))):
            if not isinstance(node, Unit | InState):
                continue
            unit = node if isinstance(node, Unit) else part.unit(node.unit)
            modes = [mode.name for mode in unit.component.modes]
            states = unit.component.down_names if isinstance(node, Unit) else [node.state]
            if unit.name in failed_by and not set(modes).issuperset(states):
                reason = f"importance cannot follow a trigger into the separate states of `{unit.name}`"
                raise NotExact(reason, failed_by[unit.name][0].span)
            if isinstance(node, InState):
                yield (unit.path(node.state) if node.state in modes else node.name), unit, states
                continue
            if states and (node.name != self.name or unit.is_event):
                yield node.name, unit, states
            if len(states) > 1 or (node.name == self.name and not unit.is_event):
                yield from ((unit.path(mode), unit, [mode]) for mode in modes)

    def _place(self, case: Model | bool) -> int | bool:
        if isinstance(case, bool):
            return case
        if len(self.cases) == MAX_CASES:
            trigger = self.part.triggers[0]
            reason = (
                f"`{trigger.cause}` ties together so many events that they need over {MAX_CASES:,} solutions"
            )
            raise NotExact(reason, trigger.span)
        self.cases.append(case)
        return len(self.cases) - 1

    def _without(self, unit: Unit, states: list[str]) -> Model | bool:
        part = replace(self.part, nodes=self.part.nodes | {unit.name: without_own_failures(unit, states)})
        truths = {}
        if unit.name not in self._failed_by:  # then it is false, and the engines need not solve it
            readers = [n.name for n in part.nodes.values() if isinstance(n, InState) and n.unit == unit.name]
            truths = {name: False for name in readers if name.rpartition(".")[2] in states}
            truths |= {unit.name: False} if states == unit.component.down_names else {}
        return conditioned(part, self.name, truths)

    def _held(
        self, states: dict[str, str], fired: tuple[Trigger, ...]
    ) -> Iterator[tuple[float, Model | bool]]:
        """With these units held in their states, and so too the dependents of each trigger that they fire."""
        truths = truths_in(self.part, states)
        known = propagated(self.part, truths)[1]
        due = [t for t in self.part.triggers if known.get(t.cause) and t.cause != "true" and t not in fired]
        if not due:
            yield 1.0, conditioned(self.part, self.name, truths)
            return
        trigger = due[0]
        struck = dict(reversed(trigger.dependents)) | states
        for weight, outcome in ((trigger.chance, struck), (1 - trigger.chance, states)):
            if weight:
                yield from ((weight * share, case) for share, case in self._held(outcome, (*fired, trigger)))
