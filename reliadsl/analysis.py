"""Answering the queries and requirements of a model. Every result names its method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reliadsl.engines import Engines
from reliadsl.estimates import Estimate, Reading, Table
from reliadsl.formulas import Formulas, evaluate, judge
from reliadsl.options import Options
from reliadsl.results import Result, Results
from reliadsl_compiler import units
from reliadsl_compiler.model import Model
from reliadsl_compiler.queries import Measure, Query


def analyse(model: Model, options: Options) -> Results:
    formulas = Formulas(model)
    measures = formulas.measures()
    engines = Engines(model)
    readings, obstacles = engines.solve(measures, options.method)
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

        found = simulate(engines.running, rest, formulas.companions(), options, figures)
        for measure, reading in found.items():
            readings[measure] = replace(reading, why_simulated=obstacles.get(measure))
    named = formulas.queries(readings)
    results = {name: _result(model.queries[name], reading, options) for name, reading in named.items()}
    requirements = tuple(judge(line, readings, named) for line in model.requirements)
    return Results(results, requirements, int(options.seed))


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
