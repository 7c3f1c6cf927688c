"""Units of time that are found by name: those of `time_unit` lines, and `month` after a `/`.

A `time_unit` is a param that may also follow a number. So `2 /km` is a division, and so is `2 /month`,
which lets a model keep a param of that name.
"""

import re
from collections.abc import Callable, Container

from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.laws.catalogue import POSITIVE, Parameter
from reliadsl_compiler.semantics.scope import Scope, kind_of
from reliadsl_compiler.syntax import tree, words

LENGTH = Parameter("time_unit", units.TIME, POSITIVE)


def check_name(line: tree.TimeUnit, scope: Scope) -> None:
    name = line.name
    if name.text in units.SYMBOLS or name.text in words.AFTER_A_NUMBER:
        what = "a unit" if name.text in units.SYMBOLS else "a keyword that may follow a number"
        scope.report.error(name.span, f"`{name.text}` is already {what}", "choose another name")


def find(name: tree.Name, scope: Scope, local: Container[str]) -> bool:
    """Whether it names a `time_unit`."""
    line = scope.declared.get(name.text)
    if name.text not in local and isinstance(line, tree.TimeUnit | tree.Unreadable):
        return scope.find(name, (tree.TimeUnit,), "a time unit")
    if line is None and scope.incomplete:
        return False
    own = list(scope.names(tree.TimeUnit))
    help: str | None
    if name.text in local or isinstance(line, tree.Param):
        scope.used.add(name.text)
        what = kind_of(line) if line and name.text not in local else "a parameter"
        help = f"here it is {what}; `*` multiplies, and `time_unit` declares a unit"
    elif meant := units.symbol_meant(name.text):
        before = name.span.source.text[max(name.span.start - 40, 0) : name.span.start]
        number = re.search(r"[0-9.][0-9.eE+-]*(?=\s*$)", before)
        help = f"did you mean `{number[0]} {meant}`?" if number else f"did you mean `{meant}`?"
    else:
        help = scope.report.suggest(name.text, own) or (
            f"times take {listed([*units.HOURS, *own])}; rates take `/h` and the like, or `FIT`; "
            "`*` multiplies. For distance or cycles, declare a unit such as `time_unit km = 1 y / 15000`"
        )
    scope.report.error(name.span, f"`{name.text}` is not a unit", help)
    return False


def regrouped(operation: tree.Operation, is_unit: Callable[[str], bool]) -> tree.Operation:
    """`a / 2 /km` is parsed as two divisions, but a unit binds tightest."""
    left, right = operation.operands[0], operation.operands[-1]
    if not (isinstance(left, tree.Operation) and left.operator == operation.operator == "/"):
        return operation
    number, text = left.operands[1], operation.span.source.text
    if (
        isinstance(number, tree.Number)
        and isinstance(right, tree.Path)
        and is_unit(right.word or "")
        and not number.unit
        and text[left.span.end - 1] != ")"
        and text[right.span.start - 1] == "/"
    ):
        rate = tree.Operation("/", [number, right], number.span.to(right.span))
        return tree.Operation("/", [left.operands[0], rate], operation.span)
    return operation
