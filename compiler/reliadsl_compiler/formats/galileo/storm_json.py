"""Storm's JSON format for dynamic fault trees, as the Galileo statements that say the same."""

import json
import re
import unicodedata
from typing import Any, NamedTuple

from reliadsl_compiler.diagnostics import Report, listed, quote, refusal
from reliadsl_compiler.formats.galileo.syntax import MAX_WORDS, Word
from reliadsl_compiler.formats.galileo.transients import Transients, constant
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.spelling import with_plain_spaces
from reliadsl_compiler.source import Source, Span

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[\]{}]|[^\s\[\]{},:"]++')
_GATES = ("and", "or", "vot", "pand", "por", "spare", "seq", "mutex", "fdep", "pdep")
# For each distribution, its keys with their names in Galileo.
_LAWS = {
    "exponential": {"rate": "lambda"},
    "exp": {"rate": "lambda"},
    "erlang": {"rate": "lambda", "phases": "phases"},
    "probability": {"prob": "prob"},
    "const": {"failed": "prob"},
    "weibull": {"rate": "rate", "shape": "shape"},
    "lognormal": {"mean": "mean", "stddev": "stddev"},
}
_OF_EDITORS = ("label", "relevant", "parent")  # these say only how a node is shown
_KINDS = {dict: "an object", list: "a list", str: "a text or a number", bool: "`true` or `false`"}


class _Value(NamedTuple):
    content: Any  # a number is kept as its text
    span: Span

    def of_kind(self, kind: type, what: str) -> Any:
        if not isinstance(self.content, kind):
            raise refusal(self.span, f"{what} must be {_KINDS[kind]}")
        return self.content

    def take(self, key: str, kind: type, default: Any = None) -> "_Value":
        """Removes the member, so that what is left over can be reported."""
        found: _Value | None = self.of_kind(dict, "this").pop(key, None)
        if found is None and default is None:
            raise refusal(self.span, f'this object needs a `"{key}"`')
        found = found or _Value(default, self.span)
        found.of_kind(kind, f'`"{key}"`')
        return found

    @property
    def word(self) -> Word:
        return Word(self.content, self.span, "", None)

    def keyword(self, text: str, value: Span | None = None) -> Word:
        return Word(text, self.span, text, value)


def split_nodes(source: Source, report: Report) -> list[list[Word]]:
    """Raises ModelError."""
    document, notices = _parse(source), Notices(report)
    nodes: dict[str, tuple[_Value, _Value]] = {}
    for node in document.take("nodes", list).content:
        data = node.take("data", dict)
        key = data.take("id", str)
        if key.content in nodes:
            raise refusal(key.span, f"two nodes have the id `{key.content}`", "give each its own")
        nodes[key.content] = data.take("name", str), data

    def name_of(key: _Value) -> Word:
        if key.of_kind(str, "an id") not in nodes:
            raise refusal(key.span, f"no node has the id `{key.content}`")
        return Word(nodes[key.content][0].content, key.span, "", None)

    top = document.take("toplevel", str)
    lines = [[top.keyword("toplevel"), name_of(top)]]
    params = document.content.pop("parameters", None)
    if params and isinstance(params.content, dict):
        params = params._replace(content=list(params.content.values()))
    for param in params.of_kind(list, '`"parameters"`') if params else ():
        param.of_kind(str, "a parameter")
        lines.append([param.keyword("param"), param.word])
    elements, transient = [], []
    for name, data in nodes.values():
        kind = data.take("type", str)
        if kind.content == "compound":  # a frame in the editor
            continue
        if kind.content in ("be", "be_exp"):
            elements.append([name.word, *_attributes(name, data, notices)])
            if (flag := data.take("transient", bool, False)).content:
                if {word.keyword for word in elements[-1][1:]} - {"dorm"} != {"lambda"}:
                    raise refusal(flag.span, "only an unrepaired event with a constant rate can be transient")
                transient.append(name.word)
        else:
            children = data.take("children", list, []).content
            elements.append([name.word, _gate(kind, data, report), *map(name_of, children)])
        for extra, value in data.content.items():
            if extra not in _OF_EDITORS and value.content != []:
                notices.add(value.span, f'`"{extra}"` is ignored on {{}}', None, name.content)
    holds = Transients(elements, name_of(top).text)
    for event in transient:
        elements += holds.statements(event)
        message = (
            "a transient failure counts only if it fails the top at once, so a `seq` holds {} until then"
        )
        notices.add(event.span, message, "a query on another gate sees only those failures", event.text)
    notices.flush()
    return lines + elements


def _gate(kind: _Value, data: _Value, report: Report) -> Word:
    match kind.content:
        case "vot":
            count = data.take("voting", str)
            if not (whole := re.fullmatch(r"([0-9]{1,9})(\.0*)?", count.content)):
                raise refusal(count.span, f'`"voting"` must be a whole number, not {quote(count.span)}')
            return count.keyword(f"vot{whole[1]}")
        case "pdep":
            return kind.keyword("pdep", data.take("probability", str).span)
        case "pand" | "por" if not data.take("inclusive", bool, True).content:
            return kind.keyword(f"{kind.content}-excl")
    if kind.content not in _GATES:
        help = report.choices(kind.content, ("be", *_GATES), {})
        raise refusal(kind.span, f"`{kind.content}` is not a type of node", help)
    return kind.keyword(kind.content)


def _attributes(name: _Value, data: _Value, notices: Notices) -> list[Word]:
    law = data.take("distribution", str, "exponential")
    if law.content not in _LAWS:
        raise refusal(law.span, f"`{law.content}` is not a distribution", f"write {listed(_LAWS)}")
    if law.content == "const":
        failed = data.take("failed", bool)
        return [constant(failed.content, failed.span)]
    keys = _LAWS[law.content] | {key: key for key in ("dorm", "repair") if key in data.content}
    values = {attribute: data.take(key, str) for key, attribute in keys.items()}
    if "repair" in values and not values["repair"].content.strip("0."):
        del values["repair"]
    if "repair" in values:
        message = '`"repair"` is read as a repair rate on {}'
        notices.add(values["repair"].span, message, "Storm ignores it", name.content)
    return [value.keyword(attribute, value.span) for attribute, value in values.items()]


def _parse(source: Source) -> _Value:
    """The `json` module checks the text but keeps no places, so a second pass finds them."""
    text = with_plain_spaces(source.text).rstrip("\x1a")
    try:
        json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        span = Span(source, error.pos, min(error.pos + 1, len(text)))
        raise refusal(span, f"the file is not valid JSON: {error.msg[0].lower()}{error.msg[1:]}") from None
    except RecursionError:
        raise refusal(source.name, "the file nests too deeply to be a fault tree") from None
    stack: list[tuple[int, list[_Value]]] = [(0, [])]
    for count, token in enumerate(_TOKEN.finditer(text)):
        if count > 5 * MAX_WORDS:
            raise refusal(source.name, f"the file is over the limit of {5 * MAX_WORDS:,} keys and values")
        (start, end), word = token.span(), token[0]
        if word in "[{":
            stack.append((start, []))
            continue
        if word in "]}":
            start, items = stack.pop()
            value = _Value(items if word == "]" else _members(items), Span(source, start, start + 1))
        else:
            quoted = word.startswith('"') and len(word) > 2
            content = json.loads(word, parse_int=str, parse_float=str, parse_constant=str)
            content = unicodedata.normalize("NFC", content) if quoted else content
            value = _Value(content, Span(source, start + quoted, end - quoted))
        stack[-1][1].append(value)
    return stack[0][1][0]


def _members(items: list[_Value]) -> dict[str, _Value]:
    found: dict[str, _Value] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if found.setdefault(key.content, value) is not value:
            raise refusal(key.span, f'`"{key.content}"` is given twice', "remove one")
    return found
