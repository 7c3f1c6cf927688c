"""Parses XML into elements with source positions, and reads their attributes and children."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from xml.parsers import expat

from reliadsl_compiler.diagnostics import ModelError, Report, did_you_mean, listed, quote, refusal
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.spelling import CURLY_QUOTES, with_plain_spaces
from reliadsl_compiler.source import Source, Span, visible
from reliadsl_compiler.syntax.tokens import code_point

MAX_DEPTH = 100  # the readers recurse over elements
MAX_ELEMENTS = 2_000_000
MAX_ATTRIBUTES = 1000  # of one element

_START_TAG = re.compile(r"""<(?:[^"'>]++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(r"""\s([^\s=]++)\s*+=\s*+("[^"]*+"|'[^']*+')""")
_ENTITY = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)")
_MISPLACED = (
    expat.errors.XML_ERROR_INVALID_TOKEN,
    expat.errors.XML_ERROR_XML_DECL,
    expat.errors.XML_ERROR_SYNTAX,
)
_NO_ENTITIES = "XML entities are not expanded", "write the text out in its place"


@dataclass(slots=True, eq=False)
class Element:
    tag: str  # without any prefix
    attributes: dict[str, str]
    span: Span  # of the start tag
    children: list["Element"]
    text: list[str] | None = None  # in pieces, from the first that is not blank

    def span_of(self, attribute: str) -> Span:
        """Of an attribute's value."""
        span, offset = self.span, self.span.start
        while match := _ATTRIBUTE.search(span.source.text, offset, span.end):
            start, offset = match.span(2)
            if match[1] == attribute and offset > start + 2:
                return Span(span.source, start + 1, offset - 1)
        return span

    def walk(self) -> Iterator["Element"]:
        """Itself and all inside it, in reading order."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += reversed(element.children)


def parse_xml(source: Source) -> Element:
    """The root. Raises ModelError. No other file is ever opened."""
    if not source.text.strip():
        raise refusal(source.name, "the model is empty")
    if source.text.count("<") - source.text.count("</") > MAX_ELEMENTS:
        raise refusal(source.name, f"the file is over the limit of {MAX_ELEMENTS:,} elements")
    return _Builder(source).parse()


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._data = with_plain_spaces(source.text).rstrip("\x1a").encode(errors="replace")
        self._is_ascii = source.text.isascii()
        self._has_references = "&" in source.text
        self._passed = (0, 0)  # bytes and characters
        self._open = [Element("", {}, Span(source, 0, 0), [])]
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda tag: self._open.pop()
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        parser.AttlistDeclHandler = self._refuse_default

    def parse(self) -> Element:
        try:
            self._parser.Parse(self._data, True)
        except expat.ExpatError as error:
            raise self._malformed(expat.ErrorString(error.code)) from None
        return self._open[0].children.pop()  # the parser and its handlers form a cycle, which would keep it

    def _offset(self, byte: int) -> int:
        """Expat counts bytes, and only forwards."""
        done, offset = self._passed
        offset += len(self._data[done : max(byte, done)].decode(errors="ignore"))
        self._passed = max(byte, done), offset
        return offset

    def _span_at(self, byte: int) -> Span:
        offset = self._offset(byte)
        return Span(self._source, offset, min(offset + 1, len(self._source.text)))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        byte = self._parser.CurrentByteIndex
        match = _START_TAG.match(self._source.text, byte if self._is_ascii else self._offset(byte))
        assert match
        span = Span(self._source, match.start(), match.end())
        if self._has_references and "&" in match[0]:
            # Given an external DTD, expat drops an unknown entity from an attribute and says nothing.
            if _ENTITY.search(match[0]):
                raise refusal(span, *_NO_ENTITIES)
            attributes = {name: unicodedata.normalize("NFC", value) for name, value in attributes.items()}
        if len(attributes) > MAX_ATTRIBUTES:
            raise refusal(span, f"this element is over the limit of {MAX_ATTRIBUTES:,} attributes")
        if len(self._open) > MAX_DEPTH:
            message = f"this element is nested deeper than the limit of {MAX_DEPTH}"
            raise refusal(span, message, "give its parts definitions of their own")
        element = Element(tag.rpartition(":")[2] if ":" in tag else tag, attributes, span, [])
        self._open[-1].children.append(element)
        self._open.append(element)

    def _text(self, text: str) -> None:
        element = self._open[-1]
        if element.text:
            element.text.append(text)
        elif not text.isspace() and visible(text).strip():
            element.text = [text]

    def _refuse_entity(self, *declaration: object) -> None:
        raise refusal(self._span_at(self._parser.CurrentByteIndex), *_NO_ENTITIES)

    def _refuse_default(self, tag: str, attribute: str, kind: str, default: str | None, needed: int) -> None:
        if default is not None:
            message = f"a default for `{attribute}` in a DTD is not supported"
            raise refusal(self._span_at(self._parser.CurrentByteIndex), message, "write it on each element")

    def _malformed(self, reason: str) -> ModelError:
        span, last = self._span_at(self._parser.ErrorByteIndex), self._open[-1]
        help = None
        if last.tag and reason in (expat.errors.XML_ERROR_TAG_MISMATCH, expat.errors.XML_ERROR_NO_ELEMENTS):
            help = f"close the `<{last.tag}>` of line {last.span.position[0]} with `</{last.tag}>`"
        elif reason == expat.errors.XML_ERROR_UNDEFINED_ENTITY:
            return refusal(span, *_NO_ENTITIES)
        elif reason in _MISPLACED:
            reason, help = "this cannot stand here", _hint(self._source, span)
        elif reason == expat.errors.XML_ERROR_MISPLACED_XML_PI:
            help = "remove all that comes before `<?xml`"
        return refusal(span, f"the file is not well-formed XML: {reason}", help)


def _hint(source: Source, span: Span) -> str:
    character = source.text[span.start : span.end]
    if not character.isprintable() and character not in "\t\n":
        return f"remove the invisible character {code_point(character)}"
    if not source.text.lstrip().startswith("<"):
        return "an XML file starts with `<`; the name of a Galileo file ends in `.dft`"
    if re.search(f"[{CURLY_QUOTES}\u2018\u2019]", source.line(span.position[0])):
        return 'put values in straight quotes, `"`, and not in curly ones'
    return "put values in quotes, and write `&amp;` and `&lt;` in text"


FREQUENCY = {"name": "frequency", "type": "hours-1"}
_NAMED = (
    *("opsa-mef", "open-psa", "define-fault-tree", "gate", "basic-event", "house-event"),
    *("define-event-tree", "define-functional-event", "define-sequence", "define-branch", "define-rule"),
    *("sequence", "branch", "rule", "event-tree", "initiating-event", "initiating-event-group"),
)
_WITH_ROLE = ("component", "gate", "basic-event", "house-event")
_ATTRIBUTES = {
    **dict.fromkeys(_NAMED, ("name",)),
    **{f"define-{kind}": ("name", "role") for kind in _WITH_ROLE},
    **dict.fromkeys(("constant", "bool", "int", "float"), ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
    **dict.fromkeys(("define-initiating-event", "define-initiating-event-group"), ("name", "event-tree")),
    "fork": ("functional-event",),
    "path": ("state",),
    "set-house-event": ("name", "direction"),
    "test-initiating-event": ("name",),
    "test-functional-event": ("name", "state"),
    "define-substitution": ("name", "type"),
}


class Mistake(Exception):
    """Ends the reading of one definition. Without a message, the cause has been reported already."""

    def __init__(self, span: Span, message: str = "", help: str | None = None) -> None:
        super().__init__(message)
        self.span, self.message, self.help = span, message, help


class Reporting:
    """Reports a Mistake and goes on. `contextmanager` is too slow to be entered for every definition."""

    def __init__(self, report: Report) -> None:
        self._report = report

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, mistake: BaseException | None, trace: object) -> bool:
        if isinstance(mistake, Mistake) and mistake.message:
            self._report.error(mistake.span, mistake.message, mistake.help)
        return isinstance(mistake, Mistake)


def attribute(element: Element, name: str, choices: Collection[str] = (), default: str = "") -> str:
    value = element.attributes.get(name, default).strip()
    if not value:
        raise Mistake(element.span, f"`<{element.tag}>` needs a `{name}`", f'add `{name}="..."`')
    if choices and value not in choices:
        span = element.span_of(name)
        raise Mistake(
            span, f"`{name}` must be {listed(choices)}, not {quote(span)}", did_you_mean(value, choices)
        )
    return value


def whole(element: Element, name: str) -> int:
    text = attribute(element, name).removeprefix("+")
    if not (text.isascii() and text.isdecimal() and len(text) < 10):
        span = element.span_of(name)
        raise Mistake(span, f"`{name}` must be a whole number of up to 9 digits, not {quote(span)}")
    return int(text)


def truth(element: Element) -> bool:
    arguments(element, 0)
    return attribute(element, "value", ("true", "false", "1", "0")) in ("true", "1")


def label_of(element: Element) -> str | None:
    texts = ["".join(child.text or ()) for child in element.children if child.tag == "label"]
    return (" ".join(" ".join(texts).split()) or None) if texts else None


def frequency_of(element: Element) -> Element | None:
    """The attribute that gives an initiating event's rate, for which the format has no place of its own."""
    given = (each for child in element.children if child.tag == "attributes" for each in child.children)
    found = (each for each in given if FREQUENCY.items() <= each.attributes.items())
    return next(found, None) if element.tag == "define-initiating-event" else None


def content(element: Element) -> list[Element]:
    """Its children but for those that only describe it."""
    children = element.children
    return [child for child in children if child.tag not in ("label", "attributes")] if children else []


def arguments(element: Element, least: int, most: int | None = -1) -> list[Element]:
    """Exactly `least` unless `most` is given; None sets no bound."""
    found, most = content(element), least if most == -1 else most
    if least <= len(found) <= (len(found) if most is None else most):
        return found
    wanted = f"{least} or more" if most is None else f"{least}" if most == least else f"{least} to {most}"
    noun = "element" if wanted == "1" else "elements"
    raise Mistake(element.span, f"`<{element.tag}>` takes {wanted} {noun} inside it, but has {len(found)}")


def unknown(element: Element, wanted: str, tags: Collection[str], report: Report) -> Mistake:
    return Mistake(element.span, f"`<{element.tag}>` is not {wanted}", report.suggest(element.tag, tags))


def check_extras(root: Element, skipped: Collection[str], report: Report, notices: Notices) -> None:
    """What no reader looks at: stray text, unknown attributes, and the attributes that tools add."""
    waiting, frequencies = [root], set()
    while waiting:
        element = waiting.pop()
        if element.tag == "define-initiating-event":
            frequencies.add(frequency_of(element))
        if element.tag == "attributes":
            for child in (child for child in element.children if child not in frequencies):
                message = "`<attributes>` has no bearing on results, and is ignored: {}"
                notices.add(child.span, message, None, child.attributes.get("name", child.tag))
        elif element.tag == "label" and element.children:
            report.error(element.children[0].span, "a `<label>` holds only text")
        elif element.tag not in skipped:
            waiting += element.children
            if element.text and element.tag != "label":
                text = " ".join("".join(element.text).split())
                help = 'put text in a `<label>`, and a number in `<float value="..."/>`'
                report.error(element.span, f"the text `{text[:40]}` cannot stand in `<{element.tag}>`", help)
            for name in element.attributes:
                if name not in _ATTRIBUTES.get(element.tag, ()) and not name.startswith(("xml", "xsi:")):
                    notices.add(element.span_of(name), f"{{}} is ignored on `<{element.tag}>`", None, name)
