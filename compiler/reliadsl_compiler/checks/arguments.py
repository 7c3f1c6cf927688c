"""Matching the arguments of a call to the names that it takes."""

from collections.abc import Sequence

from reliadsl_compiler.diagnostics import Report, closest, listed
from reliadsl_compiler.syntax import tree

# What other tools call the arguments of laws.
_ALIASES = {"lambda": "rate", "eta": "scale", "beta": "shape", "mtbf": "mean", "mttf": "mean", "mttr": "mean"}


def bind(
    callee: tree.Name,
    arguments: Sequence[tree.Argument],
    names: Sequence[str],
    needed: Sequence[str],
    report: Report,
    plain: bool = False,
    spellings: Sequence[str] = (),
) -> tuple[dict[str, tree.Expression], bool]:
    """The expression for each name given, and whether the call is sound.

    With `plain`, names may be left out. `spellings` are further names to offer in a message.
    """
    bound: dict[str, tree.Expression] = {}
    errors = report.errors
    offered = list(dict.fromkeys([*names, *spellings]))
    takes = f"`{callee.text}` takes {listed(offered, 'or' if spellings else 'and') or 'no arguments'}"
    for position, argument in enumerate(arguments):
        if argument.name is None and (comma := decimal_comma(arguments, position)):
            report.error(argument.span, "a number cannot hold a comma", comma)
        elif argument.name is None and position >= len(names):
            report.error(argument.span, "this argument is one too many", takes)
        elif argument.name is None and not plain:
            help = f"write `NAME = {argument.span.text}`; {takes}"
            report.error(argument.span, f"the arguments of `{callee.text}` must be named", help)
        elif (name := argument.name.text if argument.name else names[position]) in bound:
            report.error(argument.span, f"`{name}` is given twice", "remove one")
        elif name in names:
            bound[name] = argument.value
        elif argument.name:
            alias = _ALIASES.get(name.lower())
            meant = alias if alias in offered else closest(name, offered)
            help = f"did you mean `{meant}`?" if meant else takes
            report.error(argument.name.span, f"`{callee.text}` has no argument `{name}`", help)
    missing = [name for name in needed if name not in bound]
    if missing and report.errors == errors:
        wanted = listed([*missing, *spellings], "or" if spellings else "and")
        report.error(callee.span, f"`{callee.text}` needs {wanted}", f"add `{missing[0]} = ...`")
    return bound, report.errors == errors


def decimal_comma(arguments: Sequence[tree.Argument], position: int) -> str | None:
    """The mend, if this argument looks like the second half of a number such as `1,5`."""
    before, argument = arguments[position - 1].value, arguments[position].value
    whole, rest = before.span.text, argument.span.text
    if whole.isdigit() and isinstance(argument, tree.Number) and argument.span.start == before.span.end + 1:
        return f"write `{whole}.{rest}` for a decimal point, or `{whole}{rest}` for thousands"
    return None


def no_names(arguments: Sequence[tree.Argument], callee: str, report: Report) -> list[tree.Expression]:
    for argument in arguments:
        if argument.name:
            help = f"remove `{argument.name.text} =`"
            report.error(argument.name.span, f"the arguments of `{callee}` have no names", help)
    return [argument.value for argument in arguments]
