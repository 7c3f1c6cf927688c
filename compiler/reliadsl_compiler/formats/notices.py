"""Collects a warning that may apply to many lines of a file, and gives it once."""

from collections.abc import Sequence
from pathlib import PurePath

from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.source import Span

_MAX_LINES = 20


class Notices:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._found: dict[tuple[str, str | None], list[tuple[Span, str]]] = {}

    def add(self, span: Span, message: str, help: str | None = None, name: str = "") -> None:
        """`{}` in the message stands for the names of all that earn it."""
        self._found.setdefault((message, help), []).append((span, name))

    def flush(self) -> None:
        for (message, help), places in self._found.items():
            places.sort(key=lambda place: (place[0].source.name, place[0].start))
            message = message.replace("{}", listed(dict.fromkeys(name for _, name in places), "and"))
            self._report.warning(places[0][0], message + other_lines([span for span, _ in places]), help)
        self._found.clear()


def other_lines(spans: Sequence[Span]) -> str:
    """The end of a message that stands at the first of these places."""
    home = spans[0].source
    _, *places = dict.fromkeys((span.source, span.position[0]) for span in spans)
    lines = [
        f"{line}" if source is home else f"{line} of {PurePath(source.name).name}" for source, line in places
    ]
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES:] = [f"and {len(lines) - _MAX_LINES} more"]
    return f" (also on line{'s' * (len(lines) > 1)} {', '.join(lines)})" if lines else ""
