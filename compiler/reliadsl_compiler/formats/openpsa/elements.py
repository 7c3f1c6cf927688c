"""What every Open-PSA element is asked for: its attributes, its label and its arguments."""

from collections.abc import Collection

from reliadsl_compiler.diagnostics import Report, did_you_mean, listed, quote
from reliadsl_compiler.formats.notices import Notices
from reliadsl_compiler.formats.openpsa.xml_elements import Element
from reliadsl_compiler.source import Span

_NAMED = ("opsa-mef", "open-psa", "define-fault-tree", "gate", "basic-event", "house-event")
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
    return " ".join(" ".join(texts).split()) or None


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
    waiting = [root]
    while waiting:
        element = waiting.pop()
        if element.tag == "attributes":
            for child in element.children:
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
