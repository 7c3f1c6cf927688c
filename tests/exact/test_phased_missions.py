"""Missions whose needs change with `during`, against closed forms and matrix exponentials."""

from math import exp, expm1

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import reliadsl
from exact_support import close

ENGINES = "event engine[2] { life exponential(rate = 0.01 /h)%s }\n"
FLIGHT = "top lost = or(and(during(0 h, 1 h), or(engine)), and(during(1 h, 10 h), and(engine)))\n"
PUMP = "event pump { life exponential(rate = 0.02 /h); repair exponential(rate = 0.1 /h); cost 5 }\n"


def exact(text, query):
    return reliadsl.loads(f"{text}\nquery q = {query}").run(method="exact")["q"].value


def down(time):
    return -expm1(-0.12 * time) / 6


def test_an_unrepaired_mission():
    text = ENGINES % "" + FLIGHT
    risk = 1 - exp(-0.02) * (1 - expm1(-0.09) ** 2)
    assert exact(text, "unreliability(top, 10 h)") == close(risk)
    assert exact(text, "unreliability(top, 1e6 h)") == close(risk)
    assert exact(text, "unavailability(top, 5 h)") == close(expm1(-0.05) ** 2)
    assert exact(text, "hazard(top, 0.5 h)") == close(0.02)
    assert exact(text, "steady_unavailability(top)") == 0


def test_a_stricter_phase_fails_the_mission_as_it_starts():
    text = ENGINES % "" + "top lost = or(and(engine), and(during(9 h, 10 h), or(engine)))"
    assert exact(text, "unreliability(top, 8.999999 h)") == close(expm1(-0.08999999) ** 2)
    assert exact(text, "unreliability(top, 9 h)") == close(-expm1(-0.18))
    assert exact(text, "b_life(top, 10%)") == close(9)


def test_a_handover_between_phases_is_no_new_failure():
    text = "event e = exponential(rate = 0.1 /h)\n"
    text += "top t = or(and(during(0 h, 0.3 h), e), and(during(0.1 h + 0.2 h, 5 h), e))"
    assert exact(text, "failures(top, 9 h)") == close(-expm1(-0.5))


def test_a_repaired_mission():
    text = ENGINES % "; repair exponential(rate = 0.5 /h)"
    text += "top lost = or(and(engine), and(during(6 h, 8 h), or(engine)))"
    either = np.array([[-0.02, 0.02], [0.5, -0.51]])  # with none and with one down
    both_up = expm(6 * either)[0, 0] * exp(-0.04)
    assert exact(text, "reliability(top, 20 h)") == close(both_up * expm(12 * either)[0].sum())
    first = np.linalg.solve(either.T, expm(6 * either)[0] - [1, 0]).sum()
    strict = expm(6 * either)[0, 0] * -expm1(-0.04) / 0.02
    assert exact(text, "mttf(top)") == close(first + strict - both_up * np.linalg.inv(either)[0].sum())


def test_a_daily_demand():
    text = PUMP + "top short = and(during(7 h, 19 h, every = 1 d), pump)"
    assert exact(text, "steady_unavailability(top)") == close(1 / 12)
    spent = sum(2 - (down(day + 19) - down(day + 7)) / 0.12 for day in (0, 24))
    assert exact(text, "mean_unavailability(top, 2 d)") == close(spent / 48)
    # It fails where the pump is down as the day starts, or goes down in it.
    assert exact(text, "failures(top, 2 d)") == close(down(7) + down(31) + 0.02 * (24 - spent))
    assert exact(text, "reliability(top, 20 h)") == close((1 - down(7)) * exp(-0.24))


def test_the_state_takes_any_law_and_any_work():
    text = "event w = weibull(scale = 10 h, shape = 2)\npolicy p on w { every 6 h }\n"
    text += "top t = and(during(1 h, 3 h, every = 12 h), w)"
    assert exact(text, "unavailability(top, 14 h)") == close(-expm1(-0.04))
    in_window = quad(lambda age: -expm1(-((age / 10) ** 2)), 1, 3)[0]
    assert exact(text, "steady_unavailability(top)") == close(in_window / 12)


def test_a_spare_and_a_trigger_follow_the_phases():
    text = "event a = exponential(rate = 0.1 /h)\nevent b { life exponential(rate = 0.1 /h); dormancy 0 }\n"
    text += "trigger during(2 h, 3 h) fails a with 0.5\ntop t = spare(a, b)"
    assert exact(text, "reliability(top, 5 h)") == close(exp(-0.5) * (0.5 * 1.5 + 0.5 * 1.2))


def test_a_chain_too_large_to_square():
    count, rates = 10, 0.01 * np.arange(1, 11)
    text = "".join(
        f"event e{k} {{ life exponential(rate = {rates[k]} /h); repair exponential(rate = 1 /h) }}\n"
        for k in range(count)
    )
    text += f"top t = and(during(3 h, 4 h), or({', '.join(f'e{k}' for k in range(count))}))"
    up = np.prod((1 + rates * np.exp(-3 * (1 + rates))) / (1 + rates))
    assert exact(text, "reliability(top, 5 h)") == close(up * exp(-rates.sum()))


def test_a_repaired_life_that_ages_is_refused():
    text = "event w[2] { life weibull(scale = 9 h, shape = 2); repair exponential(mean = 1 h) }\n"
    text += "top t = or(and(w), and(during(1 h, 2 h), w[1]))"
    with pytest.raises(reliadsl.ModelError, match="weibull"):
        exact(text, "unreliability(top, 3 h)")


def test_a_change_of_phase_is_a_cause():
    text = "event e = exponential(rate = 0.1 /h)\ntop t = and(e, during(2 h, 5 h))"
    assert exact(text, "first_failure_shares(top)")["(calendar)"] == close(expm1(-0.2) / expm1(-0.5))


def test_a_crew_that_works_by_day():
    text = "crew fitter = 1 { while during(0 h, 12 h, every = 1 d) }\n" + PUMP.replace(
        "cost 5", "crew fitter"
    )
    day, night = (expm(12 * np.array([[-0.02, 0.02], [rate, -rate]])) for rate in (0.1, 0.0))
    assert exact(text, "unavailability(pump, 60 h)") == close((day @ night @ day @ night @ day)[0, 1])


def test_years_of_shifts_repeat_a_settled_day():
    """By day the pump is repaired, and by night it waits. The last row gathers the time down."""
    text = PUMP.replace("cost 5", "crew fitter") + "crew fitter = 1 { while during(7 h, 19 h, every = 1 d) }"

    def step(repair, hours):
        return expm(np.array([[-0.02, 0.02, 0], [repair, -repair, 1], [0, 0, 0]]) * hours)

    day = step(0, 7) @ step(0.1, 12) @ step(0, 5)
    for days, rest, hours in [(7300, np.eye(3), 0), (7000, step(0, 7) @ step(0.1, 3), 10)]:
        row, time = (np.linalg.matrix_power(day, days) @ rest)[0], 24 * days + hours
        assert exact(text, f"total(count(pump), {time} h)") == close(row[2])
        assert exact(text, f"unavailability(pump, {time} h)") == close(row[1])


def test_a_chain_of_thousands_of_states_under_shifts_is_exact_for_twenty_years():
    """The other units have no effect on `x`, but its speed ties them into its chain."""
    rates = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]
    text = "gate day = during(7 h, 19 h, every = 1 d)\n"
    for n, rate in enumerate(rates):
        text += f"event e{n} {{ life exponential(rate = {rate} /h); repair exponential(rate = 0.5 /h) }}\n"
    names = ", ".join(f"e{n}" for n in range(len(rates)))
    text += (
        f"event x {{ life exponential(rate = 0.1 /h); repair exponential(rate = 0.5 /h); "
        f"speed if(day, 1, 2) * (1 + 0 * count({names})) }}"
    )

    def step(speed, hours):
        return expm(np.array([[-0.1 * speed, 0.1 * speed, 0], [0.5, -0.5, 1], [0, 0, 0]]) * hours)

    down_time = np.linalg.matrix_power(step(2, 7) @ step(1, 12) @ step(2, 5), 7300)[0, 2]
    assert exact(text, "total(count(x), 20 y)") == pytest.approx(down_time, rel=1e-7)


def test_a_mission_without_repair_is_exact_for_laws_that_age():
    text = """
        event e[2] = weibull(scale = 100 h, shape = 2)
        gate climb = during(0 h, 10 h, every = 60 h)
        top lost = or(and(climb, or(e)), and(not(climb), and(e)))
        query q = unreliability(top, 0 h .. 80 h step 10 h)
    """
    up = np.exp(-((np.arange(9) / 10) ** 2))

    def cruise(now, climbed):
        return 1 - up[climbed] ** 2 + (up[climbed] - up[now]) ** 2

    expected = [0, *(cruise(now, 1) for now in range(1, 6)), 1 - up[6] ** 2, cruise(7, 7), cruise(8, 7)]
    assert reliadsl.loads(text).run(method="exact")["q"].value == pytest.approx(expected, rel=1e-9)


def test_a_mission_of_forty_unlike_units_is_exact():
    """Each pair needs both members at first, and then one."""
    rates = 1e-4 * np.arange(1, 41)
    text = "".join(f"event e{n} = exponential(rate = {rate} /h)\n" for n, rate in enumerate(rates))
    first, then = (", ".join(f"{gate}(e{n}, e{n + 1})" for n in range(0, 40, 2)) for gate in ("or", "and"))
    text += f"top lost = or(and(during(0 h, 1 h), or({first})), and(during(1 h, 11 h), or({then})))\n"
    found = reliadsl.loads(f"{text}query q = reliability(top, 20 h)").run(method="exact")["q"].value
    down = -np.expm1(-10 * rates)
    assert found == pytest.approx(np.exp(-rates.sum()) * np.prod(1 - down[::2] * down[1::2]), rel=1e-9)
