"""The cards of fits and data blocks."""

from collections.abc import Mapping
from typing import Any

from reliadsl.report.elements import Card, Table
from reliadsl.report.figures import titled
from reliadsl.results.answers import Fit, Results
from reliadsl.results.table import estimates_of, parameter_cells, statistic_text
from reliadsl.results.text import counted

MOST_FITS = 30
_METHODS = {
    "mle": "maximum likelihood",
    "ranks": "rank regression",
    "bayes": "posterior sampling",
    "discrete": "maximum likelihood on whole numbers",
}
_STATISTICS = {
    "log_likelihood": "Log-likelihood",
    "aicc": "AICc",
    "r2": "R\N{SUPERSCRIPT TWO}",
    "r_hat": "R-hat",
    "ess": "Effective draws",
    "ks_distance": "KS distance",
    "p_value": "p-value",
    "draws": "Bootstrap draws",
    "no_goodness_of_fit": "No test of fit",
}
_ROWS = {
    "censored": "of those used, censored",
    "planned": "of those used, planned work",
    "left_censored": "of those used, left-censored",
    "truncated": "of those used, observed from a later age",
    "skipped": "left out by keep or skip",
    "joined": "joined to an overlapping stop",
    "without_stop": "that give a unit and no stop",
    "unmatched": "matched by no mode",
    "outside": "outside the observed period",
    "zero_count": "with a count of zero",
    "notes": "notes",
    "empty": "empty, and not counted as read",
    "title": "above the header, and not counted as read",
}


def fit_cards(results: Results) -> dict[str, Card]:
    return {key: _card(f"fit-{index}", key, fit) for index, (key, fit) in enumerate(results.fits.items(), 1)}


def estimates(results: Results) -> Table | None:
    """A table of every estimated parameter, for the head of the page."""
    rows = [
        [titled(f"{key} {name}", each.unit), *parameter_cells(each)]
        for key, fit in results.fits.items()
        for name, each in estimates_of(fit).items()
    ]
    return _estimates_table(rows, "") if rows else None


def data_card(name: str, tally: Mapping[str, Any], file: str) -> Card:
    counts = {key: n for key, n in tally.items() if isinstance(n, int) and (n or key in ("read", "used"))}
    rows = [[_ROWS.get(key, key), f"{count:,}"] for key, count in counts.items() if key != "units"]
    tables = [Table(["Rows", "Number"], rows, (1,))]
    if modes := tally.get("by_mode"):
        tables.append(Table(["Mode", "Rows"], [[mode, f"{count:,}"] for mode, count in modes.items()], (1,)))
    notes = [tally["assumption"]] if "assumption" in tally else []
    return Card(f"data-{name}", name, lead=file, tables=tables, notes=notes)


def _estimates_table(rows: list[list[str]], caption: str) -> Table:
    width = 3 if any(interval for _, _, interval in rows) else 2
    header = ["Parameter", "Estimate", "95% interval"]
    return Table(header[:width], [row[:width] for row in rows], (1, 2), caption=caption)


def _statistics_table(fit: Fit) -> Table:
    figures = {"log_likelihood": fit.log_likelihood, **fit.statistics}
    rows = [
        [_STATISTICS.get(key, key.replace("_", " ").capitalize()), statistic_text(item)]
        for key, item in figures.items()
        if item is not None
    ]
    return Table((), rows)


def _card(anchor: str, key: str, fit: Fit) -> Card:
    rows = [[titled(name, each.unit), *parameter_cells(each)] for name, each in estimates_of(fit).items()]
    caption = f"Kind of interval: {fit.interval}." if fit.interval else ""
    return Card(
        anchor,
        key,
        lead=f"`{fit.law}` by {_METHODS[fit.method]}, from {counted(fit.failures, 'time')} not censored.",
        about=[key],
        notes=[fit.assumption] if fit.assumption else [],
        tables=[_estimates_table(rows, caption), _statistics_table(fit)],
        wide=True,
    )
