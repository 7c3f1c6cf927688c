"""The chart of how the figures under `percentile` and `chance` are spread over the histories."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from reliadsl.report.charts import BAND, BAND_OPACITY, ORANGE, axis_label, drawable, pens, svg
from reliadsl.report.elements import Chart, Key
from reliadsl.report.figures import interval_title, whole, with_unit
from reliadsl.results.answers import Result
from reliadsl.results.estimates import Array
from reliadsl.results.text import exact_text

_FAR = 3  # a bin is a tail if it is so many times as wide as the others
_MARK = (4, 1.5)


class _Bars(NamedTuple):
    starts: Array
    widths: Array
    shares: Array
    width: float  # the usual one
    of_values: bool  # each bar is one value, as for a count
    tails: list[str]  # what is not drawn


def _bars(result: Result) -> _Bars | None:
    low, high, share = (np.array(result.details["histogram"][key], float) for key in ("low", "high", "share"))
    finite = np.isfinite(drawable(low)) & np.isfinite(drawable(high))
    if not finite.any():
        return None
    # A single value gets a bar of its own, and so does an end bin that is narrower than the others.
    width = float(np.median((high - low)[finite]))
    shown = finite & (high - low <= _FAR * width)
    starts, of_values = low[shown], not width
    if of_values:
        width = 0.8 * float(np.diff(starts).min()) if len(starts) > 1 else 0.1 * abs(starts[0]) or 1.0
        width = max(width, float(np.ptp(starts)) / 150)
        starts = starts - width / 2
    tails = [
        f"{100 * part:.2g}% of the histories, from {exact_text(first)} to {exact_text(last)}"
        for first, last, part in zip(low[~shown], high[~shown], share[~shown], strict=True)
    ]
    return _Bars(
        starts, np.where(high > low, high - low, width)[shown], share[shown], width, of_values, tails
    )


def _comparable(histograms: list[_Bars]) -> tuple[list[_Bars], float | None]:
    """Bars of single values go side by side. Bins of unlike widths are scaled to one, which is returned."""
    if len(histograms) > 1 and all(each.of_values for each in histograms):
        width = min(each.width for each in histograms)
        slot = width / len(histograms)
        return [
            each._replace(
                starts=each.starts + (each.width - width) / 2 + place * slot,
                widths=np.full(len(each.starts), slot),
            )
            for place, each in enumerate(histograms)
        ], None
    widest = max(each.width for each in histograms)
    if np.allclose([each.width for each in histograms], widest, atol=0):
        return histograms, None
    return [each._replace(shares=each.shares * widest / each.width) for each in histograms], widest


def histogram_chart(name: str, results: Mapping[str, Result], title: str, unit: str | None) -> Chart | None:
    """`title` and `unit` are of the figure. There is no chart where no history has a finite value."""
    found = {text: bars for text, result in results.items() if (bars := _bars(result))}
    if not found:
        return None
    histograms, width = _comparable(list(found.values()))
    several, colours = len(results) > 1, [colour for colour, _ in pens(len(found))]
    legend, marks = [], []
    for text, colour in zip(found, colours, strict=True):
        result, ink = results[text], colour if several else ORANGE
        value = whole(result).texts(result)[0]
        if (at := result.details.get("threshold")) is not None:
            about, ends = f"The limit, {with_unit(exact_text(at), unit)}", None
        else:
            about, at = f"The percentile, {with_unit(value, unit)}", result.value
            ends = (result.low, result.high) if result.low is not None and result.high is not None else None
        legend += [Key(text, "band", colour)] * several
        if at is not None and np.isfinite(drawable(np.array(at))):
            marks.append((at, ends, ink))
            legend.append(Key(about, "line", ink, _MARK))
    if bounded := [result for result in results.values() if "threshold" not in result.details]:
        legend.append(
            Key(f"{interval_title(bounded[0])} of a percentile", "band", BAND if several else "#f0d5c2")
        )

    def draw(axes: Axes) -> None:
        axes.set(xlabel=axis_label(title, unit), ylabel="Share of the histories")
        for bars, colour in zip(histograms, colours, strict=True):
            sizes = bars.starts, bars.shares, bars.widths
            opacity = 0.45 if several and not bars.of_values else 1
            axes.bar(*sizes, align="edge", color=colour, alpha=opacity, edgecolor="white", linewidth=0.4)
        for at, ends, ink in marks:
            axes.axvline(at, color=ink, linestyle=(0, _MARK))
            if ends:
                axes.axvspan(*ends, color=ink, alpha=BAND_OPACITY, linewidth=0)

    notes = [f"Heights are shares for a bin of width {with_unit(exact_text(width), unit)}."] if width else []
    for text in results:
        for tail in found[text].tails if text in found else ["all the histories, which have no finite value"]:
            notes.append(f"Not drawn{f' of {text}' * several}: {tail}.")
    return Chart(svg(name, "The distribution over the histories", draw), " ".join(notes), legend)
