"""Integrals over time of a model's curves, with or without a discount, and discounted costs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.calendars import Timetable, windows_of
from reliadsl.engines.exact.costs import cost_details
from reliadsl.engines.exact.curves import Scales, laws_of
from reliadsl.engines.exact.integration import NoConvergence, Panels, integrate, plain
from reliadsl.engines.exact.solution import Answer, NotExact, Solver
from reliadsl.engines.renewal import dates
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure
from reliadsl_compiler.source import Span

MAX_COST_DATES = 5000  # of work and of `during`, as the plain cost is needed at nine times after each
_YEAR = 8760.0
_FLOOR = 1e-14  # of the largest values: the error allowed where a curve's two signs cancel


def force_of(discount: float) -> float:
    """What falls at s has the weight exp(-force * s)."""
    return math.log1p(discount) / _YEAR


def integrals(
    cone: Model,
    naming: tuple[str, Span | None],
    curves: Callable[[Array], Array],
    ends: Array,
    discount: float = 0.0,
    most_dates: float = math.inf,
) -> Array:
    """By curve and end. The curves may have either sign, and may jump on the model's dates."""
    scales, end, force = Scales(laws_of(cone.nodes.values())), float(ends.max()), force_of(discount)
    units = [unit for unit in cone.units if any(work.interval < math.inf for work in unit.work)]
    calendar = np.append(dates.corners(units, 0.0, end), Timetable(windows_of(cone)).edges(0.0, end))
    if len(np.unique(calendar)) > most_dates:
        raise NotExact(f"discounting {naming[0]} passes the limit of {most_dates:,} dates", naming[1])
    rough = [*scales.breakpoints, *calendar.tolist()]

    def weighted(times: Array) -> Array:
        found = curves(times) * np.exp(-force * times)
        return np.vstack([found, np.full(len(times), size)])

    def inside(panels: Panels) -> tuple[Array, Array]:
        """A sample at the very edge of a panel would count as at the date, on either side of it."""
        times = panels.times
        margin = np.minimum(4 * dates.INSTANT * times[:, -1:], panels.widths[:, None] / 2) * calendar.any()
        return plain(weighted)(
            panels._replace(times=np.clip(times, times[:, :1] + margin, times[:, -1:] - margin))
        )

    samples = curves(np.array([0.0, end / 3, end]))
    size = float(np.abs(samples).max()) if samples.min() < 0 else 0.0
    try:
        return integrate(inside, len(samples) + 1, ends, rough, scales.marks(end), _FLOOR)[:-1]
    except NoConvergence:
        title, span = naming
        raise NotExact(
            f"for {title}, an integral cannot be computed to the required accuracy", span
        ) from None


def discounted_cost(solver: Solver, model: Model, measure: Measure) -> Answer:
    """By parts, from the plain cost C: weight * C at t, plus the integral of force * weight * C."""
    ends, force = np.array(measure.times), force_of(measure.discount or 0.0)
    plain_cost = replace(measure, discount=None)
    at_ends = solver.answer(plain_cost)
    if at_ends.reason or not force:
        return at_ends
    keys = [(title, key) for title, table in at_ends.details.items() for key in table]

    def rows(answer: Answer) -> Array:
        return np.vstack([np.asarray(answer.value), *(answer.details[title][key] for title, key in keys)])

    def curves(times: Array) -> Array:
        rising, places = np.unique(times, return_inverse=True)
        return rows(solver.answer(replace(plain_cost, times=tuple(rising.tolist()))))[:, places]

    cone = model.structure.part([measure.subject])
    earlier = integrals(
        cone, describe(cone, measure.subject), curves, ends, measure.discount or 0.0, MAX_COST_DATES
    )
    total, *parts = np.exp(-force * ends) * rows(at_ends) + force * earlier
    tables: dict[str, dict[str, Array]] = {title: {} for title in at_ends.details}
    for (title, key), part in zip(keys, parts, strict=True):
        tables[title][key] = part
    return replace(at_ends, value=total, details=cost_details(tables))
