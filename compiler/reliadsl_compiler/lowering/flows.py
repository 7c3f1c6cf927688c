"""A model's flows, rewritten in the few operations that the simulator has.

- No operation has more than a few inputs, so a change under a wide sum takes O(log n). Each partial sum is
  worked out afresh from its inputs, and never adjusted, so rounding cannot build up.
- `capacity` counts the units that are at each level. The `value` of a count is its weight.
- What a buffer delivers or takes is an `if` on its limit.
- Every speed is one flow, be it that of a crew's shift or of the operating time of several modes.
"""

from collections import defaultdict
from itertools import count

from reliadsl_compiler.ir.flows import AtLimit, Buffer, Flow, Operator
from reliadsl_compiler.ir.model import Crew, InState, Mode, Model, Node, Policy, Transition, Unit
from reliadsl_compiler.source import Span

_WIDEST = 12


def modes_under(unit: Unit, policy: Policy) -> list[Mode]:
    return [mode for mode in unit.component.modes if mode.name in policy.modes or not policy.modes]


class Flows:
    def __init__(self, model: Model) -> None:
        self._given = model
        self._nodes: dict[str, Node] = {}  # those that are new or rewritten
        self._made: dict[tuple[Operator, tuple[str, ...], float], str] = {}
        self._serial = count()
        self._spans: dict[Crew, Span] = {}
        for name in sorted(name for name, node in model.nodes.items() if isinstance(node, Flow)):
            self._rewrite(name)
        for unit in model.units:
            for work in (*unit.component.modes, *unit.component.transitions, *unit.work):
                if work.crew and work.crew.condition:
                    self._spans.setdefault(work.crew, work.span)
                    self.speed_of(work) if isinstance(work, Transition) else self.on_shift(work.crew)
                if isinstance(work, Policy):
                    self.ageing_of(unit, work, waiting=False)
                    self.ageing_of(unit, work, waiting=True)
        nodes = model.nodes | self._nodes if self._nodes else None
        self.model = model.with_nodes(nodes, model.triggers, model.mutexes) if nodes else model

    def on_shift(self, crew: Crew) -> str:
        """The speed of the work of a crew with `while`."""
        assert crew.condition
        return self._flow(self._spans[crew], Operator.COUNT, crew.condition, value=1.0)

    def speed_of(self, transition: Transition) -> str | None:
        if not (transition.crew and transition.crew.condition):
            return transition.speed
        shift = self.on_shift(transition.crew)
        return (
            self._flow(transition.span, Operator.MULTIPLY, shift, transition.speed)
            if transition.speed
            else shift
        )

    def ageing_of(self, unit: Unit, policy: Policy, waiting: bool) -> tuple[str | None, float]:
        """The speed of the policy's operating time, as a flow or none, and a multiple of that."""
        factors: dict[str | None, float] = defaultdict(float)
        for mode in modes_under(unit, policy):
            factor = 1.0 if not waiting else 0.0 if mode.standby else mode.dormancy
            speed = mode.speed if policy.by_age or policy.older_than else None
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

    def _rewrite(self, name: str) -> None:
        flow = self._given.nodes[name]
        assert isinstance(flow, Flow)
        operator, inputs, value = flow.operator, flow.inputs, flow.value
        if operator in (Operator.DELIVERED, Operator.TAKEN):
            operator, inputs = Operator.IF, self._passed_on(flow)
        elif operator in (Operator.COUNT, Operator.CAPACITY):
            value = 1.0
            if operator == Operator.CAPACITY and (terms := self._levels(flow)):
                operator, inputs = Operator.SUM, terms
        while operator in (Operator.SUM, Operator.MIN, Operator.MAX) and len(inputs) > _WIDEST:
            parts = (inputs[first : first + _WIDEST] for first in range(0, len(inputs), _WIDEST))
            inputs = tuple(self._flow(flow.span, operator, *part) for part in parts)
        self._nodes[name] = flow.model_copy(update={"operator": operator, "inputs": inputs, "value": value})

    def _passed_on(self, flow: Flow) -> tuple[str, ...]:
        buffer, delivers = self._given.nodes[flow.inputs[0]], flow.operator == Operator.DELIVERED
        assert isinstance(buffer, Buffer)
        name, limit = f"#limit{next(self._serial)}", "empty" if delivers else "full"
        self._nodes[name] = AtLimit(name=name, limit=limit, inputs=(buffer.name,), span=flow.span)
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
