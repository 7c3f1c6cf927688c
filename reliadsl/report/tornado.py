"""The tornado chart of `sensitivity`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from reliadsl.report.charts import BLUE, INK, ORANGE, SIZE, drawable, svg
from reliadsl.report.elements import Chart, Key
from reliadsl.report.figures import Figure
from reliadsl.report.queries import resolved
from reliadsl.results.text import legible, shortened
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Reference

_MOST_BARS = 12
_LONGEST_NAME = 18


def is_sensitivity(model: Model, name: str) -> bool:
    formula = resolved(model, Reference(name))
    search = model.queries[formula.query].search if isinstance(formula, Reference) else None
    return bool(search and search.is_sensitivity)


def tornado_chart(name: str, rows: Sequence[tuple[str, Figure]]) -> Chart | None:
    """`rows` come by size, largest first. There is no chart if no param has any effect."""
    moving = [(key, row) for key, row in rows if row.size()]
    if not (shown := moving[:_MOST_BARS]):
        return None
    slopes, places = drawable(np.array([row.size() for _, row in shown])), np.arange(len(shown))
    ends = np.array([(row.low, row.high) for _, row in shown], float).T
    has_intervals = bool(np.isfinite(ends).any())

    def draw(axes: Axes) -> None:
        axes.barh(places, slopes, 0.62, color=BLUE)
        axes.barh(places, -slopes, 0.62, color="white", edgecolor=ORANGE, hatch="////", linewidth=0.8)
        if has_intervals:
            axes.hlines(places, *drawable(ends), color=INK, linewidth=1.4)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set(xlabel="Change in the figure (%)", ylim=(len(shown) - 0.4, -0.6))
        axes.grid(False, axis="y")
        axes.yaxis.set_visible(False)
        axes.spines["left"].set_visible(False)
        for place, (key, _) in enumerate(shown):
            text = shortened(legible(key), _LONGEST_NAME)
            axes.text(-0.02, place, text, transform=axes.get_yaxis_transform(), ha="right", va="center")

    legend = [Key("The param 1% higher", "dot", BLUE), Key("1% lower (hatched)", "dot", ORANGE)]
    legend += [Key("95% interval", "line", INK)] * has_intervals
    caption = "To first order, one param at a time."
    caption += f" The {len(shown)} largest of {len(moving):,} effects." * (len(shown) < len(moving))
    picture = svg(name, "The effect of each param, largest first", draw, (SIZE[0], 0.8 + 0.3 * len(shown)))
    return Chart(picture, caption, legend)
