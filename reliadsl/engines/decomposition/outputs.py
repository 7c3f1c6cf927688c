"""Probabilities of static gates that are solved together, or that have only bounds.

The outcomes of an event tree read the same fault trees, so they share one BDD, whole or truncated.
"""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from reliadsl.engines.bdd.frontier import meshes_in
from reliadsl.engines.bdd.simplify import Tree
from reliadsl.engines.bdd.unique_table import TooLarge
from reliadsl.engines.decomposition.combination import Combination
from reliadsl.engines.exact.solution import Answer, NotExact, Probability
from reliadsl.results.estimates import Array, Estimate, Reading
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.event_trees import EventTree
from reliadsl_compiler.ir.gates import GateKind
from reliadsl_compiler.ir.model import Gate, Model
from reliadsl_compiler.ir.queries import Measure, MeasureKind

_MEANS = {MeasureKind.MEAN_AVAILABILITY, MeasureKind.MEAN_UNAVAILABILITY}
SHARED = {MeasureKind.AVAILABILITY, MeasureKind.UNAVAILABILITY, *_MEANS}
_HISTORIES, _HITS = 100_000, 100  # a usual sample, and the failures that it must be sure to hold
_FAR = 3.0  # times the width of that sample's 95% interval
_USELESS = 0.05  # a distance between bounds


def gathered(model: Model, tree: EventTree, names: tuple[str, ...]) -> tuple[Model, str]:
    """The cone of a new gate over these nodes of the tree, and its name. As a vote, it keeps its inputs."""
    root = f"{tree.name}#outcomes"
    gate = Gate(name=root, kind=GateKind.ATLEAST, threshold=1, inputs=names, span=tree.span)
    return replace(model, nodes=model.nodes | {root: gate}).structure.part([root]), root


@dataclass(frozen=True)
class _Points:
    combination: Combination
    kind: MeasureKind
    times: tuple[float, ...]

    def of(self, function: Callable[[Probability], Array]) -> Array:
        if self.kind == MeasureKind.STEADY_UNAVAILABILITY:
            return self.combination.in_the_long_run(function)
        read = self.combination.means if self.kind in _MEANS else self.combination.curves
        return read(function, np.array(self.times, np.float64))

    def typical(self, point: int) -> Probability:
        found = replace(self, times=self.times[point : point + 1]).of(np.concatenate)
        return Probability(*found.reshape(2, -1, 1))


class Outputs:
    """Some gates of a combination, by the names under which they are asked for."""

    def __init__(self, combination: Combination, gates: Mapping[str, str]) -> None:
        self.combination = combination
        self.gates, self.rows = tuple(gates.values()), {name: row for row, name in enumerate(gates)}
        self._known: dict[Hashable, Array | None] = {}

    def answer(self, measure: Measure) -> Answer:
        """Raises NotExact."""
        points, circuit = self._points(measure), self.combination.circuit(self.gates)
        if (found := self._known.get(points)) is None:
            found = self._known[points] = points.of(
                lambda inputs: np.concatenate(circuit.probabilities(inputs))
            )
        side = found.reshape(2, len(self.gates), -1)[int(bool(measure.traits.complement_of))]
        return Answer(np.minimum(side[self.rows[measure.subject]], 1.0))

    def bounds(self, measure: Measure, precision: float) -> Reading:
        """Raises NotExact if not even the coarsest diagram fits, or an input has no exact curve."""
        from reliadsl.engines.bdd.bounds import bounds, widths

        combination, key = self.combination, (points := self._points(measure), precision)
        if key not in self._known:
            _, gates, modules, _ = combination.logic
            tree = Tree.of(gates, self.gates, modules)
            self._known[key] = None
            with suppress(TooLarge):
                self._known[key] = bounds(
                    tree, combination.truths, combination.events, points, precision, meshes_in(gates)
                )
        if (found := self._known[key]) is None:
            raise NotExact(f"no truncated diagram of {combination.title} fits the limits", combination.span)
        low, high = found[:, :, self.rows[measure.subject]]
        reached = dict(zip(self.rows, widths(*found).max(axis=1).tolist(), strict=True))
        # A side near 1 is better known from its complement.
        side = int(bool(measure.traits.complement_of))
        least = np.maximum(low[side], np.nextafter(1 - high[1 - side], 0.0))
        most = np.minimum(high[side], np.nextafter(1 - low[1 - side], 1.0) * (low[1 - side] < 1))
        figure = Estimate((least + most) / 2, least, most, np.zeros_like(least), None)
        if reached[measure.subject] <= precision:
            return Reading(figure, bounded=True)
        if _is_better_sampled(low, high):
            reason = (
                f"{combination.title} has no diagram within the limits, and truncation leaves wide bounds"
            )
            raise NotExact(reason, combination.span)
        return Reading(figure, warnings=(_shortfall(reached, precision),), bounded=True)

    def _points(self, measure: Measure) -> _Points:
        return _Points(self.combination, measure.traits.complement_of or measure.name, measure.times)


def _is_better_sampled(low: Array, high: Array) -> bool:
    """Whether a usual number of histories would be far narrower at some point, and no point is rare."""
    least, most, gap = low.min(axis=0), high.min(axis=0), (high - low).min(axis=0)
    common = (least * _HISTORIES >= _HITS) | (gap > _USELESS) | (gap == 0)
    return bool(common.all() and (gap > _FAR * 4 * np.sqrt(np.minimum(most, 0.25) / _HISTORIES)).any())


def _shortfall(reached: Mapping[str, float], precision: float) -> str:
    wide, width = [name for name in reached if reached[name] > precision], max(reached.values())
    apart = f"{100 * width:.3g}%" if width < 1 else f"a factor of {1 + width:.3g}"
    state = f"they are up to {apart} apart" if np.isfinite(width) else "a lower bound is still 0"
    return (
        f"the budget for truncation ended before the bounds on {listed(wide, 'and')} reached a `--precision` "
        f"of {100 * precision:g}%: {state}. The bounds hold, but the value is only their midpoint"
    )
