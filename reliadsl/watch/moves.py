"""How each figure moved since the last save, as `diff` judges it."""

from collections.abc import Mapping
from typing import NamedTuple

from markupsafe import Markup

from reliadsl.diff.deltas import Delta, deltas
from reliadsl.diff.output import row_of, weightiest
from reliadsl.diff.paired_runs import QueryDeltas
from reliadsl.results.answers import Results
from reliadsl.watch.messages import Save, Stage
from reliadsl.watch.page import TEMPLATES


class _Row(NamedTuple):
    place: str
    old: str
    new: str
    change: str
    interval: str
    verdict: str
    is_exact: bool


def _counterparts(save: Save, stage: Stage) -> list[Results]:
    """Those of the same stage come first, as they had the same budget, and then the most precise."""
    stages: list[Stage] = [stage, "full", "searches", "first look"]
    return [save.results[each] for each in stages if each in save.results]


def compare(old: Save | None, stage: Stage, results: Results) -> dict[str, QueryDeltas]:
    """A query is left out if the last save had it, but was cancelled before it had a figure."""
    found = {}
    for name, result in results.items() if old else ():
        assert old
        before = next((each[name] for each in _counterparts(old, stage) if name in each), None)
        if before or name not in old.queries:
            found[name] = QueryDeltas(before, result, deltas(before, result))
    return found


def is_in_doubt(query: QueryDeltas) -> bool:
    return any(delta.verdict == "within noise" and delta.basis == "unpaired" for delta in query.deltas)


def changed_verdicts(old: Save | None, stage: Stage, results: Results) -> list[tuple[str, str, str]]:
    """Only between full runs, since fewer histories alone may leave a target undecided."""
    if not (old and stage == "full" and "full" in old.results):
        return []
    before = {line.condition: line.status for line in old.results["full"].requirements}
    return [
        (line.condition, before[line.condition], line.status)
        for line in results.requirements
        if before.get(line.condition, line.status) != line.status
    ]


def notes(compared: Mapping[str, QueryDeltas], is_provisional: bool) -> dict[str, Markup]:
    """What stands beside each figure."""
    template, found = TEMPLATES.get_template("move.html"), {}
    for name, query in compared.items():
        changed = [delta for delta in query.deltas if delta.verdict != "same"]
        shown = weightiest(QueryDeltas(query.old, query.new, changed)) if query.old else []
        html = template.render(
            is_new=query.old is None,
            is_provisional=is_provisional and bool(query.new and query.new.method == "simulation"),
            count=len(query.deltas),
            moved=sum(delta.verdict != "within noise" for delta in changed),
            rows=[_row(query, delta) for delta in shown],
            left_out=len(changed) - len(shown),
        )
        found[name] = Markup(html)
    return found


def _row(query: QueryDeltas, delta: Delta) -> _Row:
    place, old, new, change, interval, _ = row_of("", query, delta)
    return _Row(place.strip(), old, new, change, interval, delta.verdict, delta.basis == "exact")
