"""A comparison as text, as Markdown and as JSON."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from reliadsl.diff.changes import Change
from reliadsl.diff.deltas import Delta, Figure
from reliadsl.results.answers import FORMAT, Requirement, Result, bests, shown_in
from reliadsl.results.text import counted, exact_text, interval_text, legible, shortened, wrapped

if TYPE_CHECKING:
    from reliadsl.diff.paired_runs import Outcome, QueryDeltas

_Numbers = TypeVar("_Numbers", Delta, Figure)
_HEADINGS = ("Query", "Old", "New", "Change", "95% interval", "Verdict")
_NO_CHANGES = "No changes of meaning."
_MOST_ROWS = 12  # of one curve or table
_MOST_ADDED = 300  # characters about something that is added or removed


@dataclass(frozen=True)
class Comparison:
    old: str
    new: str
    changes: list[Change]
    labels: list[Change]
    outcome: "Outcome | None" = None


def to_text(comparison: Comparison, columns: int | None = None) -> str:
    blocks = [[_sentence(change) for change in comparison.changes] or [_NO_CHANGES]]
    if comparison.labels:
        blocks.append(["Labels:", *(f"  {_sentence(change)}" for change in comparison.labels)])
    if outcome := comparison.outcome:
        from reliadsl.results.table import aligned  # it loads NumPy, which only a run needs

        table = aligned([_HEADINGS, *_rows(outcome)], columns)
        blocks.append(table if outcome.queries else ["Neither version has a query."])
        if outcome.targets:
            blocks.append(["Targets:", *(f"  {': '.join(_target(*pair))}" for pair in outcome.targets)])
    return "\n\n".join(
        "\n".join(part for line in block for part in wrapped(legible(line), columns)) for block in blocks
    )


def to_markdown(comparison: Comparison) -> str:
    blocks = [[f"### {_code(comparison.old)} \N{RIGHTWARDS ARROW} {_code(comparison.new)}"]]
    blocks.append(_change_table(comparison.changes) if comparison.changes else [_NO_CHANGES])
    if comparison.labels:
        blocks += [["#### Labels"], _change_table(comparison.labels)]
    if (outcome := comparison.outcome) and outcome.queries:
        rows = [[*map(_cell, row[:-1]), re.sub("^moved", "**moved**", row[-1])] for row in _rows(outcome)]
        blocks += [["#### Results"], _table(_HEADINGS, rows)]
    if outcome and outcome.targets:
        rows = [
            [_cell(condition), status] for condition, status in (_target(*pair) for pair in outcome.targets)
        ]
        blocks += [["#### Targets"], _table(("Target", "Status"), rows)]
    return "\n\n".join(map("\n".join, blocks))


def to_json(comparison: Comparison) -> str:
    document: dict[str, Any] = {"format": FORMAT, "old": comparison.old, "new": comparison.new}
    for key, changes in (("changes", comparison.changes), ("labels", comparison.labels)):
        document[key] = [vars(each) | {"change": _verb(each), "text": _sentence(each)} for each in changes]
    if outcome := comparison.outcome:
        document["seed"] = outcome.seed
        document["results"] = {
            name: _query_document(outcome.queries[name]) for name in sorted(outcome.queries)
        }
        document["requirements"] = [
            {"old": _verdict_document(a), "new": _verdict_document(b)} for a, b in outcome.targets
        ]
    return json.dumps(document, indent=2, allow_nan=False)


def _verb(change: Change) -> str:
    return "added" if change.old is None else "removed" if change.new is None else "changed"


def _topic(change: Change) -> str:
    """What changed. The word `component` is left out unless one is added or removed."""
    kind = "" if change.kind == "component" and _verb(change) == "changed" else change.kind
    return " ".join(filter(None, [kind, change.subject, change.aspect]))


def _sentence(change: Change) -> str:
    if _verb(change) == "changed":
        said = f"{_topic(change)} {change.old} -> {change.new}"
    else:
        whole = shortened(change.old or change.new or "", _MOST_ADDED)
        between = " " if change.kind in ("require", "top") else ": "
        said = f"{_verb(change)} {_topic(change)}{between * bool(whole)}{whole}"
    return f"{said} ({change.note})" if change.note else said


def _change_table(changes: list[Change]) -> list[str]:
    rows = []
    for change in changes:
        most = _MOST_ADDED if _verb(change) != "changed" else len(f"{change.old}{change.new}")
        sides = [
            f"*{_verb(change)}*" if s is None else _cell(shortened(s, most)) for s in (change.old, change.new)
        ]
        rows.append([_cell(_topic(change) + (f" ({change.note})" if change.note else "")), *sides])
    return _table(("What", "Old", "New"), rows)


def _table(headings: tuple[str, ...], rows: list[list[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in [list(headings), ["---"] * len(headings), *rows]]


def _code(text: str) -> str:
    """A Markdown code span, in which nothing is taken for markup, a link or a mention."""
    text = legible(text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`" if text else ""


def _cell(text: str) -> str:
    # A backslash before the bar's own would cancel it in some renderers.
    return _code(re.sub(r"\\(?=\|)", "\\\\ ", text)).replace("|", "\\|")


def _target(old: Requirement | None, new: Requirement | None) -> tuple[str, str]:
    conditions = dict.fromkeys(line.condition for line in (old, new) if line)
    statuses = (line.status if line else "absent" for line in (old, new))
    return f"require {' -> '.join(conditions)}", " -> ".join(statuses)


def _rows(outcome: "Outcome") -> Iterator[tuple[str, ...]]:
    for name, query in outcome.queries.items():
        yield from (row_of(name, query, delta) for delta in weightiest(query))
        if (rest := len(query.deltas) - _MOST_ROWS) > 0:
            yield (f"{name}: {counted(rest, 'more row')} in the JSON", *[""] * (len(_HEADINGS) - 1))


def weightiest(query: "QueryDeltas") -> list[Delta]:
    """As many of a curve's or a table's differences as are shown, in their own order."""
    kept = sorted(range(len(query.deltas)), key=lambda row: _weight(query.deltas[row]))[-_MOST_ROWS:]
    return [query.deltas[row] for row in sorted(kept)]


def _weight(delta: Delta) -> tuple[bool, float]:
    return delta.verdict not in ("same", "within noise"), abs(delta.change or 0.0)


def row_of(name: str, query: "QueryDeltas", delta: Delta) -> tuple[str, ...]:
    result = query.new or query.old
    assert result
    point_unit = (result.at_unit or "") if result.times is None else "h"
    words = [
        key if isinstance(key, str) else f"at {exact_text(key)} {point_unit}".rstrip() for key in delta.place
    ]
    old, new = query.old, query.new
    is_best = any(delta.place == (f"best {best.param}",) for best in bests(result))
    if (shown := shown_in(result)) and not is_best and (not old or old.unit == result.unit):
        delta = _divided(
            delta,
            shown.size,
            old=delta.old and _divided(delta.old, shown.size),
            new=delta.new and _divided(delta.new, shown.size),
        )
        old, new = (side and replace(side, unit=shown.unit) for side in (old, new))
    change, interval = "" if delta.change is None else exact_text(delta.change), ""
    if delta.change is not None and delta.low is not None and delta.high is not None:
        change, low, high = interval_text(delta.change, delta.low, delta.high)
        interval = f"{low} to {high}"
    if (delta.change and not change.startswith(("-", "0"))) or change.startswith("0."):
        change = f"+{change}"
    verdict = f"{delta.verdict} ({delta.basis})" if delta.basis else delta.verdict
    sides = (_figure(delta.old, old, delta), _figure(delta.new, new, delta))
    return (" ".join([name, *words]), *sides, change, interval, verdict)


def _divided(item: _Numbers, size: float, **others: Any) -> _Numbers:
    others |= {key: x / size for key, x in vars(item).items() if isinstance(x, float)}
    return replace(item, **others)


def _figure(figure: Figure | None, result: Result | None, delta: Delta) -> str:
    if figure is None or result is None:
        return ""
    if isinstance(value := figure.value, str):
        return value
    digits = exact_text(value)
    if not figure.is_exact and math.isfinite(value):
        # To the digit that the change shows, which may be sharper than either value.
        reach = min(figure.high - value, (delta.high or math.inf) - (delta.change or 0.0))
        digits = interval_text(value, value - reach, value + reach)[0]
    unit = next((best.unit for best in bests(result) if delta.place == (f"best {best.param}",)), result.unit)
    return f"{digits} {unit}" if unit and math.isfinite(value) else digits


def _verdict_document(line: Requirement | None) -> dict[str, Any] | None:
    return {"condition": line.condition, "status": line.status, "warnings": line.warnings} if line else None


def _query_document(query: "QueryDeltas") -> dict[str, Any]:
    def side(result: Result | None) -> dict[str, Any] | None:
        return {key: getattr(result, key) for key in ("method", "runs", "unit")} if result else None

    def point(delta: Delta) -> dict[str, Any]:
        fields = vars(delta) | {"old": delta.old and delta.old.value, "new": delta.new and delta.new.value}
        return {k: None if isinstance(x, float) and not math.isfinite(x) else x for k, x in fields.items()}

    sides = {"old": side(query.old), "new": side(query.new)}
    return {"verdict": query.verdict, **sides, "moves": list(map(point, query.deltas))}
