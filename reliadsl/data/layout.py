"""Guesses what the columns of a table of times hold, for `reliadsl fit`, which has no model."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from reliadsl.data import ages, reshaping
from reliadsl.data.cells import Floats, as_argument, folded, is_blank
from reliadsl.data.censoring import (
    STATUS,
    Flag,
    State,
    doubt_of,
    find_flags,
    left_values,
    shown_values,
    state_named,
)
from reliadsl.data.column_names import USAGE, time_unit, words
from reliadsl.data.draft import (
    COUNT,
    COUNTS,
    ENDS,
    ENTRY,
    FAILURE_COUNT,
    IDENTIFIER,
    LAST_SOUND,
    MAY_COUNT,
    NONE,
    SAMPLE_SIZE,
    STARTS,
    Draft,
    chosen,
    is_entry_or_inspection,
    partner,
    warn_of_unused,
)
from reliadsl.data.fixed_width import spaced_header
from reliadsl.data.headers import Header, bare_header, column_fault, guess_headers, named_sheet, only_sheet
from reliadsl.data.labels import is_among
from reliadsl.data.lists import STATE, listed_header
from reliadsl.data.opening import open_sheets
from reliadsl.data.sheets import Sheet, TextSheet, Worksheet
from reliadsl.data.table import Table
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, listed, refusal

_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b")
_EXIT = re.compile(r"\b(exit|stop|tstop)\b|^t$")
_STOP_LOG = (
    "it has dates, like a stop log. To fit each mode's lives from a log, write a model with a `data` block "
    "that has `start`, `end`, `observed` and `mode` lines, and run that"
)


@dataclass(frozen=True)
class Layout:
    """How a table is read. What is None is still to be guessed, or absent."""

    time: str | None = None
    symbol: str | None = None
    upper: str | None = None
    count: str | None = None
    censored: tuple[str, ...] | None = None  # the column, then its values
    sheet: str | None = None
    decimal: str | None = None
    left_censored: tuple[str, ...] | None = None
    factor: float | None = None  # a time is its number times this, in `symbol`
    entry: str | None = None
    until: str | None = None  # then this and `time` hold dates
    dates: str | None = None
    observed: tuple[datetime | None, datetime | None] = (None, None)
    cumulative: bool | None = None
    unit: str | None = None  # the column that names the unit of each cumulative age
    by: str | None = None  # the column whose groups are fitted apart
    keep: tuple[tuple[str, ...], ...] = ()  # each is a column, then its values
    skip: tuple[tuple[str, ...], ...] = ()
    skipped: int = 0  # rows
    unused: tuple[str, ...] = ()
    arrangement: tuple[str, ...] = ()  # sentences on what was done to give each record a row
    warnings: list[Diagnostic] = field(default_factory=list)
    table: Table | None = field(default=None, repr=False)  # as rearranged; it may have `STATE` and `COUNT`


def guess_layout(file: str, given: Layout) -> Layout:
    """Fills in what is not `given`."""
    sheets = open_sheets(Path(file), file)
    header = reshaping.with_distinct_names(_header(named_sheet(sheets, given.sheet, file), given, file))
    draft = _draft(header, given, file)
    skipped = _choose_rows(draft, given)
    if STATE in draft.table:
        draft.arrangement.append("The lists of failures and of suspensions are read as one table.")
    reshaping.join_panels(draft)
    ages.find_dates(draft)
    if not (draft.until or draft.censored or draft.has_upper or STATE in draft.table):
        reshaping.join_lists(draft)
    time = draft.time or _time_column(draft)
    draft.take([time])
    if draft.until:
        symbol, factor, named = _of_dates(draft, time, draft.until, given)
    else:
        time, named = _of_numbers(draft, time)
        symbol, factor = _unit(draft, time, given)
    warn_of_unused(draft, time, named)
    if given.by and (by := header.names[header.places(given.by)[0]]) not in draft.table:
        message = f"`{by}` cannot be kept with the rows once the table is rearranged"
        raise refusal(file, message, "give each unit a row of its own, or leave out --by")
    return replace(
        given,
        time=time,
        symbol=symbol,
        factor=factor,
        upper=draft.upper if draft.has_upper else None,
        count=None if draft.count in (NONE, COUNT) else draft.count,
        censored=draft.censored if len(draft.censored or ()) > 1 else None,
        left_censored=draft.left_censored if len(draft.left_censored or ()) > 1 else None,
        entry=None if draft.entry == NONE else draft.entry,
        until=draft.until,
        observed=draft.observed,
        cumulative=bool(draft.cumulative),
        unit=draft.owner if draft.cumulative and draft.owner != NONE else None,
        by=given.by and by,
        skipped=skipped,
        sheet=header.sheet.name if isinstance(header.sheet, Worksheet) and len(sheets) > 1 else None,
        unused=tuple(draft.free),
        arrangement=tuple(draft.arrangement),
        warnings=draft.warnings,
        table=draft.table,
    )


def _of_numbers(draft: Draft, time: str) -> tuple[str, list[str]]:
    """Returns the column of the times, or of their lower ends, and the unused flags that were warned of."""
    if draft.dates or any(draft.observed):
        message = f"--observed and --dates are for lives between two dates, and the times are in `{time}`"
        raise refusal(draft.table.file, message, "name the two columns of dates with --from and --to")
    if STATE not in draft.table:
        reshaping.split_marks(draft, time)
    if not (draft.censored or draft.count or STATE in draft.table):
        reshaping.join_counts(draft, time)
    _find_count(draft)
    ages.find_end_mark(draft, time)
    named = _find_flags(draft, time, draft.numbers(time))
    if not draft.cumulative:
        time = _find_ends(draft, time)
    ages.find_entry(draft, time)
    ages.find_cumulative(draft, time)
    if not draft.cumulative:
        draft.count = draft.count or _likely_count(draft, time)
    elif not draft.has_exact_rows:
        message = "cumulative ages need one row for each failure, at a known age"
        raise refusal(draft.table.file, message, "leave out --upper, --count and --left-censored")
    if not (draft.time or draft.is_timed(time)):
        ages.warn_of_unused_dates(draft, 2)
    return time, named


def _of_dates(draft: Draft, first: str, second: str, given: Layout) -> tuple[str, float, list[str]]:
    """Returns the unit in which to show the lives, its factor, and the unused flags that were warned of."""
    lives = ages.read_dates(draft, first, second)
    _find_count(draft)
    named = _find_flags(draft, first, lives)
    ages.warn_of_dates(draft, second)
    if draft.cumulative or {draft.entry, draft.owner} - {None, NONE}:
        message = f"--entry, --cumulative and --unit are for ages, and `{first}` and `{second}` hold dates"
        raise refusal(draft.table.file, message, "give --observed, or name the ages with --time")
    if given.factor or given.symbol in USAGE:
        raise refusal(
            draft.table.file, "a life between two dates is a time", "give --in with h, d, month or y"
        )
    days = np.median(np.nan_to_num(lives)) / 24
    return given.symbol or ("y" if days > 1000 else "d" if days > 3 else "h"), 1.0, named


def _find_count(draft: Draft) -> None:
    if not draft.cumulative:
        draft.count = draft.count or draft.take(name for name in draft.numeric() if _is_count(draft, name))


def _header(sheets: list[Sheet], given: Layout, file: str) -> Header:
    lists = None if len(given.censored or ()) > 1 else listed_header(sheets)
    if found := lists or spaced_header(sheets):
        return found
    headers = guess_headers(sheets, file)
    header = only_sheet([one for one in headers if given.time and one.places(given.time)] or headers, file)
    by_commas = sheets[-1]
    if not header.row and len(header.names) == 1 and isinstance(by_commas, TextSheet) and not given.decimal:
        # Decimals that are all 0 or 1 are rather a flag.
        endings = {line.strip()[-2:] for line in by_commas.lines if line.strip()}
        if (endings == {",0", ",1"} or "column 2" in _named(given)) and (two := bare_header(by_commas)):
            doubt = "the comma is taken to separate two columns, though it could be a decimal comma"
            return replace(two, doubts=((doubt, "if it is one, give --decimal comma"),))
    return header


def _named(layout: Layout) -> list[str]:
    tests = [test[0] for test in (layout.censored, layout.left_censored) if test and len(test) > 1]
    names = layout.time, layout.upper, layout.count, layout.entry, layout.until, layout.unit, layout.by
    return [*(name for name in names if name and name != NONE), *tests]


def _draft(header: Header, given: Layout, file: str) -> Draft:
    if faults := [fault for name in _named(given) if (fault := column_fault(header, name, file))]:
        raise ModelError(faults)
    table = Table(header, header.names, file)
    spelt = {name: header.names[header.places(name)[0]] for name in _named(given)}
    # A column with neither a name nor a cell is a margin.
    names = [
        name
        for name in header.names
        if not (re.fullmatch(r"column \d+", name) and all(map(is_blank, set(table[name]))))
    ]
    free = [name for name in names if name not in (STATE, *spelt.values())]
    time, upper, count, entry, until, owner = (
        name and spelt.get(name, name)
        for name in (given.time, given.upper, given.count, given.entry, given.until, given.unit)
    )
    right, left = (
        test and (spelt.get(test[0], NONE), *test[1:]) for test in (given.censored, given.left_censored)
    )
    of_ages = entry, until, given.dates, given.observed, given.cumulative, owner
    return Draft(table, names, free, time, upper, count, right, left, given.decimal, *of_ages)


def _choose_rows(draft: Draft, given: Layout) -> int:
    """Returns how many are left out. A column that `keep` tests is used up."""
    whole, tests = draft.table, [*given.keep, *given.skip]
    if not tests:
        return 0
    if faults := [fault for name, *_ in tests if (fault := column_fault(whole.header, name, whole.file))]:
        raise ModelError(faults)
    kept = np.ones(len(whole.rows), bool)
    for place, (name, *values) in enumerate(tests):
        name, is_keep = whole.header.names[whole.header.places(name)[0]], place < len(given.keep)
        passes = is_among(whole, name, values)
        if not passes.any():
            seen = tuple(dict.fromkeys(text[:60] for text in draft.sample(name)))
            message = f"no row has {shown_values(tuple(values))} in `{name}`"
            raise refusal(whole.file, message, f"it holds {shown_values(seen)}")
        kept &= passes == is_keep
        draft.take([name] if is_keep and len(values) == 1 else [])
    if not kept.any():
        raise refusal(whole.file, "--keep and --skip leave no row")
    draft.table = whole.chosen(kept)
    return int((~kept).sum())


def _is_count(draft: Draft, name: str) -> bool:
    texts = draft.sample(name)
    # An `n` that never repeats may just number the rows.
    repeats = len(set(texts)) < len(texts) and all(texts) and draft.is_whole(name)
    return bool(COUNTS.fullmatch(words(name)) or (repeats and words(name) in ("n", "number", "units")))


def _time_column(draft: Draft) -> str:
    numeric = [name for name in draft.numeric() if not _is_count(draft, name)]
    if len(numeric) == 1 == len(set(draft.names) - {STATE}):
        return numeric[0]
    # Of two ends, the lower stands for both. Of a start and an end, the end does.
    paired = {partner(name, numeric, ENDS) for name in numeric}
    paired |= {name for name in numeric if partner(name, numeric, STARTS)}
    choice = [name for name in numeric if name not in paired and not IDENTIFIER.fullmatch(words(name))]

    def prefer(passes: Callable[[str], object]) -> None:
        choice[:] = list(filter(passes, choice)) or choice

    def numbers_the_rows(name: str) -> bool:
        numbers = draft.numbers(name)
        return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())

    def is_likely(name: str) -> bool:
        return draft.is_timed(name) or bool(_EXIT.search(words(name)))

    prefer(lambda name: not draft.is_code(name) or (draft.is_timed(name) and not state_named(name)))
    prefer(lambda name: is_likely(name) and not is_entry_or_inspection(name))
    prefer(lambda name: not LAST_SOUND.match(words(name)))
    prefer(lambda name: draft.is_timed(name) or not is_entry_or_inspection(name))
    # An entry age is not the time merely because no other column is named like one.
    prefer(lambda name: draft.is_timed(name) and not ENTRY.search(words(name)))
    if any(draft.is_timed(name) and not draft.unit(name).is_usage for name in choice):
        prefer(lambda name: not draft.unit(name).is_usage)
    if not any(map(draft.is_timed, choice)):
        prefer(lambda name: partner(name, numeric, ENDS))
        prefer(lambda name: not any(kind.fullmatch(words(name)) for kind in (STATUS, MAY_COUNT, SAMPLE_SIZE)))
        prefer(lambda name: not state_named(name))
        prefer(lambda name: not numbers_the_rows(name))
        choice = [name for name in choice if not (draft.is_code(name) or words(name) in ("n", "status"))]
    if len(choice) == 1:
        return choice[0]
    file = draft.table.file
    if choice:
        message = f"the times could be in {listed(choice)}"
        help = f"say which, as in --time {as_argument(choice[0])}"
        help += ", or name two columns of dates with --from and --to" * ages.may_be_day_numbers(draft, choice)
        dated = any(_DATE.match(text) for name in draft.names for text in draft.sample(name)[:3])
        raise refusal(file, message, f"{_STOP_LOG}. For one column alone, {help}" if dated else help)
    message = f"no column evidently holds times; the header has {listed(draft.names, 'and')}"
    help = (
        "name it with --time, or a life's two dates with --from and --to; "
        "a log of dates is read by a data block with `start`, `end` and `observed`"
    )
    raise refusal(file, message, help)


def _find_flags(draft: Draft, time: str, times: Floats) -> list[str]:
    """Chooses the censoring indicators. Returns the other candidates, of which it has warned."""
    table = draft.table
    if draft.censored or STATE in table:
        name, *values = draft.censored or (NONE,)
        if values and not draft.left_censored:
            left = (own for own in left_values(table, name) if folded(own) not in map(folded, values))
            draft.left_censored = (name, *left)
        return []
    ends = [name for name in draft.free if _is_an_end(draft, name, time)]
    flags = find_flags(table, [name for name in draft.free if name not in ends], times)
    used = next((flag for flag in flags if flag.values(State.CENSORED)), None)
    # A guess yields to a column of states that plainly says "failed" throughout.
    if used and used.doubt and flags[0] is not used and STATUS.fullmatch(words(flags[0].name)):
        used = None
    before = None if draft.left_censored else next((flag for flag in flags if flag.values(State.LEFT)), None)
    if used:
        draft.censored = (used.name, *used.values(State.CENSORED))
    if before:
        draft.left_censored = (before.name, *before.values(State.LEFT))
    unused = []
    for flag in flags:
        if flag is used or flag is before:
            draft.take([flag.name])
            if flag.doubt:
                draft.warn(*doubt_of(flag, table))
        elif _says_more(draft, flag, used):
            unused.append(flag.name)
            then = f"`{used.name}` is used instead" if used else "each row counts as a failure"
            option = as_argument(f"{flag.name}=VALUE")
            draft.warn(
                f"`{flag.name}` may tell failures from censored rows, but is not used: {then}",
                f"give the value that marks a censored row, as in --censored {option}",
            )
        if flag.values(State.INTERVAL) and not (draft.upper or ends):
            marks = shown_values(flag.values(State.INTERVAL))
            message = (
                f"where `{flag.name}` is {marks}, no column gives the interval: the time is taken as exact"
            )
            draft.warn(message, "give the two ends with --time and --upper")
    return unused


def _says_more(draft: Draft, flag: Flag, used: Flag | None) -> bool:
    if flag.states:
        rows = flag.rows(draft.table, State.CENSORED)
        return bool((rows != used.rows(draft.table, State.CENSORED)).any() if used else rows.any())
    if draft.is_numeric(flag.name) and FAILURE_COUNT.fullmatch(words(flag.name)):
        return False
    return not used or bool(state_named(flag.name) or (used.doubt and draft.is_code(flag.name)))


def _is_an_end(draft: Draft, name: str, time: str) -> bool:
    if partner(time, [name], ENDS) or partner(name, [time], STARTS):
        return True
    return is_entry_or_inspection(name) and draft.is_numeric(name) and not draft.is_code(name)


def _find_ends(draft: Draft, time: str) -> str:
    """Returns the column of the lower ends, which is `time` itself unless that holds the upper ones."""
    draft.upper = draft.upper or draft.take([partner(time, draft.numeric(), ENDS)])
    lower = (
        None if draft.upper else draft.take(name for name in draft.numeric() if _is_lower(draft, name, time))
    )
    if lower:
        message = f"each failure is taken to lie between `{lower}` and `{time}`"
        draft.warn(message, f"if `{time}` gives the exact ages, give --upper none")
        time, draft.upper = lower, time
    if draft.upper and draft.has_upper:
        lows, highs = map(draft.without_missing, (time, draft.upper))
        if lower and (draft.censored or STATE in draft.table):
            # Such a table gives every row an end, and may give a start only where it matters.
            is_exact = np.array(list(map(is_blank, lows))) & bool(LAST_SOUND.match(words(lower)))
            has_end = ~np.array(list(map(is_blank, highs)))
            lows = chosen((draft.censored_rows() | is_exact) & has_end, highs, lows)
        draft.change({time: lows, draft.upper: highs})
    return time


def _is_lower(draft: Draft, name: str, time: str) -> bool:
    is_inspection = LAST_SOUND.match(words(name))
    if not (is_inspection or partner(name, [time], STARTS)):
        return False
    lows, highs = draft.numbers(name), draft.numbers(time)
    # A unit that is censored after its start came under observation then.
    is_entry = not is_inspection and (draft.censored_rows() & (lows < highs)).any()
    symbols = {draft.unit(own).symbol for own in (name, time)} - {None}
    return not ((lows > highs).any() or is_entry or len(symbols) > 1)


def _likely_count(draft: Draft, time: str) -> str | None:
    titles = {name: words(name) for name in draft.numeric() if draft.is_whole(name)}
    names = [
        name for name, title in titles.items() if FAILURE_COUNT.fullmatch(title) or title in ("n", "units")
    ]
    if len(names) != 1:
        return None
    if draft.has_upper and FAILURE_COUNT.fullmatch(titles[names[0]]):
        return draft.take(names)
    # Rising numbers may number the rows, and times in no order may be those of repaired units.
    times_rise, numbers_rise = ((np.diff(draft.numbers(name)) > 0).all() for name in (time, names[0]))
    if draft.free != names or not times_rise or (numbers_rise and titles[names[0]] != "units"):
        return None
    draft.warn(f"`{names[0]}` is taken to count the units of each row", "if it does not, give --count none")
    return draft.take(names)


def _unit(draft: Draft, time: str, given: Layout) -> tuple[str, float]:
    """The symbol of the unit of time, and the factor that multiplies each number."""
    names = [time, *([draft.upper] if draft.upper and draft.has_upper else [])]
    if STATE in draft.table:  # the other list may name the unit for both
        names += [name for name in draft.names if name not in draft.table and state_named(name)]
    title = next((name for name in names if draft.unit(name).is_named), time)
    unit = draft.unit(title)
    if given.symbol and (given.factor or unit.symbol not in (None, given.symbol)):
        return given.symbol, given.factor or 1.0
    for text in draft.table.remarks if unit.factor == 1 and not unit.is_usage else ():
        other = time_unit(text)
        is_stated = other.factor != 1 and other.is_sure and re.search(r"\bin\b|\(", text)
        if is_stated and unit.symbol in (None, other.symbol or unit.symbol):
            title, unit = text[:60], replace(other, symbol=unit.symbol or other.symbol, is_sure=False)
    symbol = given.symbol or unit.symbol or "h"
    if not (given.symbol or unit.symbol):
        message = f"`{time}` names no unit of time, so hours are assumed"
        draft.warn(message, "give --in with a unit such as h, d, month, y, km or cycles")
    if symbol == "y" and ages.are_years(draft.numbers(time)):
        message = f"`{time}` looks like a year of the calendar, but is taken for an age"
        draft.warn(message, "add a column with each unit's age, and name it with --time")
    if unit.factor != 1 and any(text[-1:].isalpha() for text in draft.sample(time)):
        message = f"the factor of `{title}` is not applied to cells that have a unit of their own"
        draft.warn(message, "write plain numbers")
    if not unit.is_sure:
        draft.warn(
            f"`{title}` may give a factor, and the times are taken in units of {unit.factor:,.10g} {symbol}",
            f"check this, and give the unit, as in --in '1000 {symbol}' or --in '1 {symbol}'",
        )
    return symbol, unit.factor
