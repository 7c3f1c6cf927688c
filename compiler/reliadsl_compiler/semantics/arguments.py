"""Matching the arguments of a call to the names that it takes."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from reliadsl_compiler.diagnostics import Report, listed
from reliadsl_compiler.syntax import terms, tree
from reliadsl_compiler.syntax.mistakes import comma_hint

_LAST_NUMBER, _FIRST_NUMBER = re.compile(r"(?<![\w.])[0-9.]++$"), re.compile(r"[0-9].*")


def bind(
    callee: tree.Name,
    arguments: Sequence[tree.Argument],
    needed: Mapping[str, bool],
    report: Report,
    plain: bool = False,
) -> tuple[dict[str, tree.Expression], bool]:
    """The expression for each name given, and whether the call is sound.

    `needed` holds every name that the callee takes, and whether it must be given. With `plain`, names
    may be left out.
    """
    bound: dict[str, tree.Expression] = {}
    errors = report.errors
    for position, argument in enumerate(arguments):
        if argument.name:
            name = argument.name.text
        else:
            is_sound = plain and position < len(needed) and not _comma_before(arguments, position)
            name = list(needed)[position] if is_sound else ""
        if name in bound:
            report.error(argument.span, f"`{name}` is given twice", "remove one")
        elif name in needed:
            bound[name] = argument.value
        else:
            _report_stray(callee, arguments, position, list(needed), report)
    missing = [name for name in needed if name not in bound and needed[name]]
    if missing and report.errors == errors:
        wanted = listed(missing, "and")
        report.error(callee.span, f"`{callee.text}` needs {wanted}", f"add `{missing[0]} = ...`")
    return bound, report.errors == errors


def _report_stray(
    callee: tree.Name,
    arguments: Sequence[tree.Argument],
    position: int,
    names: list[str],
    report: Report,
) -> None:
    argument = arguments[position]
    takes = f"`{callee.text}` takes {listed(names, 'and') or 'no arguments'}"
    if name := argument.name:
        help = report.suggest(name.text, names, terms.ARGUMENTS.get(callee.text))
        report.error(name.span, f"`{callee.text}` has no argument `{name.text}`", help or takes)
    elif comma := _comma_before(arguments, position):
        report.error(argument.span, "a number cannot hold a comma", comma)
    elif position >= len(names):
        report.error(argument.span, "this argument is one too many", takes)
    else:
        help = f"write `NAME = {argument.span.text}`; {takes}"
        report.error(argument.span, f"the arguments of `{callee.text}` must be named", help)


def _comma_before(arguments: Sequence[tree.Argument], position: int) -> str | None:
    return decimal_comma(arguments[position - 1 : position + 1]) if position else None


def decimal_comma(arguments: Sequence[tree.Argument]) -> str | None:
    """A hint, if two arguments look like the halves of a number such as `1,5`."""
    for before, after in pairwise(arguments):
        if after.span.start == before.span.end + 1:
            whole, rest = _LAST_NUMBER.search(before.span.text), _FIRST_NUMBER.match(after.span.text)
            if whole and rest:
                return comma_hint(whole[0], rest[0])
    return None


def no_names(arguments: Sequence[tree.Argument], callee: str, report: Report) -> list[tree.Expression]:
    for argument in arguments:
        if argument.name:
            is_law = callee == "exp" and argument.name.text in (
                "rate",
                "mean",
                *terms.ARGUMENTS["exponential"],
            )
            help = "the law is called `exponential`" if is_law else f"remove `{argument.name.text} =`"
            report.error(argument.name.span, f"the arguments of `{callee}` have no names", help)
    return [argument.value for argument in arguments]
