"""Random models. A seed gives one model, and the seeds take the families below in turn."""

from dataclasses import dataclass
from random import Random

from .laws import fixed, law
from .model import (
    CommonCause,
    Crew,
    Gate,
    Inspection,
    Mode,
    Model,
    Mutex,
    Policy,
    Query,
    Restore,
    Transition,
    Trigger,
    Unit,
)


@dataclass(frozen=True)
class Family:
    """`laws` is "fixed" for a model with only one history, "exponential", or "any"."""

    laws: str
    units: tuple = (2, 5)
    repair: float = 0.85
    work: float = 0.85
    dynamic: float = 0.6


# The small and the plain families are there to reach the exact engines and the simulator's shortcuts.
FAMILIES = [
    Family("fixed"),
    Family("any", units=(2, 4)),
    Family("fixed", units=(2, 3)),
    Family("fixed", units=(3, 7), work=0.3, dynamic=0.9),
    Family("exponential", units=(2, 4), work=0, dynamic=0.8),
    Family("fixed", units=(1, 2)),
    Family("any", units=(1, 1), work=0.5),
    Family("fixed", units=(3, 7), repair=0, work=0, dynamic=0.9),
    Family("any", units=(2, 5), repair=0, work=0.3, dynamic=0.8),
    Family("fixed", units=(2, 4), dynamic=0.2),
    Family("exponential", units=(1, 3), work=1, dynamic=0.1),
]


def generate(seed):
    return Generator(Random(seed), FAMILIES[seed % len(FAMILIES)]).model()


class Generator:
    def __init__(self, random, family):
        self.random, self.family = random, family
        self.certain = family.laws == "fixed"
        # On a coarse grid many things fall due together; on a fine one, few.
        self.grid = random.choice([1, 1, 2, 4, 1 / 64])
        self.names = random.sample(
            [letter + digit for letter in "abcdefgkmnpqrstuvwxz" for digit in "123"], 60
        )
        self.crews = [Crew(self.name(), self.pick(1, 1, 2)) for _ in range(self.pick(0, 0, 1, 1, 2))]

    def name(self):
        return self.names.pop()

    def pick(self, *options):
        return self.random.choice(options)

    def often(self, probability):
        return self.random.random() < probability

    def some(self, items, least, most):
        return self.random.sample(items, min(self.random.randint(least, most), len(items)))

    def time(self, low, high):
        return max(round(self.random.uniform(low, high) / self.grid), 1) * self.grid

    def coin(self):
        return self.pick(0, 1, 1) if self.certain else self.pick(0.3, 0.6, 0.8)

    def crew(self):
        return self.pick(*self.crews).name if self.crews and self.often(0.6) else None

    def cost(self):
        return self.random.randint(1, 99)

    # Laws. Each combination of a mode's laws and restore rule compiles a kernel, so they are few.

    def law(self, kind, t):
        """A law of this kind whose times are about t."""
        shape = self.pick(0.8, 2, 4)
        shift = self.pick(0, 0, t / 4, -t / 2)
        arguments = {
            "fixed": {"time": t},
            "exponential": {"rate": round(1 / t, 4)},
            "weibull": {"scale": t, "shape": shape, "shift": shift},
            "qweibull": {"scale": t, "shape": shape, "q": self.pick(0.5, 1.3), "shift": shift},
            "qexponential": {"scale": t, "q": self.pick(0.5, 1.3)},
            "lognormal": {"median": t, "sigma": self.pick(0.2, 0.8)},
            "gamma": {"scale": t / shape, "shape": shape},
            "uniform": {"low": t / 2, "high": t * 1.5},
            "normal": {"mean": t, "sd": t / shape},
            "powerlaw": {"xmin": t / 2, "alpha": 2 + shape},
            "probability": {"p": self.pick(0.1, 0.4)},
        }
        return law(kind, **arguments[kind])

    def form(self):
        """The kinds of a mode's life, repair and standby law, and its restore rule."""
        if self.certain:
            rule = self.pick(*["perfect"] * 5, "minimal", "kijima1", "kijima2", "brown_proschan")
            return "fixed", "fixed", "fixed" if rule == "perfect" and self.often(0.3) else None, rule
        if self.family.laws == "exponential":
            return (
                "exponential",
                "fixed" if self.family.work and self.often(0.7) else "exponential",
                None,
                "perfect",
            )
        return self.pick(
            ("exponential", "exponential", None, "perfect"),
            ("exponential", "fixed", None, "perfect"),
            ("weibull", "fixed", None, "perfect"),
            ("weibull", "fixed", None, "minimal"),
            ("weibull", "lognormal", None, "kijima1"),
            ("weibull", "fixed", "exponential", "perfect"),
            ("qweibull", "uniform", None, "kijima2"),
            ("qexponential", "gamma", None, "brown_proschan"),
            ("lognormal", "normal", None, "kijima2"),
            ("gamma", "powerlaw", None, "kijima1"),
            ("uniform", "weibull", None, "brown_proschan"),
            ("normal", "fixed", None, "minimal"),
            ("powerlaw", "fixed", None, "minimal"),
            ("probability", "fixed", None, "perfect"),
            ("probability", "fixed", "exponential", "perfect"),
            ("fixed", "fixed", None, "perfect"),
        )

    def restore(self, rule):
        if rule == "brown_proschan":
            return Restore(rule, self.coin())
        return Restore(rule, self.pick(0.25, 0.5, 1.25) if rule.startswith("kijima") else None)

    def duration(self):
        if self.often(0.5):
            return fixed(0) if self.often(0.1) else None
        return self.law(
            self.pick("fixed", "uniform") if self.family.laws == "any" else "fixed", self.time(1, 7)
        )

    # Equipment

    def mode(self, name, alone):
        life, repair, standby, rule = self.form()
        mode = Mode(name, self.law(life, self.time(6, 40)))
        if self.certain and rule == "perfect" and self.often(0.08):
            mode.life = law("probability", p=self.pick(0, 1))
        if standby:
            mode.standby = self.law(standby, self.time(8, 60))
        else:
            mode.dormancy = self.pick(0, 0, 0.25, 0.5, 1)
        if self.often(self.family.repair):
            at_once = repair == "fixed" and rule == "perfect" and mode.life.survival(0) and self.often(0.25)
            mode.repair = fixed(0) if at_once else self.law(repair, self.time(1, 10))
            mode.restore, mode.on_any_repair = self.restore(rule), not alone and self.often(0.3)
            mode.cost, mode.crew = self.cost(), self.crew()
        return mode

    def transition(self, source, targets, low, high):
        kind = self.pick("fixed", "weibull", "exponential") if self.family.laws == "any" else self.family.laws
        targets = self.some(sorted(set(targets)), 1, 1 if self.certain else 2)
        branches = dict(zip(targets, [0.25, 0.75] if len(targets) > 1 else [1], strict=True))
        crew = self.crew() if source == "broken" or self.often(0.3) else None
        return Transition(source, branches, self.law(kind, self.time(low, high)), self.cost(), crew)

    def unit(self):
        name = self.name()
        if self.often(0.6 if self.family.units[1] > 1 else 0.2):
            return Unit(name, [self.mode(name, alone=True)])
        if self.often(0.4):
            return Unit(
                name, [self.mode(mode, alone=False) for mode in self.some(["seal", "leak", "jam"], 2, 3)]
            )
        modes = [self.mode(mode, alone=False) for mode in self.some(["seal", "leak"], 0, 2)]
        moves = [self.transition("good", ["worn"], 4, 25), self.transition("worn", ["broken"], 4, 25)]
        if self.often(0.5):
            source, other = self.pick(("good", "broken"), ("worn", "good"))
            moves.append(self.transition(source, self.pick([other], [source, other]), 4, 30))
        if self.often(self.family.repair):
            moves.append(self.transition("broken", self.pick(["good"], ["good", "worn"]), 1, 10))
        self.random.shuffle(moves)
        return Unit(name, modes, ("good", "worn", "broken"), ("broken",), moves)

    # The fault tree

    def tree(self, units):
        """Gates over the units until one node is left. Some nodes are used more than once."""
        gates, loose = [], [unit.name for unit in units]
        shared = [node for unit in units for node in [unit.name, *parts_of(unit)]]
        while len(loose) > 1 or (not gates and self.often(0.3)):
            inputs = self.some(loose, self.pick(1, 2, 2, 2), 3)
            if self.often(self.family.dynamic):
                kind = self.pick("spare", "spare", "spare", "spare", "pand", "por", "seq")
            else:
                kind = self.pick("and", "and", "or", "or", "atleast", "xor", "not")
            others = shared
            spares = [node for gate in gates if gate.kind == "spare" for node in gate.inputs[1:]]
            if kind == "spare":
                others = spares or [unit.name for unit in units]
            others = [node for node in others if node not in inputs]
            if others and (len(inputs) == 1 or self.often(0.3)):
                inputs.insert(len(inputs) if kind == "spare" else self.pick(0, 1), self.pick(*others))
            if len(inputs) == 1:
                kind = self.pick("or", "not")
            inputs = inputs[: {"not": 1, "xor": 2}.get(kind)]
            gates.append(Gate(self.name(), kind, inputs, 2 if kind == "atleast" else None))
            loose = [node for node in loose if node not in inputs] + [gates[-1].name]
            shared.append(gates[-1].name)
        return gates, loose[0]

    def dependencies(self, units, nodes):
        modes = {path_of(unit, mode): mode for unit in units for mode in unit.modes}
        for _ in range(2):
            cause = self.pick(*nodes)
            dependents = [path for path in modes if path.partition(".")[0] != cause.partition(".")[0]]
            if dependents and self.often(self.family.dynamic * 0.4):
                yield Trigger(cause, self.some(dependents, 1, 2), 1 if self.certain else self.pick(1, 0.6))
        if len(units) > 1 and self.often(self.family.dynamic * 0.2):
            yield Mutex(self.some(nodes, 2, 3))
        kind = self.pick("exponential", "exponential", "probability")
        alike = [path for path, mode in modes.items() if mode.life.kind == kind and not mode.standby]
        if len(alike) > 1 and not self.certain and self.often(0.4):
            members = self.some(alike, 2, 3)
            for path in members:
                modes[path].life = modes[members[0]].life
            yield CommonCause(self.name(), (self.pick(0.2, 0.5),), members)

    def ordered(self, top):
        """An `ordered` gate over events of its own, beside the rest of the tree."""
        names = [self.name() for _ in range(self.pick(2, 3))]
        for name in names:
            yield Unit(name, [Mode(name, self.law(self.pick("exponential", "weibull"), self.time(20, 30)))])
        yield (gate := Gate(self.name(), "ordered", names))
        yield Gate(self.name(), self.pick("and", "or"), [gate.name, top])

    # Maintenance

    def work(self, kind, units, **lines):
        work = kind(self.name(), [unit.name for unit in units], cost=self.cost(), crew=self.crew(), **lines)
        work.duration = self.duration()
        if not lines.get("at_age"):
            work.every = self.pick(self.time(5, 30), self.time(5, 30), 12, 24)
            work.start = self.pick(None, None, None, 0, self.time(1, 20))
        return work

    def maintenance(self, units):
        for _ in range(self.pick(0, 1, 1, 2, 3)):
            on = self.some(units, 1, 6)
            policy = self.work(Policy, on, at_age=self.time(4, 25) if self.often(0.4) else None)
            if self.often(0.3):
                down = [] if policy.at_age else [*on[0].down, *(mode.name for mode in on[0].modes)]
                policy.when = self.pick(*(state for state in on[0].states if state != "broken"), *down)
                on = [
                    unit for unit in on if policy.when in [*unit.states, *(mode.name for mode in unit.modes)]
                ]
                policy.units = [unit.name for unit in on]
            if all(unit.modes for unit in on):
                if self.often(0.3):
                    policy.restore = self.restore(
                        self.pick("minimal", "kijima1", "kijima2", "brown_proschan")
                    )
                if self.often(0.35):
                    policy.success = self.coin()
            yield policy
        for _ in range(self.pick(0, 0, 1, 1, 2)):
            on = self.some(units, 1, 4)
            for mode in [mode for unit in on for mode in unit.modes]:
                mode.hidden = bool(mode.repair) and self.often(0.7)
            yield self.work(Inspection, on, coverage=self.pick(1, self.coin()))

    def queries(self, units, nodes, top):
        end = self.time(50, 120) if self.certain else self.time(25, 60)
        early = self.time(5, end / 2)
        # With few subjects, reliadsl leaves out the parts of the model that do not act on them.
        subjects = self.pick([top], [top, self.pick(*nodes)], [self.pick(*nodes)], nodes)
        for subject in dict.fromkeys(subjects):
            yield Query("unreliability", subject, early)
            yield Query("unavailability", subject, self.pick(early, end, 24))
            for measure in ("unreliability", "mean_unavailability", "failures", "failure_shares", "cost"):
                yield Query(measure, subject, end)
            if subject in [unit.name for unit in units]:
                yield Query("occupancy", subject, end)

    def model(self):
        units = [self.unit() for _ in range(self.random.randint(*self.family.units))]
        gates, top = self.tree(units)
        nodes = [each.name for each in units + gates]
        nodes += self.some([part for unit in units for part in parts_of(unit)], 0, 1)
        rest = list(self.dependencies(units, nodes))
        if self.often(self.family.work):
            rest += self.maintenance(units)
        if self.family.laws == "any" and not self.family.repair and self.often(0.25):
            rest += self.ordered(top)
            nodes.append(top := rest[-1].name)
        return Model([*self.crews, *units, *gates, *rest, *self.queries(units, nodes, top)])


def path_of(unit, mode):
    return unit.name if unit.is_event else f"{unit.name}.{mode.name}"


def parts_of(unit):
    """The states and modes of a component, as nodes."""
    if unit.is_event:
        return []
    return [f"{unit.name}.{name}" for name in [*unit.states, *(mode.name for mode in unit.modes)]]
