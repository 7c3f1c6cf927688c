"""Failures and suspensions that are listed apart: under headings, on lines of their own, or on two sheets."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from reliadsl.data.cells import Cell, is_blank, looks_like_value, text_of
from reliadsl.data.censoring import State, state_named
from reliadsl.data.column_names import TimeUnit, time_unit
from reliadsl.data.fixed_width import tokens
from reliadsl.data.headers import Header, unnamed
from reliadsl.data.numbers import is_quantity
from reliadsl.data.sheets import ListedSheet, Row, Sheet, TextSheet, Worksheet
from reliadsl_compiler.diagnostics import ModelError, refusal

STATE = "(state)"  # the column that a rearranged table gains; it holds the values of `State`
_MOST_ROWS = 20_000  # lists are kept by hand, so a longer file is not searched for them
_LABELLED = re.compile(r"""\s*"?([^\W\d][^\d(\[,;|\t:="]*(?:[(\[][^)\]]*[)\]])?)"?[\s:=,;|]+(\d.*)""")


@dataclass
class _List:
    headings: list[list[str]] = field(default_factory=list)  # the rows of words above it
    rows: list[Row] = field(default_factory=list)
    is_a_line: bool = False  # its times follow its heading on one line


def listed_header(sheets: list[Sheet]) -> Header | None:
    """The header of one table of all the records, if the file has both lists or one line of times."""
    pages = [sheet for sheet in sheets if isinstance(sheet, Worksheet)]
    if sum(sheet.height for sheet in pages or sheets[:1]) > _MOST_ROWS:
        return None
    if not pages:
        try:
            rows = _text_rows(sheets)
        except ModelError:  # a stray quotation mark is reported when the table is read
            return None
        return _as_table(_lists(rows), (sheets[0],))
    named = [page for page in pages if state_named(page.name) and _lists(page.rows())]
    if len({state_named(page.name) for page in named}) > 1:
        lists = [found for page in named for found in _lists(page.rows(), page.name)]
        return _as_table(lists, tuple(named))
    filled = [page for page in pages if _lists(page.rows())]
    return _as_table(_lists(filled[0].rows()), (filled[0],)) if len(filled) == 1 else None


def check_one_unit(units: Iterable[TimeUnit], file: str) -> None:
    if len({(unit.symbol, unit.factor) for unit in units if unit.is_named}) > 1:
        raise refusal(file, "the lists name different units of time", "write all the times in one unit")


def _text_rows(sheets: list[Sheet]) -> list[Row]:
    """The rows, split by the delimiter that the lines of numbers have."""
    by_mark = {sheet.delimiter: sheet for sheet in sheets if isinstance(sheet, TextSheet)}
    lines = [line.strip() for line in next(iter(by_mark.values())).lines]
    labelled = {n: found for n, line in enumerate(lines, 1) if (found := _LABELLED.fullmatch(line))}
    labelled = (
        {n: found for n, found in labelled.items() if state_named(found[1])} if len(labelled) < 20 else {}
    )
    numbers = [found[2] for found in labelled.values()] + [line for line in lines if line[:1].isdigit()]
    sample = numbers[:200] or lines[:200]
    mark = next((mark for mark in "\t;|" if mark in by_mark and any(mark in line for line in sample)), None)
    # `12,5` and `1 200` are single numbers, unless a line of words has a comma too.
    single = all(is_quantity(line) and len(re.findall("[, ]", line)) < 2 for line in sample) and not labelled
    has_names = any(re.search(r"[^\W\d],[^\W\d]", line) for line in lines[:200])
    if not mark and any("," in line for line in sample) and (has_names or not single):
        mark = ","
    if mark in by_mark:
        rows = list(by_mark[mark].rows())
    else:
        rows = [(n, list[Cell]([line] if single else tokens(line))) for n, line in enumerate(lines, 1)]
    for place, (number, _) in enumerate(rows):
        if found := labelled.get(number):
            times = found[2].split(mark) if mark else found[2].split()
            rows[place] = number, [found[1].strip(), *(time.strip() for time in times)]
    return rows


def _lists(rows: Iterable[Row], name: str | None = None) -> list[_List]:
    lists = [_List([[name]] if name else [])]
    for number, cells in rows:
        filled = [cell for cell in cells if not is_blank(cell)]
        if not filled:
            continue
        has_values = any(map(looks_like_value, filled))
        first = text_of(filled[0])
        is_a_line = has_values and not looks_like_value(first) and all(map(looks_like_value, filled[1:]))
        is_a_line = is_a_line and bool(state_named(first))
        if lists[-1].rows and (is_a_line or not has_values):
            lists.append(_List())
        if is_a_line:
            lists[-1].headings.append([first])
            lists[-1].is_a_line = True
        if has_values:
            lists[-1].rows.append((number, filled[1:] if is_a_line else cells))
        else:
            lists[-1].headings.append(list(map(text_of, cells)))
    return lists if lists[0].rows else []


def _as_table(lists: list[_List], sheets: tuple[Sheet, ...]) -> Header | None:
    remarks = [one for one in lists if not one.rows]
    lists = [one for one in lists if one.rows]
    if len(lists) == 1 == len(lists[0].rows) and not any(len(row) > 1 for row in lists[0].headings[-1:]):
        number, cells = lists[0].rows[0]
        times = [cell for cell in cells if not is_blank(cell)]
        if len(times) < 4 or not all(map(looks_like_value, times)):
            return None
        name = "".join(lists[0].headings[-1]) if lists[0].headings else "times"
        return Header(ListedSheet(sheets, [(number, [time]) for time in times]), 0, [name])
    states, doubts = _states(lists), list[tuple[str, str]]()
    widths = {_width(one) for one in lists}
    if states == [None, State.CENSORED] and widths == {1}:
        states[0] = State.FAILED
        doubts.append(("the first list is taken for failures", "if it is of failures, say so in a heading"))
    if set(states) != {State.FAILED, State.CENSORED}:
        return None
    # Lines that start with a state are rather the records of a table, if there are many or it has a header.
    if any(one.is_a_line for one in lists) and (len(lists) > 2 or _names_of(lists[0], 1 + _width(lists[0]))):
        return None
    headed = [_names_of(one, _width(one)) for one in lists]
    # Under a header such as `hours, failed`, a row of words is rather a record that has lost its time.
    if headed[0] and state_named(" ".join(headed[0])) and not all(headed) and len(widths) == 1:
        return None
    file = sheets[0].file
    check_one_unit((time_unit(_heading(one)) for one in lists), file)
    cells = [cell for one in lists for _, row in one.rows for cell in row if not is_blank(cell)]
    only_times = all(map(looks_like_value, cells)) and not (any(headed) and len(widths) == 1)
    if only_times and (widths != {2} or any(one.is_a_line for one in lists)):
        names = [next(filter(None, map(_heading, lists)), "times")]
        if any(_width(one) > 1 < len(one.rows) for one in lists):
            doubts.append(("each number in a list is taken for a time", "if they are columns, name them"))
        for one in lists:
            one.rows = [(number, [cell]) for number, row in one.rows for cell in row if not is_blank(cell)]
    else:
        names = headed[0] or unnamed(max(widths))
        neutral = {tuple(name for name in own if not state_named(name)) for own in headed if own}
        if len(neutral) > 1 or max(widths) > len(names):
            raise refusal(file, "the lists have different columns", "give each list the same columns")
    if remarks:
        left_out = " ".join(filter(None, remarks[0].headings[0]))[:60]
        doubts.append((f"the words under the lists are left out, from `{left_out}`", "delete them"))
    rows = [
        (number, [*islice([*row, *[""] * len(names)], len(names)), state.value])
        for one, state in zip(lists, states, strict=True)
        for number, row in one.rows
        if state
    ]
    return Header(ListedSheet(sheets, rows), 0, [*names, STATE], tuple(doubts))


def _states(lists: list[_List]) -> list[State | None]:
    """A row of words that stands over every list is a header, and says nothing of the state."""
    texts = [[" ".join(row) for row in one.headings] for one in lists]
    times = Counter(text for own in texts for text in set(own))
    named = ([state_named(text) for text in reversed(own) if times[text] < len(lists)] for own in texts)
    return [next(filter(None, own), None) for own in named]


def _heading(one: _List) -> str:
    """The nearest heading that names a unit of time."""
    texts = [" ".join(filter(None, row)) for row in reversed(one.headings)]
    return next((text for text in texts if time_unit(text).is_named), "")


def _width(one: _List) -> int:
    return max(place + 1 for _, row in one.rows for place, cell in enumerate(row) if not is_blank(cell))


def _names_of(one: _List, width: int) -> list[str] | None:
    """The header, if the list has several columns."""
    rows = one.headings[: -1 if one.is_a_line else None]
    names = rows[-1][:width] if rows else []
    return names if sum(map(bool, names)) > 1 and len(names) == width and not any(rows[-1][width:]) else None
