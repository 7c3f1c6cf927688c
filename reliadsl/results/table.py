"""The printed table of queries, fits and policies. Nothing is cut to fit a terminal."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from rich.cells import cell_len

from reliadsl.results.answers import (
    Best,
    Fit,
    Parameter,
    Requirement,
    Result,
    Results,
    as_shown,
    shown_bests,
    unit_of_param,
)
from reliadsl.results.text import counted, exact_text, interval_text, wrapped
from reliadsl_compiler.diagnostics import printable
from reliadsl_compiler.ir.breakdown import COST_TABLES
from reliadsl_compiler.ir.model import grouped
from reliadsl_compiler.units import HOURS

Row = tuple[str, ...]


def tally_line(name: str, tally: Mapping[str, Any]) -> str:
    counts = {key: f"{n:,} {key.replace('_', ' ')}" for key, n in tally.items() if isinstance(n, int)}
    counts.pop("units", None)
    among = [
        counts.pop(key) for key in ("censored", "left_censored", "truncated", "planned") if key in counts
    ]
    modes = ", ".join(f"{mode} {count:,}" for mode, count in tally.get("by_mode", {}).items())
    used = ", ".join(filter(None, [modes, *among]))
    return f"Rows of {name}: {', '.join(counts.values())}" + (f". Of those used: {used}" if used else "")


def estimates_of(fit: Fit) -> dict[str, Parameter]:
    return {**fit.parameters, **{f"stress {column}": each for column, each in fit.stresses.items()}}


def fit_rows(fits: Mapping[str, Fit]) -> Iterator[Row]:
    yield "Estimate", "Value", "Unit", "95% interval", ""
    for key, fit in fits.items():
        kind = f", {fit.interval} intervals" if fit.interval else ""
        yield key, "", "", "", f"{fit.law} by {fit.method} from {fit.failures:,} times{kind}"
        for name, parameter in estimates_of(fit).items():
            value, interval = parameter_cells(parameter)
            yield f"  {name}", value, parameter.unit or "", interval, ""
        figures = {"log_likelihood": fit.log_likelihood, **fit.statistics}
        yield from (("", "", "", "", line) for line in _statistics(figures))


def candidate_rows(candidates: list[Mapping[str, Any]]) -> Iterator[Row]:
    yield "Law", "AICc", "Above the best", ""
    for row in candidates:
        if row.get("aicc") is not None:
            yield row["law"], f"{row['aicc']:.2f}", f"{row['delta']:.2f}", ""
        else:
            yield row["law"], "", "", row["reason"]


def parameter_cells(parameter: Parameter) -> tuple[str, str]:
    value, low, high = parameter.value, parameter.low, parameter.high
    if low is None or high is None:
        return exact_text(value), ""
    # An estimate is copied into other work, so it keeps four digits however wide its interval.
    ends = [exact_text(float(f"{end:.4g}")) for end in (low, high)]
    if math.isfinite(high - low) and high - low < 0.01 * abs(value):
        shown, *ends = interval_text(value, low, high)
        return shown, " to ".join(ends)
    return exact_text(float(f"{value:.4g}")), " to ".join(ends)


def _statistics(figures: Mapping[str, Any]) -> Iterator[str]:
    plain = {key: item for key, item in figures.items() if not _stands_alone(key, item)}
    if line := statistic_text(plain):
        yield line
    yield from (
        f"{key.replace('_', ' ')}: {statistic_text(item)}"
        for key, item in figures.items()
        if key not in plain
    )


def _stands_alone(key: str, item: Any) -> bool:
    """A `no_...` key holds the sentence that says why."""
    return isinstance(item, Mapping) or (key.startswith("no_") and isinstance(item, str))


def statistic_text(item: Any) -> str:
    if isinstance(item, Mapping):
        parts = {key.replace("_", " "): part for key, part in item.items() if part is not None}
        return ", ".join(
            f"{k} ({statistic_text(p)})" if isinstance(p, Mapping) else f"{k} {statistic_text(p)}"
            for k, p in parts.items()
        )
    return f"{item:.{6 if abs(item) > 100 else 4}g}" if isinstance(item, float) else str(item)


ABOUT_BOUNDS = (
    "With the method `bounds` the true value is proved to lie in the range shown, which is no 95% interval."
)
_MOST_PARTS = 12
_MOST_ZEROS = 6  # rows of an exact table; more are only counted
_NARROWEST, _NARROWEST_TEXT = 8, 30  # of the first column, and of a last one that is wrapped in place


def tabulate(results: Results, columns: int | None = None) -> str:
    results = as_shown(results)
    rows = [row for name, result in results.items() for row in _rows(name, result)]
    blocks = [[tally_line(name, tally) for name, tally in results.data.items()]]
    blocks[0] += [tally["assumption"] for tally in results.data.values() if "assumption" in tally]
    blocks += [aligned(list(fit_rows(results.fits)), columns)] if results.fits else []
    blocks += [aligned([_header(results), *rows], columns)] if rows else []
    if any(result.method == "bounds" for result in results.values()):
        blocks.append([ABOUT_BOUNDS])
    if rows and any(fit.method != "bayes" for fit in results.fits.values()):
        blocks.append([about_estimates(results, "Queries")])
    for name, result in results.items():
        if "candidates" in result.details:
            blocks.append([f"{name}:", *aligned(list(candidate_rows(result.details["candidates"])), columns)])
    for name, result in results.items():
        if "policy" in result.details:
            blocks.append([f"{name}:", *aligned(policy_rows(result.details), columns)])
    remarks = grouped(
        (text, name)
        for name, result in results.items()
        for text in (result.reason, *result.notes, *(w for w in result.warnings if "`--precision" in w))
        if text
    )
    blocks.append([f"{', '.join(names)}: {text}" for text, names in remarks.items()])
    targets, first_with = list[Row](), dict[str, Requirement]()
    for line in results.requirements:
        targets += [(line.status, f"require {line.condition}")]
        for warning in target_warnings(results, line):
            first = first_with.setdefault(warning, line)
            targets += [
                ("", f"  {warning}" if first is line else f"  the same warning as for `{first.condition}`")
            ]
    blocks.append(aligned(targets, columns))
    if runs := max((result.runs or 0 for result in results.values()), default=0):
        footer = [f"Simulated: {counted(runs, 'history', 'histories')}, seed {results.seed}."]
        if rare := [name for name, result in results.items() if "sampling" in result.details]:
            footer.append(f"By splitting, for rare events: {', '.join(rare)}.")
        blocks.append(footer)
    return "\n\n".join(
        "\n".join(part for line in block for part in wrapped(printable(line), columns))
        for block in blocks
        if block
    )


def about_estimates(results: Results, subject: str) -> str:
    if any(result.method == "likelihood" for result in results.values()):
        return "Only `confidence` and `using bayes` allow for the error of an estimate."
    return f"{subject} take an estimate as if it were sure, unless it is `using bayes`."


def _header(results: Results) -> Row:
    methods = {result.method for result in results.values()}
    both = "95% interval or bounds" if "simulation" in methods else "Bounds"
    return "Query", "Value", "Unit", both if "bounds" in methods else "95% interval", "Method", ""


def target_warnings(results: Results, line: Requirement) -> list[str]:
    """A target's warnings. One that a query has given is repeated only if the target is undecided."""
    said = {text for result in results.values() for text in (result.reason, *result.warnings)}
    return [text for text in line.warnings if line.status == "undecided" or text not in said]


def _rows(name: str, result: Result) -> Iterator[Row]:
    lines = _lines(name, 0, (result.value, result.low, result.high), result)
    yield (*next(lines), result.method, result.label or "")
    yield from ((*line, "", "") for line in lines)
    yield from ((*best_row(best), "", "") for best in shown_bests(result))
    if trend := trend_text(result):
        yield "", "", "", "", "", trend
    for events, probability, interval in map(cut_set_cells, result.details.get("sets", ())):
        yield f"  {events}", probability, "", interval, "", ""
    for title, parts in cost_tables(result).items():
        yield from ((*line, "", "", "") for line in _breakdown(f"by {title}", parts, result))


def trend_text(result: Result) -> str:
    """Which way the failures lean, for a `trend`."""
    if "direction" not in result.details:
        return ""
    direction, statistic = result.details["direction"], result.details["statistic"]
    doubt = "" if result.value < 0.05 else ", but within chance"
    return f"{direction}{doubt}: Laplace statistic {statistic:.3g}"


def best_row(best: Best) -> Row:
    title, unit = f"  at {best.param}", best.unit or ""
    if best.low is None or best.high is None:
        return title, exact_text(best.at), unit, ""
    # The value keeps its digits: rounded to the width of the range, it might miss a condition.
    ends = (best.low, best.high)
    first, last = (
        map(exact_text, ends) if all(end.is_integer() for end in ends) else interval_text(best.at, *ends)[1:]
    )
    return title, exact_text(best.at), unit, f"{first} to {last}"


def swept_values(result: Result) -> list[str]:
    unit, size = unit_of_param(result, result.over, result.at_unit)
    return [f"{result.over} = {at / size:.10g} {unit or ''}".rstrip() for at in result.at]


def _times(result: Result) -> list[str]:
    """Those of a curve: in years if they are all whole or half years, and else in months if all are whole."""
    assert result.times is not None
    unit = next((u for u, step in (("y", 4380), ("month", 730)) if not (result.times % step).any()), "h")
    return [f"at {time / float(HOURS[unit]):.10g} {unit}" for time in result.times]


def cost_tables(result: Result) -> dict[str, Mapping[str, Any]]:
    """By what their keys are. The modes are left out where they are just the units, as events are."""
    tables = {title: result.details[key] for key, title in COST_TABLES.items() if result.details.get(key)}
    if "mode" in tables and tables["mode"].keys() <= tables["unit"].keys():
        del tables["mode"]
    return tables


def _breakdown(title: str, parts: Mapping[str, Any], result: Result) -> Iterator[Row]:
    if len(parts) > 1:
        yield f"  {title}" + ("" if result.times is None else f", {_times(result)[-1]}"), "", ""
        for key, _, text in cost_parts(parts, result, _MOST_PARTS, _MOST_PARTS - 1):
            yield f"    {key}", text, result.unit or ""


def cost_parts(
    parts: Mapping[str, Any], result: Result, most: int, kept: int
) -> list[tuple[str, float, str]]:
    """The name, value and text of each part of a cost, largest first. A curve's are taken at its end.

    If there are more than `most`, all but the first `kept` are summed in one row.
    """
    costs: dict[str, float] = {}
    for key, part in parts.items():
        # In a long list, the members of an array count as one.
        name = re.sub(r"\[\d+\]", "[*]", key) if len(parts) > _MOST_PARTS else key
        costs[name] = costs.get(name, 0.0) + float(np.ravel(part)[-1])
    rows = sorted(costs.items(), key=lambda row: -abs(row[1]))
    if len(rows) > most:
        rows[kept:] = [(counted(len(rows) - kept, "other"), sum(cost for _, cost in rows[kept:]))]
    # A simulated part has no interval of its own, and gets no more digits than the total.
    low, high = result.low, result.high
    half = 0.0 if low is None or high is None else float(np.ravel(high - low)[-1]) / 2
    return [(key, cost, interval_text(cost, cost - half, cost + half)[0]) for key, cost in rows]


def cut_set_cells(cut_set: Mapping[str, Any]) -> Row:
    """A cut set's events, its probability, and an interval if that is a mean over draws."""
    events, probability = ", ".join(cut_set["events"]) or "(always)", cut_set["probability"]
    if "low" in cut_set:
        shown, *ends = interval_text(probability, cut_set["low"], cut_set["high"])
        return events, shown, " to ".join(ends)
    if probability is not None:
        return events, exact_text(probability), ""
    return events, f"about {cut_set['estimate']:.2g}" if "estimate" in cut_set else "", ""


def _lines(name: str, depth: int, figures: tuple[Any, Any, Any], result: Result) -> Iterator[Row]:
    value, low, high = figures
    title = "  " * depth + name
    if isinstance(value, str):
        yield title, value, "", ""
        return
    if isinstance(value, dict):
        parts: list[tuple[Any, str]] = [(key, key) for key in value]
        zeros = [key for key, each in value.items() if isinstance(each, float) and each == 0]
        if result.method == "exact" and not depth and _MOST_ZEROS < len(zeros) < len(value):
            parts = [(key, key) for key in value if value[key] != 0]
            parts.append((zeros[0], counted(len(zeros), "other")))
    elif result.times is not None and np.ndim(value) == 1:
        parts = list(enumerate(_times(result)))
    elif result.over and hasattr(value, "__len__"):
        parts = list(enumerate(swept_values(result)))
    else:
        shown, unit, interval = figure_cells(value, low, high, result)
        yield title, shown, unit, f"{interval} (90%)" if interval and result.credible else interval
        return
    yield title, "", "", ""
    for key, text in parts:
        inner = (value[key], None if low is None else low[key], None if high is None else high[key])
        yield from _lines(text, depth + 1, inner, result)


def figure_cells(value: float | None, low: float | None, high: float | None, result: Result) -> Row:
    unit = result.unit or ""
    if result.method == "likelihood":
        return _confidence_cells(
            *(math.nan if x is None else float(x) for x in (value, low, high)), unit=unit
        )
    if value is None or not math.isfinite(value):
        return "none", "", ""
    if result.method == "exact":
        return exact_text(float(value)), unit, ""
    ends = (-math.inf if low is None else float(low), math.inf if high is None else float(high))
    shown, first, last = interval_text(float(value), *ends)
    if result.credible and 0 < 5 * ends[0] < ends[1] < math.inf:  # the low end would lose its digits
        shown, first, last = (exact_text(float(f"{each:.2g}")) for each in (value, *ends))
    return shown, unit, f"{first} to {last}"


def _confidence_cells(value: float, low: float, high: float, *, unit: str) -> Row:
    first, last = (_four_digits(end) if math.isfinite(end) else "" for end in (low, high))
    shown = _four_digits(value) if math.isfinite(value) else "none"
    if shown == "none" and not (first or last):
        return shown, "", ""
    if first and last:
        return shown, unit, f"{first} to {last}"
    return shown, unit, f"at least {first}" if first else f"at most {last}" if last else "unbounded"


def _four_digits(value: float) -> str:
    """A probability near 1 keeps those of its complement."""
    return exact_text(1 - float(f"{1 - value:.3g}") if 0.99 < value < 1 else float(f"{value:.4g}"))


def aligned(rows: list[Row], columns: int | None = None) -> list[str]:
    """Within `columns`, a first or last cell that has no room goes on lines of its own."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if columns and len(widths) > 2:
        widths[0] = min(widths[0], max(columns - sum(width + 2 for width in widths[1:-1]), _NARROWEST))
    start, lines = sum(width + 2 for width in widths[:-1]), []
    for first, *others in rows:
        if cell_len(first) > widths[0]:
            lines += wrapped(first, columns, 4)
        cells = zip(("" if cell_len(first) > widths[0] else first, *others), widths, strict=True)
        padded = [cell + " " * (width - cell_len(cell)) for cell, width in cells]
        line, last = "  ".join(padded).rstrip(), padded[-1].rstrip()
        if columns and cell_len(line) > columns and columns - start < _NARROWEST_TEXT:
            lines += filter(str.strip, ["  ".join(padded[:-1]).rstrip(), *wrapped(f"    {last}", columns, 6)])
        elif line or not any((first, *others)):
            lines += wrapped(line, columns, start)
    return lines


def policy_rows(details: Mapping[str, Any]) -> list[Row]:
    """A header, and a row for each state."""
    shares = details.get("shares")
    columns = {
        "Total cost from here" if not shares else "Discounted cost from here": details.get("state_values")
    }
    if len({exact_text(gain) for gain in details.get("gains", {}).values()}) > 1:
        columns["Cost per period"] = details["gains"]
    columns |= {"Relative value": details.get("relative_values"), "Long-run share": shares}
    tables = {title: table for title, table in columns.items() if table}
    rows = [
        ("State", "Action" if shares else "First action", *tables, "Extra cost of another action, taken once")
    ]
    for state, best in details["policy"].items():
        others = [
            _other(action, cost) for action, cost in details["alternatives"][state].items() if action != best
        ]
        rows.append(
            (state, best, *(exact_text(table[state]) for table in tables.values()), ", ".join(others))
        )
    return rows


def _other(action: str, excess: float | None) -> str:
    if excess is None:
        return f"{action} without limit"
    return f"{action} +{exact_text(excess)}" if excess else f"{action} 0"
