"""Formulas averaged over the draws, for queries, requirements, searches and sweeps alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from reliadsl.engines.dispatch import Engines
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.estimation.bayes.ensemble import Accuracy, Batch, Drawn, DrawReader, Ensemble
from reliadsl.estimation.bayes.influence import DRAWN
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.estimation.bayes.summaries import Curvature, Summary
from reliadsl.estimation.bayes.weights import Weights
from reliadsl.options import PRECISION_OF_BOUNDS, Options
from reliadsl.results import answers
from reliadsl.results.estimates import Estimate, Reading, Table, combine
from reliadsl.results.formulas import Formulas, compared, evaluate, judge, margin
from reliadsl_compiler.ir.event_trees import TABLES
from reliadsl_compiler.ir.queries import (
    Arithmetic,
    Entry,
    Formula,
    Measure,
    MeasureKind,
    Query,
    Reference,
    Requirement,
    leaves,
    references,
)
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.source import Span

_CURVATURES = {
    "mean": Curvature.NONE,
    "ratio": Curvature.SMOOTH,
    "quantile": Curvature.SMOOTH,
    "peak": Curvature.KINKED,
}


class Figures:
    """The values of formulas over the draws. A formula is evaluated at each draw and then averaged.

    A credible query, a search or a percentile is an aggregate: it has one value, and not one for each draw.
    If a formula holds one, its other parts are averaged first, so that its interval carries through.
    """

    def __init__(
        self,
        queries: Mapping[str, Query],
        draws: Sequence[Drawn],
        searches: Mapping[str, Reading],
        ess: float,
        warnings: tuple[str, ...],
    ) -> None:
        self.warnings = warnings  # about the number of draws
        self._queries, self._draws = queries, [draw.readings for draw in draws]
        self._weights = Weights([draw.weight for draw in draws], [draw.replicate for draw in draws], ess)
        self.left_out = sum(not draw.weight for draw in draws)  # as the checks refused them
        self._named = dict(searches)
        self._columns: dict[Formula, list[Reading]] = {}
        self._aggregates = set(searches)
        self._at_draws = [{name: _sure(reading) for name, reading in searches.items()} for _ in draws]
        self._curvatures = dict.fromkeys(searches, Curvature.NONE)
        self._runs_factor = 0.0
        sources = {name: [] if q.search else references(q.formula) for name, q in queries.items()}
        for name in TopologicalSorter(sources).static_order():
            if name not in searches:
                self._add(queries[name])

    @property
    def count(self) -> int:
        return len(self._draws)

    def histories(self, measures: set[Measure]) -> int:
        return max((sum(draw[measure].runs for draw in self._draws) for measure in measures), default=0)

    def read(self, formula: Formula) -> Reading:
        if isinstance(formula, Reference) and formula.query in self._named:
            return self._named[formula.query]
        if not any(leaves(formula)):
            return evaluate(formula, {}, {})
        if isinstance(formula, Entry) or (isinstance(formula, Arithmetic) and self.is_aggregate(formula)):
            parts = {str(place): self.read(operand) for place, operand in enumerate(formula.operands)}
            return evaluate(replace(formula, operands=tuple(map(Reference, parts))), {}, parts)
        return self._summarised(formula, self._column(formula))

    def less(self, formula: Formula, other: "Figures", its_formula: Formula) -> Estimate:
        """The mean paired difference from a formula of other figures, which have the same draws."""
        pairs = zip(self._column(formula), other._column(its_formula), strict=True)
        gaps = [[side.figure for side in pair if isinstance(side.figure, Estimate)] for pair in pairs]
        mean = (
            Summary(self._weights)
            .mean([Reading(combine("-", sides)) for sides in gaps], Curvature.NONE)
            .figure
        )
        assert isinstance(mean, Estimate)
        return mean

    def judge(self, line: Requirement) -> answers.Requirement:
        """Averages the margin of each comparison like any other formula, and compares it with zero."""
        margins = {str(place): self.read(margin(c)) for place, c in enumerate(line.comparisons)}
        comparisons = tuple(
            replace(c, left=Reference(name), operator=c.operator.replace("<", ">"), right=0.0)
            for name, c in zip(margins, line.comparisons, strict=True)
        )
        verdict = judge(replace(line, comparisons=comparisons), {}, margins)
        return replace(verdict, _sides=compared(line, self.read))

    def accuracy(self, formulas: Iterable[Formula]) -> Accuracy:
        """For a credible interval, the precision is that of its median, since its width is no error."""
        widths = [0.0]
        for formula in formulas:
            reading = self.read(formula)
            if self.is_aggregate(formula):
                reading = replace(reading, figure=_error_alone(reading.figure))
            widths.append(relative_half_width(reading))
        return Accuracy(self._runs_factor, max(widths))

    def is_aggregate(self, formula: Formula) -> bool:
        return not self._aggregates.isdisjoint(references(formula)) or any(
            map(_is_percentile, leaves(formula))
        )

    def _add(self, query: Query) -> None:
        if (name := query.name).startswith(DRAWN):
            self._curvatures[name], number = Curvature.NONE, Reference(name)
            for named, draw in zip(self._at_draws, self._draws, strict=True):
                named[name] = draw[number]
            return
        column = self._column(query.formula)
        self._curvatures[name] = self._curvature(query.formula)
        if query.credible:
            self._named[name] = self._summarised(query.formula, column, credible=True)
            column = [_sure(self._named[name])] * self.count
        elif self.is_aggregate(query.formula) or not any(leaves(query.formula)):
            self._named[name] = self.read(query.formula)
        else:
            self._named[name] = self._summarised(query.formula, column)
        if query.credible or self.is_aggregate(query.formula):
            self._aggregates.add(name)
        for named, reading in zip(self._at_draws, column, strict=True):
            named[name] = reading

    def _column(self, formula: Formula) -> list[Reading]:
        if formula not in self._columns:
            pairs = zip(self._draws, self._at_draws, strict=True)
            self._columns[formula] = [evaluate(formula, *pair) for pair in pairs]
        return self._columns[formula]

    def _summarised(self, formula: Formula, column: list[Reading], credible: bool = False) -> Reading:
        summary = Summary(self._weights)
        if credible:
            reading = summary.credible(column)
        elif isinstance(formula, Measure) and _is_percentile(formula):
            reading = summary.percentile(column, formula.share)
        elif self._is_share(formula) and all(draw.runs for draw in column):
            reading = summary.mean_shares(column)
        else:
            reading = summary.mean(column, self._curvature(formula))
        self._runs_factor = max(self._runs_factor, summary.runs_factor)
        return reading

    def _is_share(self, formula: Formula) -> bool:
        while isinstance(formula, Reference):
            formula = self._queries[formula.query].formula
        return isinstance(formula, Measure) and formula.traits.keyed_by == "cause"

    def _curvature(self, formula: Formula) -> Curvature:
        if isinstance(formula, Measure):
            return _CURVATURES[formula.traits.statistic]
        if isinstance(formula, Reference):
            return self._curvatures[formula.query]
        if not isinstance(formula, Arithmetic):
            return Curvature.NONE
        operator, varying = formula.operator, [any(leaves(operand)) for operand in formula.operands]
        linear = operator in ("+", "-", "negate", "entry", *TABLES) or (operator == "*" and not all(varying))
        linear |= operator == "/" and not varying[1]
        own = (
            Curvature.NONE if linear else Curvature.KINKED if operator in ("min", "max") else Curvature.SMOOTH
        )
        return max(own, *map(self._curvature, formula.operands))


def _is_percentile(formula: Formula) -> bool:
    return isinstance(formula, Measure) and formula.name == MeasureKind.PERCENTILE


def _sure(reading: Reading) -> Reading:
    if not isinstance(reading.figure, Estimate):
        return reading
    return replace(reading, figure=Estimate.sure(reading.figure.value), runs=0)


def _error_alone(figure: Estimate | Table) -> Estimate | Table:
    if isinstance(figure, dict):
        return {key: _error_alone(part) for key, part in figure.items()}
    return replace(
        figure, low=figure.value - 1.96 * figure.std_error, high=figure.value + 1.96 * figure.std_error
    )


def _at_midpoint(reading: Reading) -> Reading:
    """The width of proved bounds is no noise that draws would average out, so it is kept as a doubt."""
    if not (reading.bounded and isinstance(figure := reading.figure, Estimate)):
        return reading
    warning = (
        "a tree with no decision diagram counts at the midpoint of its proved bounds, whose width the "
        "interval leaves out; a query of that tree alone shows them"
    )
    midpoint = replace(reading, figure=Estimate.sure(figure.value), bounded=False)
    return midpoint.in_doubt(warning, figure.low, figure.high)


def average(
    draws: Draws,
    formulas: Sequence[Formula],
    spans: Mapping[Measure, Span],
    options: Options,
    *,
    known: Mapping[Measure, Reading] | None = None,
    searches: Mapping[str, Reading] | None = None,
    batch: Batch | None = None,
) -> Figures:
    """`spans` holds each measure in the formulas. Without a `batch`, the options set the sample sizes."""
    model, searches = draws.nominal, searches or {}

    def sources(name: str) -> list[str]:
        return [] if name in searches else references(model.queries[name].formula)

    named = reachable([name for formula in formulas for name in references(formula)], sources)
    queries = {name: query for name, query in model.queries.items() if name in named}
    reader, known = Formulas(model), known or {}
    needed = reader.under(*formulas) - known.keys()
    # A simulated measure that no draw affects is still run at every draw, so its noise is pooled.
    certain = {measure: spans[measure] for measure in needed if not draws.bears_on(measure)}
    precision = None if batch else options.precision or PRECISION_OF_BOUNDS  # a search brings many batches
    solved = Engines(model).solve(certain, options.method, precision)[0]
    known = {**known, **{measure: _at_midpoint(reading) for measure, reading in solved.items()}}
    measures = {measure: spans[measure] for measure in sorted(needed - known.keys(), key=repr)}

    def figures(found: list[Drawn]) -> Figures:
        found = [each._replace(readings={**known, **each.readings}) for each in found] if known else found
        return Figures(queries, found, searches, draws.ess, ensemble.warnings)

    companions = [*reader.companions(), *map(reader.under, formulas)]
    credible = any(query.credible for query in queries.values())
    numbers = draws.numbers_under(*formulas)
    ensemble = Ensemble(DrawReader(draws, measures, numbers, companions, options), options, credible)
    found = ensemble.take(batch) if batch else ensemble.run(lambda each: figures(each).accuracy(formulas))
    return figures(found)
