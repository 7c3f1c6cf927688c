"""The lines of a block that each give one thing, such as `life LAW` or `cost 500`."""

from typing import Any

from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import ANY, CHANCE, NOT_NEGATIVE, POSITIVE, Parameter
from reliadsl_compiler.semantics.fits import fitted_mode
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.syntax import tree
from reliadsl_compiler.units import PLAIN, TIME

COST = Parameter("cost", PLAIN, ANY)
_NUMBERS = {
    "cost": COST,
    "dormancy": Parameter("dormancy", PLAIN, NOT_NEGATIVE),
    "success": Parameter("success", PLAIN, CHANCE),
    "coverage": Parameter("coverage", PLAIN, CHANCE),
    "every": Parameter("every", TIME, POSITIVE),
    "at": Parameter("at age", TIME, POSITIVE),
    "review": Parameter("review every", TIME, POSITIVE),
}


def distinct_settings(body: list[tree.Statement], values: Values) -> dict[str, tree.Setting]:
    found: dict[str, tree.Setting] = {}
    for line in body:
        if isinstance(line, tree.Setting) and (first := found.setdefault(line.keyword, line)) is not line:
            note = ("it is first given", first.span)
            values.report.error(line.span, f"`{line.keyword}` is given twice", "remove one", note)
    return found


def read_settings(
    body: list[tree.Statement], values: Values, owner: str
) -> tuple[dict[str, tree.Setting], dict[str, Any] | None]:
    """The lines by keyword, and their values unless one is faulty. `owner` starts the keys of fits."""
    lines = distinct_settings(body, values)
    found = fitted_mode(lines, values, owner)
    sound = all(found.values())
    for keyword, line in lines.items():
        if keyword not in found:
            values.owner = f"{owner}.{keyword}"
            found[keyword] = value = _value(line, values)
            sound = sound and value is not None
    return lines, found if sound else None


def _value(line: tree.Setting, values: Values) -> object:
    if line.value is None:
        return True
    if line.keyword in _NUMBERS:
        return values.number(line.value, _NUMBERS[line.keyword])
    if line.keyword == "restore":
        return values.restore(line.value, line.on_any_repair)
    if line.keyword == "crew":
        return values.crew(line.value)
    if line.keyword == "when":
        return line.value.span.text
    if line.keyword == "duration" and not isinstance(value := values.value(line.value), Law):
        time = values.number(line.value, Parameter("duration", TIME, NOT_NEGATIVE)) if value else None
        return None if time is None else Law(name="fixed", arguments=(time,))
    return values.law(line.value)
