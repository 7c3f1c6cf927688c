"""What the columns of a table of times evidently hold, for a first look without a model."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from reliadsl.records.cells import as_argument, folded, is_blank, text_of
from reliadsl.records.headers import Header, guess_headers, named_sheet, only_sheet
from reliadsl.records.numbers import is_quantity
from reliadsl.records.opening import open_sheets
from reliadsl.records.sheets import Worksheet
from reliadsl.records.table import Table
from reliadsl.records.times import unit_in
from reliadsl_compiler.diagnostics import Diagnostic, listed, refusal

NONE = "none"  # in place of a column, to stop the guess
_SAMPLE = 1000
_TIME = re.compile(
    r"\b(times?|life|lives|lifetimes?|age|duration|m?tt[fr]|m?tbf|tempo|tiempo|vida|duree|dauer)\b"
)
_COUNT = re.compile(r"(failure )?counts?|freq(uency|uencia)?|qty|quantity|quantidade|qtde?|cantidad|anzahl")
_COUNT_OR_NAME = re.compile(r"n|(number|no)( of .*| in state)?|failures|units")
_NAME = re.compile(r"|.*\b(id|no|nr|serial|index|row|rank|code|cost)|unit|item|year|ano|unnamed.*")
_STATUS = re.compile(
    r".*\b(status|state|estado|outcome|result|cens\w*|susp\w*|failed)\b.*|event|failure|delta"
)
_MEANS_CENSORED = re.compile(r"(is |right )?(cens(ored|or|urado|ura)?|suspen(ded|sion|so)|running|survived)")
_MEANS_FAILED = re.compile(r"(is |has )?(failed|failures?|event|observed|falha|falhou|delta)")
_FAILED = re.compile(r"f|fail(ed|ure)?|broken|falha|falhou|falla|ausfall")
_CENSORED = re.compile(r"s|c|ok|susp\w*|(right )?cens\w*|(still )?running|survived|working|in service")
_YES, _NO = {"1", "1 0", "true", "yes", "y", "sim", "x"}, {"0", "0 0", "false", "no", "n", "nao"}
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b")
_STOP_LOG = (
    "it has dates, like a stop log. To fit each mode's lives from a log, write a model with a `data` block "
    "that has `start`, `end`, `observed` and `mode` lines, and run that"
)
_ENDS = {"from": "to", "lower": "upper", "low": "high", "left": "right"}


@dataclass(frozen=True)
class Layout:
    """The lines of a data block. What is None is still to be guessed, or absent."""

    time: str | None = None
    symbol: str | None = None
    upper: str | None = None
    count: str | None = None
    censored: tuple[str, ...] | None = None  # the column, then its values
    sheet: str | None = None
    decimal: str | None = None
    unused: tuple[str, ...] = ()
    warnings: list[Diagnostic] = field(default_factory=list)


def guess_layout(file: str, given: Layout) -> Layout:
    """Fills in what is not `given`."""
    sheets = open_sheets(Path(file), file)
    headers = guess_headers(named_sheet(sheets, given.sheet, file), file)
    header = only_sheet([one for one in headers if given.time and one.places(given.time)] or headers, file)
    table = Table(header, filter(None, header.names), file)
    warnings: list[Diagnostic] = []
    named = [given.time, given.upper, given.count, *(given.censored or ())[:1]]
    free = _others(header, named)
    censored = given.censored or _censoring(table, free, warnings)
    numeric = [name for name in _others(header, [*named, *(censored or ())[:1]]) if _is_numeric(table, name)]
    count = given.count or next((name for name in numeric if _is_count(table, name)), None)
    numeric = [name for name in numeric if name != count]
    time = given.time or _time_column(header, numeric, file, _has_dates(table, header))
    upper = given.upper or _uppers([time], numeric)[0]
    symbol = given.symbol or unit_in(header.with_unit(time))
    if not symbol:
        message = f"`{time}` names no unit of time, so hours are assumed"
        warnings.append(Diagnostic("warning", message, "give --in with s, min, h, d, week or y", file))
    unused = _others(header, [time, upper, count, *(censored or ())[:1]])
    if not count:
        for name in filter(lambda name: _COUNT_OR_NAME.fullmatch(_words(name)), unused):
            message = f"`{name}` is not used: each row is taken for one time"
            help = f"if it counts them, give --count {as_argument(name)}"
            warnings.append(Diagnostic("warning", message, help, file))
    several = isinstance(header.sheet, Worksheet) and len(sheets) > 1
    return replace(
        given,
        time=time,
        symbol=symbol or "h",
        upper=None if upper == NONE else upper,
        count=None if count == NONE else count,
        censored=None if censored == (NONE,) else censored,
        sheet=header.sheet.name if isinstance(header.sheet, Worksheet) and several else None,
        unused=tuple(unused),
        warnings=warnings,
    )


def _others(header: Header, names: list[str | None]) -> list[str]:
    taken = {place for name in names if name for place in header.places(name)}
    return [name for place, name in enumerate(header.names) if name and place not in taken]


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


def _is_numeric(table: Table, name: str) -> bool:
    """Mostly: a slip in one cell is then reported with its row."""
    cells = [cell for cell in table[name][:_SAMPLE] if not is_blank(cell)]
    return 2 * sum(map(is_quantity, cells)) > len(cells)


def _is_count(table: Table, name: str) -> bool:
    cells = list(map(text_of, table[name][:_SAMPLE]))
    # An `n` that never repeats may just number the rows.
    repeats = len(set(cells)) < len(cells) and all(re.fullmatch(r"\d+([.,]0)?", cell) for cell in cells)
    return bool(_COUNT.fullmatch(_words(name)) or (repeats and _words(name) in ("n", "number in state")))


def _has_dates(table: Table, header: Header) -> bool:
    return any(_DATE.match(text_of(cell)) for name in _others(header, []) for cell in table[name][:3])


def _time_column(header: Header, numeric: list[str], file: str, dated: bool) -> str:
    if len(numeric) == 1 == sum(map(bool, header.names)):
        return numeric[0]
    uppers = set(_uppers(numeric, numeric))
    left = [name for name in numeric if name not in uppers and not _NAME.fullmatch(_words(name))]
    evident = [name for name in left if unit_in(header.with_unit(name)) or _TIME.search(_words(name))]
    others = (_STATUS, _COUNT_OR_NAME)
    choice = evident or [name for name in left if not any(kind.fullmatch(_words(name)) for kind in others)]
    if len(set(choice)) == 1:  # a name that stands twice is reported when it is read
        return choice[0]
    if choice:
        message = f"the times could be in {listed(choice)}"
        help = f"say which, as in --time {as_argument(choice[0])}"
        raise refusal(file, message, f"{_STOP_LOG}. For one column alone, {help}" if dated else help)
    message = f"no column evidently holds times; the header has {listed(filter(None, header.names), 'and')}"
    help = "name it with --time; a log of dates is read by a data block with `start`, `end` and `observed`"
    raise refusal(file, message, help)


def _uppers(times: list[str], numeric: list[str]) -> list[str | None]:
    """Of each of `times`, as `to (h)` is of `from (h)`."""
    named = {_words(name): name for name in reversed(numeric)}
    pairs = [(own, " ".join(_ENDS.get(word, word) for word in own.split())) for own in map(_words, times)]
    return [named.get(wanted) if wanted != own else None for own, wanted in pairs]


def _censoring(table: Table, names: list[str], warnings: list[Diagnostic]) -> tuple[str, ...] | None:
    found, doubtful = [], []
    for name in names:
        title, different = _words(name), set(table[name])
        values = {text_of(cell): _words(text_of(cell)) for cell in different} if len(different) < 30 else {}
        words = set(values.values()) - {""}
        failed = set(filter(_FAILED.fullmatch, words))
        censored = set(filter(_CENSORED.fullmatch, words))
        if words and words <= _YES | _NO and _MEANS_CENSORED.fullmatch(title):
            censored = words & _YES
        elif words and words <= _YES | _NO and _MEANS_FAILED.fullmatch(title):
            censored = words & _NO or {""}
        elif not (words and words == failed | censored and (failed or _STATUS.fullmatch(title))):
            if _STATUS.fullmatch(title) or failed or any(len(word) > 2 for word in censored):
                doubtful.append(name)
            continue
        if marks := sorted(text for text, word in values.items() if word in censored):
            found.append((name, *marks))
    if len(found) == 1:
        return found[0]
    for name in (*doubtful, *(test[0] for test in found)):
        message = (
            f"`{name}` may tell failures from censored rows, but is not used: each row counts as a failure"
        )
        help = f"give the value that marks a censored row, as in --censored {as_argument(f'{name}=VALUE')}"
        warnings.append(Diagnostic("warning", message, help, table.file))
    return None
