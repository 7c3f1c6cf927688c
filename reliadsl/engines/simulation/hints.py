"""Hints to use `--precision`, for the figures that a run without it has left too imprecise."""

from collections.abc import Mapping
from math import inf

import numpy as np

from reliadsl.engines.decomposition.crews import fatal_nodes
from reliadsl.engines.exact.solution import NOT_BOUNDED
from reliadsl.engines.simulation.bounds import tail_of
from reliadsl.engines.simulation.precision import lacks_a_divisor, relative_half_width
from reliadsl.results.estimates import Estimate, Reading
from reliadsl.results.formulas import Formulas, evaluate, leeway, margin
from reliadsl_compiler.ir.features import RUNNING, Supports
from reliadsl_compiler.ir.gates import DYNAMIC_GATES, GateKind
from reliadsl_compiler.ir.model import Gate, InState, Law, Model, Policy, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind, Reference, Requirement

_WIDE = 0.5  # a half-width of this share makes the interval as wide as the value
_CERTAINTY = Supports("the proof that nothing can happen", RUNNING)
_RUN = "run with `--precision 10%`"


class Hints:
    def __init__(
        self,
        model: Model,
        formulas: Formulas,
        readings: Mapping[Measure, Reading],
        named: Mapping[str, Reading],
    ) -> None:
        self._model, self._formulas, self._readings, self._named = model, formulas, readings, named

    def of_query(self, name: str) -> tuple[str, ...]:
        reading, measures = self._named[name], list(self._formulas.under(Reference(name)))
        figure = reading.figure
        plain = next((measure for measure in measures if self._readings[measure] is reading), None)
        few = f"{reading.runs:,} {'history is' if reading.runs == 1 else 'histories are'} too few to resolve"
        if not reading.runs:
            return ()
        if not isinstance(figure, Estimate):
            wide = relative_half_width(reading) >= _WIDE
        elif (
            plain
            and (complement := plain.traits.complement_of)
            and (figure.value > 0.5).all()
            and _is_wide(figure.complement())
            and self._can_improve(measures)
        ):  # the figure itself is precise at once
            return (f"{few} how far this is from 1; ask for `{complement}`, and {_RUN}",)
        else:
            wide = _is_wide(figure) or any(map(self._is_too_rare, measures))
        if not (wide and self._can_improve(measures)):
            return ()
        if NOT_BOUNDED in (reading.why_simulated or ""):
            plainly = "for proved bounds, ask a plain query and give the params values with `--set`"
            return (f"{few} this figure. It is simulated because {reading.why_simulated}; {plainly}",)
        return (f"{few} this figure; {_RUN}",)

    def of_requirement(self, line: Requirement) -> tuple[str, ...]:
        """For an undecided `require`. More histories narrow an interval, but not the bounds on a bias."""
        for comparison in line.comparisons:
            reading = evaluate(margin(comparison), self._readings, self._named)
            measures = list(self._formulas.under(margin(comparison)))
            least, most = leeway(comparison, reading)
            found = isinstance(reading.figure, Estimate) and np.isfinite(reading.figure.value).all()
            spans = reading.runs and least < 0 <= most and (found or any(map(self._is_too_rare, measures)))
            if spans and self._can_improve(measures):
                return ("the interval spans the target; a run with `--precision`, such as 1%, narrows it",)
        return ()

    def _can_improve(self, measures: list[Measure]) -> bool:
        simulated = [measure for measure in measures if self._readings[measure].runs]
        return not simulated or not all(_is_certain(self._model, measure) for measure in simulated)

    def _is_too_rare(self, measure: Measure) -> bool:
        """Whether it has no value only because no history came to a failure, which splitting may reach."""
        figure = self._readings[measure].figure
        if not (self._readings[measure].runs and isinstance(figure, Estimate)):
            return False
        if measure.name == MeasureKind.MTBF or measure.traits.concern in ("blame", "outages"):
            return lacks_a_divisor(figure)
        if not np.isnan(figure.value).all():
            return False
        return measure.name == MeasureKind.FAILURE_SHARES or (
            measure.name == MeasureKind.MTTF and tail_of(self._model, measure.subject).least > 2
        )


def _is_wide(figure: Estimate) -> bool:
    """Whether most intervals of a curve are wide, not counting those before its first narrow one."""
    with np.errstate(all="ignore"):
        halves = (figure.high - figure.low) / 2
        wide = (halves >= _WIDE * np.abs(figure.value))[np.isfinite(figure.value) & (halves > 0)]
    return bool(wide.size and wide[np.argmin(wide) :].mean() > 0.5)


def _is_certain(model: Model, measure: Measure) -> bool:
    """Whether the laws alone show that nothing can have happened by its times, or that failure is sure."""
    if not measure.traits.follows_from_failures:
        return False
    part = model.structure.part([measure.subject])
    if not _CERTAINTY.accepts(part):
        return False
    passing_counts = part.triggers or part.mutexes or part.structure.gates(*DYNAMIC_GATES)
    earliest = _earliest(part, measure.traits.concern == "state" and not passing_counts)[measure.subject]
    if earliest == inf or earliest > max(measure.times, default=inf):
        return True
    structure, fatal = part.structure, fatal_nodes(part, measure.subject)
    return measure.name == MeasureKind.RELIABILITY and any(
        mode.life.hazard(measure.times[0]) == inf
        for unit in part.units
        if unit.name in fatal
        and not (unit.work or unit.component.transitions or structure.acting_on(unit.name))
        for mode in unit.component.modes
    )


def _earliest(part: Model, lasting: bool) -> dict[str, float]:
    """A time before which each node cannot be true; if `lasting`, for more than an instant."""
    failed_by, found = part.structure.failed_by, dict[str, float]()
    for node in 2 * part.bottom_up:  # the second round knows of the causes of triggers
        if isinstance(node, Unit):
            causes = [found.get(trigger.cause, 0.0) for trigger in failed_by.get(node.name, ())]
            instant = lasting and _is_never_down(node)
            found[node.name] = inf if instant else min([_first_change(node), *causes])
        elif isinstance(node, InState):
            is_first = node.state == part.unit(node.unit).component.states[0].name
            found[node.name] = 0.0 if is_first else found[node.unit]
        elif isinstance(node, Gate):
            needed = 1 if node.kind in (GateKind.POR, GateKind.SPARE) else node.true_counts[0]
            found[node.name] = sorted(found[name] for name in node.inputs)[needed - 1] if needed else 0.0
        else:
            found[node.name] = 0.0 if node.name == "true" else inf
    return found


def _is_never_down(unit: Unit) -> bool:
    component = unit.component
    return not (unit.work or unit.crews or component.transitions or component.states[0].down) and all(
        mode.effective_repair and mode.effective_repair.always_zero for mode in component.modes
    )


def _first_change(unit: Unit) -> float:
    def start(law: Law) -> float:
        return law.inverse(1e-300)

    component = unit.component
    times = [0.0 if component.states[0].down else inf, *(start(move.law) for move in component.transitions)]
    speed = max([1.0, *(mode.dormancy for mode in component.modes)])
    times += [start(law) / speed for mode in component.modes for law in (mode.life, mode.standby) if law]
    times += [w.start / speed for w in unit.work if w.duration or (isinstance(w, Policy) and w.success < 1)]
    return min(times)
