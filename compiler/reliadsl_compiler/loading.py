"""A source, with any overrides and added queries, to a checked model."""

from collections.abc import Sequence

from reliadsl_compiler.checks.build import build_model
from reliadsl_compiler.diagnostics import Diagnostic, Report, refusal
from reliadsl_compiler.model import Model
from reliadsl_compiler.source import Source
from reliadsl_compiler.syntax.parser import parse, parse_override, parse_query


def load_model(
    source: Source, overrides: Sequence[str] = (), queries: Sequence[str] = ()
) -> tuple[Model, tuple[Diagnostic, ...]]:
    """The model and its warnings. Raises ModelError."""
    report = Report()
    statements = parse(source, report)
    if not statements and not report.errors:
        raise refusal(source.name, "the model is empty")
    statements += filter(None, [parse_query(text, report) for text in queries])
    params = list(filter(None, [parse_override(text, report) for text in overrides]))
    return build_model(statements, params, report), report.diagnostics
