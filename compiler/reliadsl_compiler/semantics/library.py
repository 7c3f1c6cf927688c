"""Checks on the use of the standard library, which its own text cannot state."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.ir.model import Model, Unit
from reliadsl_compiler.ir.queries import Formula, Measure, MeasureKind, leaves
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import TIME, Quantity, show
from reliadsl_compiler.uses import library_files


class Rule(NamedTuple):
    file: str
    parameters: tuple[str, ...]  # of any type in that file. The message points at the first.
    holds: Callable[..., bool]
    message: str
    help: str
    is_error: bool = True


def _share(name: str) -> Rule:
    message, help = f"`{name}` must be from 0 to 1", "a percentage needs its sign, as in `90%`"
    return Rule("std.iec61508", (name,), lambda share: 0 <= share <= 1, message, help)


def _idle(name: str) -> Rule:
    message = f"`{name}` has no effect where `m` equals `n`, as any one failure already stops the group"
    help = "leave it out; if one working channel is enough, write `m = 1`"
    return Rule(
        "std.iec61508", (name, "m", "n"), lambda x, m, n: m != n or not 0 < x <= 1, message, help, False
    )


RULES = (
    *map(_share, ("diagnostic_coverage", "beta", "beta_d", "proof_coverage")),
    *map(_idle, ("beta", "beta_d")),
    Rule(
        "std.iec61508",
        ("m", "n"),
        lambda m, n: 1 <= m <= n,
        "`m` must be from 1 to `n`",
        "`n` counts the channels, and `m` those that must work",
    ),
    Rule(
        "std.proof_tested",
        ("coverage",),
        lambda share: share >= 1,
        "`coverage` is the chance that each test finds a failure, so a later test finds what one has missed; "
        "the proof test coverage of IEC 61508 gives a higher PFD",
        "for failures that no proof test can find, `use std.iec61508` and give `Voted` a `proof_coverage`",
        is_error=False,
    ),
)
_files = cache(library_files)
_MEANS = MeasureKind.MEAN_AVAILABILITY, MeasureKind.MEAN_UNAVAILABILITY
_COUNTS = MeasureKind.FAILURES, MeasureKind.FREQUENCY


def check_arguments(
    kind: tree.Component | tree.System,
    written: Mapping[str, tree.Expression],
    given: Mapping[str, object],
    report: Report,
) -> bool:
    """Whether there is no error."""
    errors = report.errors
    for rule in RULES if kind.span.source.used is not None else ():
        numbers = [each.value for each in map(given.get, rule.parameters) if isinstance(each, Quantity)]
        applies = len(numbers) == len(rule.parameters) and kind.span.source.name == str(_files()[rule.file])
        if applies and not rule.holds(*numbers):
            say = report.error if rule.is_error else report.warning
            say(written[rule.parameters[0]].span, rule.message, rule.help)
    return report.errors == errors


def warn_of_voted_groups(model: Model, report: Report) -> None:
    """Queries on a `Voted` that look like the standard's PFDavg or PFH, and give another figure."""
    channels = [unit for unit in model.units if unit.component.name == "VotedChannel"]
    if not (channels := [unit for unit in channels if _is_standard(unit)]):
        return
    asked = list(_measures(model))
    split = {measure.subject for measure, _ in asked if measure.name == MeasureKind.FAILURE_SHARES}
    found: dict[tuple[Span, str], str] = {}
    for measure, span in asked:
        below = {node.name for node in model.below([measure.subject])}
        own = [unit for unit in channels if unit.name in below]
        overhauls = [
            work.interval
            for unit in own
            if _fails(unit, "unrevealed")
            for work in unit.work
            if work.state == "full_test"
        ]
        if measure.name in _MEANS and max(measure.times) < (1 - 1e-9) * max(overhauls, default=0):
            message = (
                f"this mean ends before the `overhaul` at {show(max(overhauls), TIME)}, while the "
                "failures that proof tests miss are still building up, "
                "so it understates the PFDavg of IEC 61508"
            )
            found[span, message] = (
                "average up to the overhaul, or set `overhaul` to the plant's life if that ends first"
            )
        if (
            measure.name in _COUNTS
            and measure.subject not in split
            and any(_fails(unit, "detected") for unit in own)
        ):
            message = (
                f"`{measure.name}` also counts the failures that diagnostics detect, "
                "which the PFH of IEC 61508 leaves out"
            )
            found[span, message] = (
                "if a detected failure trips the plant, ask for `causes = failure_shares(x, T, by = mode)` "
                "and multiply by `1 - causes.detected`"
            )
    for (span, message), help in found.items():
        report.warning(span, message, help)


def _is_standard(unit: Unit) -> bool:
    return any(mode.span.source.name == str(_files()["std.iec61508"]) for mode in unit.component.modes)


def _fails(channel: Unit, name: str) -> bool:
    return any(mode.name == name and mode.life.hazard(1.0) > 0 for mode in channel.component.modes)


def _measures(model: Model) -> Iterator[tuple[Measure, Span]]:
    """Each with the query or the requirement that it is written in."""
    written: list[tuple[Formula, Span]] = [(query.formula, query.span) for query in model.queries.values()]
    lines = [(q.search.conditions, q.span) for q in model.queries.values() if q.search]
    for comparisons, span in (*lines, *((line.comparisons, line.span) for line in model.requirements)):
        written += [(side, span) for each in comparisons for side in (each.left, each.right)]
    for formula, span in written:
        for leaf in leaves(formula):
            if isinstance(leaf, Measure) and leaf.name in (*_MEANS, *_COUNTS, MeasureKind.FAILURE_SHARES):
                yield leaf, span
