"""Warnings about what a first look leaves unread, where that would change the fit."""

import re

import numpy as np

from reliadsl.data.cells import as_argument, shown
from reliadsl.data.draft import (
    COUNT,
    ENTRY,
    FAILURE_COUNT,
    INSPECTION,
    LAST_SOUND,
    MAY_COUNT,
    NONE,
    SAMPLE_SIZE,
    STARTS,
    Draft,
    partner,
)
from reliadsl.data.flags import SURVIVING, State, state_named
from reliadsl.data.titles import is_only_a_unit, time_unit, words


def warn_of_unused(draft: Draft, time: str, named: list[str]) -> None:
    """`named` are the columns that have had their warning."""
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
    if is_numeric and is_entry and np.nan_to_num(draft.numbers(name)).any():
        return (
            "looks like an entry age, but is not used: each unit is taken as observed from new, "
            "so the fitted life is too long if units that failed before entry are missing",
            "fit only the units that were observed from new; if it is a meter's first reading, subtract it",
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
    has_units = all((len(text) > 1 or text in ("h", "d")) and is_only_a_unit(text) for text in texts)
    if has_units and {time_unit(f"t ({text})") for text in texts} != {draft.unit(time)}:
        return (
            "looks like the unit of each time, but is not used",
            "write all the times in one unit, for --in",
        )
    return None
