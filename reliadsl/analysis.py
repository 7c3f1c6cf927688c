"""Answering the queries and requirements of a model. Every result names its method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from reliadsl.engines.dispatch import Engines
from reliadsl.options import PRECISION_OF_BOUNDS, Options
from reliadsl.results.answers import Result, Results
from reliadsl.results.estimates import Estimate, Reading, Table
from reliadsl.results.formulas import Formulas, judge
from reliadsl_compiler import units
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import DATA_MEASURES, Measure, Query, Reference

if TYPE_CHECKING:
    from reliadsl.search.findings import Finding
    from reliadsl.search.run import Averaging


def analyse(
    model: Model,
    options: Options,
    known: Mapping[Measure, Reading] | None = None,
    findings: "Mapping[str, Finding] | None" = None,
) -> Results:
    """Answer the queries of a model whose numbers are all known.

    `known` holds the measures that ask about its data, and `findings` its searches if they have been run.
    """
    formulas, engines = Formulas(model), Engines(model)
    measures = formulas.measures()
    readings, obstacles = engines.solve(
        {measure: span for measure, span in measures.items() if measure.name not in DATA_MEASURES},
        options.method,
        options.precision or PRECISION_OF_BOUNDS,
    )
    readings |= known or {}
    findings = search_all(model, options) if findings is None else findings
    searches = {name: finding.reading for name, finding in findings.items()}
    if rest := {measure: span for measure, span in measures.items() if measure not in readings}:
        from reliadsl.engines.simulation import precision

        # These histories cannot sharpen the result of a search.
        settled = {name: Reading(_settled(reading.figure)) for name, reading in searches.items()}

        def shortfall(simulated: Mapping[Measure, Reading]) -> float:
            so_far = {**readings, **simulated}
            named = formulas.queries(so_far, settled)
            if options.precision:
                return precision.worst_half_width(model.requirements, so_far, named) / options.precision
            return precision.default_shortfall(model.requirements, so_far, named)

        companions = formulas.companions()
        readings |= engines.simulate(rest, obstacles, companions, options, shortfall, options.most_steps)
    named = formulas.queries(readings, searches)
    results = {
        name: result_of(query, named[name], options, placement(model, query, findings))
        for name, query in model.queries.items()
    }
    requirements = tuple(judge(line, readings, named) for line in model.requirements)
    if not options.precision and (rest or any(reading.runs for reading in searches.values())):
        from reliadsl.engines.simulation.hints import Hints

        hints = Hints(engines.running, formulas, readings, named)
        for name, result in results.items():
            results[name] = replace(result, warnings=result.warnings + hints.of_query(name))
        requirements = tuple(
            replace(verdict, warnings=verdict.warnings + hints.of_requirement(line))
            if verdict.status == "undecided"
            else verdict
            for line, verdict in zip(model.requirements, requirements, strict=True)
        )
    return Results(results, requirements, int(options.seed))


def _settled(figure: Estimate | Table) -> Estimate | Table:
    if isinstance(figure, dict):
        return {key: _settled(part) for key, part in figure.items()}
    return Estimate.sure(figure.value)


def search_all(model: Model, options: Options, averaging: "Averaging | None" = None) -> "dict[str, Finding]":
    if not any(query.search for query in model.queries.values()):
        return {}
    from reliadsl.search.run import run_searches

    return run_searches(model, options, averaging)


def placement(model: Model, query: Query, findings: "Mapping[str, Finding]") -> dict[str, Any]:
    """The fields that a search adds to its result, and to that of a query which is another name for it."""
    while findings and not query.search and isinstance(query.formula, Reference):
        query = model.queries[query.formula.query]
    if not query.search:
        return {}
    finding = findings[query.name]
    if not query.search.axes:
        return {"notes": finding.notes}
    fields = {name: getattr(finding, name) for name in ("at", "at_bound", "at_low", "at_high", "notes")}
    if finding.times:
        fields["times"] = np.array(finding.times)
    symbols = {axis.param: units.symbol_of(axis.dimension) for axis in query.search.axes}
    fields["_at_shown_in"] = {axis.param: axis.shown for axis in query.search.axes if axis.shown}
    [(param, symbol), *others] = symbols.items()
    return fields | (
        {"over": (*symbols,), "at_unit": symbols} if others else {"over": param, "at_unit": symbol}
    )


def result_of(query: Query, reading: Reading, options: Options, placement: dict[str, Any]) -> Result:
    points = placement["at"] if isinstance(placement.get("at"), np.ndarray) else query.times
    is_family = "times" in placement  # a sweep of a curve

    def field(name: str, figure: Estimate | Table = reading.figure) -> Any:
        if isinstance(figure, dict):
            return {key: field(name, part) for key, part in figure.items()}
        array = getattr(figure, name)
        if is_family:
            return array.reshape(len(placement["at"]), -1).copy()
        if points is not None:
            return np.broadcast_to(array, len(points)).copy()
        has_ends = np.isfinite(figure.value[0]) or reading.profiled
        return float(array[0]) if np.isfinite(array[0]) and has_ends else None

    warnings = reading.warnings
    if options.precision and reading.runs and not (query.search and query.search.is_sensitivity):
        from reliadsl.engines.simulation.precision import shortfall_warning

        warnings += shortfall_warning(reading, options.precision)
    spread = {name: field(name) for name in ("low", "high", "std_error")} if reading.runs else {}
    if (reading.bounded or reading.profiled) and not reading.runs:
        spread = {name: field(name) for name in ("low", "high")}
    placement = {"times": np.array(query.times) if query.times else None} | placement
    return Result(
        value=field("value"),
        method="simulation"
        if reading.runs
        else "likelihood"
        if reading.profiled
        else "bounds"
        if reading.bounded
        else "exact",
        unit=units.symbol_of(query.dimension),
        runs=reading.runs or None,
        reason=reading.reason,
        why_simulated=reading.why_simulated,
        warnings=warnings,
        details=reading.details,
        label=query.label,
        **spread,
        **placement,
        _shown_in=query.shown,
    )
