"""How far a reading is from the precision asked for."""

from collections.abc import Iterator

import numpy as np

from reliadsl.results.estimates import Estimate, Reading, Table

_SMALL_ENTRY = 0.01  # in a table, a smaller entry need only be as sharp as one of this size


def lacks_a_divisor(figure: Estimate) -> bool:
    """Whether it is a ratio that has no value only because no history has shown its divisor."""
    return bool(not np.isfinite(figure.value).any() and np.isfinite(figure.low).all())


def relative_half_width(reading: Reading) -> float:
    """The worst over a curve or a table. Points of a curve at zero count only if all are."""
    if not reading.runs:
        return 0.0
    floor = _SMALL_ENTRY if isinstance(reading.figure, dict) and not reading.small_entries_count else 0.0
    if isinstance(reading.figure, Estimate) and lacks_a_divisor(reading.figure):
        return np.inf
    worst = 0.0
    for estimate in _estimates(reading.figure):
        sizes = np.maximum(np.abs(estimate.value), floor)
        judged = np.isfinite(sizes) & ((sizes > 0) | (not sizes.any()))
        if floor and np.isnan(estimate.value).all() and np.isfinite(estimate.high).all():
            return np.inf  # a share of what no history has shown
        with np.errstate(all="ignore"):
            halves = (estimate.high - estimate.low) / 2
            shares = np.where(halves == 0, 0.0, halves / sizes)
        worst = max(worst, float(np.nan_to_num(shares[judged], nan=np.inf, posinf=np.inf).max(initial=0.0)))
    return worst


def shortfall_warning(reading: Reading, precision: float) -> tuple[str, ...]:
    reached = relative_half_width(reading)
    if reached <= precision:
        return ()
    state = (
        f"the half-width is {100 * reached:.2g}%" if reached < 1 else "the interval is as wide as the value"
    )
    return (
        f"a precision of {100 * precision:g}% was not reached in {reading.runs:,} histories: {state}; "
        "a larger `--runs` lets it go on",
    )


def _estimates(figure: Estimate | Table) -> Iterator[Estimate]:
    if isinstance(figure, Estimate):
        yield figure
    else:
        for part in figure.values():
            yield from _estimates(part)
