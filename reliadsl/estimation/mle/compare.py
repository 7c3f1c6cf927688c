"""Ranking laws by AICc on the same times."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from reliadsl.cluster.pool import spread
from reliadsl.data.durations import FAILURE, Durations
from reliadsl.engines.exact.solution import Answer
from reliadsl.estimation.mle.goodness_of_fit import REJECTED_BELOW, goodness_at
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import Maximum, maximum
from reliadsl_compiler.diagnostics import ModelError, listed, refusal
from reliadsl_compiler.ir.fits import DataSet, Fit, Unknown
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.source import Span

_CLOSE = 2.0


def compare(
    durations: Durations,
    laws: Sequence[str],
    span: Span | None,
    threads: int | None = None,
    data: DataSet | None = None,
) -> Answer:
    """No law has a shift, and each failure or planned work renews. A power law covers all the times.

    `data` names the stresses, if the durations have any.
    """
    return in_order(candidates_of(durations, laws, span, threads, data), durations, span, data)


def candidates_of(
    durations: Durations,
    laws: Sequence[str],
    span: Span | None,
    threads: int | None = None,
    data: DataSet | None = None,
    describe: Callable[[Maximum], dict[str, Any]] | None = None,
) -> list[dict[str, Any]]:
    """Each law's AICc, or the reason why it has none. `describe` adds to the row of each one fitted."""
    fits = [plain_fit(durations, law, span, data) for law in laws]
    with spread(lambda fit: _candidate(durations, fit, describe), fits, threads) as fitted:
        return list(fitted)


def in_order(
    candidates: list[dict[str, Any]], durations: Durations, span: Span | None, data: DataSet | None = None
) -> Answer:
    ranked = sorted((found for found in candidates if "aicc" in found), key=lambda found: found["aicc"])
    failed = [found for found in candidates if "aicc" not in found]
    if not ranked:
        message = f"none of the laws can be ranked; for `{failed[0]['law']}`, {failed[0]['reason']}"
        raise refusal(span or durations.file, message)
    for found in ranked:
        found["delta"] = found["aicc"] - ranked[0]["aicc"]
    by_zero = [found["law"] for found in failed if "a time of zero" in found["reason"]]
    warnings = [_zero_warning(durations, by_zero, ranked[0]["law"])] if by_zero else []
    warnings += [
        f"`{found['law']}` is not ranked: {found['reason']}"
        for found in failed
        if found["law"] not in by_zero
    ]
    if len(ranked) > 1 and ranked[1]["delta"] < _CLOSE:
        warnings.append(
            f"the data hardly tell `{ranked[0]['law']}` from `{ranked[1]['law']}`: "
            f"their AICc differ by less than {_CLOSE:g}"
        )
    best = plain_fit(durations, ranked[0]["law"], span, data)
    coefficients = dict(zip(best.stresses, ranked[0].get("stresses", {}).values(), strict=True))
    test = goodness_at(best, durations, ranked[0]["parameters"] | coefficients)
    if not isinstance(test, str) and test["p_value"] < REJECTED_BELOW:
        warnings.append(
            f"the data reject even the best of these laws, `{ranked[0]['law']}`: its test of fit has a "
            f"p-value below {REJECTED_BELOW}. If the times mix failure modes, fit each mode apart; "
            "if they are coarsely rounded, give them as intervals"
        )
    details = {"best": ranked[0]["law"], "candidates": [*ranked, *failed]}
    return Answer(np.array([ranked[0]["aicc"]]), details=details, warnings=tuple(warnings))


def _zero_warning(durations: Durations, laws: list[str], best: str) -> str:
    rows = durations.row[(durations.ending == FAILURE) & (durations.upper == 0)]
    more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
    return (
        f"row {rows.min()}{more} of `{durations.file}` gives a failure at a time of zero, so "
        f"{listed(laws, 'and')} {'is' if len(laws) == 1 else 'are'} not ranked, and `{best}` is only the "
        "best of the rest. If the zero is a short time rounded down, write the true time, or an interval "
        "from 0 with a column of upper ends. If the unit never worked, delete the row and model that as a "
        "`probability`. In a stop log, join the stop to the one before it; "
        "`overlaps join` does so for stops that share a moment"
    )


def plain_fit(durations: Durations, law: str, span: Span | None, data: DataSet | None = None) -> Fit:
    place = cast(Span, span)  # it goes only into refusals, and those become reasons
    arguments: dict[str, float | Unknown] = {
        parameter.name: Unknown(parameter, None, place) if parameter.default is None else parameter.default
        for parameter in LAWS[law].parameters
    }
    stresses = data.stresses if data and durations.stress is not None else ()
    source = DataSet("", Path(durations.file), place, stresses=stresses)
    return Fit(law, law, arguments, source, None, "mle", place, role="life")


def _candidate(
    durations: Durations, fit: Fit, describe: Callable[[Maximum], dict[str, Any]] | None
) -> dict[str, Any]:
    law = fit.family
    try:
        found = maximum(Likelihood(fit, durations))
    except ModelError as error:
        return {"law": law, "reason": error.diagnostics[0].message}
    more = describe(found) if describe else {}
    if found.aicc is None:
        needed = len(fit.unknowns) + 2
        return {"law": law, "reason": f"AICc needs at least {needed} failures or running times"} | more
    stresses = {stress.column.name: found.values[name] for name, stress in fit.stresses.items()}
    return (
        {
            "law": law,
            "aicc": found.aicc,
            "delta": 0.0,
            "log_likelihood": found.log_likelihood,
            "parameters": {name: value for name, value in found.values.items() if name in fit.arguments},
        }
        | ({"stresses": stresses} if stresses else {})
        | more
    )
