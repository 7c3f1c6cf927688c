"""Queries, requirements and searches over the draws of a posterior or of uncertain params."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from reliadsl.analysis import analyse, placement, result_of, search_all
from reliadsl.estimation.bayes.averaging import Figures, average
from reliadsl.estimation.bayes.influence import DRAWN
from reliadsl.estimation.bayes.params import UncertainParams
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.estimation.dependence import sides
from reliadsl.options import Options
from reliadsl.results.answers import PERCENTILES, Result, Results
from reliadsl.results.estimates import Reading
from reliadsl.results.formulas import Formulas
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Formula, Measure, Query, Reference, Search, references
from reliadsl_compiler.ir.structure import reachable

if TYPE_CHECKING:
    from reliadsl.engines.simulation.hints import Hints
    from reliadsl.search.findings import Finding

_CERTAIN = "this figure depends on nothing uncertain, so it has no credible interval"


def analyse_over_draws(
    draws: Draws, options: Options, known: Mapping[Measure, Reading] | None = None
) -> Results:
    """`known` holds the measures that ask about the model's data."""
    return _Prediction(draws, options).results(dict(known or {}))


def analyse_deviates(model: Model, options: Options) -> Results:
    """Of an Open-PSA model: `credible` draws its deviates, and every other query takes their means."""
    from reliadsl.search.findings import Finding

    def sources(name: str) -> list[str]:
        search = (query := model.queries[name]).search
        return [
            n for f in (query.formula, *sides(search.conditions if search else ())) for n in references(f)
        ]

    credible = [name for name, query in model.queries.items() if query.credible]
    for name, query in model.queries.items():
        under = [model.queries[each] for each in reachable(sources(name), sources)]
        if any((query.search and each.credible) or (query.credible and each.search) for each in under):
            message = "in an Open-PSA model, `credible` cannot be combined with a search"
            raise refusal(query.span, message, "give the param a value with `--set`")
    drawn = _Prediction(UncertainParams(model, options.seed), options, findings={})
    results, readings = drawn.of(credible)
    # Like the result of a search, each is then one figure to the other queries.
    leaves = {name: replace(model.queries[name], search=Search("sweep", (), ())) for name in readings}
    findings = _findings(UncertainParams(_at_means(model), options.seed), options)
    findings |= {name: Finding(reading) for name, reading in readings.items()}
    found = analyse(replace(model, queries=model.queries | leaves), options, None, findings)
    results = {name: _without_spread(found[name]) for name in credible} | results
    for name in found.keys() - results.keys():
        if drawn_under := [each for each in reachable(sources(name), sources) if each in readings]:
            # Its interval is that of the draws, which no more histories would narrow.
            details = {**found[name].details, "draws": results[drawn_under[0]].details["draws"]}
            warnings = tuple(text for text in found[name].warnings if "`--precision" not in text)
            results[name] = replace(found[name], runs=None, details=details, warnings=warnings)
    return Results({**found, **results}, found.requirements, found.seed)


def _at_means(model: Model) -> Model:
    bind = model.bind
    return replace(model, uncertain={}, bind=bind and (lambda *given: _at_means(bind(*given))))


def _findings(draws: Draws, options: Options) -> "dict[str, Finding]":
    """Those of the searches and of `sensitivity`."""
    searches = {name: query.search for name, query in draws.nominal.queries.items() if query.search}
    if not searches:
        return {}
    from reliadsl.estimation.bayes.searching import search_over_draws
    from reliadsl.estimation.bayes.sensitivity import sensitivity

    slopes = {name: draws.nominal.queries[name] for name in searches if searches[name].is_sensitivity}
    rest = {name: query for name, query in draws.nominal.queries.items() if name not in slopes}
    found = search_all(
        replace(draws.nominal, queries=rest), options, partial(search_over_draws, draws, options)
    )
    return found | {name: sensitivity(draws, query, options) for name, query in slopes.items()}


def _without_spread(result: Result) -> Result:
    details = {**result.details, "percentiles": dict.fromkeys(map(str, PERCENTILES), result.value)}
    return replace(result, warnings=(*result.warnings, _CERTAIN), details=details)


class _Prediction:
    def __init__(self, draws: Draws, options: Options, findings: "dict[str, Finding] | None" = None) -> None:
        self._draws, self._options = draws, options
        model = self._model = draws.nominal
        self._formulas = Formulas(model)
        self._findings = _findings(draws, options) if findings is None else findings
        self._searches: dict[str, set[str]] = {}  # by query, the searches over draws that it rests on
        sources = {name: [] if q.search else references(q.formula) for name, q in model.queries.items()}
        for name in TopologicalSorter(sources).static_order():
            own = {name} if name in self._findings and self._findings[name].draws else set()
            self._searches[name] = own.union(*(self._searches[source] for source in sources[name]))

    def results(self, known: dict[Measure, Reading]) -> Results:
        model, options = self._model, self._options
        others = {name: query for name, query in model.queries.items() if not self._varies(Reference(name))}
        varying = [name for name in model.queries if name not in others and not name.startswith(DRAWN)]
        open_lines = [line for line in model.requirements if self._varies(*sides(line.comparisons))]
        lines = tuple(line for line in model.requirements if line not in open_lines)
        once = analyse(replace(model, queries=others, requirements=lines), options, known, self._findings)
        results = {
            name: _without_spread(each) if others[name].credible else each for name, each in once.items()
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
            {name: results[name] for name in model.queries if not name.startswith(DRAWN)},
            tuple(statuses[line] for line in model.requirements),
            once.seed,
        )

    def of(self, names: list[str]) -> tuple[dict[str, Result], dict[str, Reading]]:
        """Those of these queries that differ between draws. None may rest on a search."""
        asked = [formula for formula in map(Reference, names) if self._varies(formula)]
        figures = average(self._draws, asked, self._formulas.measures(), self._options)
        results = {each.query: self._result(self._model.queries[each.query], figures) for each in asked}
        return results, {each.query: figures.read(each) for each in asked}

    def _varies(self, *formulas: Formula) -> bool:
        searched = any(self._searches[name] for formula in formulas for name in references(formula))
        return searched or self._draws.varies(*formulas)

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
        is_drawn = bool(measures or self._draws.numbers_under(formula))
        sizes += [(figures.count, figures.histories(measures))] if is_drawn else []
        draws, histories = map(max, zip(*sizes, strict=True))
        warnings = figures.warnings if is_drawn else ()
        has_own_rule = query.search and query.search.is_sensitivity
        if precision and not has_own_rule and (reached := figures.accuracy([formula]).half_width) > precision:
            worth = f", which are worth {self._draws.ess:,.0f} at most" * (self._draws.ess < math.inf)
            warnings += (
                f"a precision of {100 * precision:g}% was not reached in {draws:,} draws{worth}: "
                f"the half-width is {100 * reached:.2g}%",
            )
        if hints := self._hints(figures, formula):
            warnings += hints.of_query(query.name)
        if query.credible and searches:
            warnings += (
                f"`{searches[0]}` counts here as one number, so this interval leaves out its spread over the "
                "draws; `--set` its param to the best value, and ask for `credible` of its objective",
            )
        reading = replace(reading, warnings=tuple(dict.fromkeys(reading.warnings + warnings)))
        place = placement(self._model, query, self._findings)
        result = result_of(query, reading, replace(self._options, precision=None), place)
        credible = query.credible or (bool(place) and self._is_credible(query))
        source = "draws" if self._model.uncertain else "posterior"
        note = f"the median over the {source}, with its 5% and 95% points"
        return replace(
            result,
            runs=histories or None,
            details={**result.details, "draws": draws},
            notes=(*result.notes, note) if credible else result.notes,
            credible=credible,
        )

    def _is_credible(self, query: Query) -> bool:
        """Whether it is just another name for a credible query, or a search of one."""
        while not query.credible and isinstance(query.formula, Reference):
            query = self._model.queries[query.formula.query]
        return query.credible
