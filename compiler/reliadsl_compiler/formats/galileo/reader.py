"""A Galileo file as a syntax tree, read the way Storm reads it."""

import re

from reliadsl_compiler.diagnostics import Report, listed, quote, refusal
from reliadsl_compiler.formats import nodes
from reliadsl_compiler.formats.dimensions import adopt_units, give_units
from reliadsl_compiler.formats.galileo.events import read_event
from reliadsl_compiler.formats.galileo.spares import waiting_events
from reliadsl_compiler.formats.galileo.syntax import (
    Word,
    foreign_habit,
    lost_semicolon,
    read_value,
    split_statements,
)
from reliadsl_compiler.formats.names import Names, declared, param_wish
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.reading import Reading
from reliadsl_compiler.source import Source, Span
from reliadsl_compiler.syntax import tree

_INCLUSIVE, _EXCLUSIVE = ("", "-incl", "-inc", "<="), ("-excl", "-ex", "<")
_KINDS = {
    **{kind: kind for kind in ("and", "or", "seq", "mutex", "fdep", "pdep")},
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), "spare"),
    **{kind + suffix: kind for kind in ("pand", "por") for suffix in _INCLUSIVE + _EXCLUSIVE},
}
_VOTE = re.compile(r"vot(?P<k>[0-9]{1,99})|(?P<some>[0-9]{1,99})of(?P<all>[0-9]{1,99})")
_NO_OUTPUT = ("fdep", "pdep", "seq", "mutex")
_UNSUPPORTED = {
    r"\d*insp.*": "an inspection",
    r"\d*rep[\d.e+-]*": "a replacement",
    r"ru(_\w+)?": "a repair unit",
    "sand": "a sequential `and`",
    "phasedor": "a phased mission",
    "accepts": "a transfer gate",
}


def read_galileo(source: Source, overrides: list[tree.Param], report: Report) -> Reading:
    errors = report.errors
    if re.match(r"\s*<(\?xml|opsa-mef)", source.text):
        raise refusal(source.name, "this is XML, not Galileo", "give the file a name that ends in `.xml`")
    lines = split_statements(source, report)
    if report.errors > errors:  # what follows a lost quote would only mislead
        report.raise_errors()
    if not lines:
        raise refusal(source.name, "the model is empty")
    return read_words(lines, overrides, report)


def read_words(lines: list[list[Word]], overrides: list[tree.Param], report: Report) -> Reading:
    """From the words of each statement."""
    reader = _Reader(lines, report)
    statements = reader.statements()
    adopt_units(overrides, give_units(statements, {}))
    given = {override.name.text: override.value for override in overrides}
    for name in reader.params:
        if name.text not in given:
            help = f"this format gives none; add `--set {name.text}=VALUE`"
            report.error(name.span, f"the param `{name.text}` has no value", help)
    return Reading(
        [*(tree.Param(name, given.get(name.text), name.span) for name in reader.params), *statements]
    )


def _kind(words: list[Word]) -> str | None:
    """`event`, a gate's kind, or None."""
    keyword = words[1].keyword if len(words) > 1 else ""
    if keyword and words[1].value and keyword != "pdep":
        return "event"
    return "atleast" if _VOTE.fullmatch(keyword) else _KINDS.get(keyword)


class _Reader:
    def __init__(self, lines: list[list[Word]], report: Report) -> None:
        self._report = report
        self._notices = Notices(report)
        self._start = lines[0][0].span
        self._tops: list[list[Word]] = []
        self._elements: dict[str, list[Word]] = {}
        params: dict[str, list[Word]] = {}
        for words in lines:
            keyword = words[0].keyword
            if words[0].value:
                help = "a statement starts with a name, `toplevel` or `param`"
                report.error(words[0].span, f"{quote(words[0].span)} is not a name", help)
            elif keyword not in ("toplevel", "param"):
                self._declare(self._elements, words)
            elif keyword == "toplevel":
                self._tops.append(words)
            elif self._names_one(words):
                self._declare(params, words[1:])
        self._kinds = {name: _kind(words) for name, words in self._elements.items()}
        self._space = Names()
        wishes = {("element", name): name for name in self._elements}
        names = self._space.assign(wishes | {("param", name): param_wish(name) for name in params})
        self._names = {name: names["element", name] for name in self._elements}
        self._params = {name: names["param", name] for name in params}
        self.params = [declared(self._params[name], name, words[0].span) for name, words in params.items()]
        self._events = {
            name: read_event(words, self._params, report, self._notices)
            for name, words in self._elements.items()
            if self._kinds[name] == "event"
        }

    def statements(self) -> list[tree.Statement]:
        top = self._top()
        gates = {
            name: (kind, self._elements[name])
            for name, kind in self._kinds.items()
            if kind and kind not in ("event", *_NO_OUTPUT)
        }
        events = {name: event for name, event in self._events.items() if event}
        waiting = waiting_events(gates, events, top, self._notices)
        statements: list[tree.Statement] = []
        for original, words in self._elements.items():
            name = declared(self._names[original], original, words[0].span)
            if event := self._events.get(original):
                statements.append(event.statement(name, original in waiting))
            elif original in self._events:
                statements.append(nodes.unreadable(name))
            else:
                statements.append(self._gate(name, words, original == top) or nodes.unreadable(name))
        if top in self._events:
            name = tree.Name(self._space.fresh("toplevel"), self._tops[0][0].span)
            statements.insert(0, nodes.gate(name, nodes.path(self._names[top], name.span), is_top=True))
        elif top is None:
            statements.append(tree.Unreadable("top", None, self._start))
        self._notices.flush()
        return statements

    def _declare(self, table: dict[str, list[Word]], words: list[Word]) -> None:
        name = words[0]
        if (first := table.setdefault(name.text, words)) is not words:
            note = ("the first is", first[0].span)
            self._report.error(name.span, f"`{name.text}` is declared twice", "rename or remove one", note)

    def _names_one(self, words: list[Word]) -> bool:
        if len(words) == 2 and not words[1].value:
            return True
        place, keyword = min(2, len(words) - 1), words[0].keyword
        help = lost_semicolon(words, place) or f"write `{keyword} NAME;`"
        self._report.error(words[place].span, f"`{keyword}` takes one name", help)
        return False

    def _top(self) -> str | None:
        if not self._tops:
            self._report.error(self._start, "this file has no `toplevel`", 'add a line `toplevel "NAME";`')
            return None
        words, *others = self._tops
        for extra in others:
            note = ("the first is", words[0].span)
            self._report.error(extra[0].span, "a file has only one `toplevel`", "remove one", note)
        if not (self._names_one(words) and self._is_declared(words, 1)):
            return None
        top = words[1]
        if (kind := self._kinds[top.text]) in ("fdep", "pdep", "mutex"):
            self._report.error(
                top.span, f"`{top.text}` is a `{kind}`, which never fails, so it cannot be the top"
            )
            return None
        return top.text

    def _is_declared(self, words: list[Word], place: int) -> bool:
        word = words[place]
        if word.text in self._elements and not word.value:
            return True
        help = lost_semicolon(words, place) if word.value or _kind(words[place - 1 : place + 1]) else None
        help = help or foreign_habit(words) or self._report.suggest(word.text, self._elements)
        help = help or "declare it as a gate or an event"
        self._report.error(
            word.span, f"`{word.span.text if word.value else word.text}` is not declared", help
        )
        return False

    def _gate(self, name: tree.Name, words: list[Word], is_top: bool) -> tree.Statement | None:
        kind, span = self._kinds[words[0].text], words[0].span.to(words[-1].span)
        if kind is None:
            self._refuse_kind(words)
            return None
        if not all([self._is_declared(words, place) for place in range(2, len(words))]):  # noqa: C419
            return None
        inputs = self._inputs(kind, words)
        if inputs is None:
            return None
        if kind in ("fdep", "pdep"):
            return self._trigger(words[1], inputs, span)
        if kind == "mutex":
            return tree.Mutex(nodes.plain_arguments(inputs), span)
        if kind == "atleast":
            if not (threshold := self._threshold(words)):
                return None
            inputs.insert(0, threshold)
        elif words[1].keyword.removeprefix(kind) in _EXCLUSIVE:
            message = f"the exclusive `{words[1].keyword}` is read as inclusive on {{}}"
            self._notices.add(words[1].span, message, "inputs that fail together are in order", words[0].text)
        return nodes.gate(name, nodes.call(kind, span, *inputs), is_top)

    def _refuse_kind(self, words: list[Word]) -> None:
        if len(words) == 1:
            help = "a gate needs a kind and inputs, and an event a law such as `lambda=0.001`"
            self._report.error(words[0].span, f"`{words[0].text}` has no definition", help)
            return
        word = words[1]
        for pattern, meaning in _UNSUPPORTED.items():
            if re.fullmatch(pattern, word.keyword):
                self._report.error(word.span, f"`{word.text}`, {meaning}, is not supported")
                return
        kinds = [kind for kind in _KINDS if kind.isalpha()]
        help = self._report.suggest(word.text, kinds) or f"use {listed([*kinds, '2of3'])}"
        if meant := self._report.suggest(words[0].keyword, ["toplevel"]):
            word, help = words[0], meant
        self._report.error(
            word.span,
            f"{quote(word.span)} is not a kind of gate or an attribute",
            foreign_habit(words) or help,
        )

    def _inputs(self, kind: str, words: list[Word]) -> list[tree.Expression] | None:
        errors = self._report.errors
        inputs: list[tree.Expression] = []
        for place, word in enumerate(words[2:]):
            own = self._kinds[word.text]
            if own in _NO_OUTPUT and kind in _NO_OUTPUT:
                self._report.error(
                    word.span, f"a `{own}` has no output, so it cannot be an input of a `{kind}`"
                )
            elif own in _NO_OUTPUT:
                message = "a dependency or restriction has no output, and is dropped as an input: {}"
                self._notices.add(word.span, message, "it still acts on its own inputs", word.text)
            elif (
                kind not in ("and", "or", "atleast")
                and (place == 0 or kind not in ("spare", "fdep", "pdep"))
                and self._copies(word) > 1
            ):
                message = f"`{word.text}` has `repl=`, which has no clear meaning at this place in a `{kind}`"
                self._report.error(word.span, message, "declare each copy as an event of its own")
            else:
                inputs.append(nodes.path(self._names[word.text], word.span))
        return inputs if self._report.errors == errors else None

    def _copies(self, word: Word) -> int:
        event = self._events.get(word.text)
        return round(event.copies.value) if event and event.copies else 1

    def _threshold(self, words: list[Word]) -> tree.Number | None:
        vote, count = _VOTE.fullmatch(words[1].keyword), sum(map(self._copies, words[2:]))
        assert vote
        if vote["all"] and int(vote["all"]) != count:
            message = f"`{words[1].text}` needs {int(vote['all'])} inputs, but has {count}"
            self._report.error(words[1].span, message, f"list them all, or write `{vote['some']}of{count}`")
            return None
        return nodes.number(float(vote["k"] or vote["some"]), words[1].span)

    def _trigger(self, word: Word, inputs: list[tree.Expression], span: Span) -> tree.Trigger | None:
        if len(inputs) < 2:
            self._report.error(span, f"`{word.keyword}` takes a trigger and at least one dependent event")
        elif word.keyword == "fdep":
            return tree.Trigger(inputs[0], inputs[1:], None, span)
        elif word.value is None:
            self._report.error(word.span, "`pdep` needs its probability", "write `pdep=0.5`")
        elif probability := read_value(word, self._params, self._report):
            return tree.Trigger(inputs[0], inputs[1:], probability, span)
        return None
