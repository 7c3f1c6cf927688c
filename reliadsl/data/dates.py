"""Dates and clock times, as seconds on one time line."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from reliadsl.data.cells import Cell, Floats, Integers, distinct, folded, is_blank, mark_test, skip_hint
from reliadsl.data.table import Table

DAY = 86_400
NEVER = date(2999, 1, 1).toordinal() * DAY  # a later date stands for one that has not come
_ORDERS = {"day_first": "the day first", "month_first": "the month first"}
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_SERIALS = (10_000, 80_000)  # spreadsheets' day numbers from 1927 to 2119
# What databases and spreadsheets write for a date that is unknown, or has not come.
_PLACEHOLDERS = [
    date.fromisoformat(text).toordinal()
    for text in (
        "0001-01-01",
        "1753-01-01",
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "2099-12-31",
        "2999-12-31",
        "9999-12-31",
    )
]
_SERIAL = re.compile(r" *[1-7]\d{4}([.,]\d+)? *")
# English, Portuguese, Spanish, French, German and Italian, by their first letters.
_MONTH_NAMES = (
    "jan|ene|gen feb|fev mar|mrz apr|abr|avr may|mai|mag jun|juin|giu "
    "jul|juil|lug aug|ago|aou sep|set oct|out|okt|ott nov dec|dez|dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?|[a-z]+)[-/. ]+(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?|[a-z]+)[-/. ]+(\d\d?|[a-z]+)[-/., ]+(\d{4}|\d\d)\.?")
_FILLING = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b|\bde |(?<=\d)t$|[ ,]+$"
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?|(?=h| ?[ap]))(?: ?h)? ?(?:([ap])\.? ?m\.?)?"
    r" ?(?:(z|utc|gmt)?(?:([-+])([01]\d):?([0-5]\d)?)?)"
)


def seconds_of(moment: datetime) -> float:
    return moment.toordinal() * DAY + _clock(moment.time())[0]


def moment_text(seconds: float) -> str:
    seconds = min(max(seconds, DAY), seconds_of(datetime.max) - 1)
    return str(datetime.min + timedelta(seconds=round(seconds) - DAY)).removesuffix(":00")


@dataclass(frozen=True)
class _Stamps:
    """A column of dates, not yet read, and the clock times that go with them."""

    name: str
    dates: list[Cell]  # the different ones
    places: Integers
    clock: Floats  # NaN where there is none
    offset: Floats  # from UTC; NaN where there is none


def read_moments(
    table: Table,
    groups: Sequence[Sequence[str]],
    given: str | None,
    observed: tuple[datetime, datetime] | None,
) -> list[Floats]:
    """The seconds given by each group of a date column and perhaps a clock column; NaN where it is blank."""
    stamps = [_stamps(table, group[0]) for group in groups]
    if not observed:
        _refuse_short_years(table, stamps)
        observed = datetime.min, datetime.max
    order = given or _order(table, stamps, observed)
    moments: list[Floats] = []
    offsets: list[Floats] = []
    for group, stamp in zip(groups, stamps, strict=True):
        days = _days(table, stamp, order, observed[0].year)
        clock, offset = np.nan_to_num(stamp.clock), stamp.offset
        if len(group) == 2:
            shared = bool(moments) and group[0] == groups[0][0]
            clock, offset = _clock_apart(table, group, stamp, shared)
        moments.append(days * DAY + clock)
        offsets.append(offset)
    table.raise_faults()
    _warn_of_turned_dates(table, stamps)
    for group, moment in zip(groups, moments, strict=True):
        message = f"`{group[0]}` has a date that often stands for none, but it is taken as written"
        rows = table.rows[np.isin(moment // DAY, _PLACEHOLDERS)]
        table.warn(rows, message, "if it is no real date, write the real one, or empty the cell")
    return _in_one_zone(table, groups, moments, offsets)


def _refuse_short_years(table: Table, stamps: list[_Stamps]) -> None:
    for stamp in stamps:
        found = [_YEAR_LAST.fullmatch(_FILLING.sub("", folded(cell)[:100])) for cell in stamp.dates]
        is_short = np.array([bool(each and len(each[3]) == 2) for each in found])[stamp.places]
        help = "add `observed FIRST .. LAST`, which settles the century, or write the year in full"
        table.fault(is_short, stamp.name, "{} has a year of two digits", help)
    table.raise_faults()


def _warn_of_turned_dates(table: Table, stamps: list[_Stamps]) -> None:
    """A spreadsheet in another locale swaps day and month where it can, and leaves the rest as text."""
    cells = [cell for stamp in stamps for cell in stamp.dates if not is_blank(cell)]
    days = [cell.day for cell in cells if isinstance(cell, date)]
    if days and max(days) <= 12 and any(_YEAR_LAST.match(cell) for cell in cells if isinstance(cell, str)):
        real = np.array([isinstance(cell, date) for cell in stamps[0].dates])[stamps[0].places]
        message = "these are date cells and others are text: the spreadsheet may have swapped day and month"
        table.warn(table.rows[real], message, "check them against the original log")


def _stamps(table: Table, name: str) -> _Stamps:
    heads: list[Cell] = []
    tails: list[Cell] = []
    for cell in table[name]:
        if isinstance(cell, str) and (cut := cell.find(":") - 2) > 0:
            heads.append(cell[:cut])
            tails.append(cell[cut:])
        else:
            head, tail = _parted(cell)
            heads.append(head)
            tails.append(tail)
    return _Stamps(name, *distinct(heads), *_clocks(table, name, tails))


def _parted(cell: Cell) -> tuple[Cell, Cell]:
    if isinstance(cell, str) and _SERIAL.fullmatch(cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, float) and _SERIALS[0] < cell < _SERIALS[1]:
        cell = datetime.fromordinal(_SERIAL_ZERO) + timedelta(seconds=round(cell * DAY))
    return (cell.date(), cell.time()) if isinstance(cell, datetime) else (cell, "")


def _clocks(table: Table, name: str, cells: list[Cell]) -> tuple[Floats, Floats]:
    different, places = distinct(cells)
    read = np.array([_clock(cell) for cell in different])[places]
    faulty = np.isinf(read[:, 0])
    help = "write it as `14:30`, `14:30:15` or `2:30 PM`"
    if faulty.any() and (mark := mark_test(table[name][int(faulty.argmax())])):
        help += f". {skip_hint(name, mark)}"
    table.fault(faulty, name, "{} does not give a time of day", help)
    return np.where(faulty, 0, read[:, 0]), read[:, 1]


def _clock(cell: Cell) -> tuple[float, float]:
    """Seconds since midnight, infinite if the cell is faulty; and the offset from UTC."""
    if isinstance(cell, datetime) and cell.year < 1900:
        cell = cell.time()
    if isinstance(cell, time):
        return cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6, math.nan
    if cell == date(1900, 1, 1):
        return DAY, math.nan  # 24:00 in a workbook
    if isinstance(cell, timedelta | float):
        days = cell if isinstance(cell, float) else cell / timedelta(days=1)
        return round(days * DAY) if 0 <= days <= 1 else math.inf, math.nan
    if is_blank(cell):
        return math.nan, math.nan
    if not (found := _CLOCK.fullmatch(folded(cell))):
        return math.inf, math.nan
    hour, half, zone, sign = int(found[1]), found[4], found[5], found[6]
    if half:
        hour = hour % 12 + 12 * (half == "p") if 1 <= hour <= 12 else 99
    seconds = hour * 3600 + int(found[2] or 0) * 60 + float((found[3] or "0").replace(",", "."))
    offset = int(f"{sign}1") * (int(found[7]) * 3600 + int(found[8] or 0) * 60) if sign else 0
    return seconds if seconds <= DAY else math.inf, offset if sign or zone else math.nan


def _clock_apart(table: Table, group: Sequence[str], stamp: _Stamps, shared: bool) -> tuple[Floats, Floats]:
    """Where the start and the end share a date column, a stop with no end has a date but no clock time."""
    clock, offset = _clocks(table, group[1], table[group[1]])
    dated = ~np.array([is_blank(cell) for cell in stamp.dates])[stamp.places]
    timed = ~np.isnan(clock)
    if not shared:
        table.fault(dated & ~timed, group[1], "{} leaves the date without a time of day", "fill it in")
    table.fault(timed & ~dated, group[0], "{} leaves the time of day without a date", "fill it in")
    differs = timed & (stamp.clock > 0) & (np.abs(stamp.clock - clock) >= 60) & (not shared)
    message = f"{{}} has a time of day of its own, and `{group[1]}` gives another"
    table.fault(differs, group[0], message, "name the date column alone, or correct the cell")
    return clock, offset


def _day(cell: Cell, order: str, near: int) -> float:
    """The ordinal of a date: NaN if the cell is blank, and infinite if it is faulty."""
    if isinstance(cell, date):
        return cell.toordinal() if cell.year > 1900 else math.inf
    if is_blank(cell):
        return math.nan
    text = _FILLING.sub("", folded(cell)[:100])
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, found.groups())
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = found.groups()
        if order == "year_first" and len(year) == 2:
            day, year = year, day
        elif day.isalpha() or (order == "month_first" and month.isdigit()):
            day, month = month, day
    else:
        return math.inf
    try:
        full = int(year) if len(year) == 4 else near - 50 + (int(year) - near + 50) % 100
        number = int(month) if month.isdigit() else _MONTHS.get(month[:4]) or _MONTHS[month[:3]]
        return date(full, number, int(day)).toordinal()
    except (KeyError, ValueError):
        return math.inf


def is_date(cell: Cell, *, bare: bool) -> bool:
    """With `bare`, a number such as 20150426 or a spreadsheet's day number is one too."""
    if isinstance(cell, float) or (isinstance(cell, str) and re.fullmatch(r"[\d ]*[.,]?[\d ]*", cell)):
        if not bare:
            return False
    elif isinstance(cell, str) and (cut := cell.find(":") - 2) > 0:
        cell = cell[:cut]
    return any(math.isfinite(_day(_parted(cell)[0], order, 2000)) for order in _ORDERS)


def _days(table: Table, stamp: _Stamps, order: str, near: int) -> Floats:
    days = np.array([_day(cell, order, near) for cell in stamp.dates], dtype=float)
    faulty = np.isinf(days)
    turned = np.zeros(len(days), bool)
    for place in np.flatnonzero(faulty):
        turned[place] = any(math.isfinite(_day(stamp.dates[place], other, near)) for other in _ORDERS)
    help = "write all dates in one way, and say which with `dates day_first` or `dates month_first`"
    table.fault(turned[stamp.places], stamp.name, f"{{}} is not a date with {_ORDERS[order]}", help)
    marks = {place: mark_test(stamp.dates[place]) for place in np.flatnonzero(faulty & ~turned).tolist()}
    for mark in dict.fromkeys(marks.values()):
        help = "write it as `2015-04-26` or `26/04/2015`; leave the end empty if the stop has none yet"
        help += f". {skip_hint(stamp.name, mark)}" if mark else ""
        places = [place for place, own in marks.items() if own == mark]
        table.fault(np.isin(stamp.places, places), stamp.name, "{} is not a date", help)
    return days[stamp.places]


def _order(table: Table, stamps: list[_Stamps], observed: tuple[datetime, datetime]) -> str:
    """The order of day and month that fits the most dates. It is refused if another fits as well."""
    cells = [cell for stamp in stamps for cell in stamp.dates]
    first, last = (moment.toordinal() for moment in observed)
    days = {
        order: np.array([_day(cell, order, observed[0].year) for cell in cells], dtype=float)
        for order in (*_ORDERS, "year_first")
    }
    faults = {order: np.isinf(read).sum() for order, read in days.items()}
    inside = {order: ((first <= read) & (read <= last)).sum() for order, read in days.items()}
    best, other = sorted(_ORDERS, key=faults.__getitem__)
    rivals = [other] if faults[other] == 0 else []
    if faults["year_first"] <= faults[best] and inside["year_first"] >= inside[best]:
        rivals.append("year_first")
    for rival in rivals:
        both = np.isfinite(days[best]) & np.isfinite(days[rival])
        for place in np.flatnonzero(both & (days[best] != days[rival]))[:1]:
            one, two = (date.fromordinal(int(days[order][place])) for order in (best, rival))
            stamp = next(stamp for stamp in stamps if cells[place] in stamp.dates)
            record = np.argmax(stamp.places == stamp.dates.index(cells[place]))
            message = f"the dates are ambiguous: {{}} may be {one:%d %B %Y} or {two:%d %B %Y}"
            help = "add `dates day_first` or `dates month_first` to the data block"
            help += "; a year that comes first needs four digits" * (rival == "year_first")
            table.fault(np.arange(len(table.rows)) == record, stamp.name, message, help)
            table.raise_faults()
    return best


def _in_one_zone(
    table: Table, groups: Sequence[Sequence[str]], moments: list[Floats], offsets: list[Floats]
) -> list[Floats]:
    """Converts to the time zone of the earliest moment, so that a change to summer time adds no hour."""
    if np.isnan(offsets).all():
        return moments
    for group, moment, offset in zip(groups, moments, offsets, strict=True):
        message = "{} has no time zone, though other cells have one"
        table.fault(np.isnan(offset) & ~np.isnan(moment), group[-1], message, "give all of them one, or none")
    table.raise_faults()
    zone = np.concatenate(offsets)[np.nanargmin(np.concatenate(moments))]
    return [moment - offset + zone for moment, offset in zip(moments, offsets, strict=True)]
