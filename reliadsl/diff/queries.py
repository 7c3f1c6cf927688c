"""Descriptions of queries, requirements, fits and data blocks."""

import codecs
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from reliadsl.diff.descriptions import (
    SKIP,
    Describer,
    Description,
    Group,
    Listing,
    Number,
    Phrase,
    joined,
    key_text,
    time,
)
from reliadsl.diff.names import Names
from reliadsl.results.text import counted
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.files import MAX_FILE_BYTES
from reliadsl_compiler.ir.fits import DataSet, Fit, Unknown
from reliadsl_compiler.ir.queries import (
    Arithmetic,
    Axis,
    ByOutcome,
    Comparison,
    Entry,
    Formula,
    Measure,
    Query,
    Reference,
)

_COMMUTING = ("+", "*", "min", "max")
_MIRRORED = str.maketrans("<>", "><")


class QueryDescriber:
    def __init__(self, names: Names, describer: Describer) -> None:
        self._names, self._describer = names, describer

    def query(self, query: Query) -> Group:
        given: dict[str, Any] = dict.fromkeys(("name", "formula", "dimension", "times", "search"), SKIP)
        more: dict[str, Any] = {"is": self._formula(query.formula, query.dimension)}
        more |= {"unit": units.symbol_of(query.dimension), "curve": query.times is not None}
        given["shown"] = query.shown and query.shown.unit
        if query.search and query.search.is_sensitivity:
            more["is"] = ("sensitivity(", *more["is"], ")")
        elif search := query.search:
            where = sorted((self._condition(each) for each in search.conditions), key=key_text)
            more |= self._describer.group(
                search,
                {
                    "over": ", ".join(search.params),
                    "in": joined([_values(axis) for axis in search.axes], "; "),
                },
                conditions=joined(where, " and "),
                axes=SKIP,
            ).parts
        found = self._describer.group(query, more, **given)
        return replace(found, implied=found.implied | {"unit", "curve"})

    def target(self, comparison: Comparison) -> tuple[str, Phrase]:
        """A comparison's left side and operator, which serve as its name, and its limit."""
        left, operator, right = self._sides(comparison)
        return f"{key_text(left)} {operator}", right

    def _condition(self, comparison: Comparison) -> Phrase:
        left, operator, right = self._sides(comparison)
        return (*left, f" {operator} ", *right)

    def _sides(self, comparison: Comparison) -> tuple[Phrase, str, Phrase]:
        sides = comparison.left, comparison.right
        left, right = (self._formula(side, comparison.dimension) for side in sides)
        constant = [isinstance(side, float) for side in sides]
        if (constant[0], key_text(left)) > (constant[1], key_text(right)):
            return right, comparison.operator.translate(_MIRRORED), left
        return left, comparison.operator, right

    def _formula(self, formula: Formula, dimension: float = units.PLAIN) -> Phrase:
        if isinstance(formula, Reference):
            return (formula.query,)
        if isinstance(formula, Measure):
            return self._measure(formula)
        if not isinstance(formula, Arithmetic):
            return (Number(formula, dimension),)
        if isinstance(formula, Entry):
            return (*self._formula(formula.operands[0]), f".{formula.key}")
        if isinstance(formula, ByOutcome):
            end = f").{formula.keys[0]}" if formula.is_entry else ")"
            return (f"{formula.operator}({formula.event_tree}, ", *_points(formula.times, units.TIME), end)
        operator, operands = formula.operator, []
        for operand in formula.operands:
            words = self._formula(operand, dimension if operator in ("+", "-", "min", "max") else units.PLAIN)
            is_infix = isinstance(operand, Arithmetic) and len(operand.operator) == 1
            operands.append(("(", *words, ")") if is_infix and len(operator) == 1 else words)
        if operator in _COMMUTING:
            operands.sort(key=lambda words: (isinstance(words[0], Number), key_text(words)))
        if len(operator) == 1 or operator in ("<=", ">="):
            return joined(operands, f" {operator} ")
        return ("-(" if operator == "negate" else f"{operator}(", *joined(operands), ")")

    def _measure(self, measure: Measure) -> Phrase:
        if measure.outcome is not None:
            share = (", ", Number(measure.share)) if measure.share else ()
            return (f"{measure.name}(", *self._formula(measure.outcome), *share, ")")
        arguments: list[Phrase] = [(self._names.one(measure.subject),)]
        arguments += [_points(measure.times, units.TIME)] if measure.times else []
        arguments += [(law,) for law in sorted(measure.laws)]
        rest = self._describer.group(measure, **dict.fromkeys(("name", "subject", "times", "laws"), SKIP))
        for name, entry in rest.parts.items():
            if name not in rest.implied:
                arguments.append((f"{name} = ", *(entry if isinstance(entry, tuple) else (key_text(entry),))))
        return (f"{measure.name}(", *joined(arguments), ")")


def _values(axis: Axis) -> Phrase:
    steps = {float(f"{after - before:.9g}") for before, after in pairwise(axis.values)}
    if not axis.is_listed or (len(steps) == 1 and len(axis.values) > 2):
        return _points(axis.values, axis.dimension)
    return ("(", *joined([(Number(value, axis.dimension),) for value in axis.values]), ")")


def _points(values: Sequence[float], dimension: float) -> Phrase:
    """An evenly spaced range, of which the second point shows the step."""
    first, second, last = (Number(values[place], dimension) for place in (0, len(values) > 1, -1))
    if len(values) > 2:
        return (first, ", ", second, " .. ", last)
    return (first, " .. ", last) if len(values) == 2 else (first,)


def describe_fit(fit: Fit, describer: Describer) -> Group:
    def argument(value: float | Unknown, dimension: float) -> Description:
        if not isinstance(value, Unknown):
            return (Number(value, dimension),)
        if value.prior:
            return Group({"prior": describer.law(value.prior, dimension)}, "?")
        return Group({"prior": ("default",)}, "?", frozenset({"prior"}))

    given = fit.arguments
    if fit.memoryless and (mean := given.get("mean")):
        # Only a prior, and the mean of a posterior, depend on which of the two is estimated.
        if not isinstance(mean, Unknown):
            given = {"rate": 1 / mean}
        elif fit.method != "bayes":
            given = {"rate": mean}
    dimensions = {part.prefix + p.name: p.dimension for part, way in fit.laws for p in way.parameters}
    dimensions |= {"rate": units.RATE}
    arguments = {name: argument(value, dimensions.get(name, units.PLAIN)) for name, value in given.items()}
    more: dict[str, Any] = {"law": Group(arguments, fit.law_name)}
    more["from"] = ".".join(filter(None, [fit.data.name, fit.mode]))
    if isinstance(fit.rule_argument, Unknown):
        more["restore"] = argument(fit.rule_argument, units.PLAIN)
    of_the_mode = ("role", "rule", "rule_argument", "on_any_repair", "hidden")
    skipped = dict.fromkeys(("key", "family", "arguments", "data", "mode", *of_the_mode), SKIP)
    return describer.group(fit, more, **skipped)


def describe_data(data: DataSet, describer: Describer) -> Group:
    more: dict[str, Any] = {f"mode {name}": test for name, test in data.modes}
    more["order of modes"] = Listing(tuple(name for name, _ in data.modes), only_order=True)
    more |= {f'stress "{each.column.name}"': (f"{each.model} at ", Number(each.at)) for each in data.stresses}
    for word, tests in (("keep", data.keep), ("skip", data.skip)):
        more[word] = "; ".join(sorted(key_text(describer.describe(test)) for test in tests)) or None
    more["time in"] = time(data.hours) if data.hours else None
    more |= {"file label": data.span.text, "content": _content(data)}
    return describer.group(
        data,
        more,
        start=" ".join(f'"{column.name}"' for column in data.start) or None,
        end=" ".join(f'"{column.name}"' for column in data.end) or None,
        observed=" .. ".join(map(str, data.observed or ())) or None,
        **dict.fromkeys(("name", "path", "modes", "hours", "symbol", "stresses", "keep", "skip"), SKIP),
    )


def _content(data: DataSet) -> str:
    if not data.path.is_file():
        raise refusal(
            data.span, f"there is no file `{data.path}`", "the path is taken from the model's folder"
        )
    try:
        if data.path.stat().st_size > MAX_FILE_BYTES:
            raise refusal(data.span, f"`{data.path}` is over the limit of {MAX_FILE_BYTES // 10**6} MB")
        content = data.path.read_bytes()
    except OSError as error:
        raise refusal(data.span, f"cannot read `{data.path}`: {error.strerror}") from None
    size = counted(len(content), "byte")
    if b"\0" not in content:  # git may store a text with other line ends than it checks out
        lines = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n").splitlines()
        content, size = b"\n".join(lines), counted(len(lines), "line")
    return f"{size} (SHA-256 {hashlib.sha256(content).hexdigest()[:12]})"
