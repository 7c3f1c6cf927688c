"""Numbers, laws and maintenance as text for diagrams. A number that is not known is NaN, shown as `?`."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from statistics import NormalDist
from typing import Any

from reliadsl.diagrams.canvas import NBSP
from reliadsl.results.text import exact_text
from reliadsl_compiler import units
from reliadsl_compiler.ir.flows import Buffer, During, Stock
from reliadsl_compiler.ir.model import (
    Crew,
    Frozen,
    Inspection,
    Law,
    Mode,
    Model,
    Policy,
    Restore,
    Transition,
    Unit,
    stem,
)
from reliadsl_compiler.ir.wording import Expression, nameless, worded
from reliadsl_compiler.laws.catalogue import RESTORE_RULES, Parameter
from reliadsl_compiler.laws.spellings import spellings_of

_TIME_UNITS = ("h", "y", "month", "week", "d", "min", "s")  # of two with as many digits, the first is taken
_MOST_LISTED = 6
_CLEARLY_SHORTER = 4  # digits; a fitted law must not change its spelling by chance
_OFTEN = 0.02  # a rate per hour; from here up it is a repair's, which is known by its mean
_MOST_NESTED = 12  # levels of an expression that are written out
# Valid placeholders for estimates, which differ from those that the checker uses.
_OTHERS = {"shift": 1e-9, "low": 1e-300, "high": 3e299, "alpha": 4.375, "shape": 1375.0}


def _number_text(value: float) -> str:
    return "?" if math.isnan(value) else exact_text(float(f"{value:.12g}"))


def _digits(value: float) -> int:
    return len(f"{abs(value):.9e}".partition("e")[0].replace(".", "").rstrip("0"))


def percent(share: float) -> str:
    return f"{_number_text(100 * share)}%"


def time_text(hours: float) -> str:
    """A time in the unit that needs the fewest digits, which is most often the one that was written."""
    if math.isnan(hours):
        return "?"
    counts = {symbol: hours / float(units.HOURS[symbol]) for symbol in _TIME_UNITS}
    if not (round(months := counts["month"], 9).is_integer() and months < 60):
        del counts["month"]
    fitting = [
        symbol
        for symbol, count in counts.items()
        if symbol == "h"
        or (abs(count) >= 0.5 and _digits(count) <= 2 + (symbol == "y") and (count < hours or hours < 1))
    ]
    symbol = min(fitting, key=lambda each: _digits(counts[each]))
    return f"{_number_text(counts[symbol])}{NBSP}{symbol}"


def law_text(law: Law) -> str:
    family = law.family
    if mixed := law.mixed:
        share, *laws = mixed
        first, second = (f"({law_text(each)})" if each.mixed else law_text(each) for each in laws)
        return f"{percent(share)} {first}, else {second}"
    if family.memoryless:
        return f"{law.name} {_rate(law.rate)}" if law.rate else "never"
    words = []
    for parameter, value in _shortest_spelling(law):
        text = time_text(value) if parameter.dimension == units.TIME else _number_text(value)
        if value != parameter.default:
            words.append(text if family.plain_argument else f"{parameter.name}{NBSP}{text}")
    return f"{law.name} {', '.join(words)}"


def _shortest_spelling(law: Law) -> list[tuple[Parameter, float]]:
    """The arguments that need the fewest digits, which are most often those that were written."""
    own = list(zip(law.family.parameters, law.arguments, strict=False))

    def digits(pairs: list[tuple[Parameter, float]]) -> int:
        sizes = {units.TIME: units.HOURS.values()}
        return sum(
            min(_digits(value / float(size)) for size in sizes.get(each.dimension, [1]))
            for each, value in pairs
        )

    found = [own]
    with suppress(OverflowError):
        known = law.named | _derived(law)
        found += [
            [(each, known[each.name]) for each in way.parameters]
            for way in spellings_of(law.name)
            if all(math.isfinite(known.get(each.name, math.nan)) for each in way.parameters)
        ]
    best = min(found, key=digits)
    return best if digits(best) + _CLEARLY_SHORTER <= digits(own) else own


def _derived(law: Law) -> dict[str, float]:
    """The arguments of the law's other spellings."""
    if law.name == "weibull":
        scale, shape, shift = law.arguments
        return {"mean": shift + scale * math.gamma(1 + 1 / shape)}
    if law.name == "lognormal":
        median, sigma = law.arguments
        mean, factor = median * math.exp(sigma**2 / 2), math.exp(sigma * NormalDist().inv_cdf(0.95))
        return {"mean": mean, "sd": mean * math.sqrt(math.expm1(sigma**2)), "error_factor": factor}
    return {}


def _rate(rate: float) -> str:
    if math.isnan(rate):
        return f"rate{NBSP}?"
    if rate >= _OFTEN and _digits(mean := float(f"{1 / rate:.8g}")) <= _digits(rate):
        return f"mean{NBSP}{time_text(mean)}"
    if _digits(rate) > 6:
        if _digits(rate * 8760) <= 4 and rate * 8760 >= 1:
            return f"rate{NBSP}{_number_text(rate * 8760)}{NBSP}/y"
        if min(_digits(1 / rate / float(hours)) for hours in units.HOURS.values()) <= 6:
            return f"mean{NBSP}{time_text(1 / rate)}"
    return f"rate{NBSP}{_number_text(rate)}{NBSP}/h"


def restore_text(restore: Restore) -> str:
    parameter = RESTORE_RULES[restore.rule]
    argument = f" {parameter.name}{NBSP}{_number_text(restore.argument)}" if parameter else ""
    return f"restore {restore.rule}{argument}{' on any repair' if restore.on_any_repair else ''}"


def cost_text(cost: float, crew: Crew | None = None) -> list[str]:
    words = ([f"cost{NBSP}{_number_text(cost)}"] if cost else []) + ([f"crew {crew.name}"] if crew else [])
    return [", ".join(words)] if words else []


def waiting_text(mode: Mode) -> list[str]:
    if mode.standby:
        return [f"standby {law_text(mode.standby)}"]
    return [f"dormancy {_number_text(mode.dormancy)}"] if mode.dormancy != 1 else []


def _quantity_text(value: float, dimension: float) -> str:
    if dimension == units.TIME:
        return time_text(value)
    return NBSP.join(filter(None, [_number_text(value), units.symbol_of(dimension)]))


def expression_text(model: Model, node: Expression, level: int = 0) -> str:
    """As it is written, with a whole array as one word."""
    names = [] if isinstance(node, During) else list(node.inputs)
    for whole in {stem(name) for name in names if "[" in name and "#" not in name}:
        members = [name for name in names if stem(name) == whole]
        if len(members) > 2 and len(members) == sum(stem(name) == whole for name in model.nodes):
            names = [whole if name == members[0] else name for name in names if name not in members[1:]]
    words = [reference_text(model, name, level + 1) for name in names[: 4 * _MOST_LISTED]]
    return worded(node, words + ["..."] * (len(names) > len(words)), model.nodes, _quantity_text)


def reference_text(model: Model, name: str, level: int = 0) -> str:
    node = nameless(model.nodes, name)
    return name if node is None else "..." if level > _MOST_NESTED else expression_text(model, node, level)


def reaction_text(model: Model, item: Mode | Transition | Policy | Inspection, *fields: str) -> list[str]:
    """Those of these lines that the item has."""
    texts = []
    for field in fields:
        if value := getattr(item, field, None):
            word = {"guard": "when", "condition": "while", "stock": "uses"}.get(field, field)
            if isinstance(value, Law):
                texts.append(f"{word} {law_text(value)}")
            elif isinstance(value, str):
                texts.append(f"{word} {reference_text(model, value)}")
            else:
                texts.append(f"{word} {_number_text(value) if field == 'priority' else time_text(value)}")
    return texts


def stock_text(stock: Stock) -> list[str]:
    words = [f"stock of {stock.initial}"]
    if not stock.lead:
        return [*words, "never refilled"]
    return [*words, f"order {stock.order} at {stock.reorder_at}", f"lead {law_text(stock.lead)}"]


def buffer_text(model: Model, buffer: Buffer) -> list[str]:
    start = f", starts at {_number_text(buffer.start)}" if buffer.start != buffer.size else ""
    supply, demand = (reference_text(model, name) for name in buffer.inputs)
    return [f"buffer of {_number_text(buffer.size)}{start}", f"supply {supply}", f"demand {demand}"]


def schedule_text(model: Model, work: Policy | Inspection) -> str:
    if isinstance(work, Policy) and work.upon:
        return f"upon {reference_text(model, work.upon)}"
    if isinstance(work, Policy) and work.by_age:
        return f"at age {time_text(work.interval)}"
    start = f" from {time_text(work.start)}" if work.start != work.interval else ""
    return f"every {time_text(work.interval)}{start}"


def unit_text(model: Model, unit: Unit) -> list[str]:
    """The lines that describe a unit in its box."""
    if unit.unquantified:
        return []
    component = unit.component
    words = []
    if len(component.modes) == len(component.states) == 1:
        mode = component.modes[0]
        words = [law_text(mode.life), *waiting_text(mode), *reaction_text(model, mode, "age", "speed")]
        words += ["hidden failure"] if mode.hidden else []
        words += [f"repair {law_text(mode.repair)}"] if mode.repair else []
        words += reaction_text(model, mode, "delay", "stock")
    kind = [] if unit.is_event else [component.label or f"type {component.name}"]
    return [*kind, *words, *(f"{work.state} {schedule_text(model, work)}" for work in unit.work)]


def is_nested(name: str) -> bool:
    """Whether it is a gate that was written inside another, and has no name of its own."""
    return "#" in name


def named(name: str, label: str | None) -> str:
    return f"{label} ({name})" if label else name


def names_text(names: Sequence[str]) -> str:
    shown = list(names[:_MOST_LISTED])
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(names) > len(shown) else "")


def masked(model: Model) -> Model:
    """The model with NaN for each number that is estimated or uncertain, so that no stand-in is drawn."""
    if not ((model.fits or model.uncertain) and model.bind):
        return model
    # Each moves by another share, so that their ratios move too.
    moved = {
        name: model.params[name] * (1 + 1e-9 * math.sqrt(place + 2)) or 1e-9
        for place, name in enumerate(model.uncertain)
    }
    other = model.bind(moved, {key: fit.stand_in(_OTHERS, 0.875) for key, fit in model.fits.items()})
    parts = ("nodes", "triggers", "event_trees", "groups")
    return replace(model, **{name: _common(getattr(model, name), getattr(other, name)) for name in parts})


def _common(one: Any, other: Any) -> Any:
    if one == other or type(one) is not type(other):
        return one
    if isinstance(one, Frozen):
        return one.model_copy(update={name: _common(value, getattr(other, name)) for name, value in one})
    if isinstance(one, dict):
        return {key: _common(value, other.get(key, value)) for key, value in one.items()}
    if isinstance(one, tuple) and len(one) == len(other):
        return tuple.__new__(type(one), [_common(*pair) for pair in zip(one, other, strict=True)])
    if is_dataclass(type(one)):
        return replace(
            one, **{f.name: _common(getattr(one, f.name), getattr(other, f.name)) for f in fields(one)}
        )
    return math.nan if isinstance(one, float) else one
