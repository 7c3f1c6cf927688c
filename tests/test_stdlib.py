"""Each entry of the standard library against a known answer."""

from math import exp

import pytest
from scipy.integrate import quad

import reliadsl
from reliadsl_compiler.uses import library_files

TESTED = "rate = 0.001 /h, interval = 300 h"


def mean_over_an_interval(down):
    return quad(down, 0, 300)[0] / 300


def with_common_cause(vote):
    return mean_over_an_interval(lambda t: 1 - exp(-0.0001 * t) * (1 - vote(1 - exp(-0.0009 * t))))


CASES = [
    (
        "repairable",
        "Repairable(life = fixed(9 h), repair = exponential(mean = 1 h))",
        "steady_availability(u)",
        0.9,
    ),
    (
        "degrading",
        "Degrading(good = exponential(mean = 5 h), "
        "worn = exponential(mean = 3 h), poor = exponential(mean = 1 h))",
        "mttf(u)",
        9,
    ),
    (
        "bathtub",
        "Bathtub(early_scale = 400 h, early_shape = 0.5, "
        "rate = 0.002 /h, wear_scale = 200 h, wear_shape = 3)",
        "reliability(u, 100 h)",
        exp(-0.5 - 0.2 - 0.125),
    ),
    (
        "age_replaced",
        "AgeReplaced(life = uniform(low = 0 h, high = 10 h), age = 4 h, failure_cost = 9, service_cost = 1)",
        "cost_rate(u)",
        (9 * 0.4 + 0.6) / 3.2,
    ),
    (
        "standby",
        "DutyStandby(life = exponential(rate = 1 /h), switch_life = probability(0.1))",
        "reliability(u, 2 h)",
        exp(-2) * (1 + 0.9 * 2),
    ),
    (
        "iec61508",
        f"Voted(m = 1, n = 2, {TESTED}, repair_time = 0 h, beta = 10%)",
        "mean_unavailability(u, 900 h)",
        with_common_cause(lambda q: q**2),
    ),
    (
        "proof_tested",
        f"OneOutOfOne({TESTED})",
        "mean_unavailability(u, 900 h)",
        mean_over_an_interval(lambda t: 1 - exp(-0.001 * t)),
    ),
    (
        "proof_tested",
        f"OneOutOfTwo({TESTED}, beta = 10%)",
        "mean_unavailability(u, 900 h)",
        with_common_cause(lambda q: q**2),
    ),
    (
        "proof_tested",
        f"TwoOutOfThree({TESTED}, beta = 10%)",
        "mean_unavailability(u, 900 h)",
        with_common_cause(lambda q: 3 * q**2 - 2 * q**3),
    ),
]


@pytest.mark.parametrize(
    ("file", "unit", "query", "expected"), CASES, ids=[c[1].partition("(")[0] for c in CASES]
)
@pytest.mark.parametrize("method", ["auto", "simulate"])
def test_entry(file, unit, query, expected, method):
    model = reliadsl.loads(f"use std.{file}\nunit u: {unit}\nquery q = {query}")
    result = model.run(method=method, runs=20_000)["q"]
    assert not model.warnings
    assert result.value == pytest.approx(expected, rel=1e-7, abs=4.5 * (result.std_error or 0))


def test_every_file_has_a_case():
    assert {f"std.{case[0]}" for case in CASES} == set(library_files())
