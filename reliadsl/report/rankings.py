"""The rankings of lost production, downtime and cost that a report adds where the model asks for none."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from reliadsl.analysis import analyse
from reliadsl.options import Options
from reliadsl.report import figures
from reliadsl.results.answers import Result, Results
from reliadsl.results.table import cost_tables
from reliadsl.results.text import exact_text
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.breakdown import blame_keys
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure, MeasureKind, Query, leaves
from reliadsl_compiler.units import PLAIN

MOST_HISTORIES = 2000
_BY_MODE_FROM = 21  # causes
_EXPLAINED_BY = {
    MeasureKind.MEAN: MeasureKind.LOSS_SHARES,
    MeasureKind.TOTAL: MeasureKind.LOSS_SHARES,
    MeasureKind.MEAN_AVAILABILITY: MeasureKind.DOWNTIME_SHARES,
    MeasureKind.MEAN_UNAVAILABILITY: MeasureKind.DOWNTIME_SHARES,
    MeasureKind.COST: MeasureKind.COST,
    MeasureKind.COST_RATE: MeasureKind.COST_RATE,
}
_COSTS = MeasureKind.COST, MeasureKind.COST_RATE


@dataclass(frozen=True)
class Ranking:
    kind: MeasureKind
    expression: str  # the query that asks for it
    result: Result


def added_rankings(model: Model, results: Results, options: Options) -> list[Ranking]:
    """Each is found as the figure that it explains was: exactly, or from no more histories than that had.

    The model's numbers must all be known. A ranking that cannot be had so, or that is empty, is left out.
    """
    found = []
    for measure, query in _wanted(model, results):
        runs = results[query.name].runs
        how = replace(
            options,
            method="simulate" if runs else "exact",
            runs=runs and min(runs, MOST_HISTORIES),
            precision=None,
        )
        dimension = measure.traits.dimension if measure.name in _COSTS else PLAIN
        asked = {query.name: Query(query.name, None, measure, dimension, None, query.span)}
        with suppress(ModelError):
            result = analyse(replace(model, queries=asked, requirements=(), plots={}), how)[query.name]
            if _ranks_something(result):
                found.append(Ranking(measure.name, _written(measure), result))
    return found


def _wanted(model: Model, results: Results) -> Iterator[tuple[Measure, Query]]:
    """At most one of each kind, for the top event if that is asked about, or else the first subject."""
    taken = {measure.name for measure in model.node_measures if measure.traits.concern == "blame"}
    costed = {
        leaf.subject
        for name, query in model.queries.items()
        if name in results and cost_tables(results[name])
        for leaf in leaves(query.formula)
        if isinstance(leaf, Measure)
    }
    candidates = [
        (leaf, query)
        for query in model.queries.values()
        if query.name in results and not query.search
        for leaf in leaves(query.formula)
        if isinstance(leaf, Measure) and leaf.name in _EXPLAINED_BY and "#" not in leaf.subject
    ]
    for measure, query in sorted(candidates, key=lambda pair: pair[0].subject != model.top):
        kind, times = _EXPLAINED_BY[measure.name], measure.times[-1:]
        if kind in taken:
            continue
        if kind in _COSTS:
            taken |= {*_COSTS}
            if measure.subject not in costed:
                yield replace(measure, times=times), query
        elif (causes := len(blame_keys(model, measure.subject))) > 1:
            taken.add(kind)
            yield Measure(kind, measure.subject, times, by_mode=causes >= _BY_MODE_FROM), query


def _ranks_something(result: Result) -> bool:
    if isinstance(result.value, dict):
        return any(row.size() for _, row in figures.ranked(figures.whole(result)))
    return bool(result.value) and any(len(parts) > 1 for parts in cost_tables(result).values())


def _written(measure: Measure) -> str:
    arguments = [measure.subject]
    arguments += [f"{exact_text(t / 8760)} y" if t % 8760 == 0 else f"{t:.10g} h" for t in measure.times]
    arguments += ["by = mode"] * measure.by_mode
    arguments += [f"discount = {100 * measure.discount:.10g}%"] if measure.discount else []
    return f"{measure.name}({', '.join(arguments)})"
