"""Queries and requirements over a posterior."""

from collections.abc import Mapping
from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from reliadsl.analysis import analyse, result_of
from reliadsl.answers import Result, Results
from reliadsl.engines import Engines
from reliadsl.estimates import Estimate, Reading
from reliadsl.estimation.bayes.ensemble import Ensemble, Readings, Verdict
from reliadsl.estimation.bayes.figures import Figures
from reliadsl.estimation.bayes.posterior import Posterior
from reliadsl.estimation.outcome import Outcome
from reliadsl.formulas import Formulas, margin
from reliadsl.options import Options
from reliadsl_compiler.model import Model
from reliadsl_compiler.queries import (
    DATA_MEASURES,
    Formula,
    Measure,
    Query,
    Reference,
    Requirement,
    references,
)

_CHOICES = ("cut_sets", "optimal_policy")  # sets and policies have no mean
_AT_MEANS = "this is taken at the posterior means of the fitted laws, and leaves out their uncertainty"
_CREDIBLE = "the median over the posterior, with its 5% and 95% points"


def analyse_over_posterior(
    model: Model,
    outcomes: Mapping[str, Outcome],
    options: Options,
    known: Mapping[Measure, Reading] | None = None,
) -> Results:
    """`model` holds stand-ins for its fits. `known` holds the measures that ask about its data."""
    return _Prediction(Posterior(model, outcomes, options.seed), options).results(dict(known or {}))


class _Prediction:
    def __init__(self, posterior: Posterior, options: Options) -> None:
        self._posterior, self._options = posterior, options
        model = self._model = posterior.at_means
        self._formulas = Formulas(model)
        self._spans = self._formulas.measures()
        self._queries = {n: q for n, q in model.queries.items() if not q.search and self._varies(q.formula)}
        self._requirements = [line for line in model.requirements if self._varies(*_margins(line))]

    def results(self, known: Readings) -> Results:
        model = self._model
        choices = {m: span for m, span in self._spans.items() if m.name in _CHOICES and self._is_borne(m)}
        for measure, reading in Engines(model).solve(choices, self._options.method)[0].items():
            known[measure] = replace(reading, warnings=(*reading.warnings, _AT_MEANS))
        others = {name: query for name, query in model.queries.items() if name not in self._queries}
        lines = tuple(line for line in model.requirements if line not in self._requirements)
        once = analyse(replace(model, queries=others, requirements=lines), self._options, known)
        results = self._qualified(once, others)
        statuses = dict(zip(lines, once.requirements, strict=True))
        if self._queries or self._requirements:
            searches = {name: _reading(results[name]) for name, query in others.items() if query.search}
            figures, warnings = self._over_draws(known, searches)
            for name, query in self._queries.items():
                results[name] = self._result(query, figures, warnings)
            statuses |= {line: figures.judge(line) for line in self._requirements}
        return Results(
            {name: results[name] for name in model.queries},
            tuple(statuses[line] for line in model.requirements),
            once.seed,
        )

    def _is_borne(self, measure: Measure) -> bool:
        return measure.name not in DATA_MEASURES and self._posterior.bears_on(measure.subject)

    def _varies(self, *formulas: Formula) -> bool:
        return any(m.name not in _CHOICES and self._is_borne(m) for m in self._formulas.under(*formulas))

    def _qualified(self, once: Results, queries: Mapping[str, Query]) -> dict[str, Result]:
        """The results that took no draws, with a warning wherever the reader might think that they did."""
        results, at_means = dict(once), set[str]()
        sources = {name: [] if q.search else references(q.formula) for name, q in queries.items()}
        for name in TopologicalSorter(sources).static_order():
            query, result, added = queries[name], results[name], []
            conditions = map(margin, query.search.conditions) if query.search else ()
            if at_means.intersection(sources[name]) or self._varies(query.formula, *conditions):
                at_means.add(name)
                added.append(_AT_MEANS)
            elif query.credible and _AT_MEANS not in result.warnings:
                added.append("no posterior bears on this, so it has no credible interval")
            results[name] = replace(result, warnings=tuple(dict.fromkeys([*result.warnings, *added])))
        return results

    def _over_draws(
        self, known: Readings, searches: Mapping[str, Reading]
    ) -> tuple[Figures, tuple[str, ...]]:
        options = self._options
        roots = [query.formula for query in self._queries.values()]
        roots += [formula for line in self._requirements for formula in _margins(line)]
        needed = self._formulas.under(*roots) - known.keys()
        steady = {m: self._spans[m] for m in needed if m.name in _CHOICES or not self._is_borne(m)}
        # A steady measure that needs histories has them at every draw, where its noise counts with the rest.
        known = known | Engines(self._model).solve(steady, options.method)[0]
        measures = {measure: self._spans[measure] for measure in sorted(needed - known.keys(), key=repr)}
        sides = [s for line in self._requirements for c in line.comparisons for s in (c.left, c.right)]

        def figures(draws: list[Readings]) -> Figures:
            return Figures(
                self._model.queries, [known | draw for draw in draws], searches, self._posterior.ess
            )

        def judge(draws: list[Readings]) -> Verdict:
            return figures(draws).verdict([*map(Reference, self._queries), *sides])

        credible = any(query.credible for query in self._queries.values())
        ensemble = Ensemble(self._posterior, measures, self._formulas.companions(), options, credible)
        return figures(ensemble.run(judge)), ensemble.warnings

    def _result(self, query: Query, figures: Figures, warnings: tuple[str, ...]) -> Result:
        formula, precision = Reference(query.name), self._options.precision
        reading = figures.read(formula)
        if precision and (reached := figures.verdict([formula]).half_width) > precision:
            warnings += (
                f"a precision of {100 * precision:g}% was not reached in {figures.count:,} posterior draws, "
                f"which are worth {self._posterior.ess:,.0f} at most: the half-width is {100 * reached:.2g}%",
            )
        reading = replace(reading, warnings=reading.warnings + warnings)
        result = result_of(query, reading, replace(self._options, precision=None), {})
        return replace(
            result,
            runs=figures.histories(self._formulas.under(query.formula)) or None,
            details={**result.details, "draws": figures.count},
            notes=(_CREDIBLE,) if query.credible else (),
            credible=query.credible,
        )


def _margins(line: Requirement) -> list[Formula]:
    return [margin(comparison) for comparison in line.comparisons]


def _reading(result: Result) -> Reading:
    def array(item: object) -> np.typing.NDArray[np.float64]:
        return np.atleast_1d(np.array(item, dtype=float))  # None becomes NaN

    figure = Estimate.sure(array(result.value))
    if result.runs:
        figure = Estimate(figure.value, array(result.low), array(result.high), array(result.std_error), None)
    return Reading(figure, result.runs or 0, result.reason, result.why_simulated, result.warnings)
