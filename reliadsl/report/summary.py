"""The head of the page: each target's verdict, and a line for each query."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reliadsl.report import queries
from reliadsl.report.figures import at_the_end, interval_title, leading, ranked, whole, with_unit
from reliadsl.results.answers import Result, Results, bests, simulated_by_reason
from reliadsl.results.table import ABOUT_BOUNDS, about_estimates, best_row, target_warnings, trend_text
from reliadsl.results.text import counted
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.model import Model


@dataclass(frozen=True)
class Line:
    name: str
    result: Result
    expression: str  # as written in the model
    value: str
    interval: str
    where: str  # which point or row the value is, if there are several
    anchor: str | None  # of the card that shows the rest

    @property
    def method(self) -> str:
        runs, draws = self.result.runs, self.result.details.get("draws")
        parts = [counted(runs, "history", "histories")] if runs else []
        parts += [counted(draws, "draw")] if draws else []
        sampling = self.result.details.get("sampling")
        return ", ".join([self.result.method + (f" by {sampling}" if sampling else ""), *parts])


@dataclass(frozen=True)
class Target:
    condition: str
    status: str
    lines: list[Line]  # of the queries that it names
    warnings: list[str]


def lines_of(results: Results, expressions: Mapping[str, str], anchors: Mapping[str, str]) -> dict[str, Line]:
    return {
        name: Line(name, result, expressions.get(name, ""), *_headline(result), anchors.get(name))
        for name, result in results.items()
    }


def targets_of(results: Results, model: Model | None, lines: Mapping[str, Line]) -> list[Target]:
    targets = []
    for target in results.requirements:
        named = [lines[name] for name in queries.mentioned(model, target.condition)] if model else []
        single = [line for line in named if isinstance(line.result.value, float | None)]
        targets.append(Target(target.condition, target.status, single, target_warnings(results, target)))
    return targets


def notes_of(results: Results) -> list[str]:
    simulated = simulated_by_reason(results)
    notes = [f"Why {listed(names, 'and')} had to be simulated: {why}." for why, names in simulated.items()]
    notes += [ABOUT_BOUNDS] if any(result.method == "bounds" for result in results.values()) else []
    if any("sampling" in result.details for result in results.values()):
        notes.append(
            "Splitting copies a history as it nears a rare failure, and shares its weight among the copies. "
            "So it needs far fewer histories for the same interval."
        )
    if results and any(fit.method != "bayes" for fit in results.fits.values()):
        notes.append(about_estimates(results, "These results"))
    if any("draws" in result.details and not result.credible for result in results.values()):
        notes.append(
            "The interval of a mean over draws is only the error of that mean. "
            "`credible(...)` shows how uncertain a figure is."
        )
    return notes


def _headline(result: Result) -> tuple[str, str, str]:
    figure, where = whole(result), [at_the_end(result)]
    if isinstance(result.value, str):
        return result.value, "", ""
    if isinstance(result.at, np.ndarray):
        return (
            counted(len(result.at), "point" if result.times is None else "curve"),
            "",
            f"over {result.over}",
        )
    if isinstance(result.value, Mapping):
        if not result.value:
            return "none", "", ""
        key, row = ranked(figure)[0]
        figure, of = leading(row), f"of {len(result.value):,}"
        kind = "largest Fussell-Vesely" if isinstance(row.value, Mapping) else "largest"
        where.insert(0, f"for {key}, the {kind} {of}" if figure.size() else f"for {key}, the first {of}")
    elif found := bests(result):
        where = []
        for best in found:
            _, at, unit, span = best_row(best)
            where += [f"at {best.param} = {with_unit(at, unit)}"]
            is_sharp = len(found) > 1 and best.low == best.high
            where += [f"not told apart from {with_unit(span, unit)}"] if span and not is_sharp else []
        where += ["an end of the range"] if result.at_bound else []
    where.append(trend_text(result))
    value, interval = figure.last().texts(result)
    value = result.details.get("count", value) if len(result.details.get("count", "")) < 30 else value
    interval = interval and with_unit(interval, result.unit if value == "none" else None)
    interval = interval and f"{interval_title(result)} {interval}"
    return with_unit(value, result.unit), interval, ", ".join(filter(None, where))
