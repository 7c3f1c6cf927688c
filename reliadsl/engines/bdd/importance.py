"""Importance measures (Birnbaum, criticality, Fussell-Vesely, RAW and RRW) of a static fault tree."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reliadsl.engines.bdd.bdd import BDD, events_of
from reliadsl.engines.bdd.zbdd import CutSets
from reliadsl.engines.closed_form.lives import sums_of_others
from reliadsl.engines.decomposition.conditioning import (
    conditioned,
    inputs_and_causes,
    propagated,
    truths_in,
    without_own_failures,
)
from reliadsl.engines.decomposition.modules import Modules, describe, is_static
from reliadsl.engines.decomposition.triggers import rewritten, static_triggers
from reliadsl.engines.exact.calendars import SELECTIVE_WORK
from reliadsl.engines.exact.solution import NoDiagram, NotExact, Probability
from reliadsl.engines.exact.supported import UNLINKED
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import relative
from reliadsl_compiler.ir.features import DYNAMIC, RUNNING, Supports
from reliadsl_compiler.ir.model import Gate, InState, Model, Trigger, Unit, name_order

MAX_CASES = 2_000

Mixture = list[tuple[float, int | bool]]  # weights, each with an index into `cases` or a known truth value


class DependentEvents:
    """A module whose events are dependent through a trigger, as when a common cause is repaired.

    It is solved again for each event: with the event held true, and with the event made impossible.
    """

    def __init__(self, cone: Model, name: str) -> None:
        self.cone, self.name = cone, name
        self.coherent = not any(isinstance(node, Gate) and node.negates for node in cone.nodes.values())
        self.cases = [cone]  # the models in which the module's unavailability is needed
        self._failed_by = cone.structure.failed_by
        self._given: dict[str, tuple[Mixture, Mixture]] = {}  # with each event true, and impossible
        for path, unit, states in self._events():
            held = [(weight, self._add(case)) for weight, case in self._held({unit.name: states[0]}, ())]
            self._given[path] = held, [(1.0, self._add(self._without(unit, states)))]

    def rows(self, module: dict[str, Array], cases: Array) -> dict[str, dict[str, Array]]:
        """The measures of each event, from the module's own and its unavailability in each case."""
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
        """The path of each event, its unit, and the states of the unit that it stands for."""
        cone, failed_by = self.cone, self._failed_by
        need = "importance needs static gates, but"
        for gate in cone.nodes.values():
            if isinstance(gate, Gate) and not is_static(gate):
                raise NotExact(f"{need} {gate.title} is a dynamic gate", gate.span)
        for mutex in cone.mutexes:
            raise NotExact(f"{need} a `mutex` acts on the events", mutex.span)
        for node in map(cone.nodes.__getitem__, sorted(inputs_and_causes(cone.structure, self.name))):
            if not isinstance(node, Unit | InState):
                continue
            unit = node if isinstance(node, Unit) else cone.unit(node.unit)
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

    def _add(self, case: Model | bool) -> int | bool:
        if isinstance(case, bool):
            return case
        if len(self.cases) == MAX_CASES:
            trigger = self.cone.triggers[0]
            reason = f"ranking the events that `{trigger.cause}` affects needs over {MAX_CASES:,} solutions"
            raise NotExact(reason, trigger.span)
        self.cases.append(case)
        return len(self.cases) - 1

    def _without(self, unit: Unit, states: list[str]) -> Model | bool:
        cone = replace(self.cone, nodes=self.cone.nodes | {unit.name: without_own_failures(unit, states)})
        truths = {}
        if unit.name not in self._failed_by:  # then it is false, and the engines need not solve it
            readers = [n.name for n in cone.nodes.values() if isinstance(n, InState) and n.unit == unit.name]
            truths = {name: False for name in readers if name.rpartition(".")[2] in states}
            truths |= {unit.name: False} if states == unit.component.down_names else {}
        return conditioned(cone, self.name, truths)

    def _held(
        self, states: dict[str, str], fired: tuple[Trigger, ...]
    ) -> Iterator[tuple[float, Model | bool]]:
        """The weighted cases in which these units, and the dependents that they fail, are held down."""
        truths = truths_in(self.cone, states)
        known = propagated(self.cone, truths)[1]
        due = [t for t in self.cone.triggers if known.get(t.cause) and t.cause != "true" and t not in fired]
        if not due:
            yield 1.0, conditioned(self.cone, self.name, truths)
            return
        trigger = due[0]
        struck = dict(reversed(trigger.dependents)) | states
        for weight, outcome in ((trigger.chance, struck), (1 - trigger.chance, states)):
            if weight:
                yield from ((weight * share, case) for share, case in self._held(outcome, (*fired, trigger)))


_WIDEST = 8  # the cut sets that hold an event take time in the square of a module's width
_CANCELLED = 1e-4
_ROUNDING = 1e-7  # relative; the most by which a unit and the sum of its states may differ
_MAX_CELLS = 2_000_000

Rows = dict[str, dict[str, Array]]

SUPPORTS = Supports("`importance`", RUNNING - DYNAMIC | UNLINKED | SELECTIVE_WORK, DYNAMIC, NotExact)


def static_form(model: Model, subject: str) -> tuple[Model, str]:
    """The subject's cone of influence, with triggers as gates where possible, and its name there."""
    cone = model.structure.part([subject])
    return rewritten(cone, subject, static_triggers(cone))


def _by_state(names: list[str], whole: Probability, probabilities: Array, row: dict[str, Array]) -> Rows:
    """The states exclude each other: out of one of them, the unit is either up or down in another."""
    planned = whole.true - probabilities.sum(axis=0)
    planned = np.where(planned > _ROUNDING * whole.true, planned, 0.0)
    found = {}
    for name, own, others in zip(
        names, probabilities, np.add(*sums_of_others(probabilities)) + planned, strict=True
    ):
        share = np.where(whole.true > 0, own / whole.true, 0.0)
        up = np.where(others > 0, whole.false / (whole.false + others), 1.0)
        down = np.where(others > 0, others / (whole.false + others), 0.0)
        found[name] = {
            "birnbaum": row["birnbaum"] * up,
            "criticality": row["criticality"] * up * share,
            "fussell_vesely": row["fussell_vesely"] * share,
            "raw": row["raw"],
            "rrw": 1 / (down * row["raw"] + up / row["rrw"]),
        }
    return found


class Importance:
    """Raises NotExact unless the subject is static gates over modules that are events or hold a trigger."""

    def __init__(self, model: Model, subject: str) -> None:
        cone = model.structure.part([subject])
        SUPPORTS.check(cone)
        need = "importance needs static gates over independent events, but"
        modules = Modules(cone, subject, _WIDEST)
        gates = modules.gates_over_modules(subject, is_static)
        self.model = modules.model  # in which `events` are nodes
        self.dependent: dict[str, DependentEvents] = {}  # those of `events` that are modules with a trigger
        for name in events_of(gates, subject):
            if cone.triggers and (module := modules.structure.part([name])).triggers:
                self.dependent[name] = DependentEvents(module, name)
                continue
            if isinstance(modules.model.nodes[name], Gate):
                below = modules.model.below([name])
                dynamic = [node.name for node in below if isinstance(node, Gate) and not is_static(node)]
                dependent = [
                    node.name for node in below if node.name not in modules.names and not is_static(node)
                ]
                title, span = describe(modules.model, (dynamic or dependent)[0])
                states = isinstance(modules.model.nodes[(dynamic or dependent)[0]], InState)
                fault = (
                    "is a dynamic gate" if dynamic else f"depends on other {'states' if states else 'events'}"
                )
                raise NotExact(f"{need} {title} {fault}", span)
        self._bdd = BDD(gates, subject, modules.names)
        self._cut_sets: CutSets | None = None
        self._too_large: str | None = None  # why the cut sets cannot be weighed
        self.events = sorted(self._bdd.events, key=name_order)
        indices = {name: index for index, name in enumerate(self.events)}
        self._rows = np.array([indices[name] for name in self._bdd.events], np.intp)
        self._cone, self._subject = cone, subject
        structure = cone.structure
        self.split: dict[str, list[str]] = {}  # the down states of the units that have a row for each
        for name in self.events:
            unit = self.model.nodes[name]
            if isinstance(unit, Unit) and not unit.is_event and not structure.acting_on(name):
                down = unit.component.down_names
                if len(down) > 1 or (name == subject and down):
                    self.split[name] = down

    @property
    def omission(self) -> str | None:
        """Why some events have no Fussell-Vesely importance, if that is so."""
        if self._too_large:
            return f"`fussell_vesely` has no value, because {self._too_large}; use `criticality`"
        for module in self.dependent.values():
            if not module.coherent:
                cause = module.cone.triggers[0].cause
                return (
                    f"`fussell_vesely` has no value for the events that `{cause}` ties "
                    "together, because their part of the tree has a `not` or `xor`; use `criticality`"
                )
        return None

    def table(
        self, by_event: Rows, by_state: dict[str, tuple[Probability, Array]], by_case: dict[str, Array]
    ) -> Rows:
        """The rows of the result, under the names that the result shows.

        `by_state` holds the probabilities of a split unit and of its down states, and `by_case` the
        unavailability of a module with a trigger in each of its cases.
        """
        rows: Rows = {}
        for name, row in by_event.items():
            if name in self.dependent:
                rows |= self.dependent[name].rows(row, by_case[name])
                continue
            if name != self._subject or name not in by_state:
                rows[name] = row
            if name in by_state:
                with np.errstate(all="ignore"):
                    states = _by_state(self.split[name], *by_state[name], row)
                rows |= {self._cone.unit(name).path(state): figures for state, figures in states.items()}
        paths = sorted(rows, key=name_order) if self.dependent else rows
        return {relative(self._cone, self._subject, path): rows[path] for path in paths}

    def evaluate(self, true: Array, false: Array | None = None) -> Rows:
        """Takes a row of unavailabilities for each event. A ratio to zero is infinite or NaN."""
        inputs = Probability(true[self._rows], (1.0 - true if false is None else false)[self._rows])
        circuit = self._bdd.circuit
        top, birnbaum = circuit.probabilities(inputs).true[0], circuit.slopes(inputs)
        failed = self._given(inputs, 1.0, top + inputs.false * birnbaum, top)
        working = self._given(inputs, 0.0, top - inputs.true * birnbaum, top)
        with np.errstate(all="ignore"):
            measures = {
                "birnbaum": birnbaum,
                "criticality": birnbaum * inputs.true / top,
                "fussell_vesely": self._in_cut_sets(inputs) / top,
                "raw": failed / top,
                "rrw": top / working,
            }
        return {
            event: {name: values[row] for name, values in measures.items()}
            for event, row in zip(self.events, np.argsort(self._rows), strict=True)
        }

    def _in_cut_sets(self, inputs: Probability) -> Array:
        """This may need far larger diagrams than the other measures, which do not fail with it."""
        if not self._too_large:
            try:
                self._cut_sets = self._cut_sets or CutSets(self._bdd)
                return self._cut_sets.probability_containing(inputs)
            except NoDiagram as refusal:
                self._too_large = refusal.reason
        return np.full_like(inputs.true, np.nan)

    def _given(self, inputs: Probability, value: float, estimate: Array, top: Array) -> Array:
        """The subject's probability with each event fixed, recomputed where `estimate` lost its digits."""
        events, columns = np.nonzero(estimate < _CANCELLED * top)
        step = max(_MAX_CELLS // max(len(self.events), 1), 1)
        for start in range(0, len(events), step):
            rows, times = events[start : start + step], columns[start : start + step]
            true, false = inputs.true[:, times], inputs.false[:, times]
            true[rows, np.arange(len(rows))], false[rows, np.arange(len(rows))] = value, 1.0 - value
            estimate[rows, times] = self._bdd.circuit.probabilities(Probability(true, false)).true[0]
        return estimate
