"""What a column's name says of its unit of time."""

import math
import re
from dataclasses import dataclass

from reliadsl.data.cells import folded
from reliadsl_compiler import units

_OTHER_SPELLINGS = {
    "s": "segundos secondes sekunden",
    "min": "minutos minuten minuti",
    "h": "hora horas heure heures stunden betriebsstunden std uren",
    "d": "dia dias jour jours tage tagen giorni dagen",
    "week": "semanas semaines wochen",
    "y": "anos annees jahre jahren anni",
}
_MONTHS = re.compile(r"\b(months?|mths?|meses|mois|monaten?|mesi)\b")
# Measures of use, which a model declares with `time_unit`.
USAGE = {
    "km": "kms?|kilomet\\w+",
    "miles": "miles(?! de)",
    "cycles": "cycles?|ciclos|zyklen",
    "revolutions": "revs?|revolutions",
    "demands": "demands",
    "landings": "landings",
}
_USED = re.compile(rf"\b(k|kilo|mega|m)?({'|'.join(USAGE.values())})\b")
_FACTOR_WORDS = {
    10.0: r"tens(?= of)",
    1e2: r"hundreds?",
    1e3: r"thousands?|thous|mil|miles(?= de)|milhar(?:es)?|milliers?|migliaia|tausend\w*|tsd"
    r"|(?<![\d,.] )000s?",
    1e6: r"millions?|millionen|milhoes|millones|mio",
}
_KILOHOURS = re.compile(r"\b(?:k|kilo)[- ]?(?=(?:h|hrs?|hours?|std)\b)")
_POWER = r"10 ?(?:\^|\*\*) ?(?P<power>\d)|1e\+?0?(?P<exponent>\d)|1(?P<zeros>0+|(?:[ ,.']000)+)"
# A power of ten that stands before the unit, or ends the name. That of `at 1000 h` is no factor.
_FACTOR = re.compile(
    r"(?P<lead>^|[(\[,/*\u00d7]|(?<![a-df-z])x|\b(?:in|em|en|of|times?|life|age|ttf))"
    rf" ?(?<![\d.])(?<!\d,)(?:{_POWER})(?:'?s\b)?(?: of)? ?"
    r"(?:(?:operating|running|flight|flying|service|engine|machine|op\.?) )?(?P<unit>[a-z]*)\.? ?(?=[)\]]|$)"
)
_WORD_AFTER_NUMBER = re.compile(r"(?<![a-z\d])\d[\d.,]* ?([a-z]+)")
_POWER_LEFT = re.compile(r"10 ?(?:\^|\*\*)|[x*/\u00d7] ?10|\b1[,.]?000\b|\b1e[-+]?\d")
_SUPERSCRIPTS = re.compile("[\u207b\u00b9\u00b2\u00b3\u2074-\u2079]+")


@dataclass(frozen=True)
class TimeUnit:
    """A number of the column is so many `factor` times `symbol`."""

    symbol: str | None
    factor: float = 1.0
    is_sure: bool = True  # that the name gives this factor and no other

    @property
    def is_usage(self) -> bool:
        return self.symbol in USAGE

    @property
    def is_named(self) -> bool:
        return bool(self.symbol) or self.factor != 1


def words(text: str) -> str:
    """The words of a text, folded and parted by single spaces."""
    return " ".join(re.findall(r"[^\W_]+", _parted(text)))


def time_unit(title: str) -> TimeUnit:
    """The unit in a name such as `days`, `life_h`, `Tempo (h)`, `Life (1000 h)` or `thousands of hours`."""
    text, kilos = _KILOHOURS.subn("", _parted(_SUPERSCRIPTS.sub(r"^\g<0>", title)).replace("_", " in "))
    symbol, factor = _symbol_in(text), 1000.0**kilos
    is_sure = True
    if not symbol and (used := _USED.search(text)):
        symbol, is_sure = usage_of(used[2]), used[1] != "m"
        factor *= {"k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6}.get(used[1], 1.0)
    symbol = symbol or (units.MONTH if _MONTHS.search(text) else None)
    found = _FACTOR.search(text)
    # `(100)` alone is as likely the size of the sample.
    if found and (_is_measure(found["unit"]) or (not found["unit"] and found[0] not in ("(10", "(100"))):
        factor *= 10.0 ** int(found["power"] or found["exponent"] or found["zeros"].count("0"))
        symbol = symbol or _symbol_of(found["unit"])
        is_sure &= bool(found["unit"])  # `hours x 1000` may be what was done to the hours
        text = text[: found.start()] + text[found.end() :]
    factor *= math.prod(
        size for size, word in _FACTOR_WORDS.items() if re.search(rf"(?<!\d[,.])\b(?:{word})\b", text)
    )
    if symbol and re.search(r"(\(|, ?)k\)", text):
        factor, is_sure = 1000 * factor, False
    is_sure &= not any(map(_is_measure, _WORD_AFTER_NUMBER.findall(text))) and not _POWER_LEFT.search(text)
    is_sure &= factor == 1 or not re.search(r"\b[1-9]", text)
    return TimeUnit(symbol, factor, is_sure)


def is_only_a_unit(text: str) -> bool:
    """Whether the text names a unit and nothing else, as a cell in a row of units does."""
    rest = re.sub(r"\b(in|of|de|x|k|e)\b", "", re.sub(r"\d+|\bk(?=h)", " ", words(text))).split()
    rest = [word for word in rest if not re.fullmatch("|".join(_FACTOR_WORDS.values()) + "|tens", word)]
    # `12 h` is a record, and so is `1000 h` unless it is in brackets.
    return len(rest) == 1 and _is_measure(rest[0]) and not re.match(r"[-+.,]?\d(?!0\^|0\u00b3)", text)


def _parted(text: str) -> str:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def _is_unit(word: str) -> bool:
    return bool(_symbol_of(word) or _MONTHS.fullmatch(word))


def _is_measure(word: str) -> bool:
    return _is_unit(word) or bool(usage_of(word))


def usage_of(word: str) -> str | None:
    return next((symbol for symbol, spelt in USAGE.items() if re.fullmatch(spelt, word)), None)


def _symbol_of(word: str) -> str | None:
    other = next((symbol for symbol, spelt in _OTHER_SPELLINGS.items() if word in spelt.split()), None)
    symbol = other or units.symbol_meant(word)
    return symbol if symbol in units.HOURS and symbol != units.MONTH else None  # `hours a month` are hours


def _symbol_in(text: str) -> str | None:
    found = {
        _symbol_of(word)
        for word in set(re.findall(r"(?<![a-z'])[a-z]+", re.sub(r"\bd'(?=[a-z])", "", text)))
        # A lone `y`, `w` or `s` is as likely to be anything else.
        if (len(word) > 1 and word != "std")
        or word == "h"
        or re.search(rf"\w( ?[(\[/]|, ?| in ){word}\.?[)\]]?$", text)
    } - {None}
    return found.pop() if len(found) == 1 else None
