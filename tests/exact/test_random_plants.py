"""Random small plants with exponential clocks, against the simulator and the chain without reductions."""

import random

import numpy as np
import pytest

import reliadsl
from reliadsl.engines.ctmc import symmetry
from reliadsl.engines.ctmc.solve import MarkovSolution
from reliadsl.engines.decomposition.flow_inputs import ChainInput
from reliadsl.engines.dispatch import Engines
from reliadsl.engines.exact.solution import NotExact
from reliadsl_compiler.diagnostics import ModelError
from support import checked

# Every simulated model has these few forms of clock, so that they all share one kernel.
FORMS = """
stock forms_stock = 1 { lead exponential(rate = 1 /h) }
stock forms_phases = 1 { lead gamma(scale = 1 h, shape = 2) }
component Forms {
  state a; state b; state c
  a -> b after exponential(rate = 1 /h); b -> c after fixed(0 h)
  c -> a after gamma(scale = 1 h, shape = 2)
  mode m1 { life exponential(rate = 1 /h); repair exponential(rate = 1 /h); uses forms_stock }
  mode m2 { life exponential(rate = 1 /h); repair fixed(0 h); delay exponential(rate = 1 /h) }
  mode m3 { life gamma(scale = 1 h, shape = 2); repair exponential(rate = 1 /h) }
  mode m4 { life probability(0.5); standby never(); repair exponential(rate = 1 /h) }
  mode m6 { life gamma(scale = 1 h, shape = 2); repair fixed(0 h); uses forms_phases }
  mode m5 = exponential(rate = 1 /h)
}
unit forms: Forms
event extra[2] = exponential(rate = 1 /h)
policy forms_work on extra { upon forms; duration exponential(rate = 1 /h) }
gate forms_spare = spare(extra)
query all_forms = cost(pand(forms, forms_spare), 0.01 h)
"""
QUERIES = """
query down = unavailability(top, 1.5 h)
query first = unreliability(top, 1.5 h)
query count = failures(top, 4 h)
query causes = failure_shares(top, 4 h)
query downtime = downtime_shares(top, 4 h)
query shortfalls = failures(short, 4 h)
query short_time = mean_unavailability(short, 4 h)
query now = expected(output, 1 h)
query average = mean(output, 4 h)
query present = total(output, 4 h, discount = 50%)
query blame = loss_shares(output, 4 h)
query bill = cost(short, 4 h)
query one = mean_unavailability({0}, 4 h)
query one_first = unreliability({0}, 1.5 h)
query one_count = failures({0}, 4 h)
"""
LONG_RUN = """
query often = frequency(top)
query often_short = frequency(short)
query in_the_end = steady_mean(output)
"""


def rate(rng):
    return f"exponential(rate = {rng.choice([0.5, 1, 2])} /h)"


def sometimes(rng, probability, line):
    return [line] * (rng.random() < probability)


class Plant:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.coupling = rng.choice([0.0, 0.5, 1.0, 1.0])
        self.groups = {}
        for name in "abc":
            if count := min(rng.choice([1, 2, 2, 3]), 4 - len(self.units)):
                self.groups[name] = count, count < 3 and rng.random() < 0.4
        lead = rng.choice([rate(rng), rate(rng), "gamma(scale = 0.5 h, shape = 2)"])
        shelf = f"lead {lead}; reorder_at {rng.randint(-1, 1)}; order {rng.randint(1, 3)}; cost 7"
        self.lines = [
            f"stock parts = {rng.randint(0, 2)} {{ {shelf} }}",
            f"crew x = {rng.choice([1, 1, 2])}",
            f"crew y = {rng.choice([1, 2])} {{ while {self.condition()} }}",
        ]
        for name, (count, has_states) in self.groups.items():
            self.add_group(name, count, has_states)
        self.add_outputs()

    @property
    def units(self):
        return [f"{name}[{k + 1}]" for name, (count, _) in self.groups.items() for k in range(count)]

    def linked(self, probability, line):
        return sometimes(self.rng, probability * self.coupling, line)

    def condition(self):
        rng, group = self.rng, self.rng.choice(list(self.groups))
        unit = rng.choice(self.units)
        choices = [unit, f"not({unit})", f"or({group})", f"count({group}) < 2", f"capacity({group}) >= 1"]
        return rng.choice(choices + self.linked(1, "parts > 0"))

    def speed(self):
        group = self.rng.choice(list(self.groups))
        return self.rng.choice(
            [f"1 + count({group})", f"if({self.condition()}, 2, 0)", "0.5", f"capacity({group})"]
        )

    def work(self):
        crew = self.linked(0.5, self.rng.choice(["crew x", "crew x", "crew y"]))
        return crew + sometimes(self.rng, 0.5 * len(crew), f"priority {self.rng.randint(0, 2)}") + ["cost 3"]

    def mode(self):
        rng = self.rng
        kinds = [(rate(rng), rate(rng))] * 5 + [(rate(rng), "fixed(0 h)")] * 2 + [(rate(rng), None)]
        life, repair = rng.choice([*kinds, ("gamma(scale = 0.5 h, shape = 2)", rate(rng))])
        lines = [f"life {life}", *self.linked(0.3, f"speed {self.speed()}")]
        if repair:
            lines += [f"repair {repair}", *self.work(), *self.linked(0.4, "uses parts")]
            lines += sometimes(rng, 0.2, f"delay {rate(rng)}")
        return "{ " + "; ".join(lines) + " }"

    def add_group(self, name, count, has_states):
        rng = self.rng
        if has_states:
            lines = ["state good", "state worn capacity 60%", "state bad down"]
            for exit in [
                "good -> worn 70%, bad 30%",
                "bad -> good",
                rng.choice(["worn -> good", "worn -> bad"]),
            ]:
                guard = "".join(self.linked(0.35, f" when {self.condition()}"))
                laws = (
                    [rate(rng)] * 3
                    + ["gamma(scale = 0.5 h, shape = 2)"]
                    + ["fixed(0 h)"] * 3 * exit.startswith("worn")
                )
                block = "; ".join(self.work() + self.linked(0.2, f"speed {self.speed()}"))
                lines.append(f"{exit} after {rng.choice(laws)}{guard} {{ {block} }}")
            lines += sometimes(rng, 0.3, f"mode m {self.mode()}")
            self.lines += [f"component K{name} {{", *lines, "}", f"unit {name}[{count}]: K{name}"]
        else:
            self.lines.append(f"event {name}[{count}] {self.mode()}")
        policy = [f"upon {self.condition()}", "cost 2", *sometimes(rng, 0.3, f"duration {rate(rng)}")]
        policy += sometimes(rng, 0.7 * has_states, "when worn" + rng.choice(["", " with 70%"]))
        policy += sometimes(rng, 0.3, "if_down skip")
        self.lines += self.linked(0.2, f"policy p{name} on {name} {{ {'; '.join(policy)} }}")

    def add_outputs(self):
        rng, units = self.rng, self.units
        first, last = next(iter(self.groups)), next(reversed(self.groups))
        output = rng.choice(
            [
                f"min(1.5, capacity({first})) * capacity({last})",
                f"capacity({', '.join(self.groups)})",
                f"if({self.condition()}, 1, 3) - count({last}) + 2 * capacity({units[0]})",
                f"sqrt(capacity({first}) + capacity(or({units[0]}, {units[-1]}))) + parts",
            ]
        )
        kind = rng.choice(["and", "or", "xor", "pand"] + ["backup", "backup", "spare"] * bool(self.coupling))
        inputs = rng.sample(units, 2)
        self.lines += [f"flow output = {output}", f"gate short = output < {rng.choice([1, 1.5, 2])}"]
        self.lines.append(f"gate g = {kind}({', '.join(inputs)})")
        other = rng.choice(["short", self.condition(), f"and({last})"])
        if kind == "backup" and (rest := sorted(set(units) - set(inputs))) and rng.random() < 0.6:
            other = f"{rng.choice(['backup', 'spare'])}({rest[0]}, {inputs[1]})"
        self.lines.append(f"top t = {rng.choice(['or', 'and'])}(g, {other})")
        if events := [name for name, (_, has_states) in self.groups.items() if not has_states]:
            self.lines += self.linked(0.25, f"trigger {self.condition()} fails {rng.choice(events)} with 0.6")

    def text(self):
        return "\n".join(self.lines) + QUERIES.format(self.rng.choice(self.units))


def exact_answers(text):
    """Those that there are. A model with a fault has none."""
    found = {}
    try:
        model = checked(text)
        engines = Engines(model)
        for name, query in model.queries.items():
            try:
                found[name] = engines.answer(query.formula)
            except NotExact:
                continue
    except ModelError:
        return None, {}
    return model, {name: answer.value for name, answer in found.items() if not answer.reason}


def entries(value):
    return value if isinstance(value, dict) else {"": value}


def agrees_with_simulation(seed, runs=4000):
    """The number of figures that were compared."""
    text = Plant(seed).text()
    _, exact = exact_answers(text)
    if not exact:
        return 0
    simulated = reliadsl.loads(text + FORMS).run(method="simulate", runs=runs, seed=seed, threads=1)
    for name, value in exact.items():
        result = simulated[name]
        for key, [expected] in entries(value).items():
            found, error = (entries(each).get(key, 0.0) for each in (result.value, result.std_error))
            if found is not None:
                slack = 5 * (error or 0.0) + 8 / runs * max(1, abs(expected))
                assert abs(found - expected) <= slack, f"{seed} {name} {key}: {found} for {expected}\n{text}"
    return len(exact)


def agrees_without_reductions(seed, monkeypatch):
    text = Plant(seed).text() + LONG_RUN
    model, reduced = exact_answers(text)
    if not reduced:
        return 0
    with monkeypatch.context() as patch:
        patch.setattr(symmetry, "_swaps", lambda *_: [])
        _, plain = exact_answers(text)
        times = np.array([4.0])
        whole = {
            "count": lambda: MarkovSolution(model, "t", reduced=False).failures(times),
            "often": lambda: MarkovSolution(model, "t", reduced=False).frequency(),
            "often_short": lambda: MarkovSolution(model, "short", reduced=False).frequency(),
            "short_time": lambda: MarkovSolution(model, "short", reduced=False).mean_state(times).true,
            "average": lambda: ChainInput(model, ["output"]).expected("output", times, True),
            "in_the_end": lambda: ChainInput(model, ["output"]).expected("output", np.array([np.inf]), True),
        }
        for name in whole.keys() & reduced.keys():
            try:
                plain[name] = whole[name]()
            except (NotExact, ModelError):  # for what lies outside the subject's cone of influence
                continue
    for name in reduced.keys() & plain.keys():
        for key, value in entries(reduced[name]).items():
            expected = entries(plain[name]).get(key, np.zeros(1))
            assert value == pytest.approx(expected, rel=1e-8, abs=1e-12), f"{seed} {name} {key}\n{text}"
    return len(reduced)


@pytest.fixture(autouse=True)
def small_chains(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 400)


def test_the_exact_answers_agree_with_the_simulator():
    assert sum(map(agrees_with_simulation, range(4))) > 30


def test_neither_modules_nor_symmetry_change_an_answer(monkeypatch):
    assert sum(agrees_without_reductions(seed, monkeypatch) for seed in range(100, 102)) > 15
