"""The vectorised simulator must give the histories of the event loop, whatever its lanes and windows."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import reliadsl
from reliadsl_compiler.codegen import simulation_state
from reliadsl_compiler.codegen.simulation_state import SimulationState
from reliadsl_compiler.codegen.vector_state import VectorState, has_vector_formulas
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.laws.catalogue import LAWS
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.lowering.statistics import Statistic
from reliadsl_compiler.vector.lowering import vectorised
from support import checked

# The event loop compiles each form, so there are few.
WEAR, MEND = "life weibull(scale = {0} h, shape = 1.7)", "repair exponential(mean = 6 h)"
SMOOTH_MODES = [
    f"{WEAR}; {MEND}",
    f"{WEAR}; {MEND}; restore kijima1(q = 0.3) {{2}}",
    f"{WEAR}; {MEND}; restore brown_proschan(p = 0.5) {{2}}",
    f"{WEAR}; repair fixed({{1}} h)",
    f"life exponential(mean = {{0}} h); {MEND}",
    "life exponential(mean = 900 h)",
]
TIED_MODES = 5 * ["life fixed({0} h); repair fixed({1} h)"] + ["life probability(0.5); repair fixed({1} h)"]
GATES = ["and({}, {})", "or({}, {}, {})", "atleast(2, {}, {}, {})", "xor({}, {})", "and({}, not({}))"]
OF_NODES = ["FAILED", "EXPOSURE", "TRUE", "TRUE_TIME", "FAILURES", "STRETCHES", "LONGEST"]


def run(state, plan, substreams):
    return state(plan, np.zeros(1, np.int64)).run(np.array(substreams, np.uint64)[:, None])


class RandomPlant:
    """A share `ties` of its units have round times, so that much falls due together."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.ties, self.is_maintained = [0.0, 0.5, 1.0][seed % 3], seed % 4 > 0
        self.is_coherent = seed % 5 < 3
        self.states = {}
        self.lines = [line for number in range(4) for line in self.unit(f"u{number}")]
        names = [*self.states] + [f"{u}.{s[1]}" for u, s in self.states.items() if not self.is_coherent]
        for number in range(3):
            gate = self.pick(GATES[:3] if self.is_coherent else GATES)
            self.lines.append(f"gate g{number} = " + gate.format(*self.random.permutation(names)))
            names += [f"g{number}"]
        self.lines.append(
            "flow f = min(2.5, 1.1 * capacity(u0, u1, u2)) * if(g0, 0.5, 2 / (3 - count(u1, u3)))"
        )
        self.lines.append("gate low = or(f < 1.5, g1)")

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def maybe(self, chance, text):
        return text if self.random.random() < chance else ""

    def law(self, *times):
        return f"fixed({self.pick(times)} h)" if self.is_fixed else f"exponential(mean = {times[0]} h)"

    def mode(self, name):
        form = self.pick(TIED_MODES if self.is_fixed else SMOOTH_MODES)
        lines = form.format(self.pick([20, 30, 40]), self.pick([5, 10, 0]), self.maybe(0.3, "on any repair"))
        hidden = self.maybe(0.3 * self.is_maintained, "; hidden")
        return f"mode {name} {{ {lines} {f'; cost 7 {hidden}' if 'repair' in form else ''} }}"

    def unit(self, name):
        self.is_fixed = self.random.random() < self.ties  # all its times, or rounding would settle its ties
        body, self.states[name] = [self.mode(f"m{k}") for k in range(self.pick([1, 2, 3]))], ["up", "m0"]
        if self.maybe(0.4 * self.is_maintained, "states"):
            self.states[name] = ["good", "worn", "off", "m0"]
            body += ["state good", "state worn capacity 50%", "state off down"]
            body += [f"good -> worn 0.7, off 0.3 after {self.law(20, 10)}"]
            body += [f"worn -> {to} after {self.law(30, 10)} {{ cost 3 }}" for to in ("off", "good")]
            body += [f"off -> good after {self.law(5, 0)} {{ cost 11 }}"]
        yield f"component C{name} {{\n" + "\n".join(body) + f"\n}}\nunit {name}: C{name}"
        for number in range(self.pick([0, 1, 2, 3]) * self.is_maintained):
            lines = [self.maybe(0.6, f"duration {self.law(5, 10, 0, 25)}"), "cost 2"]
            every = f"every {self.pick([10, 20, 50])} h {self.maybe(0.2, 'from 0 h')}"
            if self.maybe(0.4, "inspection"):
                kind, lines = "inspection", [every, *lines, self.maybe(0.5, "coverage 0.7")]
            else:
                kind, due = "policy", self.pick([every, f"at age {self.pick([20, 35])} h"])
                when = self.maybe(
                    0.3 * (due == every or "good" in self.states[name]), f"when {self.states[name][1]}"
                )
                lines = [due, *lines, when, self.maybe(0.3 * (not self.ties), "restore kijima2(q = 0.6)")]
            yield f"{kind} w{name}{number} on {name} {{ {'; '.join(filter(None, lines))} }}"

    def statistics(self, time, full):
        subjects = ["u0", "g1", "g2"] + ["low"] * (not self.is_coherent)
        yield from (Statistic(time, getattr(records, kind), node) for kind in OF_NODES for node in subjects)
        yield Statistic(time, records.TRUE_TIME, "g2", since=time / 2 if time else -inf)
        yield from (Statistic(time, records.COST, "g2", discount=discount) for discount in (0.0, 0.9))
        if not self.is_coherent:
            yield Statistic(time, records.VALUE, "f")
            yield from (Statistic(time, records.INTEGRAL, "f", discount=discount) for discount in (0.0, 0.9))
        for state in self.states["u0"] if full else ():
            yield from (Statistic(time, kind, "u0", state) for kind in (records.IN_STATE, records.STATE_TIME))
            for kind in (records.FIRST_CAUSE, records.CAUSED) if self.is_coherent else ():
                yield Statistic(time, kind, "g2", f"u0.{state}")

    def plan(self):
        full = self.is_maintained or self.ties
        statistics = [each for time in (0.0, 50.0, 100.0, 333.0) for each in self.statistics(time, full)]
        return lower(checked("\n".join(self.lines)), statistics, 1)


def assert_same_histories(plan, count, tolerance=1e-8):
    assert plan.is_vectorised
    state = VectorState(plan, np.zeros(1, np.int64))
    found = state.run(np.arange(count, dtype=np.uint64)[:, None])
    assert "_event_loop" not in vars(state)
    expected = run(SimulationState, plan, range(count))
    differs = ~np.isclose(found.outputs, expected.outputs, rtol=tolerance, atol=1e-9)
    assert not [statistic for statistic, row in plan.statistics.items() if differs[row].any()]
    return found, expected


@pytest.mark.parametrize("seed", range(120))
def test_a_random_plant_has_the_histories_of_the_event_loop(seed):
    found, expected = assert_same_histories(RandomPlant(seed).plan(), 50)
    assert found.work == pytest.approx(expected.work, rel=0.25)


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 9, 14])
def test_no_digit_depends_on_the_lane_or_the_windows(seed):
    plan = RandomPlant(seed).plan()
    whole = run(VectorState, plan, range(100)).outputs
    assert (run(VectorState, plan, range(99, 6, -1)).outputs == whole[:, :6:-1]).all()
    own = vectorised(plan)
    for changed in (
        replace(own, run=own.run | {"opening": 0.37}),
        replace(own, room=len(own.tables["nodes"]) * 12),
    ):
        vars(plan)["_vectorised"] = changed
        state = VectorState(plan, np.zeros(1, np.int64))
        assert (state.run(np.arange(100, dtype=np.uint64)[:, None]).outputs == whole).all()
        assert "_event_loop" not in vars(state)


EXTREME = [
    "weibull(scale = 50 h, shape = 0.3)",
    "weibull(scale = 50 h, shape = 40)",
    "weibull(scale = 50 h, shape = 2, shift = 20 h)",
    "qweibull(scale = 50 h, shape = 2, q = 1.6)",
    "qweibull(scale = 500 h, shape = 2, q = 0.5)",
    "lognormal(median = 50 h, sigma = 4)",
    "lognormal(median = 100 h, sigma = 0.05)",
    "uniform(low = 10 h, high = 300 h)",
    "triangular(low = 0 h, mode = 20 h, high = 300 h)",
    "powerlaw(xmin = 3 h, alpha = 1.2)",
    "exponential(rate = 0 /h)",
    "gamma(scale = 20 h, shape = 2.5)",
    "mixture(0.3, fixed(30 h), weibull(scale = 90 h, shape = 2))",
]


def test_every_kind_of_law_as_a_life_that_ages_and_as_a_repair():
    mode = "mode m{} {{ life {}; repair {}; restore {} }}\n"
    text, statistics = "", []
    for number, law in enumerate(EXTREME):
        modes = mode.format(0, law, law, "minimal") + mode.format(1, "fixed(70 h)", "fixed(3 h)", "perfect")
        text += f"component C{number} {{\n{modes}}}\nunit u{number}: C{number}\n"
        statistics += [Statistic(400.0, kind, f"u{number}") for kind in (records.TRUE_TIME, records.EXPOSURE)]
    assert_same_histories(lower(checked(text), statistics, 1), 1000, 1e-7)
    assert {law for law in LAWS if not has_vector_formulas(law)} <= {"gamma", "normal", "spliced"}


def test_lanes_that_have_their_first_failure_stop():
    text = f"event e[3] {{ life exponential(mean = 100 h); {MEND} }}\ntop t = atleast(2, e)"
    statistics = [Statistic(1e7, records.EXPOSURE, "t"), Statistic(30.0, records.TRUE_TIME, "t")]
    found, expected = assert_same_histories(lower(checked(text), statistics, 1), 1000)
    assert found.work < 4 * expected.work


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "event e { life fixed(1 h); repair fixed(0 h); restore minimal }\nflow f = count(e)",
            "no time passes",
        ),
        ("event e = fixed(5 h)\nflow f = 1 / capacity(e)", "divides by zero"),
        ("event e { life fixed(0.1 s); repair fixed(0.1 s) }\nflow f = count(e)", "limit of 200,000 steps"),
    ],
)
def test_the_event_loop_says_what_is_wrong_with_a_history(text, message, monkeypatch):
    monkeypatch.setattr(simulation_state, "MAX_STEPS", 200_000)
    plan = lower(checked(text), [Statistic(10.0, records.INTEGRAL, "f")], 1)
    assert plan.is_vectorised
    with pytest.raises(ModelError, match=message):
        run(VectorState, plan, range(3))


def test_a_vote_against_its_closed_form_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(SimulationState, "__init__", None)
    model = reliadsl.loads(
        "event e[3] { life exponential(rate = 1 /h); repair exponential(rate = 3 /h) }\n"
        "top t = atleast(2, e)\nquery u = unavailability(t, 0.5 h)"
    )
    one, three = (model.run(method="simulate", runs=200_001, threads=threads)["u"] for threads in (1, 3))
    down = -np.expm1(-2.0) / 4
    assert one.value == three.value == pytest.approx(3 * down**2 - 2 * down**3, abs=0.003)


def test_histories_that_end_early_go_on_in_the_event_loop(monkeypatch):
    counts, run_lanes = [], VectorState.run

    def counted(state, substreams, abandoned):
        counts.append(len(substreams))
        return run_lanes(state, substreams, abandoned)

    monkeypatch.setattr(VectorState, "run", counted)
    model = reliadsl.loads(
        f"event e {{ life exponential(mean = 1 h); {MEND} }}\nquery r = reliability(e, 4 h)"
    )
    assert model.run(method="simulate", runs=2_000_000)["r"].value == pytest.approx(np.exp(-4), abs=4e-4)
    assert 0 < sum(counts) < 100
