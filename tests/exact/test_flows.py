"""Flows and frequencies over independent units, against closed forms and sums over all the states."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom

import reliadsl
from exact_support import answer, close, refusal, value
from reliadsl.engines.decomposition.constants import _sped_up
from reliadsl_compiler.diagnostics import ModelError
from support import checked

UNITS = {"a": (300, 40), "b": (500, 60), "c": (900, 120), "d": (200, 10)}  # mean life and repair
ANY_LAWS = "".join(
    f"event {name} {{ life weibull(mean = {life} h, shape = 2); repair fixed({repair} h) }}\n"
    for name, (life, repair) in UNITS.items()
)
RATES = (
    ANY_LAWS.replace("weibull", "exponential")
    .replace(", shape = 2", "")
    .replace("fixed(", "exponential(mean = ")
)


def states(time=math.inf):
    """Which units are down, with its probability."""
    own = [r / (f + r) * -math.expm1(-(1 / f + 1 / r) * time) for f, r in UNITS.values()]
    for down in itertools.product([False, True], repeat=len(UNITS)):
        yield down, math.prod(p if each else 1 - p for p, each in zip(own, down, strict=True))


def rises(condition, time=math.inf):
    total = 0.0
    for down, probability in states(time):
        for place, means in enumerate(UNITS.values()):
            after = (*down[:place], not down[place], *down[place + 1 :])
            total += probability / means[down[place]] * (condition(*after) and not condition(*down))
    return total


FLOWS = {
    "min(1.5, capacity(a, b, c)) * capacity(d)": lambda a, b, c, d: min(1.5, 3 - a - b - c) * (1 - d),
    "max(capacity(or(a, d)), 0.7 * capacity(or(b, d))) - count(c)": (
        lambda a, b, c, d: max(not (a or d), 0.7 * (not (b or d))) - c
    ),
    "if(and(a, b), 0, 1 / capacity(a, b)) + if(c, 2, -count(d, true))": (
        lambda a, b, c, d: (0 if a and b else 1 / (2 - a - b)) + (2 if c else -d - 1)
    ),
    "if(count(a, b) >= 1, exp(count(c)), 5) / 4": lambda a, b, c, d: (math.exp(c) if a or b else 5) / 4,
}
CONDITIONS = {
    "or(and(a, b), and(a, c), d)": lambda a, b, c, d: (a and (b or c)) or d,
    "and(a, not(b), atleast(1, c, d))": lambda a, b, c, d: a and not b and (c or d),
    "or(xor(a, b), and(b, c))": lambda a, b, c, d: a != b or (b and c),
    "2 * capacity(a) + capacity(b, c) < 3": lambda a, b, c, d: 4 - 2 * a - b - c < 3,
    "or(d, capacity(a) - capacity(b) > 0, and(a, c))": lambda a, b, c, d: d or b > a or (a and c),
}


@pytest.mark.parametrize("flow", FLOWS)
def test_a_flow_over_independent_units(flow):
    def expected(time=math.inf):
        return sum(probability * FLOWS[flow](*down) for down, probability in states(time))

    assert value(ANY_LAWS, f"steady_mean({flow})") == close(expected())
    assert value(RATES, f"expected({flow}, 50 h)") == close(expected(50))
    assert value(RATES, f"mean({flow}, 500 h)") == close(quad(expected, 0, 500, epsrel=1e-12)[0] / 500)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_the_long_run_of_a_condition_over_units_with_any_laws(condition):
    true = sum(probability * CONDITIONS[condition](*down) for down, probability in states())
    rate = rises(CONDITIONS[condition])
    assert value(ANY_LAWS, f"frequency({condition})") == close(rate)
    assert value(ANY_LAWS, f"mtbf({condition})") == close(1 / rate)
    assert value(ANY_LAWS, f"mean_downtime({condition})") == close(true / rate)


def test_the_failures_of_a_comparison_need_no_product_chain(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.decomposition.comparisons._SMALL_CHAIN", 0)
    monkeypatch.setattr("reliadsl.engines.ctmc.budget.MAX_STATES", 4)
    condition = "2 * capacity(a) + capacity(b, c) < 3"
    expected = quad(lambda time: rises(CONDITIONS[condition], time), 0, 500, epsrel=1e-12)[0]
    assert value(RATES, f"failures({condition}, 500 h)") == close(expected)


def test_two_hundred_units_under_one_flow():
    text = "event p[200] { life weibull(mean = 95 h, shape = 3); repair fixed(4 h); delay fixed(1 h) }"
    down = binom(200, 0.05).pmf(np.arange(201))
    assert value(text, "steady_mean(min(190, capacity(p)))") == close(
        down @ np.minimum(190, 200 - np.arange(201))
    )
    assert value(text, "frequency(capacity(p) < 190)") == close(down[10] * 190 / 95)
    assert value(text, "frequency(atleast(11, p))") == close(down[10] * 190 / 95)


TRAIN = """
component Train {
  state good; state fouled capacity 60%; state broken down
  good -> fouled after weibull(mean = 1200 h, shape = 2)
  fouled -> broken after exponential(mean = 300 h)
  fouled -> good after fixed(100 h)
  broken -> good after fixed(90 h)
  mode seal {
    life weibull(mean = 2000 h, shape = 3); repair fixed(30 h); delay uniform(low = 0 h, high = 20 h)
  }
}
unit train[2]: Train
"""


def test_state_diagrams_with_any_laws_are_semi_markov():
    breaks = -math.expm1(-1 / 3)
    up = 1200 + 300 * breaks
    cycle = up + 90 * breaks + 40 * up / 2000
    good, fouled, outages = 1200 / cycle, 300 * breaks / cycle, (breaks + up / 2000) / cycle
    assert value(TRAIN, "steady_mean(capacity(train))") == close(2 * (good + 0.6 * fouled))
    assert value(TRAIN, "frequency(train[1].fouled)") == close((1 + 300 * breaks / 2000) / cycle)
    assert value(TRAIN, "frequency(and(train))") == close(2 * outages * (1 - good - fouled))
    assert value(TRAIN, "frequency(capacity(train) < 2)") == close(2 * good**2 * (1 / 1200 + 1 / 2000))


def test_each_closed_class_of_a_diagram_keeps_its_own_probability():
    text = """
    component C {
      state new; state quick; state slow; state x down; state y down
      new -> quick 30%, slow 70% after fixed(5 h)
      quick -> x after uniform(low = 0 h, high = 2 h); x -> quick after fixed(1 h)
      slow -> y after uniform(low = 0 h, high = 180 h); y -> slow after fixed(10 h)
    }
    unit u: C
    """
    assert value(text, "steady_unavailability(u)") == close(0.3 * 0.5 + 0.7 * 0.1)
    assert value(text, "frequency(u)") == close(0.3 / 2 + 0.7 / 100)


@pytest.mark.parametrize(
    "units",
    [
        "event u[2] { life fixed(9 h); repair fixed(1 h) }",
        "component C { state a; state b down; a -> b after fixed(9 h); b -> a after fixed(1 h) }\n"
        "unit u[2]: C",
    ],
)
def test_units_with_fixed_cycles_may_keep_in_step(units):
    assert value(units, "steady_mean(capacity(u))") == close(1.8)
    for query in ("frequency(or(u))", "steady_mean(capacity(u[1]) * capacity(u[2]))", "mtbf(count(u) > 1)"):
        assert "may be synchronised" in refusal(units, query)


def test_maintained_units_under_a_flow():
    text = "event v[2] { life exponential(rate = 0.01 /h); repair fixed(0 h); hidden }\n"
    text += "inspection i on v { every 50 h; cost 3 }"
    up, both = (-math.expm1(-k / 2) / (k / 2) for k in (1, 2))
    assert value(text, "steady_mean(capacity(v))") == close(2 * up)
    assert value(text, "mean(min(1, capacity(v)), 150 h)") == close(2 * up - both)
    assert value(text, "mean_unavailability(capacity(v) < 1, 150 h)") == close(1 - 2 * up + both)
    expected = sum(6 * 1.5 ** (-time / 8760) for time in range(50, 1020, 50))
    assert value(text, "cost(or(v), 1020 h, discount = 50%)") == close(expected)


def test_failures_put_units_under_age_replacement_out_of_step():
    text = "event p[3] { life weibull(scale = 1000 h, shape = 2); repair fixed(10 h) }\n"
    text += "policy service on p { at age 500 h; duration 2 h }"
    serviced, up = math.exp(-0.25), 500 * math.sqrt(math.pi) * math.erf(0.5)
    down = 10 * (1 - serviced) + 2 * serviced
    assert value(text, "mean_downtime(p[1])") == close(down)
    assert value(text, "steady_mean(min(1, count(p)))") == close(1 - (up / (up + down)) ** 3)


def test_a_discounted_cost_keeps_its_parts():
    text = "event e[2] { life weibull(scale = 1 y, shape = 2); repair fixed(0 h); restore minimal; cost 10 }"
    each = quad(lambda years: 20 * years * 1.08**-years, 0, 5)[0]
    found = answer(text, "cost(or(e), 5 y, discount = 8%)")
    assert found.value == close([2 * each])
    assert found.details["by_unit"] == close({"e[1]": each, "e[2]": each})


def test_a_comparison_that_stays_true_has_a_reliability():
    text = "event p[3] = weibull(scale = 100 h, shape = 2)"
    up = math.exp(-0.25)
    assert value(text, "reliability(capacity(p) < 2, 50 h)") == close(3 * up**2 - 2 * up**3)
    assert value(text, "mttf(capacity(p) < 2)") == close(
        50 * math.sqrt(math.pi) * (3 / 2**0.5 - 2 / 3**0.5), 1e-8
    )
    assert "`weibull`" in refusal(text, "reliability(capacity(p[1]) > capacity(p[2]), 50 h)")


@pytest.mark.parametrize("flow", ["1 / capacity(a, b)", "capacity(c) * log(capacity(a, b))"])
def test_an_undefined_flow_is_an_error_that_names_the_state(flow):
    with pytest.raises(ModelError, match="`f` is undefined or infinite when `a` is down and `b` is down"):
        answer(f"{ANY_LAWS}flow f = {flow}", "steady_mean(f)")


@pytest.mark.parametrize("query", ["steady_mean(tank.content)", "mean(2 * tank.delivered, 9 h)"])
def test_a_buffer_is_refused_by_name(query):
    assert "a buffer" in refusal(
        RATES + "buffer tank { size 9; supply capacity(a) * 2 /h; demand 1 /h }", query
    )


def test_a_state_that_cannot_be_reached_is_no_error():
    assert value(RATES + "event n = never()", "steady_mean(1 / capacity(a, n))") == close(
        0.5 + 0.5 * 40 / 340
    )


def test_blame_goes_by_what_each_unit_alone_would_gain():
    def output(a, b, c, d):
        return min(2, 2 * (1 - a) + (1 - b) + 0.5 * (1 - c)) * (1 - d)

    def losses(time, place):
        total = 0.0
        for down, probability in states(time):
            gains = [output(*down[:k], False, *down[k + 1 :]) - output(*down) for k in range(4)]
            weights = gains if any(gains) else down
            total += probability * (2 - output(*down)) * weights[place] / (sum(weights) or 1)
        return total

    amounts = np.array([quad(losses, 0, 500, args=(place,), epsrel=1e-11)[0] for place in range(4)])
    flow = "min(2, 2 * capacity(a) + capacity(b) + 0.5 * capacity(c)) * capacity(d)"
    assert value(RATES, f"loss_shares({flow}, 500 h)") == close(
        dict(zip(UNITS, amounts / amounts.sum(), strict=True))
    )


def test_downtime_with_every_unit_up_is_no_units():
    down = quad(lambda time: sum(p for each, p in states(time) if each[0] and each[1]), 0, 500)[0]
    assert value(RATES, "downtime_shares(not(a), 500 h)") == close({"a": 0.0, "(no unit)": 1.0})
    assert value(RATES, "downtime_shares(or(and(a, b), true), 500 h)")["a"] > down / 1000


USED = "event t { life weibull(scale = 30 h, shape = 2.5); age 25 h; speed 2 }\n"


def residual(time):
    return math.exp((25 / 30) ** 2.5 - ((25 + 2 * time) / 30) ** 2.5)


def run(text, query):
    return reliadsl.loads(f"{text}\nquery q = {query}").run(method="exact")["q"]


def test_used_equipment_at_a_constant_speed():
    text = (
        USED
        + "event o = exponential(rate = 0.1 /h)\nevent s { life exponential(rate = 0.2 /h); dormancy 0 }\n"
    )
    text += "gate g = spare(t, s)"
    assert run(text, "mttf(g)").value == close(quad(residual, 0, 200, epsrel=1e-12)[0] + 5, 1e-8)
    assert run(text.replace("spare", "backup"), "mttf(g)").value == run(text, "mttf(g)").value
    first = quad(lambda time: 0.1 * math.exp(-0.1 * time) * residual(time), 0, 200, epsrel=1e-12)[0]
    assert run(text, "first_failure_shares(or(t, o))").value == close({"t": 1 - first, "o": first})
    alone = USED + "event o = exponential(rate = 0.1 /h)"
    assert run(alone, "importance(or(t, o), 3 h)").value["o"]["birnbaum"] == close(residual(3))
    assert run(alone, "cut_sets(or(t, o), 3 h)").details["sets"][0]["probability"] == close(1 - residual(3))


def test_an_age_lasts_through_minimal_repairs_but_not_into_the_long_run():
    minimal = USED.replace("}", "; repair fixed(0 h); restore minimal }")
    assert run(minimal, "failures(t, 9 h)").value == close(-math.log(residual(9)))
    mean = 15 * math.gamma(1.4)
    assert run(USED.replace("}", "; repair fixed(3 h) }"), "frequency(t)").value == close(1 / (mean + 3))


@pytest.mark.parametrize(
    "law",
    [
        "qweibull(scale = 9 h, shape = 2, q = 1.2, shift = 1 h)",
        "lognormal(median = 5 h, sigma = 0.7)",
        "gamma(scale = 2 h, shape = 3)",
        "triangular(low = 1 h, mode = 4 h, high = 9 h)",
        "mixture(0.3, exponential(rate = 1 /h), uniform(low = 2 h, high = 9 h))",
    ],
)
def test_a_constant_speed_divides_the_times_of_a_law(law):
    life = checked(f"event e = {law}").unit("e").component.modes[0].life
    assert _sped_up(life, 2.5).hazard(2.0) == close(life.hazard(5.0))


def test_a_refusal_advises_the_simulator_only_where_it_can_answer():
    for query, advises in [("mean(capacity(a), 9 h)", True), ("importance(count(a, b) > 1, 9 h)", False)]:
        with pytest.raises(ModelError, match="no exact answer") as caught:
            run(ANY_LAWS, query)
        assert ("--method auto" in str(caught.value)) == advises
