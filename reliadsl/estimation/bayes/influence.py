"""Which parts of a model rest on its uncertain params, and the numbers of many draws at once.

Both come from one trace of the model's checks, which follows each param to wherever it goes.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import count
from typing import Any

import numpy as np

from reliadsl.results.estimates import Array
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Arithmetic, Comparison, Formula, Measure, Query, Reference
from reliadsl_compiler.ir.tracing import Dataflow, Traced, added
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.laws.spellings import spellings_of
from reliadsl_compiler.source import Span
from reliadsl_compiler.units import PLAIN

Leaf = float | Measure
Mask = np.typing.NDArray[np.bool_]
DRAWN = "#drawn"  # starts the name of a query that stands for a number which differs between draws


def _constant_hazard(time: Any, rate: Any) -> Any:
    if isinstance(time, float) and time < math.inf:  # the usual case, which cannot give 0 times infinity
        return rate * time
    return np.where(rate > 0, rate * time, 0.0)


# The laws whose cumulative hazard is known on arrays.
HAZARDS: dict[str, Callable[..., Any]] = {
    "exponential": _constant_hazard,
    "probability": lambda time, chance: -np.log1p(-chance),
    "weibull": lambda time, scale, shape, shift: (np.maximum(time - shift, 0) / scale) ** shape,
}
_ON_ARRAYS: dict[object, Callable[..., Any]] = {
    **{LAWS[name].hazard: function for name, function in HAZARDS.items()},
    spellings_of("exponential")[1].argument: lambda place, mean: 1 / mean,
    added: added,
    math.isfinite: np.isfinite,
    math.exp: np.exp,
    math.log: np.log,
    math.sqrt: np.sqrt,
    math.pow: np.power,
    abs: np.abs,
    bool: partial(np.not_equal, 0),
    min: lambda *given: reduce(np.minimum, given),
    max: lambda *given: reduce(np.maximum, given),
    **{
        function: function
        for function in map(
            partial(getattr, operator),
            ["add", "sub", "mul", "truediv", "neg", "abs", "eq", "ne", "lt", "le", "gt", "ge"],
        )
    },
}


class Influence:
    def __init__(self, model: Model, point: Mapping[str, float]) -> None:
        """`point` holds a value for each uncertain param, at which the model is sound."""
        bind = model.bind
        assert bind
        self._flow = Dataflow(
            lambda values: bind(dict(zip(point, values, strict=True)), {}), [*point.values()]
        )
        self.traced: Model = self._flow.result
        self.nodes = {name for name, node in self.traced.nodes.items() if self.reaches(node)}
        for trigger in filter(self.reaches, self.traced.triggers):
            self.nodes.update(unit for unit, _ in trigger.dependents)

    def reaches(self, part: object) -> bool:
        return self._flow.reaches(part)

    def run(self, draws: Array) -> tuple[Callable[[Any], Any], Mask]:
        """For draws with a row for each param: what gives a traced number's values, and where they hold.

        They hold for the draws at which every check goes as it did in the trace.
        """
        values, holds = self._flow.values.copy(), np.ones(draws.shape[1], bool)
        values[: len(draws)] = draws
        with np.errstate(all="ignore"):
            for function, read, slot, is_guard in self._flow.operations:
                expected = values[slot] if is_guard else None
                if fast := _ON_ARRAYS.get(function):
                    found = fast(*read(values))
                    found = found == expected if is_guard else found
                else:
                    found = _one_by_one(function, read(values), holds, is_guard, expected)
                if is_guard:
                    holds &= found
                else:
                    values[slot] = found
        return lambda number: values[number.slot] if type(number) is Traced else number, holds


def _one_by_one(
    function: Callable[..., Any], operands: Sequence[Any], holds: Mask, is_guard: bool, expected: object
) -> Any:
    found = np.zeros(len(holds), bool if is_guard else float)
    columns = [x.tolist() if isinstance(x, np.ndarray) else [x] * len(holds) for x in operands]
    for place, given in enumerate(zip(*columns, strict=True)):
        if holds[place]:
            holds[place] = False
            with suppress(ArithmeticError, ValueError, TypeError):
                found[place] = function(*given) == expected if is_guard else function(*given)
                holds[place] = True
    return found


def _rewritten(model: Model, change: Callable[[Leaf, Span], Formula]) -> Model:
    """With each number and each measure of its queries and requirements changed, in a fixed order."""

    def formula(old: Formula, span: Span) -> Formula:
        if isinstance(old, Arithmetic):
            return replace(old, operands=tuple([formula(operand, span) for operand in old.operands]))
        return old if isinstance(old, Reference) else change(old, span)

    def compared(lines: Sequence[Comparison], span: Span) -> tuple[Comparison, ...]:
        return tuple([replace(c, left=formula(c.left, span), right=formula(c.right, span)) for c in lines])

    def query(old: Query) -> Query:
        search = old.search and replace(old.search, conditions=compared(old.search.conditions, old.span))
        return replace(old, formula=formula(old.formula, old.span), search=search)

    queries = {name: query(old) for name, old in model.queries.items()}
    lines = [replace(line, comparisons=compared(line.comparisons, line.span)) for line in model.requirements]
    return replace(model, queries=queries, requirements=tuple(lines))


def leaves_of(model: Model) -> list[Leaf]:
    found: list[Leaf] = []

    def note(leaf: Leaf, span: Span) -> Leaf:
        found.append(leaf)
        return leaf

    _rewritten(model, note)
    return found


def marked(model: Model, places: frozenset[int], total: int) -> Model:
    """With the leaves at these places, out of `total`, told apart from all that only look like them.

    Such a measure gets a `variant`, and such a number a query of its own. What it binds is marked alike,
    so each draw's model says what they stand for in that draw.
    """
    numbers: dict[str, Query] = {}
    counter: Iterator[int] = count()

    def mark(leaf: Leaf, span: Span) -> Formula:
        if (place := next(counter)) not in places:
            return leaf
        if isinstance(leaf, Measure):
            return replace(leaf, variant=place + 1)
        name = f"{DRAWN}{place}"
        numbers[name] = Query(name, None, leaf, PLAIN, None, span)
        return Reference(name)

    found = _rewritten(model, mark)
    if next(counter) != total:
        span = next(iter(model.uncertain.values())).span if model.uncertain else None
        raise refusal(
            span, "the queries depend on an uncertain param, but their structure changes with a param"
        )
    assert model.bind
    return replace(found, queries=found.queries | numbers, bind=partial(_bind, model.bind, places, total))


def _bind(bind: Callable[..., Model], places: frozenset[int], total: int, *given: object) -> Model:
    return marked(bind(*given), places, total)
