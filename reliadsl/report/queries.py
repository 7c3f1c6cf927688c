"""What the report takes from a query's declaration: its text, its measure and its related searches."""

from collections.abc import Iterator
from itertools import pairwise

from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import (
    TRAITS,
    ByOutcome,
    Formula,
    Measure,
    MeasureKind,
    Reference,
)
from reliadsl_compiler.loading import format_of
from reliadsl_compiler.syntax.layout import split_lines
from reliadsl_compiler.syntax.tokens import tokenize


def expressions(model: Model) -> dict[str, str]:
    """What follows the `=` of each query and plot, on one line and without comments."""
    names = {
        (each.span.source, each.span.start): name for name, each in (model.queries | model.plots).items()
    }
    found = {}
    for source in {source for source, _ in names if format_of(source) == ".rel"}:
        for line in split_lines(list(tokenize(source))):
            tokens, texts = line.tokens, [token.text for token in line.tokens]
            for token in tokens[:2]:
                if name := names.get((source, token.span.start)):
                    pairs = pairwise(tokens[texts.index("=") :])
                    found[name] = "".join(
                        " " * (a.span.end < b.span.start) + b.text for a, b in pairs
                    ).strip()
    return found


def resolved(model: Model, formula: Formula) -> Formula:
    """Follow references through the queries that are only another name for a formula."""
    while isinstance(formula, Reference) and not model.queries[formula.query].search:
        formula = model.queries[formula.query].formula
    return formula


def measure_of(model: Model, name: str) -> MeasureKind | None:
    """The kind of measure that a query is, if it is one measure with no arithmetic."""
    formula = resolved(model, model.queries[name].formula)
    if isinstance(formula, Measure) and formula.name == MeasureKind.CONFIDENCE and formula.outcome:
        formula = resolved(model, formula.outcome)
    return formula.name if isinstance(formula, Measure) else None


def keyed_by(model: Model, name: str) -> str | None:
    if isinstance(formula := resolved(model, model.queries[name].formula), ByOutcome):
        return formula.operator
    measure = measure_of(model, name)
    return measure and (measure if TRAITS[measure].concern == "blame" else TRAITS[measure].keyed_by)


def goals(model: Model, sweep: str) -> tuple[str, ...]:
    """Whether less or more is better in a sweep. Where that is unknown, as for a formula, both are given."""
    if (measure := measure_of(model, sweep)) is None or TRAITS[measure].concern in ("flow", "outcome"):
        return "minimize", "maximize"
    return ("maximize",) if TRAITS[measure].more_is_better else ("minimize",)


def optima_of(model: Model, sweep: str) -> Iterator[str]:
    """The searches for the best of the same objective, over the same param."""
    swept = model.queries[sweep]
    for name, query in model.queries.items():
        if (
            swept.search
            and query.search
            and query.search.goal != "sweep"
            and query.search.params == swept.search.params
            and resolved(model, query.formula) == resolved(model, swept.formula)
        ):
            yield name
