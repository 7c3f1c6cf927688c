"""A model's flows, rewritten in the few operations that the simulator has.

- No operation has more than a few inputs, so a change under a wide sum takes O(log n). Each partial sum is
  worked out afresh from its inputs, and never adjusted, so rounding cannot build up.
- `capacity` counts the units that are at each level. The `value` of a count is its weight.
- `a + b + c` is one sum, and a sum of counts with one weight, as over an array of trains, is one count.
  Neither holds where causes are asked for, since a step that moves inputs both ways would get another cause.
- What a buffer delivers or takes is an `if` on its limit.
- Every speed is one flow, be it that of a crew's shift or of the operating time of several modes.
  Speeds with the same formula are the same flow, and so share a timescale.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import count, permutations
from math import isfinite

from reliadsl_compiler.ir.features import FLOWS, REACTIONS, features_in
from reliadsl_compiler.ir.flows import AtLimit, Buffer, During, Flow, Operator, Threshold
from reliadsl_compiler.ir.model import (
    Crew,
    Gate,
    InState,
    Mode,
    Model,
    Node,
    Policy,
    Transition,
    Unit,
    fields_of,
)
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.source import Span

_WIDEST = 12


def modes_under(unit: Unit, policy: Policy) -> list[Mode]:
    return [mode for mode in unit.component.modes if mode.name in policy.modes or not policy.modes]


def speeds_of(unit: Unit) -> list[tuple[str, Span]]:
    """Each flow that is the speed of one of its clocks, and the place of that clock."""
    clocks: tuple[Mode | Transition, ...] = (*unit.component.modes, *unit.component.transitions)
    return [(clock.speed, clock.span) for clock in clocks if clock.speed]


def _is_formula(node: Node) -> bool:
    """Whether it follows from its inputs or the time alone, and acts on nothing."""
    return isinstance(node, Flow | Threshold | During) or (isinstance(node, Gate) and node.traits.static)


def _shared_speeds(model: Model) -> dict[str | None, str | None]:
    """For each speed, the first that has the same formula. Each copy of a system has its own."""
    speeds = dict.fromkeys(speed for unit in model.units for speed, _ in speeds_of(unit))
    first: dict[Hashable, str] = {}
    alike: dict[str, str] = {}
    for node in model.below(speeds):
        inputs = tuple(alike[name] for name in getattr(node, "inputs", ()))
        key = (type(node), fields_of(node, "name", "inputs"), inputs) if _is_formula(node) else node.name
        alike[node.name] = first.setdefault(key, node.name)
    chosen: dict[str, str] = {}
    return {None: None} | {speed: chosen.setdefault(alike[speed], speed) for speed in speeds}


class Flows:
    def __init__(self, model: Model, wanted: Iterable[str], causes: bool) -> None:
        """The `wanted` nodes are kept, with all that acts on a unit. `causes` says if any is asked for."""
        self.model = self._given = model
        self.shared = _shared_speeds(model)
        self._nodes: dict[str, Node] = {}  # those that are new or rewritten
        self._made: dict[tuple[Operator, tuple[str, ...], float], str] = {}
        self._causes = causes
        self._terms: dict[str, tuple[str, ...]] = {}  # of each sum without a name
        self._joined: set[str] = (
            set()
        )  # each is joined only once, or a chain of sums would grow as its square
        self._serial = count()
        self._spans: dict[Crew, Span] = {}
        if features_in(model).isdisjoint(FLOWS | REACTIONS):
            return
        for node in model.bottom_up:
            if isinstance(node, Flow):
                self._rewrite(node)
        roots = [*wanted, *(trigger.cause for trigger in model.triggers)]
        roots += (name for mutex in model.mutexes for name in mutex.inputs)
        roots += (name for name, node in model.nodes.items() if not _is_formula(node))
        roots += (name for unit in model.units for name in self._followed_by(unit) if name)
        whole = model.with_nodes(model.nodes | self._nodes)
        kept = reachable(roots, whole.reads)
        nodes = {name: node for name, node in whole.nodes.items() if name in kept}
        self.model = model.with_nodes(nodes, model.triggers, model.mutexes)

    def _followed_by(self, unit: Unit) -> Iterator[str | None]:
        for work in (*unit.component.modes, *unit.component.transitions, *unit.work):
            if work.crew and work.crew.condition:
                self._spans.setdefault(work.crew, work.span)
                yield self.on_shift(work.crew)
            yield self.shared[work.speed] if isinstance(work, Mode | Transition) else work.condition
            if isinstance(work, Transition):
                yield from (work.guard, self.speed_of(work))
            elif isinstance(work, Policy):
                yield work.upon
                yield from (self.ageing_of(unit, work, waiting)[0] for waiting in (False, True))

    def on_shift(self, crew: Crew) -> str:
        """The speed of the work of a crew with `while`."""
        assert crew.condition
        return self._flow(self._spans[crew], Operator.COUNT, crew.condition, value=1.0)

    def speed_of(self, transition: Transition) -> str | None:
        speed = self.shared[transition.speed]
        if not (transition.crew and transition.crew.condition):
            return speed
        shift = self.on_shift(transition.crew)
        return self._flow(transition.span, Operator.MULTIPLY, shift, speed) if speed else shift

    def ageing_of(self, unit: Unit, policy: Policy, waiting: bool) -> tuple[str | None, float]:
        """The speed of the policy's operating time, as a flow or none, and a multiple of that."""
        factors: dict[str | None, float] = defaultdict(float)
        for mode in modes_under(unit, policy):
            factor = 1.0 if not waiting else 0.0 if mode.standby else mode.dormancy
            speed = self.shared[mode.speed] if policy.by_age or policy.older_than else None
            factors[speed] = max(factors[speed], factor)
        if len(factors) < 2:
            return next(iter(factors.items()), (None, 1.0))
        terms = []
        for speed, factor in factors.items():
            constant = self._flow(policy.span, Operator.CONSTANT, value=factor)
            terms.append(self._flow(policy.span, Operator.MULTIPLY, constant, speed) if speed else constant)
        return self._flow(policy.span, Operator.MAX, *terms), 1.0

    def _flow(self, span: Span, operator: Operator, *inputs: str, value: float = 0.0) -> str:
        key = operator, inputs, value
        if key not in self._made:
            name = self._made[key] = f"#flow{next(self._serial)}"
            self._nodes[name] = Flow(
                name=name, operator=operator, inputs=inputs, value=value, dimension=0, span=span
            )
        return self._made[key]

    def _rewrite(self, flow: Flow) -> None:
        if flow.operator == Operator.SUM and flow.inputs and not self._causes:
            first, *rest = flow.inputs
            flow = flow.model_copy(update={"inputs": (*self._terms.get(first, [first]), *rest)})
            if "#" in flow.name:
                self._terms[flow.name] = flow.inputs
        operator, inputs, value = (
            self._scaled_count(flow) or self._joint_count(flow) or (flow.operator, flow.inputs, flow.value)
        )
        if operator in (Operator.DELIVERED, Operator.TAKEN):
            operator, inputs = Operator.IF, self._passed_on(flow)
        elif flow.operator == Operator.CAPACITY and (terms := self._levels(flow)):
            operator, inputs = Operator.SUM, terms
        elif flow.operator in (Operator.COUNT, Operator.CAPACITY):
            value = 1.0
        while operator in (Operator.SUM, Operator.MIN, Operator.MAX) and len(inputs) > _WIDEST:
            parts = (inputs[first : first + _WIDEST] for first in range(0, len(inputs), _WIDEST))
            inputs = tuple(self._flow(flow.span, operator, *part) for part in parts)
        self._nodes[flow.name] = flow.model_copy(
            update={"operator": operator, "inputs": inputs, "value": value}
        )

    def _scaled_count(self, flow: Flow) -> tuple[Operator, tuple[str, ...], float] | None:
        """A constant times a count without a name, as in `50 /h * capacity(train)`, is one count."""
        sides = [self._nodes.get(name) for name in flow.inputs] if flow.operator == Operator.MULTIPLY else []
        for factor, counted in permutations(sides, 2):
            if (
                isinstance(factor, Flow)
                and isinstance(counted, Flow)
                and factor.operator == Operator.CONSTANT
            ):
                is_count = counted.operator in (Operator.COUNT, Operator.CAPACITY)
                if is_count and counted.value == 1 and "#" in counted.name:
                    return counted.operator, counted.inputs, factor.value
        return None

    def _joint_count(self, flow: Flow) -> tuple[Operator, tuple[str, ...], float] | None:
        if flow.operator != Operator.SUM or self._causes or not self._joined.isdisjoint(flow.inputs):
            return None
        terms = [term for name in flow.inputs if isinstance(term := self._nodes.get(name), Flow)]
        if len(terms) < len(flow.inputs) or len({(term.operator, term.value) for term in terms}) != 1:
            return None
        operator, weight = terms[0].operator, terms[0].value
        if operator not in (Operator.COUNT, Operator.CAPACITY):
            return None
        inputs = tuple(name for term in terms for name in term.inputs)
        self._joined.add(flow.name)
        return (operator, inputs, weight) if isfinite(weight * len(inputs)) else None

    def _passed_on(self, flow: Flow) -> tuple[str, ...]:
        buffer, delivers = self._given.nodes[flow.inputs[0]], flow.operator == Operator.DELIVERED
        assert isinstance(buffer, Buffer)
        name = f"#limit{next(self._serial)}"
        self._nodes[name] = AtLimit(
            name=name, limit="empty" if delivers else "full", inputs=(buffer.name,), span=flow.span
        )
        return name, *(buffer.inputs if delivers else reversed(buffer.inputs))

    def _levels(self, flow: Flow) -> tuple[str, ...]:
        """The terms of a `capacity`, or none if each input gives 1 or 0."""
        plain, levels = [], defaultdict(list)
        for source in flow.inputs:
            unit = self._given.nodes[source]
            up = (
                [state for state in unit.component.states if not state.down] if isinstance(unit, Unit) else []
            )
            if all(state.capacity == 1 for state in up):
                plain.append(source)
                continue
            for state in up:
                name = f"{source}.{state.name}"
                self._nodes[name] = InState(name=name, unit=source, state=state.name)
                levels[state.capacity].append(name)
        terms = [
            self._flow(flow.span, Operator.COUNT, *levels[level], value=level) for level in sorted(levels)
        ]
        if terms and plain:
            terms.append(self._flow(flow.span, Operator.CAPACITY, *plain, value=1.0))
        return tuple(terms)
