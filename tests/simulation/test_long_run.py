"""Simulated long-run figures against renewal-reward closed forms, on models that settle slowly."""

import random
from math import exp, gamma

import pytest

import reliadsl
from reliadsl.engines.simulation.settling import Settling
from support import assert_near, simulated


def weibull_mean(scale, shape):
    return scale * gamma(1 + 1 / shape)


def wear(generator):
    """A dear mode: its lines, its mean life and its repair time."""
    scale, shape, repair = generator.uniform(100, 300), generator.uniform(2, 6), generator.uniform(100, 300)
    lines = f"life weibull(scale = {scale} h, shape = {shape}); repair fixed({repair} h); cost 1e4"
    return lines, weibull_mean(scale, shape), repair


# Each gives a model with an easy minor path and a hard main one, a measure of it, and the true value.


def mostly_idle(generator):
    (lines, life, repair), idle = wear(generator), generator.uniform(500, 2000)
    text = f"""
        component Machine {{
          state idle down; state run
          idle -> run after exponential(mean = {idle} h)
          run -> idle after exponential(mean = 10 h)
          mode jam {{ life exponential(mean = 20 h); repair fixed(1 h); cost 1 }}
          mode wear {{ {lines} }}
        }}
        unit x: Machine"""
    return text, "cost_rate(x)", (1e4 / life + 1 / 20) / (1 + idle / 10 + 1 / 20 + repair / life)


def waiting_for_a_test(generator):
    (lines, life, _), interval = wear(generator), 24 * generator.randint(50, 100)
    lines = f"{lines.partition(';')[0]}; repair fixed(0 h); cost 1e4"
    text = f"""
        component Valve {{
          mode stuck {{ life exponential(mean = 20 h); repair fixed(0 h); hidden; cost 1 }}
          mode wear {{ {lines} }}
        }}
        unit x: Valve
        inspection test on x {{ every {interval} h }}"""
    return text, "cost_rate(x)", (1e4 * 20 / life + 1) / interval


def cold_spare(generator):
    (lines, life, _), main = wear(generator), generator.uniform(1e5, 1e6)
    text = f"""
        event main {{ life exponential(mean = {main} h); repair fixed(1e-3 h); dormancy 0; cost 1 }}
        component Spare {{
          mode trip {{ life exponential(mean = 20 h); repair fixed(1 h); dormancy 0 }}
          mode wear {{ {lines}; dormancy 0 }}
        }}
        unit other: Spare
        gate x = spare(main, other)"""
    calls = 1 / 20 + 1 / life  # in an hour of the spare's running
    return text, "cost_rate(x)", (1e4 / life + calls) / (1 + calls * main)


def behind_seq(generator):
    (lines, life, _), up = wear(generator), generator.uniform(500, 2000)
    text = f"""
        event first {{ life exponential(mean = {up} h); repair exponential(mean = 10 h); cost 1 }}
        event second {{ {lines.partition(";")[0]}; repair fixed(0 h); cost 1e4 }}
        gate x = seq(first, second)"""
    return text, "cost_rate(x)", (1e4 * 10 / life + 1) / (up + 10)


def rare_lasting_state(generator):
    harm, stay = generator.uniform(2, 10), generator.uniform(1000, 3000)
    text = f"""
        component Line {{
          state run; state trip down; state wreck down
          run -> trip after exponential(mean = 100 h)
          trip -> run after exponential(mean = 0.1 h)
          trip -> wreck after exponential(mean = {harm} h)
          wreck -> run after fixed({stay} h)
        }}
        unit x: Line"""
    down = (1 + stay / harm) / (10 + 1 / harm)
    return text, "steady_unavailability(x)", down / (100 + down)


def long_tailed_repair(generator):
    sigma, shape = generator.uniform(1.8, 2.3), generator.uniform(0.25, 0.35)
    repair, mean = generator.choice(
        [
            (f"lognormal(median = 4 h, sigma = {sigma})", 4 * exp(sigma**2 / 2)),
            (f"weibull(scale = 2 h, shape = {shape})", weibull_mean(2, shape)),
        ]
    )
    text = f"""
        event trip {{ life exponential(mean = 1000 h); repair fixed(1 h) }}
        event main {{ life exponential(mean = 1000 h); repair {repair} }}
        gate x = or(trip, main)"""
    return text, "steady_unavailability(x)", 1 - 1000 / 1001 * 1000 / (1000 + mean)


def seldom_renewed(generator):
    chance, shape = generator.uniform(0.01, 0.03), generator.uniform(2, 4)
    text = f"""
        component Pump {{
          mode leak {{ life exponential(mean = 100 h); repair fixed(0 h); cost 1 }}
          mode wear {{
            life weibull(scale = 100 h, shape = {shape}); repair fixed(0 h); cost 100
            restore brown_proschan(p = {chance})
          }}
        }}
        unit x: Pump"""
    return text, "cost_rate(x)", 1 / 100 + 100 / chance / weibull_mean(100 * chance ** (-1 / shape), shape)


@pytest.mark.parametrize(
    "kind",
    [
        mostly_idle,
        waiting_for_a_test,
        cold_spare,
        behind_seq,
        rare_lasting_state,
        long_tailed_repair,
        seldom_renewed,
    ],
)
def test_intervals_cover_where_an_easy_path_hides_a_hard_one(kind):
    generator, covered, errors = random.Random(13), 0, []
    for seed in range(20):
        text, query, true = kind(generator)
        model = reliadsl.loads(f"{text}\nquery q = {query}")
        result = model.run(method="simulate", runs=100, seed=seed, threads=1)["q"]
        assert not any("average from" in warning for warning in result.warnings)
        assert result.high - result.low < true
        covered += result.low <= true <= result.high
        errors.append((result.value - true) / result.std_error)
    assert covered >= 17
    assert abs(sum(errors)) < 4 * len(errors) ** 0.5  # a bias of one standard error would show


def test_the_warm_up_grows_with_the_precision():
    model = reliadsl.loads("""
        event e { life exponential(mean = 1000 h); repair lognormal(median = 4 h, sigma = 2) }
        query q = steady_unavailability(e)
    """)
    rough, sharp = (model.run(method="simulate", precision=share)["q"] for share in (0.2, 0.01))
    assert sharp.details["windows"][0][0] > 2 * rough.details["windows"][0][0]
    assert_near(sharp, 4 * exp(2) / (1000 + 4 * exp(2)), sigmas=3)


def test_units_that_start_in_step_are_followed_until_they_part():
    text = """
        event e[2] { life exponential(mean = 50000 h); repair fixed(10 h) }
        policy service on e { at age 1000 h; duration 10 h }
        query q = steady_unavailability(and(e))
    """
    result, up = simulated(text, runs=1000)["q"], 50_000 * (1 - exp(-0.02))
    assert_near(result, (10 / (up + 10)) ** 2)
    assert result.std_error < 0.1 * result.value
    assert "differs greatly from that over a plant's life" in result.warnings[0]


def test_fixed_rotations_are_followed_until_they_part():
    text = """
        component Filter {
          state on; state wash down
          on -> wash after fixed(90 h)
          wash -> on after fixed(10 h)
          mode tear { life exponential(mean = 100000 h); repair exponential(mean = 100 h) }
        }
        unit f[2]: Filter
        query q = steady_unavailability(and(f))
    """
    result = simulated(text, runs=100)["q"]
    assert_near(result, (10.09 / 100.09) ** 2)
    assert result.std_error < 0.1 * result.value


def test_a_figure_that_still_moves_is_run_for_longer(monkeypatch):
    """With the trials switched off, only the gap between the halves of the window shows the wear."""
    monkeypatch.setattr(Settling, "memories", [])
    text = """
        component Pump {
          mode leak { life exponential(mean = 10 h); repair exponential(mean = 100 h) }
          mode wear { life weibull(scale = 1000 h, shape = 3); repair fixed(0 h); cost 1 }
        }
        unit p: Pump
        query q = cost_rate(p)
    """
    result = simulated(text, runs=2000)["q"]
    assert_near(result, 1 / 11 / weibull_mean(1000, 3))
    assert not result.warnings


def test_a_lasting_repair_that_no_history_showed_is_in_the_interval():
    text = """
        component Plant {
          mode trip { life exponential(mean = 1000 h); repair fixed(0.01 h) }
          mode wreck { life exponential(mean = 1e9 h); repair fixed(1e4 h) }
        }
        unit p: Plant
        query q = steady_unavailability(p)
    """
    result = simulated(text, runs=200)["q"]
    assert result.value == pytest.approx(1e-5, rel=0.05)
    assert result.high > 2e-5


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("life exponential(mean = 1000 h); repair powerlaw(xmin = 1 h, alpha = 2.1)", "heavy tail"),
        ("life exponential(mean = 1000 h); repair powerlaw(xmin = 1 h, alpha = 1.9)", "heavy tail"),
        ("life weibull(scale = 1000 h, shape = 2); repair fixed(1 h); restore minimal", "ages without end"),
        ("life exponential(mean = 1e12 h)", "longer to settle"),
    ],
)
def test_what_cannot_be_shown_to_settle_decides_no_requirement(lines, words):
    text = f"""
        event e {{ {lines} }}
        event trip {{ life exponential(mean = 1000 h); repair fixed(1 h) }}
        query q = steady_availability(or(e, trip))
        require q > 50%
    """
    results = simulated(text, runs=50)
    assert results["q"].value > 0.9
    assert words in results["q"].warnings[0]
    assert "`mean_availability(x, t)`" in results["q"].warnings[0]
    assert [line.status for line in results.requirements] == ["undecided"]


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("event e = weibull(scale = 1000 h, shape = 2)", 1 / 11),
        ("event e = exponential(mean = 50 h); event f = exponential(mean = 50 h); mutex(e, f)", 0.5 / 11),
        (
            "event s[4] { life weibull(scale = 1000 h, shape = 2); repair fixed(0.01 h); dormancy 0 }\n"
            "gate e = not(spare(s))",
            1 / 11,
        ),
    ],
)
def test_clocks_that_stop_for_good_or_are_never_needed_raise_no_doubt(text, true):
    text += "\nevent b { life exponential(mean = 100 h); repair fixed(10 h) }"
    result = simulated(f"{text}\nquery q = steady_unavailability(and(e, b))", runs=400)["q"]
    assert_near(result, true)
    assert not result.warnings


def test_a_sweep_settles_at_each_value_whatever_the_threads():
    text, _, _ = mostly_idle(random.Random(1))
    _, life, repair = wear(random.Random(1))
    text = text.replace(text.split("exponential(mean = ")[1].partition(")")[0], "idle")
    text += "\nparam idle = 1 h\nquery q = sweep cost_rate(x) over idle in 10 h .. 2010 h step 1000 h"
    one, two = (simulated(text, runs=100, threads=threads) for threads in (1, 2))
    hours = [1 + idle / 10 + 1 / 20 + repair / life for idle in (10, 1010, 2010)]
    assert_near(one["q"], [(1e4 / life + 1 / 20) / each for each in hours])
    assert one.to_json() == two.to_json()
