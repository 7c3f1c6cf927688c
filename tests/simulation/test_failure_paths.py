"""Splitting where its importance function is wrong: a hard main path beside an easy minor one."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import quad

import reliadsl
from reliadsl.engines.splitting import coverage, paths
from support import checked

YEARS = 20
RISK = f"unreliability(top, {YEARS} y)"


@pytest.fixture(autouse=True)
def _explore_less(monkeypatch):
    monkeypatch.setattr("reliadsl.engines.simulation.study._EXPLORING_WORK", 500_000)
    monkeypatch.setattr("reliadsl.engines.simulation.study._LOOK_WORK", 100_000)
    monkeypatch.setattr("reliadsl.engines.splitting.choice._AUDIT_STEPS", (500_000, 500_000))
    monkeypatch.setattr("reliadsl.engines.splitting.choice._TRIAL_STEPS", 1_000_000)


def weld(name="weld", crack=20, scale=8, shape=4, every=0.5, more=""):
    """A crack is found and mended at the next look, unless it grows through before that."""
    return f"""
        component Weld_{name} {{
          state sound; state cracked; state broken down
          sound -> cracked after exponential(mean = {crack} y)
          cracked -> broken after weibull(scale = {scale} y, shape = {shape})
          {more}
        }}
        unit {name}: Weld_{name}
        policy look_{name} on {name} {{ every {every} y; when cracked }}
    """


def breaks_by(years, crack=20, scale=8, shape=4, every=0.5):
    """Each period starts with a sound weld, so the periods are independent trials."""

    def density(start):
        return math.exp(-start / crack) / crack * -math.expm1(-(((every - start) / scale) ** shape))

    return -math.expm1(round(years / every) * math.log1p(-quad(density, 0, every, epsabs=0)[0]))


def easy(probability):
    return f"event easy = exponential(rate = {probability / YEARS} /y)\n"


def run(text, query=RISK, precision=0.1, seed=1, **options):
    model = reliadsl.loads(text).with_queries(q=query)
    return model.run(method="simulate", precision=precision, seed=seed, **options)


def assert_found(text, expected, query=RISK):
    result = run(text, query)["q"]
    assert result.details["sampling"] == "splitting"
    assert np.all(np.abs(result.value - expected) <= 4 * result.std_error)
    assert np.all(result.high - result.low <= 0.25 * np.asarray(expected))
    assert not [warning for warning in result.warnings if "path" in warning]


P = breaks_by(YEARS)
HARD = {
    "a crack that grows between two looks": (weld() + easy(1e-6) + "top t = or(weld, easy)", P + 1e-6),
    "no easy path at all": (weld(shape=8) + "top t = or(weld)", breaks_by(YEARS, shape=8)),
    "an easy route in the same unit": (
        weld(more="sound -> broken after exponential(rate = 5e-8 /y)") + "top t = or(weld)",
        P + 1e-6,
    ),
    "two hard units": (weld("a") + weld("b") + easy(1e-12) + "top t = or(and(a, b), easy)", P * P + 1e-12),
    "a hard cause of a trigger": (
        weld() + easy(1e-7) + "trigger weld fails easy with 0.3\ntop t = or(easy)",
        0.3 * P + 1e-7,
    ),
    "an order of failures": (
        weld("a") + weld("b") + easy(1e-12) + "top t = or(pand(a, b), easy)",
        P * P / 2 + 1e-12,
    ),
    "a failure on demand after it": (
        weld() + easy(1e-10) + "event relief = probability(0.001)\ntop t = or(and(weld, relief), easy)",
        1e-3 * P + 1e-10,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_the_hard_path_is_found(name):
    assert_found(*HARD[name])


def test_each_kind_of_measure_finds_it():
    text = weld() + easy(1e-6) + "top t = or(weld, easy)"
    curve = [breaks_by(years) + 1e-6 * years / YEARS for years in (10, 20)]
    assert_found(text, curve, "unreliability(top, 10 y .. 20 y step 10 y)")
    assert_found(text, curve[1], "unavailability(top, 20 y)")
    assert_found(text, curve[1], "failures(top, 20 y)")
    # A weld breaks five sixths of the way through its period, on average.
    assert_found(text, (P * (1 - 1 / 60) + 1e-6) / 2, "mean_unavailability(top, 20 y)")
    shares = run(text, "failure_shares(top, 20 y)")["q"]
    assert shares.value["weld.broken"] == pytest.approx(P / (P + 1e-6), abs=4 * shares.std_error["easy"])


def test_a_step_of_wear_is_boosted_though_a_shortcut_reaches_its_state():
    text = """
        component Pipe {
          state sound; state pitted; state thin; state burst down
          sound -> pitted after exponential(rate = 1e-3 /y)
          pitted -> thin after exponential(rate = 1e-3 /y)
          sound -> thin after exponential(rate = 1e-7 /y)
          thin -> burst after exponential(rate = 1e-3 /y)
        }
        unit t: Pipe
        top burst = or(t)
    """
    assert_found(text, reliadsl.loads(text).with_queries(q=RISK).run(method="exact")["q"].value)


@pytest.mark.parametrize("seed", range(4))
def test_a_path_on_which_most_clones_count_for_little(seed):
    """Nearly all the risk lies in the cracks that wait some eight times the mean for their repair."""
    text = weld(shape=8, every=100, more="cracked -> sound after exponential(mean = 0.1 y)")
    growth = quad(lambda wait: 10 * math.exp(-10 * wait) * (wait / 8) ** 8 * (20 - wait), 0, 8, epsabs=0)[0]
    main = growth / 20.1
    result = run(text + easy(main / 4) + "top t = or(weld, easy)", seed=seed)["q"]
    assert abs(result.value - 1.25 * main) < 4 * result.std_error < 0.3 * main


BRIEF = "event brief { life exponential(mean = 1000 h); repair fixed(0.01 h) }\n"


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("event long = exponential(rate = 5e-4 /y)", 5e-4 / 2),
        ("event long { life exponential(rate = 5e-4 /y); repair fixed(0.1 y) }", 5e-4 * 0.095),
        ("event two[2] = exponential(rate = 0.02 /y)\ngate long = and(two)", 0.0197**2 / 3),
    ],
)
def test_plain_histories_allow_for_a_long_outage_that_none_shows(text, share):
    model = reliadsl.loads(f"{BRIEF}{text}\nquery q = mean_unavailability(or(brief, long), 1 y)")
    results = [model.run(method="simulate", runs=1000, seed=seed)["q"] for seed in range(20)]
    assert sum(result.value < share / 2 for result in results) >= 8
    assert sum(result.low <= 1e-5 + share <= result.high for result in results) >= 18


def test_an_outage_that_cannot_matter_widens_no_interval():
    text = BRIEF + "event two[2] = exponential(rate = 1e-4 /y)\ntop t = or(brief, and(two))"
    result = run(text, "mean_unavailability(top, 1 y)", None, runs=1000)["q"]
    assert result.low < 1e-5 < result.high < 1.1e-5


def random_case(seed):
    """One to three welds under a vote, beside an event that gives a tenth to a half of the risk."""
    dice = random.Random(seed)
    count = dice.randint(1, 3)
    needed = dice.randint(1, min(count, 2))
    text, broken = "", np.ones(1)
    for number in range(count):
        numbers = {
            "crack": dice.choice([5, 20, 200]),
            "scale": dice.choice([6, 10, 20]),
            "shape": dice.choice([3.5, 4, 6]),
            "every": dice.choice([0.25, 0.5, 1]),
        }
        text += weld(f"w{number}", **numbers)
        broken = np.convolve(broken, [1 - breaks_by(YEARS, **numbers), breaks_by(YEARS, **numbers)])
    main = broken[needed:].sum()
    minor = main * dice.uniform(0.1, 1)
    welds = ", ".join(f"w{number}" for number in range(count))
    return text + easy(minor) + f"top t = or(easy, atleast({needed}, {welds}))", main + minor - main * minor


def test_intervals_cover_on_random_models():
    results = [(run(text, precision=0.2)["q"], truth) for text, truth in map(random_case, range(40))]
    assert sum(found.low <= truth <= found.high for found, truth in results) >= 34  # 95% fails 1 in 300
    assert all(found.value == pytest.approx(truth, rel=0.4) for found, truth in results)
    assert sum("sampling" in found.details for found, _ in results) >= 30


# No failure can be boosted into these main paths.
OUT_OF_REACH = {
    "a survival": (
        "event guard = exponential(mean = 1 y)\nevent late = fixed(14 y)\n"
        + easy(1e-8)
        + "top t = or(and(late, not(guard)), easy)",
        math.exp(-14) + 1e-8,
    ),
    "a long run of likely misses": (
        "event valve { life fixed(100 y); repair fixed(1 h); hidden }\n"
        "event late = fixed(1 y)\ninspection test on valve { every 1 week; coverage 25% }\n"
        "event once = fixed(1 h)\ntrigger once fails valve\n"
        + easy(1e-8)
        + "top t = or(and(valve, late), easy)",
        0.75**52 + 1e-8,
    ),
}


@pytest.mark.parametrize("name", OUT_OF_REACH)
def test_a_path_out_of_reach_is_bounded_and_named(name, monkeypatch):
    monkeypatch.setattr(coverage, "_MOST_HISTORIES", 2000)
    text, truth = OUT_OF_REACH[name]
    results = run(f"{text}\nrequire {RISK} <= 5e-8\nrequire {RISK} <= 0.1")
    assert results["q"].value < truth / 5 < truth < results["q"].high
    assert any("failure path" in warning and "`late`" in warning for warning in results["q"].warnings)
    assert [line.status for line in results.requirements] == ["undecided", "met"]


@pytest.mark.parametrize("limit", ["paths.MAX_FAILURE_PATHS", "coverage.MAX_PILOT_STEPS"])
def test_paths_that_cannot_be_checked_leave_a_target_undecided(limit, monkeypatch):
    monkeypatch.setattr(f"reliadsl.engines.splitting.{limit}", 0)
    targets = f"require {RISK} <= 0.1\nrequire reliability(top, {YEARS} y) >= 0.9\nrequire {RISK} <= 1e-9"
    text = weld() + easy(1e-6) + "top t = or(weld, easy)\n" + targets
    results = run(text)
    assert "cannot show that it has found every way" in results["q"].warnings[0]
    assert [line.status for line in results.requirements] == ["undecided", "undecided", "not met"]


def listed(text, with_planned=False):
    model = checked(text)
    found = paths.failure_paths(model, model.top, 20 * 8760, with_planned)
    return {paths.describe(model, path) for path in found}


def test_paths_follow_routes_triggers_and_work():
    text = (
        weld(more="sound -> broken after fixed(9 y)")
        + """
        event pump = exponential(mean = 1 y)
        event flood = exponential(mean = 1 y)
        trigger flood fails pump
        policy service on pump { every 1 y; duration 1 d; success 90% }
        top t = or(weld, pump)
    """
    )
    expected = {
        *("`weld.broken`", "`weld.broken` by way of `cracked`"),
        *("`pump`", "`flood` with `pump` by a trigger", "`pump` by unsuccessful work"),
    }
    assert listed(text) == expected
    assert listed(text, with_planned=True) == expected | {"`pump` in `service`"}


@pytest.mark.parametrize(("start", "overlaps"), [("0.5 y", False), ("1.001 y", True)])
def test_staggered_work_is_no_path(start, overlaps):
    text = f"""
        event a = exponential(mean = 1 y)
        event b = exponential(mean = 1 y)
        policy first on a {{ every 1 y; duration 1 d }}
        policy second on b {{ every 1 y from {start}; duration 1 d }}
        top t = and(a, b)
    """
    assert ("`a` in `first` with `b` in `second`" in listed(text, with_planned=True)) == overlaps


def test_a_shared_spare_and_a_busy_crew_add_paths():
    text = """
        crew fitter = 1
        event a { life exponential(mean = 1 y); repair fixed(1 h); crew fitter }
        event slow { life exponential(mean = 1 y); repair fixed(100 h); crew fitter }
        event b = exponential(mean = 1 y)
        event s = exponential(mean = 1 y)
        gate rival = spare(b, s)
        top t = spare(a, s)
    """
    pairs = {"`a` with `s`", "`a` with `b`"}
    assert listed(text) == pairs | {f"{pair} with `slow`" for pair in pairs}
