"""Fixed-width and space-delimited text."""

import re
from collections.abc import Callable
from itertools import groupby, pairwise

from reliadsl.data.cells import Cell, looks_like_value, text_of
from reliadsl.data.censoring import STATUS, state_named
from reliadsl.data.column_names import is_only_a_unit, words
from reliadsl.data.headers import SEARCHED_ROWS, Header, delimited_header, unnamed
from reliadsl.data.numbers import is_quantity
from reliadsl.data.sheets import ListedSheet, Row, Sheet, TextSheet

# A single space parts nothing before a bracket or a unit, around a factor, or between a date and its time.
_TOKEN = re.compile(
    r"""(?:"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|(?<=[a-zA-Z]) [x\u00d7] ?(?=10)|[^ ]"""
    r"""|(?<=[^ ]) (?=[(\[])|(?<=\d) (?=(?:h|hrs?|hours|days|min)\b|\d\d?:\d\d))+"""
)
_NO_BREAK = re.compile(r"(?<!\d)\xa0|\xa0(?!\d{3})")  # one that does not mark thousands
_REMARK = re.compile(r"(?i)# | *(notes?|source)\b")
_RULE = re.compile(r"[-=_+ ]*[-=_]{3}[-=_+ ]*")
_LAST_COLUMN = re.compile(r"counts?|freq\w*|qty|quantity|number|n|units|weight|anzahl|to|upper|end")

_Line = tuple[int, str]
_Splitter = Callable[[str], list[str]]


def spaced_header(sheets: list[Sheet]) -> Header | None:
    """The header, if no delimiter gives the text several columns and spaces do."""
    sheet = sheets[0]
    if not isinstance(sheet, TextSheet) or len(sheets) == 1:  # a `sep=` line leaves no choice
        return None
    start = _first_record(_filled(sheet.lines[:SEARCHED_ROWS]))
    if start is None or not _may_be_spaced(sheets, sheet.lines[start - 1 : start + SEARCHED_ROWS]):
        return None
    lines = _filled(sheet.lines)
    above = [line for line in lines if line[0] < start]
    body = lines[len(above) :]
    units = above[-1:] if len(above) > 1 and _gives_units(above[-1][1]) else []
    above = above[: len(above) - len(units)]
    number, title = above.pop() if above else (0, "")
    title = re.sub(r"^ *[#%]+(?= *\w)", lambda mark: " " * len(mark[0]), title)
    records = [text for _, text in body if _has_value(text)]
    are_numbers = all(map(is_quantity, records))
    if are_numbers and not (_names_two_columns(title) or "  " in title.strip()):
        return None
    if not (way := _way_to_split(title, records)):
        return None
    names, split, doubt = way
    if are_numbers and any(re.search(r"\d \d", text) for text in records):
        doubt = (
            doubt
            or "a space between digits is taken to separate two columns, though it could mark the thousands"
        )
    rows: list[Row] = [(own, [text.strip()]) for own, text in above]
    rows += [(number, list[Cell](names))] if number else []
    rows += [
        (own, list[Cell](split(text) if _has_value(text) or text == title else [text.strip()]))
        for own, text in body
    ]
    if units:
        rows.insert(len(rows) - len(body), (units[0][0], list[Cell](split(units[0][1]))))
    doubts = ((doubt, "if that is wrong, save the table as CSV"),) if doubt else ()
    return Header(ListedSheet((sheet,), rows), number, names, doubts)


def tokens(text: str) -> list[str]:
    return [token.strip('"') for token in _TOKEN.findall(text)]


def _may_be_spaced(sheets: list[Sheet], lines: list[str]) -> bool:
    """Whether spaces may part the columns. Tabs that only align them come in differing numbers."""
    header = delimited_header(sheets)
    if not header:
        return any(len(tokens(text)) > 1 or text[0] == " " for _, text in _filled(lines))
    filled = [line.strip() for line in lines if line.strip()]
    tabs = {line.count("\t") for line in [header.sheet.line(header.row or 1).strip(), *filled]}
    return len(tabs) > 1 and {len(line.split()) for line in filled} == {sum(map(bool, header.names))}


def _filled(lines: list[str]) -> list[_Line]:
    texts = enumerate((_NO_BREAK.sub(" ", line.rstrip("\n")).expandtabs() for line in lines), 1)
    return [(number, text) for number, text in texts if text.strip() and not _RULE.fullmatch(text)]


def _has_value(text: str) -> bool:
    return not _REMARK.match(text) and any(map(looks_like_value, tokens(text)))


def _gives_units(text: str) -> bool:
    return all(token[:1] in "([-" or is_only_a_unit(token) for token in tokens(text))


def _first_record(lines: list[_Line]) -> int | None:
    """The number of the line that starts the longest run of lines with values. A title may have one too."""
    runs = [list(run) for has_value, run in groupby(lines, lambda line: _has_value(line[1])) if has_value]
    if not runs:
        return None
    # Records may also stand above a faulty one, or above the header again.
    shapes = {_shape(text) for _, text in max(runs, key=len)}
    return next(run for run in runs if _shape(run[-1][1]) in shapes)[0][0]


def _shape(text: str) -> tuple[bool, ...]:
    return tuple(map(looks_like_value, tokens(text)))


def _names_two_columns(title: str) -> bool:
    """Whether a header names two columns, and not one in several words such as `running hours`."""
    parts = [words(token) for token in tokens(title)]
    if len(parts) < 2:
        return False
    is_numbered = len(parts) == 2 and parts[0] in ("unit", "id", "no", "serial", "item", "specimen")
    # `Hours to failure` is one name, and `hours failures` two.
    is_state = parts[-2] not in ("to", "at", "between", "before", "until") and state_named(parts[-1])
    return bool(
        is_numbered
        or is_state
        or _LAST_COLUMN.fullmatch(parts[-1])
        or (STATUS.fullmatch(parts[-1]) and parts[-1] != "failure")
    ) or _is_halved(parts)


def _is_halved(parts: list[str]) -> bool:
    """Whether four words make two names, as in `failure hours suspension hours`."""
    return len(parts) == 4 and all(state_named(" ".join(parts[at : at + 2])) for at in (0, 2))


def _grouped(title: str, width: int) -> list[str] | None:
    """The names in a header that has more words than columns, if capitals or the words show them."""
    parts = tokens(title)
    starts = [at for at, part in enumerate(parts) if not at or part[:1].isupper()]
    if len(starts) != width == 2 and _names_two_columns(title):
        numbers = [at for at, part in enumerate(parts) if at and words(part) in ("number", "no")]
        starts = [0, 2 if _is_halved(parts) else numbers[0] if numbers else len(parts) - 1]
    return [" ".join(parts[a:b]) for a, b in pairwise([*starts, None])] if len(starts) == width else None


def _way_to_split(title: str, records: list[str]) -> tuple[list[str], _Splitter, str | None] | None:
    """The names of the columns, the way to split a line, and the doubt that is left."""
    names, widths = tokens(title), {len(tokens(text)) for text in records}
    if len(names) < 2:  # there is no header, or only a title
        if title or len(widths) > 1 or widths == {1}:
            return None
        return unnamed(max(widths)), tokens, None
    for split in (_at_wide_gaps, tokens, _at_each_space):
        width = len(split(title))
        if width > 1 and all(split(title)) and _is_sound([split(text) for text in records], width):
            return split(title), split, None
    if widths == {len(names) + 1}:
        rows = list(map(tokens, records))
        numbered = all(row[0] == str(n) and looks_like_value(row[1]) for n, row in enumerate(rows, 1))
        if numbered:  # as R writes a table
            return ["row", *names], tokens, None
    grouped = _grouped(title, max(widths)) if max(widths) < len(names) else names
    is_padded = any("  " in text for text in (title, *records))
    if (is_padded or not grouped) and (aligned := _aligned(title, records)):
        return aligned(title), aligned, None
    if not grouped or widths == {1}:
        return None
    names = grouped

    def ragged(text: str) -> list[str]:
        cells = tokens(text)
        rest = cells[len(names) - 1 :]
        # Only words run on in the last column. More numbers are reported as too many cells.
        return cells if not rest or looks_like_value(rest[0]) else [*cells[: len(names) - 1], " ".join(rest)]

    # A missing word or flag is plainly the last cell. A missing number could be any.
    lasts = {tokens(text)[-1] for text in records if len(tokens(text)) > 1}
    is_plain = len(names) == 2 and not any(len(last) > 1 and looks_like_value(last) for last in lasts)
    doubt = "some rows have too few cells, and the last are taken to be empty"
    return names, ragged, doubt if min(widths) < len(names) and not is_plain else None


def _at_wide_gaps(text: str) -> list[str]:
    return [cell.strip('"') for cell in re.split(r" {2,}", text.strip())]


def _at_each_space(text: str) -> list[str]:
    """Splits at single spaces, so that two in a row give an empty cell."""
    return text.split(" ")


def _is_sound(rows: list[list[str]], width: int) -> bool:
    """Whether each row has the width, and no cell starts as a number and is then something else."""
    cells = {cell for row in rows for cell in row if " " in cell}
    joined = (cell for cell in cells if len(parts := tokens(cell)) > 1 and is_quantity(parts[0]))
    return all(len(row) == width for row in rows) and all(
        re.fullmatch(r"[\d .,]+", c) and is_quantity(c) for c in joined
    )


def _aligned(title: str, records: list[str]) -> _Splitter | None:
    """Columns are parted where every line has a space. The words of one name or one cell then join again."""

    def spans(texts: list[str]) -> set[tuple[int, int]]:
        return {found.span() for text in texts for found in _TOKEN.finditer(text)}

    named, filled = spans([title]), spans(records)
    columns: list[list[int]] = []
    for start, end in sorted(named | filled):
        if columns and start <= columns[-1][1]:
            columns[-1][1] = max(end, columns[-1][1])
        else:
            columns.append([start, end])

    def holds(column: list[int], own: set[tuple[int, int]]) -> bool:
        return any(column[0] <= start < column[1] for start, _ in own)

    def is_whole(column: list[int]) -> bool:
        return holds(column, named) and holds(column, filled)

    joined = columns[:1]
    for column in columns[1:]:
        last = joined[-1]
        is_alike = any(holds(last, own) and holds(column, own) for own in (named, filled))
        if column[0] - last[1] == 1 and is_alike and not (is_whole(column) and is_whole(last)):
            last[1] = column[1]
        else:
            joined.append(column)
    edges = [0, *(start for start, _ in joined[1:]), None]

    def split(text: str) -> list[str]:
        return [text_of(text[start:end]).strip('"') for start, end in pairwise(edges)]

    is_table = sum(map(is_whole, joined)) > 1 and _is_sound(list(map(split, records)), len(joined))
    return split if is_table else None
