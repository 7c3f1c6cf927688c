"""`reliadsl fit`: ranks laws on a table of times without a model, and writes the lines to paste into one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from reliadsl.data.cells import distinct, text_of
from reliadsl.data.censoring import MODE, State
from reliadsl.data.column_names import words
from reliadsl.data.draft import COUNT
from reliadsl.data.durations import Durations
from reliadsl.data.labels import is_among
from reliadsl.data.layout import Layout, guess_layout
from reliadsl.data.lists import STATE
from reliadsl.data.times import Times, read_times
from reliadsl.estimation import model_lines
from reliadsl.estimation.model_lines import BLOCK, event_line, law_text, unit_lines
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, refusal
from reliadsl_compiler.ir.fits import Column, DataSet, Test
from reliadsl_compiler.ir.queries import Shown
from reliadsl_compiler.source import Source, Span

if TYPE_CHECKING:
    from reliadsl.estimation.ranking import Ranking

COMPARED = ("exponential", "weibull", "lognormal", "gamma", "normal", "qexponential", "qweibull")
MAX_GROUPS = 20
_CLEARLY_BETTER = 4.0  # in AICc
_AS_OPTIONS = {
    r"add `(decimal|dates) (\w+)` or `\1 (\w+)` to the data block": r"give --\1 \2 or --\1 \3",
    r"say `decimal comma`": "give --decimal comma",
    r"`(decimal|dates|in) (\w+)`": r"--\1 \2",
    r"add `observed FIRST \.\. LAST`": "give --observed FIRST..LAST",
    r"`(sheet|observed)`": r"--\1",
    r"`censored when`": "--censored",
    r'add `left_censored when "(.*)" is "\.\.\."`': r"give --left-censored '\1=VALUE'",
    r'add `skip when "(.*)" is "(.*)"`': r"give --skip '\1=\2'",
    r"\. To leave such rows out, add .*": "",
    r"`skip when`": "--skip",
    r"declare (its length, as in )?`time_unit .*": "check --in",
}


@dataclass(frozen=True)
class FirstLook:
    layout: Layout
    unit: Shown
    restore: str | None  # what a repair does, if the times are cumulative
    tally: dict[str, Any]
    whole: "Ranking"
    groups: dict[str, "Ranking"]
    comparison: dict[str, Any] | None  # of the groups
    with_numbers: str
    with_data: str
    warnings: list[Diagnostic]


def first_look(file: str, given: Layout, restore: str | None = None) -> FirstLook:
    try:
        return _look(file, guess_layout(file, given), restore)
    except ModelError as error:
        raise ModelError(_for_command(found, file) for found in error.diagnostics) from None


def _look(file: str, layout: Layout, given_restore: str | None) -> FirstLook:
    if given_restore and not layout.cumulative:
        raise refusal(file, "--restore is for the successive ages of repaired units", "give --cumulative too")
    times, tally, read_warnings = _read(layout)
    warnings = [*layout.warnings, *(_for_command(found, file) for found in read_warnings)]
    parts = _groups(file, layout, times)
    unit = Shown(str(layout.symbol), float(units.HOURS.get(str(layout.symbol), 1)))
    restore = (given_restore or "minimal") if layout.cumulative else None
    from reliadsl.estimation.ranking import likelihood_ratio, rank

    whole = rank(_lives(times.whole, restore), COMPARED)
    if not whole.best:
        raise ModelError([*warnings, *_no_fit(file, whole, unit).diagnostics])
    groups = {value: rank(_lives(part, restore), COMPARED) for value, part in parts.items()}
    comparison = likelihood_ratio(whole, groups) if groups else None
    doubts = [*whole.warnings, *(comparison or {}).get("warnings", ()), *_about_groups(layout, groups)]
    if restore and not given_restore:
        doubts += _about_renewal(times.whole, whole)
    warnings += [Diagnostic("warning", text, None, file) for text in doubts]

    numbers, fitted = unit_lines(layout, of_file=False), unit_lines(layout, of_file=True)
    is_same = True
    for value, suffix in _suffixes(list(groups)).items():
        ranking, durations = (whole, times.whole) if value is None else (groups[value], parts[value])
        if law := ranking.best:
            name, values = f"part{suffix}", ranking.fitted[law]["parameters"]
            block = model_lines.data_block(file, layout, f"field{suffix}", value)
            is_same &= model_lines.reads_the_same(block, layout, durations)
            numbers.append(event_line(name, law_text(law, values, unit), restore))
            fitted += [block, event_line(name, f"{law_text(law, values, None)} from field{suffix}", restore)]
    with_data = "\n".join(fitted) if is_same else model_lines.how_to_rewrite(layout, times.whole)
    return FirstLook(
        layout, unit, restore, tally, whole, groups, comparison, "\n".join(numbers), with_data, warnings
    )


def read_layout(layout: Layout) -> tuple[Durations, dict[str, Any], list[Diagnostic]]:
    """Returns the durations, the counts of rows and the warnings."""
    times, tally, warnings = _read(layout)
    return times.whole, tally, warnings


def _read(layout: Layout) -> tuple[Times, dict[str, Any], list[Diagnostic]]:
    table, place = layout.table, Span(Source(BLOCK, ""), 0, 0)
    if not (table and layout.time and layout.symbol):
        raise ValueError("the layout has not been guessed")

    def column(name: str | None) -> Column | None:
        return Column(name, place) if name else None

    def test(given: tuple[str, ...] | None, state: State) -> Test | None:
        if not given and STATE in table and state.value in table[STATE]:
            given = (STATE, state.value)
        return Test(Column(given[0], place), "is", given[1:]) if given else None

    begins, ends = layout.observed
    data = DataSet(
        "field",
        Path(table.file),
        place,
        unit=column(layout.unit),
        decimal=cast(Any, layout.decimal),
        dates=cast(Any, layout.dates),
        observed=(begins, ends) if begins and ends else None,
        until=column(layout.until),
        hours=(layout.factor or 1.0) * float(units.HOURS.get(layout.symbol, 1)),
        symbol=layout.symbol,
        upper=column(layout.upper),
        count=column(COUNT if COUNT in table else layout.count),
        censored=test(layout.censored, State.CENSORED),
        left_censored=test(layout.left_censored, State.LEFT),
        entry=column(layout.entry),
        cumulative=bool(layout.cumulative),
    )
    times, _, counts = read_times(table, data, Column(layout.time, place))
    tally = table.tally(counts | ({"skipped": layout.skipped} if layout.keep or layout.skip else {}))
    return times, tally | {"read": tally["read"] + layout.skipped}, table.warnings


def _lives(gaps: Durations, restore: str | None) -> Durations:
    """After a minimal repair, a unit is like one that comes under observation at that age."""
    if restore != "minimal":
        return gaps
    starts = np.flatnonzero(np.diff(gaps.unit)) + 1
    ages = np.concatenate([np.cumsum(own) for own in np.split(gaps.hours, starts)])
    entry = np.roll(ages, 1)
    entry[[0, *starts]] = gaps.entries[[0, *starts]]
    return replace(gaps, unit=np.arange(len(ages)), hours=ages, upper=ages, entry=entry)


def _about_renewal(gaps: Durations, minimal: "Ranking") -> Iterator[str]:
    from reliadsl.estimation.mle.compare import candidates_of

    def least(candidates: list[dict[str, Any]]) -> float:
        return float(min(row.get("aicc", np.inf) for row in candidates))

    if (gain := least(minimal.candidates) - least(candidates_of(gaps, COMPARED, None))) > _CLEARLY_BETTER:
        yield (
            f"each repair is taken to leave its unit as old as it was, but the data fit better, by "
            f"{gain:.1f} in AICc, if it makes the unit new. For that fit, give --restore perfect"
        )


def _no_fit(file: str, whole: "Ranking", unit: Shown) -> ModelError:
    from reliadsl.estimation.ranking import least_mean

    first, help = whole.candidates[0], None
    if not whole.lives.failures:
        help = (
            f"at a constant rate, the mean life is over {least_mean(whole.lives) / unit.size:.4g} "
            f"{unit.unit} with 95% confidence. For a known shape, ask a model for `confidence`"
        )
    return refusal(file, f"none of the laws can be fitted; for `{first['law']}`, {first['reason']}", help)


def _groups(file: str, layout: Layout, times: Times) -> dict[str, Durations]:
    """The records of each value of `by`, which are told apart as a `keep when` does."""
    if not (layout.by and layout.table):
        return {}
    cells, places = distinct(layout.table[layout.by])
    groups, left = {}, np.ones(len(times.records), bool)
    while left.any():
        value = text_of(cells[places[times.records[left.argmax()]]])
        own = is_among(layout.table, layout.by, [value])[times.records]
        groups[value], left = times.whole.chosen(own), left & ~own
        if len(groups) > MAX_GROUPS:
            message = f"`{layout.by}` has more than the limit of {MAX_GROUPS} groups"
            raise refusal(file, message, "give --by a column with fewer values")
        if np.isin(times.whole.unit[own], times.whole.unit[left]).any():
            message = f"a unit has rows in `{value}` and in another group of `{layout.by}`"
            raise refusal(file, message, "for modes of failure, write a data block with `mode` lines")
    if len(groups) < 2:
        raise refusal(
            file, f"`{layout.by}` has one value only, so there are no groups to compare", "leave out --by"
        )
    return dict(sorted(groups.items()))


def _about_groups(layout: Layout, groups: dict[str, "Ranking"]) -> Iterator[str]:
    if layout.by and MODE.fullmatch(words(layout.by)):
        yield (
            f"`{layout.by}` looks like a column of failure modes, not of groups. A mode's fitted life is "
            "too short unless the other rows count as censored. For that, write a data block "
            f'with `mode NAME when "{layout.by}" is "..."`'
        )
    for value, group in groups.items():
        yield from (f"in the group `{value or '(empty)'}`, {text}" for text in group.warnings)


def _suffixes(values: list[str]) -> dict[str | None, str]:
    """What tells the names of each group's data block and event apart. Without groups, the key is None."""
    names = [re.sub(r"[^a-z0-9]+", "_", words(value))[:30].strip("_") for value in values]
    if not all(names) or len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(values) + 1)]
    return {value: f"_{name}" for value, name in zip(values, names, strict=True)} or {None: ""}


def _for_command(found: Diagnostic, file: str) -> Diagnostic:
    """Rewords a message in terms of options, since the user has not seen the data block."""
    help = found.help
    for written, option in _AS_OPTIONS.items():
        help = help and re.sub(written, option, help)
    return replace(found, help=help, _place=file) if found.file == BLOCK else replace(found, help=help)
