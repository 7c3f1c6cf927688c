"""Checks `confidence(EXPRESSION)`. It is a measure of the data, as only the estimation can answer it."""

from collections.abc import Callable, Iterable

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.ir.queries import Formula, Measure, MeasureKind, Reference, leaves
from reliadsl_compiler.syntax import tree

_WITHOUT_INTERVAL = (
    MeasureKind.CONFIDENCE,
    MeasureKind.COMPARE,
    MeasureKind.CUT_SETS,
    MeasureKind.OPTIMAL_POLICY,
)


def confidence_measure(
    call: tree.Call,
    formula: Formula,
    is_keyed: bool,
    spelt_out: Callable[[Formula], Formula],
    fits: Iterable[Fit],
    report: Report,
) -> Measure | None:
    """`spelt_out` replaces the names of queries by their formulas, but for searches and their like."""
    whole, span = spelt_out(formula), call.arguments[0].span
    inner = [
        leaf.name for leaf in leaves(whole) if isinstance(leaf, Measure) and leaf.name in _WITHOUT_INTERVAL
    ]
    if inner:
        report.error(
            span,
            f"`confidence` does not support `{inner[0]}` in its expression",
            "give it a measure such as `mttf`",
        )
    elif is_keyed and isinstance(whole, Reference):
        help = "`--set` the param to one value, and ask for `confidence` of the expression itself"
        report.error(
            span, "`confidence` does not support a `sweep`, a `sensitivity` or a `credible` table", help
        )
    elif not report.errors and all(fit.method != "mle" for fit in fits):
        help = "estimate a law from data with `?` and no `using`; for `using bayes`, write `credible(...)`"
        report.error(
            call.function.span, "`confidence` needs a fit by likelihood, and this model has none", help
        )
    else:
        return Measure(MeasureKind.CONFIDENCE, "", outcome=formula)
    return None
