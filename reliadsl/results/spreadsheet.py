"""Results as one tidy table for spreadsheets: a row for each figure."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from reliadsl.results.answers import Fit, Result, Results, as_shown, bests
from reliadsl.results.text import legible
from reliadsl_compiler.ir.breakdown import COST_TABLES

COLUMNS = (
    *("kind", "name", "label", "key", "item", "time_h", "param", "at", "at_unit"),
    *("value", "text", "unit", "low", "high", "std_error", "method", "runs", "note"),
)
Row = dict[str, Any]

# Where lists are split at semicolons, a cell starts after each. The last four signs are the full-width ones.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def to_csv(results: Results) -> str:
    """The text starts with a byte order mark, by which Excel knows UTF-8."""
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    writer.writerows(
        {column: _cell(item) for column, item in row.items()} for row in _rows(as_shown(results))
    )
    return "\ufeff" + text.getvalue()


def _cell(item: Any) -> str:
    if isinstance(item, str):
        return _FORMULA.sub(r"\1'", legible(item))
    if item is None or not math.isfinite(item):
        return ""
    return str(item) if isinstance(item, int) else repr(float(item))


def _rows(results: Results) -> Iterator[Row]:
    for name, result in results.items():
        yield from ({"name": name, "label": result.label} | row for row in _of_result(result))
    for key, fit in results.fits.items():
        yield from ({"name": key, "label": fit.law, "method": fit.method} | row for row in _of_fit(fit))
    for name, tally in results.data.items():
        yield from ({"kind": "data", "name": name} | row for row in _flattened(tally))
    for line in results.requirements:
        note = ". ".join(line.warnings)
        yield {"kind": "target", "name": line.condition, "text": line.status, "note": note}


def _of_result(result: Result) -> Iterator[Row]:
    note = ". ".join(filter(None, (result.reason, *result.notes, *result.warnings)))
    shared = {"kind": "result", "unit": result.unit, "method": result.method, "runs": result.runs}
    figures = {name: getattr(result, name) for name in ("value", "low", "high", "std_error")}
    yield from (shared | {"note": note} | row for row in _figures(figures, result, ()))
    for best in bests(result) if result.at_low is not None or _has_several_params(result) else ():
        ends = {"value": best.at, "low": best.low, "high": best.high, "unit": best.unit}
        yield shared | ends | {"kind": "at", "param": best.param}
    for title, detail in result.details.items():
        if title in COST_TABLES:
            yield from (shared | row | {"kind": title} for row in _figures({"value": detail}, result, ()))
        elif title == "profiles":
            for param, profile in detail.items():
                row = shared | {"kind": "profile", "param": param, "at_unit": result.at_unit[param]}
                yield from (
                    row | {"at": at, "value": value} for at, value in zip(*profile.values(), strict=True)
                )
        elif title == "histogram":
            for low, high, share in zip(detail["low"], detail["high"], detail["share"], strict=True):
                yield {"kind": title, "value": share, "low": low, "high": high}
        elif title == "sets":
            for cut_set in detail:
                events, time = ", ".join(cut_set["events"]), result.details.get("time")
                row = {"kind": "cut_set", "key": events, "time_h": time, "value": cut_set["probability"]}
                yield row | {end: cut_set.get(end) for end in ("low", "high")}
        elif title == "candidates":
            yield from ({"kind": title} | row for row in _flattened({law["law"]: law for law in detail}))
        elif isinstance(detail, Mapping):
            yield from ({"kind": title} | row for row in _flattened(detail))
        else:
            yield from ({"kind": "detail"} | row for row in _flattened({title: detail}))


def _figures(figures: Row, result: Result, keys: tuple[str, ...]) -> Iterator[Row]:
    """`figures` holds the value, and the others that have its shape."""
    value = figures["value"]

    def part(key: str | int) -> Row:
        return {name: whole[key] for name, whole in figures.items() if whole is not None}

    if isinstance(value, Mapping):
        for key in value:
            yield from _figures(part(key), result, (*keys, key))
        return
    search = {} if _has_several_params(result) else {"param": result.over, "at_unit": result.at_unit}
    place = _place(keys) | search
    if isinstance(value, str):
        yield place | {"text": value}
    elif not hasattr(value, "__len__"):
        yield place | figures | {"at": result.at if search else None}
    elif len(getattr(value, "shape", ())) == 2:
        for index, at in enumerate(result.at):
            yield from (row | {"at": at} for row in _figures(part(index), result, keys))
    else:
        column, points = ("at", result.at) if result.times is None else ("time_h", result.times)
        yield from (place | part(index) | {column: point} for index, point in enumerate(points))


def _has_several_params(result: Result) -> bool:
    return isinstance(result.over, tuple)


def _of_fit(fit: Fit) -> Iterator[Row]:
    estimates = [("parameter", *pair) for pair in fit.parameters.items()]
    for kind, name, parameter in [*estimates, *(("stress", *pair) for pair in fit.stresses.items())]:
        cells = {column: item for column, item in vars(parameter).items() if column in COLUMNS}
        yield {"kind": kind, "key": name, "note": ". ".join(fit.warnings)} | cells
    figures = {"failures": fit.failures, "log_likelihood": fit.log_likelihood, **fit.statistics}
    yield from ({"kind": "statistic"} | row for row in _flattened(figures))


def _flattened(item: Any, keys: tuple[str, ...] = ()) -> Iterator[Row]:
    if isinstance(item, Mapping | list | tuple):
        for key, part in item.items() if isinstance(item, Mapping) else enumerate(item, 1):
            yield from _flattened(part, (*keys, str(key)))
    else:
        yield _place(keys) | {"text" if isinstance(item, str) else "value": item}


def _place(keys: tuple[str, ...]) -> Row:
    return {"key": keys[0], "item": ".".join(keys[1:])} if keys else {}
