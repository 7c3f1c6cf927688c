"""Data blocks, and the measures that ask about them."""

import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.files import as_stored
from reliadsl_compiler.ir.fits import Column, DataSet, Stress, Test
from reliadsl_compiler.ir.queries import TRAITS, Measure, MeasureKind
from reliadsl_compiler.laws.catalogue import ANY, LAWS, POSITIVE, Domain, Parameter
from reliadsl_compiler.semantics import time_units
from reliadsl_compiler.semantics.arguments import no_names
from reliadsl_compiler.semantics.expressions import Expressions
from reliadsl_compiler.syntax import terms, tree

CONTINUOUS_LAWS = tuple(name for name, family in LAWS.items() if not family.plain_argument)
FITTED_LAWS = tuple(name for name, family in LAWS.items() if family.can_be_fitted)
_OF_TABLES = ("time", "upper", "count", "censored", "left_censored", "entry", "cumulative")
_OF_LOGS = ("start", "end", "planned", "overlaps", "units", "in_service")
_OF_DATES = ("observed", "dates")
DATA_CHOICES = {
    "dates": ("day_first", "month_first"),
    "decimal": ("comma", "point"),
    "restore": ("perfect", "minimal", "like_repair"),
    "overlaps": ("join",),
    "stress": ("arrhenius", "power", "exponential"),
}
_NEEDED = {"time": 'time "column" in h', "start": 'start "column"'}
_NEEDED["observed"] = "observed 2015-04-06 .. 2017-04-06"
# Pairs of lines that cannot stand together, and why. `to` stands for `time from ... to ...`.
_CLASHES = {
    ("unit", "count"): "a unit's rows are its successive intervals, and so cannot have a `count`",
    (
        "cumulative",
        "count",
    ): "`cumulative` rows are the successive failures of a unit, and so have no `count`",
    ("cumulative", "upper"): "`cumulative` needs the age at each failure, and `upper` gives only an interval",
    (
        "cumulative",
        "left_censored",
    ): "`cumulative` needs the age at each failure, which `left_censored` lacks",
    ("to", "upper"): "`upper` is a length of time, and this table has dates",
    ("to", "entry"): "`entry` is an age, and this table has dates; `observed` says when the records began",
    (
        "to",
        "cumulative",
    ): "`cumulative` needs ages, and this table has dates; a stop log takes a date for each failure",
}
_LEVELS = {
    "arrhenius": Domain("above -273.15, in degrees Celsius", lambda value: value > -273.15),
    "power": POSITIVE,
    "exponential": ANY,
}
MAX_OBSERVED_UNITS = 10_000_000


def add_data(statements: list[tree.Statement], values: Expressions) -> None:
    """`values` holds the params that rest on no data."""
    for block in statements:
        if isinstance(block, tree.Data) and (data := _data(block, values)):
            values.scope.fitting.data[data.name] = data


def needs_params(line: tree.Statement) -> bool:
    """Whether it is a data block that may name a param or a time unit."""
    return isinstance(line, tree.Data) and any(
        each.value or (each.keyword == "time" and any(word.text not in units.HOURS for word in each.words))
        for each in line.body
        if isinstance(each, tree.DataLine)
    )


def _data(block: tree.Data, values: Expressions) -> DataSet | None:
    report = values.report
    errors = report.errors
    lines = [line for line in block.body if isinstance(line, tree.DataLine)]
    first: dict[str, tree.DataLine] = {}
    fields: dict[str, Any] = {}
    for line in lines:
        title = f"mode {line.words[0].text}" if line.keyword == "mode" else line.keyword
        title += f' "{line.texts[0].text}"' if line.keyword == "stress" else ""
        if (earlier := first.setdefault(title, line)) is not line and title not in ("keep", "skip"):
            report.error(
                line.span, f"`{title}` is given twice", "join them", ("it is first given", earlier.span)
            )
            continue
        for name, value in _fields(line, values).items():
            fields[name] = fields[name] + value if name in fields else value
    if len(lines) < len(block.body):
        return None
    _check_kind(block, lines, report)
    if report.errors > errors:
        return None
    folder = Path(block.span.source.name).parent
    return DataSet(block.name.text, as_stored(folder, block.path.text), block.path.span, **fields)


def _check_kind(block: tree.Data, lines: list[tree.DataLine], report: Report) -> None:
    given = {line.keyword: line for line in lines}
    is_log = "time" not in given and bool(given.keys() & {*_OF_LOGS, *_OF_DATES})
    kind, other = ("a stop log", "a table of times") if is_log else ("a table of times", "a stop log")
    if "time" in given and len(given["time"].texts) == 2:
        given["to"] = given["time"]
    misplaced = list(_OF_TABLES if is_log else _OF_LOGS)
    if not is_log and "to" not in given:
        compares_dates = any(_is_date(line.words[-1].text) for line in lines if _is_comparison(line))
        misplaced += ["observed"] if compares_dates else _OF_DATES
    for line in lines:
        if line.keyword in misplaced:
            report.error(line.span, f"`{line.keyword}` is for {other}, and this is {kind}", "remove it")
    for keyword in ("start", "observed") if is_log else ("time",):
        if keyword not in given:
            report.error(block.name.span, f"{kind} needs `{keyword}`", f"add `{_NEEDED[keyword]}`")
    for (one, two), message in _CLASHES.items():
        if one in given and two in given:
            report.error(
                given[two].span, message, f"remove `{two}`" if one == "to" else f"remove `{one}` or `{two}`"
            )
    if is_log and "units" in given and "unit" not in given:
        help = 'add `unit "column"`; without it all stops are taken to be of one unit'
        report.error(given["units"].span, "`units` needs to know which unit each stop is of", help)
    if "restore" in given and not is_log and "unit" not in given:
        report.warning(given["restore"].span, "`restore` has no effect without `unit`", 'add `unit "column"`')


def _fields(line: tree.DataLine, values: Expressions) -> dict[str, Any]:
    report = values.report
    keyword, columns = line.keyword, tuple(Column(text.text, text.span) for text in line.texts)
    if keyword in DATA_CHOICES and (word := line.words[0]).text not in DATA_CHOICES[keyword]:
        report.error(word.span, f"`{keyword}` takes {listed(DATA_CHOICES[keyword])}, not `{word.text}`")
        return {}
    match keyword:
        case "time":
            return {
                "time": columns[0],
                "until": columns[1] if columns[1:] else None,
                "hours": _hours(line, values),
                "symbol": line.words[0].text if line.words else None,
            }
        case "censored" | "left_censored" | "planned":
            return {keyword: _test(line, report)}
        case "keep" | "skip":
            return {keyword: (_test(line, report),)}
        case "mode":
            return {"modes": ((line.words[0].text, _test(line, report)),)}
        case "observed":
            start, end = (_moment(word, report) for word in line.words)
            if start and end and end <= start:
                report.error(line.span, "the observation ends before it starts", "put the earlier date first")
            return {keyword: (start, end)}
        case "stress":
            model: Any = line.words[0].text
            level = _number(
                line, values, lambda each: values.number(each, Parameter("at", units.PLAIN, _LEVELS[model]))
            )
            return {"stresses": (Stress(columns[0], model, level),)}
        case "units":
            return {
                keyword: _number(line, values, lambda each: values.whole(each, keyword, MAX_OBSERVED_UNITS))
            }
        case "start" | "end":
            return {keyword: columns}
        case "cumulative":
            return {keyword: True}
    if keyword in DATA_CHOICES:
        return {keyword: line.words[0].text}
    return {keyword: columns[0].name if keyword == "sheet" else columns[0]}


def _hours(line: tree.DataLine, values: Expressions) -> float | None:
    if not line.words:
        return None
    if (unit := line.words[0]).text in units.HOURS:
        return float(units.HOURS[unit.text])
    length = values.params.get(unit.text) if time_units.find(unit, values.scope, ()) else None
    return length.value if isinstance(length, units.Quantity) else 1.0  # its mistake is reported in its turn


def _number(line: tree.DataLine, values: Expressions, read: Callable[[tree.Expression], float | None]) -> Any:
    assert line.value
    errors = values.report.errors
    if (found := read(line.value)) is None and values.report.errors == errors:
        values.report.error(line.value.span, "this must be a number that does not rest on data")
    return found


def _is_comparison(line: tree.DataLine) -> bool:
    return len(line.words) > 1 and line.words[-2].text in tree.RELATIONS


def _is_date(limit: str) -> bool:
    return bool(re.match(r"[\d.]+\s*-", limit))


def _test(line: tree.DataLine, report: Report) -> Test:
    column, *texts = line.texts
    last = line.words[-1]
    if _is_comparison(line):
        operator: Any = line.words[-2].text
        limit = _moment(last, report) if _is_date(last.text) else float("".join(last.text.split()))
        return Test(Column(column.text, column.span), operator, (last.text,), limit)
    for text in texts:
        if last.text == "contains" and not text.text.strip():
            report.error(text.span, "every cell contains the empty text", 'for an empty cell, write `is ""`')
    operator = last.text
    return Test(Column(column.text, column.span), operator, tuple(text.text for text in texts))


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


def repair_fault(data: DataSet) -> tuple[str, str] | None:
    """Why the block gives no lengths of repairs, if it does not."""
    if data.start and not data.end:
        return (
            f"the stops of `{data.name}` take no time, as it has no `end`",
            'add `end "column"`, or give a law',
        )
    if data.cumulative:
        return f"the times of `{data.name}` are ages, and not the lengths of repairs", "use another table"
    return None


def data_measure(call: tree.Call, values: Expressions) -> Measure | None:
    report, name = values.report, MeasureKind(call.function.text)
    arguments, takes_laws = no_names(call.arguments, name, report), TRAITS[name].second == "law"
    if len(arguments) < 3 if takes_laws else len(arguments) != 1:
        wanted = "a data block and two or more laws" if takes_laws else "a data block alone"
        form = f"{name}(stops, exponential, weibull)" if takes_laws else f"{name}(stops)"
        report.error(call.span, f"`{name}` takes {wanted}", f"write `{form}`")
        return None
    subject = arguments[0]
    of_repairs = isinstance(subject, tree.Call) and subject.function.text == "repairs"
    if isinstance(subject, tree.Call) and of_repairs:
        if not takes_laws or len(subject.arguments) != 1:
            help = "write `compare(repairs(stops.seal), lognormal, gamma)`"
            report.error(subject.span, "`repairs` takes one data block, and stands only in `compare`", help)
            return None
        subject = no_names(subject.arguments, "repairs", report)[0]
    source, errors = data_source(subject, values), report.errors
    if source and of_repairs and (fault := repair_fault(source[0])):
        report.error(subject.span, *fault)
    if (
        source
        and name == MeasureKind.TREND
        and source[0].time
        and not (source[0].unit or source[0].cumulative)
    ):
        help = 'add `unit "column"`, or `cumulative` if the times are the ages of one unit'
        report.error(
            subject.span, "`trend` needs successive failures, and here each row is a unit of its own", help
        )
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
    return Measure(
        name, ".".join(filter(None, [source[0].name, source[1]])), laws=tuple(laws), of_repairs=of_repairs
    )
