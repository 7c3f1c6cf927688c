"""A line for each query, and those of them that open the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reliadsl.report.figures import at_the_end, interval_line, leading, ranked, whole, with_unit
from reliadsl.results.answers import Result, Results, shown_bests, simulated_by_reason
from reliadsl.results.table import ABOUT_BOUNDS, about_estimates, best_row, trend_text
from reliadsl.results.text import counted, exact_text, with_commas
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.model import grouped

MOST_HEADLINES = 9
_MOST_STATES_NAMED = 12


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
    def is_one_figure(self) -> bool:
        """A curve counts, by its end. A table, a sweep and a list of cut sets do not."""
        result = self.result
        return not (
            isinstance(result.value, Mapping) or isinstance(result.at, np.ndarray) or "sets" in result.details
        )

    @property
    def choice(self) -> str:
        """What a search or a decision model advises."""
        if found := shown_bests(self.result):
            return ", ".join(f"{best.param} = {_in_years_too(best.at, best.unit)}" for best in found)
        policy = self.result.details.get("policy", {})
        actions = grouped((action, state) for state, action in policy.items())
        if len(policy) > _MOST_STATES_NAMED:
            return "; ".join(
                f"{action} in {counted(len(states), 'state')}" for action, states in actions.items()
            )
        return "; ".join(f"{action} in {', '.join(states)}" for action, states in actions.items())

    @property
    def doubt(self) -> str:
        """How firm the `choice` of a search is."""
        found, doubts = shown_bests(self.result), []
        for best in found:
            _, _, unit, span = best_row(best)
            if span and best.low != best.high:
                doubts.append(
                    f"{f'{best.param} ' * (len(found) > 1)}not told apart from {with_unit(span, unit)}"
                )
        return ", ".join(doubts + ["an end of the range"] * bool(self.result.at_bound))

    @property
    def method(self) -> str:
        runs, draws = self.result.runs, self.result.details.get("draws")
        parts = [counted(runs, "history", "histories")] if runs else []
        parts += [counted(draws, "draw")] if draws else []
        sampling = self.result.details.get("sampling")
        return ", ".join([self.result.method + (f" by {sampling}" if sampling else ""), *parts])


def lines_of(results: Results, expressions: Mapping[str, str], anchors: Mapping[str, str]) -> dict[str, Line]:
    return {
        name: Line(name, result, expressions.get(name, ""), *_headline(result), anchors.get(name))
        for name, result in results.items()
    }


def headlines(lines: Sequence[Line]) -> list[Line]:
    """The figures that open the page, as declared. Of too many, optima and labelled queries are kept."""
    single = [line for line in lines if line.is_one_figure and not line.name.endswith("]")]
    kept = sorted(single, key=lambda line: (not line.choice, not line.result.label))[:MOST_HEADLINES]
    return [line for line in single if any(line is each for each in kept)]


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


def _in_years_too(at: float, unit: str | None) -> str:
    years = f" ({with_unit(f'{at / 8760:.3g}', 'y')})" if unit == "h" and at >= 8760 else ""
    return with_unit(with_commas(exact_text(at)), unit) + years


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
    elif found := shown_bests(result):
        where = []
        for best in found:
            _, at, unit, span = best_row(best)
            where += [f"at {best.param} = {with_unit(at, unit)}"]
            is_sharp = len(found) > 1 and best.low == best.high
            where += [f"not told apart from {with_unit(span, unit)}"] if span and not is_sharp else []
        where += ["an end of the range"] if result.at_bound else []
    where.append(trend_text(result))
    value, interval = figure.last().texts(result)[0], interval_line(figure.last(), result)
    value = result.details.get("count", value) if len(result.details.get("count", "")) < 30 else value
    return with_unit(value, result.unit), interval, ", ".join(filter(None, where))
