"""A plant of 10, 100, 1,000 or 10,000 repairable pumps under votes of ten, and its closed forms."""

import math

_LIFE, _REPAIR = 1000.0, 100.0  # mean hours
_VOTES = (2, 3, 5, 5)  # by level; with these every gate is true for a good share of the time
_MODE = f"life exponential(mean = {_LIFE} h); repair exponential(mean = {_REPAIR} h)"
_PUMP = f"component Pump {{ mode worn {{ {_MODE} }} }}"
_SETTLING = 1 / _LIFE + 1 / _REPAIR


def _votes(units: int) -> tuple[int, ...]:
    return _VOTES[: round(math.log10(units))]


def as_arrays(units: int) -> str:
    *inner, last = _votes(units)
    lines, part = [_PUMP], "Pump"
    for level, vote in enumerate(inner):
        lines.append(f"system Level{level} {{ unit part[10]: {part}; top lost = atleast({vote}, part) }}")
        part = f"Level{level}"
    return "\n".join([*lines, f"unit part[10]: {part}", f"top lost = atleast({last}, part)"])


def line_by_line(units: int) -> str:
    names = [f"pump{index}" for index in range(units)]
    lines = [_PUMP, *(f"unit {name}: Pump" for name in names)]
    for level, vote in enumerate(_votes(units)):
        groups = [names[start : start + 10] for start in range(0, len(names), 10)]
        names = [f"level{level}_{index}" for index in range(len(groups))]
        word = "gate" if len(groups) > 1 else "top"
        for name, group in zip(names, groups, strict=True):
            lines.append(f"{word} {name} = atleast({vote}, {', '.join(group)})")
    return "\n".join(lines)


def query(hours: float) -> str:
    return f"mean_unavailability(top, {hours} h)"


def _pump_down(hours: float) -> float:
    return -math.expm1(-_SETTLING * hours) / (_LIFE * _SETTLING)


def unavailability(units: int, hours: float) -> float:
    chance = _pump_down(hours)
    for vote in _votes(units):
        chance = sum(math.comb(10, k) * chance**k * (1 - chance) ** (10 - k) for k in range(vote, 11))
    return chance


def mean_unavailability(units: int, hours: float) -> float:
    from scipy.integrate import quad

    settled = min(hours, 30 / _SETTLING)
    early = quad(lambda time: unavailability(units, time), 0, settled)[0]
    return (early + (hours - settled) * unavailability(units, settled)) / hours


def events(units: int, hours: float) -> float:
    """The mean number of failures and ends of repairs in a history."""
    downtime = (hours / _LIFE - _pump_down(hours)) / _SETTLING
    return units * ((hours - downtime) / _LIFE + downtime / _REPAIR)
