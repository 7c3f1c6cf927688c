"""Checks the call of a law: which spelling it has, and the law that its numbers make."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

from reliadsl_compiler.diagnostics import Report, listed, quote
from reliadsl_compiler.ir.law import Law
from reliadsl_compiler.ir.tracing import apply
from reliadsl_compiler.laws.catalogue import LAWS, Parameter
from reliadsl_compiler.laws.mixture import MAX_MIXED, MIXTURE, SHARE, mixture_name
from reliadsl_compiler.laws.spellings import ALIASES, Spelling, spellings_of
from reliadsl_compiler.semantics.arguments import bind
from reliadsl_compiler.syntax import terms, tree


def law_words() -> list[str]:
    return [*LAWS, *ALIASES, MIXTURE]


def usual_call(word: str) -> str:
    if word == MIXTURE:
        return f"{word}(share, LAW, LAW)"
    return f"{word}({', '.join(f'{name} = ...' for name in _needed(spellings_of(word)[0]))})"


def spelling_of(call: tree.Call, report: Report) -> Spelling | None:
    """The spelling that has the arguments which the call names."""
    word, ways = call.function.text, spellings_of(call.function.text)
    if len(ways) == 1 or not all(argument.name for argument in call.arguments):
        return ways[0]
    written = {argument.name.text for argument in call.arguments if argument.name}
    for way in ways:
        if {*_needed(way)} <= written <= {parameter.name for parameter in way.parameters}:
            return way
    names = {way: [parameter.name for parameter in way.parameters] for way in ways}
    known = list(dict.fromkeys(name for own in names.values() for name in own))
    given = {argument.name.text: argument.name.span for argument in call.arguments if argument.name}
    every_way = "write " + listed([f"{word}({', '.join(_needed(way))})" for way in ways])
    if stray := [name for name in given if name not in known]:
        for name in stray:
            help = report.suggest(name, known, terms.ARGUMENTS.get(word))
            report.error(given[name], f"`{word}` has no argument `{name}`", help or every_way)
        return None
    for pair in combinations(given, 2):
        if not any({*pair} <= {*own} for own in names.values()):
            report.error(
                call.span, f"`{word}` takes {listed(sorted(pair, key=known.index))}, not both", every_way
            )
            return None
    possible = [way for way in ways if given.keys() <= {*names[way]}] or ways
    missing = [next((name for name in _needed(way) if name not in given), None) for way in possible]
    if None in missing or len(possible) == 1:
        return possible[missing.index(None) if None in missing else 0]
    report.error(call.function.span, f"`{word}` needs {listed(dict.fromkeys(map(str, missing)))}", every_way)
    return None


def _needed(spelling: Spelling) -> list[str]:
    return [parameter.name for parameter in spelling.parameters if parameter.default is None]


def spelt_law(call: tree.Call, spelling: Spelling, given: Sequence[float], report: Report) -> Law | None:
    """`given` holds a number for each of the spelling's parameters."""
    family, arguments = LAWS[spelling.family], tuple(given)
    if spelling.convert:
        arguments = tuple(apply(spelling.argument, place, *given) for place in range(len(family.parameters)))
        for parameter, value in zip(family.parameters, arguments, strict=True):
            if not (parameter.domain.holds(value) and value < math.inf):
                message = f"these arguments give a `{parameter.name}` that is not {parameter.domain.text}"
                too_large = f"these arguments give a `{parameter.name}` that is too large"
                report.error(call.span, message if value < math.inf else too_large, spelling.meaning or None)
                return None
    if fault := family.misorder(arguments):
        report.error(call.span, fault, "for one sure time, use `fixed`" if len({*given}) == 1 else None)
        return None
    return Law(name=spelling.family, arguments=arguments)


def mixture_law(
    call: tree.Call,
    number: Callable[[tree.Expression, Parameter], float | None],
    law: Callable[[tree.Expression], Law | None],
    report: Report,
) -> Law | None:
    if not (bound := mixture_arguments(call, report)):
        return None
    share, first, second = number(bound[SHARE.name], SHARE), law(bound["first"]), law(bound["second"])
    if share is None or first is None or second is None:
        return None
    if first.steps or second.steps:
        span = bound["first" if first.steps else "second"].span
        message = f"{quote(span)} is a fitted `powerlaw`, which keeps observed times and cannot be mixed"
        report.error(span, message, "write the `powerlaw` with its estimated numbers")
        return None
    name = checked_name(call, first.name, second.name, report)
    return Law(name=name, arguments=(share, *first.arguments, *second.arguments)) if name else None


def mixture_arguments(call: tree.Call, report: Report) -> dict[str, tree.Expression] | None:
    if len(call.arguments) != 3:
        help = "write `mixture(10%, A, B)`; for three laws, nest it: `mixture(10%, A, mixture(50%, B, C))`"
        report.error(call.span, "`mixture` takes a share and two laws", help)
        return None
    needed = dict.fromkeys((SHARE.name, "first", "second"), True)
    bound, sound = bind(call.function, call.arguments, needed, report, plain=True)
    return bound if sound else None


def checked_name(call: tree.Call, first: str, second: str, report: Report) -> str | None:
    """The name of the mixture of two laws."""
    if (name := mixture_name(first, second)).count(",") < MAX_MIXED:
        return name
    report.error(call.span, f"this mixture has over {MAX_MIXED} laws, the limit")
    return None
