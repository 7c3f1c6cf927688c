"""Probabilities and importance at one time, from the engines that answer queries."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reliadsl.diagrams.lettering import GLUE
from reliadsl.diagrams.scene import WHITE
from reliadsl.diagrams.wording import time_text
from reliadsl.digits import exact_text, interval_text
from reliadsl.options import Options
from reliadsl.results import Result, Results
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.model import Gate, InState, Model, Unit
from reliadsl_compiler.queries import Measure, Query
from reliadsl_compiler.units import PLAIN

# From each importance upward. They darken in turn, so that they survive in greyscale.
_SHADES = ((0.5, "#f09a62"), (0.1, "#fbc490"), (0.01, "#fee8c8"))


class Figures:
    def __init__(self, model: Model, subject: str, names: Iterable[str], time: float) -> None:
        self._model, self._time = model, time
        self._chances = self._run("unavailability", sorted({*names, subject} - {"true", "false"}))
        self._importance: dict[str, float] = {}
        self._simulated = False
        self.notes = [f"Q: the probability of being true at {time_text(time)}."]
        if runs := max((result.runs or 0 for result in self._chances.values()), default=0):
            self.notes[0] += f" In brackets: the 95% interval of a figure simulated from {runs:,} histories."
        if model.fits:
            self.notes.append("Each ? is estimated from the model's data for these figures.")
        doubts = {warning for result in self._chances.values() for warning in result.warnings}
        self.notes += [f"Warning: {doubt}".replace("`", "") for doubt in sorted(doubts)[:3]]
        self._add_importance(subject)

    def _run(self, measure: str, names: Sequence[str]) -> Results:
        from reliadsl.analysis import run_model

        queries = {}
        for name in names:
            node = self._model.nodes[name]
            node = self._model.unit(node.unit) if isinstance(node, InState) else node
            assert isinstance(node, Gate | Unit)
            queries[name] = Query(name, None, Measure(measure, name, (self._time,)), PLAIN, None, node.span)

        def asking(model: Model) -> Model:
            return replace(model, queries=queries, requirements=())

        model, fitted = asking(self._model), self._model.with_estimates
        if fitted and model.fits:
            return run_model(replace(model, with_estimates=lambda found: asking(fitted(found))), Options())
        return run_model(replace(model, data={}), Options())

    def _add_importance(self, subject: str) -> None:
        if subject in ("true", "false"):
            return
        try:
            result = self._run("importance", [subject])[subject]
        except ModelError as error:
            self.notes.append(f"No event is shaded: {error.diagnostics[0].message}.".replace("`", ""))
            return
        found = {name: row["fussell_vesely"] for name, row in (result.value or {}).items()}
        self._importance = {name: value for name, value in found.items() if value is not None}
        self._simulated = bool(result.runs)
        if self._importance:
            self.notes.append(
                f"FV: Fussell-Vesely importance{', simulated' if result.runs else ''}. "
                "Shading darkens at 1%, 10% and 50%."
            )

    def texts(self, members: Sequence[str]) -> list[str]:
        """Like units have like figures, so the first speaks for all."""
        name, each = members[0], " each" if members[1:] else ""
        texts = [f"Q{GLUE}{_chance(self._chances[name])}{each}"] if name in self._chances else []
        if name in self._importance:
            sign = "\N{ALMOST EQUAL TO}" if self._simulated else "="
            share = float(f"{100 * self._importance[name]:.{2 if self._simulated else 3}g}")
            texts.append(f"FV{GLUE}{sign}{GLUE}{exact_text(share)}%{each}")
        return texts

    def shade(self, members: Sequence[str]) -> str:
        importance = self._importance.get(members[0], 0) if members else 0
        return next((colour for least, colour in _SHADES if importance >= least), WHITE)


def _chance(result: Result) -> str:
    if result.value is None:
        return "unknown"
    if result.runs:
        value, low, high = interval_text(result.value, result.low or 0, result.high or 1)
        return f"\N{ALMOST EQUAL TO}{GLUE}{value} [{low},{GLUE}{high}]"
    # What matters in 0.99997 is what is missing.
    digits = 3 - math.floor(math.log10(1 - result.value)) if 0.99 < result.value < 1 else 4
    return f"={GLUE}{exact_text(float(f'{result.value:.{digits}g}'))}"
