"""The plots of a fit: over its records, on probability paper, its hazard, its tail and its posterior."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reliadsl.data.durations import Durations
from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.lifetimes import times_from_new
from reliadsl.estimation.outcome import Outcome, Value
from reliadsl.report import charts
from reliadsl.report.elements import Card, Chart, Key
from reliadsl.report.figures import with_unit
from reliadsl.report.nonparametric import (
    FEW_UNITS,
    MOST_POINTS,
    Steps,
    expected_cumulative,
    kaplan_meier,
    mean_cumulative,
    spaced,
)
from reliadsl.report.plotting_positions import MOST_FILTERED, Positions, positions
from reliadsl.report.probability_plot import GRID, dots, placed, share_ticks
from reliadsl.results.estimates import Array
from reliadsl.results.text import counted, exact_text
from reliadsl_compiler.ir import fits
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.ir.queries import Shown

_DATA = Key("Data", "dot", charts.INK)
_BAND = Key("95% credible interval", "band", charts.BAND)
_CONFIDENCE = Key("95% confidence interval at each time", "band", "#dcdfe4")
_BAND_DRAWS = 400
_TRACE_POINTS = 300
_LOW_SIZE = 4.6, 2.2


def add_plots(card: Card, fit: fits.Fit, durations: Durations, outcome: Outcome) -> None:
    unit = fit.data.shown
    if "tail_size" in outcome.statistics:
        card.charts.append(tail_plot(fit, durations, outcome, unit))
        return
    if not durations.failures and outcome.draws is None:
        card.notes.append("There are no plots, as the data hold no failure.")
        return
    found = positions(fit, durations, {name: each.value for name, each in outcome.values.items()})
    laws = {_fitted_key(outcome): outcome.estimated.law}
    paper = probability_plot(fit, laws, found, unit, outcome)
    if not paper:
        card.notes.append("There is no probability plot, as the data give no point to place on one.")
    if found.left_out:
        card.notes.append(
            f"The plots leave out {counted(found.left_out, 'failure')}, as they follow an unknown "
            f"virtual age through {MOST_FILTERED:,} runs at most. The fit used them all."
        )
    if levels := [f"`{each.column.name}` = {each.at:g}" for each in fit.stresses.values()]:
        card.notes.append(
            f"The plots show each time as it would be at {' and '.join(levels)}, by the fitted effect of "
            "stress. The bands round the data take that effect as known."
        )
    overlaid = survival_plot(fit, laws, found, unit) or cumulative_plot(fit, outcome, found, unit)
    card.charts += filter(None, [overlaid, paper, hazard_plot(fit, outcome, found, unit)])
    card.charts += posterior_plots(fit, outcome)


def survival_plot(fit: fits.Fit, laws: Mapping[Key, Law], found: Positions, unit: Shown) -> Chart | None:
    if not (steps := found.survival) or not len(steps.ages) or not 0 < steps.end < 1e150:
        return None
    grid = np.linspace(0, 1.02 * steps.end, 2 * GRID)
    data = Key("Turnbull's estimate" if found.grouped else "Kaplan-Meier estimate", "line", charts.INK)

    def draw(axes: Axes) -> None:
        lasting = {"repair": "Still under repair", "life": "Surviving"}.get(fit.role, "Lasting so long")
        axes.set(xlabel=charts.axis_label("Time", unit.unit), ylabel=lasting)
        for key, law in laws.items():
            charts.line(axes, grid / unit.size, np.exp(-law_arrays.hazard(law, grid)), key)
        _steps(axes, steps, unit, lambda hazard: np.exp(-hazard), as_dots=found.grouped)
        axes.set_xlim(0, grid[-1] / unit.size)
        least = max(axes.dataLim.ymin, 0.0)
        axes.set_ylim(0 if least < 0.3 else least - 0.05 * (1 - least), 1 + 0.03 * (1 - least) + 1e-12)

    notes = ["The share that lasts to each time, as fitted and by the records alone."]
    if found.grouped:
        notes.append("The estimate is known only at the upper edges of the intervals.")
    if found.late:
        notes.append("A unit counts only from the age at which it came under observation.")
    if steps.borrowed.any():
        ages = "At ages at which"
        if steps.start and steps.borrowed[0] == steps.borrowed[-1]:
            ages = f"Up to {with_unit(exact_text(steps.start / unit.size), unit.unit)}, where"
        notes.append(f"{ages} too few were observed, the estimate follows the fitted law.")
    picture = charts.svg(f"survival {fit.key}", f"Survival of {fit.key}", draw)
    mark = replace(data, mark="dot") if found.grouped else data
    return Chart(picture, " ".join(notes), [mark, _CONFIDENCE, *laws])


def cumulative_plot(fit: fits.Fit, outcome: Outcome, found: Positions, unit: Shown) -> Chart | None:
    if not (runs := found.histories) or not runs.failed.any() or not 0 < runs.end.max() < 1e150:
        return None
    steps, (grid, expected) = mean_cumulative(runs), expected_cumulative(runs, outcome.estimated.law)
    data, fitted = Key("Mean cumulative function", "line", charts.INK), _fitted_key(outcome)

    def draw(axes: Axes) -> None:
        axes.set(xlabel=charts.axis_label("Operating time since new", unit.unit), ylabel="Failures of a unit")
        charts.line(axes, grid / unit.size, charts.drawable(expected), fitted)
        _steps(axes, steps, unit, lambda failures: failures)
        axes.set(xlim=(0, 1.02 * steps.end / unit.size), ylim=(0, 1.05 * axes.dataLim.ymax))

    notes = ["The mean number of failures of a unit, and what the fit expects given each unit's own repairs."]
    notes += ["They are counted only over the ages that were observed."] if found.late else []
    notes += ["A failure in an interval is put at its middle."] if found.grouped else []
    if runs.units.sum() < FEW_UNITS:
        notes.append("With so few units, the band takes the failures for a Poisson process.")
    picture = charts.svg(f"cumulative {fit.key}", f"Mean cumulative function of {fit.key}", draw)
    return Chart(picture, " ".join(notes), [data, _CONFIDENCE, fitted])


def _steps(
    axes: Axes, steps: Steps, unit: Shown, shown: Callable[[Array], Array], as_dots: bool = False
) -> None:
    """Draws an estimate with its band."""
    kept = spaced(len(steps.ages))
    first = steps.borrowed[0] if steps.ages[0] == steps.start else 0.0
    x = np.array([steps.start, *steps.ages[kept], steps.end]) / unit.size
    y, low, high = (shown(np.array([first, *each[kept], each[-1]])) for each in (steps.values, *steps.band))
    if as_dots:
        dots(axes, x[1:-1], y[1:-1])
        x, low, high = x[:-1], low[:-1], high[:-1]
    else:
        axes.step(x, y, where="post", color=charts.INK, linewidth=1.1)
    ends = charts.drawable(low), charts.drawable(high)
    step: Any = None if as_dots else "post"
    axes.fill_between(x, *ends, step=step, color=_CONFIDENCE.colour, linewidth=0, zorder=1)


def probability_plot(
    fit: fits.Fit, laws: Mapping[Key, Law], found: Positions, unit: Shown, outcome: Outcome | None = None
) -> Chart | None:
    """The `outcome` of a posterior gives a band."""
    x, hazard = placed(found)
    if not len(x):
        return None
    grid, size = np.geomspace(x[0] / 1.5, x[-1] * 1.5, GRID), 1.0 if found.aged else unit.size
    ends = None if found.aged or not outcome else _posterior_band(fit, outcome, grid, rate=False)

    def draw(axes: Axes) -> None:
        ended = "Repaired" if fit.role == "repair" else "Failed" if fit.role == "life" else "Ended"
        across = "Fitted cumulative hazard of the run" if found.aged else charts.axis_label("Time", unit.unit)
        axes.set(xscale="log", yscale="log", xlabel=across, ylabel=f"{ended} by then")
        for key, law in laws.items():
            curve = charts.drawable(grid if found.aged else law_arrays.hazard(law, grid), True)
            charts.line(axes, grid / size, curve, key)
        dots(axes, x / size, hazard)
        axes.set(xlim=(grid[0] / size, grid[-1] / size), ylim=(hazard[0] / 3, hazard[-1] * 2))
        share_ticks(axes)
        if ends is not None:
            charts.band(axes, grid / size, ends[0], ends[1], charts.BLUE)

    if found.aged:
        notes = ["Probability plot of the Cox-Snell residuals, which allow for each run's virtual age."]
    else:
        notes = ["Probability plot, on Weibull paper."]
    if found.grouped:
        estimator = "the cumulative share" if fit.method == "ranks" else "Turnbull's estimate"
        notes.append(f"Points are {estimator} at the upper edges of the intervals.")
    elif found.late and not found.aged:
        notes.append("Points are half way up the steps of the Kaplan-Meier estimate.")
    else:
        notes.append("Points are median ranks, adjusted for any censoring.")
    notes += ["They are thinned in the middle."] if len(x) > MOST_POINTS else []
    notes += ["Failures at zero count, but have no place on this axis."] if (found.x <= 0).any() else []
    picture = charts.svg(f"paper {fit.key}", f"Probability plot of {fit.key}", draw)
    return Chart(picture, " ".join(notes), [_DATA, *laws, *([] if ends is None else [_BAND])])


def hazard_plot(fit: fits.Fit, outcome: Outcome, found: Positions, unit: Shown) -> Chart | None:
    if not found.oldest:
        return None
    grid = (np.arange(GRID) + 0.5) * found.oldest / GRID  # the hazard may be infinite at either end
    rate = charts.drawable(_rate(outcome.estimated.law, grid) * unit.size)
    if np.isnan(rate).all():
        return None
    # A hazard that dies away, as where most units never fail, would stretch a logarithmic axis without end.
    fitted, log = (
        _fitted_key(outcome),
        bool(30 * np.nanmedian(rate) < np.nanmax(rate) < 1e8 * np.nanmedian(rate)),
    )
    ends = _posterior_band(fit, outcome, grid, rate=True)
    grid, ends = grid / unit.size, None if ends is None else ends * unit.size

    def draw(axes: Axes) -> None:
        across = charts.axis_label("Virtual age" if found.aged else "Time", unit.unit)
        axes.set(xlabel=across, ylabel=charts.axis_label("Hazard", f"/{unit.unit}"))
        axes.set_yscale("log" if log else "linear")
        charts.line(axes, grid, charts.drawable(rate, log), fitted)
        axes.set_xlim(0, found.oldest / unit.size)
        if not log:
            highs = [] if ends is None else [np.median(np.minimum(ends[1], 100 * np.nanmax(rate))) * 1.3]
            axes.set_ylim(0, 1.15 * max([np.nanmax(rate), *highs]) or 1.0)
        if ends is not None:
            charts.band(axes, grid, ends[0], ends[1], charts.BLUE)

    picture = charts.svg(f"hazard {fit.key}", f"Hazard of {fit.key}", draw)
    caption = "Hazard of the fitted law, as far as the data reach."
    return Chart(picture, caption, [] if ends is None else [fitted, _BAND])


def tail_plot(fit: fits.Fit, durations: Durations, outcome: Outcome, unit: Shown) -> Chart:
    times = times_from_new(fit, durations, "", "")
    steps = kaplan_meier(times, np.zeros(len(times.hours)), outcome.estimated.law)
    before = np.append(0.0, steps.values[:-1])
    failures = (steps.values > before) & (steps.ages > 0)
    hours, lasting = steps.ages[failures], np.exp(-before[failures])
    given = fit.arguments["xmin"]
    xmin = outcome.values["xmin"].value if isinstance(given, fits.Unknown) else given
    grid = np.geomspace(xmin, 1.3 * hours[-1], GRID)
    fitted = Key("Fitted power law", "line", charts.BLUE)
    start = Key(
        f"xmin = {with_unit(exact_text(xmin / unit.size), unit.unit)}", "line", charts.ORANGE, (4, 1.5)
    )

    def draw(axes: Axes) -> None:
        across = charts.axis_label("Time", unit.unit)
        axes.set(xscale="log", yscale="log", xlabel=across, ylabel="Share that last at least so long")
        dots(axes, hours / unit.size, lasting)
        # Just short of each time, as a discrete law has mass at the time itself.
        reaching = np.exp(-law_arrays.hazard(outcome.estimated.law, grid * (1 - 1e-9)))
        charts.line(axes, grid / unit.size, charts.drawable(reaching, True), fitted)
        axes.axvline(xmin / unit.size, color=start.colour, linestyle=(0, start.dashes), linewidth=1.2)
        axes.set_ylim(lasting[-1] / 4, 1.5)

    caption = "The tail on log-log axes, where a power law is straight. Points are the Kaplan-Meier estimate."
    return Chart(
        charts.svg(f"tail {fit.key}", f"Tail plot of {fit.key}", draw), caption, [_DATA, fitted, start]
    )


def posterior_plots(fit: fits.Fit, outcome: Outcome) -> Iterator[Chart]:
    if outcome.draws is None:
        return
    for index, (name, unknown) in enumerate(fit.unknowns.items()):
        symbol, size = fit.data.unit_for(unknown.parameter.dimension)
        chains, label = outcome.draws[:, :, index] / size, charts.axis_label(name, symbol)
        low, high = np.quantile(chains, [0.025, 0.975])
        log = bool(chains.min() > 0 and high > 30 * low and unknown is not fit.rule_argument)
        yield _histogram(f"{fit.key} {name}", label, chains.ravel(), outcome.values[name], size, log)
        yield _traces(f"{fit.key} {name}", label, chains, log)


def _histogram(name: str, label: str, draws: Array, value: Value, size: float, log: bool) -> Chart:
    mean = Key("Mean", "line", charts.ORANGE)
    ends = Key("95% credible interval", "line", charts.INK, (2, 2))
    first, last = np.quantile(draws, [0.001, 0.999])
    edges = np.geomspace(first, last, 41) if log else np.linspace(first, last, 41)
    counts, _ = np.histogram(draws, edges)

    def draw(axes: Axes) -> None:
        axes.set(xscale="log" if log else "linear", xlabel=label, ylabel="Draws")
        axes.stairs(counts, edges, fill=True, facecolor=charts.BAND, edgecolor=charts.BLUE, linewidth=1)
        axes.axvline(value.value / size, color=mean.colour)
        for end in (value.low, value.high):
            assert end is not None
            axes.axvline(end / size, color=ends.colour, linestyle=(0, ends.dashes), linewidth=1)

    picture = charts.svg(f"posterior {name}", f"Posterior of {name}", draw, _LOW_SIZE)
    return Chart(picture, f"Posterior of {label}: the middle 99.8% of {len(draws):,} draws.", [mean, ends])


def _traces(name: str, label: str, chains: Array, log: bool) -> Chart:
    steps = np.arange(0, chains.shape[1], max(chains.shape[1] // _TRACE_POINTS, 1))

    def draw(axes: Axes) -> None:
        axes.set(yscale="log" if log else "linear", xlabel="Draw", ylabel=label)
        for chain, (colour, _) in zip(chains, charts.PENS, strict=False):
            axes.plot(steps, charts.drawable(chain[steps]), color=colour, linewidth=0.6, alpha=0.7)

    picture = charts.svg(f"trace {name}", f"Traces of {name}", draw, _LOW_SIZE)
    return Chart(picture, f"Traces of the {len(chains)} chains, thinned. They should overlap, with no drift.")


def _fitted_key(outcome: Outcome) -> Key:
    return Key("Fitted law" if outcome.draws is None else "Law at the posterior means", "line", charts.BLUE)


def _rate(law: Law, times: Array, calls: int = 1) -> Array:
    with np.errstate(all="ignore"):
        return np.exp(law_arrays.log_density(law, times, calls) + law_arrays.hazard(law, times, calls))


def _posterior_band(fit: fits.Fit, outcome: Outcome, grid: Array, rate: bool) -> Array | None:
    if outcome.draws is None:
        return None
    pool = outcome.draws.reshape(-1, outcome.draws.shape[-1])
    laws = [
        fit.estimated(dict(zip(fit.unknowns, row, strict=True))).law
        for row in pool[:: max(len(pool) // _BAND_DRAWS, 1)].tolist()
    ]
    curve = _rate if rate else law_arrays.hazard
    curves = np.array([curve(law, grid, len(laws)) for law in laws])
    # Past the end of a law's support, failure is certain.
    return np.asarray(np.quantile(np.nan_to_num(curves, nan=1e300), [0.025, 0.975], axis=0, method="nearest"))
