"""An ageing transition whose clock starts again draws a warning, and ordinary state charts draw none."""

import math

import pytest

import reliadsl
from support import warnings_of

WEAR = "weibull(scale = 1 y, shape = 3)"
FAILS = f"run -> failed after {WEAR}"
ROTATES = "run -> rest after fixed(1 week); rest -> run after fixed(1 week)"
DATA = 'data d from "t.csv" { time "hours" in h }'


def restarts(body, rest=""):
    states = "state run; state rest; state idle; state failed down; state stopped down"
    found = warnings_of(f"component P {{ {states}; {body} }}\nunit p: P\ncrew c = 1\n{rest}")
    return [warning for warning in found if "restarts" in warning.message]


@pytest.mark.parametrize(
    "law",
    [
        WEAR,
        "weibull(scale = 1 y, shape = 0.5)",
        "weibull(scale = 1 y, shape = 1, shift = 30 d)",
        "lognormal(median = 1 y, sigma = 1)",
        "gamma(scale = 1 y, shape = 2)",
        "normal(mean = 1 y, sd = 30 d)",
        "uniform(low = 0 h, high = 1 y)",
        "qexponential(scale = 1 y, q = 0.5)",
        "powerlaw(xmin = 1 y, alpha = 4)",
        "fixed(1 y)",
        "weibull(scale = ?, shape = ?) from d",
        "qexponential(scale = ?, q = ?) from d",
        "uniform(low = ?, high = ?) from d",
    ],
)
def test_any_ageing_law_under_a_rotation(law):
    [warning] = restarts(f"{ROTATES}; run -> failed after {law}", DATA)
    assert "`run -> rest -> run`" in warning.message
    assert "`mode failed = LAW`" in warning.help


def step(source, target, mean):
    return f"{source} -> {target} after exponential(mean = {mean})"


@pytest.mark.parametrize(
    ("body", "cycle"),
    [
        (f"{FAILS}; run -> run after fixed(1 week)", "run -> run"),
        (f"{FAILS}; run -> run after fixed(1 week) {{ cost 5 }}", "run -> run"),
        (f"{FAILS}; run -> run 99%, stopped 1% after exponential(mean = 1 d)", "run -> run"),
        (f"{FAILS}; {ROTATES} {{ cost 5 }}", "run -> rest -> run"),
        (f"{FAILS}; run -> rest after {WEAR}; rest -> run after fixed(0 h)", "run -> rest -> run"),
        (
            f"{FAILS}; {step('run', 'rest', '1 d')}; {step('rest', 'idle', '1 d')};"
            f"{step('idle', 'run', '1 d')}",
            "run -> rest -> idle -> run",
        ),
        (f"{ROTATES}; rest -> failed after {WEAR}", "rest -> run -> rest"),
        (f"{ROTATES}; run -> idle after {WEAR}; {step('idle', 'failed', '1 d')}", "run -> rest -> run"),
        (
            f"{FAILS}; run -> stopped after fixed(5 d); stopped -> run after fixed(2 d)",
            "run -> stopped -> run",
        ),
        (
            f"{FAILS}; failed -> run after lognormal(median = 2 d, sigma = 1);"
            "failed -> stopped after fixed(8 h); stopped -> failed after fixed(16 h)",
            "failed -> stopped -> failed",
        ),
    ],
)
def test_any_cycle(body, cycle):
    [warning] = restarts(body, DATA)
    assert f"`{cycle}`" in warning.message


@pytest.mark.parametrize(
    "body",
    [
        f"{ROTATES}; {step('run', 'failed', '1 y')}",
        f"{ROTATES}; run -> failed after weibull(scale = 1 y, shape = 1)",
        f"{ROTATES}; run -> failed after weibull(scale = ?, shape = 1) from d",
        f"{ROTATES}; run -> failed after gamma(scale = 1 y, shape = 1)",
        f"{ROTATES}; run -> failed after probability(1%)",
        f"{ROTATES}; run -> failed after fixed(1 d)",  # it comes before the first rotation
        f"{ROTATES}; mode worn = {WEAR}",
        f"{ROTATES}; {step('run', 'idle', '1 d')}; {step('idle', 'run', '1 h')}",
        f"run -> run 90%, failed 10% after {WEAR}",
        # Degradation, with repairs from up and down states.
        f"{FAILS}; run -> rest after {WEAR}; rest -> failed after {WEAR}; failed -> run after fixed(1 d)",
        f"run -> rest after {WEAR}; rest -> run after fixed(1 d);"
        "rest -> failed after weibull(scale = 30 d, shape = 2)",
        f"{FAILS}; run -> rest after {WEAR}; rest -> run after fixed(1 d) {{ cost 5 }}",
        f"{FAILS}; {ROTATES} {{ crew c }}",
        f"{FAILS}; {step('run', 'stopped', '1 week')}; stopped -> run after fixed(1 h)",
        # Age replacement, and a battery that bridges rare outages.
        f"{FAILS}; run -> stopped after fixed(150 d); stopped -> run after fixed(1 d)",
        f"{step('run', 'rest', '30 d')}; {step('rest', 'run', '1 h')}; rest -> failed after fixed(4 h)",
    ],
)
def test_sound_charts(body):
    assert restarts(body, DATA) == []


@pytest.mark.parametrize(("rule", "count"), [("minimal", 1), ("kijima1(q = 0.5)", 1), ("perfect", 0)])
def test_planned_work_that_should_keep_the_age(rule, count):
    found = restarts(FAILS, f"policy wash on p {{ every 1 week; restore {rule} }}")
    assert ["`wash`" in warning.message for warning in found] == [True] * count


def test_the_mode_that_is_named_keeps_its_age():
    text = f"component P {{ state run; state rest; {ROTATES}; mode failed = {WEAR} }}\nunit p: P\n"
    found = reliadsl.loads(text + "query q = reliability(p, 1 y)").run(runs=4000, seed=1)["q"]
    assert found.value == pytest.approx(math.exp(-1), abs=0.035)
