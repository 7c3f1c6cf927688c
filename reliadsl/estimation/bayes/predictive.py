"""Queries, requirements and searches over the draws of a posterior."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from reliadsl.analysis import analyse, placement, result_of, search_all
from reliadsl.estimation.bayes.averaging import Figures, average
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.estimation.dependence import sides
from reliadsl.options import Options
from reliadsl.results.answers import Result, Results
from reliadsl.results.estimates import Reading
from reliadsl.results.formulas import Formulas
from reliadsl_compiler.ir.queries import Formula, Measure, Query, Reference, references

if TYPE_CHECKING:
    from reliadsl.engines.simulation.hints import Hints

_CREDIBLE = "the median over the posterior, with its 5% and 95% points"
_NO_POSTERIOR = "no posterior bears on this, so it has no credible interval"


def analyse_over_draws(
    draws: Draws, options: Options, known: Mapping[Measure, Reading] | None = None
) -> Results:
    """`known` holds the measures that ask about the model's data."""
    return _Prediction(draws, options).results(dict(known or {}))


class _Prediction:
    def __init__(self, draws: Draws, options: Options) -> None:
        self._draws, self._options = draws, options
        model = self._model = draws.nominal
        self._formulas = Formulas(model)
        self._findings = {}
        if any(query.search for query in model.queries.values()):
            from reliadsl.estimation.bayes.searching import search_over_draws

            self._findings = search_all(model, options, partial(search_over_draws, draws, options))
        self._searches: dict[str, set[str]] = {}  # by query, the searches over draws that it rests on
        sources = {name: [] if q.search else references(q.formula) for name, q in model.queries.items()}
        for name in TopologicalSorter(sources).static_order():
            own = {name} if name in self._findings and self._findings[name].draws else set()
            self._searches[name] = own.union(*(self._searches[source] for source in sources[name]))

    def results(self, known: dict[Measure, Reading]) -> Results:
        model, options = self._model, self._options
        others = {name: query for name, query in model.queries.items() if not self._varies(Reference(name))}
        varying = [name for name in model.queries if name not in others]
        open_lines = [line for line in model.requirements if self._varies(*sides(line.comparisons))]
        lines = tuple(line for line in model.requirements if line not in open_lines)
        once = analyse(replace(model, queries=others, requirements=lines), options, known, self._findings)
        results = {
            name: replace(result, warnings=(*result.warnings, _NO_POSTERIOR))
            if others[name].credible
            else result
            for name, result in once.items()
        }
        statuses = dict(zip(lines, once.requirements, strict=True))
        if varying or open_lines:
            comparisons = [comparison for line in open_lines for comparison in line.comparisons]
            formulas = [*map(Reference, varying), *sides(comparisons)]
            searches = {name: finding.reading for name, finding in self._findings.items()}
            spans = self._formulas.measures()
            figures = average(self._draws, formulas, spans, options, known=known, searches=searches)
            results |= {name: self._result(model.queries[name], figures) for name in varying}
            statuses |= {line: figures.judge(line) for line in open_lines}
            for line in open_lines:
                if statuses[line].status == "undecided" and (
                    hints := self._hints(figures, *sides(line.comparisons))
                ):
                    warnings = statuses[line].warnings + hints.of_requirement(line)
                    statuses[line] = replace(statuses[line], warnings=warnings)
        return Results(
            {name: results[name] for name in model.queries},
            tuple(statuses[line] for line in model.requirements),
            once.seed,
        )

    def _varies(self, *formulas: Formula) -> bool:
        return any(self._searches[name] for formula in formulas for name in references(formula)) or any(
            map(self._draws.bears_on, self._formulas.under(*formulas))
        )

    def _hints(self, figures: Figures, *formulas: Formula) -> "Hints | None":
        """Advice on simulated means. A credible interval gets none, as `--precision` does not narrow it."""
        measures = self._formulas.under(*formulas)
        if (
            self._options.precision
            or not figures.histories(measures)
            or any(map(figures.is_aggregate, formulas))
        ):
            return None
        from reliadsl.engines.simulation.hints import Hints

        named = {name: figures.read(Reference(name)) for formula in formulas for name in references(formula)}
        plain = {self._model.queries[name].formula: reading for name, reading in named.items()}
        readings = {measure: plain.get(measure) or figures.read(measure) for measure in measures}
        return Hints(self._model, self._formulas, readings, named)

    def _result(self, query: Query, figures: Figures) -> Result:
        formula, precision = Reference(query.name), self._options.precision
        reading, measures = figures.read(formula), self._formulas.under(formula)
        searches = sorted(self._searches[query.name])
        sizes = [(self._findings[name].draws, self._findings[name].histories) for name in searches]
        sizes += [(figures.count, figures.histories(measures))] if measures else []
        draws, histories = map(max, zip(*sizes, strict=True))
        warnings = figures.warnings if measures else ()
        if precision and (reached := figures.accuracy([formula]).half_width) > precision:
            warnings += (
                f"a precision of {100 * precision:g}% was not reached in {draws:,} posterior draws, "
                f"which are worth {self._draws.ess:,.0f} at most: the half-width is {100 * reached:.2g}%",
            )
        if hints := self._hints(figures, formula):
            warnings += hints.of_query(query.name)
        if query.credible and searches:
            warnings += (
                f"`{searches[0]}` counts here as one number, so this interval leaves out its spread over the "
                "posterior; `--set` its param to the best value, and ask for `credible` of its objective",
            )
        reading = replace(reading, warnings=tuple(dict.fromkeys(reading.warnings + warnings)))
        place = placement(self._model, query, self._findings)
        result = result_of(query, reading, replace(self._options, precision=None), place)
        credible = query.credible or (bool(place) and self._is_credible(query))
        return replace(
            result,
            runs=histories or None,
            details={**result.details, "draws": draws},
            notes=(*result.notes, _CREDIBLE) if credible else result.notes,
            credible=credible,
        )

    def _is_credible(self, query: Query) -> bool:
        """Whether it is just another name for a credible query, or a search of one."""
        while not query.credible and isinstance(query.formula, Reference):
            query = self._model.queries[query.formula.query]
        return query.credible
