"""Each target's verdict, with the value that was judged beside its limit."""

import re
from dataclasses import dataclass, replace

from reliadsl.report.figures import interval_line, whole, with_unit
from reliadsl.results.answers import Requirement, Result, Results, in_unit, shown_in, sides_of
from reliadsl_compiler.ir.queries import Shown

_WORDS = {"<": "below", "<=": "at most", ">": "above", ">=": "at least"}
_MIRRORED = str.maketrans("<>", "><")
_LITERAL = re.compile(r"([-+]?[\d_.]+(?:[eE][-+]?\d+)?) ?(%|/?[^\W\d]\w*)?")


@dataclass(frozen=True)
class Compared:
    subject: str  # the label of its query, or else as it is written
    value: str
    interval: str
    limit: str  # such as "at least 98 %"


@dataclass(frozen=True)
class Target:
    condition: str
    status: str
    comparisons: list[Compared]


def targets_of(results: Results) -> list[Target]:
    """`results` are in hours. Those that are missed come first."""
    targets = [Target(line.condition, line.status, _compared(line, results)) for line in results.requirements]
    return sorted(targets, key=lambda target: ("not met", "undecided", "met").index(target.status))


def _compared(line: Requirement, results: Results) -> list[Compared]:
    found, written = [], _split(line.condition)
    for place, (value, limit) in enumerate(sides_of(line)):
        subject, operator, bound = written[4 * place : 4 * place + 3]
        if _LITERAL.fullmatch(subject) or (_named(bound, results) and not _named(subject, results)):
            subject, operator, bound, value, limit = (
                bound,
                operator.translate(_MIRRORED),
                subject,
                limit,
                value,
            )
        shown = _unit_of(bound, limit) or next(
            (
                shown_in(results[name])
                for name in _named(subject, results)
                if results[name].unit == value.unit
            ),
            None,
        )
        value, limit = (
            in_unit(
                replace(side, credible=any(results[name].credible for name in _named(text, results))), shown
            )
            for side, text in ((value, subject), (limit, bound))
        )
        figure, wanted = (with_unit(whole(side).texts(side)[0], side.unit) for side in (value, limit))
        label = results[subject].label if subject in results else None
        remarks = ", ".join(filter(None, [*value.notes, interval_line(whole(value), value)]))
        spread = f" ({text})" if (text := interval_line(whole(limit), limit)) else ""
        found.append(Compared(label or subject, figure, remarks, f"{_WORDS[operator]} {wanted}{spread}"))
    return found


def _split(condition: str) -> list[str]:
    """Sides, operators and `and` in turn. What stands in brackets is part of a side."""
    parts, depth = [""], 0
    for piece in re.split(r"([()]|[<>]=?|(?<![\w.])and\b)", re.sub("#.*", "", condition)):
        depth += (piece == "(") - (piece == ")")
        if not depth and (piece in _WORDS or (piece == "and" and len(parts) % 4 == 3 and parts[-1].strip())):
            parts += [piece, ""]
        else:
            parts[-1] += piece
    return [" ".join(part.split()) for part in parts]


def _named(side: str, results: Results) -> list[str]:
    return [word for word in re.findall(r"(?<![\w.])\w+\b(?!\()", side) if word in results]


def _unit_of(text: str, limit: Result) -> Shown | None:
    """The unit in which a limit is written, if it is a number with one."""
    literal = _LITERAL.fullmatch(text)
    if not (literal and literal[2] and limit.value and (number := float(literal[1].replace("_", "")))):
        return None
    return Shown(literal[2], limit.value / number)
