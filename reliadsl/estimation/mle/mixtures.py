"""The likelihood surface of a mixture: where its search starts, and which of its maxima are degenerate."""

from collections.abc import Iterator, Mapping
from itertools import combinations, islice, permutations
from math import inf, isfinite, log

import numpy as np

from reliadsl.engines.exact import law_arrays
from reliadsl.estimation.mle.likelihood import Likelihood, ages_of, at_reference, coefficients_in, middles
from reliadsl.estimation.mle.optimiser import Point
from reliadsl.estimation.mle.surface import Moments, Surface, Transform
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, HIGH, LOW
from reliadsl_compiler.ir.fits import HALVES, Part, Unknown
from reliadsl_compiler.ir.law import Law
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES

_CUTS = (0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95)  # shares of the failures, in order of time
_WINDOWS = ((0.1, 0.4), (0.3, 0.7), (0.6, 0.9))
_MOST_STARTS = 30
_NARROWEST = 1e-3  # of a law's interquartile range, as a share of its median


class MixtureSurface(Surface):
    def __init__(self, likelihood: Likelihood, rows: Array, transforms: list[Transform]) -> None:
        super().__init__(likelihood, rows, transforms)
        self._fit = fit = likelihood.fit
        self._timed = [part for part, way in fit.laws if way.parameters and LAWS[way.family].can_be_fitted]
        self._coefficients = Moments(rows).coefficients
        self._runs = at_reference(rows[rows[:, COUNT] > 0], self._coefficients)
        failed = self._runs[(self._runs[:, HIGH] < inf) & (self._runs[:, HIGH] > 0)]
        self._failed = failed[np.argsort(middles(failed))] if len(failed) else self._runs
        points = [self.objective.at(self._start(windows)) for windows in islice(self._splits(), 2000)]
        possible = sorted(
            (point for point in points if isfinite(point.value)), key=lambda point: -point.value
        )
        self._points = possible[:: len(possible) // _MOST_STARTS + 1] or points[:1]

    def guesses(self, fixed: int | None = None, at: float = 0.0) -> list[Point]:
        if fixed is None:
            return self._points
        return sorted(
            (self.moved(point, fixed, at) for point in self._points), key=lambda point: -point.value
        )[:2]

    def _splits(self) -> Iterator[dict[Part, tuple[float, float]]]:
        """Ways to give each law a window of the failures: side by side, or one within the other."""
        count = len(self._timed)
        cuts = _CUTS if count <= len(_CUTS) else np.arange(1, count) / count
        for order in permutations(self._timed):
            for inner in combinations(cuts, max(count - 1, 0)):
                yield dict(zip(order, zip((0.0, *inner), (*inner, 1.0), strict=True), strict=False))
            for window in _WINDOWS if count == 2 else ():
                yield dict(zip(order, (window, (0.0, 1.0)), strict=True))

    def _start(self, windows: Mapping[Part, tuple[float, float]]) -> Array:
        fit, counts = self._fit, self._failed[:, COUNT]
        values = dict(zip(fit.stresses, self._coefficients.tolist(), strict=True))
        failed = min(counts.sum() / self._runs[:, COUNT].sum(), 0.98)
        weights = {
            part: (1 - failed) / (len(fit.laws) - len(windows)) for part, _ in fit.laws if part not in windows
        }
        has_survivors = any(not way.parameters for _, way in fit.laws)
        for part, way in fit.laws:
            if part not in windows:
                continue
            first, last = windows[part]
            rows = self._failed.copy()
            rows[:, COUNT] = (
                np.diff(np.clip(np.cumsum([0, *counts]) / counts.sum(), first, last)) * counts.sum()
            )
            weights[part] = failed * (last - first)
            if last == 1 and not has_survivors:  # the longest-lived law also has the units that did not fail
                rows = np.concatenate([rows, self._runs[self._runs[:, HIGH] == inf]])
                weights[part] += 1 - failed
            own = {name.removeprefix(part.prefix): fit.arguments[name] for name in part.names}
            given = {name: value for name, value in own.items() if not isinstance(value, Unknown)}
            rough = Moments(rows[rows[:, COUNT] > 0]).guess(way.family, given)
            values |= {part.prefix + name: value for name, value in rough.items()}
        for part in fit.parts:
            if not part.spelling:
                halves = [
                    sum(w for law, w in weights.items() if law.prefix.startswith(part.prefix + half))
                    for half in HALVES
                ]
                values[part.names[0]] = halves[0] / sum(halves)
        pairs = zip(self.names, self.transforms, strict=True)
        return np.array(
            [transform.coordinate(values[name]) if name in values else 0.0 for name, transform in pairs]
        )

    def failures_by_law(self, values: Mapping[str, float]) -> dict[Part, float]:
        """How many of the failures each law with a `?` is expected to have caused."""
        fit, rule, estimated = self._fit, self.likelihood.rule, self._fit.estimated(values)
        rows = at_reference(self.rows, coefficients_in(fit, values))
        ages = ages_of(rows, "perfect" if rule in RANDOM_RULES else rule, estimated.rule_argument)
        failed = rows[:, HIGH] < inf
        low, high = (ages + rows[:, LOW])[failed], (ages + rows[:, HIGH])[failed]
        exact = (low == high) & (high > 0)
        likelihoods = []
        for weight, law in _weighted(estimated.law):
            each = np.exp(law_arrays.log_density(law, high))
            before = np.where(low[~exact] > 0, np.exp(-law_arrays.hazard(law, low[~exact])), 1.0)
            each[~exact] = before - np.exp(-law_arrays.hazard(law, high[~exact]))
            likelihoods.append(weight * each)
        shares = np.array(likelihoods) / np.maximum(np.sum(likelihoods, axis=0), 1e-300)
        counts = zip(fit.laws, (shares @ rows[failed, COUNT]).tolist(), strict=True)
        return {part: count for (part, _), count in counts if self._unknowns(part)}

    def _unknowns(self, part: Part) -> int:
        return sum(name in self.names for name in part.names)

    def is_degenerate(self, point: Point) -> bool:
        """A law that narrows to one failure, or fits a chance cluster of a few, beats any true maximum."""
        values = self.values(point.x)
        try:
            laws = [law for _, law in _weighted(self._fit.estimated(values).law)]
            for (part, _), law in zip(self._fit.laws, laws, strict=True):
                first, median, last = (law.inverse(-log(share)) for share in (0.75, 0.5, 0.25))
                if self._unknowns(part) > 1 and last - first < _NARROWEST * median:
                    return True
            with np.errstate(all="ignore"):
                counts = self.failures_by_law(values) if len(self._timed) > 1 else {}
        except (ArithmeticError, ValueError):
            return True
        return any(not count > self._unknowns(part) + 0.5 for part, count in counts.items())


def _weighted(law: Law) -> list[tuple[float, Law]]:
    """Each law of a mixture with its probability, even if that is 0."""
    if not (mixed := law.mixed):
        return [(1.0, law)]
    share, first, second = mixed
    halves = ((share, first), (1 - share, second))
    return [(weight * inner, part) for weight, half in halves for inner, part in _weighted(half)]
