"""A card for each result that is more than one number."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from reliadsl.report import figures, queries, tables
from reliadsl.report.charts import PENS
from reliadsl.report.curves import Mark, curve_chart, lines_of, thinned
from reliadsl.report.elements import Card, Section, Table
from reliadsl.report.figures import Figure, with_unit
from reliadsl.report.histograms import histogram_chart
from reliadsl.report.rankings import Ranking
from reliadsl.report.tables import MOST_ROWS
from reliadsl.report.tornado import is_sensitivity, tornado_chart
from reliadsl.results.answers import Result, Results, as_shown, bests, in_unit, shown_in, unit_of_param
from reliadsl.results.table import (
    candidate_rows,
    cost_parts,
    cost_tables,
    policy_rows,
    swept_values,
)
from reliadsl.results.text import counted, exact_text
from reliadsl_compiler import units
from reliadsl_compiler.ir.model import Model, grouped
from reliadsl_compiler.ir.queries import Plot, Shown

MOST_STATES = 200
MOST_CHARTS = 60
_PRODUCTION, _DOWNTIME = "What loses production", "What causes downtime"
_MONEY, _FAILURES = "What costs the most", "What causes failures"
_RANKINGS = _PRODUCTION, _DOWNTIME, _MONEY, _FAILURES
_ORDER = (
    *(*_RANKINGS, "Plots", "Decisions", "Sweeps and optima", "Event trees", "Cut sets and importance"),
    *("Sensitivity", "Distributions", "Curves", "Time in each state", "Shares", "Choice of law"),
)
# The section of a table, and the headings of its keys and of its values.
_SHARES = {
    "cause": (_FAILURES, "Cause", "Share"),
    "loss_shares": (_PRODUCTION, "Cause", "Share of the loss"),
    "downtime_shares": (_DOWNTIME, "Cause", "Share of the downtime"),
    "state": ("Time in each state", "State", "Share"),
    "sequences": ("Event trees", "Outcome", "Probability"),
    "outcome_rates": ("Event trees", "Outcome", "Rate"),
}
_PER_CENT = Shown("%", 0.01)


class Cards:
    """In a notebook there is no model, so a card has less to say about its query."""

    def __init__(
        self, results: Results, model: Model | None, plots: Iterable[Plot], added: Sequence[Ranking] = ()
    ) -> None:
        self._in_hours, self._model = results, model
        self._charts = 0
        self.expressions = queries.expressions(model) if model else {}
        self.anchors: dict[str, str] = {}
        found = defaultdict(list)
        for plot in (plot for plot in plots if results.keys() >= set(plot.queries)):
            found["Plots"].append(self._plot(plot))
        for name, result in as_shown(results).items():
            for title, card in self._cards(name, result):
                self.anchors.setdefault(name, card.anchor)
                found[title].append(card)
        for title, card in map(self._added, added):
            found[title].append(card)
        self.sections = [
            Section(title, found[title], title in _RANKINGS) for title in _ORDER if title in found
        ]

    def _added(self, ranking: Ranking) -> tuple[str, Card]:
        result, card = ranking.result, Card(f"added-{ranking.kind}", ranking.expression)
        how = f"from {counted(result.runs, 'history', 'histories')}" if result.runs else "exactly"
        card.notes.append(f"The report worked this out {how}. Make it a `query` to have it in every output.")
        card.notes += [f"Warning: {text}" for text in result.warnings]
        if isinstance(result.value, Mapping):
            return self._table(card, result, ranking.kind)
        return _MONEY, _with_costs(card, result)

    def _cards(self, name: str, result: Result) -> Iterator[tuple[str, Card]]:
        def new(kind: str, *own: Table, wide: bool = False) -> Card:
            # A name has no hyphen, so no two anchors are the same.
            expression = self.expressions.get(name, "")
            return Card(
                f"{kind}-{name}", name, result.label, expression, about=[name], tables=list(own), wide=wide
            )

        details = result.details
        if isinstance(result.value, Mapping):
            if result.value and self._model and is_sensitivity(self._model, name):
                yield "Sensitivity", self._sensitivity(new("table", wide=True), result)
            elif result.value:
                yield self._table(
                    new("table"), result, queries.keyed_by(self._model, name) if self._model else None
                )
        elif np.ndim(result.value) == 2:
            yield "Sweeps and optima", self._family(new("curve"), result)
        elif isinstance(result.value, np.ndarray):
            card = new("curve", tables.points(result))
            marks = self._marks(name, result) if result.over else []
            self._chart(card, [{name: result}], self._title(name), marks)
            yield "Sweeps and optima" if result.over else "Curves", card
        elif bests(result):
            card = new("best", tables.optimum(result))
            card.notes += ["The best value is an end of the range."] if result.at_bound else []
            self._profiles(card, result)
            yield "Sweeps and optima", card
        if cost_tables(result):
            yield _MONEY, _with_costs(new("cost"), result)
        if "histogram" in details and np.ndim(result.value) == 0 and self._charts < MOST_CHARTS:
            card = new(
                "histogram",
                Table(*tables.valued("Query", "Value", [(name, figures.whole(result))], result)),
                wide=True,
            )
            title, unit = "The figure in one history", result.unit
            if "threshold" in details:
                title, unit = "The figure that is compared", None
                card.notes.append("Where the figure is a time or a rate, it is in hours.")
            if chart := histogram_chart(card.anchor, {name: result}, title, unit):
                self._charts += 1
                card.charts.append(chart)
                yield "Distributions", card
        if details.get("sets"):
            yield "Cut sets and importance", new("sets", tables.cut_sets(result))
        if "policy" in details:
            header, *rows = policy_rows(details)
            rows = [(*row[:-1], row[-1].replace(" +", "\N{NO-BREAK SPACE}+")) for row in rows]
            caption = tables.left_out(len(rows), MOST_STATES, "first")
            yield "Decisions", new("policy", Table(header, rows[:MOST_STATES], caption=caption), wide=True)
        if "candidates" in details:
            header, *rows = candidate_rows(details["candidates"])
            yield "Choice of law", new("laws", Table(header, rows, (1, 2)))

    def _measure(self, name: str) -> str:
        measure = self._model and queries.measure_of(self._model, name)
        return measure.replace("_", " ").capitalize() if measure else ""

    def _title(self, name: str) -> str:
        return self._measure(name) or name

    def _family(self, card: Card, result: Result) -> Card:
        """A curve for each value of a sweep."""
        rows = [(text, figures.whole(result).part(row)) for row, text in enumerate(swept_values(result))]
        title, caption = f"Value {figures.at_the_end(result)}", tables.left_out(len(rows), MOST_ROWS, "first")
        card.tables.append(Table(*tables.valued("Curve", title, rows[:MOST_ROWS], result), caption=caption))
        self._chart(card, [lines_of(result)], self._title(card.name))
        return card

    def _profiles(self, card: Card, result: Result) -> None:
        """For a search over several params: a chart for each, of the best objective at its values."""
        if not (profiles := result.details.get("profiles")):
            return
        for best in bests(result):
            at, values = map(np.array, profiles[best.param].values())
            sweep = replace(
                result, value=values, low=None, high=None, over=best.param, at=at, at_unit=best.unit
            )
            mark = Mark(f"Best: {_setting(best.at, sweep)}", best.at, values[at == best.at][0])
            self._chart(card, [{card.name: sweep}], self._title(card.name), [mark])
        card.notes.append(
            "Each point is the best of the feasible combinations that were tried with that value."
            + " They come from the search's own sample, and have no intervals." * (result.method != "exact")
        )

    def _table(self, card: Card, result: Result, keyed_by: str | None) -> tuple[str, Card]:
        rows = figures.ranked(figures.whole(result))
        if isinstance(rows[0][1].value, Mapping):
            section, title, card.wide = "Cut sets and importance", "Fussell-Vesely", True
            card.tables.append(tables.importance(rows, result))
        else:
            section, heading, title = _SHARES.get(
                keyed_by or "", ("Shares", "Key", "Value" if result.unit else "Share")
            )
            if section in _RANKINGS:
                sizes = _by_array([(key, row.size()) for key, row in rows])
                card.leaders = tables.leaders(sizes)
                first, *others = (row.last() for _, row in rows[: 2 if len(sizes) == len(rows) else 1])
                if card.leaders and others and first.low is not None and first.low < (others[0].high or 0):
                    card.leaders += "; the intervals of the first two overlap"
            if title.startswith("Share") and not result.unit:
                result = in_unit(result, _PER_CENT)
            card.tables.append(tables.shares(heading, title, figures.ranked(figures.whole(result)), result))
        if result.times is not None:
            self._chart(card, [dict(list(lines_of(result).items())[: len(PENS)])], title)
            card.notes += [f"The chart shows the first {len(PENS)} rows."] if len(rows) > len(PENS) else []
        return section, card

    def _sensitivity(self, card: Card, result: Result) -> Card:
        rows = sorted(figures.ranked(figures.whole(result)), key=lambda row: -round(abs(row[1].size()), 6))
        caption = tables.left_out(len(rows), MOST_ROWS, "largest")
        card.tables.append(
            Table(
                *tables.valued("Param", "d ln(value) / d ln(param)", rows[:MOST_ROWS], result),
                caption=caption,
            )
        )
        self._charts += 1
        if self._charts <= MOST_CHARTS and not result.unit and (chart := tornado_chart(card.anchor, rows)):
            card.charts.append(chart)
        return card

    def _plot(self, plot: Plot) -> Card:
        """Its items are all in the unit of the first that asks for one."""
        card = Card(
            f"plot-{plot.name}", plot.name, plot.label, self.expressions.get(plot.name, ""), wide=True
        )
        own = {name: self._in_hours[name] for name in plot.queries}
        shown = next(
            (shown_in(r) for r in own.values() if shown_in(r) and "threshold" not in r.details), None
        )
        labels = [result.label for result in own.values()]
        texts = {name: r.label if r.label and labels.count(r.label) == 1 else name for name, r in own.items()}
        items = {name: in_unit(result, shown) for name, result in own.items()}
        if plot.of_distributions:
            drawn = {texts[name]: result for name, result in items.items() if "histogram" in result.details}
            unit = shown.unit if shown else units.symbol_of(plot.dimension)
            card.charts += filter(None, [histogram_chart(card.anchor, drawn, "In one history", unit)])
            card.notes += [
                f"`{name}` is not drawn, as {result.reason or 'it has no histogram'}."
                for name, result in items.items()
                if texts[name] not in drawn or not card.charts
            ]
            rows = {texts[name]: result for name, result in items.items()}
        else:
            groups = [
                {
                    ", ".join(filter(None, [texts[name], text])): line
                    for text, line in lines_of(result).items()
                }
                for name, result in items.items()
            ]
            marks = [mark for name, result in items.items() for mark in self._optima(name, result, shown)]
            titles = set(map(self._measure, items))
            self._chart(card, groups, (len(titles) == 1 and titles.pop()) or "Value", marks)
            card.notes += [
                f"`{name}` has no line." for name, group in zip(items, groups, strict=True) if not group
            ]
            rows = thinned(groups)
        card.tables.append(tables.ends(rows, plot.of_distributions))
        card.about = plot.queries
        return card

    def _chart(
        self, card: Card, groups: Sequence[dict[str, Result]], title: str, marks: Sequence[Mark] = ()
    ) -> None:
        """A plot is always drawn, as it was asked for by name."""
        card.wide, is_plot = True, card.anchor.startswith("plot-")
        self._charts += not is_plot
        lines, count = thinned(groups), sum(map(len, groups))
        name = card.anchor + f"-{len(card.charts)}" * bool(card.charts)
        if self._charts > MOST_CHARTS and not is_plot:
            card.notes.append(f"Only the first {MOST_CHARTS} curves are drawn.")
        elif lines and (chart := curve_chart(name, lines, title, marks, named=is_plot)):
            card.charts.append(chart)
            if len(lines) < count:
                card.notes.append(
                    f"The chart shows {len(lines)} of the {count:,} curves, evenly spaced; "
                    "`--csv` writes them all."
                )
        else:
            card.notes.append("No point can be drawn.")

    def _optima(self, name: str, sweep: Result, shown: Shown | None) -> list[Mark]:
        """Those that searches found for the objective of a sweep, in the unit in which that is drawn."""
        found = queries.optima_of(self._model, name) if self._model and sweep.over else ()
        optima = {other: in_unit(self._in_hours[other], shown) for other in found if other in self._in_hours}
        return [
            _mark(f"Optimum ({other})", best.at, figures.whole(best), best)
            for other, best in optima.items()
            if best.value is not None and best.at is not None and min(sweep.at) <= best.at <= max(sweep.at)
        ]

    def _marks(self, name: str, sweep: Result) -> list[Mark]:
        """The optimum that a search found, or else the best of the sweep's own points."""
        marks, model = self._optima(name, sweep, shown_in(self._in_hours[name])), self._model
        values = np.where(np.isfinite(sweep.value), sweep.value, np.nan)
        if marks or np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
            return marks
        for goal in queries.goals(model, name) if model else ("minimize", "maximize"):
            word, pick = ("Least", np.nanargmin) if goal == "minimize" else ("Greatest", np.nanargmax)
            place = int(pick(values))
            point = figures.whole(sweep).part(place)
            marks.append(_mark(f"{word} of these points", float(sweep.at[place]), point, sweep))
        return marks


def _with_costs(card: Card, result: Result) -> Card:
    """A table with one row ranks nothing, and is left out where another has more."""
    parts = cost_tables(result)
    made = {title: tables.costs(title.capitalize(), each, result) for title, each in parts.items()}
    parts = {title: each for title, each in parts.items() if len(made[title].rows) > 1} or parts
    card.tables += sorted((made[title] for title in parts), key=lambda table: -len(table.rows))
    card.wide = len(parts) > 1
    title = next(title for title in ("mode", "unit", "kind of work") if title in parts)
    rows = cost_parts(parts[title], result, MOST_ROWS, MOST_ROWS)
    card.leaders = tables.leaders([(key, cost) for key, cost, _ in rows]) if len(rows) > 1 else ""
    total = with_unit(figures.whole(result).last().texts(result)[0], result.unit)
    remarks = figures.at_the_end(result), figures.interval_line(figures.whole(result).last(), result)
    card.lead = ", ".join(filter(None, [f"In all: {total}", *remarks])) + "."
    return card


def _mark(title: str, at: float, figure: Figure, result: Result) -> Mark:
    value = with_unit(figure.texts(result)[0], result.unit)
    return Mark(f"{title}: {value} at {_setting(at, result)}", at, float(figure.value))


def _by_array(sizes: Sequence[tuple[str, float]]) -> Sequence[tuple[str, float]]:
    """The members of an array count as one cause, or three like units would each rank below a lesser one."""
    groups = grouped((re.sub(r"\[\d+\]", "[*]", key), (key, size)) for key, size in sizes)
    if len(groups) == 1:
        return sizes
    merged = [(name, sum(size for _, size in own)) if own[1:] else own[0] for name, own in groups.items()]
    return sorted(merged, key=lambda row: -float(f"{row[1]:.9g}"))


def _setting(at: float, result: Result) -> str:
    unit, size = unit_of_param(result, result.over, result.at_unit)
    return f"{result.over} = {with_unit(exact_text(at / size), unit)}"
