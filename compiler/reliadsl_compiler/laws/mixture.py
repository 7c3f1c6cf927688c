"""`mixture(share, A, B)`: the law A with that probability, and otherwise B.

Each pair of laws makes a family of its own, with a name such as `mixture(weibull, exponential)`. Its
arguments are the share, then those of A, then those of B, so it binds and is stored like any other law.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import accumulate
from math import inf
from typing import Any, NamedTuple, TypeVar

from reliadsl_compiler.laws.catalogue import CHANCE, FAMILIES, Family, Kind, Parameter
from reliadsl_compiler.laws.special import log_mixed, log_ratio, mixed_hazard, next_trial
from reliadsl_compiler.units import PLAIN

MIXTURE = "mixture"
MAX_MIXED = 16  # laws in one mixture, however nested
SHARE = Parameter("share", PLAIN, CHANCE)
MEANING = "The first law with the probability `share`, and otherwise the second."

_T = TypeVar("_T")
_SECANT_STEPS = 16  # a smooth hazard needs fewer, and a jump is found by bisection
_CLOSE = 4e-15  # relative, in the hazard


def mixture_name(first: str, second: str) -> str:
    return f"{MIXTURE}({first}, {second})"


@cache
def mixed_names(name: str) -> tuple[str, str] | None:
    """The names of the two laws, if this is that of a mixture."""
    if not name.startswith(f"{MIXTURE}("):
        return None
    inner = name[len(MIXTURE) + 1 : -1]
    depths = accumulate((character == "(") - (character == ")") for character in inner)
    comma = next(place for place, depth in enumerate(depths) if not depth and inner[place] == ",")
    return inner[:comma], inner[comma + 2 :]


def identifier(name: str) -> str:
    """The name as generated code can use it. No two laws have the same."""
    return "_".join(re.findall(r"\w+", name))


def is_law(name: str) -> bool:
    return all(map(is_law, names)) if (names := mixed_names(name)) else name in FAMILIES


def family_of(name: str) -> Family:
    return FAMILIES.get(name) or _family(name)


class Formulas(NamedTuple):
    hazard: Callable[..., float]
    inverse: Callable[..., float]
    log_density: Callable[..., float]


def mixed_formulas(name: str, of_part: Callable[[str], Formulas], prepare: Callable[[Any], Any]) -> Formulas:
    """These too are plain Python that numba can compile. Each is passed through `prepare` as it is made."""
    names = mixed_names(name)
    assert names
    first_hazard, first_inverse, first_density = of_part(names[0])
    second_hazard, second_inverse, second_density = of_part(names[1])
    cut = 1 + len(family_of(names[0]).parameters)

    @prepare
    def hazard_at(t: float, x: tuple[float, ...]) -> float:
        return mixed_hazard(x[0], first_hazard(t, *x[1:cut]), second_hazard(t, *x[cut:]))

    @prepare
    def hazard(t: float, *x: float) -> float:
        return float(hazard_at(t, x))

    @prepare
    def log_density(t: float, *x: float) -> float:
        return log_mixed(x[0], first_density(t, *x[1:cut]), second_density(t, *x[cut:]))

    @prepare
    def inverse(h: float, *x: float) -> float:
        """The answer lies between those of the two laws, and is found by the Illinois method."""
        first, second = first_inverse(h, *x[1:cut]), second_inverse(h, *x[cut:])
        if not 0.0 < x[0] < 1.0:
            return first if x[0] > 0.0 else second
        low, high = max(min(first, second), 0.0), max(first, second, 0.0)
        if h == inf or (high == inf and hazard_at(inf, x) < h):
            return high
        at_low = hazard_at(low, x)
        if at_low >= h:
            return low
        below, above = log_ratio(at_low, h), log_ratio(hazard_at(high, x), h)
        steps = side = 0
        while True:
            trial = next_trial(low, high, below, above, steps < _SECANT_STEPS)
            if not low < trial < high:
                return high
            gap = log_ratio(hazard_at(trial, x), h)
            if abs(gap) < _CLOSE:
                return trial
            steps += high < inf
            if gap > 0.0:
                below *= 0.5 if side > 0 else 1.0
                high, above, side = trial, gap, 1
            else:
                above *= 0.5 if side < 0 else 1.0
                low, below, side = trial, gap, -1

    return Formulas(hazard, inverse, log_density)


def _plain_formulas(name: str) -> Formulas:
    family = family_of(name)
    return Formulas(family.hazard, family.inverse, family.log_density)


@cache
def _family(name: str) -> Family:
    if not (names := mixed_names(name)):
        raise KeyError(name)
    first, second = map(family_of, names)
    cut = 1 + len(first.parameters)

    def of_both(trait: Callable[[Family], Callable[..., _T]], x: tuple[float, ...]) -> list[_T]:
        """Leaving out a law that is never drawn."""
        halves = ((first, x[1:cut], x[0] > 0), (second, x[cut:], x[0] < 1))
        return [trait(family)(*given) for family, given, is_drawn in halves if is_drawn]

    def support(*x: float) -> tuple[float, float]:
        starts, ends = zip(*of_both(lambda family: family.support, x), strict=True)
        return min(starts), max(ends)

    formulas = mixed_formulas(name, _plain_formulas, lambda function: function)
    return Family(
        meaning=MEANING,
        parameters=(
            SHARE,
            *(replace(each, name=f"first_{each.name}") for each in first.parameters),
            *(replace(each, name=f"second_{each.name}") for each in second.parameters),
        ),
        kind=Kind.MIXED,
        hazard=formulas.hazard,
        inverse=formulas.inverse,
        log_density=formulas.log_density,
        support=support,
        # In the end only the law with the heavier tail is left.
        tail_index=lambda *x: min(of_both(lambda family: family.tail_index, x)),
        hazard_limit=lambda *x: min(of_both(lambda family: family.hazard_limit, x)),
        hazard_shape=None,
        erlang=lambda *x: None,
        density_at_zero=None,
        memoryless=False,
        is_qweibull=False,
        models_wear=first.models_wear or second.models_wear,
    )
