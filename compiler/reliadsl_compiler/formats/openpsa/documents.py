"""The files of an Open-PSA model: those that are given, and those that they bring in with XInclude."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.files import MAX_FILE_BYTES, as_stored, read_source
from reliadsl_compiler.formats.openpsa.elements import MAX_DEPTH, MAX_ELEMENTS, Element, parse_xml
from reliadsl_compiler.source import Source, SourceFile
from reliadsl_compiler.uses import Fetch

MAX_INCLUDES = 10_000
MAX_INCLUDE_DEPTH = 50

ROOTS = ("opsa-mef", "open-psa")
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:|//")
_STEP = re.compile(r"""/(\*|[\w-]+)(?:\[@name=(?:'([^']*)'|"([^"]*)")\])?""")
_OWN_FOLDER = "only a file in or under the model's own folder can be included"


class Documents:
    """`roots` has an element for each file that is given, with its includes in place. Raises ModelError."""

    def __init__(self, source: Source, fetch: Fetch | None) -> None:
        self._fetch = fetch
        self._includes = self._characters = self._elements = 0
        self._home = Path(source.name).parent
        self._files: dict[str, SourceFile] = {}
        self._included_files: set[str] = set()
        given: dict[str, Source] = {}
        for each in (source, *source.companions):
            if given.setdefault(key := os.path.realpath(each.name), each) is not each:
                raise refusal(each.name, "this file is given twice", "give each file once")
            self._files[key] = SourceFile("model", self._name_of(Path(each.name)), each)
        roots = {key: self._root_of(each, key) for key, each in given.items()}
        # `*.xml` also gives the files that another includes.
        self.roots = [root for key, root in roots.items() if key not in self._included_files]
        for root in (root for root in self.roots if root.tag not in ROOTS):
            message = f"this is not an Open-PSA model: it starts with `<{root.tag}>`, not `<opsa-mef>`"
            raise refusal(root.span, message)
        self.files = tuple(self._files.values())[1:]  # all but the first

    def _root_of(self, source: Source, key: str) -> Element:
        root = parse_xml(source)
        if "include" in source.text:
            self._expand(root, Path(os.path.realpath(Path(source.name).parent)), {key: source.name}, 1)
        return root

    def _name_of(self, path: Path) -> str:
        inside = Path(os.path.abspath(path)).is_relative_to(os.path.abspath(self._home))
        return Path(os.path.relpath(path, self._home)).as_posix() if inside else path.name

    def _expand(self, element: Element, folder: Path, stack: dict[str, str], depth: int) -> list[Element]:
        """What stands in the element's place. `stack` holds the files that led here, by their real paths."""
        if "xml:base" in element.attributes:
            stack = stack | {"": ""}
        if element.tag == "include":
            if "" in stack:
                help = "remove it, and write the path from this file's folder in `href`"
                raise refusal(element.span, "an include under `xml:base` is not supported", help)
            return self._included(element, folder, stack, depth)
        if depth > MAX_DEPTH:
            raise refusal(element.span, f"this element is nested deeper than the limit of {MAX_DEPTH}")
        children, element.children = element.children, []
        for child in children:
            element.children += self._expand(child, folder, stack, depth + 1)
        return [element]

    def _included(self, include: Element, folder: Path, stack: dict[str, str], depth: int) -> list[Element]:
        path, span = self._path_of(include, folder), include.span_of("href")
        if (key := os.path.realpath(path)) in stack:
            names = list(stack.values())[list(stack).index(key) :]
            message = f"a cycle of includes: {' -> '.join([*names, names[0]])}"
            raise refusal(span, message, "a file cannot include itself, however indirectly")
        if len(stack) > MAX_INCLUDE_DEPTH:
            raise refusal(span, f"files include each other over {MAX_INCLUDE_DEPTH} deep, the limit")
        if key not in self._files:
            try:
                self._files[key] = SourceFile("used", self._name_of(path), read_source(path))
            except ModelError as error:
                [fault] = error.diagnostics
                raise refusal(span, f"cannot include `{path}`: {fault.message}", fault.help) from None
        source = self._files[key].source
        self._included_files.add(key)
        self._includes += 1
        self._characters += len(source.text)
        self._elements += source.text.count("<") - source.text.count("</")
        for count, limit, what in (
            (self._includes, MAX_INCLUDES, "files"),
            (self._characters, MAX_FILE_BYTES, "characters"),
            (self._elements, MAX_ELEMENTS, "elements"),
        ):
            if count > limit:
                raise refusal(span, f"the includes bring in over {limit:,} {what}, the limit")
        # Its own includes come first, since the pointer may select what they bring.
        found = self._expand(parse_xml(source), folder, stack | {key: source.name}, depth)
        if "xpointer" in include.attributes:
            found = _selected(found, include)
        return [part for each in found for part in (each.children if each.tag in ROOTS else [each])]

    def _path_of(self, include: Element, folder: Path) -> Path:
        href, span = include.attributes.get("href", "").strip(), include.span_of("href")
        if include.attributes.get("parse", "xml") != "xml":
            raise refusal(include.span_of("parse"), "only XML can be included", "remove `parse`")
        if not href:
            raise refusal(span, "an include needs the name of another file", 'add `href="FILE.xml"`')
        written = unquote(href)
        if _URL.match(href) or written.startswith(("/", "\\")) or "\0" in written:
            help = f"{_OWN_FOLDER}; put it there, and write its path from this file's folder"
            raise refusal(span, f"`{href}` is not a relative path to a local file", help)
        here = Path(span.source.name).parent

        def confined(path: Path) -> Path:
            if not Path(os.path.realpath(path)).is_relative_to(folder):
                help = f"{_OWN_FOLDER}; give the other file on the command line, after the model"
                raise refusal(span, f"`{href}` leads outside the model's folder", help)
            return path

        if self._fetch:
            self._fetch(confined(here / written), span)
        confined(here / written.replace("\\", "/"))
        path = confined(as_stored(here, written))
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise refusal(span, f"cannot include `{path}`: this is a pipe or a device")
        return path


def _selected(roots: list[Element], include: Element) -> list[Element]:
    """A pointer is a path from the root, whose steps are a tag or `*`, each with an optional name."""
    span = include.span_of("xpointer")
    pointer = re.fullmatch(r"xpointer\((.+)\)", include.attributes["xpointer"].strip())
    if not pointer or _STEP.sub("", pointer[1]):
        help = "write a plain path, as in `xpointer(/opsa-mef/*)` or `xpointer(/*/define-rule[@name='R'])`"
        raise refusal(span, "this form of `xpointer` is not supported", help)
    found, candidates = [], roots
    for tag, *names in _STEP.findall(pointer[1]):
        name = "".join(names)
        found = [e for e in candidates if tag in ("*", e.tag) and name in ("", e.attributes.get("name"))]
        candidates = [child for each in found for child in each.children]
    if not found:
        raise refusal(span, "this `xpointer` selects nothing in the file")
    return found
