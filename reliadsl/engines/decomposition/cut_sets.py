"""The `cut_sets` measure. Minimal cut sets follow from the structure alone, whatever the laws and repairs."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from reliadsl.engines.bdd.bdd import BDD
from reliadsl.engines.bdd.zbdd import CutSets
from reliadsl.engines.decomposition.conditioning import inputs_and_causes
from reliadsl.engines.decomposition.crews import without_crews
from reliadsl.engines.decomposition.modules import Modules, is_static
from reliadsl.engines.decomposition.ranking import RANKING_TIME, Ranking, SetProbability
from reliadsl.engines.decomposition.triggers import probability_event, rewritten
from reliadsl.engines.exact.calendars import SELECTIVE_WORK
from reliadsl.engines.exact.solution import Answer, NotExact, Solver
from reliadsl.engines.exact.supported import UNLINKED
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.breakdown import relative
from reliadsl_compiler.ir.features import DECISIONS, DYNAMIC, RUNNING, Supports
from reliadsl_compiler.ir.gates import STATIC_GATES, GateKind
from reliadsl_compiler.ir.model import Constant, Gate, InState, Model, Node, Policy, Unit, name_order, stem
from reliadsl_compiler.ir.queries import Measure

LISTED = 20
_CANDIDATES = 1000  # the most sets that are worked out to find those listed
_PER_EVENT = 1e-9  # of two sets that are equally likely, the smaller comes first
_IMPOSSIBLE = 1e6  # the cost of an event of probability zero
_JUST_AFTER = 0.2  # of the time between two tests
SUPPORTS = Supports(
    "`cut_sets`",
    RUNNING - DYNAMIC - DECISIONS | UNLINKED | SELECTIVE_WORK | {"Unit.unquantified"},
    error=NotExact,
    wording=dict.fromkeys(DYNAMIC, "cut sets need static gates, but {item.title} is a `{item.kind}` gate")
    | dict.fromkeys(DECISIONS, "`{node.name}` is a decision model")
    | {"Mutex": "cut sets need static gates, but a `mutex` acts on the events"},
)


def cut_sets(model: Model, measure: Measure, solver: Callable[[Model], Solver]) -> Answer:
    """`solver` gives the unavailabilities by which the sets are ranked.

    If the measure names `sets`, the details hold them as `candidates`, and the best of the others as `next`.
    """
    subject, time = measure.subject, measure.times[0] if measure.times else RANKING_TIME
    whole = model.structure.part([subject])
    idle = {
        unit.name: unit.model_copy(update={"work": (), "unquantified": False})
        for unit in whole.units
        if unit.work or unit.unquantified
    }
    bare = without_crews(replace(whole, nodes=whole.nodes | idle) if idle else whole)
    cone = whole if bare is whole else bare.structure.part([subject])
    SUPPORTS.check(*map(whole.nodes.get, cone.nodes), cone)
    logic = _Logic(cone, subject)
    static, root = rewritten(logic.model, logic.root, logic.model.triggers)
    modules = Modules(static, root)
    bdd = BDD(modules.gates_over_modules(root, is_static), root, modules.names)
    family = CutSets(bdd)
    count = family.count()
    cone = replace(cone, nodes={name: whole.nodes[name] for name in cone.nodes})  # with its work and crews
    events = {}
    for name in bdd.events:
        unit, state = logic.states.get(name) or _own_mode(static.unit(name))
        events[name] = (cone.unit(unit.name) if unit.name in cone.nodes else unit), state
    shown = {name: relative(model, subject, name) for name in events}
    if any(unit.unquantified for unit in cone.units):
        texts = list(shown.values())
        smallest = (map(texts.__getitem__, each) for each in family.cheapest([1.0] * len(texts), LISTED))
        unranked = [{"events": sorted(each, key=name_order), "probability": None} for each in smallest]
        return _counted(
            count, {"sets": unranked}, ["some events have no probability, so the smallest sets are listed"]
        )
    ranking = Ranking(cone, subject, solver, whole.structure.served_by, time)
    own = {name: ranking.of_event(*events[name]) for name in events}
    wanted = max(LISTED, len(measure.sets or ()) + 1)
    ranked, warnings = _most_probable(family, events, ranking, own, wanted)

    def row(names: list[str], probability: SetProbability) -> dict[str, Any]:
        found = {"events": sorted(map(shown.__getitem__, names), key=name_order)}
        value, exact = probability
        return found | ({"probability": value} if exact else {"probability": None, "estimate": value})

    rows = [row(*entry) for entry in ranked]
    never = {shown[name]: event[0] for name, event in events.items() if _never_occurs(cone, *event)}
    # A type such as `Voted` has modes that its arguments switch off. Their sets would only fill the list.
    unused = {text for text, unit in never.items() if not unit.is_event}
    sets = [each for each in rows[:LISTED] if unused.isdisjoint(each["events"])] or rows[:LISTED]
    warnings += _zero_warnings([each for each in sets if never.keys().isdisjoint(each["events"])], time)
    warnings += _timing_warnings([unit for unit, _ in events.values()], time) if count > 1 else ()
    details: dict[str, Any] = {"sets": sets, "time": time}
    if measure.sets is not None:
        paths, others = {text: name for name, text in shown.items()}, {tuple(r["events"]): r for r in rows}
        details["candidates"] = [
            others.pop(texts, None) or row(names, ranking.of_set({n: events[n] for n in names}, own))
            for texts in measure.sets
            for names in [[paths[text] for text in texts]]
        ]
        details["next"] = max((r.get("estimate", r["probability"]) for r in others.values()), default=0.0)
    return _counted(count, details, warnings)


def _counted(count: int, details: dict[str, Any], warnings: list[str]) -> Answer:
    if count > 2**53:
        details["count"] = f"{Decimal(count):f}"  # as text, since readers of JSON would round it
    if count.bit_length() > 1023:
        reason = "the number is too large for a float; `count` holds it"
        return Answer(np.array([math.inf]), reason, details, tuple(warnings))
    return Answer(np.array([float(count)]), None, details, tuple(warnings))


def _most_probable(
    family: CutSets,
    events: dict[str, tuple[Unit, str]],
    ranking: Ranking,
    own: dict[str, SetProbability],
    wanted: int,
) -> tuple[list[tuple[list[str], SetProbability]], list[str]]:
    """Sets come in the order of an upper bound, until no further one could be listed."""
    names = list(events)
    sources = {name for name, (unit, _) in events.items() if unit.name in ranking.sources}
    costs = [_cost(ranking.most_of_source(*events[n]) if n in sources else own[n].value) for n in names]
    found: list[tuple[float, list[str], SetProbability]] = []
    warnings = []
    for number, indices in enumerate(family.cheapest(costs, _CANDIDATES + 1 if sources else wanted)):
        chosen, cost = [names[index] for index in indices], math.fsum(costs[index] for index in indices)
        if len(found) == wanted and cost >= found[-1][0]:
            break
        if number == _CANDIDATES:
            warnings.append(
                f"the sets were chosen from {_CANDIDATES:,} candidates, so one that is not listed may have "
                f"a probability of up to {math.exp(-cost):.2g}"
            )
            break
        probability = ranking.of_set({name: events[name] for name in chosen}, own)
        if not sources.isdisjoint(chosen):
            cost = _cost(probability.value) + _PER_EVENT * (len(chosen) - 1)
        found.append((cost, chosen, probability))
        if sources:
            found = sorted(found, key=lambda entry: entry[0])[:wanted]
    return [entry[1:] for entry in found], warnings


def _cost(probability: float) -> float:
    return _PER_EVENT - math.log(probability) if probability else _IMPOSSIBLE


def _never_occurs(cone: Model, unit: Unit, state: str) -> bool:
    """Whether it is a mode whose life never ends, as at a rate of 0, and which nothing else can fail."""
    forced = unit.name in cone.structure.failed_by or any(isinstance(work, Policy) for work in unit.work)
    return not forced and any(
        mode.name == state and not mode.standby and mode.life.inverse(1e-300) == math.inf
        for mode in unit.component.modes
    )


def _zero_warnings(sets: list[dict[str, Any]], time: float) -> Iterator[str]:
    zeros = [row["events"] for row in sets if not row.get("estimate", row["probability"])]
    if zeros:
        others = f", like {len(zeros) - 1} more," if len(zeros) > 1 else ""
        yield (
            f"the set {{{', '.join(zeros[0])}}}{others} ranks last because it cannot be down at "
            f"{time:g} h. If it occurs at other times or is repaired at once, it still causes "
            "failures: `failure_shares` counts those"
        )


def _timing_warnings(units: list[Unit], time: float) -> Iterator[str]:
    """Warn where the ranking time falls during planned work or just after it, which is untypical."""
    recent: dict[tuple[str, float], dict[str, None]] = defaultdict(dict)
    for unit in units:
        calendar = [work for work in unit.work if not (isinstance(work, Policy) and work.by_age)]
        dates = []
        for work in calendar:
            done = math.ceil((time * (1 - 1e-12) - work.start) / work.interval)
            dates += [(work.start + (done - 1) * work.interval, work)] if done > 0 else []
        if not dates:
            continue
        date, work = max(dates, key=lambda pair: pair[0])
        since, waits = time - date, any(not mode.effective_repair for mode in unit.component.modes)
        pause = work.duration.inverse(1.0) if work.duration else 0.0
        if since < pause or (waits and since < _JUST_AFTER * min(w.interval for w in calendar)):
            recent[stem(work.name), date][stem(unit.name)] = None
    for (name, date), names in recent.items():
        yield (
            f"the sets are ranked at {time:g} h, only {time - date:.6g} h after `{name}` "
            f"falls due, so the probabilities of {listed(names, 'and')} are far from their averages; "
            f"`cut_sets(x, {date:.10g} h)` ranks them just before that work"
        )


def _own_mode(unit: Unit) -> tuple[Unit, str]:
    return unit, unit.component.modes[0].name


class _Logic:
    """The model as a plain fault tree: each mode and state that it reads is an event, named by its path."""

    def __init__(self, cone: Model, subject: str) -> None:
        self.states: dict[str, tuple[Unit, str]] = {}
        nodes: dict[str, Node] = {"false": Constant(name="false")}
        read: dict[str, list[str]] = defaultdict(list)
        for node in cone.nodes.values():
            if isinstance(node, InState) and node.state in cone.unit(node.unit).component.state_names:
                read[node.unit].append(node.state)
        dependents = {unit: trigger for trigger in cone.triggers for unit, _ in trigger.dependents}
        allowed = [subject]
        for node in cone.nodes.values():
            if isinstance(node, Gate | Constant) or (isinstance(node, Unit) and node.is_event):
                nodes[node.name] = node
            elif (
                isinstance(node, InState)
                and node.state not in (unit := cone.unit(node.unit)).component.state_names
            ):
                self.states[node.name] = unit, node.state  # planned work
                nodes[node.name] = probability_event(node.name, 0.0, unit.span)
            elif isinstance(node, InState) and (unit := cone.unit(node.unit)).is_event:
                kind = GateKind.OR if node.state in unit.component.down_names else GateKind.NOT
                nodes[node.name] = Gate(name=node.name, kind=kind, inputs=(unit.name,), span=unit.span)
            elif isinstance(node, Unit):
                span, down = node.span, tuple(map(node.path, node.component.down_names))
                nodes[node.name] = Gate(
                    name=node.name, kind=GateKind.OR, inputs=down or ("false",), span=span
                )
                states = {
                    node.path(state): (node, state) for state in node.component.down_names + read[node.name]
                }
                self.states.update(states)
                nodes.update({path: probability_event(path, 0.0, span) for path in states})
                if read[node.name] and len(states) > 1:  # else no minimal set could hold two of them
                    if node.name in dependents:
                        if not _may_need_two_states(cone, node):
                            continue
                        reason = f"cut sets cannot follow a trigger into the separate states of `{node.name}`"
                        raise NotExact(reason, dependents[node.name].span)
                    two, one = f"{node.name}#two", f"{node.name}#one"
                    nodes[two] = Gate(
                        name=two, kind=GateKind.ATLEAST, threshold=2, inputs=tuple(states), span=span
                    )
                    nodes[one] = Gate(name=one, kind=GateKind.NOT, inputs=(two,), span=span)
                    allowed.append(one)
        _refuse_negated_causes(cone)
        self.root = subject
        if len(allowed) > 1:
            self.root = f"{subject}#allowed"
            nodes[self.root] = Gate(name=self.root, kind=GateKind.AND, inputs=tuple(allowed), span=span)
        triggers = []
        for trigger in cone.triggers:
            paths = tuple((cone.unit(name).path(mode), mode) for name, mode in trigger.dependents)
            triggers.append(trigger.model_copy(update={"dependents": paths}))
        self.model = cone.with_nodes(nodes, tuple(triggers)).structure.part([self.root])


def _may_need_two_states(cone: Model, unit: Unit) -> bool:
    """Whether some gate other than an `or` sees different states of the unit through different inputs."""
    structure = cone.structure
    views = {n.name for n in cone.nodes.values() if isinstance(n, InState) and n.unit == unit.name}
    views.add(unit.name)
    for gate in structure.gates(*set(STATIC_GATES) - {GateKind.OR}):
        seen = [found for name in gate.inputs if (found := inputs_and_causes(structure, name) & views)]
        if len(seen) > 1 and len(set().union(*seen)) > 1:
            return True
    return False


def _refuse_negated_causes(cone: Model) -> None:
    for node in cone.below(trigger.cause for trigger in cone.triggers):
        if isinstance(node, Gate) and node.negates:
            raise NotExact(
                f"cut sets cannot follow a trigger whose cause is negated by {node.title}", node.span
            )
