"""The page's one list of warnings, by whose numbers the figures, targets and fits refer to them."""

from collections.abc import Sequence
from dataclasses import dataclass

from reliadsl.results.answers import Results
from reliadsl.results.like_warnings import as_one, like_groups
from reliadsl_compiler.diagnostics import Diagnostic

MOST_WARNINGS = 20  # of those about the model and its data, once like ones are merged


@dataclass(frozen=True)
class Caveats:
    texts: list[str]
    numbers: dict[str, list[int]]  # from 1, by the name of a query, the key of a fit or a target's condition


def caveats_of(results: Results, of_checks: Sequence[Diagnostic] = ()) -> Caveats:
    owned = [(name, name, text) for name, result in results.items() for text in result.warnings]
    reasons = {result.reason for result in results.values()}
    of_targets = {text for line in results.requirements for text in line.warnings}
    owned += [
        (line.condition, f"require {' '.join(line.condition.split())}", text)
        for line in results.requirements
        for text in line.warnings
        if text not in reasons
    ]
    owned += [(key, key, text) for key, fit in results.fits.items() for text in fit.warnings]
    diagnostics = [Diagnostic("warning", f"`{subject}`: {text}") for _, subject, text in owned]
    texts, numbers = list[str](), dict[str, list[int]]()
    for group in like_groups(diagnostics):
        texts.append(as_one([diagnostics[place] for place in group]).message)
        for owner in dict.fromkeys(owned[place][0] for place in group):
            numbers.setdefault(owner, []).append(len(texts))
    others = [each for each in (*of_checks, *results.warnings) if each.message not in of_targets]
    groups = like_groups(others)
    texts += [_placed(as_one([others[place] for place in group])) for group in groups[:MOST_WARNINGS]]
    if rest := sum(map(len, groups[MOST_WARNINGS:])):
        texts.append(f"there are {rest:,} more, which `reliadsl check` lists")
    return Caveats(texts, numbers)


def _placed(warning: Diagnostic) -> str:
    place = ", ".join(filter(None, [warning.file, f"line {warning.line}" if warning.line else ""]))
    return f"{place}: " * bool(place) + warning.message + f"; {warning.help}" * bool(warning.help)
