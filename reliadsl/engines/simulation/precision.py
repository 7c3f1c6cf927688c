"""How far the readings of a run are from the precision at which it may stop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from reliadsl.results.estimates import Estimate, Reading, Table
from reliadsl.results.formulas import evaluate, judge, leeway, margin
from reliadsl_compiler.ir.queries import Measure, Requirement

DEFAULT_PRECISION = 0.002  # at which a default run of a large model stops early
_NEAR_ONE, _VERY_NEAR_ONE = 0.9, 0.999
# A default run looks at its verdicts several times, and one look in 40 would pass a figure that is just on
# the wrong side. So it stops only for a verdict that would stand with an interval this many times as wide.
_SAFETY = 2.0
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


def worst_half_width(
    requirements: Sequence[Requirement], readings: Mapping[Measure, Reading], named: Mapping[str, Reading]
) -> float:
    """Over all that `--precision` applies to: the queries, and the sides of the requirements.

    A reliability near 1 is precise at once, so an undecided requirement also needs a precise complement.
    """
    judged = list(named.values())
    for line in requirements:
        sides = [evaluate(side, readings, named) for c in line.comparisons for side in (c.left, c.right)]
        judged += sides
        if judge(line, readings, named).status == "undecided":
            judged += [
                replace(side, figure=figure.complement())
                for side in sides
                if isinstance(figure := side.figure, Estimate)
                and (figure.value > _VERY_NEAR_ONE).all()
                and (figure.high <= 1).all()
            ]
    return max(map(relative_half_width, judged))


def default_shortfall(
    requirements: Sequence[Requirement], readings: Mapping[Measure, Reading], named: Mapping[str, Reading]
) -> float:
    """The factor by which the intervals must narrow before a default run may stop."""
    simulated = [reading for reading in named.values() if reading.runs]
    if any(np.isnan(each.value).any() for reading in simulated for each in _estimates(reading.figure)):
        return np.inf
    smaller = [replace(reading, figure=_complement_near_one(reading.figure)) for reading in simulated]
    factors = [relative_half_width(reading) / DEFAULT_PRECISION for reading in smaller]
    factors += [_verdict_shortfall(line, readings, named) for line in requirements]
    return max(factors, default=0.0)


def _complement_near_one(figure: Estimate | Table) -> Estimate | Table:
    """Each point near 1 becomes its complement, which has the same width and so needs more histories."""
    if isinstance(figure, dict):
        return {key: _complement_near_one(part) for key, part in figure.items()}
    near = (figure.value > _NEAR_ONE) & (figure.value <= 1)
    return replace(figure, value=np.where(near, 1 - figure.value, figure.value))


def _verdict_shortfall(
    line: Requirement, readings: Mapping[Measure, Reading], named: Mapping[str, Reading]
) -> float:
    """It is 0 for a verdict that is beyond doubt. Otherwise the run is to be doubled."""
    met = True
    for comparison in line.comparisons:
        reading = evaluate(margin(comparison), readings, named)
        figure = reading.bounds or reading.figure
        assert isinstance(figure, Estimate)
        if reading.runs:
            with np.errstate(invalid="ignore"):
                low, high = (
                    figure.value + _SAFETY * (end - figure.value) for end in (figure.low, figure.high)
                )
            figure = replace(figure, low=low, high=high)
        least, most = leeway(comparison, replace(reading, figure=figure))
        if most < 0:
            return 0.0
        met &= least >= 0 or not reading.runs
    return 0.0 if met else 2.0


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
