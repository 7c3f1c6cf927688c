"""`sensitivity`: d ln(value) / d ln(param), by differences between models that share draws and histories."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliadsl.engines.dispatch import Engines
from reliadsl.estimation.bayes.averaging import Figures, average
from reliadsl.estimation.bayes.ensemble import LEAST_DRAWS, SOLVING_WORK, Batch, few_draws, work_per_draw
from reliadsl.estimation.bayes.params import UncertainParams
from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.options import Options
from reliadsl.results.estimates import Estimate, Reading, Table
from reliadsl.results.formulas import Formulas
from reliadsl.search.findings import Finding
from reliadsl.search.problem import figure_of
from reliadsl_compiler.diagnostics import ModelError, listed, refusal
from reliadsl_compiler.ir.queries import Arithmetic, Formula, Query, references
from reliadsl_compiler.ir.structure import reachable

# Steps in ln(param). The first is long beside the error of a numerical solution, the second beside noise.
EXACT_STEP, SIMULATED_STEP = 1e-3, 0.1
_KINK = 1e-3  # of the larger slope, or of 0.01
_FINER = 16
_LOCAL = 0.3  # the gap between a slope and that over a long step, as a share of the larger or of 0.3
_STEEP = 0.4  # a change in ln(value) over one step
_BATCHES, _DRAWS, _MOST_GROWTH = 40, 400, 32
_CENTRAL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_FORWARD = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}


class _Point(NamedTuple):
    reading: Reading
    formula: Formula
    figures: Figures | None  # unless it is exact

    @property
    def value(self) -> float:
        return float(figure_of(self.reading).value[0])


class _Fixed(Exception):
    """The param can move neither way. The argument says why."""


def sensitivity(draws: Draws, query: Query, options: Options) -> Finding:
    study = _Study(draws, query, options)
    while True:
        finding = study.finding()
        ratio = study.half_width(finding.reading) / (options.precision or math.inf)
        if ratio <= 1 or not study.grow(min(max(1.2 * ratio**2, 2), 8)):
            break
    if ratio > 1:
        warning = (
            f"a precision of {100 * (options.precision or 0):g}% was not reached: the widest half-width is "
            f"{100 * study.half_width(finding.reading):.2g}% of the largest entry"
        )
        return replace(
            finding, reading=replace(finding.reading, warnings=(*finding.reading.warnings, warning))
        )
    return finding


class _Study:
    def __init__(self, draws: Draws, query: Query, options: Options) -> None:
        self._draws, self._query, self._options = draws, query, replace(options, progress=None)
        model = draws.nominal
        under = reachable(references(query.formula), lambda name: references(model.queries[name].formula))
        if credible := sorted(name for name in under if model.queries[name].credible):
            message = f"`sensitivity` is that of a mean, and `{credible[0]}` is a credible interval"
            raise refusal(query.span, message, "ask for the sensitivity of the expression inside `credible`")
        self._queries = [query.name, *sorted(under)]
        measures = dict.fromkeys(Formulas(model).under(query.formula), query.span)
        self._cone = model.structure.part(measure.subject for measure in measures)
        solved, self._obstacles = Engines(model).solve(measures, options.method)
        self._is_simulated, self._is_drawn = len(solved) < len(measures), draws.varies(query.formula)
        affordable = SOLVING_WORK // (4 * len(model.params) * max(work_per_draw(model, solved), 1))
        count = min(max(affordable, LEAST_DRAWS), _DRAWS) if self._is_drawn else _BATCHES
        runs = options.runs or 250 * count
        if self._is_simulated and not options.runs:
            from reliadsl.engines.simulation import study

            rest = {measure: span for measure, span in measures.items() if measure not in solved}
            quiet = replace(self._options, precision=None)
            work = study.work_per_history(Engines(model).running, rest, quiet)
            runs = max(min(int(study.DEFAULT_WORK / work), study.DEFAULT_RUNS), 20 * count)
        self._batch, self._growth = Batch(0, min(count, runs), runs), 1.0

    def grow(self, factor: float) -> bool:
        factor = min(factor, _MOST_GROWTH / self._growth)
        if factor < 1.5 or (self._options.runs and self._is_simulated):
            return False
        self._growth *= factor
        count = int(self._batch.draws * factor) if self._is_drawn else self._batch.draws
        self._batch = Batch(0, count, int(self._batch.runs * factor))
        return True

    def half_width(self, reading: Reading) -> float:
        """Relative to the largest entry, since one near zero can have no relative precision."""
        assert isinstance(reading.figure, dict)
        rows = [
            row for row in reading.figure.values() if isinstance(row, Estimate) and np.isfinite(row.value)
        ]
        largest = max((abs(row.value[0]) for row in rows), default=0.0)
        widest = max(((row.high - row.low)[0] / 2 for row in rows), default=0.0)
        return float(widest / largest if largest else math.inf if widest else 0.0)

    def finding(self) -> Finding:
        self._base = base = self._read(self._draws)
        self._warnings = [*base.reading.warnings]
        table: Table = {}
        left_out: dict[str, list[str]] = {}
        is_defined = math.isfinite(base.value) and base.value != 0
        for param in self._draws.nominal.params:
            try:
                table[param] = self._entry(param) if is_defined else Estimate.sure(math.nan)
            except _Fixed as fixed:
                left_out.setdefault(fixed.args[0], []).append(param)
        notes = [f"no entry for {listed(names, 'and')}: {why}" for why, names in left_out.items()]
        uncertain = [name for name in table if name in self._draws.nominal.uncertain]
        if zero := [name for name in table if name not in uncertain and not self._draws.nominal.params[name]]:
            notes.append(
                f"scaling does not change a param that is 0, so the entry is 0 for {listed(zero, 'and')}"
            )
        if uncertain and self._is_drawn:
            notes.append(
                f"the entry of an uncertain param is for scaling its whole law: {listed(uncertain, 'and')}"
            )
        if self._is_drawn and not (self._is_simulated or self._options.precision):
            notes += few_draws(self._batch.draws)
        reason = None
        if not is_defined:
            reason = base.reading.reason or "the figure is 0, so it has no relative change"
            reason += "; a larger `--runs` may show it above 0" * (self._is_simulated and base.value == 0)
        elif lacking := [
            k for k, row in table.items() if isinstance(row, Estimate) and np.isnan(row.value[0])
        ]:
            reason = f"the figure has no slope in {listed(lacking, 'and')}"
        histories = self._batch.runs * self._is_simulated
        reading = Reading(
            table,
            histories or self._batch.draws * self._is_drawn,
            reason,
            next(iter(self._obstacles.values()), None),
            tuple(dict.fromkeys(self._warnings)),
        )
        return Finding(
            reading, notes=tuple(notes), draws=self._batch.draws * self._is_drawn, histories=histories
        )

    def _entry(self, param: str) -> Estimate:
        step = SIMULATED_STEP if self._is_simulated else EXACT_STEP
        sides, errors = {}, list[str | None]()
        for sign in (1, -1):
            try:
                sides[sign] = moved = self._moved(param, sign * step)
                if self._is_same(param, moved):
                    del sides[sign]
                    errors.append(None)
            except ModelError as error:
                errors.append(error.diagnostics[0].message)
        if not sides and None in errors:
            return Estimate.sure(0.0)
        if not sides:
            why = errors[0] or ""
            raise _Fixed("a whole number has no slope" if "a whole number" in why else why)
        return (self._sampled if self._base.figures else self._exact)(param, step)

    def _exact(self, param: str, step: float, is_finer: bool = False) -> Estimate:
        """Five-point differences. Those on each side alone show a kink or a jump."""
        logs = {0: 0.0}
        for sign in (1, -1):
            for place in (sign, 2 * sign):
                logs[place] = self._log(self._tried(param, place * step))
        left, right = (sign * (2 * logs[sign] - logs[2 * sign] / 2) / step for sign in (-1, 1))
        if math.isnan(left) != math.isnan(right):  # it is at an end of its domain
            sign = 1 if math.isnan(left) else -1
            logs |= {sign * place: self._log(self._tried(param, sign * place * step)) for place in (3, 4)}
            return Estimate.sure(sign * sum(w * logs[sign * place] for place, w in _FORWARD.items()) / step)
        if not abs(left - right) > _KINK * max(abs(left), abs(right), 0.01):
            slope = sum(weight * logs[place] for place, weight in _CENTRAL.items()) / step
            self._warn_if_local(param, slope)
            return Estimate.sure(slope)
        if not is_finer:  # the kink may be only near
            self._coarse = max(abs(left), abs(right))
            return self._exact(param, step / _FINER, True)
        if max(abs(left), abs(right)) > _FINER / 4 * self._coarse:
            self._warnings.append(f"the figure jumps at this value of `{param}`; a `sweep` shows how")
            return Estimate.sure(math.nan)
        self._warnings.append(
            f"the figure has a kink at this value of `{param}`: its entry is the average of "
            f"{left:.4g} below and {right:.4g} above"
        )
        self._warn_if_local(param, (left + right) / 2)
        return Estimate.sure((left + right) / 2)

    def _warn_if_local(self, param: str, slope: float) -> None:
        """A mean over whole test intervals is flat in the interval there, and rises everywhere around."""
        up, down = (self._log(self._tried(param, sign * SIMULATED_STEP)) for sign in (1, -1))
        wide = (up - down) / (2 * SIMULATED_STEP)
        if abs(wide - slope) > _LOCAL * max(abs(wide), abs(slope), _LOCAL):
            self._warnings.append(
                f"the entry of `{param}` holds only for very small changes: from {SIMULATED_STEP:.0%} below "
                f"to {SIMULATED_STEP:.0%} above, the slope is {wide:.2g} and not {slope:.2g}; "
                "a `sweep` shows how the figure moves"
            )

    def _sampled(self, param: str, step: float) -> Estimate:
        """A central difference. Its error is that of the paired draws, each over the mean of its side."""
        tried = [self._tried(param, sign * step) for sign in (1, -1)]
        if not any(tried):
            return Estimate.sure(math.nan)
        up, down = (point or self._base for point in tried)
        is_steep = not all(abs(self._log(point)) < _STEEP for point in tried)
        if is_steep and step > SIMULATED_STEP / 10:  # or at an end of its domain
            return self._sampled(param, step / 4)
        rise, fall, length = self._log(up), -self._log(down), step * (1 + all(tried))
        if not (up.figures and down.figures and math.isfinite(rise + fall)):
            return Estimate.sure(math.nan)
        gap = _gap(up, down)
        if all(tried):
            bend = abs(rise - fall) - sum(
                float(g.high[0] - g.low[0]) for g in (_gap(up, self._base), _gap(self._base, down))
            )
            if bend > 0.5 * max(abs(rise), abs(fall), 0.01 * step):
                self._warnings.append(
                    f"the figure bends sharply in `{param}`: its entry is the average of {fall / step:.2g} "
                    f"over the {step:.1%} below and {rise / step:.2g} over the {step:.1%} above"
                )
        value = np.array([(rise + fall) / length])
        # The same difference without logarithms has another bias, so the two show the size of it.
        ends = step * bool(tried[0]), -step * bool(tried[1])
        plain = (up.value - down.value) / self._base.value / (math.exp(ends[0]) - math.exp(ends[1]))
        half = float(gap.high[0] - gap.low[0]) / 2 / length + abs(plain - value)
        low, high = value - half, value + half
        return Estimate(value, low, high, gap.std_error / length, None)

    def _log(self, point: _Point | None) -> float:
        ratio = point.value / self._base.value if point else math.nan
        return math.log(ratio) if 0 < ratio < math.inf else math.nan

    def _moved(self, param: str, step: float) -> Draws:
        draws, model = self._draws, self._draws.nominal
        if isinstance(draws, UncertainParams) and param in model.uncertain:
            return draws.scaled(param, math.exp(step))
        assert model.bind
        return draws.of(model.bind({param: model.params[param] * math.exp(step)}, {}))

    def _is_same(self, param: str, moved: Draws) -> bool:
        """Whether the param is known not to bear on the figure. It may bear on the law of another."""
        old, new = self._draws.nominal, moved.nominal
        if param in old.uncertain:
            return not self._is_drawn
        return not (self._is_drawn and old.uncertain and old.params[param]) and (
            all(new.nodes.get(name) == node for name, node in self._cone.nodes.items())
            and new.triggers == old.triggers
            and all(new.queries[name] == old.queries[name] for name in self._queries)
        )

    def _tried(self, param: str, step: float) -> _Point | None:
        """None if the step takes the param out of its domain, in any draw."""
        try:
            point = self._read(self._moved(param, step))
        except ModelError:
            return None
        before = self._base.figures
        return None if point.figures and before and point.figures.left_out > before.left_out else point

    def _read(self, draws: Draws) -> _Point:
        formula, formulas = draws.nominal.queries[self._query.name].formula, Formulas(draws.nominal)
        spans = dict.fromkeys(formulas.under(formula), self._query.span)
        if self._is_simulated or self._is_drawn:
            figures = average(draws, [formula], spans, self._options, batch=self._batch)
            return _Point(figures.read(formula), formula, figures)
        return _Point(formulas.alone(formula, Engines(draws.nominal).solve(spans, "exact")[0]), formula, None)


def _gap(one: _Point, other: _Point) -> Estimate:
    assert one.figures
    assert other.figures
    first, second = (Arithmetic("/", (point.formula, point.value)) for point in (one, other))
    return one.figures.less(first, other.figures, second)
