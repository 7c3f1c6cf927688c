"""MDP policies under parameter uncertainty. Nobody knows which draw is true, so all get the same policy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from reliadsl.estimation.bayes.posterior import Draws
from reliadsl.results.estimates import Estimate, Reading
from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir.model import Component, Model
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.source import Span

if TYPE_CHECKING:
    from reliadsl.engines.mdp.multi_model import CommonPolicy

POLICY_DRAWS = 256
_BATCH = -2


class Policies:
    """The policies that some measures need. They are chosen on one set of draws and evaluated on another."""

    def __init__(self, draws: Draws, measures: Mapping[Measure, Span]) -> None:
        self.asked: dict[Measure, CommonPolicy] = {}  # by `optimal_policy`
        self._followed: dict[str, CommonPolicy] = {}  # by unit
        self._warnings: dict[Measure, list[str]] = {}
        deciding = [unit.name for unit in draws.nominal.units if unit.component.decision]
        uncertain = {name for name in deciding if draws.bears_on(Measure(MeasureKind.OPTIMAL_POLICY, name))}
        if not uncertain:
            return
        models = [draws.checked(draw) for draw in draws.sample(POLICY_DRAWS, _BATCH)]
        structure = draws.nominal.structure
        found: dict[tuple[tuple[Component, ...], int | None, float | None], CommonPolicy] = {}
        for measure, span in measures.items():
            for name in sorted(uncertain.intersection(structure.part([measure.subject]).nodes)):
                key = tuple(model.unit(name).component for model in models), measure.periods, measure.discount
                if measure.name != MeasureKind.OPTIMAL_POLICY:
                    key = key[0], None, None
                policy = found[key] = found.get(key) or _best(name, span, *key)
                if measure.name == MeasureKind.OPTIMAL_POLICY:
                    self.asked[measure] = policy
                else:
                    self._followed[name] = policy
                if not policy.is_proven:
                    self._warnings.setdefault(measure, []).append(
                        f"`{name}` has too many policies to try them all over the draws; this one is "
                        "the best that was found, and one that differs in several actions may do better"
                    )

    def imposed(self, model: Model) -> Model:
        """The model of one draw, in which each of those units can only follow its long-run policy."""
        units = {
            name: model.unit(name).model_copy(
                update={"component": policy.imposed(model.unit(name).component)}
            )
            for name, policy in self._followed.items()
        }
        return replace(model, nodes=model.nodes | units) if units else model

    def completed(self, model: Model, readings: Mapping[Measure, Reading]) -> dict[Measure, Reading]:
        """The readings of one draw, with those that are `asked` and the warnings."""
        found = dict(readings)
        for measure, policy in self.asked.items():
            cost, values = policy.cost(model.unit(measure.subject).component)
            found[measure] = Reading(Estimate.sure(cost), details=policy.details | values)
        for measure, warnings in self._warnings.items():
            found[measure] = replace(found[measure], warnings=(*found[measure].warnings, *warnings))
        return found


def _best(
    name: str, span: Span, components: tuple[Component, ...], periods: int | None, discount: float | None
) -> "CommonPolicy":
    from reliadsl.engines.mdp.multi_model import best_on_average
    from reliadsl.engines.mdp.process import TooHard

    try:
        return best_on_average(components, periods, discount)
    except TooHard as limit:
        message = f"the best policy cannot be found: `{name}` {limit}"
        raise refusal(span, message, "give it fewer states or periods, or numbers that are certain") from None
