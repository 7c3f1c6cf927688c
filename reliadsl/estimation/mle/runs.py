"""From spells to the table that a likelihood kernel reads: a row for each run between settings of the age."""

import numpy as np
from numpy.typing import NDArray

from reliadsl.data.spells import FAILURE, OTHER_REPAIR, PLANNED, Spells
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen.emit_likelihood import COLUMNS, COUNT, FRESH, HIGH, KEPT, LOW
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.laws import ageing
from reliadsl_compiler.laws.catalogue import RESTORE_RULES, RULES


def rule_of(fit: Fit) -> str:
    """The rule that acts in the likelihood, under its simplest name."""
    if fit.role != "life":
        return "perfect"
    if _sets_age(fit) and fit.rule_argument == RULES[fit.rule].perfect_at:
        return fit.rule
    rule = RULES[fit.rule]
    if fit.rule_argument == rule.perfect_at:
        return "perfect"
    return "minimal" if fit.rule_argument == rule.minimal_at else fit.rule


def _sets_age(fit: Fit) -> bool:
    """Whether minimal planned work differs from none: Kijima I never takes back age that has been set."""
    return (
        fit.role == "life"
        and RULES[fit.rule].keeps_set_age
        and fit.planned_work == "minimal"
        and not fit.hidden
    )


def runs_of(fit: Fit, spells: Spells) -> Array:
    """Rows that stand alone come first, sorted, with equal ones counted. Chains of rows follow, in order."""
    if not len(spells.hours):
        return np.empty((0, COLUMNS))
    failed = spells.ending == FAILURE
    low, high = spells.hours, np.where(failed, spells.upper, np.inf)
    if fit.hidden:
        low = np.where(low == high, 0.0, low)
    renews, restores = _endings(fit, spells)
    kept = (spells.ending == PLANNED) & _sets_age(fit)
    restores |= kept
    # A spell whose ending leaves the age alone is the first part of the run that follows.
    last = np.flatnonzero(renews | restores)
    first = np.concatenate([[0], last[:-1] + 1])
    before = np.add.reduceat(np.where(renews | restores, 0.0, spells.hours), first)
    fresh = np.concatenate([[True], renews[last[:-1]]])
    rows = np.column_stack([before + low[last], before + high[last], spells.count[last], fresh, kept[last]])
    rows = rows[~(renews[last] & (rows[:, LOW] == 0) & (rows[:, HIGH] == np.inf))]  # these say nothing
    single = alone(rows)
    return np.concatenate([_counted(rows[single]), rows[~single]])


def followed(rows: Array) -> NDArray[np.bool_]:
    """Whether the next row's age depends on this one."""
    return np.append(rows[1:, FRESH] == 0, False)[: len(rows)]


def alone(rows: Array) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = (rows[:, FRESH] == 1) & ~followed(rows)
    return found


def between(rows: Array) -> NDArray[np.bool_]:
    """Failures known only to an interval."""
    return (rows[:, LOW] < rows[:, HIGH]) & (rows[:, HIGH] < np.inf)


def ages_of(rows: Array, rule: str, argument: float) -> Array:
    """The virtual age at the start of each row, for a rule that tosses no coin."""
    restored, extra = getattr(ageing, rule), [argument] if RESTORE_RULES[rule] else []
    ages, runs, kept = [0.0] * len(rows), rows[:, LOW].tolist(), rows[:, KEPT].tolist()
    for i in np.flatnonzero(rows[:, FRESH] == 0).tolist():
        before = ages[i - 1], runs[i - 1]
        ages[i] = ageing.minimal(*before) if kept[i - 1] else restored(*before, *extra)
    return np.array(ages)


def _endings(fit: Fit, spells: Spells) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """After which spells the age returns to 0, and after which the rule acts."""
    ending = spells.ending
    if fit.role != "life":
        return np.ones(len(ending), dtype=bool), np.zeros(len(ending), dtype=bool)
    renews = np.append(spells.unit[1:] != spells.unit[:-1], True)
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
    rows = rows[np.argsort(rows[:, LOW] if not between(rows).any() else _pairs(rows))]
    rows = rows[np.argsort(rows[:, HIGH] == np.inf, kind="stable")]
    starts = np.flatnonzero(np.append(True, (rows[1:, [LOW, HIGH]] != rows[:-1, [LOW, HIGH]]).any(axis=1)))
    counted: Array = rows[starts]
    counted[:, COUNT] = np.add.reduceat(rows[:, COUNT], starts)
    return counted


def _pairs(rows: Array) -> NDArray[np.complex128]:
    """Complex numbers sort by both parts, and faster than `lexsort` does."""
    return np.ascontiguousarray(rows[:, [LOW, HIGH]]).view(np.complex128).ravel()
