"""Which results depend on which fits, and which fits use the same records."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from reliadsl.data.cells import folded
from reliadsl.data.durations import FAILURE, Durations
from reliadsl_compiler.diagnostics import Diagnostic, ModelError
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model, Unit
from reliadsl_compiler.ir.queries import (
    DATA_MEASURES,
    Comparison,
    Formula,
    Measure,
    MeasureKind,
    Reference,
    Requirement,
    leaves,
    references,
)
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.semantics.fits import stand_in


class Dependence:
    """Finds the fits that a result depends on. The model must hold placeholders for its fitted laws."""

    def __init__(self, model: Model) -> None:
        self._model, self._structure = model, model.structure
        self._changed_by = cache(self._nodes_changed_by)
        self._cone = cache(lambda subject: reachable([subject], self._structure.acting_on))

    def rests_on(self, asked: str | Requirement, keys: Iterable[str]) -> bool:
        """Whether a query or a requirement depends on every one of these fits."""
        formulas: list[Formula] = [Reference(asked)] if isinstance(asked, str) else sides(asked.comparisons)
        found = self._measures_under(formulas, True)
        return all(any(self._bears_on(key, measure) for measure in found) for key in keys)

    def fits_under(self, formulas: list[Formula], within_confidence: bool = True) -> list[str]:
        """The keys of the fits that these depend on."""
        found = self._measures_under(formulas, within_confidence)
        return [key for key in self._model.fits if any(self._bears_on(key, measure) for measure in found)]

    def queries_under(self, formulas: list[Formula]) -> set[str]:
        return set(reachable(_named(formulas), lambda name: _named(self._formulas(name))))

    def _measures_under(self, formulas: list[Formula], within_confidence: bool) -> set[Measure]:
        formulas = [
            *formulas,
            *(each for name in self.queries_under(formulas) for each in self._formulas(name)),
        ]
        found = {leaf for formula in formulas for leaf in leaves(formula) if isinstance(leaf, Measure)}
        inner = [each.outcome for each in found if each.name == MeasureKind.CONFIDENCE and each.outcome]
        return found | self._measures_under(inner, True) if inner and within_confidence else found

    def joins(self, keys: Iterable[str]) -> bool:
        """Whether the top event, a query or a requirement depends on every one of these fits."""
        model, keys = self._model, list(keys)
        if model.top and all(self._changed_by(key) & self._cone(model.top) for key in keys):
            return True
        asked: list[str | Requirement] = [*model.queries, *model.requirements]
        return any(self.rests_on(each, keys) for each in asked)

    def _formulas(self, name: str) -> list[Formula]:
        query = self._model.queries[name]
        return [query.formula, *sides(query.search.conditions if query.search else ())]

    def _bears_on(self, key: str, measure: Measure) -> bool:
        if measure.name in DATA_MEASURES:
            return False
        cone = self._cone(measure.subject)
        if self._model.fits[key].role == "repair" and measure.traits.concern == "first failure":
            below = self._model.below([measure.subject])
            in_series = all(
                isinstance(n, Unit) or (isinstance(n, Gate) and n.kind == GateKind.OR) for n in below
            )
            if in_series and len(below) == len(cone):  # no repair starts before the first failure
                return False
        return not cone.isdisjoint(self._changed_by(key))

    def _nodes_changed_by(self, key: str) -> set[str]:
        """Perturbs the law and sees which nodes change, as it may reach them through params or policies."""
        model, before = self._model, stand_in(self._model.fits[key])
        assert model.bind
        law = before.law
        stretched = (
            x * 1.001**p.dimension for p, x in zip(law.family.parameters, law.arguments, strict=True)
        )
        after = replace(before, law=law.model_copy(update={"arguments": tuple(stretched)}))
        try:
            nodes = model.bind({}, {key: after}).nodes
        except ModelError:  # such as a common cause, whose members must have equal laws
            return set(model.nodes)
        return {name for name, node in model.nodes.items() if nodes[name] != node}


def sides(comparisons: Iterable[Comparison]) -> list[Formula]:
    return [side for comparison in comparisons for side in (comparison.left, comparison.right)]


def _named(formulas: list[Formula]) -> list[str]:
    return [name for formula in formulas for name in references(formula)]


def shared_records(
    model: Model, durations: Mapping[str, Durations]
) -> Iterator[tuple[tuple[str, str], Diagnostic]]:
    """Each pair of posteriors that use the same records and enter one result, with its warning."""
    dependence, warned = Dependence(model), set()
    keys = sorted(key for key, fit in model.fits.items() if fit.method == "bayes")
    for first, second in overlapping(model, durations, keys):
        other = model.fits[second]
        if second not in warned and dependence.joins((first, second)):
            warned.add(second)
            message = (
                f"`{first}` and `{second}` are fitted to the same records, but are drawn as if they were "
                "independent, which misstates every result that rests on both"
            )
            help = "fit the law once, so that one draw serves all its uses: " + (
                f"write `param law = {other.span.text}`, and `law` in both places"
                if other.data.time and other.rule == "perfect" and not other.hidden and not other.data.unit
                else "put it in one `component` and make both units of that, or write `event NAME[2]`"
            )
            yield (first, second), Diagnostic("warning", message, help, other.span)


def overlapping(
    model: Model, durations: Mapping[str, Durations], keys: list[str]
) -> Iterator[tuple[str, str]]:
    for first, second in combinations(keys, 2):
        if _overlap(model.fits[first], durations[first], model.fits[second], durations[second]):
            yield first, second


def _overlap(one: Fit, first: Durations, other: Fit, second: Durations) -> bool:
    """Whether two fits share failures. Different modes of one file share none, so are independent."""
    failed, also_failed = first.ending == FAILURE, second.ending == FAILURE
    if _source(one) == _source(other):
        if failed.any() or also_failed.any():
            return bool(np.isin(first.row[failed], second.row[also_failed]).any())
        return _selection(one) == _selection(other)
    # One file may be a copy of the other. One or two equal times could be a coincidence.
    pairs = (first.hours, second.hours), (first.count, second.count), (first.ending, second.ending)
    return failed.sum() > 2 and all(np.array_equal(*pair) for pair in pairs)


def _source(fit: Fit) -> tuple[object, ...]:
    """Identifies where a fit's times come from. A log's lives and its repairs are different sources."""
    data = fit.data
    return data.path.resolve(), folded(data.sheet or ""), folded(data.time.name) if data.time else fit.role


def _selection(fit: Fit) -> object:
    test = dict(fit.data.modes)[fit.mode] if fit.mode else fit.data.censored
    return (
        fit.data.keep,
        fit.data.skip,
        test and (folded(test.column.name), test.operator, set(map(folded, test.texts))),
    )
