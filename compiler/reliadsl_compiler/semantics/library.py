"""Warnings about arguments of the standard library that are easily taken for something else."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from reliadsl_compiler.diagnostics import Report
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import Quantity
from reliadsl_compiler.uses import library_files


class Caveat(NamedTuple):
    file: str
    parameter: str  # of any type in that file
    applies: Callable[[float], bool]
    message: str
    help: str


CAVEATS = (
    Caveat(
        "std.proof_tested",
        "coverage",
        lambda share: share < 1,
        "`coverage` is the chance that each test finds a failure, so a later test finds what one has missed; "
        "the proof test coverage of IEC 61508 gives a higher PFD",
        "for failures that no proof test can find, `use std.iec61508` and give `Voted` a `proof_coverage`",
    ),
)
_files = cache(library_files)


def warn_of_arguments(
    kind: tree.Component | tree.System,
    written: Mapping[str, tree.Expression],
    values: Mapping[str, object],
    report: Report,
) -> None:
    for caveat in CAVEATS:
        value, is_its = values.get(caveat.parameter), kind.span.source.name == str(_files()[caveat.file])
        if is_its and isinstance(value, Quantity) and caveat.applies(value.value):
            report.warning(written[caveat.parameter].span, caveat.message, caveat.help)
