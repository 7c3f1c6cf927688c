"""Faults that the reference simulator found, each with a value worked out by hand."""

import math

import pytest

import reliadsl


def answer(text, method="auto"):
    return reliadsl.loads(text).run(method=method, runs=4000, seed=1, threads=1)["q"]


@pytest.mark.parametrize(
    ("stop", "main"),
    [
        ("event seal { life fixed(10 h); repair fixed(2 h) }", "or(motor, seal)"),
        ("event seal = fixed(10 h); event bypass = fixed(12 h)", "or(motor, xor(seal, bypass))"),
    ],
)
def test_a_main_input_that_comes_up_again_waits(stop, main):
    """The motor runs for 12 h, and then waits for good behind a reserve that never fails."""
    result = answer(f"""
        event motor {{ life weibull(scale = 30 h, shape = 2); dormancy 0 }}
        event reserve = exponential(rate = 0 /h)
        {stop}
        gate pumps = spare({main}, reserve)
        query q = unreliability(motor, 100 h)
    """)
    assert result.value == pytest.approx(1 - math.exp(-((12 / 30) ** 2)), abs=0.02)


def test_a_repaired_main_unit_that_waits_is_answered():
    """It fails at 10 h, and waits from 12 h until the reserve fails at 15 h. It fails again at 25 h."""
    result = answer("""
        event duty { life fixed(10 h); repair fixed(2 h); dormancy 0 }
        event reserve { life fixed(5 h); dormancy 0 }
        top pumps = spare(duty, reserve)
        query q = unreliability(top, 24 h .. 26 h step 2 h)
    """)
    assert list(result.value) == [0, 1]


def test_a_renewal_of_an_exponential_life_puts_off_work_at_age():
    """The pump never reaches 16 h, so it is never stopped for the overhaul."""
    result = answer("""
        event pump = exponential(rate = 0.03 /h)
        policy overhaul on pump { at age 16 h; duration 6 h }
        policy service on pump { every 10 h }
        query q = unreliability(pump, 58 h)
    """)
    assert result.value == pytest.approx(1 - math.exp(-0.03 * 58), abs=0.02)
