"""Merging warnings that say the same of several subjects, for the terminal and the report."""

import re
from collections.abc import Sequence
from dataclasses import replace

from reliadsl_compiler.diagnostics import Diagnostic, notes_of
from reliadsl_compiler.ir.model import grouped

# A message alternates between words and values, which are names in backticks and numbers.
_VALUE = re.compile(r"(`[^`]*`|(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?)")
_LONGEST_LIST = 50  # a further subject starts another warning, so that no line is cut short


def merged(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    return [as_one([diagnostics[place] for place in group]) for group in like_groups(diagnostics)]


def like_groups(diagnostics: Sequence[Diagnostic]) -> list[list[int]]:
    """The places of the warnings that differ only in one name and in their numbers. An error stands alone."""
    pieces = [_VALUE.split(each.message) for each in diagnostics]

    def wording(place: int) -> object:
        each, words, values = diagnostics[place], pieces[place][::2], pieces[place][1::2]
        notes = tuple(text for text, _ in notes_of(each))
        return place if each.severity == "error" else (*words, *map(_is_name, values), each.help, notes)

    groups = []
    for places in grouped((wording(place), place) for place in range(len(diagnostics))).values():
        names = {place: list(filter(_is_name, pieces[place][1::2])) for place in places}
        variety = [len(set(column)) for column in zip(*names.values(), strict=True)]
        subject = variety.index(max(variety)) if variety else 0
        others = ((tuple(own[:subject] + own[subject + 1 :]), place) for place, own in names.items())
        for like in grouped(others).values():
            groups += [like[start : start + _LONGEST_LIST] for start in range(0, len(like), _LONGEST_LIST)]
    return sorted(groups)


def as_one(like: Sequence[Diagnostic]) -> Diagnostic:
    """The first of a group, which also names each other subject with its own numbers, and their lines."""
    first = like[0]
    head, *rest = (_VALUE.split(text) for text in dict.fromkeys(each.message for each in like))
    differing = [at for at in range(1, len(head), 2) if any(other[at] != head[at] for other in rest)]
    message = first.message
    if differing == [1] and not head[0] and head[2].startswith(": "):
        message = _series([each[1] for each in (head, *rest)]) + "".join(head[2:])
    elif rest:
        message += f". The same goes for {_series([_variant(other, differing) for other in rest])}"
    places = dict.fromkeys((each.file, each.line) for each in like)
    lines = [
        str(line) if file == first.file else f"{line} of {file}" if line else str(file)
        for file, line in list(places)[1:]
        if line or file not in (None, first.file)
    ]
    also = f" (also at line{'s' * (len(lines) > 1)} {_series(lines)})" if lines else ""
    return replace(first, message=message + also)


def _variant(pieces: list[str], differing: list[int]) -> str:
    """Its subject, with its own numbers in brackets. Without one, the first number stands in, as "row 7"."""
    first, *others = sorted(differing, key=lambda at: not _is_name(pieces[at]))
    before = [] if _is_name(pieces[first]) else pieces[first - 1].split()[-1:]
    numbers = f" ({', '.join(pieces[at] for at in others)})" if others else ""
    return " ".join([*before, pieces[first]]) + numbers


def _is_name(value: str) -> bool:
    return value.startswith("`")


def _series(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
