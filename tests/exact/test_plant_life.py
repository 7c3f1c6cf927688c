"""An exact long-run figure says when no plant would live to see it."""

import re
from math import exp

import pytest

import reliadsl

LIFE = 30 * 8760
PAIR = """
    event e[2] {{ life weibull(scale = {scale} h, shape = 3); repair fixed(50 h); cost 9 }}
    policy service on e {{ at age 1000 h; duration 10 h; cost 1 }}
    gate x = and(e)
"""
RARE_WEAR = "event x { life weibull(scale = 1e6 h, shape = 3); repair fixed(8 h); cost 5 }"
WORN = 1 - exp(-((LIFE / 1e6) ** 3))  # a second failure in 30 years is negligible


def warnings_of(text, measure):
    return reliadsl.loads(f"{text}\nquery q = {measure}(x)").run(method="exact")["q"].warnings


@pytest.mark.parametrize(
    ("text", "measure", "instead", "over_life"),
    [
        (PAIR.format(scale=1e5), "steady_unavailability", "mean_unavailability", 10 / 1010),
        (PAIR.format(scale=1e5), "steady_availability", "mean_availability", 10 / 1010),
        (RARE_WEAR, "steady_unavailability", "mean_unavailability", 8 * WORN / LIFE),
        (RARE_WEAR, "cost_rate", "cost", 5 * WORN / LIFE),
        ("event x = exponential(mean = 1e8 h)", "steady_unavailability", "mean_unavailability", LIFE / 2e8),
        (
            "component C { state new; state worn; state failed down\n"
            "new -> worn after exponential(mean = 1e7 h); worn -> failed after exponential(mean = 1e7 h)\n"
            "failed -> new after exponential(mean = 100 h) }\nunit x: C",
            "steady_unavailability",
            "mean_unavailability",
            100 * LIFE / 2e14,
        ),
    ],
)
def test_the_warning_gives_the_figure_over_a_life(text, measure, instead, over_life):
    [warning] = warnings_of(text, measure)
    figure = re.search(r"is (?:roughly )?(\d[^ ;]*)", warning)[1]
    assert float(figure) == pytest.approx(over_life, rel=0.08)
    assert f"`{instead}(x, t)`" in warning
    assert ("in step" in warning) == ("at age" in text)


@pytest.mark.parametrize("measure", ["steady_unavailability", "cost_rate"])
@pytest.mark.parametrize(
    "text",
    [
        PAIR.format(scale=1000),
        "event x { life exponential(mean = 1e8 h); repair fixed(8 h); cost 1 }",
        "event x { life weibull(scale = 10 y, shape = 3); repair fixed(8 h); cost 1 }",
        "event x { life exponential(mean = 1e6 h); repair fixed(8 h); hidden; cost 1 }\n"
        "inspection test on x { every 1 y }",
        RARE_WEAR.replace("event x", "event minor")
        + "\nevent main { life exponential(mean = 1000 h); repair fixed(8 h); cost 1 }\n"
        "gate x = or(main, minor)",
    ],
)
def test_an_ordinary_model_has_none(text, measure):
    assert not warnings_of(text, measure)


def test_a_long_first_phase_is_far_from_the_long_run():
    text = "event x { life exponential(mean = 100 h); repair exponential(mean = 10 h); speed if(%s, 5, 1) }"
    [warning] = warnings_of(text % "during(0 h, 15 y)", "steady_unavailability")
    assert f"is {(1 / 3 + 1 / 11) / 2:.2g}" in warning
    assert not warnings_of(text % "during(0 h, 15 d)", "steady_unavailability")


def test_a_first_stock_that_lasts_a_lifetime_is_far_from_the_long_run():
    text = "event x { life exponential(mean = 1 y); repair exponential(mean = 10 h); uses parts }\n"
    text += "stock parts = %d { lead exponential(mean = 1 y); reorder_at 0 }"
    [warning] = warnings_of(text % 100, "steady_unavailability")
    assert f"is {10 / 8770:.2g}" in warning
    assert not warnings_of(text % 1, "steady_unavailability")
