"""`reliadsl fit`: ranks laws on a table of times without a model, and writes the lines to paste into one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from reliadsl.data.cells import as_string
from reliadsl.data.censoring import State
from reliadsl.data.draft import COUNT
from reliadsl.data.durations import FAILURE, Durations
from reliadsl.data.layout import Layout, guess_layout
from reliadsl.data.lists import STATE
from reliadsl.data.records import read_records
from reliadsl.data.times import read_times
from reliadsl.results.text import exact_text
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, refusal
from reliadsl_compiler.ir.fits import Column, DataSet, Test
from reliadsl_compiler.laws.catalogue import EXPONENTIAL_MEAN, LAWS
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source, Span

COMPARED = ("exponential", "weibull", "lognormal", "gamma", "normal", "qexponential", "qweibull")
_BLOCK = "the data block"  # stands for a file's name in messages about it
_AS_OPTIONS = {
    r"add `decimal comma` or `decimal point` to the data block": "give --decimal comma or --decimal point",
    r"say `decimal comma`": "give --decimal comma",
    r"`decimal (\w+)`": r"--decimal \1",
    r"`in (\w+)`": r"--in \1",
    r"`sheet`": "--sheet",
    r"`censored when`": "--censored",
}


@dataclass(frozen=True)
class FirstLook:
    layout: Layout
    tally: dict[str, Any]
    failures: int
    best: str
    candidates: list[dict[str, Any]]
    with_numbers: str
    with_data: str
    warnings: list[Diagnostic]


def first_look(file: str, given: Layout) -> FirstLook:
    try:
        return _look(file, guess_layout(file, given))
    except ModelError as error:
        raise ModelError(_for_command(found, file) for found in error.diagnostics) from None


def _look(file: str, layout: Layout) -> FirstLook:
    durations, tally, warnings = read_layout(layout)
    block = data_block(file, layout)
    from reliadsl.estimation.mle.compare import compare

    answer = compare(durations, COMPARED, None)
    best, candidates = answer.details["best"], answer.details["candidates"]
    values = next(row["parameters"] for row in candidates if row["law"] == best)
    reasons = tuple(row["reason"] for row in candidates if "reason" in row)  # the table gives these
    doubts = [
        Diagnostic("warning", text, None, file) for text in answer.warnings if not text.endswith(reasons)
    ]
    return FirstLook(
        layout,
        tally,
        durations.failures,
        best,
        candidates,
        f"event part = {law_text(best, values, layout.symbol or 'h')}",
        f"{block}\nevent part = {law_text(best, values, None)} from field"
        if _reads_the_same(block, durations)
        else _how_to_rewrite(layout, durations),
        [*layout.warnings, *(_for_command(found, file) for found in warnings), *doubts],
    )


def read_layout(layout: Layout) -> tuple[Durations, dict[str, Any], list[Diagnostic]]:
    """Returns the durations, the counts of rows and the warnings."""
    table, place = layout.table, Span(Source(_BLOCK, ""), 0, 0)
    if not (table and layout.time and layout.symbol):
        raise ValueError("the layout has not been guessed")

    def column(name: str | None) -> Column | None:
        return Column(name, place) if name else None

    def test(given: tuple[str, ...] | None, state: State) -> Test | None:
        if not given and STATE in table and state.value in table[STATE]:
            given = (STATE, state.value)
        return Test(Column(given[0], place), "is", given[1:]) if given else None

    data = DataSet(
        "field",
        Path(table.file),
        place,
        decimal=cast(Any, layout.decimal),
        hours=(layout.factor or 1.0) * float(units.HOURS[layout.symbol]),
        upper=column(layout.upper),
        count=column(COUNT if COUNT in table else layout.count),
        censored=test(layout.censored, State.CENSORED),
        left_censored=test(layout.left_censored, State.LEFT),
    )
    times, _, counts = read_times(table, data, Column(layout.time, place))
    return times.whole, table.tally(counts), table.warnings


def _reads_the_same(block: str, durations: Durations) -> bool:
    """Whether the block gives the same durations. A data block cannot express every guessed layout."""
    try:
        own = read_records(load_model(Source(_BLOCK, block))[0].data["field"]).lives(None)
    except ModelError:
        return False
    parts = ("hours", "upper", "count", "ending")
    return all(np.array_equal(getattr(own, part), getattr(durations, part)) for part in parts)


def _how_to_rewrite(layout: Layout, durations: Durations) -> str:
    """The comment that is printed in place of a data block that would misread the table."""
    needs = [f"a header, and one row for each time, as a plain number in {layout.symbol}"]
    if (durations.upper > durations.hours).any():
        needs.append("two columns for the ends of an interval; a left-censored row runs from 0 to its time")
    if (durations.ending != FAILURE).any():
        needs.append("a column that marks the censored rows")
    lines = ["A data block would not read this table as it was fitted. Save a copy with:"]
    lines += [f"- {need}" for need in needs]
    return "\n".join(f"# {line}" for line in [*lines, "Then `reliadsl fit` prints the block for the copy."])


def law_text(law: str, values: Mapping[str, float], symbol: str | None) -> str:
    """The law as a model writes it: with times in the unit `symbol`, or with `?` if there is none."""
    parameters = [parameter for parameter in LAWS[law].parameters if parameter.default is None]
    if LAWS[law].memoryless:
        parameters, values = [EXPONENTIAL_MEAN], {"mean": 1 / values["rate"]}
    arguments = []
    for parameter in parameters:
        value = values[parameter.name]
        if symbol and parameter.dimension == units.TIME:
            text = f"{exact_text(value / units.HOURS[symbol])} {symbol}"
        else:
            # Rounding must not carry a value onto the edge of its domain.
            text = exact_text(value) if parameter.domain.holds(float(exact_text(value))) else repr(value)
        arguments.append(f"{parameter.name} = {text if symbol else '?'}")
    return f"{law}({', '.join(arguments)})"


def data_block(file: str, layout: Layout) -> str:
    if re.search(r"[\n\r]", file):
        raise refusal(file, "a model cannot name a file with a line break in its name", "rename the file")
    lines = [f"time {_quoted(layout.time or '')} in {layout.symbol}"]
    named = {"upper": layout.upper, "count": layout.count, "sheet": layout.sheet}
    lines += [f"{keyword} {_quoted(name)}" for keyword, name in named.items() if name]
    if layout.censored:
        column, *values = map(_quoted, layout.censored)
        lines.append(f"censored when {column} is {' or '.join(values)}")
    if layout.decimal:
        lines.append(f"decimal {layout.decimal}")
    return "\n  ".join([f"data field from {as_string(Path(file).as_posix())} {{", *lines]) + "\n}"


def _quoted(name: str) -> str:
    """A string literal on one line. Names and values match whatever kind of space they hold."""
    return as_string(re.sub(r"\s", " ", name))


def _for_command(found: Diagnostic, file: str) -> Diagnostic:
    """Rewords a message in terms of options, since the user has not seen the data block."""
    help = found.help
    for written, option in _AS_OPTIONS.items():
        help = help and re.sub(written, option, help)
    return replace(found, help=help, _place=file) if found.file == _BLOCK else replace(found, help=help)
