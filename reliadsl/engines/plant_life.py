"""Whether a long-run figure is far from what a plant sees in its life."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from math import exp, expm1, pi, prod

import numpy as np

from reliadsl.engines.closed_form.lives import has_modes_alone
from reliadsl.engines.decomposition.conditioning import with_modes
from reliadsl.engines.exact.solution import Answer, NotExact
from reliadsl.engines.sojourns import sojourn, state_chain
from reliadsl_compiler.ir.flows import During, Stock
from reliadsl_compiler.ir.model import Gate, Law, Mode, Model, Node, Policy, Unit
from reliadsl_compiler.ir.queries import Measure, MeasureKind
from reliadsl_compiler.units import RATE

_YEARS = 30
LIFE = _YEARS * 8760.0
FAR = 1.5  # as a ratio of unavailabilities, or of costs
_OUTLASTING = 14  # a law is slow if its cumulative hazard over a plant's life is less
_SLOW = LIFE / 10  # an interval, or a time to settle
_FEW_STATES = 5000  # of units that act on each other, for a figure over time to be cheap
_FEW_UNITS = 20  # of a larger group, a sample shows how many bring the subject down alone

Solve = Callable[[Model, Measure], Answer]
_OVER_LIFE = {
    "costs": ("cost rate", " /h"),
    "state": ("mean unavailability", ""),
    "flow": ("mean", ""),
    "failures": ("frequency of failures", " /h"),
    "outages": ("mean downtime", " h"),
}


def over_a_period(measure: Measure) -> str:
    """What to ask in place of a long-run measure."""
    if measure.name == MeasureKind.MEAN_DOWNTIME:
        return "`t * mean_unavailability(x, t) / failures(x, t)`"
    return f"`{measure.traits.over_a_period or MeasureKind.FAILURES}({measure.traits.arguments[0]}, t)`"


def far_warning(measure: Measure, over_life: float, how: str = "", why: str = "") -> str:
    """`over_life` is the figure that `_OVER_LIFE` names."""
    name, unit = _OVER_LIFE[measure.traits.concern]
    figure = f"the {name} is {how}{over_life:.2g}{unit}"
    return (
        f"the long-run value differs greatly from that over a plant's life{why}: "
        f"over the first {_YEARS} years {figure}; "
        f"ask for {over_a_period(measure)}, with t the plant's life"
    )


def life_warnings(part: Model, measure: Measure, solve: Solve) -> tuple[str, ...]:
    """For an exact long-run figure. `solve` answers a measure on the part, or on a model like it."""
    steady = replace(measure, name=measure.traits.complement_of or measure.name)
    if not (over_a_period := steady.traits.over_a_period):
        return ()
    structure = part.structure
    coupled = bool(structure.claimants or structure.held_by or part.triggers)
    coupled |= any(unit.reacts_to or unit.stocks for unit in part.units)
    alike = {(id(unit.component), unit.work): unit for unit in part.units}
    verdicts = {key: _is_slow(unit, coupled) for key, unit in alike.items()}
    slow = [unit for unit in part.units if verdicts[id(unit.component), unit.work]]
    shift, names = _in_step(part, measure.subject) if measure.traits.concern == "state" else (0.0, "")
    if not (slow or shift or any(map(_starts_apart, part.nodes.values()))):
        return ()

    def figure(model: Model, asked: Measure) -> float:
        value = solve(model, asked).value
        assert isinstance(value, np.ndarray)
        return float(value[0])

    def compared(over_life: float, how: str = "", why: str = "") -> tuple[str, ...]:
        low, high = sorted(map(abs, [over_life, figure(part, steady)]))
        return (far_warning(measure, over_life, how, why),) if high > FAR * low else ()

    states = prod(len(unit.state_names) for unit in part.units)
    with suppress(NotExact):
        if states <= _FEW_STATES or not (coupled or structure.served_by):
            over_time = Measure(over_a_period, measure.subject, (LIFE,))
            return compared(figure(part, over_time) / (LIFE if measure.traits.dimension == RATE else 1.0))
    with suppress(NotExact):
        young = {unit.name: twin for unit in slow if (twin := _young(unit)) != unit}
        rough = figure(replace(part, nodes=part.nodes | young) if young else part, steady)
        why = f", as {names} start together and stay in step under `at age`" if abs(shift) > rough / 4 else ""
        return compared(max(rough + shift, 0.0), "roughly ", why)
    return ()


def _outlasts(law: Law | None) -> bool:
    return law is not None and any(part.tail_index and part.hazard(LIFE) < _OUTLASTING for part in law.parts)


def _starts_apart(node: Node) -> bool:
    """A first stock that is never reached again, or a long phase that does not come back."""
    if isinstance(node, Stock):
        return node.initial > (node.reorder_at + node.order if node.lead else 0)
    return isinstance(node, During) and (node.start if node.period else node.end) > _SLOW


def _is_slow(unit: Unit, coupled: bool) -> bool:
    """Whether it may take a good part of a plant's life to forget its start."""
    if any(work.interval > _SLOW or work.start > _SLOW for work in unit.work):
        return True
    renewed = any(isinstance(work, Policy) and work.restore.rule == "perfect" for work in unit.work)
    for mode in unit.component.modes:
        ages = not (mode.life.family.memoryless or renewed)
        mended = mode.effective_repair or (unit.work and mode.hidden)
        lasts = (_outlasts(mode.life) or coupled) and not mended
        if (
            lasts
            or _outlasts(mode.repair)
            or _outlasts(mode.delay)
            or (_outlasts(mode.life) and (ages or coupled))
        ):
            return True
    if any(mode.speed for mode in unit.component.modes if not mode.life.family.memoryless):
        return True
    laws = (step.law for step in unit.component.transitions if not step.law.family.memoryless)
    return any(map(_outlasts, laws)) or state_chain(unit.component).relaxation > _SLOW


def _young(unit: Unit) -> Unit:
    """A unit whose long run is roughly this one's average over a plant's life."""
    work = tuple(work for work in unit.work if work.start <= LIFE)
    if work or not has_modes_alone(unit.component):
        return unit
    return with_modes(unit, list(map(_young_mode, unit.component.modes))).model_copy(update={"work": ()})


def _young_mode(mode: Mode) -> Mode:
    life, repair = mode.life, mode.repair
    if _outlasts(life) and not mode.effective_repair:
        chance = -np.expm1([-life.hazard(LIFE * (part + 0.5) / 20) for part in range(20)]).mean()
        life = Law(name="probability", arguments=(float(chance),))
    elif _outlasts(life) and not life.family.memoryless:
        rate = -expm1(-life.hazard(LIFE)) / sojourn(life).mean_up_to(LIFE)
        life = Law(name="exponential", arguments=(rate,))
    if repair and _outlasts(repair):  # on average, half of the plant's life is left as it starts
        repair = Law(name="exponential", arguments=(1 / sojourn(repair).mean_up_to(LIFE / 2),))
    return mode.model_copy(update={"life": life, "repair": repair})


def _in_step(part: Model, subject: str) -> tuple[float, str]:
    """Units with one service age are down together until a failure parts them. The long run has none of that.

    Returns what it adds to the mean unavailability over a plant's life, to first order, and two such units.
    """
    groups: dict[float, list[tuple[Unit, Law]]] = defaultdict(list)
    for unit in part.units:
        for work in unit.work:
            if isinstance(work, Policy) and work.by_age and work.duration and work.interval < LIFE:
                groups[work.interval].append((unit, work.duration))
    shifts = [(0.0, "")]
    for age, group in groups.items():
        names = [unit.name for unit, _ in group]
        pauses = [sojourn(law).mean_up_to(LIFE) for _, law in group]
        if len(group) < 2 or (pause := min(pauses)) < 1e-9:
            continue
        tried = names[:: 1 + len(names) // _FEW_UNITS]
        alone = sum(_is_true(part, subject, [name]) for name in tried) * len(names) / len(tried)
        hazards = sorted(sum(mode.life.hazard(age) for mode in unit.component.modes) for unit, _ in group)
        spread = min(law.inverse(1.841) - law.inverse(0.173) for _, law in group) / pause  # 16% to 84%
        # A failure parts them at once. Durations that differ do so steadily, and those that vary by chance.
        services = np.arange(1, min(LIFE // (age + pause), 1e6) + 1)
        overlaps = exp(-sum(hazards[:2])) ** services / (1 + spread * np.sqrt(pi * services / 2))
        overlaps *= np.maximum(1 - (services - 1) * (sorted(pauses)[1] / pause - 1), 0)
        shift = (_is_true(part, subject, names) - alone) * pause * float(overlaps.sum()) / LIFE
        shifts.append((shift, f"`{names[0]}` and `{names[1]}`"))
    return sum(shift for shift, _ in shifts), max(shifts, key=lambda found: abs(found[0]))[1]


def _is_true(part: Model, subject: str, down: Collection[str]) -> bool:
    """With just these units down."""
    true = {*down, "true"}
    for node in part.below([subject]):
        if isinstance(node, Gate):
            least, most = node.true_counts
            true |= {node.name} if least <= sum(name in true for name in node.inputs) <= most else set()
    return subject in true
