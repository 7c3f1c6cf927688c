"""Random .rel models that are mostly sound, written from the grammar of the language."""

from random import Random

from reliadsl_compiler.ir.queries import MEASURES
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
_RULES = ["perfect", "minimal", "kijima1(q = {})", "kijima2({})", "brown_proschan(p = {})"]


def random_model(random: Random, oddness: float) -> str:
    """`oddness` is the chance that a number is an extreme one."""
    return _Writer(random, oddness).model()


class _Writer:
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

    def query(self, name: str, subjects: list[str]) -> str:
        measure = self.pick([name for name in MEASURES if name != "optimal_policy"])
        time = self.pick([self.value(TIME), self.value(TIME), "0 h .. 40 h step 20 h"])
        second = {"time": f", {time}", "share": ", 10%", None: ""}[MEASURES[measure].second]
        call = f"{measure}({'u' if measure == 'occupancy' else self.pick(subjects)}{second})"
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

    def model(self) -> str:
        names = ["a", "b", "e[1]", "e[2]", "u", "u.worn", "s", "s.v", self.pick(["true", "false"])]
        inner = [self.mode("event v"), f"top t = {self.gate(['x', 'v', 'b'], 2)}"]
        lines = [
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
        self.random.shuffle(lines)
        return "\n".join(lines) + "\n"
