"""The router: each measure goes to an exact engine or to the simulator, and every result names its method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reliadsl.estimates import Estimate, Reading, Table
from reliadsl.exact.solution import NotExact
from reliadsl.formulas import Formulas, evaluate, judge
from reliadsl.options import Options
from reliadsl.results import Result, Results
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.model import Model
from reliadsl_compiler.queries import Measure, Query
from reliadsl_compiler.source import Span

_NEVER_SIMULATED = ("cut_sets",)  # it follows from the tree alone


def analyse(model: Model, options: Options) -> Results:
    formulas = Formulas(model)
    measures = formulas.measures()
    readings, obstacles = _solve_exactly(model, measures, options)
    if rest := {measure: span for measure, span in measures.items() if measure not in readings}:
        from reliadsl.simulation.study import simulate

        def figures(simulated: Mapping[Measure, Reading]) -> list[Reading]:
            """All that `--precision` applies to."""
            known = {**readings, **simulated}
            named = formulas.queries(known)
            sides = [
                side for line in model.requirements for c in line.comparisons for side in (c.left, c.right)
            ]
            return [*named.values(), *(evaluate(side, known, named) for side in sides)]

        for measure, reading in simulate(model, rest, formulas.companions(), options, figures).items():
            readings[measure] = replace(reading, why_simulated=obstacles.get(measure))
    named = formulas.queries(readings)
    results = {name: _result(model.queries[name], reading, options) for name, reading in named.items()}
    requirements = tuple(judge(line, readings, named) for line in model.requirements)
    return Results(results, requirements, int(options.seed))


def _solve_exactly(
    model: Model, measures: dict[Measure, Span], options: Options
) -> tuple[dict[Measure, Reading], dict[Measure, str]]:
    """The readings that are exact, and for the other measures what prevents it."""
    readings: dict[Measure, Reading] = {}
    obstacles: dict[Measure, str] = {}
    tried = [m for m in measures if options.method != "simulate" or m.name in _NEVER_SIMULATED]
    if not tried:
        return readings, obstacles
    from reliadsl.exact.maintenance.solver import Solver

    solver, refusals = Solver(model), []
    for measure in sorted(tried, key=repr):
        try:
            answer = solver.answer(measure)
        except NotExact as refusal:
            obstacles[measure] = refusal.reason
            if options.method == "exact" or measure.name in _NEVER_SIMULATED:
                refusals.append(_refusal(measure, measures[measure], refusal))
        else:
            readings[measure] = Reading(
                _sure(answer.value), 0, answer.reason, None, answer.warnings, answer.details
            )
    if refusals:
        raise ModelError(sorted(refusals, key=lambda found: (found.file, found.line, found.column)))
    return readings, obstacles


def _refusal(measure: Measure, span: Span, refusal: NotExact) -> Diagnostic:
    help = None if measure.name in _NEVER_SIMULATED else "`--method auto` simulates it"
    notes = (("that is declared", refusal.span),) if refusal.span else ()
    return Diagnostic(
        "error", f"`{measure.name}` has no exact answer here: {refusal.reason}", help, span, notes
    )


def _sure(value: Any) -> Estimate | Table:
    return (
        {key: _sure(part) for key, part in value.items()} if isinstance(value, dict) else Estimate.sure(value)
    )


def _result(query: Query, reading: Reading, options: Options) -> Result:
    def field(name: str, figure: Estimate | Table = reading.figure) -> Any:
        if isinstance(figure, dict):
            return {key: field(name, part) for key, part in figure.items()}
        array = getattr(figure, name)
        if query.times:
            return np.broadcast_to(array, len(query.times)).copy()
        return float(array[0]) if np.isfinite(array[0]) and np.isfinite(figure.value[0]) else None

    warnings = reading.warnings
    if options.precision and reading.runs:
        from reliadsl.simulation.precision import shortfall_warning

        warnings += shortfall_warning(reading, options.precision)
    spread = {name: field(name) for name in ("low", "high", "std_error")} if reading.runs else {}
    return Result(
        value=field("value"),
        method="simulation" if reading.runs else "exact",
        unit=units.symbol_of(query.dimension),
        times=np.array(query.times) if query.times else None,
        runs=reading.runs or None,
        reason=reading.reason,
        why_simulated=reading.why_simulated,
        warnings=warnings,
        details=reading.details,
        label=query.label,
        **spread,
    )
