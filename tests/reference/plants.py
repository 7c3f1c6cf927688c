"""Random whole plants: the models of `generator.py`, with flows, stocks, buffers and units that react."""

from random import Random

from .generator import Family, Generator, parts_of, path_of
from .laws import fixed, law
from .model import (
    Buffer,
    CommonCause,
    Crew,
    During,
    EventTree,
    Flow,
    Gate,
    Model,
    Network,
    Policy,
    Query,
    Spread,
    Stock,
    Unit,
    Work,
    without_unread,
)

# Those with exponential laws and no planned work are there to reach the exact engines.
FAMILIES = [
    Family("fixed", dynamic=0.2),
    Family("fixed", units=(1, 2), work=1, dynamic=0.1),
    Family("exponential", units=(2, 4), work=0, dynamic=0.2),
    Family("fixed", units=(3, 6), work=0, dynamic=0.4),
    Family("any", units=(1, 3), dynamic=0.2),
    Family("fixed", units=(2, 4), work=1, dynamic=0),
    Family("fixed", units=(3, 6), work=0.4, dynamic=0.9),
    Family("exponential", units=(1, 3), work=0.4, dynamic=0.4),
    Family("fixed", units=(2, 3)),
]


def generate_plant(seed):
    return PlantGenerator(Random(f"plant {seed}"), FAMILIES[seed % len(FAMILIES)]).plant()


class PlantGenerator(Generator):
    def __init__(self, random, family):
        super().__init__(random, family)
        self.names[:0] = random.sample([letter + digit for letter in "acegkmqsuw" for digit in "456789"], 60)
        self.crews = self.crews or [Crew(self.name()) for _ in range(self.pick(0, 1))]
        self.zeal = self.pick(0.3, 0.6, 1, 1)  # A model with few features reaches other engines and kernels.
        self.is_markovian = family.laws == "exponential" and not family.work
        self.added, self.conditions, self.flows = [], [], []

    def at_times(self, probability):
        return self.often(probability * self.zeal)

    def add(self, statement, to):
        self.added.append(statement)
        to.append(statement.name)
        return statement.name

    # Laws

    def form(self):
        if self.family.laws != "any" or self.often(0.5):
            return super().form()
        return self.pick(
            ("exponential", "exponential", None, "perfect"),
            ("triangular", "lognormal", None, "kijima1"),
            ("mixture", "fixed", None, "minimal"),
            ("weibull", "mixture", None, "perfect"),
            ("probability", "fixed", "never", "perfect"),
        )

    def law(self, kind, t):
        if kind == "mixture":
            first, second = self.law("weibull", t / 3), self.law(self.pick("exponential", "never"), t * 2)
            return law(kind, share=self.pick(0.2, 0.7), a=first, b=second)
        spellings = {
            "triangular": [{"low": t / 4, "mode": t * self.pick(0.25, 0.5, 2), "high": t * 2}],
            "never": [{}],
            "weibull": [None, {"mean": t, "shape": self.pick(0.8, 3)}],
            "lognormal": [
                {"mean": t, "sd": t / 2},
                {"mean": t, "sigma": 0.8},
                {self.pick("mean", "median"): t, "error_factor": 4},
            ],
        }
        arguments = self.pick(*spellings.get(kind, [None]))
        return super().law(kind, t) if arguments is None else law(kind, **arguments)

    def wait(self, low, high):
        """The law of a delay or a lead time."""
        if self.family.laws != "exponential" and self.often(0.1):
            return fixed(0)
        kind = self.pick("fixed", "exponential", "uniform") if self.family.laws == "any" else self.family.laws
        return self.law(kind, self.time(low, high))

    # Flows, which are never negative, and conditions

    def operation(self, kind, inputs):
        return self.add(Flow(self.name(), kind, inputs, in_place=self.often(0.5)), self.flows)

    def flow(self, depth=2):
        if self.flows and self.often(0.3):
            return self.pick(*self.flows)
        if not depth or self.often(0.35):
            inputs = self.some(self.units if self.often(0.7) else self.conditions, 1, 3)
            return self.operation(self.pick("capacity", "capacity", "count"), inputs)
        kind = self.pick("if", "if", "sum", "min", "max", "+", "*", "-", "/", "sqrt")
        flow = self.flow(depth - 1)
        other = self.flow(depth - 1) if self.often(0.5) else self.pick(0.5, 1, 2)
        if kind == "if":
            return self.operation(kind, (self.condition(depth - 1), *self.some([flow, other], 2, 2)))
        if kind == "-":
            return self.operation(kind, (self.operation("max", [flow, other]), other))
        if kind == "/":  # The quotient is not chosen while it is undefined.
            unit = self.pick(*self.units)
            quotient = Flow(self.name(), kind, (flow, self.operation("capacity", [unit])), in_place=True)
            return self.operation("if", (unit, other, self.add(quotient, [])))
        if kind == "sqrt":
            return self.operation(kind, (self.operation("^", (flow, 2)),))
        return self.operation(kind, [flow, other] if kind.isalpha() else (flow, other))

    def condition(self, depth=1):
        if not self.is_markovian and self.often(0.25):
            start, length = self.pick(0, self.time(1, 12), self.time(1, 12)), self.time(2, 14)
            every = self.pick(None, 24, 24, length + self.time(2, 10))
            return self.add(
                During(self.name(), start, start + length, every, self.often(0.5)), self.conditions
            )
        if depth and self.often(0.3):
            sides = self.flow(depth), self.pick(0.5, 1, 1, 1.5, 2) if self.often(0.8) else self.flow(0)
            comparison = Flow(self.name(), self.pick("<", "<", "<=", ">", ">="), sides, self.often(0.5))
            return self.add(comparison, self.conditions)
        node = self.pick(*self.conditions)
        return self.add(Gate(self.name(), "not", [node]), self.conditions) if self.often(0.3) else node

    def speed(self):
        """Mostly a power of two, so that times stay on the grid and are free of rounding."""
        if self.often(0.3):
            return self.operation("min", [self.flow(1), 2])
        return self.operation("if", (self.condition(), *self.some([0, 0.5, 1, 2], 2, 2)))

    def buffer(self):
        size, rate = self.time(2, 16), self.pick(0.5, 1, 2)
        supply = self.operation("*", (self.flow(1), self.pick(1, 2)))
        demand = self.pick(rate, rate, None) or self.flow(0)
        name = self.add(Buffer(self.name(), size, supply, demand, self.pick(None, 0, size / 2)), [])
        self.flows += [f"{name}.delivered", f"{name}.taken"]
        self.conditions += [f"{name}.empty", f"{name}.full"] * 2

    # Lines

    def react(self, unit, stocks, plain):
        for mode in unit.modes:
            if mode.repair:
                mode.delay = self.wait(1, 6) if self.at_times(0.3) else None
                mode.uses = self.pick(*stocks) if stocks and self.often(0.6) else None
            if path_of(unit, mode) not in plain:
                mode.speed = self.speed() if self.at_times(0.35) else None
                mode.age = self.time(1, 12) if self.at_times(0.25) and mode.life.kind != "probability" else 0
        for move in unit.transitions:
            move.speed = self.speed() if self.at_times(0.2) else None
            move.when = self.condition() if self.at_times(0.3) else None

    def qualify(self, work, units, stocks):
        if self.at_times(0.35):
            work.condition = self.condition()
        is_policy = isinstance(work, Policy)
        # Work for a unit that is down could never start if it waited for that unit to be up.
        is_for_down = is_policy and work.when not in (None, "up", "good", "worn")
        if self.at_times(0.5) and not is_for_down:
            work.units = [
                target
                for unit in map(units.get, work.units)
                for target in self.targets(unit, [m for m in unit.modes if is_policy or m.hidden])
            ]
        if not is_policy:
            return
        if self.at_times(0.3):
            work.every, work.start, work.at_age, work.upon = None, None, None, self.condition()
        if not work.at_age:
            work.older_than = self.time(3, 25) if self.at_times(0.3) else 0
            work.if_down = self.pick("mend", "skip", "skip", "wait", "wait") if self.at_times(0.6) else None
        if is_for_down:
            work.if_down = None
        if work.when and not self.certain and self.often(0.6):
            work.noticed = self.coin()
        work.uses = self.pick(*stocks) if stocks and self.often(0.5) else None

    def targets(self, unit, modes):
        if unit.is_event or not modes or self.often(0.15):
            return [unit.name]
        return [path_of(unit, mode) for mode in self.some(modes, 1, self.pick(1, 1, 2))]

    def stock(self):
        stock = Stock(self.name(), self.pick(0, 1, 1, 2), cost=self.cost())
        if self.often(0.9):
            stock.lead, stock.order = self.wait(3, 25), self.pick(1, 1, 2, 3)
            stock.reorder_at = self.pick(None, None, 0, 1)
        return self.add(stock, self.flows)

    # Safety and risk

    def network(self):
        """Two branches with a bridge between them, and at times a further link."""
        elements = self.some(self.conditions, 4, 5)
        routes = [("source", "j1"), ("j1", "sink"), ("j1", "j2"), ("source", "j2"), ("j2", "sink")]
        links = [("j2", "->", "sink")] * (len(elements) < 5)
        for (start, end), element in zip(routes, elements, strict=False):
            arrow = self.pick("->", "<->", "<->") if (start, end) == ("j1", "j2") else "->"
            links += [(start, arrow, element), (element, arrow, end)]
        links += [(a, "->", b) for a, b in [self.some(elements, 2, 2)] if self.often(0.3)]
        return self.add(Network(self.name(), links, ["j1", "j2"]), self.conditions)

    def event_tree(self):
        def paths(depth):
            if self.often(0.3 * depth):
                return self.pick("safe", "release", "fire")
            return self.condition(0), paths(depth + 1), paths(depth + 1)

        tree = EventTree(self.name(), (self.condition(0), paths(2), (self.condition(0), "fire", "safe")))
        self.conditions += [f"{tree.name}.{outcome}" for outcome in tree.outcomes]
        return self.add(tree, [])

    def share_by_subsets(self, group):
        group.kind = self.pick("mgl", "alpha_factor")
        factors = {"mgl": [(0.4,), (0.5, 0.3)], "alpha_factor": [(0.7, 0.3), (0.5, 0.3, 0.2)]}[group.kind]
        group.factors = self.pick(*factors[: len(group.members) - 1])

    # Queries

    def measures(self, conditions, flows, end):
        early, discount = self.time(5, end / 2), self.pick(0.08, 0.9)
        terms = []
        for flow in flows:
            yield Query("expected", flow, self.pick(early, end, 24))
            yield Query("mean", flow, end)
            if not flow.endswith(".content"):
                yield Query("total", flow, end, discount=self.pick(0, discount))
                yield Query("loss_shares", flow, end, by_mode=self.often(0.3))
                terms += [Query("total", flow, early)] * ("." not in flow)
        for node in conditions:
            yield Query("downtime_shares", node, end, by_mode=self.often(0.3))
            yield Query("failure_shares", node, end, by_mode=True)
            yield Query("cost", node, end, discount=discount)
            yield Query("longest_outage", node, self.pick(early, end))
            terms += [Query(measure, node, end) for measure in ("failures", "cost", "longest_outage")]
        for measure, level in (("percentile", self.pick(0.1, 0.5, 0.9)), ("chance", self.time(1, 20) + 0.01)):
            chosen = tuple(self.some(terms, 1, 2))
            yield Spread(measure, "m", max(term.time for term in chosen), terms=chosen, level=level)

    def plant(self):
        old = self.model()
        units = {unit.name: unit for unit in old.all(Unit)}
        # The inputs of `ordered` are used nowhere else, and the members of a common cause stay alike.
        apart = {node for gate in old.all(Gate) if gate.kind == "ordered" for node in gate.inputs}
        plain = {path for group in old.all(CommonCause) for path in group.members}
        mixed = [unit for unit in units.values() if unit.name not in apart]
        self.units = [unit.name for unit in mixed]
        self.conditions = self.units + [gate.name for gate in old.all(Gate)]
        self.conditions += self.some([part for unit in mixed for part in parts_of(unit)], 0, 2)
        for gate in old.all(Gate):
            gate.kind = "backup" if gate.kind == "spare" and self.at_times(0.6) else gate.kind
            if self.often(0.2):
                gate.kind = {"and": "parallel", "or": "series"}.get(gate.kind, gate.kind)
        for group in old.all(CommonCause):
            if self.often(0.7):
                self.share_by_subsets(group)
        networks = [self.network()] if len(self.conditions) > 3 and self.often(0.25) else []
        trees = [self.event_tree()] if self.often(0.15) else []
        for unit in mixed:
            if "worn" in unit.states and self.often(0.7):
                unit.capacities = {"worn": self.pick(0.5, 0.25, 2)} | ({"good": 2} if self.often(0.2) else {})
        stocks = [self.stock() for _ in range(2) if self.at_times(0.4)]
        for _ in range(2):
            if not self.is_markovian and self.at_times(0.25):
                self.buffer()
        for unit in mixed:
            self.react(unit, stocks, plain)
        for work in old.all(Work):
            self.qualify(work, units, stocks)
        for crew in self.crews:
            crew.condition = self.condition() if self.at_times(0.35) else None
        if self.at_times(0.7):
            for user in old.parts():
                if getattr(user, "crew", None):
                    user.priority = self.pick(0, 0, 1, 2)
        inputs = list(dict.fromkeys(self.condition() for _ in range(3)))
        kind = self.pick("and", "or", "or", "pand" if self.family.dynamic else "or") if inputs[1:] else "or"
        top = self.add(Gate(self.name(), kind, inputs), self.conditions)
        flows = [
            self.flow(),
            *self.some([f"{each.name}.content" for each in self.added if type(each) is Buffer], 0, 1),
        ]
        asked = old.all(Query) if self.often(0.7) else []
        end = max(query.time for query in old.all(Query))
        asked += self.queries(mixed, [top, self.pick(*self.conditions)], self.pick(top, *networks * 2))
        asked += self.measures([self.pick(top, *self.units)], flows, end)
        asked += [Query(measure, tree, end) for tree in trees for measure in ("sequences", "outcome_rates")]
        if networks or trees:  # Of units that move in one step, the manual does not say which is their cause.
            asked = [query for query in asked if query.measure != "failure_shares" or not self.certain]
        rest = [each for each in old.statements if not isinstance(each, Query)]
        return without_unread(Model([*rest, *self.added, *dict.fromkeys(asked)]))
