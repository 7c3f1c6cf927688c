"""Queries and requirements, worked out from the readings of their measures."""

from collections.abc import Mapping

import networkx as nx
import numpy as np

from reliadsl.estimates import Estimate, Reading, combine
from reliadsl.results import Requirement
from reliadsl_compiler import queries
from reliadsl_compiler.model import Model
from reliadsl_compiler.queries import Arithmetic, Formula, Measure, Reference, leaves
from reliadsl_compiler.source import Span


class Formulas:
    def __init__(self, model: Model) -> None:
        self._model = model
        graph = nx.DiGraph()
        graph.add_nodes_from(model.queries)
        for name, query in model.queries.items():
            graph.add_edges_from(
                (leaf.query, name) for leaf in leaves(query.formula) if isinstance(leaf, Reference)
            )
        self._order: list[str] = list(nx.topological_sort(graph))
        self._measures: dict[str, set[Measure]] = {}
        for name in self._order:
            self._measures[name] = self._under(model.queries[name].formula)

    def _under(self, formula: Formula) -> set[Measure]:
        found = [self._measures[x.query] if isinstance(x, Reference) else {x} for x in leaves(formula)]
        return set().union(*found)

    def _roots(self) -> list[tuple[Formula, Span]]:
        found: list[tuple[Formula, Span]] = [
            (query.formula, query.span) for query in self._model.queries.values()
        ]
        for requirement in self._model.requirements:
            found += [(_margin(comparison), requirement.span) for comparison in requirement.comparisons]
        return found

    def measures(self) -> dict[Measure, Span]:
        """Each with a place that asks for it."""
        return {x: span for formula, span in self._roots() for x in leaves(formula) if isinstance(x, Measure)}

    def companions(self) -> list[set[Measure]]:
        """The sets of measures that meet in one formula."""
        return [found for formula, _ in self._roots() if len(found := self._under(formula)) > 1]

    def queries(self, readings: Mapping[Measure, Reading]) -> dict[str, Reading]:
        found: dict[str, Reading] = {}
        for name in self._order:
            found[name] = evaluate(self._model.queries[name].formula, readings, found)
        return {name: found[name] for name in self._model.queries}


def evaluate(formula: Formula, readings: Mapping[Measure, Reading], named: Mapping[str, Reading]) -> Reading:
    if isinstance(formula, Measure):
        return readings[formula]
    if isinstance(formula, Reference):
        return named[formula.query]
    if not isinstance(formula, Arithmetic):
        return Reading(Estimate.sure(formula))
    parts = [evaluate(operand, readings, named) for operand in formula.operands]
    figure = combine(formula.operator, [part.figure for part in parts if isinstance(part.figure, Estimate)])
    reason = None
    if not np.isfinite(figure.value).all():
        fault = (
            "a division by zero"
            if formula.operator == "/"
            else f"`{formula.operator}` has no finite value here"
        )
        reason = next(filter(None, (part.reason for part in parts)), fault)
    return Reading(
        figure,
        max(part.runs for part in parts),
        reason,
        next(filter(None, (part.why_simulated for part in parts)), None),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )


def judge(
    requirement: queries.Requirement, readings: Mapping[Measure, Reading], named: Mapping[str, Reading]
) -> Requirement:
    met, missed = True, False
    for comparison in requirement.comparisons:
        margin = evaluate(_margin(comparison), readings, named).figure
        assert isinstance(margin, Estimate)
        strict = comparison.operator in ("<", ">")
        met &= bool((margin.low > 0 if strict else margin.low >= 0).all())
        missed |= bool((margin.high <= 0 if strict else margin.high < 0).any())
    return Requirement(requirement.span.text, "met" if met else "not met" if missed else "undecided")


def _margin(comparison: queries.Comparison) -> Formula:
    """Above zero where the comparison holds."""
    sides = (comparison.left, comparison.right)
    return Arithmetic("-", sides if comparison.operator.startswith(">") else sides[::-1])
