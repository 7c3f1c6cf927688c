"""The log-likelihood of a fit, with times in hours, and the table of rows that its kernel reads.

A row is the operating time between two changes of the virtual age. Its columns are those of
`emit_likelihood`. A chain is the rows from one renewal (a FRESH row) up to the next. The log-likelihood is a
sum over chains, so a slice of whole chains gives their part alone. It is -inf for impossible data, and never
NaN.

From Python, call a `Likelihood` on values for `fit.unknowns`, each within its domain. Compiled code appends
to `source`, which defines `log_likelihood(numbers, rows)`, and writes the values into a copy of `numbers` at
`places`.

A `hidden` or interval-censored failure is integrated exactly if no later age depends on its time. Otherwise
its row is listed in `latent`, and has COUNT 1. Write a time between LOW and HIGH into both columns of a copy
of `rows`: the result is then the joint density of the data and those times.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reliadsl.data.durations import FAILURE, OTHER_REPAIR, PLANNED, Durations
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import (
    COUNT,
    ENTRY,
    FRESH,
    HIGH,
    KEPT,
    LOW,
    STRESSES,
    likelihood_source,
    with_entry,
)
from reliadsl_compiler.diagnostics import listed, refusal
from reliadsl_compiler.ir.fits import Fit, Unknown
from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import LAWS, RANDOM_RULES, RESTORE_RULES, RULES, STARTS


def rule_of(fit: Fit) -> str:
    """The restore rule that acts in the likelihood: `perfect` or `minimal` if it amounts to one of them."""
    if fit.role != "life":
        return "perfect"
    rule = RULES[fit.rule]
    if fit.rule_argument == rule.perfect_at:
        return fit.rule if _sets_age(fit) else "perfect"
    return "minimal" if fit.rule_argument == rule.minimal_at else fit.rule


def _sets_age(fit: Fit) -> bool:
    """Whether minimal planned work differs from none: Kijima I never takes back age that has been set."""
    return (
        fit.role == "life"
        and RULES[fit.rule].keeps_set_age
        and fit.planned_work == "minimal"
        and not fit.hidden
    )


def runs_of(fit: Fit, durations: Durations) -> Array:
    """The table: one-row chains first, sorted and with equal ones counted, then longer chains in order."""
    size = len(durations.hours)
    if not size:
        return np.empty((0, STRESSES + len(fit.stresses)))
    entry = np.zeros(size) if durations.entry is None else durations.entry
    stress = np.empty((size, 0)) if durations.stress is None else durations.stress
    assert stress.shape[1] == len(fit.stresses)
    failed = durations.ending == FAILURE
    low, high = durations.hours, np.where(failed, durations.upper, np.inf)
    if fit.hidden:
        low = np.where(low == high, entry, low)
    renews, restores = _endings(fit, durations)
    kept = (durations.ending == PLANNED) & _sets_age(fit)
    # A row has one stress and no gap in its observation. Where either changes, the next row keeps the age.
    changes = np.append((entry[1:] > 0) | (stress[1:] != stress[:-1]).any(axis=1), False)
    if (cut := changes & ~(renews | restores | kept)).any() and RULES[rule_of(fit)].keeps_set_age:
        raise refusal(
            fit.span,
            f"`{fit.rule}` does not support a change of `stress`, or an `entry`, between two of its repairs, "
            f"as after row {durations.row[cut][0]} of `{durations.file}`",
            "use `kijima2`, or add `on any repair`",
        )
    kept |= cut
    restores |= kept
    # A duration whose ending leaves the age unchanged is the first part of the next row.
    last = np.flatnonzero(renews | restores)
    first = np.concatenate([[0], last[:-1] + 1])
    before = np.add.reduceat(np.where(renews | restores, 0.0, durations.hours), first)
    fresh = np.concatenate([[True], renews[last[:-1]]])
    times = before + low[last], before + high[last]
    rows = np.column_stack([*times, durations.count[last], fresh, kept[last], entry[first], stress[last]])
    rows = rows[
        ~(renews[last] & (rows[:, LOW] == rows[:, ENTRY]) & (rows[:, HIGH] == np.inf))
    ]  # uninformative
    single = alone(rows)
    return np.concatenate([_counted(rows[single]), rows[~single]])


def at_reference(rows: Array, coefficients: Sequence[float] | Array) -> Array:
    """The same runs, with the times that they stand for at the reference values of the stresses."""
    if not len(coefficients):
        return rows
    found = rows[:, :STRESSES].copy()
    found[:, [LOW, HIGH, ENTRY]] *= np.exp(rows[:, STRESSES:] @ np.asarray(coefficients))[:, None]
    return found


def coefficients_in(fit: Fit, values: Mapping[str, float]) -> list[float]:
    return [values[name] for name in fit.stresses]


def middles(rows: Array) -> Array:
    """The length of each run, with a failure in an interval at its midpoint."""
    return np.where(rows[:, HIGH] < np.inf, 0.5 * (rows[:, LOW] + rows[:, HIGH]), rows[:, LOW])


def rough_coefficients(rows: Array) -> Array:
    """The stresses' coefficients by least squares on the logarithms of the times, censored or not."""
    rows = rows[(middles(rows) > 0) & (rows[:, COUNT] > 0)] if rows.shape[1] > STRESSES else rows[:0]
    if not len(rows):
        return np.zeros(rows.shape[1] - STRESSES)
    weights = np.sqrt(rows[:, COUNT])
    stress = rows[:, STRESSES:] - np.average(rows[:, STRESSES:], axis=0, weights=rows[:, COUNT])
    found = np.linalg.lstsq(stress * weights[:, None], -np.log(middles(rows)) * weights, rcond=None)[0]
    return np.asarray(found / max(1.0, abs(rows[:, STRESSES:] @ found).max() / 30))


def followed(rows: Array) -> NDArray[np.bool_]:
    """Whether the next row's age depends on this one."""
    return np.append(rows[1:, FRESH] == 0, False)[: len(rows)]


def alone(rows: Array) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = (rows[:, FRESH] == 1) & ~followed(rows)
    return found


def between(rows: Array) -> NDArray[np.bool_]:
    """Which rows are interval-censored failures."""
    return (rows[:, LOW] < rows[:, HIGH]) & (rows[:, HIGH] < np.inf)


def ages_of(rows: Array, rule: str, argument: float) -> Array:
    """The virtual age at the start of each row, for a deterministic restore rule."""
    restored, extra = getattr(ageing, rule), [argument] if RESTORE_RULES[rule] else []
    ages, runs, kept = [0.0] * len(rows), rows[:, LOW].tolist(), rows[:, KEPT].tolist()
    for i in np.flatnonzero(rows[:, FRESH] == 0).tolist():
        before = ages[i - 1], runs[i - 1]
        ages[i] = ageing.minimal(*before) if kept[i - 1] else restored(*before, *extra)
    return np.array(ages)


def _endings(fit: Fit, durations: Durations) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which durations end in a renewal, and which in work that the restore rule acts on."""
    ending = durations.ending
    if fit.role != "life":
        return np.ones(len(ending), dtype=bool), np.zeros(len(ending), dtype=bool)
    renews = np.append(durations.unit[1:] != durations.unit[:-1], True)
    restores = ending == FAILURE
    if fit.on_any_repair:
        restores |= ending == OTHER_REPAIR
    if fit.planned_work == "perfect":
        renews |= ending == PLANNED
    elif fit.planned_work == "like_repair":
        restores |= ending == PLANNED
    return (renews | restores if rule_of(fit) == "perfect" else renews), restores


def _counted(rows: Array) -> Array:
    if not len(rows):
        return rows
    if rows[:, ENTRY:].any():
        rows = rows[np.lexsort(rows[:, [*range(ENTRY, rows.shape[1]), HIGH, LOW]].T)]
    else:
        rows = rows[np.argsort(rows[:, LOW] if not between(rows).any() else _pairs(rows))]
    rows = rows[np.argsort(rows[:, HIGH] == np.inf, kind="stable")]
    keys = rows[:, [LOW, HIGH, *range(ENTRY, rows.shape[1])]]
    starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
    counted: Array = rows[starts]
    counted[:, COUNT] = np.add.reduceat(rows[:, COUNT], starts)
    return counted


def _pairs(rows: Array) -> NDArray[np.complex128]:
    """Complex numbers sort by both parts, and faster than `lexsort` does."""
    return np.ascontiguousarray(rows[:, [LOW, HIGH]]).view(np.complex128).ravel()


MAX_AGE_TERMS = 2_000_000


def _check_unknowns(fit: Fit) -> None:
    """Refuses an unknown that moves the law's support in a way that the estimators do not handle."""
    rule, owners = RULES[fit.rule], {name: way.family for part, way in fit.laws for name in part.names}
    for name, unknown in fit.unknowns.items():
        if unknown is fit.rule_argument:
            owner, possible = fit.rule, {rule.perfect_at, rule.minimal_at} == {0.0, 1.0}
        elif name in owners:
            owner, own = owners[name], unknown.parameter.name
            supports = {fit.stand_in({own: value}, 1.5, 1.0).law.support for value in (0.3, 3.0)}
            is_edge = own in (*STARTS, "high") and own != "shift"
            possible = LAWS[owner].is_qweibull or is_edge or len(supports) == 1
            jumps = is_edge or (own == "shift" and fit.arguments.get("shape", 1.0) == 1)
            if jumps and fit.stresses and fit.method == "mle":
                message = f"maximum likelihood does not support a `stress` with a `?` for this `{name}`"
                help = "give it a number, or add `using bayes`"
                raise refusal(unknown.span, f"{message}, where the density of `{owner}` jumps", help)
        else:
            continue
        if not possible:
            raise refusal(unknown.span, f"the `{name}` of `{owner}` cannot be estimated", "give it a number")


def _check_levels(fit: Fit, rows: Array) -> None:
    """The effect of a stress shows only in the difference between its levels."""
    columns = [stress.column for stress in fit.stresses.values()]
    changes = rows[:, STRESSES:] - rows[:1, STRESSES:]
    for column, change in zip(columns, changes.T, strict=True):
        if not change.any():
            message = f"the `stress` `{column.name}` has one level only, so its effect cannot be estimated"
            help = "add records at another level, or remove the line to fit the law at this level"
            raise refusal(column.span, message, help)
    if len(columns) > 1 and np.linalg.matrix_rank(changes / np.linalg.norm(changes, axis=0), 1e-8) < len(
        columns
    ):
        names = listed([column.name for column in columns], "and")
        message = f"the stresses {names} change together, so their effects cannot be told apart"
        raise refusal(columns[-1].span, message, "add records at another combination, or remove a `stress`")


def _allows_zero(fit: Fit) -> bool:
    """Whether the law has a mass at zero, or a density there that is finite and above zero."""
    densities = set()
    for part, way in fit.laws:
        shift = fit.arguments.get(part.prefix + "shift", 0.0)
        if isinstance(shift, Unknown) or shift < 0 or LAWS[way.family].plain_argument:
            return True
        density = LAWS[way.family].density_at_zero if way.parameters else "zero"
        densities.add(
            "positive" if density == "power" and fit.arguments[part.prefix + "shape"] == 1 else density
        )
    return densities - {"zero"} == {"positive"}


class Likelihood:
    """Raises ModelError if the likelihood is undefined on these data."""

    def __init__(self, fit: Fit, durations: Durations) -> None:
        _check_unknowns(fit)
        self.fit = fit
        self.rows = runs_of(fit, durations)
        _check_levels(fit, self.rows)
        self.size = int(self.rows[:, COUNT].sum())
        # Whether the rule has any effect on these data.
        self.ages = bool((self.rows[:, FRESH] == 0).any())
        self.rule = rule_of(fit) if self.ages else "perfect"
        self.latent = np.flatnonzero(between(self.rows) & followed(self.rows))
        given = [*fit.arguments.values(), *map(fit.unknowns.get, fit.stresses), fit.rule_argument]
        self.numbers = np.array([0.0 if isinstance(value, Unknown) else value for value in given])
        self.places = np.flatnonzero([isinstance(value, Unknown) for value in given])
        self.source = likelihood_source(fit, self.rule)
        self._check_zeros(durations)
        self.age_terms = self._age_terms()

    @cached_property
    def kernel(self) -> Callable[[Array, Array], float]:
        """The compiled log-likelihood, as a function of `numbers` and `rows`."""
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

    def _check_zeros(self, durations: Durations) -> None:
        """At age 0 most densities are zero or infinite, so one such failure would decide the whole fit."""
        fit, zero = self.fit, self.rows[:, HIGH] == 0
        has_no_ends = bool(fit.data.start) and not fit.data.end
        # MLE would go to q = 0, where every age is 0. So would a posterior, if many stops share a moment.
        any_age = self.rule in RANDOM_RULES or (
            isinstance(fit.rule_argument, Unknown) and (fit.method == "mle" or has_no_ends)
        )
        if zero.any() and not any_age:
            zero &= ages_of(self.rows, "minimal", 0.0) == 0
        if zero.any() and not _allows_zero(fit):
            row = durations.row[(durations.ending == FAILURE) & (durations.upper == 0)][0]
            message = f"row {row} of {durations.file} gives a time of zero"
            fix = (
                "join it to the stop next to it" if fit.data.start else "give it as an interval with `upper`"
            )
            if has_no_ends and not fit.data.overlaps:
                fix = "add `overlaps join` to the data block, to take the stops of one moment for one"
            raise refusal(
                fit.span,
                f"{message}, which a `{fit.law_name}` law cannot produce",
                f"correct the row, or {fix}",
            )

    def _age_terms(self) -> int:
        """How many extra virtual ages one evaluation sums over, under a random restore rule."""
        if self.rule not in RANDOM_RULES:
            return 0
        lengths = np.diff(np.append(np.flatnonzero(self.rows[:, FRESH]), len(self.rows)))
        if (terms := int((lengths * (lengths - 1) // 2).sum())) > MAX_AGE_TERMS:
            raise refusal(
                self.fit.span,
                f"`{self.rule}` needs a sum over {terms:,} possible ages on these data, "
                f"and the limit is {MAX_AGE_TERMS:,}",
                "use `kijima1` or `kijima2`",
            )
        return terms
