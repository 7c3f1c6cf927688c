"""Cut sets ranked by their mean probability over the draws."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.results.estimates import Array, Estimate
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.source import Span

Row = Mapping[str, Any]  # of the `sets` of a result

_PILOT_DRAWS, _BATCH = 64, -3
_MOST_CANDIDATES = 200
_TIE = 1e-6


def with_candidates(draws: Draws, measure: Measure, span: Span) -> Measure:
    """The measure, restricted to the cut sets that lead in some pilot draws, so that all draws agree."""
    totals: Counter[tuple[str, ...]] = Counter()
    for draw in draws.sample(_PILOT_DRAWS, _BATCH):
        with draws.error_context(draw):
            reading = Engines(draws.model(draw)).solve({measure: span}, "exact")[0][measure]
        rows = reading.details["sets"]
        totals.update({tuple(row["events"]): _probability(row) for row in rows})
        if isinstance(reading.figure, Estimate) and reading.figure.value[0] == len(rows):
            break  # these are all the sets
    return replace(measure, sets=tuple(events for events, _ in totals.most_common(_MOST_CANDIDATES)))


def mean_sets(
    details: Sequence[Mapping[str, Any]], shares: Array, mean: Callable[[Array], Estimate]
) -> tuple[list[Row], list[str]]:
    """The `sets` and the warnings, from each draw's `candidates`. `mean` takes a row for each draw."""
    columns = list(zip(*(each["candidates"] for each in details), strict=True))
    if not columns:
        return [], []
    means = mean(np.array([list(map(_probability, column)) for column in columns]).T)
    rows: list[Row] = []
    for place, column in enumerate(columns):
        value, low, high = (float(part[place]) for part in (means.value, means.low, means.high))
        if any(row["probability"] is None for row in column):
            rows.append({"events": column[0]["events"], "probability": None, "estimate": value})
        else:
            rows.append({"events": column[0]["events"], "probability": value, "low": low, "high": high})
    rows.sort(key=lambda row: (-float(f"{_probability(row):.9g}"), len(row["events"])))
    del rows[len(details[0]["sets"]) :]
    bound = float(np.average([each["next"] for each in details], weights=shares))
    if bound <= _probability(rows[-1]) * (1 + _TIE):
        return rows, []
    return rows, [
        f"the sets were chosen from {len(columns):,} that lead in some draws, so one that is not listed "
        f"may have a mean probability of up to {bound:.2g}"
    ]


def _probability(row: Row) -> float:
    return float(row.get("estimate", row["probability"]))
