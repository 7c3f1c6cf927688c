"""The cards of fits and data blocks, with probability, hazard, tail and MCMC trace plots."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reliadsl.data.durations import Durations
from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.lifetimes import times_from_new
from reliadsl.estimation.outcome import Outcome, Value
from reliadsl.report import charts
from reliadsl.report.elements import Card, Chart, Key, Table
from reliadsl.report.figures import titled, with_unit
from reliadsl.report.plotting_positions import MOST_FILTERED, Positions, positions, spaced, survivors
from reliadsl.results.answers import Fit, Results
from reliadsl.results.estimates import Array
from reliadsl.results.table import parameter_cells, statistic_text
from reliadsl.results.text import counted, exact_text
from reliadsl_compiler import units
from reliadsl_compiler.ir import fits
from reliadsl_compiler.ir.model import Law

MOST_FITS = 30
_METHODS = {
    "mle": "maximum likelihood",
    "ranks": "rank regression",
    "bayes": "posterior sampling",
    "discrete": "maximum likelihood on whole numbers",
}
_STATISTICS = {
    "log_likelihood": "Log-likelihood",
    "aicc": "AICc",
    "r2": "R\N{SUPERSCRIPT TWO}",
    "r_hat": "R-hat",
    "ess": "Effective draws",
    "ks_distance": "KS distance",
    "p_value": "p-value",
    "draws": "Bootstrap draws",
    "no_goodness_of_fit": "No test of fit",
}
_ROWS = {
    "censored": "of those used, censored",
    "planned": "of those used, planned work",
    "left_censored": "of those used, left-censored",
    "truncated": "of those used, observed from a later age",
    "skipped": "left out by keep or skip",
    "joined": "joined to an overlapping stop",
    "without_stop": "that give a unit and no stop",
    "unmatched": "matched by no mode",
    "outside": "outside the observed period",
    "zero_count": "with a count of zero",
    "notes": "notes",
    "empty": "empty, and not counted as read",
    "title": "above the header, and not counted as read",
}
_DATA = Key("Data", "dot", charts.INK)
_BAND = Key("95% credible interval", "band", charts.BAND)
_GRID = 200
_BAND_DRAWS = 400
_TRACE_POINTS = 300
_LOW_SIZE = 4.6, 2.2
# The ticks of a probability axis, by priority where there is no room for all.
_SHARES = (0.5, 0.9, 0.1, 0.01, 0.999, *(10.0**-n for n in range(3, 16)), 0.99, 0.3, 0.03, 0.7, 0.2, 0.05)


def fit_cards(results: Results) -> dict[str, Card]:
    return {key: _card(f"fit-{index}", key, fit) for index, (key, fit) in enumerate(results.fits.items(), 1)}


def estimates(results: Results) -> Table | None:
    """A table of every estimated parameter, for the head of the page."""
    rows = [
        [titled(f"{key} {name}", each.unit), *parameter_cells(each)]
        for key, fit in results.fits.items()
        for name, each in fit.parameters.items()
    ]
    return _estimates_table(rows, "") if rows else None


def add_plots(card: Card, fit: fits.Fit, durations: Durations, outcome: Outcome) -> None:
    if "tail_size" in outcome.statistics:
        card.charts.append(tail_plot(fit, durations, outcome))
        return
    found = positions(fit, durations, outcome.estimated)
    paper = probability_plot(fit, outcome, found)
    if not paper:
        card.notes.append("There is no probability plot, as the data give no point to place on one.")
    if found.left_out:
        card.notes.append(
            f"The probability plot leaves out {counted(found.left_out, 'failure')}, as it follows an unknown "
            f"virtual age through {MOST_FILTERED:,} runs at most. The fit used them all."
        )
    card.charts += filter(None, [paper, hazard_plot(fit, outcome, found)])
    card.charts += posterior_plots(fit, outcome)


def data_card(name: str, tally: Mapping[str, Any], file: str) -> Card:
    counts = {key: n for key, n in tally.items() if isinstance(n, int) and (n or key in ("read", "used"))}
    rows = [[_ROWS.get(key, key), f"{count:,}"] for key, count in counts.items() if key != "units"]
    tables = [Table(["Rows", "Number"], rows, (1,))]
    if modes := tally.get("by_mode"):
        tables.append(Table(["Mode", "Rows"], [[mode, f"{count:,}"] for mode, count in modes.items()], (1,)))
    notes = [tally["assumption"]] if "assumption" in tally else []
    return Card(f"data-{name}", name, lead=file, tables=tables, notes=notes)


def _estimates_table(rows: list[list[str]], caption: str) -> Table:
    width = 3 if any(interval for _, _, interval in rows) else 2
    header = ["Parameter", "Estimate", "95% interval"]
    return Table(header[:width], [row[:width] for row in rows], (1, 2), caption=caption)


def _statistics_table(fit: Fit) -> Table:
    figures = {"log_likelihood": fit.log_likelihood, **fit.statistics}
    rows = [
        [_STATISTICS.get(key, key.replace("_", " ").capitalize()), statistic_text(item)]
        for key, item in figures.items()
        if item is not None
    ]
    return Table((), rows)


def _card(anchor: str, key: str, fit: Fit) -> Card:
    rows = [[titled(name, each.unit), *parameter_cells(each)] for name, each in fit.parameters.items()]
    caption = f"Kind of interval: {fit.interval}." if fit.interval else ""
    return Card(
        anchor,
        key,
        lead=f"`{fit.law}` by {_METHODS[fit.method]}, from {counted(fit.failures, 'time')} not censored.",
        warnings=fit.warnings,
        notes=[fit.assumption] if fit.assumption else [],
        tables=[_estimates_table(rows, caption), _statistics_table(fit)],
        wide=True,
    )


def probability_plot(fit: fits.Fit, outcome: Outcome, found: Positions) -> Chart | None:
    """A Weibull probability plot: the log of the cumulative hazard against the log of time."""
    placed = (found.x > 0) & (found.x < 1e150) & (found.hazard > 0)
    x, hazard = found.x[placed], found.hazard[placed]
    if not len(x):
        return None
    kept = spaced(len(x))
    grid = np.geomspace(x[0] / 1.5, x[-1] * 1.5, _GRID)
    fitted = _fitted_key(outcome)
    ends = None if found.aged else _posterior_band(fit, outcome, grid, rate=False)

    def draw(axes: Axes) -> None:
        ended = "Repaired" if fit.role == "repair" else "Failed" if fit.role == "life" else "Ended"
        across = "Fitted cumulative hazard of the run" if found.aged else "Time (h)"
        axes.set(xscale="log", yscale="log", xlabel=across, ylabel=f"{ended} by then")
        curve = charts.drawable(grid if found.aged else law_arrays.hazard(outcome.estimated.law, grid), True)
        charts.line(axes, grid, curve, fitted)
        _dots(axes, x[kept], hazard[kept])
        axes.set(xlim=(grid[0], grid[-1]), ylim=(hazard[0] / 3, hazard[-1] * 2))
        _share_ticks(axes)
        if ends is not None:
            charts.band(axes, grid, ends[0], ends[1], charts.BLUE)

    if found.aged:
        notes = ["Probability plot of the Cox-Snell residuals, which allow for each run's virtual age."]
    else:
        notes = ["Probability plot, on Weibull paper."]
    if found.grouped:
        estimator = "the cumulative share" if fit.method == "ranks" else "Turnbull's estimate"
        notes.append(f"Points are {estimator} at the upper edges of the intervals.")
    else:
        notes.append("Points are median ranks, adjusted for any censoring.")
    notes += ["They are thinned in the middle."] if len(kept) < len(x) else []
    notes += ["Failures at zero count, but have no place on this axis."] if (found.x <= 0).any() else []
    picture = charts.svg(f"paper {fit.key}", f"Probability plot of {fit.key}", draw)
    return Chart(picture, " ".join(notes), [_DATA, fitted, *([] if ends is None else [_BAND])])


def hazard_plot(fit: fits.Fit, outcome: Outcome, found: Positions) -> Chart | None:
    if not found.oldest:
        return None
    grid = (np.arange(_GRID) + 0.5) * found.oldest / _GRID  # the hazard may be infinite at either end
    rate = charts.drawable(_rate(outcome.estimated.law, grid))
    if np.isnan(rate).all():
        return None
    fitted, log = _fitted_key(outcome), bool(np.nanmax(rate) > 30 * np.nanmedian(rate) > 0)
    ends = _posterior_band(fit, outcome, grid, rate=True)

    def draw(axes: Axes) -> None:
        axes.set(xlabel="Virtual age (h)" if found.aged else "Time (h)", ylabel="Hazard (/h)")
        axes.set_yscale("log" if log else "linear")
        charts.line(axes, grid, charts.drawable(rate, log), fitted)
        axes.set_xlim(0, found.oldest)
        if not log:
            highs = [] if ends is None else [np.median(np.minimum(ends[1], 100 * np.nanmax(rate))) * 1.3]
            axes.set_ylim(0, 1.15 * max([np.nanmax(rate), *highs]) or 1.0)
        if ends is not None:
            charts.band(axes, grid, ends[0], ends[1], charts.BLUE)

    picture = charts.svg(f"hazard {fit.key}", f"Hazard of {fit.key}", draw)
    caption = "Hazard of the fitted law, as far as the data reach."
    return Chart(picture, caption, [] if ends is None else [fitted, _BAND])


def tail_plot(fit: fits.Fit, durations: Durations, outcome: Outcome) -> Chart:
    hours, lasting = survivors(times_from_new(fit, durations, "", ""))
    hours, lasting = hours[hours > 0], lasting[hours > 0]
    given = fit.arguments["xmin"]
    xmin = outcome.values["xmin"].value if isinstance(given, fits.Unknown) else given
    grid = np.geomspace(xmin, 1.3 * hours[-1], _GRID)
    fitted = Key("Fitted power law", "line", charts.BLUE)
    start = Key(f"xmin = {with_unit(exact_text(xmin), 'h')}", "line", charts.ORANGE, (4, 1.5))

    def draw(axes: Axes) -> None:
        axes.set(xscale="log", yscale="log", xlabel="Time (h)", ylabel="Share that last at least so long")
        kept = spaced(len(hours))
        _dots(axes, hours[kept], lasting[kept])
        # Just short of each time, as a discrete law has mass at the time itself.
        reaching = np.exp(-law_arrays.hazard(outcome.estimated.law, grid * (1 - 1e-9)))
        charts.line(axes, grid, charts.drawable(reaching, True), fitted)
        axes.axvline(xmin, color=start.colour, linestyle=(0, start.dashes), linewidth=1.2)
        axes.set_ylim(lasting[-1] / 4, 1.5)

    caption = "The tail on log-log axes, where a power law is straight. Points are the Kaplan-Meier estimate."
    return Chart(
        charts.svg(f"tail {fit.key}", f"Tail plot of {fit.key}", draw), caption, [_DATA, fitted, start]
    )


def posterior_plots(fit: fits.Fit, outcome: Outcome) -> Iterator[Chart]:
    if outcome.draws is None:
        return
    for index, (name, unknown) in enumerate(fit.unknowns.items()):
        chains = outcome.draws[:, :, index]
        label = charts.axis_label(name, units.symbol_of(unknown.parameter.dimension))
        low, high = np.quantile(chains, [0.025, 0.975])
        log = bool(chains.min() > 0 and high > 30 * low and unknown is not fit.rule_argument)
        yield _histogram(f"{fit.key} {name}", label, chains.ravel(), outcome.values[name], log)
        yield _traces(f"{fit.key} {name}", label, chains, log)


def _histogram(name: str, label: str, draws: Array, value: Value, log: bool) -> Chart:
    mean = Key("Mean", "line", charts.ORANGE)
    ends = Key("95% credible interval", "line", charts.INK, (2, 2))
    first, last = np.quantile(draws, [0.001, 0.999])
    edges = np.geomspace(first, last, 41) if log else np.linspace(first, last, 41)
    counts, _ = np.histogram(draws, edges)

    def draw(axes: Axes) -> None:
        axes.set(xscale="log" if log else "linear", xlabel=label, ylabel="Draws")
        axes.stairs(counts, edges, fill=True, facecolor=charts.BAND, edgecolor=charts.BLUE, linewidth=1)
        axes.axvline(value.value, color=mean.colour)
        for end in (value.low, value.high):
            assert end is not None
            axes.axvline(end, color=ends.colour, linestyle=(0, ends.dashes), linewidth=1)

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


def _dots(axes: Axes, x: Array, y: Array) -> None:
    axes.plot(x, y, "o", color=_DATA.colour, markersize=4 if len(x) < 60 else 2.5, markeredgewidth=0)


def _rate(law: Law, times: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.exp(law_arrays.log_density(law, times) + law_arrays.hazard(law, times))


def _posterior_band(fit: fits.Fit, outcome: Outcome, grid: Array, rate: bool) -> Array | None:
    if outcome.draws is None:
        return None
    pool = outcome.draws.reshape(-1, outcome.draws.shape[-1])
    laws = [
        fit.estimated(dict(zip(fit.unknowns, row, strict=True))).law
        for row in pool[:: max(len(pool) // _BAND_DRAWS, 1)].tolist()
    ]
    curves = np.array([_rate(law, grid) if rate else law_arrays.hazard(law, grid) for law in laws])
    # Past the end of a law's support, failure is certain.
    return np.asarray(np.quantile(np.nan_to_num(curves, nan=1e300), [0.025, 0.975], axis=0, method="nearest"))


def _share_ticks(axes: Axes) -> None:
    """The axis holds cumulative hazards, and is labelled in shares."""
    low, high = np.log(axes.get_ylim())
    ticks: dict[float, float] = {}
    for share in _SHARES:
        place = float(np.log(-np.log1p(-share)))
        if low <= place <= high and all(abs(place - other) > 0.1 * (high - low) for other in ticks):
            ticks[place] = share
    axes.set_yticks(np.exp(list(ticks)), [f"{100 * share:g}%" for share in ticks.values()])
