"""The log-likelihood of a fit, with times in hours.

From Python, call a `Likelihood` on a vector of values for `fit.unknowns`, each within its domain.

For compiled code, `source` is the start of a module for `kernels.cache.load`. It defines the jitable
`log_likelihood(numbers, rows)`; append a loop that calls it. Give it a copy of `numbers` with the values
written at `places`, and `rows`, whose columns are LOW, HIGH, COUNT and FRESH of `emit_likelihood`. It gives
-inf for impossible data, never NaN. The total is a sum over chains, each starting at a FRESH row, so a slice
`rows[a:b]` from one FRESH row up to another gives that part alone.

A `hidden` or interval-censored failure is integrated exactly wherever no later age depends on its time.
The others are `latent`: indices of `rows`, each with COUNT 1. Its time lies between the row's LOW and HIGH,
counted from when the age was last set. Write a time into both columns of a copy of `rows`: the result is
then the joint density of the data and those times, so each time's prior is flat over its interval.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from reliadsl.data.spells import FAILURE, Spells
from reliadsl.estimation.mle.runs import ages_of, between, followed, rule_of, runs_of
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COUNT, FRESH, HIGH, likelihood_source, with_entry
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.fits import Fit, Unknown
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES, RULES, STARTS

MAX_COIN_TERMS = 2_000_000


def _check_unknowns(fit: Fit) -> None:
    """The estimators need to be told of any edge that the data set to an unknown, and of any pole there."""
    family, rule = LAWS[fit.family], RULES[fit.rule]
    for name, unknown in fit.unknowns.items():
        if unknown is fit.rule_argument:
            owner, possible = fit.rule, {rule.perfect_at, rule.minimal_at} == {0.0, 1.0}
        else:
            supports = {fit.stand_in({name: value}, 1.5).law.support for value in (0.3, 3.0)}
            is_edge = name in (*STARTS, "high") and name != "shift"
            owner, possible = fit.family, family.is_qweibull or is_edge or len(supports) == 1
        if not possible:
            raise refusal(unknown.span, f"the `{name}` of `{owner}` cannot be estimated", "give it a number")


class Likelihood:
    """Refuses data on which the likelihood has no meaning."""

    def __init__(self, fit: Fit, spells: Spells) -> None:
        _check_unknowns(fit)
        self.fit = fit
        self.rows = runs_of(fit, spells)
        self.size = int(self.rows[:, COUNT].sum())
        # Whether the rule has any effect on these data.
        self.ages = bool((self.rows[:, FRESH] == 0).any())
        self.rule = rule_of(fit) if self.ages else "perfect"
        self.latent = np.flatnonzero(between(self.rows) & followed(self.rows))
        given = [*fit.arguments.values(), fit.rule_argument]
        self.numbers = np.array([0.0 if isinstance(value, Unknown) else value for value in given])
        self.places = np.flatnonzero([isinstance(value, Unknown) for value in given])
        self.source = likelihood_source(fit.family, self.rule, fit.by_mean)
        self._check_zeros(spells)
        self.coin_terms = self._coin_terms()

    @cached_property
    def kernel(self) -> Callable[[Array, Array], float]:
        """Of `numbers` and `rows`."""
        from reliadsl_compiler.codegen.cache import load

        kernel: Callable[[Array, Array], float] = load(with_entry(self.source)).kernel
        return kernel

    def __call__(self, values: Sequence[float] | Array, rows: Array | None = None) -> float:
        """`rows` must be given, with the times filled in, if any are latent."""
        if rows is None and len(self.latent):
            raise ValueError("the latent failure times are needed")
        numbers = self.numbers.copy()
        numbers[self.places] = values
        return self.kernel(numbers, self.rows if rows is None else rows)

    def _check_zeros(self, spells: Spells) -> None:
        """At age 0 most densities are zero or infinite, so one such failure would decide the whole fit."""
        fit, zero = self.fit, self.rows[:, HIGH] == 0
        # A maximum would seek out q = 0, where every age is 0. A posterior gives that point no weight.
        any_age = self.rule in RANDOM_RULES or (
            isinstance(fit.rule_argument, Unknown) and fit.method == "mle"
        )
        if zero.any() and not any_age:
            zero &= ages_of(self.rows, "minimal", 0.0) == 0
        shift = fit.arguments.get("shift", 0.0)
        has_mass = isinstance(shift, Unknown) or shift < 0
        density = LAWS[fit.family].density_at_zero
        has_density = density == "positive" or (density == "power" and fit.arguments["shape"] == 1)
        if zero.any() and not (has_mass or has_density):
            row = spells.row[(spells.ending == FAILURE) & (spells.upper == 0)][0]
            raise refusal(
                fit.span,
                f"row {row} of {spells.file} gives a time of zero, which a `{fit.family}` law cannot produce",
                "correct the row, or "
                + (
                    "join it to the stop next to it"
                    if fit.data.start
                    else "give it as an interval with `upper`"
                ),
            )

    def _coin_terms(self) -> int:
        """The ages, beyond one a row, that an evaluation sums over."""
        if self.rule not in RANDOM_RULES:
            return 0
        lengths = np.diff(np.append(np.flatnonzero(self.rows[:, FRESH]), len(self.rows)))
        if (terms := int((lengths * (lengths - 1) // 2).sum())) > MAX_COIN_TERMS:
            raise refusal(
                self.fit.span,
                f"`{self.rule}` needs a sum over {terms:,} possible ages on these data, "
                f"and the limit is {MAX_COIN_TERMS:,}",
                "use `kijima1` or `kijima2`",
            )
        return terms
