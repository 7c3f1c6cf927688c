"""A card for each result that is more than one number."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reliadsl.report import figures, queries
from reliadsl.report.charts import PENS
from reliadsl.report.curves import Mark, curve_chart, lines_of, thinned
from reliadsl.report.elements import Card, Section, Table
from reliadsl.report.figures import Figure, titled, with_unit
from reliadsl.report.histograms import histogram_chart
from reliadsl.report.tornado import is_sensitivity, tornado_chart
from reliadsl.results.answers import Result, Results, as_shown, bests, in_unit, shown_in
from reliadsl.results.table import (
    best_row,
    candidate_rows,
    cost_parts,
    cost_tables,
    cut_set_cells,
    policy_rows,
    swept_values,
)
from reliadsl.results.text import exact_text
from reliadsl_compiler import units
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Plot, Shown

MOST_ROWS = 20
MOST_STATES = 200
MOST_CHARTS = 60
_MOST_POINTS = 11
_ORDER = (
    *(
        "Plots",
        "Sensitivity",
        "Curves",
        "Distributions",
        "Event trees",
        "Losses and downtime",
        "Failure shares",
        "Time in each state",
        "Shares",
        "Costs",
        "Cut sets and importance",
    ),
    *("Decisions", "Sweeps and optima", "Choice of law"),
)
# The section of a table, and the headings of its keys and of its values.
_SHARES = {
    "cause": ("Failure shares", "Cause", "Share"),
    "loss_shares": ("Losses and downtime", "Cause", "Share of the loss"),
    "downtime_shares": ("Losses and downtime", "Cause", "Share of the downtime"),
    "state": ("Time in each state", "State", "Share"),
    "sequences": ("Event trees", "Outcome", "Probability"),
    "outcome_rates": ("Event trees", "Outcome", "Rate"),
}
_IMPORTANCE = {
    "fussell_vesely": "Fussell-Vesely",
    "criticality": "Criticality",
    "birnbaum": "Birnbaum",
    "raw": "RAW",
    "rrw": "RRW",
}


class Cards:
    """In a notebook there is no model, so a card has less to say about its query."""

    def __init__(self, results: Results, model: Model | None, plots: Iterable[Plot]) -> None:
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
        self.sections = [Section(title, found[title]) for title in _ORDER if title in found]

    def _cards(self, name: str, result: Result) -> Iterator[tuple[str, Card]]:
        def new(kind: str, *tables: Table, wide: bool = False) -> Card:
            # A name has no hyphen, so no two anchors are the same.
            expression = self.expressions.get(name, "")
            return Card(f"{kind}-{name}", name, result.label, expression, tables=list(tables), wide=wide)

        details = result.details
        if isinstance(result.value, Mapping):
            if result.value and self._model and is_sensitivity(self._model, name):
                yield "Sensitivity", self._sensitivity(new("table", wide=True), result)
            elif result.value:
                yield self._table(new("table"), result)
        elif np.ndim(result.value) == 2:
            yield "Sweeps and optima", self._family(new("curve"), result)
        elif isinstance(result.value, np.ndarray):
            card = new("curve", _points(result))
            marks = self._marks(name, result) if result.over else []
            self._chart(card, [{name: result}], self._title(name), marks)
            yield "Sweeps and optima" if result.over else "Curves", card
        elif bests(result):
            card = new("best", _optimum(result))
            card.notes += ["The best value is an end of the range."] if result.at_bound else []
            self._profiles(card, result)
            yield "Sweeps and optima", card
        if parts := [_costs(title.capitalize(), each, result) for title, each in cost_tables(result).items()]:
            yield "Costs", new("cost", *parts)
        if "histogram" in details and np.ndim(result.value) == 0 and self._charts < MOST_CHARTS:
            card = new(
                "histogram",
                Table(*_valued("Query", "Value", [(name, figures.whole(result))], result)),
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
            yield "Cut sets and importance", new("sets", _cut_sets(result))
        if "policy" in details:
            header, *rows = policy_rows(details)
            rows = [(*row[:-1], row[-1].replace(" +", "\N{NO-BREAK SPACE}+")) for row in rows]
            caption = _left_out(len(rows), MOST_STATES, "first")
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
        title, caption = f"Value {figures.at_the_end(result)}", _left_out(len(rows), MOST_ROWS, "first")
        card.tables.append(Table(*_valued("Curve", title, rows[:MOST_ROWS], result), caption=caption))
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
            mark = Mark(
                f"Best: {best.param} = {with_unit(exact_text(best.at), best.unit)}",
                best.at,
                values[at == best.at][0],
            )
            self._chart(card, [{card.name: sweep}], self._title(card.name), [mark])
        card.notes.append(
            "Each point is the best of the feasible combinations that were tried with that value."
            + " They come from the search's own sample, and have no intervals." * (result.method != "exact")
        )

    def _table(self, card: Card, result: Result) -> tuple[str, Card]:
        rows = figures.ranked(figures.whole(result))
        if isinstance(rows[0][1].value, Mapping):
            section, title, card.wide = "Cut sets and importance", "Fussell-Vesely", True
            card.tables.append(_importance(rows, result))
        else:
            keyed_by = self._model and queries.keyed_by(self._model, card.name)
            section, heading, title = _SHARES.get(
                keyed_by or "", ("Shares", "Key", "Value" if result.unit else "Share")
            )
            card.tables.append(_shares(heading, title, rows, result))
        if result.times is not None:
            self._chart(card, [dict(list(lines_of(result).items())[: len(PENS)])], title)
            card.notes += [f"The chart shows the first {len(PENS)} rows."] if len(rows) > len(PENS) else []
        return section, card

    def _sensitivity(self, card: Card, result: Result) -> Card:
        rows = sorted(figures.ranked(figures.whole(result)), key=lambda row: -round(abs(row[1].size()), 6))
        caption = _left_out(len(rows), MOST_ROWS, "largest")
        card.tables.append(
            Table(*_valued("Param", "d ln(value) / d ln(param)", rows[:MOST_ROWS], result), caption=caption)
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
        card.tables.append(_ends(rows, plot.of_distributions))
        card.warnings = [f"`{name}`: {text}" for name, result in items.items() for text in result.warnings]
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


def _mark(title: str, at: float, figure: Figure, result: Result) -> Mark:
    value, place = with_unit(figure.texts(result)[0], result.unit), with_unit(exact_text(at), result.at_unit)
    return Mark(f"{title}: {value} at {result.over} = {place}", at, float(figure.value))


def _valued(
    heading: str, title: str, rows: Sequence[tuple[str, Figure]], result: Result
) -> tuple[list[str], list[list[str]], tuple[int, int]]:
    """The header, rows and numeric columns of a table, with a column of intervals if it was simulated."""
    header = [heading, titled(title, result.unit), figures.interval_title(result)]
    width = 2 if result.method == "exact" else 3
    return header[:width], [[key, *row.last().texts(result)][:width] for key, row in rows], (1, 2)


def _ends(lines: Mapping[str, Result], of_distributions: bool) -> Table:
    """The last point of each line of a plot, or the value of each of its percentiles and chances."""
    rows = []
    for text, line in lines.items():
        figure, where = figures.whole(line), []
        if not of_distributions:
            _, points, unit = figures.abscissa(line)
            figure, where = figure.part(int(points.argmax())), [with_unit(f"{points.max():.10g}", unit)]
        value, interval = figure.texts(line)
        rows.append([text, *where, with_unit(value, line.unit), interval])
    kinds = {figures.interval_title(line) for line in lines.values() if line.low is not None}
    header = ["Query", "Value"] if of_distributions else ["Curve", "Ends at", "Value there"]
    header += [kinds.pop() if len(kinds) == 1 else "Interval"] if kinds else []
    return Table(header, [row[: len(header)] for row in rows], (1, 2, 3))


def _points(result: Result) -> Table:
    over, points, unit = figures.abscissa(result)
    count = len(points)
    step = 1 if count <= _MOST_POINTS + 2 else -(-(count - 1) // (_MOST_POINTS - 1))
    places = sorted({*range(0, count, step), count - 1})
    rows = [(f"{points[place]:.10g}", figures.whole(result).part(place)) for place in places]
    caption = f"{len(rows)} of {count:,} points; `--csv` writes them all." if step > 1 else ""
    return Table(*_valued(titled(over, unit), "Value", rows, result), caption=caption)


def _optimum(result: Result) -> Table:
    value, interval = figures.whole(result).texts(result)
    found = [(best.param, *best_row(best)[1:]) for best in bests(result)]
    rows = [[f"Best {param}", with_unit(at, unit), span] for param, at, unit, span in found]
    rows.append(["Value there", with_unit(value, result.unit), interval])
    width = 2 if result.method == "exact" else 3
    return Table((), [row[:width] for row in rows], (1, 2))


def _shares(heading: str, title: str, rows: Sequence[tuple[str, Figure]], result: Result) -> Table:
    shown = rows[:MOST_ROWS]
    caption = _left_out(len(rows), MOST_ROWS, "largest")
    if caption and (total := sum(row.size() for _, row in rows)) > 0:
        caption += f" The others make up {sum(row.size() for _, row in rows[MOST_ROWS:]) / total:.0%}."
    title = f"{title} {figures.at_the_end(result)}".strip()
    return Table(*_valued(heading, title, shown, result), _bars([row.size() for _, row in shown]), caption)


def _importance(rows: Sequence[tuple[str, Figure]], result: Result) -> Table:
    shown = rows[:MOST_ROWS]
    cells = [[key, *(row.part(name).last().texts(result)[0] for name in _IMPORTANCE)] for key, row in shown]
    return Table(
        [f"Event {figures.at_the_end(result)}".strip(), *_IMPORTANCE.values()],
        cells,
        range(1, 1 + len(_IMPORTANCE)),
        _bars([figures.leading(row).size() for _, row in shown]),
        f"Bars show Fussell-Vesely. {_left_out(len(rows), MOST_ROWS, 'largest')}",
    )


def _costs(heading: str, parts: Mapping[str, Any], result: Result) -> Table:
    rows = cost_parts(parts, result, MOST_ROWS, MOST_ROWS)
    return Table(
        [heading, titled(f"Cost {figures.at_the_end(result)}".strip(), result.unit)],
        [[key, text] for key, _, text in rows],
        (1,),
        _bars([cost for _, cost, _ in rows]),
    )


def _cut_sets(result: Result) -> Table:
    sets = result.details["sets"]
    if "time" not in result.details:  # the events have no probabilities
        caption = f"The {len(sets)} smallest." if result.value != len(sets) else ""
        return Table(["Minimal cut set"], [cut_set_cells(cut_set)[:1] for cut_set in sets], caption=caption)
    time, width = with_unit(exact_text(result.details["time"]), "h"), 2 if result.method == "exact" else 3
    more = result.value is None or result.value > len(sets)
    return Table(
        ["Minimal cut set", f"Probability at {time}", figures.interval_title(result)][:width],
        [cut_set_cells(cut_set)[:width] for cut_set in sets],
        (1, 2),
        _bars([cut_set["probability"] or cut_set.get("estimate", 0.0) for cut_set in sets]),
        f"The {len(sets)} most probable." if more else "",
    )


def _bars(sizes: Sequence[float]) -> list[float]:
    lengths = np.nan_to_num(np.abs(sizes), posinf=0.0)
    return [float(length / lengths.max()) for length in lengths] if lengths.any() and len(sizes) > 1 else []


def _left_out(count: int, most: int, which: str) -> str:
    return f"The {most} {which} of {count:,}; `--csv` writes them all." if count > most else ""
