"""Reshapes tables that do not have one row for each record, so that they do."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from reliadsl.data.cells import Cell, Floats, as_argument, distinct, text_of
from reliadsl.data.censoring import (
    SURVIVING,
    SUSPENDED,
    State,
    find_flags,
    split_mark,
    state_named,
    state_of_mark,
)
from reliadsl.data.column_names import words
from reliadsl.data.draft import (
    COUNT,
    COUNTS,
    ENDS,
    IDENTIFIER,
    NONE,
    SAMPLE_SIZE,
    STARTS,
    Draft,
    chosen,
    is_entry_or_inspection,
    is_missing,
    partner,
)
from reliadsl.data.headers import Header, unnamed
from reliadsl.data.lists import STATE, check_one_unit
from reliadsl.data.numbers import decimal_mark, read_numbers
from reliadsl_compiler.diagnostics import listed

_Panel = dict[str, list[Cell]]  # some records, by column


def with_distinct_names(header: Header) -> Header:
    """Gives each column a unique name, after any heading that marks failures or suspensions."""
    names = list(header.names)
    number, cells = next(header.sheet.rows(header.row - 2)) if header.row > 1 else (0, [])
    above = list(map(text_of, cells)) if number == header.row - 1 else []
    if {state_named(text) for text in above if text} == {State.FAILED, State.CENSORED}:
        heading = ""
        for place, name in enumerate(names):
            heading = "".join(above[place : place + 1]) or heading
            names[place] = name and f"{heading} {name}".strip()
    seen: Counter[str] = Counter()
    for place, (name, default) in enumerate(zip(names, unnamed(len(names)), strict=True)):
        seen[name] += 1
        names[place] = default if not name else name if seen[name] == 1 else f"{name} #{seen[name]}"
    return replace(header, names=names)


def join_panels(draft: Draft) -> None:
    """Stacks a long table that is continued beside itself under the same column names."""
    first = [name for name in draft.names if not re.search(r" #\d+$", name)]
    if len(first) < 2 or len(first) == len(draft.names):
        return
    endings = ["", *(f" #{number + 1}" for number in range(1, len(draft.names) // len(first)))]
    if {name + ending for name in first for ending in endings} != set(draft.names):
        return
    _stack(draft, [{name: draft.table[name + ending] for name in first} for ending in endings], first)
    draft.names, draft.free = first, [name for name in draft.free if name in first]
    draft.arrangement.append(f"The {len(endings)} sets of columns are read as one table.")
    message = f"{listed(first, 'and')} stand {len(endings)} times, and all are taken for one sample"
    draft.warn(message, "if they are different samples, put each in a file of its own")


def join_lists(draft: Draft) -> None:
    """Stacks a column of failure times and a column of suspension times."""
    numeric = [
        name for name in draft.names if name == draft.time or (name in draft.free and draft.is_numeric(name))
    ]
    counts = [name for name in numeric if COUNTS.fullmatch(words(name))]
    lists = [name for name in numeric if name not in counts and not IDENTIFIER.fullmatch(words(name))]
    lists = [name for name in lists if not (draft.is_code(name) or is_entry_or_inspection(name))]
    if any(state_named(name) and draft.is_timed(name) for name in lists):
        lists = [name for name in lists if state_named(name) or name == draft.time or draft.is_timed(name)]
    suspended = [name for name in lists if state_named(name) is State.CENSORED]
    if len(lists) != 2 or len(suspended) != 1 or draft.count or len(counts) not in (0, 2):
        return
    failures, suspensions = sorted(lists, key=suspended.__contains__)
    others = [name for name in draft.free if name not in (*lists, *counts)]
    has_failure, has_suspension = (~np.isnan(draft.numbers(name)) for name in (failures, suspensions))
    has_gaps = not (has_failure & has_suspension).all()
    is_plain = bool(state_named(failures) and re.search(rf"\b({SURVIVING}|not|no)\b", words(suspensions)))
    # Beside `hours`, the numbers under `suspended` may be counts, unless they stop as a list does.
    may_count = not (state_named(failures) or draft.is_timed(suspensions)) and has_failure.all()
    if draft.time not in (None, failures) or (may_count and (has_suspension[1:] > has_suspension[:-1]).any()):
        return
    has_flag = any(flag.states for flag in find_flags(draft.table, others, np.zeros(len(has_failure))))
    if not has_gaps and (has_flag or not is_plain):
        return
    check_one_unit(map(draft.unit, lists), draft.table.file)
    _check_numbers(draft, lists)
    names_units = any(IDENTIFIER.fullmatch(words(name)) for name in others)
    if (has_failure & has_suspension).any() and (not is_plain or not has_gaps or names_units or has_flag):
        message = f"`{failures}` and `{suspensions}` are taken for two lists, so a row may give two units"
        draft.warn(message, f"if each row is one unit, give --time {as_argument(failures)} --censored none")
    for name, filled in ((failures, has_failure), (suspensions, has_suspension)):
        gaps = ~filled & np.logical_or.accumulate(filled[::-1])[::-1]
        if (has_failure & has_suspension).any():
            draft.table.warn(draft.table.rows[gaps], f"the list `{name}` has a gap", "fill it, or close it")
    panels = [
        {other: draft.table[other] for other in others}
        | {failures: draft.table[name], STATE: list[Cell]([state.value] * len(has_failure))}
        | ({COUNT: draft.table[counts[lists.index(name)]]} if counts else {})
        for name, state in ((failures, State.FAILED), (suspensions, State.CENSORED))
    ]
    _stack(draft, panels, [failures, COUNT] if counts else [failures])
    draft.time, draft.count, draft.upper, draft.free = failures, COUNT if counts else None, NONE, others
    draft.arrangement.append(f"`{failures}` lists the failures, and `{suspensions}` the suspensions.")


def join_counts(draft: Draft, time: str) -> None:
    """Splits rows that count the failures at a time beside the units suspended, inspected or at risk."""
    whole = list(filter(draft.is_whole, draft.numeric()))
    failed = next((name for name in whole if state_named(name) is State.FAILED), None)
    whole = [name for name in whole if name != failed and state_named(name) is not State.LEFT]
    suspended = [name for name in whole if re.search(rf"\b({SUSPENDED}|removed|lost)\b|^s$", words(name))]
    other = next(iter(suspended or [name for name in whole if SAMPLE_SIZE.fullmatch(words(name))]), None)
    if not failed or not other:
        return
    failures, others = (np.nan_to_num(draft.numbers(name)) for name in (failed, other))
    if failures.max() <= 1 and (
        not suspended or (others == 1 - failures).all() or (others == failures).all()
    ):
        return  # it is a flag
    _check_numbers(draft, [failed, other])
    upper = draft.upper or partner(time, draft.free, ENDS | STARTS)
    ends = [time, upper] if upper and upper != NONE else [time]
    draft.free = [name for name in draft.free if name not in (failed, other, upper)]
    first = {name: draft.table[name] for name in draft.free} | {
        end: draft.without_missing(end) for end in ends
    }
    second, state, rest = dict(first), State.FAILED, draft.table[other]
    if not suspended:
        draft.table.fault(failures > others, failed, f"{{}} is more than `{other}`", "correct the row")
        draft.table.raise_faults()
        state, survivors = _survivors(draft, other, others, failures)
        rest = survivors.tolist()
    if len(ends) > 1:
        second |= dict.fromkeys(
            ends, chosen(np.isfinite(draft.numbers(ends[1])), first[ends[1]], first[time])
        )
        message = f"the censored units that `{other}` gives are taken to last to the end of their interval"
        draft.warn(message, "if they left earlier, give them rows of their own")
    first |= {COUNT: draft.table[failed], STATE: [state.value] * len(rest)}
    second |= {COUNT: rest, STATE: [State.CENSORED.value] * len(rest)}
    _stack(draft, [first, second], [COUNT])
    draft.count, draft.upper = COUNT, upper or NONE
    draft.arrangement.append(f"`{failed}` counts the failures, and `{other}` gives the censored units.")


def _survivors(draft: Draft, name: str, sizes: Floats, failures: Floats) -> tuple[State, Floats]:
    """The state of the failures, and the number that is censored at each time."""
    leaving = sizes - failures - np.append(sizes[1:], 0)
    if (leaving >= 0).all() and not re.search("inspected|examined", words(name)):
        message = (
            f"`{name}` is taken to count the units at risk, so those missing from the next row are censored"
        )
        draft.warn(message, "if each row is a sample of its own, name the column `inspected`")
        return State.FAILED, leaving
    message = f"`{name}` is taken to count units that were each inspected once, so a failure is left-censored"
    draft.warn(message, "if the same units were inspected again, give the interval of each failure instead")
    return State.LEFT, sizes - failures


def split_marks(draft: Draft, time: str) -> None:
    """Moves censoring marks, as in `1200+`, `>1200` and `1200 S`, to a column of their own."""
    different, places = distinct(draft.table[time])
    times, marks = zip(*map(split_mark, different), strict=True)
    states = {mark: state for mark in sorted(set(marks)) if (state := state_of_mark(mark))}
    has_bare = any(text[-1:].isdigit() for text in draft.sample(time))
    is_seconds = set(states) <= {"s", "S"} and (not has_bare or draft.unit(time).symbol == "s")
    if not states or is_seconds:
        return
    bare = State.CENSORED if set(states.values()) == {State.FAILED} else State.FAILED
    records = places.tolist()
    draft.change(
        {time: [times[at] for at in records], STATE: [states.get(marks[at], bare).value for at in records]}
    )
    said = ", ".join(f"`{mark}` as {state.value}" for mark, state in states.items())
    said += f", and no mark as {bare.value}" * ("" in marks)
    draft.arrangement.append(f"The marks beside the times are read: {said}.")
    if set(states) & {"*", "s", "e"} or (bare is State.CENSORED and "" in marks):
        help = "if that is wrong, put the state of each row in a column of its own"
        draft.warn(f"the marks in `{time}` could mean something else, and are read so: {said}", help)


def _stack(draft: Draft, panels: list[_Panel], needed: list[str]) -> None:
    """Each panel goes under the one before, without its rows that are empty in all the `needed` columns."""
    records: list[int] = []
    columns: _Panel = {name: [] for name in panels[0]}
    for panel in panels:
        rows = zip(*(panel[name] for name in needed), strict=True)
        kept = [record for record, row in enumerate(rows) if not all(map(is_missing, row))]
        records += kept
        for name, cells in panel.items():
            columns[name] += [cells[record] for record in kept]
    draft.table = draft.table.rearranged(records, columns)


def _check_numbers(draft: Draft, names: list[str]) -> None:
    """Checks the columns before they are joined, so that an error names the original column."""
    table = draft.table.rearranged(None, {name: draft.without_missing(name) for name in names})
    mark = decimal_mark(table, names, draft.decimal)
    for name in names:
        table.fault(
            read_numbers(table, name, mark, 1.0, times=True) < 0, name, "{} is negative", "correct it"
        )
    table.raise_faults()
