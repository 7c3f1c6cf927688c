"""The chart of how the figure under `percentile` or `chance` is spread over the histories."""

import numpy as np
from matplotlib.axes import Axes

from reliadsl.report.charts import BLUE, ORANGE, axis_label, drawable, svg
from reliadsl.report.elements import Chart, Key
from reliadsl.report.figures import whole, with_unit
from reliadsl.results.answers import Result
from reliadsl.results.text import exact_text

_FAR = 3  # a bin is a tail if it is so many times as wide as the others
_MARK = (4, 1.5)


def histogram_chart(name: str, result: Result) -> Chart | None:
    """There is no chart where no history has a finite value."""
    low, high, share = (np.array(result.details["histogram"][key], float) for key in ("low", "high", "share"))
    finite = np.isfinite(drawable(low)) & np.isfinite(drawable(high))
    if not finite.any():
        return None
    # A single value gets a bar of its own, and so does an end bin that is narrower than the others.
    width = float(np.median((high - low)[finite]))
    shown = finite & (high - low <= _FAR * width)
    starts = low[shown]
    if not width:
        width = 0.8 * float(np.diff(starts).min()) if len(starts) > 1 else 0.1 * abs(starts[0]) or 1.0
        width = max(width, float(np.ptp(starts)) / 150)
        starts = starts - width / 2
    widths = np.where(high > low, high - low, width)[shown]
    if "threshold" in result.details:
        at, title, unit = result.details["threshold"], "The figure that is compared", None
        text = f"The limit, {exact_text(at)}"
    else:
        at, title, unit = result.value, "The figure in one history", result.unit
        text = f"The percentile, {with_unit(whole(result).texts(result)[0], unit)}"
    marked = at is not None and np.isfinite(drawable(np.array(at)))

    def draw(axes: Axes) -> None:
        axes.set(xlabel=axis_label(title, unit), ylabel="Share of the histories")
        axes.bar(starts, share[shown], widths, align="edge", color=BLUE, edgecolor="white", linewidth=0.4)
        if marked:
            axes.axvline(at, color=ORANGE, linestyle=(0, _MARK))

    notes = ["Where the figure is a time or a rate, it is in hours."] if "threshold" in result.details else []
    notes += [
        f"Not drawn: {100 * part:.2g}% of the histories, from {exact_text(first)} to {exact_text(last)}."
        for first, last, part in zip(low[~shown], high[~shown], share[~shown], strict=True)
    ]
    legend = [Key(text, "line", ORANGE, _MARK)] if marked else []
    return Chart(svg(name, "The distribution over the histories", draw), " ".join(notes), legend)
