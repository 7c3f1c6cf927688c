"""What `reliadsl fit` says of a sample: its laws with B10 and a test of fit, and whether groups differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import exp, log
from typing import Any

from reliadsl.data.durations import Durations
from reliadsl.estimation.mle.compare import candidates_of, in_order
from reliadsl.estimation.mle.figures import figure_interval
from reliadsl.estimation.mle.goodness_of_fit import goodness_of_fit
from reliadsl.estimation.mle.maximum import Maximum
from reliadsl.results.text import counted
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.laws.special import gamma_tail

_FEW = 10


@dataclass(frozen=True, eq=False)
class Ranking:
    lives: Durations  # each from new, or from its age of entry
    best: str | None  # none if no law can be fitted
    candidates: list[dict[str, Any]]
    warnings: tuple[str, ...]

    @property
    def fitted(self) -> dict[str, dict[str, Any]]:
        """The candidates that have estimates, by law."""
        return {row["law"]: row for row in self.candidates if "parameters" in row}


def rank(lives: Durations, laws: Sequence[str]) -> Ranking:
    """Where the times are too few for AICc, the law with the fewest parameters is the best."""
    candidates = candidates_of(lives, laws, None, describe=_described)
    if any("aicc" in row for row in candidates):
        answer = in_order(candidates, lives, None)
        best, candidates = answer.details["best"], answer.details["candidates"]
        reasons = tuple(row["reason"] for row in candidates if "reason" in row)  # the table gives these
        warnings = [text for text in answer.warnings if not text.endswith(reasons)]
    elif fitted := [row for row in candidates if "parameters" in row]:
        best = min(fitted, key=lambda row: len(row["parameters"]))["law"]
        warnings = [f"the times are too few to rank the laws, so `{best}` is taken as the simplest"]
    else:
        return Ranking(lives, None, candidates, ())
    if lives.failures < _FEW:
        warnings.append(
            f"with only {counted(lives.failures, 'failure')}, the choice of law is weak, and the intervals "
            "may cover less than 95%. If the shape is known from like parts, give it in the model"
        )
    return Ranking(lives, best, candidates, tuple(warnings))


def _described(found: Maximum) -> dict[str, Any]:
    fit, test = found.surface.likelihood.fit, goodness_of_fit(found)

    def b10(values: Mapping[str, float]) -> float:
        return fit.estimated(values).law.inverse(-log(0.9))

    low, high = figure_interval(found, b10)
    return {
        "log_likelihood": found.log_likelihood,
        "parameters": found.values,
        "b10": {"value": b10(found.values), "low": low, "high": high},
        "no_goodness_of_fit" if isinstance(test, str) else "goodness_of_fit": test,
    }


def least_mean(lives: Durations) -> float:
    """The one-sided 95% bound on the mean of an exponential life, where nothing has failed."""
    return float((lives.hours - lives.entries) @ lives.count) / -log(0.05)


def likelihood_ratio(whole: Ranking, groups: Mapping[str, Ranking]) -> dict[str, Any]:
    """Tests one law for all against that law with each group's own parameters.

    The law is that with the least AIC over the groups. A group without a failure has a likelihood that
    tends to 1 as its life grows, so it adds nothing to the logarithm.
    """
    failing = [group for group in groups.values() if group.lives.failures]
    apart = {
        law: sum(group.fitted[law]["log_likelihood"] for group in failing)
        for law in whole.fitted
        if all(law in group.fitted for group in failing)
    }
    if not apart:
        return {"reason": "no law can be fitted to every group"}
    sizes = {law: len(whole.fitted[law]["parameters"]) for law in apart}
    law = min(apart, key=lambda law: sizes[law] * len(groups) - apart[law])
    statistic = max(2 * (apart[law] - whole.fitted[law]["log_likelihood"]), 0.0)
    freedom = sizes[law] * (len(groups) - 1)
    doubts = []
    if lacking := [
        name for name, group in groups.items() if group in failing and whole.best not in group.fitted
    ]:
        doubts.append(
            f"`{whole.best}` cannot be fitted to {listed(lacking, 'and')}, so the test uses `{law}`"
        )
    if min(group.lives.failures for group in groups.values()) < _FEW / 2:
        doubts.append(
            f"a group has fewer than {_FEW // 2} failures, so the p-value of the groups' test is rough"
        )
    return {
        "test": "likelihood ratio",
        "law": law,
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "p_value": exp(-gamma_tail(statistic / 2, freedom / 2)),
    } | ({"warnings": doubts} if doubts else {})
