"""A simulated hazard is an average over a window, which must not decide what it cannot show."""

import pytest

from support import assert_near, simulated

ROTOR = """
    event r { life weibull(scale = 10 y, shape = 12); repair lognormal(median = 24 h, sigma = 0.5) }
    policy s on r { every 9 y }
"""
PEAK = 1.2 * 0.9**11 / 8760


def verdicts(text, *conditions):
    lines = "".join(f"\nrequire {condition}" for condition in conditions)
    return [line.status for line in simulated(text + lines).requirements]


def test_the_peak_before_an_overhaul_is_approached():
    peak = simulated(ROTOR + "query p = peak_hazard(r, 40 y)", runs=100_000)["p"]
    assert peak.value == pytest.approx(PEAK, rel=0.07)


def test_an_average_bounds_a_peak_from_below_only():
    limits = ["<= 0.25 /y", "<= 10 /y", ">= 0.25 /y", ">= 10 /y"]
    found = verdicts(ROTOR, *(f"peak_hazard(r, 40 y) {limit}" for limit in limits))
    assert found == ["not met", "undecided", "met", "undecided"]


def test_a_peak_takes_nothing_from_after_its_time():
    text = "event e = weibull(scale = 1 h, shape = 1, shift = 100 h)\n"
    assert not simulated(text + "query p = peak_hazard(e, 33 h .. 99 h step 33 h)")["p"].value.any()


def test_a_constant_hazard_is_not_raised_by_the_choice_of_window():
    found = simulated("event e = exponential(rate = 1 /h)\nquery p = peak_hazard(e, 3 h)")["p"]
    assert_near(found, 1)
    assert found.value < 1.05


@pytest.mark.parametrize(
    ("text", "false", "true"),
    [
        (ROTOR, "hazard(r, 9 y) <= 0.33 /y", "hazard(r, 9 y) <= 0.6 /y"),
        ("event e = weibull(scale = 1 h, shape = 0.9)", "hazard(e, 0 h) <= 9 /h", "hazard(e, 1 h) <= 2 /h"),
        ("event e = weibull(scale = 1 h, shape = 1.2)", "hazard(e, 0 h) >= 0.1 /h", "hazard(e, 0 h) <= 2 /h"),
        (
            "event e = weibull(scale = 10 h, shape = 1, shift = 10 h)",
            "hazard(e, 10.1 h) <= 0.08 /h",
            "hazard(e, 10.1 h) <= 0.2 /h",
        ),
    ],
)
def test_a_steep_or_infinite_hazard_meets_no_false_target(text, false, true):
    first, second = verdicts(text, false, true)
    assert first != "met"
    assert second == "met"


def test_a_poor_average_is_pointed_out():
    results = simulated("""
        event young = weibull(scale = 1 h, shape = 0.5)
        query start = hazard(young, 0 h)
        query later = hazard(young, 1 h .. 3 h step 1 h)
    """)
    assert "to infinity" in results["start"].warnings[0]
    assert "anywhere" not in results["later"].warnings[0]
