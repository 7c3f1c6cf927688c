"""Formulas averaged over the draws: the one way in for queries, requirements, searches and sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes.draws import Draws
from reliadsl.estimation.bayes.ensemble import Batch, Ensemble, Readings
from reliadsl.estimation.bayes.figures import Figures
from reliadsl.options import Options
from reliadsl.results.estimates import Reading
from reliadsl.results.formulas import Formulas
from reliadsl_compiler.ir.queries import Formula, Measure, references
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.source import Span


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
