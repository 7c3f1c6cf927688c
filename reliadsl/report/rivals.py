"""The laws of a `compare`, drawn together over the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from reliadsl.data.durations import Durations
from reliadsl.estimation.mle.compare import plain_fit
from reliadsl.report import charts
from reliadsl.report.elements import Card, Key
from reliadsl.report.fit_plots import probability_plot, survival_plot
from reliadsl.report.plotting_positions import positions
from reliadsl_compiler.ir.fits import DataSet


def add_rivals(
    card: Card, candidates: Sequence[Mapping[str, Any]], durations: Durations, data: DataSet, of_repairs: bool
) -> None:
    """`candidates` come best first. One that is not ranked has no estimates, and the table says why."""
    ranked = [row for row in candidates if "aicc" in row]
    fits = [plain_fit(durations, row["law"], data.span, data) for row in ranked]
    values = [
        row["parameters"] | dict(zip(fit.stresses, row.get("stresses", {}).values(), strict=True))
        for row, fit in zip(ranked, fits, strict=True)
    ]
    laws = {
        Key(row["law"] + " (best)" * (row is ranked[0]), "line", *pen): fit.estimated(own).law
        for row, fit, own, pen in zip(ranked, fits, values, charts.pens(len(ranked)), strict=True)
    }
    found, unit = positions(fits[0], durations, values[0]), data.shown
    best = replace(fits[0], key=f"the laws of {card.name}", role="repair" if of_repairs else "life")
    card.charts += filter(
        None, [survival_plot(best, laws, found, unit), probability_plot(best, laws, found, unit)]
    )
    card.wide = True
    if best.stresses:
        card.notes.append("Each time is shown at the reference stress, by the effect that the best law fits.")
