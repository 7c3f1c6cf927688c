"""Expected costs, and the moments at which they fall."""

import math

import pytest

from exact_support import answer, close, refusal, value

WEAR = "weibull(scale = 100 h, shape = 2)"
MEAN_LIFE = 50 * math.sqrt(math.pi)


def rate(amount):
    return f"exponential(rate = {amount} /h)"


def test_renewal_reward_with_any_laws():
    text = f"event e[3] {{ life {WEAR}; repair uniform(low = 2 h, high = 8 h); cost 700 }}\n"
    assert value(text, "cost_rate(and(e))") == close(3 * 700 / (MEAN_LIFE + 5))
    assert "weibull" in refusal(text, "cost(and(e), 100 h)")


def test_each_mode_renews_in_operating_time():
    text = f"""
        component C {{
          mode a {{ life {WEAR}; repair fixed(4 h); cost 10 }}
          mode b {{ life {rate(0.02)}; repair fixed(5 h); cost -3 }}
        }}
        unit u: C
    """
    assert value(text, "cost_rate(u)") == close((10 / MEAN_LIFE - 0.06) / (1 + 4 / MEAN_LIFE + 0.1))


@pytest.mark.parametrize(
    ("life", "hazard", "limit"),
    [
        (WEAR, 9, math.inf),
        ("weibull(scale = 75 h, shape = 0.5)", 2, 0),
        ("gamma(scale = 100 h, shape = 2)", 3 - math.log(4), 0.01),
        ("powerlaw(xmin = 100 h, alpha = 3)", 2 * math.log(3), 0),
    ],
)
def test_minimal_repair_costs_the_cumulative_hazard(life, hazard, limit):
    text = f"event e {{ life {life}; repair fixed(0 h); restore minimal; cost 5 }}\n"
    assert value(text, "cost(e, 300 h)") == close(5 * hazard)
    found = answer(text, "cost_rate(e)")
    assert found.value == close([5 * limit])
    assert (found.reason is not None) == (limit == math.inf)


def test_the_breakdown_lists_every_unit_and_the_priced_work():
    text = f"""
        event a {{ life {rate(1)}; repair fixed(0 h); cost 2 }}
        event b = {WEAR}
        event c {{ life {WEAR}; repair fixed(1 h); hidden; cost 9 }}
        event elsewhere {{ life {rate(1)}; repair fixed(0 h); cost 100 }}
    """
    assert answer(text, "cost(or(a, b, c), 3 h)").details == {
        "by_unit": {"a": 6.0, "b": 0.0, "c": 0.0},
        "by_work": {"repair": 6.0},
        "by_mode": {"a": 6.0, "c": 0.0},
    }
    assert answer(text, "cost(a, 0 h .. 2 h step 1 h)").details["by_unit"] == {"a": [0.0, 2.0, 4.0]}


def machine(line, crews=""):
    return f"{crews}\ncomponent C {{\n{line}\n}}\nunit u: C\n"


def test_damage_costs_when_it_happens_and_work_when_it_starts():
    damage = machine(f"state a; state b; a -> b after {rate(1)} {{ cost 7 }}")
    assert value(damage, "cost(u, 2 h)") == close(7 * -math.expm1(-2))
    mending = machine(f"state a down; state b; a -> b after {rate(1)} {{ cost 7 }}")
    assert value(mending, "cost(u, 0 h)") == value(mending, "cost(u, 2 h)") == 7
    crewed = machine(f"state a; state b; a -> b after {rate(1)} {{ cost 7; crew x }}", "crew x = 5")
    assert value(crewed, "cost(u, 0 h)") == 7


def test_a_transition_that_goes_on_after_a_failure_is_paid_for_once():
    lines = f"state a; state b; a -> b after {rate(1)} {{ cost 7; crew x }}\n"
    lines += f"mode m {{ life {rate(2)}; repair fixed(0 h); cost 1; crew x }}"
    found = answer(machine(lines, "crew x = 1"), "cost(u, 3 h)")
    assert found.details["by_work"] == close({"repair": 6, "transition": 7})


def test_a_cost_falls_after_the_wait():
    text = f"""
        crew x = 1
        event first {{ life {rate(0)}; repair {rate(2)}; crew x; cost 1 }}
        event second {{ life {rate(0)}; repair {rate(2)}; crew x; cost 10 }}
        trigger true fails first, second
    """
    found = answer(text, "cost(and(first, second), 1 h)")
    assert found.details["by_unit"] == close({"first": 1, "second": 10 * -math.expm1(-2)})


def test_a_common_cause_brings_repairs():
    text = (
        f"event e[2] {{ life {rate(1)}; repair {rate(3)}; cost 4 }}\ncommon_cause c = beta_factor(0.5, e)\n"
    )
    assert value(text, "cost_rate(and(e))") == close(2 * 4 / (1 + 1 / 3))


def test_a_cold_spare_costs_only_in_use():
    text = f"event e[2] {{ life {rate(1)}; repair {rate(1)}; dormancy 0; cost 1 }}\ntop t = spare(e)\n"
    assert value(text, "cost_rate(top)") == close(2 / 2.5)


def test_a_unit_that_triggers_itself_fails_again_once_mended():
    text = f"event e {{ life {rate(1)}; repair fixed(0 h); cost 10 }}\ntrigger e fails e with 0.6\n"
    assert value(text, "failures(e, 4 h)") == close(4 / 0.4)
    assert value(text, "cost(e, 4 h)") == close(100)
