"""XML text to elements that know their place in the file."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.source import Source, Span

MAX_DEPTH = 100  # the readers recurse over elements

_START_TAG = re.compile(r"""<(?:[^"'>]++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(r"""\s([^\s=]++)\s*+=\s*+("[^"]*+"|'[^']*+')""")
_ENTITY = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)[^;]*;")
_ENCODING = re.compile(r"""<\?xml[^>]*?\sencoding\s*=\s*["']([\w.-]+)["']""")
_NO_ENTITIES = "XML entities are not expanded", "write the text out in its place"


@dataclass(slots=True, eq=False)
class Element:
    tag: str  # without any prefix
    attributes: dict[str, str]
    span: Span  # of the start tag
    children: list["Element"] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def span_of(self, attribute: str) -> Span:
        """Of an attribute's value."""
        source = self.span.source
        for match in _ATTRIBUTE.finditer(source.text, self.span.start, self.span.end):
            if match[1] == attribute and len(match[2]) > 2:
                return Span(source, match.start(2) + 1, match.end(2) - 1)
        return self.span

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
    return _Builder(_as_declared(source)).parse()


def _as_declared(source: Source) -> Source:
    """A file that is not Unicode was read as Windows-1252, but its declaration may name another code page."""
    match = _ENCODING.match(source.text)
    if not match or source.text.isascii():
        return source
    try:
        encoding = codecs.lookup(match[1]).name
        if encoding.startswith("utf") or encoding == "iso8859-1":
            return source
        return Source(source.name, source.text.encode("cp1252").decode(encoding))
    except LookupError:
        message = f"the encoding `{match[1]}` is not known"
        raise refusal(Span(source, *match.span(1)), message, "save the file as UTF-8") from None
    except UnicodeError:  # saved again as Unicode, under its old declaration
        return source


class _Builder:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._data = source.text.encode(errors="replace")
        self._passed = (0, 0)  # bytes and characters
        self._open = [Element("", {}, Span(source, 0, 0))]
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda tag: self._open.pop()
        parser.CharacterDataHandler = lambda text: self._open[-1].text.append(text)
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        parser.AttlistDeclHandler = self._refuse_default

    def parse(self) -> Element:
        try:
            self._parser.Parse(self._data, True)
        except expat.ExpatError as error:
            raise self._malformed(expat.ErrorString(error.code)) from None
        return self._open[0].children[0]

    def _span_at(self, byte: int) -> Span:
        """Expat counts bytes, and only forwards."""
        done, offset = self._passed
        offset += len(self._data[done : max(byte, done)].decode(errors="ignore"))
        self._passed = max(byte, done), offset
        return Span(self._source, offset, offset + 1)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        span = self._span_at(self._parser.CurrentByteIndex)
        if match := _START_TAG.match(self._source.text, span.start):
            span.end = match.end()
            # Given an external DTD, expat drops an unknown entity from an attribute and says nothing.
            if _ENTITY.search(match[0]):
                raise refusal(span, *_NO_ENTITIES)
        if len(self._open) > MAX_DEPTH:
            message = f"this element is nested deeper than the limit of {MAX_DEPTH}"
            raise refusal(span, message, "give its parts definitions of their own")
        element = Element(tag.rpartition(":")[2], attributes, span)
        if element.tag == "include":
            raise refusal(span, f"`<{tag}>` is not supported", "put the whole model in one file")
        self._open[-1].children.append(element)
        self._open.append(element)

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
        elif reason == expat.errors.XML_ERROR_INVALID_TOKEN:
            reason, help = (
                "this cannot stand here",
                "put values in quotes, and write `&amp;` and `&lt;` in text",
            )
        elif reason == expat.errors.XML_ERROR_MISPLACED_XML_PI:
            help = "remove all that comes before `<?xml`"
        return refusal(span, f"the file is not well-formed XML: {reason}", help)
