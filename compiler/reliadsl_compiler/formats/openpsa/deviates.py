"""Open-PSA's random deviates as laws, for a model whose queries draw them."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from reliadsl_compiler.formats.openpsa.elements import Mistake
from reliadsl_compiler.source import Span


def law_of(tag: str, given: Sequence[float], span: Span) -> tuple[str, tuple[float, ...]] | None:
    """The law and its arguments, or None if it has only one value. Its mean has been checked."""
    name = tag.removesuffix("-deviate")
    if name == "gamma":
        return name, (given[1], given[0])
    if name == "lognormal" and len(given) == 2:
        return name, (math.exp(given[0]), given[1])
    if name == "lognormal":
        mean, factor, level = given
        if mean < 0 or factor < 1 or not 0.5 < level < 1:
            message = f"`<{tag}>` needs a mean of 0 or more, an error factor of 1 or more"
            raise Mistake(span, f"{message}, and a level between 0.5 and 1")
        sigma = math.log(factor) / NormalDist().inv_cdf(level)
        return (name, (mean * math.exp(-sigma * sigma / 2), sigma)) if mean and sigma else None
    return None if name == "uniform" and given[0] == given[1] else (name, tuple(given))
