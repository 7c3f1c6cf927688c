"""Binding: a checked model with other values for its params and estimates, without checking it again."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from reliadsl_compiler import units
from reliadsl_compiler.capacity import ample_room
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.ir.fits import Estimated, Fit
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.tracing import Trace, Traced
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

Notes = tuple[tuple[str, Span], ...]
Check = Callable[[Mapping[str, float], Mapping[str, Estimated], Notes], Model]
# A trace costs up to four checks, so one is made only at the 4th, 8th, 16th, ... value that none serves.
_FIRST_TRACE = 4
_TRACES_KEPT = 4


class Binder:
    """Traces the checks once, and then runs the trace. All the models bound from one text share it.

    Where no trace holds, the checks run in full: to word an error, or because a value decides the structure.
    """

    def __init__(self, check: Check, params: Mapping[str, tuple[tree.Param, float]]) -> None:
        """`params` are those that hold a number, each with its dimension."""
        self._check, self.params = check, params
        # Both by which params and estimates are given.
        self._traces: dict[Hashable, list[Trace[Model]]] = {}
        self._misses: Counter[Hashable] = Counter()

    def __reduce__(self) -> tuple[object, ...]:
        """A worker makes its own traces."""
        return Binder, (self._check, self.params)

    @ample_room()
    def model(self, params: Mapping[str, float], estimates: Mapping[str, Estimated], notes: Notes) -> Model:
        given = (*params, *((key, each.law.name, each.law.steps) for key, each in estimates.items()))
        numbers = [x for each in estimates.values() for x in (*each.law.arguments, each.rule_argument)]
        if Traced in map(type, params.values()):  # the caller follows where they go
            return self._check(params, estimates, notes)
        inputs = list(map(float, [*params.values(), *numbers]))
        traces = self._traces.get(given, [])
        for trace in traces:
            if model := trace.run(inputs):
                return model

        def check(values: Sequence[float]) -> Model:
            take = iter(values).__next__
            traced_params, traced_estimates = {name: take() for name in params}, {}
            for key, each in estimates.items():
                law = each.law.model_copy(update={"arguments": tuple(take() for _ in each.law.arguments)})
                traced_estimates[key] = Estimated(law, take())
            return self._check(traced_params, traced_estimates, notes)

        self._misses[given] += 1
        if (misses := self._misses[given]) >= _FIRST_TRACE and misses.bit_count() == 1:
            with suppress(ModelError, TypeError):
                trace = Trace(check, inputs)
                if model := trace.run(inputs):
                    self._traces[given] = [trace, *traces][:_TRACES_KEPT]
                    return model
        return check(inputs)


@dataclass(frozen=True, eq=False)
class Binding:
    """The values that one model was bound to."""

    binder: Binder
    fits: dict[str, Fit]
    uncertain: Collection[str]
    params: Mapping[str, float] = field(default_factory=dict)
    estimates: Mapping[str, Estimated] = field(default_factory=dict)

    def bind(self, params: Mapping[str, float], estimates: Mapping[str, Estimated]) -> Model:
        """What is not given keeps its value."""
        notes = []
        for name, value in params.items():
            line, dimension = self.binder.params[name]
            if name not in self.uncertain:  # the caller names the whole draw
                notes.append((f"the search tried `{name} = {units.show(value, dimension)}`", line.span))
        new = replace(self, params={**self.params, **params}, estimates={**self.estimates, **estimates})
        model = self.binder.model(new.params, new.estimates, tuple(notes))
        for name in params if model.fits != self.fits else ():
            # Not `self.fits`: once pickled, they hold other functions than those that the checks give here.
            before = self.binder.model(self.params, self.estimates, ()).fits
            if self.binder.model({**self.params, name: params[name]}, self.estimates, ()).fits != before:
                what = (
                    f"`{name}` cannot be uncertain"
                    if name in self.uncertain
                    else f"a search cannot vary `{name}`"
                )
                message = f"{what}, because an estimate depends on it"
                raise refusal(self.binder.params[name][0].name.span, message)
        return replace(model, bind=replace(new, fits=model.fits).bind)
