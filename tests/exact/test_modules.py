"""Splitting must change no answer: random models in modules, against one chain for the whole."""

import random

import numpy as np
import pytest

from exact_support import close, refusal, value
from reliadsl.engines.ctmc.solve import solve
from reliadsl.engines.decomposition.modules import Modules
from reliadsl.engines.dispatch import Problem
from reliadsl_compiler.ir.queries import Measure
from support import checked

KINDS = ["and", "or"] * 4 + ["atleast", "pand", "por", "spare", "seq", "xor"]


def random_model(seed):
    draw = random.Random(seed)
    events, repaired = [f"e{i}" for i in range(7)], draw.choice([0.0, 0.0, 0.4])
    lines = []
    for name in events:
        rate = 1.0 if name in events[:2] else draw.uniform(0.2, 2)
        repair = f"repair exponential(rate = {draw.uniform(1, 4)} /h)" * (draw.random() < repaired)
        lines.append(f"event {name} {{\nlife exponential(rate = {rate} /h)\ndormancy 0.5\n{repair}\n}}")
    unused, gates = draw.sample(events, len(events)), []
    while len(unused) > 1:
        kind = draw.choice(KINDS)
        inputs = [unused.pop(draw.randrange(len(unused))) for _ in range(2)]
        if kind != "xor" and draw.random() < 0.3:
            inputs.append(draw.choice([name for name in events if name not in inputs]))
        gates.append(f"g{len(gates)}")
        unused.append(gates[-1])
        lines.append(f"gate {gates[-1]} = {kind}({'2, ' * (kind == 'atleast')}{', '.join(inputs)})")
    if draw.random() < 0.4:
        dependents = draw.sample(events, 2)
        cause = draw.choice([name for name in events + gates if name not in dependents])
        lines.append(f"trigger {cause} fails {', '.join(dependents)} with {draw.choice([1, 0.6])}")
    if draw.random() < 0.3:
        lines.append("common_cause both = beta_factor(0.2, e0, e1)")
    if draw.random() < 0.1:
        lines.append(f"mutex({', '.join(draw.sample(events, 2))})")
    return checked("\n".join(lines)), gates[-1] if draw.random() < 0.7 else draw.choice(gates)


@pytest.mark.parametrize("seed", range(40))
def test_modules_give_what_one_chain_gives(seed):
    model, subject = random_model(seed)
    whole, solver, times = (
        solve(model.structure.part([subject]), subject),
        Problem(model),
        np.array([0.9]),
    )

    def routed(measure):
        return solver.answer(Measure(measure, subject, (0.9,))).value

    first = whole.first_failure(times)
    expected = {
        "unavailability": whole.state(times).true,
        "reliability": first.false,
        "mean_availability": whole.mean_state(times).false,
        "steady_unavailability": whole.steady_state().true,
        "mttf": [whole.mttf()],
        "failures": whole.failures(times),
    }
    if first.false[0]:
        expected["hazard"] = whole.density(times) / first.false
    for measure, wanted in expected.items():
        assert routed(measure) == pytest.approx(wanted, rel=1e-7, abs=1e-14), measure
    for measure, causes in (
        ("failure_shares", whole.failures_by_cause(times)),
        ("first_failure_shares", whole.first_failure_by_cause()),
    ):
        if total := sum(causes.values()):
            for cause, share in routed(measure).items():
                assert share == pytest.approx(causes.get(cause, 0.0) / total, abs=1e-8), (measure, cause)


def test_gates_that_share_a_spare_are_grouped_apart_from_the_rest():
    model = checked("""
        event e[7] = exponential(rate = 1 /h)
        gate a = spare(e[1], e[2])
        gate b = spare(e[3], e[4])
        gate c = spare(e[5], e[2])
        gate d = spare(e[6], e[4])
        top t = or(a, b, or(c, e[7], d))
    """)
    modules = Modules(model.structure.part(["t"]), "t")
    inputs = modules.model.nodes["t"].inputs
    assert modules.names.issuperset(inputs)
    assert [getattr(modules.model.nodes[name], "inputs", name) for name in inputs] == [
        ("a", "c"),
        ("b", "d"),
        "e[7]",
    ]


WORN = """
    event worn = weibull(scale = 100 h, shape = 2)
    event pair[2] {
      life exponential(rate = 0.01 /h)
      repair exponential(rate = 0.1 /h)
    }
"""


def test_an_or_first_fails_when_any_input_does():
    # The pair survives as a sum of two exponentials, whose rates solve s^2 - 0.13 s + 0.0002 = 0.
    fast, slow = np.roots([1, -0.13, 0.0002])
    pair = (fast * np.exp(-slow * 80) - slow * np.exp(-fast * 80)) / (fast - slow)
    assert value(WORN, "reliability(or(worn, and(pair)), 80 h)") == close(pair * np.exp(-0.64))


def test_the_first_failure_of_an_and_over_a_repair_is_not_its_state():
    down = 1 / 11 * -np.expm1(-0.11 * 80)
    assert value(WORN, "unavailability(and(worn, pair[1]), 80 h)") == close(down * -np.expm1(-0.64))
    assert "`worn`" in refusal(WORN, "unreliability(and(worn, pair[1]), 80 h)")


def test_a_glitch_between_a_cause_and_its_dependent_is_a_failure():
    text = "event a = exponential(rate = 1 /h)\nevent b = exponential(rate = 0 /h)\ntrigger a fails b"
    assert value(text, "unavailability(xor(a, b), 1 h)") == 0
    assert value(text, "unreliability(xor(a, b), 1 h)") == close(-np.expm1(-1))


def test_fixed_cycles_are_not_multiplied():
    text = "event e[2] {\nlife fixed(3 h)\nrepair fixed(1 h)\n}\nevent p = probability(0.5)"
    assert value(text, "steady_unavailability(and(e[1], p))") == close(0.125)
    assert "may be synchronised" in refusal(text, "steady_unavailability(and(e))")
