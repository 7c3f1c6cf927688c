"""Random .rel models that are mostly sound, written from the grammar of the language."""

from random import Random

from reliadsl_compiler.ir.queries import MEASURES, OF_ONE_HISTORY
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.units import PLAIN, RATE, TIME

_USUAL = {
    TIME: ["2 h", "30 h", "0.5 d", "1 week", "900 min", "T"],
    RATE: ["0.01 /h", "2 /week", "1e6 FIT"],
    PLAIN: ["0.5", "1", "80%", "0.2", "k"],
}
_EXTREME = {
    TIME: ["0 h", "1e-300 h", "1e300 h", "-1 h", "1e-9 s", "1e9 y"],
    RATE: ["0 /h", "1e-300 /h", "1e300 /h", "1 FIT"],
    PLAIN: ["0", "1e-300", "1e300", "1.999999", "50", "-3"],
}
_GATES = ["and", "or", "or", "atleast", "not", "xor", "pand", "por", "spare", "seq"]
_OPTIONS = {"discount": "discount = 8%", "by": "by = mode"}
_RULES = ["perfect", "minimal", "kijima1(q = {})", "kijima2({})", "brown_proschan(p = {})"]


def random_model(random: Random, oddness: float) -> str:
    """`oddness` is the chance that a number is an extreme one. Half the models are whole plants."""
    lines = random.choice([Writer, _PlantWriter])(random, oddness).lines()
    random.shuffle(lines)
    return "\n".join(lines) + "\n"


class Writer:
    def __init__(self, random: Random, oddness: float) -> None:
        self.pick, self.random, self.oddness = random.choice, random, oddness

    def some(self, chance: float, *lines: str) -> list[str]:
        return [line for line in lines if self.random.random() < chance]

    def block(self, head: str, lines: list[str]) -> str:
        return f"{head} {{ " + self.pick(["; ", "\n", "  # a remark\n"]).join(lines) + " }"

    def value(self, dimension: float) -> str:
        if self.random.random() < 0.1:
            a, b, plain = self.value(dimension), self.value(dimension), self.value(PLAIN)
            return self.pick(
                [f"({a} + {b})", f"max({a}, {b})", f"{a} * {plain} ^ 2", f"- -{a} / exp({plain})"]
            )
        return self.pick((_EXTREME if self.random.random() < self.oddness else _USUAL)[dimension])

    def law(self) -> str:
        name = self.pick([*LAWS, *["exponential"] * 8])
        given = {p.name: self.value(p.dimension) for p in LAWS[name].parameters}
        if name == "triangular":
            given["mode"] += f" + {given['low']}"
            given["high"] += f" + {given['mode']}"
        if name == "uniform":
            given["high"] += f" + {given['low']}"
        if name == "powerlaw":
            given["alpha"] += " + 2"
        return f"{name}({', '.join(f'{key} = {value}' for key, value in given.items())})"

    def rule(self) -> str:
        return "restore " + self.pick(_RULES).format(self.value(PLAIN))

    def mode(self, head: str) -> str:
        waiting = self.pick([f"dormancy {self.value(PLAIN)}", f"standby {self.law()}"])
        more = self.some(0.15, self.rule() + self.pick(["", " on any repair"]), "hidden", "crew c", waiting)
        repair = self.some(0.6, f"repair {self.law()}", "cost 5")
        return self.block(head, [f"life {self.law()}", *repair, *more])

    def component(self) -> str:
        lines = ["state ok", "state worn", "state out down"]
        if self.random.random() < 0.1:
            moves = ["ok -> ok 0.7, worn 0.3", "worn -> out", "out -> out", "cost to * from"]
            mend = self.block("action mend", ["worn -> ok", "out -> ok", f"cost {self.value(PLAIN)}"])
            lines += [f"review every {self.value(TIME)}", self.block("action wait", moves), mend]
        else:
            arrows = ["ok -> worn", "ok -> worn 30%, out 70%", "worn -> out", "out -> ok", "worn -> worn"]
            lines += self.some(0.4, *(f"{arrow} after {self.law()}" for arrow in arrows))
            lines += self.some(0.6, self.mode("mode m"), self.mode('mode n "N"'))
        return self.block("component C(T = T)", lines)

    def gate(self, names: list[str], depth: int = 0) -> str:
        kind = self.pick(_GATES)
        inputs = self.random.sample(names, {"not": 1, "xor": 2}.get(kind, self.random.randint(2, 3)))
        if depth < 2 and self.random.random() < 0.3:
            inputs[-1] = self.gate(names, depth + 1)
        return f"{kind}({'2, ' * (kind == 'atleast')}{', '.join(inputs)})"

    def work(self) -> list[str]:
        def lines(*own: str) -> list[str]:
            return self.some(0.3, f"duration {self.pick([self.law(), self.value(TIME)])}", "crew c", *own)

        every = f"every {self.value(TIME)}" + self.pick(["", f" from {self.value(TIME)}"])
        due = self.pick([every, f"at age {self.value(TIME)}"])
        return self.some(
            0.25,
            self.block(
                f"policy p on {self.pick(['a', 'b, e', 's'])}", [due, *lines(self.rule(), "success k")]
            ),
            self.block("inspection i on a, e", [every, *lines("coverage k", "cost 1")]),
        )

    def call(self, measure: str, subjects: list[str], time: str) -> str:
        traits = MEASURES[measure]
        if measure in ("percentile", "chance"):
            outcome = self.call(self.pick(OF_ONE_HISTORY), subjects, time)
            return (
                f"percentile({outcome}, 10%)"
                if measure == "percentile"
                else f"chance({outcome} > 0 * {outcome})"
            )
        subject = self.flow() if traits.of_flow else "u" if measure == "occupancy" else self.pick(subjects)
        second = {"time": [time], "share": ["10%"], None: []}[traits.second]
        options = [_OPTIONS[name] for name in traits.options if name in _OPTIONS]
        return f"{measure}({', '.join([subject, *second, *self.some(0.3, *options)])})"

    def flow(self) -> str:
        return "capacity(u, a)"

    def query(self, name: str, subjects: list[str]) -> str:
        measure = self.pick([name for name in MEASURES if name != "optimal_policy"])
        time = self.pick([self.value(TIME), self.value(TIME), "0 h .. 40 h step 20 h"])
        call = self.call(measure, subjects, time)
        if MEASURES[measure].keyed_by or ".." in call:
            return f"query {name} = {call}"
        forms = [f"1 / {call}", f"sweep {call} over T in 5 h .. 10 h step 5 h", *[call] * 6]
        return f"query {name} = {self.pick(forms)}"

    def event_tree(self, names: list[str]) -> str:
        def paths(depth: int) -> str:
            if self.random.random() > 0.8**depth:
                return self.pick("xyz")
            return f"if({self.pick([*names, self.gate(names, 2)])}, {paths(depth + 2)}, {paths(depth + 2)})"

        tree = self.block(
            "event_tree w", [f"initiator {self.value(RATE)}", "outcomes x, y, z", f"paths {paths(0)}"]
        )
        table = self.pick(["sequences", "outcome_rates"])
        return f"{tree}\nquery o = {table}(w, {self.value(TIME)})\nquery oo = o.x + o.y"

    def lines(self) -> list[str]:
        names = ["a", "b", "e[1]", "e[2]", "u", "u.worn", "s", "s.v", self.pick(["true", "false"])]
        inner = [self.mode("event v"), f"top t = {self.gate(['x', 'v', 'b'], 2)}"]
        return [
            *("param T = 20 h", "param k = 0.9", f"crew c = {self.pick('12')}", self.component()),
            *(self.mode("event a"), f"event b = {self.law()}", self.mode("event e[2]")),
            f"unit u: C(T = {self.value(TIME)})",
            self.block("system S(x)", inner),
            f"unit s: S(x = {self.pick(['a', 'or(a, u)'])})",
            f"gate g = {self.gate(names)}",
            f"top t = {self.gate([*names, 'g', 'g'])}",
            *self.work(),
            *self.some(0.15, f"trigger {self.pick([*names, 'g'])} fails a, e[2] with k", "mutex(a, b)"),
            *self.some(0.05, "common_cause cc = beta_factor(0.1, e)", "require mttf(top) > T and k < 1"),
            *self.some(0.05, f"common_cause cc = {self.pick(['mgl(k, e)', 'alpha_factor(k, 1 - k, e)'])}"),
            *self.some(0.15, self.event_tree(names)),
            self.query("q", ["top", "top", "g", "u", "a"]),
        ]


class _PlantWriter(Writer):
    """The same models with flows, stocks, buffers, units that react to them, and networks."""

    def law(self) -> str:
        if self.random.random() < 0.85:
            return super().law()
        time, plain = self.value(TIME), self.value(PLAIN)
        return self.pick(
            [
                f"mixture({plain}, {self.law()}, {self.law()})",
                f"lognormal(mean = {time}, sd = {self.value(TIME)})",
                f"lognormal(median = {time}, error_factor = 1 + {plain})",
                f"weibull(mean = {time}, shape = {plain})",
                "never()",
            ]
        )

    def condition(self, names: tuple[str, ...] = ("g", "t", "s", "u.worn", "tank.empty", "tank.full")) -> str:
        start, length = self.pick(["0 h", self.value(TIME)]), self.value(TIME)
        every = self.pick(["", f", every = {length} + {self.value(TIME)}"])
        calendar = f"during({start}, {start} + {length}{every})"
        side, relation = self.pick(["capacity(e, u)", "parts"]), self.pick(["<", "<=", ">", ">="])
        comparison = f"{side} {relation} {self.value(PLAIN)}"
        return self.pick([*names, "a", "not(b)", "or(e)", calendar, comparison, comparison])

    def plain_flow(self, depth: int = 2) -> str:
        """It reads no named gate or flow, and so makes no cycle."""
        if not depth or self.random.random() < 0.3:
            return self.pick(["capacity(e)", "capacity(u, a)", "count(e, b)", "parts", self.value(PLAIN)])
        a, b = self.plain_flow(depth - 1), self.plain_flow(depth - 1)
        choice = f"if({self.condition(())}, {a}, {b})"
        usual = [choice, choice, f"min({a}, {b})", f"sum({a}, {b})", f"{a} * {b}", f"max({a} - {b}, 0)"]
        return self.pick([*usual * 3, f"({a} - {b})", f"{a} / {b}", f"log({a})", f"sqrt({a}) ^ {b}"])

    def flow(self) -> str:
        return self.pick([self.plain_flow(), "f", "f", "f * capacity(t)", "tank.delivered * 1 h", "s.out"])

    def gate(self, names: list[str], depth: int = 0) -> str:
        gate = super().gate([*names, self.condition(())], depth)
        return gate.replace(*self.pick([("spare(", "backup("), ("seq(", "parallel("), ("", "")]))

    def block(self, head: str, lines: list[str]) -> str:
        def speed() -> str:
            return f"speed {self.pick([self.flow(), f'if({self.condition()}, 2, 0)'])}"

        priority, keyword = ["priority 2"] * ("crew c" in lines), head.split()[0]
        if keyword in ("mode", "event"):
            repair = [f"delay {self.law()}", "uses parts", *priority] * any(
                "repair " in line for line in lines
            )
            lines += self.some(0.15, speed(), f"age {self.value(TIME)}", *repair)
        elif keyword == "component" and not any(line.startswith("review") for line in lines):
            lines += [self.mode(f"mode {name}") for name in "mn" if f"mode {name}" not in "".join(lines)]
            lines[1] += "".join(self.some(0.5, f" capacity {self.value(PLAIN)}"))
            lines += self.some(0.3, f"out -> worn after {self.law()} when {self.condition()} {{ {speed()} }}")
        elif keyword == "system":
            lines += [f"flow out = capacity(v) * {self.plain_flow()}"]
        elif keyword in ("policy", "inspection"):
            head = self.pick(
                [head, head, f"{head.partition(' on ')[0]} on {self.pick(['u.m', 'u.n, u.m', 'u'])}"]
            )
            lines += self.some(0.25, f"while {self.condition()}", *priority)
        if keyword == "policy":
            lines[0] = self.pick([lines[0], lines[0], f"upon {self.condition()}"])
            if_down = f"if_down {self.pick(['mend', 'skip', 'wait'])}"
            noticed = ["when worn with k"] * (" on u" in head)
            lines += self.some(0.25, if_down, f"older_than {self.value(TIME)}", "uses parts", *noticed)
        return super().block(head, lines)

    def work(self) -> list[str]:
        return super().work() or super().work()

    def query(self, name: str, subjects: list[str]) -> str:
        if self.random.random() < 0.1:
            contents = [f"mean(tank.content, {self.value(TIME)})", "steady_mean(tank.content)"]
            return f"query {name} = {self.pick(contents)}"
        return super().query(name, [*subjects, *subjects, self.condition(), "net"])

    def lines(self) -> list[str]:
        stock = [f"lead {self.law()}", *self.some(0.3, f"reorder_at {self.pick('012')}", "order 3", "cost 9")]
        flows = [f"supply {self.plain_flow()} * {self.value(RATE)}", f"demand {self.value(RATE)}"]
        paths = [
            "source -> a -> j -> u -> sink",
            "source -> b -> sink",
            f"j <-> {self.pick(['g', 'e[1]'])} <-> sink",
        ]
        crew = "".join(self.some(0.3, f" {{ while {self.condition()} }}"))
        return [
            *(line + crew * line.startswith("crew") for line in super().lines()),
            f"flow f = {self.plain_flow()}",
            self.block(f"stock parts = {self.pick('012')}", stock),
            self.block("buffer tank", [f"size {self.value(PLAIN)}", *flows, *self.some(0.3, "start 0")]),
            self.block("network net", ["junction j", *paths]),
        ]
