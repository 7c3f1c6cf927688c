"""Writing a log-likelihood as numba source, from the names of a law and a rule alone.

`log_likelihood(numbers, rows)` takes the fit's arguments, the coefficients of its stresses and the rule's
argument, and a table with a row for each run of operating time since the virtual age was last set.
"""

from reliadsl_compiler.codegen.emit import mixtures_source, stem
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES, RESTORE_RULES

# The failure lies between LOW and HIGH, which are equal if it is exact. HIGH is infinite if none was seen.
# A FRESH row starts at age 0; any other starts where the rule left the row before it.
# After a KEPT row that rule is `minimal`. The run is observed from ENTRY on.
# A column for each stress follows. Times are as recorded, and ages are at the stresses' reference values.
STRESSES = 6
LOW, HIGH, COUNT, FRESH, KEPT, ENTRY = range(STRESSES)

# The `convert` of each spelling, by its family and its first two arguments.
_CONVERSIONS = {
    ("exponential",): "0.0,",
    ("exponential", "mean"): "1.0 / {0},",
    ("weibull", "mean", "shape"): "({0} - {2}) * exp(-lgamma(1.0 + 1.0 / {1})), {1}, {2}",
    ("lognormal", "mean", "sigma"): "with_mean({0}, {1})",
    ("lognormal", "mean", "sd"): "with_mean({0}, sqrt(log1p(({1} / {0}) ** 2)))",
    ("lognormal", "median", "error_factor"): "{0}, log({1}) / UPPER_5_PERCENT",
    ("lognormal", "mean", "error_factor"): "with_mean({0}, log({1}) / UPPER_5_PERCENT)",
}

_RUN = '''\
from math import exp, inf, lgamma, log, log1p, sqrt

import numpy as np

import reliadsl_compiler.runtime.laws
from reliadsl_compiler.laws import ageing, formulas, special
from reliadsl_compiler.runtime.linking import jitable
{mixtures}
UPPER_5_PERCENT = 1.6448536269514722


@jitable(forceinline=True)
def with_mean(mean, sigma):
    return mean * exp(-0.5 * sigma * sigma), sigma


@jitable(forceinline=True)
def log_run(age, entry, low, high, log_speed, {names}):
    """Given survival to `age + entry`. At age 0 nothing is given, so any mass at zero counts."""
    spent = {law}_hazard(age + entry, {names}) if age + entry > 0.0 else 0.0
    if spent > 1e10:  # the differences below would be rounding noise
        return -inf
    if low == high and (age + low > 0.0 or {law}_hazard(0.0, {names}) == 0.0):
        return {law}_log_density(age + low, {names}) + spent + log_speed
    reached = {law}_hazard(age + low, {names}) if low > entry else spent
    if high == inf:
        return spent - reached
    within = {law}_hazard(age + high, {names}) - reached
    return spent - reached - special.complement_hazard(within)


@jitable()
def log_likelihood(numbers, rows):
    {unpack}
    if {invalid}:
        return -inf
'''

_TIMES = """\
log_speed = {log_speed}
        speed = exp(log_speed)
        entry, low, high = speed * rows[i, {entry}], speed * rows[i, {low}], speed * rows[i, {high}]"""

_SUM = """\
    total = lost = age = low = 0.0
    for i in range(len(rows)):
        age = 0.0 if i == 0 or rows[i, {fresh}] else age + low if rows[i - 1, {kept}] else {restored}
        {times}
        term = rows[i, {count}] * log_run(age, entry, low, high, log_speed, {names})
        if not abs(term) < inf:
            return inf if term > 0.0 else -inf
        # Kahan's sum, since the optimiser takes differences of totals over millions of rows.
        term -= lost
        lost = (total + term - total) - term
        total += term
    return total
"""

_SUM_OVER_AGES = """\
    # The forward recursion: each age that the unobserved repairs may have left, and its log probability.
    ages, log_weights = np.empty(len(rows) + 1), np.empty(len(rows) + 1)
    total, size = 0.0, 0
    for i in range(len(rows)):
        if i == 0 or rows[i, {fresh}]:
            ages[0], log_weights[0], size = 0.0, 0.0, 1
        {times}
        most = -inf
        for j in range(size):
            log_weight = log_weights[j] + log_run(ages[j], entry, low, high, log_speed, {names})
            log_weights[j] = log_weight if log_weight > -inf else -inf
            most = max(most, log_weights[j])
        if not abs(most) < inf:
            return most
        share = 0.0
        for j in range(size):
            share += exp(log_weights[j] - most)
        term = most + log(share)
        total += rows[i, {count}] * term
        renewed = 0.0 if rows[i, {kept}] else restore
        for j in range(size):
            ages[j] = ageing.{rule}(ages[j], low, restore, 1.0)
            log_weights[j] += log1p(-renewed) - term
        ages[size], log_weights[size] = 0.0, log(renewed)
        size += 1
    return total
"""

_ENTRY = """

from numba import njit


@njit("f8(f8[::1], f8[:, ::1])", nogil=True, error_model="numpy")
def kernel(numbers, rows):
    return log_likelihood(numbers, rows)
"""


def likelihood_source(fit: Fit, rule: str) -> str:
    """A module that defines `log_likelihood` for compiled code to call."""
    places = iter(range(len(fit.arguments) + len(fit.stresses) + 1))
    unpack, invalid = [], ["restore < 0.0"]
    names, medians = list[str](), {}
    for part in fit.parts:
        way, given = part.spelling, [f"numbers[{next(places)}]" for _ in part.names]
        own = [f"law_{len(names) + k}" for k in range(len(LAWS[way.family].parameters) if way else 1)]
        names += own
        values = ", ".join(given) + ","
        if way and way.convert:
            values = _CONVERSIONS[way.family, *(each.name for each in way.parameters[:2])].format(*given)
        unpack.append(f"{', '.join(own)}, = {values}")
        if way:
            invalid += [f"{own[0]} >= {own[-1]}"] if LAWS[way.family].is_range else []
            medians[part] = f"formulas.{way.family}_inverse(log(2.0), {', '.join(own)})"
    invalid += [f"{medians[first]} > {medians[second]}" for first, second in fit.exchangeable]
    terms = [f"numbers[{next(places)}] * rows[i, {STRESSES + k}]" for k in range(len(fit.stresses))]
    return (_RUN + (_SUM_OVER_AGES if rule in RANDOM_RULES else _SUM)).format(
        mixtures=mixtures_source(fit.family),
        law=stem(fit.family),
        rule=rule,
        names=", ".join(names),
        unpack="\n    ".join([*unpack, f"restore = numbers[{next(places)}]"]),
        invalid=" or ".join(invalid),
        times=_TIMES.format(log_speed=" + ".join(terms) or "0.0", entry=ENTRY, low=LOW, high=HIGH),
        restored=f"ageing.{rule}(age, low{', restore' if RESTORE_RULES[rule] else ''})",
        count=COUNT,
        fresh=FRESH,
        kept=KEPT,
    )


def with_entry(source: str) -> str:
    """The same module with `kernel`, which Python can call."""
    return source + _ENTRY
