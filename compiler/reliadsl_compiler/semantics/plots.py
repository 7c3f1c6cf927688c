"""Checks plots: that each item is a curve, a sweep or a distribution, and that all can share two axes."""

import math
from dataclasses import replace
from typing import NamedTuple

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.queries import Measure, Plot, Query, Reference
from reliadsl_compiler.semantics.queries import Queries
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree


class _Item(NamedTuple):
    query: str
    span: Span
    across: float | None  # the dimension of what it runs over; none for a distribution
    dimension: float  # of its values

    @property
    def kind(self) -> str:
        return "a distribution" if self.across is None else "a curve"


def check_plots(
    statements: list[tree.Statement], queries: Queries, checked: dict[str, Query]
) -> dict[str, Plot]:
    """An item that is written in place is added to `checked`, as a query named by its position."""
    plots = {}
    for line in statements:
        if not isinstance(line, tree.Plot) or queries.scope.declared[line.name.text] is not line:
            continue
        items: list[_Item] = []
        for position, expression in enumerate(line.items, 1):
            query = _query(f"{line.name.text}[{position}]", expression, queries, checked)
            item = query and _item(query, expression.span, queries, checked)
            if item and _shares_axes(item, items, queries):
                items.append(item)
        if items:
            names, first, name = tuple(item.query for item in items), items[0], line.name
            plots[name.text] = Plot(
                name.text, name.label, names, first.across is None, first.dimension, name.span
            )
    return plots


def _query(name: str, item: tree.Expression, queries: Queries, checked: dict[str, Query]) -> Query | None:
    if isinstance(item, tree.Path) and item.word:
        is_query = queries.scope.find(item.parts[0].name, (tree.Query,), "a query")
        return checked.get(item.word) if is_query else None
    label = " ".join(item.span.text.split())
    if query := queries.check(tree.Query(tree.Name(name, item.span), item, item.span)):
        checked[name] = replace(query, label=label)
    return query


def _item(query: Query, span: Span, queries: Queries, checked: dict[str, Query]) -> _Item | None:
    origin, is_credible = query, query.credible
    while not origin.search and isinstance(origin.formula, Reference) and origin.formula.query in checked:
        origin = checked[origin.formula.query]
        is_credible |= origin.credible
    search, measure = origin.search, origin.formula if isinstance(origin.formula, Measure) else None
    if search and search.goal == "sweep":
        return _Item(
            query.name, span, units.TIME if origin.times else search.axes[0].dimension, query.dimension
        )
    if not (search or is_credible) and measure and measure.traits.concern == "outcome":
        return _Item(query.name, span, None, queries.outcome_dimensions[origin.name])
    is_table = queries.is_table(query.name)
    if query.times and not (is_table and measure and measure.traits.keyed_by == "event"):
        return _Item(query.name, span, units.TIME, query.dimension)
    if query.times:
        what, help = "a table of several measures", f"plot its entries, such as `{query.name}.EVENT.birnbaum`"
    elif search and not search.is_sensitivity:
        what, help = "one number", "plot a `sweep` of the same objective, on which this optimum is marked"
    else:
        what = "a table" if is_table else "one number"
        help = "a plot takes sweeps, `percentile`, `chance`, and curves, whose time is a range such as "
        help += "`0 y .. 5 y step 0.5 y`"
    queries.report.error(span, f"{quote(span)} is {what}, so it cannot be plotted", help)
    return None


def _shares_axes(item: _Item, earlier: list[_Item], queries: Queries) -> bool:
    if not earlier:
        return True
    first, own, other = earlier[0], quote(item.span), quote(earlier[0].span)
    if any(each.query == item.query for each in earlier):
        queries.report.error(item.span, f"{own} is in this plot twice", "remove one")
        return False
    if item.kind != first.kind:
        clash = f"{own} is {item.kind} and {other} is {first.kind}"
    elif not math.isclose(item.dimension, first.dimension):
        clash = f"{own} gives {units.describe(item.dimension)} and {other} {units.describe(first.dimension)}"
    elif item.across is not None and first.across is not None and not math.isclose(item.across, first.across):
        clash = (
            f"{own} runs over {units.describe(item.across)} and {other} over {units.describe(first.across)}"
        )
    else:
        return True
    queries.report.error(item.span, f"{clash}, so they cannot share axes", "give each a plot of its own")
    return False
