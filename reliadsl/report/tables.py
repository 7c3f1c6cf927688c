"""The tables of the report's cards."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reliadsl.report import figures
from reliadsl.report.elements import Table
from reliadsl.report.figures import Figure, titled, with_unit
from reliadsl.results.answers import Result, shown_bests
from reliadsl.results.table import best_row, cost_parts, cut_set_cells
from reliadsl.results.text import counted, exact_text, with_commas

MOST_ROWS = 20
_MOST_POINTS = 11
_LEADERS = 3
_IMPORTANCE = {
    "fussell_vesely": "Fussell-Vesely",
    "criticality": "Criticality",
    "birnbaum": "Birnbaum",
    "raw": "RAW",
    "rrw": "RRW",
}


def valued(
    heading: str, title: str, rows: Sequence[tuple[str, Figure]], result: Result
) -> tuple[list[str], list[list[str]], tuple[int, int]]:
    """The header, rows and numeric columns of a table, with a column of intervals if it was simulated."""
    header = [heading, titled(title, result.unit), figures.interval_title(result)]
    width = 2 if result.method == "exact" else 3
    return header[:width], [[key, *row.last().texts(result)][:width] for key, row in rows], (1, 2)


def ends(lines: Mapping[str, Result], of_distributions: bool) -> Table:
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


def points(result: Result) -> Table:
    over, points, unit = figures.abscissa(result)
    count = len(points)
    step = 1 if count <= _MOST_POINTS + 2 else -(-(count - 1) // (_MOST_POINTS - 1))
    places = sorted({*range(0, count, step), count - 1})
    digits = 6 if unit == "y" else 10  # a month is no round number of years
    rows = [(f"{points[place]:.{digits}g}", figures.whole(result).part(place)) for place in places]
    caption = f"{len(rows)} of {count:,} points; `--csv` writes them all." if step > 1 else ""
    return Table(*valued(titled(over, unit), "Value", rows, result), caption=caption)


def optimum(result: Result) -> Table:
    value, interval = figures.whole(result).texts(result)
    found = [(best.param, *best_row(best)[1:]) for best in shown_bests(result)]
    rows = [[f"Best {param}", with_unit(at, unit), span] for param, at, unit, span in found]
    rows.append(["Value there", with_unit(value, result.unit), interval])
    width = 2 if result.method == "exact" else 3
    return Table((), [row[:width] for row in rows], (1, 2))


def shares(heading: str, title: str, rows: Sequence[tuple[str, Figure]], result: Result) -> Table:
    """The rows that are zero are only counted, if there are several."""
    zeros = [key for key, row in rows if row.last().value == 0]
    if not 2 < len(zeros) < len(rows) or result.times is not None:
        zeros = []
    rows = [(key, row) for key, row in rows if not (zeros and row.last().value == 0)]
    shown, caption = rows[:MOST_ROWS], left_out(len(rows), MOST_ROWS, "largest")
    if caption and (total := sum(row.size() for _, row in rows)) > 0:
        caption += f" The others make up {sum(row.size() for _, row in rows[MOST_ROWS:]) / total:.0%}."
    if zeros:
        caption += f" {counted(len(zeros), 'other')} are zero{' in these histories' * bool(result.runs)}."
    title = f"{title} {figures.at_the_end(result)}".strip()
    return Table(*valued(heading, title, shown, result), _bars([row.size() for _, row in shown]), caption)


def importance(rows: Sequence[tuple[str, Figure]], result: Result) -> Table:
    shown = rows[:MOST_ROWS]
    cells = [[key, *(row.part(name).last().texts(result)[0] for name in _IMPORTANCE)] for key, row in shown]
    return Table(
        [f"Event {figures.at_the_end(result)}".strip(), *_IMPORTANCE.values()],
        cells,
        range(1, 1 + len(_IMPORTANCE)),
        _bars([figures.leading(row).size() for _, row in shown]),
        f"Bars show Fussell-Vesely. {left_out(len(rows), MOST_ROWS, 'largest')}",
    )


def costs(heading: str, parts: Mapping[str, Any], result: Result) -> Table:
    rows = cost_parts(parts, result, MOST_ROWS, MOST_ROWS)
    total = sum(cost for _, cost, _ in rows)
    width = 3 if total > 0 and all(cost >= 0 for _, cost, _ in rows) else 2
    return Table(
        [heading, titled(f"Cost {figures.at_the_end(result)}".strip(), result.unit), "Share"][:width],
        [[key, with_commas(text), f"{cost / (total or 1):.0%}"][:width] for key, cost, text in rows],
        (1, 2),
        _bars([cost for _, cost, _ in rows]),
    )


def cut_sets(result: Result) -> Table:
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


def leaders(sizes: Sequence[tuple[str, float]]) -> str:
    """The first of some ranked parts, each with its share of them all."""
    total = sum(size for _, size in sizes)
    if total <= 0 or any(size < 0 for _, size in sizes):
        return ""
    first = [(key, 100 * size / total) for key, size in sizes[:_LEADERS] if size]
    return ", ".join(with_unit(key, f"{share:.0f}%" if share >= 1 else "<1%") for key, share in first)


def _bars(sizes: Sequence[float]) -> list[float]:
    lengths = np.nan_to_num(np.abs(sizes), posinf=0.0)
    return [float(length / lengths.max()) for length in lengths] if lengths.any() and len(sizes) > 1 else []


def left_out(count: int, most: int, which: str) -> str:
    return f"The {most} {which} of {count:,}; `--csv` writes them all." if count > most else ""
