"""Data blocks, and the measures that ask about them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.files import as_stored
from reliadsl_compiler.ir.fits import Column, DataSet, Test
from reliadsl_compiler.ir.queries import TRAITS, Measure, MeasureKind
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.semantics import time_units
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.expressions import Expressions
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.syntax import terms, tree

CONTINUOUS_LAWS = tuple(name for name, family in LAWS.items() if not family.plain_argument)
FITTED_LAWS = tuple(name for name, family in LAWS.items() if family.can_be_fitted)
_OF_TABLES = ("time", "upper", "count", "censored")
_OF_LOGS = ("start", "end", "observed", "planned", "mode", "dates")
DATA_CHOICES = {
    "dates": ("day_first", "month_first"),
    "decimal": ("comma", "point"),
    "restore": ("perfect", "minimal", "like_repair"),
}
_NEEDED = {"time": 'time "column" in h', "start": 'start "column"', "end": 'end "column"'}
_NEEDED["observed"] = "observed 2015-04-06 .. 2017-04-06"


def add_data(statements: list[tree.Statement], scope: Scope, hours: Mapping[str, float]) -> None:
    """`hours` holds the length of each of the model's own time units."""
    for block in statements:
        if isinstance(block, tree.Data) and (data := _data(block, scope.report)):
            data = _in_hours(data, block, scope, hours)
            scope.fitting.data[data.name] = data


def _in_hours(data: DataSet, block: tree.Data, scope: Scope, hours: Mapping[str, float]) -> DataSet:
    for line in block.body:
        if isinstance(line, tree.DataLine) and line.keyword == "time" and line.words:
            if (unit := line.words[0]).text in units.HOURS:
                return replace(data, hours=float(units.HOURS[unit.text]))
            if time_units.find(unit, scope, ()):
                return replace(data, hours=float(hours[unit.text]))
    return data


def _data(block: tree.Data, report: Report) -> DataSet | None:
    errors = report.errors
    lines = [line for line in block.body if isinstance(line, tree.DataLine)]
    first: dict[str, tree.DataLine] = {}
    fields: dict[str, Any] = {"modes": ()}
    for line in lines:
        title = f"mode {line.words[0].text}" if line.keyword == "mode" else line.keyword
        if (earlier := first.setdefault(title, line)) is not line:
            report.error(
                line.span, f"`{title}` is given twice", "join them", ("it is first given", earlier.span)
            )
        elif line.keyword == "mode":
            fields["modes"] += ((line.words[0].text, _test(line, report)),)
        else:
            fields |= _fields(line, report)
    if len(lines) < len(block.body):
        return None
    _check_kind(block, lines, report)
    if report.errors > errors:
        return None
    folder = Path(block.span.source.name).parent
    return DataSet(block.name.text, as_stored(folder, block.path.text), block.path.span, **fields)


def _check_kind(block: tree.Data, lines: list[tree.DataLine], report: Report) -> None:
    given = {line.keyword: line for line in lines}
    is_log = "time" not in given and bool(given.keys() & _OF_LOGS)
    kind, other = ("a stop log", "a table of times") if is_log else ("a table of times", "a stop log")
    for line in lines:
        if line.keyword in (_OF_TABLES if is_log else _OF_LOGS):
            report.error(line.span, f"`{line.keyword}` is for {other}, and this is {kind}", "remove it")
    for keyword in ("start", "end", "observed") if is_log else ("time",):
        if keyword not in given:
            report.error(block.name.span, f"{kind} needs `{keyword}`", f"add `{_NEEDED[keyword]}`")
    if "unit" in given and "count" in given:
        message = "a unit's rows are its successive intervals, and so cannot have a `count`"
        report.error(given["count"].span, message, "remove `unit` or `count`")
    if "restore" in given and not is_log and "unit" not in given:
        report.warning(given["restore"].span, "`restore` has no effect without `unit`", 'add `unit "column"`')


def _fields(line: tree.DataLine, report: Report) -> dict[str, Any]:
    keyword, columns = line.keyword, tuple(Column(text.text, text.span) for text in line.texts)
    if keyword in DATA_CHOICES:
        word = line.words[0]
        if word.text not in DATA_CHOICES[keyword]:
            report.error(word.span, f"`{keyword}` takes {listed(DATA_CHOICES[keyword])}, not `{word.text}`")
        return {keyword: word.text}
    if keyword in ("censored", "planned"):
        return {keyword: _test(line, report)}
    if keyword == "observed":
        start, end = (_moment(word, report) for word in line.words)
        if start and end and end <= start:
            report.error(line.span, "the observation ends before it starts", "put the earlier date first")
        return {keyword: (start, end)}
    if keyword in ("start", "end"):
        return {keyword: columns}
    return {keyword: columns[0].name if keyword == "sheet" else columns[0]}


def _test(line: tree.DataLine, report: Report) -> Test:
    column, *texts = line.texts
    contains = line.words[-1].text == "contains"
    for text in texts:
        if contains and not text.text.strip():
            report.error(text.span, "every cell contains the empty text", 'for an empty cell, write `is ""`')
    return Test(
        Column(column.text, column.span), "contains" if contains else "is", tuple(t.text for t in texts)
    )


def _moment(word: tree.Name, report: Report) -> datetime | None:
    parts = re.split(r"\s*[-:]\s*|\s+", word.text)
    try:
        year, month, day, hour, minute, second = map(int, [*parts, "0", "0", "0"][:6])
        if len(parts[0]) == 4:
            return datetime(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        pass
    report.error(
        word.span, f"`{word.text}` is not a date", "write the year first: `2015-04-26`, or `2015-04-26 14:30`"
    )
    return None


def data_source(expression: tree.Expression, values: Expressions) -> tuple[DataSet, str | None] | None:
    """`stops` or `stops.air`."""
    report = values.report
    if (
        not isinstance(expression, tree.Path)
        or len(expression.parts) > 2
        or any(p.index for p in expression.parts)
    ):
        help = 'declare one with `data NAME from "file" { ... }`'
        report.error(expression.span, f"{quote(expression.span)} is not the name of a data block", help)
        return None
    name, *rest = (part.name for part in expression.parts)
    if not values.scope.find(name, (tree.Data,), "a data block"):
        return None
    if not (data := values.scope.fitting.data.get(name.text)):
        return None
    if rest and rest[0].text not in (modes := [mode for mode, _ in data.modes]):
        help = (
            report.suggest(rest[0].text, modes) or f'add `mode {rest[0].text} when "column" is "text"` to it'
        )
        report.error(rest[0].span, f"`{name.text}` has no mode `{rest[0].text}`", help)
        return None
    return data, rest[0].text if rest else None


def data_measure(call: tree.Call, values: Expressions) -> Measure | None:
    report, name = values.report, MeasureKind(call.function.text)
    arguments, takes_laws = no_names(call.arguments, name, report), TRAITS[name].second == "law"
    if len(arguments) < 3 if takes_laws else len(arguments) != 1:
        wanted = "a data block and two or more laws" if takes_laws else "a data block alone"
        form = f"{name}(stops, exponential, weibull)" if takes_laws else f"{name}(stops)"
        report.error(call.span, f"`{name}` takes {wanted}", f"write `{form}`")
        return None
    source, errors = data_source(arguments[0], values), report.errors
    laws = [law.span.text for law in arguments[1:]]
    for position, (word, law) in enumerate(zip(laws, arguments[1:], strict=True)):
        if word not in FITTED_LAWS:
            help = report.choices(word, FITTED_LAWS, terms.LAWS)
            report.error(law.span, f"{quote(law.span)} is not the name of a law that can be fitted", help)
        elif word in laws[:position]:
            report.error(law.span, f"`{word}` is listed twice", "list it once")
    if source and name == MeasureKind.HOMOGENEITY and not source[0].unit:
        report.error(
            arguments[0].span, "`homogeneity` compares units, and this data names none", 'add `unit "column"`'
        )
    if not source or report.errors > errors:
        return None
    return Measure(name, ".".join(filter(None, [source[0].name, source[1]])), laws=tuple(laws))
