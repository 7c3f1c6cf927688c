"""The result of reading a model file in any format."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from reliadsl_compiler.diagnostics import Diagnostic, Report, listed, refusal, span_of
from reliadsl_compiler.formats.notices import other_lines
from reliadsl_compiler.ir.model import Model, grouped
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

    def completed(self, model: Model, report: Report) -> Model:
        """The checked model, with what the statements could not say. Raises ModelError."""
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
