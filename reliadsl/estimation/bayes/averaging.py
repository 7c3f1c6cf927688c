"""Formulas averaged over the draws: the one way in for queries, requirements, searches and sweeps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter

from reliadsl.engines.dispatch import Engines
from reliadsl.engines.simulation.precision import relative_half_width
from reliadsl.estimation.bayes.ensemble import Batch, Ensemble, Readings, Verdict
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.estimation.bayes.summaries import Bend, Summary
from reliadsl.options import Options
from reliadsl.results import answers
from reliadsl.results.estimates import Estimate, Reading, Table, combine
from reliadsl.results.formulas import Formulas, evaluate, judge, margin
from reliadsl_compiler.ir.queries import (
    Arithmetic,
    Formula,
    Measure,
    Query,
    Reference,
    Requirement,
    leaves,
    references,
)
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.source import Span

_BENDS = {"mean": Bend.NONE, "ratio": Bend.SMOOTH, "quantile": Bend.SMOOTH, "peak": Bend.KINKED}


class Figures:
    """A credible query or a search is *settled*: it has one value, and not one for each draw.

    A formula is worked out at each draw and then averaged. If it holds something settled, its other parts are
    averaged first, so that the settled interval carries through.
    """

    def __init__(
        self,
        queries: Mapping[str, Query],
        draws: Sequence[Readings],
        searches: Mapping[str, Reading],
        ess: float,
    ) -> None:
        self._queries, self._draws, self._ess = queries, draws, ess
        self._named = dict(searches)
        self._columns: dict[Formula, list[Reading]] = {}
        self._settled = set(searches)
        self._at_draws = [{name: _sure(reading) for name, reading in searches.items()} for _ in draws]
        self._bends = dict.fromkeys(searches, Bend.NONE)
        self._hunger = 0.0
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
        if isinstance(formula, Reference):
            return self._named[formula.query]
        if not any(leaves(formula)):
            return evaluate(formula, {}, {})
        if isinstance(formula, Arithmetic) and self.is_settled(formula):
            parts = {str(place): self.read(operand) for place, operand in enumerate(formula.operands)}
            return evaluate(Arithmetic(formula.operator, tuple(map(Reference, parts))), {}, parts)
        return self._summarised(formula, self._column(formula))

    def less(self, formula: Formula, other: "Figures", its_formula: Formula) -> Estimate:
        """The mean difference from a formula of other figures, which have the same draws."""
        pairs = zip(self._column(formula), other._column(its_formula), strict=True)
        gaps = [[side.figure for side in pair if isinstance(side.figure, Estimate)] for pair in pairs]
        mean = Summary(self._ess).mean([Reading(combine("-", sides)) for sides in gaps], Bend.NONE).figure
        assert isinstance(mean, Estimate)
        return mean

    def judge(self, line: Requirement) -> answers.Requirement:
        """Each margin is a figure like any other, and is compared with zero."""
        margins = {str(place): self.read(margin(c)) for place, c in enumerate(line.comparisons)}
        comparisons = tuple(
            replace(c, left=Reference(name), operator=c.operator.replace("<", ">"), right=0.0)
            for name, c in zip(margins, line.comparisons, strict=True)
        )
        return judge(replace(line, comparisons=comparisons), {}, margins)

    def verdict(self, formulas: Iterable[Formula]) -> Verdict:
        """The width of a credible interval is no error: what must be sharp is its median."""
        widths = [0.0]
        for formula in formulas:
            reading = self.read(formula)
            if self.is_settled(formula):
                reading = replace(reading, figure=_error_alone(reading.figure))
            widths.append(relative_half_width(reading))
        return Verdict(self._hunger, max(widths))

    def is_settled(self, formula: Formula) -> bool:
        return not self._settled.isdisjoint(references(formula))

    def _add(self, query: Query) -> None:
        name, column = query.name, self._column(query.formula)
        self._bends[name] = self._bend(query.formula)
        if query.credible:
            self._named[name] = self._summarised(query.formula, column, credible=True)
            column = [_sure(self._named[name])] * self.count
        elif self.is_settled(query.formula) or not any(leaves(query.formula)):
            self._named[name] = self.read(query.formula)
        else:
            self._named[name] = self._summarised(query.formula, column)
        if query.credible or self.is_settled(query.formula):
            self._settled.add(name)
        for named, reading in zip(self._at_draws, column, strict=True):
            named[name] = reading

    def _column(self, formula: Formula) -> list[Reading]:
        if formula not in self._columns:
            pairs = zip(self._draws, self._at_draws, strict=True)
            self._columns[formula] = [evaluate(formula, *pair) for pair in pairs]
        return self._columns[formula]

    def _summarised(self, formula: Formula, column: list[Reading], credible: bool = False) -> Reading:
        summary = Summary(self._ess)
        if credible:
            reading = summary.credible(column)
        elif self._is_share(formula) and all(draw.runs for draw in column):
            reading = summary.mean_shares(column)
        else:
            reading = summary.mean(column, self._bend(formula))
        self._hunger = max(self._hunger, summary.hunger)
        return reading

    def _is_share(self, formula: Formula) -> bool:
        while isinstance(formula, Reference):
            formula = self._queries[formula.query].formula
        return isinstance(formula, Measure) and formula.traits.keyed_by == "cause"

    def _bend(self, formula: Formula) -> Bend:
        if isinstance(formula, Measure):
            return _BENDS[formula.traits.statistic]
        if isinstance(formula, Reference):
            return self._bends[formula.query]
        if not isinstance(formula, Arithmetic):
            return Bend.NONE
        operator, varying = formula.operator, [any(leaves(operand)) for operand in formula.operands]
        linear = operator in ("+", "-", "negate") or (operator == "*" and not all(varying))
        linear |= operator == "/" and not varying[1]
        own = Bend.NONE if linear else Bend.KINKED if operator in ("min", "max") else Bend.SMOOTH
        return max(own, *map(self._bend, formula.operands))


def _sure(reading: Reading) -> Reading:
    figure = reading.figure
    return (
        replace(reading, figure=Estimate.sure(figure.value), runs=0)
        if isinstance(figure, Estimate)
        else reading
    )


def _error_alone(figure: Estimate | Table) -> Estimate | Table:
    if isinstance(figure, dict):
        return {key: _error_alone(part) for key, part in figure.items()}
    return replace(
        figure, low=figure.value - 1.96 * figure.std_error, high=figure.value + 1.96 * figure.std_error
    )


@dataclass(frozen=True)
class Averages:
    figures: Figures
    warnings: tuple[str, ...]  # about the number of draws


def average(
    draws: Draws,
    formulas: Sequence[Formula],
    spans: Mapping[Measure, Span],
    options: Options,
    *,
    known: Readings | None = None,
    searches: Mapping[str, Reading] | None = None,
    batch: Batch | None = None,
) -> Averages:
    """`spans` holds each measure under the formulas. Without a `batch`, the options decide the effort."""
    model, searches = draws.nominal, searches or {}

    def sources(name: str) -> list[str]:
        return [] if name in searches else references(model.queries[name].formula)

    named = reachable([name for formula in formulas for name in references(formula)], sources)
    queries = {name: query for name, query in model.queries.items() if name in named}
    reader, known = Formulas(model), known or {}
    needed = reader.under(*formulas) - known.keys()
    # A certain measure that needs histories has them at every draw, where its noise counts with the rest.
    certain = {measure: spans[measure] for measure in needed if not draws.bears_on(measure)}
    known = known | Engines(model).solve(certain, options.method)[0]
    measures = {measure: spans[measure] for measure in sorted(needed - known.keys(), key=repr)}

    def figures(readings: list[Readings]) -> Figures:
        return Figures(queries, [known | each for each in readings], searches, draws.ess)

    companions = [*reader.companions(), *map(reader.under, formulas)]
    credible = any(query.credible for query in queries.values())
    ensemble = Ensemble(draws, measures, companions, options, credible)
    found = ensemble.take(batch) if batch else ensemble.run(lambda each: figures(each).verdict(formulas))
    return Averages(figures(found), ensemble.warnings)
