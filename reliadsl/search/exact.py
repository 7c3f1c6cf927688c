"""`minimize` and `maximize` where every measure is exact."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reliadsl.options import Options
from reliadsl.search.findings import Finding, best_at, nearest_value, nothing_feasible
from reliadsl.search.jumps import STEP
from reliadsl.search.optimiser import Optimiser, Scale, roundest
from reliadsl.search.problem import Problem, View, objectives
from reliadsl.search.trials import Value
from reliadsl_compiler import units

CELLS = 128
MOST_VALUES = 1500  # beyond the grid
_MOST_FOR_NEAREST = 200
_TIE = 1e-9  # relative; about the error of an exact engine
_ROUNDING = 8 * sys.float_info.epsilon
_PARABOLA = 2e-4  # relative; wide enough to rise above rounding, and narrow enough to be a parabola
APART = 1e-2  # relative; values that tie and are nearer than this are one optimum


def optimise(problem: Problem, options: Options) -> Finding:
    low, high, whole, _ = problem.ranges[0]
    view, scale = View(problem), Scale(low, high, whole, CELLS, 2 * STEP)
    objectives(view, scale.grid(), options.threads)  # in parallel, before the serial optimiser
    return _ExactSearch(view, scale).find()


class _ExactSearch:
    def __init__(self, view: View, scale: Scale) -> None:
        self._problem = view.problem
        self._scale = scale
        self._view = view
        self._optimiser = Optimiser(scale, *self._view.profiles())

    def find(self) -> Finding:
        optimiser = self._optimiser
        converged = optimiser.run(MOST_VALUES, self._tolerance)
        if optimiser.best() is None:
            nearest = nearest_value(self._view, self._scale, _MOST_FOR_NEAREST, every_cell=True)
            if not optimiser.feasible(optimiser.add(nearest)):
                finding = nothing_feasible(self._view, nearest)
                return finding if converged else at_limit(finding, MOST_VALUES)
            converged = optimiser.run(MOST_VALUES, self._tolerance)
        return self._choose() if converged else at_limit(self._choose(), MOST_VALUES)

    def _tolerance(self, value: float) -> float:
        return tie_tolerance(self._view, value)

    def _choose(self) -> Finding:
        """Breaks a tie by the least whole number, or else by an end of the range, the top one first."""
        optimiser, scale = self._optimiser, self._scale
        best = float(optimiser.values[optimiser.best()])
        bar = self._view.score(best) - self._tolerance(best)
        places = np.flatnonzero(optimiser.scores >= bar).tolist()
        tied = [float(optimiser.values[place]) for place in places if optimiser.feasible(place)]
        ends = [end for end in (scale.high, scale.low) if end in tied]
        value = (
            self._least_tie(tied[0], bar) if scale.whole else ends[0] if ends else self._polished(best, bar)
        )
        finding = best_at(self._view, scale, value, flat=len(ends) == 2 or (scale.whole and len(tied) > 1))
        if finding.at is None:
            return finding
        first, last = min(value, tied[0]), tied[-1]
        apart = last - first > (
            0 if scale.whole else APART * max(abs(first), abs(last), (scale.high - scale.low) / CELLS**2)
        )
        notes = [self._tie_note(first, last, value)] if apart else self._jump_notes(value)
        return replace(finding, notes=(*finding.notes, *notes))

    def _ties(self, value: float, bar: float) -> bool:
        return self._view.score(value) >= bar and self._optimiser.feasible(self._optimiser.add(value))

    def _least_tie(self, value: float, bar: float) -> float:
        """Bisects for the least whole number that ties, since the grid of a long range has gaps."""
        worse = float(self._optimiser.values[max(self._optimiser.add(value) - 1, 0)])
        while value - worse > 1:
            middle = self._scale.middle(worse, value)
            worse, value = (worse, middle) if self._ties(middle, bar) else (middle, value)
        return value

    def _polished(self, value: float, bar: float) -> float:
        """Refines the optimum: to a round number at an edge, or to a parabola's vertex if it is smooth."""
        optimiser, scale, score = self._optimiser, self._scale, self._view.score
        place = optimiser.add(value)
        if beside := [
            x for x in optimiser.values[[place - 1, place + 1]].tolist() if scale.adjacent(value, x)
        ]:
            plain = roundest(*sorted((value, max(beside, key=score))))
            return plain if self._ties(plain, score(value)) else value
        step = _PARABOLA * abs(value)
        if not scale.low <= value - step < value + step <= scale.high:
            return value
        before, after = score(value) - score(value - step), score(value) - score(value + step)
        if not (before > 0 and after > 0 and math.isfinite(before + after)):
            return value
        vertex = value + step * (before - after) / (before + after) / 2
        return vertex if self._ties(vertex, bar) else value

    def _tie_note(self, first: float, last: float, value: float) -> str:
        setting = self._problem.trials.setting
        rule = "the least" if self._scale.whole else "the largest" if value == last else "one of them"
        return f"`{setting(first)}` and `{setting(last)}` do equally well, to 9 digits; {rule} is given"

    def _jump_notes(self, value: float) -> list[str]:
        return [] if self._scale.whole else jump_notes(self._view, self._optimiser, value, float, 0)


def tie_tolerance(view: View, value: Value) -> float:
    """The difference that counts as a tie. For a probability near 1, it is relative to the complement."""
    size = abs(view.score(value))
    if size == math.inf:
        return 0.0
    is_probability = view.problem.query.dimension == units.PLAIN and size <= 1 + _ROUNDING
    return _TIE * (min(size, abs(1 - size)) if is_probability else size) + _ROUNDING * size


def jump_notes(
    view: View, line: Optimiser, value: float, at: Callable[[float], Value], place: int
) -> list[str]:
    """Notes a discontinuity beside the optimum in the param at this place, since rounding may cross it."""
    axes, bar = view.problem.search.axes, view.score(at(value)) - tie_tolerance(view, at(value))
    shown = f"{axes[place].param} = " * (len(axes) > 1) + axes[place].text(value)
    notes = []
    for other in line.jumps_beside(line.add(value)):
        worse = view.score(at(other)) < bar - 1e3 * STEP * abs(bar)
        if worse or min(view.margins(at(other)), default=0.0) < 0:
            side = "larger" if other > value else "smaller"
            effect = "is much worse" if worse else "misses the condition"
            notes.append(f"the number of jobs changes at {shown}, and a value only just {side} {effect}")
    return notes


def at_limit(finding: Finding, most: int) -> Finding:
    warning = f"the search stopped at its limit of {most:,} refinements, and may have missed "
    warning += "a better value; narrow the range"
    return replace(finding, reading=replace(finding.reading, warnings=(*finding.reading.warnings, warning)))
