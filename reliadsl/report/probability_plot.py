"""Weibull probability paper: the log of the cumulative hazard against the log of time."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from reliadsl.data.durations import FAILURE, Durations
from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.mle.compare import plain_fit
from reliadsl.report import charts
from reliadsl.report.nonparametric import Histories, Steps, hazard_at, mean_cumulative, spaced
from reliadsl.report.plotting_positions import Positions, positions
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Law

if TYPE_CHECKING:
    from reliadsl.estimation.first_look import FirstLook

GRID = 200
_SIZE = 7.0, 5.0
_MARKERS = "os^D"
_B10 = -np.log(0.9)
# The ticks of a probability axis, by priority where there is no room for all.
_SHARES = (0.5, 0.9, 0.1, 0.01, 0.999, *(10.0**-n for n in range(3, 16)), 0.99, 0.3, 0.03, 0.7, 0.2, 0.05)


def placed(found: Positions) -> tuple[Array, Array]:
    """The points that logarithmic axes can show."""
    kept = (found.x > 0) & (found.x < 1e150) & (found.hazard > 0) & np.isfinite(found.hazard)
    return found.x[kept], found.hazard[kept]


def dots(axes: Axes, x: Array, y: Array, colour: str = charts.INK, marker: str = "o") -> None:
    kept = spaced(len(x))
    axes.plot(x[kept], y[kept], marker, color=colour, markersize=4 if len(x) < 60 else 2.5, markeredgewidth=0)


def share_ticks(axes: Axes) -> None:
    """The axis holds cumulative hazards, and is labelled in shares."""
    low, high = np.log(axes.get_ylim())
    ticks: dict[float, float] = {}
    for share in _SHARES:
        place = float(np.log(-np.log1p(-share)))
        if low <= place <= high and all(abs(place - other) > 0.1 * (high - low) for other in ticks):
            ticks[place] = share
    axes.set_yticks(np.exp(list(ticks)), [f"{100 * share:g}%" for share in ticks.values()])


def _failures_of_a_unit(runs: Durations, law: Law) -> Steps:
    """The mean cumulative function, on top of what the law expects before the records begin."""
    zeros, failed = np.zeros(len(runs.hours)), runs.ending == FAILURE
    steps = mean_cumulative(
        Histories(np.arange(len(zeros)), runs.entries, runs.hours, failed, runs.count, zeros, zeros)
    )
    before = np.full(len(steps.ages), hazard_at(law, np.array([steps.start]))[0])
    return replace(steps, values=steps.values + before, borrowed=before)


def picture_of(look: "FirstLook", kind: str) -> bytes:
    """The plot of `reliadsl fit -o`: each group's points, its best law, and the interval of its B10.

    Without groups, the rival laws are drawn too.
    """
    size, series, borrows = look.unit.size, [], False
    whole = look.whole
    rivals = {
        law + (f" (AICc +{row['delta']:.1f})" if "delta" in row else ""): plain_fit(whole.lives, law, None)
        .estimated(row["parameters"])
        .law
        for law, row in ({} if look.groups else whole.fitted).items()
        if law != whole.best
    }
    is_repaired = look.restore == "minimal"
    for name, ranking in (look.groups or {"": look.whole}).items():
        if ranking.best:
            row, fit = ranking.fitted[ranking.best], plain_fit(ranking.lives, ranking.best, None)
            label = f"{charts.axis_label(name or '(empty)')}: " * bool(look.groups) + ranking.best
            label += " (best)" * bool(rivals)
            law = fit.estimated(row["parameters"]).law
            steps: Steps | None
            if is_repaired:
                steps = _failures_of_a_unit(ranking.lives, law)
                points = steps.ages[steps.ages > 0], steps.values[steps.ages > 0]
            else:
                found = positions(fit, ranking.lives, row["parameters"])
                steps, points = found.survival, placed(found)
            borrows |= bool(steps and steps.borrowed.any())
            series.append((label, law, *points, row["b10"]))
    ages = np.concatenate(
        [[*x, b10["value"], max(b10["low"], b10["value"] / 100)] for _, _, x, _, b10 in series] or [[size]]
    )
    ages = ages[(ages > 0) & (ages < 1e150)]
    grid = np.geomspace(ages.min(initial=ages.max(initial=1e-9)) / 2, ages.max(initial=1e-9) * 2, GRID)
    hazards = np.concatenate([[_B10], *(hazard for _, _, _, hazard, _ in series)])

    def draw(axes: Axes) -> None:
        across = charts.axis_label("Age", look.unit.unit)
        up = "Failures of a unit by then" if is_repaired else "Failed by then"
        axes.set(xscale="log", yscale="log", xlabel=across, ylabel=up)
        axes.set(xlim=(grid[0] / size, grid[-1] / size), ylim=(hazards.min() / 3, hazards.max() * 2))
        lines = []
        for index, (_, law, x, hazard, b10) in enumerate(series):
            turn, pen = divmod(index, len(charts.PENS))
            (colour, dashes), marker = charts.PENS[pen], _MARKERS[turn % len(_MARKERS)]
            curve = charts.drawable(law_arrays.hazard(law, grid), True)
            style = {"color": colour, "linestyle": (0, dashes) if dashes else "-", "marker": marker}
            lines += axes.plot(grid / size, curve, markevery=[], markersize=4, **style)  # type: ignore[arg-type]
            dots(axes, x / size, hazard, colour, marker)
            ends = np.clip([b10["low"], b10["high"]], grid[0] / 2, grid[-1] * 2) / size
            axes.plot(ends, [_B10] * 2, "|-", color=colour, linewidth=1, markersize=12)
        for law, (colour, dashes) in zip(rivals.values(), charts.pens(len(rivals) + 1)[1:], strict=True):
            curve = charts.drawable(law_arrays.hazard(law, grid), True)
            lines += axes.plot(
                grid / size, curve, color=colour, linestyle=(0, dashes), linewidth=1.1, zorder=1
            )
        lines += axes.plot([], [], "|-", color=charts.INK, linewidth=1, markersize=12)
        labels = [*(each[0] for each in series), *rivals, "95% interval of B10"]
        axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
        if borrows:
            axes.set_title("The fit stands in for the ages at which too few were observed.", fontsize=9)
        if not is_repaired:
            share_ticks(axes)

    return charts.picture("Probability plot", draw, _SIZE, kind)
