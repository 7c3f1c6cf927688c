"""The probabilities and importance measures that `--at` lays over a diagram."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reliadsl.diagrams.canvas import NBSP, WHITE
from reliadsl.diagrams.notation import time_text
from reliadsl.options import Options
from reliadsl.results.answers import Result, Results
from reliadsl.results.text import exact_text, interval_text
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir.breakdown import cause_keys, relative
from reliadsl_compiler.ir.flows import Buffer, Flow, Stock
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind, Query
from reliadsl_compiler.units import PLAIN

# The fill from each importance upward. The colours also differ in greyscale.
_SHADES = ((0.5, "#f09a62"), (0.1, "#fbc490"), (0.01, "#fee8c8"))
_WIDEST_SHARE_ERROR = 0.1  # simulated shares with a wider half-width are not shown


class Overlay:
    def __init__(self, model: Model, subject: str | None, names: Iterable[str], time: float) -> None:
        """The events are ranked by their importance for the `subject`, if there is one."""
        self._model, self._time = model, time
        # A common cause that can come again lasts no time, and a Q of 0 would make it look harmless.
        shocks = {t.cause for t in model.triggers if t.beta is not None and model.unit(t.cause).recovers}
        shown = {
            name
            for name in filter(None, (*names, subject))
            if not isinstance(model.nodes[name], Constant | Buffer)
        }
        self._probabilities = self._run(MeasureKind.UNAVAILABILITY, sorted(shown - shocks))
        self._importance: dict[str, float] = {}
        self._measure, self._simulated = "FV", False
        self.notes = [f"Q: the probability of being true at {time_text(time)}."]
        if any(map(self._is_flow, shown)):
            self.notes[0] += " E: the expected value of a flow then."
        if runs := max((result.runs or 0 for result in self._probabilities.values()), default=0):
            self.notes[0] += f" In brackets: the 95% interval of a figure simulated from {runs:,} histories."
        if any(result.method == "bounds" for result in self._probabilities.values()):
            self.notes[0] += " For a gate too large to solve exactly, the brackets hold proved bounds."
        if draws := max(
            (result.details.get("draws", 0) for result in self._probabilities.values()), default=0
        ):
            self.notes.append(f"A figure that anything uncertain bears on is its mean over {draws:,} draws.")
            self.notes[-1] += "" if runs else " In brackets: the 95% interval of that mean."
        if model.uncertain and not any(param.at_mean for param in model.uncertain.values()):
            self.notes.append("A ? may rest on an uncertain param.")
        if model.fits:
            self.notes.append("Each ? is estimated from the model's data for these figures.")
        warnings = {warning for result in self._probabilities.values() for warning in result.warnings}
        self.notes += [f"Warning: {text}".replace("`", "") for text in sorted(warnings)[:3]]
        if subject and isinstance(model.nodes[subject], Gate):
            meaning = self._fussell_vesely(subject) or self._failure_shares(subject)
            self.notes.append(
                f"{meaning}. Shading darkens at 1%, 10% and 50%."
                if meaning
                else "No event is shaded, as no importance could be found for this time."
            )

    def _is_flow(self, name: str) -> bool:
        return isinstance(self._model.nodes[name], Flow | Stock)

    def _run(self, measure: MeasureKind, names: Sequence[str]) -> Results:
        from reliadsl.runner import run_model

        queries = {}
        for name in names:
            node = self._model.nodes[name]
            node = self._model.unit(node.unit) if isinstance(node, InState) else node
            assert not isinstance(node, Constant)
            asked = Measure(MeasureKind.EXPECTED if self._is_flow(name) else measure, name, (self._time,))
            dimension = node.dimension if isinstance(node, Flow) else PLAIN
            queries[name] = Query(name, None, asked, dimension, None, node.span)

        def asking(model: Model) -> Model:
            return replace(model, queries=queries, requirements=())

        model, bind = asking(self._model), self._model.bind
        if bind and (model.fits or model.uncertain):
            model = replace(model, bind=lambda *given: asking(bind(*given)))
            return run_model(model if model.fits else replace(model, data={}), Options())
        return run_model(replace(model, data={}), Options())

    def _table(self, measure: MeasureKind, subject: str) -> Result | None:
        try:
            result = self._run(measure, [subject])[subject]
        except ModelError:
            return None
        # The keys of a queried system are relative to it.
        paths = {relative(self._model, subject, path): path for path in cause_keys(self._model, subject)}
        paths |= {
            relative(self._model, subject, node.name): node.name for node in self._model.below([subject])
        }
        value, low, high = (
            table and {paths.get(key, key): row for key, row in table.items()}
            for table in (result.value, result.low, result.high)
        )
        return replace(result, value=value, low=low, high=high)

    def _fussell_vesely(self, subject: str) -> str | None:
        if not ((result := self._table(MeasureKind.IMPORTANCE, subject)) and result.value):
            return None
        found = {name: row["fussell_vesely"] for name, row in result.value.items()}
        self._importance = {name: value for name, value in found.items() if value is not None}
        self._simulated = result.method != "exact"
        return f"FV: Fussell-Vesely importance{', simulated' * self._simulated}" if self._importance else None

    def _failure_shares(self, subject: str) -> str | None:
        """Use Barlow-Proschan importance, which is also defined for dynamic gates and dependent events."""
        result = self._table(MeasureKind.FAILURE_SHARES, subject)
        if not (result and result.value) or None in result.value.values():
            return None
        half_width = 0.0
        for path, share in result.value.items() if result.method != "exact" else ():
            half_width = max(half_width, result.high[path] - share, share - result.low[path])
        if half_width > _WIDEST_SHARE_ERROR:
            return None
        self._importance = dict(result.value)
        for path, share in result.value.items():
            node = self._model.nodes.get(path)
            if not isinstance(node, Unit):  # a mode, which also counts for its unit
                unit = path.rpartition(".")[0]
                self._importance[unit] = self._importance.get(unit, 0) + share
        self._measure, self._simulated = "share", result.method != "exact"
        how = f", simulated to within {math.ceil(100 * half_width)} points" if self._simulated else ""
        return f"share: of the top event's failures so far, those in which this event failed last{how}"

    def texts(self, members: Sequence[str]) -> list[str]:
        """Like units may differ by their position in a queue or an order, so the text names the first."""
        name = members[0]
        texts = []
        if result := self._probabilities.get(name):
            letter = "E" if self._is_flow(name) else "Q"
            texts.append(NBSP.join(filter(None, [letter, _probability_text(result), result.unit])))
        if name in self._importance:
            share = self._importance[name]
            if self._simulated:
                text = f"\N{ALMOST EQUAL TO}{NBSP}{share:.0%}"
            else:
                text = f"={NBSP}{exact_text(float(f'{100 * share:.3g}'))}%"
            texts.append(f"{self._measure}{NBSP}{text}")
        return [f"{name}: {texts[0]}", *texts[1:]] if texts and members[1:] else texts

    def shade(self, members: Sequence[str]) -> str:
        importance = self._importance.get(members[0], 0) if members else 0
        return next((colour for least, colour in _SHADES if importance >= least), WHITE)


def _probability_text(result: Result) -> str:
    if result.value is None:
        return "unknown"
    if result.method != "exact":
        value, low, high = interval_text(
            result.value, result.low or 0, 1 if result.high is None else result.high
        )
        return f"\N{ALMOST EQUAL TO}{NBSP}{value} [{low},{NBSP}{high}]"
    # A probability near 1 keeps the digits of its complement.
    digits = 3 - math.floor(math.log10(1 - result.value)) if 0.99 < result.value < 1 else 4
    return f"={NBSP}{exact_text(float(f'{result.value:.{digits}g}'))}"
