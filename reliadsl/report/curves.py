"""Charts of figures over time, or over a param."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from reliadsl.report import charts
from reliadsl.report.blocks import Chart, Key
from reliadsl.report.figures import Figure, abscissa, interval_title
from reliadsl.results.answers import Result
from reliadsl.results.estimates import Array

_MARKED = 30  # up to so many points each get a dot
_BUCKETS = 400


class Mark(NamedTuple):
    text: str
    at: float
    value: float


def curve_chart(
    name: str, result: Result, series: Mapping[str, Figure], title: str, marks: Sequence[Mark] = ()
) -> Chart | None:
    """`title` names the vertical axis. There is no chart where no point has a value."""
    over, points, unit = abscissa(result)
    values = np.concatenate([figure.value for figure in series.values()])
    if np.isnan(charts.drawable(values)).all() or np.isnan(charts.drawable(points)).any():
        return None
    log = charts.suits_log(values)
    keys = [Key(text, "line", *pen) for text, pen in zip(series, charts.PENS, strict=False)]

    def draw(axes: Axes) -> None:
        axes.set(xlabel=charts.axis_label(over, unit), ylabel=charts.axis_label(title, result.unit))
        axes.set_yscale("log" if log else "linear")
        bands = []
        for key, figure in zip(keys, series.values(), strict=True):
            shown = charts.drawable(figure.value, log)
            kept = _outline(shown)
            alone = np.isfinite(shown).sum() <= _MARKED
            charts.line(axes, points[kept], shown[kept], key, marked=bool(alone))
            if figure.low is not None:
                x, valued = points[kept], np.isfinite(figure.value)
                low, high = (np.where(valued, end, np.nan)[kept] for end in (figure.low, figure.high))
                for end in (low, high):
                    axes.update_datalim(np.column_stack([x, charts.drawable(end, log)]))
                bands.append((x, low, high, key.colour))
        for mark in marks:
            axes.plot(mark.at, mark.value, "D", color=charts.ORANGE, markersize=8, markeredgecolor="white")
        axes.update_datalim([(points[0], 1), (points[-1], 1)], updatey=False)
        axes.autoscale_view()
        if axes.dataLim.ymin == axes.dataLim.ymax == 0:
            axes.set_ylim(-0.05, 1)
        elif not log and 0 <= axes.dataLim.ymin < axes.dataLim.ymax / 2:
            axes.set_ylim(bottom=min(0.0, axes.get_ylim()[0]))
        for ends in bands:
            charts.band(axes, *ends)

    legend = keys if len(keys) > 1 else []
    if result.low is not None:
        legend = [*legend, Key(f"{interval_title(result)} at each point", "band", charts.BAND)]
    legend = [*legend, *(Key(mark.text, "diamond", charts.ORANGE) for mark in marks)]
    notes = ["The vertical axis is logarithmic."] if log else []
    if missing := int(np.isnan(charts.drawable(values, log)).sum()):
        cause = "have no finite value" + (" or are too near zero for it" if log else "")
        notes.append(f"Points that {cause} are left out: {missing:,} of {len(values):,}.")
    return Chart(charts.svg(name, f"{title} against {over}", draw), " ".join(notes), legend)


def _outline(values: Array) -> NDArray[np.intp]:
    """The ends, the least, the greatest and one gap of each stretch, so that no peak is lost."""
    if len(values) <= 4 * _BUCKETS:
        return np.arange(len(values))
    kept = []
    for places in np.array_split(np.arange(len(values)), _BUCKETS):
        part = values[places]
        gaps = np.isnan(part)
        least, most = np.where(gaps, np.inf, part).argmin(), np.where(gaps, -np.inf, part).argmax()
        kept += places[np.array([0, least, most, gaps.argmax(), -1])].tolist()
    return np.unique(kept)
