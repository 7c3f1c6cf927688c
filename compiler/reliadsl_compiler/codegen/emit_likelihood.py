"""Writing a log-likelihood as numba source, from the names of a law and a rule alone.

`log_likelihood(numbers, rows)` takes the law's arguments followed by the rule's, and a table with a row
for each run of operating time since the virtual age was last set.
"""

from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES, RESTORE_RULES

# The failure lies between LOW and HIGH, which are equal if it is exact. HIGH is infinite if none was seen.
# A FRESH row starts at age 0; any other starts where the rule left the row before it.
# After a KEPT row that rule is `minimal`.
COLUMNS = 5
LOW, HIGH, COUNT, FRESH, KEPT = range(COLUMNS)

_RUN = '''\
from math import exp, inf, log, log1p

import numpy as np
from numba.extending import register_jitable

import reliadsl_compiler.runtime.laws
from reliadsl_compiler.laws import ageing, formulas, special


@register_jitable(error_model="numpy", forceinline=True)
def log_run(age, low, high, {names}):
    """Given survival to `age`. At age 0 nothing is given, so any mass at zero counts."""
    spent = formulas.{law}_hazard(age, {names}) if age > 0.0 else 0.0
    if spent > 1e10:  # the differences below would be rounding noise
        return -inf
    if low == high and (age + low > 0.0 or formulas.{law}_hazard(0.0, {names}) == 0.0):
        return formulas.{law}_log_density(age + low, {names}) + spent
    reached = formulas.{law}_hazard(age + low, {names}) if low > 0.0 else spent
    if high == inf:
        return spent - reached
    within = formulas.{law}_hazard(age + high, {names}) - reached
    return spent - reached - special.complement_hazard(within)


@register_jitable(error_model="numpy")
def log_likelihood(numbers, rows):
    {names}, restore = {numbers}
    if {invalid}:
        return -inf
'''

_SUM = """\
    total = lost = age = 0.0
    for i in range(len(rows)):
        age = 0.0 if i == 0 or rows[i, {fresh}] else {restored}
        term = rows[i, {count}] * log_run(age, rows[i, {low}], rows[i, {high}], {names})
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
        most = -inf
        for j in range(size):
            log_weight = log_weights[j] + log_run(ages[j], rows[i, {low}], rows[i, {high}], {names})
            log_weights[j] = log_weight if log_weight > -inf else -inf
            most = max(most, log_weights[j])
        if not abs(most) < inf:
            return most
        share = 0.0
        for j in range(size):
            share += exp(log_weights[j] - most)
        term = most + log(share)
        total += rows[i, {count}] * term
        for j in range(size):
            ages[j] = ageing.{rule}(ages[j], rows[i, {low}], restore, 1.0)
            log_weights[j] += log1p(-restore) - term
        ages[size], log_weights[size] = 0.0, log(restore)
        size += 1
    return total
"""

_ENTRY = """

from numba import njit


@njit("f8(f8[::1], f8[:, ::1])", cache=True, nogil=True, error_model="numpy")
def kernel(numbers, rows):
    return log_likelihood(numbers, rows)
"""


def likelihood_source(law: str, rule: str, by_mean: bool = False) -> str:
    """A module that defines `log_likelihood` for compiled code to call. `by_mean` is for a memoryless law."""
    family = LAWS[law]
    names = [f"law_{parameter.name}" for parameter in family.parameters]  # apart from the template's names
    numbers = [f"numbers[{index}]" for index in range(len(names) + 1)]
    if by_mean:
        numbers[0] = "1.0 / numbers[0]"
    restore = ", restore" if RESTORE_RULES[rule] else ""
    return (_RUN + (_SUM_OVER_AGES if rule in RANDOM_RULES else _SUM)).format(
        law=law,
        rule=rule,
        names=", ".join(names),
        numbers=", ".join(numbers),
        invalid="restore < 0.0 or law_low >= law_high" if family.is_range else "restore < 0.0",
        restored=f"ageing.minimal(age, rows[i - 1, {LOW}]) if rows[i - 1, {KEPT}] "
        f"else ageing.{rule}(age, rows[i - 1, {LOW}]{restore})",
        low=LOW,
        high=HIGH,
        count=COUNT,
        fresh=FRESH,
    )


def with_entry(source: str) -> str:
    """The same module with `kernel`, which Python can call."""
    return source + _ENTRY
