"""Charts of curves over time or over a param: one curve, a family, or all those of a plot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from reliadsl.report import charts, figures
from reliadsl.report.charts import axis_label, drawable
from reliadsl.report.elements import Chart, Key
from reliadsl.results.answers import Result
from reliadsl.results.estimates import Array
from reliadsl.results.table import swept_values

MOST_LINES = 60
_MARKED = 30  # up to so many points each get a dot
_BUCKETS = 400


class Mark(NamedTuple):
    text: str
    at: float
    value: float


def lines_of(result: Result) -> dict[str, Result]:
    """A result for each line: by row for a table, by swept value for a family, and under "" for a curve."""
    whole = figures.whole(result)
    if isinstance(result.value, Mapping):
        rows = {key: figures.leading(row) for key, row in figures.ranked(whole)}
    elif np.ndim(result.value) == 2:
        rows = {text: whole.part(row) for row, text in enumerate(swept_values(result))}
    else:
        rows = {"": whole}
    return {text: replace(result, **row._asdict()) for text, row in rows.items()}


def thinned(groups: Sequence[dict[str, Result]]) -> dict[str, Result]:
    """The lines of all groups. Beyond MOST_LINES, the long ones are sampled evenly, and none is left out."""
    room = max(map(len, groups))
    while room > 1 and sum(min(len(group), room) for group in groups) > MOST_LINES:
        room = min(room - 1, MOST_LINES)
    kept: dict[str, Result] = {}
    for group in groups:
        texts = list(group)
        places = np.linspace(0, len(texts) - 1, min(room, len(texts))).round().astype(int)
        kept |= {texts[place]: group[texts[place]] for place in places}
    return kept


def curve_chart(
    name: str, lines: Mapping[str, Result], title: str, marks: Sequence[Mark] = (), named: bool = False
) -> Chart | None:
    """`title` names the vertical axis. There is no chart where no point has a value.

    A single line is in the legend only if it is `named`.
    """
    bounds = [text for text, line in lines.items() if _is_one_sided(line)]
    lines = {text: _bound(line) if text in bounds else line for text, line in lines.items()}
    over, unit, size = figures.shared_axis(list(lines.values()))
    places = [figures.points_of(line) / size for line in lines.values()]
    points, values = np.concatenate(places), np.concatenate([line.value for line in lines.values()])
    if np.isnan(drawable(values)).all() or np.isnan(drawable(points)).any():
        return None
    log = charts.suits_log(values)
    keys = [Key(text, "line", *pen) for text, pen in zip(lines, charts.pens(len(lines)), strict=True)]

    def draw(axes: Axes) -> None:
        axes.set(xlabel=axis_label(over, unit), ylabel=axis_label(title, next(iter(lines.values())).unit))
        axes.set_yscale("log" if log else "linear")
        bands = []
        for key, line, across in zip(keys, lines.values(), places, strict=True):
            shown = drawable(line.value, log)
            kept = _decimated(shown)
            kept = kept[np.argsort(across[kept], kind="stable")]  # listed values may come in any order
            charts.line(
                axes, across[kept], shown[kept], key, marked=bool(np.isfinite(shown).sum() <= _MARKED)
            )
            if line.low is not None:
                x, valued = across[kept], np.isfinite(line.value)
                low, high = (np.where(valued, end, np.nan)[kept] for end in (line.low, line.high))
                for end in (low, high):
                    axes.update_datalim(np.column_stack([x, drawable(end, log)]))
                bands.append((x, low, high, key.colour))
        for mark in marks:
            axes.plot(
                mark.at / size, mark.value, "D", color=charts.INK, markersize=8, markeredgecolor="white"
            )
        axes.update_datalim([(points.min(), 1), (points.max(), 1)], updatey=False)
        axes.autoscale_view()
        if axes.dataLim.ymin == axes.dataLim.ymax == 0:
            axes.set_ylim(-0.05, 1)
        elif not log and 0 <= axes.dataLim.ymin < axes.dataLim.ymax / 2:
            axes.set_ylim(bottom=min(0.0, axes.get_ylim()[0]))
        for ends in bands:
            charts.band(axes, *ends)

    legend = [*(keys if named or len(keys) > 1 else []), *_interval_keys(lines)]
    legend += [Key(mark.text, "diamond", charts.INK) for mark in marks]
    notes = [f"The line{f' of {text}' * (len(lines) > 1)} is the one-sided 95% bound." for text in bounds]
    notes += ["The vertical axis is logarithmic."] if log else []
    if missing := int(np.isnan(drawable(values, log)).sum()):
        cause = "have no finite value" + (" or are too near zero for it" if log else "")
        notes.append(f"Points that {cause} are left out: {missing:,} of {len(values):,}.")
    return Chart(charts.svg(name, f"{title} against {over}", draw), " ".join(notes), legend)


def _is_one_sided(line: Result) -> bool:
    """Whether `confidence` gave a bound and no value, as it does for data without a failure."""
    return line.method == "likelihood" and bool((np.isnan(line.value) & ~np.isnan(line.low)).any())


def _bound(line: Result) -> Result:
    bound = np.where(np.isfinite(line.low), line.low, line.high)
    return replace(line, value=bound, low=None, high=None, method="exact")


def _interval_keys(lines: Mapping[str, Result]) -> list[Key]:
    """One for each kind of interval. Where there are several, it says whose they are."""
    kinds: dict[str, list[str]] = {}
    for text, line in lines.items():
        if line.low is not None:
            kinds.setdefault(figures.interval_title(line), []).append(text)
    return [
        Key(f"{kind} at each point" + f": {'; '.join(texts)}" * (len(kinds) > 1), "band", charts.BAND)
        for kind, texts in kinds.items()
    ]


def _decimated(values: Array) -> NDArray[np.intp]:
    """The indices to draw: the ends, extremes and one gap of each bucket, so that no peak is lost."""
    if len(values) <= 4 * _BUCKETS:
        return np.arange(len(values))
    kept = []
    for places in np.array_split(np.arange(len(values)), _BUCKETS):
        part = values[places]
        gaps = np.isnan(part)
        least, most = np.where(gaps, np.inf, part).argmin(), np.where(gaps, -np.inf, part).argmax()
        kept += places[np.array([0, least, most, gaps.argmax(), -1])].tolist()
    return np.unique(kept)
