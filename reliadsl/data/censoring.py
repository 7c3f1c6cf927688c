"""Finds the censoring indicator: the column, or flag, that tells failures from censored rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from itertools import islice

import numpy as np

from reliadsl.data.cells import Cell, Floats, Mask, as_argument, distinct, folded, is_blank, text_of
from reliadsl.data.column_names import words
from reliadsl.data.labels import SHEET_ERROR, as_flag
from reliadsl.data.numbers import is_quantity
from reliadsl.data.table import Table
from reliadsl_compiler.diagnostics import listed


class State(Enum):
    FAILED = "failed"
    CENSORED = "censored"
    LEFT = "left-censored"
    INTERVAL = "interval-censored"


_MOST_VALUES = 60
_FAILED = (
    r"fail(s|ed|ures?)?|broken?|breakdowns?|dead|died|deaths?|defective|fault[ys]?|fractured?|ruptured?"
    r"|cracked|worn|ko|nok|uncensored|ttf|^f$|falh(as?|ou|ad[oa]s?|aram)|fall(as?|os?|ad[oa]s?)|averia\w*"
    r"|quebr(a|ou|ad[oa])|\w*ausfall\w*|ausgefallen|defekt|pannes?|defaill\w+|guast[oi]|rott[oa]|rottura"
    r"|gefaald|awari[ae]|\u043e\u0442\u043a\u0430\u0437\w*|\u6545\u969c|\u5931\u6548"
)
SUSPENDED = r"susp(en\w+)?|cens(or\w*|ur\w*)?|\w*zensier\w+|sospes[oi]|sospension[ei]|withdrawn|withdrawals?"
SURVIVING = (
    rf"{SUSPENDED}|surviv(ed|ors?|ing)|alive|unfailed|nonfail\w*|run ?outs?|durchlaufer|intact|intakt"
    r"|sobreviv\w+|still \w+|tts|^s$"
)
_WORKING = (
    r"ok|good|pass(ed)?|running|working|operating|operational|active|(in|en) (service|use|operation)"
    r"|funciona\w*|operando|e[mn] opera\w+|in betrieb|lauft"
)
_NEGATION = re.compile(r"\b(not|no|non|never|without|nao|sem|sin|nicht|kein|ohne|pas|sans)\b(?! of\b)")
_LEFT = re.compile(rf"left ?({SUSPENDED})|({SUSPENDED}) .*(left|esquerda|izquierda|gauche)|links ?zensiert")
# These say something only as the whole of a cell.
_CODES = {
    State.FAILED: "f|e|event|exact|complete|observed|corrective|cm|unplanned|unscheduled",
    State.CENSORED: r"s|c|rc|right|after|none|no event|pm|\+|>",
    State.LEFT: "l|lc|left|<|before|failed (before|by|earlier).*|(already|found) failed",
    State.INTERVAL: "i|ic|interval( cens.*)?",
}
_UNSURE_CODES = re.compile("e|pm|none|l|left|before|after|active")
# A unit may be taken out because it has failed, or though it has not.
_TAKEN_OUT = re.compile(
    r"\b(removed|retired|preventive\w*|planned|scheduled|overhaul\w*|terminated|truncated"
    r"|test (stopped|ended)|end of (the )?(test|study|observation))\b"
)
_YES = {"1", "true", "t", "yes", "y", "x", "*", "sim", "si", "ja", "j", "oui", "wahr", "vrai", "verdadeiro"}
_YES |= {"verdadero", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}"}
_NO = {"0", "false", "no", "n", "nao", "nein", "non", "falsch", "faux", "falso"}
_LETTERS = ({"t": "1", "f": "0"}, {"v": "1", "f": "0"}, {"s": "1", "n": "0"}, {"o": "1", "n": "0"})
_FILLERS = re.compile(
    r"\b(is|has|was|did|it|unit|item|flag|indicator|ind|right|yes|[ysjo] n|no$|x|[01]|(?<= )observed)\b"
)
_EVENT = re.compile(r"event[o]?|observed|delta|\u03b4|ereignis|evenement|exact|complete")
_EITHER_WAY = re.compile(r"cens|censor|censoring|censura|censure|s")  # programs differ on what 1 means
STATUS = re.compile(
    r".*\b(status|stat|state|estado|etat|stato|zustand|situacao|condition|outcome|result\w*|flag|indicator"
    r"|cens\w*|susp\w*|failed|event[o]?|f (or )?[sc]|[sc] (or )?f)\b.*"
    r"|failure|delta|((obs\w*|data|record) )?type|tipo|kind|obs|observation|replaced|[cdefs]"
)
_MARKED = re.compile(
    r"([<>\u2265\u2264]=?)? ?(\d(?:[\d.,' ]*\d)?(?: ?(?:h|d|min)\b)?)[ ,]*\(?([+*]|[^\W\d][^\d()]*)?\)?"
)
MODE = re.compile(r".*\b(mode|modo|causes?|causa|reason|motivo|ursache|mechanism)\b.*")
_GROUP = re.compile(
    r".*\b(site|plant|line|batch|lot|group|supplier|vendor|make|model|design|material|sex|shift|side|position"
    r"|location|unit|id|serial|grade|treatment|temp\w*|volt\w*|load|stress|operator|machine|part)\b.*"
)
_LEGEND = re.compile(
    r"\b(\w)\s*(?:[=:]|\bif\b|\bfor\b)\s*([^\W\d][^\d,;/()=]*)(?!\w*\s*=)"  # 1 = failed
    r"|([^\W\d][^\d,;/()=]*)(?:=\s*|\((?=\d\)))(\d)\b"  # failed = 1, failed (1)
)


def state_named(text: str) -> State | None:
    """The state that a column's name or a phrase speaks of, if there is only one."""
    text = words(text)
    if _LEFT.search(text):
        return State.LEFT
    failed = bool(re.search(rf"\b({_FAILED})\b", text))
    surviving = bool(re.search(rf"\b({SURVIVING})\b", text))
    # The `running hours at failure` are those of failures.
    if failed == surviving and (failed or not re.search(rf"\b({_WORKING})\b", text)):
        return None
    negated = bool(_NEGATION.search(text.removesuffix(" no"))) and not re.match(
        r"no (failed|susp|cens)", text
    )
    return State.FAILED if failed != negated else State.CENSORED


def state_of(value: str) -> State | None:
    """The state that a cell gives."""
    code = words(value) or value
    state = next((state for state, codes in _CODES.items() if re.fullmatch(codes, code)), state_named(value))
    return state or (
        State.CENSORED if _TAKEN_OUT.search(code) and not re.search(rf"\b({_FAILED})\b", code) else None
    )


def split_mark(cell: Cell) -> tuple[Cell, str]:
    """A time, and the mark that may stand beside it, as in `1200+`, `>1200` or `1200 S`."""
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit()):
        return cell, ""
    found = _MARKED.fullmatch(text_of(cell))
    if not found or bool(found[1]) == bool(found[3]):
        return cell, ""
    mark = (found[1] or found[3]).strip()
    return (found[2], mark) if state_of_mark(mark) and is_quantity(found[2]) else (cell, "")


def state_of_mark(mark: str) -> State | None:
    signs = {"*": "+", ">=": ">", "\u2265": ">", "<=": "<", "\u2264": "<"}
    return state_of(signs.get(mark, mark))


def left_values(table: Table, name: str) -> tuple[str, ...]:
    """The values of a flag that mean left-censored. `L` may be a leak, unless the column also has `R`."""
    codes = {text_of(cell): folded(cell) for cell in islice(dict.fromkeys(table[name]), _MOST_VALUES)}
    plain = {text: code for text, code in codes.items() if code != "l" or "r" in codes.values()}
    return tuple(text for text, code in plain.items() if state_of(code) is State.LEFT)


@dataclass(frozen=True)
class Flag:
    """A column that may tell the states apart. Without `states`, how it does so is not evident."""

    name: str
    states: dict[str, State] = field(default_factory=dict)  # by the text of a cell; any other is a failure
    doubt: str | None = None  # why the guess could be wrong

    def values(self, state: State) -> tuple[str, ...]:
        return tuple(sorted(text for text, own in self.states.items() if own is state))

    def rows(self, table: Table, state: State) -> Mask:
        cells, places = distinct(table[self.name])
        return np.array([self.states.get(text_of(cell)) is state for cell in cells])[places]


def find_flags(table: Table, names: list[str], times: Floats) -> list[Flag]:
    """The columns that may be censoring indicators, the likeliest first."""
    found = [flag for name in names if (flag := _flag(table, name, times))]
    return sorted(found, key=lambda flag: (not flag.states, bool(flag.doubt), not _is_titled(flag.name)))


def doubt_of(flag: Flag, table: Table) -> tuple[str, str]:
    """The warning, and its help, for a flag that is used though it could be read otherwise."""
    seen = set(map(text_of, set(table[flag.name])))
    groups = {state: flag.values(state) for state in (State.CENSORED, State.LEFT)}
    groups[State.FAILED] = tuple(sorted(seen.difference(*groups.values())))
    read = [f"{state.value} where it is {shown_values(own)}" for state, own in groups.items() if own]
    option = as_argument(f"{flag.name}=VALUES")
    return (
        f"`{flag.name}` {flag.doubt}: a row is taken as {', and as '.join(read)}",
        f"check this, and say which rows are censored with --censored {option}, or give --censored none",
    )


def shown_values(values: tuple[str, ...]) -> str:
    return listed(values).replace("``", "empty")


def _is_titled(name: str) -> bool:
    return bool(STATUS.fullmatch(words(name)) or _yes_means(name))


def _flag(table: Table, name: str, times: Floats) -> Flag | None:
    different = set(table[name])
    # A date of failure is a flag too, if some rows have none.
    by_gaps = Flag(name) if state_named(name) and any(map(is_blank, different)) else None
    if len(different) > _MOST_VALUES:
        return by_gaps
    # An error cell is left unmarked, and is then refused with its row.
    tally = Counter(map(text_of, table[name]))
    codes = {
        text: "" if is_blank(text) else as_flag(folded(text))
        for text in tally
        if not SHEET_ERROR.fullmatch(folded(text))
    }
    filled = set(codes.values()) - {""}
    if not filled:
        return (
            Flag(name)
            if _is_titled(name) and (len(codes) < len(tally) or _yes_means(name) is not State.CENSORED)
            else None
        )
    if legend := _by_legend(name, codes):
        return legend
    letters = next((pair for pair in _LETTERS if filled == set(pair)), {})
    if letters or filled <= _YES | _NO or (filled == {"1", "2"} or filled == {"0", "1", "2"}):
        return _by_yes_and_no(
            table, name, {text: letters.get(code, code) for text, code in codes.items()}, times
        )
    return _by_words(name, codes, tally) or by_gaps


def _by_legend(name: str, codes: dict[str, str]) -> Flag | None:
    """Reads a flag by the legend in its name, as in `status (1 = failed, 0 = running)`."""
    pairs = [
        (code or after, state_of((text or before).strip()))
        for code, text, before, after in _LEGEND.findall(folded(name))
    ]
    legend = {code: state for code, state in pairs if state}
    rest = set(codes.values()) - set(legend)
    if not legend or len(rest) > 1 or rest == set(codes.values()):
        return None
    other = State.FAILED if State.CENSORED in legend.values() else State.CENSORED
    doubt = "holds a value that its name does not explain" if rest and len(legend) > 1 else None
    return Flag(name, {text: legend.get(code, other) for text, code in codes.items()}, doubt)


def _bare_title(name: str) -> str:
    return " ".join(_FILLERS.sub("", words(name)).split())


def _yes_means(name: str) -> State | None:
    title = _bare_title(name)
    return State.FAILED if _EVENT.fullmatch(title) else state_named(title)


def _by_yes_and_no(table: Table, name: str, codes: dict[str, str], times: Floats) -> Flag | None:
    different, title = set(codes.values()), _bare_title(name)
    meant, is_numbered = _yes_means(name), "2" in different
    # Of 1 and 2, the greater is the yes. An empty cell is a no, unless others are written out.
    no = {"1"} if different - {""} == {"1", "2"} else different & _NO or {""}
    yes = different - no - {""}
    if is_numbered and ((title.endswith("s") and meant) or not _is_titled(name) or title == "type"):
        return Flag(name) if not meant and not _GROUP.fullmatch(words(name)) and len(different) == 2 else None

    def flag(state: State, doubt: str | None) -> Flag:
        other = State.FAILED if state is not State.FAILED else State.CENSORED
        states = {text: state if code in yes else other for text, code in codes.items() if code in yes | no}
        return Flag(name, states, doubt)

    is_plain = meant and len(_NEGATION.sub("", title).split()) <= 1 + (meant is State.LEFT)
    is_plain = (is_plain or title.startswith("still ") or title == "in service") and not is_numbered
    is_plain = is_plain and not _EITHER_WAY.fullmatch(title)
    if len(different) == 1:
        return flag(meant, None) if meant and is_plain else Flag(name) if _is_titled(name) else None
    if meant is State.LEFT:
        return flag(meant, None if is_plain else "could be read either way")
    shown = _by_the_end_of_the_test(flag(State.FAILED, None), table, times)
    if meant and is_plain:
        return flag(
            meant, None if shown in (None, meant) else "says that the longest times, all equal, are failures"
        )
    if shown and not _GROUP.fullmatch(words(name)):
        return flag(shown, "could be read either way, so the rows that share the longest time decide")
    filled = [cells for cells in table.columns.values() if not all(map(is_blank, cells))]
    is_bare = len(filled) == 2 and re.fullmatch(r"column \d+", name)
    if meant or _is_titled(name) or is_bare:
        # A mark on some rows singles out the censored ones, as `+` does after a time.
        return flag(meant or (State.CENSORED if yes == {"*"} else State.FAILED), "could be read either way")
    return Flag(name)


def _by_the_end_of_the_test(flag: Flag, table: Table, times: Floats) -> State | None:
    """What a yes means, if several rows of one value, and no others, share the longest time."""
    longest = times == np.max(times, initial=0, where=np.isfinite(times))
    for own, meant in ((State.CENSORED, State.FAILED), (State.FAILED, State.CENSORED)):
        rows = flag.rows(table, own)
        # Times that are merely rounded have other ties as large.
        ties = np.unique(times[~rows], return_counts=True)[1].max(initial=0)
        if rows[longest].all() and longest.sum() >= max(3, 2 * ties, rows.sum() / 2):
            return meant
    return None


def _by_words(name: str, codes: dict[str, str], tally: Counter[str]) -> Flag | None:
    title = words(name)
    is_mode, is_titled = bool(MODE.fullmatch(title)), _is_titled(name)
    blanks = [text for text, code in codes.items() if not code]
    known = {text: state for text, code in codes.items() if code and (state := state_of(code))}
    if re.search(rf"\b({SUSPENDED})\b", title):  # there is no censoring
        known |= {text: State.FAILED for text, code in codes.items() if code in ("none", "no", "=")}
    unknown = [text for text, code in codes.items() if code and text not in known]
    if State.LEFT in known.values():
        known |= {text: State.CENSORED for text in unknown if codes[text] == "r"}
        unknown = [text for text in unknown if text not in known]
    found = set(known.values())
    plain = {state for text, state in known.items() if " " not in codes[text]}
    phrases = [words(text) for text in known if len(text) > 1]
    says_censored = any(re.search(rf"\b({SURVIVING})\b", phrase) for phrase in phrases)
    if not (is_titled or is_mode or says_censored):
        if _GROUP.fullmatch(title) and (unknown or State.FAILED not in found):
            return None
        if unknown or not (State.FAILED in found or {codes[text] for text in known} in ({"s"}, {"+"})):
            has_two = len(codes) == 2 < tally.total() and not any(
                code[:1].isdigit() for code in codes.values()
            )
            is_wordy = any(
                len(codes[text]) > 1 and state is not State.FAILED for text, state in known.items()
            )
            return (
                Flag(name)
                if State.FAILED in plain or has_two or is_wordy or (blanks and state_named(name))
                else None
            )
    if found & {State.CENSORED, State.LEFT}:
        is_sure = not unknown and not any(
            _UNSURE_CODES.fullmatch(codes[text]) for text in known if not is_titled
        )
        is_sure &= not any(_TAKEN_OUT.search(codes[text]) and not state_named(text) for text in known)
        is_sure &= "l" not in codes.values() or "r" in codes.values()
        is_sure &= "found failed" not in codes.values()
        if found == {State.CENSORED} and not (unknown or blanks or is_titled):
            return Flag(name)
        if found == {State.CENSORED} and not unknown:
            # `S` may mean yes, and a blank must then be the failure.
            is_sure &= is_titled and not (_yes_means(name) is State.FAILED and "s" in codes.values())
        return Flag(name, known, None if is_sure else "holds values whose meaning is a guess")
    names_modes = is_mode or (
        state_named(name) is State.FAILED and not any(text[0].isdigit() for text in unknown)
    )
    if blanks and (names_modes or (found and not unknown)):
        # A few empty cells may just have been forgotten.
        is_sure = is_titled and not unknown and 5 * sum(tally[text] for text in blanks) >= tally.total()
        return Flag(
            name, known | dict.fromkeys(blanks, State.CENSORED), None if is_sure else "has empty cells"
        )
    if found and not unknown:
        return Flag(name, known)
    if is_mode:
        return Flag(name) if "0" in codes.values() else None
    if State.FAILED in plain and len(unknown) == 1:
        states = known | dict.fromkeys(unknown + blanks, State.CENSORED)
        return Flag(name, states, "holds values whose meaning is a guess")
    is_measured = all(code[:1].isdigit() for code in codes.values() if code)
    return None if is_measured and (len(title) == 1 or not STATUS.fullmatch(title)) else Flag(name)
