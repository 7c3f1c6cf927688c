"""The result of reading a model file in any format."""

from dataclasses import dataclass, field

from reliadsl_compiler.diagnostics import Diagnostic, Report
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree


@dataclass
class Reading:
    statements: list[tree.Statement]
    # Params whose value the reader has worked into a number, each with the place of one such number.
    folded: dict[str, Span] = field(default_factory=dict)

    def warnings(self, report: Report) -> tuple[Diagnostic, ...]:
        """The report's warnings, except that a param which was folded into a constant is unused."""
        mistaken = {f"the param `{name}` is unused" for name in self.folded}
        return tuple(found for found in report.diagnostics if found.message not in mistaken)
