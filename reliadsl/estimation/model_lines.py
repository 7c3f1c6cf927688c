"""The lines that `reliadsl fit` prints to paste into a model."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from reliadsl.data.cells import as_string
from reliadsl.data.durations import FAILURE, Durations
from reliadsl.data.layout import Layout
from reliadsl.data.records import read_records
from reliadsl.results.text import exact_text
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.ir.queries import Shown
from reliadsl_compiler.laws.catalogue import EXPONENTIAL_MEAN, LAWS
from reliadsl_compiler.loading import load_model
from reliadsl_compiler.source import Source

BLOCK = "the data block"  # stands for a file's name in messages about it
_MULTIPLES = {1e1: "ten", 1e2: "hundred", 1e3: "thousand", 1e6: "million"}


def law_text(law: str, values: Mapping[str, float], unit: Shown | None) -> str:
    """The law as a model writes it: with times in the `unit`, or with `?` if there is none."""
    parameters = [parameter for parameter in LAWS[law].parameters if parameter.default is None]
    if LAWS[law].memoryless:
        parameters, values = [EXPONENTIAL_MEAN], {"mean": 1 / values["rate"]}
    arguments = []
    for parameter in parameters:
        value = values[parameter.name]
        if unit and parameter.dimension == units.TIME:
            text = f"{exact_text(value / unit.size)} {unit.unit}"
        else:
            # Rounding must not carry a value onto the edge of its domain.
            text = exact_text(value) if parameter.domain.holds(float(exact_text(value))) else repr(value)
        arguments.append(f"{parameter.name} = {text if unit else '?'}")
    return f"{law}({', '.join(arguments)})"


def event_line(name: str, law: str, restore: str | None) -> str:
    if restore != "minimal":
        return f"event {name} = {law}"
    return f"event {name} {{ life {law}; repair fixed(0 h); restore minimal }}"


def unit_lines(layout: Layout, *, of_file: bool) -> list[str]:
    """Declares the units that the language lacks. `of_file` adds the multiple that the file uses."""
    lines = []
    if layout.symbol not in units.HOURS:
        lines.append(f"time_unit {layout.symbol} = 1 h  # put the real rate of use here, as in 1 y / 15000")
    if of_file and layout.factor != 1:
        lines.append(f"time_unit {_file_unit(layout)} = {layout.factor:.15g} {layout.symbol}")
    return lines


def _file_unit(layout: Layout) -> str:
    if layout.factor in _MULTIPLES:
        return f"{_MULTIPLES[layout.factor]}_{layout.symbol}"
    return str(layout.symbol) if layout.factor == 1 else "file_unit"


def data_block(file: str, layout: Layout, name: str = "field", group: str | None = None) -> str:
    if re.search(r"[\n\r]", file):
        raise refusal(file, "a model cannot name a file with a line break in its name", "rename the file")
    time = _quoted(layout.time or "")
    lines = [
        f"time from {time} to {_quoted(layout.until)}"
        if layout.until
        else f"time {time} in {_file_unit(layout)}"
    ]
    named = {"upper": layout.upper, "entry": layout.entry, "count": layout.count, "unit": layout.unit}
    lines += [
        f"{word} {_quoted(column)}" for word, column in (named | {"sheet": layout.sheet}).items() if column
    ]
    lines += ["cumulative"] if layout.cumulative else []
    if all(layout.observed):
        lines.append("observed " + " .. ".join(str(end).removesuffix(" 00:00:00") for end in layout.observed))
    tests = [("censored", layout.censored), ("left_censored", layout.left_censored)]
    tests += [*(("keep", test) for test in layout.keep), *(("skip", test) for test in layout.skip)]
    for word, test in tests + ([] if group is None else [("keep", (layout.by or "", group))]):
        if test:
            column, *values = map(_quoted, test)
            lines.append(f"{word} when {column} is {' or '.join(values)}")
    lines += [f"{word} {way}" for word, way in (("dates", layout.dates), ("decimal", layout.decimal)) if way]
    return "\n  ".join([f"data {name} from {as_string(Path(file).as_posix())} {{", *lines]) + "\n}"


def _quoted(name: str) -> str:
    """A string literal on one line. Names and values match whatever kind of space they hold."""
    return as_string(re.sub(r"\s", " ", name))


def reads_the_same(block: str, layout: Layout, durations: Durations) -> bool:
    """Whether the block gives the same durations. A data block cannot express every guessed layout."""
    try:
        [data] = load_model(Source(BLOCK, "\n".join([*unit_lines(layout, of_file=True), block])))[
            0
        ].data.values()
        own = read_records(data).lives(None)
    except ModelError:
        return False
    parts = [(getattr(own, part), getattr(durations, part)) for part in ("hours", "upper", "count", "ending")]
    parts += [(own.entries, durations.entries)]
    return all(len(one) == len(two) and np.allclose(one, two, rtol=1e-12, atol=0) for one, two in parts)


def how_to_rewrite(layout: Layout, durations: Durations) -> str:
    """The comment that is printed in place of a data block that would misread the table."""
    needs = [f"a header, and one row for each time, as a plain number in {layout.symbol}"]
    if layout.until:
        needs = ["a header, and one row for each life, with an empty cell where it has no second date"]
    if (durations.upper > durations.hours).any():
        needs.append("two columns for the ends of an interval; a left-censored row runs from 0 to its time")
    if (durations.ending != FAILURE).any() and not layout.until:
        needs.append("a column that marks the censored rows")
    lines = ["A data block would not read this table as it was fitted. Save a copy with:"]
    lines += [f"- {need}" for need in needs]
    return "\n".join(f"# {line}" for line in [*lines, "Then `reliadsl fit` prints the block for the copy."])
