"""Checks on the arguments of the standard library, which its own text cannot state."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import Quantity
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


RULES = (
    *map(_share, ("diagnostic_coverage", "beta", "beta_d", "proof_coverage")),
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
