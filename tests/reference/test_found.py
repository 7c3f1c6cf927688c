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


@pytest.mark.parametrize(("fitters", "testers"), [("a", "b"), ("b", "a")])
def test_an_inspection_goes_before_a_policy_whose_crew_comes_in_the_same_step(fitters, testers):
    """The pump is inspected at 16 h. At 28 h both crews come to it, and the inspection starts first."""
    result = answer(f"""
        crew {fitters} = 1
        crew {testers} = 1
        event fan = fixed(100 h); event motor = fixed(100 h); event pump = fixed(100 h)
        policy overhaul on fan, pump {{ every 24 h; duration 4 h; crew {fitters} }}
        inspection proof on motor, pump {{ every 12 h; duration 4 h; cost 93; crew {testers} }}
        query q = cost(pump, 31 h)
    """)
    assert result.value == pytest.approx(2 * 93)


def test_a_policy_goes_before_a_repair_whose_crew_comes_in_the_same_step():
    """Both crews are free at 14 h. The overhaul takes the failed pump over, so no repair is paid for."""
    result = answer("""
        crew a = 1
        crew b = 1
        event motor { life fixed(8 h); repair fixed(6 h); crew a }
        event pump { life fixed(9 h); repair fixed(1 h); cost 50; crew a }
        event fan = fixed(100 h)
        policy overhaul on fan, pump { every 10 h; duration 4 h; cost 7; crew b }
        query q = cost(pump, 19 h)
    """)
    assert result.value == pytest.approx(7)


def test_a_failure_that_is_held_only_as_a_tie_follows_at_once():
    """At 5 h `a` fails first. As a tie `b` would make the `pand` true, but as a pending step it does not."""
    result = answer("""
        event a = fixed(5 h)
        event b = fixed(5 h)
        mutex(a, pand(b, a))
        query q = unreliability(b, 4 h .. 6 h step 2 h)
    """)
    assert list(result.value) == [0, 1]


def test_a_repair_that_is_held_only_as_a_tie_follows_at_once():
    """Both repairs end at 5 h, that of `a` first. So `b` is down from 1 h to 5 h only."""
    result = answer("""
        event a { life fixed(1 h); repair fixed(4 h) }
        event b { life fixed(1 h); repair fixed(4 h) }
        event demand = fixed(2 h)
        gate a_runs = and(demand, not(a))
        mutex(a_runs, pand(and(demand, not(b)), a_runs))
        query q = mean_availability(b, 5.5 h)
    """)
    assert result.value == pytest.approx(1.5 / 5.5)


def test_units_take_their_parts_in_the_order_of_the_list():
    """The one part goes to `b`, which is listed first."""
    result = answer("""
        stock kits = 1 { cost 31 }
        event a = fixed(100 h); event b = fixed(100 h)
        policy service on b, a { every 12 h; uses kits }
        query q = cost(b, 20 h)
    """)
    assert result.value == pytest.approx(31)


@pytest.mark.parametrize("wait", ["while during(25 h, 40 h)", "uses kits"])
@pytest.mark.parametrize(("end", "jobs"), [(35, 0), (37, 1)])
def test_work_at_age_that_had_to_wait_passes_over_a_unit_that_was_renewed(wait, end, jobs):
    """It falls due at 15 h and waits until 25 h. The pump is new at 21 h, so its turn comes at 36 h."""
    result = answer(f"""
        stock kits = 0 {{ lead fixed(10 h) }}
        event pump {{ life fixed(20 h); repair fixed(1 h) }}
        policy overhaul on pump {{ at age 15 h; cost 1; {wait} }}
        query q = cost(pump, {end} h)
    """)
    assert result.value == jobs


def test_the_mean_of_a_flow_under_work_that_has_no_dates():
    """The pump is up, since each repair takes no time."""
    result = answer("""
        event pump { life exponential(mean = 50 h); repair fixed(0 h) }
        policy look on pump { upon during(0 h, 13 h) }
        query q = mean(if(pump, 1, 2), 20 h)
    """)
    assert result.value == pytest.approx(2)


def test_unsuccessful_work_does_not_fail_a_gate_that_the_calendar_keeps_true():
    """The gate fails at 24 h. When the work ends at 33 h, the storm has kept it true since 32 h."""
    result = answer("""
        event pump = fixed(24 h)
        policy overhaul on pump { every 31 h; duration 2 h; success 0 }
        gate storm = during(32 h, 36 h)
        query q = failures(or(storm, pump), 39 h)
    """)
    assert result.value == 1
