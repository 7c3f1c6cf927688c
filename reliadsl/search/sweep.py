"""`sweep`: the objective at every value of a range or a list."""

from contextlib import suppress

import numpy as np

from reliadsl.engines.exact.solution import NOT_BOUNDED
from reliadsl.options import PRECISION_OF_BOUNDS, Options
from reliadsl.results.estimates import Estimate, Reading
from reliadsl.search.findings import Finding
from reliadsl.search.problem import Problem, View, figure_of, objectives
from reliadsl.search.trials import NeedsSimulation
from reliadsl_compiler.diagnostics import refusal

MAX_BOUNDED_VALUES = 25  # as the bounds at one value may take a minute
_MOST_WARNINGS = 3


def sweep(problem: Problem, options: Options) -> Finding:
    values = problem.ranges[0].listed
    if not problem.simulated:
        return tabulate(problem, objectives(View(problem), values, options.threads))
    if len(values) <= MAX_BOUNDED_VALUES and all(
        NOT_BOUNDED in (why or "") for why in problem.simulated.values()
    ):
        trials = problem.trials.bounded(options.precision or PRECISION_OF_BOUNDS)
        with suppress(NeedsSimulation):
            return sweep(Problem(problem.query, trials, problem.ranges, max(values), {}), options)
    from reliadsl.search.simulated import Sampler

    sampler = Sampler(problem, options, values, len(values))

    def attempt(runs: int) -> tuple[Finding, list[Reading]]:
        finding = tabulate(problem, sampler.survey(runs)[1])
        return finding, [finding.reading]

    return sampler.until_precise(attempt)


def tabulate(problem: Problem, readings: list[Reading]) -> Finding:
    values, setting = problem.ranges[0].listed, problem.trials.setting
    times = problem.query.times and problem.trials[values[0]].queries[problem.query.name].times
    if any(problem.trials[value].queries[problem.query.name].times != times for value in values):
        message = (
            "the times of this curve depend on the param that is swept, so its curves have no common axis"
        )
        raise refusal(problem.query.span, message, "give the curve a range that stays the same")
    figures = list(map(figure_of, readings))
    bounds = [reading.bounds or figure for reading, figure in zip(readings, figures, strict=True)]
    places: dict[str, list[float]] = {}
    for value, reading in zip(values, readings, strict=True):
        for warning in reading.warnings:
            places.setdefault(warning, []).append(value)

    def placed(text: str, where: list[float]) -> str:
        more = f" and {len(where) - 1:,} more" if len(where) > 1 else ""
        return text if len(where) == len(values) else f"with `{setting(where[0])}`{more}, {text}"

    warnings = [placed(warning, where) for warning, where in places.items()]
    if len(warnings) > _MOST_WARNINGS + 1:
        warnings[_MOST_WARNINGS:] = [
            f"there are {len(warnings) - _MOST_WARNINGS:,} more warnings, at other values"
        ]
    reason = next(filter(None, (reading.reason for reading in readings)), None)
    reading = Reading(
        _joined(figures),
        max(reading.runs for reading in readings),
        reason and placed(reason, [x for x, r in zip(values, readings, strict=True) if r.reason == reason]),
        next(filter(None, (reading.why_simulated for reading in readings)), None),
        tuple(warnings),
        bounds=_joined(bounds) if any(reading.bounds for reading in readings) else None,
        bounded=any(reading.bounded for reading in readings),
    )
    return Finding(reading, np.array(values), times=times)


def _joined(figures: list[Estimate]) -> Estimate:
    value, low, high, std_error = (
        np.concatenate([getattr(figure, name) for figure in figures])
        for name in ("value", "low", "high", "std_error")
    )
    return Estimate(value, low, high, std_error, None)
