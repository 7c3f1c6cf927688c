"""Which names a word may be a misspelling of.

A hint must never lead to another quantity, so being similar is not enough. `mttr` and `mttf`, `pump2` and
`pump3`, or `unplanned` and `planned` are different words, and not slips of the keyboard.
"""

import re
import unicodedata
from collections.abc import Iterable

_PART = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
_SHORT = 4  # letters, up to which nearly every change gives another word
_LONG = 8  # letters, from which a word may hold two slips
_LONGEST = 100


def nearest(word: str, candidates: Iterable[str]) -> list[str]:
    """The candidates that are the fewest slips away, if any is near enough."""
    parts = _parts(word)
    start = set("".join(parts)[:2])
    found = {
        name: slips
        for name in candidates
        if name != word and not start.isdisjoint(_plain(name[:_LONGEST]).casefold())
        if (slips := _slips_in_name(parts, _parts(name))) is not None
    }
    fewest = min(found.values(), default=0)
    return sorted(name for name, slips in found.items() if slips == fewest)


def _plain(text: str) -> str:
    """Without accents."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def _parts(name: str) -> list[str]:
    """The words and numbers of a name such as `feedPump_2`."""
    return [part.casefold() for part in _PART.findall(_plain(name[:_LONGEST]))]


def _slips_in_name(written: list[str], meant: list[str]) -> int | None:
    if "".join(written) == "".join(meant):
        return 0
    if written == meant[:-1] and meant[-1].isdigit():  # `kijima` is as near to `kijima1` as to `kijima2`
        return 2
    if len(written) != len(meant):
        return None
    slips = [_slips(one, other) for one, other in zip(written, meant, strict=True) if one != other]
    return None if None in slips else sum(filter(None, slips))


def _slips(written: str, meant: str) -> int | None:
    if written.isdigit() or meant.isdigit():
        return None
    same = 0
    while same < min(len(written), len(meant)) and written[same] == meant[same]:
        same += 1
    one, other = written[same:], meant[same:]
    if len(one) > 1 and one[1] + one[0] + one[2:] == other:  # two letters have changed places
        return 1 if len(meant) > 2 else None
    if not same:  # another first letter, or a prefix such as `un`, makes another word
        return None
    if one[1:] == other:  # a letter too many
        is_slip = one[0] == written[same - 1] or one == "s" or len(meant) >= (_SHORT + 1 if other else _LONG)
        return 1 if is_slip else None
    if one == other[1:]:  # a letter too few
        return 1 if len(meant) > 2 else None
    if one[1:] == other[1:]:  # a wrong letter; a last one often tells things apart, as in `linea` and `lineb`
        return 1 if one[1:] and (len(meant) > _SHORT or {one[0], other[0]} <= set("aeiou")) else None
    if not one and len(written) >= _SHORT:  # an abbreviation
        return 2
    return 2 if same > 1 and min(len(written), len(meant)) >= _LONG and _within(one, other, 2) else None


def _within(one: str, other: str, edits: int) -> bool:
    """Whether the Damerau-Levenshtein distance is at most this."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    if not (one and other and edits):
        return max(len(one), len(other)) <= edits
    rests = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    rests += [(one[2:], other[2:])] if one[:2] == other[1::-1] else []
    return any(_within(*rest, edits - 1) for rest in rests)
