"""The difference between two results, and whether it is significant against Monte Carlo error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, stdev
from typing import Any, Literal

from reliadsl.results.answers import Result, bests
from reliadsl.results.table import swept_values

Verdict = Literal["same", "within noise", "moved", "added", "removed"]
Basis = Literal["exact", "paired", "unpaired", "one exact", "bounds"]
Place = tuple[str | float, ...]  # keys of a table, then a time or a value of a swept param

_ROUNDING, _SOLVER_ERROR = 1e-14, 1e-6
_TAIL = 0.025
_WIDEST_RATIO = 3
_Z = NormalDist().inv_cdf(1 - _TAIL)


@dataclass(frozen=True)
class Figure:
    value: float | str  # NaN where there is none
    low: float = math.nan
    high: float = math.nan
    std_error: float = math.nan
    is_exact: bool = True
    is_bounded: bool = False


@dataclass(frozen=True)
class Delta:
    place: Place
    old: Figure | None
    new: Figure | None
    verdict: Verdict
    basis: Basis | None = None
    change: float | None = None
    std_error: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Batches:
    """Replications that are independent of each other and of the results. Both models share each seed."""

    pairs: Sequence[tuple[Mapping[Place, Figure], Mapping[Place, Figure]]]
    share: float  # each batch's histories, as a share of those of the results


def figures(result: Result) -> dict[Place, Figure]:
    found: dict[Place, Figure] = {}
    points: Any = result.at if result.times is None else result.times
    is_exact = result.method == "exact"

    def add(place: Place, value: Any, *spread: Any) -> None:
        if isinstance(value, Mapping):
            for key, part in value.items():
                add((*place, key), part, *(each and each[key] for each in spread))
        elif isinstance(value, str):
            found[place] = Figure(value)
        elif hasattr(value, "__len__"):
            keys: Sequence[str | float] = [float(f"{point:.12g}") for point in points]
            keys = swept_values(result) if hasattr(value[0], "__len__") else keys
            for row, at in enumerate(keys):
                add((*place, at), value[row], *(None if each is None else each[row] for each in spread))
        else:
            number, low, high, error = (math.nan if x is None else float(x) for x in (value, *spread))
            if result.method == "likelihood":  # the ends are figures of their own, and not noise
                found[place] = Figure(number)
                found[*place, "low"], found[*place, "high"] = Figure(low), Figure(high)
                return
            if result.credible:  # the ends are the posterior's, and not noise
                low, high = number - _Z * error, number + _Z * error
            found[place] = Figure(number, low, high, error, is_exact, result.method == "bounds")

    add((), result.value, result.low, result.high, result.std_error)
    for best in bests(result):
        add((f"best {best.param}",), best.at, best.low, best.high, None)
    if result.over and result.at is None:
        for param in result.over if isinstance(result.over, tuple) else [result.over]:
            add((f"best {param}",), None, None, None, None)
    for state, action in (result.details.get("policy") or {}).items():
        found[f"action in {state}",] = Figure(str(action))
    return found


def is_as_precise(again: Result, first: Result) -> bool:
    """Whether no interval of a second run is far wider than in the first."""
    widths = {place: figure.high - figure.low for place, figure in figures(again).items()}
    return all(
        widths.get(place, math.inf) <= _WIDEST_RATIO * width
        for place, figure in figures(first).items()
        if (width := figure.high - figure.low) > 0
    )


def deltas(old: Result | None, new: Result | None, batches: Batches | None = None) -> list[Delta]:
    before, after = (figures(result) if result else {} for result in (old, new))
    comparable = old is not None and new is not None and old.unit == new.unit
    # The intervals of a curve or a table hold all at once (Bonferroni), or some point would always move.
    tail = _TAIL / max(len(before.keys() & after.keys()), 1)
    found = []
    for place in {**after, **before}:
        first, second = before.get(place), after.get(place)
        if first is None or second is None:
            found.append(Delta(place, first, second, "removed" if first else "added"))
        elif comparable:
            found.append(_delta(place, first, second, batches, tail))
        else:
            found.append(Delta(place, first, second, "moved"))
    return found


def _delta(place: Place, old: Figure, new: Figure, batches: Batches | None, tail: float) -> Delta:
    a, b = old.value, new.value
    if isinstance(a, str) or isinstance(b, str) or not math.isfinite(b - a):
        return Delta(place, old, new, "same" if str(a) == str(b) else "moved")
    change = b - a
    is_equal = _is_equal(a, b)
    if old.is_exact and new.is_exact:
        # A probability near 1 is judged against its complement.
        size = max(min(abs(x), abs(1 - x)) if 0 < x <= 1 else abs(x) for x in (a, b))
        verdict: Verdict = (
            "same" if is_equal else "moved" if abs(change) > _SOLVER_ERROR * size else "within noise"
        )
        return Delta(place, old, new, verdict, "exact", 0.0 if is_equal else change)
    if old.is_bounded or new.is_bounded:  # their errors are not independent noise, so they add up
        (old_fall, old_rise, _), (new_fall, new_rise, _) = _half_widths(old, a), _half_widths(new, b)
        low, high = change - new_fall - old_rise, change + new_rise + old_fall
        verdict = "moved" if low > 0 or high < 0 else "same" if is_equal else "within noise"
        return Delta(place, old, new, verdict, "bounds", change, None, low, high)
    is_mixed = old.is_exact or new.is_exact
    values = _batch_values(place, batches) if batches else None
    if is_equal and not is_mixed and all(_is_equal(*pair) for pair in values or ()):
        return Delta(place, old, new, "same", "paired" if values else "unpaired", 0.0)
    basis: Basis = "one exact" if is_mixed else "unpaired"
    if batches and values and (error := _paired_error(values, batches.share, old, new)) is not None:
        from scipy.special import stdtrit

        basis = "paired"
        below = above = -float(stdtrit(len(values) - 1, tail)) * error
    else:
        # From the two intervals as if they were independent, which overstates the noise of shared draws.
        old_fall, old_rise, old_error = _half_widths(old, a)
        new_fall, new_rise, new_error = _half_widths(new, b)
        widening = -NormalDist().inv_cdf(tail) / _Z
        below, above = widening * math.hypot(new_fall, old_rise), widening * math.hypot(new_rise, old_fall)
        error = math.hypot(old_error, new_error)
    low, high = change - below, change + above
    return Delta(
        place, old, new, "moved" if low > 0 or high < 0 else "within noise", basis, change, error, low, high
    )


def _is_equal(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=_ROUNDING)


def _half_widths(figure: Figure, value: float) -> tuple[float, float, float]:
    """The distances to the two ends of a figure's interval, and its standard error."""
    if figure.is_exact:
        return 0.0, 0.0, 0.0
    fall, rise = (math.inf if math.isnan(x) else x for x in (value - figure.low, figure.high - value))
    return fall, rise, figure.std_error


def _batch_values(place: Place, batches: Batches) -> list[tuple[float, float]] | None:
    found = []
    for pair in batches.pairs:
        old, new = (side[place].value if place in side else math.nan for side in pair)
        if isinstance(old, str) or isinstance(new, str) or not math.isfinite(new - old):
            return None
        found.append((old, new))
    return found


def _paired_error(values: list[tuple[float, float]], share: float, old: Figure, new: Figure) -> float | None:
    """The standard error of the paired difference, or None where the batches cannot be trusted for it."""
    # A difference that few histories show is far from normal.
    if 2 * sum(not _is_equal(*pair) for pair in values) < len(values):
        return None
    scale = math.sqrt(share)
    # So is a figure whose batches are too small to spread as the whole does, such as a ratio of rare counts.
    for figure, column in zip((old, new), zip(*values, strict=True), strict=True):
        if share < 1 and stdev(column) * scale < figure.std_error / 2:
            return None
    error = stdev(after - before for before, after in values) * scale
    # The same difference in every batch is sure only if it holds in the results too.
    assert isinstance(old.value, float)
    assert isinstance(new.value, float)
    return error if error or _is_equal(new.value - old.value, values[0][1] - values[0][0]) else None
