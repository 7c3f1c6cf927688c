"""The result of reading a model file in any format."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from reliadsl_compiler.diagnostics import Diagnostic, Report, listed, refusal, span_of
from reliadsl_compiler.formats.notices import other_lines
from reliadsl_compiler.ir.model import Model, Unit, grouped
from reliadsl_compiler.ir.queries import Measure, MeasureKind, leaves
from reliadsl_compiler.source import SourceFile, Span
from reliadsl_compiler.syntax import tree

_NAME = re.compile("`([^`]*)`")


@dataclass
class Reading:
    statements: list[tree.Statement]
    # Params whose value the reader has worked into a number, each with the place of one such number.
    folded: dict[str, Span] = field(default_factory=dict)
    files: tuple[SourceFile, ...] = ()  # the others that it was read from
    is_imported: bool = True
    unquantified: list[str] = field(default_factory=list)  # events that have only a stand-in for a law
    heeded: frozenset[str] = frozenset()  # the words that change the reading if a query holds them

    def completed(self, model: Model, report: Report) -> Model:
        """The checked model, with what the statements could not say. Raises ModelError."""
        if self.unquantified:
            marked = {
                name: model.unit(name).model_copy(update={"unquantified": True}) for name in self.unquantified
            }
            model = replace(model, nodes=model.nodes | marked)
            _check_probabilities(model, report)
        if self.folded and model.bind:
            model = replace(model, bind=partial(_bind_unless_folded, model.bind, self.folded))
        return model

    def warnings(self, report: Report) -> tuple[Diagnostic, ...]:
        """The report's warnings, except that a param which was folded into a constant is unused."""
        mistaken = {f"the param `{name}` is unused" for name in self.folded}
        kept = [found for found in report.diagnostics if found.message not in mistaken]
        if not self.is_imported:
            return tuple(kept)
        return tuple(map(_as_one, grouped((_kind(found), found) for found in kept).values()))


def _check_probabilities(model: Model, report: Report) -> None:
    for query in model.queries.values():
        conditions = query.search.conditions if query.search else ()
        formulas = [query.formula, *(side for each in conditions for side in (each.left, each.right))]
        measures = (leaf for formula in formulas for leaf in leaves(formula) if isinstance(leaf, Measure))
        needy = [each.subject for each in measures if each.name != MeasureKind.CUT_SETS or each.times]
        if lacking := [node for node in model.below(needy) if isinstance(node, Unit) and node.unquantified]:
            names = listed((unit.name for unit in lacking), "and")
            message = f"`{query.name}` needs {names}, which {'have' if lacking[1:] else 'has'} no probability"
            help = "give each an expression, or also give the file that does; `cut_sets(x)` needs none"
            report.error(query.span, message, help, ("the first is defined", lacking[0].span))
    report.raise_errors()


def _bind_unless_folded(
    bind: Callable[..., Model], folded: Mapping[str, Span], params: Mapping[str, float], estimates: object
) -> Model:
    for name in sorted(folded.keys() & params):
        message = f"a query cannot vary `{name}`, which is worked into a number here as the file is read"
        raise refusal(folded[name], message, f"run it once for each value, with `--set {name}=VALUE`")
    return bind(params, estimates)


def _kind(warning: Diagnostic) -> object:
    """The same for warnings that differ only in the first name that they give."""
    if not span_of(warning) or "(also on line" in warning.message:
        return id(warning)
    return _NAME.sub("", warning.message, count=1), warning.help


def _as_one(warnings: list[Diagnostic]) -> Diagnostic:
    first = warnings[0]
    if len(warnings) == 1:
        return first
    names = list(dict.fromkeys(name[1] for each in warnings if (name := _NAME.search(each.message))))
    likewise = f", and the same goes for {listed(names[1:], 'and')}" if names[1:] else ""
    lines = other_lines([span for each in warnings if (span := span_of(each))])
    return replace(first, message=first.message + likewise + lines)
