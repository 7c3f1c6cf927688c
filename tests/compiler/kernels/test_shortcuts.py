"""What makes the event loop quick must change no history."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numba import njit
from scipy.special import ndtri_exp

from reliadsl_compiler.codegen.simulation_state import SimulationState
from reliadsl_compiler.lowering import records
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.lowering.statistics import Statistic
from reliadsl_compiler.runtime.powers import quick_exp, quick_normal_tail_inverse, quick_power
from support import checked

WEAR, MEND = "weibull(scale = 300 h, shape = 1.6)", "exponential(mean = 20 h)"
STANDBY = f"""
    event a[3] {{ life exponential(mean = 4000 h); repair {MEND}; dormancy 3 }}
    event x = {WEAR}
    trigger x fails a[1] with 0.1
    top t = or(spare(a[1], a[2]), pand(a[3], a[1]))
"""


def outputs(plan, substreams):
    return SimulationState(plan, np.zeros(1, np.int64)).run(np.array(substreams, np.uint64)[:, None]).outputs


def test_the_quick_power_against_numpy():
    power = njit(lambda base, exponent: quick_power(base, exponent))
    random = np.random.default_rng(1)
    bases = np.exp(random.normal(size=20_000) * random.choice([1e-6, 1, 30], 20_000))
    exponents = np.exp(random.uniform(-3, 3, 20_000))
    usable = np.abs(exponents * np.log(bases)) < 600
    for base, exponent in zip(bases[usable], exponents[usable], strict=True):
        bound = 1e-15 * (1 + exponent + abs(exponent * np.log(base)))
        assert abs(power(base, exponent) / base**exponent - 1) < bound
    edges = [
        (0.0, 2.0, 0.0),
        (inf, 0.5, inf),
        (1e200, 2.0, inf),
        (1e-200, 2.0, 0.0),
        (2.0**-1060, 0.5, 2.0**-530),
    ]
    assert [power(base, exponent) for base, exponent, _ in edges] == [result for *_, result in edges]


def test_the_quick_normal_variate_and_exponential_against_scipy():
    both = njit(lambda x: (quick_normal_tail_inverse(abs(x)), quick_exp(x)))
    random = np.random.default_rng(2)
    edges = 2.0 ** np.arange(-13, 8)
    points = np.concatenate([2 ** random.uniform(-13, 7, 20_000), edges, -np.nextafter(edges, 0)])
    variates, powers = np.array([both(x) for x in points]).T
    assert np.abs(variates + ndtri_exp(-abs(points))).max() < 1e-13
    assert (np.abs(powers / np.exp(points) - 1) < 1e-15 * (1 + abs(points))).all()
    assert [both(x)[1] for x in (0.0, 800.0, -800.0)] == [1.0, inf, 0.0]


def test_a_history_owes_nothing_to_the_one_before():
    plan = lower(
        checked(STANDBY), [Statistic(150.0, kind, "t") for kind in (records.TRUE_TIME, records.FAILED)], 1
    )
    forward = outputs(plan, range(5000))
    assert forward.any()
    assert (forward == outputs(plan, range(4999, -1, -1))[:, ::-1]).all()


def test_only_lives_that_outlast_every_statistic_are_skipped():
    plan = lower(checked(STANDBY), [Statistic(900.0, records.TRUE_TIME, "t")], 1)
    clocks = plan.tables["clocks"].copy()
    assert (clocks["beyond"] < 10).all()
    clocks["beyond"] = inf
    every = replace(plan, tables=plan.tables | {"clocks": clocks})
    assert outputs(plan, range(5000)) == pytest.approx(outputs(every, range(5000)), rel=1e-12)


def random_tree(random):
    lives = [WEAR, "exponential(mean = 400 h)", "exponential(rate = 0 /h)"]
    pairs = zip(random.choice(lives, 8, p=[0.45, 0.45, 0.1]), random.choice([0, 0.3, 1, 2], 8), strict=True)
    lines = [f"event e{n} {{ life {life}; dormancy {speed} }}" for n, (life, speed) in enumerate(pairs)]
    names = [f"e{n}" for n in range(8)]
    lines += ["gate s1 = spare(e0, e2, e3)", "gate s2 = spare(e1, e2)", "gate s3 = spare(e4, and(e5, e6))"]
    names += ["s1", "s2", "s3"]
    for n in range(3):
        kind = random.choice(["and", "or", "pand", "por", "xor"])
        lines.append(f"gate g{n} = {kind}({', '.join(random.choice(names, 2, replace=False))})")
        names.append(f"g{n}")
    lines.append(f"trigger {random.choice(['e7', 'g0'])} fails e{random.integers(3)}, e5")
    return "\n".join([*lines, f"top t = atleast({random.integers(1, 4)}, g1, g2, s1, s2, s3)"])


@pytest.mark.parametrize("seed", range(30))
def test_a_trail_changes_no_digit(seed):
    random = np.random.default_rng(seed)
    statistics = [Statistic(200.0, records.FAILED, "t"), Statistic(500.0, records.EXPOSURE, "t")]
    statistics += [Statistic(inf, records.EXPOSURE, "t"), Statistic(inf, records.FIRST_CAUSE, "t", "e2")][
        : seed % 3
    ]
    plan = lower(checked(random_tree(random)), statistics, seed)
    stages = plan.tables["stages"]
    assert len(stages)
    substreams = np.arange(3000, dtype=np.uint64)[:, None]
    none, *others = (
        SimulationState(
            replace(plan, tables=plan.tables | {"stages": stages[:room]}), np.zeros(1, np.int64)
        ).run(substreams)
        for room in (0, 20, len(stages))
    )
    for batch in others:
        assert (batch.outputs == none.outputs).all()
        assert batch.work == none.work
