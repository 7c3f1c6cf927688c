"""Guesses where a table's ages come from: a pair of dates, an age of entry, or a repaired unit's meter."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from reliadsl.data.cells import Floats, Integers, Mask, as_argument, distinct, folded, is_blank, text_of
from reliadsl.data.censoring import State, state_named, state_of
from reliadsl.data.column_names import time_unit, words
from reliadsl.data.dates import DAY, NEVER, is_date, moment_text, read_moments, seconds_of
from reliadsl.data.draft import COUNT, ENTRY, IDENTIFIER, NONE, STARTS, Draft, is_missing, partner
from reliadsl.data.lists import STATE
from reliadsl_compiler.diagnostics import listed

# These match the `words` of a column's name.
_INSTALLED = re.compile(
    r"\b(instal\w*|commission\w*|in ?service|fitted|built|made|manufact\w*|purchased?|sold|sale|shipped"
    r"|deliver\w*|deploy\w*|energi[sz]ed|birth|born|einbau\w*|inbetrieb\w*|mise en service|montage\w*)\b"
)
_STARTED = re.compile(r"\b(start\w*|begin\w*|from|on|in|inicio|debut)\b")
_REMOVED = re.compile(
    r"\b(remov\w*|replac\w*|retir\w*|decommission\w*|scrap\w*|pulled|return\w*|end(ed)?|stop(ped)?|until|to|off"
    r"|out|exit|last|ausbau\w*|depose|remocao|fim|fin)\b"
)
_OF_AN_AGE = re.compile(r"\b(age|time|at|of|on|in|when|left|delayed|study|obs\w*|records?|idade|edad|de)\b")
_SURE_ENTRY = re.compile(r"\b(entry|enter(ed)?|\w*trunc\w*|entrada|entree|eintritt\w*)\b")
_ELAPSED = re.compile(r"\b(since|after|follow ?up|duration|observed|study|exposure|elapsed|additional)\b")
_UNIT = re.compile(
    r".*\b(units?|id|serial|sn|tag|asset|equipment|system|machine|engine|vehicle|truck|bus|car|aircraft|tail"
    r"|locomotive|pump|compressor|turbine|generator|equipamento|maquina)\b.*"
)
_RUNNING_TOTAL = re.compile(r"\b(cum|cumul\w*|ac+umul\w*|kumul\w*)\b")
_METER = re.compile(r"\b([oh]+dom\w*|odo|meter|reading|mileage|age|total|horimetro|\w*stand)\b")
_BETWEEN = re.compile(r"\b(between|since (the )?(last|prev\w*)|gaps?|inter\w*|m?tbf|m?ttr|down\w*)\b")
_BY_CHANCE = 0.01  # a pattern that is rarer than this is not put down to chance


def date_columns(draft: Draft) -> list[str]:
    def holds_dates(name: str) -> bool:
        cells = [cell for cell in draft.table[name][:1000] if not is_missing(cell)]
        is_named = bool(re.search(r"\bdat[ae]\b|datum|fecha", words(name))) and not draft.unit(name).symbol
        return 2 * sum(is_date(cell, bare=is_named) for cell in cells) > len(cells)

    return list(filter(holds_dates, draft.free))


def may_be_day_numbers(draft: Draft, names: list[str]) -> bool:
    return all(is_date(draft.table[name][0], bare=True) for name in names[:2])


def find_dates(draft: Draft) -> None:
    """Takes the dates on which each life began and ended, unless a column gives the lives themselves."""
    if draft.time or draft.has_upper or STATE in draft.table:
        return
    dates = date_columns(draft)
    others = [name for name in draft.numeric() if name not in dates and not IDENTIFIER.fullmatch(words(name))]
    if any(draft.is_timed(name) and not draft.is_code(name) for name in others):
        return
    failed = [name for name in dates if state_named(name) is State.FAILED]
    installed = [name for name in dates if _INSTALLED.search(words(name)) and name not in failed]
    first = installed or [name for name in dates if _STARTED.search(words(name)) and name not in failed]
    later = [name for name in dates if name not in first]
    second = failed or [name for name in later if _REMOVED.search(words(name))]
    # A start and an end with nothing to show that they are those of a life are rather those of a stop.
    if len(first) == len(second) == 1 and (installed or failed):
        draft.time, draft.until = draft.take(first), draft.take(second)


def read_dates(draft: Draft, first: str, second: str) -> Floats:
    """Settles the observed period. Returns the lives in hours, which are good enough to compare rows."""
    draft.change({name: draft.without_missing(name) for name in (first, second)})
    begins, ends = draft.observed
    period = (begins or ends - timedelta(days=1), ends) if ends else None
    table = draft.table.rearranged(None, draft.table.columns)
    table.warnings = []  # the reader gives them
    start, end = read_moments(table, [[first], [second]], draft.dates, period)
    end[end >= NEVER] = np.nan
    _warn_of_shared_starts(draft, first, start)
    moments = np.concatenate([start, end])
    if np.isnan(moments).all():
        return start
    if not ends and np.isnan(end).any():
        ends = _moment(np.nanmax(moments))
        draft.warn(
            f"the lives with no date in `{second}` are censored at the table's latest date, "
            f"{moment_text(seconds_of(ends))}; if the records run on beyond it, the fitted life is too short",
            "give the date on which they end, as in --observed ..2025-12-31",
        )
    earliest = np.nanmin(moments) // DAY * DAY
    if not begins and np.isfinite(end).any():
        # How many lives should have ended before the first that did, going by the others.
        lives = np.sort((end - start)[np.isfinite(end - start)])
        missing = np.searchsorted(lives, np.nan_to_num(np.nanmin(end) - start)).sum() / len(start)
        if missing > -math.log(_BY_CHANCE):
            draft.warn(
                f"`{first}` goes back to {moment_text(earliest)}, but `{second}` only to "
                f"{moment_text(np.nanmin(end))}; if earlier failures were not recorded, the fit is wrong",
                "give the dates on which the records begin and end, as in --observed 2015-01-01..2025-12-31",
            )
    draft.observed = (
        (begins or min(_moment(earliest), ends - timedelta(days=1)), ends) if ends else (None, None)
    )
    return (np.where(np.isnan(end), seconds_of(ends or datetime.max), end) - start) / 3600


def _warn_of_shared_starts(draft: Draft, first: str, start: Floats) -> None:
    for name, unit in _units(draft).items():
        if _UNIT.fullmatch(words(name)) and len(np.unique(np.column_stack([unit, start]), axis=0)) < len(
            unit
        ):
            draft.warn(
                f"rows of one `{name}` share their date in `{first}`, but each is taken for another part",
                "if they are a repaired unit's failures, read them as a stop log, in a data block with "
                "`unit`, `start` and `in_service`",
            )
            return


def warn_of_dates(draft: Draft, second: str) -> None:
    if not (draft.censored or state_named(second) is State.FAILED):
        draft.warn(
            f"each date in `{second}` is taken for a failure",
            "if some units were taken out while they worked, mark them with --censored COLUMN=VALUE",
        )
    warn_of_unused_dates(draft, 1)


def warn_of_unused_dates(draft: Draft, least: int) -> None:
    if len(others := date_columns(draft)) >= least:
        draft.warn(
            f"the dates in {listed(others, 'and')} are not used",
            "if a life begins or ends on one of them, name the two columns with --from and --to",
        )


def _moment(seconds: float) -> datetime:
    return datetime.min + timedelta(seconds=math.ceil(seconds) - DAY)


def find_entry(draft: Draft, time: str) -> None:
    """Takes a column that is named as the age at which a row came under observation, and can be that."""
    if draft.entry or (STATE in draft.table and COUNT in draft.table):
        return
    found = [name for name in draft.numeric() if _is_entry(draft, name, time)]
    if len(found) != 1:
        return
    draft.entry = name = found[0]
    draft.take(found)
    if not _SURE_ENTRY.search(words(name)) or _ELAPSED.search(words(time)):
        draft.warn(
            f"`{name}` is taken for the age at which a row came under observation, and `{time}` for its age "
            "at the end",
            f"if it is a meter's first reading, subtract it from `{time}`; to ignore it, give --entry none",
        )


def _is_entry(draft: Draft, name: str, time: str) -> bool:
    rest = _OF_AN_AGE.sub("", ENTRY.sub("", words(name))).split()
    is_named = ENTRY.search(words(name)) and all(time_unit(f"t ({word})").symbol for word in rest)
    if not (is_named or partner(name, [time], STARTS)) or draft.is_code(name):
        return False
    if draft.unit(name).is_named and draft.unit(name) != draft.unit(time):
        return False
    entry = np.nan_to_num(draft.numbers(name))
    ages = np.fmax(*(draft.numbers(end if end and end != NONE else time) for end in (time, draft.upper)))
    numbers_the_rows = len(entry) > 2 and (np.diff(entry) == 1).all()
    return bool(entry.any() and not ((entry > ages).any() or numbers_the_rows or are_years(entry)))


def are_years(numbers: Floats) -> bool:
    """Whether they look like years of the calendar."""
    return bool(((numbers >= 1900) & (numbers <= 2100) & (numbers % 1 == 0))[~np.isnan(numbers)].all())


def find_end_mark(draft: Draft, time: str) -> None:
    """Takes for censored a word that stands once for each unit, at its greatest age, such as `end`."""
    if draft.censored or draft.cumulative is False or STATE in draft.table:
        return
    ages = draft.numbers(time)
    for owner, unit in _units(draft).items():
        for name in (name for name in draft.free if name != owner and not draft.is_numeric(name)):
            cells, places = distinct(list(map(text_of, draft.table[name])))
            last = [cell for at, cell in enumerate(cells[:20]) if _closes(places == at, unit, ages)]
            if len(last) == 1 and last[0] and not state_of(last[0]) and unit.max() > 1:
                draft.censored = (name, last[0])
                draft.take([name])
                if not re.search(r"\b(end|last|final|current|now|today|fim|fin|ende)\b", words(last[0])):
                    draft.warn(
                        f"`{name}` is `{last[0]}` at each unit's greatest age, and such a row is taken "
                        "as censored",
                        "if it is a failure, give --censored none",
                    )
                return


def find_cumulative(draft: Draft, time: str) -> None:
    """Decides whether the times are the ages of repaired units at each failure."""
    if draft.cumulative:
        _find_owner(draft, time)
    if draft.cumulative is not None or not draft.has_exact_rows or _BETWEEN.search(words(time)):
        return
    if draft.entry and partner(draft.entry, [time], STARTS):  # each row says where it starts
        return
    ages, censored, units = draft.numbers(time), draft.censored_rows(), _units(draft)
    is_total = bool(_RUNNING_TOTAL.search(words(time)))
    is_meter = is_total or bool(_METER.search(words(time)))
    is_sorted = bool((np.diff(ages) >= 0).all())
    for name, unit in units.items():
        if not _are_last(censored, unit, ages):
            continue
        is_unit, is_closed = bool(_UNIT.fullmatch(words(name))), _closes(censored, unit, ages)
        order = np.argsort(unit, kind="stable")
        rises = bool(((np.diff(ages[order]) >= 0) | (np.diff(unit[order]) > 0)).all())
        orders = sum(math.lgamma(size + 1) for size in np.bincount(unit).tolist())
        is_unlikely = orders > -math.log(_BY_CHANCE)
        is_evident = (is_closed or rises) and (is_meter or (is_unlikely and not is_sorted))
        is_evident |= is_closed and rises and unit.max() > 1
        if is_unit and (is_total or is_evident):
            draft.cumulative, draft.owner = True, draft.take([name])
            if not (is_total or (is_meter and is_closed)):
                draft.warn(
                    f"`{time}` rises for each `{name}`, and is taken for that unit's age at each failure",
                    "if each row is a life of its own, give --no-cumulative",
                )
            return
        if (is_unit and (is_meter or rises)) or (is_closed and (rises or is_unlikely)):
            _warn_of_lives(draft, time, f"of each `{name}`", f" --unit {as_argument(name)}")
            return
    if is_total:
        _warn_of_lives(draft, time, "of one unit", "")


def _find_owner(draft: Draft, time: str) -> None:
    if draft.owner:
        return
    ages, censored, units = draft.numbers(time), draft.censored_rows(), _units(draft)
    closed = [name for name, unit in units.items() if _closes(censored, unit, ages)]
    draft.owner = draft.take(closed or [name for name in units if _UNIT.fullmatch(words(name))])
    if units and not closed:
        taken = f"`{draft.owner}` is taken to name the units"
        draft.warn(
            taken if draft.owner else "all rows are taken to be of one unit", "if not, give --unit COLUMN"
        )


def _warn_of_lives(draft: Draft, time: str, whose: str, option: str) -> None:
    draft.warn(
        f"`{time}` may give the successive ages {whose}, but each row is taken for a life from new",
        f"if it does, give --cumulative{option}; if not, give --no-cumulative",
    )


def _units(draft: Draft) -> dict[str, Integers]:
    """Each row's unit, under each column that could name units with several rows, the likeliest first."""
    found = {}
    named = sorted(draft.free, key=lambda name: not _UNIT.fullmatch(words(name)))
    for name in [] if draft.owner == NONE else [draft.owner] if draft.owner else named:
        cells, places = distinct(draft.table[name])
        if len(cells) < len(places) and not any(map(is_blank, cells)):
            keys, merged = distinct([folded(cell).replace(" ", "") for cell in cells])
            if len(keys) > 1 or _UNIT.fullmatch(words(name)):
                found[name] = merged[places]
    return found


def _are_last(rows: Mask, unit: Integers, ages: Floats) -> bool:
    """Whether no unit has two of the `rows`, or one before its greatest age."""
    oldest = np.zeros(unit.max() + 1)
    np.fmax.at(oldest, unit, ages)
    return bool((ages == oldest[unit])[rows].all() and np.bincount(unit[rows]).max(initial=0) <= 1)


def _closes(rows: Mask, unit: Integers, ages: Floats) -> bool:
    """Whether each unit has just one of the `rows`, at its greatest age."""
    return bool(rows.sum() == unit.max() + 1) and _are_last(rows, unit, ages)
