"""A table whose columns are being guessed, what their names suggest, and warnings about those left unused."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from reliadsl.data.cells import Cell, Floats, Mask, as_argument, is_blank, shown, text_of
from reliadsl.data.censoring import SURVIVING, State, split_mark, state_named
from reliadsl.data.column_names import TimeUnit, is_only_a_unit, time_unit, words
from reliadsl.data.labels import as_flag, is_among
from reliadsl.data.lists import STATE
from reliadsl.data.numbers import decimal_mark, is_quantity, read_numbers
from reliadsl.data.table import Table
from reliadsl_compiler.diagnostics import Diagnostic, ModelError

NONE = "none"  # in place of a column, to stop the guess
COUNT = "(count)"  # a column that a rearranged table may gain
_SAMPLE = 1000
_MISSING = ("*", ".", "na", "n/a", "nan", "null")  # as statistical programs write an empty cell

# These match the `words` of a column's name.
_TIME = re.compile(
    r"\b(times?|life|lives|lifetimes?|age|duration|m?tt[frs]|m?tbf|futime|tempo|tiempo|temps|vida|idade|edad"
    r"|duree|\w*dauer|\w*zeit)\b"
)
_NUMBER_OF = r"(number|no|num|n|total) (of )?"
COUNTS = re.compile(
    r"(failures? |suspensions? |unit )?(counts?|freq(uency|uencia)?|qty|quantity|quantidade|qtde?|cantidad"
    rf"|anzahl)( \d+)?|{_NUMBER_OF}(units|items|devices|parts|specimens|samples|observations|in state)"
)
MAY_COUNT = re.compile(
    rf"n|num|no|number|{_NUMBER_OF}(\w+ed|failures)|(number|no) of .*|failures|units|weights?|wt"
    r"|.*\b(count|qty|at risk)\b.*"
)
FAILURE_COUNT = re.compile(rf"({_NUMBER_OF})?(failures|failed|failing|falhas|fallas|ausfalle)")
SAMPLE_SIZE = re.compile(
    rf"({_NUMBER_OF})?(units |items )?(inspected|examined|tested|at risk|units|on test)|n|sample size"
)
IDENTIFIER = re.compile(r"|.*\b(id|no|nr|serial|index|row|rank|code|cost)|unit|item|year|month|ano|unnamed.*")
ENTRY = re.compile(
    r"(?<!since )(?<!from )(?<!after )(?<!to )"
    r"\b(entry|enter(ed)?|\w*trunc\w*|start(ing|ed)?|initial|begin\w*|prior|previous|already|t0|tstart"
    r"|entrada|inicial|inicio|entree|eintritt\w*|(at|when) (install|purchase|bought|acqui|enrol)\w*"
    r"|first (seen|observ\w+|record\w*)(?! fail)|(age|time|hours) in$|(observed|monitored) (from|since))\b"
)
LAST_SOUND = re.compile(
    r"(?!.*\bsince\b).*\b(last|previous|prev|ultima) (known |seen |found )?"
    r"(inspe\w+|check\w*|ok|good|working|running)\b.*"
)
INSPECTION = re.compile(
    r"\b(inspe[cz]\w*|insp|check(ed)?|visit|last (seen|test\w*)|test interval|found|detected|\w*prufung)\b"
)
ENDS = {"from": "to", "lower": "upper", "low": "high", "left": "right", "lo": "hi", "l": "r", "tl": "tr"}
ENDS |= {"after": "before", "von": "bis", "desde": "hasta", "de": "ate", "inferior": "superior"}
# These may also be the ages at which a unit came under observation and left it.
STARTS = {"start": "end", "begin": "end", "time1": "time2", "t1": "t2", "inicio": "fim"}


@dataclass
class Draft:
    """Each step of the guess takes its columns from those that are still `free`."""

    table: Table
    names: list[str]
    free: list[str]
    time: str | None
    upper: str | None
    count: str | None
    censored: tuple[str, ...] | None  # the column, then its values
    left_censored: tuple[str, ...] | None
    decimal: str | None
    entry: str | None
    until: str | None  # then this and `time` hold dates
    dates: str | None
    observed: tuple[datetime | None, datetime | None]
    cumulative: bool | None
    owner: str | None  # the column that names each row's unit
    arrangement: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    def take(self, names: Iterable[str | None]) -> str | None:
        """Returns the first of the names, and marks that column as used."""
        name = next(iter(names), None)
        self.free = [other for other in self.free if other != name]
        return name

    def warn(self, message: str, help: str) -> None:
        self.warnings.append(Diagnostic("warning", message, help, self.table.file))

    def change(self, columns: dict[str, list[Cell]]) -> None:
        self.table = self.table.rearranged(None, self.table.columns | columns)

    @property
    def has_upper(self) -> bool:
        return self.upper not in (None, NONE)

    @property
    def has_exact_rows(self) -> bool:
        """Whether each row is one time, which is not known only to an interval."""
        return not (self.has_upper or self.count not in (None, NONE) or len(self.left_censored or ()) > 1)

    def censored_rows(self) -> Mask:
        name, *values = (STATE, State.CENSORED.value) if STATE in self.table else self.censored or (NONE,)
        return is_among(self.table, name, values) if values else np.zeros(len(self.table.rows), bool)

    def numeric(self) -> list[str]:
        return list(filter(self.is_numeric, self.free))

    def numbers(self, name: str) -> Floats:
        """The column's numbers, good enough to compare rows. A faulty cell is NaN, and is reported later."""
        return read_numbers(
            self.table.rearranged(None, self.table.columns), name, self._mark, 1.0, times=True
        )

    @cached_property
    def _mark(self) -> str:
        sample = self.table.chosen(np.arange(len(self.table.rows)) < _SAMPLE)
        try:
            return decimal_mark(sample, list(sample.columns), self.decimal)
        except ModelError:  # each such cell has three digits after its mark, as a count of thousands would
            is_point = any("." in text for name in sample.columns for text in self.sample(name))
            return "comma" if is_point else "point"

    def without_missing(self, name: str) -> list[Cell]:
        missing = set(filter(is_missing, set(self.table[name])))
        return ["" if cell in missing else cell for cell in self.table[name]]

    def sample(self, name: str) -> list[str]:
        return list(map(text_of, self.table[name][:_SAMPLE]))

    def unit(self, name: str) -> TimeUnit:
        return time_unit(self.table.header.with_unit(name))

    def is_numeric(self, name: str) -> bool:
        """Whether most cells are numbers. A slip in one cell is then reported with its row."""
        cells = [cell for cell in self.table[name][:_SAMPLE] if not is_missing(cell)]
        return 2 * sum(is_quantity(split_mark(cell)[0]) for cell in cells) > len(cells)

    def is_whole(self, name: str) -> bool:
        return all(is_missing(text) or re.fullmatch(r"\d+([.,]0)?", text) for text in self.sample(name))

    def is_code(self, name: str) -> bool:
        texts = self.sample(name)
        return len(set(texts)) < len(texts) and all(
            re.fullmatch(r"(-?[012])?", as_flag(t.lower())) for t in texts
        )

    def is_timed(self, name: str) -> bool:
        unit = self.unit(name)
        return bool(unit.symbol or _TIME.search(words(name)))


def is_missing(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and text_of(cell).lower() in _MISSING)


def is_entry_or_inspection(name: str) -> bool:
    return any(kind.search(words(name)) for kind in (ENTRY, INSPECTION, LAST_SOUND))


def partner(name: str, others: list[str], ends: dict[str, str]) -> str | None:
    """The column that gives the other end of an interval, as `to (h)` does for `from (h)`."""
    own = words(name)
    wanted = " ".join(ends.get(word, word) for word in own.split())
    return next((other for other in others if words(other) == wanted), None) if wanted != own else None


def chosen(rows: Mask, these: list[Cell], others: list[Cell]) -> list[Cell]:
    """The cells of `these` in `rows`, and elsewhere those of `others`."""
    return [this if own else other for own, this, other in zip(rows.tolist(), these, others, strict=True)]


def warn_of_unused(draft: Draft, time: str, named: list[str]) -> None:
    """Warns of unused columns that would change the fit, except those `named` in a warning already."""
    for name in draft.free:
        if name not in named and (found := _doubt(draft, name, time)):
            draft.warn(f"`{name}` {found[0]}", found[1])
    has_bounds = draft.has_upper or len(draft.left_censored or ()) > 1 or COUNT in draft.table
    if INSPECTION.search(words(time)) and not has_bounds:
        draft.warn(
            f"`{time}` looks like a time of inspection, but each failure is taken to happen exactly then",
            "if the units failed at some time before, give --left-censored COLUMN=VALUE, or --upper",
        )
    remarks = [text for text in draft.table.remarks if re.search(rf"\b({SURVIVING})\b", words(text))]
    if remarks and not (draft.has_upper or draft.censored or draft.censored_rows().any()):
        draft.warn(
            f"{shown(remarks[0])} speaks of censored units, but each row counts as a failure",
            "give such units rows of their own, and a column that marks them",
        )


def _doubt(draft: Draft, name: str, time: str) -> tuple[str, str] | None:
    title, texts = words(name), set(draft.sample(name))
    is_numeric, state = draft.is_numeric(name), state_named(name)
    has_digits = is_numeric or any(text[:1].isdigit() for text in texts)  # it may hold dates
    is_inspection = LAST_SOUND.match(title) or INSPECTION.search(title) or title == "interval"
    if has_digits and is_inspection and not draft.has_upper:
        return (
            "looks like a time of inspection, but is not used: each failure's time is taken as exact",
            "if failures are found only at inspections, give the two ends with --time and --upper",
        )
    is_entry = ENTRY.search(title) or title in ("from", "since") or partner(name, [time], STARTS)
    if is_numeric and is_entry and not draft.entry and np.nan_to_num(draft.numbers(name)).any():
        return (
            "looks like an entry age, but is not used: each unit is taken as observed from new, "
            "so the fitted life is too long if units that failed before entry are missing",
            f"if it is an age in the unit of `{time}`, give --entry {as_argument(name)}; "
            "if it is a meter's first reading, subtract it",
        )
    may_count = any(kind.fullmatch(title) for kind in (MAY_COUNT, SAMPLE_SIZE, FAILURE_COUNT))
    if is_numeric and may_count and draft.count != NONE and not (state and draft.is_code(name)):
        then = "" if draft.count else ": each row is taken for one time"
        return f"is not used{then}", f"if it counts the units of a row, give --count {as_argument(name)}"
    if is_numeric and state is State.CENSORED and not (draft.is_code(name) or draft.censored):
        return (
            "may give the times or the numbers of censored units, but is not used",
            "give such units rows of their own, and a column that marks them",
        )
    has_units = all(
        (text[1:].strip("0123456789") or text in ("h", "d")) and is_only_a_unit(text) for text in texts
    )
    if has_units and {time_unit(f"t ({text})") for text in texts} != {draft.unit(time)}:
        return (
            "looks like the unit of each time, but is not used",
            "write all the times in one unit, for --in",
        )
    return None
