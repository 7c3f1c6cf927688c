"""A card for each result that is more than one number."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reliadsl.report import figures, queries
from reliadsl.report.charts import PENS, Mark, curve_chart
from reliadsl.report.elements import Card, Section, Table
from reliadsl.report.figures import Figure, titled, with_unit
from reliadsl.report.histograms import histogram_chart
from reliadsl.report.tornado import is_sensitivity, tornado_chart
from reliadsl.results.answers import Result, Results, bests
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
from reliadsl_compiler.ir.model import Model

MOST_ROWS = 20
MOST_STATES = 200
MOST_CHARTS = 60
_MOST_POINTS = 11
_ORDER = (
    *(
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

    def __init__(self, results: Results, model: Model | None) -> None:
        self._results, self._model = results, model
        self._charts = 0
        self.expressions = queries.expressions(model) if model else {}
        self.anchors: dict[str, str] = {}
        found = defaultdict(list)
        for name, result in results.items():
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
            drawn = result
            if result.method == "likelihood" and (np.isnan(result.value) & ~np.isnan(result.low)).any():
                bound = np.where(np.isfinite(result.low), result.low, result.high)
                drawn = replace(result, value=bound, low=None, high=None, method="exact")
                card.notes.append("The line is the one-sided 95% bound.")
            self._chart(card, drawn, {name: figures.whole(drawn)}, self._title(name), marks)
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
            if chart := histogram_chart(card.anchor, result):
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

    def _title(self, name: str) -> str:
        measure = self._model and queries.measure_of(self._model, name)
        return measure.replace("_", " ").capitalize() if measure else name

    def _family(self, card: Card, result: Result) -> Card:
        """A curve for each value of a sweep."""
        rows = [(text, figures.whole(result).part(row)) for row, text in enumerate(swept_values(result))]
        title, caption = f"Value {figures.at_the_end(result)}", _left_out(len(rows), MOST_ROWS, "first")
        card.tables.append(Table(*_valued("Curve", title, rows[:MOST_ROWS], result), caption=caption))
        drawn = np.unique(np.linspace(0, len(rows) - 1, len(PENS)).round().astype(int))
        self._chart(card, result, dict(rows[row] for row in drawn), self._title(card.name))
        if len(drawn) < len(rows):
            card.notes.append(f"The chart shows {len(drawn)} of the {len(rows):,} curves.")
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
            self._chart(card, sweep, {card.name: figures.whole(sweep)}, self._title(card.name), [mark])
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
            self._chart(card, result, {key: figures.leading(row) for key, row in rows[: len(PENS)]}, title)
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

    def _chart(
        self, card: Card, result: Result, series: Mapping[str, Figure], title: str, marks: Sequence[Mark] = ()
    ) -> None:
        card.wide = True
        self._charts += 1
        if self._charts > MOST_CHARTS:
            card.notes.append(f"Only the first {MOST_CHARTS} curves are drawn.")
        elif chart := curve_chart(
            card.anchor + f"-{len(card.charts)}" * bool(card.charts), result, series, title, marks
        ):
            card.charts.append(chart)
        else:
            card.notes.append("No point can be drawn.")

    def _marks(self, name: str, sweep: Result) -> list[Mark]:
        """The optimum that a search found, or else the best of the sweep's own points."""
        marks, model = [], self._model
        for other in queries.optima_of(model, name) if model else ():
            best = self._results[other]
            if best.value is not None and best.at is not None and min(sweep.at) <= best.at <= max(sweep.at):
                marks.append(_mark(f"Optimum ({other})", best.at, figures.whole(best), best))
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
