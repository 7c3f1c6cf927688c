"""The rows of the printed table that tell of data and estimates."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from reliadsl.results.answers import Fit, Parameter
from reliadsl.results.digits import exact_text, interval_text

Row = tuple[str, ...]


def tally_line(name: str, tally: Mapping[str, Any]) -> str:
    counts = {key: f"{n:,} {key.replace('_', ' ')}" for key, n in tally.items() if isinstance(n, int)}
    counts.pop("units", None)
    among = [counts.pop(key) for key in ("censored", "left_censored", "planned") if key in counts]
    modes = ", ".join(f"{mode} {count:,}" for mode, count in tally.get("by_mode", {}).items())
    used = ", ".join(filter(None, [modes, *among]))
    return f"Rows of {name}: {', '.join(counts.values())}" + (f". Of those used: {used}" if used else "")


def fit_rows(fits: Mapping[str, Fit]) -> Iterator[Row]:
    yield "Estimate", "Value", "Unit", "95% interval", ""
    for key, fit in fits.items():
        kind = f", {fit.interval} intervals" if fit.interval else ""
        yield key, "", "", "", f"{fit.law} by {fit.method} from {fit.failures:,} times{kind}"
        for name, parameter in fit.parameters.items():
            value, interval = parameter_cells(parameter)
            yield f"  {name}", value, parameter.unit or "", interval, ""
        figures = {"log_likelihood": fit.log_likelihood, **fit.statistics}
        yield from (("", "", "", "", line) for line in _statistics(figures))


def candidate_rows(candidates: list[Mapping[str, Any]]) -> Iterator[Row]:
    yield "Law", "AICc", "Above the best", ""
    for row in candidates:
        if "aicc" in row and row["aicc"] is not None:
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
