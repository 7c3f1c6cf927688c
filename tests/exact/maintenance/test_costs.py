"""Costs and long-run availability under replacement policies."""

from math import erf, exp, pi, sqrt

from exact_support import close

SURVIVED, UP = exp(-0.16), 500 * sqrt(pi) * erf(0.4)  # by 400 h


def pump(policy, lines="repair fixed(0 h)"):
    return f"""
        event a {{ life weibull(scale = 1000 h, shape = 2); cost 900; {lines} }}
        policy p on a {{ {policy}; cost 100 }}
    """


def test_age_replacement(ask):
    found = ask.answer(pump("at age 400 h"), "cost_rate(a)")
    parts = {"repair": 900 * (1 - SURVIVED) / UP, "planned": 100 * SURVIVED / UP}
    assert found.value[0] == close(sum(parts.values()))
    assert found.details == {
        "by_unit": close({"a": sum(parts.values())}),
        "by_work": close(parts),
        "by_mode": close({"a": parts["repair"], "p": parts["planned"]}),
    }


def test_durations_and_unsuccessful_work_lengthen_the_cycle(ask):
    policy = "at age 400 h; success 0.9; duration exponential(mean = 6 h)"
    text, repairs = pump(policy, "repair lognormal(median = 20 h, sigma = 0.5)"), 1 - 0.9 * SURVIVED
    cycle = UP + 6 * SURVIVED + repairs * 20 * exp(0.125)
    assert ask(text, "cost_rate(a)") == close((900 * repairs + 100 * SURVIVED) / cycle)
    assert ask(text, "steady_availability(a)") == close(UP / cycle)
    text += "event b = probability(0.3)\ntop t = or(a, b)"
    assert ask(text, "steady_availability(top)") == close(0.7 * UP / cycle)


def test_minimal_repair(ask):
    text = pump("every 400 h", "repair fixed(0 h); restore minimal")
    assert ask(text, "cost_rate(a)") == close((100 + 900 * 0.16) / 400)
    found = ask.answer(text, "cost(a, 800 h .. 900 h step 100 h)")
    assert found.details["by_work"] == {"repair": close([288, 297]), "planned": [100, 200]}
    slow = pump("at age 400 h", "repair fixed(50 h); restore minimal")
    assert ask(slow, "cost_rate(a)") == close((100 + 900 * 0.16) / (400 + 50 * 0.16))


def test_spending_stops_with_a_failure_that_nothing_mends(ask):
    text = "event a = weibull(scale = 1000 h, shape = 2)\npolicy p on a { at age 400 h; cost 100 }"
    assert ask(text, "cost_rate(a)") == 0


def test_costs_add_over_units_with_and_without_work(ask):
    text = pump("every 400 h", "repair fixed(0 h); restore minimal")
    text += "event b { life exponential(rate = 0.01 /h); repair exponential(rate = 0.04 /h); cost 5 }\n"
    text += "event c = fixed(1 h)\ntop t = pand(a, b, c)"
    assert ask.answer(text, "cost_rate(top)").details["by_unit"] == close({"a": 0.61, "b": 0.04, "c": 0})


def test_block_replacement_with_perfect_repair_is_refused(ask):
    assert "`a`" in ask.refusal(pump("every 400 h"), "cost_rate(a)")


def test_a_crew_with_members_to_spare_changes_nothing(ask):
    text = pump("at age 400 h; crew c", "repair fixed(0 h); crew c") + "crew c = 2"
    assert ask(text, "cost_rate(a)") == close((900 * (1 - SURVIVED) + 100 * SURVIVED) / UP)


def test_a_unit_that_fails_ever_more_often_has_no_rate(ask):
    text = pump("at age 400 h") + "top t = or(a, b)\n"
    text += "event b { life weibull(scale = 9 h, shape = 2); repair fixed(0 h); restore minimal; cost 5 }"
    assert "ever more often" in ask.answer(text, "cost_rate(top)").reason
