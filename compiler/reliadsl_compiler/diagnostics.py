"""Errors and warnings as data, and the one place that renders them."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from reliadsl_compiler.misspelling import nearest
from reliadsl_compiler.source import Source, Span

MAX_SHOWN = 100
MAX_ERRORS = 1000
_GAVE_UP = f"checking stopped after {MAX_ERRORS:,} errors, the limit"
_LINE_WIDTH = 120
_MESSAGE_WIDTH = 4000
_MAX_SCANNED = 300_000  # names, for all the suggestions of one report


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. `str()` gives it as the command line prints it."""

    severity: Literal["error", "warning"]
    message: str
    help: str | None = None
    _place: Span | str | None = None  # a file's name, where no position applies
    _notes: tuple[tuple[str, Span], ...] = ()

    @property
    def file(self) -> str | None:
        return self._place.source.name if isinstance(self._place, Span) else self._place

    @property
    def line(self) -> int | None:
        return self._place.position[0] if isinstance(self._place, Span) else None

    @property
    def column(self) -> int | None:
        return self._place.position[1] if isinstance(self._place, Span) else None

    def __str__(self) -> str:
        place = f"{self._place}: " if self._place else ""
        lines = [f"{place}{self.severity}: {self.message}"]
        if isinstance(self._place, Span):
            lines += _excerpt(self._place)
        for note, span in self._notes:
            lines += [f"      = note: {note}, at {span}", *_excerpt(span)]
        if self.help:
            lines.append(f"      = help: {self.help}")
        return "\n".join(printable(_shortened(line)) for line in lines)


def span_of(diagnostic: Diagnostic) -> Span | None:
    """This and `notes_of` are no methods, because spans are no part of the public API."""
    return diagnostic._place if isinstance(diagnostic._place, Span) else None


def notes_of(diagnostic: Diagnostic) -> tuple[tuple[str, Span], ...]:
    return diagnostic._notes


class SlowStartWarning(RuntimeWarning):
    """A kernel had to be compiled the slow way. The command line shows it as one of its own warnings."""


class ModelError(Exception):
    """A fault in the input. `diagnostics` holds every error and warning found."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return render(self.diagnostics)


def refusal(place: Span | str | None, message: str, help: str | None = None) -> ModelError:
    return ModelError([Diagnostic("error", message, help, place)])


class Report:
    """Collects diagnostics, so that a pass goes on after a mistake."""

    def __init__(self, gives_up: bool = False) -> None:
        """If it `gives_up`, the error after MAX_ERRORS raises ModelError."""
        self._room = MAX_ERRORS if gives_up else math.inf
        self._scanned = 0
        self._found: dict[tuple[Source, int, str], Diagnostic] = {}
        self.errors = 0
        self.context: tuple[tuple[str, Span], ...] = ()  # notes for whatever is reported next

    def copy(self) -> "Report":
        other = Report()
        vars(other).update(vars(self), _found=dict(self._found))
        return other

    def error(self, span: Span, message: str, help: str | None = None, *notes: tuple[str, Span]) -> None:
        self.errors += 1
        self._room -= (span.source, span.start, message) not in self._found
        if self._room < 0:
            raise ModelError([*self.diagnostics, Diagnostic("error", _GAVE_UP, None, span.source.name)])
        self._add(span, Diagnostic("error", message, help, span, notes + self.context))

    def warning(self, span: Span, message: str, help: str | None = None) -> None:
        self._add(span, Diagnostic("warning", message, help, span, self.context))

    def _add(self, span: Span, diagnostic: Diagnostic) -> None:
        # A component is checked once for each set of arguments, and would repeat itself.
        self._found.setdefault((span.source, span.start, diagnostic.message), diagnostic)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """In reading order, files before options."""
        order = sorted(self._found, key=lambda key: (key[0].name.startswith("--"), key[0].name, key[1]))
        return tuple(self._found[key] for key in order)

    def raise_errors(self) -> None:
        if self.errors:
            raise ModelError(self.diagnostics)

    def suggest(
        self, word: str, candidates: Iterable[str], terms: Mapping[str, str] | None = None
    ) -> str | None:
        """A "did you mean", while there is still room to show one: the search is slow."""
        if self.errors >= MAX_SHOWN or self._scanned > _MAX_SCANNED:
            return None
        names = list(candidates)
        self._scanned += len(names)
        return did_you_mean(word, names, terms)

    def choices(
        self, word: str, names: Collection[str], terms: Mapping[str, str], verb: str = "write"
    ) -> str:
        """A "did you mean", or else a list of all the names."""
        return self.suggest(word, names, terms) or f"{verb} {listed(names)}"


def did_you_mean(word: str, candidates: Iterable[str], terms: Mapping[str, str] | None = None) -> str | None:
    """The help for an unknown word. It names a candidate only if that means the same.

    `terms` are words of the field that are no candidates, each with advice or with the candidate that it
    stands for. Such a word, even misspelt, is never taken for a misspelling of something else.
    """
    names = set(candidates)
    terms = {
        term: text
        for term, text in (terms or {}).items()
        if (" " in text or text in names) and term not in names  # advice yields once the word exists
    }
    near = [word] if word in terms else nearest(word, [*names, *terms])
    advice = {terms[term] for term in near if " " in terms.get(term, "")}
    if meant := sorted({terms.get(name, name) for name in near} - advice):
        return None if advice else f"did you mean {listed(meant)}?"
    return advice.pop() if len(advice) == 1 else None


def closest(word: str, candidates: Iterable[str]) -> str | None:
    near = nearest(word, candidates)
    return near[0] if len(near) == 1 else None


def listed(words: Iterable[str], last: str = "or") -> str:
    quoted = [f"`{word}`" for word in words]
    if len(quoted) > 20:
        quoted[19:] = [f"{len(quoted) - 19} more"]
    return f" {last} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def quote(span: Span) -> str:
    text = span.text
    return f"`{text}`" if len(text) <= 60 else f"`{text[:57]}...`"


def render(diagnostics: Sequence[Diagnostic]) -> str:
    kept = set(sorted(range(len(diagnostics)), key=lambda i: diagnostics[i].severity)[:MAX_SHOWN])
    shown = [str(diagnostic) for i, diagnostic in enumerate(diagnostics) if i in kept]
    if len(diagnostics) > MAX_SHOWN:
        gave_up = diagnostics[-1].message == _GAVE_UP
        shown.append(f"... and {len(diagnostics) - MAX_SHOWN - gave_up} more" + f"; {_GAVE_UP}" * gave_up)
    return "\n\n".join(shown)


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() else " " if c.isspace() else "\N{REPLACEMENT CHARACTER}" for c in text
    )


def _shortened(line: str) -> str:
    half = _MESSAGE_WIDTH // 2
    return line if len(line) <= _MESSAGE_WIDTH else f"{line[:half]} ... {line[-half:]}"


def _excerpt(span: Span) -> list[str]:
    number, text = span.position[0], span.source.text
    first, last = span.source.line_bounds(number)  # the line may be too long to copy
    start, end = span.start, min(span.end, last)
    if last - first <= _LINE_WIDTH:
        before, after = text[first:start], text[end:last]
    else:
        end = min(end, start + 50)
        before = text[first:start] if start - first <= 50 else "..." + text[start - 47 : start]
        after = text[end:last] if last - end <= 20 else text[end : end + 17] + "..."
    marked = text[start:end]
    return [
        f"{number:>5} | {before}{marked}{after}",
        f"{'':>{max(5, len(str(number)))}} | {' ' * _width(before)}{'^' * max(1, _width(marked))}",
    ]


def _width(text: str) -> int:
    """The width of the text in terminal cells."""
    return sum(
        0 if unicodedata.category(c) == "Mn" else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )
